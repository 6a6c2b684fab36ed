"""Campaigns that find the critical point themselves, and stop at the errors that are asked for."""

import json
import signal

import numpy as np
import pytest
import xarray as xr
from scipy.stats import chi2

import nwp
from nwp.analysis import Estimate, analyze, bulk, critical_point, fractal_dimension, means
from nwp.campaign import file
from nwp.campaign.allotment import cost_of
from nwp.campaign.goals import conclusion, is_final
from nwp.campaign.rounds import plan_next_round
from nwp.store.store import Store
from tests.helpers import BIN, assert_true_to_simulate, command, document, fill, loaded, make, until

RHO_C = 0.3397


def scan(bracket=(0.2, 0.6), targets="rho_c = 0.005", L=(8, 16), samples=100_000, top=""):
    shape = 'shape = "band"\naspect = 1' if "spin-glass" in top else 'shape = "torus"'
    return (
        f"{top}\n[until]\n{targets}\n[[ensemble]]\n{shape}\nL = {list(L)}\n"
        f"rho = {{ between = {list(bracket)} }}\nsamples = {samples}\n"
    )


PATHS = '[[ensemble]]\nshape = "wired"\nL = [8, 16]\naspect = 4\nrho = "critical"\nsamples = 9000\n'


def finished(path, text):
    """Do all rounds in this process."""
    store = make(path, text, filled=True)
    while not is_final(store.attrs):
        plan_next_round(store)
        fill(store)
    return store


def opened(store):
    return nwp.open_store(store.path, chunked=False)


def test_the_command_finds_rho_c_measures_there_and_goes_on_to_a_tighter_target(folder):
    (folder / "s.toml").write_text(scan(targets="rho_c = 0.006\nd_f = 0.02") + PATHS)
    said = command("campaign", "run", "s.toml", "--workers", 1).stderr
    assert "(target 0.006)" in said
    store = Store(folder / "s.zarr")
    found, ds = critical_point(opened(store)), opened(store)
    assert 0.003 < found.rho_c_error <= 0.006
    assert abs(found.rho_c - RHO_C) < 4 * found.rho_c_error
    (rho,) = {e.rho for e in store.campaign.grid.samples if e.shape == "wired"}
    assert abs(rho - found.rho_c) < found.rho_c_error / 2
    paths = ds.sel(shape="wired", rho=rho)
    assert 0.01 < fractal_dimension(paths).d_f_error <= 0.02
    status = document("campaign", "status")
    assert status["errors"]["rho_c"] == pytest.approx(found.rho_c_error.item(), rel=0.01)
    assert (status["is_final"], status["core_hours_left"]) == (True, 0)

    # The verdict's errors include that of rho_c, also in the tests' own results.
    plain = paths.copy()
    del plain.attrs["critical_point"]
    with_rho, without = analyze(paths), analyze(plain)
    for ours, theirs in zip(*(a.verdict[0]["estimates"] for a in (with_rho, without)), strict=True):
        assert (ours["kappa"], ours["allowance"] > theirs["allowance"]) == (theirs["kappa"], True)
    shown = with_rho.results["left_passage"].kappa_systematic.max()
    assert shown in [each["allowance"] for each in with_rho.verdict[0]["estimates"]]

    before = dict(store.campaign.grid.samples)
    after = finished(folder / "s.zarr", scan(targets="rho_c = 0.004\nd_f = 0.02") + PATHS)
    assert all(after.campaign.grid.samples[e] >= count for e, count in before.items())
    assert critical_point(opened(after)).rho_c_error <= 0.004


def test_a_stale_run_cannot_change_the_plan(folder):
    store = make(folder / "s.zarr", scan(), filled=True)
    stale = Store(store.path)
    for _ in range(2):
        plan_next_round(store)
        fill(store)
    plan = dict(store.campaign.grid.samples)
    plan_next_round(stale)
    assert Store(store.path).campaign.grid.samples == plan


