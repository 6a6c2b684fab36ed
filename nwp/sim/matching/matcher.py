"""The solver as Python sees it."""

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Codes, Indices, Integers
from nwp.errors import NwpError
from nwp.sim.matching import search, state
from nwp.sim.matching.certificate import Certificate
from nwp.sim.matching.state import CROWDED, NONE, RANGE, State, at, crowd_of, is_crowded
from nwp.sim.matching.unfold import unfold


class NoMatching(NwpError):
    """The graph has no perfect matching."""


class Matcher:
    """Solves one graph for many weightings, reusing its memory. One thread at a time."""

    def __init__(
        self,
        vertices: int,
        tail: Indices,
        pair: Indices,
        joined: int,
        *,
        scattered: bool = False,
        greedy: bool = False,
    ) -> None:
        """Vertex `tail[i]` is joined to both vertices of `pair[i]`; see `state` for the form.

        Twins are joined among the first `joined` vertices. No two vertices may be joined twice.
        The vertices are `scattered` if neighbours need not have close numbers.
        If `greedy`, each solve takes the greedy start, even where few bonds are negative.
        """
        self._block = search.LARGE_BLOCK if scattered else search.SMALL_BLOCK
        self._greedy = greedy
        self._state = state.allocate(vertices, queue=vertices)
        self.rewire(tail, pair, joined)

    def rewire(self, tail: Indices, pair: Indices, joined: int) -> None:
        """Put other edges between the same vertices."""
        self._state.clock["joined"] = joined
        self._tail = tail
        _connect(self._state, tail, pair, np.zeros(len(self._state.vertex) // 2, np.int32))

    def solve(self, cost: Integers, settled: int = 0) -> Indices:
        """Return, in ascending order, each i for which an edge from `tail[i]` is matched.

        The edges from `tail[i]` weigh `cost[i]`, or 0 where `cost` has run out.

        The first `settled` vertices go on from the last solution. For that, the edges among them
        must be as they were then, and none of them may have been joined to a later vertex.
        """
        outcome = state.OUT_OF_RANGE
        if _weigh(self._state, self._tail, cost):
            outcome = search.solve(self._state, settled, self._block, self._greedy)
        while outcome == state.QUEUE_FULL:
            self._state = state.with_longer_queues(self._state)
            outcome = search.solve(self._state, 0, self._block, self._greedy)
        if outcome == state.NO_MATCHING:
            raise NoMatching("The graph has no perfect matching.")
        if outcome == state.OUT_OF_RANGE:
            raise NwpError("The weights are too large: sums of them leave the exact integer range.")
        choice = self._choices()
        matched = np.empty(np.count_nonzero(choice) + 1, np.int32)
        _list_matched(self._tail, choice, matched)
        return matched[:-1]

    def _choices(self) -> Codes:
        choice = np.empty(len(self._state.vertex), np.int8)
        unfold(self._state, choice)
        return choice

    def _mates(self) -> Indices:
        choice = self._choices()
        mate = np.arange(len(choice), dtype=np.int32) ^ 1  # the twin, unless an edge is chosen
        pointing = np.flatnonzero(choice)
        mate[pointing] = self._state.vertex["port"][pointing] + choice[pointing] - 1
        mate[mate[pointing]] = pointing
        return mate

    def certificate(self) -> Certificate:
        """Return the last solution with the duals that prove it optimal."""
        s, n = self._state, len(self._state.vertex)
        rows = s.blossom[: s.clock["used"][0]]
        group, y = s.vertex["group"], s.vertex["y"]
        is_first = group == np.arange(n)
        tops, shifts = s.top[is_first], y[is_first]
        parent = s.ring["parent"][: n + len(rows)].astype(np.int64)
        parent[tops] = NONE
        z = rows["z"].copy()
        z[tops[tops >= n] - n] += shifts[tops >= n]
        # Spare rows are dropped, and blossoms renumbered from 0.
        alive = rows["size"] > 0
        number = np.append(np.cumsum(alive) - 1, NONE)
        parent = np.concatenate([parent[:n], parent[n:][alive]])
        parent = number[np.where(parent == NONE, -1, parent - n)]
        dual = y[group] + np.where(is_first, 0, y)
        twins, ports = np.arange(0, s.clock["joined"][0], 2), s.vertex["port"][self._tail]
        u = np.concatenate([twins, self._tail, self._tail], dtype=np.int32)
        v = np.concatenate([twins + 1, ports, ports + 1], dtype=np.int32)
        weight = np.concatenate([0 * twins, *[s.vertex["cost"][self._tail]] * 2])
        return Certificate(u, v, weight, self._mates(), dual, parent[:n], parent[n:], z[alive])


@kernel
def _connect(s: State, tail: Indices, pair: Indices, crowd: Indices) -> None:
    """Set each vertex's port and caller. `crowd` is all 0, and gets each pair's callers counted."""
    for i in range(len(pair)):
        crowd[np.uint32(pair[i])] += 1
    listed = 0
    for k in range(len(crowd)):
        for x in (at(s.vertex, 2 * k), at(s.vertex, 2 * k + 1)):
            x.port, x.cost, x.caller = NONE, 0, CROWDED - listed if crowd[k] > 2 else NONE
        listed += crowd[k] if crowd[k] > 2 else 0
    for i in range(len(tail)):
        v, port = tail[i], 2 * pair[i]
        at(s.vertex, v).port = port
        if is_crowded(s, port):
            s.callers[np.uint32(crowd_of(s, port)[1])] = v
            at(s.vertex, port + 1).caller -= 1  # the crowd now ends one place later
        else:
            at(s.vertex, port + (at(s.vertex, port).caller != NONE)).caller = v


@kernel
def _weigh(s: State, tail: Indices, cost: Integers) -> bool:
    """Double the costs, which makes them even. Return whether all are in range."""
    in_range = True
    for i in range(len(cost)):
        s.vertex[tail[i]].cost = 2 * cost[i]
        in_range &= -RANGE // 2 < cost[i] < RANGE // 2
    return in_range


@kernel
def _list_matched(tail: Indices, choice: Codes, matched: Indices) -> None:
    """Fill `matched`, which has one place to spare."""
    count = 0
    for i in range(len(tail)):
        matched[count] = i
        count += at(choice, tail[i]) != 0
