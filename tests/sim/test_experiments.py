"""The experiments that solve twice, against the oracle, brute force on the spins and PyMatching."""

from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import nwp
from benchmarks import glass
from nwp.geometry.bundle import of_paths
from nwp.sim import oracle
from nwp.sim.matching.certificate import Certificate
from tests.sim.test_simulate import ends_of, least_energy

GLASS = {"experiment": "spin-glass", "rho": 1.0, "sigma": 1.0}


def bonds_along(*strands):
    return {frozenset(map(tuple, pair)) for sites in strands for pair in pairwise(sites.tolist())}


def used(state):
    return bonds_along(state.path, *(np.vstack([loop, loop[:1]]) for loop in state.loops))


def assert_spells(text, sites, L_x):
    z = of_paths([text]).points + complex(*sites[0])
    assert np.allclose(np.column_stack([z.real.round(9) % L_x, z.imag]), sites)


@pytest.mark.parametrize(
    ("shape", "L", "L_x"), [("disc", 6, 7), ("box", 6, 5), ("rectangle", 5, 6)]
)
def test_the_fresh_path_is_the_best_that_keeps_the_first_steps(shape, L, L_x):
    given = {"L": L, "L_x": L_x, "rho": 0.6, "shape": shape}
    ds = nwp.simulate(samples=5, experiment="markov", **given).squeeze()
    plain = nwp.simulate(samples=5, **given).squeeze().drop_vars("model_number")
    xr.testing.assert_equal(ds[list(plain)], plain)
    assert (ds.fresh_path != ds.path).any()
    for number in range(5):
        full, row = nwp.replay(sample=number, experiment="markov", **given), ds.isel(sample=number)
        (true, fresh), cut = full.states, full.cut
        distance = abs(of_paths([row.path.item()]).points)
        assert row.cut == cut
        assert distance[:cut].max() < L / 2 <= distance[cut]
        assert row.fresh_path.item()[:cut] == row.path.item()[:cut]
        assert row.fresh_length == len(fresh.path) - 1
        assert_spells(row.fresh_path.item(), fresh.path, L_x)
        assert not np.isin(fresh.weights[fresh.weights != 1], true.weights).any()

        graph = fresh.graph()  # forced in the other way: by very low weights
        for u, v in bonds_along(true.path[: cut + 1]):
            graph[u][v]["weight"] -= 1000
        best = least_energy(graph, *ends_of(shape, L, L_x)) + 1000 * cut
        assert fresh.energy == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(("shape", "L", "L_x"), [("disc", 6, 7), ("box", 6, 6), ("band", 4, 6)])
def test_the_excitation_is_where_the_oracles_two_ground_states_differ(shape, L, L_x):
    given = {"L": L, "L_x": L_x, "rho": 0.8, "shape": shape, "experiment": "excitation"}
    ds, departures = nwp.simulate(samples=6, **given).squeeze(), 0
    for number in range(6):
        full, row = nwp.replay(sample=number, **given), ds.isel(sample=number)
        with_path, without = full.states
        assert row.energy == with_path.energy
        assert row.energy == pytest.approx(least_energy(full.graph(), *ends_of(shape, L, L_x)))
        assert without.energy == pytest.approx(oracle.ground_state(full.graph()).energy)
        difference = nx.Graph(map(tuple, used(with_path) ^ used(without)))
        ends = map(tuple, with_path.path[[0, -1]])
        assert bonds_along(full.path) <= set(map(frozenset, difference.edges))
        assert row.length == nx.shortest_path_length(difference, *ends)
        assert (full.path[[0, -1]] == with_path.path[[0, -1]]).all()
        assert_spells(row.path.item(), full.path, L_x)
        departures += bonds_along(full.path) != bonds_along(with_path.path)
    assert departures


def spins_of(sample):
    """Each bond's two faces: the point inside each, which names its spin."""
    tails, heads = (sample.bonds @ [1, 1j]).T
    step = np.where(abs(heads - tails) > 1.5, 1, heads - tails)  # round the cylinder
    faces = tails[:, None] + step[:, None] * np.array([0.5 + 0.5j, 0.5 - 0.5j])
    return faces.real % sample.L_x + 1j * faces.imag if sample.shape == "band" else faces


def by_brute_force(sample, flipped):
    """The least energy over all spins, and which bonds then part opposite spins."""
    faces, sites = spins_of(sample), set(sample.sites @ [1, 1j])
    couplings, names = sample.weights.copy(), np.unique(faces)
    fixed = np.ones(len(names))
    if sample.shape == "band":
        is_free = (names.imag > 0) & (names.imag < sample.L)
        is_seam = np.ptp(faces.real, axis=1) > 1.5
        couplings[is_seam & flipped] *= -1
    else:
        corners = 0.5 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        is_free = np.array([sites.issuperset(face + corners) for face in names])
        start, end = sample.path[[0, -1]] @ [1, 1j]
        fixed[(((names - start) / (end - start)).imag > 0) & flipped] = -1
    spins = np.tile(fixed, (2 ** is_free.sum(), 1))
    spins[:, is_free] = list(product([1, -1], repeat=is_free.sum()))
    terms = -couplings * spins[:, np.searchsorted(names, faces)].prod(axis=2)
    best = terms.sum(axis=1).argmin()
    return terms[best].sum(), terms[best]


