"""Fit the two power laws that the loops of one ensemble follow.

At the critical point a loop of radius R has a length l ~ R**d_f, and the number of loops of length
l falls as l**-tau. Both hold only between the lattice's scale and the system's, so the fits use a
window of bins, which a fixed rule chooses:

- It ends with the last bin whose loops have a mean radius of at most a tenth of the system, and
  before the first bin that has too few loops.
- It begins halfway there from the shortest loops, on a logarithmic scale; or earlier, so as to
  hold three bins. Both ends thus move away from their causes of error as the system grows.

A bin's x is the mean length of its loops. Bins are half an octave wide, so under a power law
each is a scaled copy of the last, and their width does not change a slope.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData, MissingValues
from nwp.analysis.results import Field, Row, by_size, estimate, gather, noted, too_few
from nwp.analysis.samples import Samples
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.model.variables import LOOP_BINS

MAX_RELATIVE_RADIUS = 0.1  # The largest mean radius of a bin's loops, over the system's span.
MIN_LOOPS_IN_BIN = 30  # The logarithm of a smaller count is biased.
MIN_BINS_FOR_FIT = 3
BINS_PER_OCTAVE = 2
NEEDED = ("bin_loops", "bin_length", "bin_radius")
POOR_CHI2 = 5.0


@dataclass(frozen=True)
class LoopBins:
    """The loops of one ensemble, sorted into bins by their length.

    `loops`, `lengths` and `radii` are a bin's number of loops, and the sums of their lengths and
    radii, averaged over the samples. Each has a column for each bin, and jackknife replicates as
    rows.
    """

    loops: Floats
    lengths: Floats
    radii: Floats
    widths: Floats  # The range of lengths in each bin, which is infinite for the last.
    samples: int
    span: float  # The system's shortest side.

    @cached_property
    def length(self) -> Floats:
        """The mean length of each bin's loops."""
        return self.lengths / self._loops_or_nan

    @cached_property
    def radius(self) -> Floats:
        """The mean radius of gyration of each bin's loops."""
        return self.radii / self._loops_or_nan

    @cached_property
    def density(self) -> Floats:
        """The number of loops per sample and per unit of length."""
        return self._loops_or_nan / np.where(np.isfinite(self.widths), self.widths, np.nan)

    @property
    def _loops_or_nan(self) -> Floats:
        return np.where(self.loops > 0, self.loops, np.nan)

    @cached_property
    def usable(self) -> list[int]:
        """The indices of the bins up to the window's end.

        Empty bins are skipped, since some lengths cannot occur on a lattice.
        """
        found: list[int] = []
        for k in np.flatnonzero(np.isfinite(self.density[0])).tolist():
            is_scarce = self.loops[0, k] * self.samples < MIN_LOOPS_IN_BIN
            if is_scarce and not found:
                continue
            if is_scarce or np.isnan(self.density[:, k]).any():
                break
            if self.radius[0, k] > MAX_RELATIVE_RADIUS * self.span:
                break
            found.append(k)
        return found

    def window(self) -> slice | None:
        """Return the part of `usable` to fit, or None if there are too few bins."""
        if len(self.usable) < MIN_BINS_FOR_FIT:
            return None
        length = self.length[0, self.usable]
        halfway = int(np.searchsorted(length, np.sqrt(length[0] * length[-1])))
        return slice(min(halfway, len(length) - MIN_BINS_FOR_FIT), len(length))

    def exponents(self, window: slice) -> tuple[Floats, Floats]:
        """Return d_f and tau, each with its jackknife replicates."""
        used = self.usable[window]
        x = np.log(self.length[:, used])
        y = np.log(np.stack([self.radius[:, used], self.density[:, used]], axis=-1))
        # The relative variances of a bin's radius and density both go as 1 / its number of loops.
        variance = 1 / self.loops[0, used]
        # The mean lengths differ between replicates, so each replicate needs a fit of its own.
        radius_slope, density_slope = np.transpose(
            [WeightedFit.line(xs, variance).parameters(ys)[1] for xs, ys in zip(x, y, strict=True)]
        )
        return 1 / radius_slope, -density_slope

    def reduced_chi2(self, window: slice) -> float:
        """Return chi-squared per degree of freedom of the counts, with their Poisson errors."""
        used = self.usable[window]
        line = WeightedFit.line(
            np.log(self.length[0, used]), 1 / (self.loops[0, used] * self.samples)
        )
        return line.reduced_chi2(np.log(self.density[0, used]))

    def window_moves(self, window: slice) -> Floats:
        """Return how d_f and tau change when an end of the window is lowered by an octave.

        The result has a row for each end, and the columns d_f and tau.
        """
        start, stop = window.start, window.stop
        others = [
            slice(max(start - BINS_PER_OCTAVE, 0), stop),
            slice(start, max(stop - BINS_PER_OCTAVE, start + 2)),
        ]
        here, *moved = (np.array(self.exponents(part))[:, 0] for part in [window, *others])
        return moved - here


