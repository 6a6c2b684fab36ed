"""Level lines are compared with shapes that are known, and with the symmetries of fields."""

import weakref

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import ndimage

import nwp

Y, X = np.mgrid[:100, :120]
CONE = np.hypot(X - 60, Y - 45)


def lines(*arguments, **options):
    return list(nwp.from_fields(*arguments, **options).curve.values[0])


def noise(side=128, blur=0, seed=0):
    values = np.random.default_rng(seed).normal(size=(side, side))
    return ndimage.gaussian_filter(values, blur, mode="wrap")


def test_a_cone_gives_a_closed_circle_and_a_small_one_is_dropped():
    ds = nwp.from_fields([CONE + 20, CONE], level=30.5)
    (z,) = ds.curve.values[0]
    assert z[0] == z[-1]
    np.testing.assert_allclose(np.abs(z - (60 + 45j)), 30.5, atol=0.01)
    assert ds.length.item() == pytest.approx(2 * np.pi * 30.5, rel=1e-3)
    assert (ds.field.item(), ds.L.item(), ds.fields, ds.level) == (1, 120, 2, 30.5)


def test_spacing_and_coordinates_place_the_lines():
    ellipse = np.hypot(X - 60, 2 * (Y - 45))
    (z,) = lines(ellipse, 30.5, spacing=(1, 2))
    np.testing.assert_allclose(np.abs(z - (60 + 90j)), 30.5, atol=0.05)  # The blur shrinks it.
    array = xr.DataArray(ellipse, {"y": -2.0 * Y[:, 0], "x": X[0] + 7})
    for given in (array, array.T, array.expand_dims(time=1, axis=2)):
        np.testing.assert_allclose(lines(given, 30.5)[0], z.conj() + 7)


def test_lines_end_at_holes_however_they_are_marked():
    hole = X == 60
    filled = np.where(hole, -999, CONE)
    for field in (
        np.where(hole, np.nan, CONE),
        np.ma.masked_array(filled, hole),
        xr.DataArray(filled, attrs={"_FillValue": -999}),
    ):
        left, right = sorted(lines(field, 30.5), key=lambda z: z.real.mean())
        assert (left.real.max(), right.real.min()) == pytest.approx((59, 61))


def test_a_circle_over_the_corner_of_a_periodic_field_is_joined():
    rolled = np.roll(CONE, (-45, -60), (0, 1))
    assert len(lines(rolled, 30.5)) == 4
    assert len(lines(rolled, 30.5, "x")) == len(lines(rolled, 30.5, "y")) == 2
    (z,) = lines(rolled, 30.5, True)
    assert z[0] == z[-1]
    np.testing.assert_allclose(np.abs(z - z[1:].mean()), 30.5, atol=0.01)


def test_a_line_that_winds_round_the_field_stays_open():
    found = lines(np.sin(2 * np.pi * (X / 120 - Y / 100) + 0.1), periodic=True)
    assert sorted((z[-1] - z[0]).real for z in found) == pytest.approx([-120, 120])


@pytest.mark.parametrize("holes", [0, 0.002])
def test_rolling_a_periodic_field_changes_no_line(holes):
    field = np.where(np.random.default_rng(1).random((128, 128)) < holes, np.nan, noise())
    a, b = (nwp.from_fields(np.roll(field, k, (0, 1)), periodic=True) for k in (0, (37, 90)))
    np.testing.assert_allclose(np.sort(a.length), np.sort(b.length))
    assert max(np.abs(np.diff(z)).max() for z in b.curve.values[0]) < 2**0.5


def test_swapping_two_values_changes_no_line_and_no_lines_touch():
    spins = noise() > 0
    versions = [lines(f, periodic=True) for f in (spins, ~spins, np.where(spins, -1, 1))]
    steps = [{(a + b) / 2 for z in v for a, b in zip(z[1:], z, strict=False)} for v in versions]
    on_torus = [{(m.real % 128, m.imag % 128) for m in midpoints} for midpoints in steps]
    assert on_torus[0] == on_torus[1] == on_torus[2]
    visited = [(p.real % 128, p.imag % 128) for z in versions[0] for p in z[1:]]
    assert len(set(visited)) == len(visited)


