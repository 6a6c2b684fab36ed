"""What the analyses know of the fields that level lines come from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nwp.analysis.ensemble_data import EnsembleData
from nwp.arrays import Floats, Integers, Mask, Points
from nwp.curves.fields import typical_levels
from nwp.curves.points import as_points
from nwp.geometry.persistence import persistence_length

# A level's *reach* is the share of the frame that its largest line spans. With a smaller reach than
# this, the lines do not percolate. The limit is lower for labels, since critical spins span less.
MIN_REACH, MIN_REACH_OF_LABELS = 0.5, 0.2
CURVES_FOR_UNIT = 1000  # The unit of length is measured on so many curves.


@dataclass(frozen=True)
class FieldData:
    """The fields of an ensemble that `nwp.from_fields` has made."""

    ensemble: EnsembleData

    @classmethod
    def of(cls, ensemble: EnsembleData) -> "FieldData | None":
        is_traced = {"field", "line_level", "run"} <= set(ensemble.data.variables)
        return cls(ensemble) if is_traced else None

    def __getitem__(self, name: str) -> Floats:
        return self.ensemble.data[name].values

    @property
    def pixel(self) -> float:
        return float(self.ensemble.data.attrs["pixel"])

    @cached_property
    def field(self) -> Integers:
        """The number of each line's field."""
        return self.ensemble.column("field").astype(int)

    @cached_property
    def level(self) -> Integers:
        """The number of each line's level."""
        return self.ensemble.column("line_level").astype(int)

    @property
    def levels(self) -> Floats:
        """The value of each level, in a typical field."""
        return typical_levels(self["traced_level"])

    @property
    def least_reach(self) -> float:
        is_label = self.ensemble.data.attrs["level_kind"] == "label"
        return MIN_REACH_OF_LABELS if is_label else MIN_REACH

    @property
    def side(self) -> float:
        """The shorter side, in pixels, of the fields that have most of the area."""
        sides = np.abs(self["frame"][:, 2:]).min(1) / self.pixel
        return float(np.quantile(sides, 0.5, weights=self["area"], method="inverted_cdf"))

    @property
    def copies(self) -> float:
        """The mean number of fields in a run, which is a set of correlated fields."""
        traced = np.isfinite(self["reach"]).any(1)
        return float(traced.sum() / len(set(self.runs[traced])))

    @property
    def unit(self) -> float:
        """The distance over which the lines of the pooled levels lose their direction."""
        if "unit" not in self.ensemble.cache:
            pooled = np.flatnonzero(self.is_pooled[self.level])
            some = self.ensemble.column("curve")[pooled[:: len(pooled) // CURVES_FOR_UNIT + 1]]
            self.ensemble.cache["unit"] = persistence_length(list(map(as_points, some)))
        return float(self.ensemble.cache["unit"])

    @cached_property
    def runs(self) -> Integers:
        """The run of each field. Only different runs are independent."""
        return self["run"].astype(int)

    @cached_property
    def reach(self) -> Floats:
        """For each level, the share of the frame that a line spans in a quarter of the fields."""
        by_level = np.nan_to_num(self["reach"][np.unique(self.field)])
        return np.quantile(by_level, 0.75, axis=0)

    @cached_property
    def is_pooled(self) -> Mask:
        """Marks the levels whose lines percolate, or if there is none, all that have lines."""
        has_lines = np.isin(np.arange(len(self.reach)), self.level)
        percolates = has_lines & (self.reach >= self.least_reach)
        return percolates if percolates.any() else has_lines

    def in_frame(self, z: Points, lines: Integers) -> tuple[Floats, Floats]:
        """Return x and y of points on these lines, as fractions of their fields' frames.

        A feature has the same fractions in all fields of a run, even if it drifts or is unwrapped.
        """
        x, y, width, height = self["frame"][self.field[lines]].T
        return (z.real - x) / width % 1, (z.imag - y) / height % 1
