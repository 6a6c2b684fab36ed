"""Left passage of SLE(kappa; f, f), whose force points start on both sides of the origin.

No formula is known, but a good guess is. Near the bottom the probability falls as the power
h = (f + 2)(f + 4 - kappa/2)/kappa of the angle, and Schramm's formula with that exponent is close
everywhere in the half plane. On top of the strip the exponent (2 f + 4)/kappa is as close, and the
equation in `strip` leads from the one to the other. This guess is exact for f = 0 and for (2, -1).

What remains is small and smooth. It is fitted to seeded runs of Loewner's flow from points spread
over the domain. Every run thus serves every point, and the answer at a point does not depend on
which others are asked for.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.special import betaincinv, logit

from nwp.arrays import Floats, Points
from nwp.errors import InputError
from nwp.theory import flow
from nwp.theory.strip import checked_points, evaluate, offset, profile, solve_upward

TOTAL_STEPS = 2_200_000  # shared by all runs; the error falls as 1/sqrt(TOTAL_STEPS)
MAX_RUNS = 60_000
STEP_VARIANCE = 0.3  # bounds the variance that a step adds to a point's offset
MIN_EXPONENT = 0.1  # a floor for the exponents, which vanish if the curve fills the boundary
MAX_START_OFFSET = 6.0  # the largest offset from which runs start, an angle of 0.005


class Fit(NamedTuple):
    """Holds the fitted coefficients of the correction to the guess, and their covariance."""

    values: Floats
    covariance: Floats


def left_passage(kappa: float, force: float, z: Points, *, strip: bool) -> Floats:
    """Return the probability of passing to the left of each point.

    The curve starts at 0, in the upper half plane or in the strip 0 < y < pi. The first call for
    a (kappa, force) simulates, and later ones are free. `passage_error` gives the standard error.

    For kappa <= 4 and -1 <= force <= 1 that is at most about 0.002 in the half plane and 0.004 in
    the strip. Where curves cling to the boundary, at a large kappa or a force near -2, runs are
    long and the result can be wrong by 0.02.
    """
    guess, terms = _model(kappa, force, _checked(kappa, force, z, strip), strip)
    return np.clip(guess + terms @ _fit(kappa, force, strip).values, 0, 1)


def passage_error(kappa: float, force: float, z: Points, *, strip: bool) -> Floats:
    """Return the standard error of `left_passage`. Errors at nearby points are correlated."""
    _, terms = _model(kappa, force, _checked(kappa, force, z, strip), strip)
    return np.sqrt(((terms @ _fit(kappa, force, strip).covariance) * terms).sum(axis=1))


def _checked(kappa: float, force: float, z: Points, strip: bool) -> Points:
    if not (0.5 <= kappa < 8 and -2 < force <= 4):
        raise InputError(
            "Left passage with force points needs 0.5 <= kappa < 8 and -2 < force <= 4, "
            f"not kappa = {kappa:.4g} and force = {force:.4g}."
        )
    return checked_points(z, np.pi if strip else np.inf)


def _exponents(kappa: float, force: float) -> Floats:
    """Return four exponents for `profile`.

    They hold at the bottom without the force, at the bottom with it, and then likewise at the top.
    """
    bottom = (force + 2) * (force + 4 - kappa / 2) / kappa
    return np.maximum([8 / kappa - 1, bottom, 4 / kappa, (2 * force + 4) / kappa], 1e-3)


def _exponent_at(kappa: float, force: float, height: Floats) -> Floats:
    """Interpolate the exponent with the force, from the bottom (height 0) to the top (height 1)."""
    _, bottom, _, top = np.maximum(_exponents(kappa, force), MIN_EXPONENT)
    return bottom + height * (top - bottom)


@functools.lru_cache(maxsize=16)
def _strip_guess(kappa: float, force: float) -> RectBivariateSpline:
    _, bottom, _, top = _exponents(kappa, force)
    return solve_upward(np.array([kappa]), np.array([bottom]), np.array([top]))[0]


def _guess(kappa: float, force: float, z: Points, strip: bool) -> Floats:
    """Return the approximate probability of left passage that the module's docstring describes."""
    if strip:
        return np.clip(evaluate(_strip_guess(kappa, force), z), 0, 1)
    return profile(_exponents(kappa, force)[1], np.arcsinh(z.real / z.imag))


