"""Turn two-dimensional fields into a Dataset of their level lines."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nwp.arrays import Floats, Points
from nwp.checks import checked_seed
from nwp.curves.coarse_fields import Runs, curvatures, sums_by_tile, tile_of
from nwp.curves.field_grid import Field, checked_field, checked_spacing, split_fields
from nwp.curves.geometries import BULK
from nwp.curves.level_lines import MIN_EXTENT, Traced, level_lines
from nwp.curves.levels import Asked, Level, checked_levels, for_labels, level_in
from nwp.curves.points import curve_dataset
from nwp.curves.seams import broken_axes, seam_warning
from nwp.curves.square_pixels import on_square_pixels
from nwp.errors import InputError

PREVIEW_SIDE = 512  # The preview of the first field has at most this many pixels each way.
_BY_FIELD, _BY_LEVEL = ("field_number",), ("field_number", "level_number")
# What is measured of the fields themselves. These become coordinates, which xarray's `where` does
# not repeat for every line.
MEASURED = {
    "run": (_BY_FIELD, "number that correlated fields share"),
    "frame": ((*_BY_FIELD, "edge"), "x, y, width and height of the frame, moved with the pattern"),
    "area": (_BY_FIELD, "area without the holes"),
    "curvature": ((*_BY_FIELD, "moment", "side", "tile"), "blocks, and their squared curvature"),
    "traced_level": (_BY_LEVEL, "level that was traced"),
    "reach": (_BY_LEVEL, "extent of the largest line, as a share of the frame"),
    "loop_length": (("loop",), "length"),
    "loop_area": (("loop",), "enclosed area"),
    "loop_radius": (("loop",), "radius of gyration"),
    "loop_weight": (("loop",), "loops that this stands for, since the frame and holes cut some"),
    "loop_field": (("loop",), "number of the loop's field"),
    "loop_level": (("loop",), "number of the loop's level"),
    "loop_tile": (("loop",), "number of the loop's tile"),
}


def from_fields(
    fields: ArrayLike | Iterable[ArrayLike],
    level: float | Iterable[float] | Literal["median"] | None = None,
    periodic: bool | Literal["x", "y"] = False,
    *,
    levels: int | None = None,
    spacing: float | tuple[float, float] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Trace the level lines of two-dimensional fields, for their statistics and the test of SLE.

    Parameters
    ----------
    fields
        One array or DataArray of shape (rows, columns), a stack of shape (fields, rows, columns),
        or a list or generator of these. The fields are loaded one at a time, and each may have as
        many pixels as 8192 by 8192. Holes are NaN or masked. Lines end at those of over 6 pixels.
    level
        The value that the lines follow, which is 0 by default, or up to 100 values, or "median" for
        each field's own. A level that pixels lie on moves to midway between two values. In a field
        of labels, such as Potts spins, "median" sets each label against the rest.
    periodic
        True if both axes are periodic, or "x" or "y" if only one is. Lines are then joined across
        the edges and unwrapped. If a field jumps across such an edge, there is a warning.
    levels
        In place of `level`: trace so many evenly spaced quantiles of each field.
    spacing
        The distance between pixels, or (dx, dy), where x runs along a row. By default it is taken
        from a DataArray's coordinates, and is otherwise 1. Oblong pixels are resampled to square
        ones, and latitudes and longitudes are projected onto a plane.
    seed
        The seed of the draws that settle ties, as at the saddles of a field of two values.

    Returns
    -------
    xarray.Dataset
        Over `L` and `sample`: `curve` and `length`; `field` and `line_level`, the numbers of the
        line's field and level; and `step`. Lines that span fewer than 24 pixels are left out. L is
        the longest side of a field. `preview` is a coarse copy of the first field. The attribute
        `level` is the level, or a list of several, or one level's value in each field if it varies.

        Further coordinates hold what `nwp.analysis.contours` needs, such as `loop_length`,
        `loop_area` and `loop_radius` for every closed line that is 8 pixels long or more. Fields
        that are correlated share their `run`.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[-50:50, -50:50]
    >>> ds = nwp.from_fields(np.hypot(x, y), level=30.5)
    >>> ds["shape"].item(), ds.sizes["sample"], round(ds.length.item() / (2 * np.pi), 1)
    ('bulk', 1, 30.5)
    """
    grid, tracer = checked_spacing(spacing), Tracer(checked_levels(level, levels), periodic, seed)
    for i, array in enumerate(split_fields(fields)):
        tracer.add(checked_field(f"Field {i}", array, grid))
    return tracer.dataset(lambda message: warnings.warn(message, stacklevel=4))


