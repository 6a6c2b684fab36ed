"""Left passage: the chance p that a curve passes to the left of a fixed point, a *checkpoint*.

For SLE in the half plane, p depends only on the point's angle phi from the vertical. Schramm's
formula for it is the distribution function T of Student's t, with n degrees of freedom:

    p = T(sqrt(n) tan(phi); n),  with  n = 8 / kappa - 1.

The estimate is the kappa that minimises the sum of (p measured - p)**2 over the checkpoints.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline
from scipy.special import stdtr

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import Field, Row, estimate, noted, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats, Points
from nwp.checks import integer
from nwp.errors import InputError
from nwp.geometry.bundle import of_curves
from nwp.geometry.frames import Chordal, HalfPlane
from nwp.geometry.passage import Passage, bearings, triangle
from nwp.geometry.zipper import seen_from_tip
from nwp.limits import MAX_L
from nwp.theory import strip

TRIALS = np.arange(1, 800) / 100  # The fit tries these values of kappa, and interpolates.
STEP = 0.01  # This is their spacing.
# For curves that were cut off in the half plane, the checkpoints lie at this fraction of the
# curves' reach, and at least this many persistence lengths from the boundary.
CHECKPOINT_DISTANCE, CLEARANCE = 0.8, 4
ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 2049)  # Schramm's formula is interpolated from these.


def schramm(kappa: Any, phi: Any) -> Any:
    """Return the probability that SLE in the half plane passes to the left of x + iy.

    Parameters
    ----------
    kappa
        A number, an array or a DataArray.
    phi
        The point's angle from the vertical, tan(phi) = x/y. It broadcasts against `kappa`.

    Returns
    -------
    float, numpy.ndarray or xarray.DataArray
        The probability; NaN unless 0 < kappa <= 8.

    Examples
    --------
    >>> import math
    >>> round(float(nwp.analysis.schramm(4, math.pi / 4)), 6)
    0.75
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = np.divide(8, kappa) - 1
        p = stdtr(freedom, np.sqrt(freedom) * np.tan(phi))
    p = xr.where(np.equal(kappa, 8) & np.isfinite(phi), 0.5, p)  # This is the limit at kappa = 8.
    p = xr.where(np.greater(kappa, 0), p, np.nan)
    return p[()] if isinstance(p, np.ndarray) else p


def _fit(p: Floats, phi: Floats, count: int) -> Row:
    """Fit Schramm's formula as the article does. `p` has jackknife replicates."""
    table = _schramm_table(phi.astype(float).tobytes())
    dp = np.sqrt(p[0] * (1 - p[0]) / (count - 1))
    f, df = _deviations(p[:1], table), 2 * np.abs(p[0] - table) @ dp
    row: Row = {"samples": count, "p": p[0], "p_error": dp, "phi": phi}
    row |= {"deviation": f[0], "deviation_error": df}
    kappa = _best_kappa(p, table)
    if np.isnan(kappa[0]):
        edge = 0 if TRIALS[f.argmin()] < 4 else 8
        return row | {"at_edge": True} | noted("at_edge", edge=edge)
    fitted = schramm(kappa[0], phi)
    ceiling = ((p[0] - fitted) ** 2).sum() + 2 * np.abs(p[0] - fitted) @ dp
    fine = np.arange(TRIALS[0], TRIALS[-1], STEP / 20)
    overlap = fine[np.interp(fine, TRIALS, f[0] - df) <= ceiling]
    spread = np.abs(overlap - kappa[0]).max(initial=0)
    row |= jackknife.summary("kappa", kappa, keep_replicates=True)
    return row | {"schramm": fitted, "kappa_overlap_error": spread}


@functools.lru_cache(maxsize=16)
def _schramm_table(phi: bytes) -> Floats:
    """Tabulate Schramm's formula for all trials. The angles come as bytes, which can be cached."""
    return schramm(TRIALS[:, None], np.frombuffer(phi))


def _deviations(p: Floats, table: Floats) -> Floats:
    """Return the sum of squares between each row of `p` and each trial's row of `table`."""
    residual, change = p[0] - table, p - p[0]
    return (residual**2).sum(1) + 2 * change @ residual.T + (change**2).sum(1)[:, None]


def _best_kappa(p: Floats, table: Floats) -> Floats:
    """Return the best kappa for each row of `p`, or all NaN if one is at the edge of the trials."""
    f = _deviations(p, table)
    best = f.argmin(1)
    if best.min() == 0 or best.max() == len(TRIALS) - 1:
        return np.full(len(p), np.nan)
    below, at, above = (f[np.arange(len(f)), best + k] for k in (-1, 0, 1))
    return TRIALS[best] + STEP * (below - above) / (2 * (below - 2 * at + above))


