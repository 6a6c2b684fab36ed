"""`nwp campaign run` on its own cluster, and every way to stop it."""

import json
import os
import re
import resource
import shutil
import signal
from pathlib import Path

import pytest
import xarray as xr
from numba.core.caching import InTreeCacheLocator

import nwp
from tests.helpers import (
    BIN,
    SMALL,
    Throttle,
    assert_true_to_simulate,
    command,
    document,
    done,
    is_alive,
    listening,
    make,
    ten,
    unprivileged,
    until,
)

ENDLESS = SMALL.replace("60", "1000000")
RUN = (BIN / "nwp", "campaign", "run")


def under_way(start, path, *words, **options):
    before = done(path)
    run = start(*RUN, *words, fresh=True, **options)
    until(lambda: done(path) > before or run.process.poll() is not None)
    return run, run.process.children(recursive=True)


def test_a_campaign_file_runs_and_then_only_what_is_missing(folder):
    (folder / "s.toml").write_text(SMALL)
    out = command("campaign", "run", "s.toml", "--dask-scheduler", "--workers", 2, "--max-L", 4)
    assert out.stdout == ""
    assert "local cluster" in out.stderr
    assert "directly" in out.stderr
    (folder / "s.toml").write_text(SMALL.replace("60", "90"))
    command("campaign", "run", "s.toml", "--workers", 1)
    assert "cluster" not in command("campaign", "run").stderr
    assert_true_to_simulate(folder / "s.zarr")
    runs = json.loads(xr.open_zarr("s.zarr").attrs["runs"])
    assert [run["samples"] for run in runs] == [60, 120]
    assert {"nwp", "numba", "zarr"} <= runs[0]["versions"].keys()
    assert runs[0]["worker_versions"] == [runs[0]["versions"]]


@pytest.mark.parametrize(
    "number", [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGTERM]
)
def test_a_signal_stops_cleanly(folder, start, number):
    """The workers get it too, as from a terminal or from SLURM."""
    path, throttle = make(folder / "s.zarr", ten(10**6)).path, Throttle(folder / "site", 0.01)
    run, children = under_way(start, path, env=throttle.env | {"SLURM_CPUS_PER_TASK": "1"})
    assert "with 1 worker." in run.text
    assert listening([run.process, *children]) == {"127.0.0.1"}
    until(lambda: len(throttle.finished) > done(path) + 10)
    run.signal(number)
    assert run.ends(128 + number).splitlines()[-1].endswith("To go on: nwp campaign run s.zarr")
    until(lambda: not any(map(is_alive, children)), 10)
    assert done(path) == len(throttle.finished)
    assert_true_to_simulate(path, complete=False)


@pytest.mark.slow
def test_a_second_interrupt_stops_at_once(folder, start):
    path = make(folder / "s.zarr", ENDLESS).path
    run, children = under_way(start, path, "--workers", 1)
    for child in children:
        child.suspend()  # a clean stop would now wait
    run.signal(signal.SIGINT)
    run.says("Stopping")
    run.signal(signal.SIGINT)
    assert run.ends(130).splitlines()[-1].startswith("Stopped at once. To go on:")
    until(lambda: not any(map(is_alive, children)), 10)
    assert_true_to_simulate(path, complete=False)


@pytest.mark.slow
def test_max_time(folder):
    make(folder / "s.zarr", ENDLESS)
    out = command("campaign", "run", "--workers", 1, "--max-time", "6s")
    assert "To go on" in out.stderr.splitlines()[-1]


@pytest.mark.slow
def test_kills_readers_an_extension_and_two_runs_at_once(folder, start):
    text = SMALL.replace("60", "15000")
    path = make(folder / "s.zarr", text).path
    run, children = under_way(start, path, "--workers", 1)
    max(children, key=lambda child: child.memory_info().rss).kill()
    run.says("has gone")
    children = run.process.children(recursive=True)
    run.process.kill()
    until(lambda: not any(map(is_alive, children)), 60)
    assert 0 < done(path) < 30000
    assert_true_to_simulate(path, complete=False)

    first, second = start(*RUN, "--workers", 1), under_way(start, path, "--workers", 1)[0]
    make(path, text + '[[ensemble]]\nshape = "disc"\nL = 6\nrho = 0.2\nsamples = 50')
    assert document("analyze")["left_passage"][0]["samples"] > 0
    first.ends()
    second.ends()
    command("campaign", "run")
    assert_true_to_simulate(path)
    assert not list(path.rglob("*.partial"))


@pytest.mark.slow
def test_a_full_disk(folder):
    """A limit on the size of files makes the system refuse writes as a full disk does."""
    path = make(folder / "s.zarr", filled=True).path
    make(path, ENDLESS)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    out = command("campaign", "run", "--workers", 1, status=1, preexec_fn=limit)
    assert "larger than allowed" in out.stderr
    assert done(path) >= 120
    assert_true_to_simulate(path, complete=False)


@pytest.mark.slow
def test_a_read_only_store(folder):
    path = make(folder / "s.zarr", filled=True).path
    make(path, SMALL.replace("60", "70"))
    for entry in (path, *path.rglob("*")):
        entry.chmod(0o555)
    prefix = unprivileged()
    assert "read-only" in command("campaign", "run", status=1, prefix=prefix).stderr
    assert "120 of 140" in command("analyze", prefix=prefix).stdout


@pytest.mark.slow
def test_a_low_limit_on_open_files_is_raised_or_named(folder):
    def limit(hard):
        return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (24, hard))

    path, words = make(folder / "s.zarr").path, ("campaign", "run", "--workers", 2)
    said = command(*words, status=1, preexec_fn=limit(24)).stderr
    assert "Starting" not in said
    command(*words, preexec_fn=limit(int(re.search(r"`ulimit -n (\d+)`", said)[1])))
    assert_true_to_simulate(path)


def test_too_many_workers_for_the_memory(folder):
    make(folder / "s.zarr", SMALL.replace("[4, 8]", "4000"))
    assert "GiB of memory" in command("campaign", "run", "--workers", 1000, status=1).stderr


@pytest.mark.slow
def test_a_run_says_when_it_compiles_and_a_damaged_cache_ends_none(folder):
    """It gets a copy of this process's cache, in which the search's kernel is emptied."""
    path, cache = make(folder / "s.zarr", filled=True).path, folder / "cache"
    for source in Path(nwp.__file__).parent.rglob("__init__.py"):
        copy = cache / InTreeCacheLocator.get_suitable_cache_subpath(source)
        copy.mkdir(parents=True)
        for file in source.parent.glob("__pycache__/*.nbc"):
            shutil.copy(file, copy)
    for file in cache.rglob("search.solve_*.nbc"):
        file.write_bytes(b"")

    def run(samples):
        make(path, SMALL.replace("60", str(samples)))
        env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return command("campaign", "run", "--workers", 1, env=env).stderr

    first = run(70)
    assert first.count("Compiling") == 1
    assert "\n120 of" not in first
    assert "Compiling" not in run(80)
    assert_true_to_simulate(path)
