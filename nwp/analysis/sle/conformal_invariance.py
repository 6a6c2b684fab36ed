"""A test of conformal invariance that assumes no SLE.

If the curves are conformally invariant, the chance of passing left of a point depends only on the
point's angle in the half plane. It is then the same function near the start, in the middle and near
the end of every domain. Each of those three *regions* is a ring about the origin of the half plane.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator
from scipy.linalg import block_diag
from scipy.special import chdtrc, chdtri, chndtrinc

from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_VERDICT, EnsembleData
from nwp.analysis.results import REDUCED_CHI2, Field, Row, estimate, gather, noted
from nwp.analysis.samples import Samples
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats, Points
from nwp.checks import integer
from nwp.errors import InputError
from nwp.geometry.frames import Chordal, Circle, Frame, Polygon
from nwp.geometry.measures import golden_sequence
from nwp.geometry.passage import bearings
from nwp.limits import MAX_SAMPLES

# Each region crosses the domain's axis at this fraction of the way from the start to the end.
REGIONS = {"near the start": 0.1, "in the middle": 0.5, "near the end": 0.9}
THICKNESS = 1.0  # A ring spans this range of ln |w|, where w is the image in the half plane.
EDGES = np.linspace(-0.45, 0.45, 7) * np.pi  # The bins of angle leave out the boundary.
ANGLES = (EDGES[1:] + EDGES[:-1]) / 2
# The ends must be this many persistence lengths apart, which on a lattice are about steps. The bins
# of the first region are then 1.4 of them wide.
MIN_AXIS_STEPS = 30
PER_BIN = 24  # A bin has this many checkpoints, spread out so that the lattice's faces even out.
LEVEL, POWER = 0.01, 0.9  # A stretch is seen if the p-value is below LEVEL in this share of runs.
TRIALS = (1.25, 1.6, 2.5)  # These factors are tried, and their inverses.
CIRCLE_CORNERS = 64


def _compare(ensembles: dict[int, EnsembleData], domains: int, most: int) -> Row:
    found = {i: _measure(each, most) for i, each in ensembles.items() if _is_testable(each)}
    if not found:
        return noted("small_domains", curves=MIN_SAMPLES_FOR_VERDICT, steps=MIN_AXIS_STEPS)
    p = np.concatenate([measured.p for measured in found.values()])
    sampling = block_diag(*(measured.sampling for measured in found.values()))
    # The fit has one parameter for each angle, which all regions share.
    design = np.tile(np.eye(len(ANGLES)), (len(p) // len(ANGLES), 1))
    fit = WeightedFit(design, sampling + block_diag(*(m.lattice for m in found.values())))
    residual, to_residual = fit.residuals(p), fit.residuals(np.eye(len(p)))
    worst = abs(residual).argmax()
    frames = [ensembles[i].frame for i in found]
    stretch = _visible_stretch(fit, sampling, partial(_if_stretched, frames, fit.parameters(p)))
    table = np.full((2, domains, len(REGIONS) * len(ANGLES)), np.nan)
    table[:, list(found)] = np.reshape([p, np.sqrt(np.diag(sampling))], (2, len(found), -1))
    return {
        "samples": sum(measured.samples for measured in found.values()),
        "domains": len(found),
        "p": table[0].reshape(-1, len(ANGLES)),
        "p_error": table[1].reshape(-1, len(ANGLES)),
        "common": fit.parameters(p),
        "difference": abs(residual[worst]),
        "difference_error": np.sqrt(to_residual[worst] @ sampling @ to_residual[worst]),
        "reduced_chi2": fit.reduced_chi2(p),
        "p_value": chdtrc(fit.degrees_of_freedom, fit.chi2(p)),
        "visible_stretch": stretch,
        **(noted("stretch_unseen", factor=TRIALS[-1]) if math.isnan(stretch) else {}),
    }


class _Measured(NamedTuple):
    """One ensemble's p in each region and bin, with covariances from sampling and lattice."""

    p: Floats
    sampling: Floats
    lattice: Floats
    samples: int


def _checkpoints(frame: Chordal) -> Points:
    """Return the checkpoints' images in the half plane, region by region and bin by bin."""
    count = len(ANGLES) * PER_BIN
    phi = EDGES[0] + np.ptp(EDGES) * (np.arange(count) + 0.5) / count
    outward = THICKNESS * (golden_sequence(np.arange(count)) - 0.5)
    levels = frame.levels_at(list(REGIONS.values()))
    return (1j * np.exp(levels[:, None] + outward - 1j * phi)).ravel()


