"""The solver as Python sees it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nwp.errors import InputError, NwpError
from nwp.sim.matching import search, state
from nwp.sim.matching.certificate import Certificate


class Matcher:
    """Solves one graph for many weightings, reusing its memory. One thread at a time."""

    def __init__(self, start: NDArray[np.int32], to: NDArray[np.int32]) -> None:
        """The arcs of vertex v are `start[v]:start[v + 1]`; each edge is an arc from either end."""
        self._state = state.allocate(start, to, queue=len(start))
        self._mate = np.empty(len(start) - 1, np.int32)

    @classmethod
    def from_edges(cls, vertices: int, u: ArrayLike, v: ArrayLike, weight: ArrayLike) -> "Matcher":
        tail, head = np.concatenate([u, v]), np.concatenate([v, u])
        order = np.argsort(tail, kind="stable")
        start = np.searchsorted(tail[order], np.arange(vertices + 1))
        matcher = cls(start.astype(np.int32), head[order].astype(np.int32))
        matcher.weight[:] = np.concatenate([weight, weight])[order]
        return matcher

    @property
    def weight(self) -> NDArray[np.int64]:
        """The arcs' weights, for the caller to fill: even, and the same both ways."""
        return self._state.weight

    def solve(self) -> NDArray[np.int32]:
        """Return each vertex's mate, in an array that the next call overwrites."""
        if len(self._mate) % 2:
            raise InputError("The graph has no perfect matching.")
        outcome = search.solve(self._state, self._mate)
        while outcome == state.QUEUE_FULL:
            self._state = state.with_longer_queues(self._state)
            outcome = search.solve(self._state, self._mate)
        if outcome == state.NO_MATCHING:
            raise InputError("The graph has no perfect matching.")
        if outcome == state.BAD_WEIGHT:
            raise NwpError("The matching's weights must be even, and smaller than 2**59.")
        if outcome == state.OUT_OF_RANGE:
            raise NwpError("The weights are too large: sums of them leave the exact integer range.")
        return self._mate

    def certificate(self) -> Certificate:
        """Return the last solution with the duals that prove it optimal."""
        s, n = self._state, len(self._mate)
        rows = s.blossom[: s.clock["used"][0]]
        heads = s.vertex[s.vertex["group"] == np.arange(n)]
        parent = s.ring["parent"][: n + len(rows)].astype(np.int64)
        parent[heads["node"]] = state.NONE
        z = rows["z"].copy()
        tops = heads[heads["node"] >= n]
        z[tops["node"] - n] += tops["offset"]
        # Spare rows are dropped, and blossoms renumbered from 0.
        alive = rows["size"] > 0
        number = np.append(np.cumsum(alive) - 1, state.NONE)
        parent = np.concatenate([parent[:n], parent[n:][alive]])
        parent = number[np.where(parent == state.NONE, -1, parent - n)]
        dual = s.vertex["y"] + s.vertex["offset"][s.vertex["group"]]
        return Certificate(
            s.start,
            s.to,
            s.weight.copy(),
            self._mate.copy(),
            dual,
            parent[:n],
            parent[n:],
            z[alive],
        )
