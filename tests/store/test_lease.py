"""Writers take turns, whatever happens to one of them, and whatever errors pass."""

import errno
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import zarr
from zarr.core import codec_pipeline

import nwp
from nwp.store import lease, network
from nwp.store.store import Store
from nwp.store.zarr_files import open_array, write_region
from tests.helpers import SMALL, assert_true_to_simulate, contents, done, fill, make


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.3)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.01)


def write(store, samples, **options):
    ensemble = max(store.campaign.grid.samples)
    batch = store.campaign.setup.prepare(ensemble).batch(samples)
    store.write(ensemble, samples.start, batch, **options)


@pytest.mark.parametrize("seconds", [10, 0.003])
def test_no_update_is_lost_even_if_leases_are_revoked_all_the_time(folder, monkeypatch, seconds):
    monkeypatch.setattr(lease, "LEASE_SECONDS", seconds)
    (counter := folder / "counter").write_text("0")
    losses = []

    def add_twenty(_):
        added = 0
        while added < 20:
            try:
                with lease.hold(folder / "lease") as held:
                    value = int(counter.read_text())
                    time.sleep(0.05 if (value + len(losses)) % 7 == 0 else 0)
                    held.write(counter, str(value + 1).encode())
                added += 1
            except lease.LeaseLostError:
                losses.append(1)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add_twenty, range(6)))
    assert counter.read_text() == "120"
    assert bool(losses) == (seconds < 1)


def test_a_holder_that_makes_progress_keeps_its_lease(folder, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0)

    def take():
        with lease.hold(folder / "lease", patience=2):
            pass

    with ThreadPoolExecutor() as pool, lease.hold(folder / "lease") as held:
        waiting = pool.submit(take)
        while not waiting.done():
            held.renew()
            time.sleep(0.02)
    assert isinstance(waiting.exception(), lease.LeaseBusyError)
    assert not list(folder.iterdir())


def test_a_holder_that_died_on_this_machine_is_not_waited_for(folder):
    code = "import os, pathlib\nfrom nwp.store.lease import hold\n"
    subprocess.run([sys.executable, "-c", code + "with hold(pathlib.Path('lease')): os._exit(0)"])
    assert list((folder / "lease").iterdir())
    with lease.hold(folder / "lease", patience=lease.LEASE_SECONDS / 2):
        pass


def test_a_rename_whose_answer_was_lost_still_takes_the_lease(folder, monkeypatch):
    def rename_and_fail(source, target, rename=Path.rename):
        rename(source, target)
        raise FileNotFoundError(errno.ENOENT, "")

    monkeypatch.setattr(Path, "rename", rename_and_fail)
    with lease.hold(folder / "lease", patience=0) as held:
        assert not held.is_lost


@pytest.fixture(params=["BatchedCodecPipeline", "FusedCodecPipeline"])
def pipeline(request):
    """Each way in which Zarr can be set to write. The second calls the store's `set_sync`."""
    if not hasattr(codec_pipeline, request.param):
        pytest.skip(f"this Zarr has no {request.param}; `make test-versions` gets one that has")
    with zarr.config.set({"codec_pipeline.path": f"{codec_pipeline.__name__}.{request.param}"}):
        yield getattr(codec_pipeline, request.param)


def test_zarr_has_no_way_to_write_without_the_lease(folder, short_leases, pipeline):
    path = make(folder / "s.zarr", filled=True).path
    assert_true_to_simulate(path)  # With the lease, it does write.
    with lease.hold(path / "_nwp/lease") as revoked:
        assert type(open_array(path / "energy")._async_array.codec_pipeline) is pipeline
        Store(path).change(lambda held: None)
        before = contents(path)
        # By default, Zarr deletes a chunk that would hold only the fill value.
        for region, value in (((0, 0, 0, 0, 3), 1.0), ((0, 0, 0, 0), float("nan"))):
            with pytest.raises(lease.LeaseLostError):
                write_region(revoked, path / "energy", region, value)
        assert contents(path) == before


@pytest.mark.parametrize(
    ("task", "method", "target"),
    [
        ("write", "replace", "energy/c.1.1.0.0.0"),
        ("extend", "rename", "_nwp/extension.json"),
        ("extend", "rename", "rho/0"),
        ("extend", "rename", "energy/zarr.json"),
        ("extend", "rename", "s.zarr/zarr.json"),
    ],
)
def test_a_holder_that_wakes_late_does_no_harm(
    folder, monkeypatch, short_leases, task, method, target
):
    """It freezes just before a rename, while another process writes and extends."""
    store = make(folder / "s.zarr")
    write(store, range(20, 30))
    frozen, thawed, move = threading.Event(), threading.Event(), getattr(Path, method)
    ensemble = max(store.campaign.grid.samples)

    def freezing_move(source, destination):
        if str(destination).endswith(target) and not frozen.is_set():
            frozen.set()
            thawed.wait(60)
        return move(source, destination)

    def write_with_lease(held):
        """Zarr's own thread must not freeze, since both writers here share it."""
        chunk = store.path / target
        if not frozen.is_set():
            held.write(chunk, chunk.read_bytes())

    monkeypatch.setattr(Path, method, freezing_move)
    with ThreadPoolExecutor() as pool:
        if task == "write":
            late = pool.submit(Store(store.path).change, write_with_lease)
        else:
            late = pool.submit(make, store.path, SMALL.replace("0.4", "0.2"))
        assert frozen.wait(60)
        write(store, range(10, 20))
        if task == "extend":
            make(store.path, SMALL.replace("0.4", "0.1"))
        thawed.set()
        late.result()
    assert Store(store.path).done()[ensemble] == 20
    assert len(Store(store.path).campaign.grid.samples) == (2 if task == "write" else 6)
    assert_true_to_simulate(store.path, complete=False)


def test_an_impatient_writer_gives_up(folder):
    store = make(folder / "s.zarr")
    with lease.hold(store.path / "_nwp/lease"), pytest.raises(nwp.NwpError, match="have held"):
        write(store, range(3), patience=0)


@pytest.mark.slow
def test_stale_file_handles_pass(folder, monkeypatch):
    """Every fifth call of each kind fails once, as when another node has replaced a file."""

    def sometimes_stale(function):
        calls = iter(range(1, 10**9))

        def call(path, *arguments, **options):
            if path.is_relative_to(folder) and path.suffix != ".toml" and next(calls) % 5 == 0:
                raise OSError(errno.ESTALE, "Stale file handle")
            return function(path, *arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("open", "rename", "replace"):
            patch.setattr(Path, name, sometimes_stale(getattr(Path, name)))
        make(folder / "s.zarr", filled=True)
        fill(make(folder / "s.zarr", SMALL.replace("0.4", "0.1")))
        assert done(folder / "s.zarr") == 240
    assert_true_to_simulate(folder / "s.zarr")


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (errno.EMFILE, "ulimit -n"),
        (errno.ENOSPC, "disk is full"),
        (errno.EDQUOT, "quota"),
        (errno.EROFS, "read-only"),
        (524, "lacks an operation"),
        (errno.ESTALE, "healthy"),
    ],
)
def test_an_error_that_stays_is_named_by_its_cause(folder, monkeypatch, number, cause):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    store = make(folder / "s.zarr")
    ensemble = min(store.campaign.grid.samples)
    batch = store.campaign.setup.prepare(ensemble).batch(range(3))
    monkeypatch.setattr(network, "RETRY_PAUSES", (0,))
    monkeypatch.setattr(Path, "open", fail)
    with pytest.raises(nwp.NwpError, match=cause):
        store.write(ensemble, 0, batch)