def _measure(ensemble: EnsembleData, most: int) -> _Measured:
    frame = ensemble.frame
    assert isinstance(frame, Chordal)
    levels = frame.levels_at(list(REGIONS.values()))
    left = frame.sides(_checkpoints(frame))
    flags = np.concatenate(
        [left(b).reshape(b.curves, -1, PER_BIN).mean(axis=2) for b in ensemble.bundles(most)]
    )
    p, samples = flags.mean(axis=0), len(flags)
    # A bin that no curve has crossed would have no error, so each gets that of one curve.
    sampling = np.cov(flags.T) / samples + np.eye(len(p)) / samples**2
    half_steps = ensemble.unit / 2 / np.interp(levels, frame.LEVELS, frame.widths)  # as angles
    lattice = map(_lattice_covariance, p.reshape(len(REGIONS), -1), half_steps)
    return _Measured(p, sampling, block_diag(*lattice), samples)


def _lattice_covariance(p: Floats, half_step: float) -> Floats:
    """Return the covariance of p that comes from positions being known only to half a step.

    That holds for the walls, for the start, and for each checkpoint within its face of the lattice.
    """
    # An error that is uniform between -1 and 1 has the standard deviation 1 / sqrt(3).
    shift = np.gradient(p, ANGLES) * half_step / np.sqrt(3)
    walls, start = shift * ANGLES / (np.pi / 2), shift * np.cos(ANGLES)
    faces = np.diag(shift**2 / PER_BIN)
    return np.outer(walls, walls) + np.outer(start, start) + faces


def _visible_stretch(
    fit: WeightedFit, sampling: Floats, predict: Callable[[float], Floats]
) -> float:
    """Return the least factor that `fit` would show both as a stretch and as a squeeze.

    A large p-value alone says little, since few curves or a coarse lattice also give one. So
    suppose that the curves were conformally invariant only after x is divided by a factor. Their
    left passage would then depend on a point's angle in the squeezed domain.

    `sampling` is the data's covariance from sampling alone, and `predict` returns the data for a
    factor. The result is NaN if none of the `TRIALS` would show.
    """
    freedom = fit.degrees_of_freedom
    # The lattice's share of the errors lowers chi-squared, and a stretch must make up for that too.
    from_noise = fit.chi2(np.linalg.cholesky(sampling).astype(np.float64))
    needed = chndtrinc(chdtri(freedom, LEVEL), freedom, 1 - POWER) + freedom - from_noise
    logs, signals = [0.0], [0.0]
    for factor in TRIALS:
        try:
            signals.append(min(fit.chi2(predict(s)) for s in (factor, 1 / factor)) ** 0.5)
        except InputError:  # The squeezed domain is too long or too pointed to be mapped.
            break
        logs.append(math.log(factor))
        if signals[-1] ** 2 >= needed:
            return math.exp(np.interp(needed**0.5, signals[-2:], logs[-2:]))
    return math.nan


def _if_stretched(frames: list[Frame], common: Floats, factor: float) -> Floats:
    """Predict p in all regions, for curves that were stretched along x by `factor`."""
    of_angle = PchipInterpolator(np.r_[-np.pi / 2, ANGLES, np.pi / 2], np.r_[0, common, 1])
    found = []
    for frame in frames:
        assert isinstance(frame, Chordal)
        angles = _angles_when_squeezed(frame, frame.original(_checkpoints(frame)), factor)
        found.append(of_angle(angles).reshape(-1, PER_BIN).mean(axis=1))
    return np.concatenate(found)


def _angles_when_squeezed(frame: Chordal, z: Points, factor: float) -> Floats:
    """Return the conformal angles of points, after x is divided by `factor` for all the domain."""

    def squeezed(points: Points) -> Points:
        return points.real / factor + 1j * points.imag

    if isinstance(frame, Circle):
        turns = np.arange(CIRCLE_CORNERS) / CIRCLE_CORNERS
        corners = frame.centre + frame.radius * np.exp(2j * np.pi * turns)
    else:
        assert isinstance(frame, Polygon)
        corners = frame.corners
    start, end = squeezed(np.array([frame.start, frame.end]))
    return bearings(Polygon(squeezed(corners), start, end).standard(squeezed(z)))


def has_fixed_ends(ensemble: EnsembleData) -> bool:
    return ensemble.has_path and isinstance(ensemble.frame, Chordal)


