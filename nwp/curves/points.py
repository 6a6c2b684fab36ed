"""A user's curves as complex points: checked, and kept in a form that xarray can save."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from xarray.core import common

from nwp.arrays import Points
from nwp.errors import InputError
from nwp.files import atomic_write
from nwp.geometry.bundle import Bundle, of_curves

MAX_POINTS = 100_000  # a limit for each curve, because the zipper's cost is quadratic
MAX_BULK_POINTS = 20_000_000  # the limit in the bulk, where only short arms are unzipped
WRAP_FACTOR = 6  # a step this many times longer than all others suggests periodic wrapping
BUNDLE_SIZE = 128  # this many curves are copied at once
# This sentence ends each message that refuses curves because they do not fit a boundary.
TRY_BULK = "For closed loops, or curves that lie anyhow, choose the geometry 'bulk'."

Curves = dict[Hashable, Points]  # maps each curve's name to its points


class _Savable(np.ndarray):
    """An array whose `str` holds all its points exactly.

    No format that xarray writes has arrays of unequal length, but all have text.
    """

    def __str__(self) -> str:
        return " ".join(map(repr, self.tolist())) if self.ndim == 1 else super().__str__()

    def __array_wrap__(
        self, array: Any, context: object = None, return_scalar: bool = False
    ) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)  # results are plain


def _holds_dates(array: Any) -> bool:
    """Stand in for xarray's test for dates, which raises an error on an array of arrays.

    It runs whenever cftime is installed, and would keep a Dataset of curves from being saved.
    """
    with suppress(ValueError):
        return _xarray_holds_dates(array)
    return False


_xarray_holds_dates: Any = getattr(common, "_contains_cftime_datetimes", None)
common._contains_cftime_datetimes = _holds_dates


def point_variable(
    dims: tuple[str, ...], rows: Sequence[Sequence[Points]], long_name: str
) -> xr.Variable:
    """Return a variable whose values are arrays of points. Short rows are padded with None."""
    values: NDArray[np.object_] = np.full((len(rows), max(map(len, rows))), None, object)
    for i, row in enumerate(rows):
        for j, z in enumerate(row):
            values[i, j] = z.view(_Savable)
    values = values.reshape(values.shape[: len(dims)])
    return xr.Variable(dims, values, {"long_name": long_name}, {"dtype": np.dtypes.StringDType()})


def curve_dataset(
    curves: Sequence[Sequence[Points]], sizes: Sequence[float], geometry: str, reason: str
) -> xr.Dataset:
    """Build the Dataset of each size's curves, padded with NaN. `reason` explains the geometry."""
    length = np.full((len(sizes), max(map(len, curves))), np.nan)
    for row, group in zip(length, curves, strict=True):
        row[: len(group)] = [np.abs(np.diff(z)).sum() for z in group]
    variables = {
        "curve": point_variable(("L", "sample"), curves, "points x + iy"),
        "length": (("L", "sample"), length, {"long_name": "length along the curve"}),
        "step": ("L", list(map(_typical_step, curves)), {"long_name": "typical length of a step"}),
    }
    rounded = [float(f"{L:.12g}") for L in sizes]
    labels = {"L": rounded, "sample": np.arange(length.shape[1]), "shape": geometry}
    return xr.Dataset(variables, labels, {"geometry": geometry, "geometry_reason": reason})


def is_points(value: object) -> bool:
    """Return whether a value of a `point_variable` holds points, as an array or as saved text."""
    return isinstance(value, np.ndarray) or (isinstance(value, str) and "j" in value)


def as_points(value: Points | str) -> Points:
    """Return a value of a `point_variable` as an array, parsing it if it was saved as text."""
    if isinstance(value, str):
        return np.array([complex(word) for word in value.split()])
    return np.asarray(value)


def checked_curves(
    curves: Iterable[ArrayLike] | Mapping[Hashable, ArrayLike], in_bulk: bool = False
) -> Curves:
    """Check the curves, and return copies by name, which the caller may change in place."""
    if not isinstance(curves, Iterable) or isinstance(curves, str):
        raise InputError("Give the curves as a list of arrays, each of (x, y) rows.")
    if isinstance(curves, np.ndarray) and _is_one_curve(curves):
        raise InputError("This array is a single curve. Put it in a list, as in [curve].")
    named = curves.items() if isinstance(curves, Mapping) else enumerate(curves)
    found = {name: checked_curve(name, curve, in_bulk).copy() for name, curve in named}
    if not found:
        raise InputError("There are no curves.")
    return found


