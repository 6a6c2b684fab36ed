"""Quoted errors against the scatter of independent campaigns."""

import numpy as np
import pytest

import nwp
from nwp import analysis
from tests.analysis.test_scaling import peak, scan, step

pytestmark = pytest.mark.slow
RUNS = 300  # the scatter is then known to 4%


def compare(name, results):
    values, errors = np.array([[r[name].item(), r[f"{name}_error"].item()] for r in results]).T
    known = np.isfinite(values)
    ratio = np.sqrt(np.mean(errors[known] ** 2)) / values[known].std(ddof=1)
    print(f"\n{name}: quoted error / scatter = {ratio:.2f}, from {known.sum()} of {RUNS} runs")
    assert known.mean() > 0.95
    assert abs(ratio - 1) < 0.1 + 2 / np.sqrt(2 * RUNS)


def test_the_estimates_from_paths():
    rows = []
    for seed in range(RUNS):
        ds = nwp.simulate([4, 8, 12], 0.3413, 300, seed=seed)
        largest = ds.sel(L=12, L_x=49)
        over_sizes = [analysis.fractal_dimension(ds), analysis.winding_angle(ds)]
        tests = (analysis.left_passage, analysis.end_point, analysis.driving_function)
        rows.append(over_sizes + [test(largest) for test in tests])
    dimensions, *others = zip(*rows, strict=True)
    compare("d_f", dimensions)
    compare("d_f_local", dimensions)
    for name, results in zip(
        ("winding angle", "left passage", "end point", "driving"), others, strict=True
    ):
        compare(name, [r.rename(kappa=name, kappa_error=f"{name}_error") for r in results])


def test_the_estimates_that_the_verdict_adds():
    rows = {
        name: [] for name in ("kappa_domain", "kappa", "force", "kurtosis", "correlation", "d_f")
    }
    for seed in range(RUNS):
        walks = nwp.control("lerw", L=32, samples=400, seed=seed)
        fit = analysis.boundary_force(walks.drop_vars("left"))  # spares the costly prediction
        others = {
            "kappa_domain": analysis.left_passage(walks),
            "d_f": analysis.fractal_dimension(walks),
        }
        for name, results in rows.items():
            results.append(others.get(name, fit))
    for name, results in rows.items():
        compare(name, results)


def test_the_critical_point():
    rho = np.linspace(0.28, 0.4, 5)
    scans = (nwp.simulate([6, 12, 24], rho, 400, shape="torus", seed=seed) for seed in range(RUNS))
    compare("rho_c", list(map(analysis.critical_point, scans)))


def nearly_straight(x):
    return 3 * np.tanh(x / 3)


@pytest.mark.parametrize("curve", [step, peak, nearly_straight])
def test_a_collapse_with_all_exponents_free(curve):
    scans = (scan(beta=0.14, noise=0.01, curve=curve, seed=seed) for seed in range(RUNS))
    results = [analysis.collapse(*data) for data in scans]
    for name in ("rho_c", "nu", "beta"):
        compare(name, results)
