"""The driver of a run, which keeps Dask supplied with jobs until the store is complete.

It keeps track of which samples are missing (the `Backlog`), which of them other runs are computing
(the `Claims`), and which it has submitted itself (the `Dispatcher`). If it is told to stop, each
worker finishes its current sample, and all finished samples are stored. The store alone records
what is done, so a run that was killed is resumed by starting another.
"""

import functools
import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from distributed import Client

from nwp.campaign import task
from nwp.campaign.backlog import Backlog
from nwp.campaign.claims import Claims
from nwp.campaign.cluster import connect
from nwp.campaign.dispatch import Dispatcher
from nwp.campaign.goals import errors_so_far, is_final, progress_of
from nwp.campaign.opening import missing_code_error
from nwp.errors import NwpError
from nwp.limits import MAX_SITES
from nwp.model.ensemble import Ensemble
from nwp.model.user_code.function import UserCodeError
from nwp.store import one_model
from nwp.store.attributes import Campaign, Run
from nwp.store.store import Store
from nwp.terminal import Meter

# The driver collects jobs, asks about the workers and updates the store's history this often.
JOB_POLL_SECONDS, WORKER_POLL_SECONDS, RECORD_SECONDS = 0.1, 1.0, 60.0
STOP_SECONDS = 60.0  # Jobs get this long to return after the run is told to stop.
MAX_EXTRA_JOBS = 100  # Up to this many jobs are submitted to make an adaptive cluster grow.


def run(
    store: Store,
    meter: Meter,
    stop: Callable[[], bool],
    *,
    scheduler: Client | str | None = None,
    workers: int | None = None,
    max_L: int = MAX_SITES,
) -> None:
    """Compute the missing samples of the ensembles up to `max_L`, until `stop()` is true.

    `scheduler` and `workers` choose the cluster, as described in `cluster.connect`. If no sample is
    missing, no cluster is started. A campaign with goals goes on round after round.
    """
    store.require_intact_layout()
    if store.setup.functions and store.handed is None:
        # With the store's record in the place of the functions, unfilled observables count too.
        recorded = Store(store.path, inspected=True, handed=store.setup)
        if recorded.done() != recorded.campaign.grid.samples or not is_final(store.attrs):
            raise missing_code_error(store.path, store.setup, "campaign run")
        return
    probes, backlog = one_model.probes_of(store.attrs), Backlog(store, max_L)
    if not stop() and _has_work(store, backlog):
        store.change(lambda lease: None)  # A read-only store fails before a cluster is started.
        largest = backlog.largest
        with connect(scheduler, workers, store.setup, largest, meter.say) as client:
            _Driver(store, backlog, client, meter).run(stop)
    # Another run may have given the store its own model while it was empty, and then filled it.
    one_model.admit(store.path, store.attrs, store.setup, probes)


def _has_work(store: Store, backlog: Backlog) -> bool:
    """Return whether samples are missing. If none is, plan the next round first."""
    while not (backlog.missing or is_final(store.attrs)):
        if backlog.planned != store.campaign.grid.samples:  # The round waits for larger lattices.
            return False
        # Only such campaigns need the analyses, which take seconds to import.
        from nwp.campaign.rounds import plan_next_round

        plan_next_round(store)
        backlog.scan()
    return bool(backlog.missing)


