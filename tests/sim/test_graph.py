import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nwp
from nwp.sim import oracle
from nwp.sim.spin_glass import without_parallel_edges


def weighted(edges):
    return nx.Graph((u, v, {"weight": w}) for u, v, w in edges)


def brute_force(graph, source, targets):
    """The least weight of any set of edges with the right degrees."""
    best = math.inf
    edges = list(graph.edges(data="weight"))
    for mask in itertools.product((False, True), repeat=len(edges)):
        chosen = list(itertools.compress(edges, mask))
        degree = dict.fromkeys(graph, 0)
        for u, v, _ in chosen:
            degree[u] += 1
            degree[v] += 1
        for ends in [(source, t) for t in targets] or [()]:
            if all(d + ends.count(node) in (0, 2) for node, d in degree.items()):
                best = min(best, sum(w for *_, w in chosen))
    return best


def assert_valid(state, graph, source=None, targets=()):
    nodes = state.path + [node for loop in state.loops for node in loop]
    assert len(nodes) == len(set(nodes))
    if source is None:
        assert state.path == []
    else:
        assert state.path[0] == source
        assert state.path[-1] in targets
    loops = [nx.path_weight(graph, loop + loop[:1], "weight") for loop in state.loops]
    assert all(weight < 0 for weight in loops)
    assert all(len(loop) >= 3 for loop in state.loops)
    path = nx.path_weight(graph, state.path, "weight") if state.path else 0
    assert state.energy == pytest.approx(path + sum(loops), abs=1e-9)


@st.composite
def tiny_problems(draw):
    n = draw(st.integers(1, 7))
    graph = nx.empty_graph(n)
    pairs = list(itertools.combinations(range(n), 2))
    for u, v in draw(st.permutations(pairs))[: draw(st.integers(0, 10))]:
        graph.add_edge(u, v, weight=draw(st.integers(-3, 2)))
    targets = draw(st.lists(st.integers(0, n - 1), max_size=3))
    return graph, draw(st.integers(0, n - 1)) if targets else None, targets


@settings(max_examples=300)
@given(tiny_problems())
def test_solver_and_oracle_equal_brute_force(problem):
    graph, source, targets = problem
    best = brute_force(graph, source, targets)
    for solve in (nwp.ground_state, oracle.ground_state):
        if best == math.inf:
            with pytest.raises(ValueError, match="No target can be reached"):
                solve(graph, source, targets)
        else:
            state = solve(graph, source, targets)
            assert state.energy == best
            assert_valid(state, graph, source, targets)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_random_graphs_equal_the_oracle(seed, ties):
    rng = np.random.default_rng(seed)
    graph = [
        nx.gnm_random_graph(22, 50, seed),
        nx.barabasi_albert_graph(22, 3, seed),
        nx.random_regular_graph(3, 30, seed),
    ][seed % 3]
    for *_, data in graph.edges(data=True):
        data["weight"] = int(rng.integers(-2, 3)) if ties else rng.normal(0.3)
    ends = (0, list(nx.node_connected_component(graph, 0))[-3:]) if seed % 2 else ()
    state = nwp.ground_state(graph, *ends)
    assert state.energy == pytest.approx(oracle.ground_state(graph, *ends).energy, abs=1e-12)
    assert_valid(state, graph, *ends)


def test_a_large_graph_has_the_energy_of_its_certified_lattice():
    """The two are numbered differently, and searched in blocks of different sizes."""
    sample = nwp.replay(L=64, rho=0.45, shape="torus")
    state = nwp.ground_state(sample.graph())
    assert state.energy == pytest.approx(sample.energy, abs=1e-9)
    assert_valid(state, sample.graph())


def test_positive_weights_give_the_shortest_path():
    graph = nx.grid_2d_graph(30, 30)
    rng = np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "cost")
    state = nwp.ground_state(graph, (0, 0), (29, 29), weight="cost")  # one target, itself a tuple
    assert state.path == nx.dijkstra_path(graph, (0, 0), (29, 29), "cost")
    assert state.loops == []


def test_empty_graph():
    assert nwp.ground_state(nx.Graph()) == nwp.GroundState(0.0, [], [])


def test_large_integers_are_exact():
    big = 2**53
    graph = weighted([("s", "a", big + 1), ("a", "t", 0), ("s", "b", big), ("b", "t", 0)])
    assert nwp.ground_state(graph, "s", "t").path == ["s", "b", "t"]
    graph["s"]["b"]["weight"] = big + 2
    assert nwp.ground_state(graph, "s", "t").path == ["s", "a", "t"]


@pytest.mark.parametrize("wall", [1e30, 10**30])
def test_a_huge_weight_does_not_blur_the_others(wall):
    unit = type(wall)(1)
    graph = weighted([(0, 1, 2 * unit), (1, 2, -unit), (2, 0, -2 * unit), (2, 3, wall)])
    assert nwp.ground_state(graph).energy == -1


