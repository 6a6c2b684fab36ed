"""Turning two-dimensional fields into a Dataset of their level lines.

A field that is wrongly said to be periodic is noticed by its *seam*, where its last row meets its
first, or its last column its first. The *jump* between two rows is the mean size of the differences
between their pixels. In a periodic field the jump at the seam is like that between any other
neighbouring rows. In a field that was cut out of a larger one it is greater, unless the field is so
rough that neighbours are unrelated.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nwp.arrays import Floats, Points
from nwp.checks import checked_seed, choice, number
from nwp.curves.field_grid import Field, checked_field, checked_spacing, split_fields
from nwp.curves.in_bulk import bulk_dataset
from nwp.curves.level_lines import MIN_EXTENT, level_lines
from nwp.errors import InputError

MEDIAN = "median"
PREVIEW_SIDE = 512  # The preview of the first field has at most this many pixels each way.

_warn_caller = partial(warnings.warn, stacklevel=3)  # It points at the call of `from_fields`.
# The seam is compared with the greatest jump among this many rows on each side. A mean would not do
# for an enlarged image, in which most neighbouring rows are equal.
NEARBY_ROWS = 64
MIN_PIXELS = 24  # A jump counts only if holes leave this many pixels to compare.
# In 7,500 seams of periodic Gaussian fields of 32 to 256 pixels, the greatest ratio was 1.27.
MAX_RATIO = 1.5


def from_fields(
    fields: ArrayLike | Iterable[ArrayLike],
    level: float | Literal["median"] = 0.0,
    periodic: bool | Literal["x", "y"] = False,
    *,
    spacing: float | tuple[float, float] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Trace the level lines of two-dimensional fields, for the test of SLE in the bulk.

    Parameters
    ----------
    fields
        One array or DataArray of shape (rows, columns), a stack of shape (fields, rows, columns),
        or a list or generator of these. The fields are loaded one at a time, and each may have as
        many pixels as 8192 by 8192. Lines end at holes, which are NaN or masked.
    level
        The value that the lines follow, or "median" for each field's own median. A field of two
        values, such as spins, gives its interfaces for any level from the one value to the other.
    periodic
        True if both axes are periodic, or "x" or "y" if only one is. Lines are then joined across
        the edges and unwrapped. If a field jumps across such an edge, there is a warning.
    spacing
        The distance between pixels, or (dx, dy), where x runs along a row. By default it is taken
        from a DataArray's coordinates, and is otherwise 1.
    seed
        The seed of the draws that settle ties, as at the saddles of a field of two values.

    Returns
    -------
    xarray.Dataset
        Over `L` and `sample`: `curve`, `length` and `field`, the number of the field that a line
        lies in; and `step`. Lines that span fewer than 24 pixels are left out. L is the longest
        side of a field. `preview` is a coarse copy of the first field, and the attribute `level`
        is the level, or a list with one for each field if they differ.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[-50:50, -50:50]
    >>> ds = nwp.from_fields(np.hypot(x, y), level=30.5)
    >>> ds["shape"].item(), ds.sizes["sample"], round(ds.length.item() / (2 * np.pi), 1)
    ('bulk', 1, 30.5)
    """
    grid = checked_spacing(spacing)
    checked = (checked_field(f"Field {i}", a, grid) for i, a in enumerate(split_fields(fields)))
    return trace_fields(checked, level, periodic, seed)


def trace_fields(
    fields: Iterable[Field],
    level: float | str,
    periodic: bool | str,
    seed: int = 0,
    warn: Callable[[str], object] = _warn_caller,
) -> xr.Dataset:
    """Do the work of `from_fields` for fields that are checked as they are loaded.

    `warn` is called with a message if some fields are plainly not periodic, though said to be.
    """
    asked = _checked_level(level)
    axes, rng = _periodic_axes(periodic), np.random.default_rng(checked_seed(seed))
    lines: list[Points] = []
    levels, counts, broken, rules = [], [], [], set()
    L, preview, why_none = 0.0, None, "There are no fields."
    for field in fields:
        value, rule = _level_of(field, asked)
        low, high = field.limits
        found = level_lines(field, value, axes, rng) if low < value < high else []
        for z in found:
            field.place(z)
        if preview is None:
            preview = _preview(field)
            why_none = "" if found else _why_no_line(field, value)
        lines += found
        levels.append(value)
        counts.append(len(found))
        broken.append(broken_axes(field.values, axes))
        rules.add(rule)
        L = max(L, field.extent)
    if not lines:
        raise InputError(why_none)
    if any(broken):
        warn(_seam_warning(broken))
    ds = bulk_dataset(lines, L, _description(levels, rules, axes))
    numbers = np.repeat(np.arange(len(counts)), counts)
    ds["field"] = ("L", "sample"), [numbers], {"long_name": "number of the line's field"}
    ds["preview"] = preview
    shared = levels[0] if len(set(levels)) == 1 else levels
    return ds.assign_attrs(fields=len(levels), level=shared, periodic=axes or "no")


