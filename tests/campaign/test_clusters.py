"""Runs against `dask scheduler` and `dask worker`, as separate processes."""

import os
import socket
import time

import pytest

from nwp.campaign.run import WORKER_POLL_SECONDS
from tests.helpers import (
    BIN,
    NO_LOCKS,
    SEPARATE_NODES,
    SMALL,
    Cluster,
    assert_true_to_simulate,
    command,
    customised,
    done,
    make,
    until,
)

RUN = ("campaign", "run", "--dask-scheduler")
LONGER = SMALL.replace("60", "8000")
NO_NWP = "import sys; sys.modules['nwp'] = None"


@pytest.mark.slow
def test_address_file_and_configuration(folder, cluster):
    cluster.worker("one")
    cluster.worker("three", threads=3)
    configured = os.environ | {"DASK_SCHEDULER_ADDRESS": cluster.address}
    ways = [([cluster.address], None), ([cluster.file], None), (["--max-time", "1h"], configured)]
    for count, (words, env) in enumerate(ways, 1):
        make(folder / "s.zarr", SMALL.replace("60", str(3000 * count)))
        out = command(*RUN, *words, env=env)
        assert f"Connected to the scheduler at {cluster.address}" in out.stderr
    assert_true_to_simulate(folder / "s.zarr")


@pytest.mark.slow
def test_workers_join_late_die_and_come_back(folder, cluster, start):
    path = make(folder / "s.zarr", LONGER).path
    run = start(BIN / "nwp", *RUN, cluster.address)
    run.says("waiting")
    first = cluster.worker("first")
    until(lambda: done(path))
    time.sleep(2 * WORKER_POLL_SECONDS)  # The run does not see a worker that lives between polls.
    first.kill()
    until(lambda: run.text.count("waiting") == 2)
    cluster.worker("second", threads=2)
    assert "first" in run.ends()
    assert_true_to_simulate(path)


BLIND = """import os
import time
def scan_elsewhere(path=".", scan=os.scandir):
    return scan("absent" if ".zarr" in str(path) else path)
os.scandir = scan_elsewhere
"""


@pytest.mark.parametrize(
    ("fault", "writes"),
    [(SEPARATE_NODES, True), (NO_LOCKS, True), (BLIND, False)],
    ids=["lock not honoured", "no locks", "store not seen"],
)
def test_a_worker_writes_if_it_sees_the_store(folder, cluster, fault, writes):
    path = make(folder / "s.zarr").path
    cluster.worker("apart", env=customised(folder / "site", fault))
    out = command(*RUN, cluster.address).stderr
    assert ("directly" in out, "hands its results to the driver" in out) == (writes, not writes)
    assert_true_to_simulate(path)


def test_a_worker_without_nwp_is_refused_by_name(folder, start):
    make(folder / "s.zarr")
    env = customised(folder / "site", NO_NWP)
    cluster = Cluster(start, folder, env=env, fresh=True)  # the scheduler needs no nwp
    cluster.worker("bare", env=env, fresh=True)
    last = command(*RUN, cluster.address, status=1).stderr.splitlines()[-1]
    assert "bare" in last
    assert "not installed" in last


@pytest.mark.slow
def test_a_late_worker_of_another_version_is_refused_and_the_run_goes_on(folder, cluster, start):
    path = make(folder / "s.zarr", LONGER).path
    good = cluster.worker("good")
    run = start(BIN / "nwp", *RUN, cluster.address)
    until(lambda: done(path))
    good.process.suspend()
    cluster.worker("old", env=customised(folder / "site", "import nwp; nwp.__version__ = '0.0.1'"))
    run.says("is refused: it has nwp 0.0.1")
    good.process.resume()
    assert "Worker old" in run.ends()
    assert_true_to_simulate(path)


def test_a_worker_with_too_little_memory(folder, cluster):
    make(folder / "s.zarr", SMALL.replace("[4, 8]", "2000"))
    cluster.worker("small", "--memory-limit", "1GiB")
    assert "there is 1.00 GiB" in command(*RUN, cluster.address, status=1).stderr


@pytest.mark.slow
def test_the_scheduler_dies(folder, cluster, start):
    path = make(folder / "s.zarr", SMALL.replace("60", "1000000")).path
    cluster.worker("one")
    run = start(BIN / "nwp", *RUN, cluster.address)
    until(lambda: done(path))
    cluster.scheduler.kill()
    assert "scheduler was lost" in run.ends(1)
    assert_true_to_simulate(path, complete=False)


@pytest.mark.parametrize("listening", [False, True])
@pytest.mark.slow
def test_an_unreachable_scheduler(folder, listening):
    make(folder / "s.zarr")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert (
            f"Cannot reach a Dask scheduler at {address}" in command(*RUN, address, status=1).stderr
        )


@pytest.mark.slow
def test_a_store_or_a_missing_file_as_the_address(folder):
    make(folder / "s.zarr")
    assert "Put it first" in command(*RUN, "s.zarr", status=1).stderr
    assert "does not exist" in command(*RUN, "none.json", status=1).stderr
