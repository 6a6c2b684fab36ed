"""The two force points of SLE(kappa; f, f), in the strip of height pi.

V- and V+ are the images of the two ends of the curve's base. They obey dV = coth((V - W)/2) dt, and
M = W + f (V- + V+)/2 is a Brownian motion. The drift of W is infinite where it meets a force
point, so it is never integrated. Instead each slit is placed where it changes M by the amount that
was drawn, with V- and V+ carried exactly. A slit beyond a force point becomes the new end of the
base: that is how the curve touches the boundary.

Here `left` is W - V- and `right` is V+ - W. Neither is ever negative.
"""

import math

from nwp._numba import inline

ACCURACY = 1e-6  # a slit's position is found to this fraction of the slit's height
ITERATIONS = 50


@inline
def step(
    change: float, wait: float, force: float, left: float, right: float
) -> tuple[float, float, float]:
    """Advance by one step, in which W waits, jumps and waits again, and M changes by `change`.

    Return the jump of W, and the new `left` and `right`. If the force is 0, W equals M, and `left`
    and `right` are returned unchanged.
    """
    if force == 0:
        return change, left, right
    to_left, to_right = _recession(left, 0.0, wait), _recession(right, 0.0, wait)
    left, right = left + to_left, right + to_right
    move = _move_for(change - force / 2 * (to_right - to_left), wait, force, left, right)
    to_left, to_right = _recession(left, -move, wait), _recession(right, move, wait)
    return move, left + move + to_left, right - move + to_right


@inline
def _recession(gap: float, move: float, duration: float) -> float:
    """Return how far a force point recedes if W, `gap` away, moves toward it and then waits.

    While W waits, cosh(gap / 2) grows as exp(t / 2). This way of writing it loses no digits when
    the duration is tiny.
    """
    growth, slope = math.expm1(duration), math.tanh(max(gap - move, 0.0) / 2)
    divisor = math.sqrt(slope * slope + growth) + slope * math.sqrt(1 + growth)
    return max(move - gap, 0.0) + 2 * math.asinh(growth / divisor)


@inline
def _change_of_m(move: float, duration: float, force: float, left: float, right: float) -> float:
    to_left, to_right = _recession(left, -move, duration), _recession(right, move, duration)
    return move + force / 2 * (to_right - to_left)


@inline
def _move_for(change: float, duration: float, force: float, left: float, right: float) -> float:
    """Return the move of W that changes M by `change`. There is one for every force above -2."""
    height = 2 * math.sqrt(duration)
    a, miss_a = change, _change_of_m(change, duration, force, left, right) - change
    b, miss_b, stride = a, miss_a, -math.copysign(height, miss_a)
    while miss_a * miss_b > 0:
        b, stride = b + stride, 2 * stride
        miss_b = _change_of_m(b, duration, force, left, right) - change
    # The root lies between a and b. Close in on it by false position (the Illinois variant).
    for _ in range(ITERATIONS):
        if abs(miss_b) <= ACCURACY * height:
            break
        between = (a * miss_b - b * miss_a) / (miss_b - miss_a)
        miss = _change_of_m(between, duration, force, left, right) - change
        if miss * miss_b < 0:
            a, miss_a = b, miss_b
        else:
            miss_a /= 2
        b, miss_b = between, miss
    return b
