"""Other lattices and dilution, through real stores and the installed command."""

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.campaign import cost, file
from nwp.report.tables import comparison
from nwp.store.verify import verify
from tests.helpers import assert_true_to_simulate, command, copy_of_format, document, make, writable

DILUTED = """
lattice = "honeycomb"
[disorder]
dilution = 0.15
[[ensemble]]
shape = "disc"
L = 12
rho = 0.7
samples = 40
[[ensemble]]
shape = "torus"
L = 32
rho = 0.7
samples = 60
"""
CUBIC = """
lattice = "hypercubic"
dimension = 3
[[ensemble]]
shape = "torus"
L = 4
rho = 0.2
samples = 20
"""


@pytest.mark.slow
def test_a_diluted_campaign_from_its_file_to_its_report(folder):
    (folder / "d.toml").write_text(DILUTED)
    assert "honeycomb lattice" in command("campaign", "run", "d.toml", "--workers", 1).stderr
    assert_true_to_simulate(folder / "d.zarr")
    assert "all is well" in command("campaign", "verify", "--samples", 100).stdout
    cut = xr.open_zarr("d.zarr").disconnected.sel(L=12, L_x=13, shape="disc").values.ravel() == 1
    found = document("analyze")
    assert (found["done"], found["lattice"], found["dilution"]) == (100, "honeycomb", 0.15)
    for name in ("disconnected", "left_passage"):
        assert found[name][-1]["disconnected"] == cut.sum() == 40 - found[name][-1]["samples"]
    assert found["loop_statistics"][-1]["tau"] > 1
    command("report")
    html = (folder / "report.html").read_text()
    for words in ("honeycomb lattice", "dilution = 0.15", "Disconnected samples", "loop-extent"):
        assert words in html
    options = ("--shape", "disc", "--L", 12, "--rho", 0.7, "--sample", cut.argmax())
    assert "It has no path" in command("show", *options, "--out", "cut.png").stderr


@pytest.mark.parametrize(
    ("claim", "finding"), [(0, "is missing"), (1, "disagrees with disconnected")]
)
def test_verify_holds_the_flag_against_the_path(folder, claim, finding):
    store = make(folder / "s.zarr", DILUTED, filled=True)
    flags = writable(store, "disconnected")
    sample = np.flatnonzero(flags[0, 0, 0, 0, :40] == 1 - claim)[0]
    flags[0, 0, 0, 0, sample] = claim
    found = verify(store, 0, lambda done, total: None)
    assert {(d.fault, d.samples) for d in found.damage} == {(finding, range(sample, sample + 1))}


def test_a_cubic_store_is_reported_but_not_drawn(folder):
    store = make(folder / "s.zarr", CUBIC, filled=True)
    assert nwp.replay(store.path, L=4, rho=0.2, shape="torus").sites.shape == (64, 3)
    command("report")
    assert "hypercubic lattice in 3 dimensions" in (folder / "report.html").read_text()
    options = ("--shape", "torus", "--L", 300, "--rho", 0.2, "--out", "x.png")
    assert "has 3 dimensions" in command("show", *options, status=1).stderr
    with pytest.raises(nwp.NwpError, match=r"dilution = 0\.0, but the file says dilution = 0\.1"):
        make(store.path, CUBIC + "[disorder]\ndilution = 0.1")


@pytest.mark.parametrize("dimension", [3, 7])
def test_the_cost_comes_from_a_small_trial(folder, dimension):
    text = CUBIC.replace("= 3", f"= {dimension}").replace("L = 4", "L = 9").replace("0.2", "0.02")
    (folder / "c.toml").write_text(text)
    campaign = file.read(folder / "c.toml")
    (ensemble,) = campaign.grid.samples
    estimate = cost.estimate(campaign.setup, ensemble)
    assert ensemble.bonds == dimension * 9**dimension
    assert 100 * ensemble.bonds < ensemble.memory < 250 * ensemble.bonds < estimate.memory
    assert estimate.seconds > 0


@pytest.mark.parametrize("number", [1, 2])
def test_older_stores_lack_the_bins_and_go_on(folder, number):
    ds = xr.open_zarr(copy_of_format(number, folder), chunks=None)
    with pytest.raises(nwp.NwpError, match=r"'bin_loops', 'bin_length', 'bin_radius'.*format 1"):
        nwp.analysis.loop_statistics(ds)
    assert "loop_statistics" not in nwp.analysis.analyze(ds).results


def test_the_article_is_compared_with_its_own_model_alone():
    scan = {"rho_c": 0.34, "rho_c_error": 0.001, "samples": 100}
    found = {"sigma": 0.5, "critical_point": [scan]}
    assert comparison(found | {"lattice": "square", "dilution": 0.0}).rows
    for other in (
        {"lattice": "honeycomb"},
        {"dilution": 0.1},
        {"lattice": "hypercubic", "dimension": 3},
    ):
        assert comparison(found | other) is None