class Tracer:
    """Traces fields one at a time, and keeps what their Dataset needs."""

    def __init__(self, asked: list[Asked], periodic: bool | str, seed: int = 0) -> None:
        self.asked, self.periodic = asked, _periodic_axes(periodic)
        self._rng, self._runs = np.random.default_rng(checked_seed(seed)), Runs()
        self._lines: list[Points] = []
        self._places: list[tuple[int, int]] = []  # each line's field and level
        self._measured: dict[str, list[Any]] = defaultdict(list)
        self._broken: list[str] = []
        self._rules: dict[str, None] = {}
        self._largest: dict[str, float] = defaultdict(float)
        self._why_none, self._all_flat = "There are no fields.", True

    def add(self, given: Field, asked: list[Asked] | None = None) -> list[Level]:
        """Trace a field, and return its levels. `asked` replaces them for this field alone."""
        field, resample, self._resampled = on_square_pixels(given, self.periodic)
        number, coarse = len(self._broken), list(curvatures(field.values))
        # A flat field, such as the start of a simulation, shows nothing of what follows.
        is_first, self._all_flat = self._all_flat, self._all_flat and given.distinct == 1
        if is_first and not self._all_flat:
            self.asked = for_labels(given, self.asked)
            self._kind = "label" if given.distinct == 2 else self.asked[0].kind
        levels = [level_in(given, each) for each in asked or self.asked]
        if is_first:
            self._preview = _preview(field).assign_attrs(field=number)
            self._why_none = _why_no_line(given, field, levels)
            self._units = field.units or "pixels" * (field.pixel == 1)
        if given.distinct == 1:
            levels = []
        run, drift = self._runs.add(coarse) if levels else (0, 0j)
        reach = np.full(len(levels), np.nan)
        for k, level in enumerate(levels):
            if k and level.value == levels[k - 1].value:  # A field of few values has few levels.
                continue
            heights = level.heights(given.values if resample else field.values)
            has_ties = not resample and (level.sharp or 2 * given.distinct < given.values.size)
            traced = level_lines(
                resample(heights) if resample else heights,
                self.periodic,
                level.sharp and not resample,
                self._rng if has_ties else None,
            )
            self._keep(traced, field, drift, (number, k))
            reach[k], self._rules[level.rule] = traced.reach, None
        size = np.multiply(field.values.shape[::-1], field.spacing)
        corner = field.origin + complex(size[0] * drift.real, size[1] * drift.imag)
        self._note(
            run=run,
            frame=[corner.real, corner.imag, *size],
            area=np.count_nonzero(~np.isnan(field.values)) * field.pixel**2,
            curvature=sums_by_tile(coarse, drift),
            traced_level=[level.value for level in levels],
            reach=reach,
        )
        self._broken.append(broken_axes(given.values, self.periodic))
        for name, length in (("L", field.extent), ("pixel", field.pixel)):
            self._largest[name] = max(self._largest[name], length)
        return levels

    def _note(self, **measured: Any) -> None:
        for name, value in measured.items():
            self._measured[name].append(value)

    def _keep(self, traced: Traced, field: Field, drift: complex, place: tuple[int, int]) -> None:
        for z in traced.lines:
            field.place(z)
        self._lines += traced.lines
        self._places += [place] * len(traced.lines)
        loops, (rows, columns) = traced.loops, field.values.shape
        x = (loops.corner.real + loops.width / 2) / columns - drift.real
        y = (loops.corner.imag + loops.height / 2) / rows - drift.imag
        self._note(
            loop_length=(loops.length * field.pixel).astype(np.float32),
            loop_area=(loops.area * field.pixel**2).astype(np.float32),
            loop_radius=(loops.radius * field.pixel).astype(np.float32),
            loop_weight=traced.weights.astype(np.float32),
            loop_field=np.full(len(x), place[0], np.int32),
            loop_level=np.full(len(x), place[1], np.int8),
            loop_tile=tile_of(x, y).astype(np.int8),
        )

    def dataset(self, warn: Callable[[str], object]) -> xr.Dataset:
        """Return the result of `from_fields`, and `warn` if some fields are not periodic."""
        if not self._lines:
            raise InputError(self._why_none)
        if any(self._broken):
            warn(seam_warning(self._broken))
        for name in (name for name, (dims, _) in MEASURED.items() if dims == _BY_LEVEL):
            blank = np.full(max(map(len, self._measured[name])), np.nan)
            self._measured[name] = [row if len(row) else blank for row in self._measured[name]]
        numbers, levels = np.transpose(self._places)
        values = np.array(self._measured["traced_level"])
        count, with_lines = len(self._broken), len(set(numbers))
        ds = curve_dataset([self._lines], [self._largest["L"]], BULK, self._description(with_lines))
        ds["field"] = ("L", "sample"), [numbers], {"long_name": "number of the line's field"}
        ds["line_level"] = ("L", "sample"), [levels], {"long_name": "number of the line's level"}
        ds["preview"] = self._preview
        for name, (dims, long_name) in MEASURED.items():
            join = np.concatenate if dims == ("loop",) else np.array
            ds.coords[name] = dims, join(self._measured[name]), {"long_name": long_name}
        level = typical_levels(values)
        if len(level) == 1 and np.nanmin(values) < np.nanmax(values):
            level = np.ravel(values)
        return ds.assign_attrs(
            fields=count,
            fields_with_lines=with_lines,
            independent_fields=self._runs.count,
            level=level.tolist() if len(level) > 1 else level.item(),
            level_kind=self._kind,
            periodic=self.periodic or "no",
            pixel=self._largest["pixel"],
            units=self._units,
        )

    def _description(self, with_lines: int) -> str:
        """Say what was traced, as in "level lines of 2 fields at the level 0, as asked"."""
        count, values = len(self._broken), np.array(self._measured["traced_level"])
        text = f"level lines of {with_lines:,} field{'s' * (with_lines > 1)}"
        text += f" of the {count:,}" * (with_lines < count)
        rule, (low, high) = " or ".join(self._rules), (np.nanmin(values), np.nanmax(values))
        if all(each.kind == "label" for each in self.asked):
            labels = ", ".join(f"{each.number:g}" for each in self.asked)
            text += f", with each of the labels {labels} against the rest"
        elif values.shape[1] > 1:
            text += f" at {values.shape[1]} levels from {low:.6g} to {high:.6g}"
        elif low == high:
            text += f" at the level {low:.6g}, {rule}"
        else:
            text += f" at levels from {low:.6g} to {high:.6g}, in each field {rule}"
        periodic = f"periodic in {' and '.join(self.periodic)}" * bool(self.periodic)
        return "; ".join(filter(None, [text, periodic, self._resampled]))


