"""The test in the bulk, which needs neither a boundary nor a start nor an end.

Seen from a typical point of an SLE(kappa), each of the two arms of the curve is a whole-plane
SLE(kappa; 2). Map the outside of a growing arm to the outside of the unit circle, and let W and V
be the angles at which its tip and its root come to lie. Then

    dW = sqrt(kappa) dB + cot((W - V) / 2) dt  and  dV = -cot((W - V) / 2) dt,

so M = W + V is a Brownian motion with the variance kappa t. The time t is the logarithm of the
arm's size, so each octave of sizes gives a kappa of its own. The same arms give two more: their
length grows as r**(1 + kappa / 8) with the distance r from the root, and the variance of their
angle grows as (kappa / 4) ln r.

At small scales all three read low, and the more so the larger kappa is. Near kappa = 2 they are
level from about 8 steps on, and the mean over those scales is the result. Values that still move
are extrapolated to large scales, if they approach them as SLE does. The increments of M must also
be Gaussian and uncorrelated, and the arms must prefer no direction.

`bulk_arms` draws the arms, and this module makes the estimates.
"""

import math
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.field_data import CURVES_FOR_UNIT, FieldData
from nwp.analysis.results import Field, Row, estimate, noted, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.sle.boundary_force import CHECKS, IncrementMeans
from nwp.analysis.sle.bulk_arms import (
    FIRST_CLEAN_SCALE,
    LARGEST_SCALE,
    MAX_ARMS,
    MIN_SCALES,
    SCALES,
    SMALL_SHARE,
    ArmSums,
    arm_sums,
    effective_count,
    size_of,
)
from nwp.analysis.sle.divider import lasting_quadrupole
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.decision import SIGNIFICANT_ERRORS
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.checks import integer
from nwp.geometry.persistence import persistence_length
from nwp.limits import MAX_SAMPLES
from nwp.model.goals import Goals
from nwp.words import short

ERROR_OF_MAX_ARMS = 0.01  # The default number of arms is ample for this error in kappa.
ARMS_LIMIT = 10**9  # A larger `max_arms` is refused.
# A scale is used only if it has this many roots, in effectively this many independent blocks.
MIN_ROOTS, MIN_BLOCKS = 100, 8
MIN_SCALES_FOR_FIT = 3
# Above this kappa the values of all controls move at every scale that can be reached.
MAX_LEVEL_KAPPA = 2.5
KAPPAS = ("kappa", "kappa_dimension", "kappa_winding")
# The lattice biases an estimate that is not extrapolated by up to its factor here, times
# (kappa / 2)**3 / r. The factors are set on the loop-erased walk.
LATTICE_BIAS = {"kappa": 0.14, "kappa_dimension": 0.24, "kappa_winding": 0.24}
# A domain that is too small for clean scales biases it by its factor here, times the *crowding*,
# which is (r / size)**2 at the largest scale r.
BOUNDARY_BIAS = {"kappa": 4, "kappa_dimension": 10, "kappa_winding": 10}
# What kappa lacks at the scale r falls as r**-exponent. Level lines of white noise and of the free
# field show about 0.63 and 0.75. The two other exponents give the systematic error.
EXPONENT, OTHER_EXPONENTS = 2 / 3, (1 / 2, 1.0)
# The fit leaves out terms that fall as 1 / r**2, and that depend on the lattice or the field. At
# the smallest scale they reach this factor times kappa**2: 4% for walks, and 12% for random waves.
OMITTED_TERM = 0.02
# Data that happen to lack large increments have both a low kurtosis and too small an error of it.
# On free fields and on noise, the error's logarithm grows by this factor times the kurtosis.
KURTOSIS_TAIL = 1.2
MISFIT = 0.003  # Values whose fit has a smaller p-value do not follow its form.


