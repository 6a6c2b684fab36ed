"""The statistics of contours, against shapes and fields whose exponents are known."""

from itertools import islice

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import nwp
from nwp.analysis import Estimate, analyze, bulk, contours
from nwp.analysis.contours import EXPONENTS
from nwp.geometry.bundle import of_curves
from nwp.geometry.outlines import outlines
from tests.zoo import random_fields as zoo


def first(generate, count, size=256, seed=0, **options):
    return np.array(list(islice(generate(size, seed, **options), count)))


NOISE = first(zoo.white_noise, 6)


def assert_near(result, name, truth):
    found = Estimate.of(result, name)
    assert abs(found.value - truth) < 3.5 * found.error < 0.25 * abs(truth) + 0.15, name


def test_white_noise_has_the_exponents_of_percolation():
    found = contours(nwp.from_fields(NOISE))
    for name, truth in zip(EXPONENTS, (7 / 4, 4 / 3, 15 / 7, -1), strict=True):
        assert_near(found, name, truth)
    assert (found.d_f_gaussian, found.tau_gaussian) == pytest.approx((7 / 4, 15 / 7))


def test_a_small_field_among_large_ones_leaves_their_range():
    plain, mixed = (contours(nwp.from_fields(f)) for f in (NOISE, [NOISE[0, :30, :30], *NOISE]))
    assert mixed.tau_scale_max == plain.tau_scale_max


def test_a_tilt_leaves_the_hurst_exponent_and_a_spacing_only_changes_the_units():
    fields = first(zoo.spectral_surface, 4, hurst=0.4)
    plain = contours(nwp.from_fields(fields, "median"))
    assert_near(plain, "hurst", 0.4)
    assert_near(plain, "d_f", 1.3)
    tilted = contours(nwp.from_fields(fields + 0.02 * fields.std() * np.arange(256), "median"))
    assert_near(tilted, "hurst", 0.4)
    scaled = contours(nwp.from_fields(fields, "median", spacing=8))
    for name in EXPONENTS:
        assert scaled[name].item() == pytest.approx(plain[name].item())
        assert scaled[f"{name}_scale_max"] == 8 * plain[f"{name}_scale_max"]
    np.testing.assert_allclose(scaled.area_density, plain.area_density / 8**4, rtol=1e-5)
    np.testing.assert_allclose(scaled.scale, 8 * plain.scale)


def test_the_number_of_large_loops_is_that_of_cardy_and_ziff_despite_frame_and_holes():
    """Critical percolation has 1 / (4 sqrt(3) pi A) hulls per area that enclose more than A."""
    fields = first(zoo.white_noise, 60, 96)
    centres = np.random.default_rng(0).random(fields.shape) < 0.001
    with_holes = np.where(ndimage.maximum_filter(centres, (1, 3, 3)), np.nan, fields)
    for given in (fields, with_holes):
        ds = nwp.from_fields(given)
        weights = ds.loop_weight.values[(ds.loop_area > 40) & (ds.loop_area < 160)]
        expected = fields.size / (4 * 3**0.5 * np.pi) * (1 / 40 - 1 / 160)
        assert abs(weights.sum() - expected) < 3.5 * np.sqrt(np.sum(weights**2))
    assert len(weights) < 0.7 * expected, "the frame and the holes must matter here"


def test_a_circle_has_its_length_area_and_radius_and_the_dimension_1():
    y, x = np.mgrid[:400, :400]
    ds = nwp.from_fields(np.hypot(x - 200.2, y - 199.7), 150, spacing=2)
    found = ds.loop_length.item(), ds.loop_area.item(), ds.loop_radius.item()
    assert found == pytest.approx((2 * np.pi * 300, np.pi * 300**2, 300), rel=1e-3)
    result = contours(ds)
    assert result.d_f.item() == pytest.approx(1, abs=0.03)
    assert (np.isnan(result.tau), result.cause) == (True, "few_loops_in_field")


@pytest.mark.parametrize(("mouth", "is_closed"), [(1, True), (12, False)])
def test_an_outline_closes_the_fjords_that_are_narrower_than_its_boxes(mouth, is_closed):
    left, right = 20 - mouth / 2, 20 + mouth / 2
    corners = [0, left, left + 30j, right + 30j, right, 40, 40 + 40j, 40j, 0]
    z = np.interp(np.arange(801) / 100, np.arange(9), corners)
    index, bounds = outlines(of_curves([z + 100, z]), 4)
    outline = np.concatenate([z + 100, z])[index[bounds[1] :]]
    assert outline[0] == outline[-1]
    assert np.any((abs(outline.real - 20) < 10) & (abs(outline.imag - 25) < 8)) != is_closed


