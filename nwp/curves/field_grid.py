"""Check a user's fields one at a time, and find where the pixels of each lie."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nwp.arrays import Floats, Points
from nwp.errors import InputError

MAX_SIDE = 8192  # A field may have as many pixels as a square with this side.
MIN_SIDE = 8  # An array with fewer rows or columns is not taken for a field.
NETCDF_FILL = 9.969209968386869e36  # NetCDF leaves this value where nothing was written.
LATITUDE = r"(r|x|nav_?|grid_)?lat(itude)?(_?deg(rees)?)?|degrees?_?n(orth)?"
LONGITUDE = r"(r|x|nav_?|grid_)?lon(g|gitude)?(_?deg(rees)?)?|degrees?_?e(ast)?"
# These words in a dimension's name, or in its attributes by the CF conventions, give its meaning.
AXIS_WORDS = {
    "x": r"n?x|x_?(dim|pos|coord)|east(ing)?|west_east|col(umn)?s?|projection_x_coordinate|"
    + LONGITUDE,
    "y": r"n?y|y_?(dim|pos|coord)|north(ing)?|south_north|rows?|projection_y_coordinate|"
    + LATITUDE,
    "field": r"t|\w*time\w*|(field|frame|sample|step|snapshot|member|run|seed|reali[sz]ation)s?"
    r"|\w+ since .*",
}
METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
METRES |= dict.fromkeys(["µm", "μm", "um", "micron"], 1e-6)

Spacing = tuple[float, float]  # These are the distances between columns and between rows.


@dataclass(frozen=True)
class Field:
    """One field, with NaN in its holes. Its columns lie at `x` and its rows at `y`."""

    name: str  # for messages
    values: Floats
    origin: complex
    spacing: Spacing  # negative where the coordinate decreases
    units: str = ""  # of the spacing
    is_map: bool = False  # if y is a latitude and x a longitude, in degrees

    @property
    def x(self) -> Floats:
        return self.origin.real + self.spacing[0] * np.arange(self.values.shape[1])

    @property
    def y(self) -> Floats:
        return self.origin.imag + self.spacing[1] * np.arange(self.values.shape[0])

    @property
    def extent(self) -> float:
        """The length of the field's longer side."""
        return float(np.abs(np.multiply(self.values.shape[::-1], self.spacing)).max())

    @property
    def pixel(self) -> float:
        """The side of a square with a pixel's area."""
        return float(abs(self.spacing[0] * self.spacing[1]) ** 0.5)

    @cached_property
    def ordered(self) -> Floats:
        """The values in ascending order, without the holes."""
        ordered = np.sort(self.values, None)
        return ordered[: ordered.searchsorted(np.nan)]

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return float(self.ordered[0]), float(self.ordered[-1])

    @cached_property
    def distinct(self) -> int:
        """The number of different values."""
        return 1 + int(np.count_nonzero(self.ordered[1:] != self.ordered[:-1]))

    def describe_grid(self) -> str:
        (rows, columns), (dx, dy) = self.values.shape, map(abs, self.spacing)
        units = f" {self.units}".rstrip()
        spacing = f"{dx:.6g}{units} in x and {dy:.6g}{units} in y"
        return f"{rows:,} rows and {columns:,} columns, spaced by {spacing}"

    def place(self, z: Points) -> None:
        """Convert points from pixels to the field's coordinates, in place."""
        z.real *= self.spacing[0]
        z.imag *= self.spacing[1]
        z += self.origin


def checked_spacing(spacing: object) -> Spacing | None:
    """Return the spacing as (dx, dy), from one number or a pair. None stays None."""
    if spacing is None:
        return None
    try:
        dx, dy = np.broadcast_to(np.asarray(spacing, float), 2).tolist()
    except (TypeError, ValueError):
        dx = dy = np.nan
    if not (1e-50 < dx < 1e50 and 1e-50 < dy < 1e50):
        raise InputError(f"spacing must be a positive number, or two for x and y, not {spacing!r}.")
    return dx, dy


