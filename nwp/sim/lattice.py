"""The sites and bonds of a rectangle, a disc or a torus."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nwp.model import Ensemble

Indices = NDArray[np.int32]


@dataclass(frozen=True)
class Lattice:
    """Bonds are numbered row by row, each site's right bond before its upward one.

    That order fixes which weight a bond draws, and must never change. The sites' numbers are free:
    they follow a Z-order curve, which keeps neighbours close in memory.
    """

    index: Indices  # the site at [row, column], or -1
    ends: Indices  # each bond's tail and head
    upward: NDArray[np.int8]  # 1 for a vertical bond
    source: int | None
    targets: Indices

    @property
    def sites(self) -> int:
        return int(self.index.max()) + 1

    def positions(self) -> Indices:
        """Return each site's column and row."""
        rows, columns = np.nonzero(self.index >= 0)
        places = np.empty((len(rows), 2), np.int32)
        places[self.index[rows, columns]] = np.column_stack([columns, rows])
        return places


def build(ensemble: Ensemble) -> Lattice:
    shape, r = ensemble.shape, ensemble.L // 2
    if shape == "disc":
        y, x = np.ogrid[-r : r + 1, -r : r + 1]
        index = _z_order(x * x + y * y <= (r + 0.5) ** 2)
        source, targets = int(index[r, 0]), index[r, -1:]
    else:
        index = _z_order(np.ones((ensemble.L, ensemble.L_x), bool))
        source, targets = int(index[0, ensemble.L_x // 2]), index[-1]
    head = np.stack([np.roll(index, -1, axis=1), np.roll(index, -1, axis=0)], axis=-1)
    if shape == "disc":
        head[:, -1, 0] = -1
    if shape != "torus":
        head[-1, :, 1] = -1
    tail = np.broadcast_to(index[..., None], head.shape)
    exists = (head >= 0) & (tail >= 0)
    upward = np.broadcast_to(np.array([0, 1], np.int8), head.shape)[exists]
    ends = np.column_stack([tail[exists], head[exists]])
    return Lattice(index, ends, upward, None if shape == "torus" else source, targets)


def _z_order(inside: NDArray[np.bool_]) -> Indices:
    """Number the sites by their interleaved bits. Numbers then rise to the right and upward."""
    n = np.arange(max(inside.shape))
    spread = np.sum([(n >> k & 1) << 2 * k for k in range(len(n).bit_length())], axis=0)
    key = (2 * spread[: inside.shape[0], None] + spread[: inside.shape[1]])[inside]
    rank = np.empty(len(key), np.int32)
    rank[np.argsort(key)] = np.arange(len(key), dtype=np.int32)
    index = np.full(inside.shape, -1, np.int32)
    index[inside] = rank
    return index
