"""On which side of each checkpoint a curve passes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwp._numba import inline, kernel
from nwp.geometry.bundle import Bundle
from nwp.geometry.checkpoints import Points


class Passage:
    """Counts crossings of the rays from some checkpoints to the left boundary."""

    def __init__(self, checkpoints: Points, shape: str = "rectangle") -> None:
        # A disc's path runs to the right: a quarter turn makes it run upward like the others.
        self._turn = 1j if shape == "disc" else 1 + 0j
        turned = checkpoints * self._turn
        self._order = np.argsort(turned.imag, kind="stable")
        self._x, self._y = turned.real[self._order], turned.imag[self._order]

    def left(self, bundle: Bundle) -> NDArray[np.int8]:
        """Flag, for each curve, the checkpoints whose ray it crosses an odd number of times."""
        flags = np.zeros((bundle.curves, len(self._order)), np.int8)
        _cross_all(*bundle, self._turn, self._x, self._y, self._order, flags)
        return flags


@kernel
def _cross_all(
    points: Any, bounds: Any, turn: complex, x: Any, y: Any, order: Any, flags: Any
) -> None:
    for k in range(len(flags)):
        _cross(points[bounds[k] : bounds[k + 1]], turn, x, y, order, flags[k])


@inline
def _cross(curve: Any, turn: complex, x: Any, y: Any, order: Any, flags: Any) -> None:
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
