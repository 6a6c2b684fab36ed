"""Reading samples from a live store, or from a copy: a Zarr folder, a zip, NetCDF or a URL."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from nwp.errors import InputError
from nwp.model.disorder.disorder import OWN
from nwp.model.ensemble import Ensemble
from nwp.model.grid import Grid, with_model_number
from nwp.sim.setup import Setup
from nwp.store import attributes
from nwp.store.errors import DamageError, ReadOnlyCopyError, decoding
from nwp.store.identify import describe_format, is_store
from nwp.store.lazy_dataset import open_lazily
from nwp.store.store import Store
from nwp.store.urls import Location, Url, location_of, read_file
from nwp.store.zarr_files import SPARE_FILE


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
            self._copy = open_lazily(place)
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
        ds = open_lazily(self._place, chunked=chunked)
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
