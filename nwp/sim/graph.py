"""Ground states of any weighted graph."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, compress, pairwise
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from nwp.arrays import Floats, Indices, Integers
from nwp.checks import checked_seed
from nwp.errors import InputError
from nwp.sim.compact import Compact, assign_owners
from nwp.sim.matching.matcher import NoMatching
from nwp.sim.trace import Tracer

if TYPE_CHECKING:
    import networkx as nx

TOTAL_BITS = 55  # the sizes of all integer weights add up to at most 2**55: see `matching.state`
MAX_WEIGHT = 1e300  # the limit on a weight's size, unless all weights are floats
MAX_ROUNDING_STEP = 1e-6  # as a fraction of the median weight's size
# With a seed, each integer cost is shifted at random by at most this many rounding steps, and by
# at most this fraction of the median weight's size. That shift, the jitter, breaks the ties.
MAX_JITTER_STEPS, MAX_JITTER = 2**12, 2.0**-24

Node = TypeVar("Node", bound=Hashable)


@dataclass(frozen=True)
class GroundState:
    """The ground state of a graph, as `nwp.ground_state` returns it.

    Attributes
    ----------
    energy
        The total weight of the path and all loops.
    path
        The path's nodes in order. It is empty without a source.
    loops
        Each loop's nodes in order. A loop does not repeat its first node.

    Examples
    --------
    >>> import networkx as nx
    >>> state = nwp.ground_state(nx.Graph([(*edge, {"weight": -1}) for edge in ("ab", "bc", "ca")]))
    >>> state.energy, state.path, sorted(state.loops[0])
    (-3.0, [], ['a', 'b', 'c'])
    """

    energy: float
    path: list[Hashable]
    loops: list[list[Hashable]]


def ground_state(
    graph: "nx.Graph",
    source: Hashable | None = None,
    targets: Any = None,
    weight: str = "weight",
    *,
    seed: int | None = None,
) -> GroundState:
    """Find the loops, and the path from `source` to one of `targets`, of least total weight.

    Path and loops share no node, and loops of weight zero are left out. Integer weights are exact;
    others are rounded to 2**-54 of the sum of their sizes.

    Parameters
    ----------
    graph
        A networkx Graph: undirected, with no parallel edges and no self-loops.
    source
        The node at which the path starts. Without one, there are only loops.
    targets
        The node at which the path ends, or several, of which it takes the best.
    weight
        The name of the edges' attribute that holds their weight, which may be negative.
    seed
        With a seed, equal optima are decided at random, as they are in `nwp.simulate`: by tiny
        random shifts of the weights, under which integer weights stay exact. Without one, the
        order of the solver's search decides, which favours short paths. So give a seed, and another
        for each graph, if you average over graphs in which many weights are equal.

    Returns
    -------
    GroundState
        Its `energy`, `path` and `loops`. Among equal optima, it is one of them.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.Graph()
    >>> graph.add_weighted_edges_from([("a", "b", -1), ("b", "c", 1), ("a", "c", 1)])
    >>> nwp.ground_state(graph, source="a", targets="c")
    GroundState(energy=0.0, path=['a', 'b', 'c'], loops=[])
    """
    index, ends, weights = numbered_edges(graph, weight)
    is_collection = isinstance(targets, Iterable) and not isinstance(targets, str)
    if targets is not None and (targets in graph or not is_collection):
        targets = [targets]
    return solve_edges(index, ends, weights, source, targets, weight, seed=seed)


def numbered_edges(
    graph: "nx.Graph", weight: str = "weight"
) -> tuple[dict[Hashable, int], Indices, list[float]]:
    """Return a simple graph's `index`, `ends` and `weights`, as `solve_edges` takes them."""
    if not hasattr(graph, "adjacency"):
        raise InputError(f"Expected a networkx graph, not {type(graph).__name__}.")
    if graph.is_directed() or graph.is_multigraph():
        kind = "directed" if graph.is_directed() else "a multigraph"
        raise InputError(f"The graph is {kind}. Pass a networkx.Graph, one weight to each edge.")
    index = {node: number for number, node in enumerate(graph)}
    return index, *_edges_of(graph, index, weight)


