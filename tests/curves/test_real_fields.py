"""Plateaus, labels, movies, oblong pixels and maps, and the surrogates of such fields."""

from itertools import islice

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import nwp
from tests.zoo import random_fields as zoo

Y, X = np.mgrid[:100, :120]
CONE = np.hypot(X - 60, Y - 45)


def take(fields, count):
    return np.array(list(islice(fields, count)))


def lengths(*arguments, **options):
    return np.sort(nwp.from_fields(*arguments, **options).length.values[0])


def test_a_level_moves_off_a_plateau_to_between_two_values():
    terraces = CONE // 10
    ds = nwp.from_fields(terraces, 3)
    assert (ds.level, "moved" in ds.geometry_reason) == (3.5, True)
    np.testing.assert_allclose(abs(ds.curve.item() - (60 + 45j)), 40, atol=0.6)
    field = next(zoo.free_field(128, 0))
    np.testing.assert_allclose(lengths(field.clip(0)), lengths(field > 0, 0.5))


@pytest.mark.parametrize("names", [(0, 1, 2), (7, -1, 30)])
def test_each_label_is_set_against_the_rest(names):
    blurred = take(zoo.blurred_noise(128, 0, 4), 3)
    spins = np.array(names)[blurred.argmax(0)]
    ds = nwp.from_fields(spins, "median")
    assert ds.level == nwp.from_fields([0 * spins, spins], "median").level == sorted(names)
    for k, name in enumerate(sorted(names)):
        own = ds.length.values[ds.line_level.values == k].sum()
        assert own == pytest.approx(lengths(spins == name).sum(), rel=0.05)
    assert lengths(spins, names[1]).sum() == pytest.approx(lengths(spins == names[1]).sum())


@pytest.mark.parametrize("generate", [zoo.free_field, zoo.blurred_noise, zoo.white_noise])
def test_integer_heights_are_no_labels(generate):
    field = next(generate(128, 0))
    ds = nwp.from_fields(np.floor(field / field.std()).clip(-2, 1), "median")
    assert (ds.level_kind, ds.level) == ("quantile", -0.5)


def test_fields_without_a_line_are_not_counted():
    ds = nwp.from_fields([0 * CONE, CONE, CONE + 100], 30.5)
    assert (ds.fields, ds.fields_with_lines) == (3, 1)
    assert "1 field of the 3" in ds.geometry_reason


def test_dead_pixels_are_bridged_and_two_values_have_one_level():
    dead = np.random.default_rng(0).random(CONE.shape) < 0.05
    for field, level in ((CONE, 30.5), (CONE > 30.5, 0.5)):
        found = lengths(np.where(dead, np.nan, field), level)
        assert found == pytest.approx(lengths(field, level), rel=0.03)
    assert nwp.from_fields(CONE > 30.5, levels=5).level == 0.5


def test_levels_are_quantiles_and_mistakes_are_explained():
    field = next(zoo.free_field(128, 0))
    ds = nwp.from_fields(field, levels=3)
    assert ds.level == pytest.approx(np.quantile(field, [0.25, 0.5, 0.75]), abs=1e-3)
    for options, message in (
        ({"level": 1, "levels": 3}, "not both"),
        ({"levels": 101}, "levels must"),
        ({"level": []}, "from 1 to 100"),
        ({"level": [0, "a"]}, "level must"),
        ({"spacing": (1000, 1)}, "same unit"),
    ):
        with pytest.raises(nwp.NwpError, match=message):
            nwp.from_fields(field, **options)


KINDS = {
    "noise": zoo.white_noise,
    "free field": zoo.free_field,
    "waves": zoo.random_waves,
    "smooth": lambda size, seed: zoo.blurred_noise(size, seed, 5),
    "tilted": lambda size, seed: (f + 0.1 * np.arange(size) for f in zoo.free_field(size, seed)),
    "coast": lambda size, seed: (
        np.where(np.arange(size) < size / 2, f, np.nan) for f in zoo.free_field(size, seed)
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_correlated_frames_are_found_and_independent_ones_are_not(kind):
    fields = take(KINDS[kind](160, 0), 12)
    assert nwp.from_fields(fields, "median").independent_fields == 12
    order = [0, 1, 2, 3, 4, 5, 0, 5, 1, 1, 3]
    frames = (fields[order] + 0.5 * take(KINDS[kind](160, 1), len(order))) * (-1) ** np.c_[order][
        ..., None
    ]
    assert nwp.from_fields(frames, "median").run.values.tolist() == order


def test_a_long_movie_falls_into_runs_and_a_drift_is_followed():
    ds = nwp.from_fields(take(zoo.movie(zoo.free_field(128, 0), 0.8), 80))
    # The correlation 0.8**n falls from 0.33 to 0.035 between 5 and 15 frames.
    assert 80 / 15 < ds.independent_fields < 80 / 5
    ds = nwp.from_fields(take(zoo.movie(zoo.free_field(128, 0), 1, (10, 24)), 4))
    np.testing.assert_allclose(ds.frame[:, :2], np.outer(range(4), [24, 10]), atol=2)


def quadrupole(ds):
    chords = np.concatenate([z[20:] - z[:-20] for z in ds.curve.values[0]])
    return abs(np.mean(np.sign(chords) ** 2))


def test_oblong_pixels_leave_no_direction_but_a_stretch_does():
    fields = take(zoo.spectral_surface(384, 0, 0, aspect=2), 6)
    assert quadrupole(nwp.from_fields(fields, periodic=True, spacing=(2, 1))) < 0.03
    assert quadrupole(nwp.from_fields(fields, periodic=True)) > 0.1


def cap(lat, lon):
    """The angle from the place at 55 degrees north and 20 east."""
    a, b, c = np.radians(lat)[:, None], np.radians(55), np.radians(lon - 20)
    cosine = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(c)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))


