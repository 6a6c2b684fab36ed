"""Cut arms out of curves, and measure how they leave circles round their roots."""

import math
from typing import NamedTuple

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Integers, Points
from nwp.geometry.bundle import Bundle
from nwp.geometry.outlines import sizes_of


def evenly_resampled(curves: Bundle, spacing: float) -> Bundle:
    """Return points at equal intervals of about `spacing` along each curve, with both its ends."""
    lengths = sizes_of(curves).length
    bounds = np.concatenate([[0], np.cumsum(np.ceil(lengths / spacing).astype(np.int64) + 1)])
    even = Bundle(np.empty(bounds[-1], complex), bounds)
    _resample(curves, lengths, even)
    return even


@kernel
def _resample(curves: Bundle, lengths: Floats, even: Bundle) -> None:
    for k in range(len(lengths)):
        z = curves.points[curves.bounds[k] : curves.bounds[k + 1]]
        out = even.points[even.bounds[k] : even.bounds[k + 1]]
        interval, along, j = lengths[k] / (len(out) - 1), 0.0, 0
        for i in range(1, len(z)):
            step = z[i] - z[i - 1]
            size = math.sqrt(step.real**2 + step.imag**2)
            while j < len(out) and j * interval < along + size:
                out[j] = z[i - 1] + step * ((j * interval - along) / size)
                j += 1
            along += size
        out[-1] = z[-1]


def every_other_point(arms: Bundle) -> Bundle:
    """Return the arms with their first point, their third, their fifth and so on."""
    counts = np.diff(arms.bounds)
    is_kept = (np.arange(len(arms.points)) - np.repeat(arms.bounds[:-1], counts)) % 2 == 0
    return Bundle(arms.points[is_kept], np.append(0, np.cumsum((counts + 1) // 2)))


def cut_arms(curves: Bundle, roots: Integers, ways: Integers, radius: float) -> Bundle:
    """Follow the curves from each root until they first get `radius` away from it.

    `roots` are indices into `curves.points`, and `ways` are 1 for forward and -1 for backward. A
    curve whose last point equals its first is closed, and is followed through that point. Each arm
    is shifted so that its root is at 0. An arm stops short if its curve ends, or comes full circle.
    """
    curve = np.searchsorted(curves.bounds, roots, "right") - 1
    counts = np.empty(len(roots), np.int64)
    _count_points(curves, curve, roots, ways, radius, counts)
    arms = Bundle(np.empty(counts.sum(), complex), np.concatenate([[0], np.cumsum(counts)]))
    _copy_points(curves, curve, roots, ways, arms)
    return arms


@inline
def _next(z: Points, i: int, way: int) -> int:
    """Return the index of the point after point i of the curve `z`, or -1 at its end."""
    if 0 <= i + way < len(z):
        return i + way
    if z[0] != z[-1]:
        return -1
    return 1 if way > 0 else len(z) - 2


@kernel
def _count_points(
    curves: Bundle,
    curve: Integers,
    roots: Integers,
    ways: Integers,
    radius: float,
    counts: Integers,
) -> None:
    for k in range(len(roots)):
        z = curves.points[curves.bounds[curve[k]] : curves.bounds[curve[k] + 1]]
        i, count = roots[k] - curves.bounds[curve[k]], 0
        root = z[i]
        while i >= 0 and count < len(z) - 1:
            count += 1
            if (z[i] - root).real ** 2 + (z[i] - root).imag ** 2 >= radius**2:
                break
            i = _next(z, i, ways[k])
        counts[k] = count


@kernel
def _copy_points(
    curves: Bundle, curve: Integers, roots: Integers, ways: Integers, arms: Bundle
) -> None:
    for k in range(len(roots)):
        z = curves.points[curves.bounds[curve[k]] : curves.bounds[curve[k] + 1]]
        i = roots[k] - curves.bounds[curve[k]]
        root = z[i]
        for j in range(arms.bounds[k], arms.bounds[k + 1]):
            arms.points[j] = z[i] - root
            i = _next(z, i, ways[k])


class ArmExits(NamedTuple):
    """Describes where arms first leave circles. The shape is (arms, radii); NaN means never."""

    steps: Floats  # from the root, with a fraction of the last
    angle: Floats  # as seen from the root, followed through all its turns


def arm_exits(arms: Bundle, radii: Floats) -> ArmExits:
    """Find where each arm from 0 first leaves the circles with the ascending `radii`.

    Unlike `measures.circle_exits`, this counts the turns round the root, keeps the two arms of a
    root apart, and tells which arms never leave.
    """
    exits = ArmExits(*np.full((2, arms.curves, len(radii)), np.nan))
    _find_exits(arms, radii, exits)
    return exits


@kernel
def _find_exits(arms: Bundle, radii: Floats, exits: ArmExits) -> None:
    for k in range(len(arms.bounds) - 1):
        z = arms.points[arms.bounds[k] : arms.bounds[k + 1]]
        turns, j = 0, 0
        for i in range(1, len(z)):
            before, after = z[i - 1], z[i]
            # Counting the crossings of the negative real axis spares an arctangent for each step.
            if (before.imag < 0) != (after.imag < 0):
                cross = before.real * after.imag - before.imag * after.real
                if cross != 0 and (cross > 0) == (after.imag < 0):
                    turns += 1 if cross > 0 else -1
            while j < len(radii) and after.real**2 + after.imag**2 >= radii[j] ** 2:
                exits.steps[k, j] = i - (abs(after) - radii[j]) / (abs(after) - abs(before))
                exits.angle[k, j] = math.atan2(after.imag + 0.0, after.real) + 2 * math.pi * turns
                j += 1