def _estimates(mean: ArmSums, scales: Floats, size: float) -> tuple[Row, int]:
    """Return the estimates, and the number of the first scale of the measured values."""
    by_scale = {
        "kappa": mean.growth / mean.growth_time,
        "kappa_dimension": 8 * (np.log2(mean.outer_steps / mean.inner_steps) - 1),
        "kappa_winding": 4 * mean.winding_growth / np.log(2),
    }
    row: Row = {}
    first = _first_measured(scales, by_scale["kappa"])
    kappa = _mean_from(first, by_scale["kappa"])[0]
    crowding = (scales[-1] / size) ** 2 * (scales[-1] > LARGEST_SCALE * size)
    for name, values in by_scale.items():
        limit = measured = _mean_from(first, values)
        from_lattice = LATTICE_BIAS[name] * max(kappa / 2, 1) ** 3 * np.mean(1 / scales[first:])
        change, noise = _change_per_octave(scales, values, first)
        systematic, follows = max(from_lattice, systematic_error([change], noise)), False
        # A change that a boundary may have caused says nothing about the limit.
        moves = not crowding and abs(change) > from_lattice + SIGNIFICANT_ERRORS * noise
        if kappa > MAX_LEVEL_KAPPA or moves:
            extrapolated, systematic, fitted = _extrapolate(scales, values)
            if follows := bool(np.isfinite(fitted).all()):
                limit = extrapolated
                row |= {"kappa_fitted": fitted} if name == "kappa" else {}
            else:  # The limit is then unknown, and may be as far away as the fit would put it.
                systematic = math.hypot(systematic, extrapolated[0] - measured[0])
        row |= jackknife.summary(f"{name}_by_scale", values)
        row |= jackknife.summary(f"{name}_measured", measured, keep_replicates=True)
        row |= jackknife.summary(name, limit, keep_replicates=True)
        row[f"{name}_systematic"] = math.hypot(systematic, BOUNDARY_BIAS[name] * crowding)
        row[f"{name}_is_extrapolated"] = follows
    deviations = _moments(mean) | {"anisotropy": _anisotropy(mean, by_scale["kappa"])}
    row |= jackknife.summary("kurtosis_by_scale", deviations["kurtosis"])
    for name, values in deviations.items():
        row |= _deviation(name, scales, values, first, crowding)
    shortfall = max(-float(np.asarray(row["kurtosis"])), 0)
    row["kurtosis_error"] = np.exp(KURTOSIS_TAIL * shortfall) * np.asarray(row["kurtosis_error"])
    # The changes from each scale to the one that is twice as large.
    changes = np.log(by_scale["kappa"][:, 2:] / by_scale["kappa"][:, :-2])
    row |= _deviation("running", scales[2:], changes, min(first, len(scales) - 3), crowding)
    return row, first


