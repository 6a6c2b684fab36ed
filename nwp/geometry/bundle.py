"""Many curves in one array, so that a kernel can take them all at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nwp._numba import kernel
from nwp.geometry.steps import MOVES


class Bundle(NamedTuple):
    """Curve k is `points[bounds[k]:bounds[k + 1]]`."""

    points: NDArray[np.complex128]
    bounds: NDArray[np.int64]

    @property
    def curves(self) -> int:
        return len(self.bounds) - 1


def of_curves(curves: Sequence[NDArray[np.complex128]]) -> Bundle:
    return Bundle(np.concatenate(curves), np.cumsum([0, *map(len, curves)]))


def of_paths(paths: Sequence[str]) -> Bundle:
    """Unwrap lattice paths, each from the origin."""
    letters = np.frombuffer(("\0" + "\0".join(paths)).encode(), np.uint8)
    bundle = Bundle(np.empty(len(letters), complex), np.cumsum([0, *(len(p) + 1 for p in paths)]))
    _walk(letters, MOVES, bundle.points)
    return bundle


@kernel
def _walk(letters: Any, moves: Any, points: Any) -> None:
    here = 0j
    for i in range(len(letters)):
        here = here + moves[letters[i]] if letters[i] else 0j
        points[i] = here
