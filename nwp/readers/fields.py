"""Read two-dimensional fields from files in any supported format, one field at a time."""

import io
import os
import re
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nwp.curves import field_grid
from nwp.curves.field_grid import MIN_SIDE, Field, Spacing
from nwp.errors import InputError, prefix_errors
from nwp.readers import field_arrays, rasters, source
from nwp.readers.columns import plain_name
from nwp.readers.field_tables import read_text
from nwp.readers.lazy import OpenFile, paged
from nwp.readers.source import count_with_noun, join_names
from nwp.readers.table import NO_OPTIONS, TableOptions

# Each binary format has a name, a pattern for its first bytes, and a reader.
FORMATS = {
    "NumPy's format": (source.NPY, field_arrays.read_npy),
    "an .npz file": (source.ZIP, field_arrays.read_npz),
    "NetCDF": (rb"CDF[\x01\x02\x05]", field_arrays.read_classic_netcdf),
    "HDF5": (rb"\x89HDF|MATLAB 7\.3", field_arrays.read_hdf5),
    "MATLAB's format": (rb"MATLAB 5\.0", field_arrays.read_matlab),
    "TIFF": (rb"II[*+]\0|MM\0[*+]", rasters.read_tiff),
    "an animated PNG": (rb"(?s)\x89PNG.*\0\0\0\x08acTL", rasters.read_animation),
    "an image": (rb"\x89PNG|P[56]\s+[#\d]", rasters.read_raster),
}
_COORDINATES = r"(?i)(.*/)?(xx?|yy?|(x|nav_)?(lat|long?)(itude)?)"  # These arrays are no fields.
MAX_LOADED_PIXELS = 2**23  # `read_fields` loads so many at once, and closes the file.


def read_fields(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    decimal: str | None = None,
    first_row: int | None = None,
) -> xr.DataArray:
    """Read a file of fields, as the command `nwp fields` does.

    Parameters
    ----------
    path
        A file in any format that `docs/files.md` lists for fields.
    variable
        The array, channel or column to read, if the file has several. A * stands for any text.
    decimal, first_row
        "point" or "comma", and the line of the first row, if a text leaves them in doubt.

    Returns
    -------
    xarray.DataArray
        Over `field`, `y` and `x`, with NaN in the holes. `x` and `y` are the pixels' places, or
        else count from 0. The attribute `notes` says what was skipped. A stack of over 8 million
        pixels stays in its file, and each field is read when it is used.

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "heights.txt")
    >>> np.savetxt(path, np.eye(20, 30), header="dx = 0.1 mm, dy = 0.2 mm")
    >>> fields = nwp.read_fields(path)
    >>> fields.shape, fields.y.units, round(float(fields.y[1] - fields.y[0]), 6)
    ((1, 20, 30), 'mm', 0.2)
    """
    path, options, notes = Path(path), TableOptions(None, decimal, first_row), list[str]()
    with ExitStack() as closing:
        arrays = _open_arrays(path, variable, options, closing, notes)
        with prefix_errors(path):
            fields = [*field_grid.split_fields(arrays)]
            y, x = field_grid.grid_axes(fields[0])

        def read(number: int) -> np.ndarray:
            with prefix_errors(path):
                values, *axes = field_grid.load_field(fields[number])
                if not all(map(np.array_equal, axes, (y, x))):
                    raise InputError("its fields lie on several grids. Choose with `variable`.")
                return values

        coords = {"y": ("y", y.values, y.attrs), "x": ("x", x.values, x.attrs)}
        stack = paged((len(fields), y.size, x.size), read, coords=coords, name=fields[0].name)
        if stack.size <= MAX_LOADED_PIXELS:
            stack.load()
        else:
            weakref.finalize(read, closing.pop_all().close)
    attrs = fields[0].attrs | {"notes": "\n".join(dict.fromkeys(notes))}
    return stack.assign_attrs({key: text for key, text in attrs.items() if text})


class FieldFiles:
    """Yields the checked fields of some files, and then has messages that say what was read."""

    def __init__(
        self,
        paths: Sequence[Path],
        variable: str | None = None,
        spacing: Spacing | None = None,
        options: TableOptions = NO_OPTIONS,
    ) -> None:
        source.require_distinct(paths)
        self._variable, self._spacing, self._options = variable, spacing, options
        self._notes: dict[Path, list[str]] = {path: [] for path in paths}
        # Each field adds its grid, its holes, its lowest and highest value, and their unit.
        self._facts: list[tuple[str, int, float, float, str]] = []

    def __iter__(self) -> Iterator[Field]:
        for path, notes in self._notes.items():
            with ExitStack() as closing:
                arrays = _open_arrays(path, self._variable, self._options, closing, notes)
                with prefix_errors(path):
                    for number, array in enumerate(field_grid.split_fields(arrays)):
                        name = f"Field {number}" if number else "The first field"
                        field = field_grid.checked_field(name, array, self._spacing)
                        holes, units = np.isnan(field.values).sum(), array.attrs.get("units", "")
                        self._facts.append((field.describe_grid(), holes, *field.limits, units))
                        yield field

    def messages(self) -> list[str]:
        """Return the notes on the files that have been read, and a summary."""
        grids, holes, lows, highs, units = zip(*self._facts, strict=True)
        grid = "; or of ".join([*dict.fromkeys(grids)][:3]) + "; and others" * (len({*grids}) > 3)
        values = f"values from {min(lows):.6g} to {max(highs):.6g} {join_names({*units} - {''})}"
        summary = (
            f"Read {count_with_noun(len(grids), 'field')} of {grid}, with "
            f"{count_with_noun(sum(holes), 'hole')} and {values.strip()}, from "
            f"{source.name_files([*self._notes])}."
        )
        return [*source.gather_notes(self._notes), summary]


