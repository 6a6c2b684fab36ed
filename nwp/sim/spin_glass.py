"""Ground states of a user's own Ising spin glass, on any planar graph or a square lattice.

The couplings become a problem of loops on the *dual* graph, which has a site in each face of a
drawing of the graph, and a bond across each edge. `couplings` rounds them to integers, and
`touching` finds the loops. A graph that is not planar gets an error that says why, and what to do
about it. The dual of a square lattice is a square lattice too, so there no drawing has to be found.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from nwp.arrays import Codes, Floats, Indices, Integers, Mask
from nwp.checks import checked_seed, require_memory
from nwp.errors import InputError
from nwp.limits import MAX_SITES
from nwp.model.domains.domain import all_sites
from nwp.model.lattices.patch import cut_patch
from nwp.model.lattices.square import square
from nwp.sim.couplings import WEAK, PlanarGlass, opposite_bonds, too_large_integers
from nwp.sim.faces import assign_spins, find_faces
from nwp.sim.graph import MAX_WEIGHT, numbered_edges, weights_as_floats
from nwp.sim.matching.certificate import CertificateError
from nwp.sim.planarity import planar_drawing

BYTES_PER_SPIN = 350  # A solve takes about this much memory.
MAX_CORNERS_KEPT = 2**20  # The bonds of a lattice up to this size are kept for the next call.
MAX_EDGES_TO_SEARCH = 1000  # The search for the cause tests planarity once for each edge.
TORUS_REMEDY = "Leave one of its directions open: a cylinder is planar."


@dataclass(frozen=True, eq=False)
class SpinState:
    """The ground state of a spin glass, as `nwp.spin_glass` returns it.

    Attributes
    ----------
    energy
        H = -sum(J s s), with one term for each edge.
    spins
        `spins[node]` is 1 or -1. For a graph, this is a dictionary of all its nodes. For arrays of
        couplings it is an array, and a node is (row, column).

    Examples
    --------
    >>> state = nwp.spin_glass([[1.0], [1.0]], [[1.0, -0.5]])
    >>> state.energy, state.spins.tolist()
    (-2.5, [[1, 1], [1, 1]])
    """

    energy: float
    spins: Any


def spin_glass(
    graph: Any,
    vertical: Any = None,
    *,
    weight: str = "weight",
    seed: int | None = None,
    certify: bool = False,
) -> SpinState:
    """Find the exact ground state of the Ising spin glass H = -sum(J s s), with planar couplings.

    Call it as `spin_glass(graph)`, or for a square lattice as `spin_glass(horizontal, vertical)`,
    which is faster. A positive J favours equal spins. Integer couplings are exact; others are
    rounded to 2**-54 of the sum of their sizes, or finer if their scales differ widely. With a
    seed, or if most are equal in size, they are also shifted by up to 2**-42 of that sum.

    Parameters
    ----------
    graph
        An undirected networkx graph that is planar, not counting edges whose coupling is 0. The
        couplings of parallel edges add up. A self-loop adds the constant -J, and is not a field.

        Or, for R rows of C spins, the horizontal couplings as an array of the shape (R, C - 1).
        Its entry [r, c] couples the spins [r, c] and [r, c + 1].
    vertical
        The vertical couplings of that lattice, as an array of the shape (R - 1, C). Its entry
        [r, c] couples the spins [r, c] and [r + 1, c]. One of the two arrays may have the shape
        (R, C), which closes the lattice into a cylinder.
    weight
        The name of the edges' attribute that holds their coupling J.
    seed
        With a seed, equal ground states are decided at random, by tiny shifts of the couplings as
        in `nwp.ground_state`. Without one, the choice is always the same, and the first spin of
        each connected part is 1. Give a seed if you average over ground states of ±J couplings.
    certify
        Whether to check the solver's proof that the state is optimal, which takes longer.

    Returns
    -------
    SpinState
        Its `energy` and `spins`.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.Graph()
    >>> graph.add_weighted_edges_from([("a", "b", -2), ("b", "c", -3), ("a", "c", -1)])
    >>> nwp.spin_glass(graph)
    SpinState(energy=-4.0, spins={'a': 1, 'b': -1, 'c': 1})
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> nwp.spin_glass(rng.normal(size=(20, 29)), rng.normal(size=(19, 30))).spins.shape
    (20, 30)
    """
    if not hasattr(graph, "adjacency"):
        if vertical is None:
            raise InputError(
                f"Expected a networkx graph, not {type(graph).__name__}. For a square lattice, "
                "pass two arrays: spin_glass(horizontal, vertical)."
            )
        return _solve_lattice(graph, vertical, seed, certify)
    if vertical is not None:
        raise InputError("A graph takes no second argument. Name its attribute with weight=NAME.")
    if graph.is_directed():
        raise InputError(
            "The graph is directed, but a coupling has no direction. Pass graph.to_undirected(), "
            "in which two opposite edges count once."
        )
    if graph.is_multigraph():
        index, edges = {node: i for i, node in enumerate(graph)}, graph.edges(data=weight)
        ends = np.array([(index[u], index[v]) for u, v, _ in edges], np.int32)
        couplings = [coupling for *_, coupling in edges]
    else:
        index, ends, couplings = numbered_edges(graph, weight)
    return solve_couplings(list(index), ends, couplings, weight, seed=seed, certified=certify)


def solve_couplings(
    nodes: Sequence[Hashable],
    ends: list[int] | Indices,
    couplings: Sequence[float],
    label: str = "weight",
    *,
    seed: int | None = None,
    certified: bool = False,
) -> SpinState:
    """Do the work of `spin_glass` for a list of edges, which is given as for `solve_edges`."""
    seed = None if seed is None else checked_seed(seed)
    edges = np.array(ends, np.int32).reshape(-1, 2)
    remedy = " Give each edge its coupling J, and name that attribute with weight=NAME."
    values, are_integers = weights_as_floats(nodes, edges, couplings, label, remedy=remedy)
    large = np.flatnonzero(np.abs(values) >= 2**53).tolist()
    if are_integers and any(int(values[i]) != int(couplings[i]) for i in large):
        raise too_large_integers()
    names, pairs, simple = without_parallel_edges(nodes, edges, values)
    if (clockwise := planar_drawing(len(names), pairs)) is None:
        raise _not_planar(names, pairs)
    faces = find_faces(clockwise)
    dual = faces.left.reshape(-1, 2)
    # An edge with the same face on both sides is a bridge. It is on no cycle, so it is satisfied.
    opposite, on_cycle = simple < 0, np.flatnonzero(dual[:, 0] != dual[:, 1])
    glass = _without_repeats(faces.total, dual[on_cycle], pairs[on_cycle], simple[on_cycle])
    used = opposite_bonds(glass, are_integers=are_integers, seed=seed, certified=certified)
    opposite[on_cycle] = used[: len(on_cycle)]
    spins = _spins(len(names), pairs, opposite, seed)[: len(nodes)]
    energy = 0.0 - math.fsum((values * spins[edges].prod(axis=1)).tolist())
    return SpinState(energy, dict(zip(nodes, spins.tolist(), strict=True)))


def _spins(count: int, pairs: Indices, opposite: Mask, seed: int | None) -> Codes:
    """Return the spins. With a seed, a coin decides whether to flip each connected part."""
    spins, first = assign_spins(count, pairs, opposite)
    if not np.array_equal(spins.take(pairs[:, 0]) != spins.take(pairs[:, 1]), opposite):
        raise CertificateError("The solver's loops belong to no state of the spins.")
    if seed is not None:  # The jitter takes the start of the seed's stream.
        spins[np.random.PCG64(seed).jumped().random_raw(count)[first] & 1 == 1] *= -1
    return spins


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


def _solve_lattice(horizontal: Any, vertical: Any, seed: int | None, certified: bool) -> SpinState:
    """Do the work of `spin_glass` for two arrays of couplings."""
    seed = None if seed is None else checked_seed(seed)
    horizontal, vertical, are_integers = _checked_arrays(horizontal, vertical)
    rows, columns = len(horizontal), vertical.shape[1]
    glass = _dual_lattice(*_with_open_columns(horizontal, vertical))
    used = opposite_bonds(glass, are_integers=are_integers, seed=seed, certified=certified)
    is_coupled = glass.couplings != 0
    pairs = glass.beside.compress(is_coupled, axis=0)
    spins = _spins(rows * columns, pairs, used[is_coupled], seed).reshape(rows, columns)
    across = (spins * np.roll(spins, -1, axis=1))[:, : horizontal.shape[1]]
    down = (spins * np.roll(spins, -1, axis=0))[: len(vertical)]
    energy = 0.0 - float((horizontal * across).sum() + (vertical * down).sum())
    # Users add up spins and their products, which would soon overflow in 8 bits.
    return SpinState(energy, spins.astype(int))


def _checked_arrays(horizontal: Any, vertical: Any) -> tuple[Floats, Floats, bool]:
    """Return the user's arrays as floats, and whether they held integers."""
    arrays = _as_array("horizontal", horizontal), _as_array("vertical", vertical)
    (rows, across), (down, columns) = shapes = [array.shape for array in arrays]
    if not (rows and columns and columns - across in (0, 1) and rows - down in (0, 1)):
        are_swapped = down and across and across - columns in (0, 1) and down - rows in (0, 1)
        raise InputError(
            f"The couplings have the shapes {shapes[0]} and {shapes[1]}. For R rows of C spins, "
            "the horizontal ones need (R, C - 1) and the vertical ones (R - 1, C). For a cylinder, "
            f"one of the two has (R, C).{' Are the two swapped?' if are_swapped else ''}"
        )
    if rows * columns > MAX_SITES:
        raise InputError(f"The lattice has {rows * columns:,} spins; the limit is {MAX_SITES:,}.")
    require_memory(BYTES_PER_SPIN * rows * columns)
    are_integers = all(array.dtype.kind != "f" for array in arrays if array.size)
    for array in arrays if are_integers else ():
        if any(int(float(n)) != n for n in array[np.abs(array) > 2**53].tolist()):
            raise too_large_integers()
    return _as_floats("horizontal", arrays[0]), _as_floats("vertical", arrays[1]), are_integers


