"""The generators of control curves, against known results and methods that they do not use."""

import numba
import numpy as np
import pytest
from scipy.special import digamma

import nwp
from nwp.curves import slits
from nwp.curves.sle import sle, step, uncrossed
from nwp.curves.walks import loop_erased_walk, reflected_loop_erased_walk
from nwp.errors import InputError


def draw(generate, count, *arguments):
    return [generate(np.random.default_rng([1, n]), *arguments) for n in range(count)]


def crossings(z):
    """Count them by trying every pair of steps."""
    side = ((z[None, :] - z[:-1, None]) * np.diff(z).conj()[:, None]).imag
    straddles = np.triu(side[:, :-1] * side[:, 1:] < 0, 2)
    return np.sum(straddles & (side[:, :-1] * side[:, 1:] < 0).T)


def errors_from(values, expected):
    return abs(np.mean(values) - expected) / np.std(values) * np.sqrt(len(values))


def test_blocks_of_slits_give_the_tips_of_single_slits():
    rng = np.random.default_rng(0)
    durations = rng.exponential(0.002, 600)
    moves = rng.normal(0, np.sqrt(4 * durations))
    chain, tips = slits.empty_chain(600), np.zeros(600, complex)
    for n in range(600):
        chain.shift[n], chain.growth[n] = np.tanh(moves[n] / 2), np.expm1(durations[n])
    for n in reversed(range(600)):
        root = 2 * np.arccosh(np.cosh(tips[n:] / 2) * np.exp(-durations[n] / 2))
        tips[n:] = np.copysign(root.real, tips[n:].real) + 1j * abs(root.imag) + moves[n]
    found = np.zeros(600, complex)
    all_tips(chain, found)
    # A series errs by FAR**-TERMS = 1e-5 at most, and a point goes through fewer than 100.
    assert abs(found - tips)[1:].max() < 1e-3


@numba.njit
def all_tips(chain, tips):
    for n in range(1, len(tips)):
        tips[n] = slits.tip(chain, n)
        slits.keep_slit(chain, n - 1)


@numba.njit
def one_step(change, wait, force, left, right):
    return step(change, wait, force, left, right)


@pytest.mark.parametrize("force", [-1.5, -1.0, 3.0])
@pytest.mark.parametrize("change", [-0.5, 0.01, 0.3])
def test_a_step_changes_the_martingale_as_drawn(force, change):
    wait, left, right = 0.01, 0.05, 1.0
    move, new_left, new_right = one_step(change, wait, force, left, right)

    def waited(gap):
        return 2 * np.arccosh(np.cosh(max(gap, 0) / 2) * np.exp(wait / 2))

    assert new_left == pytest.approx(waited(waited(left) + move))
    assert new_right == pytest.approx(waited(waited(right) - move))
    middle = move + (new_right - right - new_left + left) / 2
    assert move + force * middle == pytest.approx(change, abs=1e-6)


def test_uncrossing_keeps_every_point_and_both_ends():
    z = np.cumsum(np.random.default_rng(0).normal(size=(400, 2)) @ [1, 1j])
    simple = uncrossed(z)
    assert crossings(z) > 100
    assert crossings(simple) == 0
    assert (simple[0], simple[-1]) == (z[0], z[-1])
    assert np.array_equal(np.sort(simple), np.sort(z))


def test_a_loop_that_overlaps_its_start_keeps_its_direction():
    z = np.array([0, 2 + 0.1j, 4, 6, 6 + 3j, 3 + 3j, 3 - 0.2j, 1 + 1j, 3j])
    simple = uncrossed(z)
    assert crossings(z) == 2
    assert crossings(simple) == 0
    assert simple[list(simple).index(6) + 1] == 6 + 3j


@pytest.mark.parametrize(("kappa", "force"), [(0.5, 0), (6, 0), (2, -1.5), (4, 8)])
def test_sle_crosses_the_strip_in_unit_steps_and_never_itself(kappa, force):
    curves = draw(sle, 20, 20, kappa, float(force))
    for z in curves:
        assert z[0] == 0
        assert z[-1].imag == 20
        assert (z.imag[1:] > 0).all()
        assert crossings(z) == 0
    steps = np.concatenate([abs(np.diff(z)) for z in curves])
    # These curves stand in for lattice paths, whose steps are 1. So they must be no coarser than
    # that, and not finer by more than half an octave. Steps of 0.9 or more cannot be required: the
    # generator avoids long ones on purpose, because they bias the driving function's increments.
    assert 2**-0.5 < steps.mean() <= 1
    assert steps.max() < 3


def test_sle_ends_as_dipolar_sle_does():
    x = np.array([z[-1].real for z in draw(sle, 2000, 16, 3.0)]) * np.pi / 32
    spread = np.logaddexp(x, -x)
    assert errors_from(spread, digamma(4 / 3) - digamma(2 / 3)) < 3
    assert errors_from(spread, digamma(4 / 3.75) - digamma(2 / 3.75)) > 3


def test_sle_winds_as_theory_says():
    found = nwp.analysis.winding_angle(nwp.control("sle", kappa=2, L=(16, 64), samples=1500))
    assert abs(found["kappa"] - 2).item() < 3 * found["kappa_error"].item() < 0.25


@pytest.mark.parametrize(
    ("generate", "arguments", "lift", "reflected"),
    [
        (reflected_loop_erased_walk, (), 0.5, True),
        (sle, (2.0, -1.0), 0, True),
        (loop_erased_walk, (), 0, False),
        (sle, (2.0, 0.0), 0, False),
    ],
)
def test_reflected_curves_end_where_reflected_brownian_motion_does(
    generate, arguments, lift, reflected
):
    """Its end has the density 1 / (2 H cosh(pi x / 2H)), so arctan(sinh(pi x / 2H)) is uniform."""
    x = np.array([z[-1].real for z in draw(generate, 1500, 24, *arguments)])
    angle = np.arctan(np.sinh(np.pi * x / (2 * (24 + lift))))
    assert (errors_from(angle**2, np.pi**2 / 12) < 3) == reflected


def test_the_reflected_walk_runs_along_the_bottom_and_has_no_loop():
    curves = draw(reflected_loop_erased_walk, 50, 16)
    for z in curves:
        assert len(set(z)) == len(z)
        assert (abs(np.diff(z)) == 1).all()
        assert z[0] == 0
        assert z.imag.min() == 0
        assert z.imag[:-1].max() == 15
        assert z[-1].imag == 16
    assert any((z.imag[1:] == 0).any() for z in curves)


@pytest.mark.parametrize(
    ("name", "options", "force"),
    [
        ("lerw", {}, 0),
        ("percolation", {}, 0),
        ("reflected-lerw", {}, -1),
        ("sle", {"kappa": 3}, 0),
        ("sle", {"kappa": 3, "force": 1}, 1),
    ],
)
def test_every_control_states_its_force(name, options, force):
    assert nwp.control(name, L=8, samples=20, **options).attrs["force"] == force


def test_a_positive_force_repels_the_control_from_the_bottom():
    free, repelled = (nwp.control("sle", kappa=3, force=f, L=16, samples=200) for f in (0, 4))
    assert repelled["end_x"].std() < 0.8 * free["end_x"].std()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lerw", {"force": -1}),
        ("sle", {"kappa": 2, "force": -2}),
        ("sle", {"kappa": 6, "force": -1}),
        ("sle", {"kappa": 2, "force": float("nan")}),
    ],
)
def test_a_force_that_cannot_be_drawn_is_refused(name, options):
    with pytest.raises(InputError, match="force"):
        nwp.control(name, **options)
