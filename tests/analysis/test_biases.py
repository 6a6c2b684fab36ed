"""Samples that would bias an estimate, or shrink its error, do neither."""

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.analysis import (
    Estimate,
    analyze,
    boundary_force,
    curve_points,
    driving_function,
    fractal_dimension,
    winding_angle,
)
from nwp.report.wording import symbols
from tests.zoo import polygons


@pytest.mark.parametrize("dim", ["sample", "seed"])
def test_a_repeated_run_counts_once_and_another_seed_counts(dim):
    # With these weights, samples of different seeds often have the same energy.
    a, b = (nwp.simulate([4, 6], 0.1, 60, distribution="bimodal", seed=seed) for seed in (0, 1))
    assert (a.energy == b.energy).any()

    def fit(*runs):
        found = fractal_dimension(xr.concat(runs, dim, data_vars="all", join="outer"))
        return [found[name].item() for name in ("samples", "d_f", "d_f_error")]

    assert fit(a, a, a) == pytest.approx(fit(a))
    assert fit(a, b, a, b.isel(sample=slice(9))) == pytest.approx(fit(a, b))
    assert fit(a, b)[0] == 240


def test_a_fit_over_discs_of_the_honeycomb_takes_only_multiples_of_three():
    ds = nwp.simulate([6, 8, 12, 16], 0.473, 40, shape="disc", lattice="honeycomb")
    assert fractal_dimension(ds).d_f.item() == fractal_dimension(ds.sel(L=[6, 12])).d_f.item()
    others = ds.sel(L=[8, 16])
    for fit in (fractal_dimension(others), winding_angle(others)):
        assert np.isnan(fit.kappa.item())
        assert "multiple of 3" in fit.note.item()


def test_rough_curves_have_a_winding_angle_only_on_a_lattice():
    options = {"L": [8, 16], "samples": 300}
    assert "needs a lattice" in winding_angle(nwp.control("sle", kappa=7, **options)).note.item()
    assert winding_angle(nwp.control("percolation", **options)).kappa.item() > 4
    assert np.isfinite(winding_angle(nwp.control("sle", kappa=2, **options)).kappa.item())


def test_curves_that_were_cut_at_one_height_are_sent_to_the_half_plane():
    points = curve_points(nwp.control("lerw", L=48, samples=150)).squeeze()
    curves = [
        z[: np.argmax(z.imag >= z[0].imag + 12) + 1] for z in (points.x + 1j * points.y).values
    ]
    assert "--geometry half-plane" in " ".join(str(analyze(nwp.from_curves(curves))).split())


def test_a_users_function_keeps_its_name():
    assert symbols("from my/tau.py:beta, at rho: tau = 2") == "from my/tau.py:beta, at ρ: τ = 2"


@pytest.mark.parametrize(
    ("name", "options", "kappa", "force"),
    [("reflected-lerw", {}, 2, -1), ("percolation", {}, 6, 0), ("sle", {"kappa": 3}, 3, 0)],
)
def test_the_total_errors_of_the_fit_with_force_cover_the_lag_of_small_curves(
    name, options, kappa, force
):
    fit = boundary_force(nwp.control(name, L=20, samples=4000, **options).drop_vars("left"))
    for found, truth in ((Estimate.of(fit), kappa), (Estimate.of(fit, "force"), force)):
        assert abs(found.value - truth) < 2 * found.error
    assert kappa - fit.kappa > 3 * fit.kappa_error


def test_the_driving_function_in_a_channel_gives_the_verdicts_kappa():
    corners, start, end = polygons.box(16, 64)
    walks = nwp.from_curves(polygons.lerw(corners, start, end, 1500, seed=0), boundary=corners)
    fit = driving_function(walks)
    assert abs(fit.kappa.item() - 2) < 0.1 + 3 * fit.kappa_error.item() < fit.slope.item() - 2