def typical_levels(traced: Floats) -> Floats:
    """Return the middle one of each level's values in the fields. Flat fields have NaN."""
    return np.nanquantile(traced, 0.5, axis=0, method="lower")


def _periodic_axes(periodic: object) -> str:
    """Return the letters of the periodic axes."""
    if isinstance(periodic, str) and periodic in ("x", "y"):
        return periodic
    if not isinstance(periodic, bool | np.bool_):
        raise InputError(f"periodic must be True, False, 'x' or 'y', not {periodic!r}.")
    return "xy" if periodic else ""


def _why_no_line(given: Field, field: Field, levels: list[Level]) -> str:
    """Return the message for a field without any long line."""
    (rows, columns), (low, high) = field.values.shape, given.limits
    if low == high:
        return (
            f"{field.name} is flat: every value is {low:g}, so it has no level lines. "
            "Check that it is the array that you mean."
        )
    if min(rows, columns) <= MIN_EXTENT:
        return (
            f"{field.name} has only {rows:,} by {columns:,} pixels, and no level line that spans "
            f"{MIN_EXTENT}. Give larger fields: a test needs hundreds of pixels each way."
        )
    first, last = (f"{level.value:g}" for level in (levels[0], levels[-1]))
    subject = f"The level {first} gives" if first == last else f"Levels from {first} to {last} give"
    return (
        f"{subject} no line that spans {MIN_EXTENT} pixels or more. {field.name} "
        f"has values from {low:g} to {high:g}, with the median {np.median(given.ordered):g}. "
        "Choose a level that divides the field into large regions above and below it."
        + " Its holes may also cut the lines short."
        * bool(np.isnan(field.values).any())
    )


def _preview(field: Field) -> xr.DataArray:
    """Return every n-th pixel of a field, with its coordinates, for a picture."""
    every = slice(None, None, -(-max(field.values.shape) // PREVIEW_SIDE))
    (rows, columns), (dx, dy) = field.values.shape, field.spacing
    x, y = field.origin.real, field.origin.imag
    frame = [x, x + columns * dx, y, y + rows * dy]  # A periodic field repeats beyond this frame.
    return xr.DataArray(
        field.values[every, every].astype(np.float32),
        {"y": field.y[every], "x": field.x[every]},
        attrs={"long_name": "the first field, coarsely sampled", "frame": frame},
    )
