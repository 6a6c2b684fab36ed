"""The contours and the verdict on fields as users have them: the tables in docs/controls.md.

The estimators were set on white and blurred noise and on surfaces with H = 0, 0.3, 0.5 and 0.7,
with other seeds than these.
"""

from collections import Counter
from functools import cache, partial
from itertools import islice

import numpy as np
import pytest
from scipy.stats import binom, chi2

import nwp
from nwp.analysis import Estimate, analyze, bulk, contours
from nwp.analysis.contours import EXPONENTS
from tests.zoo import random_fields as zoo

pytestmark = pytest.mark.slow
SEED = 340


def uniform_noise(size, seed):
    rng = np.random.default_rng(seed)
    while True:
        yield rng.random((size, size))


def cut_surface(size, seed, hurst):
    return (field[:size, :size] for field in zoo.spectral_surface(2 * size, seed, hurst))


KNOWN = {"noise": (uniform_noise, -1, 7 / 4)}
for h in (0, 0.1, 0.2, 0.4, 0.6, 0.7):
    KNOWN[f"H = {h}"] = partial(zoo.spectral_surface, hurst=h), h, (3 - h) / 2
    KNOWN[f"H = {h}, cut"] = partial(cut_surface, hurst=h), h, (3 - h) / 2


@pytest.mark.parametrize("name", KNOWN)
def test_the_exponents_are_those_of_theory(name):
    generate, hurst, d_f = KNOWN[name]
    found = contours(nwp.from_fields(islice(generate(512, SEED), 12), "median"))
    print(f"\n| {name} |", *(f"{Estimate.of(found, key)} |" for key in EXPONENTS), end="")
    assert abs(found.d_f - d_f) < 0.07
    assert abs(found.hurst - hurst) < 0.1
    tau = Estimate.of(found, "tau") - (1 + (2 - max(hurst, 0)) / d_f)
    assert abs(tau.value) < 3.5 * tau.error
    assert name != "noise" or abs(found.d_perimeter - 4 / 3) < 0.07


def fields_of(generate, size, count, **options):
    return lambda seed: nwp.from_fields(islice(generate(size, seed), count), **options)


def movie_of(generate, memory, drift=(0, 0)):
    return lambda size, seed: zoo.movie(generate(size, seed), memory, drift)


SCATTER = {
    "one free field of 512": fields_of(zoo.free_field, 512, 1),
    "one field of noise of 256": fields_of(zoo.white_noise, 256, 1),
    "one surface of 512 with H = 0.6, seven levels": fields_of(
        partial(cut_surface, hurst=0.6), 512, 1, levels=7
    ),
    "12 free fields of 192": fields_of(zoo.free_field, 192, 12),
    "48 free fields of 96": fields_of(zoo.free_field, 96, 48),
    "12 nearly equal frames of 256": fields_of(movie_of(zoo.free_field, 0.9999), 256, 12),
    "12 drifting frames of 256": fields_of(
        movie_of(zoo.free_field, 0.99, (7, 30)), 256, 12, periodic=True
    ),
    "150 changing frames of 96": fields_of(movie_of(zoo.free_field, 0.9), 96, 150),
}
RUNS = 80


@cache
def results_of(name):
    datasets = map(SCATTER[name], range(SEED, SEED + RUNS))
    return [{**contours(ds), **bulk(ds, max_arms=8000).squeeze()} for ds in datasets]


@pytest.mark.parametrize("key", [*EXPONENTS, "kappa_measured", "kappa"])
@pytest.mark.parametrize("name", SCATTER)
def test_errors_match_the_scatter(name, key):
    """The ratio must be within 25% of 1, but for the noise of a scatter from so many runs."""
    values, errors = np.array([(r[key], r[f"{key}_error"]) for r in results_of(name)]).T
    known = np.isfinite(values).sum()
    assert known == RUNS or (key.startswith("kappa") and known > RUNS / 2)
    low, high = np.sqrt(chi2.ppf([0.025, 0.975], known - 1) / (known - 1))
    ratio = np.nanstd(values, ddof=1) / np.sqrt(np.nanmean(errors**2))
    print(f"\n| {name} | {key} | scatter / error {ratio:.2f} |", end="")
    assert 0.75 * low < ratio < 1.25 * high


