"""Read curves, and the corners of the polygon around them, from files in any supported format."""

import io
import json
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nwp.arrays import Points
from nwp.curves.points import Curves, checked_curve
from nwp.errors import InputError, prefix_errors
from nwp.geometry import polygon
from nwp.readers import matlab, points, source
from nwp.readers.columns import Roles
from nwp.readers.curve_ends import locate, split_into_curves
from nwp.readers.source import count_with_noun
from nwp.readers.table import NO_OPTIONS, Table, TableOptions

# Each geometry of GeoJSON has a kind, and a number of lists round each list of points.
_GEOMETRIES = {"Point": ("point", 0), "LineString": ("line", 0), "Polygon": ("ring", 1)}
_GEOMETRIES |= {f"Multi{name}": (kind, depth + 1) for name, (kind, depth) in _GEOMETRIES.items()}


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
                for name, z in split_into_curves(table, notes[path], in_bulk).items():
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
            raise InputError(f"{locate(table, row)}: the corner is not finite.")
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
