"""The blossom algorithm, which finds a perfect matching of least weight.

The problem
-----------

A *matching* is a set of edges of which no two share a vertex. A vertex that it does not cover is
*free*, and the matching is *perfect* if no vertex is free. Write x(e) = 1 for a matched edge and 0
for any other. Edmonds showed that the lightest perfect matching solves this linear programme:

    minimise    the sum of weight(e) x(e), with all x(e) >= 0,
    such that   x adds up to 1 over the edges at each vertex,
    and         x adds up to at least 1 over the edges that leave each odd set of vertices.

The last condition holds for any perfect matching, since an odd set cannot be paired off within
itself. Without it, x = 1/2 on the edges of a triangle would count as a solution.

Duals and slack
---------------

Give each vertex a number y, and each odd set a number z >= 0. These are the *duals*. The *slack* of
an edge u-v is

    weight(u, v) - y(u) - y(v) - (the sum of z over the sets that hold just one of u and v).

If no slack is negative, then every perfect matching weighs at least the sum of all duals: it pays
each y once, and each z at least once. A perfect matching weighs exactly that sum, and is therefore
optimal, if two conditions hold. All its edges are *tight*, which means that their slack is 0. And
just one of its edges leaves each set with z > 0.

The algorithm starts with a matching that is not perfect. It never lets a slack become negative, and
matches only tight edges. So it is finished as soon as no vertex is free.

In the code, "the dual of a vertex" is its y plus the z of all sets that hold it. An edge between
two disjoint sets then has the slack weight - dual(u) - dual(v).

Alternating trees
-----------------

An *augmenting path* joins two free vertices, by edges that are alternately unmatched and matched.
Exchanging the two kinds of edge along it matches both ends. To find one, we grow a tree of tight
edges from a free vertex, the root. Vertices at an even distance from the root are *outer*, those at
an odd distance are *inner*, and those outside the tree are *idle*. Each inner vertex has one child,
which is its mate.

When no tight edge extends the tree, we raise the duals of all outer vertices, and lower those of
all inner ones by the same amount. The tree's edges stay tight, and other edges at outer vertices
lose slack. The total change is called the *time*. It advances until one of four *events* happens:

  1. An edge from an outer vertex to another free vertex becomes tight. That completes an
     augmenting path, and ends the search (`tree.augment`).
  2. An edge from an outer vertex to an idle, matched vertex becomes tight. That vertex joins the
     tree as inner, and its mate as outer (`tree.make_inner` and `tree.make_outer`).
  3. An edge between two outer vertices becomes tight (`blossoms.shrink`, see below).
  4. The z of an inner blossom falls to 0 (`blossoms.expand`, see below).

If no event lies ahead, the duals can grow without limit, and there is no perfect matching.

Blossoms
--------

The edge of event 3 closes a cycle of odd length, called a *blossom*. Whichever of its vertices is
matched to the outside, the others can be paired off along the cycle. So the blossom is shrunk to
one outer *node*, which from then on acts as a vertex does, except that its z changes instead of a
y. Blossoms can be nested, and they are the only sets whose z is ever positive. A later tree may
reach a blossom as an inner node. Its z then falls, and since z must not become negative, the
blossom is expanded into its parts at z = 0. The blossoms that remain are paired off at the end.

How this search differs from the textbook's
-------------------------------------------

On a lattice, most free vertices have a partner nearby, and only a few need a large tree.

  - `start` matches many vertices before any tree is grown.
  - One tree grows at a time, much as in Dijkstra's algorithm. Events wait in a priority queue, and
    a dual is stored as a linear function of the time, so advancing the time costs nothing.
  - A search has a *budget*: the number of vertices whose edges it may scan. If that runs out, the
    tree is dropped, but the duals and blossoms stay. The root is tried again with four times the
    budget, once the free vertices round it have had their turn. Close pairs thus find each other
    first, and in memory that is still in the processor's cache.
  - Weights are integers, so "tight" is an exact comparison.

Floods
------

If nearly all weights are about equal, as when most bonds weigh -1, then nearly all edges are almost
tight. A tree then floods a large region before its duals have risen noticeably. If that region
holds k free vertices that must all find their partners outside it, it is flooded k times over.

A flood has two signs. So many roots are free that their budgets would cover the region more than
once, and they seldom find each other. Such roots are left until the end, and their trees then grow
together, as a `forest`. The k trees share the region, and an augmentation drops only one or two of
the shares. So the region is covered about 1 + 1/2 + ... + 1/k times. Where there is no flood a
forest is slower, because its heap is large and its steps jump all over the memory.

Ties
----

The order of the steps decides between exactly equal optima, and depends on nothing but the graph
and its weights. Stored samples are replayed, so that order must not change.
"""

