"""The scripts of our study, on curves whose answer is known, on small stores and on their sums."""

import subprocess
import sys

import answer
import measure
import numpy as np
import pytest
import wired_sides
import xarray as xr
from wired_sides import TESTS, Estimate

import nwp
from tests.helpers import REPOSITORY
from tests.report.inspection import faults
from tests.slow.test_manual import marked_blocks

SIZES = (24, 48, 96, 192)


def series(kappa, at=lambda L: 0):
    """Return the five quantities of an SLE, each with a further term."""
    exact = [lambda L: (1 + kappa / 8) * np.log(L), lambda L: kappa / 4 * np.log(L)]
    exact += [lambda L: kappa] * 3
    return {
        test: {L: Estimate(value(L) + at(L), 0.001) for L in SIZES}
        for test, value in zip(TESTS, exact, strict=True)
    }


def test_the_limits_are_those_at_the_critical_point():
    def off(rho):
        return series(3, lambda L: 0.1 * (rho - 0.335) * L ** (1 / 1.5) + 2 / L)

    beside = {rho: off(rho) for rho in (0.33, 0.35)}
    given = off(wired_sides.RHO), beside, Estimate(0.335, 1e-4), 1.5
    found = wired_sides.at_critical_point(*given)
    assert [kappa.value for kappa in found.values()] == pytest.approx([3] * 5)
    assert min(kappa.systematic for kappa in found.values()) > 0


def test_the_limits_agree_only_for_one_kappa():
    exact = wired_sides.limits(series(3))
    assert wired_sides.agreement(exact, 0.02) == "Yes"
    assert wired_sides.agreement(exact | {TESTS[0]: exact[TESTS[0]] + 0.3}, 0.02) == "No"


def test_a_path_from_its_far_end_is_measured_as_a_stored_path_would_be():
    (paths,) = nwp.analysis.ensembles(nwp.simulate(12, 0.34, 60, shape="wired"))
    _, turned = measure.both_ends(paths)
    backward = paths.assign(path=paths.path.str[::-1])
    fit, expected = map(nwp.analysis.driving_function, (turned, backward))
    assert fit.kappa.item() == pytest.approx(expected.kappa.item())
    passage = nwp.analysis.left_passage(backward, radius=6).p.values
    assert nwp.analysis.left_passage(turned).p.values.ravel() == pytest.approx(passage)


def test_the_page_shows_what_the_sums_give():
    sums = answer.read(REPOSITORY / "studies/sums")
    tables, answers = answer.study(sums)
    page = (REPOSITORY / "docs/why.md").read_text(encoding="utf-8")
    assert [text for text in tables.values() if text not in page] == []
    assert str(answers["rho_c, gaussian"]) in page
    assert len(page.split()) <= 1200
    assert faults(answer.figure(sums["bulk"])) == []


@pytest.mark.parametrize(
    ("walk", "below", "wall"),
    [("yes", "no", "no"), ("open", "no", "open"), ("yes", "open", "open"), ("no", "yes", "open")],
)
def test_an_answer_stays_open_unless_the_controls_behave(walk, below, wall):
    controls = {"walk": [walk], "below": [below], "above": ["no"]}
    assert answer.by_rule(controls | {"wall": ["no"]}) == controls | {"wall": [wall]}
    assert answer.by_rule({"wall": ["no"]}) == {"wall": ["open"]}


def test_a_force_changes_what_the_tests_of_plain_sle_read():
    plain = answer.apparent_kappas(2.1, 0)
    assert [kappa.value for kappa in plain.values()] == pytest.approx([2.1, 2.1])
    expected = answer.apparent_kappas(3, 0.7)
    curves = nwp.control("sle", kappa=3, force=0.7, L=32, samples=2000)
    found = {
        "left_passage": Estimate.of(nwp.analysis.left_passage(curves), "kappa_domain"),
        "driving_function": Estimate.of(nwp.analysis.driving_function(curves)),
    }
    for gap in (found[name] - expected[name] for name in found):
        assert abs(gap.value) < 3 * gap.error < 0.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Zarr.*specification")
def test_small_stores_go_through_both_scripts(folder, monkeypatch, capsys):
    square, rho = {"L": 192, "aspect": 1, "samples": 40}, np.linspace(0.3, 0.38, 7)
    for name, centre, options in (
        ("gaussian", 0.34, {}),
        ("bimodal", 0.1034, {"distribution": "bimodal"}),
    ):
        tori = nwp.simulate([8, 12, 16, 32], rho * centre / 0.34, 1000, shape="torus", **options)
        paths = nwp.simulate(rho=centre, shape="wired", **square, **options)
        parts = tori[["winding_loops", "energy"]], paths[["path", "length", "energy"]]
        xr.merge(parts, join="outer", compat="no_conflicts").to_zarr(f"{name}.zarr")
    off = [0.335, 0.345]
    nwp.simulate(rho=off, shape="wired", **square).to_zarr("off-critical.zarr")
    glass = {"shape": "band", "experiment": "spin-glass", "sigma": 1}
    nwp.simulate(rho=1, **glass, **square).to_zarr("wall.zarr")
    nwp.simulate([16, 32], [*off, 0.34], 100, shape="wired").to_zarr("sides.zarr")
    monkeypatch.setattr(measure, "SIZE", 192)
    monkeypatch.setattr(
        measure, "CONTROLS", {"walk": ("lerw", 40, 5000), "tree": ("tree", 40, 5000)}
    )
    sizes = {name: {16: 100, 32: 100} for name in measure.CONTROLS}
    monkeypatch.setattr(measure, "CONTROLS_BETWEEN_SIDES", sizes)
    for script, words in ((measure, ["."]), (answer, ["--sums", "sums"])):
        monkeypatch.setattr(sys, "argv", ["script", *words])
        script.main()
    printed = capsys.readouterr().out
    assert len(list((folder / "sums").iterdir())) == 14
    for question in ("bimodal has the same kappa", "the wall's kurtosis", "f = κ/2 − 1?"):
        assert question in printed
    assert "nan" not in printed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Zarr.*specification")
def test_the_script_fills_its_page_and_draws_its_figure(folder):
    for seed, name in enumerate(("threshold", "threshold-sharp")):
        rhos = np.linspace(0.31, 0.37, 5)
        nwp.simulate([32, 48, 64], rhos, 300, shape="torus", seed=seed).to_zarr(f"{name}.zarr")
    nwp.simulate([24, 48, 64], [0.33, 0.34, 0.35], 150, shape="wired").to_zarr("why-wired.zarr")
    nwp.simulate([16, 32, 64], [0.33, 0.34, 0.35], 150, shape="disc").to_zarr("why-paths.zarr")
    nwp.simulate([8, 16, 32], 0.34, 150).to_zarr("why-shapes.zarr")
    manual = REPOSITORY / "studies/README.md"
    (folder / "page.md").write_bytes(manual.read_bytes())
    words = [sys.executable, wired_sides.__file__, ".", "--page", "page.md"]
    printed = subprocess.check_output(words, text=True)
    new, kept = marked_blocks(folder / "page.md"), marked_blocks(manual)
    assert new["limits"].strip() in printed
    assert new["limits"] != kept["limits"]
    assert new["limits"].split("\n")[:4] == kept["limits"].split("\n")[:4]
    assert (folder / "overview.png").exists()
    assert faults(wired_sides.overview(series(3), series(2))) == []