def _checked_level(level: object) -> float | None:
    """Return the level as a number, or None if each field's median is wanted."""
    if isinstance(level, xr.DataArray | np.ndarray) and level.size == 1:
        level = level.item()
    if isinstance(level, str):
        choice("level", level, [MEDIAN])
        return None
    return number("level", level, -1e300, 1e300)


def _periodic_axes(periodic: object) -> str:
    """Return the letters of the periodic axes."""
    if isinstance(periodic, str) and periodic in ("x", "y"):
        return periodic
    if not isinstance(periodic, bool | np.bool_):
        raise InputError(f"periodic must be True, False, 'x' or 'y', not {periodic!r}.")
    return "xy" if periodic else ""


def _level_of(field: Field, asked: float | None) -> tuple[float, str]:
    """Return the level at which to trace a field, and a phrase that says how it was chosen."""
    low, high = field.limits
    if (asked is None or low <= asked <= high) and field.is_two_valued:
        return (low + high) / 2, "the midpoint of the two values"
    if asked is None:
        return field.median(), "the median"
    return asked, "as asked"


def _description(levels: list[float], rules: set[str], axes: str) -> str:
    """Say what was traced, as in "level lines of 2 fields at the level 0, as asked"."""
    text = f"level lines of {len(levels):,} field{'s' * (len(levels) > 1)} at "
    rule = " or ".join(sorted(rules))
    if min(levels) == max(levels):
        text += f"the level {levels[0]:.6g}, {rule}"
    else:
        text += f"levels from {min(levels):.6g} to {max(levels):.6g}, in each field {rule}"
    return text + (f"; periodic in {' and '.join(axes)}" if axes else "")


def _why_no_line(field: Field, level: float) -> str:
    """Return the message for a field without any long line."""
    rows, columns = field.values.shape
    if min(rows, columns) <= MIN_EXTENT:
        return (
            f"{field.name} has only {rows:,} by {columns:,} pixels, and no level line that spans "
            f"{MIN_EXTENT}. Give larger fields: a test needs hundreds of pixels each way."
        )
    low, median, high = np.nanquantile(field.values, [0, 0.5, 1])
    return (
        f"The level {level:g} gives no line that spans {MIN_EXTENT} pixels or more. {field.name} "
        f"has values from {low:g} to {high:g}, with the median {median:g}. Choose a level that "
        "divides the field into large regions above and below it."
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


def broken_axes(values: Floats, periodic: str) -> str:
    """Return those letters of `periodic`, such as "xy", along which the field is not periodic."""
    rows = {"x": values.T, "y": values}
    return "".join(axis for axis in periodic if _seam_ratio(rows[axis]) > MAX_RATIO)


def _seam_ratio(values: Floats) -> float:
    """Return the jump from the last row to the first, over the greatest jump nearby.

    The result is NaN if holes hide the seam or all rows near it, or if all those rows are equal.
    """
    side = min(NEARBY_ROWS, len(values) // 2)
    differences = np.abs(np.diff(np.concatenate([values[-side:], values[:side]]), axis=0))
    pixels = np.count_nonzero(~np.isnan(differences), axis=1)
    jumps = np.nansum(differences, axis=1) / np.where(pixels >= MIN_PIXELS, pixels, np.nan)
    seam, greatest = float(jumps[side - 1]), float(np.fmax.reduce(np.delete(jumps, side - 1)))
    return seam / greatest if greatest else seam * float("inf")


def _seam_warning(broken: list[str]) -> str:
    """Return the warning for fields whose `broken_axes` are these."""
    numbers = [number for number, axes in enumerate(broken) if axes]
    axes = " and ".join(sorted(set("".join(broken))))
    if len(numbers) > 1:
        subject = f"{len(numbers):,} of the {len(broken):,} fields do"
    else:
        subject = "The field does" if len(broken) == 1 else f"Field {numbers[0]} does"
    return (
        f"{subject} not look periodic in {axes}: the values jump far more across the edge than "
        "between neighbouring pixels. Lines that are joined there run along the edge, which can "
        "bias the result. Call an axis periodic only if the fields wrap round along it."
    )