@pytest.mark.parametrize("form", ["names", "units", "netcdf", "geotiff", "npz", "grid", "table"])
def test_a_small_circle_on_a_map_is_round(form, folder):
    lat, lon = np.arange(57, 53, -0.02), np.arange(16, 24, 0.02)
    field = xr.DataArray(cap(lat, lon), {"lat": lat, "lon": lon}, name="h")
    if form == "units":
        field = field.rename(lat="a", lon="b")
        field.a.attrs["units"], field.b.attrs["units"] = "degrees_north", "degrees_east"
    elif form == "netcdf":
        field.to_netcdf("f.nc")
        field = nwp.read_fields("f.nc")
    elif form in ("npz", "grid"):
        east, north = np.meshgrid(lon, lat) if form == "grid" else ((lon - 20) % 360, lat)
        np.savez("f.npz", h=field.values, latitude=north, lon=east)
        field = nwp.read_fields("f.npz")
    elif form == "table":
        field.rename(lat="lat_deg", lon="Longitude (deg)").to_dataframe().round(6).to_csv("f.csv")
        text = (folder / "f.csv").read_text().replace("\n", "\ndeg,deg,m\n", 1)
        (folder / "f.csv").write_text(text)
        field = nwp.read_fields("f.csv")
    elif form == "geotiff":
        import rasterio

        place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.02, 0, 16, 0, -0.02, 57)}
        with rasterio.open("f.tif", "w", "GTiff", 400, 200, 1, dtype="float64", **place) as file:
            file.write(field.values, 1)
        field = nwp.read_fields("f.tif")
    ds = nwp.from_fields(field, 1.0)
    z = ds.curve.item()
    assert (np.ptp(z.real), np.ptp(z.imag)) == pytest.approx((2, 2), abs=0.01)
    assert ds.units == "degrees of arc"


def test_a_whole_globe_loses_its_poles_and_says_so():
    lat, lon = np.arange(-90, 90.1, 0.5), np.arange(0, 360, 0.5)
    ds = nwp.from_fields(xr.DataArray(cap(lat, lon), {"lat": lat, "lon": lon}), 80, "x")
    assert "latitudes from -60 to 60" in ds.geometry_reason
    assert np.ptp(ds.curve.item().real) == pytest.approx(ds.L.item())


def test_a_surrogate_keeps_the_spectrum_the_form_and_the_holes():
    fields = take(zoo.ising_spins(48, 0), 3)
    other = nwp.surrogate(fields, seed=3)
    np.testing.assert_allclose(abs(np.fft.fft2(other)), abs(np.fft.fft2(fields)), atol=1e-8)
    assert len(np.unique(other)) > 1000
    assert not np.allclose(other, nwp.surrogate(fields, seed=4))
    np.testing.assert_array_equal(nwp.surrogate(iter(fields), seed=3), other)
    holes = np.where(np.eye(48) > 0, np.nan, fields)
    array = xr.DataArray(holes, {"time": range(3), "x": range(48), "y": range(48)})
    for given in (array, array.transpose("x", "y", "time"), array[0], array[:1]):
        xr.testing.assert_identical(nwp.surrogate(given).isnull(), given.isnull())
    np.testing.assert_allclose(nwp.surrogate(array).mean(["x", "y"]), fields.mean((1, 2)), atol=0.1)


def test_the_edge_of_a_cut_field_does_not_roughen_its_surrogate():
    field = next(zoo.spectral_surface(512, 0, 0.9))[:200, :200]
    rough, other = (ndimage.laplace(f)[5:-5, 5:-5].std() for f in (field, nwp.surrogate(field)))
    assert other == pytest.approx(rough, rel=0.15)
