"""What a Dask worker does: compute some samples, and store them if it safely can.

A worker may write to the store only if it sees the same files as the driver. Otherwise it returns
its samples, and the driver writes them.
"""

import functools
import platform
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from distributed import get_worker

from nwp._kernel_cache import on_compiling
from nwp.campaign import allocation
from nwp.campaign.claims import read_entries
from nwp.campaign.cost import with_stand_in
from nwp.errors import InputError, NwpError
from nwp.model.ensemble import Ensemble
from nwp.model.user_code.function import UserCodeError
from nwp.model.variables import COMPLETION_VARIABLE, SampleBatch
from nwp.sim.probes import Probes, batch_probes, small_ensemble
from nwp.sim.setup import Setup
from nwp.store.store import Store
from nwp.version import __version__

LIBRARIES = ("numpy", "scipy", "numba", "zarr", "xarray", "dask", "distributed")
COMPILING = "nwp-compiling"  # A worker logs its run's id under this topic when it compiles.
# A worker waits this long for the store's lease, and then hands its samples to the driver.
WRITE_PATIENCE_SECONDS = 4.0

_halted: set[str] = set()  # the runs that have told this worker to stop


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of Python, nwp and the main libraries in this process."""
    own = {"nwp": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in LIBRARIES}


@dataclass
class Outcome:
    """What a job did. Its first `skipped` samples were already stored, and the next are new."""

    skipped: int = 0
    computed: int = 0
    seconds: float = 0.0  # spent on computing
    shares_store: bool = True
    unwritten: SampleBatch | None = None  # the new samples, if the worker could not store them
    probes: Probes = field(default_factory=dict)
    failure: str = ""  # the message of an error in a user's function
    versions: dict[str, str] = field(default_factory=versions)


@dataclass(frozen=True)
class Job:
    """A request to compute some samples of one ensemble, for the run with the id `run`."""

    run: str
    renewals: int  # of the run's claims, when it sent the job
    store: Path
    setup: Setup
    largest: Ensemble  # of the run; it decides how many jobs a worker has the memory for
    ensemble: Ensemble
    samples: range
    seconds: float  # after which the worker finishes its current sample, and returns

    def compute(self) -> Outcome | str:
        """Do the job on this worker, or return why it has too little memory."""
        if self.run in _halted:
            return Outcome()
        worker = get_worker()
        limit = worker.memory_manager.memory_limit or 2**60
        if not (room := allocation.samples_that_fit(self.setup, self.largest, limit)):
            return allocation.describe_shortage(self.setup, self.largest, limit)
        with _memory_slots(worker.address, room):
            with on_compiling(lambda: worker.log_event(COMPILING, self.run)):
                _load_kernels(with_stand_in(self.setup), self.ensemble.shape, self.ensemble.rho)
            try:
                return self.compute_and_store()
            except UserCodeError as error:  # The driver may not be able to unpickle its cause.
                return Outcome(failure=str(error))

    def compute_and_store(self) -> Outcome:
        todo, store = self.samples, None
        with suppress(NwpError, OSError):  # If the store cannot be read, compute every sample.
            if self._sees_store():
                store = Store(self.store, inspected=True, handed=self.setup)
                # Someone else may have stored some since the job was submitted.
                todo = next(iter(store.missing(self.ensemble, todo)), todo[len(todo) :])
        outcome = Outcome(todo.start - self.samples.start)
        if not todo or self.run in _halted:
            return outcome
        began, experiment = time.monotonic(), self.setup.prepare(self.ensemble)
        outcome.probes = batch_probes(self.setup, experiment)
        batch = experiment.batch(
            todo, stop=lambda: self.run in _halted or time.monotonic() - began > self.seconds
        )
        outcome.computed = len(batch[COMPLETION_VARIABLE])
        outcome.seconds = time.monotonic() - began
        outcome.unwritten, outcome.shares_store = batch, self._sees_store()
        if store and outcome.shares_store:
            with suppress(NwpError, OSError):  # The driver will try instead, and report any error.
                store.write(
                    self.ensemble, todo.start, batch, outcome.probes, WRITE_PATIENCE_SECONDS
                )
                outcome.unwritten = None
        return outcome

    def _sees_store(self) -> bool:
        """Return whether this worker sees the driver's store, and not nothing or a copy.

        Only the store itself has the run's entry in its list of claims, with the latest renewal.
        """
        with suppress(OSError, KeyError):
            return read_entries(self.store)[self.run]["renewals"] >= self.renewals
        return False


def halt(run: str) -> None:
    """Make the run's jobs on this worker return after their current sample."""
    _halted.add(run)


@functools.cache
def _memory_slots(worker: str, count: int) -> threading.Semaphore:
    return threading.Semaphore(count)


@functools.cache
def _load_kernels(setup: Setup, shape: str, rho: float) -> None:
    """Solve a few tiny samples, so that no job's time includes loading the compiled code."""
    with suppress(InputError):
        setup.prepare(small_ensemble(setup, shape, rho)).batch(range(4))
