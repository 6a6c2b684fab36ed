"""The compact construction: a ground state as a perfect matching on two vertices per site.

Site s has the vertices 2s and 2s + 1, joined at weight 0. Each is a bond that the site owns, or a
dummy. A bond *arrives* at its other site, and is joined to both vertices there at its own weight.
It is used exactly when it is matched where it arrives, which leaves every site degree 0 or 2.

The path's two ends are two more vertices, the last, which arrive at weight 0. One arrives at an
extra site, a *hub*, to which each target is joined through a site of its own. The other arrives at
the source, or at a second hub if there are several.
"""

from collections.abc import Sequence

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Codes, Indices, Integers, Mask
from nwp.sim.matching.certificate import Certificate
from nwp.sim.matching.matcher import Matcher

Sites = Sequence[int] | Indices
NOWHERE = -1  # where a dummy arrives


class Compact:
    """The matching graph of a simple graph in which no site owns more than two bonds."""

    def __init__(
        self,
        sites: int,
        slot: Indices,
        head: Indices,
        sources: Sites = (),
        targets: Sites = (),
        *,
        certified: bool = False,
        scattered: bool = False,
        greedy: bool = False,
    ) -> None:
        """Bond i is vertex `slot[i]`: it belongs to site `slot[i] // 2`, and ends at `head[i]`.

        If `certified`, each solve checks its certificate. `Matcher` has the other options.
        """
        self._sites, self._certified = sites, certified
        added = np.empty(0, np.int64)
        if len(sources):
            end, added = _hub(sites, targets)
            start = sources[0]
            if len(sources) > 1:
                start, more = _hub(end + 1, sources)
                added = np.append(added, more)
            added = np.append(added, [start, end])
        pointing = np.flatnonzero(added != NOWHERE)
        self._vertices = 2 * sites + len(added)
        self._of_path = 2 * sites + pointing, added[pointing]  # their slots and heads
        edges = self._edges(slot, head, len(sources) > 0)
        self._matcher = Matcher(self._vertices, *edges, scattered=scattered, greedy=greedy)

    def rewire(self, slot: Indices, head: Indices, *, with_path: bool = True) -> None:
        """Put other bonds between the same sites. The path, if there is one, may be left out."""
        self._matcher.rewire(*self._edges(slot, head, with_path and len(self._of_path[0]) > 0))

    def _edges(self, slot: Indices, head: Indices, with_path: bool) -> tuple[Indices, Indices, int]:
        """Keep the bonds, and return the graph as `Matcher` takes it."""
        self._head = head
        if with_path:
            slot = np.concatenate([slot, self._of_path[0]], dtype=np.int32)
            head = np.concatenate([head, self._of_path[1]], dtype=np.int32)
        self._slot = slot[: len(self._head)]
        return slot, np.ascontiguousarray(head), self._vertices - 2 * with_path

    def solve(self, cost: Integers) -> Indices:
        """Return, in ascending order, the bonds that the cheapest configuration uses."""
        return self._used(self._matcher.solve(cost))

    def solve_twice(self, cost: Integers) -> tuple[Indices, Indices]:
        """Return the bonds that are used with the path, and those that are used without it.

        The two differ by one augmenting path, so the second solve goes on from the first.
        """
        self.rewire(self._slot, self._head, with_path=False)
        without = self.solve(cost)
        self.rewire(self._slot, self._head)
        return self._used(self._matcher.solve(cost, settled=2 * self._sites)), without

    def _used(self, matched: Indices) -> Indices:
        if self._certified:
            self.certificate().check()
        return matched[: matched.searchsorted(np.int32(len(self._slot)))]  # the rest are the path's

    def certificate(self) -> Certificate:
        return self._matcher.certificate()


def _hub(first: int, members: Sites) -> tuple[int, Integers]:
    """Number, from `first` on, a new site for each member and then the hub.

    Return the hub, and where each of the new sites' vertices arrives.
    """
    hub = first + len(members)
    arrivals = np.column_stack([members, np.full(len(members), hub)])
    return hub, np.append(arrivals, [NOWHERE, NOWHERE])


def assign_owners(
    sites: int, a: Indices, b: Indices, first: Mask | None = None
) -> tuple[int, Indices, Indices]:
    """Fit any simple graph to `Compact`: return its sites, `slot` and `head`.

    An edge that neither end has room for is split by a new site, which owns both halves.
    The first half keeps the edge's number; the second, to weigh nothing, is added at the end.

    The edges marked `first` choose before the others. That pays for the negative ones: the solver's
    start settles a lone one if it is whole, while a split one costs it a search.
    """
    order = np.arange(len(a)) if first is None else np.argsort(~first, kind="stable")
    degree = np.bincount(np.concatenate([a, b]), minlength=sites)
    slot, head = np.empty((2, 2 * len(a)), np.int32)
    split = _assign(a, b, order, degree, np.zeros(sites, np.int8), slot, head)
    return sites + split, slot[: len(a) + split], head[: len(a) + split]


@kernel
def _assign(
    a: Indices,
    b: Indices,
    order: Integers,
    waiting: Integers,
    owned: Codes,
    slot: Indices,
    head: Indices,
) -> int:
    split = 0
    for i in order:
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
