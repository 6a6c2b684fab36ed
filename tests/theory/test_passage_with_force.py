"""Left passage with force points, against exact cases and independent curves."""

import numpy as np
import pytest
from scipy.special import betainc, expit

from nwp.analysis import schramm
from nwp.analysis.sle.evidence import END_LAW_ERROR
from nwp.errors import InputError
from nwp.theory import force, strip

PHI = np.linspace(-1.45, 1.45, 21)
ARC = 1j * np.exp(-1j * PHI)
GRID = (np.linspace(-3, 3, 8) + 1j * np.linspace(0.1, np.pi, 8)[:, None]).ravel()


def agrees(kappa, f, z, in_strip, due, error=0.0):
    """Within four standard errors, and 0.001 for the length of the steps."""
    found = force.left_passage(kappa, f, z, strip=in_strip)
    error = np.hypot(error, force.passage_error(kappa, f, z, strip=in_strip))
    return (np.abs(found - due) < 4 * error + 0.001).all()


@pytest.mark.parametrize("kappa", [8 / 3, 6])
def test_without_force_it_is_plain_sle(kappa):
    assert agrees(kappa, 0, ARC, False, schramm(kappa, PHI))
    assert agrees(kappa, 0, GRID, True, strip.left_passage([kappa], GRID)[0])
    assert not agrees(kappa, 0, ARC, False, schramm(1.1 * kappa, PHI))


def test_reflected_walks_law_is_harmonic():
    # By Kirchhoff's theorem, it is the stream function of a unit current from the start.
    assert agrees(2, -1, ARC, False, 0.5 + PHI / np.pi)
    assert agrees(2, -1, GRID, True, 1 - np.angle(np.tanh(GRID / 4)) / np.pi)
    assert not agrees(2, -0.9, ARC, False, 0.5 + PHI / np.pi)


def test_the_simulation_corrects_a_wrong_guess(monkeypatch):
    exponents = force._exponents
    monkeypatch.setattr(force, "_exponents", lambda *args: exponents(*args) * [1, 1.2, 1, 1.2])
    guess, terms = force._model(2, -1, ARC, False)
    fit = force._fit.__wrapped__(2, -1, False)
    assert np.abs(guess - (0.5 + PHI / np.pi)).max() > 0.02
    assert np.abs(guess + terms @ fit.values - (0.5 + PHI / np.pi)).max() < 0.005


def reflected_walk(rng, height, width):
    """A loop-erased walk from (0, 0) to the top row, reflected at the other three sides."""
    path, place = [(0, 0)], {(0, 0): 0}
    while True:
        for dx, dy in np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])[
            rng.integers(0, 4, 256)
        ].tolist():
            site = (min(max(path[-1][0] + dx, -width), width), max(path[-1][1] + dy, 0))
            if site in place:
                while path[-1] != site:
                    del place[path.pop()]
            else:
                place[site] = len(path)
                path.append(site)
            if site[1] == height:
                return np.array(path)


def test_against_reflected_loop_erased_walks():
    rng, height, runs = np.random.default_rng(4), 12, 3000
    faces = np.array([2.5 + 3.5j, -5.5 + 2.5j, 3.5 + 7.5j, -8.5 + 10.5j])
    left = np.zeros(len(faces))
    for _ in range(runs):
        path = reflected_walk(rng, height, 5 * height)
        x, y = (path[1:] + path[:-1]).T / 2
        left += ((y[:, None] == faces.imag) & (x[:, None] < faces.real)).sum(axis=0) % 2 / runs
    # The mirror lies half a step below the lowest row.
    z = (faces + 0.5j) * np.pi / (height + 0.5)
    error = np.sqrt(left * (1 - left) / runs)
    assert agrees(2, -1, z, True, left, error)
    assert not agrees(2, 0, z, True, left, error)


def test_against_a_plain_simulation_of_the_equations():
    # At (3, 1) the guess is not exact, and the force points repel enough for simple steps.
    kappa, f, point, runs = 3, 1, 0.35 + 1j, 10_000
    rng = np.random.default_rng(5)
    state = np.tile([point, -0.02, 0.02], (runs, 1))  # the point and both force points, less W

    def drift(state):
        return 2 / state + f * (1 / state[:, 1:]).sum(axis=1, keepdims=True)

    left = 0
    while len(state):
        dt = 0.02 * np.abs(state).min(axis=1, keepdims=True) ** 2
        kicks = np.sqrt(kappa * dt / 2) * rng.standard_normal((2, len(state), 1))
        state = state + kicks[0]
        state = state + dt * drift(state + dt / 2 * drift(state)) + kicks[1]
        done = np.abs(state[:, 0].real) > 30 * state[:, 0].imag
        left += (state[done, 0].real > 0).sum() / runs
        state = state[~done]
    error = np.sqrt(left * (1 - left) / runs)
    assert agrees(kappa, f, [point], False, left, error)
    assert not agrees(kappa, 0.5, [point], False, left, error)


def test_quoted_error_is_the_scatter_between_seeds(monkeypatch):
    monkeypatch.setattr(force, "TOTAL_STEPS", 250_000)
    seeds = 40
    fits = [force._fit.__wrapped__(2.3, -0.9, False, seed) for seed in range(seeds)]
    scatter = np.std([fit.values for fit in fits], axis=0, ddof=1)
    quoted = np.sqrt(np.mean([np.diag(fit.covariance) for fit in fits], axis=0))
    assert np.abs(np.log(scatter / quoted)).max() < 3 / np.sqrt(2 * seeds)


def test_symmetric_repeatable_and_pointwise():
    found = force.left_passage(2, -1, ARC, strip=False)
    assert np.allclose(found + found[::-1], 1)
    force._fit.cache_clear()
    assert np.allclose(force.left_passage(2, -1, 50 * ARC[:3], strip=False), found[:3], atol=1e-12)


@pytest.mark.parametrize(
    ("kappa", "f", "point"), [(8, 0, 1j), (0.1, 0, 1j), (2, -2, 1j), (2, np.nan, 1j), (2, 0, 4j)]
)
def test_bad_arguments_are_refused(kappa, f, point):
    with pytest.raises(InputError):
        force.left_passage(kappa, f, [point], strip=True)


@pytest.mark.parametrize(("kappa", "f"), [(1.5, -1), (3, -0.7), (3, 1), (5, -0.5), (5, 1)])
def test_the_ends_spread_nearly_as_those_of_a_plain_sle(kappa, f):
    top = np.linspace(0.3, 4, 12) + 1j * np.pi
    found = force.left_passage(kappa, f, top, strip=True)
    noise = 3 * force.passage_error(kappa, f, top, strip=True)
    like = 2 * kappa / (f + 2) * (1 + END_LAW_ERROR * abs(f) * np.array([[1], [-1]]))
    wider, narrower = betainc(2 / like, 2 / like, expit(top.real))
    assert (wider - noise < found).all()
    assert (found < narrower + noise).all()
