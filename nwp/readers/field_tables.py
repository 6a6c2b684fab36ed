"""Read fields from text: GDAL's grids, matrices, and tables with one pixel in each row."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nwp.curves.field_grid import LATITUDE, MIN_SIDE, axis_of
from nwp.errors import InputError
from nwp.readers.columns import plain_name
from nwp.readers.lazy import Arrays, OpenFile, axis
from nwp.readers.rasters import read_raster
from nwp.readers.source import as_utf8
from nwp.readers.table import MISSING, Table, TableOptions, is_value, split_names, value_of

# A line above the numbers may state these facts, as in "# Width: 4 µm" or "nx = 64, ny = 48".
FACTS = {
    "hole": r"no[ _-]?data(?:[ _]value)?|missing(?:[ _]values?)?|_?fill[ _]?value",
    "rows": "n?rows|ny",
    "columns": "n?col(?:umn)?s|nx",
    "dx": "dx|cell ?size|pixel[ _]?size|spacing",
    "dy": "dy|cell ?size|pixel[ _]?size|spacing",
    "width": r"^\W*width",
    "height": r"^\W*height",
}
_STATEMENT = r"(?im)(?<!\w)(?:%s)(?: is| are)?[ :=,;\t]+"
_STATEMENT += r"(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?([kcmµμunp]?m\b|Å)?"
_SHAPE = r"(?m)^[ \t#]*(\d+)[ \t,;x×]+(\d+)[ \t,;]*$"
Facts = dict[str, tuple[Any, str]]  # a number and its unit


def read_text(opened: OpenFile, options: TableOptions) -> Arrays:
    text = as_utf8(opened.file.read(), opened.notes)
    if re.match(rb"(?i)\s*(DSAA\s|north:|(\s*n(cols|rows)\s.*){2}\s*xllc)", text):
        return _read_grid(text, opened)
    table = Table(text, options, opened.notes, needed=3)
    above = "\n".join(table.above.values())
    found = {k: re.search(_STATEMENT % keys, above) for k, keys in FACTS.items()}
    stated = {fact: (value_of(m[1]), m[2] or "") for fact, m in found.items() if m}
    if re.search(r"(?i)\b(DATAPACKING|F) *= *BLOCK", above):
        raise InputError("it has Tecplot's blocks. Save it with DATAPACKING=POINT.")
    labels, has_corner = _take_labels(table)
    heads = {i: set(table.column(i)) - set(MISSING) for i in range(min(table.width, 20))}
    words = [i for i, values in heads.items() if {*map(type, values)} == {str}]
    table.notes += [f"Column {i + 1} holds words, and is skipped." for i in words]
    numbers = {i: "the value" for i in range(table.width) if i not in words}
    for number in [n for n, line in table.above.items() if re.fullmatch(_SHAPE, line)]:
        table.above[number] = f"# {table.above[number]}"  # It is obeyed below, and is no row.
    rows = pd.concat(table.read(numbers, words))[[*numbers]]
    rows = pd.DataFrame(rows.to_numpy(float), rows.index, rows.columns, copy=False)  # one block
    rows = rows.mask(rows == stated["hole"][0]) if "hole" in stated else rows
    is_narrow = table.width < MIN_SIDE and "rows" not in stated
    if pixels := _read_pixels(table, rows.dropna(axis=1, how="all"), is_narrow):
        return pixels
    stack = _read_matrices(table, rows, labels, has_corner and 0 in rows)
    stack = _with_stated_grid(stack, stated, above)
    return [stack.assign_attrs(_units(r"(?i)value units?: *(\S+)", above))]


def _take_labels(table: Table) -> tuple[list[float], bool]:
    """Return any places of the columns above them, and whether the rows have labels as well.

    pandas, spreadsheets and gnuplot write such labels, with no value in their corner.
    """
    first, second = ([value_of(c) for c in row[1:] if c] for row in (table.sample * 2)[:2])
    corner, left = table.sample[0][0], table.column(0)[1:]
    has_corner = (not is_value(corner) or value_of(corner) == len(first)) and len(left) > 3
    for values in (first, left):
        has_corner &= {*map(type, values)} <= {int, float} and len({*np.sign(np.diff(values))}) == 1
    if has_corner or (_are_even(first) and not _are_even(second)):
        table.skip_labels()
        return first, has_corner
    names = split_names(table.above.get(table.first_line - 1, ""), table.separator)
    return [], len(names) == table.width and not names[0] and all(names[1:])


def _are_even(values: Any) -> bool:
    steps = np.diff(values) if len(values) >= MIN_SIDE - 1 and str not in map(type, values) else [0]
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0))


def _units(pattern: str, text: str) -> dict[str, str]:
    return {"units": found[1]} if (found := re.search(pattern, text)) else {}


def _read_grid(text: bytes, opened: OpenFile) -> Arrays:
    """Give GDAL a grid of ESRI, GRASS or Surfer. It would read a word, or GRASS's hole *, as 0."""
    head = next(re.finditer(rb"(?i)(\s*+(?!nan)[a-z].*+)*+", text))[0]
    body = text[len(head) :].replace(b"*", b"nan")
    if bad := re.search(rb"[^-+.,\deEnaNA\s]", body):
        line = (head + body[: bad.start()]).count(b"\n") + 1
        raise InputError(f"line {line}: a value is not a number.")
    plain = re.sub(rb"(?m)^\s+", b"", head).replace(b"*", b"nan") + body
    (grid,) = read_raster(replace(opened, path=None, file=io.BytesIO(plain)))
    count = sum(len(line.split()) for line in io.BytesIO(body)) - 8 * head.endswith(b"DSAA")
    if count != grid.size:
        raise InputError(f"its header promises {grid.size:,} values, but it has {count:,}.")
    return [grid * float(m[1]) if (m := re.search(rb"multiplier:\s*(\S+)", head)) else grid]