@pytest.mark.parametrize("values", [2, 4, 5, 9])
def test_neither_high_nor_low_values_are_favoured(values):
    """An odd number of values puts pixels at the level, and any number gives tied saddles."""
    field = np.random.default_rng(values).integers(values, size=(256, 256))
    a, b = (nwp.from_fields(f, (values - 1) / 2) for f in (field, values - 1 - field))
    assert a.sizes["sample"] > 10
    np.testing.assert_allclose(np.sort(a.length), np.sort(b.length))


def test_saddles_favour_neither_diagonal():
    """In a chequerboard every corner is a saddle, so a bias would draw the lines out diagonally."""
    found = [z for seed in range(20) for z in lines((X + Y) % 2, 0.5, seed=seed)]
    slants = np.sign([np.cov(z.real, z.imag)[0, 1] for z in found])
    assert len(slants) > 100
    assert abs(slants.sum()) < 3.5 * len(slants) ** 0.5


def test_a_flat_region_at_the_level_is_not_filled_with_lines():
    field = noise(256)
    field[:, 100:] = 0
    assert max(z.real.max() for z in lines(field)) < 108


def test_the_median_is_that_of_each_field():
    ds = nwp.from_fields([noise(), noise() + 5], "median")
    assert ds.level == pytest.approx(np.median(noise()) + np.array([0, 5]))
    assert "median" in ds.geometry_reason
    assert "midpoint" in nwp.from_fields(noise() > 0.1, "median").geometry_reason


def test_fields_are_released_one_by_one_and_are_not_changed():
    references = []

    def fields():
        for seed in range(5):
            assert sum(reference() is not None for reference in references) <= 1
            field = noise(seed=seed)
            field.flags.writeable = False
            references.append(weakref.ref(field))
            yield field

    stack = np.array([noise(seed=seed) for seed in range(5)])
    ds = nwp.from_fields(fields())
    xr.testing.assert_equal(ds.length, nwp.from_fields(stack).length)
    assert all(z.base.base is None for z in ds.curve.values[0]), "a line keeps the dropped ones"


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        (np.ones((50, 50)), {}, "is flat"),
        (np.full((50, 50), np.nan), {}, "all NaN"),
        (CONE, {"level": 500}, "no line .* from 0 to"),
        (CONE, {"level": 3}, "no line that spans 24"),
        (CONE[0], {}, "two dimensions"),
        (CONE[0].tolist(), {}, "two dimensions"),
        (np.zeros((2, 2, 50, 50)), {}, "two dimensions"),
        (np.dstack([CONE] * 3), {}, "colours"),
        (CONE[:, :3], {}, "too narrow"),
        ([[1, 2], [3]], {}, "differ in length"),
        (np.broadcast_to(0.0, (9000, 9000)), {}, "limit"),
        (CONE + 1j, {}, "real part"),
        (np.where(X, CONE, np.inf), {}, "infinite"),
        ([], {}, "no fields"),
        ("field.npy", {}, "nwp.read_fields"),
        (xr.Dataset({"h": (("y", "x"), CONE)}), {}, "has: h"),
        (xr.DataArray(CONE, {"y": Y[:, 0] ** 2, "x": X[0]}), {}, "evenly spaced"),
        (CONE, {"spacing": (1, 0)}, "spacing must"),
        (CONE, {"periodic": "z"}, "periodic must"),
        (CONE, {"level": np.nan}, "level must"),
    ],
)
def test_bad_input_is_explained(fields, options, message):
    with pytest.raises(nwp.NwpError, match=message):
        nwp.from_fields(fields, **options)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_saved_dataset_is_drawn_with_its_lines_inside_the_frame(folder):
    ds = nwp.from_fields([noise(blur=1), noise()], "median", True)
    ds.to_netcdf("f.nc")
    ds.to_zarr("f.zarr")
    for saved in (ds, xr.load_dataset("f.nc"), xr.open_zarr("f.zarr")):
        _, others, longest = nwp.report.plot_field(saved).collections
        paths = [*others.get_paths(), *longest.get_paths()]
        assert len(paths) == (ds.field == 0).sum()
        vertices = np.concatenate([path.vertices for path in paths])
        assert 0 <= np.nanmin(vertices) < np.nanmax(vertices) <= 128
    plt.close("all")


@pytest.mark.parametrize("holes", [0, 1, 2])
def test_the_median_is_that_of_the_pixels_with_values(holes):
    field = CONE + np.random.default_rng(0).random(CONE.shape)
    field[0, :holes] = np.nan
    level = nwp.from_fields(field, "median").level
    assert abs(np.sum(field > level) - np.sum(field < level)) == holes % 2
