"""The Python interface to the blossom search, which owns its memory and reports its errors."""

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Codes, Indices, Integers
from nwp.errors import NwpError
from nwp.sim.matching import search, state
from nwp.sim.matching.certificate import Certificate
from nwp.sim.matching.state import LONG_LIST, NONE, RANGE, State, at, has_long_list, long_list_range
from nwp.sim.matching.unfold import unfold


class NoMatching(NwpError):
    """The graph has no perfect matching."""


class Matcher:
    """Finds minimum-weight perfect matchings of one graph, for many sets of weights.

    It reuses its arrays, so only one thread may use it at a time.
    """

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
        """Build the graph in which vertex `tail[i]` is joined to both twins of pair `pair[i]`.

        `state` describes this form of graph. Twins are joined to each other among the first
        `joined` vertices. No two vertices may be joined twice.

        Two options tune the speed. Set `scattered` if neighbouring vertices may have distant
        numbers. Set `greedy` to always use the greedy start (see `start`), even where few bonds are
        negative.
        """
        self._block = search.LARGE_BLOCK if scattered else search.SMALL_BLOCK
        self._greedy = greedy
        self._state = state.allocate(vertices, queue=vertices)
        self.rewire(tail, pair, joined)

    def rewire(self, tail: Indices, pair: Indices, joined: int) -> None:
        """Replace the graph's edges, and keep its vertices. The arguments are as in `__init__`."""
        self._state.counters["joined"] = joined
        self._tail = tail
        _connect(self._state, tail, pair, np.zeros(len(self._state.vertex) // 2, np.int32))

    def solve(self, cost: Integers, settled: int = 0) -> Indices:
        """Return, in ascending order, each i for which an edge from `tail[i]` is matched.

        The edges from `tail[i]` weigh `cost[i]`, or 0 if i is beyond the end of `cost`.

        The first `settled` vertices keep their state from the last solution (a warm start). The
        edges among them must be unchanged, and none may have been joined to a later vertex then.
        """
        s, options = self._state, (self._block, self._greedy)
        outcome = state.OUT_OF_RANGE
        if _set_costs(s, self._tail, cost):
            outcome = search.solve(s, settled, *options)
        # A full queue turns a warm start into a cold one, which may break a tie differently. So the
        # longer queues are not kept: otherwise a solution could depend on the solves before it.
        while outcome == state.QUEUE_FULL:
            s = state.with_longer_queues(s)
            outcome = search.solve(s, 0, *options)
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
        mate[pointing] = self._state.vertex["successor"][pointing] + choice[pointing] - 1
        mate[mate[pointing]] = pointing
        return mate

    def certificate(self) -> Certificate:
        """Return the last solution with the duals that prove it optimal."""
        s, n = self._state, len(self._state.vertex)
        rows = s.blossom[: s.counters["used"][0]]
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
        twins, successors = (
            np.arange(0, s.counters["joined"][0], 2),
            s.vertex["successor"][self._tail],
        )
        u = np.concatenate([twins, self._tail, self._tail], dtype=np.int32)
        v = np.concatenate([twins + 1, successors, successors + 1], dtype=np.int32)
        weight = np.concatenate([0 * twins, *[s.vertex["cost"][self._tail]] * 2])
        return Certificate(u, v, weight, self._mates(), dual, parent[:n], parent[n:], z[alive])


@kernel
def _connect(s: State, tail: Indices, pair: Indices, in_degree: Indices) -> None:
    """Store each vertex's successor and each pair's predecessors.

    `in_degree` is scratch space, with a 0 for each pair.
    """
    for i in range(len(pair)):
        in_degree[np.uint32(pair[i])] += 1
    listed = 0
    for k in range(len(in_degree)):
        for x in (at(s.vertex, 2 * k), at(s.vertex, 2 * k + 1)):
            x.successor, x.cost, x.predecessor = (
                NONE,
                0,
                LONG_LIST - listed if in_degree[k] > 2 else NONE,
            )
        listed += in_degree[k] if in_degree[k] > 2 else 0
    for i in range(len(tail)):
        v, successor = tail[i], 2 * pair[i]
        at(s.vertex, v).successor = successor
        if has_long_list(s, successor):
            s.predecessors[np.uint32(long_list_range(s, successor)[1])] = v
            at(s.vertex, successor + 1).predecessor -= 1  # the list grows by one
        else:
            at(s.vertex, successor + (at(s.vertex, successor).predecessor != NONE)).predecessor = v


@kernel
def _set_costs(s: State, tail: Indices, cost: Integers) -> bool:
    """Store twice the costs, so that all weights are even. Return whether all are in range."""
    in_range = True
    for i in range(len(cost)):
        s.vertex[tail[i]].cost = 2 * cost[i]
        in_range &= -RANGE // 2 < cost[i] < RANGE // 2
    return in_range


@kernel
def _list_matched(tail: Indices, choice: Codes, matched: Indices) -> None:
    """List each i whose `tail[i]` is matched to its successor. `matched` has one extra entry."""
    count = 0
    for i in range(len(tail)):
        matched[count] = i
        count += at(choice, tail[i]) != 0