def _is_testable(ensemble: EnsembleData) -> bool:
    """Return whether an ensemble has enough curves, on a lattice that is fine enough.

    On a coarser lattice even loop-erased walks fail. What counts is the size of a lattice's faces.
    """
    if not has_fixed_ends(ensemble) or ensemble.count < MIN_SAMPLES_FOR_VERDICT:
        return False
    assert isinstance(ensemble.frame, Chordal)
    face = max(ensemble.lattice.face_area**0.5, 1.0)
    return bool(abs(np.diff(ensemble.frame.axis)).sum() >= MIN_AXIS_STEPS * face * ensemble.unit)


def _domains(ds: xr.Dataset | Samples | Sequence[xr.Dataset]) -> list[xr.Dataset | Samples]:
    """Split a Dataset in which several polygons were joined, along whatever dimension."""
    if isinstance(ds, list | tuple):
        return [part for each in ds for part in _domains(each)]
    if isinstance(ds, xr.Dataset) and "boundary" in ds:
        for dim, size in ds["boundary"].sizes.items():
            if dim != "sample" and size > 1:
                return _domains([ds.isel({dim: [i]}) for i in range(size)])
    return [ds if isinstance(ds, Samples | xr.Dataset) else Samples.of(xr.Dataset())]


FIELDS = {
    **estimate("p", "probability of passing to the left", ("region", "angle")),
    "common": Field("the one function that fits all regions best", ("angle",)),
    **estimate("difference", "largest difference between a region's p and the common one"),
    **REDUCED_CHI2,
    "p_value": Field("chance of so large a chi-squared, under conformal invariance"),
    "visible_stretch": Field("least stretch along x or y that the test would have seen"),
    "domains": Field("ensembles compared", blank=0),
}


def conformal_invariance(
    ds: xr.Dataset | Samples | Sequence[xr.Dataset], *, max_paths: int | None = None
) -> xr.Dataset:
    """Compare left passage, against the conformal angle, within and between domains.

    It takes every ensemble whose curves join two fixed points, and compares three regions of each.
    One domain thus suffices, but several of unlike form make a stronger test. It looks at one
    observable, so passing is evidence and not proof. It leaves out ensembles with under 100
    curves, or whose ends are under 30 steps apart (48 on the honeycomb).

    Parameters
    ----------
    ds
        Samples; or, for your own curves in several polygons, a list of Datasets.
    max_paths
        Use only so many paths of each ensemble.

    Returns
    -------
    xarray.Dataset
        For each rho:

        - `p`: the chance of passing to the left, over `region` and `angle`.
        - `common`: the one function of the angle that fits all regions best.
        - `difference`: the largest between those two.
        - `reduced_chi2`, `p_value`: a test of all differences, which allows for the boundary's
          place being uncertain by half a step.
        - `visible_stretch`: the least factor, along x or along y, by which stretched curves would
          give a p-value below 0.01 in nine runs of ten. It is NaN if even 2.5 would not show.
        - `domains`: the number of ensembles compared.

    Examples
    --------
    >>> ds = nwp.simulate(32, 0.34, 100, shape=["disc", "box"])
    >>> nwp.analysis.conformal_invariance(ds).domains.item()
    2
    """
    most = MAX_SAMPLES if max_paths is None else max_paths
    most = integer("max_paths", most, MIN_SAMPLES_FOR_VERDICT, MAX_SAMPLES)
    parts = [Samples.of(part) for part in _domains(ds)]
    named = []
    for number, part in enumerate(parts, 1):
        suffix = f" (number {number})" if len(parts) > 1 else ""
        for ensemble in filter(has_fixed_ends, part.ensembles):
            named.append((f"{replace(ensemble, rho=None)}{suffix}", ensemble))
    if not named:
        raise InputError(
            "Conformal invariance is tested on curves between two fixed points, and there are "
            "none. For your own curves, give nwp.from_curves their boundary."
        )
    if len(parts) > 1 and len({ensemble.rho for _, ensemble in named}) > 1:
        raise InputError("Datasets in a list must have one value of rho: select it with .sel.")
    names = list(dict.fromkeys(name for name, _ in named))
    rows = []
    for rho in dict.fromkeys(ensemble.rho for _, ensemble in named):
        at_rho = {names.index(name): ensemble for name, ensemble in named if ensemble.rho == rho}
        rows.append((next(iter(at_rho.values())), _compare(at_rho, len(names), most)))
    regions = [f"{name}, {region}" for name in names for region in REGIONS]
    first = next(part for part in parts if any(map(has_fixed_ends, part.ensembles)))
    coords = {"region": np.array(regions), "angle": ANGLES}
    return gather(first, FIELDS, rows, coords, reduced=("L", "L_x", "shape"))
