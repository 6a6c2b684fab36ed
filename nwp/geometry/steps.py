"""A lattice path as a string of steps."""

import numpy as np
from numpy.typing import NDArray

LETTERS = np.frombuffer(b"RULD", np.uint8)  # a step's code is its index here
DX, DY = np.array([1, 0, -1, 0]), np.array([0, 1, 0, -1])

MOVES = np.zeros(256, complex)  # by letter, as x + iy
MOVES[LETTERS] = DX + 1j * DY


def encode(steps: NDArray[np.integer]) -> str:
    return LETTERS[steps].tobytes().decode()
