"""Make a table of points from columns of text or from arrays.

The table is a DataFrame. `z` is the point x + iy, or NaN at a gap. `curve` and `L` are labels, and
`step` is a number. A label that we inferred from its values alone is called `inferred_curve`. It is
trusted less, because it may be a parameter that several curves share. The index locates a point for
messages, as in "line 7".
"""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from nwp.arrays import Points
from nwp.errors import InputError
from nwp.readers.columns import Heads, Positions, Roles, find_role, plain_name
from nwp.readers.source import join_names
from nwp.readers.table import COMMENT, SAMPLE_LINES, Table, parse

Arrays = dict[str, np.ndarray]
Described = tuple[pd.DataFrame, str]  # a table of points, and how it was read

LABELS = ("curve", "inferred_curve", "L")
_STEM = "(coords?|coordinate|pos|position|point|value|val|p|s|i)"
_CURVE = "curve|path|sample|walk(er)?|trace|traj(ectory)?|track|reali[sz]ation|replica|run|trial"
_CURVE += "|chain|contour|interface|line|particle|config(uration)?|instance"
# Each role has patterns of names, from the most to the least certain.
NAMES = {
    "x": ["x", f"x{_STEM}|{_STEM}x|z?re(al)?(z|part)?"],
    "y": ["y", f"y{_STEM}|{_STEM}y|z?im(ag|aginary)?(z|part)?"],
    "z": ["z", "points?|position|pos|gamma|complex|xy"],
    "curve": ["curve", "id|path", f"({_CURVE})(id|n[or]|num(ber)?|index|idx)?", "name|label|seed"],
    "step": ["step(s|no|index)?", "t", "time", "frame", "index|idx", "i", "n", "k"],
    "L": ["l", "(system|lattice)?size"],
}
NOT_X_AND_Y = r"(r|radius) (theta|phi|angle|θ|φ)|row col(umn)?|lat(itude)? lon(gitude)?|dx dy"
BOUNDARY_NAMES = ("boundary", "polygon", "corners", "domain")
LENGTHS = ("lengths", "length", "lens", "counts", "npoints")
OFFSETS = ("offsets", "indptr", "starts")


def label_roles(table: pd.DataFrame) -> list[str]:
    """List the columns of a table of points that hold labels."""
    return [role for role in LABELS if role in table]


def _roles_by_name(names: list[str], given: Collection[str]) -> Positions:
    words, found = list(map(plain_name, names)), Positions()
    for role, patterns in NAMES.items():
        has_point = "z" in given or (role == "z" and {"x", "y"} & {*found, *given})
        if role not in given and not (role in ("x", "y", "z") and has_point):
            found |= find_role(words, role, *patterns)
    if not given and "x" not in found and re.search(rf"\b({NOT_X_AND_Y})\b", " ".join(words)):
        raise InputError(f"found no column for x and y: the columns are {join_names(names)}.")
    return found


def _kind(values: list[Any]) -> str | None:
    """Judge a column by its first values. A label is constant in runs, and steps rise."""
    runs = [len([*run]) for _, run in groupby(values)]
    if min(runs[:-1], default=2) > 1 or len(set(values)) == len(runs) < len(values) / 2:
        return "inferred_curve"
    numbers = [np.nan if isinstance(value, str) else value.real for value in values]
    return "step" if all(b > a or b == numbers[0] < a for a, b in pairwise(numbers)) else None


def _roles_by_content(named: Positions, heads: Heads) -> Positions:
    """Judge the columns before the point by their content. Without names the point comes last."""
    *leading, last = heads
    found = dict(named) or {"z": last}
    if not named and leading and complex not in map(type, heads[last]):
        found = {"x": leading[-1], "y": last}
    # "l" means many things.
    if "L" in found and _kind(heads.get(found["L"], [])) != "inferred_curve":
        del found["L"]
    # Without a curve's number, names such as "n" and "t" must be judged like unknown ones.
    doubtful = [found.pop("step")] if "step" in found and "curve" not in found else []
    first = min(i for role, i in found.items() if role in ("x", "y", "z"))
    before = [i for i in leading if i < first and i not in found.values() and "curve" not in found]
    # A column in which each row has a word of its own only names the points.
    before = [i for i in before if len({v for v in heads[i] if type(v) is str}) < len(heads[i])]
    others = sorted({*before, *doubtful} & heads.keys())
    kinds = [_kind(heads[i]) for i in others]
    # The sizes change less often than the curves.
    if not named and kinds == ["inferred_curve"] * 2:
        sizes, numbers = (len([*groupby(heads[i])]) for i in others)
        kinds[0] = "L" if sizes <= numbers and heads[others[0]][0] not in (0, 1) else None
    if len(set(kinds) - {None}) < len([kind for kind in kinds if kind or not named]):
        raise InputError(
            "it can be read in two ways: it is unclear which columns hold the point, and which the "
            "roles curve, step and L."
        )
    return {kind: i for kind, i in zip(kinds, others, strict=True) if kind} | found


