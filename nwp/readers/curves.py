"""Read curves, and the corners of the polygon around them, from files in any supported format.

In a table as `points.py` makes it, a curve ends where its label changes. Without labels it ends
where the step starts anew, or at a gap: a blank line, a comment or a row of NaN.

A wrong cut would give a wrong kappa without any warning. So the cuts are checked with two facts: a
curve moves in short steps, and curves usually start at the same height y.
"""

import io
import json
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwp.arrays import Integers, Mask, Points
from nwp.curves.points import WRAP_FACTOR, Curves, checked_curve
from nwp.errors import InputError, prefix_errors
from nwp.geometry import polygon
from nwp.readers import matlab, points, source
from nwp.readers.columns import Roles
from nwp.readers.source import count_with_noun
from nwp.readers.table import NO_OPTIONS, Table, TableOptions

# Each geometry of GeoJSON has a kind, and a number of lists round each list of points.
_GEOMETRIES = {"Point": ("point", 0), "LineString": ("line", 0), "Polygon": ("ring", 1)}
_GEOMETRIES |= {f"Multi{name}": (kind, depth + 1) for name, (kind, depth) in _GEOMETRIES.items()}
JUMP_FACTOR = 1.5  # Neighbours on a curve are at most this many times the longest step apart.
POINTS_FOR_LONGEST_STEP = 100_000


@dataclass(frozen=True)
class CurveFiles:
    """The checked curves by name, the number of points in the files, and messages for the user."""

    curves: Curves
    points: int
    messages: list[str]


@np.errstate(all="ignore")
def read_curves(
    paths: Sequence[Path], options: TableOptions = NO_OPTIONS, in_bulk: bool = False
) -> CurveFiles:
    """Read the curves of all files. Those `in_bulk` may be longer, and wrapped round a period."""
    roles = points.CURVES.with_option(options.columns)
    source.require_distinct(paths)
    curves: dict[Hashable, Points] = {}
    count, notes, descriptions = 0, dict[Path, list[str]](), dict[Path, list[str]]()
    for path in paths:
        tables = _read_tables(path, roles, options, notes.setdefault(path, []))
        for array, (table, description) in tables.items():
            descriptions.setdefault(path, []).append(description)
            prefix = [str(path)] * (len(paths) > 1) + [array] * (len(tables) > 1)
            with prefix_errors(f"{path}: array {array!r}" if array else path):
                for name, z in _split_into_curves(table, notes[path], in_bulk).items():
                    curves[": ".join([*prefix, name])] = checked_curve(name, z, in_bulk)
                    count += len(z)
    sources = "; ".join(source.gather_notes(descriptions))
    summary = f"Read {count_with_noun(len(curves), 'curve')} with {count:,} points from {sources}."
    return CurveFiles(curves, count, [*source.gather_notes(notes), summary])


@np.errstate(all="ignore")
def read_corners(path: Path, options: TableOptions = NO_OPTIONS) -> tuple[Points, list[str]]:
    """Read a polygon, and return its checked corners x + iy and the messages for the user."""
    roles, notes = points.CORNERS.with_option(options.columns), list[str]()
    (table, description), *others = _read_tables(path, roles, options, notes).values()
    with prefix_errors(path):
        if others or any(1 < table[r].nunique() < len(table) for r in points.label_roles(table)):
            raise InputError("it holds several lists of points. Save the polygon alone.")
        for row in np.flatnonzero(~np.isfinite(table["z"]))[:1]:
            raise InputError(f"{_place(table, row)}: the corner is not finite.")
        corners = polygon.checked(table["z"].to_numpy())
    summary = f"Read {len(table):,} corners from {path}: {description}."
    return corners, [*source.gather_notes({path: notes}), summary]


def _read_tables(
    path: Path, roles: Roles, options: TableOptions, notes: list[str]
) -> dict[str, points.Described]:
    """Return a file's tables of points, by their array's name or ""."""
    data = source.read_bytes(path)
    with prefix_errors(path):
        if data.startswith((source.NPY, source.ZIP)):
            return points.from_arrays(_load_numpy(data), roles, notes)
        if data.startswith(b"MATLAB ") and b"MAT-file" in data[:20]:
            return points.from_arrays(matlab.load_points(data), roles, notes)
        data = source.as_utf8(data, notes)
        if not re.match(rb'\s*+\{\s*+"[^"\n]*+"\s*+:', data):
            table = Table(data, options, notes, needed=1)
            return {"": points.from_text(table, roles, data.count(b"\n") + 1)}
        roles.require_no_option("GeoJSON")
        return points.from_arrays(_load_geojson(data, roles, notes), roles, notes)


def _load_numpy(data: bytes) -> points.Arrays:
    """Return a file's arrays by name. Nothing is unpickled, because that can run any code."""
    with source.reading_as("NumPy's format"):
        if isinstance(loaded := np.load(file := io.BytesIO(data)), np.ndarray):
            if file.read(1):
                raise InputError("it goes on after its first array. Save several with numpy.savez.")
            return {"": loaded}
        size = sum(member.file_size for member in source.numpy_members(loaded.zip).values())
        source.require_size(size, source.MAX_BYTES, " after decompression")
        return dict(loaded)