def _read_pixels(table: Table, rows: pd.DataFrame, is_narrow: bool) -> list[xr.DataArray]:
    """Return a stack for each quantity if the rows are pixels, and otherwise an empty list."""
    names = _column_names(table, rows)
    axes = _axes(names)
    is_named = {"x", "y"} <= axes.keys()
    if rows.shape[1] > 2:
        x, y = (axes["x"], axes["y"]) if is_named else rows.columns[:2]
        # Without a column of times, a pixel that comes again belongs to the next field.
        frames = rows.groupby([x, y]).cumcount()
        time = axes.get("field") if is_named and frames.any() else None
        frames = frames if time is None else rows[time]
        index = pd.MultiIndex.from_arrays([frames, rows[y], rows[x]], names=["field", "y", "x"])
        is_regular = time is not None or frames.value_counts().nunique() == 1
        fits = np.prod(index.levshape) <= len(rows) * (10 if is_named or len(names) < 8 else 1)
        if is_regular and fits and index.is_unique and min(index.levshape[1:]) >= MIN_SIDE:
            for line in rows.index[rows[[x, y]].isna().any(axis=1)][:1]:
                raise InputError(f"line {line}: x or y is missing.")
            rows = _with_marked_holes(rows, names, table.notes)
            order = -1 if (np.diff(index.unique("y")) < 0).all() else 1
            ds = rows.set_axis(index).to_xarray().isel(y=slice(None, None, order))
            units = {i: _units(r"[(\[](.+)[)\]]$", name) for i, name in names.items()}
            ds["x"].attrs, ds["y"].attrs = units[x], units[y]
            if re.fullmatch(LATITUDE, plain_name(names[y].split(" ")[0])):
                ds["y"].attrs["standard_name"] = "latitude"
            used = [i for i in rows if i not in (x, y, time) and names[i]]
            return [ds[i].rename(names[i]).assign_attrs(units[i]) for i in used]
    if is_named or is_narrow:
        raise InputError(
            f"it is neither a matrix of {MIN_SIDE} columns or more, nor a table of x, y and values "
            "that has each pixel of such a grid once. Several fields need a header with a column t."
        )
    return []


def _column_names(table: Table, rows: pd.DataFrame) -> dict[int, str]:
    """Return each column's name from the lowest line that has enough names, or else its number.

    A line that names x and y comes before any below it that do not, such as one of units.
    """
    names = {i: str(i + 1) for i in rows}
    for line in table.above.values():
        header = split_names(line.lstrip("#% "), table.separator)
        if tecplot := re.search(r'(?i)variables *=((?:[ ,]*"[^"]*")+)', line):
            header = re.findall(r'"([^"]*)"', tecplot[1])
        if max(rows.columns, default=0) < len(header) <= table.width < 100:
            found = {i: header[i] for i in rows}
            names = max(found, names, key=lambda each: {"x", "y"} <= _axes(each).keys())
    return names


