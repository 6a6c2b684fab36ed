"""What happens next: a binary heap of later events, and a plain queue of those due now.

Events are never withdrawn. One that has gone stale is recognised when it comes off.
"""

import numpy as np

from nwp._numba import inline, prefetch
from nwp.sim.matching.state import IDLE, QUEUE_FULL, State, at, group_of, shift, size_of


@inline
def push(s: State, time: int, u: int, arc: int) -> None:
    c = s.clock[0]
    if max(c.tail, c.heap) == len(s.heap):
        c.fault = QUEUE_FULL
        return
    if time == c.now:
        event = at(s.ready, c.tail)
        c.tail += 1
    else:
        i = c.heap
        c.heap += 1
        while i > 0 and at(s.heap, (i - 1) >> 1).time > time:
            s.heap[np.uint32(i)] = at(s.heap, (i - 1) >> 1)
            i = (i - 1) >> 1
        event = at(s.heap, i)
    event.time, event.u, event.arc = time, u, arc


@inline
def pop_ready(s: State) -> tuple[int, int]:
    c = s.clock[0]
    event = at(s.ready, c.head)
    c.head += 1
    if c.head == c.tail:
        c.head = c.tail = 0
    return event.u, event.arc


@inline
def pop_later(s: State) -> tuple[int, int]:
    """Take the earliest event off the heap, and advance the clock to it."""
    c = s.clock[0]
    c.now, u, arc = s.heap[0].time, s.heap[0].u, s.heap[0].arc
    c.heap -= 1
    n, i = c.heap, 0
    time = at(s.heap, n).time
    while 2 * i + 1 < n:
        j = 2 * i + 1
        j += at(s.heap, j + 1).time < at(s.heap, j).time  # row n still holds the last event
        if at(s.heap, j).time >= time:
            break
        s.heap[np.uint32(i)] = at(s.heap, j)
        i = j
    s.heap[np.uint32(i)] = at(s.heap, n)
    return u, arc


@inline
def scan_later(s: State, g: int) -> None:
    """Note that a group's duals have begun to grow, or ceased to fall."""
    c = s.clock[0]
    if c.pending == len(s.pending):
        c.fault = QUEUE_FULL
        return
    run = at(s.pending, c.pending)
    run.first, run.count = g, size_of(s, at(s.vertex, g).node)
    c.pending += 1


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
        following = at(s.vertex, v).next
        if left:
            _fetch_arcs(s, following)
            prefetch(s.vertex, at(s.vertex, following).next)
        _scan(s, v)
        v = following


@inline
def _fetch_arcs(s: State, v: int) -> None:
    """Ask early for the arcs of v and its twin: the search mostly waits for memory."""
    arc = at(s.start, v & ~1)
    prefetch(s.weight, arc)
    prefetch(s.weight, arc + 9)
    prefetch(s.to, arc + 5)


@inline
def _scan(s: State, v: int) -> None:
    c = s.clock[0]
    g = group_of(s, v)
    own, dual, now = at(s.vertex, g).label, at(s.vertex, v).y + shift(s, g), c.now
    begin, end = at(s.start, v), at(s.start, v + 1)
    c.work += end - begin
    for arc in range(begin, end):
        w = at(s.to, arc)
        h = group_of(s, w)
        other = at(s.vertex, h)
        rate = own + other.label
        slack = at(s.weight, arc) - dual - at(s.vertex, w).y - other.offset - other.label * now
        time = now + (slack >> (rate >> 1 & 1))
        if (h != g) & (rate > 0) & (time < c.limit):
            if other.free & (other.label == IDLE):
                c.limit = time  # the search ends by then: nothing later needs queueing
            push(s, time, v, arc)
            _fetch_arcs(s, w)
            prefetch(s.link, w)
            prefetch(s.ring, w)
