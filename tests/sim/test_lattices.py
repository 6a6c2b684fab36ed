"""Every lattice, with and without dilution, against what is known of it without the solver."""

import hashlib
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import KDTree

import nwp
from nwp.geometry.bundle import of_paths
from nwp.model.lattices import LATTICES
from nwp.model.lattices.lattice import Bond, Lattice
from nwp.sim import oracle
from nwp.sim.matching.certificate import CertificateError
from nwp.sim.solver import Wiring
from tests.sim.test_graph import brute_force

PLANE = {"square": 4, "honeycomb": 3, "triangular": 6}  # neighbours of a site


def ends(sample):
    """The nodes at (0, r) and (L, r)."""
    wanted = [(0, sample.L // 2), (sample.L, sample.L // 2)]
    distance, found = KDTree(sample.sites).query(wanted)
    assert distance.max() < 1e-9
    return [tuple(sample.sites[i].tolist()) for i in found]


def least_energy(sample, solve):
    graph = sample.graph()
    if sample.shape == "disc" and nx.has_path(graph, *ends(sample)):
        source, target = ends(sample)
        return solve(graph, source, [target])
    core = nx.k_core(graph, 2)  # no loop uses a dead end
    return sum(solve(core.subgraph(part), None, []) for part in nx.connected_components(core))


def by_oracle(graph, source, targets):
    return oracle.ground_state(graph, source, targets).energy


@pytest.mark.parametrize(
    ("lattice", "dimension", "sites", "neighbours", "girth"),
    [
        ("honeycomb", 2, 50, 3, 6),
        ("triangular", 2, 25, 6, 3),
        ("hypercubic", 2, 25, 4, 4),
        ("hypercubic", 3, 125, 6, 4),
        ("hypercubic", 4, 625, 8, 4),
    ],
)
def test_tori_are_regular(lattice, dimension, sites, neighbours, girth):
    sample = nwp.replay(L=5, rho=0, shape="torus", lattice=lattice, dimension=dimension)
    graph = sample.graph()
    assert (len(graph), graph.size()) == (sites, len(sample.bonds))
    assert {degree for _, degree in graph.degree} == {neighbours}
    assert nx.girth(graph) == girth


@pytest.mark.parametrize("lattice", PLANE)
@pytest.mark.parametrize("L", [2, 4, 6, 8, 10, 12, 40])
def test_a_disc_is_round_and_mirror_symmetric(lattice, L):
    sample = nwp.replay(L=L, rho=0, shape="disc", lattice=lattice)
    graph, tree, r = sample.graph(), KDTree(sample.sites), L // 2
    assert len(graph) == len(sample.sites)
    assert np.linalg.norm(np.diff(sample.bonds, axis=1), axis=2) == pytest.approx(1)
    assert len(tree.query_pairs(1.001)) == graph.size()  # all neighbours are joined
    assert tree.query(sample.sites * [1, -1] + [0, L])[0].max() < 1e-9
    assert [tuple(site) for site in sample.path[[0, -1]].tolist()] == ends(sample)
    assert sample.energy == nx.shortest_path_length(graph, *ends(sample))
    # It is all that lies within the circle, of a larger disc with the same kind of centre.
    larger = nwp.replay(L=L + 6, rho=0, shape="disc", lattice=lattice).sites - 3
    inside = larger[np.hypot(*(larger - r).T) <= r + 0.5]
    assert len(inside) == len(graph)
    assert tree.query(inside)[0].max() < 1e-9


@pytest.mark.parametrize(
    ("lattice", "dimension", "shape", "L", "dilution"),
    [
        ("honeycomb", 2, "disc", 4, 0),
        ("honeycomb", 2, "disc", 4, 0.2),
        ("honeycomb", 2, "torus", 3, 0.45),
        ("triangular", 2, "disc", 2, 0),
        ("triangular", 2, "disc", 2, 0.4),
        ("triangular", 2, "torus", 3, 0.62),
        ("square", 2, "disc", 2, 0.3),
        ("hypercubic", 3, "torus", 3, 0.76),
    ],
)
def test_against_brute_force(lattice, dimension, shape, L, dilution):
    given = {"lattice": lattice, "dimension": dimension, "shape": shape, "dilution": dilution}
    samples = (nwp.replay(L=L, rho=0.9, sample=number, **given) for number in range(60))
    small = [s for s in samples if s.energy and nx.k_core(s.graph(), 2).size() <= 12][:4]
    assert len(small) == 4
    for sample in small:
        assert sample.energy == pytest.approx(least_energy(sample, brute_force), abs=1e-6)


@pytest.mark.parametrize(
    ("lattice", "dimension", "shape", "L", "dilution", "count"),
    [
        *[(name, 2, "disc", 4, dilution, 2) for name in PLANE for dilution in (0, 0.3)],
        *[(name, 2, "torus", 4, dilution, 2) for name in PLANE for dilution in (0, 0.15)],
        ("honeycomb", 2, "disc", 8, 0, 1),
        ("hypercubic", 3, "torus", 3, 0, 1),
        ("hypercubic", 3, "torus", 3, 0.3, 2),
        ("hypercubic", 4, "torus", 3, 0.6, 1),
        ("hypercubic", 5, "torus", 3, 0.83, 1),
        ("hypercubic", 6, "torus", 3, 0.89, 1),
        ("hypercubic", 7, "torus", 3, 0.915, 1),
    ],
)
def test_against_the_oracle(lattice, dimension, shape, L, dilution, count):
    given = {"lattice": lattice, "dimension": dimension, "shape": shape, "dilution": dilution}
    for distribution, rho in (("gaussian", 0.9), ("bimodal", 0.6)):
        given |= {"L": L, "rho": rho, "distribution": distribution}
        energies = nwp.simulate(samples=20, **given).energy.values.ravel()
        not_empty = np.flatnonzero(energies)[:count]
        assert len(not_empty) == count
        for number, energy in zip(not_empty, energies[not_empty], strict=True):
            sample = nwp.replay(sample=number, **given)
            assert energy == sample.energy
            assert energy == pytest.approx(least_energy(sample, by_oracle), abs=1e-6)


@pytest.mark.parametrize("dimension", [4, 5, 6, 7])
def test_high_dimensions_against_the_solver_for_any_graph(dimension):
    given = {"shape": "torus", "lattice": "hypercubic", "dimension": dimension}
    sample = nwp.replay(L=3, rho=0.15, **given)
    assert sample.bonds.shape == (dimension * 3**dimension, 2, dimension)
    assert sample.energy == pytest.approx(nwp.ground_state(sample.graph()).energy, abs=1e-6)


@pytest.mark.parametrize(("lattice", "rho"), [("honeycomb", 0.5), ("triangular", 0.25)])
@pytest.mark.parametrize("L", [12, 14, 16])
def test_paths_decode_and_their_flags_are_right(lattice, rho, L):
    ds = nwp.simulate(L, rho, 8, shape="disc", lattice=lattice).squeeze()
    r = L // 2
    checkpoints = np.column_stack([np.full(L, r + 0.5), L - 0.5 - np.arange(L)])
    assert ds.phi.equals(
        nwp.simulate(L, 0, 1, shape="disc").squeeze(drop=True).phi.assign_coords(ds.phi.coords)
    )
    for number in range(8):
        row, sample = (
            ds.isel(sample=number),
            nwp.replay(L=L, rho=rho, shape="disc", lattice=lattice, sample=number),
        )
        z = of_paths([row.path.item()]).points
        assert np.column_stack([z.real, z.imag + r]) == pytest.approx(sample.path)
        assert (row.length, row.end_x, row.disconnected) == (len(z) - 1, L, 0)
        # Going right, a path passes to the left of the points that lie below it.
        below = Path([*sample.path, (L + 2, r), (L + 2, -2), (-2, -2), (-2, r)])
        assert (row.left == below.contains_points(checkpoints)).all()


def unwrapped(loop, lattice, L):
    """The loop's sites, with the first again at the end, as if there were no seam."""
    periods = L * np.array(lattice.vectors)
    steps = np.diff(np.vstack([loop, loop[:1]]), axis=0)
    steps = steps - (steps @ np.linalg.inv(periods)).round() @ periods
    return np.vstack([0 * loop[:1], steps.cumsum(axis=0)])


@pytest.mark.parametrize(
    ("lattice", "dimension", "L", "rho"),
    [
        ("square", 2, 24, 0.4),
        ("honeycomb", 2, 16, 0.6),
        ("triangular", 2, 16, 0.3),
        ("hypercubic", 3, 8, 0.2),
    ],
)
def test_the_bins_hold_the_loops_that_do_not_wind(lattice, dimension, L, rho):
    given = {"L": L, "rho": rho, "shape": "torus", "lattice": lattice, "dimension": dimension}
    ds = nwp.simulate(samples=6, **given).squeeze()
    edges = np.append(ds.loop_bin, np.inf)
    assert ds.winding_loops.sum() > 0
    for number in range(6):
        row, loops = ds.isel(sample=number), nwp.replay(sample=number, **given).loops
        walks = [unwrapped(loop, LATTICES[lattice](dimension), L) for loop in loops]
        closed = [walk[1:] for walk in walks if np.allclose(walk[-1], 0)]
        lengths = [len(walk) for walk in closed]
        radii = [np.sqrt(walk.var(axis=0).sum()) for walk in closed]
        assert (row.winding_loops, row.n_loops) == (len(loops) - len(closed), len(loops))
        assert row.longest_loop == max(map(len, loops))
        for name, weights in {
            "bin_loops": None,
            "bin_length": lengths,
            "bin_radius": radii,
        }.items():
            due = np.histogram(lengths, edges, weights=weights)[0]
            assert row[name].values == pytest.approx(due, rel=1e-6)


@pytest.mark.parametrize(
    ("lattice", "shape", "dilution"),
    [("honeycomb", "disc", 0.25), ("triangular", "disc", 0.5), ("square", "box", 0.35)],
)
def test_a_sample_says_when_its_ends_are_cut_apart(lattice, shape, dilution):
    given = {"L": 8, "rho": 0.8, "shape": shape, "lattice": lattice, "dilution": dilution}
    ds = nwp.simulate(samples=20, **given).squeeze()
    whole = nwp.replay(**given | {"dilution": 0})
    source, target = (tuple(site) for site in whole.path[[0, -1]].tolist())
    assert 0 < ds.disconnected.sum() < 20
    assert ds.n_loops.where(ds.disconnected).sum() > 0
    for number in range(20):
        row, sample = ds.isel(sample=number), nwp.replay(sample=number, **given)
        graph = sample.graph()
        is_cut = not nx.has_path(graph, source, target)
        assert set(graph) == set(whole.graph())
        assert row.disconnected == sample.disconnected == is_cut == (len(sample.path) == 0)
        for name in ("path", "left", "length", "end_x", "path_weight"):
            assert row[name].isnull().all() == is_cut
        assert all(graph.has_edge(tuple(a), tuple(b)) for a, b in pairwise(sample.path.tolist()))
        best = nwp.ground_state(graph) if is_cut else nwp.ground_state(graph, source, target)
        assert row.energy == pytest.approx(best.energy, abs=1e-6)


def test_a_false_claim_that_the_ends_are_apart_is_not_certified(monkeypatch):
    pieces = Wiring.pieces
    monkeypatch.setattr(Wiring, "pieces", lambda s, cost, present: pieces(s, cost, present & False))
    with pytest.raises(CertificateError, match="ends are joined"):
        nwp.replay(L=8, rho=0.3, dilution=0.01)


@pytest.mark.parametrize("shape", ["rectangle", "band"])
def test_without_any_bond_there_is_nothing(shape):
    row = nwp.simulate(4, 0.5, 1, shape=shape, dilution=1).squeeze()
    assert (row.disconnected, row.energy, row.n_loops) == (1, 0, 0)


def test_dilution_removes_its_share_whatever_the_weight():
    sample, bonds = nwp.replay(L=200, rho=0.2, shape="torus", dilution=0.3), 80_000
    left = len(sample.weights)
    assert left / bonds == pytest.approx(0.7, abs=4 * (0.21 / bonds) ** 0.5)
    assert np.mean(sample.weights != 1) == pytest.approx(0.2, abs=4 * (0.16 / left) ** 0.5)


def test_each_model_has_its_own_weights_and_they_are_pinned():
    """Stored samples are replayed from these bits."""
    models = [{"lattice": name} for name in ("square", "honeycomb", "triangular", "hypercubic")]
    models += [{"lattice": "hypercubic", "dimension": 3}, {"dilution": 0.1}, {"dilution": 0.2}]
    samples = [nwp.replay(L=4, rho=1, shape="torus", **model) for model in models]
    discs = [nwp.replay(L=L, rho=1, shape="disc", lattice=name) for name in PLANE for L in (6, 8)]
    weights = np.concatenate([sample.weights for sample in samples])
    assert len(set(weights)) == len(weights)
    numbers = np.concatenate([np.append(s.bonds, s.weights) for s in samples + discs])
    digest = hashlib.sha256(np.rint(numbers * 1e6).astype("<i8")).hexdigest()
    assert digest[:16] == "6ea9d48ca3f1af9f"


def test_a_lattice_needs_only_its_cell_and_its_line(monkeypatch):
    """The kagome lattice: three sites in a cell, of which one starts four bonds."""
    h = 3**0.5 / 2
    inner = [Bond(0, 1, (0, 0)), Bond(0, 2, (0, 0)), Bond(1, 2, (0, 0))]
    outer = [Bond(0, 1, (-1, 0)), Bond(0, 2, (0, -1)), Bond(1, 2, (1, -1))]
    cell = Lattice("kagome", ((2, 0), (1, 2 * h)), ((0, 0), (1, 0), (0.5, h)), (*inner, *outer))
    monkeypatch.setitem(LATTICES, "kagome", lambda dimension: cell)
    for shape, L in (("torus", 3), ("disc", 6)):
        sample = nwp.replay(L=L, rho=0.7, shape=shape, lattice="kagome")
        assert max(degree for _, degree in sample.graph().degree) == 4
        assert sample.energy == pytest.approx(least_energy(sample, by_oracle), abs=1e-6)
        assert "kagome" in nwp.report.plot_sample(sample).get_xlabel()
    path = nwp.simulate(6, 0.7, 1, shape="disc", lattice="kagome").path.item()
    assert of_paths([path]).points + 3j == pytest.approx(sample.path @ [1, 1j])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lattice": "honeycomb", "shape": "rectangle"}, "Choose shape = 'disc' or 'torus'"),
        ({"lattice": "triangular", "shape": "box"}, "no box on the triangular lattice"),
        ({"lattice": "hypercubic", "dimension": 3, "shape": "disc"}, "Choose shape = 'torus'"),
        ({"lattice": "honeycomb", "dimension": 3}, "Choose lattice = 'hypercubic'"),
        ({"lattice": "hypercubic", "dimension": 8}, "dimension must lie between 2 and 7"),
        ({"lattice": "hypercubic", "dimension": 7, "L": 12}, "bonds .* the limit is"),
        ({"lattice": "hypercubic", "dimension": 7, "L": 8000}, "the limit is"),
        ({"lattice": "triangle"}, "Did you mean 'triangular'"),
        ({"dilution": 1.1}, "dilution must lie between"),
        ({"dilution": "0.1"}, "dilution must be a number"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, message):
    for function in (nwp.simulate, nwp.replay):
        with pytest.raises(nwp.NwpError, match=message):
            function(**{"L": 8, "rho": 0.3, "shape": "torus"} | arguments)
