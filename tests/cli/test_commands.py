import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from nwp.analysis import Estimate
from nwp.cli.arguments import seconds
from nwp.curves.points import write_curves
from nwp.model.domains import DOMAINS
from tests.helpers import SMALL, command, document, make
from tests.zoo import polygons

STUDY = """
[[ensemble]]
L = [8, 16, 32]
rho = 0.3413
samples = 600
[[ensemble]]
L = 16
L_x = 17
rho = 0.3413
samples = 100
[[ensemble]]
shape = "disc"
L = 16
rho = 0.3413
samples = 100
[[ensemble]]
shape = "torus"
L = [8, 20]
rho = {start = 0.3, stop = 0.38, step = 0.02}
samples = 1000
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return make(tmp_path_factory.mktemp("study") / "<b>[red]$x.zarr", STUDY, filled=True).path


def test_help_loads_no_scientific_library():
    code = (
        "import sys, nwp.cli.main; print({'numpy', 'xarray', 'numba', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert "campaign" in command("--help").stdout


@pytest.fixture(scope="module")
def details(study):
    """Analyse the store once, for its tables, its report and its figures."""
    files = ("--report", study.with_name("report.html"), "--figures", study.with_name("figures"))
    return command("analyze", study, "--details", *files).stdout


def test_analyze(study, details):
    text, data = details, document("analyze", study)
    assert "<b>[red]$x.zarr" in text
    assert "sigma = 0.5" in text
    (on_ends,) = [part for part in text.split("\n\n") if part.startswith("End point")]
    assert "width limits how far the ends stray" in on_ends
    assert "rests on" not in " ".join(on_ends.split())
    assert "Verdict at rho = 0.3413: incompatible" in text
    assert [(r["shape"], r["L"], r["L_x"]) for r in data["left_passage"]][:2] == [
        ("disc", 16, 17),
        ("rectangle", 8, 33),
    ]
    assert [r["d_f"] is None for r in data["fractal_dimension"]] == [True, False]
    assert data["critical_point"][0]["converged"]
    assert data["verdict"][0]["off_critical"] is False


@pytest.mark.usefixtures("details")
def test_report(study, monkeypatch):
    monkeypatch.chdir(folder := study.parent)
    html = (folder / "report.html").read_text()
    assert "&lt;b&gt;[red]$x.zarr" in html
    assert (
        html.index("Critical point: ρ")
        < html.index("Verdict: incompatible")
        < html.index('<figure id="sample-rectangle"')
        < html.index("Contents")
        < html.index("1.283(2)")
        < html.index('id="provenance"')
    )
    assert "3.337(77)" not in html  # that is for L = 256
    assert {link[:5] for link in re.findall('(?:src|href)="([^"#]+)', html)} == {"data:"}
    assert re.findall('href="#([^"]*)', html) == re.findall('<h2 id="([^"]*)', html)
    ids = re.findall(' id="([^"]*)', html)
    assert len(ids) == len(set(ids))
    assert "Compare figure 5" in html
    kappa = re.search(r"<td>fractal dimension</td><td>([\d.]+)", html)[1]
    d_f = re.search(r"<td>([\d.]+)\(", html.split("dimension in the verdict")[-1])[1]
    assert float(d_f) == pytest.approx(1 + float(kappa) / 8, abs=0.007)
    names = set(re.findall('<figure id="([^"]*)', html))
    assert {
        "phases",
        "construction",
        "sample-disc",
        "crossing",
        "collapse",
        "estimates",
        "kappa-against-L_x",
        "kappa-against-radius",
    } <= names
    assert names == {file.stem for file in (folder / "figures").glob("*.pdf")}
    assert pd.read_csv("figures/length.csv").L.tolist() == [8, 16, 32]
    assert pd.read_csv("figures/kappa-against-L_x.csv").L_x.tolist() == [17, 65]
    assert pd.read_csv("figures/kappa-against-L.csv").L_x.tolist() == [17, 33, 65, 129]


@pytest.mark.slow
def test_several_stores_give_what_one_store_of_their_ensembles_gives(study, folder):
    tables = [f"[[ensemble]]{table}" for table in STUDY.split("[[ensemble]]")[1:]]
    fewer = "[[ensemble]]\nL = 16\nrho = 0.3413\nsamples = 50\n"
    make(folder / "sigma.zarr", tables[3] + tables[1] + fewer, filled=True)
    make(folder / "paths.zarr", tables[0] + tables[2], filled=True)
    stores = ("sigma.zarr", "paths.zarr", "./paths.zarr")
    together, single = document("analyze", *stores), document("analyze", study)
    assert together.pop("seed") == [single.pop("seed")] * 2
    assert together == single | {"done": single["done"] + 50, "total": single["total"] + 50}

    said = command("report", *stores).stderr
    assert "rectangle L=16 L_x=65 rho=0.3413 is taken from paths.zarr" in said
    html = (folder / "report.html").read_text()
    assert {"collapse", "length", "kappa-against-L_x"} <= set(re.findall('id="([^"]*)', html))
    assert ">sigma.zarr: gaussian disorder, σ = 0.5; seed 0<" in html


def test_stores_that_cannot_be_read_together(folder):
    make(folder / "a.zarr", filled=True)
    make(folder / "b.zarr", SMALL + "[disorder]\nsigma = 1\n")
    assert "sigma = 1" in command("analyze", "a.zarr", "b.zarr", status=1).stderr
    make(folder / "c.zarr", SMALL.replace("7", "8"), filled=True)
    next(folder.glob("c.zarr/energy/c.*")).write_bytes(b"spoiled")
    assert "Error: c.zarr is damaged" in command("report", "a.zarr", "c.zarr", status=1).stderr


@pytest.mark.slow
def test_the_report_of_a_scan_opens_with_the_critical_point(folder):
    make(folder / "s.zarr", "[[ensemble]]" + STUDY.split("[[ensemble]]")[-1], filled=True)
    command("report")
    top = (folder / "report.html").read_text().split("<nav>")[0]
    assert "10,000 of 10,000 samples" in top
    (scan,) = document("analyze")["critical_point"]
    assert f"ρ<sub>c</sub> = {Estimate.of(scan, 'rho_c')}" in top


def test_an_empty_store(folder):
    make(folder / "s.zarr")
    assert document("analyze")["verdict"][0]["result"] == "undecided"
    command("report")
    assert "none yet" in (folder / "report.html").read_text()


@pytest.mark.parametrize("shape", DOMAINS)
def test_show(folder, shape):
    if shape == "disc":
        make(folder / "s.zarr")
    out = command("show", "--L", 12, "--rho", 0.4, "--shape", shape, "--out", "p.png")
    assert ("s.zarr" in out.stderr) == (shape == "disc")
    assert (folder / "p.png").read_bytes().startswith(b"\x89PNG")


def test_create_dry_run_and_status(folder):
    assert "51,200" in command("campaign", "create", "critical.toml", "--dry-run").stdout
    assert not list(folder.iterdir())
    assert "comes with nwp" in command("campaign", "create", "quick.toml").stderr
    assert (folder / "quick.toml").exists()
    status = document("campaign", "status")
    assert (status["done"], status["total"], len(status["ensembles"])) == (0, 20000, 7)
    make(folder / "s.zarr")
    assert "quick.zarr, s.zarr" in command("campaign", "status", status=1).stderr


@pytest.mark.parametrize(("L", "samples"), [("24", 1000), ("[3, 4, 5, 6, 7, 8]", 10)])
def test_status_foresees_the_disk_use_and_then_measures_it(folder, L, samples):
    text = SMALL.replace("[4, 8]", L).replace("60", str(samples))
    make(folder / "s.zarr", text)
    empty = document("campaign", "status")
    path = make(folder / "s.zarr", text, filled=True).path
    used = 1024 * int(subprocess.check_output(["du", "-sk", path]).split()[0])
    full = document("campaign", "status")
    assert full["disk_bytes"] == full["disk_bytes_used"] == pytest.approx(used, abs=1024)
    assert full["inodes"] == 1 + len(list(path.rglob("*")))
    before = empty["disk_bytes_used"]
    assert 0.5 < (empty["disk_bytes"] - before) / (used - before) < 2


@pytest.mark.slow
def test_the_disk_estimate_of_the_study(folder):
    command("campaign", "create", "critical.toml")
    measured = 50 * 2**20  # the finished store
    assert 0.5 < document("campaign", "status")["disk_bytes"] / measured < 2


def test_solve_keeps_names_as_typed(folder):
    rows = "007,NA,1\nNA,é,1\n007,é,3\n7,[b]\x1b[2J,-1\n[b]\x1b[2J,x,-1\nx,7,1\n"
    (folder / "e.csv").write_text(rows)
    found = document("solve", "e.csv", "--source", "007", "--target", "é", "--target", "x")
    assert (found["energy"], found["path"]) == (1, ["007", "NA", "é"])
    assert sorted(found["loops"][0]) == ["7", "[b]\x1b[2J", "x"]
    assert r"[b]\x1b[2J" in command("solve", "e.csv").stdout


def test_a_saved_control_gives_the_same_through_curves(folder):
    control = document("control", "lerw", "--L", 32, "--samples", 500, "--save", "c.csv")
    assert document("curves", "c.csv")["verdict"] == control["verdict"]


def test_curves_in_a_polygon_from_files(folder):
    corners, start, end = polygons.box(48, 64)
    write_curves(folder / "c.csv", polygons.lerw(corners, start, end, 1000, 0, reflected=True))
    np.savetxt("p.txt", np.c_[corners.real, corners.imag])
    text = command("curves", "c.csv", "--boundary", "p.txt", "--report", "r.html").stdout
    assert "Verdict: incompatible" in text
    assert "tested in the polygon geometry (as given)" in text
    fit = r"With force points, [^:]*\(kappa = 1\.\d+\(\d+\), f = -[01]\.\d"
    assert re.search(fit, " ".join(text.split()))
    html = (folder / "r.html").read_text()
    assert "With force points (κ" in html
    assert html.index('<figure id="curves"') < html.index("Contents")
    assert not re.search(r"figure \d|1205\.1412", html)
    assert {"boundary-force-polygon", "conformal-invariance"} <= set(
        re.findall('id="([^"]*)', html)
    )
    np.savetxt("p.txt", np.c_[corners.real, corners.imag][[0, 2, 1, 3]])
    said = command("curves", "c.csv", "--boundary", "p.txt", status=1).stderr
    assert "p.txt: The boundary crosses" in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyze", "Found no store"),
        ("analyze .", "not an nwp store"),
        ("campaign create none.toml", "These come with nwp: aspect.toml"),
        ("campaign run --max-time soon", "not a duration"),
        ("show --L 7 --rho 0.3 --shape disc --out p.png", "even L"),
        ("show --L 8 --rho 0.3 --out none/p.png", "does not exist"),
        ("report --out critical.toml", "ends in .html"),
        ("solve none.csv", "Cannot read none.csv"),
        ("control lerw --force 1", "takes a force"),
        ("control sle", "needs a kappa"),
    ],
)
def test_mistakes(folder, words, message):
    out = command(*words.split(), status=1)
    assert message in out.stderr
    assert out.stdout == ""


def test_durations():
    given = ["90", "90s", "1.5m", "1h30m", "01:30:00", "2 d"]
    assert list(map(seconds, given)) == [90, 90, 90, 5400, 5400, 172800]
