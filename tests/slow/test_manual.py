"""The site builds, the tutorial is true, and the scripts write their pages."""

import re
import subprocess
import sys

import family
import numpy as np
import pytest
import reference
import study
import tutorial
from marked import DOCS

import nwp
from nwp.words import with_error
from tests.test_docstrings import PUBLIC

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*Zarr.*specification")]
BLOCK = re.compile(r"<!-- table: (\S+) -->(.*?)<!-- end -->", re.DOTALL)


@pytest.fixture
def docs(tmp_path):
    """A copy of the pages, with their marked blocks empty and no figures."""
    (tmp_path / "docs/figures").mkdir(parents=True)
    for page in DOCS.glob("*.md"):
        emptied = BLOCK.sub(r"<!-- table: \1 --><!-- end -->", page.read_text(encoding="utf-8"))
        (tmp_path / "docs" / page.name).write_text(emptied, encoding="utf-8")
    return tmp_path / "docs"


def marked_blocks(page):
    return dict(BLOCK.findall(page.read_text(encoding="utf-8")))


def assert_same_layout(written, tables, figures):
    """Just these tables are filled, with the manual's columns, and just these figures are drawn."""
    new, kept = (
        {name: text.strip().split("\n")[0] for name, text in marked_blocks(page).items()}
        for page in (written, DOCS / written.name)
    )
    assert new == {name: header if name in tables else "" for name, header in kept.items()}
    assert {figure.stem for figure in (written.parent / "figures").iterdir()} == figures
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    assert all(f"(figures/{figure}.png)" in manual for figure in figures)


def scan(sizes, rho_c, samples, reach=0.15, **settings):
    rho = np.round(rho_c * np.linspace(1 - reach, 1 + reach, 7), 4).tolist()
    return nwp.simulate(sizes, rho, samples, shape="torus", **settings)


def test_the_site_is_whole_and_needs_no_network(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-qW", DOCS, tmp_path], check=True)
    pages = {page.stem: page.read_text(encoding="utf-8") for page in tmp_path.glob("*.html")}
    for name in PUBLIC:
        assert re.search(rf'id="nwp\.(\w+\.)?{name}"', pages["python"])
    for name, command in reference.each_command():
        section = pages["commands"].split(f'id="{name.replace(" ", "-")}"')[1].split("</section")[0]
        assert all(word in section for p in command.params for word in p.opts if word[0] == "-")
    assert "<mfrac>" in pages["methods"]
    for text in pages.values():
        assert not re.search(r'<(?!a )\w+ [^>]*(src|href)="(https?:)?//', text)
    for style in tmp_path.rglob("*.css"):
        assert not re.search(r"(url\(|@import )[\"']?(https?:)?//", style.read_text("utf-8"))


def test_the_tutorial_shows_what_its_commands_print(folder, docs):
    tutorial.main(folder, docs)
    assert marked_blocks(docs / "tutorial.md") == marked_blocks(DOCS / "tutorial.md")
    assert_same_layout(docs / "tutorial.md", tutorial.EXCERPTS, {"tutorial-disc", "tutorial-tests"})
    assert (folder / "report.html").exists()


def test_the_script_of_the_study(folder, docs):
    paths = nwp.simulate([8, 16, 32], 0.3413, 200, shape=["rectangle", "disc"])
    paths.to_zarr("critical.zarr")
    nwp.simulate(16, 0.3413, 200, L_x=[17, 33, 65, 129]).to_zarr("aspect.zarr")
    for name in study.SCANS.values():
        scan([8, 12, 16], 0.34, 200).to_zarr(f"{name}.zarr")
    study.main(folder, docs)
    written = {"article", "sizes", "estimates", "width", "thresholds"}
    assert_same_layout(docs / "study.md", written, set())
    tables = marked_blocks(docs / "study.md")
    small, large = (paths.length.sel(shape="rectangle", L=L).mean().item() for L in (16, 32))
    assert float(re.findall(r"\| 32 \| ([\d.]+)", tables["sizes"])[0]) == pytest.approx(
        np.log2(large / small), abs=1e-3
    )
    disc = nwp.analysis.left_passage(paths.sel(shape="disc", L=32, L_x=33))
    assert f"128 | {with_error(disc.kappa.item(), disc.kappa_error.item())} |" in tables["article"]


def test_the_script_of_the_family(folder, docs, monkeypatch):
    monkeypatch.setattr(family, "PLANE", ("square", "triangular"))
    monkeypatch.setattr(family, "STORES", (*family.PLANE, "4d"))
    for name, rho_c in zip(family.PLANE, (0.34, 0.223), strict=True):
        scan([8, 12, 24, 48], rho_c, 100, lattice=name).to_zarr(f"loops-{name}.zarr")
    scan([3, 4, 5, 6], 0.064, 100, 0.5, lattice="hypercubic", dimension=4).to_zarr("loops-4d.zarr")
    family.main(folder, docs)
    assert_same_layout(docs / "study.md", {"exponents"}, set())
    table = marked_blocks(docs / "study.md")["exponents"]
    rho_c = re.findall(r"\| triangular \| 8 to 48 \| 2,800 \| ([\d.]+)", table)[0]
    assert float(rho_c) == pytest.approx(0.223, abs=0.012)
    assert "| - |" not in table
    assert "| d = 4 | 3 to 6 |" in table
