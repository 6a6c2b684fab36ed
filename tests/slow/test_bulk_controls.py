"""The test in the bulk on curves of known kappa and on impostors: its tables in docs/controls.md.

Its rule was fixed on loop-erased walks, the free field, white and blurred noise, random waves of 8
and 24 pixels, and the surface with the Hurst exponent 0.5. The seeds here are others. Ising spins,
the harmonic explorer, stretched fields and the other surfaces played no part in making it.
"""

from collections import Counter
from functools import cache, partial
from itertools import islice

import numpy as np
import pytest
from scipy.stats import binom, chi2

import nwp
from nwp.analysis import analyze, bulk
from nwp.words import with_error
from tests.zoo import interfaces, random_fields

pytestmark = pytest.mark.slow
SIZE, FIELDS, RUNS = 1024, 24, 10


def of_fields(generate, runs, count=FIELDS, size=SIZE):
    """Yield the Datasets of several runs. Every other run ignores that the fields are periodic."""
    fields = generate(size, 201)
    for run in range(runs):
        yield nwp.from_fields(islice(fields, count), periodic=run % 2 == 0)


def walks(runs):
    for seed in range(201, 201 + runs):
        curves = nwp.control("lerw", L=256, samples=500, seed=seed).curve.values[0]
        yield nwp.from_curves(curves, geometry="bulk")


def explorers(runs):
    domain = interfaces.strip(128, half_width=3)
    for seed in range(201, 201 + runs):
        yield nwp.from_curves(interfaces.explorer(domain, 200, seed), geometry="bulk")


def verdicts(name, datasets):
    """Judge each Dataset, and print a row of the docs' table."""
    found = [analyze(ds).verdict[0]["in_bulk"] for ds in datasets]
    kappas = [with_error(run["kappa"], run["kappa_error"]) for run in found]
    kurtosis = [law["value"] for run in found for law in run["laws"] if law["name"] == "kurtosis"]
    counts = dict(Counter(run["result"] for run in found))
    print(f"\n| {name} | {' '.join(kappas)} | {np.mean(kurtosis or [np.nan]):.2f} | {counts} |")
    print(*{run["reason"] for run in found if run["result"] != "compatible"}, sep="\n")
    return found


TRUE_SLE = {
    "loop-erased walk": (2, walks),
    "Ising spins": (3, partial(of_fields, random_fields.ising_spins)),
    "harmonic explorer": (4, explorers),
    "free field": (4, partial(of_fields, random_fields.free_field)),
}


@cache
def runs_of(name):
    return verdicts(name, TRUE_SLE[name][1](RUNS))


@pytest.mark.parametrize("name", TRUE_SLE)
def test_sle_is_recognised(name):
    runs = runs_of(name)
    results = [run["result"] for run in runs]
    assert abs(np.mean([run["kappa"] for run in runs]) / TRUE_SLE[name][0] - 1) < 0.05
    assert results.count("compatible") >= 0.9 * RUNS
    assert "incompatible" not in results


PERCOLATION = {
    "white noise": random_fields.white_noise,
    "noise blurred over 1 pixel": partial(random_fields.blurred_noise, pixels=1),
    "noise blurred over 2 pixels": random_fields.blurred_noise,
    "random waves of 6 pixels": partial(random_fields.random_waves, wavelength=6),
}
FEW_SCALES = {
    "noise blurred over 6 pixels": partial(random_fields.blurred_noise, pixels=6),
    "noise blurred over 16 pixels": partial(random_fields.blurred_noise, pixels=16),
    "random waves of 40 pixels": partial(random_fields.random_waves, wavelength=40),
}


@pytest.mark.parametrize("name", PERCOLATION | FEW_SCALES)
def test_percolation_is_never_incompatible(name):
    for run in verdicts(name, of_fields((PERCOLATION | FEW_SCALES)[name], 2)):
        assert run["result"] != "incompatible"
        assert name in FEW_SCALES or abs(run["kappa"] - 6) < 0.6


IMPOSTORS = {
    **{
        f"Hurst exponent {h}": partial(random_fields.rough_surface, hurst=h)
        for h in (0.5, 0.7, 0.9)
    },
    "free field, stretched by 1.5": partial(random_fields.free_field, stretch=1.5),
    "blurred noise, stretched by 1.5": partial(random_fields.blurred_noise, stretch=1.5),
}


@pytest.mark.parametrize("count", [FIELDS, 1])
@pytest.mark.parametrize("name", IMPOSTORS)
def test_no_impostor_is_compatible(name, count):
    runs = verdicts(
        f"{name}, {count} fields", of_fields(IMPOSTORS[name], 1 if count > 1 else 8, count)
    )
    assert "compatible" not in [run["result"] for run in runs]


def one_walk(runs):
    for seed in range(201, 201 + runs):
        yield nwp.from_curves(
            nwp.control("lerw", L=1024, samples=1, seed=seed).curve.values[0], geometry="bulk"
        )


SCATTER = {
    "one free field of 512": partial(of_fields, random_fields.free_field, count=1, size=512),
    "one field of white noise of 256": partial(
        of_fields, random_fields.white_noise, count=1, size=256
    ),
    "32 free fields of 96": partial(of_fields, random_fields.free_field, count=32, size=96),
    "one walk": one_walk,
}


SCATTER_RUNS = 80


@cache
def results_of(name):
    return [bulk(ds).squeeze() for ds in SCATTER[name](SCATTER_RUNS)]


@pytest.mark.parametrize("key", ["kappa", "kappa_dimension", "kappa_winding", "kurtosis"])
@pytest.mark.parametrize("name", SCATTER)
def test_errors_match_the_scatter(name, key):
    """The ratio must be within 20% of 1, but for the noise of a scatter from so many runs."""
    low, high = np.sqrt(chi2.ppf([0.025, 0.975], SCATTER_RUNS - 1) / (SCATTER_RUNS - 1))
    values, errors = np.array([(r[key], r[f"{key}_error"]) for r in results_of(name)]).T
    assert np.isnan(values).sum() <= binom.ppf(0.95, SCATTER_RUNS, 0.02)
    ratio = np.nanstd(values, ddof=1) / np.sqrt(np.nanmean(errors**2))
    print(f"\n| {name} | {key} | {np.nanmean(values):.2f} | scatter / error {ratio:.2f} |", end="")
    assert 0.8 * low < ratio < 1.2 * high
