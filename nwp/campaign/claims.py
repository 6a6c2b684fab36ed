"""How several runs on one store divide the work: each lists the samples that it is computing.

The list is the file `_nwp/claimed.json`, which has a lease of its own (see `nwp.store.lease`), so
that handing out work never waits for a write of samples. While a run holds that lease, it may
*claim* samples that are neither listed nor stored. Claims only save time: if one is lost or
ignored, a sample is computed twice, with the same result.

Claims expire as a lease does. A run renews its entry every few seconds, and the others drop an
entry that has stopped changing, or whose run was on their machine and has died.
"""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypedDict

from nwp.campaign.backlog import WorkUnit
from nwp.store import processes
from nwp.store.lease import Lease, LeaseLostError, hold
from nwp.store.store import Store
from nwp.store.urls import read_file
from nwp.store.zarr_files import PRIVATE_FOLDER, writing_to

CLAIMS_FILE, CLAIMS_LEASE = f"{PRIVATE_FOLDER}/claimed.json", f"{PRIVATE_FOLDER}/claims-lease"
RENEW_SECONDS, EXPIRE_SECONDS = 2.0, 30.0


class _Entry(TypedDict):
    """One run's entry in `claimed.json`."""

    renewals: int  # a counter and not a time, because the clocks of two nodes may differ
    threads: int
    units: list[tuple[str, int, int]]  # an ensemble's name, and a range's start and stop


def read_entries(store: Path) -> dict[str, _Entry]:
    """Return the entries in the store's list of claims, by the id of their run."""
    with suppress(ValueError):  # There may be no list, or a power cut may have emptied it.
        return json.loads(read_file(store, CLAIMS_FILE) or b"")
    return {}


class Claims:
    """One run's access to the list of claims. `run` is the id under which it is listed.

    `other_runs` holds the entries of the other active runs, as last read by `locked`. `renewals`
    counts how often this run has published its own entry.
    """

    def __init__(self, store: Store) -> None:
        self._store, self.run = store, processes.unique_name()
        self.other_runs: dict[str, _Entry] = {}
        self._last_change: dict[str, tuple[int, float]] = {}  # each run's renewals, and since when
        self.renewals, self._last_renewal = 0, -float("inf")

    @property
    def needs_renewal(self) -> bool:
        return time.monotonic() > self._last_renewal + RENEW_SECONDS

    @property
    def threads_of_others(self) -> int:
        return sum(entry["threads"] for entry in self.other_runs.values())

    def taken(self, own: Iterable[WorkUnit]) -> list[tuple[str, int, int]]:
        """Return the samples that other runs have claimed, and this run's `own`."""
        of_others = [unit for entry in self.other_runs.values() for unit in entry["units"]]
        return _listed(own) + of_others

    @contextmanager
    def locked(self) -> Iterator[Lease]:
        """Hold the lease on the list of claims, with `other_runs` up to date.

        If the lease is revoked, the block just ends. The next renewal publishes the run's claims.
        """
        with writing_to(self._store.path):
            self._store.require_present()
            with hold(self._store.path / CLAIMS_LEASE) as lease, suppress(LeaseLostError):
                listed, now = read_entries(self._store.path), time.monotonic()
                listed.pop(self.run, None)
                for run, entry in list(listed.items()):
                    if self._last_change.get(run, [None])[0] != entry["renewals"]:
                        self._last_change[run] = entry["renewals"], now
                    if now >= self._last_change[run][1] + EXPIRE_SECONDS or processes.has_died(run):
                        del listed[run]
                self.other_runs = listed
                yield lease

    def publish(self, lease: Lease, units: Iterable[WorkUnit], threads: int) -> None:
        """Replace this run's entry in the list. Call this inside `locked`."""
        own = {self.run: _Entry(renewals=self.renewals + 1, threads=threads, units=_listed(units))}
        lease.write(self._store.path / CLAIMS_FILE, json.dumps(self.other_runs | own).encode())
        self.renewals, self._last_renewal = self.renewals + 1, time.monotonic()

    def withdraw(self) -> None:
        """Remove this run's entry from the list."""
        with self.locked() as lease:
            if self.other_runs:
                lease.write(self._store.path / CLAIMS_FILE, json.dumps(self.other_runs).encode())
            else:
                lease.remove(self._store.path / CLAIMS_FILE)


def _listed(units: Iterable[WorkUnit]) -> list[tuple[str, int, int]]:
    return [(str(e), samples.start, samples.stop) for e, samples in units]
