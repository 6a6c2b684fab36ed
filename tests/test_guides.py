"""The guides to fields, curves, clusters and stores run as they are printed.

The other two guides have their own test files. `tests/slurm` submits the job to a real SLURM.
"""

import os
import shlex
import subprocess

import numpy as np
import pytest

import nwp
from tests.helpers import BIN, SMALL, assert_true_to_simulate, command
from tests.test_docs import blocks, executed


def outputs(page):
    """Run the commands of a page, and return what each printed."""
    return [command(*shlex.split(line)[1:]).stdout for line in blocks(page, "sh").splitlines()]


def test_the_guide_to_fields(folder, capsys):
    assert abs(executed("docs/fields.md")["found"].hurst - 0.5) < 0.03
    printed = capsys.readouterr().out
    assert "Verdict: incompatible with SLE" in printed
    assert "they do not differ" in printed
    shown = [line for line in blocks("docs/fields.md", "text").splitlines() if line]
    assert [line for line in shown if line not in printed] == []
    assert (folder / "dimensions.pdf").exists()


@pytest.mark.slow
def test_the_command_in_the_guide_to_fields(folder):
    executed("docs/fields.md")
    (printed,) = outputs("docs/fields.md")
    assert "Level lines: fractal dimension d_f = 1.2" in printed
    assert (folder / "heights.html").exists()


def test_the_guide_to_curves(folder):
    _, printed = outputs("docs/curves.md")
    assert "Verdict: compatible with SLE" in printed
    names = executed("docs/curves.md")
    error = nwp.analysis.driving_function(names["ds"]).kappa_error.item()
    assert abs(names["kappa"] - 2) < 3 * error
    assert names["W"].sizes["sample"] == 1000


def test_the_job_script_of_the_guide_to_clusters(folder):
    (folder / "critical.toml").write_text(SMALL)
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "SLURM_CPUS_PER_TASK": "1"}
    subprocess.run(["bash", "-c", blocks("docs/cluster.md", "bash")], env=env, check=True)
    assert_true_to_simulate(folder / "critical.zarr")


def test_the_guide_to_stores(folder):
    (folder / "small.toml").write_text(blocks("docs/store.md", "toml"))
    outputs("docs/store.md")
    names = executed("docs/store.md")
    expected = nwp.simulate(32, 0.34, 100)
    assert names["table"].length.loc[32].item() == pytest.approx(expected.length.mean().item())
    assert len(names["p"]) == 32
    assert names["sample"].energy == expected.energy.values.flat[0]
    assert np.isfinite(names["points"].x.values).sum() == (expected.length + 1).sum()
    assert (folder / "passage.pdf").exists()
    # The last ensemble is padded in the store, which makes the plain mean half of the true share.
    share = names["table"].negative.loc[32].item()
    assert share == (expected.path_weight < 0).mean() > 0
    assert (names["one"].path_weight < 0).mean() == pytest.approx(share / 2)