def _first_measured(scales: Floats, kappa: Floats) -> int:
    """Return the number of the scale from which the measured values are averaged.

    They lie in the upper half of the scales, and among the clean ones if there are three. Further
    scales are left out as long as the lattice's effect outweighs what they add to the statistics.
    """
    count = len(scales)
    least = max(count // 2, min(int(np.searchsorted(scales, FIRST_CLEAN_SCALE)), count - 3))

    def error(first: int) -> float:
        noise = float(jackknife.error(_mean_from(first, kappa)[1:]))
        return math.hypot(noise, LATTICE_BIAS["kappa"] / scales[first])

    candidates = range(least, max(count - MIN_SCALES, least) + 1)
    return next((k for k in candidates[:-1] if error(k + 1) > 0.9 * error(k)), candidates[-1])


def _change_per_octave(scales: Floats, values: Floats, first: int) -> tuple[float, float]:
    """Return how the measured values change for a doubled scale, and the error of that change."""
    used = slice(min(first, len(scales) - 3), None)
    line = WeightedFit.line(np.log2(scales[used]), _variance(values)[0, used])
    slope = line.parameters(values[:, used].T)[1]
    return float(slope[0]), float(jackknife.error(slope[1:]))


def _variance(values: Floats) -> Floats:
    """Return the variance of an array with replicates, and that variance's own replicates.

    With few independent blocks, the weights of a fit are noisy and go together with the values. So
    each replicate is fitted with the weights that the other blocks give, and its error includes
    that. A floor keeps the weights finite.
    """
    shares = (len(values) - 2) / (len(values) - 1) * (values[1:] - values[1:].mean(0)) ** 2
    return np.maximum(np.concatenate([[shares.sum(0)], shares.sum(0) - shares]), 1e-18)


def _extrapolate(scales: Floats, values: Floats) -> tuple[Floats, float, Floats]:
    """Fit a + b r**-EXPONENT. Return a with replicates, its systematic error, and the fit.

    The fit is NaN if the values do not follow it.
    """
    # Counting the omitted terms as an error keeps the smallest scales from deciding the fit.
    omitted = OMITTED_TERM * values[0] ** 2 * (SCALES[0] / scales) ** 2
    variance = _variance(values) + omitted**2

    def fit(exponent: float, first: int = 0) -> Floats:
        mean = partial(np.average, axis=1, weights=1 / variance[:, first:], keepdims=True)
        x, y = np.broadcast_arrays(scales[first:] ** -exponent, values[:, first:])
        slope = mean((x - mean(x)) * y) / mean((x - mean(x)) ** 2)
        return np.hstack([mean(y) - slope * mean(x), slope]).T

    limit, slope = fit(EXPONENT)
    # Leaving out the smallest octave shows whether the fit's form is right.
    others = [fit(exponent)[0] for exponent in OTHER_EXPONENTS]
    others.append(fit(EXPONENT, min(2, len(scales) - 2))[0])
    moves = [other - limit for other in others]
    systematic = max(systematic_error([m[0]], float(jackknife.error(m[1:]))) for m in moves)
    from_omitted = WeightedFit.line(scales**-EXPONENT, variance[0]).weights[0] * omitted
    fitted = limit[0] + slope[0] * scales**-EXPONENT
    follows = chdtrc(len(scales) - 2, np.sum((values[0] - fitted) ** 2 / variance[0])) > MISFIT
    return limit, math.hypot(systematic, *from_omitted), fitted if follows else fitted * np.nan


def _mean_from(first: int, values: Floats) -> Floats:
    """Return the weighted mean over the scales from the number `first` on, with replicates."""
    return np.average(values[:, first:], 1, 1 / _variance(values)[:, first:])


def _moments(mean: ArmSums) -> dict[str, Floats]:
    """Return the checks that the increments of M are Gaussian and uncorrelated, for each scale."""
    means = IncrementMeans(*(getattr(mean, name) for name in IncrementMeans._fields))
    correlation = mean.earlier_product / np.sqrt(mean.earlier_square * mean.square)
    return means.gaussian_checks() | {"correlation": correlation}


def _anisotropy(mean: ArmSums, kappa: Floats) -> Floats:
    """Return how far the arms prefer one direction even at small distances, for each scale."""
    inner = mean.inner_cosine + 1j * mean.inner_sine
    outer = mean.outer_cosine + 1j * mean.outer_sine
    lasting = lasting_quadrupole(inner, outer, kappa[0])
    direction = np.angle(np.average(lasting[0], weights=1 / _variance(np.abs(lasting + 1))[0]))
    return (lasting * np.exp(-1j * direction)).real


def _deviation(name: str, scales: Floats, values: Floats, first: int, crowding: float) -> Row:
    """Average a quantity that is 0 for SLE over the scales from the number `first` on.

    The mean has a systematic error if it is smaller than that over as many scales below. In a small
    domain, the relative error that the `crowding` gives to kappa is added to that.
    """
    below = max(2 * first - len(scales), 0)
    upper, systematic = _mean_from(first, values), 0.0
    lower = _mean_from(below, values[:, :first]) if first else upper
    if abs(lower[0]) > abs(upper[0]):
        move = upper - lower
        noise = float(jackknife.error(move[1:]))
        systematic = systematic_error([move[0]], noise, scales[first] / scales[below])
    systematic = math.hypot(systematic, BOUNDARY_BIAS["kappa"] / 2 * crowding)
    return {**jackknife.summary(name, upper), f"{name}_systematic": systematic}


def _measure(ensemble: EnsembleData, max_paths: int | None, max_arms: int) -> Row:
    """Run the test on one ensemble."""
    row: Row = {"samples": min(ensemble.count, max_paths or ensemble.count)}
    # `ensemble.unit` would not do: it is one bond for every lattice path and never below a step,
    # whereas the scales must follow from the curves' shape alone.
    if fields := FieldData.of(ensemble):
        unit, pooled = fields.unit, fields.is_pooled
    else:
        first = ensemble.stored_bundles(min(max_paths or CURVES_FOR_UNIT, CURVES_FOR_UNIT))
        unit, pooled = persistence_length([z for b in first for z in b.split()]), np.array([True])
    if math.isnan(unit):
        return row | noted("straight")
    size = size_of(ensemble, max_paths) / unit
    by_level, distinct = arm_sums(ensemble, unit, size, max_paths, max_arms)
    sums = ArmSums(*(values[pooled].sum(0) for values in by_level))
    is_enough = (distinct * sums.roots.sum(0) >= MIN_ROOTS) & (
        effective_count(sums.roots) >= MIN_BLOCKS
    )
    used = int(np.argmin([*is_enough, False]))  # The scales up to the first gap are used.
    row["scale_middle"] = 2**0.5 * unit * SCALES[:used]
    row |= {"unit": unit, "arms": 2 * sums.roots.sum(0)[:used]}
    if used < MIN_SCALES:
        reach = 2 * SCALES[MIN_SCALES - 1] * unit
        row |= noted("few_scales", unit=short(unit, 2), reach=short(reach))
    if used < MIN_SCALES_FOR_FIT:
        return row
    # Each sum becomes a mean over roots, with replicates, of shape (rows, scales).
    totals = [jackknife.means([values[:, :used]]) for values in sums]
    with np.errstate(all="ignore"):  # Curves that do not wander give 0/0.
        mean = ArmSums(*(total / totals[0] for total in totals))
        found, start = _estimates(mean, SCALES[:used], size)
    if not all(np.isfinite(np.asarray(value)).all() for value in found.values()):
        return row | noted("no_wandering")
    is_extrapolated = any(found[f"{name}_is_extrapolated"] for name in KAPPAS)
    ends = {
        "scale_min": SCALES[0 if is_extrapolated else start],
        "scale_measured": SCALES[start],
        "scale_max": 2 * SCALES[used - 1],
    }
    row |= found | {name: scale * unit for name, scale in ends.items()}
    return row | (_by_level(by_level, slice(start, used)) if fields else {})


def _by_level(sums: ArmSums, scales: slice) -> Row:
    """Return the measured kappa of each level of a field that has enough roots at these scales."""
    roots, growth, time = (
        x[..., scales].sum(2).T for x in (sums.roots, sums.growth, sums.growth_time)
    )
    is_enough = (roots.sum(0) >= MIN_ROOTS) & (effective_count(roots) >= MIN_BLOCKS)
    kappa = jackknife.means([growth]) / np.where(is_enough, jackknife.means([time]), np.nan)
    return dict(jackknife.summary("kappa_by_level", kappa))


FIELDS = {
    "kappa_fitted": Field("the fit that extrapolates kappa", ("scale",)),
    "arms": Field("arms used", ("scale",), blank=0),
    "unit": Field("distance over which the curves lose their direction"),
    "scale_min": Field("smallest scale used, in the curves' own units"),
    "scale_measured": Field("scale from which the measured values are averaged, in those units"),
    "scale_max": Field("largest scale used, in the curves' own units"),
    "scale_middle": Field("middle of the octave, in the curves' own units", ("scale",)),
    **estimate("kurtosis_by_scale", "kurtosis over one octave", ("scale",)),
}
for _name in KAPPAS:
    FIELDS |= estimate(_name, f"{_name} at large scales", replicates=True, systematic=True)
    FIELDS |= estimate(f"{_name}_by_scale", f"{_name} over one octave", ("scale",))
    FIELDS |= estimate(f"{_name}_measured", f"{_name} over the largest scales", replicates=True)
    FIELDS[f"{_name}_is_extrapolated"] = Field(f"whether {_name} is extrapolated", blank=False)
for _name in (*CHECKS, "anisotropy"):
    FIELDS |= estimate(_name, f"{_name}, over the largest scales", systematic=True)


def arms_for(samples: Samples, error: float = math.inf) -> int:
    """Return enough arms for this error in kappa, and for the one that a campaign has asked for."""
    goals = Goals.of(samples.ds.attrs)
    error = min(error, ERROR_OF_MAX_ARMS, goals.until.get("kappa", error) if goals else error)
    usual = MAX_ARMS * (SMALL_SHARE if any(map(FieldData.of, samples.ensembles)) else 1)
    return round(min(usual * (ERROR_OF_MAX_ARMS / error) ** 2, ARMS_LIMIT))


def bulk(
    ds: xr.Dataset | Samples, *, max_paths: int | None = None, max_arms: int | None = None
) -> xr.Dataset:
    """Measure kappa round typical points of the curves, far from any boundary.

    This is the only test for closed loops, for fragments and for the level lines of fields. For
    curves in a domain it tells whether they are SLE apart from what the boundary does to them.

    Parameters
    ----------
    ds
        Any samples with curves: from a store, `nwp.simulate`, `nwp.from_curves`, `nwp.from_fields`
        or `nwp.control`.
    max_paths
        Use only so many curves of each ensemble.
    max_arms
        Follow at most so many arms at each scale, from 1,000 up. More arms give smaller errors
        until they cover the curves, and take longer in proportion. The default is 400,000, and
        40,000 for fields, or more if a campaign's target for kappa needs that.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `kappa_measured`, `kappa_dimension_measured`, `kappa_winding_measured`: from the driving
          function, from the fractal dimension and from the winding angle, as means over the scales
          from `scale_measured` up. For a field, `kappa_by_level` is the first for each `level`.
        - `kappa`, `kappa_dimension`, `kappa_winding`: the values at large scales, which agree for
          SLE. They are the measured ones, unless those still move with the scale. Then they are
          extrapolated, and `kappa_is_extrapolated`, `kappa_dimension_is_extrapolated` or
          `kappa_winding_is_extrapolated` is true. Moving values that do not follow the fit stay as
          measured, with a larger systematic error.
        - `kappa_by_scale`, `kappa_dimension_by_scale`, `kappa_winding_by_scale` and
          `kurtosis_by_scale`: the values over the octave that starts at each `scale`.
          `kappa_fitted` is the fit, if there is one, and `arms` counts the arms.
        - `unit`: the distance over which the curves lose their direction. `scale` is in this unit.
        - `scale_min`, `scale_max`: the range that was used, in the curves' own units.
          `scale_middle` is the middle of each octave, in those units too.
        - `drift`, `skewness`, `kurtosis`, `correlation`: of the driving function's increments.
        - `running`: the relative change of kappa for a doubled scale.
        - `anisotropy`: the size of the mean of exp(2 i theta), where theta is an arm's direction.

        The last six are 0 for SLE, and are means over the scales from `scale_measured` up. The
        systematic errors are `kappa_systematic`, `kappa_dimension_systematic`,
        `kappa_winding_systematic`, `drift_systematic`, `skewness_systematic`,
        `kurtosis_systematic`, `correlation_systematic`, `running_systematic` and
        `anisotropy_systematic`.

    Examples
    --------
    >>> walks = nwp.control("reflected-lerw", L=64, samples=300)
    >>> round(nwp.analysis.bulk(walks).kappa.item())
    2
    """
    if max_paths is not None:
        max_paths = integer("max_paths", max_paths, 1, MAX_SAMPLES)
    samples = Samples.of(ds)
    arms = (
        arms_for(samples) if max_arms is None else integer("max_arms", max_arms, 1000, ARMS_LIMIT)
    )
    measure = partial(_measure, max_paths=max_paths, max_arms=arms)
    if (fields := next(map(FieldData.of, samples.ensembles), None)) is None:
        return per_ensemble(samples, measure, FIELDS, needed=1, scale=SCALES)
    declared = FIELDS | estimate("kappa_by_level", "kappa_measured at one level", ("level",))
    result = per_ensemble(samples, measure, declared, needed=1, scale=SCALES, level=fields.levels)
    return result.assign_attrs(units=samples.ds.attrs["units"])
