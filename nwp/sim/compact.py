"""The compact construction, which finds a ground state as a matching with two vertices per site.

In a ground state, each site other than the path's ends has either no used bond or two. To express
that as a perfect matching, let each bond be *owned* by one of its two sites, and say that it
*arrives* at the other, its head. No site may own more than two bonds. Site s gets the vertices 2s
and 2s + 1, which are joined at weight 0. Each stands for a bond that the site owns, or is a dummy.
A bond's vertex is also joined to both vertices of its head, at the bond's weight. The bond is used
exactly if its vertex is matched by one of those two edges.

If a site's two vertices are matched with each other, no used bond touches the site. Otherwise, each
of them is matched either at its own head or by an arriving bond. Both cases mean one used bond at
the site, so there are two in all.

The path's two ends are two more vertices, the last, which arrive at weight 0 and must be matched.
One arrives at an extra site, a *hub*, to which each target is joined through a site of its own. The
other arrives at the source, or at a second hub if there are several sources.
"""

from collections.abc import Sequence

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Codes, Indices, Integers, Mask
from nwp.sim.matching.certificate import Certificate
from nwp.sim.matching.matcher import Matcher

Sites = Sequence[int] | Indices
NOWHERE = -1  # the head of a dummy vertex


class Compact:
    """Finds ground states of a simple graph in which no site owns more than two bonds."""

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
        """Build the matching graph. With `sources` and `targets`, a path joins one of each.

        Bond i becomes vertex `slot[i]`. It is thus owned by site `slot[i] // 2`, and it arrives at
        site `head[i]`. If `certified`, every solution is proved optimal. `Matcher` describes the
        other options.
        """
        self._sites, self._certified = sites, certified
        added = np.empty(0, np.int64)
        if len(sources):
            end, added = _add_hub(sites, targets)
            start = sources[0]
            if len(sources) > 1:
                start, more = _add_hub(end + 1, sources)
                added = np.append(added, more)
            added = np.append(added, [start, end])
        pointing = np.flatnonzero(added != NOWHERE)
        self._vertices = 2 * sites + len(added)
        self._path_arrivals = 2 * sites + pointing, added[pointing]  # (slots, heads)
        edges = self._edges(slot, head, len(sources) > 0)
        self._matcher = Matcher(self._vertices, *edges, scattered=scattered, greedy=greedy)

    def rewire(self, slot: Indices, head: Indices, *, with_path: bool = True) -> None:
        """Replace the bonds, and keep the sites. Unless `with_path`, solve for loops only."""
        has_ends = len(self._path_arrivals[0]) > 0
        self._matcher.rewire(*self._edges(slot, head, with_path and has_ends))

    def _edges(self, slot: Indices, head: Indices, with_path: bool) -> tuple[Indices, Indices, int]:
        """Store the bonds, and return the arguments `tail`, `pair` and `joined` of `Matcher`."""
        self._head = head
        if with_path:
            slot = np.concatenate([slot, self._path_arrivals[0]], dtype=np.int32)
            head = np.concatenate([head, self._path_arrivals[1]], dtype=np.int32)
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
        # Higher numbers are not bonds: they attach the path's ends.
        return matched[: matched.searchsorted(np.int32(len(self._slot)))]

    def certificate(self) -> Certificate:
        return self._matcher.certificate()


def _add_hub(first: int, members: Sites) -> tuple[int, Integers]:
    """Number, from `first` on, a new site for each member and then the hub.

    Return the hub, and where each of the new sites' vertices arrives.
    """
    hub = first + len(members)
    arrivals = np.column_stack([members, np.full(len(members), hub)])
    return hub, np.append(arrivals, [NOWHERE, NOWHERE])


def assign_owners(
    sites: int, a: Indices, b: Indices, first: Mask | None = None
) -> tuple[int, Indices, Indices]:
    """Choose an owner for each edge `a[i]`-`b[i]` of any simple graph.

    Return the arguments `sites`, `slot` and `head` of `Compact`. If both ends of an edge already
    own two, the edge is split by a new site, which owns both halves. The first half keeps the
    edge's number and weight. The second is added at the end, and weighs 0.

    The edges flagged in `first` get their owners before the others, and so are split less often.
    That saves time for negative edges: an isolated one needs no search unless it is split.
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
    remaining: Integers,
    owned: Codes,
    slot: Indices,
    head: Indices,
) -> int:
    """Fill in `slot` and `head`, and return the number of edges that were split.

    For each site, `remaining` counts its edges that have no owner yet, and `owned` those that it
    owns.
    """
    split = 0
    for i in order:
        u, v = a[i], b[i]
        if owned[u] == 2 or (owned[v] < 2 and remaining[v] < remaining[u]):
            u, v = v, u  # prefer the end that has fewer edges left to place
        remaining[u] -= 1
        remaining[v] -= 1
        if owned[u] < 2:
            slot[i], head[i] = 2 * u + owned[u], v
            owned[u] += 1
        else:
            site = len(owned) + split
            slot[i], head[i] = 2 * site, u
            slot[len(a) + split], head[len(a) + split] = 2 * site + 1, v
            split += 1
    return split
