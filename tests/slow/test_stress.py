"""Kill drivers, workers and extensions at random moments. The store must come out the same."""

import random
import time
from collections import Counter

import pytest
import xarray as xr

from nwp.campaign import layout
from tests.helpers import BIN, assert_true_to_simulate, command, done, make, until

pytestmark = pytest.mark.slow
KILLS, SAMPLES = 105, 2500


def campaign(steps):
    """Each step inserts a value of rho in front of the others, and adds samples."""
    rho = [round(0.6 - 0.01 * step, 2) for step in range(steps)]
    return f"seed = 9\n[[ensemble]]\nL = [3, 4]\nrho = {rho}\nsamples = {SAMPLES + 10 * steps}"


def test_a_hundred_kills(folder, cluster, start):
    rng, kills, steps = random.Random(0), Counter(), 4
    path = make(folder / "s.zarr", campaign(steps)).path
    workers = [cluster.worker(f"w{i}") for i in range(2)]

    def kill(process, what):
        kills[what] += process.process.poll() is None
        process.kill()

    def writing():
        """Wait until a write is under way: `path` is its first variable."""
        before = {f: f.stat().st_mtime_ns for f in path.glob("path/c/*/*/*/*")}
        until(lambda: run.process.poll() is not None or any(
            f.stat().st_mtime_ns != before.get(f) for f in path.glob("path/c/*/*/*/*")
        ))  # fmt: skip

    while kills.total() < KILLS:
        steps += 1
        (folder / "s.toml").write_text(campaign(steps))
        for _ in range(2):
            before = done(path)
            extension = start(BIN / "nwp", "campaign", "create", "s.toml")
            stage = path / layout.PRIVATE / rng.choice(["staging", "staged"])
            while extension.process.poll() is None and not stage.exists():
                time.sleep(0.0002)
            time.sleep(rng.uniform(0, 0.1 if stage.name == "staging" else 0.002))
            kill(extension, "extension")
            assert done(path) >= before
        make(path, campaign(steps))
        for _ in range(2):
            run = start(BIN / "nwp", "campaign", "run", "--dask-scheduler", cluster.address)
            writing()
            time.sleep(rng.uniform(0, 0.05))
            kill(workers.pop(0), "worker")
            workers.append(cluster.worker(f"w{kills.total() + 2}"))
            time.sleep(rng.uniform(0, 0.3))
            kill(run, "driver")
            assert xr.open_zarr(path, chunks=None).energy.sizes["rho"] == steps
    print(f"\nkills: {dict(kills)}; samples stored between them: {done(path):,}")
    assert min(kills.values()) >= 20
    command("campaign", "run", "--dask-scheduler", cluster.address)
    assert_true_to_simulate(path)
    assert "all is well" in command("campaign", "verify").stdout
