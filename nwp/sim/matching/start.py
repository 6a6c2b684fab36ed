"""Feasible duals and a partial matching to start from."""

import numpy as np

from nwp._numba import inline
from nwp.sim.matching.state import (
    IDLE,
    NONE,
    OUT_OF_RANGE,
    RANGE,
    State,
    at,
    crowd_of,
    dual_of,
    is_crowded,
    match,
    weight,
)


@inline
def _callers(s: State, v: int) -> int:
    """How many places `_caller` has for v."""
    first, end = crowd_of(s, v)
    return end - first if is_crowded(s, v) else 2


@inline
def _caller(s: State, v: int, i: int) -> int:
    """The caller of v's pair in place i, or NONE."""
    if is_crowded(s, v):
        return at(s.callers, crowd_of(s, v)[0] + i)
    return at(s.vertex, (v & ~1) + i).caller


@inline
def _degree(s: State, v: int) -> int:
    """How many places `_neighbour` has for v."""
    return 3 + _callers(s, v)


@inline
def _neighbour(s: State, v: int, i: int) -> int:
    """The vertex in place i, or NONE: the twin, the two pointed at, then the callers."""
    port = at(s.vertex, v).port
    if i == 0:
        return v ^ 1 if v < s.clock[0].joined else NONE
    if i < 3:
        return NONE if port == NONE else port + i - 1
    return _caller(s, v, i - 3)


@inline
def _place(s: State, v: int, dual: int, mate: int) -> None:
    x, link = at(s.vertex, v), at(s.link, v)
    x.y, x.group, s.top[np.uint32(v)], link.mate_u, link.mate_v = dual, v, v, v, mate
    x.label, x.free, x.listed, x.mark = IDLE, mate == NONE, 0, 0
    if abs(dual) >= RANGE:
        s.clock[0].fault = OUT_OF_RANGE


@inline
def _room_from_later(s: State, v: int) -> int:
    """Return the largest dual that the later pairs allow v."""
    x, room = at(s.vertex, v), RANGE
    if x.port > v:
        room = x.cost - max(at(s.vertex, x.port).y, at(s.vertex, x.port + 1).y)
    for i in range(_callers(s, v)):
        if _caller(s, v, i) > v:
            caller = at(s.vertex, _caller(s, v, i))
            room = min(room, caller.cost - caller.y)
    return room


@inline
def _room_from_earlier(s: State, v: int) -> int:
    """Return the largest dual that the earlier pairs allow v."""
    room = RANGE
    for i in range(1, _degree(s, v)):
        w = _neighbour(s, v, i)
        if w != NONE and w < v:
            room = min(room, weight(s, v, w) - dual_of(s, w))
    return room


@inline
def _place_pair(s: State, u: int, a: int, b: int, count: int) -> int:
    """Give the twins u and u + 1 duals as near 0 as their room, a and b, allows.

    They are matched if their edge can become tight. If not, they join the `count` free vertices in
    `roots`. Return the new count.
    """
    matched = (u < s.clock[0].joined) & (a + b >= 0)
    dual = min(a, max(0, -b))
    _place(s, u, dual if matched else min(a, 0), u + 1 if matched else NONE)
    _place(s, u + 1, -dual if matched else min(b, 0), u if matched else NONE)
    s.roots[count], s.roots[count + 1] = u + 1, u
    return count if matched else count + 2


@inline
def _in_pairs(s: State) -> int:
    """Sweep from the last pair to the first. This absorbs every lone negative bond."""
    count = 0
    for u in range(len(s.vertex) - 2, -1, -2):
        count = _place_pair(s, u, _room_from_later(s, u), _room_from_later(s, u + 1), count)
    return count


@inline
def _greedily(s: State) -> int:
    """Give each vertex half its lightest edge, then raise it until an edge is tight."""
    for v in range(len(s.vertex)):
        lightest = 0
        for i in range(_degree(s, v)):
            w = _neighbour(s, v, i)
            if w != NONE:
                lightest = min(lightest, weight(s, v, w))
        _place(s, v, lightest >> 1, NONE)
    count = 0
    for v in range(len(s.vertex) - 1, -1, -1):
        x = at(s.vertex, v)
        if not x.free:
            continue
        room, mate = RANGE - 1, NONE
        for i in range(_degree(s, v)):
            w = _neighbour(s, v, i)
            if w != NONE:
                left = weight(s, v, w) - at(s.vertex, w).y
                if left < room:
                    room, mate = left, NONE
                if left == room and at(s.vertex, w).free:
                    mate = w
        x.y = room  # not below its first value, so still in range
        if mate == NONE:
            s.roots[count] = v
            count += 1
        else:
            match(s, v, mate)
            x.free = at(s.vertex, mate).free = 0
    return count


@inline
def start(s: State, greedy: bool) -> int:
    """List, in descending order, vertices among which are all the free ones, and count them."""
    s.clock[0].spare, s.clock[0].used = NONE, 0
    if not greedy:
        count = _in_pairs(s)
        if 3 * count <= len(s.vertex):
            return count
    # Where twins are mostly the wrong mates, their duals are wrong too, and costly to mend.
    return _greedily(s)


@inline
def resume(s: State, settled: int) -> int:
    """As `start`, but the first `settled` vertices keep their duals, blossoms and mates."""
    count = 0
    for u in range(settled, len(s.vertex), 2):
        count = _place_pair(s, u, _room_from_earlier(s, u), _room_from_earlier(s, u + 1), count)
    return count
