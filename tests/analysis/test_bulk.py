"""The test in the bulk. Its power and its error bars are measured in tests/slow."""

from itertools import islice

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.analysis import analyze, bulk
from nwp.analysis.sle.bulk_arms import MAX_ARMS
from tests.zoo import random_fields


@pytest.fixture(scope="module")
def walks():
    return [np.asarray(z) for z in nwp.control("lerw", L=128, samples=150).curve.values[0]]


def assert_near(result, truth):
    for name in ("kappa", "kappa_dimension", "kappa_winding"):
        room = 0.05 * truth + 3 * result[f"{name}_error"].item()
        assert abs(result[name].item() - truth) < room < 0.3 * truth


def of_fields(generate, count, **options):
    return nwp.from_fields(islice(generate(512, 0, **options), count), periodic=True)


@pytest.mark.slow
def test_fragments_give_kappa_however_they_lie_and_are_sampled(walks):
    found = bulk(nwp.from_curves(walks, geometry="bulk"))
    assert_near(found, 2)
    finer = [np.interp(np.arange(5 * len(z) - 4) / 5, np.arange(len(z)), z) for z in walks]
    moved = bulk(nwp.from_curves([0.01j * z + 7 for z in finer], geometry="bulk"))
    assert moved.unit.item() == pytest.approx(0.01 * found.unit.item())
    assert moved.kappa.item() == pytest.approx(
        found.kappa.item(), abs=found.kappa_error.item() / 10
    )


@pytest.mark.parametrize(("aspect", "size"), [(4, 256), (1, 256), (0.5, 128)])
def test_the_scales_end_at_a_sixteenth_of_the_height_or_the_period(aspect, size):
    walks = nwp.control("lerw", shape="wired", L=256, aspect=aspect, samples=100)
    found = bulk(walks, max_arms=20_000).squeeze()
    assert found.scale_max / 2 == pytest.approx(size / 16, rel=0.1)
    assert not found.kappa_is_extrapolated
    assert found.kappa == found.kappa_measured
    assert abs(found.kappa - 2) < 3 * found.kappa_error
    if size == 256:
        assert found.scale_min == found.scale_measured == pytest.approx(8, rel=0.1)


def test_a_small_domain_keeps_four_scales_and_a_larger_systematic_error():
    small, large = bulk(nwp.control("lerw", L=(32, 128), samples=300)).kappa_systematic.values
    assert small > 0.08 > large


def test_more_than_the_default_arms_keep_all_points_for_the_moments_and_the_same_kappa():
    walks = nwp.control("lerw", shape="wired", aspect=1, L=384, samples=30)
    usual, fine = (bulk(walks, max_arms=arms).squeeze() for arms in (MAX_ARMS, MAX_ARMS + 1))
    xr.testing.assert_allclose(usual.kappa_by_scale, fine.kappa_by_scale)
    differs = abs(usual.kurtosis_by_scale - fine.kurtosis_by_scale) > 1e-9
    assert differs.scale[differs].values == pytest.approx([22.6], abs=0.1)


def test_a_boundary_is_not_extrapolated():
    found = bulk(nwp.control("lerw", L=32, samples=6000))
    for name in ("kappa", "kappa_dimension", "kappa_winding"):
        kappa = nwp.analysis.Estimate.of(found, name)
        assert not found[f"{name}_is_extrapolated"]
        assert abs(kappa.value - 2) < 2 * kappa.error


@pytest.mark.parametrize("steps", [80, 120, 200])
def test_fragments_of_one_length_are_not_taken_for_straight(walks, steps):
    pieces = [z[i : i + steps] for z in walks for i in range(30, len(z) - 30 - steps, steps)]
    (verdict,) = analyze(nwp.from_curves(pieces, geometry="bulk")).verdict
    assert verdict["result"] != "incompatible"
    assert bool(verdict["estimates"]) == (steps == 200)
    for kappa in map(nwp.analysis.Estimate.of, verdict["estimates"]):
        assert abs(kappa.value - 2) < 3 * kappa.error