def _edges_of(
    graph: "nx.Graph", index: Mapping[Hashable, int], weight: str
) -> tuple[Indices, list[float]]:
    """Return the numbers of each edge's ends, and its weight.

    Reading a large graph takes as long as solving it, so the loops are left to `itertools`.
    """
    around = [neighbours for _, neighbours in graph.adjacency()]
    tails = np.repeat(np.arange(len(around), dtype=np.int32), list(map(len, around)))
    heads = _node_numbers(chain.from_iterable(around), index)
    once = heads >= tails  # each edge is listed at both its ends
    attributes = chain.from_iterable(neighbours.values() for neighbours in around)
    weights = [data.get(weight) for data in compress(attributes, once.tolist())]
    return np.column_stack([tails[once], heads[once]]), weights


def _node_numbers(nodes: Iterable[Hashable], index: Mapping[Hashable, int]) -> Indices:
    """Return the nodes' numbers. For small integer nodes, an array is faster than `index`."""
    if set(map(type, index)) == {int}:
        labels = cast("list[int]", list(index))
        if min(labels) >= 0 and max(labels) < 10 * len(labels):
            table = np.empty(max(labels) + 1, np.int32)
            table[labels] = np.arange(len(labels))
            return table[np.fromiter(nodes, np.int64)]
    return np.fromiter(map(index.__getitem__, nodes), np.int32)


def solve_edges(
    index: Mapping[Node, int],
    ends: list[int] | Indices,
    weights: Sequence[float],
    source: Node | None,
    targets: Iterable[Node] | None,
    label: str = "weight",
    *,
    seed: int | None = None,
    certified: bool = False,
) -> GroundState:
    """Do the work of `ground_state` for a graph that is given as a list of edges.

    `index` maps each node to its number. Edge i joins the nodes numbered `ends[2i]` and `ends[2i +
    1]`. `label` is what error messages call the weight. If `certified`, the solution is proved
    optimal.
    """
    seed = None if seed is None else checked_seed(seed)
    nodes, edges = list(index), np.array(ends, np.int32).reshape(-1, 2)
    start, goals = _path_ends(index, source, targets)
    if len(loops := edges[edges[:, 0] == edges[:, 1]]):
        raise InputError(f"Node {nodes[loops[0, 0]]!r} has a self-loop. Remove that edge.")
    values, are_integers = weights_as_floats(nodes, edges, weights, label, float_limit=math.inf)
    exact = np.array(weights, object) if are_integers else None
    sources = np.array([] if start is None else [start], np.int32)
    try:
        used = _used_edges(len(nodes), edges, values, exact, sources, goals, seed, certified)
    except NoMatching:
        raise InputError(f"No target can be reached from the source {source!r}.") from None
    strands = Tracer(len(nodes), edges, sources).trace(used, values[used])
    reached = [nodes[i] for i in edges.ravel()[strands.moves ^ 1].tolist()]
    visits = [reached[begin:end] for begin, end in pairwise(strands.bounds.tolist())]
    path = [] if start is None else [nodes[start], *visits[0]]
    chosen = [weights[i] for i in (strands.moves >> 1).tolist()]
    energy = math.fsum(chosen) if exact is None else float(sum(map(int, chosen)))
    return GroundState(energy, path, [loop[-1:] + loop[:-1] for loop in visits[1:]])


def _path_ends(
    index: Mapping[Node, int], source: Node | None, targets: Iterable[Node] | None
) -> tuple[int | None, list[int]]:
    """Check the source and the targets, and return their numbers."""
    wanted = [] if targets is None else list(targets)
    if (source is None) != (not wanted):
        raise InputError("A path needs a source and at least one target. For loops, give neither.")
    if source is None:
        return None, []
    for role, node in [("source", source), *(("target", node) for node in wanted)]:
        if not isinstance(node, Hashable) or node not in index:
            raise InputError(f"The {role} {node!r} is not a node of the graph.")
    return index[source], sorted({index[node] for node in wanted})


def weights_as_floats(
    nodes: Sequence[Hashable],
    edges: Indices,
    weights: Sequence[float],
    label: str,
    float_limit: float = MAX_WEIGHT,
    remedy: str = "",
) -> tuple[Floats, bool]:
    """Check the edges' weights. Return them as floats, and whether all were integers.

    `float_limit` takes the place of `MAX_WEIGHT` if all are floats. `remedy` ends any message.
    """
    kinds = set(map(type, weights))
    are_integers = all(issubclass(kind, Integral) for kind in kinds)
    if kinds <= {float, np.float64, int, np.int64}:  # These need not be checked one by one.
        limit = float_limit if kinds <= {float, np.float64} else MAX_WEIGHT
        with suppress(OverflowError):
            if (np.abs(values := np.fromiter(weights, float, len(weights))) < limit).all():
                return values, are_integers
    for (u, v), weight in zip(edges.tolist(), weights, strict=True):
        if problem := _weight_problem(weight, label):
            raise InputError(f"The edge {nodes[u]!r} - {nodes[v]!r} has {problem}.{remedy}")
    return np.array(weights, float), are_integers


