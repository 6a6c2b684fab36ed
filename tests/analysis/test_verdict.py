import numpy as np
import pytest

import nwp
from nwp.analysis import analyze, left_passage
from nwp.analysis.verdict import Kappa, compare, decide


def verdict(ds):
    (only,) = analyze(ds).verdict
    return only


@pytest.fixture(scope="module")
def critical():
    return nwp.simulate([8, 16, 32], 0.3413, 1500)


def test_critical_paths_are_incompatible(critical):
    found = verdict(critical)
    assert (found["result"], found["off_critical"]) == ("incompatible", False)
    assert len(found["estimates"]) == 5


@pytest.mark.parametrize(
    ("part", "missing"),
    [
        ({"sample": slice(40)}, "100 samples"),
        ({"L": [2]}, "3 sizes"),
        ({"sample": slice(0)}, "none yet"),
    ],
)
def test_too_little_data_is_undecided(critical, part, missing):
    found = verdict(critical.isel(part))
    assert found["result"] == "undecided"
    assert missing in found["reason"]
    assert np.isnan(found["errors_apart"])


def test_results_leave_out_the_labels_that_have_no_paths():
    ds = nwp.simulate([4, 6], [0.3, 0.4], 20, shape=["rectangle", "torus"])
    ds = ds.where((ds["shape"] == "torus") | (ds.rho == 0.4)).assign(phi=ds.phi)
    results = analyze(ds).results
    assert results["left_passage"].kappa.sizes == {"L": 2, "L_x": 2, "rho": 1, "shape": 1}
    assert results["left_passage_by_radius"].L.values.tolist() == [6]
    place = {"L": 6, "L_x": 25, "rho": 0.4, "shape": "rectangle"}
    assert results["left_passage"].kappa.sel(place) == left_passage(ds.sel(place)).kappa


def test_the_articles_stated_width_is_off_critical():
    found = verdict(nwp.simulate(8, 0.3413, 20, sigma=1))
    assert (found["result"], found["off_critical"]) == ("undecided", True)
    assert "sigma = 0.5" in found["reason"]


@pytest.mark.parametrize(("L", "rho"), [([16, 32], 0.15), ([16, 32], 0.45), (32, 0.1), (32, 0.45)])
def test_paths_show_it_for_a_disorder_never_scanned(L, rho):
    found = verdict(nwp.simulate(L, rho, 400, sigma=0.7))
    assert found["off_critical"]
    assert "the paths'" in found["reason"]


def estimate(test, kappa, noise, allowance=0.15):
    replicates = kappa + noise * np.resize([1, -1], 128) / 127**0.5
    return Kappa(test, kappa, noise, allowance, replicates, "")


def test_correlated_estimates_are_resampled_together():
    assert compare(estimate("a", 2, 0.5), estimate("b", 3, 0.5))[
        "resampled_error"
    ] == pytest.approx(0)
    assert compare(estimate("a", 2, 0.5), estimate("b", 3, -0.5))[
        "resampled_error"
    ] == pytest.approx(1)


@pytest.mark.parametrize(
    ("kappa", "noise", "allowance", "result"),
    [
        (2.6, 0.01, 0.15, "compatible"),
        (2.7, 0.01, 0.15, "incompatible"),
        (2.0, 0.25, 0.15, "undecided"),
        (2.0, 0.01, 0.5, "undecided"),
    ],
)
def test_the_rule(kappa, noise, allowance, result):
    found = [estimate("fractal_dimension", 2, 0), estimate("left_passage", kappa, noise, allowance)]
    assert decide({e.test: e for e in found}, [], "")["result"] == result
