"""Sorting the used bonds into the path and the loops."""

from typing import NamedTuple

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Indices

NONE = -1


class Strands(NamedTuple):
    """Strand k is `moves[bounds[k]:bounds[k + 1]]`. Strand 0 is the path, and may be empty.

    Move 2i runs along bond i from its tail to its head, and move 2i + 1 runs back.
    """

    moves: Indices
    bounds: Indices
    weights: Floats

    @property
    def energy(self) -> float:
        """The weights added one after another: stored energies depend on that order."""
        return float(self.weights.cumsum()[-1])

    @property
    def path(self) -> Indices:
        return self.moves[: self.bounds[1]]

    def split(self) -> list[Indices]:
        return np.split(self.moves, self.bounds[1:-1])


class Tracer:
    """Walks used bonds. The order depends on the bonds' numbers alone, never on the solver."""

    def __init__(self, sites: int, ends: Indices, sources: Indices) -> None:
        """Row i of `ends` holds the tail and the head of bond i."""
        self._origin = ends.ravel()  # the site that each move leaves
        self._sites, self._sources = sites, sources

    def trace(self, used: Indices, weight: Floats) -> Strands:
        """Follow the `used` bonds, which are in ascending order. `weight` has one for each.

        A loop that gains nothing is only a tie, and is dropped.
        """
        most = len(used) // 3 + 2
        out = Strands(np.empty(len(used), np.int32), np.zeros(most, np.int32), np.empty(most))
        loose, joint = np.full(self._sites, NONE, np.int32), np.full(2 * len(used), NONE, np.int32)
        count = _trace(self._origin, loose, joint, self._sources, used, weight, out)
        return Strands(out.moves[: out.bounds[count]], out.bounds[: count + 1], out.weights[:count])

    def sites_along(self, moves: Indices) -> Indices:
        """The sites of a path, both ends included."""
        return self._origin[np.append(moves, moves[-1:] ^ 1)]

    def sites(self, strands: Strands) -> list[Indices]:
        """The sites along the path, and along each loop without repeating its first."""
        path, *loops = strands.split()
        return [self.sites_along(path), *(self._origin[loop] for loop in loops)]


@inline
def _join_ends(origin: Indices, loose: Indices, joint: Indices, used: Indices) -> None:
    """End 2j is the tail of bond `used[j]`, and end 2j + 1 its head.

    `joint` gets, for each end, the other one at its site. An end with none stays in `loose`.
    """
    for end in range(2 * len(used)):
        site = origin[2 * used[end >> 1] + (end & 1)]
        if loose[site] == NONE:
            loose[site] = end
        else:
            joint[end], joint[loose[site]], loose[site] = loose[site], end, NONE


@inline
def _walk(joint: Indices, used: Indices, end: int, weight: Floats, out: Strands, k: int) -> None:
    """Write strand k, from one end of a bond on, and erase its joints."""
    place, total = out.bounds[k], 0.0
    while end != NONE:
        out.moves[place] = 2 * used[end >> 1] + (end & 1)
        place += 1
        total += weight[end >> 1]
        behind = joint[end]
        if behind != NONE:
            joint[end] = joint[behind] = NONE
        end = joint[end ^ 1]
    out.bounds[k + 1], out.weights[k] = place, total


@kernel
def _trace(
    origin: Indices,
    loose: Indices,
    joint: Indices,
    sources: Indices,
    used: Indices,
    weight: Floats,
    out: Strands,
) -> int:
    _join_ends(origin, loose, joint, used)
    start = NONE
    for site in sources:
        if loose[site] != NONE:  # only a path has a loose end
            start = loose[site]
    _walk(joint, used, start, weight, out, 0)
    count = 1
    for tail in range(0, len(joint), 2):
        if joint[tail] != NONE:
            _walk(joint, used, tail, weight, out, count)
            count += out.weights[count] < 0
    return count