def _as_array(name: str, given: Any) -> np.ndarray:
    if np.ma.is_masked(given):
        raise InputError(f"Some {name} couplings are masked. Write 0 for a bond that is absent.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of the {name} couplings differ in length.") from None
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        raise InputError(
            f"The {name} couplings must be a 2D array of real numbers, but have the shape "
            f"{array.shape} and the type {array.dtype}."
        )
    return array


def _as_floats(name: str, array: np.ndarray) -> Floats:
    values = np.asarray(array, float)
    if not (is_valid := np.abs(values) < MAX_WEIGHT).all():
        row, column = np.argwhere(~is_valid)[0]
        raise InputError(
            f"{name}[{row}, {column}] is {values[row, column]}. A coupling must be finite, and "
            f"below {MAX_WEIGHT:g} in size. Write 0 for a bond that is absent."
        )
    return values


def _with_open_columns(horizontal: Floats, vertical: Floats) -> tuple[Floats, Floats, Indices]:
    """Return the couplings and the spins' numbers, turned so that only rows can be periodic.

    Before that, the spins are numbered row by row.
    """
    rows, columns = len(horizontal), vertical.shape[1]
    number = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    horizontal, vertical = _opened(horizontal, columns), _opened(vertical.T, rows).T
    if len(vertical) == rows:
        if horizontal.shape[1] == columns:
            raise InputError(
                f"With two arrays of the shape {horizontal.shape}, the lattice is a torus, which "
                f"is not planar. {TORUS_REMEDY} Pass vertical[:-1], and for an open lattice also "
                "horizontal[:, :-1]."
            )
        horizontal, vertical, number = vertical.T, horizontal.T, number.T
    return horizontal, vertical, number