@pytest.mark.parametrize("scale", [1e-310, 1e-30, 1e200, Fraction(1, 3), np.float32(0.5)])
def test_any_scale(scale):
    graph = weighted([(0, 1, scale), (1, 2, -scale), (2, 0, -scale)])
    assert nwp.ground_state(graph).energy == float(-scale)


TRIANGLE = [(0, 1, -1.0), (1, 2, -1.0), (2, 0, 0.5)]


@pytest.mark.parametrize(
    ("graph", "ends", "message"),
    [
        (nx.path_graph(3), (), "0 - 1 has no 'weight'"),
        (weighted([(0, 1, math.nan)]), (), "not finite"),
        (weighted([(0, 1, -math.inf)]), (), "not finite"),
        (weighted([(0, 1, "1")]), (), "not a number"),
        (weighted([(0, 0, -1)]), (), "self-loop"),
        (nx.DiGraph(weighted(TRIANGLE)), (), "directed"),
        (nx.MultiGraph(weighted(TRIANGLE)), (), "multigraph"),
        ([(0, 1)], (), "networkx graph"),
        (weighted(TRIANGLE), (7, [0]), "source 7 is not a node"),
        (weighted(TRIANGLE), (0, [1, "x"]), "target 'x' is not a node"),
        (weighted(TRIANGLE), (0,), "at least one target"),
        (weighted(TRIANGLE), (None, [1]), "needs a source"),
        (weighted([*TRIANGLE, (3, 4, 1.0)]), (0, [4]), "No target can be reached"),
        (weighted([(0, 1, -(2**60)), (1, 2, 1), (2, 0, 1)]), (), "too large to be exact"),
        (weighted([*TRIANGLE, (2, 3, -1e30)]), (), "too wide a range"),
        (weighted([*TRIANGLE, (2, 3, 10**305)]), (), "2 - 3 has a weight that .* is too large"),
        (weighted([*TRIANGLE, (2, 3, 10**400)]), (), "2 - 3 has a weight that is not finite"),
    ],
)
def test_bad_input_names_its_cause(graph, ends, message):
    with pytest.raises(nwp.NwpError, match=message):
        nwp.ground_state(graph, *ends)


@pytest.mark.parametrize(
    "name", [lambda i: 29 - i, lambda i: 3 * i + 1, lambda i: i - 5, lambda i: 10**30 * i, str]
)
def test_the_names_of_the_nodes_do_not_matter(name):
    rng = np.random.default_rng(0)
    graph = weighted((u, v, rng.normal()) for u, v in nx.random_regular_graph(4, 30, 0).edges)
    state = nwp.ground_state(graph, 0, 7)
    renamed = nwp.ground_state(nx.relabel_nodes(graph, name), name(0), name(7))
    assert renamed.energy == state.energy
    assert renamed.path == list(map(name, state.path))


def test_a_view_of_a_graph_hides_its_edges():
    graph = weighted([*TRIANGLE, (1, 3, -5.0), (3, 2, -5.0)])
    assert nwp.ground_state(graph.subgraph([0, 1, 2])).energy == -1.5


@pytest.mark.parametrize("unit", [1, 10**15, 1.0, 1e-30])
def test_a_seed_gives_equal_optima_of_different_lengths_the_same_chance(unit):
    graph = nx.Graph()
    nx.add_path(graph, "sat", weight=2 * unit)
    nx.add_path(graph, "sbcdt", weight=unit)
    states = [nwp.ground_state(graph, "s", "t", seed=seed) for seed in range(400)]
    assert {state.energy for state in states} == {4 * unit}
    assert abs(sum("a" in state.path for state in states) - 200) < 4 * 10  # 4 standard errors
    assert states[:20] == [nwp.ground_state(graph, "s", "t", seed=seed) for seed in range(20)]


@pytest.mark.parametrize("large", [10**3, 10**12, 2**52])
def test_a_seed_never_prefers_integer_weights_that_are_worse_by_one(large):
    graph = nx.Graph()
    nx.add_path(graph, "sat", weight=large)
    graph.add_edge("s", "t", weight=2 * large + 1)
    assert all("a" in nwp.ground_state(graph, "s", "t", seed=seed).path for seed in range(40))


@pytest.mark.parametrize("strong", [2**60, 1e30])
@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_parallel_couplings_are_added_exactly(strong, seed):
    edges = [(0, 1, strong), (0, 1, 3), (0, 2, strong), (0, 2, 2), (1, 2, -strong), (1, 2, 1)]

    def energy(spins):
        return -sum(int(coupling) * spins[u] * spins[v] for u, v, coupling in edges)

    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(edges)
    spins = nwp.spin_glass(graph, seed=seed, certify=True).spins
    assert list(spins) == [0, 1, 2]
    assert energy(spins) == min(map(energy, itertools.product((1, -1), repeat=3)))


def test_ordinary_parallel_couplings_need_no_further_spin():
    names, _, sums = without_parallel_edges("ab", np.array([[0, 1], [1, 0]]), np.array([0.1, 0.2]))
    assert (names, sums.tolist()) == (["a", "b"], [0.1 + 0.2])
