"""The uniform distribution. tests/sim/test_simulate.py also holds it against the oracle."""

import math

import numpy as np
import pytest
from scipy import stats

import nwp
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.uniform import Uniform
from nwp.model.disorder.weights import Weights
from nwp.model.ensemble import Ensemble
from tests.helpers import SMALL, assert_true_to_simulate, command, document, make

CAMPAIGN = SMALL + '[disorder]\ndistribution = "uniform"\nsigma = 0.7\n'


@pytest.mark.parametrize("sigma", [0.5, 30])
def test_the_weights_have_the_closed_form(sigma):
    n, edge = 200_000, math.sqrt(3) * sigma
    weight, _ = Weights(0, Disorder("uniform", sigma), Ensemble("torus", 4, 4, 1), n).draw(0)
    assert edge * (1 - 20 / n) < abs(weight).max() < edge
    assert weight.mean() == pytest.approx(0, abs=4 * sigma / n**0.5)
    # The fourth moment is 9/5 sigma**4, so the variance has the error sqrt(0.8 / n) sigma**2.
    assert weight.var() == pytest.approx(sigma**2, rel=4 * (0.8 / n) ** 0.5)
    assert stats.kstest(weight, stats.uniform(-edge, 2 * edge).cdf).pvalue > 1e-3


def test_the_weights_follow_from_the_raw_bits():
    """Stored samples are replayed by this recipe, which is here in Python's own arithmetic."""
    words = np.random.PCG64(1).random_raw(50).tolist()
    expected = [(((word >> 12) + 0.5) / 2**52 - 0.5) * (2 * math.sqrt(3) * 0.7) for word in words]
    assert Uniform(0.7).draw(np.random.PCG64(1), 50).tolist() == expected


@pytest.mark.parametrize("sigma", [1e-3, 1e3])
def test_extreme_widths_stay_in_range(sigma):
    """`nwp.ground_state` scales the weights to integers in its own way."""
    sample = nwp.replay(L=32, rho=0.6, shape="torus", sigma=sigma, distribution="uniform")
    assert sample.energy < 0
    assert sample.energy == pytest.approx(nwp.ground_state(sample.graph()).energy, rel=1e-6)


@pytest.mark.slow
def test_the_commands_take_it(folder):
    assert_true_to_simulate(make(folder / "s.zarr", CAMPAIGN, filled=True).path)
    assert "all is well" in command("campaign", "verify").stdout
    analysis = document("analyze")
    assert (analysis["distribution"], analysis["sigma"]) == ("uniform", 0.7)
    energy = nwp.replay(L=8, rho=0.4, seed=7, distribution="uniform", sigma=0.7).energy
    assert f"{energy:.6f}" in command("show", "--L", 8, "--rho", 0.4, "--out", "a.png").stderr
    command("report")
    assert "uniform disorder" in (folder / "report.html").read_text(encoding="utf-8")
