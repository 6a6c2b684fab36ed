"""Follow one point under the Loewner flow of SLE(kappa; f, f), until its side is decided.

Lengths are measured from the middle of the force points, in units of half their distance L. The
force points then stay at -1 and 1, the driving function is a number u between them, and the point
is at w. In the half plane, with the time s = ln L,

    du = -(f + 2) u ds + sqrt(kappa (1 - u**2) / 2) dB,     dw = (1 - w**2) / (w - u) ds.

Nothing is singular here when the driving function meets a force point, and the distribution of u
settles to (1 - u**2)**(2 (f + 2)/kappa - 1), from which each run starts. The strip adds smooth
drifts that depend on L. A step is half a random move of u, a Runge-Kutta step of the rest, and
the other half, which together are of second order. Steps shrink as the point nears the tip.

Two standard devices reduce the cost. *Control variates*: each run adds up its random moves of u
(the kicks), weighted by roughly how much each changed the probability of left passage. Those sums
have mean 0 but follow the outcome closely, so subtracting them removes most of its noise. The best
weight is not known, so each class of states has its own sums, and a fit combines them. *Russian
roulette*: most runs stop once their side is nearly decided, and the rest count for more.
"""

import math

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Points

START_DISTANCE = 20.0  # at first, the point is this many times as far as the force points
DECIDED = 1e-3  # a run ends when the probability that the point changes sides is about this
MAX_OFFSET = 25.0  # a run also ends at this offset (see `strip`), where rounding takes over
MAX_STEPS = 20_000  # a guard that no run is meant to reach
UNLIKELY = 0.08  # Russian roulette is played when a change of sides is less likely than this
ROULETTE_WEIGHT = 5  # one run in this many survives the roulette, and counts for all of them
CONTROL_VARIATES = 2 * 36  # there are two for each of the 36 classes of `_state_class`


@inline
def _x_coth(x: float) -> float:
    return 1 + x * x / 3 if abs(x) < 0.03 else x + 2 * x / (math.exp(2 * x) - 1)


@inline
def _drifts(u: float, w: complex, size: float, force: float) -> tuple[float, complex, float]:
    """Return du/ds, dw/ds and d(ln L)/ds, without the terms that `_random_move` covers.

    `size` is L in the strip, and 0 in the half plane.
    """
    gap = w - u
    if size == 0:
        return 0.0, (1 - w * w) * gap.conjugate() * (1 / (gap.real**2 + gap.imag**2)), 1.0
    right, left = _x_coth(size * (1 - u) / 2) * (1 + u), _x_coth(size * (1 + u) / 2) * (1 - u)
    growth, shift = (right + left) / 2, (right - left) / 2
    sinh, sin = math.sinh(size * gap.real / 2), math.sin(size * gap.imag / 2)
    coth = complex(sinh * math.sqrt(1 + sinh**2), -sin * math.sqrt(1 - sin**2))
    pull = (1 - u * u) * size / 2 / (sinh**2 + sin**2)
    return (force + 1) * (u - shift) + u * (1 - growth), pull * coth - shift - w * growth, growth


@inline
def _random_move(
    u: float, ds: float, kappa: float, force: float, uniform: float
) -> tuple[float, float, float]:
    """Move u at random. Return its mean, the kick about that, and the kick's variance.

    The kick takes three values that give it the right first four moments. Where one would cross a
    force point it takes two, with the right first three.
    """
    decay = (force + 2) * ds
    mean = u * (1 - decay * (1 - decay / 2))
    variance = kappa / 2 * ds * (1 - u * mean) / (1 + decay + kappa / 4 * ds)
    skew = -0.75 * kappa * u * ds
    spread, share = math.sqrt(skew * skew + 3 * variance), 1 / 3
    if abs(mean + skew) + spread > 1:
        spread, share = math.sqrt(skew * skew + variance), 1.0
    up = share * (spread - skew) / (2 * spread)
    return (
        mean,
        (uniform < share) * skew + (2 * (uniform < up) - (uniform < share)) * spread,
        variance,
    )


@inline
def _point_coordinates(gap: complex, size: float) -> tuple[float, float, float]:
    """Describe the point that lies at `gap` = w - u from the tip.

    Return sinh of its offset (see `strip`), the offset's slope in w, and a height that goes from 0
    near the tip to 1 at the top or the far ends of the strip.
    """
    if size == 0:
        return gap.real / gap.imag, 1 / math.sqrt(gap.real**2 + gap.imag**2), 0.0
    sinh, sin = math.sinh(size * gap.real / 2), math.sin(size * gap.imag / 2)
    height = (sinh**2 + sin**2) / (1 + sinh**2)
    return sinh / sin, size / 2 / math.sqrt(height), height


