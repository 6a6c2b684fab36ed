"""Sort the used bonds of a ground state into the path and the loops, each in walking order.

The curve along which two solutions differ, such as a wall or an excitation, is traced here too.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Indices, Mask

NONE = -1


class Strands(NamedTuple):
    """Holds the path and the loops of a ground state, each of which is called a *strand*.

    Strand k is `moves[bounds[k]:bounds[k + 1]]`, and weighs `weights[k]`. Strand 0 is the path,
    and may be empty. The loops are the strands from `first_loop` on. Only between wired sides are
    there other strands before them, which end on the sides as the path does.

    A *move* is a bond with a direction. Move 2i runs along bond i from its tail to its head, and
    move 2i + 1 runs back.
    """

    moves: Indices
    bounds: Indices
    weights: Floats
    first_loop: int = 1

    @property
    def energy(self) -> float:
        """The total weight, summed in order: stored energies depend on how it is rounded."""
        return float(self.weights.cumsum()[-1])

    @property
    def path(self) -> Indices:
        return self.moves[: self.bounds[1]]

    def rearranged(self, path: int | None, others: list[int]) -> "Strands":
        """Return the strand `path`, then the strands `others`, and then all the loops.

        If `path` is None, the new path is empty.
        """
        chosen = others if path is None else [path, *others]
        pieces = [self.moves[self.bounds[k] : self.bounds[k + 1]] for k in chosen]
        moves = np.concatenate([*pieces, self.moves[self.bounds[self.first_loop] :]])
        order = np.append(np.array(chosen, int), np.arange(self.first_loop, len(self.weights)))
        lengths, weights = np.diff(self.bounds)[order], self.weights[order]
        if path is None:
            lengths, weights = np.append(0, lengths), np.append(0.0, weights)
        bounds = np.append(0, lengths.cumsum()).astype(np.int32)
        return Strands(moves, bounds, weights, first_loop=1 + len(others))


class Tracer:
    """Turns used bonds into `Strands`, whose order depends only on the numbers of the bonds."""

    def __init__(self, sites: int, ends: Indices, sources: Indices) -> None:
        """Row i of `ends` holds the tail and the head of bond i.

        A strand that is not a loop is walked from the first of the `sources` at which it ends.
        """
        self._origin = ends.ravel()  # the site that each move leaves
        self._sites, self._sources = sites, sources

    def trace(self, used: Indices, weight: Floats) -> Strands:
        """Follow the `used` bonds, which are in ascending order. `weight[j]` belongs to `used[j]`.

        A loop whose weight is not negative ties with having no loop there, and is dropped.
        """
        most = len(used) // 3 + len(self._sources) + 2
        out = Strands(np.empty(len(used), np.int32), np.zeros(most, np.int32), np.empty(most))
        unpaired, partner = (np.full(n, NONE, np.int32) for n in (self._sites, 2 * len(used)))
        first_loop, count = _trace(
            self._origin, unpaired, partner, self._sources, used, weight, out
        )
        moves, bounds = out.moves[: out.bounds[count]], out.bounds[: count + 1]
        return Strands(moves, bounds, out.weights[:count], first_loop)

    def sites_along(self, moves: Indices) -> Indices:
        """Return the sites of a path, including both ends."""
        return self._origin[np.append(moves, moves[-1:] ^ 1)]

    def sites(self, strands: Strands) -> list[Indices]:
        """Return the sites along each strand. A loop does not repeat its first."""
        left, bounds = self._origin[strands.moves], list(pairwise(strands.bounds.tolist()))
        with_ends = [self.sites_along(strands.moves[a:b]) for a, b in bounds[: strands.first_loop]]
        return with_ends + [left[a:b] for a, b in bounds[strands.first_loop :]]


@inline
def _pair_ends(origin: Indices, unpaired: Indices, partner: Indices, used: Indices) -> None:
    """Pair up the ends of used bonds that meet at the same site.

    End 2j is the tail of bond `used[j]`, and end 2j + 1 is its head. `partner[end]` gets the other
    end at that site. An end without a partner, which is an end of the path, is left in
    `unpaired[site]`.
    """
    for end in range(2 * len(used)):
        site = origin[2 * used[end >> 1] + (end & 1)]
        if unpaired[site] == NONE:
            unpaired[site] = end
        else:
            partner[end], partner[unpaired[site]], unpaired[site] = unpaired[site], end, NONE


@inline
def _walk(partner: Indices, used: Indices, end: int, weight: Floats, out: Strands, k: int) -> None:
    """Write strand k to `out`, starting at `end`. Erase the partners, so it is not walked twice."""
    place, total = out.bounds[k], 0.0
    while end != NONE:
        out.moves[place] = 2 * used[end >> 1] + (end & 1)
        place += 1
        total += weight[end >> 1]
        behind = partner[end]
        if behind != NONE:
            partner[end] = partner[behind] = NONE
        end = partner[end ^ 1]
    out.bounds[k + 1], out.weights[k] = place, total


@kernel
def _trace(
    origin: Indices,
    unpaired: Indices,
    partner: Indices,
    sources: Indices,
    used: Indices,
    weight: Floats,
    out: Strands,
) -> tuple[int, int]:
    """Write the strands to `out`, loops last. Return the first loop's number, and the total."""
    _pair_ends(origin, unpaired, partner, used)
    count = 0
    for site in sources:
        if unpaired[site] != NONE:  # a loop has no unpaired end
            _walk(partner, used, unpaired[site], weight, out, count)
            count += 1
            # The far end may be a source too, and the strand must not be walked back from there.
            unpaired[origin[out.moves[out.bounds[count] - 1] ^ 1]] = NONE
    if count == 0:
        out.weights[0], count = 0.0, 1  # The path is empty.
    first_loop = count
    for tail in range(0, len(partner), 2):
        if partner[tail] != NONE:
            _walk(partner, used, tail, weight, out, count)
            count += out.weights[count] < 0
    return first_loop, count


def way_through_difference(
    ends: Indices, one: Indices | Mask, other: Indices | Mask, sources: Indices, targets: Indices
) -> Indices:
    """Return the moves from a source to a target, over bonds that just one solution uses.

    Row i of `ends` holds the sites of bond i, and moves are numbered as in `Strands`. Where the
    difference touches itself, its loops are erased: the way is the shortest.
    """
    differs = np.zeros(len(ends), bool)
    differs[one] = True
    differs[other] ^= True
    bonds = np.flatnonzero(differs)
    sites, pairs = np.unique(ends[bonds].ravel(), return_inverse=True)  # few, so number them anew
    tails, heads = pairs.astype(np.int32), pairs.reshape(-1, 2)[:, ::-1].ravel().astype(np.int32)
    moves = (2 * bonds[:, None] + [0, 1]).ravel()
    graph = csr_array((moves + 1, (tails, heads)), (len(sites),) * 2)  # 0 would mean no bond
    starts, stops = (np.flatnonzero(np.isin(sites, some)) for some in (sources, targets))
    distance, before, _ = dijkstra(
        graph, indices=starts, unweighted=True, min_only=True, return_predecessors=True
    )
    before, way = before.tolist(), [stops[distance[stops].argmin()]]
    while before[way[-1]] >= 0:
        way.append(before[way[-1]])
    way.reverse()
    return (graph[way[:-1], way[1:]] - 1).astype(np.int32)
