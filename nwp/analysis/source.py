"""Reading a Dataset one ensemble at a time, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nwp.errors import InputError
from nwp.geometry import bundle
from nwp.geometry.bundle import Bundle
from nwp.model import SHAPES, default_width
from nwp.variables import GRID, SAMPLED

MIN_SAMPLES = 16  # with fewer, an error bar is itself too uncertain to quote
BUNDLE = 128  # curves held as points at once

Width = Callable[[int], int]


@dataclass
class Cell:
    """One ensemble: its place in the Dataset, its labels, and its samples."""

    index: dict[str, int]
    data: xr.Dataset
    shape: str
    L: Any
    L_x: Any
    rho: Any

    @property
    def is_lattice(self) -> bool:
        """Whether it holds ground states, and not curves from elsewhere."""
        return self.shape in SHAPES

    @cached_property
    def whole(self) -> NDArray[np.bool_]:
        """Which samples count. It is read once, so that a run that writes cannot change it."""
        for mark in ("energy", "length", "end_x", "winding_loops", "left", "path"):
            if mark in self.data:
                present: Any = self._variable(mark).notnull().values
                return present.reshape(len(present), -1).any(1)
        raise InputError("The Dataset has none of the variables that nwp stores.")

    @cached_property
    def count(self) -> int:
        return int(self.whole.sum())

    def _variable(self, name: str) -> xr.Variable:
        if name not in self.data:
            raise InputError(f"This analysis needs the variable {name!r}, which the Dataset lacks.")
        return self.data[name].variable.transpose("sample", ..., missing_dims="ignore")

    def fixed(self, name: str) -> NDArray[Any]:
        """Return a variable that depends on no sample, even if `.where` has spread it over them."""
        if name not in self.data or "sample" not in self.data[name].dims:
            return self._variable(name).values
        return self._variable(name)[self.whole.argmax()].values

    def slabs(self, name: str) -> Iterator[NDArray[Any]]:
        """Yield a variable's values for the samples that count, a chunk at a time."""
        variable, step = self._variable(name), SAMPLED.get(name, SAMPLED["path"]).chunk
        for start in range(0, len(self.whole), step):
            if (wanted := self.whole[start : start + step]).any():
                yield variable[start : start + step].values[wanted]

    def column(self, name: str) -> NDArray[Any]:
        return np.concatenate(list(self.slabs(name)))

    def bundles(self, most: int | None = None) -> Iterator[Bundle]:
        """Yield the first curves as points. Lattice paths start at the origin."""
        left = self.count if most is None else min(most, self.count)
        for slab in self.slabs("path" if self.is_lattice else "curve"):
            slab = slab[:left]
            for start in range(0, len(slab), BUNDLE):
                part = slab[start : start + BUNDLE].tolist()
                yield bundle.of_paths(part) if self.is_lattice else bundle.of_curves(part)
            if (left := left - len(slab)) == 0:
                return

    def shortfall(self) -> str:
        """Why the samples are too few, or "" if they are enough."""
        return "" if self.count >= MIN_SAMPLES else f"needs {MIN_SAMPLES} samples, has {self.count}"

    def has_width(self, width: Width | None = None) -> bool:
        """Whether L_x follows the rule; by default, the shape's own."""
        if self.L_x is None or not self.is_lattice:
            return True
        if width is None or self.shape == "disc":
            return self.L_x == default_width(self.shape, self.L)
        return self.L_x == width(self.L)


@dataclass(frozen=True)
class Source:
    """The ensembles of a Dataset that hold samples."""

    ds: xr.Dataset
    cells: list[Cell]

    @classmethod
    def of(cls, ds: "xr.Dataset | Source") -> "Source":
        if isinstance(ds, Source):
            return ds
        if not isinstance(ds, xr.Dataset) or "sample" not in ds.dims or "L" not in ds.coords:
            raise InputError(
                "An analysis needs a Dataset with the dimension 'sample' and the coordinate 'L', "
                "as from nwp.simulate, nwp.from_curves or xarray.open_zarr."
            )
        dims = [dim for dim in GRID if dim in ds.dims]
        exists = np.ones([ds.sizes[dim] for dim in dims], bool)
        if "planned" in ds and set(ds["planned"].dims) == set(dims):  # spares reading empty cells
            exists = ds["planned"].transpose(*dims).values == 1
        cells = [_cell(ds, dict(zip(dims, at, strict=True))) for at in np.argwhere(exists).tolist()]
        return cls(ds, [cell for cell in cells if ds.sizes["sample"] and cell.count])

    def only(self, wanted: Callable[[Cell], bool]) -> "Source":
        return replace(self, cells=list(filter(wanted, self.cells)))

    def with_paths(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.shape != "torus"]

    def series(self, width: Width | None, L_min: float | None) -> Iterator[list[Cell]]:
        """Yield, for each shape and rho, the ensembles with paths that differ in size alone."""
        groups: dict[tuple[Any, str], list[Cell]] = {}
        for cell in self.with_paths():
            groups.setdefault((cell.rho, cell.shape), []).append(cell)
        for cells in groups.values():
            if chosen := [c for c in cells if c.has_width(width) and (L_min or 0) <= c.L]:
                yield sorted(chosen, key=lambda cell: cell.L)


def _cell(ds: xr.Dataset, index: dict[str, int]) -> Cell:
    data = ds.isel(index)
    label = {dim: data[dim].item() if dim in data.coords else None for dim in GRID}
    shape = label["shape"] or _shape_of(data, label["L"])
    return Cell(index, data, shape, label["L"], label["L_x"], label["rho"])


def _shape_of(data: xr.Dataset, L: Any) -> str:
    """Tell from the samples, after `.sel(shape=..., drop=True)`."""
    if "geometry" in data.attrs:
        return data.attrs["geometry"].split()[0]
    of_paths = (data[name] for name in ("length", "end_x", "left", "path") if name in data)
    if not next(of_paths, xr.DataArray(np.nan)).count():
        return "torus"
    ends = data["end_x"].values if "end_x" in data else np.empty(0)
    return "disc" if set(ends[~np.isnan(ends)].tolist()) == {L} else "rectangle"
