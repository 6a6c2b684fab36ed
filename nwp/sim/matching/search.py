"""The primal-dual search: one alternating tree at a time, in passes of growing budget.

The order of its steps decides between exactly equal optima, and so must never change: stored
samples are replayed.
"""

from nwp._numba import inline, kernel, prefetch
from nwp.sim.matching.blossoms import expand, shrink
from nwp.sim.matching.events import pop_later, pop_ready, scan_next
from nwp.sim.matching.start import resume, start
from nwp.sim.matching.state import (
    IDLE,
    INNER,
    NEVER,
    NO_MATCHING,
    NONE,
    OUT_OF_RANGE,
    OUTER,
    RANGE,
    SOLVED,
    State,
    at,
    blossom_of,
    dual_of,
    group_of,
    link_of,
    shift,
    weight,
)
from nwp.sim.matching.tree import augment, make_inner, make_outer

# A search of level k may scan BUDGET * 4**k vertices. It runs once the block * 4**k vertices round
# its root have been through all lower levels, while they are still in the processor's cache.
# Small blocks pay only if neighbours have close numbers. If they do not, a search soon leaves its
# block, and meets defects that a smaller search would have mended.
BUDGET, SMALL_BLOCK, LARGE_BLOCK = 8, 2**10, 2**18


@inline
def _is_spent(s: State, node: int) -> bool:
    """Whether a blossom is top-level, inner and out of dual."""
    b = blossom_of(s, node)
    head = at(s.vertex, b.first)
    is_top = b.size > 0 and head.group == b.first and at(s.top, b.first) == node
    return is_top and head.label == INNER and b.z + shift(s, b.first) == 0


@inline
def _follow(s: State, u: int, v: int) -> bool:
    """Act on an edge that was due to become tight. Return whether the root is now matched."""
    g, h = group_of(s, u), group_of(s, v)
    if g == h or at(s.vertex, g).label + at(s.vertex, h).label <= 0:
        return False
    if weight(s, u, v) != dual_of(s, u) + dual_of(s, v):
        return False
    if at(s.vertex, g).label != OUTER:
        u, v, h = v, u, g
    if at(s.vertex, h).label == OUTER:
        shrink(s, u, v)
    elif at(s.vertex, h).free:
        augment(s, u, v)
        return True
    else:
        make_inner(s, v, u)
        make_outer(s, group_of(s, link_of(s, h).mate_v))
    return False


@inline
def _search(s: State, root: int, budget: int) -> None:
    """Grow a tree from a free group until it is matched or the budget is spent.

    Either way the duals and blossoms stay, so a later search takes up from there.
    """
    c = s.clock[0]
    c.now = c.work = c.heap = c.sifted = c.head = c.tail = c.scanned = c.pending = c.touched = 0
    c.limit = NEVER
    make_outer(s, root)
    while c.fault == SOLVED:
        if c.tail:
            u, v = pop_ready(s)
        elif c.work > budget:
            break
        elif c.pending:
            scan_next(s)
            continue
        elif c.heap == 0:
            c.fault = NO_MATCHING
            break
        else:
            u, v = pop_later(s)
            if c.now >= RANGE:
                c.fault = OUT_OF_RANGE
                return
        if v == NONE:
            if _is_spent(s, u):
                expand(s, u)
        elif _follow(s, u, v):
            break
    for i in range(c.touched):
        x = at(s.vertex, at(s.touched, i))
        x.y += x.label * c.now
        x.label, x.listed = IDLE, 0
        if abs(x.y) >= RANGE:
            c.fault = OUT_OF_RANGE


@inline
def _search_from(s: State, begin: int, end: int, budget: int) -> int:
    """Search from `roots[begin:end]`, keep those that stay free, and return the list's new end."""
    kept = begin
    for i in range(begin, end):
        root = s.roots[i]
        if at(s.vertex, group_of(s, root)).free:
            _search(s, group_of(s, root), budget)
            s.roots[kept] = root
            kept += at(s.vertex, group_of(s, root)).free
    return kept


@inline
def _fetch_block(s: State, begin: int, end: int) -> None:
    for v in range(begin, end, 2):
        prefetch(s.vertex, v)
        prefetch(s.link, v)


@kernel
def solve(s: State, settled: int, block: int, greedy: bool) -> int:
    """Match every top-level node, and return SOLVED or the fault. `Matcher` has the arguments.

    Small budgets come first, so that nearby defects cancel before any tree grows large.
    `roots[:kept]` have outlasted a search; `roots[taken:count]` await their first.
    """
    c, n = s.clock[0], len(s.vertex)
    c.fault = SOLVED
    count, taken, kept = resume(s, settled) if settled else start(s, greedy), 0, 0
    # `done` vertices have been passed, from the last downward.
    for done in range(n if settled else block, n + block, block):
        _fetch_block(s, max(n - done, 0), n - done + block)
        while taken < count and s.roots[taken] >= n - done:
            s.roots[kept] = s.roots[taken]
            taken, kept = taken + 1, kept + 1
        budget, span = BUDGET, block
        while kept and c.fault == SOLVED and (done >= n or done % span == 0):
            begin, top = kept, n - (done - 1) // span * span
            while begin and s.roots[begin - 1] < top:
                begin -= 1
            # The last two can only find each other. But after `resume` they lie far apart, and two
            # trees that grow in turns cover much less of the lattice than one.
            last_two = done >= n and kept <= 2 and not settled
            kept = _search_from(s, begin, kept, NEVER if last_two else budget)
            budget, span = min(4 * budget, RANGE), min(4 * span, RANGE)
    return c.fault
