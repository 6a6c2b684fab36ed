"""The transition of a spin glass, on wall energies with a known transition and on real ones."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtri

import nwp
from nwp.analysis import analyze, critical_point
from nwp.analysis.scaling.walls import only_phase

RHO_C, NU = 0.23, 1.3
GLASS = {"experiment": "spin-glass", "distribution": "bimodal"}


def walls(span=(0.19, 0.27), *, step=0.0, sign=1, samples=3000, shape="band", seed=0):
    """Return Gaussian wall energies whose mean scales about RHO_C, rounded to a `step` if given."""
    L, rho = np.array([8, 16, 32]), np.linspace(*span, 7)
    x = sign * (rho - RHO_C) * L[:, None] ** (1 / NU)
    mean = -ndtri(0.25 * (1 + np.tanh(2 * x - 0.3)).clip(1e-12))
    energy = mean[..., None] + np.random.default_rng(seed).normal(size=(*x.shape, samples))
    energy = step * np.round(energy / step) if step else energy
    dims = ("L", "rho", "sample")
    variables = {"wall_energy": (dims, energy), "energy": (dims, np.zeros_like(energy))}
    return xr.Dataset(variables, {"L": L, "rho": rho, "shape": shape}, GLASS)


@pytest.mark.parametrize(("step", "sign"), [(0, 1), (2, 1), (2, -1)])
def test_a_known_transition_is_found_with_and_without_ties_and_in_either_direction(step, sign):
    found = critical_point(walls(step=step, sign=sign))
    assert found.attrs["observable"] == "probability of a negative wall energy"
    assert abs(found.rho_c - RHO_C) < 3 * found.rho_c_error < 0.005
    assert abs(found.nu - NU) < 3 * found.nu_error < 0.3
    assert (abs(found.crossing - RHO_C) < 3 * found.crossing_error)[1:].all()
    assert found.beta.isnull()


def test_an_energy_of_zero_counts_half_even_after_rounding_and_has_the_right_error():
    ds = walls(samples=400).isel(L=[0], rho=[0])
    ds["wall_energy"][:] = np.repeat([-2, 0, 1e-13, 2], [40, 100, 100, 160])
    outcomes = np.repeat([1, 0.5, 0], [40, 200, 160])
    found = critical_point(ds)
    assert found.probability.item() == pytest.approx(outcomes.mean())
    assert found.probability_error.item() == pytest.approx(outcomes.std() / 20, rel=0.01)


@pytest.mark.parametrize(
    ("span", "phase"),
    [
        ((0.0, 0.02), "ferromagnet"),
        ((0.16, 0.21), "ferromagnet"),
        ((0.25, 0.3), "spin glass"),
        ((0.6, 0.9), "spin glass"),
    ],
)
def test_a_scan_that_misses_the_transition_gives_no_number_and_names_its_phase(span, phase):
    found = critical_point(walls(span, step=2))
    assert found.rho_c.isnull()
    assert only_phase(found) == phase


def test_too_few_samples_name_no_phase():
    found = critical_point(walls((0.22, 0.24), samples=20))
    assert (bool(found.converged), only_phase(found)) == (False, "")


def test_one_rho_deep_in_the_ferromagnet_does_not_speak_for_the_others():
    labels = {"L": [4, 10], "rho": [0.05, 0.1, 0.15, 0.2]}
    p = xr.DataArray([[0.17, 0.4, 0.5, 0.5], [0.03, 0.36, 0.48, 0.5]], labels)
    scan = xr.Dataset({"probability": p, "probability_error": 0 * p + 0.02, "converged": False})
    assert only_phase(scan) == ""
    assert only_phase(scan.sel(rho=[0.05, 0.1])) == "ferromagnet"


def test_walls_with_a_fixed_end_are_refused():
    with pytest.raises(nwp.NwpError, match='shape = "band"'):
        critical_point(walls(shape="box", samples=20))


def test_widths_of_another_aspect_ratio_are_left_out():
    ds = walls(samples=20)
    parts = [ds.sel(L=[L]).expand_dims(L_x=[L]) for L in (8, 16, 32)]
    parts.append(-abs(ds.sel(L=[16])).expand_dims(L_x=[65]))
    mixed = xr.merge(parts, join="outer", compat="no_conflicts")
    xr.testing.assert_equal(critical_point(mixed).probability, critical_point(ds).probability)


def test_a_real_scan_is_analysed_for_its_transition_and_not_for_sle():
    rho = [0.06, 0.08, 0.1, 0.12, 0.14]
    parts = [nwp.simulate(L, rho, 400, L_x=L, shape="band", **GLASS) for L in (6, 18)]
    names = ["energy", "wall_energy"]
    analysis = analyze(
        xr.merge([part[names] for part in parts], join="outer", compat="no_conflicts")
    )
    found = analysis.results["critical_point"]
    # The published p_c is from arXiv:quant-ph/0207088.
    assert abs(found.rho_c - 0.1031) < 3 * found.rho_c_error < 0.02
    assert [verdict["rho"] for verdict in analysis.verdict] == [None]
