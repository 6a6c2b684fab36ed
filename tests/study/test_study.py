"""The study on curves whose answers are known, and through the command."""

import json

import numpy as np
import pytest

import nwp
from nwp.analysis.samples import Samples
from nwp.analysis.statistics.estimate import Estimate
from nwp.sim.setup import Setup
from nwp.study.cache import Cache
from nwp.study.conclusions import conclusions
from nwp.study.curve_sets import stored
from nwp.study.findings import find
from nwp.study.free_questions import QUESTIONS
from nwp.study.results import StudyResults
from nwp.study.series import measure_series
from nwp.study.threshold import Threshold
from tests.helpers import command, document, make

NO_CACHE = Cache(None, print)


def as_paths(name, samples, **options):
    walks = nwp.control(name, shape="disc", samples=samples, seed=5, **options)
    return Samples.of(walks.assign_coords(rho=0.34))


@pytest.mark.parametrize(
    ("name", "samples", "markov"),
    # A "yes" must rule out a difference of 0.125. The walk's difference is about one error, and the
    # rule adds two more, so it needs an error well below 0.04, which is that of 1,000 samples.
    [("lerw", 2500, "yes"), ("reflected-lerw", 1000, "no"), ("lerw", 200, "open")],
)
def test_the_answer_on_the_markov_property_follows_the_data(name, samples, markov):
    pairs = as_paths(name, samples, L=[8, 16, 24], markov=True)
    found = find({Setup(experiment="markov"): pairs}, NO_CACHE)
    answers = {c["question"]: c["answer"] for c in conclusions(found)}
    assert answers.pop("Has the path the domain Markov property?") == markov
    assert set(answers.values()) == {"not run"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "plain"), [("lerw", "yes"), ("reflected-lerw", "no")])
def test_the_answer_on_plain_sle_follows_the_data(name, plain):
    found = find({Setup(): as_paths(name, 6000, L=[32, 64, 128, 256])}, NO_CACHE)
    answers = {c["question"]: c["answer"] for c in conclusions(found)}
    assert answers["Is the path plain SLE?"] == plain
    assert answers["With force points, do its three estimates of kappa agree?"] != "no"


@pytest.mark.slow
def test_a_series_is_carried_to_the_critical_point():
    """Measured off it and carried back, lengths are those measured at it."""
    sizes, scan = [8, 12, 16], {"nu": np.array(1.5)}
    samples = Samples.of(nwp.simulate(sizes, [0.3, 0.32, 0.34], 4000, shape="disc"))
    at = {
        rho: [ensemble for ensemble in samples.ensembles if ensemble.rho == rho]
        for rho in (0.3, 0.32)
    }
    below = [stored(samples, ensemble) for ensemble in at[0.3]]
    others = [stored(samples, e) for e in samples.ensembles if e.L == 16 and e.rho != 0.3]
    threshold = Threshold(Estimate(0.32, 0.01), scan)
    carried = measure_series(NO_CACHE, "", below, threshold, others).trends["log_length"]
    there, true = (np.log([ensemble.column("length").mean() for ensemble in at[rho]]) for rho in at)
    assert (abs(carried.values - true) < 3 * np.sqrt(2) * carried.errors).all()
    assert true[-1] - there[-1] > 3 * np.sqrt(2) * carried.errors[-1]
    assert carried.shifts == pytest.approx((carried.values - there) / 2)


def test_a_bug_in_a_rule_is_not_reported_as_missing_data(monkeypatch):
    assert {c["answer"] for c in conclusions(StudyResults())} == {"not run"}
    monkeypatch.setitem(QUESTIONS, "Is it a bug?", lambda found: {}["misspelt"])
    with pytest.raises(KeyError, match="misspelt"):
        conclusions(StudyResults())


def test_paths_far_from_the_critical_point_answer_nothing():
    tori = nwp.simulate([8, 12, 16], [0.28, 0.31, 0.34, 0.37, 0.4], 500, shape="torus")
    pairs = nwp.simulate([8, 12, 16], 0.05, 100, shape="disc", experiment="markov")
    found = find(
        {Setup(): Samples.of(tori), Setup(experiment="markov"): Samples.of(pairs)}, NO_CACHE
    )
    assert not found.markov
    assert "far from rho_c: disc L=8" in found.notes[0]


def test_the_command_reports_on_the_stores_in_its_folder(folder):
    assert "Found no store" in command("study", status=1).stderr
    few = "[[ensemble]]\nL = 8\nrho = 0.34\nsamples = 20"
    make(folder / "<b>few.zarr", few, filled=True)
    assert "nothing for the study" in command("study", status=1).stderr
    sizes = "".join(
        f'[[ensemble]]\nshape = "band"\nL = {L}\nL_x = {L}\nrho = 1\nsamples = 300\n'
        for L in (4, 8, 16)
    )
    make(
        folder / "a.zarr", f'experiment = "spin-glass"\n[disorder]\nsigma = 1\n{sizes}', filled=True
    )
    found = document("study")
    theta = found["spin_glass"]["theta"]
    assert abs(theta["value"] + 0.2793) < 3 * theta["error"]
    assert [c["answer"] for c in found["conclusions"] if c["answer"] != "not run"] == ["open"]
    page = (folder / "study.html").read_text(encoding="utf-8")
    assert page.count("<img") == 1
    assert "&lt;b&gt;few.zarr" in page


@pytest.mark.slow
def test_a_second_run_on_wired_sides_measures_nothing_again(folder):
    ensembles = "".join(
        f'[[ensemble]]\nshape = "wired"\n{labels}\nsamples = {samples}\n'
        for labels, samples in (
            ("L = [6, 9, 14]\nrho = 0.34", 400),
            ("L = [6, 9, 14]\nrho = [0.2, 0.45]", 150),
            ("L = 6\nL_x = 49\nrho = 0.34", 150),
        )
    )
    make(folder / "a.zarr", ensembles, filled=True)
    first, second = (command("study", "--json") for _ in range(2))
    assert "Step 1 of" in first.stderr
    assert "Measuring: walk, wired" in first.stderr
    assert "Measuring" not in second.stderr
    assert first.stdout == second.stdout
    found = json.loads(first.stdout)
    assert found["conclusions"][0]["answer"] == "open"  # These cylinders are far too small.
    assert [width["L_x"] for width in found["widths"]] == [25, 49]
    for size in found["crossings"]:
        assert 400 == size["one"]["samples"] + size["several"]["samples"] > size["one"]["samples"]
    below, critical, above = (
        found["sizes"][f"path, wired{side}"]["log_length"][-1]
        for side in (", below rho_c", "", ", above rho_c")
    )
    assert below < critical < above
    assert 'id="kappa"' in (folder / "study.html").read_text(encoding="utf-8")
