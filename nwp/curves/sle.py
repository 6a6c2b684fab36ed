"""Dipolar SLE(kappa) and SLE(kappa; f, f), drawn with the same resolution everywhere.

In one step the driving function waits for half the time, jumps, and waits for the other half
(Strang's splitting). That is right to second order. Jumping first and then waiting is not: it
flattens the curve's turns over many steps, and the winding angle reads low.

Equal steps in time are very unequal in space, so the curve is grown one step at a time. If the tip
lands too far from the last, the time is halved by a Brownian bridge: the first half is tried next,
and the second waits on a stack. No draw is thrown away, so the motion stays Brownian. There is no
grid of times to start from, since a grid would draw small curves more finely than large ones.

What a step hides is lost: it may be a whole visit to a bay with a narrow mouth. Such visits are
common above kappa = 4, where the winding angle would read low, so the analysis leaves it out.

The two force points V- and V+ are the images of the two ends of the curve's base, in the strip of
height pi. They obey dV = coth((V - W)/2) dt, and M = W + f (V- + V+)/2 is a Brownian motion. The
drift of W is infinite where it meets a force point, so it is never integrated. Instead each slit is
placed where it changes M by the amount that was drawn, with V- and V+ carried exactly. A slit
beyond a force point becomes the new end of the base: that is how the curve touches the boundary.

Below, `left` is W - V- and `right` is V+ - W. Neither is ever negative.
"""

import math

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Mask, Points
from nwp.curves.slits import Chain, empty_chain, keep_slit, set_slit, tip

ACCURACY = 1e-6  # a slit's position is found to this fraction of the slit's height
ITERATIONS = 50
LONGEST_STEP = 1.0  # a step that moves the tip farther than this is halved in time
SHORTEST_STEP = 0.5  # a tip closer than this to the last recorded point is not recorded
# The curve is finished this close to the far side, which it would take infinite time to reach.
ARRIVAL_DISTANCE = 0.5
# A new piece of Brownian motion lasts this long, which is so long that it is nearly always halved.
INITIAL_DURATION = 4.0
MAX_HALVINGS = 100  # after so many, rounding errors are as large as the move
# A curve wider than this many heights is drawn again, because tanh(z/2) then rounds to 1.
MAX_WIDTH = 8
OUT_OF_NOISE, TOO_WIDE = 0, -1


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


def least_force(kappa: float) -> float:
    """Return the most negative force at which under 1% of the curves exceed `MAX_WIDTH`."""
    return max(kappa / 4 - 2, -1.5)


def sle(rng: np.random.Generator, L: int, kappa: float, force: float = 0.0) -> Points:
    """Draw a curve from 0 to the line y = L, with steps of about unit length and no crossing."""
    noise, count = np.empty(0), OUT_OF_NOISE
    while count in (OUT_OF_NOISE, TOO_WIDE):
        if count == TOO_WIDE:
            noise = np.empty(0)
        # If the noise ran out it is added to: starting afresh would favour short curves.
        more = max(len(noise), round(20 * L ** (1 + kappa / 8)))
        noise = np.append(noise, rng.normal(0, math.sqrt(kappa), more))
        points, stack = np.empty(len(noise) + 1, complex), np.empty((MAX_HALVINGS + 1, 2))
        count = _grow(noise, L, force, empty_chain(len(noise) + 1), stack, points)
    z = uncrossed(points[:count])
    # The last step is stretched to reach the far side, and would be the longest if left whole.
    return np.insert(z, -1, (z[-2] + z[-1]) / 2)


