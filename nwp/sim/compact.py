"""The compact construction: a ground state as a perfect matching on two vertices per site.

Site s has the vertices 2s and 2s + 1, joined at weight 0. Each is a bond that the site owns, or a
dummy. A bond *arrives* at its other site, and is joined to both vertices there at its own weight.
It is used exactly when it is matched where it arrives, which leaves every site degree 0 or 2.
The path's two ends are two more vertices, the last, which arrive at weight 0: one at the source,
the other at an extra site, the sink. Each target is joined to the sink through a site of its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwp._numba import kernel
from nwp.sim.matching.certificate import Certificate
from nwp.sim.matching.matcher import Matcher

Indices = NDArray[np.int32]


class Compact:
    """The matching graph of a simple graph in which no site owns more than two bonds."""

    def __init__(
        self,
        sites: int,
        slot: Indices,
        head: Indices,
        source: int | None = None,
        targets: Sequence[int] | Indices = (),
    ) -> None:
        """Bond i is vertex `slot[i]`: it belongs to site `slot[i] // 2`, and ends at `head[i]`."""
        self._slot, self._head = slot, head
        vertices = joined = 2 * sites
        if source is not None:
            sink = sites + len(targets)
            joined, vertices = 2 * sink + 2, 2 * sink + 4
            exits = np.column_stack([targets, np.full(len(targets), sink)]).ravel()
            added = [np.arange(2 * sites, 2 * sink), np.arange(joined, vertices)]
            slot = np.concatenate([slot, *added], dtype=np.int32)
            head = np.concatenate([head, exits, [source, sink]], dtype=np.int32)
            self._slot, self._head = slot[: len(self._slot)], head[: len(self._slot)]
        self._matcher = Matcher(vertices, slot, head, joined)

    def solve(self, cost: NDArray[np.int64]) -> Indices:
        """Return, in ascending order, the bonds that the cheapest configuration uses."""
        used = np.empty(len(self._slot) + 1, np.int32)
        return used[: _list_used(self._slot, self._head, self._matcher.solve(cost), used)]

    def certificate(self) -> Certificate:
        return self._matcher.certificate()


def assign_owners(sites: int, a: Indices, b: Indices) -> tuple[int, Indices, Indices]:
    """Fit any simple graph to `Compact`: return its sites, `slot` and `head`.

    An edge that neither end has room for is split by a new site, which owns both halves.
    The first half keeps the edge's number; the second, to weigh nothing, is added at the end.
    """
    degree = np.bincount(np.concatenate([a, b]), minlength=sites)
    slot, head = np.empty((2, 2 * len(a)), np.int32)
    split = _assign(a, b, degree, np.zeros(sites, np.int8), slot, head)
    return sites + split, slot[: len(a) + split], head[: len(a) + split]


@kernel
def _assign(a: Any, b: Any, waiting: Any, owned: Any, slot: Any, head: Any) -> int:
    split = 0
    for i in range(len(a)):
        u, v = a[i], b[i]
        if owned[u] == 2 or (owned[v] < 2 and waiting[v] < waiting[u]):
            u, v = v, u  # the end with fewer edges to come has less use for its room
        waiting[u] -= 1
        waiting[v] -= 1
        if owned[u] < 2:
            slot[i], head[i] = 2 * u + owned[u], v
            owned[u] += 1
        else:
            site = len(owned) + split
            slot[i], head[i] = 2 * site, u
            slot[len(a) + split], head[len(a) + split] = 2 * site + 1, v
            split += 1
    return split


@kernel
def _list_used(slot: Any, head: Any, mate: Any, used: Any) -> int:
    count = 0
    for i in range(len(slot)):
        used[count] = i
        count += mate[slot[i]] >> 1 == head[i]
    return count
