"""Every place that spells out the settings agrees with their declaration."""

import dataclasses
import inspect

import pytest

import nwp
from nwp.cli.show import show
from nwp.model.settings import DEFAULTS, SETTINGS
from nwp.sim.setup import Setup

NOT_SETTINGS = {"store", "path", "out", "shape", "L", "L_x", "rho", "sample", "samples"}
NOT_SETTINGS |= {"weights", "graph", "observables", "workers", "progress", "aspect"}
UNUSUAL = {
    "seed": 5,
    "distribution": "uniform",
    "sigma": 2.0,
    "experiment": "excitation",
    "lattice": "hypercubic",
    "dimension": 3,
    "dilution": 0.1,
}


def keywords(function):
    parameters = inspect.signature(function).parameters
    return {name: p.default for name, p in parameters.items() if name not in NOT_SETTINGS}


def test_simulate_has_the_declared_defaults():
    assert keywords(nwp.simulate) == DEFAULTS


@pytest.mark.parametrize("function", [nwp.replay, show])
def test_functions_that_also_take_a_store_have_every_setting_as_optional(function):
    assert keywords(function) == dict.fromkeys(SETTINGS)


def test_a_sample_records_every_setting_but_the_seed():
    fields = {field.name for field in dataclasses.fields(nwp.Sample)}
    assert SETTINGS.keys() - fields == {"seed"}


def test_a_setup_keeps_every_setting():
    assert Setup() == Setup.of({})
    assert Setup().attrs() == DEFAULTS
    assert UNUSUAL.keys() == SETTINGS.keys()
    assert Setup.of(UNUSUAL).attrs() == UNUSUAL


@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting_is_checked(name):
    with pytest.raises(nwp.NwpError, match=f"^{name} "):
        nwp.simulate(4, 0.3, **{name: -1})


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="sgima"):
        nwp.simulate(4, 0.3, sgima=1)