@inline
def _state_class(u: float, w: complex, free: float, density: float) -> int:
    """Return a class from 0 to 35, by the point's position relative to tip and force points."""
    toward = u if w.real > u else -u
    side = int(toward > -0.4) + int(toward > 0.6)
    place = int(free > 0.01) + int(free > 0.15) + int(free > 0.6)
    odds = int(density > 0.3) + int(density > 0.7)
    return (side * 4 + place) * 3 + odds


@inline
def _drift_step(
    u: float, w: complex, size: float, force: float, ds: float
) -> tuple[float, complex, float]:
    """Follow the drifts by the midpoint rule, and keep the result inside the domain."""
    du, dw, growth = _drifts(u, w, size, force)
    halfway = size * (1 + ds / 2 * growth)
    du, dw, growth = _drifts(u + ds / 2 * du, w + ds / 2 * dw, halfway, force)
    u, w, size = u + ds * du, w + ds * dw, size + ds * growth * halfway
    y = min(max(w.imag, 1e-14 * abs(w.real - u)), math.pi / size)
    return min(max(u, -1.0), 1.0), complex(w.real, y), size


@kernel
def simulate_runs(
    kappa: float,
    force: float,
    strip: bool,
    exponents: Floats,
    step: float,
    points: Points,
    starts: Floats,
    rng: np.random.Generator,
    draws: int,
    ends: Points,
    force_free: Floats,
    sums: Floats,
) -> int:
    """Simulate one run from each of the `points` while the `draws` last. Return how many ran.

    `starts` holds the initial u of each run. `exponents` holds four powers with which the
    probability falls with the offset: between the force points and beyond them, first at the
    strip's bottom and then at its top.

    The last three arrays receive the results. `ends[run]` is the point as seen from the tip at two
    times: at the roulette, and when the run stops. `force_free[run]` tells, from 0 to 1, how well
    the prediction without a force applies at those times. `sums[run]` holds the control variates.
    """
    used = 0
    for run in range(len(points)):
        if used + 2 * MAX_STEPS + 1 > draws:
            return run
        u, scale = starts[run], min(abs(points[run]), 2.0) / START_DISTANCE
        w, size = points[run] / scale, scale if strip else 0.0
        count = 1
        for _ in range(MAX_STEPS):
            gap, across = w - u, w * w - 1
            distance = math.sqrt(gap.real**2 + gap.imag**2)
            sinh, slope, height = _point_coordinates(gap, size)
            # `free` goes from 0 far outside the force points to 1 on the axis between them.
            free = (1 - w.real**2 - w.imag**2) / math.sqrt(across.real**2 + across.imag**2 + 1e-30)
            free = min(max(0.5 + free / 2, 0.0), 1.0)
            among = exponents[0] + height * (exponents[2] - exponents[0])
            beyond = exponents[1] + height * (exponents[3] - exponents[1])
            exponent = beyond + free * (among - beyond)
            log_cosh = 0.5 * math.log(1 + sinh * sinh)
            density = math.exp(-exponent * log_cosh)

            ends[run, 1], force_free[run, 1] = gap * size if strip else gap, free
            if count == 1:
                ends[run, 0], force_free[run, 0] = ends[run, 1], free
                if density < UNLIKELY:
                    count, used = ROULETTE_WEIGHT, used + 1
                    if rng.random() * ROULETTE_WEIGHT > 1:
                        break
            if min(among, beyond) * log_cosh > -math.log(DECIDED) or log_cosh > MAX_OFFSET:
                break
            # A point much nearer to the tip than to a force point feels no force.
            if distance < 1e-3 * (1 - abs(u)) or distance < 1e-11:
                break

            # Choose the step from the rate at which the offset can change, by noise or drift.
            rate = (kappa / 2 * (2 + exponent / 2) + 2) * (1 - u * u) * slope**2
            rate += (2 + force + kappa / 2) * slope + 1 + size / 2
            ds = min(step / rate, 0.6 / (2 + force + kappa / 2))

            mean, kick, variance = _random_move(u, ds / 2, kappa, force, rng.random())
            column = 2 * _state_class(u, w, free, density)
            u, w, size = _drift_step(min(max(mean + kick, -1.0), 1.0), w, size, force, ds)
            mean, second, more = _random_move(u, ds / 2, kappa, force, rng.random())
            u = min(max(mean + second, -1.0), 1.0)
            used += 2

            # The control variates are the first two Taylor terms of the change in probability.
            kick, variance = (kick + second) * slope, (variance + more) * slope**2
            weight = count * density * exponent / math.sqrt(exponent + 1.3)
            bend = (1 + exponent) * sinh / math.sqrt(1 + sinh * sinh)
            sums[run, column] += weight * kick
            sums[run, column + 1] += weight * (kick * kick - variance) * bend
    return len(points)
