"""A lattice path as a string of steps, and as points."""

import numpy as np
from numpy.typing import NDArray

LETTERS = np.frombuffer(b"RULD", np.uint8)  # a step's code is its index here
DX, DY = np.array([1, 0, -1, 0]), np.array([0, 1, 0, -1])

_MOVES = np.zeros(256, complex)
_MOVES[LETTERS] = DX + 1j * DY


def encode(steps: NDArray[np.integer]) -> str:
    return LETTERS[steps].tobytes().decode()


def points(path: str) -> NDArray[np.complex128]:
    """Return the sites of a path as x + iy, unwrapped and counted from its start."""
    return np.cumsum(_MOVES[np.frombuffer(b"\0" + path.encode(), np.uint8)])