@kernel
def _grow(noise: Floats, L: int, force: float, chain: Chain, stack: Floats, points: Points) -> int:
    """Grow one curve into `points`. Return their number, or else `OUT_OF_NOISE` or `TOO_WIDE`.

    `noise` holds Gaussian numbers of variance kappa.
    A row of `stack` is a duration and the Brownian motion's change in it; the top row comes next.
    Each number of `noise` adds one row, and each step takes one away.
    """
    waiting, steps, count = 0, 0, 1
    left, right = 0.0, 0.0  # the distances of the force points from the driving function
    west, east = 0.0, 0.0  # the least and the greatest x so far
    last_move, last_wait = 0.0, 0.0
    points[0] = last = 0j
    for draw in noise:
        if waiting == 0:
            stack[0, 0], stack[0, 1] = INITIAL_DURATION, draw * math.sqrt(INITIAL_DURATION)
        else:
            duration, change = stack[waiting - 1, 0], stack[waiting - 1, 1]
            early = (change + draw * math.sqrt(duration)) / 2
            stack[waiting - 1, 0], stack[waiting - 1, 1] = duration / 2, change - early
            stack[waiting, 0], stack[waiting, 1] = duration / 2, early
        waiting += 1
        while waiting:
            duration, change = stack[waiting - 1, 0], stack[waiting - 1, 1]
            wait = duration / 2
            move, new_left, new_right = step(change, wait, force, left, right)
            # The first wait only lengthens the slit that the last step began.
            set_slit(chain, steps, last_move, last_wait + wait)
            set_slit(chain, steps + 1, move, wait)
            z = tip(chain, steps + 1) * (L / math.pi)
            if abs(z - last) > LONGEST_STEP and duration > INITIAL_DURATION * 0.5**MAX_HALVINGS:
                break
            if z.imag > L - ARRIVAL_DISTANCE:
                points[count] = complex(z.real, L)
                return count + 1
            west, east = min(west, z.real), max(east, z.real)
            if east - west > MAX_WIDTH * L:
                return TOO_WIDE
            keep_slit(chain, steps)
            waiting, steps, left, right = waiting - 1, steps + 1, new_left, new_right
            last, last_move, last_wait = z, move, wait
            if abs(z - points[count - 1]) >= SHORTEST_STEP:
                points[count] = z
                count += 1
    return OUT_OF_NOISE


def uncrossed(curve: Points) -> Points:
    """Return the same points, with the same first and last, in an order that has no crossing.

    Where a curve comes close to itself, its chords may cross, and each curl so made adds a false
    full turn to the winding angle of all that follows. Cutting the loop out would lose real parts
    of the curve. Instead, crossing steps a -> b and c -> d are replaced by a -> c and b -> d, and
    the part between is walked backward. No point is lost or moved. Where two strands overlap they
    cross twice, so the large loop between them is reversed twice and keeps its direction. Each
    exchange shortens the polygon, so the work comes to an end.
    """
    z = np.array(curve, complex)
    _uncross(z, np.ones(len(z) - 1, bool), np.abs(np.diff(z)).max())
    return z


@inline
def _side(a: complex, b: complex, point: complex) -> float:
    """Return a number that is positive if `point` lies to the left of the line from a to b."""
    return ((point - a) * (b - a).conjugate()).imag


@inline
def _cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    return _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0


@inline
def _crossed_by(z: Points, i: int, longest: float) -> int:
    """Return a step that crosses step i, from z[i] to z[i + 1], or -1 if none does."""
    j, middle, per_length = 0, (z[i] + z[i + 1]) / 2, 1 / longest
    while j < len(z) - 1:
        apart = z[j] - middle
        # The polygon needs at least this many steps to get from z[j] to step i, so skip them.
        skip = int(math.sqrt(apart.real**2 + apart.imag**2) * per_length - 0.5)
        if skip == 0 and abs(i - j) > 1 and _cross(z[i], z[i + 1], z[j], z[j + 1]):
            return j
        j += max(skip, 1)
    return -1


@inline
def _reverse(values: Points | Mask, first: int, last: int) -> None:
    while first < last:
        values[first], values[last] = values[last], values[first]
        first, last = first + 1, last - 1


@kernel
def _uncross(z: Points, suspect: Mask, longest: float) -> None:
    """Remove all crossings of `z` in place. `longest` bounds the length of its steps.

    `suspect` flags the steps that are still to be checked. Of any two steps that cross, at least
    one is flagged, and no step before step i is.
    """
    i = 0
    while i < len(suspect):
        j = _crossed_by(z, i, longest) if suspect[i] else -1
        if j < 0:
            suspect[i] = False
            i += 1
            continue
        i, j = min(i, j), max(i, j)
        _reverse(z, i + 1, j)
        _reverse(suspect, i + 1, j - 1)
        suspect[i] = suspect[j] = True
        longest = max(longest, abs(z[i + 1] - z[i]), abs(z[j + 1] - z[j]))
