"""The solver's records and their invariants.

The graph has the form that the compact construction gives. Vertices 2k and 2k + 1 are *twins*,
joined at weight 0. A vertex may also *point* at one other pair, and is then joined to both its
twins at the vertex's own `cost`. The last pair is the exception: its twins need not be joined.

A *node* is a vertex (index < n) or a blossom (n + its row in `blossom`): an odd ring of nodes.
A *group* is the set of vertices of one top-level node. It is named after its first vertex, whose
record also holds the group's label and flags.

Between events:

1. The dual of a group's first vertex, with those of all blossoms round it, is its *shift*,
   `y + label * now`. That of any other vertex is its own `y` more. Advancing `now` thus moves every
   dual of the tree at once.
2. A top-level blossom's dual is `z + shift(group)`, a nested one's is `z`. Neither is negative.
3. No edge between two groups weighs less than the duals of its ends together. Matched edges, tree
   edges and ring edges weigh exactly that: they are *tight*.
4. Only top-level nodes are matched. A ring is paired off when it is expanded, or at the end.
5. Weights are even. Tight edges connect the tree, so its duals share their parity, and an edge
   between two outer vertices becomes tight at an integer time.
6. Weights, `now` and every resting `y` are below `RANGE` in size. No sum has more than eight
   such terms, so none overflows. What would leave the range sets `clock.fault` instead.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nwp._numba import choose, inline
from nwp.arrays import Codes, Indices, Records

NONE, CROWDED = -1, -2
RANGE = 2**59
NEVER = 2**62
INNER, IDLE, OUTER = -1, 0, 1  # a label is also the rate at which the dual grows
SOLVED, NO_MATCHING, OUT_OF_RANGE, QUEUE_FULL = range(4)
LINE, HUGE_PAGE = 64, 2**21  # bytes


def _record(wide: str = "", narrow: str = "", tiny: str = "") -> np.dtype[np.void]:
    kinds = (("i8", wide), ("i4", narrow), ("i1", tiny))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


# All that a scan reads of a vertex. Twins share one cache line.
VERTEX = _record(
    wide="y cost",
    # `port`: the even twin of the pair it points at. `caller`: a vertex that points at its pair.
    # Each twin names one; if there are more than two, see `crowd_of`.
    narrow="port caller group",
    tiny="label free listed mark",  # the group's; `listed` if it is in `touched`
)
# A top-level node's matched edge and, while it is inner, its edge toward the root. In each, u is
# its own end and v the far one.
LINK = _record(narrow="mate_u mate_v tree_u tree_v")
# A nested node's blossom, the next node in the ring, and the edge to that node. No node needs both
# this and a LINK, so the two share their memory.
RING = _record(narrow="parent sibling u v")
# A node of the ring that is being made or undone, and the edge to the next.
STOP = _record(narrow="node u v")
# A blossom's `size` vertices run from `first` to `last`. A spare row has size 0, and its `child`
# is the next spare row.
BLOSSOM = _record("z", "child first last size")
# At `time`, the edge u-v becomes tight; or, with no v, blossom `u` runs out of dual.
EVENT = _record("time", "u v")
# The same, for an event that is due.
DUE = _record(narrow="u v")
# `count` vertices, from `first` on, whose edges have yet to be queued.
RUN = _record(narrow="first count")
# `joined`: vertices joined to their twin.
# `limit`: the search ends by then. `used`: rows of `blossom` ever taken. The rest are lengths.
CLOCK = _record(
    "joined now limit work heap sifted head tail scanned pending touched spare used fault"
)

# A number, or a record whose fields Numba offers as attributes, which no Python type describes.
Element = Any


class State(NamedTuple):
    """A graph and all that a search needs."""

    callers: Indices  # of the pairs that have more than two, pair after pair
    vertex: Records
    top: Indices  # of a group, its top-level node
    next: Indices  # of a vertex, the following one of its group
    link: Records
    ring: Records
    blossom: Records
    heap: Records
    ready: Records
    pending: Records
    touched: Indices
    cycle: Records
    roots: Indices
    clock: Records


def _zeros(**wanted: tuple[int, DTypeLike]) -> dict[str, NDArray[Any]]:
    """Cut arrays of these lengths and types from one block. Each starts on a cache line.

    NumPy asks for huge pages only for a large block, and they make every cache miss cheaper.
    """
    sizes = [length * np.dtype(dtype).itemsize for length, dtype in wanted.values()]
    page = HUGE_PAGE if sum(sizes) > HUGE_PAGE // 2 else LINE
    block = np.zeros(sum(sizes) + LINE * len(sizes) + 2 * page, np.uint8)
    begin, arrays = -block.ctypes.data % page, {}
    for size, (name, (_, dtype)) in zip(sizes, wanted.items(), strict=True):
        arrays[name] = block[begin : begin + size].view(dtype)
        begin += size + -size % LINE
    return arrays


def _queues(length: int) -> dict[str, NDArray[Any]]:
    queues = _zeros(heap=(length + 1, EVENT), ready=(length, DUE), pending=(length, RUN))
    return queues | {"heap": queues["heap"][1:]}  # an event's grandchildren share a cache line


def allocate(n: int, queue: int) -> State:
    """Reserve memory. Much of it is never touched, and so never becomes resident."""
    arrays = _zeros(
        clock=(1, CLOCK),
        callers=(n, np.int32),
        vertex=(n, VERTEX),
        top=(n, np.int32),
        next=(n, np.int32),
        link=(n + n // 2, LINK),  # nested odd sets number fewer than n / 2
        blossom=(n // 2, BLOSSOM),
        touched=(n, np.int32),
        cycle=(n, STOP),
        roots=(n + 2, np.int32),
    )
    return State(**arrays, ring=arrays["link"].view(RING), **_queues(queue))


def with_longer_queues(s: State) -> State:
    return s._replace(**_queues(4 * len(s.heap)))


@inline
def at(array: Records | Indices | Codes, index: int) -> Element:
    """Read with an unsigned index, which spares Numba's test for a negative one."""
    return array[np.uint32(index)]