from nwp._numba import inline, kernel, prefetch
from nwp.sim.matching.blossoms import expand, shrink
from nwp.sim.matching.events import pop_later, pop_ready, scan_next
from nwp.sim.matching.forest import clear_stale_events, drop_tree, postpone, queue_roots, start_tree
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
    group_of,
    link_of,
    rate_of,
    shift,
    slack_of,
)
from nwp.sim.matching.tree import augment, common_ancestor, make_inner, make_outer

# The vertices are taken in blocks of consecutive numbers. A search of level k may scan
# BUDGET * 4**k vertices. It runs when the 4**k blocks round its root have finished all lower
# levels. Small blocks pay only if neighbours have close numbers. Otherwise a search soon leaves its
# block, and runs into free vertices that a cheaper search would have matched.
BUDGET, SMALL_BLOCK, LARGE_BLOCK = 8, 2**10, 2**18
# There is a flood if the budgets of the free roots would cover their blocks FLOOD_COVER times, and
# FLOOD_PERCENT of the roots whose last search failed are still free. Without a flood, the searches
# from other roots match about a third of them.
FLOOD_COVER, FLOOD_PERCENT = 2, 80
# With a smaller budget or fewer roots than these, the signs of a flood may appear by chance.
FLOOD_BUDGET, FLOOD_ROOTS = 2048, 16


@inline
def _must_expand(s: State, node: int) -> bool:
    """Return whether a blossom is top-level and inner, and its dual has fallen to 0."""
    b = blossom_of(s, node)
    head = at(s.vertex, b.first)
    is_top = b.size > 0 and head.group == b.first and at(s.top, b.first) == node
    return is_top and head.label == INNER and b.z + shift(s, b.first) == 0


@inline
def _handle_edge_event(s: State, u: int, v: int) -> bool:
    """Grow, shrink or augment along the edge u-v. Return whether that ends the search.

    The event is out of date if the edge is not tight or is no longer useful.
    """
    c = s.counters[0]
    if rate_of(s, u, v) <= 0:
        return False
    slack = slack_of(s, u, v)
    if slack != 0:
        if c.forest:
            postpone(s, u, v, slack)
        return False
    if at(s.vertex, group_of(s, u)).label != OUTER:
        u, v = v, u
    g, h = group_of(s, u), group_of(s, v)
    if at(s.vertex, h).label == OUTER:
        apex = common_ancestor(s, g, h)
        if apex != NONE:
            shrink(s, u, v, apex)
            return False
    elif not at(s.vertex, h).free:
        make_inner(s, v, u)
        make_outer(s, group_of(s, link_of(s, h).mate_v), g)
        return False
    if c.forest:
        for end in (g, h):
            if at(s.vertex, end).label == OUTER:
                drop_tree(s, end)
    augment(s, u, v)
    return not c.forest or c.trees == 0