class _Driver:
    def __init__(self, store: Store, backlog: Backlog, client: Client, meter: Meter) -> None:
        self._store, self._backlog, self._meter = store, backlog, meter
        self._claims, self._say_once = Claims(store), functools.cache(meter.say)
        self._jobs = Dispatcher(client, self._claims.run, meter.say)
        self._began, self._has_free_samples = time.monotonic(), True
        self._outlook = 0.0, ""  # the nominal seconds of later rounds, and the errors so far
        self._outlook_of: Campaign | None = None  # the round for which those were read
        self._history = Run(
            id=self._claims.run,
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            seconds=0,
            core_seconds=0,
            samples=0,
            versions=task.versions(),
            worker_versions=[],
        )

    def run(self, stop: Callable[[], bool]) -> None:
        try:
            self._work_until(stop)
            deadline = time.monotonic() + STOP_SECONDS
            while self._jobs.units() and self._jobs.threads and time.monotonic() < deadline:
                self._jobs.halt()
                self._collect()
                self._jobs.poll()
        finally:
            self._jobs.close()
            with suppress(NwpError):  # An error here would hide the one that ended the run.
                self._claims.withdraw()
                self._record()

    def _work_until(self, stop: Callable[[], bool]) -> None:
        backlog, next_poll, next_record = self._backlog, 0.0, 0.0
        last_scan, scan_seconds = time.monotonic(), 0.0
        while not stop() and _has_work(self._store, backlog):
            if (now := time.monotonic()) > next_poll:
                next_poll = now + WORKER_POLL_SECONDS
                self._jobs.poll()
            if now > next_record:
                next_record = now + RECORD_SECONDS
                self._record()
            self._submit()
            self._collect()
            # Only a scan shows what other runs have stored or added. Scans take at most about 5% of
            # the time, and far less while the run is alone and has samples to submit.
            is_busy_alone = self._has_free_samples and not self._claims.other_runs
            pause = max(1.0, 20 * scan_seconds) * (60 if is_busy_alone else 1)
            if not backlog.missing or now > last_scan + pause:
                last_scan = time.monotonic()
                backlog.scan()
                self._has_free_samples = True
                scan_seconds = time.monotonic() - last_scan

    def _submit(self) -> None:
        """Submit jobs if there are too few, and publish the claims on them."""
        backlog, claims, jobs, store = self._backlog, self._claims, self._jobs, self._store
        is_short = jobs.takes_jobs and len(jobs.units()) < 2 * jobs.threads
        if not (claims.needs_renewal or (is_short and self._has_free_samples)):
            return
        core_seconds = backlog.totals()[1]
        largest = max(backlog.missing, key=lambda e: e.memory)
        with claims.locked() as lease:
            threads = jobs.threads + claims.threads_of_others
            # Only one process can write at a time, so more threads need longer units. Near the end
            # the units shrink, so that all threads finish together.
            seconds = min(max(0.3 * threads, 8.0), 120.0, core_seconds / (4 * max(threads, 1)))
            # Each thread has a job and the next. Further ones make an adaptive cluster grow.
            wanted = max(2 * jobs.threads, min(int(core_seconds / 60) + 1, MAX_EXTRA_JOBS))
            lacking = max(0, wanted - len(jobs.units())) * jobs.takes_jobs
            free = backlog.units(seconds, claims.taken(jobs.units()))
            units = list(itertools.islice(free, lacking))
            self._has_free_samples = len(units) == lacking
            claims.publish(lease, jobs.units() + units, jobs.threads)
            for e, samples in units:
                each, path = backlog.seconds_per_sample(e), store.path.absolute()
                job = (claims.run, claims.renewals, path, store.setup, largest, e, samples)
                jobs.submit(task.Job(*job, seconds=1 + 2 * len(samples) * each), each)
        if claims.other_runs:
            self._say_once("Other runs are at work on this store: sharing the samples with them.")

    def _collect(self) -> None:
        """Wait a moment, take in the jobs that have returned, and show the progress."""
        time.sleep(JOB_POLL_SECONDS)
        before = self._history["samples"]
        for worker, job, outcome in self._jobs.outcomes():
            if outcome.failure:
                raise UserCodeError(outcome.failure)
            stored = job.samples[: outcome.skipped + outcome.computed]
            if outcome.computed:
                self._take_in(worker, job.ensemble, stored[outcome.skipped], outcome)
            self._backlog.mark_stored(job.ensemble, [stored])
            self._has_free_samples = True
        if self._history["samples"] > before:
            remaining, core_seconds = self._backlog.totals()
            total = sum(self._backlog.planned.values())
            threads = max(1, self._jobs.threads + self._claims.threads_of_others)
            if self._outlook_of is not self._store.campaign:
                self._outlook_of, attrs = self._store.campaign, self._store.attrs
                self._outlook = progress_of(attrs).later_seconds, errors_so_far(attrs)
            later_seconds, remark = self._outlook
            core_seconds += later_seconds * self._backlog.slowdown()
            self._meter.progress(total - remaining, total, core_seconds / threads, remark)

    def _take_in(self, worker: str, e: Ensemble, first: int, outcome: task.Outcome) -> None:
        """Count a job's new samples, and store them if its worker could not."""
        if outcome.unwritten is not None:
            self._store.write(e, first, outcome.unwritten, outcome.probes)
        if outcome.shares_store:
            self._say_once("Workers that share the store write to it directly.")
        else:
            self._say_once(f"{worker} cannot see the store: it hands its results to the driver.")
        self._backlog.note_time(e, outcome.computed, outcome.seconds)
        self._history["samples"] += outcome.computed
        self._history["core_seconds"] = round(self._history["core_seconds"] + outcome.seconds, 3)
        if outcome.versions not in self._history["worker_versions"]:
            self._history["worker_versions"].append(outcome.versions)

    def _record(self) -> None:
        self._history["seconds"] = round(time.monotonic() - self._began, 1)
        self._store.record(self._history)
