"""The verdict on curves of known kappa and on impostors: the tables of docs/controls.md.

The rule was fixed on `nwp.control` and on loop-erased walks in polygons. All other curves here
played no part in making it.
"""

import math
from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy.stats import binom

import nwp
from nwp.analysis import analyze
from nwp.words import with_error
from tests.zoo import impostors, known, polygons

pytestmark = pytest.mark.slow
TESTS = ("fractal_dimension", "left_passage", "winding_angle", "end_point", "driving_function")
IMPOSTORS = impostors.LISTED | impostors.FRESH | impostors.PARTLY_SMOOTH
SIZES, CURVES = (16, 32, 64), 2000


def over_sizes(generate, seed):
    return nwp.from_curves([z for L in SIZES for z in generate(L, CURVES, 1000 * seed + L)])


def control(name, seed, **options):
    return nwp.control(name, L=SIZES, samples=CURVES, seed=seed, **options)


def lattice(name, runs):
    generate, kappa = known.IN_STRIP[name]
    return kappa, runs, partial(over_sizes, generate)


# Each with its kappa, and as many runs as its cost allows.
TRUE_SLE = {
    "loop-erased walk": (2, 20, partial(control, "lerw")),
    "percolation hull": (6, 8, partial(control, "percolation")),
    "SLE(1)": (1, 16, partial(control, "sle", kappa=1)),
    "SLE(8/3)": (8 / 3, 6, partial(control, "sle", kappa=8 / 3)),
    "SLE(4)": (4, 3, partial(control, "sle", kappa=4)),
    "SLE(6)": (6, 1, partial(control, "sle", kappa=6)),
    "triangular walk": lattice("triangular_lerw", 16),
    "honeycomb walk": lattice("honeycomb_lerw", 16),
    "harmonic explorer": lattice("harmonic_explorer", 8),
    "level line": lattice("level_line", 5),
    "Ising interface": lattice("ising_interface", 1),
}


def mean(records, name):
    """The mean of independent estimates, and its error."""
    errors = [record[f"{name}_error"] for record in records]
    return np.mean([record[name] for record in records]), math.hypot(*errors) / len(errors)


@pytest.fixture(scope="module")
def verdicts():
    found = {}

    def of(name):
        if name not in found:
            _, runs, generate = TRUE_SLE[name]
            found[name] = [analyze(generate(seed)).verdict[0] for seed in range(101, 101 + runs)]
        return found[name]

    return of


@pytest.mark.parametrize("name", TRUE_SLE)
def test_each_estimator_recovers_kappa(verdicts, name):
    kappa, runs = TRUE_SLE[name][0], verdicts(name)
    means = {
        test: mean([e for run in runs for e in run["estimates"] if e["test"] == test], "kappa")
        for test in TESTS
        if (name, test) != ("SLE(6)", "winding_angle")  # Such curves get no estimate from it.
    }
    force = mean([run["with_force"] for run in runs], "force")
    cells = [with_error(*found) for found in (*means.values(), force)]
    results = dict(Counter(run["result"] for run in runs))
    print(f"\n| {name} | {kappa:.3g} | {' | '.join(cells)} | {results} |")
    for run in runs:
        if run["result"] != "compatible":
            print(run["reason"])
    for test, (value, error) in means.items():
        assert abs(value - kappa) < (0.05 if kappa <= 4 else 0.1) * kappa + 2 * error, test


def test_how_often_true_sle_is_passed(verdicts):
    """Each count must be one that the promised rate gives at least once in twenty times."""
    results = [(TRUE_SLE[name][0], run["result"]) for name in TRUE_SLE for run in verdicts(name)]
    condemned = sum(result == "incompatible" for _, result in results)
    passed = [result == "compatible" for kappa, result in results if kappa <= 4]
    print(
        f"\nincompatible: {condemned} of {len(results)}; compatible: {sum(passed)} of {len(passed)}"
    )
    assert condemned <= binom.ppf(0.95, len(results), 0.01)
    assert sum(passed) >= binom.ppf(0.05, len(passed), 0.9)


@pytest.mark.parametrize("name", IMPOSTORS)
def test_no_impostor_is_compatible(name):
    found = analyze(over_sizes(IMPOSTORS[name], 1)).verdict[0]
    print(f"\n| {name} | {found['result']} | {found['with_force']['result']} |")
    assert found["result"] != "compatible"


@pytest.mark.parametrize(("kappa", "force"), [(1.5, -0.5), (3, 0.7)])
def test_generated_curves_with_force(kappa, force):
    found = analyze(control("sle", 1, kappa=kappa, force=force)).verdict[0]
    fit = found["with_force"]
    print(
        f"\n| SLE({kappa}; {force}) | {fit['kappa']:.2f} | {fit['force']:.2f} | {fit['result']} |"
    )
    assert (found["result"], fit["result"]) == ("incompatible", "compatible")
    assert abs(fit["force"] - force) < 0.1 + 2 * fit["force_error"]


def turned(domain):
    """The polygon at an angle to the lattice."""
    corners, start, end = domain
    return tuple(z * np.exp(0.4j) for z in (corners, start, end))


PENTAGON = np.array([0, 110, 130 + 60j, 50 + 110j, -10 + 50j]), 40 + 0j, 90 + 85j
IN_POLYGON = {
    "walk, disc": (polygons.lerw, polygons.disc(100), 2, 0),
    "walk, L shape": (polygons.lerw, polygons.l_shape(100), 2, 0),
    "walk, pentagon": (polygons.lerw, PENTAGON, 2, 0),
    "walk, turned box": (polygons.lerw, turned(polygons.box(140, 90)), 2, 0),
    "reflected walk, square": (
        partial(polygons.lerw, reflected=True),
        polygons.box(100, 100),
        2,
        -1,
    ),
    "reflected walk, pentagon": (partial(polygons.lerw, reflected=True), PENTAGON, 2, -1),
    "harmonic explorer, disc": (known.explorer_in_polygon, polygons.disc(100), 4, 0),
}


@pytest.mark.parametrize("name", IN_POLYGON)
def test_one_size_in_a_polygon(name):
    generate, domain, kappa, force = IN_POLYGON[name]
    found = analyze(nwp.from_curves(generate(*domain, 3000, 7), boundary=domain[0])).verdict[0]
    fit = found["with_force"]
    cells = [with_error(e["kappa"], e["kappa_error"]) for e in found["estimates"]]
    cells += [with_error(fit[key], fit[f"{key}_error"]) for key in ("kappa", "force")]
    print(f"\n| {name} | {kappa} | {' | '.join(cells)} | {found['result']} | {fit['result']} |")
    assert found["result"] == ("incompatible" if force else "compatible"), found["reason"]
    assert fit["result"] == "compatible", fit["reason"]
    assert abs(fit["force"] - force) < 0.1 + 2 * fit["force_error"]


def test_the_self_avoiding_walk_in_the_half_plane():
    generate, kappa = known.IN_HALF_PLANE["self_avoiding"]
    found = analyze(nwp.from_curves(generate(64, CURVES, 7))).verdict[0]
    print("\n", [with_error(e["kappa"], e["kappa_error"]) for e in found["estimates"]])
    assert found["result"] == "compatible"
    for e in found["estimates"]:
        assert abs(e["kappa"] - kappa) < 0.05 * kappa + 2 * e["kappa_error"]
