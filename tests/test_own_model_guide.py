"""The examples of docs/own-model.md run as they stand, and give what the page says."""

import re

import numpy as np
import pytest

import nwp
from tests.helpers import REPOSITORY, command, document

PAGE = (REPOSITORY / "docs/own-model.md").read_text(encoding="utf-8")
WEIGHTS, GRAPHS, OBSERVABLE, RUN = re.findall("```python\n(.*?)```", PAGE, re.DOTALL)
STUDY, CAMPAIGN = re.findall("```toml\n(.*?)```", PAGE, re.DOTALL)


def executed(code):
    names = {}
    exec(code, names)
    return names


@pytest.mark.parametrize("example", [WEIGHTS, STUDY, GRAPHS, OBSERVABLE + CAMPAIGN + RUN])
def test_each_example_is_short(example):
    assert len(example.splitlines()) < 25


@pytest.mark.slow
def test_one_short_file_leads_from_the_function_to_the_verdict(folder):
    assert len(STUDY.splitlines()) < 20
    (folder / "sites.py").write_text(WEIGHTS)
    (folder / "sites.toml").write_text(STUDY)
    command("campaign", "run", "sites.toml")
    found = document("analyze", "sites.zarr")
    (critical,), (verdict,) = found["critical_point"], found["verdict"]
    # NumPy may change its distributions, so the page's figure need only agree within the errors.
    stated = float(re.findall(r"ρ_c = ([\d.]+)", PAGE)[0])
    assert abs(critical["rho_c"] - stated) < 4 * 2**0.5 * critical["rho_c_error"] < 0.012
    assert found["fractal_dimension"][0]["d_f_error"] <= 0.005
    assert found["bulk"][0]["kappa_error"] <= 0.05
    assert verdict["result"] == "compatible"


def test_the_loops_on_regular_graphs_are_long_only_at_the_larger_rho():
    share = executed(GRAPHS)["table"].share.loc[256]
    assert share.xs(0.02, level="rho").item() < 0.02 < 0.1 < share.xs(0.2, level="rho").item()


def test_the_area_over_a_campaign(folder):
    (folder / "mine.py").write_text(OBSERVABLE)
    (folder / "mine.toml").write_text(CAMPAIGN)
    ds = executed(RUN)["ds"].load()
    assert ds.area.count() == 200
    # A loop of n bonds encloses between n/2 - 1 faces, as a strip does, and (n/4)**2, as a square.
    assert not ((ds.area < ds.longest_loop / 2 - 1) | (ds.area > (ds.longest_loop / 4) ** 2)).any()
    assert np.array_equal(ds.area > 0, ds.n_loops > 0)
    assert nwp.replay("mine.zarr", L=16, rho=0.34, shape="box").energy == ds.energy[0, 0, 0, 0, 0]
