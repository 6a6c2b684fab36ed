"""The controls between wired sides, against what is known of them independently."""

import networkx as nx
import numpy as np
import pytest

import nwp
from nwp import analysis
from nwp.curves.in_shapes import path_on_tree


@pytest.mark.parametrize(("L", "L_x"), [(2, 3), (5, 4), (7, 15)])
def test_the_tree_path_is_that_of_networkx(L, L_x):
    rng = np.random.default_rng(L)
    for _ in range(30):
        weights = 1 + rng.permutation(2 * L * L_x).astype(np.int32).reshape(L, L_x, 2)
        graph = nx.Graph()
        for x in range(L_x):
            graph.add_edge("bottom", (x, 0), weight=0)
            graph.add_edge("top", (x, L), weight=0)
            for y in range(L):
                graph.add_edge((x, y), ((x + 1) % L_x, y), weight=weights[y, x, 0])
                graph.add_edge((x, y), (x, y + 1), weight=weights[y, x, 1])
        x, y = np.transpose(
            nx.shortest_path(nx.minimum_spanning_tree(graph), "bottom", "top")[1:-1]
        )
        path = path_on_tree(weights)
        assert path.imag.tolist() == y.tolist()
        assert ((path.real + x[0]) % L_x).tolist() == x.tolist()


def test_the_absorbed_walk_ends_where_a_random_walk_does():
    """Erasing loops does not move the end, whose variance is (L**2 - 1) / 3 on the lattice."""
    L, count = 6, 3000
    walks = nwp.control("lerw", shape="wired", L=L, samples=count, seed=1)
    squares = walks["end_x"].values.ravel() ** 2.0
    assert abs(squares.mean() - (L**2 - 1) / 3) < 3 * squares.std() / count**0.5
    assert {path.count("U") - path.count("D") for path in walks["path"].values.ravel()} == {L}
    assert analysis.left_passage(walks)["samples"].item() == count


def test_a_walk_on_a_narrow_cylinder_never_meets_itself():
    walks = nwp.control("lerw", shape="wired", L=24, aspect=0.25, samples=50)
    points = analysis.curve_points(walks).squeeze()
    sites = points.x % 6 + 1j * points.y
    for row, count in zip(sites.values, points.points.values, strict=True):
        assert len(set(row[:count])) == count
    assert abs(points.x).max() > 6


def test_the_tree_path_is_analysed_as_a_control_without_a_known_kappa():
    text = str(analysis.analyze(nwp.control("tree", L=8, samples=20)))
    assert text.startswith("paths on minimum spanning trees; seed 0")
    for name, options in [("tree", {"shape": "disc"}), ("reflected-lerw", {"shape": "wired"})]:
        with pytest.raises(nwp.NwpError, match="'wired' takes 'lerw' or 'tree'"):
            nwp.control(name, L=8, samples=2, **options)