def _opened(couplings: Floats, length: int) -> Floats:
    """Drop the couplings that close rows of `length` spins into rings, if none are needed.

    In a ring of two spins, the closing coupling adds to the other one.
    """
    if couplings.shape[1] < length or (length > 2 and couplings[:, -1].any()):
        return couplings
    return couplings.sum(axis=1, keepdims=True) if length == 2 else couplings[:, :-1]


def _corner_bonds(rows: int, columns: int, is_periodic: bool) -> Indices:
    """Return the two corners at the ends of each bond of the dual lattice."""
    return cut_patch(square(), all_sites(rows, columns), periodic=(is_periodic, False)).ends


# Users solve one lattice for many sets of couplings.
_kept_corner_bonds = lru_cache(maxsize=1)(_corner_bonds)


def _dual_lattice(horizontal: Floats, vertical: Floats, number: Indices) -> PlanarGlass:
    """Return the lattice of the corners between the spins, which have the numbers `number`.

    One more spin stands for the outside. The bonds along the boundary couple to it with 0.
    """
    rows, columns = number.shape
    is_periodic = horizontal.shape[1] == columns
    width = columns + (not is_periodic)
    corners = (rows + 1) * width
    make_bonds = _kept_corner_bonds if corners <= MAX_CORNERS_KEPT else _corner_bonds
    ends = make_bonds(rows + 1, width, is_periodic)
    padded = np.pad(number, 1, constant_values=number.size)
    # Corner (y, x) touches the spins padded[y : y + 2, x : x + 2]. Its bond 0 leads to the next
    # column, and its bond 1 to the next row.
    couplings, exists = np.zeros((rows + 1, width, 2)), np.ones((rows + 1, width, 2), bool)
    couplings[1:-1, :columns, 0] = vertical
    couplings[:-1, 1:columns, 1] = horizontal[:, : columns - 1]
    if is_periodic:
        padded[:, 0], couplings[:-1, 0, 1] = padded[:, -2], horizontal[:, -1]
    exists[-1, :, 1] = exists[:, columns:, 0] = False
    beside = np.empty((rows + 1, width, 2, 2), np.int32)
    beside[..., 0, 0] = beside[..., 1, 0] = padded[1:, 1 : width + 1]
    beside[..., 0, 1], beside[..., 1, 1] = padded[:-1, 1 : width + 1], padded[1:, :width]
    bonds = beside.reshape(-1, 2).compress(exists.ravel(), axis=0)
    return PlanarGlass(corners, ends, bonds, couplings[exists], scattered=False)
