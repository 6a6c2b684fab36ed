"""The summary starts with the answer, agrees with the results, and fits on one screen."""

import re
import tomllib
from copy import deepcopy
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.analysis import Estimate, analyze, critical_point
from nwp.analysis.sle.rule import Cause
from nwp.analysis.sle.verdict import no_verdict
from nwp.report.summary import summarize
from tests.analysis.test_wall_scan import walls
from tests.helpers import REPOSITORY, command


@pytest.fixture(scope="module")
def analysis():
    return analyze(nwp.simulate([6, 12, 24], 0.34, 110, shape=["disc", "wired"]))


@pytest.fixture(scope="module")
def scan():
    return analyze(walls(samples=1000))


def screen(text):
    """Check that the text fits 40 lines of 80 columns, and return it as one line."""
    lines = text.splitlines()
    assert sum(len(line) // 81 + 1 for line in lines) <= 40
    assert not re.search(r"\b(nan|None|inf)\b", text)
    return " ".join(text.split())


def test_the_verdict_comes_first_with_both_kappas_then_the_estimates_and_the_next_step(analysis):
    text, (first, second) = screen(str(analysis)), analysis.verdict
    assert repr(analysis) == str(analysis)
    assert str(analysis).splitlines()[2].startswith(f"Verdict: {first['result']}")
    parts = ["kappa = ", "kappa* = ", f"wired: {second['result']}", "Estimates", "What to do"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    kappa, star = re.search(r"gives kappa = ([\d.]+).*?\* = ([\d.]+)", text).groups()
    assert float(kappa) == pytest.approx(first["estimates"][0]["kappa"], abs=0.051)
    passage = analysis.results["left_passage"].sel(L=24, shape=first["shape"])
    assert float(star) == pytest.approx(passage.kappa.max().item(), abs=0.0051)
    assert all(str(Estimate.of(found)) in text for found in second["estimates"])


@pytest.mark.parametrize(("with_scan", "rhos"), [(False, 0), (False, 50), (True, 50)])
@pytest.mark.parametrize("cause", sorted(set(get_args(Cause)) - {"scan", "no_paths", "no_samples"}))
def test_every_cause_gets_words_and_advice_on_one_screen(analysis, scan, cause, with_scan, rhos):
    verdicts = deepcopy(analysis.verdict)
    for verdict in verdicts:
        for judgement in (verdict, verdict["in_bulk"], verdict["with_force"]):
            judgement.update(cause=cause, worst=verdict["laws"][3:4], reason="word " * 30)
            judgement["kappa"] = 2.0
    others = [verdict | {"rho": 0.4 + i / 100} for i in range(rhos) for verdict in verdicts]
    results = analysis.results | {"critical_point": scan.results["critical_point"]}
    crowded = replace(
        analysis,
        results=results if with_scan else analysis.results,
        verdict=verdicts + [other | {"samples": 100} for other in others],
        attrs=analysis.attrs | {"seed": list(range(200))},
    )
    text = screen(str(crowded))
    assert text.find("Critical point") < text.index("Verdict: ") < text.index("What to do next -")
    assert ("Critical point" in text) == with_scan
    assert ("50 values from 0.4 to 0.89" in text) == bool(rhos)


def test_every_template_that_the_code_names_exists_and_every_note_is_used():
    words = tomllib.loads((REPOSITORY / "nwp/report/words.toml").read_text(encoding="utf-8"))
    code = "".join(file.read_text(encoding="utf-8") for file in REPOSITORY.glob("nwp/**/*.py"))
    named = set(re.findall(rf'"({"|".join(words)})\.(?!html)([\w-]+)"', code))
    named |= {("note", key) for key in re.findall(r'noted\(\s*"(\w+)"', code)}
    named |= {("advice", key) for key in re.findall(r'_advice\(\s*"(\w+)"', code)}
    assert {(section, key) for section, key in named if key not in words[section]} == set()
    assert [key for key in words["note"] if f'{key}"' not in code] == []


def test_a_run_for_the_stiffness_leads_with_theta():
    given = {"sigma": 1, "shape": "band", "experiment": "spin-glass"}
    found = analyze(
        xr.merge(
            [nwp.simulate(L, 1, 100, L_x=L, **given) for L in (4, 8)],
            join="outer",
            compat="no_conflicts",
        )
    )
    theta = Estimate.of(found.results["stiffness"], "theta")
    assert str(found).splitlines()[2] == f"Stiffness exponent: theta = {theta}"


def test_an_undecided_answer_with_force_points_gives_its_reason(analysis):
    verdicts = deepcopy(analysis.verdict)
    verdicts[0]["with_force"].update(result="undecided", cause="small_curves", kappa=2.0)
    text = screen(str(replace(analysis, verdict=verdicts)))
    assert re.search(r"With force points[^:]*: undecided\. [^.]*the curves are too small", text)


def test_a_failure_in_the_bulk_names_its_check():
    stretched = analyze(nwp.control("lerw", L=64, samples=300, stretch=1.5))
    named = r"In the bulk[^:]*: incompatible\. A check finds that the anisotropy is 0\.\d"
    assert re.search(named, screen(str(stretched)))


def test_a_noisy_scan_that_spans_the_transition_is_told_to_narrow_and_not_to_widen():
    failed = analyze(nwp.simulate([16, 18], [0.1, 0.2, 0.35, 0.6, 0.9], 30, shape="torus"))
    text = screen(str(failed))
    assert re.search(r"none was found.*not cross clearly.*near rho = 0\.35\. Add samples", text)
    assert "widen" not in text
    # Loops were measured, but at no rho that is known to be critical.
    assert np.isfinite(failed.results["loop_statistics"].d_f).any()
    assert "fractal dimension" not in text


def test_a_scan_with_too_few_samples_for_any_probability_is_told_to_add_some():
    failed = analyze(nwp.simulate([16, 18], [0.1, 0.2, 0.35, 0.6, 0.9], 2, shape="torus"))
    assert failed.results["critical_point"].probability.isnull().all()
    assert re.search(r"none was found.*needs 16 samples, has 2.*add samples", screen(str(failed)))
    assert "2 sizes" not in screen(str(failed))


def test_a_scan_of_walls_leads_with_its_transition(scan):
    found = scan.to_dict()["critical_point"][0]
    assert str(scan).splitlines()[2] == f"Critical point: rho_c = {Estimate.of(found, 'rho_c')}"
    assert screen(str(scan)).count("Verdict") == 1
    assert "undecided" not in str(scan)
    assert "+-J model" in screen(str(scan))
    assert "+-J" not in str(replace(scan, attrs=scan.attrs | {"distribution": "gaussian"}))


def test_a_scan_that_misses_the_transition_says_which_way_to_go(scan):
    missed = replace(scan, results={"critical_point": critical_point(walls((0.0, 0.02)))})
    assert re.search("none was found.*in the ferromagnet.*a larger rho", screen(str(missed)))


def test_the_leading_rho_is_not_one_that_is_off_the_critical_point(analysis):
    near = analysis.verdict[0] | {"off_critical": False}
    off = near | {"rho": 0.1, "off_critical": True, "samples": 10**6}
    text = screen(str(replace(analysis, verdict=[off, near])))
    assert re.search(r"Verdict: [^.]*at rho = 0\.34 .*Off the critical point at 0\.1\.", text)


def test_without_a_scan_chance_does_not_pick_the_leading_rho(analysis):
    def at(rho, change):
        law = analysis.verdict[0]["laws"][0] | {"name": "running_with_size", "status": "holds"}
        law |= {"value": change, "value_error": 0.05}
        return analysis.verdict[0] | {"rho": rho, "cause": "few_samples", "laws": [law]}

    def text(middle):
        verdicts = [at(0.2, -0.05), at(0.34, middle), at(0.5, 0.01)]
        return screen(str(replace(analysis, verdict=verdicts)))

    assert re.search(r"Verdict: [^.]*at rho = 0\.34 .*may not be critical", text(0.08))
    assert not re.search(r"Verdict: [^.]*at rho = 0\.34 ", text(0.3))


@pytest.mark.parametrize(
    ("L_min", "expected"), [(1000, "no size of L = 1000 or more"), (None, "widen the range")]
)
def test_a_failed_scan_names_only_what_it_tried(scan, L_min, expected):
    tori = nwp.simulate([4, 6], [0.01, 0.02, 0.03, 0.04, 0.05], 20, shape="torus")
    failed = replace(scan, results={"critical_point": critical_point(tori, L_min=L_min)})
    assert expected in screen(str(failed))
    assert ("L = 4, 6" in screen(str(failed))) == (L_min is None)


def test_too_few_samples_are_named_as_the_reason():
    assert "needs at least 100 paths" in screen(str(analyze(nwp.simulate(6, 0.34, 3))))


def test_a_users_text_stays_text(scan):
    name = "<b>x\n\x1b[2J"
    own = replace(scan, results={}, verdict=[no_verdict("no_paths")], attrs={"graph": name})
    assert r"<b>x\n\x1b[2J" in str(own)
    assert "tori" not in str(own)
    assert "&lt;b&gt;x" in own._repr_html_()


def test_a_notebook_shows_the_same_findings_with_a_table(analysis):
    html = analysis._repr_html_()
    assert f"Verdict: {analysis.verdict[0]['result']}" in html
    rows = summarize(analysis).table.rows
    assert rows
    assert all(f"<td>{row[1]}</td>" in html for row in rows)


def test_details_replace_the_summary_by_the_tables(folder):
    np.save("f.npy", np.random.default_rng(0).normal(size=(160, 160)))
    short, long = (command("fields", "f.npy", *words) for words in ([], ["--details"]))
    assert "What to do next" in screen(short.stderr + short.stdout)
    assert ("from winding" in short.stdout, "from winding" in long.stdout) == (False, True)
