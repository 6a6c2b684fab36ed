"""Measure the size and form of level lines, and follow their outlines."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Mask, Points
from nwp.geometry.bundle import Bundle

SHIFTS = 15  # `places_per_fit` tries each loop at so many other places.


class Sizes(NamedTuple):
    """Has a value for each curve. The `area` has a meaning only if the curve is closed."""

    corner: Points  # of the upright rectangle that just holds the curve
    width: Floats
    height: Floats
    length: Floats
    area: Floats
    radius: Floats  # of gyration

    @property
    def extent(self) -> Floats:
        return np.maximum(self.width, self.height)


def sizes_of(curves: Bundle) -> Sizes:
    sizes = Sizes(np.empty(curves.curves, complex), *np.empty((5, curves.curves)))
    _measure(curves, sizes)
    return sizes


@kernel
def _measure(curves: Bundle, sizes: Sizes) -> None:
    for k in range(len(curves.bounds) - 1):
        z = curves.points[curves.bounds[k] : curves.bounds[k + 1]]
        left = right = low = high = length = area = square = 0.0
        moment = 0j
        for i in range(1, len(z)):
            a, b = z[i - 1] - z[0], z[i] - z[0]
            left, right = min(left, b.real), max(right, b.real)
            low, high = min(low, b.imag), max(high, b.imag)
            step, middle = math.sqrt((b - a).real ** 2 + (b - a).imag ** 2), (a + b) * 0.5
            length += step
            area += (a.real * b.imag - a.imag * b.real) / 2
            moment += step * middle
            square += step * (middle.real**2 + middle.imag**2 + step**2 * (1 / 12))
        sizes.corner[k] = z[0] + complex(left, low)
        sizes.width[k], sizes.height[k] = right - left, high - low
        sizes.length[k], sizes.area[k] = length, abs(area)
        sizes.radius[k] = math.sqrt(square * length - moment.real**2 - moment.imag**2) / length


def places_per_fit(curves: Bundle, chosen: Integers, holes: Mask) -> Floats:
    """Return the inverse of the chance that a loop, if moved anywhere, would miss all holes.

    The points are in pixels. A loop's own place counts as one that fits, which makes the inverse
    unbiased unless the chance is small.
    """
    fits = np.ones(len(chosen))
    _count_fits(curves, chosen, holes, fits)
    return (SHIFTS + 1) / fits


@kernel
def _count_fits(curves: Bundle, chosen: Integers, holes: Mask, fits: Floats) -> None:
    rows, columns = holes.shape
    for k in range(len(chosen)):
        z = curves.points[curves.bounds[chosen[k]] : curves.bounds[chosen[k] + 1]]
        for n in range(k * SHIFTS + 1, (k + 1) * SHIFTS + 1):
            # The multiples of these two numbers spread evenly over a square.
            dx, dy = int(n * 0.7548776662 % 1 * columns), int(n * 0.5698402910 % 1 * rows)
            for i in range(1, len(z)):
                middle = (z[i - 1] + z[i]) / 2
                x, y = math.floor(middle.real) + dx, math.floor(middle.imag) + dy
                # A line is traced through a cell only if all its four corners have values.
                x, y, x1, y1 = x % columns, y % rows, (x + 1) % columns, (y + 1) % rows
                if holes[y, x] or holes[y, x1] or holes[y1, x] or holes[y1, x1]:
                    break
            else:
                fits[k] += 1


def outlines(curves: Bundle, box: float) -> tuple[Integers, Integers]:
    """Return the indices of the points on each curve's outline, and the outlines' bounds.

    A curve is covered with square boxes, which close every fjord whose mouth is narrower than they
    are. Its outline is closed, and has a point in each box that it passes on the way round them.
    So it runs along both sides of an open curve. The curves' steps must be shorter than `box`.
    """
    sizes = sizes_of(curves)
    corners = sizes.corner - box * (1 + 1j)  # This leaves a margin of empty boxes.
    grid = np.full(
        [int(side.max() / box) + 4 for side in (sizes.width, sizes.height)], -1, np.int32
    )
    found = np.empty(2 * len(curves.points) + curves.curves, np.int64)
    bounds = np.zeros(curves.curves + 1, np.int64)
    _follow_outlines(curves, corners, box, grid, found, bounds)
    return found[: bounds[-1]], bounds


@kernel
def _follow_outlines(
    curves: Bundle,
    corners: Points,
    box: float,
    grid: NDArray[np.int32],
    found: Integers,
    bounds: Integers,
) -> None:
    """A box of the `grid` holds the index of a point in it, so earlier curves need no erasing."""
    for k in range(len(corners)):
        first, start = curves.bounds[k], (len(grid), 0)
        for i in range(first, curves.bounds[k + 1]):
            z = (curves.points[i] - corners[k]) * (1 / box) + 1e-9 * (1 + 1j)
            x, y = int(z.real), int(z.imag)
            grid[x, y] = i
            if x < start[0]:
                start = x, y
        # The walk starts up the left side of the leftmost box, and keeps the outside on its left.
        (x, y), dx, dy, n = start, 0, 1, bounds[k]
        found[n] = grid[x, y]
        while True:
            if grid[x + dx - dy, y + dy + dx] >= first:
                x, y, dx, dy = x + dx - dy, y + dy + dx, -dy, dx
            elif grid[x + dx, y + dy] >= first:
                x, y = x + dx, y + dy
            else:
                dx, dy = dy, -dx
            if grid[x, y] != found[n]:
                n += 1
                found[n] = grid[x, y]
            if (x, y) == start and dy == 1:
                break
        bounds[k + 1] = n + 1
