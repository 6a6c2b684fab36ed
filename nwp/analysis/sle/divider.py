"""The divider method, which measures the fractal dimension of curves of a single size.

Pick a typical point of a fractal curve, and follow the curve until it first reaches the distance r.
The length walked grows as r**d_f. The distance r is called the *yardstick*, and the picked point
its *origin*. Two things spoil that law, and each is removed where it arises. Near the boundary the
curve is straighter, so origins are taken only deep inside the domain. And the lattice's steps add a
constant to every length, so only differences of lengths are used.

Where steps are unequal, a long one hides more of the curve than its length shows. Each step
therefore counts as its length to the power d_f, with the very d_f that then results.

The directions in which the curve leaves the circles test isotropy. A conformally invariant curve
forgets its heading at small scales, whereas a stretched or sheared one always prefers a direction.
"""

import math
from typing import NamedTuple

import numpy as np

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import Row, noted
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.arrays import Floats, Points
from nwp.geometry.bundle import Bundle
from nwp.geometry.measures import circle_exits, cumulative_lengths, evenly_along, golden_sequence

YARDSTICKS = 8  # Each yardstick is sqrt(2) times as long as the one before.
ORIGINS_PER_CURVE = 80  # A curve of the mean length gets this many.
# The longest yardstick is this fraction of the distance from the boundary that the curves reach.
LONGEST_YARDSTICK = 0.45
# This is the least distance of an origin from the boundary, in units of the longest yardstick.
MIN_CLEARANCE = 1.6
# Curves must get this many steps and this many persistence lengths from the boundary. Otherwise the
# yardsticks would show only the lattice, or only that the curves are smooth.
MIN_DEPTH_STEPS, MIN_DEPTH_UNITS = 11, 5


def divider_method(ensemble: EnsembleData) -> Row:
    """Measure an ensemble's fractal dimension and anisotropy. The result is cached."""
    if "divider" not in ensemble.cache:
        ensemble.cache["divider"] = _measure(ensemble)
    return ensemble.cache["divider"]


def _unresolved_roughness(ensemble: EnsembleData, kappa: float, longest: float) -> float:
    """Return by how much kappa may be too low, for want of scales below the `longest` yardstick.

    Above kappa = 2 a curve comes ever closer to touching itself, and its finest bays are lost in
    the persistence length and in the steps. The estimate then creeps up as 1 / yardstick. Shorter
    yardsticks cannot be relied on to show that, since the steps bias them the other way. The
    formula was set on percolation hulls, the harmonic explorer and SLE with kappa from 2 to 5.
    """
    return max(kappa - 2, 0) * (ensemble.unit + ensemble.step) / longest


class _Reading(NamedTuple):
    """The outcome of one pass over the curves. Each array has jackknife replicates."""

    d_f: Floats
    d_f_shorter: Floats  # This is d_f from yardsticks of half the length.
    counts: Floats  # This many yardsticks of each length would cover a curve of the mean length.
    quadrupole: Points  # This is the mean of exp(2 i theta), for the direction theta of each.