@inline
def group_of(s: State, v: int) -> int:
    return at(s.vertex, v).group


@inline
def is_crowded(s: State, v: int) -> bool:
    return at(s.vertex, v).caller <= CROWDED


@inline
def crowd_of(s: State, v: int) -> tuple[int, int]:
    """Where a crowded pair's `callers` begin and end. The twins count that down from CROWDED."""
    return CROWDED - at(s.vertex, v & ~1).caller, CROWDED - at(s.vertex, v | 1).caller


@inline
def weight(s: State, u: int, v: int) -> int:
    if u ^ v == 1:
        return 0
    return at(s.vertex, u if at(s.vertex, u).port == v & ~1 else v).cost


@inline
def shift(s: State, g: int) -> int:
    x = at(s.vertex, g)
    return x.y + x.label * s.clock[0].now


@inline
def dual_of(s: State, v: int) -> int:
    g = group_of(s, v)
    return shift(s, g) + choose(v == g, 0, at(s.vertex, v).y)


@inline
def link_of(s: State, g: int) -> Element:
    return at(s.link, at(s.top, g))


@inline
def blossom_of(s: State, node: int) -> Element:
    return at(s.blossom, node - len(s.vertex))


@inline
def size_of(s: State, node: int) -> int:
    return 1 if node < len(s.vertex) else blossom_of(s, node).size


@inline
def first_of(s: State, node: int) -> int:
    return node if node < len(s.vertex) else blossom_of(s, node).first


@inline
def last_of(s: State, node: int) -> int:
    return node if node < len(s.vertex) else blossom_of(s, node).last


@inline
def set_label(s: State, g: int, label: int) -> None:
    """Change the rate of a group's duals, but not their present values."""
    c, x = s.clock[0], at(s.vertex, g)
    if not x.listed:
        x.listed = 1
        s.touched[c.touched] = g
        c.touched += 1
    x.y += (x.label - label) * c.now
    x.label = label


@inline
def match(s: State, u: int, v: int) -> None:
    """Match the groups of u and v by the edge between the two."""
    a, b = link_of(s, group_of(s, u)), link_of(s, group_of(s, v))
    a.mate_u, a.mate_v = u, v
    b.mate_u, b.mate_v = v, u
