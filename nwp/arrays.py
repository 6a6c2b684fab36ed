"""Names for the kinds of array that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]  # points in the plane, as x + iy
Indices = NDArray[np.int32]  # numbers of sites, bonds or vertices
Integers = NDArray[np.int64]
Words = NDArray[np.uint64]  # 64 raw random bits each
Codes = NDArray[np.int8]  # flags, directions and other small numbers
Mask = NDArray[np.bool_]
Records = NDArray[np.void]  # a structured array, whose rows have named fields