def _series_of_sizes(samples: Samples, L_min: float | None) -> Iterator[list[EnsembleData]]:
    """Yield, for each shape and rho, one ensemble of each L: the usual width, or the widest."""
    groups: dict[tuple[float | None, str], dict[float, EnsembleData]] = {}
    for ensemble in sorted(samples.ensembles, key=lambda e: (e.L, e.has_width(), e.L_x or 0)):
        if _has_bins(ensemble.data) and (L_min or 0) <= ensemble.L:
            whole = replace(ensemble, with_disconnected=True) if ensemble.disconnected else ensemble
            groups.setdefault((ensemble.rho, ensemble.shape), {})[ensemble.L] = whole
    for group in groups.values():
        yield list(group.values())


def _read_bins(ensemble: EnsembleData) -> LoopBins:
    """Average an ensemble's bins over its samples. Bins that `.sel` has dropped count as empty."""
    assert ensemble.domain is not None
    labels = ensemble.data.coords.get("loop_bin")
    if labels is None or not labels.size or not np.isin(labels, LOOP_BINS).all():
        raise InputError("loop_statistics needs the dimension 'loop_bin', with its labels.")
    sums = np.zeros((len(NEEDED), 1 + jackknife.BLOCKS, len(LOOP_BINS)))
    for name, means in zip(NEEDED, sums, strict=True):
        found = jackknife.means(ensemble.chunks(name)).reshape(len(means), -1)
        means[:, np.searchsorted(LOOP_BINS, labels.values.ravel())] = found
    loops, lengths, radii = sums
    widths = np.diff(LOOP_BINS, append=np.inf)
    return LoopBins(loops, lengths, radii, widths, ensemble.count, ensemble.domain.span)


def _fit_series(samples: Samples, ensembles: list[EnsembleData]) -> Row:
    """Fit each size of one shape and rho. The largest size that can be fitted gives the result."""
    try:
        binned = [(each, _read_bins(each)) for each in ensembles if each.has_enough]
    except MissingValues as error:  # Missing loop data must not stop the tests of the paths.
        return noted("missing_values", reason=error)
    if not binned:
        return {"samples": ensembles[-1].count} | too_few(ensembles[-1].count)
    row = _binned_variables(samples, binned)
    fits = [(ensemble, bins, window) for ensemble, bins in binned if (window := bins.window())]
    if not fits:
        note = noted("few_loops", bins=MIN_BINS_FOR_FIT, loops=MIN_LOOPS_IN_BIN)
        return row | {"samples": binned[-1][0].count} | note
    exponents = np.array([bins.exponents(window) for _, bins, window in fits])
    ensemble, bins, window = fits[-1]
    size_move = np.diff(exponents[-2:, :, 0], axis=0)  # This has no row if there is only one size.
    moves = np.concatenate([bins.window_moves(window), size_move])
    # A path needs a boundary, from which a loop must keep its own radius away. That removes more of
    # the large loops than of the small, and at every size, since the window grows with the system.
    has_walls = ensemble.has_path
    for k, name in enumerate(["d_f"] if has_walls else ["d_f", "tau"]):
        values, fitted = exponents[:, k].T, [ensemble for ensemble, _, _ in fits]
        row |= jackknife.summary(name, values[:, -1])
        row[f"{name}_systematic"] = systematic_error(moves[:, k])
        row[f"{name}_by_size"] = by_size(samples, fitted, values[0])
        row[f"{name}_by_size_error"] = by_size(samples, fitted, jackknife.error(values[1:]))
    d, d_f = ensemble.lattice.dimension, exponents[-1, 0]
    row |= jackknife.summary("tau_from_d_f", 1 + d / d_f)
    row["tau_from_d_f_systematic"] = d / d_f[0] ** 2 * systematic_error(moves[:, 0])
    lengths, chi2 = bins.length[0, bins.usable[window]], bins.reduced_chi2(window)
    if has_walls or chi2 > POOR_CHI2:
        row |= noted("cut_off_loops" if has_walls else "no_power_law")
    return row | {
        "samples": ensemble.count,
        "L_used": ensemble.L,
        "length_min": lengths[0],
        "length_max": lengths[-1],
        "reduced_chi2": np.nan if has_walls else chi2,
    }