def test_levels_are_given_one_by_one_and_those_that_percolate_are_pooled():
    ds = nwp.from_fields(NOISE, [0.4, 0, -0.02])
    found, alone = contours(ds), contours(nwp.from_fields(NOISE, [-0.02, 0]))
    assert found.level.values.tolist() == ds.attrs["level"] == [-0.02, 0, 0.4]
    assert found.pooled.values.tolist() == [True, True, False]
    assert found.tau.item() == pytest.approx(alone.tau.item())
    assert found.tau_by_level.sel(level=0) == contours(nwp.from_fields(NOISE)).tau
    assert found.tau_by_level.sel(level=0.4) > found.tau + 3 * found.tau_error
    kappa = bulk(ds).kappa_by_level.squeeze()
    assert kappa.notnull().values.tolist() == [True, True, False]


def test_a_movie_has_the_errors_of_one_frame():
    one = first(zoo.free_field, 1, 320)
    frames = [np.roll(one[0], (5 * k, 17 * k), (0, 1)) for k in range(8)]
    results = [analyze(nwp.from_fields(f, periodic=True)).results for f in (one, frames)]
    for test, name in [*(("contours", name) for name in EXPONENTS), ("bulk", "kappa_measured")]:
        single, series = (found[test][f"{name}_error"].item() for found in results)
        assert 0.55 < series / single < 1.6, name  # Independent frames would give 0.35.


def test_a_level_that_does_not_percolate_is_named_and_gets_no_verdict():
    analysis = analyze(nwp.from_fields(NOISE + 0.3))
    assert (analysis.verdict[0]["result"], analysis.verdict[0]["cause"]) == ("undecided", "level")
    assert "at the level 0," in analysis.verdict[0]["reason"]
    assert 'Try the level "median"' in str(analysis)
    assert analyze(nwp.from_fields(NOISE[:, :128, :128] + 0.2)).verdict[0]["cause"] == "level"
    assert "no other level" in str(analyze(nwp.from_fields(NOISE > 0.5)))


def test_small_frames_get_their_numbers_first_and_are_told_the_size_that_decides():
    analysis = analyze(nwp.from_fields(first(zoo.blurred_noise, 60, 96)))
    (verdict,), text = analysis.verdict, " ".join(str(analysis).split())
    assert all(Estimate.of(analysis.results["contours"], name).is_known for name in EXPONENTS)
    assert text.index("d_f =") < text.index("percolation") < text.index("Verdict: undecided")
    assert verdict["needs"]["side"] == 1024
    for words in (text, verdict["reason"]):
        assert f"{verdict['needs']['fields']} independent fields of 1,024 by 1,024 pixels" in words


def test_values_that_do_not_follow_the_fit_are_not_extrapolated():
    """These lines are those of percolation on small scales, and smooth on large ones."""
    smooth = first(zoo.blurred_noise, 24, 512, pixels=40)
    fields = smooth / smooth.std() + 0.1 * first(zoo.white_noise, 24, 512, seed=1)
    analysis = analyze(nwp.from_fields(fields))
    found = analysis.results["bulk"].squeeze()
    assert not found.kappa_dimension_is_extrapolated
    assert found.kappa_dimension == found.kappa_dimension_measured
    assert "need no extrapolation, or allow none" in " ".join(str(analysis).split())
    assert analysis.verdict[0]["result"] != "compatible"


def test_a_surrogate_differs_from_a_field_that_is_not_gaussian_and_only_from_that():
    rough = first(zoo.spectral_surface, 6, hurst=0.7)
    # A rising function of the heights leaves the lines as they are, but changes the spectrum.
    for fields, expected in ((rough, False), (np.exp(4 * rough / rough.std()), True)):
        ds, other = (nwp.from_fields(f, "median") for f in (fields, nwp.surrogate(fields)))
        analysis = analyze(ds, surrogate=other)
        assert any(each["differs"] for each in analysis.differences()) == expected
        assert ("they differ" in str(analysis)) == expected


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_saved_dataset_gives_the_same_and_curves_are_refused(folder):
    ds = nwp.from_fields(ndimage.gaussian_filter(NOISE[:2], (0, 1, 1)), levels=2)
    ds.to_netcdf("f.nc")
    ds.to_zarr("f.zarr")
    for saved in (xr.load_dataset("f.nc"), xr.open_zarr("f.zarr")):
        assert str(analyze(saved)) == str(analyze(ds))
    with pytest.raises(nwp.NwpError, match="from_fields"):
        contours(nwp.from_curves(ds.curve.values[0], geometry="bulk"))
