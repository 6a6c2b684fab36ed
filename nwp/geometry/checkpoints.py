"""Where the checkpoints lie, always by ascending angle. Points are complex numbers x + iy."""

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]


def cayley(z: Points, radius: int) -> Points:
    """Map the disc, given from its centre, to the upper half plane."""
    z = z / (radius + 0.5)
    return 1j * (1 + z) / (1 - z)


def faces(shape: str, radius: int) -> Points:
    """Return the checkpoints, counted from the path's start."""
    offsets = np.arange(-radius, radius).astype(complex) + 0.5
    if shape == "disc":
        return radius + 0.5 - 1j * offsets
    return offsets + 1j * (radius - np.abs(offsets))


def angles(shape: str, radius: int) -> NDArray[np.float64]:
    """Return the checkpoints' angles from the upward direction of the half plane."""
    z = faces(shape, radius)
    if shape == "disc":
        z = cayley(z - radius, radius)
    return np.arctan2(z.real, z.imag)
