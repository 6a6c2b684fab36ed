"""The search grows its trees together if they flood the lattice, and still finds an optimum."""

import networkx as nx
import numpy as np
import pytest

from nwp.model.ensemble import Ensemble
from nwp.sim.compact import Compact, assign_owners
from nwp.sim.matching import state
from nwp.sim.matching.matcher import NoMatching
from nwp.sim.setup import Setup

SIDE = 80
GRID = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE)).edges, np.int32)


def grew_a_forest(compact):
    """Return whether this solver has ever grown a forest, which alone writes to `next_outer`."""
    return compact._matcher._state.next_outer.any()


def grid_solver(edges=GRID, **options):
    return Compact(*assign_owners(SIDE**2, *edges.T), [0], [SIDE**2 - 1], certified=True, **options)


def flooding_costs(seed, jitter):
    """Return costs of which 88% are about -1000, and the others about 1000."""
    rng = np.random.default_rng(seed)
    signs = np.where(rng.random(len(GRID)) < 0.88, -1, 1)
    return 1000 * signs + rng.integers(-jitter, jitter + 1, len(GRID))


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize("jitter", [0, 1, 30])
def test_a_forest_finds_the_least_cost(jitter, scattered):
    """Each solution is checked by its certificate, which shares no code with the search."""
    solver = grid_solver(scattered=scattered)
    for seed in range(3):
        solver.solve_twice(flooding_costs(seed, jitter))
    assert grew_a_forest(solver)


@pytest.mark.parametrize(
    ("shape", "L", "rho", "settings"),
    [
        ("rectangle", 48, 0.85, {}),
        ("wired", 48, 0.87, {}),
        ("torus", 97, 0.87, {}),
        ("rectangle", 48, 0.87, {"experiment": "markov"}),
        ("rectangle", 48, 1, {"dilution": 0.1}),
    ],
)
def test_floods_on_lattices_are_proved_optimal(shape, L, rho, settings):
    setup = Setup.of({"distribution": "bimodal", **settings})
    experiment = setup.prepare(Ensemble.checked(shape, L, None, rho), certified=True)
    experiment.batch(range(3))
    assert grew_a_forest(experiment.solver._compact)


@pytest.mark.parametrize("rho", [0.3413, 1])
def test_gaussian_samples_grow_no_forest(rho):
    experiment = Setup().prepare(Ensemble.checked("rectangle", 64, None, rho))
    experiment.batch(range(5))
    assert not grew_a_forest(experiment.solver._compact)


def test_a_forest_notices_that_there_is_no_matching():
    in_first_half = GRID < SIDE**2 // 2
    uncut = in_first_half[:, 0] == in_first_half[:, 1]  # The path's ends lie in different halves.
    solver = grid_solver(GRID[uncut])
    with pytest.raises(NoMatching):
        solver.solve(flooding_costs(0, 1)[uncut])
    assert grew_a_forest(solver)


@pytest.mark.parametrize("queue", [16, 10**5])
def test_the_choice_among_ties_does_not_depend_on_earlier_solves(queue, monkeypatch):
    allocate = state.allocate
    monkeypatch.setattr(state, "allocate", lambda n, **_: allocate(n, queue=queue))
    solver, cost = grid_solver(), flooding_costs(0, jitter=0)
    first = solver.solve_twice(cost)
    solver.solve(flooding_costs(1, jitter=30))
    assert all(map(np.array_equal, first, solver.solve_twice(cost)))