def changed(generate, change):
    return lambda size, seed: map(change, generate(size, seed))


def oblong(aspect):
    generate = partial(zoo.spectral_surface, hurst=0, aspect=aspect)
    return fields_of(generate, 512, 16, spacing=(aspect, 1), periodic=True)


def with_holes(field):
    y, x = np.indices(field.shape)
    return np.where((np.hypot(x, y) < 200) | ((7 * x + 131 * y) % 97 == 0), np.nan, field)


TRUE_SLE = {
    "Potts spins": (10 / 3, fields_of(zoo.potts_spins, 192, 48, level="median", periodic=True)),
    "integer heights": (4, fields_of(changed(zoo.free_field, np.round), 512, 16)),
    "a plateau": (4, fields_of(changed(zoo.free_field, lambda f: f.clip(0)), 512, 16)),
    "nine levels": (4, fields_of(zoo.free_field, 512, 4, levels=9)),
    "nine levels of noise": (6, fields_of(zoo.white_noise, 512, 6, levels=9)),
    "close levels": (4, fields_of(zoo.free_field, 256, 1, level=np.arange(20) / 1000)),
    "a movie": (4, fields_of(movie_of(zoo.free_field, 0.9999), 256, 40)),
    "a drifting movie": (4, fields_of(movie_of(zoo.free_field, 1, (3, 11)), 256, 40)),
    "pixels of 1.2 by 1": (4, oblong(1.2)),
    "pixels of 3 by 1": (4, oblong(3)),
    "noise on pixels of 2 by 1": (6, fields_of(zoo.white_noise, 512, 16, spacing=(2, 1))),
    "a map": (4, lambda seed: nwp.from_fields(islice(zoo.globe(seed, 0.125), 24))),
    "holes": (4, fields_of(changed(zoo.free_field, with_holes), 512, 16)),
    "noise a little off its level": (6, fields_of(zoo.white_noise, 256, 200, level=0.1)),
}


@pytest.mark.parametrize("name", TRUE_SLE)
def test_true_sle_is_never_incompatible(name):
    kappa, make = TRUE_SLE[name]
    runs = [analyze(make(seed)).verdict[0]["in_bulk"] for seed in range(SEED, SEED + 3)]
    found = [Estimate.of(run) for run in runs]
    print(f"\n| {name} |", *found, "|", dict(Counter(run["cause"] for run in runs)), end="")
    assert "incompatible" not in [run["result"] for run in runs]
    assert all(abs(each.value - kappa) < 3.5 * each.error for each in found if each.is_known)


@pytest.mark.parametrize(
    ("generate", "size", "count"),
    [
        (zoo.blurred_noise, 96, 400),
        (zoo.free_field, 256, 1),
        (zoo.white_noise, 128, 2),
        (partial(zoo.rough_surface, hurst=0.5), 512, 6),
    ],
)
def test_the_fields_that_an_undecided_verdict_asks_for_decide(generate, size, count):
    (first,) = analyze(fields_of(generate, size, count)(SEED)).verdict
    assert first["result"] == "undecided"
    side, fields = first["needs"]["side"], first["needs"]["fields"]
    (second,) = analyze(fields_of(generate, side, fields)(SEED + 1)).verdict
    print(f"\n| {count} of {size} | {fields} of {side} | {second['result']} |", end="")
    assert second["result"] != "undecided"


@pytest.mark.parametrize("generate", [zoo.free_field, partial(cut_surface, hurst=0.7)])
def test_gaussian_fields_seldom_differ_from_their_surrogates(generate):
    differing = 0
    for seed in range(SEED, SEED + 30):
        fields = np.array(list(islice(generate(256, seed), 4)))
        ds, other = (nwp.from_fields(f, levels=3) for f in (fields, nwp.surrogate(fields, seed)))
        differing += any(each["differs"] for each in analyze(ds, surrogate=other).differences())
    print(f"\n{differing} of 30 differ", end="")
    assert differing <= binom.ppf(0.99, 30, 5 * 0.005)
