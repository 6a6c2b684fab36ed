"""Choose the levels at which a field is traced, so that none lies on a plateau."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from nwp.arrays import Floats
from nwp.checks import choice, integer, number
from nwp.curves.field_grid import Field
from nwp.errors import InputError

MEDIAN = "median"
MAX_LEVELS = 100
MAX_LABELS = 16  # A field with more values than this is always taken for heights.
PLATEAU = 0.05  # Lines are not interpolated beside a value that more than this share of pixels has.


class Asked(NamedTuple):
    """A level as it is asked for in every field."""

    kind: Literal["value", "quantile", "label"]
    number: float


class Level(NamedTuple):
    """A level in one field. The lines of a `sharp` one run midway between the pixels."""

    value: float
    rule: str  # how it was chosen, for messages
    share: float  # of the pixels, that lie below it
    sharp: bool = False
    is_label: bool = False

    def heights(self, values: Floats) -> Floats:
        """Return the values, changed so that the lines run where they are 0."""
        if self.is_label:
            return np.sign(0.5 - np.abs(np.sign(values - self.value)))
        return np.sign(values - self.value) if self.sharp else values - self.value


def checked_levels(level: object, count: object = None) -> list[Asked]:
    """Return the levels for the arguments `level` and `levels` of `from_fields`."""
    if count is not None:
        if level is not None:
            raise InputError("Give either the levels themselves, or their number, but not both.")
        n = integer("levels", count, 1, MAX_LEVELS)
        return [Asked("quantile", (k + 1) / (n + 1)) for k in range(n)]
    if isinstance(level, xr.DataArray | np.ndarray):
        level = level.data.tolist() if isinstance(level, xr.DataArray) else level.tolist()
    if isinstance(level, str):
        choice("level", level, [MEDIAN])
        return [Asked("quantile", 0.5)]
    given = level if isinstance(level, Iterable) else [0.0 if level is None else level]
    values = sorted({number("level", value, -1e300, 1e300) for value in given})
    if not 1 <= len(values) <= MAX_LEVELS:
        raise InputError(f"Give from 1 to {MAX_LEVELS} levels, not {len(values):,}.")
    return [Asked("value", value) for value in values]


def for_labels(field: Field, asked: list[Asked]) -> list[Asked]:
    """Return the levels to trace in all fields, given the first.

    Labels, such as Potts spins, have no order and so no quantiles. Each is set against the rest.
    """
    labels = _labels(field)
    if field.distinct == 2 and asked[0].kind == "quantile":
        return [Asked("quantile", 0.5)]
    if labels and asked[0].kind == "quantile":
        return [Asked("label", label) for label in labels]
    if asked[0].kind == "quantile":  # In a field of few values, several may give the same level.
        return list({level_in(field, each).value: each for each in asked}.values())
    return [each._replace(kind="label") if each.number in labels else each for each in asked]


def _labels(field: Field) -> list[float]:
    """Return the field's values if they are labels, and otherwise none.

    Labels form domains, and any two labels may touch. Heights mostly change by one step.
    """
    if not 3 <= field.distinct <= MAX_LABELS:
        return []
    labels, counts = np.unique(field.ordered, return_counts=True)
    ranks = np.where(np.isnan(field.values), np.nan, np.searchsorted(labels, field.values))
    steps = np.abs(np.concatenate([np.diff(ranks, axis=axis).ravel() for axis in (0, 1)]))
    found = np.bincount(steps[~np.isnan(steps)].astype(int), minlength=len(labels))
    # This is how often each step would come if the pixels were shuffled.
    by_chance = 2 * np.correlate(counts / counts.sum(), counts / counts.sum(), "full")
    by_chance, found = by_chance[len(labels) :], found[1:] / max(found.sum(), 1)
    skipped = np.arange(len(found))
    has_domains = 0 < found.sum() < 0.7 * by_chance.sum()
    touch_freely = has_domains and (
        np.average(skipped, weights=found) > np.average(skipped, weights=by_chance) / 2
    )
    return labels.tolist() if touch_freely else []


def level_in(field: Field, asked: Asked) -> Level:
    """Return the level itself. One that pixels lie on moves to midway between two values."""
    ordered, (kind, value), wanted = field.ordered, asked, 0.5
    if kind == "label":
        return Level(value, "each label against the rest", 0.5, sharp=True, is_label=True)
    rule = "as asked"
    if kind == "quantile":
        wanted, value = value, float(ordered[min(int(value * len(ordered)), len(ordered) - 1)])
        rule = "the median" if wanted == 0.5 else "a quantile"
    cuts = [cut for cut in _run_of(ordered, value) if 0 < cut < len(ordered)]
    if not cuts:  # The field lies wholly on one side, and has no line.
        return Level(value, rule, float(value > ordered[0]))
    cut = min(cuts, key=lambda cut: abs(cut / len(ordered) - wanted))
    lower, upper = ordered[cut - 1 : cut + 1].tolist()
    most = max(stop - start for start, stop in (_run_of(ordered, v) for v in (lower, upper)))
    sharp = most > PLATEAU * len(ordered)
    if sharp or value in (lower, upper):
        value = (lower + upper) / 2
        if field.distinct == 2:
            rule = "the midpoint of the two values"
        elif sharp or kind == "value":
            rule = "moved to midway between two values"
    return Level(value, rule, cut / len(ordered), sharp)


def _run_of(ordered: Floats, value: float) -> tuple[int, int]:
    """Return where a value starts and stops in an ascending array."""
    return int(ordered.searchsorted(value)), int(ordered.searchsorted(value, "right"))
