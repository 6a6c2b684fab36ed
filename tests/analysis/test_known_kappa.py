"""Each estimator on curves whose kappa and force are known from theory.

An estimate may be off by the 5% that it is built for, and three standard errors. Each test also
checks that this leaves no room for an estimator that is wrong by a quarter.
"""

import numpy as np
import pytest

import nwp
from nwp import analysis
from tests.curves.test_curves import chordal
from tests.zoo import polygons


def assert_recovers(result, truth, name="kappa", bias=0.05):
    value, error = (result[key].values.ravel()[-1] for key in (name, f"{name}_error"))
    room = bias * abs(truth) + 3 * error
    assert abs(value - truth) < room
    assert min(abs(1.25 * value - truth), abs(0.75 * value - truth)) > room


@pytest.fixture(scope="module")
def walks():
    return nwp.control("lerw", samples=5000)


@pytest.mark.parametrize(
    ("test", "name"),
    [
        (analysis.fractal_dimension, "kappa"),
        (analysis.winding_angle, "kappa"),
        (analysis.left_passage, "kappa"),
        (analysis.left_passage, "kappa_domain"),
        (analysis.end_point, "kappa"),
        (analysis.driving_function, "kappa"),
    ],
)
def test_on_loop_erased_walks(walks, test, name):
    assert_recovers(test(walks), 2, name)


def test_the_strips_own_law_removes_the_bias_of_schramms_formula():
    result = analysis.left_passage(nwp.control("percolation", L=32, samples=3000))
    assert_recovers(result, 6, "kappa_domain", bias=0.02)
    assert result.kappa < 6 - 6 * result.kappa_error


@pytest.mark.parametrize(("name", "force"), [("lerw", 0), ("reflected-lerw", -1)])
def test_the_force_of_both_walks_in_the_strip(name, force):
    result = analysis.boundary_force(nwp.control(name, L=64, samples=4000)).squeeze()
    assert_recovers(result, 2)
    assert abs(result.force - force) < 0.1 + 2 * result.force_error < 0.2
    assert abs(result.correlation) < 4 * result.correlation_error
    assert result.misfit < 4 * result.misfit_error < 0.05


@pytest.mark.slow
def test_a_repelling_force():
    result = analysis.boundary_force(nwp.control("sle", kappa=2, force=1, L=48, samples=1000))
    assert abs(result.force - 1) < 0.1 + 3 * result.force_error < 0.6


def test_a_polygon_however_it_is_turned_and_scaled():
    corners, start, end = polygons.l_shape(100)
    curves = polygons.lerw(corners, start, end, 1500, seed=1)
    ds = nwp.from_curves(curves, boundary=corners)
    assert_recovers(analysis.left_passage(ds), 2)
    assert_recovers(analysis.fractal_dimension(ds), 2)

    def moved(z):
        return (z * 1e-3 * np.exp(2.1j) + 5 - 7j).conj()

    few = ds.isel(sample=slice(200))
    other = nwp.from_curves(map(moved, curves[:200]), boundary=moved(corners)[::-1])
    for test in (analysis.driving_function, analysis.fractal_dimension):
        assert test(other).kappa.item() == pytest.approx(test(few).kappa.item(), rel=0.01)


def test_curves_that_were_cut_off_in_the_half_plane():
    """Equal steps in time are very unequal in space, and the curves might yet have come back."""
    ds = nwp.from_curves(chordal(8 / 3, 1500, 800))
    assert ds["shape"] == "half-plane"
    assert_recovers(analysis.left_passage(ds), 8 / 3, "kappa_domain")
    assert_recovers(analysis.fractal_dimension(ds), 8 / 3)
    drive = analysis.driving_function(ds)
    assert abs(drive.kappa - 8 / 3) < 4 * drive.kappa_error
    assert min(drive.normality_p, drive.correlation_p) > 1e-3