def _load_geojson(text: bytes, roles: Roles, notes: list[str]) -> points.Arrays:
    """Return the lines, or else the rings of the polygons. For a boundary the rings come first."""
    found: dict[str, list[np.ndarray]] = {"line": [], "ring": [], "point": []}

    def collect(item: dict[str, Any]) -> None:
        if "coordinates" in item and "type" in item:
            kind, depth = _GEOMETRIES[item["type"]]
            parts = [item["coordinates"]]
            for _ in range(depth):
                parts = [inner for part in parts for inner in part]
            found[kind] += (np.array(part, float)[..., :2] for part in parts if part)

    with source.reading_as("GeoJSON"):
        json.loads(text, object_hook=collect)
    order = ("line", "ring") if "curve" in roles.known else ("ring", "line")
    if not (kind := next(filter(found.get, order), None)):
        raise InputError("it is JSON, but has no LineString or Polygon as GeoJSON writes them.")
    notes += [f"Ignored {len(found[k]):,} {k}(s)." for k in found if k != kind and found[k]]
    notes.append("The first two coordinates are taken for x and y in a plane.")
    return {f"{kind} {number}": xy for number, xy in enumerate(found[kind], 1)}


def _place(table: pd.DataFrame, row: int | np.integer) -> str:
    return f"{table.index.name} {table.index[row]}"


def _split_into_curves(table: pd.DataFrame, notes: list[str], in_bulk: bool) -> dict[str, Points]:
    """Return the curves by name. Those `in_bulk` may jump across a periodic edge."""
    label = next((role for role in ("curve", "inferred_curve") if role in table), None)
    table, blank = _without_padding(table, label)
    if label == "curve" and "step" in table:
        table = _sorted_by_step(table, notes)
    z, is_first = np.require(table["z"].array, requirements="W"), _label_changes(table)
    if label != "curve" and "step" in table:
        is_first[1:] |= np.diff(table["step"]) < 0
    if label != "curve" and table.index[-1] - table.index[0] >= len(table):
        is_first[_gaps_between_curves(table, is_first, blank, notes, in_bulk)] = True
    if repeats := ((z[1:] == z[:-1]) & ~is_first[1:]).sum():
        notes.append(f"{repeats:,} point(s) repeat the one before. Each counts once.")
    rows = np.flatnonzero(is_first)
    curves = np.split(z, rows[1:])
    if not in_bulk and (label is None or table.index.name == "point"):
        for first, curve in zip(rows, curves, strict=True):
            if leap := _leap_back(curve):
                raise InputError(
                    f"{_place(table, first + leap)} leaps back to where the curve began. If a new "
                    "curve starts there, separate the curves by blank lines or NaN, or number them "
                    "in a column named curve. If it is padding, pad with NaN."
                )
    names = [f"at {_place(table, row)}" for row in rows]
    if label:
        labels = table[points.label_roles(table)].iloc[rows]
        texts = pd.Series([" of L = ".join(map(str, row)) for row in labels.itertuples(False)])
        for k in _given_twice(texts, curves)[:1]:
            raise InputError(
                f"{_place(table, rows[k])}: curve {texts[k]!r} is given twice, or its rows are not "
                "together. Keep each curve's rows together, in order along it. If the numbers "
                "start anew for each size, add a column L."
            )
        names = list(texts.mask(texts.duplicated(), texts + " " + pd.Series(names)))
    return dict(zip(names, curves, strict=True))


def _given_twice(labels: pd.Series, curves: list[Points]) -> list[int]:
    """List the curves whose label comes back, unless the numbering starts anew with new curves."""
    is_new = labels != labels.shift()
    restarts = is_new & (labels == labels[0])
    is_back = pd.concat([restarts.cumsum(), labels], axis=1).duplicated() & is_new
    for before, k in pairwise(np.flatnonzero(restarts)):
        a, b = curves[before], curves[k]
        reach = JUMP_FACTOR * np.abs(np.append(np.diff(a), np.diff(b))).max(initial=0)
        is_piece = min(abs(b[0] - a[-1]), abs(b[-1] - a[0])) <= reach and a[0].imag != b[0].imag
        is_back[k] = len(b) < 2 or is_piece or all(map(np.array_equal, curves[k:], curves))
    return list(np.flatnonzero(is_back))


def _label_changes(table: pd.DataFrame) -> Mask:
    """Mark the first row, and each row in which a label differs from that of the row above."""
    changes = np.zeros(len(table), bool)
    changes[0] = True
    for codes in (table[role].array.codes for role in points.label_roles(table)):
        changes[1:] |= codes[1:] != codes[:-1]
    return changes