@dataclass(frozen=True)
class ObservedPassage:
    """An ensemble's checkpoints, and how often its curves pass left of them."""

    phi: Floats
    radius: float
    places: Points  # These are the checkpoints, mapped to the standard strip or half plane.
    p: Floats  # This has a column for each checkpoint, and jackknife replicates.
    # For curves that were cut off, this is the angle of each checkpoint as seen from each curve's
    # tip, of shape (curves, checkpoints). For other curves it is None.
    from_tips: Floats | None

    @property
    def angles(self) -> Floats:
        """The angles of the checkpoints to which the probabilities of `completed` belong."""
        return self.phi if self.from_tips is None else bearings(self.places)

    def completed(self, kappa: float) -> Floats:
        """Return `p`, with every curve that was cut off carried on as SLE(kappa).

        Such a curve may yet come back and pass on the other side. Schramm's formula gives the
        chance of that, from the angle at which the tip sees the checkpoint.
        """
        if self.from_tips is None:
            return self.p
        return jackknife.means([np.interp(self.from_tips, ANGLES, schramm(kappa, ANGLES))])


class MissingFlags(InputError):
    """The flags `left` are too few, or some are missing."""

    def __init__(self, cause: str) -> None:
        super().__init__(noted(cause)["note"])
        self.cause = cause


def observed_passage(ensemble: EnsembleData) -> ObservedPassage:
    """Measure left passage from the stored flags `left`. The result is cached."""
    if "passage" not in ensemble.cache:
        ensemble.cache["passage"] = _observed(ensemble)
    return ensemble.cache["passage"]


def _observed(ensemble: EnsembleData) -> ObservedPassage:
    p, phi = jackknife.means(ensemble.chunks("left")), np.atleast_1d(ensemble.fixed("phi"))
    used = np.flatnonzero(~np.isnan(phi))
    if p.ndim == 1 or len(used) < 2:
        raise MissingFlags("few_checkpoints")
    if np.isnan(p[:, used]).any():
        raise MissingFlags("missing_flags")
    p, phi = p[:, used], phi[used]
    radius = ensemble.fixed("R").item() if "R" in ensemble.data else ensemble.L // 2
    if isinstance(ensemble.frame, HalfPlane) and ensemble.has_points:
        # Curves that are completed can use checkpoints far out, where their steps matter least.
        distance = CHECKPOINT_DISTANCE * ensemble.L
        widest = min(np.arccos(min(CLEARANCE * ensemble.unit / distance, 0.7)), 1.3)
        angles = np.linspace(-widest, widest, len(phi))
        places = ensemble.frame.standard(distance * 1j * np.exp(-1j * angles))
        return ObservedPassage(phi, radius, places, p, _from_tips(ensemble, places))
    places = 1j * np.exp(-1j * phi)
    if not isinstance(ensemble.frame, Chordal):
        on_triangle = radius * places / (np.abs(places.real) + places.imag)
        places = ensemble.frame.standard(ensemble.start + on_triangle)
    return ObservedPassage(phi, radius, places, p, None)


def _from_tips(ensemble: EnsembleData, places: Points) -> Floats:
    angles = []
    for bundle in ensemble.bundles():
        # Each curve is stopped when it first gets L away. Any rule that does not look ahead would
        # give the same mean, and a short curve is cheaper to unzip.
        curves = [z[: np.append(np.abs(z) > ensemble.L, True).argmax() + 1] for z in bundle.split()]
        images = of_curves([ensemble.frame.standard(z) for z in curves])
        angles.append(bearings(seen_from_tip(images, places)))
    return np.concatenate(angles)


def worst_misfit(residual: Floats) -> Floats:
    """Return the largest mean residual, with replicates, among eight groups of checkpoints.

    Averaging over a group evens out the lattice, on which several checkpoints may share a face.
    """
    groups = np.array_split(residual, min(8, residual.shape[1]), axis=1)
    means = np.column_stack([group.mean(axis=1) for group in groups])
    worst = means[:, np.abs(means[0]).argmax()]
    return worst * np.sign(worst[0])


def _from_flags(ensemble: EnsembleData) -> Row:
    try:
        seen = observed_passage(ensemble)
    except MissingFlags as error:
        return noted(error.cause)
    return _fit(seen.p, seen.phi, ensemble.count) | {"R": seen.radius} | _in_domain(ensemble, seen)


def _in_domain(ensemble: EnsembleData, seen: ObservedPassage) -> Row:
    """Fit kappa to the prediction for the domain at hand, in place of Schramm's formula."""
    if ensemble.frame.is_strip:
        table = strip.left_passage(np.maximum(TRIALS, strip.MIN_KAPPA), seen.places)
    else:
        table = _schramm_table(bearings(seen.places).tobytes())
    if seen.from_tips is None:
        p, kappa = seen.p, _best_kappa(seen.p, table)
    else:
        # Curves that were cut off must be completed with the very kappa that the fit then returns.
        # Two trials give that fixed point by linear interpolation.
        low = np.nan_to_num(_best_kappa(seen.p, _schramm_table(seen.phi.tobytes()))[0], nan=1.0)
        high = (low + min(1.4 * low, 8)) / 2
        from_low, from_high = (_best_kappa(seen.completed(trial), table) for trial in (low, high))
        kappa = low + (from_low - low) / (1 - (from_high - from_low) / (high - low))
        if not TRIALS[0] < kappa.min() <= kappa.max() < TRIALS[-1]:
            return {}
        p = seen.completed(kappa[0])
    if np.isnan(kappa).any():
        return {}
    expected = make_interp_spline(TRIALS, table, k=1)(kappa)
    return {
        **jackknife.summary("kappa_domain", kappa, keep_replicates=True),
        **jackknife.summary("misfit", worst_misfit(p - expected)),
        "phi_domain": seen.angles,
        "p_domain": p[0],
        "expected": expected[0],
    }