CURVES = Roles(tuple(NAMES), ("x", "y"), _roles_by_name, _roles_by_content)
CORNERS = replace(CURVES, known=("x", "y", "z"), option="--boundary-columns")


def _points(x: Any, y: Any = None) -> Points:
    """Return x + iy, or without y a copy of the complex x.

    Padding a complex array with NaN gives nan + 0j, so that becomes NaN in both parts.
    """
    if {part.dtype.kind for part in (x, y) if part is not None} - {*("c" if y is None else "iuf")}:
        raise InputError("its points are neither pairs of real numbers nor complex numbers.")
    z = np.array(x, complex)
    z.imag = np.where(np.isnan(z.real) & (z.imag == 0), np.nan, z.imag) if y is None else y
    return z


def from_text(table: Table, roles: Roles, most: int) -> Described:
    """Read a table of at most `most` rows. `attrs["blank"]` lists its blank lines."""
    found, description = roles.in_table(table)
    labels: dict[str, list[pd.Categorical]] = {role: [] for role in LABELS if role in found}
    # Memory that is never written is never used. Joining parts at the end would take twice as much.
    z, steps, lines, end = np.empty(most, complex), np.empty(most), np.empty(most, np.int32), 0
    if "step" in found and str in map(type, table.column(found["step"])):
        table.notes.append(f"Column {found.pop('step') + 1} holds no numbers, and so no steps.")
    numbers = {i: role for role, i in found.items() if role in ("x", "y", "step")}
    for part in table.read(numbers, [i for i in found.values() if i not in numbers]):
        rows, end = slice(end, end + len(part)), end + len(part)
        lines[rows] = part.index
        if "z" in found:
            values = [parse(cell.strip()) for cell in part[found["z"]].fillna("")]
            for line in part.index[[value is None for value in values]][:1]:
                raise InputError(f"line {line}: it has neither x and y, nor a point such as 1+2j.")
            z[rows] = _points(np.array(values, complex))
        else:
            z[rows] = _points(*(part[found[axis]].to_numpy(float) for axis in "xy"))
        if "step" in found:
            steps[rows] = part[found["step"]]
        for role in labels:
            codes, names = pd.factorize(part[found[role]].to_numpy(), use_na_sentinel=False)
            labels[role].append(pd.Categorical(pd.Series(names, dtype=str).str.strip())[codes])
    roles.check_comments(table, found)
    columns = {role: union_categoricals(parts) for role, parts in labels.items()}
    columns |= {"z": z[:end]} | ({"step": steps[:end]} if "step" in found else {})
    points = pd.DataFrame(columns, pd.Index(lines[:end], name="line", copy=False), copy=False)
    blank = [number for number, line in table.skipped.items() if not re.match(COMMENT, line)]
    points.attrs["blank"] = np.array(blank, np.int32)
    return points, description


def from_arrays(arrays: Arrays, roles: Roles, notes: list[str]) -> dict[str, Described]:
    """Return a table for each array of points. A file may hold both curves and their polygon."""
    polygons = {name for name in arrays if plain_name(name) in BOUNDARY_NAMES}
    wanted = {*arrays} - polygons if "curve" in roles.known else polygons or {*arrays}
    names = [name for name in arrays if name in wanted and arrays[name].ndim and arrays[name].size]
    found = {} if "" in arrays else roles.named(names)
    if "x" in found and "y" in found and max(found.values()) < len(names):
        x, y = (arrays[names[found[axis]]] for axis in "xy")
        if x.shape != y.shape or x.ndim > 2:
            raise InputError(f"x and y have the shapes {x.shape} and {y.shape}. Give them one.")
        if x.ndim == 1:
            used = [name for name in names if arrays[name].shape == x.shape]
            tables = {"": _from_columns([arrays[name] for name in used], used, roles, notes)}
        else:
            used, tables = [names[found[axis]] for axis in "xy"], {"": _from_padded(_points(x, y))}
    else:
        used = [name for name in names if arrays[name].ndim > 1 or arrays[name].dtype.kind in "cV"]
        if roles.given.get("z") in arrays:
            used, roles = [roles.given["z"]], roles.with_option(None)
        if len({(arrays[name].ndim, arrays[name].dtype.kind == "c") for name in used}) != 1:
            raise InputError(
                f"it has no array of points, or several kinds: {join_names(used or names)}. Name "
                f"the one with (x, y) rows or complex points: {roles.option} z=NAME"
            )
        tables = {name: _from_array(arrays[name], roles, notes) for name in used}
    for index in names:
        if plain_name(index) in LENGTHS + OFFSETS and index not in used and len(tables) == 1:
            tables = {k: (_divided(t, arrays[index], index), s) for k, (t, s) in tables.items()}
            used.append(index)
    if unused := [name for name in arrays if name not in used]:
        notes.append(f"Ignored array(s): {join_names(unused)}.")
    return tables