def _weight_problem(value: object, label: str) -> str | None:
    """Return what is wrong with a weight, or None. `label` is the attribute's name."""
    if value is None:
        return f"no {label!r} attribute"
    if not isinstance(value, Real | Decimal):
        return f"a weight that is not a number, but of type {type(value).__name__}"
    size = value if isinstance(value, int) else float(value)
    return None if abs(size) < MAX_WEIGHT else "a weight that is not finite, or is too large"


def _used_edges(
    sites: int,
    edges: Indices,
    values: Floats,
    exact: NDArray[np.object_] | None,
    sources: Indices,
    targets: list[int],
    seed: int | None,
    certified: bool,
) -> Indices:
    """Round the weights to integers, solve, and return the numbers of the used edges.

    The rounding step is proportional to the sum of the weights' sizes, so a few huge weights would
    blur all others. If the solution shows that such edges cannot be used, they are dropped, and the
    rest is solved again with a finer step. `exact` holds the weights if all are integers.
    """
    kept = np.arange(len(edges), dtype=np.int32)
    gain = -values[values < 0].sum()
    while True:
        sizes = np.abs(values[kept])
        total = sizes.sum()
        bits = TOTAL_BITS - math.frexp(total)[1]
        if exact is not None and bits >= 0:
            cost = exact[kept].astype(np.int64)
        else:
            cost = np.rint(np.ldexp(values[kept], bits)).astype(np.int64)
        if seed is not None and len(cost):
            cost = with_jitter(cost, seed, sites, stay_exact=exact is not None and bits >= 0)
        graph = assign_owners(sites, edges[kept, 0], edges[kept, 1], first=cost < 0)
        bonds = Compact(*graph, sources, targets, scattered=True, certified=certified).solve(cost)
        used = kept[bonds[bonds < len(kept)]]
        # A solution with a heavier edge would be worse, even if it used every negative edge.
        useful = values[kept] <= 2 * (np.abs(values[used]).sum() + gain)
        if sizes[useful].sum() < total / 256:
            kept = kept[useful]
        elif exact is not None and bits < 0:
            raise InputError(
                f"The integer weights are too large to be exact: their sizes add up to "
                f"{total:.3g}, and the limit is 2**{TOTAL_BITS}. Scale them down."
            )
        elif _too_coarse(sizes[sizes > 0], bits):
            raise InputError(
                f"The weights span too wide a range: beside {sizes.max():.3g}, the typical one "
                "would be lost in rounding. Make the largest smaller."
            )
        else:
            return used


def with_jitter(cost: Integers, seed: int, sites: int, *, stay_exact: bool) -> Integers:
    """Shift each cost by a tiny random amount, so that no two solutions tie.

    With `stay_exact`, the costs are first multiplied by more than the shifts of two solutions can
    differ, so an optimum of the result is an optimum of `cost`. Integers whose sizes nearly fill
    the solver's range leave no room for that, and are not shifted.
    """
    if stay_exact:
        cost = cost // max(int(np.gcd.reduce(cost)), 1)
        factor = 2**TOTAL_BITS // (int(np.abs(cost).sum()) + 1)
        # A solution has at most one edge for each site.
        largest = min(MAX_JITTER_STEPS, (factor - 1) // (2 * sites))
        cost = cost * factor if largest > 0 else cost
    else:
        sizes = np.abs(cost[cost != 0])
        largest = MAX_JITTER_STEPS
        if len(sizes):
            largest = min(largest, int(MAX_JITTER * np.median(sizes)))
        # The shifts must fit into the solver's range too.
        if int(sizes.sum()) + largest * len(cost) > 2**TOTAL_BITS:
            cost, largest = np.rint(cost / 2).astype(np.int64), largest // 2
    if largest <= 0:
        return cost
    words = np.random.PCG64(seed).random_raw(len(cost))  # NumPy never changes the raw bits.
    return cost + (words % np.uint64(2 * largest + 1)).astype(np.int64) - largest


def _too_coarse(sizes: Floats, bits: int) -> bool:
    """Return whether rounding to multiples of 2**-bits would blur a typical weight."""
    scaled = np.ldexp(sizes, bits)
    return bool((scaled != np.rint(scaled)).any() and MAX_ROUNDING_STEP * np.median(scaled) < 1)