def _model(kappa: float, force: float, z: Points, strip: bool) -> tuple[Floats, Floats]:
    """Return the guess at each point, and the basis functions of its correction, one per column.

    The basis functions are odd in x, and vanish where the probability is 0 or 1.
    """
    if strip:
        u, height = offset(z), np.sin(z.imag / 2) ** 2
    else:
        u, height = np.arcsinh(z.real / z.imag), np.zeros(len(z))
    guess = _guess(kappa, force, z, strip)
    envelope = 4 * guess * (1 - guess)
    u = u * np.sqrt(1 + _exponent_at(kappa, force, height))
    shapes = [np.tanh(u) * envelope, np.tanh(u / 3) * envelope]
    if _exponents(kappa, force)[1] < 0.5:  # the curve clings to the bottom, and the guess is poorer
        height = np.sqrt(height)
        shapes.append((2 * guess - 1) * envelope if strip else np.tanh(u / 1.5) ** 3 * envelope)
    heights = [1 - height, height * (1 - height), height] if strip else [1 - height]
    return guess, np.column_stack([shape * weight for shape in shapes for weight in heights])


def _starting_points(kappa: float, force: float, strip: bool) -> Points:
    """Return the points at which runs start: x > 0, evenly spread in height and probability."""
    rows = np.linspace(0.001, 1, 7) if strip else np.zeros(1)
    height, probability = np.repeat(rows, 8), np.tile(np.arange(1, 9) / 8, len(rows))
    exponent = _exponent_at(kappa, force, height)
    least = np.maximum(profile(exponent, np.array(-MAX_START_OFFSET)), 0.01)
    tail = 0.5 + probability * (least - 0.5)
    sinh = np.sinh(logit(betaincinv(exponent / 2, exponent / 2, tail)) / -2)
    if strip:
        return 2 * np.arcsinh(np.sqrt(height) * sinh) + 2j * np.arcsin(np.sqrt(height))
    return sinh + 1j


def _outcomes(
    kappa: float, force: float, strip: bool, points: Points, seed: int
) -> tuple[Floats, Floats]:
    """Simulate runs from as many of the points as `TOTAL_STEPS` allows.

    Return each run's estimate of the probability of left passage, and its control variates.
    """
    rng = np.random.default_rng(seed)
    shape = 2 * (force + 2) / kappa
    starts = 2 * rng.beta(shape, shape, len(points)) - 1
    ends, free = np.zeros((len(points), 2), complex), np.zeros((len(points), 2))
    sums = np.zeros((len(points), flow.CONTROL_VARIATES))
    settings = float(kappa), float(force), bool(strip), _exponents(kappa, force), STEP_VARIANCE
    runs = flow.simulate_runs(*settings, points, starts, rng, 2 * TOTAL_STEPS, ends, free, sums)

    def probability(z: Points, free: Floats) -> Floats:
        z = z.real + 1j * np.minimum(z.imag, np.pi) if strip else z
        return free * _guess(kappa, 0, z, strip) + (1 - free) * _guess(kappa, force, z, strip)

    outcomes = probability(ends[:runs, 0], free[:runs, 0])
    survivors = np.flatnonzero(ends[:runs, 0] != ends[:runs, 1])
    outcomes[survivors] += flow.ROULETTE_WEIGHT * (
        probability(ends[survivors, 1], free[survivors, 1]) - outcomes[survivors]
    )
    return outcomes, sums[:runs]


@functools.lru_cache(maxsize=256)
def _fit(kappa: float, force: float, strip: bool, seed: int = 0) -> Fit:
    """Fit the correction and the control variates to the simulated runs, by least squares."""
    design = _starting_points(kappa, force, strip)
    which = np.arange(MAX_RUNS) % len(design)
    outcomes, sums = _outcomes(kappa, force, strip, design[which], seed)
    which = which[: len(outcomes)]
    guess, terms = _model(kappa, force, design, strip)
    excess = outcomes - guess[which]
    # A class that few runs visit would only fit their noise.
    sums[:, np.count_nonzero(sums, axis=0) < 300] = 0
    # The columns of the fit are the terms and the sums. Joining them would double the memory.
    terms, count = terms[which], terms.shape[1]
    products = np.block([[a.T @ b for b in (terms, sums)] for a in (terms, sums)])
    inverse = np.linalg.pinv(products, hermitian=True)
    values = inverse @ np.append(excess @ terms, excess @ sums)
    # Runs from different points scatter differently, so each counts with its own residual.
    residuals = excess - terms @ values[:count] - sums @ values[count:]
    scores = (inverse[:count, :count] @ terms.T + inverse[:count, count:] @ sums.T) * residuals
    return Fit(values[:count], scores @ scores.T)