def _is_one_curve(array: np.ndarray) -> bool:
    """Return whether an array holds the points of one curve, as complex numbers or (x, y) rows."""
    if array.dtype.kind == "c":
        return array.ndim == 1
    return array.dtype.kind in "iuf" and array.shape[1:] == (2,)


def checked_curve(name: Hashable, curve: ArrayLike, in_bulk: bool = False) -> Points:
    """Return the points without padding or repeats. They share the curve's memory if they can.

    A curve `in_bulk` may be far longer, and may be wrapped round a period.
    """
    try:
        given = np.asarray(curve)
        z = given if given.dtype.kind == "c" else given.astype(float) @ np.array([1, 1j])
    except (TypeError, ValueError):
        z = np.empty((0, 0))
    if z.ndim != 1:
        raise InputError(f"Curve {name!r} must be an array of (x, y) rows, or of complex numbers.")
    if given.dtype.kind in "fc" and len(z):
        is_point = ~np.isnan(given).reshape(len(z), -1).all(axis=1)
        z = z[: len(np.trim_zeros(is_point, "b"))]
    if not (np.abs(z) < 1e100).all():
        raise InputError(
            f"Curve {name!r} has a point that is not finite, or is too large. "
            "Only its end may be padded with NaN."
        )
    if len(z) > (limit := MAX_BULK_POINTS if in_bulk else MAX_POINTS):
        remedy = "Cut it into pieces." if in_bulk else "The geometry 'bulk' takes longer curves."
        raise InputError(f"Curve {name!r} has {len(z):,} points; the limit is {limit:,}. {remedy}")
    is_new = np.diff(z, prepend=np.nan) != 0  # a step of no length has no direction
    z = (z if is_new.all() else z[is_new]).astype(complex, copy=False)
    if len(z) < 2:
        raise InputError(f"Curve {name!r} has fewer than two distinct points.")
    if not in_bulk:
        _require_unwrapped(name, z.real, z.imag, "x")
        _require_unwrapped(name, z.imag, z.real, "y")
    return z


def _require_unwrapped(name: Hashable, x: np.ndarray, y: np.ndarray, axis: str) -> None:
    """Raise an error if the coordinate `x` seems to be wrapped by periodic boundaries.

    The sign of wrapping is a step in which `x` jumps across its whole range while `y` hardly moves.
    """
    dx, dy = np.abs(np.diff(x)), np.abs(np.diff(y))
    jumps = dx > 0.8 * np.ptp(x)
    if not jumps.any() or (~jumps).sum() < WRAP_FACTOR:
        return
    ordinary = np.hypot(dx, dy)[~jumps].max()
    if dx[jumps].min() > WRAP_FACTOR * ordinary and dy[jumps].max() <= ordinary:
        first = int(jumps.argmax())
        raise InputError(
            f"Curve {name!r} jumps from {axis} = {x[first]:g} to {x[first + 1]:g} in one step: "
            f"{axis} seems to be wrapped round a period. Unwrap it, as numpy.unwrap({axis}, "
            "period=...) does, or choose the geometry 'bulk', which unwraps it."
        )


def _typical_step(curves: Iterable[Points]) -> float:
    """Return the mean length of the steps, where each step is weighted by its own length."""
    squares = total = 0.0
    for z in curves:
        lengths = np.abs(np.diff(z))
        squares, total = squares + (lengths**2).sum(), total + lengths.sum()
    return float(squares / total)


def in_bundles(curves: Iterable[Points]) -> Iterator[Bundle]:
    """Yield a few curves at a time: one bundle of all would double the memory."""
    remaining = iter(curves)
    while some := list(islice(remaining, BUNDLE_SIZE)):
        yield of_curves(some)


def write_curves(path: Path, curves: Iterable[Points]) -> None:
    """Write curves as a CSV file with the columns curve, x and y, to ten significant digits."""
    with atomic_write(path) as file:
        file.write(b"curve,x,y\n")
        for number, z in enumerate(curves):
            rows = (f"{number},{p.real:.10g},{p.imag:.10g}\n" for p in z.tolist())
            file.write("".join(rows).encode())
