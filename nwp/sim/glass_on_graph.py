"""Turn couplings on a planar graph into a problem of loops on its dual graph, and solve that.

The dual graph has a site in each face of a drawing of the graph, and a bond across each edge.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from nwp.arrays import Floats, Indices, Integers, Mask
from nwp.sim.couplings import WEAK, PlanarGlass, Solve
from nwp.sim.faces import find_faces
from nwp.sim.not_planar import not_planar
from nwp.sim.planarity import planar_drawing


def solve_graph(
    names: Sequence[Hashable], pairs: Indices, couplings: Floats, solve: Solve
) -> tuple[Indices, Mask]:
    """Return the pairs of coupled spins, and which of those pairs are opposite in a ground state.

    Row i of `pairs` holds the numbers of the two spins with the coupling `couplings[i]`. No pair
    comes twice.
    """
    clockwise = planar_drawing(len(names), pairs)
    if clockwise is None:
        raise not_planar(names, pairs)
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
