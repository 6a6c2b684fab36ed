"""Give users each curve's points and its driving function, as labelled arrays."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import Field, Row, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.sle.unzipper import Progress, Unzipper, even_times
from nwp.arrays import Floats
from nwp.checks import require_memory
from nwp.errors import InputError

DEFAULT_TIMES = 70  # By default the driving functions are read at this many times.
POINT_FIELDS = {
    "x": Field("x of the point", ("sample", "point")),
    "y": Field("y of the point", ("sample", "point")),
    "points": Field("number of points of the curve", ("sample",), blank=0),
}
DRIVE_FIELDS = {
    "W": Field("Loewner driving function", ("sample", "t")),
    "t_read": Field("Loewner time at which W was read", ("sample", "t")),
}


def curve_points(ds: xr.Dataset | Samples) -> xr.Dataset:
    """Return the points of every curve in a Dataset, however it holds them.

    A lattice path starts at (0, 0), and is not wrapped round a period. Your own curves are as
    `nwp.from_curves` has placed them: in a strip or the half plane they start at x = 0. All points
    are held in memory, so select what you need from a large store first.

    Parameters
    ----------
    ds
        Samples with paths or curves, also after they were saved and opened again. It may be a
        single sample, as from `.isel(sample=0)`.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `x`, `y`: over `sample` and `point`, padded with NaN.
        - `points`: over `sample`, the number of points. It is 0 for a sample without a curve.

    Examples
    --------
    >>> ds = nwp.simulate(L=4, rho=0, samples=2)
    >>> nwp.analysis.curve_points(ds).y.isel(sample=0).values.ravel().tolist()
    [0.0, 1.0, 2.0, 3.0]
    """
    samples = _with_curves(ds)
    longest = max(
        int(np.diff(b.bounds).max()) for e in samples.ensembles for b in e.stored_bundles()
    )
    _require_room(samples, longest)

    def measure(ensemble: EnsembleData) -> Row:
        x, y = np.full((2, len(ensemble.complete), longest), np.nan)
        curves = (z for bundle in ensemble.stored_bundles() for z in bundle.split())
        for i, z in zip(np.flatnonzero(ensemble.complete), curves, strict=True):
            x[i, : len(z)], y[i, : len(z)] = z.real, z.imag
        return {"x": x, "y": y, "points": np.isfinite(x).sum(axis=1)}

    numbers, points = samples.ds["sample"].values, np.arange(longest)
    return per_ensemble(samples, measure, POINT_FIELDS, needed=1, sample=numbers, point=points)


def unzip(
    ds: xr.Dataset | Samples,
    *,
    times: ArrayLike | None = None,
    max_paths: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Return each curve's Loewner driving function W(t), as the tests of SLE compute it.

    For SLE, W is a Brownian motion of variance kappa t. A strip is scaled to height pi. A domain
    with fixed ends is mapped to the half plane, with its middle at i, and curves in the half plane
    are scaled to L = 3.

    Parameters
    ----------
    ds
        Samples with paths or curves that start on a boundary.
    times
        The Loewner times, positive and ascending. By default there are 70, in equal steps up to
        0.7 if there is a strip, and otherwise up to 1/4.
    max_paths
        Use only so many paths of each ensemble.
    progress
        Is called with the paths done and their total.

    Returns
    -------
    xarray.Dataset
        For each ensemble, over `sample` and `t`:

        - `W`: the driving function. It is NaN after the curve's end, and for unused samples.
        - `t_read`: when W was really read, which is after the first step that reached t.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=32, samples=400)
    >>> W = nwp.analysis.unzip(walks, times=[0.25, 0.5]).W
    >>> round(W.sel(t=0.5).var().item() / 0.5)
    2
    """
    samples = _with_curves(ds)
    if any(not ensemble.has_boundary for ensemble in samples.ensembles):
        raise InputError(
            "Curves in the bulk do not start on a boundary, so they have no W(t) of their own. "
            "nwp.analysis.bulk tests the driving function round their typical points."
        )
    last = max(even_times(ensemble.frame)[-1] for ensemble in samples.ensembles)
    default = np.linspace(0, last, DEFAULT_TIMES + 1)[1:].round(12)
    t = default if times is None else _checked_times(times)
    _require_room(samples, len(t))
    unzipper = Unzipper(samples.ensembles, max_paths, progress)

    def measure(ensemble: EnsembleData) -> Row:
        drive = unzipper.drive(ensemble, t)
        found = np.full((2, len(ensemble.complete), len(t)), np.nan)
        used = np.flatnonzero(ensemble.complete)[: len(drive.value)]
        found[:, used] = np.where(drive.time >= t, [drive.value, drive.time], np.nan)
        return {"samples": len(used), "W": found[0], "t_read": found[1]}

    numbers = samples.ds["sample"].values
    return per_ensemble(samples, measure, DRIVE_FIELDS, needed=1, sample=numbers, t=t)


def _with_curves(ds: xr.Dataset | Samples) -> Samples:
    if isinstance(ds, xr.Dataset) and "sample" in ds.coords and "sample" not in ds.dims:
        ds = ds.expand_dims("sample")
    samples = Samples.of(ds).only(lambda ensemble: ensemble.has_path and ensemble.count > 0)
    if not samples.ensembles:
        raise InputError("The Dataset has no curves: it needs computed samples that have a path.")
    return samples


def _require_room(samples: Samples, values_per_curve: int) -> None:
    """Refuse a result that would not fit in memory. It has two variables, on the whole grid."""
    grid = [samples.ds.sizes[dim] for dim in (*samples.ensembles[0].index, "sample")]
    require_memory(2 * 2 * 8 * values_per_curve * int(np.prod(grid)))


def _checked_times(times: ArrayLike) -> Floats:
    try:
        t = np.atleast_1d(np.array(times, float))
    except (TypeError, ValueError):
        t = np.empty(0)
    is_ascending = t.ndim == 1 and np.isfinite(t).all() and (np.diff(t, prepend=0) > 0).all()
    if not (is_ascending and len(t)):
        raise InputError("times must be positive numbers in ascending order, such as [0.1, 0.2].")
    return t
