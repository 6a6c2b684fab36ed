"""Users' spin glasses, against brute force, PyMatching and energies that are known exactly."""

import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest

import nwp
from benchmarks import glass
from nwp.campaign.allocation import memory_needed
from nwp.model.disorder.weights import Weights
from nwp.sim import touching
from nwp.sim.matching.certificate import Certificate
from nwp.sim.setup import Setup
from tests.sim.test_planarity import triangulation
from tests.sim.test_ties import without_jitter

DRAWS = {
    "gaussian": lambda rng: rng.normal(),
    "signs": lambda rng: float(rng.choice([-1, 1])),
    "integers": lambda rng: int(rng.integers(-2, 3)),
    "large integers": lambda rng: int(rng.choice([-1, 1]) * 2**49 + rng.integers(-3, 4)),
    "tiny": lambda rng: rng.normal() * 1e-310,
    "huge": lambda rng: rng.normal() * 1e290,
    "two scales": lambda rng: rng.normal() * rng.choice([1, 1e30]),
    "tied scales": lambda rng: rng.choice([-1, 1]) * rng.choice([rng.random(), 1e20, 2e20, 1e90]),
    "all scales": lambda rng: rng.normal() * 10 ** rng.uniform(-100, 100),
}


@pytest.fixture(params=["fully split", "spared"])
def construction(request, monkeypatch):
    """Make small graphs take either of the two constructions, of which size normally decides."""
    if request.param == "spared":
        monkeypatch.setattr(touching, "_is_worth_sparing", lambda flagged: True)


def coupled(graph, coupling):
    nx.set_edge_attributes(graph, coupling, "weight")
    return graph


def exact_terms(graph):
    """Return the edges with their couplings as whole multiples of one tiny unit."""
    edges = [(u, v, Fraction(J)) for u, v, J in graph.edges(data="weight")]
    unit = math.lcm(*(J.denominator for *_, J in edges))
    return [(u, v, int(J * unit)) for u, v, J in edges], unit


def assert_is_ground_state(graph, state):
    """Compare the state with all others, in exact arithmetic."""
    edges, unit = exact_terms(graph)
    states = np.array(list(product([1, -1], repeat=len(graph))), object).T
    every = dict(zip(graph, states, strict=True))
    least = np.min(-sum(J * every[u] * every[v] for u, v, J in edges))
    assert list(state.spins) == list(graph)
    assert set(state.spins.values()) <= {1, -1}
    assert -sum(J * state.spins[u] * state.spins[v] for u, v, J in edges) == least
    assert state.energy == pytest.approx(float(Fraction(int(least), unit)), rel=1e-14, abs=0)


def lattice_graph(horizontal, vertical):
    rows, columns = len(horizontal), vertical.shape[1]
    graph = nx.MultiGraph()
    graph.add_nodes_from(np.ndindex(rows, columns))
    for couplings, (down, right) in ((horizontal, (0, 1)), (vertical, (1, 0))):
        for (r, c), J in np.ndenumerate(couplings):
            graph.add_edge((r, c), ((r + down) % rows, (c + right) % columns), weight=J.item())
    return graph


@pytest.mark.parametrize("kind", DRAWS)
def test_small_graphs_against_brute_force(kind, construction):
    rng = np.random.default_rng(list(DRAWS).index(kind))
    for number in range(20):
        graph, kept = triangulation(rng, 8), rng.uniform(0.4, 1.2)
        graph.remove_edges_from([edge for edge in graph.edges if rng.random() > kept])
        coupled(graph, {edge: DRAWS[kind](rng) for edge in graph.edges})
        seed = number if number % 2 else None
        assert_is_ground_state(graph, nwp.spin_glass(graph, seed=seed, certify=True))


@pytest.mark.parametrize("kind", ["gaussian", "integers", "tied scales", "all scales"])
@pytest.mark.parametrize("periodic", [(0, 0), (1, 0), (0, 1)])
def test_small_arrays_against_brute_force(kind, periodic, construction):
    rng = np.random.default_rng(1)
    for rows, columns in [(1, 1), (1, 5), (4, 1), (2, 2), (2, 4), (3, 3), (3, 3), (4, 2)]:
        shapes = (rows, columns - 1 + periodic[0]), (rows - 1 + periodic[1], columns)
        arrays = [np.reshape([DRAWS[kind](rng) for _ in np.ndindex(s)], s) for s in shapes]
        state = nwp.spin_glass(*arrays, certify=True)
        spins = {node: int(spin) for node, spin in np.ndenumerate(state.spins)}
        assert_is_ground_state(lattice_graph(*arrays), nwp.SpinState(state.energy, spins))


