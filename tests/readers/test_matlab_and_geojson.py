"""Curves from MATLAB and from geographic programs."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from nwp import NwpError
from nwp.readers import matlab
from nwp.readers.curves import read_corners, read_curves
from nwp.readers.edges import read_edges

A = [[0, 0], [0, 1], [1, 1], [1, 2], [1, 3]]
B = [[0, 0], [0, 1], [-1, 1], [-1, 2], [0, 2], [0, 3]]
BOX = [[-2, 0], [2, 0], [2, 3], [-2, 3], [-2, 0]]
(AX, AY), (BX, BY) = np.array(A, float).T, np.array(B, float).T


def points_in(name):
    curves = read_curves([Path(name)]).curves.values()
    return [[[p.real, p.imag] for p in z.tolist()] for z in curves]


def cell(*items):
    return np.fromiter(items, object)


COLUMNS = {"curve": [1] * 5 + [2] * 6, "x": [*AX, *BX], "y": [*AY, *BY]}
WORKSPACES = {
    "a cell of matrices": {"path": cell(A, B), "title": "walks", "L": 3, "unused": []},
    "a cell of complex vectors": {"z": cell(AX + 1j * AY, BX + 1j * BY)},
    "cells of x and of y": {"x": cell(AX, BX), "y": cell(AY, BY)},
    "an array of structures": {"s": np.array([(AX, AY), (BX, BY)], [("x", "O"), ("y", "O")])},
    "a matrix for each": {"first": A, "second": B, "boundary": BOX},
    "columns": COLUMNS,
    "columns in a structure": {"table": COLUMNS},
    "one table": {"rows": np.transpose(list(COLUMNS.values()))},
}


@pytest.mark.parametrize("form", WORKSPACES)
@pytest.mark.parametrize("compressed", [False, True])
def test_matlab(folder, form, compressed):
    savemat("c.mat", WORKSPACES[form], do_compression=compressed)
    assert points_in("c.mat") == [A, B]


def test_matlab_files_that_are_refused(folder, monkeypatch):
    savemat("c.mat", {"a": np.zeros((2**17, 2))}, do_compression=True)
    whole = Path("c.mat").read_bytes()
    with pytest.raises(NwpError, match="neither text nor in a format that this command reads"):
        read_edges(Path("c.mat"))
    for content, message in [(whole[:150], "damaged"), (whole.replace(b"5.0", b"7.3", 1), "-v7")]:
        Path("bad.mat").write_bytes(content)
        with pytest.raises(NwpError, match=message):
            points_in("bad.mat")
    monkeypatch.setattr(matlab, "MAX_BYTES", 2**20)
    with pytest.raises(NwpError, match="too large after decompression"):
        points_in("c.mat")


def test_a_type_on_which_scipy_would_crash(folder):
    savemat("c.mat", {"a": np.array(A, float)})
    content = bytearray(Path("c.mat").read_bytes())
    content[-8 * np.size(A) - 8] = 99
    Path("c.mat").write_bytes(content)
    with pytest.raises(NwpError, match=r"MATLAB.*does not hold.*damaged"):
        points_in("c.mat")


def shape(kind, coordinates):
    return {"type": kind, "coordinates": coordinates}


def features(*geometries):
    each = [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries]
    return {"type": "FeatureCollection", "features": each}


LINES = [shape("LineString", A), shape("LineString", B)]


@pytest.mark.parametrize(
    "document",
    [
        features(*LINES),
        features(None, shape("Point", [0, 0]), shape("Polygon", [BOX]), *LINES),
        shape("MultiLineString", [[[*point, 9] for point in A], B]),
        {"type": "GeometryCollection", "geometries": LINES},
    ],
)
def test_geojson(folder, document):
    Path("c").write_text(json.dumps(document, indent=1))
    assert points_in("c") == [A, B]


def test_a_polygon_beside_its_curves(folder):
    Path("c").write_text(json.dumps(features(*LINES, shape("MultiPolygon", [[BOX]]))))
    assert set(read_corners(Path("c"))[0]) == {complex(*corner) for corner in BOX}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"curves": [A, B]}), "JSON, but has no LineString"),
        (json.dumps(features(*LINES))[:-9], "cannot be read as GeoJSON.*line 1"),
        (json.dumps(features(LINES[0], shape("linestring", B))), "cannot be read as GeoJSON"),
        (json.dumps(shape("Point", [0, 0])), "no LineString"),
        (json.dumps(shape("LineString", [[0, 0], [1, None]])), "x or y is missing"),
        (json.dumps(shape("LineString", [[0, 0], [1]])), "cannot be read as GeoJSON"),
        pytest.param('{"type": ' * 5000, "cannot be read as GeoJSON", id="deep"),
    ],
)
def test_json_that_is_refused(folder, text, message):
    Path("c").write_text(text)
    with pytest.raises(NwpError, match=f"^c: .*{message}"):
        points_in("c")


def test_a_curve_whose_name_has_two_unicode_forms(folder):
    names = ["Zo\u00eb"] * 3 + ["Zoe\u0308"] * 2
    rows = "".join(f"{name},{x},{y}\n" for name, (x, y) in zip(names, A, strict=True))
    Path("c").write_text(f"curve,x,y\n{rows}", encoding="utf-8")
    assert points_in("c") == [A]
