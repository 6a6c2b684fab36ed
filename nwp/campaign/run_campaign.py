"""Running a campaign from Python."""

import os
import signal
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from nwp import checks, terminal
from nwp.campaign import opening
from nwp.campaign.goals import conclusion
from nwp.campaign.run import run
from nwp.campaign.signals import Stopper
from nwp.errors import InputError
from nwp.files import require_local
from nwp.limits import MAX_SITES
from nwp.sim.sample import Sample
from nwp.store.source import identity, open_store
from nwp.store.store import Store

SECONDS_FOR_ANSWER = 10  # A worker that takes longer counts as unable to see the store.


class _Quiet(terminal.Meter):
    def say(self, message: str) -> None:
        pass


def run_campaign(
    campaign: str | os.PathLike[str],
    client: Client | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    max_time: float | None = None,
    max_L: int = MAX_SITES,
    progress: bool = True,
    weights: Callable[..., Any] | None = None,
    graph: Callable[..., Any] | None = None,
    observables: Mapping[str, Callable[[Sample], Any]] | None = None,
) -> xr.Dataset:
    """Create or extend a store, and compute the samples that it lacks, as `nwp campaign run` does.

    An interrupt stores the finished samples, and then raises `KeyboardInterrupt`. Call it again
    to go on. A bracket for rho that holds no transition raises `nwp.NwpError`.

    Parameters
    ----------
    campaign
        A campaign file, the name of one that comes with nwp, or a store. The code that a
        campaign file names is run. Code that a store names never is.
    client
        Your own Dask client, which stays open. Without one, a cluster on this machine is started
        and closed again.
    store
        Where a campaign file's store goes. By default, NAME.zarr in the working folder.
    workers
        The size of the local cluster. By default, one worker for each core.
    max_time
        Seconds after which to stop, and return what is stored.
    max_L
        Larger lattices are left for later.
    progress
        Whether to show messages and a progress bar, on standard error.
    weights, graph, observables
        Your own functions, as for `nwp.simulate`, beside or in place of those that the file names.
        They may come from a notebook. A new observable is filled in for the stored samples.

    Returns
    -------
    xarray.Dataset
        The store as `nwp.open_store` opens it, with the variables of `nwp.simulate`. What has not
        been computed is NaN. If a worker of `client` cannot see the store, it is not chunked.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> _ = (folder / "c.toml").write_text("ensemble = [{L = 8, rho = 0.34, samples = 50}]")
    >>> ds = nwp.run_campaign(folder / "c.toml", store=folder / "c.zarr", workers=1, progress=False)
    >>> int(ds.energy.count())
    50
    """
    _check_client(client, workers)
    workers = None if workers is None else checks.integer("workers", workers, 1, 10**6)
    max_L = checks.integer("max_L", max_L, 2, 10**9)
    stop = Stopper(None if max_time is None else checks.number("max_time", max_time, 0, 10**9))
    quiet = nullcontext(_Quiet("samples", delay=float("inf")))
    display = terminal.meter("samples") if progress else quiet
    with display as observer, stop.listening(signal.SIGINT):
        path = _path("campaign", campaign)
        target = None if store is None else _path("store", store)
        opened = opening.open_to_run(
            path, target, observer.say, weights=weights, graph=graph, observables=observables
        )
        if client is not None and _has_jobs_of_several_workers(client):
            observer.say(
                "This cluster has several processes in a job, and Dask does not replace such a job "
                "when it ends. If the campaign may outlast the walltime, use processes=1."
            )
        run(opened, observer, stop, scheduler=client, workers=workers, max_L=max_L)
        done, total = sum(opened.done().values()), sum(opened.campaign.grid.samples.values())
        observer.say(f"{opened.path} holds {done:,} of {total:,} samples.")
        for line in conclusion(opened.attrs) if done == total else ():
            observer.say(line)
        chunked = client is None or _all_workers_see(opened, client)
        if not chunked:
            observer.say("Not every worker can see the store, so the Dataset is read without Dask.")
    if stop.signal:
        raise KeyboardInterrupt
    return open_store(opened.path, chunked=chunked)


def _all_workers_see(store: Store, client: Client) -> bool:
    """Return whether the store is at the same path for each of the client's present workers."""
    try:
        path = store.path.resolve()
        found = client.run(identity, path, callback_timeout=SECONDS_FOR_ANSWER)
    except Exception:  # A worker lacks nwp, or does not answer.
        return False
    return all(seen and seen[0] == store.attrs["store_id"] for seen in found.values())


def _path(name: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"`{name}` must be a path, not {type(given).__name__}.")
    return require_local(Path(given).expanduser())


def _check_client(client: object, workers: int | None) -> None:
    if client is None:
        return
    if not isinstance(client, Client):
        raise InputError(
            f"`client` must be a distributed.Client, not {type(client).__name__}. "
            "Client(cluster) or Client(address) makes one."
        )
    if client.asynchronous or client.status != "running":
        raise InputError("`client` is closed, or asynchronous. Make a new, ordinary Client.")
    if workers is not None:
        raise InputError(
            "`workers` sets the size of a local cluster. Give it or `client`, not both."
        )


def _has_jobs_of_several_workers(client: Client) -> bool:
    """Return whether a dask-jobqueue cluster starts several worker processes in each batch job."""
    return "group" in (getattr(client.cluster, "new_spec", None) or {})
