"""Submitting a run's jobs to Dask, and collecting their outcomes.

Dask places the jobs, moves those of a worker that dies, and sizes an adaptive cluster by them. Two
things remain to be done here, and both end with leaving a worker out of further jobs:

- A worker may *refuse* its job, because it has other software or too little memory.
- Dask cannot interrupt a job whose worker hangs, so that job is *withdrawn*: its samples are
  submitted again. If it returns after all, its outcome is accepted as usual.
"""

import inspect
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from distributed import Client, Future, KilledWorker, as_completed

from nwp import terminal
from nwp.campaign import task
from nwp.campaign.backlog import WorkUnit
from nwp.errors import NwpError

SILENCE_SECONDS = 15.0  # Dask's workers send a heartbeat every 0.5 to 5 s.
# A job checks its time limit only between samples, and one sample may be far harder than most. So
# it counts as stuck only when it is late by the time of this many samples, plus these seconds.
STUCK_SAMPLES, STUCK_SECONDS = 20, 15.0
COMPILE_SECONDS = 180.0  # Until some job has returned, the workers may be compiling the solver.
MAX_SUBMISSIONS = 3  # Dask gives up on each submission when four workers have died on it.


def run_if_fit(python: str, version: str, job: bytes) -> tuple[str, object]:
    """Return the worker's address, with the job's outcome or the reason why it cannot work here.

    A worker of a user's cluster may have any software. This function is sent as text, because the
    worker may lack nwp, and the bytecode of another version of Python could crash it. So it can use
    no name of this module, and the scheduler needs no nwp either.
    """
    import pickle
    import platform

    import distributed

    address, here = distributed.get_worker().address, platform.python_version()
    if here.split(".")[:2] != python.split(".")[:2]:
        return address, f"it has Python {here}, and this run has Python {python}"
    try:
        from nwp import __version__ as installed

        if installed != version:
            return address, f"it has nwp {installed}, and this run has nwp {version}"
        unpacked = pickle.loads(job)
    except ImportError as error:
        return address, f"nwp {version} or a library is not installed there ({error})"
    except Exception as error:  # A broken installation or a user's function can raise anything.
        return address, str(error)
    return address, unpacked.compute()


_GATE = inspect.getsource(run_if_fit)


@dataclass
class _Submitted:
    job: task.Job
    patience: float  # how long its worker may take to finish something
    allowed: set[str] | None  # the workers that may run it, if some are left out
    worker: str | None = None
    since: float = field(default_factory=time.monotonic)  # when it or its worker last moved on
    is_withdrawn: bool = False


