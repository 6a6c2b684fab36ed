"""The warning for fields that are not periodic. None of these kinds was used to set its limit."""

from itertools import islice

import numpy as np
import pytest

import nwp
from nwp.curves.fields import broken_axes
from tests.zoo import random_fields

pytestmark = pytest.mark.filterwarnings("error")


def waves(size, count):
    return list(islice(random_fields.random_waves(size, 5, wavelength=16.0), count))


def with_holes(field):
    holed = np.where(np.random.default_rng(0).random(field.shape) < 0.2, np.nan, field)
    holed[3] = np.nan
    return holed


VERSIONS = {
    "as it is": lambda field: field,
    "two values": np.sign,
    "few values": lambda field: np.round(2 * field / field.std()),
    "enlarged": lambda field: np.kron(field, np.ones((4, 4))),
    "with holes": with_holes,
}


@pytest.mark.parametrize("version", VERSIONS)
def test_only_the_axes_along_which_a_field_was_cut_are_broken(version):
    for field in map(VERSIONS[version], waves(512, 3)):
        cut = 3 * len(field) // 4
        parts = field, field[:, :cut], field[:cut], field[:cut, :cut]
        assert [broken_axes(part, "xy") for part in parts] == ["", "x", "y", "xy"]


def test_a_seam_in_a_hole_or_on_a_plain_is_not_judged():
    (field,) = waves(128, 1)
    for value in (np.nan, 0):
        assert broken_axes(np.pad(field, 70, constant_values=value), "xy") == ""


def test_the_warning_names_the_fields_and_the_axis():
    whole, other = waves(128, 2)
    nwp.from_fields([whole, other], periodic=True)
    nwp.from_fields(other[:90], periodic="x")
    with pytest.warns(UserWarning, match="^Field 1 does not look periodic in y:") as caught:
        nwp.from_fields([whole, other[:90]], periodic=True)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="^2 of the 3 fields do not look periodic in x and y:"):
        nwp.from_fields([whole, whole[:, :90], other[:90]], periodic=True)