def test_level_lines_of_the_free_field_are_compatible():
    analysis = analyze(of_fields(random_fields.free_field, 10))
    (verdict,) = analysis.verdict
    assert_near(analysis.results["bulk"], 4)
    assert analysis.results["bulk"].kappa_is_extrapolated
    assert (verdict["result"], verdict["in_bulk"]["result"]) == ("compatible", "compatible")
    assert "rules out" in verdict["reason"]
    assert verdict["with_force"]["result"] == "undecided"
    assert list(analysis.results) == ["bulk", "contours"]


def test_a_rough_surface_fails_by_its_kurtosis():
    (verdict,) = analyze(of_fields(random_fields.rough_surface, 30, hurst=0.5)).verdict
    assert verdict["result"] != "compatible"
    assert "kurtosis" in verdict["reason"]


def test_a_stretch_shows_as_anisotropy(walks):
    stretched = [(1.5 * z.real + 1j * z.imag) * np.exp(0.5j) for z in walks]
    analysis = analyze(nwp.from_curves(stretched, geometry="bulk"))
    assert analysis.verdict[0]["result"] == "incompatible"
    found = analysis.results["bulk"]
    # Stretching isotropic directions by s gives (s - 1) / (s + 1). First exits favour the long
    # axis even more, so that is a lower bound.
    assert found.anisotropy + 3 * found.anisotropy_error > 0.5 / 2.5
    assert bulk(nwp.from_curves(walks, geometry="bulk")).anisotropy < 0.04


def test_the_boundary_is_named_when_only_it_fails():
    (verdict,) = analyze(nwp.control("reflected-lerw", L=64, samples=1000)).verdict
    assert (verdict["result"], verdict["in_bulk"]["result"]) == ("incompatible", "compatible")
    assert "the cause is the boundary" in verdict["reason"]
    plain, forced = (
        next(law["value"] for law in judgement["laws"] if law["name"] == "correlation")
        for judgement in (verdict, verdict["with_force"])
    )
    assert plain > 0.05 > abs(forced)  # The attraction makes W persist, but not M.


def test_a_pass_at_one_size_says_what_it_cannot_show():
    (verdict,) = analyze(nwp.control("lerw", L=64, samples=1000)).verdict
    assert verdict["result"] == "compatible"
    assert "one size cannot show" in verdict["reason"]


@pytest.mark.parametrize(
    ("curve", "note"),
    [
        (np.linspace(0, 100, 500) + 0j, "not straight"),
        (np.exp(2j * np.pi * np.arange(501) / 500), "needs more curve"),
        ([0, 1, 1 + 1j], "needs more curve"),
    ],
)
def test_smooth_or_short_curves_are_undecided(curve, note):
    (verdict,) = analyze(nwp.from_curves([curve], geometry="bulk")).verdict
    assert verdict["result"] == "undecided"
    assert note in verdict["reason"]


def test_a_bare_curve_is_told_to_go_in_a_list(walks):
    for curve in (walks[0], np.column_stack([walks[0].real, walks[0].imag])):
        with pytest.raises(nwp.NwpError, match="Put it in a list"):
            nwp.from_curves(curve, geometry="bulk")


def test_the_tests_that_need_a_boundary_say_so(walks):
    with pytest.raises(nwp.NwpError, match=r"nwp\.analysis\.bulk"):
        nwp.analysis.driving_function(nwp.from_curves(walks, geometry="bulk"))


def test_wired_cylinders_get_a_verdict_after_the_other_shapes():
    ds = nwp.simulate(8, [0.3, 0.34], 20, shape=["wired", "disc", "rectangle"])
    found = [(verdict["rho"], verdict["shape"]) for verdict in analyze(ds).verdict]
    assert found == [(0.3, "rectangle"), (0.3, "wired"), (0.34, "rectangle"), (0.34, "wired")]
