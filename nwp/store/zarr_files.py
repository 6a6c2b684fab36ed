"""Letting Zarr read a folder with retries, and change it only through a lease.

Zarr's own store for folders has several methods that write, and new releases add more. Any one that
we failed to override would bypass the lease. So Zarr never learns the folder's path. It gets its
store for dictionaries instead, with a dictionary whose items are the folder's files.
"""

import errno
import os
from collections.abc import Iterator, MutableMapping
from pathlib import Path, PurePosixPath

import zarr
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from nwp.store.lease import Lease, LeaseLostError
from nwp.store.network import read_latest

METADATA_FILE = "zarr.json"  # Zarr describes each group and each array in a file of this name.
# This folder holds all that is no array. It is marked as an empty Zarr group, because Zarr warns of
# folders that it does not recognise.
PRIVATE_FOLDER = "_nwp"
SPARE_FILE = f"{PRIVATE_FOLDER}/{METADATA_FILE}"


def has_private_folder(path: Path) -> bool:
    """Return whether nwp itself has written at `path`. Copies saved by xarray lack that folder."""
    return (path / SPARE_FILE).is_file()


def open_array(folder: Path, lease: Lease | None = None) -> zarr.Array:
    """Open the array in `folder`. It is read-only, unless the caller gives its lease."""
    store = MemoryStore(_ZarrFiles(folder, lease), read_only=lease is None)
    return zarr.open_array(store, mode="r" if lease is None else "r+", zarr_format=3)


def write_durably(lease: Lease, root: Path, key: str, content: bytes) -> None:
    """Replace the file `root / key`, and return once it would survive a crash of the machine."""
    folders = [root / parent for parent in reversed(PurePosixPath(key).parents)]
    try:
        for folder in folders[1:]:
            folder.mkdir(exist_ok=True)
        lease.write(root / key, content, flush=True)
        for folder in folders:
            flush_folder(folder)
    except FileNotFoundError as error:  # `root` lay in a scratch folder, which has been revoked.
        raise LeaseLostError from error


def flush_folder(folder: Path) -> None:
    """Write a folder's list of names to the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems have no such operation on a folder.
            raise
    finally:
        os.close(descriptor)


class _ZarrFiles(MutableMapping[str, Buffer]):
    """The files below `root`, by their relative paths. Changing them needs a `lease`."""

    def __init__(self, root: Path, lease: Lease | None) -> None:
        self._root, self._lease = root, lease

    def __getitem__(self, key: str) -> Buffer:
        try:
            return default_buffer_prototype().buffer.from_bytes(read_latest(self._root, key))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            raise KeyError(key) from None

    def __setitem__(self, key: str, value: Buffer) -> None:
        assert self._lease is not None
        write_durably(self._lease, self._root, key, value.to_bytes())

    def __delitem__(self, key: str) -> None:
        assert self._lease is not None
        self._lease.remove(self._root / key)

    def __iter__(self) -> Iterator[str]:
        return (f.relative_to(self._root).as_posix() for f in self._root.rglob("*") if f.is_file())

    def __len__(self) -> int:
        return sum(1 for _ in self)
