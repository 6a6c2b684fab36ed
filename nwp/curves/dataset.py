"""Turning arrays of points into a Dataset that the analyses accept."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nwp.checks import choice
from nwp.curves.geometries import (
    BULK,
    GEOMETRIES,
    POLYGON,
    PlacedCurves,
    place_in_polygon,
    place_upward,
)
from nwp.curves.in_bulk import place_in_bulk
from nwp.curves.points import Curves, checked_curves, curve_dataset, point_variable
from nwp.errors import InputError
from nwp.model.grid import FIXED
from nwp.model.variables import PATH_VARIABLES


def from_curves(
    curves: Iterable[ArrayLike] | Mapping[Hashable, ArrayLike],
    *,
    geometry: str | None = None,
    boundary: ArrayLike | None = None,
) -> xr.Dataset:
    """Make a Dataset of your own curves, for any test in `nwp.analysis`.

    Parameters
    ----------
    curves
        Each is an array of (x, y) rows or of complex points, in order. NaN may pad its end.
    geometry
        For curves that start on a straight boundary and grow upward: "strip" if they end freely
        on a far boundary, or "half-plane" if they were cut off. By default it is a strip if all
        end at their greatest height, and the heights fall into a few sizes.
        For long curves that lie anyhow, open or closed: "bulk". Curves that are wrapped round a
        period are then unwrapped, and those whose ends are a step apart are closed.
    boundary
        For curves between two fixed points of a domain: the corners of a simple polygon, in
        order, as (x, y) rows or complex points. The ends may lie up to a step inside it.

    Returns
    -------
    xarray.Dataset
        Over `L` and `sample`: `curve`, `length`, `end_x` and `left`; `phi`, `R` and `step` for
        each L; and for a polygon `boundary`. The coordinate `shape` names the geometry. L is a
        strip's height, the reach of curves in the half plane, or the root of a polygon's area.
        In the bulk there are only `curve`, `length` and `step`, and L is the largest extent.
        It can be saved with `to_zarr` or `to_netcdf`; the curves are then text.

    Examples
    --------
    >>> ds = nwp.from_curves([[(1, 0), (1, 1), (2, 1), (2, 3)]], boundary=[0j, 3, 3 + 3j, 3j])
    >>> ds["shape"].item(), ds.L.item(), ds.length.item()
    ('polygon', 3.0, 4.0)
    """
    return dataset_of(checked_curves(curves, is_bulk(geometry)), geometry, boundary)


def is_bulk(geometry: str | None) -> bool:
    """Return whether the user asks for the bulk. An unknown geometry raises an error."""
    return geometry is not None and choice("geometry", geometry, GEOMETRIES) == BULK


def dataset_of(points: Curves, geometry: str | None, boundary: ArrayLike | None) -> xr.Dataset:
    """Do the work of `from_curves` for curves that are already checked.

    To save memory, the arrays of `points` are shifted in place and become part of the Dataset.
    """
    if geometry is not None:
        geometry = choice("geometry", geometry, GEOMETRIES)
    if geometry is not None and (geometry == POLYGON) != (boundary is not None):
        raise InputError("A boundary goes with the geometry 'polygon', and only with that.")
    if geometry == BULK:
        return place_in_bulk(points)
    if boundary is not None:
        return _assemble([place_in_polygon(points, boundary)], POLYGON, "as given")
    return _assemble(*place_upward(points, geometry))


def _assemble(sizes: list[PlacedCurves], geometry: str, reason: str) -> xr.Dataset:
    """Build the Dataset, padded with NaN. `reason` says why this geometry was chosen."""
    ds = curve_dataset(
        [size.curves for size in sizes], [size.L for size in sizes], geometry, reason
    )
    samples, checkpoints = np.max([size.left.shape for size in sizes], axis=0)
    end_x = np.full((len(sizes), samples), np.nan)
    phi = np.full((len(sizes), checkpoints), np.nan)
    left = np.full((len(sizes), samples, checkpoints), np.nan, np.float32)
    for i, size in enumerate(sizes):
        count, angles = size.left.shape
        end_x[i, :count] = [(z[-1] - z[0]).real for z in size.curves]
        left[i, :count, :angles], phi[i, :angles] = size.left, size.phi
    numbers = {
        "end_x": (("L", "sample"), end_x, "x displacement of the curve's end"),
        "left": (("L", "sample", "checkpoint"), left, PATH_VARIABLES["left"].long_name),
        "phi": (("L", "checkpoint"), phi, FIXED["phi"].long_name),
        "R": ("L", [size.R for size in sizes], "radius of the checkpoints"),
    }
    for name, (dims, data, text) in numbers.items():
        ds[name] = dims, data, {"long_name": text}
    if boundaries := [[size.boundary] for size in sizes if size.boundary is not None]:
        text = "the start, the end, and the polygon's corners"
        ds["boundary"] = point_variable(("L",), boundaries, text)
    return ds.assign_coords(checkpoint=np.arange(checkpoints))
