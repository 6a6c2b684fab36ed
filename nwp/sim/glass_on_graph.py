"""Turn couplings on a planar graph into a problem of loops on its dual graph, and solve that.

The dual graph has a site in each face of a drawing of the graph, and a bond across each edge. A
graph that is not planar gets an error that says why, and what to do about it.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from nwp.arrays import Floats, Indices, Integers, Mask
from nwp.errors import InputError
from nwp.sim.couplings import WEAK, PlanarGlass, Solve
from nwp.sim.faces import find_faces
from nwp.sim.planarity import planar_drawing

MAX_EDGES_TO_SEARCH = 1000  # The search for the cause tests planarity once for each edge.
TORUS_REMEDY = "Leave one of its directions open: a cylinder is planar."


def solve_graph(
    names: Sequence[Hashable], pairs: Indices, couplings: Floats, solve: Solve
) -> tuple[Indices, Mask]:
    """Return the pairs of coupled spins, and which of those pairs are opposite in a ground state.

    Row i of `pairs` holds the numbers of the two spins with the coupling `couplings[i]`. No pair
    comes twice.
    """
    clockwise = planar_drawing(len(names), pairs)
    if clockwise is None:
        raise _not_planar(names, pairs)
    faces = find_faces(clockwise)
    dual = faces.left.reshape(-1, 2)
    # An edge with the same face on both sides is a bridge. It is on no cycle, so it is satisfied.
    opposite, on_cycle = couplings < 0, np.flatnonzero(dual[:, 0] != dual[:, 1])
    glass = _without_repeats(faces.total, dual[on_cycle], pairs[on_cycle], couplings[on_cycle])
    opposite[on_cycle] = solve(glass)[: len(on_cycle)]
    return pairs, opposite


def _keys(nodes: int, ends: Indices) -> Integers:
    """Return for each edge a number that is the same only for edges between the same two nodes."""
    a, b = ends.T
    return np.minimum(a, b).astype(np.int64) * nodes + np.maximum(a, b)


def without_parallel_edges(
    names: Sequence[Hashable], ends: Indices, couplings: Floats
) -> tuple[list[Hashable], Indices, Floats]:
    """Return spins, pairs and couplings with the same ground states, and each pair only once.

    Self-loops and couplings of 0 are dropped, and parallel couplings are added. What their sum
    loses to rounding becomes a detour over a new spin, with the couplings J and |J|. At its best
    that spin adds -J s s - |J| to the energy, and it keeps the graph planar.
    """
    keys, edge, counts = np.unique(_keys(len(names), ends), return_inverse=True, return_counts=True)
    pairs = np.column_stack(np.divmod(keys, len(names)))
    sums, names = np.bincount(edge, couplings).astype(float), list(names)
    is_pair, parallel = pairs[:, 0] != pairs[:, 1], defaultdict(list)
    for row in np.flatnonzero(((counts > 1) & is_pair)[edge]):
        parallel[edge[row]].append(couplings[row])
    detours: list[tuple[int, int]] = []
    strengths: list[float] = []
    # Integers lose 1 or more. Floats of one scale lose no more than the solver rounds away.
    negligible = (WEAK * np.abs(couplings[couplings != 0])).min(initial=0.5)
    for pair, terms in parallel.items():
        sums[pair] = rest = math.fsum(terms)
        while abs(rest := math.fsum(terms := [*terms, -rest])) > negligible:
            u, v = pairs[pair]
            detours += [(u, len(names)), (v, len(names))]
            strengths += [rest, abs(rest)]
            names.append((names[u], names[v]))
    kept = is_pair & (sums != 0)
    all_pairs = np.concatenate([pairs[kept], np.reshape(detours, (-1, 2))]).astype(np.int32)
    return names, all_pairs, np.append(sums[kept], strengths)


def _without_repeats(sites: int, ends: Indices, beside: Indices, couplings: Floats) -> PlanarGlass:
    """Cut each bond that joins the same sites as an earlier one in two, with a new site.

    The first half keeps the bond's number and coupling. The second is added at the end, with 0.
    """
    is_repeat = np.ones(len(ends), bool)
    is_repeat[np.unique(_keys(sites, ends), return_index=True)[1]] = False
    middles = sites + np.arange(np.count_nonzero(is_repeat), dtype=np.int32)
    halves = np.concatenate([ends, np.column_stack([middles, ends[is_repeat, 1]])])
    halves[np.flatnonzero(is_repeat), 1] = middles
    beside = np.concatenate([beside, beside[is_repeat]])
    couplings = np.append(couplings, np.zeros(len(middles)))
    return PlanarGlass(sites + len(middles), halves, beside, couplings, scattered=True)


def _not_planar(names: Sequence[Hashable], ends: Indices) -> InputError:
    """Return the error for a graph that is not planar. Row i of `ends` holds edge i's nodes."""
    degree = np.bincount(ends.ravel(), minlength=len(names))
    sentences = [
        "The graph is not planar: however it is drawn, some of its edges cross. The exact method "
        "needs a planar graph, and without one the problem is NP-hard in general.",
        _cause(names, ends, int(np.count_nonzero(degree))),
    ]
    hub, coupled = int(degree.argmax()), degree[degree > 0]
    others = ends[(ends != hub).all(axis=1)]
    if degree[hub] > 2 * np.median(coupled) and planar_drawing(len(names), others) is not None:
        sentences.append(
            f"It is planar without the node {names[hub]!r}. If that stands for a magnetic field, "
            "only spins round one face can be coupled to it."
        )
    elif len(coupled) >= 9 and coupled.min() == coupled.max() and coupled[0] in (3, 4, 6):
        sentences.append(
            f"Every spin has {coupled[0]} neighbours, so it may be a lattice on a torus. "
            + TORUS_REMEDY
        )
    return InputError(" ".join(filter(None, sentences)))


def _cause(names: Sequence[Hashable], ends: Indices, nodes: int) -> str:
    """Return a sentence that proves the graph not planar, or "" if that would take long.

    By Kuratowski's theorem, a graph from which no edge can be removed without making it planar is
    K5 or K3,3, with paths in place of edges.
    """
    if len(ends) > 3 * nodes - 6:
        return (
            f"It has {len(ends):,} couplings, and a planar graph of {nodes:,} spins has at most "
            f"{3 * nodes - 6:,}."
        )
    if len(ends) > MAX_EDGES_TO_SEARCH:
        return ""
    coupled, numbers = np.unique(ends.ravel(), return_inverse=True)
    ends, kept = numbers.reshape(-1, 2).astype(np.int32), np.ones(len(ends), bool)
    for edge in range(len(ends)):
        kept[edge] = False
        kept[edge] = planar_drawing(nodes, ends[kept]) is not None
    forks = coupled[np.bincount(ends[kept].ravel(), minlength=nodes) > 2]
    return (
        f"Separate paths join the nodes {', '.join(repr(names[node]) for node in forks)} as in "
        f"the graph {'K5' if len(forks) == 5 else 'K3,3'}, which is not planar."
    )