def _from_array(array: np.ndarray, roles: Roles, notes: list[str]) -> Described:
    shape, is_complex = array.shape, array.dtype.kind == "c"
    if (names := array.dtype.names) and all(array[name].ndim == 1 for name in names):
        return _from_columns([array[name] for name in names], list(names), roles, notes)
    if array.ndim == 2 and not roles.given:
        if is_complex and (array[:, :-1].imag.any() or shape[1] > min(3, shape[0])):
            return _from_padded(_points(array))
        if shape[0] == 2 != shape[1] and not is_complex:
            return _from_columns(list(array), [], roles, notes)[0], "x = row 1, y = row 2"
    if array.ndim == 1 or (array.ndim == 2 and (shape[1] <= 8 or roles.given)):
        return _from_columns(list(array.reshape(len(array), -1).T), [], roles, notes)
    if array.ndim == 3 and (2 in shape[1:] or shape[0] == 2 != shape[2] - 1) and not roles.given:
        return _from_padded(_points(*np.moveaxis(array, 2 - shape[::-1].index(2), 0)))
    raise InputError(f"the shape {shape} is not understood. Save (x, y) rows, or a stack of them.")


def _from_columns(values: list[Any], names: list[str], roles: Roles, notes: list[str]) -> Described:
    if any(column.dtype.kind not in "biufcUS" for column in values):
        raise InputError("it holds values that are neither numbers nor text.")
    values = [column.astype(str) if column.dtype.kind == "S" else column for column in values]
    heads = {i: column[:SAMPLE_LINES].tolist() for i, column in enumerate(values)}
    found, description = roles.assign(names, heads, notes)
    columns = {role: pd.Categorical(values[found[role]].real) for role in LABELS if role in found}
    columns["z"] = _points(*(values[found[role]] for role in ("z" if "z" in found else "xy")))
    if "step" in found and values[found["step"]].dtype.kind != "U":
        columns["step"] = values[found["step"]].real.astype(float)
    rows = pd.RangeIndex(len(values[0]), name="row")
    return pd.DataFrame(columns, rows, copy=False), description


def _from_padded(z: Points) -> Described:
    """Read a curve from each row, or from each column if only the columns start at one height."""
    in_columns = (z[0].imag == z[0, 0].imag).all() and (z[:, 0].imag != z[0, 0].imag).any()
    z = z.T if in_columns else z
    labels = pd.Categorical.from_codes(np.arange(len(z)).repeat(z.shape[1]), range(len(z)))
    table = pd.DataFrame({"z": z.ravel(), "curve": labels}, copy=False).rename_axis("point")
    return table, f"a curve in each {'column' if in_columns else 'row'}"


def _divided(table: pd.DataFrame, index: np.ndarray, name: str) -> pd.DataFrame:
    """Divide a table into curves by their lengths or offsets, or remove the curves' padding."""
    is_whole, total = index.dtype.kind in "iuf" and not (index % 1).any(), len(table)
    lengths = index.ravel().astype(np.int64) if is_whole else np.zeros(1, int)
    if plain_name(name) in OFFSETS:
        lengths = np.diff(lengths if lengths[-1] == total else np.append(lengths, total))
    if len(lengths) and 0 < lengths.min() <= lengths.max() <= total:
        if table.index.name == "point" and len(lengths) == table["curve"].nunique():
            is_kept = (np.arange(total // len(lengths)) < lengths[:, None]).ravel()
            if not table["z"].isna().any() or table["z"][~is_kept].isna().all():
                return table[is_kept]
        elif [*table] == ["z"] and lengths.sum() == total:
            return table.assign(curve=pd.Categorical(np.arange(len(lengths)).repeat(lengths)))
    raise InputError(f"{name!r} does not count the {total:,} points. Correct it, or leave it out.")