def _without_padding(table: pd.DataFrame, label: str | None) -> tuple[pd.DataFrame, Integers]:
    """Return the table without its rows of NaN, and the places of these and of blank lines."""
    z, blank = table["z"].to_numpy(), table.attrs.pop("blank", [])
    if (is_nan := np.isnan(z)).all():
        raise InputError("it holds no points.")
    is_broken = np.isnan(z.real) != np.isnan(z.imag)
    if label:
        is_broken[:-1] |= is_nan[:-1] & ~is_nan[1:] & ~_label_changes(table)[1:]
        for row in np.flatnonzero(table[label].isna() & ~is_nan)[:1]:
            raise InputError(f"{_place(table, row)}: curve is missing.")
    for row in np.flatnonzero(is_broken)[:1]:
        raise InputError(f"{_place(table, row)}: x or y is missing, or is NaN.")
    return table[~is_nan] if is_nan.any() else table, np.append(blank, table.index[is_nan])


def _sorted_by_step(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Sort the rows by curve and step, if they are out of order.

    A column such as "k" may hold no steps. Sorting by it would then lengthen the curves.
    """
    is_first, steps, z = _label_changes(table), table["step"].to_numpy(), table["z"].to_numpy()
    labels = table[points.label_roles(table)]
    falls = (np.diff(steps) < 0) & ~is_first[1:]
    are_together = not labels[is_first].duplicated().any()
    if are_together and not falls.any():
        return table
    curve = labels.groupby([*labels], sort=False, dropna=False).ngroup().to_numpy()
    order = np.lexsort([steps, curve])
    within = np.diff(curve[order]) == 0
    rises = np.diff(steps[order])[within]
    is_shorter = abs(np.diff(z[order]))[within].sum() < 0.999 * abs(np.diff(z))[~is_first[1:]].sum()
    is_counted = (rises == 1).all() and not (falls | is_first[1:]).all()  # but not backwards
    if (rises > 0).all() and (is_counted or is_shorter or not are_together):
        notes.append("The rows are out of order, and were sorted by their curve and step.")
        return table.iloc[order]
    if falls.any() and np.mean(np.diff(steps) == 1) > 0.6:
        remedy = "Give each curve a number of its own, or add a column L."
        raise InputError(f"{_place(table, falls.argmax() + 1)}: the step falls back. {remedy}")
    notes.append("The steps do not count along the curves, so the file's order is kept.")
    return table


def _gaps_between_curves(
    table: pd.DataFrame, is_first: Mask, blank: Integers, notes: list[str], in_bulk: bool
) -> Integers:
    """Return the rows that start a new curve because of a gap above them.

    If the table has labels or steps, a gap ends a curve only where the points jump. Without them,
    a blank line ends a curve as well.
    """
    z, lines = table["z"].to_numpy(), table.index.to_numpy()
    after_gap = np.append(False, np.diff(lines) > 1)
    gaps, starts = np.flatnonzero(after_gap & ~is_first), np.flatnonzero(after_gap | is_first)
    is_within_block = ~(after_gap | is_first)[1:POINTS_FOR_LONGEST_STEP]
    steps = np.abs(np.diff(z[:POINTS_FOR_LONGEST_STEP]))[is_within_block]
    if not len(gaps) or not len(steps):  # If every row is followed by a gap, the gaps mean nothing.
        return gaps[:0]
    if in_bulk:  # A jump across a periodic edge is not a step.
        steps = steps[steps <= WRAP_FACTOR * np.median(steps)]
    # A return to the first point of the block above counts as a jump even if it is short.
    is_return = z[gaps] == z[starts[np.searchsorted(starts, gaps) - 1]]
    jumps = np.abs(z[gaps] - z[gaps - 1]) > np.where(is_return, 1.01, JUMP_FACTOR) * steps.max()
    ends, doubtful = jumps, ~jumps & jumps.any()
    if "inferred_curve" not in table and "step" not in table:
        is_blank = np.isin(gaps, np.searchsorted(lines, blank.astype(lines.dtype)))
        is_at_start_height = z[gaps].imag == z[0].imag
        continues = is_blank & ~jumps & ~is_at_start_height
        ends = is_blank | jumps
        doubtful = continues & (continues | is_at_start_height | ~ends).all()
    if doubtful.any():
        raise InputError(
            f"it can be read in two ways: the gap above {_place(table, gaps[doubtful][0])} may end "
            "a curve, but the points go on as if it did not. Remove it, or number the curves in a "
            "column named curve."
        )
    if ends.any():
        notes.append("Curves are taken to end at the gaps between blocks of rows.")
    return gaps[ends]


def _leap_back(z: Points) -> int:
    """Return the first point that jumps back to the start or to its height, or else 0."""
    steps, y = np.abs(np.diff(z)), z.imag
    is_back = (z[1:] == z[0]) | (y[1:] == y[0]) & (np.abs(np.diff(y)) > 0.5 * np.ptp(y))
    if len(z) < 4 or not is_back.any() or is_back.all():
        return 0
    return int(np.append(False, is_back & (steps > JUMP_FACTOR * steps[~is_back].max())).argmax())