def _open_arrays(
    path: Path, variable: str | None, options: TableOptions, closing: ExitStack, notes: list[str]
) -> list[xr.DataArray]:
    """Return the chosen arrays. Text, pipes and compressed files are read whole."""
    if path.is_file() and os.access(path, os.R_OK):
        opened = OpenFile(path.resolve(), closing.enter_context(path.open("rb")), closing, notes)
        with prefix_errors(path):
            if (arrays := _binary_arrays(opened)) is not None:
                return _choose(arrays, variable, notes)
    opened = OpenFile(None, io.BytesIO(source.read_bytes(path)), closing, notes)
    with prefix_errors(path), source.reading_as("text"):
        arrays = _binary_arrays(opened)
        return _choose([*read_text(opened, options)] if arrays is None else arrays, variable, notes)


def _binary_arrays(opened: OpenFile) -> list[xr.DataArray] | None:
    """List the arrays of a binary file, or return None if the file is in no such format."""
    start = opened.file.read(2**14)
    opened.file.seek(0)
    for kind, (magic, read) in FORMATS.items():
        if re.match(magic, start):
            with source.reading_as(kind):
                return [*read(opened)]
    if start.startswith(b"\xff\xd8\xff"):
        raise InputError("it is a JPEG image, whose compression bends lines. Use PNG or TIFF.")
    if re.search(rb"[^\t-\r -~]", start[:256]) and not start.startswith((b"\xef\xbb\xbf", b"#")):
        from rasterio.errors import RasterioIOError

        with source.reading_as("a raster"), suppress(RasterioIOError):  # GDAL knows more formats.
            return [*rasters.read_raster(opened)]
    opened.file.seek(0)
    return None


def _choose(arrays: Any, variable: str | None, notes: list[str]) -> list[xr.DataArray]:
    """Return the arrays that are asked for, or else the only quantity that may be a field."""
    names = [*dict.fromkeys(array.name for array in arrays)]
    if names == [None]:
        if variable is not None:
            raise InputError("it has no named arrays to choose from. Leave out --variable.")
        return arrays
    large = {array.name for array in arrays if sum(n >= MIN_SIDE for n in array.shape) >= 2}
    fields = [name for name in names if name in large]
    chosen = fields = [name for name in fields if not re.fullmatch(_COORDINATES, name)] or fields
    if variable is not None:
        wanted = str(variable).lstrip("/")
        # A band is called "2:slope", an array "run/h", and a column "u [m/s]".
        aliases = {n: [*n.split(":"), n.rpartition("/")[2], plain_name(n)] for n in fields}
        chosen = [wanted] if wanted in names else [n for n in fields if fnmatchcase(n, wanted)]
        chosen = chosen or [n for n in fields if {wanted, plain_name(wanted)} & {*aliases[n]}]
    # `numpy.savez(file, *fields)` numbers its arrays.
    quantities = {re.sub(r"^arr_\d+$", "", name) for name in chosen}
    if len(quantities) > 1 and not re.search(r"[*?\[]", str(variable)):
        remedy = "Name one with --variable NAME, or pool like ones with a * in the name."
        raise InputError(f"it holds several quantities: {join_names(chosen, 30)}. {remedy}")
    if not chosen:
        shapes = join_names(f"{array.name!r} {array.shape}" for array in arrays) or "none"
        lacking = "no large array of two dimensions" if variable is None else f"no {variable!r}"
        raise InputError(f"it holds {lacking}. Its arrays are: {shapes}.")
    if len(names) > 1:
        notes.append(f"Of {join_names(names)}, these are used: {join_names(chosen)}.")
    by_name = {str(array.name).lower(): array for array in arrays}
    return [_with_coordinates(array, by_name) for array in arrays if array.name in chosen]


def _with_coordinates(array: xr.DataArray, by_name: dict[str, xr.DataArray]) -> xr.DataArray:
    """Take the coordinates from arrays x and y, or lon and lat: vectors, or as from meshgrid."""
    on_map = {"x": field_grid.LONGITUDE, "y": field_grid.LATITUDE}
    folder, places = str(array.name).rpartition("/")[0], dict[Any, Any]()
    dims = field_grid.grid_dims(array) or [d for d in array.dims if array.sizes[d] > 1][-2:]
    for axis, usual in zip("yx", dims, strict=True) if len(dims) == 2 else ():
        pattern = re.escape(f"{folder}/".lstrip("/").lower()) + f"({axis}|{on_map[axis]})"
        name = max((name for name in by_name if re.fullmatch(pattern, name)), default="")
        other = by_name.get(name)
        if other is None or other is array or other.ndim > 2 or set(dims) & set(array.coords):
            return array
        values = other.values.squeeze()
        if values.ndim == 2:  # A grid varies along one of its axes only.
            along = int((values[0] == values[-1]).all())
            usual, values = dims[along], values[0] if along else values[:, 0]
        fitting = [d for d in (usual, *dims) if values.shape == (array.sizes[d],)]
        attrs = other.attrs | {"axis": axis, "standard_name": name.rpartition("/")[2]}
        places |= {d: (d, values, attrs) for d in fitting[:1]}
    return array.assign_coords(places) if len(places) == 2 else array