@pytest.mark.parametrize("couplings", ["gaussian", "signs", "diluted"])
@pytest.mark.parametrize("is_cylinder", [False, True])
def test_large_lattices_against_pymatching(couplings, is_cylinder):
    rng = np.random.default_rng(2)
    across, up = rng.normal(size=(70, 80)), rng.normal(size=(69, 80))
    if couplings != "gaussian":
        across, up = (np.sign(J) * (couplings == "signs" or abs(J) > 0.3) for J in (across, up))
    across[:, -1] *= is_cylinder
    # PyMatching's is the lower of the periodic and the antiperiodic energy.
    twisted = across * np.append(np.ones(79), -1)
    states = [nwp.spin_glass(J, up, certify=True) for J in (across, twisted)]
    expected, _ = glass.ground_state(across, up)
    assert min(state.energy for state in states) == pytest.approx(expected, abs=1e-5)
    on_graph = nwp.spin_glass(lattice_graph(across, up), certify=True, seed=1)
    assert on_graph.energy == pytest.approx(states[0].energy, abs=1e-9)


def buckyball():
    """Return the truncated icosahedron, which has a node for each end of each edge."""
    solid = nx.icosahedral_graph()
    graph = nx.Graph(((u, v), (v, u)) for u, v in solid.edges)
    graph.add_edges_from(((u, v), (u, w)) for u in solid for v, w in solid.subgraph(solid[u]).edges)
    return graph


@pytest.mark.parametrize(
    ("graph", "energy"),
    [
        # Each odd face needs an unsatisfied bond, and one bond serves at most two faces. In the
        # buckyball no two pentagons touch, so it has 12 such bonds and not 6.
        (nx.tetrahedral_graph(), -2),
        (nx.octahedral_graph(), -4),
        (nx.cubical_graph(), -12),
        (nx.icosahedral_graph(), -10),
        (nx.dodecahedral_graph(), -18),
        (buckyball(), -66),
        (nx.cycle_graph(20001), -19999),
        (nx.wheel_graph(10001), -10000),
        (nx.path_graph(20000), -19999),
        (nx.complete_bipartite_graph(2, 5000), -10000),
        (nx.windmill_graph(3000, 3), -3000),
    ],
    ids=str,
)
def test_antiferromagnets_whose_energy_is_known(graph, energy):
    assert nwp.spin_glass(coupled(graph, -1), certify=True).energy == energy


def test_villains_fully_frustrated_lattice():
    """The unsatisfied bonds pair off the 100 by 100 plaquettes."""
    vertical = np.ones((100, 101), np.int8)
    vertical[:, ::2] = -1
    assert nwp.spin_glass(np.ones((101, 100), np.int8), vertical).energy == -20200 + 2 * 5000


def test_odd_graphs():
    assert vars(nwp.spin_glass(nx.Graph())) == {"energy": 0, "spins": {}}
    assert nwp.spin_glass(nx.empty_graph(["a", (1, 2)])).spins == {"a": 1, (1, 2): 1}
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(
        [(1, "1", 2), (1, "1", -3), (1, 1, 5), ("1", 2.5, Fraction(1, 2)), (2.5, 1, Decimal(4))]
    )
    assert_is_ground_state(graph, nwp.spin_glass(graph))
    only_zeros_cross = coupled(nx.complete_graph(5), -1)
    only_zeros_cross.edges[0, 1]["weight"] = 0
    assert_is_ground_state(only_zeros_cross, nwp.spin_glass(only_zeros_cross))
    assert nwp.spin_glass(nx.Graph([(0, 1, {"J": -2})]), weight="J").spins == {0: 1, 1: -1}


@pytest.mark.parametrize("coupling", [-1, -0.1])
def test_a_seed_picks_each_ground_state_of_a_triangle_equally_often(coupling):
    graph = coupled(nx.cycle_graph(3), coupling)
    states = [tuple(nwp.spin_glass(graph, seed=seed).spins.values()) for seed in range(300)]
    assert len(counts := Counter(states)) == 6
    assert all(abs(count - 50) < 4 * math.sqrt(300 * 5 / 36) for count in counts.values())
    assert tuple(nwp.spin_glass(graph, seed=7).spins.values()) == states[7]


