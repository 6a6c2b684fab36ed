"""Turning the matching of top-level nodes into one of vertices."""

import numpy as np

from nwp._numba import inline, kernel, prefetch
from nwp.arrays import Codes
from nwp.sim.matching.state import State, at, group_of, link_of


@inline
def _note(s: State, u: int, v: int, choice: Codes) -> None:
    """Note that u and v are matched, if it is u that points at v."""
    choice[np.uint32(u)] = (at(s.vertex, u).port == v & ~1) * (1 + (v & 1))


@inline
def _wait(s: State, node: int, base: int, count: int) -> int:
    """If the node is a blossom, add it to the `count` that wait. Return their new number."""
    waiting = at(s.cycle, count)
    waiting.node, waiting.u = node, base
    prefetch(s.ring, node)
    return count + (node != base)


@inline
def _pair_off(s: State, node: int, base: int, count: int, choice: Codes) -> int:
    """Climb from a blossom's matched vertex, and in each ring pair off the other nodes."""
    while base != node:
        child = at(s.ring, base).sibling
        while child != base:
            ring = at(s.ring, child)
            _note(s, ring.u, ring.v, choice)
            _note(s, ring.v, ring.u, choice)
            count = _wait(s, child, ring.u, count)
            count = _wait(s, ring.sibling, ring.v, count)
            child = at(s.ring, ring.sibling).sibling
        base = at(s.ring, base).parent
    return count


@kernel
def unfold(s: State, choice: Codes) -> None:
    """Set each vertex's `choice` to 1 or 2 if its mate is the first or second that it points at.

    Any other vertex gets 0.
    """
    for g in range(len(s.vertex)):
        if group_of(s, g) != g:
            continue
        link = link_of(s, g)
        _note(s, link.mate_u, link.mate_v, choice)
        done, count = 0, _wait(s, at(s.top, g), link.mate_u, 0)
        while done < count:
            count = _pair_off(s, at(s.cycle, done).node, at(s.cycle, done).u, count, choice)
            done += 1
