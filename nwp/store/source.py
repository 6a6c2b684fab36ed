"""Reading samples from a live store, or from a copy: a Zarr folder, a zip, NetCDF or a URL.

A lazy Dataset reads a chunk only when its values are needed, which may be hours after it was
opened, and on another machine. If the store is not there, Zarr takes each chunk for one that was
never written, and gives NaN. If a chunk is damaged, it raises an error that looks like a bug. So
every read is checked, through the interface that xarray provides for file formats.
"""

import json
import os
import socket
import uuid
import warnings
import zipfile
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing
from zarr.core.sync import sync
from zarr.storage import LocalStore, StorePath, ZipStore

from nwp.errors import InputError, NwpError
from nwp.model.disorder.disorder import OWN
from nwp.model.ensemble import Ensemble
from nwp.model.grid import Grid, with_model_number, with_sorted_labels
from nwp.model.variables import VariableArray
from nwp.sim.setup import Setup
from nwp.store import attributes
from nwp.store.attributes import runs_of
from nwp.store.identify import ReadOnlyCopyError, describe_format, is_store
from nwp.store.network import retrying
from nwp.store.store import Store
from nwp.store.urls import Location, Url, location_of, read_file
from nwp.store.zarr_files import METADATA_FILE, SPARE_FILE, DamageError, decoding


def open_store(store: str | os.PathLike[str], *, chunked: bool = True) -> xr.Dataset:
    """Open a store as a lazy Dataset, with its labels sorted.

    The Dataset keeps the labels that it has now, so open the store again to see new ensembles. If
    the store is damaged, replaced or out of a Dask worker's reach, reading raises `NwpError`.

    Parameters
    ----------
    store
        The path or the URL, such as "s3://bucket/scan.zarr", of a store or of a copy of one.
    chunked
        Whether the variables are Dask arrays. If not, this process reads whatever you select all
        at once, and no Dask client is used.

    Returns
    -------
    xarray.Dataset
        The samples, with the variables of `nwp.simulate`. What has not been computed is NaN.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "samples.nc"
    >>> nwp.simulate(L=[4, 8], rho=0.34, samples=10).to_netcdf(path)
    >>> int(nwp.open_store(path).energy.sel(L=8).count())
    10
    """
    ds = SampleSource(location_of(store)).dataset(chunked=chunked)
    has_fingerprint = ds.attrs.get("nwp_format", 0) >= 5 and ds.attrs["distribution"] == OWN
    return with_model_number(ds) if has_fingerprint else ds


class SampleSource:
    """A store or a copy of one, open for reading. For a copy, `store` is None."""

    def __init__(self, path: Location) -> None:
        self.path, self.store = path, None
        self._place = place = path.for_reading() if isinstance(path, Url) else path
        if isinstance(path, Path) and (is_store(path) or not describe_format(path)):
            # If the path is neither a store nor a copy, this raises an error that says so.
            with suppress(ReadOnlyCopyError):
                self.store = Store(path)
                self.attrs = self.store.attrs
                return
        try:
            self._copy = _open_lazily(place)
        except DamageError as error:
            raise InputError(f"{path} cannot be read ({error.__cause__}). Copy it again.") from None
        # NetCDF returns attributes as NumPy scalars, which cannot be written as JSON.
        given = self._copy.attrs.items()
        found = {k: v.item() if isinstance(v, np.generic) else v for k, v in given}
        with decoding(path):
            self.attrs = attributes.read_attributes(place, found)
        is_from_nwp = bool(read_file(place, SPARE_FILE))  # A copy from xarray lacks that file.
        if not (is_from_nwp or self.has_settings):
            raise InputError(
                f"{path} is not an nwp store, nor a copy that has kept the attributes of one. "
                "In Python, nwp.analysis takes any Dataset of samples or curves."
            )
        if is_from_nwp and isinstance(path, Url) and self.has_settings:
            # If the file of a coordinate has not arrived, Zarr reads its labels as 0.
            for dim, labels in Grid(attributes.planned(self.attrs, self.setup)).labels.items():
                if self._copy[dim].values.tolist() != labels:
                    raise InputError(
                        f"{path} is incomplete or damaged: its labels of {dim} are not those of "
                        "its campaign. Upload it again."
                    )

    @property
    def has_settings(self) -> bool:
        """Whether the settings are known. xarray may have overwritten those of format 1 or 2."""
        return {"seed", "distribution"} <= set(self.attrs)

    @property
    def setup(self) -> Setup:
        if not self.has_settings:
            raise InputError(
                f"xarray has overwritten the attributes of {self.path}, so its settings are lost. "
                "`nwp analyze` reads its samples, if it is given this store alone."
            )
        return attributes.setup_of(self.attrs)

    def dataset(self, *, chunked: bool = False) -> xr.Dataset:
        """Return the samples as a lazy Dataset. With `chunked`, its variables are Dask arrays."""
        if self.store is not None:
            self.store.require_intact_layout()
        ds = _open_lazily(self._place, chunked=chunked)
        ds.attrs = dict(self.attrs)
        return ds

    def planned(self) -> dict[Ensemble, int]:
        """Return the planned number of samples of each ensemble.

        A copy may be a subset, so only the ensembles and sample numbers that it covers are counted.
        """
        if self.store is not None:
            return self.store.campaign.grid.samples
        ds = self._copy
        if "ensembles" not in self.attrs or "sample" not in ds.coords:
            return {}
        return {
            e: int((ds["sample"] < count).sum())
            for e, count in attributes.planned(self.attrs, self.setup).items()
            if all(dim in ds.coords and label in ds[dim] for dim, label in e.labels().items())
        }


def _open_lazily(location: Location, *, chunked: bool = False) -> xr.Dataset:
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
