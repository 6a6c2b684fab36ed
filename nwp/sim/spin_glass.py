"""Ground states of a user's own Ising spin glass, on any planar graph or a square lattice.

`glass_on_graph` and `glass_on_arrays` turn the couplings into a problem of loops, `couplings`
rounds them to integers, and `touching` finds the loops.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nwp.arrays import Codes, Indices, Mask
from nwp.checks import checked_seed
from nwp.errors import InputError
from nwp.sim.couplings import opposite_bonds, too_large_integers
from nwp.sim.faces import assign_spins
from nwp.sim.glass_on_arrays import checked_arrays, energy_of, solve_arrays
from nwp.sim.glass_on_graph import solve_graph, without_parallel_edges
from nwp.sim.graph import numbered_edges, weights_as_floats
from nwp.sim.matching.certificate import CertificateError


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
    solve = partial(opposite_bonds, are_integers=are_integers, seed=seed, certified=certified)
    spins = _spins(len(names), *solve_graph(names, pairs, simple, solve), seed)[: len(nodes)]
    energy = 0.0 - math.fsum((values * spins[edges].prod(axis=1)).tolist())
    return SpinState(energy, dict(zip(nodes, spins.tolist(), strict=True)))


def _solve_lattice(horizontal: Any, vertical: Any, seed: int | None, certified: bool) -> SpinState:
    seed = None if seed is None else checked_seed(seed)
    horizontal, vertical, are_integers = checked_arrays(horizontal, vertical)
    solve = partial(opposite_bonds, are_integers=are_integers, seed=seed, certified=certified)
    found = solve_arrays(horizontal, vertical, solve)
    rows, columns = len(horizontal), vertical.shape[1]
    spins = _spins(rows * columns, *found, seed).reshape(rows, columns)
    # Users add up spins and their products, which would soon overflow in 8 bits.
    return SpinState(energy_of(horizontal, vertical, spins), spins.astype(int))


def _spins(count: int, pairs: Indices, opposite: Mask, seed: int | None) -> Codes:
    """Return the spins. With a seed, a coin decides whether to flip each connected part."""
    spins, first = assign_spins(count, pairs, opposite)
    if not np.array_equal(spins.take(pairs[:, 0]) != spins.take(pairs[:, 1]), opposite):
        raise CertificateError("The solver's loops belong to no state of the spins.")
    if seed is not None:  # The jitter takes the start of the seed's stream.
        spins[np.random.PCG64(seed).jumped().random_raw(count)[first] & 1 == 1] *= -1
    return spins