def _measure(ensemble: EnsembleData) -> Row:
    row: Row = {"samples": ensemble.count, "sizes_used": 1, "method": "yardsticks"}
    first = next(ensemble.bundles())
    along = cumulative_lengths(first, 1)
    spacing = along[-1] / (ORIGINS_PER_CURVE * first.curves)
    origins = first.points[evenly_along(first, along, spacing)[1]]
    depth = np.quantile(ensemble.frame.depth(origins), 0.95)
    if depth < (needed := max(MIN_DEPTH_STEPS * ensemble.step, MIN_DEPTH_UNITS * ensemble.unit)):
        return row | noted("shallow", needed=needed / ensemble.step, depth=depth / ensemble.step)
    lengths = LONGEST_YARDSTICK * depth * 2 ** (np.arange(1 - YARDSTICKS, 1) / 2)
    with np.errstate(all="ignore"):  # If too few curves run deep inside, the means are 0/0.
        found = _read(ensemble, lengths, power=1)
        d_f = plain = found.d_f
        if not np.isfinite(d_f).all():
            return row | noted("few_deep_curves")
        if np.ptp(np.abs(np.diff(first.split()[0]))) > 0.1 * ensemble.step and d_f[0] > 1.01:
            # The steps are unequal. The d_f that is read is nearly linear in the power to which
            # steps are raised, so two readings tell at which power the two are equal.
            power, found = d_f[0], _read(ensemble, lengths, d_f[0])
            slope = np.clip((found.d_f[0] - power) / (power - 1), 0, 0.7)
            d_f = power + (found.d_f - power) / (1 - slope)
    kappa, drift = 8 * (d_f - 1), 8 * (found.d_f - found.d_f_shorter)
    moved = systematic_error([drift[0]], float(jackknife.error(drift[1:])))
    unresolved = _unresolved_roughness(ensemble, kappa[0], lengths[-1])
    correction = 8 * (d_f[0] - plain[0])  # The weighing of steps may fall short by as much again.
    systematic = math.hypot(max(moved, unresolved), correction)
    return row | {
        **jackknife.summary("d_f", d_f),
        **jackknife.summary("kappa", kappa, keep_replicates=True),
        **jackknife.summary("kappa_drift", drift),
        **jackknife.summary("anisotropy", _anisotropy(found.quadrupole, kappa)),
        **jackknife.summary("count", found.counts),
        "kappa_systematic": systematic,
        "d_f_systematic": systematic / 8,
        "kappa_correction": correction,
        "yardstick_length": lengths,
        "amplitude": found.counts[0, -1] * lengths[-1] ** d_f[0],
    }


def _read(ensemble: EnsembleData, lengths: Floats, power: float) -> _Reading:
    first = next(ensemble.bundles())
    mean_length = cumulative_lengths(first, power)[-1] / first.curves
    sums = jackknife.means(
        _sums(ensemble, b, power, mean_length / ORIGINS_PER_CURVE, lengths)
        for b in ensemble.bundles()
    )
    spanned, cosine, sine = np.split(sums[:, 1:] / sums[:, :1], 3, axis=1)
    gains = spanned[:, 2:] - spanned[:, :-2]  # This is what doubling a yardstick adds.
    d_f, shorter = np.log2(gains[:, -1] / gains[:, -3]), np.log2(gains[:, -3] / gains[:, -5])
    return _Reading(d_f, shorter, mean_length / spanned, cosine + 1j * sine)


def lasting_quadrupole(short: Points, long: Points, kappa: Floats) -> Points:
    """Extrapolate the mean of exp(2 i theta) to the distance 0, from the distances r and 4 r.

    An SLE that crosses a domain does prefer the way across. But the winding angle's variance
    (kappa/4) ln(1/r) makes that part of the mean fade as r**(kappa/2) toward small distances.
    """
    fading = 4 ** (-np.clip(kappa, 1, 8) / 2)
    return (short - fading * long) / (1 - fading)


def _anisotropy(quadrupole: Points, kappa: Floats) -> Floats:
    """Return the size of the mean of exp(2 i theta), extrapolated to yardsticks of no length."""
    limit = lasting_quadrupole(quadrupole[:, -6], quadrupole[:, -2], kappa)
    return (limit * np.exp(-1j * np.angle(limit[0]))).real


def _sums(
    ensemble: EnsembleData, bundle: Bundle, power: float, spacing: float, lengths: Floats
) -> Floats:
    """Return, for each curve, its number of origins deep inside and the sums of their exits."""
    along = cumulative_lengths(bundle, power)
    curve, origin = evenly_along(bundle, along, spacing)
    deep = ensemble.frame.depth(bundle.points[origin]) > MIN_CLEARANCE * lengths[-1]
    curve, origin = curve[deep], origin[deep]
    # The yardsticks differ a little from origin to origin, so that none matches the lattice.
    stretch = 2 ** ((golden_sequence(origin - bundle.bounds[curve]) - 0.5) / 2)
    found = circle_exits(bundle, along, curve, origin, np.outer(stretch, lengths))
    terms = [np.ones(len(origin)), found.length, found.quadrupole.real, found.quadrupole.imag]
    sums = np.zeros((bundle.curves, 1 + 3 * len(lengths)))
    np.add.at(sums, curve, np.column_stack(terms))
    return sums