@pytest.mark.slow
def test_one_worker_a_job_array_and_a_killed_run_end_with_the_same_store(folder, start):
    text = scan(targets="rho_c = 0.002\nd_f = 0.01", L=(8, 16, 32)) + PATHS
    alone = finished(folder / "alone.zarr", text)
    words = (BIN / "nwp", "campaign", "run", "alone.toml", "--workers", 1, "--store")
    for run in [start(*words, "array.zarr") for _ in range(3)]:
        assert "samples are stored" in run.ends()
    stage = None
    for _ in range(3):
        run = start(*words, "killed.zarr")
        run.says("Running")
        until(lambda last=stage: Store(folder / "killed.zarr").attrs.get("progress") != last)
        run.signal(signal.SIGKILL)
        stage = Store(folder / "killed.zarr").attrs["progress"]
    start(*words, "killed.zarr").ends()
    for name in ("array.zarr", "killed.zarr"):
        xr.testing.assert_equal(loaded(folder / name), loaded(alone.path))
        assert Store(folder / name).attrs["progress"] == alone.attrs["progress"]
    assert_true_to_simulate(folder / "killed.zarr")


@pytest.mark.parametrize(
    ("bracket", "message"), [((0.02, 0.15), "no steady rise"), ((0.38, 0.6), "cross below")]
)
def test_a_bracket_without_a_transition_ends_soon(folder, bracket, message):
    store = finished(folder / "s.zarr", scan(bracket, L=(8, 16, 256)) + PATHS)
    assert cost_of(store.campaign.grid.samples) < 10
    assert {e.shape for e in store.campaign.grid.samples} == {"torus"}
    assert message in command("campaign", "run", "s.zarr", status=1).stderr
    assert message in command("campaign", "status").stdout


def test_weights_that_fall_with_rho_on_a_scale_of_their_own(folder):
    (folder / "mine.py").write_text(
        "import numpy as np\n"
        "def weights(bonds, rho, rng):\n"
        "    n = len(bonds)\n"
        "    return np.where(rng.random(n) < 100 / rho, rng.normal(0, 0.5, n), 1)\n"
    )
    top = '[disorder]\nweights = "mine.py:weights"'
    found = critical_point(
        opened(finished(folder / "s.zarr", scan((1, 5000), "rho_c = 6", top=top)))
    )
    assert abs(found.rho_c - 100 / RHO_C) < 4 * found.rho_c_error <= 24


@pytest.mark.slow
def test_the_spin_glass_has_its_published_transition(folder):
    top = 'experiment = "spin-glass"\n[disorder]\ndistribution = "bimodal"'
    found = critical_point(opened(finished(folder / "s.zarr", scan((0, 1), top=top))))
    assert abs(found.rho_c - 0.1031) < 4 * found.rho_c_error <= 0.02


def test_a_mean_reaches_its_error_in_each_ensemble_or_the_run_says_why_not(folder):
    text = "until = {length = 0.25}\nensemble = [{L = [4, 8, 24], rho = 0.34, samples = 2500}]"
    store = finished(folder / "s.zarr", text)
    table = means(opened(store))
    assert (table.length_error <= 0.25).tolist() == [True, True, False]
    assert table.samples.loc[24].item() == 2500
    assert table.length_error.min() > 0.2, "it must not go far beyond the target"
    assert "length has not reached its target in rectangle L=24" in conclusion(store.attrs)[1]


def test_a_target_that_has_no_estimate_is_not_met_and_the_run_says_why(folder):
    text = "until = {kappa = 5}\nensemble = [{L = 8, rho = 0.34, samples = 300}]"
    first, why = conclusion(finished(folder / "s.zarr", text).attrs)
    assert "kappa not yet known" in first
    assert "too few scales" in why