def _from_paths(ensemble: EnsembleData, radii: list[int]) -> dict[int, Row]:
    """Measure left passage anew from the paths, for each radius that fits into the lattice."""
    rows = {}
    if radii := [r for r in radii if r < ensemble.L]:
        passage = Passage(np.concatenate([triangle(r) for r in radii]))
        p = jackknife.means(map(passage.left, ensemble.bundles()))
        for r, part in zip(radii, np.split(p, 2 * np.cumsum(radii), axis=1), strict=False):
            rows[r] = _fit(part, bearings(triangle(r)), ensemble.count)
    return rows


def takes_radius(ensemble: EnsembleData) -> bool:
    """Return whether the checkpoints lie on the article's triangle, which may have any radius."""
    return ensemble.domain is not None and ensemble.frame.is_strip


FIELDS = {
    **estimate("kappa", "kappa*, the value that fits Schramm's formula best", replicates=True),
    "kappa_overlap_error": Field("error of kappa* by the published method"),
    "at_edge": Field("whether the best fit is at an end of (0, 8)", blank=False),
    "R": Field("radius of the checkpoints"),
    **estimate("p", "probability of passing to the left", ("checkpoint",)),
    "phi": Field("angle of the checkpoint", ("checkpoint",)),
    "schramm": Field("Schramm's formula at kappa*", ("checkpoint",)),
    **estimate("deviation", "cumulative squared deviation", ("trial_kappa",)),
    **estimate("kappa_domain", "the value that fits the law of the domain best", replicates=True),
    "phi_domain": Field("angle at which p_domain is measured", ("checkpoint",)),
    "p_domain": Field("p, with curves that were cut off completed", ("checkpoint",)),
    "expected": Field("the law of the domain at kappa_domain", ("checkpoint",)),
    **estimate("misfit", "largest difference between those two"),
}


def left_passage(
    ds: xr.Dataset | Samples, *, radius: int | Sequence[int] | None = None
) -> xr.Dataset:
    """Fit, for each ensemble, the chance p of passing to the left of its checkpoints.

    Checkpoints are fixed points in the domain, each at a known angle phi. For SLE, p depends on phi
    and kappa alone, by `schramm`. That formula is for an endless curve in a half plane, so it reads
    low in a strip or for curves that were cut off: there, use `kappa_domain`.

    Parameters
    ----------
    ds
        Samples with paths, from a store, `nwp.simulate`, `nwp.from_curves` or `nwp.control`.
    radius
        For lattice paths with a free end: put the checkpoints on a triangle of this radius, in
        place of the stored ones. A list becomes the dimension `radius`.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `kappa`: the article's kappa*, which minimises `f = sum((p - schramm(kappa, phi))**2)`.
          `at_edge` is true if the minimum is at 0 or 8, and kappa is then NaN.
        - `kappa_overlap_error`: the article's error, the distance to the furthest kappa whose
          f - df lies below f + df at kappa*, with `df = sum(2 |p - schramm| dp)`. `kappa_error`
          is a jackknife over samples, and much smaller.
        - `phi`, `p`, `schramm`: over `checkpoint`, the data and the fit. `R` is their radius.
        - `deviation`: f, over `trial_kappa`.
        - `kappa_domain`: the same fit to the law of the domain at hand. `phi_domain`, `p_domain`
          and `expected` are its data and that law, and `misfit` their largest difference.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=400)
    >>> round(nwp.analysis.left_passage(walks).kappa_domain.item())
    2
    """
    samples = Samples.of(ds)
    if radius is None:
        checkpoints = range(samples.ds.sizes.get("checkpoint", 0))
        return per_ensemble(
            samples, _from_flags, FIELDS, checkpoint=checkpoints, trial_kappa=TRIALS
        )
    radii = [integer("radius", r, 1, MAX_L) for r in np.atleast_1d(radius).tolist()]
    strips = samples.only(lambda ensemble: ensemble.has_path and takes_radius(ensemble))
    if not radii or max(radii) >= max((ensemble.L for ensemble in strips.ensembles), default=0):
        raise InputError(
            "A radius needs lattice paths with a free end, and must be smaller than its L."
        )
    found = {id(e): _from_paths(e, radii) for e in strips.ensembles if e.has_enough}

    def at(r: int) -> xr.Dataset:
        def row(ensemble: EnsembleData) -> Row:
            return {"R": r} | found[id(ensemble)].get(r, noted("large_radius"))

        checkpoints = range(2 * max(radii))
        return per_ensemble(strips, row, FIELDS, checkpoint=checkpoints, trial_kappa=TRIALS)

    if np.ndim(radius) == 0:
        return at(radii[0])
    return xr.concat(list(map(at, radii)), "radius").assign_coords(radius=radii)
