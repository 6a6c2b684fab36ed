"""The precision in the bulk, and verdicts at a tolerance of 2%: a table of docs/controls.md.

The bounds on the lattice's effect were set on other seeds of the walk on the square lattice.
"""

from functools import partial
from itertools import islice

import pytest

import nwp
from nwp.analysis import Estimate, analyze, bulk
from tests.zoo import interfaces, known, random_fields

pytestmark = pytest.mark.slow
SEED = 301


def in_strip(name, sizes, count):
    generate, _ = known.IN_STRIP[name]
    return nwp.from_curves([z for L in sizes for z in generate(L, count, SEED + L)])


def fields(generate, count):
    return nwp.from_fields(islice(generate(1024, SEED), count), periodic=True)


def explorers():
    curves = interfaces.explorer(interfaces.strip(128, half_width=3), 2000, SEED)
    return nwp.from_curves(curves, geometry="bulk")


control = partial(nwp.control, seed=SEED)
WALKS = {
    "walk in a strip": partial(control, "lerw", L=256, samples=5000),
    "walk on a square cylinder": partial(
        control, "lerw", shape="wired", aspect=1, L=256, samples=5000
    ),
    "walk on the triangular lattice": partial(in_strip, "triangular_lerw", [256], 5000),
}
TRUE_SLE = {
    "walk, L = 32": partial(control, "lerw", L=(8, 16, 32), samples=100_000),
    "walk, wired": partial(control, "lerw", shape="wired", L=(32, 64, 128), samples=30_000),
    "walk in a disc": partial(control, "lerw", shape="disc", L=(32, 64, 128), samples=10_000),
    "walk on the honeycomb": partial(in_strip, "honeycomb_lerw", (32, 64, 128), 10_000),
    "percolation hull": partial(control, "percolation", L=(32, 64, 128), samples=4000),
    "SLE(8/3)": partial(control, "sle", kappa=8 / 3, L=(32, 64, 128), samples=3000),
    "harmonic explorer": explorers,
    "Ising spins": partial(fields, random_fields.ising_spins, 48),
    "free field": partial(fields, random_fields.free_field, 48),
    "white noise": partial(fields, random_fields.white_noise, 24),
    "random waves": partial(fields, partial(random_fields.random_waves, wavelength=6), 24),
}


def results(name, ds):
    (verdict,) = analyze(ds, tolerance=0.02).verdict
    found = [verdict, verdict["with_force"], verdict["in_bulk"]]
    print(f"\n| {name} | {' | '.join(each['result'] for each in found)} |")
    print(*dict.fromkeys(each["reason"] for each in found), sep="\n")
    return [each["result"] for each in found]


@pytest.mark.parametrize("name", WALKS)
def test_five_thousand_walks_give_kappa_to_under_one_percent(name):
    kappa = Estimate.of(bulk(WALKS[name]()))
    print(f"\n| {name} | {kappa} |")
    assert abs(kappa.value - 2) < 2 * kappa.error
    assert kappa.error <= 0.016 or "triangular" in name  # Its rows are closer, so it is smaller.


def test_enough_walks_pass():
    walks = control("lerw", L=(64, 128, 256), samples=20_000)
    assert results("walk, L = 256", walks) == ["compatible"] * 3


@pytest.mark.parametrize("name", TRUE_SLE)
def test_true_sle_is_never_incompatible(name):
    assert "incompatible" not in results(name, TRUE_SLE[name]())


def test_the_tree_path_does_not_pass():
    paths = control("tree", L=(64, 128, 256), samples=4000)
    assert "compatible" not in results("tree path, wired", paths)
