"""Letting Zarr read a folder with retries, and changing its files durably through a lease.

Zarr's own store for folders has several methods that write, and new releases add more. Any one that
we failed to override would bypass the lease. So Zarr never learns the folder's path. It gets its
store for dictionaries instead, with a dictionary that reads the files and only collects changes.

`decoding` and `writing_to` give the errors of reading and writing their messages for the user.
"""

import errno
import os
from collections import ChainMap
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import zarr
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from nwp.errors import NwpError
from nwp.files import reporting_write_errors
from nwp.store.lease import Lease, LeaseLostError
from nwp.store.network import read_latest, retrying

METADATA_FILE = "zarr.json"  # Zarr describes each group and each array in a file of this name.
# This folder holds all that is no array. It is marked as an empty Zarr group, because Zarr warns of
# folders that it does not recognise.
PRIVATE_FOLDER = "_nwp"
SPARE_FILE = f"{PRIVATE_FOLDER}/{METADATA_FILE}"

writing_to = partial(reporting_write_errors, afterword=" What was stored is intact.")


class DamageError(NwpError):
    """A file of a store cannot be decoded. The error's cause is that of the library that read it.

    It is no `InputError`, for which an analysis would only skip a test.
    """


def is_damage(error: Exception) -> bool:
    """Return whether an error from reading a file shows that the file is damaged or missing.

    A lack of permission or of memory does not, since the same read may succeed later.
    """
    if isinstance(error, OSError):
        return error.errno in (None, errno.ENOENT, errno.EISDIR, errno.ENOTDIR)
    return not isinstance(error, MemoryError | NwpError)


@contextmanager
def decoding(store: object) -> Iterator[None]:
    """Raise `DamageError` if the block fails on a damaged file of the store at this path or URL.

    Nearly any error counts as damage, so wrap only the calls to the library that reads the file.
    """
    try:
        yield
    except Exception as error:  # Each library and codec raises its own kinds of error.
        if not is_damage(error):
            raise
        raise DamageError(
            f"{store} is damaged ({error}). `nwp campaign verify {store}` says where, and how to "
            "repair it."
            if isinstance(store, Path)
            else f"{store} cannot be read ({error}). If the connection is sound, the store is "
            "damaged: download it, and run `nwp campaign verify` on that."
        ) from error


def has_private_folder(path: Path) -> bool:
    """Return whether nwp itself has written at `path`. Copies saved by xarray lack that folder."""
    return (path / SPARE_FILE).is_file()


def open_array(folder: Path, changes: dict[str, Buffer] | None = None) -> zarr.Array:
    """Open the array in `folder`. It is read-only, unless `changes` takes the files it writes."""
    files: Any = _Files(folder)
    store = MemoryStore(files if changes is None else ChainMap(changes, files))
    return zarr.open_array(store, mode="r" if changes is None else "r+", zarr_format=3)


def write_region(lease: Lease, folder: Path, region: Any, values: Any) -> None:
    """Change a part of the array in `folder`."""
    changes: dict[str, Buffer] = {}
    open_array(folder, changes).with_config({"write_empty_chunks": True})[region] = values
    write_durably(lease, folder, {key: chunk.to_bytes() for key, chunk in changes.items()})


def write_durably(lease: Lease, root: Path, files: Mapping[str, bytes]) -> None:
    """Replace files below `root`, in order, and return once they would survive a machine's crash.

    All are flushed together before the first is put in place, which is much faster than one by one.
    """
    staging = lease.new_folder()
    staged = {key: staging / str(number) for number, key in enumerate(files)}
    folders = sorted({root / parent for key in files for parent in PurePosixPath(key).parents})
    try:
        for key, file in staged.items():
            lease.write(file, files[key])
        with ThreadPoolExecutor(8) as pool:
            for _ in pool.map(flush, staged.values()):
                lease.renew()
        for folder in folders[1:]:
            folder.mkdir(exist_ok=True)
        for key, file in staged.items():
            lease.publish(file, root / key)
        for folder in folders:
            flush(folder)
    except FileNotFoundError as error:  # The scratch folder has been revoked.
        raise LeaseLostError from error


@retrying
def flush(path: Path) -> None:
    """Write a file's content, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems have no such operation on a folder.
            raise
    finally:
        os.close(descriptor)


class _Files(Mapping[str, Buffer]):
    """The files below `root`, by their relative paths."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def __getitem__(self, key: str) -> Buffer:
        try:
            return default_buffer_prototype().buffer.from_bytes(read_latest(self._root, key))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            raise KeyError(key) from None

    def __iter__(self) -> Iterator[str]:
        return (f.relative_to(self._root).as_posix() for f in self._root.rglob("*") if f.is_file())

    def __len__(self) -> int:
        return sum(1 for _ in self)
