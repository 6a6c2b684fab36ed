"""Find on which side a curve passes given points, the *checkpoints*.

Draw a ray from a checkpoint to the left. A curve that runs upward passes to the left of the
checkpoint exactly if it crosses that ray an odd number of times.
"""

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Codes, Floats, Integers, Points
from nwp.geometry.bundle import Bundle


def triangle(radius: int) -> Points:
    """Return the centres of the square lattice's faces on |x| + y = radius, from left to right."""
    x = np.arange(-radius, radius) + 0.5
    return x + 1j * (radius - np.abs(x))


def bearings(z: Points) -> Floats:
    """Return the angle of each point from the upward direction, positive to the right."""
    return np.arctan2(z.real, z.imag)


class Passage:
    """Tests curves against fixed checkpoints. The curves run in the direction `heading`."""

    def __init__(self, checkpoints: Points, heading: complex = 1j) -> None:
        self._turn = 1j / heading  # makes the curves run upward
        turned = checkpoints * self._turn
        self._order = np.argsort(turned.imag, kind="stable")
        self._x, self._y = turned.real[self._order], turned.imag[self._order]

    def left(self, bundle: Bundle) -> Codes:
        """Return flags of shape (curves, checkpoints), with 1 where a curve passes left."""
        flags = np.zeros((bundle.curves, len(self._order)), np.int8)
        _cross_all(bundle, self._turn, self._x, self._y, self._order, flags)
        return flags


@kernel
def _cross_all(
    bundle: Bundle, turn: complex, x: Floats, y: Floats, order: Integers, flags: Codes
) -> None:
    points, bounds = bundle
    for k in range(len(flags)):
        _cross(points[bounds[k] : bounds[k + 1]], turn, x, y, order, flags[k])


@inline
def _cross(
    curve: Points, turn: complex, x: Floats, y: Floats, order: Integers, flags: Codes
) -> None:
    """Toggle a checkpoint's flag each time that the curve crosses the checkpoint's ray.

    The checkpoints (`x`, `y`) are sorted by height, so a step looks only at those whose height it
    passes. `order` gives their original numbers.
    """
    below = 0  # checkpoints lower than the curve's present point
    while below < len(y) and y[below] < (curve[0] * turn).imag:
        below += 1
    for i in range(1, len(curve)):
        a, b = curve[i - 1] * turn, curve[i] * turn
        while True:
            if below < len(y) and y[below] < b.imag:
                k, below = below, below + 1
            elif below and y[below - 1] >= b.imag:
                k = below = below - 1
            else:
                break
            if a.real + (b.real - a.real) * (y[k] - a.imag) / (b.imag - a.imag) < x[k]:
                flags[order[k]] ^= 1
