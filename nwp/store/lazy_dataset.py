"""Opening samples as a lazy xarray Dataset that gives the right values or a clear error.

A lazy Dataset reads a chunk only when its values are needed, which may be hours after it was
opened, and on another machine. If the store is not there, Zarr takes each chunk for one that was
never written, and gives NaN. If a chunk is damaged, it raises an error that looks like a bug. So
every read is checked, through the interface that xarray provides for file formats.
"""

import json
import socket
import uuid
import warnings
import zipfile
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing
from zarr.core.sync import sync
from zarr.storage import LocalStore, StorePath, ZipStore

from nwp.errors import InputError, NwpError
from nwp.model.grid import with_sorted_labels
from nwp.model.variables import VariableArray
from nwp.store.attributes import runs_of
from nwp.store.errors import decoding
from nwp.store.network import retrying
from nwp.store.urls import Location, Url, read_file
from nwp.store.zarr_files import METADATA_FILE, SPARE_FILE


def open_lazily(location: Location, *, chunked: bool = False) -> xr.Dataset:
    """Open a Zarr folder, a zipped Zarr folder or a NetCDF file, with its labels sorted.

    With `chunked`, the variables are Dask arrays. No sample is read yet.
    """
    reader: Any = _Reader(location)
    return xr.open_dataset(reader, engine=_CheckedBackend, chunks={} if chunked else None)


def identity(location: Location) -> tuple[str | None, int] | None:
    """Return the id of the store in a folder and the samples that its runs record, or None."""
    for name in (SPARE_FILE, METADATA_FILE, ".zattrs"):  # The last is the file of Zarr 2.
        content = read_file(location, name)
        if content and ((found := _identity_in(content))[0] or name != SPARE_FILE):
            return found
    return None


@lru_cache(maxsize=16)
def _identity_in(metadata: bytes) -> tuple[str | None, int]:
    attrs = (document := json.loads(metadata)).get("attributes", document)
    return attrs.get("store_id"), sum(run["samples"] for run in runs_of(attrs))


class _Reader:
    """Reads a store, and checks that it is still there. Dask sends copies of it to its workers."""

    def __init__(self, location: Location) -> None:
        self._name, self._location = location, location.resolve()
        # Dask keeps results by this token. A store that is opened again may hold more samples.
        self._token = uuid.uuid4().hex
        with decoding(location), warnings.catch_warnings(action="ignore"):
            # Zarr warns about older formats and about stray files in an archive. Neither matters.
            self._identity = identity(self._location)
            stored = _open_by_format(self._location)
        self.dataset = with_sorted_labels(stored, stored.indexes)
        is_sorted = all(index.is_monotonic_increasing for index in stored.indexes.values())
        if "shape" in stored.indexes and not is_sorted:
            # Saving this Dataset into its store would overwrite the labels with the sorted ones.
            # xarray refuses to, before it writes anything, if a label has another type.
            labels = self.dataset["shape"].variable
            self.dataset["shape"] = labels.copy(data=labels.values.astype("<U17"))

    def __dask_tokenize__(self) -> str:
        return self._token

    def read(self, name: str, key: tuple[Any, ...]) -> VariableArray:
        selection = self.dataset.variables[name][key]
        with decoding(self._name):
            values = retrying(selection.to_numpy)()
            then, now = self._identity, self._identity and identity(self._location)
        if then and not (now and now[0] == then[0] and now[1] >= then[1]):
            problem = "is another store, or an older copy" if now else "cannot be found"
            raise NwpError(
                f"On the machine {socket.gethostname()}, {self._location} {problem}. If the store "
                "was moved or replaced, open it again. If Dask's workers cannot see it, read it "
                f"without them: nwp.open_store({str(self._name)!r}, chunked=False)"
            )
        return values


class _CheckedBackend(BackendEntrypoint):
    """An xarray backend whose variables get their values from a `_Reader`."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        ds = filename_or_obj.dataset.copy()
        for name, variable in ds.variables.items():
            if name not in ds.indexes:  # xarray has already read the indexes.
                variable.data = indexing.LazilyIndexedArray(_CheckedArray(filename_or_obj, name))
        ds.set_close(filename_or_obj.dataset.close)
        return ds


class _CheckedArray(BackendArray):
    def __init__(self, reader: _Reader, name: str) -> None:
        self._reader, self._name = reader, name
        self.shape, self.dtype = reader.dataset[name].shape, reader.dataset[name].dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> VariableArray:
        support, read = indexing.IndexingSupport.OUTER, partial(self._reader.read, self._name)
        return indexing.explicit_indexing_adapter(key, self.shape, support, read)


@retrying
def _open_by_format(location: Location) -> xr.Dataset:
    group: Any
    if isinstance(location, Url):
        group = location.zarr_store()
    elif location.is_dir():
        group = LocalStore(location, read_only=True)  # Zarr would take the name a::b for a URL.
    elif zipfile.is_zipfile(location):
        group = _group_in_zip(location)
    else:
        with location.open("rb") as file:
            is_classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
        # xarray would choose netCDF4, which reads the lost end of a classic file as zeros.
        return xr.open_dataset(location, engine="scipy" if is_classic else "h5netcdf")
    return xr.open_zarr(group, chunks=None)


def _group_in_zip(path: Path) -> StorePath:
    """Find the Zarr group in a zip archive. It may be at the top, or inside a folder."""
    with zipfile.ZipFile(path) as archive:
        names = [PurePosixPath(name) for name in archive.namelist()]
    groups = {name.parent for name in names if name.name in (METADATA_FILE, ".zgroup")}
    outermost = [group for group in groups if groups.isdisjoint(group.parents)]
    if len(outermost) != 1:
        raise InputError(f"{path} holds {len(outermost)} Zarr stores, not one. Unzip it.")
    return StorePath(sync(ZipStore.open(path, mode="r")), "/".join(outermost[0].parts))
