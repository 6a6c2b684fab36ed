"""A campaign's store. Every change to it is made under a lock that dies with its holder."""

import errno
import json
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from nwp import __version__
from nwp.campaign import layout
from nwp.errors import InputError, NwpError
from nwp.model import Ensemble
from nwp.variables import SAMPLED, Batch, sampled

LOCK_SECONDS = 600

Result = TypeVar("Result")


class _Unreadable(NwpError):
    pass


def is_store(path: Path) -> bool:
    try:
        return layout.is_unsettled(path) or "nwp_format" in _root(path)["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return (path / layout.PRIVATE / layout.ROOT).is_file()  # a store with a damaged root


def file_lock(file: Path, seconds: float) -> FileLock:
    """Only the system's lock will do: a marker file would outlive its holder."""
    return FileLock(file, timeout=seconds, fallback_to_soft=False)


def _root(path: Path) -> dict[str, Any]:
    return json.loads((path / layout.ROOT).read_bytes())


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusals into errors that say what to do."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "The disk is full: free some space" if full else "Make it writable, not read-only"
        if error.errno in (errno.ENOSYS, errno.ENOLCK):
            remedy = "Its file system has no locks: move it to one that has"
        raise NwpError(
            f"Cannot write to {path}: {error.strerror or error}. {remedy}, and try again. "
            "What was stored is intact."
        ) from None


@contextmanager
def _decoding(paths: Sequence[Path]) -> Iterator[None]:
    """Blame damage for what Zarr fails to decode."""
    try:
        yield
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        in_zarr = any(f.f_globals.get("__name__", "").startswith("zarr.") for f, _ in frames)
        refused = isinstance(error, OSError) and error.errno not in (None, errno.ENOENT)
        if refused or not in_zarr:
            raise
        raise NwpError(
            f"{' or '.join(map(str, paths))} is damaged ({error}). `nwp campaign verify "
            f"{paths[0] if len(paths) == 1 else 'STORE'}` says where, and how to repair it."
        ) from None


class Store:
    """An existing store. `attrs` and `campaign` are as last read, or as of the last lock."""

    def __init__(self, path: Path) -> None:
        if not is_store(path):
            what = "is not an nwp store" if path.exists() else "does not exist"
            raise InputError(f"{path} {what}. `nwp campaign create FILE` makes a store.")
        self.path = path
        self.attrs: dict[str, Any] = {}
        try:
            self._refresh()
        except _Unreadable:
            with self.locked():  # waits for an extension under way, or finishes a killed one
                pass

    def _refresh(self) -> None:
        try:
            attrs = _root(self.path)["attributes"]
            if attrs["nwp_format"] > layout.FORMAT:
                raise NwpError(
                    f"{self.path} has store format {attrs['nwp_format']}; nwp {__version__} reads "
                    f"up to format {layout.FORMAT}. Upgrade nwp."
                )
            if self.attrs and attrs["store_id"] != self.attrs["store_id"]:
                raise NwpError(f"{self.path} was replaced by another store while in use.")
            if not self.attrs or attrs["ensembles"] != self.attrs["ensembles"]:
                self.campaign = layout.campaign_of(attrs)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise _Unreadable(
                f"{self.path / layout.ROOT} is missing or damaged ({error}). It records the "
                "campaign: restore it from a copy of the store."
            ) from None
        self.attrs = attrs

    @contextmanager
    def locked(self) -> Iterator[None]:
        if not is_store(self.path):
            raise NwpError(f"{self.path} was moved or deleted while in use.")
        lock = file_lock(self.path / layout.PRIVATE / "lock", LOCK_SECONDS)
        with writing_to(self.path):
            try:
                lock.acquire(poll_interval=0.01)
            except Timeout:
                raise NwpError(
                    f"Another process has held the lock of {self.path} for {LOCK_SECONDS} s. "
                    "Resume or end that process."
                ) from None
            try:
                layout.settle(self.path)
                self._refresh()
                layout.add_private_folder(self.path)
                with _decoding([self.path]):
                    yield
            finally:
                lock.release()

    def read(self, reader: Callable[[], Result]) -> Result:
        return read_together([self], reader)

    def moved(self, before: str) -> bool:
        """Whether the layout is no longer the one whose `ensembles` attribute was `before`."""
        now = Store(self.path)
        self.attrs, self.campaign = now.attrs, now.campaign
        return self.attrs["ensembles"] != before

    def array(self, name: str, *, writable: bool = False) -> Any:
        return zarr.open_array(self.path / name, mode="r+" if writable else "r", zarr_format=3)

    def column(self, ensemble: Ensemble, name: str, samples: range) -> NDArray[Any]:
        """Read stored values as they are, with the marks for what is missing."""
        part = slice(samples.start, samples.stop)
        return self.array(name)[self.campaign.grid.region(ensemble, SAMPLED[name], part)]

    def missing(self, ensemble: Ensemble, within: range | None = None) -> list[range]:
        """Return the runs of samples that are not whole."""
        within = range(self.campaign.grid.samples[ensemble]) if within is None else within
        cell = self.campaign.grid.cell(ensemble)
        if not layout.chunk_folder(self.path, "energy", cell).exists():
            return [within]
        return runs(np.isnan(self.column(ensemble, "energy", within)), within.start)

    def done(self) -> dict[Ensemble, int]:
        def count() -> dict[Ensemble, int]:
            planned = self.campaign.grid.samples.items()
            return {e: n - sum(map(len, self.missing(e))) for e, n in planned}

        return self.read(count)

    def write(self, ensemble: Ensemble, first: int, batch: Batch) -> None:
        """Store samples from number `first` on. Writing them twice does no harm."""
        part = slice(first, first + len(batch["energy"]))
        with self.locked():
            for name, variable in sampled(ensemble).items():
                region = self.campaign.grid.region(ensemble, variable, part)
                self.array(name, writable=True)[region] = batch[name]

    def record(self, run: dict[str, Any]) -> None:
        """Add a run to the provenance, or bring its entry up to date."""
        with self.locked():
            history = {entry["id"]: entry for entry in json.loads(self.attrs["runs"])}
            root = _root(self.path)
            root["attributes"]["runs"] = json.dumps(list((history | {run["id"]: run}).values()))
            layout.write_json(self.path / layout.ROOT, root)


def read_together(stores: Sequence[Store], reader: Callable[[], Result]) -> Result:
    """Call a function that reads without the locks; again, if an extension moved the chunks."""

    def moved() -> bool:
        return sum(store.moved(old) for store, old in zip(stores, before, strict=True)) > 0

    while True:
        before = [store.attrs["ensembles"] for store in stores]
        try:
            with _decoding([store.path for store in stores]):
                result = reader()
        except Exception:
            if not moved():
                raise
        else:
            if not moved():
                return result


def runs(flags: NDArray[np.bool_], first: int = 0) -> list[range]:
    """Return the ranges over which `flags` is true, numbered from `first`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) + first
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
