"""What happens next: a binary heap of later events, and a plain queue of those due now.

Events are never withdrawn. One that has gone stale is recognised when it comes off.
"""

import numpy as np

from nwp._numba import choose, inline, prefetch
from nwp.sim.matching.state import (
    IDLE,
    NONE,
    QUEUE_FULL,
    State,
    at,
    crowd_of,
    dual_of,
    group_of,
    is_crowded,
    size_of,
)


@inline
def has_room(s: State, events: int) -> bool:
    c = s.clock[0]
    if max(c.tail, c.heap) + events > len(s.heap):
        c.fault = QUEUE_FULL
        return False
    return True


@inline
def push_if(s: State, wanted: bool, time: int, u: int, v: int) -> None:
    """Write the event behind both queues, and lengthen the one that it belongs to, if any.

    That is faster than a branch, which the processor could not predict.
    """
    c = s.clock[0]
    tail, heap, is_due = c.tail, c.heap, time == c.now
    due, later = at(s.ready, tail), at(s.heap, heap)
    due.u, due.v = u, v
    later.time, later.u, later.v = time, u, v
    c.tail, c.heap = tail + (wanted & is_due), heap + (wanted & (not is_due))


@inline
def pop_ready(s: State) -> tuple[int, int]:
    c = s.clock[0]
    event = at(s.ready, c.head)
    c.head += 1
    if c.head == c.tail:
        c.head = c.tail = 0
    return event.u, event.v


@inline
def _sift_up(s: State, i: int) -> None:
    event = at(s.heap, i)
    time, u, v = event.time, event.u, event.v
    while i > 0 and at(s.heap, (i - 1) >> 1).time > time:
        s.heap[np.uint32(i)] = at(s.heap, (i - 1) >> 1)
        i = (i - 1) >> 1
    event = at(s.heap, i)
    event.time, event.u, event.v = time, u, v


@inline
def pop_later(s: State) -> tuple[int, int]:
    """Take the earliest event off the heap, and advance the clock to it.

    New events are sifted into the heap only here, since many searches end before they need them.
    """
    c = s.clock[0]
    for i in range(c.sifted, c.heap):
        _sift_up(s, i)
    c.now, u, v = s.heap[0].time, s.heap[0].u, s.heap[0].v
    n, i = c.heap - 1, 0
    c.heap = c.sifted = n
    time = at(s.heap, n).time
    while 2 * i + 1 < n:
        prefetch(s.heap, 8 * i + 7)  # the eight events three levels down
        prefetch(s.heap, 8 * i + 11)
        j = 2 * i + 1
        j += at(s.heap, j + 1).time < at(s.heap, j).time  # row n still holds the last event
        if at(s.heap, j).time >= time:
            break
        s.heap[np.uint32(i)] = at(s.heap, j)
        i = j
    s.heap[np.uint32(i)] = at(s.heap, n)
    for end in (s.heap[0].u, s.heap[0].v):  # of the event that is likely to come next
        prefetch(s.vertex, end)
        prefetch(s.link, end)
    return u, v


@inline
def scan_later(s: State, g: int) -> None:
    """Note that a group's duals have begun to grow, or ceased to fall."""
    c = s.clock[0]
    if c.pending == len(s.pending):
        c.fault = QUEUE_FULL
        return
    run = at(s.pending, c.pending)
    run.first, run.count = g, size_of(s, at(s.top, g))
    c.pending += 1
    _fetch_round(s, g)


@inline
def scan_next(s: State) -> None:
    """Queue the edges of the run of vertices that has waited longest."""
    c = s.clock[0]
    run = at(s.pending, c.scanned)
    v, count = run.first, run.count
    c.scanned += 1
    if c.scanned == c.pending:
        c.scanned = c.pending = 0
    for left in range(count - 1, -1, -1):
        following = NONE
        if left:
            following = at(s.next, v)
            _fetch_round(s, following)
            prefetch(s.vertex, at(s.next, following))
        _scan(s, v)
        v = following


@inline
def _fetch_round(s: State, v: int) -> None:
    """Ask early for the records that scanning v or its twin would read."""
    for x in (at(s.vertex, v), at(s.vertex, v ^ 1)):
        prefetch(s.vertex, x.port)
        prefetch(s.vertex, x.caller)


@inline
def _scan(s: State, v: int) -> None:
    c, x = s.clock[0], at(s.vertex, v)
    near = (v, x.group, at(s.vertex, x.group).label, dual_of(s, v), c.now)
    c.work += 1
    if not has_room(s, 5):
        return
    if v < c.joined:
        _offer(s, near, v ^ 1, 0)
    if x.port != NONE:
        _offer(s, near, x.port, x.cost)
        _offer(s, near, x.port + 1, x.cost)
    if is_crowded(s, v):
        first, end = crowd_of(s, v)
        if has_room(s, end - first):
            for i in range(first, end):
                _offer(s, near, at(s.callers, i), at(s.vertex, at(s.callers, i)).cost)
                c.work += i & 3 == 0
    else:
        one, other = x.caller, at(s.vertex, v ^ 1).caller
        if one != NONE:
            _offer(s, near, one, at(s.vertex, one).cost)
        if other != NONE:
            _offer(s, near, other, at(s.vertex, other).cost)


@inline
def _offer(s: State, near: tuple[int, int, int, int, int], w: int, weight: int) -> None:
    """Queue the edge from the vertex being scanned to w, if it is getting tighter."""
    v, g, label, dual, now = near
    c, h = s.clock[0], group_of(s, w)
    far = at(s.vertex, h)
    rate = label + far.label
    if h == g or rate <= 0:
        return
    time = now + ((weight - dual - dual_of(s, w)) >> (rate - 1))
    wanted = time < c.limit
    # An edge to another free group ends the search, so nothing later needs queueing.
    c.limit = choose(wanted & (far.free != 0) & (far.label == IDLE), time, c.limit)
    push_if(s, wanted, time, v, w)
    _fetch_round(s, w)
    prefetch(s.link, w)
    prefetch(s.top, w)