def test_the_proof_is_checked_on_request(monkeypatch):
    checked, graph = [], coupled(nx.cycle_graph(3), -1)
    monkeypatch.setattr(Certificate, "check", lambda self: checked.append(self))
    for certify in (False, True):
        nwp.spin_glass(graph, certify=certify)
        nwp.spin_glass(np.ones((2, 1)), np.ones((1, 2)), certify=certify)
        assert len(checked) == 2 * certify


def with_field(graph):
    graph.add_edges_from([("h", node) for node in graph])
    return graph


@pytest.mark.parametrize(
    ("graph", "reason"),
    [
        (nx.complete_graph(5), "10 couplings, and a planar graph of 5 spins has at most 9"),
        (nx.complete_bipartite_graph(3, 3), "nodes 0, 1, 2, 3, 4, 5 as in the graph K3,3"),
        (nx.disjoint_union(nx.path_graph(9), nx.complete_graph(5)), "9, 10, 11, 12, 13 .* K5"),
        (nx.grid_2d_graph(40, 40, periodic=True), "4 neighbours.* torus"),
        (with_field(nx.grid_2d_graph(30, 30)), "without the node 'h'.* field"),
    ],
)
def test_a_graph_that_is_not_planar_is_refused_with_the_reason(graph, reason):
    with pytest.raises(nwp.NwpError, match=f"not planar.*{reason}"):
        nwp.spin_glass(coupled(graph, 1.0))


ONES = np.ones((3, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([nx.path_graph(2)], "no 'weight' attribute"),
        ([coupled(nx.path_graph(2), math.nan)], "not finite"),
        ([coupled(nx.path_graph(2), 1e308)], "too large"),
        ([coupled(nx.path_graph(2), "1")], "not a number"),
        ([coupled(nx.path_graph(2), 10**30 + 1)], "too large to be exact"),
        ([coupled(nx.path_graph(2, nx.DiGraph), 1)], "directed"),
        ([nx.Graph(), "J"], "weight=NAME"),
        ([ONES], "two arrays"),
        ([ONES, ONES], "torus"),
        ([ONES[1:], ONES[:, 1:]], "swapped"),
        ([ONES, np.ones((7, 7))], r"\(3, 3\) and \(7, 7\)"),
        ([ONES[0], ONES], "2D array"),
        ([ONES * 1j, ONES[1:]], "real numbers"),
        ([[[1], [1, 1]], ONES], "differ in length"),
        ([ONES, ONES[1:] * [1, math.nan, 1]], r"vertical\[0, 1\] is nan"),
        ([np.ma.masked_equal(ONES, 1), ONES[1:]], "masked"),
        ([[[2**60 + 1], [1]], [[1, 1]]], "too large to be exact"),
    ],
)
def test_bad_couplings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        nwp.spin_glass(*arguments)


@pytest.mark.parametrize("shape", ["band", "rectangle", "box", "disc"])
@pytest.mark.parametrize(
    "couplings", [{"rho": 1}, *({"rho": rho, "distribution": "bimodal"} for rho in (0.1, 0.5))]
)
def test_sparing_sites_changes_no_sample_of_the_experiment(shape, couplings, monkeypatch):
    given = {"L": 12, "samples": 10, "shape": shape, "experiment": "spin-glass"} | couplings
    fully_split = nwp.simulate(**given)
    monkeypatch.setattr(touching, "_is_worth_sparing", lambda flagged: True)
    assert nwp.simulate(**given).equals(fully_split)


def test_sparing_sites_may_change_a_tied_wall_but_not_its_energy(monkeypatch):
    monkeypatch.setattr(Weights, "draw", without_jitter)
    given = {"L": 12, "rho": 0.5, "samples": 6, "shape": "box", "distribution": "bimodal"}
    fully_split = nwp.simulate(experiment="spin-glass", **given)
    monkeypatch.setattr(touching, "_is_worth_sparing", lambda flagged: True)
    spared = nwp.simulate(experiment="spin-glass", **given)
    assert spared[["energy", "wall_energy"]].equals(fully_split[["energy", "wall_energy"]])
    assert not spared.path.equals(fully_split.path)


def test_a_band_of_sixteen_million_spins_is_admitted_on_24_gib():
    setup = Setup(experiment="spin-glass")
    (band,) = setup.ensembles("band", 4096, 4096, 1)
    assert memory_needed(setup, band) < 24 * 2**30