def split_fields(fields: Any) -> Iterator[Any]:
    """Yield the single fields of one field, a stack, or an iterable of these, without loading."""
    if isinstance(fields, Mapping):
        raise InputError(
            "Give one variable, as in ds['height'], and not a whole Dataset or mapping. "
            f"This one has: {', '.join(map(str, fields))}."
        )
    if isinstance(fields, pd.DataFrame | np.matrix):
        fields = np.asarray(fields)
    if hasattr(fields, "shape") and getattr(fields, "dtype", None) != np.dtype(object):
        yield from split_stack(fields)
    elif np.isscalar(fields) and not isinstance(fields, str | bytes):
        raise InputError("A field has two dimensions. Reshape the numbers into rows and columns.")
    elif not isinstance(fields, Iterable) or isinstance(fields, str | bytes):
        raise InputError(
            "Give the fields as a two-dimensional array, or as a list or stack of them. "
            "`nwp.read_fields` reads files."
        )
    elif isinstance(fields, list | tuple) and fields and all(map(_is_row, fields)):
        if len(set(map(len, fields))) > 1:
            raise InputError("The rows of a field differ in length. Pad them with NaN.")
        yield from split_stack(np.ma.array(fields))
    else:
        for item in fields:
            yield from split_fields(item)


def _is_row(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return all(map(np.isscalar, item))
    return getattr(item, "ndim", None) == 1


def axis_of(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """Return "x", "y" or "field" if a dimension's attributes or name say what it is."""
    units = str(attrs.get("units", ""))  # A single letter, such as T for tesla, is no name.
    words = [attrs.get("axis"), attrs.get("standard_name"), name, units if units[1:] else None]
    for word in words:
        for axis, pattern in AXIS_WORDS.items():
            if re.fullmatch(pattern, str(word).lower()):
                return axis
    return None


def grid_dims(array: xr.DataArray) -> tuple[Hashable, Hashable] | None:
    """Return the dimensions of y and x, if the names show which two span a field."""
    long_dims = [dim for dim in array.dims if array.sizes[dim] != 1]
    axes = {dim: axis_of(dim, _coordinate(array, dim).attrs) for dim in long_dims}
    by_axis = {axis: dim for dim, axis in axes.items()}
    if "x" in by_axis and "y" in by_axis:
        return by_axis["y"], by_axis["x"]
    others = [dim for dim, axis in axes.items() if axis != "field"]
    # A time in the middle is a side of the fields, as in a stack of diagrams of space and time.
    if len(others) != 2 or [*axes.values()][1:-1] == ["field"]:
        return None
    first, second = others
    return (second, first) if axes[first] == "x" or axes[second] == "y" else (first, second)


def split_stack(stack: Any) -> Iterator[Any]:
    """Yield the fields of an array. Those of a lazy array are not loaded."""
    grid = grid_dims(stack) if isinstance(stack, xr.DataArray) else None
    long_axes = [axis for axis, n in enumerate(stack.shape) if n != 1]
    kept = stack.get_axis_num(grid) if grid else long_axes[-2:]
    order = [axis for axis in long_axes if axis not in kept] + list(kept)
    _check_shape(stack.shape, [stack.shape[axis] for axis in order], is_named=bool(grid))
    for index in np.ndindex(*(1 if axis in kept else n for axis, n in enumerate(stack.shape))):
        yield stack[tuple(slice(None) if axis in kept else i for axis, i in enumerate(index))]


def _check_shape(shape: tuple[int, ...], sides: list[int], is_named: bool) -> None:
    """Refuse an array unless its `sides` are (rows, columns), or (fields, rows, columns)."""
    if len(sides) not in (2, 3):
        raise InputError(
            f"The array has the shape {shape}. A field has two dimensions, and a stack of fields "
            "has three: (fields, rows, columns). Select or reshape the part that you mean."
        )
    count, rows, columns = [1, *sides][-3:]
    if not is_named and columns < min(count / 2, rows / 2, 128):
        raise InputError(
            f"The array has the shape {shape}, whose last dimension is short. If that holds "
            "colours or components, choose one. If it counts the fields, move it to the front, as "
            "numpy.moveaxis(array, -1, 0) does."
        )
    if rows * columns > MAX_SIDE**2:
        raise InputError(
            f"A field has {rows:,} by {columns:,} pixels; the limit is as many as "
            f"{MAX_SIDE:,} by {MAX_SIDE:,}. Cut it into tiles, and give those as several fields."
        )


def _coordinate(array: xr.DataArray, dim: Hashable) -> xr.Variable:
    found = array.coords.variables.get(dim)
    return xr.Variable(dim, np.arange(array.sizes[dim]), fastpath=True) if found is None else found


def grid_axes(field: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """Return the y of a field's rows and the x of its columns, in one unit if both are lengths."""
    y, x = (_coordinate(field, dim) for dim in grid_dims(field) or field.dims)
    names = (y.dims[0], y.attrs.get("standard_name"), y.attrs.get("units"))
    is_in_degrees = str(y.attrs.get("units", "deg")).lower().startswith("deg")
    if (
        is_in_degrees
        and y.dims[0] in field.coords
        and any(map(_names_latitude, names))
        and x.dtype.kind in "iuf"
    ):
        y = xr.Variable(y.dims, y.values, {"units": "degrees_north"})
        return y, xr.Variable(x.dims, np.unwrap(x.values, period=360), {"units": "degrees_east"})
    y_unit, x_unit = (METRES.get(str(axis.attrs.get("units"))) for axis in (y, x))
    if x_unit and y_unit and x_unit != y_unit:
        y = xr.Variable(y.dims, y.values * (y_unit / x_unit), {"units": x.attrs["units"]})
    return y, x


def _names_latitude(word: object) -> bool:
    return bool(re.fullmatch(LATITUDE, str(word).lower()))


def load_field(field: xr.DataArray) -> tuple[np.ndarray, xr.Variable, xr.Variable]:
    """Return one field's values, with x running along each row, and its `grid_axes`."""
    y, x = grid_axes(field)
    return field.values if y.dims[0] == field.dims[0] else field.values.T, y, x


def checked_field(name: str, array: Any, spacing: Spacing | None) -> Field:
    """Load and check one field. Without `spacing`, a DataArray's coordinates place the pixels."""
    rows, *axes = load_field(array) if isinstance(array, xr.DataArray) else (array,)
    values = as_floats(name, rows, getattr(array, "attrs", {}))
    low, high = (extreme.reduce(values, None, initial=np.nan) for extreme in (np.fmin, np.fmax))
    if np.isinf([low, high]).any():
        raise InputError(f"{name} has infinite values. Replace them with NaN, which marks a hole.")
    if np.isnan(low):
        raise InputError(f"{name} has no values: it is empty, or all NaN. Leave it out.")
    if min(values.shape) < MIN_SIDE:
        raise InputError(
            f"{name} has the shape {values.shape}, which is too narrow for a field of two "
            "dimensions. If it is a table of x, y and a value, reshape the values into a matrix."
        )
    if spacing is None and axes:
        (y, dy), (x, dx) = (_start_and_step(name, axis) for axis in axes)
        units = re.sub(r"(?i)^degree.*", "degrees", str(axes[1].attrs.get("units", "")))
        units = "m" if units == "metre" else units
        is_map = axes[0].attrs.get("units") == "degrees_north"
        if is_map and np.abs(axes[0].values).max() > 90.001:
            raise InputError(f"{name} has latitudes beyond 90 degrees. Give the spacing instead.")
        return Field(name, values, complex(x, y), (dx, dy), units, is_map)
    return Field(name, values, 0j, spacing or (1.0, 1.0))


def as_floats(name: str, array: Any, attrs: Mapping[str, Any]) -> Floats:
    """Return the values, with NaN for those that are masked or equal a fill value."""
    given = np.asarray(array)
    if given.dtype.kind not in "biuf":
        remedy = "Take the real part or the modulus." if given.dtype.kind == "c" else "Convert it."
        raise InputError(f"{name} holds values of type {given.dtype}, not real numbers. {remedy}")
    holes = np.ma.getmask(array) | (given == np.float64(NETCDF_FILL))
    for key in ("_FillValue", "missing_value"):
        if (fill := attrs.get(key)) is not None:
            holes = holes | np.isin(given, np.asarray(fill).astype(given.dtype))
    return np.require(np.where(holes, np.nan, given) if holes.any() else given, float, "C")


def _start_and_step(name: str, coordinate: xr.Variable) -> tuple[float, float]:
    """Return the first value and the step of an evenly spaced coordinate."""
    if coordinate.dtype.kind in "iuf":
        x = coordinate.values.astype(float)
        even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
        if np.abs(x - even).max() < abs(step) / 4:
            return float(x[0]), float(step)
    raise InputError(
        f"{name} has the coordinate {coordinate.dims[0]!r}, which is not a row of evenly spaced "
        "numbers. Interpolate the field onto an even grid, or give the spacing."
    )
