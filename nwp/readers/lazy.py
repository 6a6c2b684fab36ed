"""Make DataArrays that read their values from an open file only when they are asked for."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from threading import RLock
from typing import IO, Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from nwp.curves.field_grid import as_floats
from nwp.readers.source import reading_as

Arrays = Iterable[xr.DataArray]
Key = tuple[Any, ...]  # a number or a slice for each axis
_LOCK = RLock()  # The formats' libraries cannot be called from several threads at once.


@dataclass
class OpenFile:
    """A file of fields. `path` is None if it came from a pipe or was decompressed."""

    path: Path | None
    file: IO[bytes]
    closing: ExitStack
    notes: list[str]


@dataclass
class _Lazy(xr.backends.BackendArray):
    shape: tuple[int, ...]
    read: Callable[[Key], Any]
    dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        with _LOCK, reading_as("a field"):
            values = indexing.explicit_indexing_adapter(key, self.shape, support, self.read)
            return np.require(as_floats("The array", values, {}), requirements="W")

    def __deepcopy__(self, memo: object) -> "_Lazy":
        return self


def lazy(shape: tuple[int, ...], read: Callable[[Key], Any], **labels: Any) -> xr.DataArray:
    """Return an array whose parts `read` gives. Masked values become NaN."""
    return xr.DataArray(indexing.LazilyIndexedArray(_Lazy(shape, read)), **labels)


def paged(shape: tuple[int, ...], read_page: Callable[[int], Any], **labels: Any) -> xr.DataArray:
    """Return a stack of the shape (pages, rows, columns), which is read one page at a time."""

    def read(key: Key) -> Any:
        numbers = np.arange(shape[0])[key[0]]
        pages = [read_page(int(n)).reshape(shape[1:])[key[1:]] for n in np.ravel(numbers)]
        return np.ma.array(pages) if np.ndim(numbers) else pages[0]

    return lazy(shape, read, **{"dims": ("field", "y", "x")} | labels)


def axis(name: str, start: float, step: float, count: int, units: str = "") -> xr.Variable:
    """Return the coordinate of the pixels' centres, from the edge of the first."""
    centres = start + step * (np.arange(count) + 0.5)
    return xr.Variable(name, centres, {"units": units} if units else {})
