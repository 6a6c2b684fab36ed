from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.geometry.bundle import of_paths
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.weights import Weights
from nwp.model.ensemble import Ensemble
from nwp.sim import oracle
from tests.sim.test_graph import brute_force


def ends_of(shape, L, L_x):
    bottom, top = ([(x, y) for x in range(L_x)] for y in (0, L - 1))
    return {
        "rectangle": ([(L_x // 2, 0)], top),
        "band": (bottom, top),
        "box": ([(L_x // 2, 0)], [(L_x // 2, L - 1)]),
        "disc": ([(0, L // 2)], [(L, L // 2)]),
        "torus": ([], []),
    }[shape]


def least_energy(graph, sources, targets):
    if not sources:
        return oracle.ground_state(graph).energy
    graph = graph.copy()
    graph.add_edges_from((("below", site) for site in sources), weight=0)
    graph.add_edge("outside", "below", weight=0)  # so that no loop passes below
    return oracle.ground_state(graph, "outside", targets).energy


@pytest.mark.parametrize(("shape", "L", "L_x"), [("box", 3, 3), ("box", 2, 4), ("band", 2, 3)])
def test_small_boxes_and_bands_against_brute_force(shape, L, L_x):
    sources, targets = ends_of(shape, L, L_x)
    for number in range(6):
        full = nwp.replay(L=L, L_x=L_x, rho=0.9, shape=shape, sample=number)
        best = min(brute_force(full.graph(), source, targets) for source in sources)
        assert full.energy == pytest.approx(best, abs=1e-6)


def test_a_band_starts_anywhere():
    starts = {nwp.replay(L=4, L_x=5, rho=0.4, shape="band", sample=n).path[0, 0] for n in range(60)}
    assert starts == set(range(5))


@pytest.mark.parametrize(
    ("shape", "L", "L_x"),
    [("rectangle", 4, 7), ("disc", 6, 7), ("torus", 3, 8), ("box", 5, 6), ("band", 4, 7)],
)
@pytest.mark.parametrize("distribution", ["gaussian", "bimodal", "uniform"])
@pytest.mark.parametrize("rho", [0.35, 0.9])
def test_every_variable_against_the_oracle(shape, L, L_x, distribution, rho):
    given = {"L": L, "L_x": L_x, "rho": rho, "shape": shape, "distribution": distribution}
    ds = nwp.simulate(samples=4, **given)
    for number in range(4):
        full, row = nwp.replay(sample=number, **given), ds.isel(sample=number).squeeze()
        graph = full.graph()
        sources, targets = ends_of(shape, L, L_x)
        assert row.energy == full.energy
        assert row.energy == pytest.approx(least_energy(graph, sources, targets), abs=1e-6)

        def weight(sites, graph=graph):
            return sum(graph[tuple(a)][tuple(b)]["weight"] for a, b in pairwise(sites))

        closed = [np.vstack([loop, loop[:1]]) for loop in full.loops]
        assert all(weight(loop) < 0 for loop in closed)
        assert weight(full.path) + sum(map(weight, closed)) == pytest.approx(full.energy)
        lengths = [len(loop) for loop in full.loops]
        assert (row.n_loops, row.loop_length) == (len(lengths), sum(lengths))
        assert row.longest_loop == max(lengths, default=0)
        jumps = [np.diff(loop, axis=0) for loop in closed]
        assert row.winding_loops == sum((j * (abs(j) > 1)).sum(axis=0).any() for j in jumps)
        if shape == "torus":
            assert row[["length", "path", "end_x", "path_weight"]].count().to_dataarray().sum() == 0
            continue
        z = of_paths([row.path.item()]).points
        assert tuple(full.path[0]) in sources
        assert tuple(full.path[-1]) in targets
        assert ((z.real + full.path[0, 0]) % L_x == full.path[:, 0]).all()
        assert (z.imag + full.path[0, 1] == full.path[:, 1]).all()
        assert (row.length, row.end_x) == (len(z) - 1, z[-1].real)
        assert row.path_weight == pytest.approx(weight(full.path))


def test_the_lattices_have_the_right_bonds():
    assert len(nwp.replay(L=5, L_x=7, rho=0).bonds) == 5 * 7 + 4 * 7
    assert len(nwp.replay(L=5, L_x=7, rho=0, shape="torus").bonds) == 2 * 5 * 7
    assert len(nwp.replay(L=5, L_x=7, rho=0, shape="box").bonds) == 5 * 6 + 4 * 7
    disc = nwp.replay(L=4, rho=0, shape="disc").graph()
    assert (len(disc), disc.size()) == (21, 32)


def test_without_disorder_the_path_is_straight():
    row = nwp.simulate(10, 0, 1).squeeze()
    assert (row.path, row.energy, row.n_loops) == ("U" * 9, 9, 0)
    assert row.left.values.tolist() == [0] * 5 + [1] * 5


def test_samples_depend_on_their_own_labels_only():
    alone = nwp.simulate(8, 0.4, 3, seed=5)
    among = nwp.simulate([4, 8], [0.1, 0.1 + 0.3], 6, seed=5, shape=["torus", "rectangle"])
    xr.testing.assert_identical(among.sel(alone.coords), alone)
    assert not np.isin(nwp.simulate(8, 0.4, 3, seed=6).energy, alone.energy).any()


def test_the_weights_are_pinned():
    """Stored samples are replayed from these bits."""
    weight, cost = Weights(1205, Disorder(), Ensemble("rectangle", 16, 65, 0.3413), 8).draw(7)
    assert weight.tolist() == pytest.approx(
        [1.0, 1.0, 1.0, -0.025898564297220126, -0.3810828599113184, -0.26866971826501057, 1.0, 1.0],
        abs=1e-15,
    )
    assert cost[:3].tolist() == [17592185899724, 17592185188134, 17592185191282]


def test_the_weights_have_their_distribution():
    n = 400_000
    weight, cost = Weights(0, Disorder(), Ensemble("torus", 4, 4, 0.3), n).draw(0)
    random, jitter = weight[weight != 1], cost - np.rint(weight * 2**44)
    assert len(random) / n == pytest.approx(0.3, abs=4 * (0.21 / n) ** 0.5)
    assert random.mean() == pytest.approx(0, abs=4 * 0.5 / len(random) ** 0.5)
    assert random.std() == pytest.approx(0.5, abs=4 * 0.5 / (2 * len(random)) ** 0.5)
    assert abs(jitter).max() <= 2**20
    assert jitter.mean() == pytest.approx(0, abs=4 * 2**20 / (3 * n) ** 0.5)


@pytest.mark.parametrize("sigma", [1e-3, 1e3])
def test_extreme_widths_stay_in_range(sigma):
    assert nwp.replay(L=32, rho=0.5, sigma=sigma).energy < 0


# Independent measurements, with another implementation: mean and error of energy, length, end_x**2.
REFERENCE = {
    ("rectangle", 8): [(-3.188, 0.011), (20.10, 0.04), (67.6, 0.5)],
    ("rectangle", 16): [(-15.505, 0.021), (49.33, 0.11), (265.8, 2.1)],
    ("disc", 32): [(-9.269, 0.030), (78.66, 0.10)],
}
KAPPA = {
    ("rectangle", 8): (3.936, 0.012),
    ("rectangle", 16): (3.622, 0.012),
    ("disc", 32): (3.245, 0.019),
}


@pytest.mark.parametrize(("shape", "L"), REFERENCE)
def test_averages_agree_with_the_reference(shape, L):
    n = 6000
    ds = nwp.simulate(L, 0.3413, n, shape=shape).squeeze()
    for values, (mean, error) in zip(
        (ds.energy, ds.length, ds.end_x**2), REFERENCE[shape, L], strict=False
    ):
        assert abs(values.mean() - mean) < 4 * np.hypot(error, values.std() / n**0.5)
    fit, (kappa, error) = nwp.analysis.left_passage(ds), KAPPA[shape, L]
    assert abs(fit.kappa - kappa) < 4 * np.hypot(error, fit.kappa_error)
    mirrored = ds.left.values + ds.left.values[:, ::-1]
    assert (abs(mirrored.mean(0) - 1) < 4 * mirrored.std(0) / n**0.5).all()


@pytest.mark.parametrize(
    ("distribution", "sigma", "rho", "wound"),
    [("gaussian", 0.5, 0.341, 5480), ("gaussian", 1, 0.232, 5330), ("bimodal", 0.5, 0.103, 4188)],
)
def test_winding_agrees_with_the_reference(distribution, sigma, rho, wound):
    ds = nwp.simulate(16, rho, 5000, shape="torus", distribution=distribution, sigma=sigma)
    p = wound / 20000
    assert (
        abs((ds.winding_loops > 0).mean() - p) < 4 * (p * (1 - p) * (1 / 5000 + 1 / 20000)) ** 0.5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rho": 1.5}, "rho must lie between"),
        ({"rho": float("nan")}, "rho must lie between"),
        ({"L": 7, "shape": "disc"}, "even L"),
        ({"L": 2, "shape": "torus"}, "L must lie between 3"),
        ({"L": 8.5}, "whole number"),
        ({"L": 8000}, "the limit is"),
        ({"shape": "rectangel"}, "Did you mean 'rectangle'"),
        ({"experiment": "groundstate"}, "Did you mean 'ground-state'"),
        ({"dimension": 3}, "has dimension 2"),
        ({"samples": 0}, "samples must lie"),
        ({"seed": -1}, "seed must lie"),
        ({"sigma": 0}, "sigma must lie"),
        ({"L": 2000, "rho": np.linspace(0, 1, 100), "samples": 10**7}, "GiB"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        nwp.simulate(**{"L": 8, "rho": 0.3} | arguments)
