"""Pack curves of unequal length into one array, so that a Numba kernel can loop over them.

A path on a lattice of the plane is stored as a string, with one letter for each step. A letter
names a direction, whatever the lattice: they go anticlockwise in steps of 15 degrees. R, U, L and D
are right, up, left and down; E, H, P and T are 60, 120, 240 and 300 degrees.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Points

LETTERS = np.frombuffer(b"RABCEFUGHIJKLMNOPQDSTVWX", np.uint8)
MOVES = np.zeros(256, complex)  # the step of each letter, indexed by its ASCII code
# The steps are rounded, so that 0, 1/2 and 1 are exact.
MOVES[LETTERS] = [np.exp(2j * np.pi * k / len(LETTERS)).round(15) for k in range(len(LETTERS))]


class Bundle(NamedTuple):
    """Holds many curves end to end. Curve k is `points[bounds[k]:bounds[k + 1]]`."""

    points: Points
    bounds: Integers

    @property
    def curves(self) -> int:
        """The number of curves."""
        return len(self.bounds) - 1

    def split(self) -> list[Points]:
        return np.split(self.points, self.bounds[1:-1])


def of_curves(curves: Sequence[Points]) -> Bundle:
    return Bundle(np.concatenate(curves), np.cumsum([0, *map(len, curves)]))


def letters(steps: Floats) -> NDArray[np.uint8]:
    """Return the ASCII code of the letter for each (x, y) step."""
    z = steps @ [1, 1j]
    codes = LETTERS[np.rint(np.angle(z) / (2 * np.pi) * len(LETTERS)).astype(int)]
    assert np.abs(MOVES[codes] - z).max() < 1e-9, "a bond is not a unit step that has a letter"
    return codes


def of_paths(paths: Sequence[str]) -> Bundle:
    """Decode lattice paths into points. Each starts at 0 and is never wrapped."""
    codes = np.frombuffer(("\0" + "\0".join(paths)).encode(), np.uint8)
    bundle = Bundle(np.empty(len(codes), complex), np.cumsum([0, *(len(p) + 1 for p in paths)]))
    _decode(codes, MOVES, bundle.points)
    return bundle


@kernel
def _decode(codes: NDArray[np.uint8], moves: Points, points: Points) -> None:
    """Add up the steps that the letters stand for. A zero byte starts a new curve at 0."""
    here = 0j
    for i in range(len(codes)):
        here = here + moves[codes[i]] if codes[i] else 0j
        points[i] = here
