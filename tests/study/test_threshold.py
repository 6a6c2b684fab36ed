"""Pooling scans of tori, on counts that are drawn from a known scaling function."""

import numpy as np
import pytest
from scipy.special import expit

from nwp.model.lattices import DEFAULT_LATTICE
from nwp.study import tori
from nwp.study.cache import Cache
from nwp.study.conclusions import conclusions
from nwp.study.results import MAIN_MODEL, StudyResults
from nwp.study.threshold import find_threshold


def scan(seed, rho_c, steps):
    rng, count = np.random.default_rng(seed), 20_000
    points = [(L, round(0.34 + 0.002 * k, 3)) for L in (16, 32, 64, 128) for k in steps]
    chances = {(L, rho): expit(8 * (rho - rho_c) * L ** (2 / 3)) for L, rho in points}
    counts = {at: (int(rng.binomial(count, p)), count) for at, p in chances.items()}
    return tori.Tori(counts, DEFAULT_LATTICE)


@pytest.mark.parametrize(("second", "agree"), [(0.34, "yes"), (0.342, "no")])
@pytest.mark.slow
def test_scans_are_pooled_and_compared(second, agree, monkeypatch):
    monkeypatch.setattr(tori, "RESAMPLES", 40)
    scans = {1: scan(1, 0.34, range(-4, 5)), 2: scan(2, second, range(-2, 3))}
    found = find_threshold(Cache(None, print), scans)
    assert found.scan["samples"] == 3 * 14 * 20_000  # L = 16 is left out.
    assert found.comparison.degrees_of_freedom == 3 * 5
    answers = conclusions(StudyResults({MAIN_MODEL: found}))
    assert [c["answer"] for c in answers if c["answer"] != "not run"] == [agree]
    wide = found.comparison.scans[1]
    assert wide.bootstrap_error / wide.rho_c.error == pytest.approx(1, abs=3 / (2 * 40) ** 0.5)
    assert wide.in_common_window.error > wide.rho_c.error
    # The error must cover both scans, whether they agree or not.
    for truth in (0.34, second):
        assert abs(found.rho_c.value - truth) < 3 * found.rho_c.error
    assert (found.rho_c.statistical < wide.rho_c.error) == (agree == "yes")