def test_one_square_cylinder_is_sampled_until_kappa_has_its_error(folder):
    text = 'until = {kappa = 0.04}\n[[ensemble]]\nshape = "wired"\nL = 64\naspect = 1\nrho = 0.34\n'
    store = finished(folder / "s.zarr", text + "samples = 5000")
    found = bulk(opened(store)).squeeze()
    assert "A larger L would help more" in conclusion(store.attrs)[1]
    assert "add an ensemble with the default" in " ".join(str(analyze(opened(store))).split())
    assert found.kappa_error <= 0.04
    assert 100 < found.samples < 5000


def test_a_grid_gets_its_samples_near_the_transition_and_no_target_gets_all(folder):
    grid = "rho = [0.2, 0.28, 0.31, 0.34, 0.37, 0.4, 0.7]"
    text = scan().replace("rho = { between = [0.2, 0.6] }", grid)
    store = finished(folder / "s.zarr", text + "[[ensemble]]\nL = 4\nrho = 0.3\nsamples = 222")
    samples = means(opened(store)).samples
    assert critical_point(opened(store)).rho_c_error <= 0.005
    assert samples.loc[4].item() == 222
    assert samples.xs(0.7, level="rho").max() == 100 < samples.xs(0.34, level="rho").max()


def test_without_targets_each_size_gets_its_samples_at_three_values(folder):
    samples = means(opened(finished(folder / "s.zarr", scan(targets="", samples=900)))).samples
    assert samples.max() == 900
    assert (samples == 900).groupby("L").sum().between(3, 5).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rho_c =", "rhoc =", "unknown target 'rhoc'.*rho_c"),
        ("rho_c =", "length =", "length is not a single number in any"),
        ("0.005", "0", "rho_c must"),
        ("rho_c =", "kappa =", "needs a shape with a path"),
        ('"torus"', '"disc"', '`between` needs shape = "torus"'),
        ("[8, 16]", "[8]", "two or more sizes"),
        ("[0.2, 0.6]", "[0.2]", "two numbers"),
        ("[0.2, 0.6]", "[0,2, 0,6]", "decimal points"),
        ("[0.2, 0.6]", "[0.2, 1.6]", "between must"),
        ("between", "betwen", "unknown key 'betwen'"),
        ("{ between = [0.2, 0.6] }", '"critical"', "needs an .*between"),
        ("{ between = [0.2, 0.6] }", '"critcal"', "critical"),
        ("{ between = [0.2, 0.6] }", "0.34", "rho_c needs an"),
        ("samples =", "aspect = 0.3\nsamples =", "no whole number"),
        ("samples =", "aspect = 1\nL_x = 8\nsamples =", "not both"),
    ],
)
def test_mistakes_in_the_file_are_explained(folder, old, new, message):
    (folder / "s.toml").write_text(scan().replace(old, new))
    with pytest.raises(nwp.NwpError, match=message):
        file.read(folder / "s.toml")


@pytest.mark.slow
def test_the_errors_match_the_scatter_and_large_sizes_get_most_of_the_work(folder):
    found, runs = [], 60
    for seed in range(100, 100 + runs):
        text = scan(targets="rho_c = 0.002", L=(8, 16, 32), top=f"seed = {seed}")
        store = finished(folder / f"{seed}.zarr", text)
        plan = store.campaign.grid.samples
        assert cost_of({e: n for e, n in plan.items() if e.L > 8}) > 0.45 * cost_of(plan)
        found.append(critical_point(opened(store)[["energy", "winding_loops", "planned"]]))
        assert json.loads(store.attrs["progress"])["errors"]["rho_c"] <= 0.002
    low, high = np.sqrt(chi2.ppf([0.025, 0.975], runs - 1) / (runs - 1))
    for name in ("rho_c", "nu"):
        each = [Estimate.of(result, name) for result in found]
        values, errors = np.transpose([(e.value, e.statistical) for e in each])
        ratio = np.sqrt(np.mean(errors**2)) / values.std(ddof=1)
        print(f"\n{name} = {values.mean():.4f}, error / scatter {ratio:.2f}", end="")
        assert 0.75 / high < ratio < 1.25 / low