@pytest.mark.parametrize(
    ("shape", "L", "L_x"), [("band", 3, 4), ("band", 4, 3), ("box", 4, 5), ("disc", 4, 5)]
)
@pytest.mark.parametrize("distribution", ["gaussian", "bimodal"])
def test_the_spin_glass_against_brute_force_on_the_spins(shape, L, L_x, distribution):
    given = GLASS | {"L": L, "L_x": L_x, "shape": shape, "distribution": distribution}
    given["rho"] = 1.0 if distribution == "gaussian" else 0.5
    ds = nwp.simulate(samples=8, **given).squeeze()
    for number in range(8):
        full, row = nwp.replay(sample=number, **given), ds.isel(sample=number)
        (without, before), (with_wall, after) = (by_brute_force(full, f) for f in (False, True))
        assert row.energy == full.energy == pytest.approx(without, abs=1e-9)
        assert row.wall_energy == pytest.approx(with_wall - without, abs=1e-9)
        assert_spells(row.path.item(), full.path, L_x)
        if distribution == "gaussian":  # else the ground states are not unique
            changed = {frozenset(map(tuple, bond)) for bond in full.bonds[before != after].tolist()}
            assert bonds_along(full.path) == changed


@pytest.mark.parametrize(("L", "L_x"), [(32, 32), (12, 49)])
def test_the_spin_glass_against_pymatching(L, L_x):
    given = GLASS | {"L": L, "L_x": L_x, "shape": "band"}
    ds = nwp.simulate(samples=4, **given).squeeze()
    for number in range(4):
        couplings = glass.couplings_of(nwp.replay(sample=number, **given))
        periodic, antiperiodic = (glass.ground_state(*couplings, a)[0] for a in (False, True))
        assert ds.energy[number] == pytest.approx(periodic, abs=1e-5)
        assert ds.wall_energy[number] == pytest.approx(antiperiodic - periodic, abs=1e-5)


@pytest.mark.parametrize("lattice", ["square", "honeycomb", "triangular"])
def test_a_spin_glasss_two_states_have_their_energies_and_differ_in_the_wall(lattice):
    full = nwp.replay(L=12, shape="disc", lattice=lattice, **GLASS)
    graph = full.graph()
    for state in full.states:
        broken = sum(graph.edges[tuple(bond)]["weight"] for bond in used(state))
        assert state.energy == pytest.approx(2 * broken - full.weights.sum())
    assert used(full.states[0]) ^ used(full.states[1]) == bonds_along(full.path)


@pytest.mark.parametrize("experiment", ["markov", "excitation", "spin-glass"])
def test_a_replay_certifies_both_solutions(experiment, monkeypatch):
    checked, check = [], Certificate.check
    monkeypatch.setattr(Certificate, "check", lambda self: checked.append(check(self)))
    nwp.replay(L=12, rho=0.6, shape="disc", experiment=experiment)
    assert len(checked) == 2


@pytest.mark.parametrize("experiment", ["markov", "excitation"])
def test_dilution_may_cut_the_curves_ends_apart(experiment):
    given = {"L": 6, "rho": 0.5, "shape": "disc", "dilution": 0.4}
    ds, plain = (
        nwp.simulate(samples=30, experiment=e, **given) for e in (experiment, "ground-state")
    )
    assert 0 < ds.disconnected.sum() < 30
    xr.testing.assert_equal(ds[["disconnected", "energy"]], plain[["disconnected", "energy"]])
    assert (ds.length.isnull() == ds.disconnected).all()
    number = ds.disconnected.squeeze().argmax("sample").item()
    assert nwp.replay(sample=number, experiment=experiment, **given).disconnected


@pytest.mark.parametrize(
    ("given", "why"),
    [
        ({"experiment": "markov", "shape": "band"}, "fixed start"),
        ({"experiment": "excitation", "shape": "torus"}, "needs a path"),
        ({"experiment": "spin-glass", "shape": "torus"}, "boundary"),
        ({"experiment": "spin-glass", "dilution": 0.1}, "no dilution"),
    ],
)
def test_what_makes_no_sense_is_refused(given, why):
    for function in (nwp.simulate, nwp.replay):
        with pytest.raises(nwp.NwpError, match=why):
            function(L=6, rho=0.5, **given)