@inline
def _search(s: State, begin: int, end: int, budget: int) -> None:
    """Grow trees from `roots[begin:end]` until all trees are matched or the budget is spent.

    Either way the duals and blossoms stay, so a later search continues from there.
    """
    c = s.counters[0]
    c.now = c.work = c.heap = c.sifted = c.head = c.tail = c.scanned = c.pending = c.touched = 0
    c.limit, c.forest, c.trees, c.cleared = NEVER, end - begin > 1, 0, 0
    if c.forest:
        queue_roots(s, begin, end)
    else:
        start_tree(s, group_of(s, s.roots[begin]))
    while c.status == SOLVED:
        if c.tail:
            u, v = pop_ready(s)
        elif c.work > budget:
            break
        elif c.pending:
            # A forest scans all that is pending at once, so that its waits for memory overlap.
            for _ in range(c.pending - c.scanned if c.forest else 1):
                scan_next(s)
            continue
        elif c.heap == 0:
            c.status = NO_MATCHING
            break
        elif c.forest and c.heap > 2 * c.cleared:
            clear_stale_events(s)
            continue
        else:
            u, v = pop_later(s)
            if c.now >= RANGE:
                c.status = OUT_OF_RANGE
                return
        if v != NONE:
            if _handle_edge_event(s, u, v):
                break
        elif u < len(s.vertex):
            start_tree(s, group_of(s, u))
        elif _must_expand(s, u):
            expand(s, u)
    # Drop any tree that is left: fix its duals at their present values, and make its groups idle.
    for i in range(c.touched):
        x = at(s.vertex, at(s.touched, i))
        x.y += x.label * c.now
        x.label, x.listed = IDLE, 0
        if abs(x.y) >= RANGE:
            c.status = OUT_OF_RANGE


@inline
def _is_flooded(s: State, begin: int, end: int, budget: int, vertices: int) -> bool:
    """Return whether searches from `roots[begin:end]` would flood their blocks of `vertices`."""
    if budget < FLOOD_BUDGET:
        return False
    free = 0
    for i in range(begin, end):
        free += at(s.vertex, group_of(s, s.roots[i])).free
    is_crowded = free >= max(FLOOD_ROOTS, FLOOD_COVER * vertices // budget)
    return is_crowded and 100 * free >= FLOOD_PERCENT * (end - begin)


@inline
def _search_from(s: State, begin: int, end: int, budget: int, together: bool) -> int:
    """Search from `roots[begin:end]`, keep those that stay free, and return the list's new end.

    If `together`, the trees of these roots grow as a forest, and otherwise one by one.
    """
    kept = begin
    for i in range(begin, end):
        root = s.roots[i]
        if at(s.vertex, group_of(s, root)).free:
            _search(s, i, end if together else i + 1, budget)
            s.roots[kept] = root
            kept += at(s.vertex, group_of(s, root)).free
    return kept


@inline
def _prefetch_block(s: State, begin: int, end: int) -> None:
    for v in range(begin, end, 2):
        prefetch(s.vertex, v)
        prefetch(s.link, v)


@kernel
def solve(s: State, settled: int, block: int, greedy: bool) -> int:
    """Match every top-level node. Return `SOLVED`, or the status that says why that failed.

    `Matcher` describes the arguments. While this runs, `roots[:kept]` are the vertices that are
    still free after a search, and `roots[taken:count]` are those that have not been tried yet.
    """
    c, n = s.counters[0], len(s.vertex)
    c.status = SOLVED
    count, taken, kept = resume(s, settled) if settled else start(s, greedy), 0, 0
    # Go through the blocks from the last to the first. `done` counts the vertices in them so far.
    for done in range(n if settled else block, n + block, block):
        _prefetch_block(s, max(n - done, 0), n - done + block)
        while taken < count and s.roots[taken] >= n - done:
            s.roots[kept] = s.roots[taken]
            taken, kept = taken + 1, kept + 1
        budget, span = BUDGET, block
        while kept and c.status == SOLVED and (done >= n or done % span == 0):
            begin, top = kept, n - (done - 1) // span * span
            while begin and s.roots[begin - 1] < top:
                begin -= 1
            # The last two free vertices can only be matched with each other, so they need no
            # budget. After `resume`, however, they are the path's distant ends, and two trees that
            # grow in turns cover much less of the lattice than a single tree would.
            last_two = done >= n and kept <= 2 and not settled
            flooded = _is_flooded(s, begin, kept, budget, min(span, n))
            if span >= n or not flooded:  # a flood waits until the level spans the whole graph
                limit = NEVER if last_two or flooded else budget
                kept = _search_from(s, begin, kept, limit, flooded)
            budget, span = min(4 * budget, RANGE), min(4 * span, RANGE)
    return c.status
