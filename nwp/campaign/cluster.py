"""Connecting to a Dask scheduler, or starting a local cluster that admits only its own run."""

import asyncio
import json
import logging
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing import active_children, resource_tracker
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
import psutil
from distributed import Client, LocalCluster, Security, comm
from distributed.versions import VersionMismatchWarning

from nwp.campaign import allocation
from nwp.errors import InputError, NwpError
from nwp.model.ensemble import Ensemble
from nwp.sim.setup import Setup
from nwp.store.identify import is_store

CONNECT_SECONDS = 6
# The driver of a local cluster keeps about 11 files open for each worker: pipes to its process,
# and both ends of several connections. It needs some more for itself. Both numbers have a margin.
OPEN_FILES_PER_WORKER, SPARE_OPEN_FILES = 14, 48
# These settings save time. By default a Dask worker returns freed memory to the system at once, so
# each sample has to page its arrays in again. It also monitors itself many times a second.
LOCAL_CLUSTER_CONFIG = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connect(
    scheduler: Client | str | None,
    workers: int | None,
    setup: Setup,
    largest: Ensemble,
    say: Callable[[str], None],
) -> Iterator[Client]:
    """Yield a Dask client. On exit, close the client and the cluster if they were made here.

    `scheduler` is a user's client, an address, a scheduler file, "" for the scheduler in Dask's
    configuration, or None for a local cluster. A local cluster has `workers` workers. By default it
    has one for each core, as far as there is memory for the ensemble `largest`.
    """
    if scheduler == "":
        scheduler = dask.config.get("scheduler-address", None) or dask.config.get(
            "scheduler-file", None
        )
        found = f"names the scheduler {scheduler}" if scheduler else "names no scheduler"
        say(f"Dask's configuration {found}.")
    unsendable = [function.name for function in setup.functions.values() if not function.packed]
    if scheduler and unsendable:
        raise InputError(
            f"The function {unsendable[0]} uses an object that cannot be sent to other processes. "
            "Put it in a file that the campaign file names, or run it on this machine alone."
        )
    if isinstance(scheduler, Client):
        yield scheduler
        return
    with ExitStack() as stack:
        if scheduler:
            if workers is not None:
                say("--workers is ignored: it sets the size of a local cluster.")
            client = _connect_to(_scheduler_address(scheduler))
            say(f"Connected to the scheduler at {client.scheduler.address}.")
        else:
            count = _local_worker_count(workers, setup, largest)
            _require_open_files(count)
            say(f"Starting a local cluster on 127.0.0.1 with {count} worker{'s' * (count > 1)}.")
            if unsendable:
                say(f"They are threads, since {unsendable[0]} cannot be sent to other processes.")
            cluster = _start_local_cluster(count, not unsendable, stack)
            client = Client(cluster, set_as_default=False)
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=5)


def _scheduler_address(scheduler: str) -> str:
    """Return the address that `--dask-scheduler` gives, directly or through a scheduler file."""
    path = Path(scheduler)
    if "://" in scheduler:
        return scheduler
    if path.suffix in (".zarr", ".toml") or is_store(path):
        raise InputError(
            f"--dask-scheduler takes an address or a scheduler file, but {scheduler} is a store or "
            f"campaign. Put it first: nwp campaign run {scheduler} --dask-scheduler"
        )
    if ":" in scheduler and not path.exists():
        return scheduler
    # Wait a little for the file, in case the scheduler is still starting.
    deadline = time.monotonic() + CONNECT_SECONDS / 2
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                what = "is not a scheduler file" if path.exists() else "does not exist"
                raise InputError(
                    f"{scheduler} {what}. Give the file that `dask scheduler --scheduler-file` "
                    "writes, or an address like tcp://host:8786."
                ) from None
            time.sleep(0.2)


def _connect_to(address: str) -> Client:
    async def test_connection() -> None:
        arguments = Security().get_connection_args("client")
        (await comm.connect(address, CONNECT_SECONDS, **arguments)).abort()

    try:
        # Test the port first: a `Client` would wait for ever on one that accepts but does not
        # answer.
        asyncio.run(asyncio.wait_for(test_connection(), CONNECT_SECONDS))
        # `dispatch.run_if_fit` checks the versions that matter, on each worker.
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # If another program listens there, Dask can raise anything.
        raise NwpError(
            f"Cannot reach a Dask scheduler at {address} ({str(error) or 'no answer'}). Check the "
            "address, or leave --dask-scheduler out to use this machine."
        ) from None


def _local_worker_count(wanted: int | None, setup: Setup, largest: Ensemble) -> int:
    """Choose the size of a local cluster. Raise an error if the memory does not allow it."""
    memory = allocation.memory()
    fit = memory // allocation.memory_needed(setup, largest)
    count = wanted or max(1, min(allocation.cores(), fit))
    if count > fit:
        remedy = f"Use --workers {fit}" if fit else "Get more memory, or skip it with --max-L"
        raise NwpError(f"{allocation.describe_shortage(setup, largest, memory / count)}. {remedy}.")
    return count


def _require_open_files(workers: int) -> None:
    """Raise the limit on open files as far as the workers need, or tell the user how to."""
    without_workers = psutil.Process().num_fds() + SPARE_OPEN_FILES
    needed = without_workers + OPEN_FILES_PER_WORKER * workers
    # Ask for more than is needed, since a busy cluster may open further connections.
    limit = allocation.raise_open_file_limit(2 * needed)
    if limit < needed:
        fit = (limit - without_workers) // OPEN_FILES_PER_WORKER
        raise NwpError(
            f"A run with {workers} local worker(s) needs about {needed} open files, and the limit "
            f"is {limit}. Raise it with `ulimit -n {needed}`, which may take an administrator"
            + (f", or use --workers {fit}." if fit > 0 else ".")
        )


def _start_local_cluster(workers: int, processes: bool, stack: ExitStack) -> LocalCluster:
    """Start a cluster of single-threaded workers, which closes when `stack` does."""
    scratch = stack.enter_context(TemporaryDirectory(prefix="nwp-", ignore_cleanup_errors=True))
    no_pages: dict = {f"distributed.{part}.http.routes": [] for part in ("scheduler", "worker")}
    stack.enter_context(dask.config.set(LOCAL_CLUSTER_CONFIG | no_pages))
    stack.enter_context(_without_main_script())
    # A terminal sends Ctrl-C to the workers too, and SLURM sends them its SIGTERM. Only the driver
    # should react, so both signals are blocked while the workers start, and they inherit that. The
    # resource tracker of `multiprocessing` unblocks them when it starts, so start it first.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            memory_limit=allocation.memory() // (workers if processes else 1),
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
            # Dask runs any code that it is sent. So it listens only on loopback, and demands a
            # certificate that is made for this cluster and kept in memory.
            host="127.0.0.1",
            protocol="tls",
            security=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    stack.callback(_close_local_cluster, cluster)
    return cluster


def _close_local_cluster(cluster: LocalCluster) -> None:
    """Close the cluster, and kill any of its workers that survive that.

    Dask stops waiting for a worker that hangs, and our workers block SIGTERM.
    """
    pids = {getattr(nanny, "pid", None) for nanny in cluster.workers.values()}
    try:
        with suppress(OSError):
            cluster.close()
    finally:
        for child in active_children():
            if child.pid in pids:
                child.kill()


@contextmanager
def _without_main_script() -> Iterator[None]:
    """Keep new processes from running the user's script again, which would start a cluster too.

    `multiprocessing` imports the main module in each new process, unless that module's spec has the
    name "__main__". So it is given that name while the cluster lives.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
