"""A store gains the variable `crossings` with its first wired ensemble, and not before."""

import json

import pytest
import xarray as xr

from nwp.store.merge import merge
from nwp.store.verify import verify
from tests.helpers import SMALL, assert_true_to_simulate, copy_of_format, filled, make, writable

WIRED = SMALL + 'shape = "wired"'


def quietly(*_):
    pass


def test_a_store_without_wired_sides_does_not_name_crossings(folder):
    store = make(folder / "s.zarr", SMALL + 'shape = ["band", "torus"]')
    assert "crossings" not in xr.open_zarr(store.path)
    assert "crossings" not in json.loads(store.attrs["sample_variables"])


@pytest.mark.parametrize("number", [1, 2])
def test_each_format_grows_by_wired_ensembles(folder, number):
    path = copy_of_format(number, folder)
    before = set(xr.open_zarr(path))
    store = make(path, WIRED, filled=True)
    ds = xr.open_zarr(path)
    assert (store.attrs["nwp_format"], set(ds) - before) == (5, {"crossings", "model_number"})
    assert ds.crossings.count() == ds.crossings.sel(shape="wired").count() == 120
    assert not verify(store, 10, quietly).faults()
    assert_true_to_simulate(path)
    # A file without wired ensembles must not take the variable away again.
    assert "crossings" in make(path, SMALL + 'shape = "box"').campaign.variables


def test_a_merge_keeps_crossings_though_one_input_lacks_them(folder):
    inputs = [filled(folder / n, text).path for n, text in [("a", SMALL), ("b", WIRED)]]
    assert merge(inputs, folder / "new.zarr", quietly).left_out == []
    assert xr.open_zarr(folder / "new.zarr").crossings.count() == 120
    assert_true_to_simulate(folder / "new.zarr")


@pytest.mark.parametrize(("value", "fault"), [(-1, "is missing"), (7, "differs from its replay")])
def test_verify_finds_a_wrong_number_of_crossings(folder, value, fault):
    store = filled(folder / "s.zarr", WIRED)
    writable(store, "crossings")[0, 0, 0, 0, 5] = value
    (damage,) = verify(store, 120, quietly).damage
    assert (*damage.variables, damage.fault, damage.samples) == ("crossings", fault, range(5, 6))