class Dispatcher:
    """The jobs of one run. `threads` counts those of the workers that can take one."""

    def __init__(self, client: Client, run: str, say: Callable[[str], None]) -> None:
        self._client, self._run, self._say = client, run, say
        self._jobs: dict[Future, _Submitted] = {}
        self._finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        # These hold each worker's description, tasks, refusal and passing problem, by its address.
        self._workers: dict[str, dict] = {}
        self._tasks: dict[str, set[object]] = {}
        self._refusals: dict[str, str] = {}
        self._problems: dict[str, str] = {}
        self._deaths = Counter[tuple[object, int]]()
        self._has_returned = self._is_waiting = self._is_compiling = False

    @property
    def _usable(self) -> set[str]:
        return self._workers.keys() - self._refusals.keys() - self._problems.keys()

    @property
    def threads(self) -> int:
        return sum(self._workers[address]["nthreads"] for address in self._usable)

    @property
    def takes_jobs(self) -> bool:
        """Whether a job could run. Without any worker, it makes an adaptive cluster start one."""
        return bool(self._usable) or not self._workers

    def units(self) -> list[WorkUnit]:
        """Return the work units of the jobs that are under way, and not withdrawn."""
        jobs = [submitted.job for submitted in self._jobs.values() if not submitted.is_withdrawn]
        return [WorkUnit(job.ensemble, job.samples) for job in jobs]

    def _name(self, address: str) -> str:
        name = self._workers.get(address, {}).get("name", address)
        return f"Worker {address}" if name == address else f"Worker {name} ({address})"

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # A client that is losing its scheduler can raise anything.
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise NwpError("The connection to the Dask scheduler was lost. Restart it.") from None

    def submit(self, job: task.Job, seconds_per_sample: float) -> None:
        allowed = self._usable if self._usable != self._workers.keys() else None
        ours = task.versions()
        names = {"gate": _GATE, "arguments": (ours["python"], ours["nwp"], pickle.dumps(job))}
        call, key = "exec(gate, globals()) or run_if_fit(*arguments)", f"nwp-{uuid.uuid4().hex}"
        with self._connected():
            future = self._client.submit(eval, call, names, key=key, workers=allowed)
        patience = job.seconds + STUCK_SAMPLES * seconds_per_sample + STUCK_SECONDS
        self._jobs[future] = _Submitted(job, patience, allowed)
        self._finished.add(future)

    def outcomes(self) -> Iterator[tuple[str, task.Job, task.Outcome]]:
        """Yield each job that has been done, with its worker's name and its outcome."""
        for future, result in self._finished.next_batch(block=False):
            job = self._jobs.pop(future).job
            if future.status == "finished" and isinstance(result[1], task.Outcome):
                self._has_returned = True
                yield self._name(result[0]), job, result[1]
            elif future.status == "finished" and result[0] not in self._refusals:
                self._refusals[result[0]] = result[1]
                self._say(f"{self._name(result[0])} is refused: {result[1]}.")
            elif future.status == "error":
                if not isinstance(error := result[1], KilledWorker):
                    raise NwpError(f"A worker failed on {job.ensemble}: {error!r}.") from error
                self._deaths[first := (job.ensemble, job.samples.start)] += 1
                if self._deaths[first] >= MAX_SUBMISSIONS:
                    raise NwpError(
                        f"Workers keep dying on {job.ensemble.name_of(job.samples.start)} or a "
                        "later one. They may be short of memory or time: see their logs."
                    )
            future.release()

    def poll(self) -> None:
        """Ask the scheduler about the workers, and withdraw the jobs of those that cannot work."""
        with self._connected():
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
            tasks = {address: set(keys) for address, keys in self._client.processing().items()}
            if not (self._has_returned or self._is_compiling):
                events = self._client.get_events(task.COMPILING)
                self._is_compiling = self._run in dict(events).values()
                if self._is_compiling:
                    self._say(terminal.COMPILING)
        for address in self._workers.keys() - workers.keys():
            self._say(f"{self._name(address)} has gone.")
        advanced = {
            address for address in tasks if self._tasks.get(address, set()) - tasks[address]
        }
        self._workers, self._tasks = workers, tasks
        self._withdraw_stuck_jobs(advanced)
        self._note_problems()
        for submitted in self._jobs.values():
            is_stranded = submitted.allowed and submitted.allowed.isdisjoint(workers)
            submitted.is_withdrawn |= bool(is_stranded) or submitted.worker in self._problems
        if workers and workers.keys() <= self._refusals.keys() and not self._has_returned:
            first = min(workers)
            raise NwpError(f"No worker can be used. {self._name(first)}: {self._refusals[first]}.")
        if not (self._usable or self._is_waiting):
            self._say("No worker can work: waiting for one to join or to recover.")
        self._is_waiting = not self._usable

    def _withdraw_stuck_jobs(self, advanced: set[str]) -> None:
        """Withdraw each job whose worker has finished nothing for too long.

        `advanced` are the workers that have finished a task since the last poll.
        """
        holders = {key: address for address, keys in self._tasks.items() for key in keys}
        patience = max((submitted.patience for submitted in self._jobs.values()), default=0)
        now, patience = time.monotonic(), patience + COMPILE_SECONDS * (not self._has_returned)
        for future, submitted in self._jobs.items():
            worker = holders.get(future.key)
            # A job that is done but has not arrived is on a worker that froze before it sent that.
            if worker != submitted.worker or worker in advanced or not (worker or future.done()):
                submitted.worker, submitted.since = worker, now
            submitted.is_withdrawn |= now > submitted.since + patience

    def _note_problems(self) -> None:
        """Find out which workers cannot work for now, and tell the user if that has changed."""
        blocked = Counter(job.worker for job in self._jobs.values() if job.is_withdrawn)
        latest, problems = max((w["last_seen"] for w in self._workers.values()), default=0), {}
        for address, info in self._workers.items():
            if info["last_seen"] < latest - SILENCE_SECONDS:
                problems[address] = "does not answer"
            elif info["status"] == "paused":
                problems[address] = "is paused by Dask, for lack of memory"
            elif blocked[address] >= info["nthreads"]:
                problems[address] = "seems stuck"
            if address in problems and address not in self._problems:
                self._say(f"{self._name(address)} {problems[address]}: its work goes to others.")
            elif address in self._problems and address not in problems:
                self._say(f"{self._name(address)} is back.")
        self._problems = problems

    def halt(self) -> None:
        """Have each job return after its current sample. A worker gets 2 s to hear of that."""

        def send() -> None:
            with suppress(Exception):
                self._client.run(task.halt, self._run, workers=workers, on_error="ignore")

        if self._jobs and (workers := list(self._usable)):
            (thread := threading.Thread(target=send, daemon=True)).start()
            thread.join(timeout=2)

    def close(self) -> None:
        """Remove all of the run's jobs from the cluster, which the user may go on using."""
        self.halt()
        for future in self._jobs:
            future.release()
