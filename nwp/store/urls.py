"""Stores at URLs, such as s3://bucket/scan.zarr, which the library fsspec reaches.

A store at a URL is a read-only copy: a run needs the atomic renames of a real file system. The
endpoint and the credentials come from the environment or from fsspec's own configuration.
"""

import atexit
import os
import posixpath
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore

from nwp.errors import InputError, NwpError
from nwp.files import require_local
from nwp.store.network import read_latest
from nwp.store.zarr_files import METADATA_FILE, SPARE_FILE

# fsspec chains protocols with "::", as in "simplecache::s3://bucket".
_URL = re.compile(r"(?:[\w+.-]+::)*[A-Za-z][\w+.-]+://")


@dataclass(frozen=True)
class Url:
    """The address of a store or of a copy. It has `name` and `resolve` as a `Path` does."""

    address: str

    def __str__(self) -> str:
        return self.address

    @property
    def name(self) -> str:
        return self.address.partition("?")[0].rpartition("/")[2]

    def resolve(self) -> "Url":
        return self

    def zarr_store(self) -> FsspecStore:
        """Return the folder at this URL in the form in which Zarr reads it."""
        with self.reaching("read") as (filesystem, path):
            # The wrapper calls the blocking methods from threads, and not on Zarr's event loop.
            wrapped = AsyncFileSystemWrapper(filesystem, asynchronous=True)
            return FsspecStore(wrapped, read_only=True, path=path)

    def for_reading(self) -> "Location":
        """Return this URL if Zarr can read a folder there, or else download to a temporary path.

        Only fsspec's asynchronous file systems, such as S3 and HTTP, are safe for Zarr's threads.
        """
        with self.reaching("read") as (filesystem, path):
            is_file = "?" in path or path.lower().endswith((".zip", ".nc"))
            is_folder = not is_file and any(read_file(self, n) for n in (METADATA_FILE, ".zgroup"))
            if is_folder and filesystem.async_impl and "::" not in self.address:
                return self
            if not (is_folder or filesystem.isfile(path)):
                raise InputError(f"{self} does not exist, or holds no store. Check the address.")
            folder = Path(tempfile.mkdtemp(prefix="nwp-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for file in filesystem.find(path) if is_folder else [path]:
                copy = Path(os.path.normpath(f"{folder}/store/{file.removeprefix(path)}"))
                if copy.is_relative_to(folder):
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    filesystem.get_file(file, str(copy))
        return folder / "store"

    def require_vacant(self) -> None:
        """Raise `InputError` if there is a file at this URL, or anywhere below it."""
        with self.reaching("write to") as (filesystem, path):
            filesystem.invalidate_cache()
            if filesystem.find(path):
                raise InputError(f"{self} exists already. Remove it, or choose another name.")

    def upload(self, store: Path) -> None:
        """Copy a local store to this URL. If that fails, remove the files that were copied.

        The spare metadata file goes first, and only if it is not there yet, so one of two uploads
        fails. The top one goes last, so even a killed upload leaves nothing that opens as a store.
        """
        names = {file.relative_to(store).as_posix() for file in store.rglob("*") if file.is_file()}
        steps = sorted(names - {SPARE_FILE, METADATA_FILE}), [METADATA_FILE]
        with self.reaching("write to") as (filesystem, path):
            # Object stores have no folders, and asking for one would create a missing bucket.
            if not filesystem.async_impl:
                for folder in {f"{path}/{name}".rpartition("/")[0] for name in names}:
                    filesystem.makedirs(folder, exist_ok=True)
            try:
                with filesystem.open(f"{path}/{SPARE_FILE}", "xb") as file:
                    file.write(spare := (store / SPARE_FILE).read_bytes())
            except FileExistsError:
                raise InputError(f"Another merge has begun to write to {self}.") from None
            try:
                for step in steps:
                    if read_file(self, SPARE_FILE) != spare:  # The server ignores the condition.
                        names.clear()
                        raise InputError(f"Another merge has begun to write to {self}.")
                    filesystem.put([str(store / n) for n in step], [f"{path}/{n}" for n in step])
            except BaseException:
                for name in sorted(names, key=lambda name: name == SPARE_FILE):
                    with suppress(Exception):
                        filesystem.rm_file(f"{path}/{name}")  # `rm` would expand patterns.
                raise

    @contextmanager
    def reaching(self, verb: str) -> Iterator[tuple[AbstractFileSystem, str]]:
        """Yield the file system and the path in it. Give its errors a message with this URL."""
        try:
            yield url_to_fs(self.address)
        except NwpError:
            raise
        except ImportError as error:  # fsspec's message names the package to install.
            raise NwpError(f"Cannot {verb} {self}: {str(error).rstrip('.')}.") from None
        except Exception as error:  # Each protocol's library raises its own kinds of error.
            raise NwpError(
                f"Cannot {verb} {self} ({type(error).__name__}: {error}). Check the address, the "
                "connection and your credentials."
            ) from None


Location = Path | Url


def location_of(given: str | os.PathLike[str] | Url) -> Location:
    """Return the path or the URL that a user has given. A file:// URL gives a path."""
    if isinstance(given, Url):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A store is named by a path or a URL, not by a {type(given).__name__}.")
    if not isinstance(given, str) or not _URL.match(given):
        return require_local(Path(os.path.expanduser(given)))
    if given.startswith("file://"):
        return Path(url_to_fs(given)[1])
    return Url(given.rstrip("/"))


def read_file(folder: Location, name: str) -> bytes | None:
    """Return the content of a file in a folder, or None if there is none."""
    if isinstance(folder, Path):
        with suppress(FileNotFoundError, NotADirectoryError):
            return read_latest(folder, name)
    else:
        with folder.reaching("read") as (filesystem, path), suppress(FileNotFoundError, KeyError):
            return filesystem.cat_file(posixpath.join(path, name))
    return None


def disk_use(store: Location) -> tuple[int, int] | None:
    """Return the bytes and the inodes that a store takes, or None if its server does not tell."""
    sizes = []
    if isinstance(store, Url):
        with suppress(NwpError), store.reaching("list") as (filesystem, path):
            sizes = [info["size"] for info in filesystem.find(path, detail=True).values()]
    else:
        for entry in (store.resolve(), *store.rglob("*")):
            with suppress(OSError):  # A run may have removed it meanwhile.
                sizes.append(512 * entry.lstat().st_blocks)  # as `du` counts
    return (sum(sizes), len(sizes)) if sizes and None not in sizes else None


@contextmanager
def new_store_at(target: Location) -> Iterator[Path]:
    """Yield the path at which to make a new store for `target`.

    For a URL, that is a temporary path, and the store is uploaded at the end of the block.
    """
    if isinstance(target, Path):
        yield target
        return
    target.require_vacant()
    with tempfile.TemporaryDirectory(prefix="nwp-") as folder:
        yield Path(folder, "store")
        target.require_vacant()
        target.upload(Path(folder, "store"))