def _binned_variables(samples: Samples, binned: list[tuple[EnsembleData, LoopBins]]) -> Row:
    """Return the mean length, radius and density in each bin, for each size."""
    rows = [
        {"length": bins.length[0]}
        | jackknife.summary("radius", bins.radius)
        | jackknife.summary("density", bins.density / ensemble.definition.sites)
        for ensemble, bins in binned
    ]
    sizes = [ensemble for ensemble, _ in binned]
    return {name: by_size(samples, sizes, [row[name] for row in rows]) for name in rows[0]}


def lacking(samples: Samples) -> list[str]:
    """Return the variables that `loop_statistics` needs and that the samples lack."""
    datasets = [ensemble.data for ensemble in samples.ensembles] or [samples.ds]
    if any(_has_bins(data) for data in datasets):
        return []
    return [name for name in NEEDED if name not in datasets[0]]


def _has_bins(data: xr.Dataset) -> bool:
    return all(name in data for name in NEEDED)


FIELDS = {
    **estimate("d_f", "fractal dimension of the loops: length ~ radius**d_f", systematic=True),
    **estimate("tau", "exponent of the loops' lengths: number ~ length**-tau", systematic=True),
    **estimate("tau_from_d_f", "1 + dimension / d_f, or tau at a critical point", systematic=True),
    "L_used": Field("the size that gives the estimates"),
    "length_min": Field("mean length in the first bin of the window"),
    "length_max": Field("mean length in the last bin of the window"),
    "reduced_chi2": Field("chi-squared per degree of freedom, of the counts"),
    **estimate("d_f_by_size", "d_f from each size alone", ("L",)),
    **estimate("tau_by_size", "tau from each size alone", ("L",)),
    "length": Field("mean length of the bin's loops", ("L", "loop_bin")),
    **estimate("radius", "mean radius of gyration of the bin's loops", ("L", "loop_bin")),
    **estimate("density", "loops for each site and unit of length", ("L", "loop_bin")),
}


def loop_statistics(ds: xr.Dataset | Samples, *, L_min: float | None = None) -> xr.Dataset:
    """Fit the power laws of the loops that do not wind, for each shape and rho.

    They hold at the critical point. The estimates come from the largest size that has enough
    loops. Only tori give tau, since a boundary cuts off large loops and so makes it read high.

    Parameters
    ----------
    ds
        Samples with the variables `bin_loops`, `bin_length` and `bin_radius`. Stores of format 1
        lack them. Samples whose path's ends are `disconnected` count like any other.
    L_min
        Leave out smaller sizes.

    Returns
    -------
    xarray.Dataset
        For each shape and rho:

        - `d_f`: from `length ~ radius**d_f`.
        - `tau`, `reduced_chi2`: from `number ~ length**-tau`. They are NaN if there is a boundary.
        - `tau_from_d_f`, `tau_from_d_f_systematic`: 1 + dimension / d_f, or tau if critical.
        - `L_used`, `length_min`, `length_max`: the size and the window that give those.
        - `d_f_systematic`, `tau_systematic`: the most that the estimate moves when either end of
          the window is halved, or the next smaller size is used.
        - `d_f_by_size`, `tau_by_size`: over `L`, the estimates from each size alone.
        - `length`, `radius`, `density`: over `L` and `loop_bin`, the loops' mean length and
          radius of gyration, and their number for each site and unit of length.

    Examples
    --------
    >>> ds = nwp.simulate(L=64, rho=0.34, samples=200, shape="torus")
    >>> loops = nwp.analysis.loop_statistics(ds)
    >>> round(loops.d_f.item(), 1)
    1.3
    """
    samples = Samples.of(ds)
    if missing := lacking(samples):
        raise InputError(
            f"loop_statistics needs the variables {', '.join(map(repr, missing))}, which the "
            "Dataset lacks. The spin glass has none. Nor have stores of format 1: make a new "
            "store for their campaign, with `nwp campaign create --store`."
        )
    rows = [(sizes[0], _fit_series(samples, sizes)) for sizes in _series_of_sizes(samples, L_min)]
    for ensemble, row in rows:
        if not ensemble.has_positions:
            row |= noted("no_positions", note=f"{row['note']!s}; " if "note" in row else "")
    result = gather(samples, FIELDS, rows, {"loop_bin": LOOP_BINS}, reduced=("L", "L_x"))
    return result.drop_vars("disconnected", errors="ignore")  # No sample is left out here.
