"""Feasible duals and a partial matching to start from.

Vertices 2k and 2k + 1 are taken for likely mates. Any numbering gives the right answer, but one
that follows this rule leaves far fewer vertices to the search.
"""

from nwp._numba import inline
from nwp.sim.matching.state import (
    BAD_WEIGHT,
    IDLE,
    NEVER,
    NONE,
    OUT_OF_RANGE,
    RANGE,
    State,
    at,
    match,
)


@inline
def _place(s: State, v: int, dual: int, mate: int) -> None:
    x, link = at(s.vertex, v), at(s.link, v)
    x.y, x.offset, x.group, x.node = dual, 0, v, v
    x.label, x.free, x.listed, x.mark = IDLE, mate == NONE, 0, 0
    link.mate_u, link.mate_v = v, mate
    if abs(dual) >= RANGE and s.clock[0].fault != BAD_WEIGHT:
        s.clock[0].fault = OUT_OF_RANGE


@inline
def _room(s: State, v: int) -> tuple[int, int]:
    """Return the largest dual that later pairs allow v, and the weight of the edge to its twin."""
    room = twin = NEVER
    for arc in range(at(s.start, v), at(s.start, v + 1)):
        w, weight = at(s.to, arc), at(s.weight, arc)
        room = min(room, weight - at(s.vertex, w).y if w > v | 1 else NEVER)
        twin = min(twin, weight if w == v ^ 1 else NEVER)
        if weight & 1 or not -RANGE < weight < RANGE:
            s.clock[0].fault = BAD_WEIGHT
    return room, twin


@inline
def _in_pairs(s: State) -> int:
    """Sweep from the last pair to the first; list the free vertices in `roots` and count them.

    A pair is matched if its room lets its own edge become tight. The two duals are then as even
    as they can be, which leaves most room to the pairs still to come.
    """
    count = 0
    for u in range(len(s.vertex) - 2, -1, -2):
        (a, weight), (b, _) = _room(s, u), _room(s, u + 1)
        matched = (weight < NEVER) & (weight - a <= b)
        even = min(a, max(weight >> 1, weight - b))
        _place(s, u, even if matched else min(a, 0), u + 1 if matched else NONE)
        _place(s, u + 1, weight - even if matched else min(b, 0), u if matched else NONE)
        s.roots[count], s.roots[count + 1] = u + 1, u
        count += 0 if matched else 2
    return count


@inline
def _greedily(s: State) -> int:
    """Give each vertex half its lightest edge, then raise it until an edge is tight."""
    for v in range(len(s.vertex)):
        lightest = RANGE
        for arc in range(at(s.start, v), at(s.start, v + 1)):
            lightest = min(lightest, at(s.weight, arc))
        _place(s, v, lightest >> 1, NONE)
    count = 0
    for v in range(len(s.vertex) - 1, -1, -1):
        x = at(s.vertex, v)
        if not x.free:
            continue
        room, mate = RANGE - 1, NONE
        for arc in range(at(s.start, v), at(s.start, v + 1)):
            w = at(s.to, arc)
            left = at(s.weight, arc) - at(s.vertex, w).y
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
def start(s: State) -> int:
    """List, in descending order, vertices among which are all the free ones, and count them."""
    count = _in_pairs(s)
    # Where the pairs are mostly wrong, so are their duals, and mending those costs dearly.
    return count if 3 * count <= len(s.vertex) else _greedily(s)
