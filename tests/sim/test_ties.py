"""Among exactly equal optima, the solver must be able to choose the one that a store holds.

Such ties are rare, so most of these tests take the jitter away, which leaves hundreds in each
sample. The digests in `CASES` are those of the first release. A change in the order of the search
alters them.
"""

import hashlib

import numpy as np
import pytest

import nwp
from nwp.model.disorder.weights import Weights
from nwp.model.ensemble import Ensemble
from nwp.sim.setup import Setup

CASES = [
    ("rectangle", 40, 0.1035, "fa2befe663ba"),
    ("rectangle", 24, 0.9, "378b256ddcc4"),
    ("disc", 64, 0.3, "0231836c1b34"),
    ("torus", 48, 0.5, "e49090026817"),
]


def hashed(values):
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def digest(shape, L, rho):
    ds = nwp.simulate(L, rho, 6, shape=shape, distribution="bimodal")
    names = ["n_loops", "loop_length", "longest_loop"] + (["path"] if shape != "torus" else [])
    return hashed([ds[name].values.ravel().tolist() for name in names])


def without_jitter(self, sample, afresh=False, draw=Weights.draw):
    weight = draw(self, sample)[0]
    return weight, weight.astype(np.int64)


@pytest.mark.parametrize(("shape", "L", "rho", "expected"), CASES)
def test_ties_are_broken_as_in_the_first_release(shape, L, rho, expected, monkeypatch):
    assert digest(shape, L, rho) != expected  # the jitter chooses otherwise: there are ties
    monkeypatch.setattr(Weights, "draw", without_jitter)
    assert digest(shape, L, rho) == expected


def test_a_bimodal_spin_glass_keeps_its_choice_among_tied_walls(monkeypatch):
    """The greedy start, which the Gaussian spin glass takes, would choose other walls."""
    monkeypatch.setattr(Weights, "draw", without_jitter)
    ds = nwp.simulate(24, 0.5, 6, shape="box", distribution="bimodal", experiment="spin-glass")
    assert hashed(ds.path.values.ravel().tolist()) == "a1b3ebb88b63"


def test_a_flood_keeps_its_choice(monkeypatch):
    monkeypatch.setattr(Weights, "draw", without_jitter)
    assert digest("rectangle", 48, 0.87) == "b692214946a2"


@pytest.mark.parametrize(
    ("sample", "name", "expected"), [(17468, "length", 3394), (51601, "longest_loop", 1980)]
)
def test_a_real_tie_keeps_its_choice(sample, name, expected):
    """Two ground states of each of these samples have the same cost, in spite of the jitter."""
    setup = Setup.of({"distribution": "bimodal"})
    ensemble = Ensemble.checked("rectangle", 48, None, 0.87)
    assert setup.prepare(ensemble, certified=True).measure(sample)[name] == expected
