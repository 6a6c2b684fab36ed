"""Read one ensemble of a Dataset, a chunk at a time so that memory stays bounded."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import ks_2samp

from nwp.arrays import Mask
from nwp.curves.geometries import BULK, POLYGON, STRIP
from nwp.curves.points import as_points, is_points
from nwp.errors import InputError
from nwp.geometry import bundle
from nwp.geometry.bundle import Bundle
from nwp.geometry.frames import Frame, HalfPlane, Polygon, Strip
from nwp.geometry.resolution import SAMPLED_CURVES, Resolution, resolution_of, thinned
from nwp.model.domains import ALL_DOMAINS
from nwp.model.domains.domain import Domain, PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.lattices.lattice import Lattice
from nwp.model.variables import COMPLETION_VARIABLE, DISCONNECTED, PATH_VARIABLES, VariableArray

MIN_SAMPLES_FOR_ERROR = 16  # With fewer samples, an error bar is itself too uncertain to quote.
MIN_SAMPLES_FOR_VERDICT = 100  # A size with fewer samples plays no part in a verdict.
DIFFERENT_MODELS = 1e-7  # Two runs of one model differ by so small a p-value too rarely to matter.
CURVES_PER_BUNDLE = 128  # This many curves are held in memory as points at once.
THINNED_SPACING = 3  # Thinned curves keep one point in this many persistence lengths.
# If a Dataset lacks the completion variable, the first of these shows which samples exist.
OTHER_MARKS = (
    DISCONNECTED,
    "length",
    "end_x",
    "winding_loops",
    "n_loops",
    "longest_loop",
    "left",
    "path",
    "curve",
    "bin_loops",
)

Kind = Literal["path", "excitation", "wall", "control", "curve"]  # "curve" is a user's own
Width = Callable[[int], int]  # A rule that gives the width L_x for each L.


class MissingVariable(InputError):
    """An analysis needs a variable that the Dataset does not have at all."""

    def __init__(self, name: str) -> None:
        super().__init__(f"This analysis needs the variable {name!r}, which the Dataset lacks.")
        self.name = name


class MissingValues(InputError):
    """A variable is there, but not for every sample that counts."""


@dataclass
class EnsembleData:
    """The samples of one ensemble, with its labels and its position `index` in the Dataset.

    A label is None if the Dataset does not have it, as after `.sel(rho=..., drop=True)`.
    """

    index: dict[str, int]
    data: xr.Dataset
    shape: str
    L: float
    L_x: int | None
    rho: float | None
    lattice: Lattice
    kind: Kind
    thinning: float = 0.0  # If this is set, `bundles` keeps one point in this length of curve.
    cache: dict[str, Any] = field(default_factory=dict)  # Analyses share measurements here.
    with_disconnected: bool = False  # If true, samples whose path dilution has cut count too.

    @cached_property
    def domain(self) -> Domain | None:
        """The lattice domain of the ground states, or None for curves from elsewhere."""
        if self.shape not in ALL_DOMAINS:
            return None
        kind, L = ALL_DOMAINS[self.shape], int(self.L)
        return kind(self.lattice, L, int(self.L_x or kind.default_width(L)))

    @property
    def definition(self) -> Ensemble:
        """The ensemble of the model that these samples are of."""
        assert self.domain is not None
        rho = math.nan if self.rho is None else self.rho
        return Ensemble(self.shape, self.domain.L, self.domain.L_x, rho, self.lattice)

    @property
    def has_path(self) -> bool:
        return self.domain is None or isinstance(self.domain, PathDomain)

    @property
    def has_unlike_ends(self) -> bool:
        """Whether L misstates the size, as in a disc of the honeycomb unless 3 divides L.

        The sites at the path's ends then both face inward, or both outward. That changes its mean
        length by 7% near L = 16, which a fit over sizes would take for a part of the power law.
        """
        return isinstance(self.domain, PathDomain) and self.domain.has_unlike_ends

    @property
    def has_positions(self) -> bool:
        """Whether the sites lie in space, as the nodes of a user's own graph do not."""
        return self.domain is None or self.domain.has_positions

    @property
    def has_boundary(self) -> bool:
        """Whether the curves run in a known domain, as closed loops and level lines do not."""
        return self.shape != BULK

    @property
    def has_points(self) -> bool:
        """Whether the Dataset has kept the curves themselves."""
        return ("curve" if self.domain is None else "path") in self.data

    @cached_property
    def frame(self) -> Frame:
        """The region in which the curves run, with its conformal map."""
        if isinstance(self.domain, PathDomain):
            frame = self.domain.frame()
            if self.kind == "wall" and isinstance(frame, Strip):
                # A wall ends on the rows y = 0 and y = L themselves where the spins there are free.
                lift = 0.0 if self.domain.has_free_start else frame.lift
                return Strip(self.domain.L + lift, lift)
            return frame
        if not self.has_boundary:
            raise InputError(
                "This test needs curves that start on a boundary. For curves in the bulk, use "
                "nwp.analysis.bulk or nwp.analysis.analyze."
            )
        if self.shape != POLYGON:
            return Strip(self.L) if self.shape == STRIP else HalfPlane(self.L)
        # After xarray.concat each sample has a boundary of its own.
        values = self._variable("boundary").values
        # Dask unwraps a single array of points, so `values` may be the points themselves.
        given = [values] if values.dtype.kind == "c" else list(filter(is_points, values.flat))
        first, *others = map(as_points, {id(value): value for value in given}.values())
        if not all(np.array_equal(first, other) for other in others):
            raise InputError("Curves in different polygons cannot be pooled: select one.")
        return Polygon(first[2:], start=first[0], end=first[1])

    @cached_property
    def start(self) -> complex:
        """Where the curves start."""
        has_curves = self.domain is None and self.has_points
        return complex(next(self.stored_bundles(1)).points[0]) if has_curves else 0j

    @property
    def heading(self) -> complex:
        """The direction in which the curves leave the boundary."""
        return self.domain.heading if isinstance(self.domain, PathDomain) else 1j

    @cached_property
    def resolution(self) -> Resolution:
        """How finely the curves are resolved. The model's paths are counted in bonds."""
        if self.domain is None and self.has_points and self.count:
            return resolution_of(next(self.stored_bundles(SAMPLED_CURVES)).split())
        step = self.fixed("step").item() if "step" in self.data else 1.0
        return Resolution(step, step)

    @cached_property
    def step(self) -> float:
        """The typical length of a step of the curves that `bundles` yields."""
        return self.resolution.step

    @cached_property
    def unit(self) -> float:
        """The distance over which the curves lose their direction. Sizes are counted in it."""
        return self.resolution.unit

    @property
    def units_across(self) -> float:
        """The size of the domain, in persistence lengths."""
        return self.frame.across / self.unit

    @property
    def is_thinned(self) -> bool:
        return self.thinning > 0

    @property
    def is_diluted(self) -> bool:
        return self.data.attrs.get("dilution", 0) > 0 or self.disconnected > 0

    @cached_property
    def disconnected(self) -> int:
        """How many samples are left out because they have no path."""
        return int(self.computed.sum()) - self.count

    @cached_property
    def complete(self) -> Mask:
        """A mask of the samples that count: those that are computed and have their path."""
        dilution = self.data.attrs.get("dilution")  # It is None if xarray has dropped it.
        if dilution == 0 or self.with_disconnected or not self.has_path:
            return self.computed
        if DISCONNECTED in self.data:
            return self.computed & (self._values(DISCONNECTED) != 1)
        name = next((name for name in PATH_VARIABLES if dilution and name in self.data), None)
        return self.computed & ~_absent(name, self._values(name)) if name else self.computed

    @cached_property
    def computed(self) -> Mask:
        """A mask of the computed samples. It is read once, since a run may be adding more."""
        marks = (
            [COMPLETION_VARIABLE]
            if COMPLETION_VARIABLE in self.data
            else [m for m in OTHER_MARKS if m in self.data]
        )
        if not marks:
            raise InputError("The Dataset has none of the variables that nwp stores.")
        for mark in marks:
            values = self._values(mark)
            present = ~_absent(mark, values)
            if present.any():
                break
        # No path is empty, but `.fillna(0)` turns missing samples into paths of length 0.
        if self.has_path and "length" in self.data:
            present = present & (self._values("length") != 0)
        return present & ~self._repeats(mark, present)

    def _repeats(self, mark: str, present: Mask) -> Mask:
        """Mark the samples of each run that repeats an earlier one, as runs with one seed do.

        Joined runs keep their samples' numbers. One sample may equal another by chance, so a run
        counts as a repeat only if it agrees with the earlier one in every number that they share.
        Runs that do not repeat each other must be of one model.
        """
        is_repeat, numbers = np.zeros(len(present), bool), self.data.indexes.get("sample")
        if numbers is None or numbers.is_unique:
            return is_repeat
        names = [name for name in (COMPLETION_VARIABLE, "length", "end_x") if name in self.data]
        columns = {
            name: self._values(name).reshape(len(present), -1)[:, 0] for name in {mark, *names}
        }
        rows = pd.DataFrame(columns, numbers)[present]
        run, earlier = rows.groupby(level=0).cumcount().values, list[pd.DataFrame]()
        for k in range(run.max(initial=0) + 1):
            this, is_new = rows[run == k], True
            for other in earlier:
                shared = this.index.isin(other.index)
                both = this[shared], other.loc[this.index[shared]]
                if shared.any() and both[0].astype(str).equals(both[1].astype(str)):
                    is_repeat[np.flatnonzero(present)[run == k][shared]], is_new = True, False
                else:
                    self._require_one_model(this[names], other[names])
            earlier += [this] * is_new
        return is_repeat

    def _require_one_model(self, run: pd.DataFrame, other: pd.DataFrame) -> None:
        """Refuse two runs whose samples cannot come from one distribution."""
        for name in run:
            one, two = (frame[name].dropna() for frame in (run, other))
            if len(one) and len(two) and ks_2samp(one, two).pvalue < DIFFERENT_MODELS:
                raise InputError(
                    f"The runs that were joined in {self} are not of one model: their {name} "
                    f"averages {one.mean():.4g} and {two.mean():.4g}. Analyse each by itself."
                )

    @cached_property
    def count(self) -> int:
        return int(self.complete.sum())

    def count_without(self, observable: str) -> int:
        """Return how many of the computed samples do not have an observable yet."""
        variable = self._variable(observable)
        first_values = variable[(slice(None), *[0] * (variable.ndim - 1))].values
        return int((self.computed & np.isnan(first_values)).sum())

    def _variable(self, name: str) -> xr.Variable:
        if name not in self.data:
            raise MissingVariable(name)
        return self.data[name].variable.transpose("sample", ..., missing_dims="ignore")

    def _values(self, name: str, samples: slice | int | None = None) -> VariableArray:
        """Read a variable, or some of its samples."""
        variable = self._variable(name)
        return (variable if samples is None else variable[samples]).values

    def fixed(self, name: str) -> VariableArray:
        """Return a variable that depends on no sample, even if `.where` has spread it over them."""
        if name not in self.data or "sample" not in self.data[name].dims:
            return self._values(name)
        return self._values(name, int(self.complete.argmax()))

    def chunks(self, name: str) -> Iterator[VariableArray]:
        """Yield a variable's values for the samples that count, a chunk at a time."""
        if name not in self.data:
            raise MissingVariable(name)
        stored = self.data[name].encoding.get("preferred_chunks", {}).get("sample", 0)
        step = max(stored, PATH_VARIABLES.get(name, PATH_VARIABLES["path"]).chunk)
        for start in range(0, len(self.complete), step):
            if (wanted := self.complete[start : start + step]).any():
                values = self._values(name, slice(start, start + step))[wanted]
                is_needed = self.has_positions or name != "bin_radius"
                if is_needed and _absent(name, values).any():
                    raise MissingValues(
                        f"Some samples of {self} lack their {name!r}. If they are in a store, "
                        "`nwp campaign verify` finds the damage; if in a copy, copy them again."
                    )
                yield values

    def column(self, name: str) -> VariableArray:
        return np.concatenate(list(self.chunks(name)))

    def bundles(self, most: int | None = None) -> Iterator[Bundle]:
        """Yield the first `most` curves, or all, without the points that add nothing to them."""
        for stored in self.stored_bundles(most):
            found = self.resolution.redrawn(stored)
            yield thinned(found, self.thinning) if self.is_thinned else found

    def stored_bundles(self, most: int | None = None) -> Iterator[Bundle]:
        """Yield the first `most` curves, or all, as points. Lattice paths start at the origin."""
        left = self.count if most is None else min(most, self.count)
        for chunk in self.chunks("curve" if self.domain is None else "path"):
            chunk = chunk[:left]
            for start in range(0, len(chunk), CURVES_PER_BUNDLE):
                part = chunk[start : start + CURVES_PER_BUNDLE].tolist()
                if self.domain is None:
                    yield bundle.of_curves(list(map(as_points, part)))
                else:
                    yield bundle.of_paths(part)
            if (left := left - len(chunk)) == 0:
                return

    def thinned(self) -> "EnsembleData":
        """Return the same curves with so few points that they are about twice as coarse."""
        # The spacing is a little short, so that rounding cannot skip a site of a lattice.
        spacing = THINNED_SPACING * self.unit * (1 - 1e-9)
        coarse = copy(self)
        coarse.thinning, coarse.cache = spacing, {}
        if self.has_points and self.count:
            fine, thin = (resolution_of(next(e.bundles()).split()) for e in (self, coarse))
            coarse.step, coarse.unit = thin.step, self.unit * thin.unit / fine.unit
        return coarse

    @property
    def has_enough(self) -> bool:
        """Whether the samples are enough for an estimate with an error."""
        return self.count >= MIN_SAMPLES_FOR_ERROR

    def has_width(self, width: Width | None = None) -> bool:
        """Return whether L_x is what the rule `width` gives, or without one the shape's default.

        A user's own graph has no width, which keeps it out of the analyses of tori.
        """
        if not self.has_positions:
            return False
        if self.L_x is None or self.domain is None:
            return True
        if width is None or self.domain.width_follows_L:
            width = self.domain.default_width
        return self.L_x == width(self.domain.L)

    def __str__(self) -> str:
        labels = {"L": self.L, "L_x": self.L_x, "rho": self.rho}
        known = [f"{name}={label:g}" for name, label in labels.items() if label is not None]
        return " ".join([self.shape, *known])


def _absent(name: str, values: VariableArray) -> Mask:
    """Return a mask of the samples without a value, however xarray or a file has marked that."""
    if name in ("path", "fresh_path"):
        return np.array([not isinstance(path, str) or path in ("", "nan") for path in values], bool)
    if name == "curve":
        return ~np.array(list(map(is_points, values)), bool)
    if name == "length":
        return ~(values > 0)
    rows = values.reshape(len(values), -1)
    absent = np.array(pd.isnull(rows[:, :1]).all(axis=1))
    absent[absent] = pd.isnull(rows[absent]).all(axis=1)  # Only the suspects are read whole.
    return absent
