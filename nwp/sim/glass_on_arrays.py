"""Solve a spin glass on a square lattice that is given as two arrays of couplings.

`horizontal[row, column]` couples a spin to that in the next column, and `vertical[row, column]` to
that in the next row. The lattice's dual is a square lattice too, so no drawing has to be found.
"""

import functools
from typing import Any

import numpy as np

from nwp.arrays import Codes, Floats, Indices, Mask
from nwp.checks import require_memory
from nwp.errors import InputError
from nwp.limits import MAX_SITES
from nwp.model.domains.domain import all_sites
from nwp.model.lattices.patch import cut_patch
from nwp.model.lattices.square import square
from nwp.sim.couplings import PlanarGlass, Solve, too_large_integers
from nwp.sim.glass_on_graph import TORUS_REMEDY
from nwp.sim.graph import MAX_WEIGHT

BYTES_PER_SPIN = 350  # A solve takes about this much memory.
MAX_CORNERS_KEPT = 2**20  # The bonds of a lattice up to this size are kept for the next call.


def checked_arrays(horizontal: Any, vertical: Any) -> tuple[Floats, Floats, bool]:
    """Return the user's arrays as floats, and whether they held integers."""
    arrays = _as_array("horizontal", horizontal), _as_array("vertical", vertical)
    (rows, across), (down, columns) = shapes = [array.shape for array in arrays]
    if not (rows and columns and columns - across in (0, 1) and rows - down in (0, 1)):
        are_swapped = down and across and across - columns in (0, 1) and down - rows in (0, 1)
        raise InputError(
            f"The couplings have the shapes {shapes[0]} and {shapes[1]}. For R rows of C spins, "
            "the horizontal ones need (R, C - 1) and the vertical ones (R - 1, C). For a cylinder, "
            f"one of the two has (R, C).{' Are the two swapped?' if are_swapped else ''}"
        )
    if rows * columns > MAX_SITES:
        raise InputError(f"The lattice has {rows * columns:,} spins; the limit is {MAX_SITES:,}.")
    require_memory(BYTES_PER_SPIN * rows * columns)
    are_integers = all(array.dtype.kind != "f" for array in arrays if array.size)
    for array in arrays if are_integers else ():
        if any(int(float(n)) != n for n in array[np.abs(array) > 2**53].tolist()):
            raise too_large_integers()
    return _as_floats("horizontal", arrays[0]), _as_floats("vertical", arrays[1]), are_integers


def _as_array(name: str, given: Any) -> np.ndarray:
    if np.ma.is_masked(given):
        raise InputError(f"Some {name} couplings are masked. Write 0 for a bond that is absent.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of the {name} couplings differ in length.") from None
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        raise InputError(
            f"The {name} couplings must be a 2D array of real numbers, but have the shape "
            f"{array.shape} and the type {array.dtype}."
        )
    return array


def _as_floats(name: str, array: np.ndarray) -> Floats:
    values = np.asarray(array, float)
    if not (is_valid := np.abs(values) < MAX_WEIGHT).all():
        row, column = np.argwhere(~is_valid)[0]
        raise InputError(
            f"{name}[{row}, {column}] is {values[row, column]}. A coupling must be finite, and "
            f"below {MAX_WEIGHT:g} in size. Write 0 for a bond that is absent."
        )
    return values


def solve_arrays(horizontal: Floats, vertical: Floats, solve: Solve) -> tuple[Indices, Mask]:
    """Return the pairs of coupled spins, and which of those pairs are opposite in a ground state.

    The spins are numbered row by row.
    """
    rows, columns = len(horizontal), vertical.shape[1]
    number = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    horizontal, vertical = _opened(horizontal, columns), _opened(vertical.T, rows).T
    if len(vertical) == rows:  # Turn the lattice, so that only its rows can be periodic.
        if horizontal.shape[1] == columns:
            raise InputError(
                f"With two arrays of the shape {horizontal.shape}, the lattice is a torus, which "
                f"is not planar. {TORUS_REMEDY} Pass vertical[:-1], and for an open lattice also "
                "horizontal[:, :-1]."
            )
        horizontal, vertical, number = vertical.T, horizontal.T, number.T
    glass = _dual_lattice(horizontal, vertical, number)
    used, is_coupled = solve(glass), glass.couplings != 0
    return glass.beside.compress(is_coupled, axis=0), used[is_coupled]


def energy_of(horizontal: Floats, vertical: Floats, spins: Codes) -> float:
    """Return H for an array of spins."""
    across = (spins * np.roll(spins, -1, axis=1))[:, : horizontal.shape[1]]
    down = (spins * np.roll(spins, -1, axis=0))[: len(vertical)]
    return 0.0 - float((horizontal * across).sum() + (vertical * down).sum())


def _opened(couplings: Floats, length: int) -> Floats:
    """Drop the couplings that close rows of `length` spins into rings, if none are needed.

    In a ring of two spins, the closing coupling adds to the other one.
    """
    if couplings.shape[1] < length or (length > 2 and couplings[:, -1].any()):
        return couplings
    return couplings.sum(axis=1, keepdims=True) if length == 2 else couplings[:, :-1]


def _corner_bonds(rows: int, columns: int, is_periodic: bool) -> Indices:
    """Return the two corners at the ends of each bond of the dual lattice."""
    return cut_patch(square(), all_sites(rows, columns), periodic=(is_periodic, False)).ends


# Users solve one lattice for many sets of couplings.
_kept_corner_bonds = functools.lru_cache(maxsize=1)(_corner_bonds)


def _dual_lattice(horizontal: Floats, vertical: Floats, number: Indices) -> PlanarGlass:
    """Return the lattice of the corners between the spins, which have the numbers `number`.

    One more spin stands for the outside. The bonds along the boundary couple to it with 0.
    """
    rows, columns = number.shape
    is_periodic = horizontal.shape[1] == columns
    width = columns + (not is_periodic)
    corners = (rows + 1) * width
    make_bonds = _kept_corner_bonds if corners <= MAX_CORNERS_KEPT else _corner_bonds
    ends = make_bonds(rows + 1, width, is_periodic)
    padded = np.pad(number, 1, constant_values=number.size)
    # Corner (y, x) touches the spins padded[y : y + 2, x : x + 2]. Its bond 0 leads to the next
    # column, and its bond 1 to the next row.
    couplings, exists = np.zeros((rows + 1, width, 2)), np.ones((rows + 1, width, 2), bool)
    couplings[1:-1, :columns, 0] = vertical
    couplings[:-1, 1:columns, 1] = horizontal[:, : columns - 1]
    if is_periodic:
        padded[:, 0], couplings[:-1, 0, 1] = padded[:, -2], horizontal[:, -1]
    exists[-1, :, 1] = exists[:, columns:, 0] = False
    beside = np.empty((rows + 1, width, 2, 2), np.int32)
    beside[..., 0, 0] = beside[..., 1, 0] = padded[1:, 1 : width + 1]
    beside[..., 0, 1], beside[..., 1, 1] = padded[:-1, 1 : width + 1], padded[1:, :width]
    bonds = beside.reshape(-1, 2).compress(exists.ravel(), axis=0)
    return PlanarGlass(corners, ends, bonds, couplings[exists], scattered=False)