def _axes(names: dict[int, str]) -> dict[str | None, int]:
    return {axis_of(plain_name(names[i].split(" ")[0]), {}): i for i in reversed(names)}


def _with_marked_holes(rows: pd.DataFrame, names: dict[int, str], notes: list[str]) -> pd.DataFrame:
    """Put NaN where DaVis or OpenPIV has no vector. They write 0, and mark it in another column."""
    columns = {plain_name(name): rows[i] for i, name in names.items()}
    is_masked = columns["mask"] != 0 if {"mask", "flags"} <= columns.keys() else False
    if not np.any(is_hole := is_masked | (columns.get("isvalid", 1) == 0)):
        return rows
    notes.append("The pixels that it marks as masked or not valid are holes.")
    return rows.mask(is_hole, axis=0)


def _read_matrices(table: Table, rows: pd.DataFrame, x: list[float], has_y: bool) -> xr.DataArray:
    """Return the matrix, or the matrices of equal size that blank lines separate."""
    is_filled = rows.notna().any()
    inner = rows.loc[:, is_filled.idxmax() : is_filled[::-1].idxmax()]
    is_empty = [not set(table.column(i)) - {""} for i in rows.columns.difference(inner.columns)]
    has_holes = inner.isna().any(axis=None)
    if all(is_empty) and (len(is_empty) == 1 or not has_holes):  # Spreadsheets leave empty columns.
        rows = inner
    bare = rf'(("")?[{table.separator}]){{{rows.shape[1] - 1},}}("")?'
    empty = [n for n, s in table.skipped.items() if re.fullmatch(bare, s) and n < rows.index[-1]]
    if empty and table.separator != " ":
        if not has_holes:
            raise InputError(
                f"it can be read in two ways: the empty cells of line {empty[0]} may be holes, or "
                "no row at all. Write NaN in one of them, or delete its separators."
            )
        rows = rows.reindex(rows.index.union(empty))
    sizes = np.diff([0, *np.flatnonzero(np.diff(rows.index) > 1) + 1, len(rows)])
    count = len(sizes) if sizes.min() == sizes.max() >= MIN_SIDE else 1
    channels = re.findall("Channel:.*", "\n".join((table.above | table.skipped).values()))
    if len({*channels}) > 1 or (count == 1 and len(sizes) > 2 and sizes[0] == sizes[1] >= MIN_SIDE):
        raise InputError("its matrices differ in size or in their channel. Save each by itself.")
    if count < len(sizes):
        table.notes.append("Blank lines and comments are passed over: all rows are of one field.")
    values, coords = rows.to_numpy().reshape(count, -1, rows.shape[1]), {}
    y = values[0, :, 0]
    if has_y or (_are_even(y) and not _are_even(values[0, :, 1:2].ravel())):
        table.notes.append("The first column is taken for the labels of the rows.")
        values, coords = values[:, :, 1:], {"y": y, "x": x} if len(x) == rows.shape[1] - 1 else {}
    return xr.DataArray(values, coords, ("field", "y", "x"))


def _with_stated_grid(stack: xr.DataArray, stated: Facts, above: str) -> xr.DataArray:
    """Obey a shape or a spacing that the lines above a matrix state."""
    shape = [stated[fact][0] for fact in ("rows", "columns") if fact in stated]
    if bare := re.search(_SHAPE, above):
        shape = shape or sorted(map(int, bare.groups()), key=lambda n: n == stack.shape[2])
    if len(shape) == 2 and tuple(shape) != stack.shape[1:]:
        is_clear = not bare or shape[1] in (shape[0], stack.shape[2])
        if not is_clear or 0 in shape or stack.size % (shape[0] * shape[1]):
            found = "{1} rows of {2} values".format(*stack.shape)
            raise InputError(f"it states the shape {shape[0]} by {shape[1]}, but has {found}.")
        stack = xr.DataArray(stack.values.reshape(-1, *shape), dims=stack.dims)
    for dim, extent in (("x", "width"), ("y", "height")):
        if {"dx", "dy"} <= stated.keys() or {"width", "height"} <= stated.keys():
            n, (length, unit) = stack.sizes[dim], stated.get(f"d{dim}") or stated[extent]
            stack[dim] = axis(dim, 0, length if f"d{dim}" in stated else length / n, n, unit)
    return stack
