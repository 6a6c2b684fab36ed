"""A thousand kills. After one more run, the store must be what it would have been without them.

Two runs share a store and four workers, while one command extends that store and another merges two
others. Each process dies at a random one of its changes to files, or else at a random time.
Some first freeze at another, and wake after their lease has been revoked.

The environment variable NWP_KILLS sets another number of kills. `-k one_node` and
`-k separate_nodes` choose between working locks and locks that exclude nobody.
"""

import os
import random
import shutil
import signal
import time
from collections import Counter

import pytest
import xarray as xr

import nwp
from nwp.campaign import file
from nwp.store.create import create
from nwp.store.extension import PENDING_FILE
from tests import preloaded
from tests.helpers import assert_true_to_simulate, command, contents, done, loaded, make
from tests.slow import victims

pytestmark = pytest.mark.slow
KILLS = int(os.environ.get("NWP_KILLS", 1000))
ROLES = ("driver", "rival", *["worker"] * 4, "extension", "merge")
# A process kills itself after a random number of events, below these limits. The first limit counts
# all changes to files, and the second only renames. A command may finish before that.
MAX_EVENTS = {
    "driver": (240, 72),
    "rival": (240, 72),
    "worker": (60, 36),
    "extension": (300, 110),
    "merge": (500, 260),
}
LIFETIME = 60  # seconds, on average
FREEZING_FRACTION = 0.2


def campaign(steps):
    """Each step adds samples. Every tenth adds a value of rho that sorts before the others."""
    rho = [round(0.6 - 0.01 * n, 2) for n in range(min(1 + steps // 10, 6))]
    return f"seed = 9\n[[ensemble]]\nL = [3, 4]\nrho = {rho}\nsamples = {500 + 10 * steps}"


class StressTest:
    def __init__(self, folder, scheduler, separate_nodes):
        self.separate_nodes = separate_nodes
        self.folder, self.scheduler = folder, scheduler
        self.rng, self.steps, self.half_done = random.Random(0), 0, 0
        self.kills, self.ends, self.alive = Counter(), Counter(), {}
        self.path = make(folder / "s.zarr", campaign(0)).path
        small = "[[ensemble]]\nL = 3\nrho = 0.5\nsamples = 30"
        self.inputs = [
            make(folder / "a.zarr", small, filled=True).path,
            make(folder / "b.zarr", small.replace("3\n", "[3, 4]\n"), filled=True).path,
        ]

    def launch(self, slot):
        rng, kind = self.rng, ROLES[slot]
        if kind == "worker":
            work = victims.worker, self.scheduler, rng.random() < 0.75
        elif kind == "extension":
            self.steps += 1
            (self.folder / "s.toml").write_text(campaign(self.steps))
            work = victims.command, "create", "s.toml"
        elif kind == "merge":
            work = victims.command, "merge", *self.inputs, "--store", "m.zarr"
        else:
            work = victims.command, "run", self.path, "--dask-scheduler", self.scheduler
        which = rng.randrange(2)
        events, events_left = (
            (victims.CHANGES, victims.RENAMES)[which],
            rng.randrange(MAX_EVENTS[kind][which]),
        )
        if kind == "merge" and not self.ends[kind] and self.kills[kind] >= 3:
            events_left = 10**9  # Even a short test must see one merge finish after killed ones.
        freeze_at = rng.randrange(events_left + 1) if rng.random() < FREEZING_FRACTION else None
        log = self.folder / f"slot-{slot}.log"
        arguments = (log, self.separate_nodes, events, events_left, freeze_at, *work)
        process = preloaded.context.Process(target=victims.victim, args=arguments)
        process.start()
        self.alive[slot] = kind, process, time.monotonic() + rng.expovariate(1 / LIFETIME)

    def supervise(self, slot):
        if slot not in self.alive:
            self.launch(slot)
        kind, process, deadline = self.alive[slot]
        if time.monotonic() > deadline:
            process.kill()
        if process.exitcode is None:
            return
        log = (self.folder / f"slot-{slot}.log").read_text()
        assert process.exitcode in (0, -signal.SIGKILL), f"{kind}: {log}"
        (self.kills if process.exitcode else self.ends)[kind] += 1
        self.half_done += kind == "extension" and (self.path / PENDING_FILE).exists()
        if kind == "merge":
            self.check_and_remove_merged()
        if kind == "driver" and not process.exitcode:  # there is nothing left to do
            self.steps += 1
            (self.folder / "more.toml").write_text(campaign(self.steps))
            create(file.read(self.folder / "more.toml"), self.path)
        del self.alive[slot]

    def check_and_remove_merged(self):
        if (merged := self.folder / "m.zarr").exists():
            xr.testing.assert_equal(loaded(merged), loaded(self.inputs[1]))
            shutil.rmtree(merged)


@pytest.mark.parametrize("where", ["one_node", "separate_nodes"])
def test_a_thousand_kills(folder, cluster, where):
    stress = StressTest(folder, cluster.address, where == "separate_nodes")
    path, inputs = stress.path, [contents(store) for store in stress.inputs]
    stored = checks = 0
    opened_early = xr.open_zarr(path)
    try:
        while stress.kills.total() < KILLS:
            for slot in range(len(ROLES)):
                stress.supervise(slot)
            if stress.kills.total() > 25 * checks:
                checks += 1
                before, stored = stored, done(path)
                assert stored >= before
                assert xr.open_zarr(path, chunks=None).energy.count() >= stored
                print(f"{stress.kills.total()} kills, {stored:,} samples", end="\r", flush=True)
            time.sleep(0.02)
    finally:
        for _, process, _ in stress.alive.values():
            process.kill()
            process.join()
    stress.check_and_remove_merged()  # The last merge may have finished just now.
    print(f"\nkilled: {dict(stress.kills)}; ended first: {dict(stress.ends)}")
    print(f"extensions left half done: {stress.half_done}; samples stored: {done(path):,}")
    assert min(stress.kills[kind] for kind in MAX_EVENTS) >= KILLS // 25
    assert stress.ends["merge"] > 0
    assert stored > 2 * KILLS

    command("campaign", "run", path, "--workers", 1)
    assert_true_to_simulate(path)
    early = opened_early.energy.compute()
    xr.testing.assert_equal(early, nwp.open_store(path).energy.sel(early.indexes))
    assert "all is well" in command("campaign", "verify", path).stdout
    make(path, campaign(stress.steps + 1))  # The next holder of the lease clears away what is left.
    assert not list(path.glob("_nwp/lease*"))
    command("campaign", "merge", *stress.inputs, "--store", "m.zarr")
    assert_true_to_simulate(folder / "m.zarr")
    assert [contents(store) for store in stress.inputs] == inputs
    assert not list(folder.glob(".m.zarr*"))
