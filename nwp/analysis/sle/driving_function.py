"""The Loewner driving function W(t), which for SLE is a Brownian motion:

    Var W(t) = kappa t.

A lattice adds a constant to that, so kappa is the slope of a line with a free intercept.
"""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import Field, Row, estimate, noted, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.sle.boundary_force import force_row
from nwp.analysis.sle.unzipper import EVEN_TIMES, Progress, Unzipper, even_times, paths_used
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.geometry.frames import Polygon

# The histogram of W has these bins, in standard deviations.
HISTOGRAM_EDGES = np.linspace(-4, 4, 25)


def _fit(values: Floats, reached: Floats, times: Floats) -> Row:
    """Fit the variance of `values`. `reached` is the last time at which each curve was read."""
    row: Row = {"t_min": times[0], "t_max": times[-1]}
    complete = reached >= times[-1]
    if 2 * complete.sum() < len(values) or not np.isfinite(values).all():
        return row | noted("short_curves")
    # A curve that ends early stops its own clock, which leaves variance / mean time unbiased.
    t = jackknife.means([np.minimum(times, reached[:, None])])
    variance = jackknife.means([values**2]) - jackknife.means([values]) ** 2
    variance *= len(values) / (len(values) - 1)
    centred = t - t.mean(1, keepdims=True)
    kappa = (centred * variance).sum(1) / (centred**2).sum(1)
    return row | {
        "t": t[0],
        "slope": kappa[0],
        "intercept": (variance[0] - kappa[0] * t[0]).mean(),
        "method": "variance",
        **jackknife.summary("kappa", kappa, keep_replicates=True),
        **jackknife.summary("variance", variance),
        **_increments(np.diff(values[complete])),
        **_histogram(values[complete, -1]),
    }


def driving_row(
    ensemble: EnsembleData, unzipper: Unzipper, window: tuple[float, float] | None = None
) -> Row:
    """Unzip one ensemble and fit its driving functions."""
    # A polygon may have a long channel, in which the lattice never fades with time. Its effect
    # then piles up in the variance, but not in the increments.
    by_increments = window is None and isinstance(ensemble.frame, Polygon)
    if by_increments:
        unzipper.unzip_once(ensemble)
    times = even_times(ensemble.frame) if window is None else np.linspace(*window, EVEN_TIMES)
    drive = unzipper.drive(ensemble, times)
    row = {"available": ensemble.count, **paths_used(ensemble, drive)}
    row |= _fit(drive.value, drive.time[:, -1], times)
    if by_increments and "kappa_plain" in (fit := force_row(ensemble, unzipper, predict=False)):
        row |= {f"kappa{end}": fit[f"kappa_plain{end}"] for end in ("", "_error", "_jackknife")}
        row["method"] = "increments"
    return row


def _histogram(values: Floats) -> Row:
    if values.std() < 1e-9:
        return {}
    share = np.histogram(values / values.std(), HISTOGRAM_EDGES)[0] / len(values)
    error, widths = np.sqrt(share * (1 - share) / len(values)), np.diff(HISTOGRAM_EDGES)
    return {"density": share / widths, "density_error": error / widths}


def _increments(steps: Floats) -> Row:
    """Test whether the increments are Gaussian and uncorrelated, as those of SLE are."""
    if steps.std(0).min() < 1e-9:
        return {}
    z = (steps - steps.mean(0)) / steps.std(0)
    moments = [(z**k).mean(1) for k in (2, 3, 4)] + [(z[:, 1:] * z[:, :-1]).mean(1)]
    second, third, fourth, lagged = jackknife.means([np.column_stack(moments)]).T
    skewness, kurtosis, correlation = third / second**1.5, fourth / second**2 - 3, lagged / second
    return {
        **jackknife.summary("skewness", skewness),
        **jackknife.summary("kurtosis", kurtosis),
        **jackknife.summary("correlation", correlation),
        "normality_p": chdtrc(2, z.size * (skewness[0] ** 2 / 6 + kurtosis[0] ** 2 / 24)),
        "correlation_p": chdtrc(1, z[:, 1:].size * correlation[0] ** 2),
    }


FIELDS = {
    **estimate("kappa", "growth of the driving function's variance with time", replicates=True),
    "method": Field("'variance' or 'increments'", blank=""),
    "slope": Field("slope of the line through the variances"),
    "available": Field("samples that the ensemble holds", blank=0),
    "t_min": Field("start of the window"),
    "t_max": Field("end of the window"),
    "t": Field("Loewner time", ("time",)),
    **estimate("variance", "variance of the driving function", ("time",)),
    "intercept": Field("the fitted variance at t = 0"),
    **estimate("density", "probability density of W at t_max", ("scaled_W",)),
    **estimate("skewness", "skewness of the increments"),
    **estimate("kurtosis", "excess kurtosis of the increments"),
    **estimate("correlation", "correlation of successive increments"),
    "normality_p": Field("p-value of skewness and kurtosis together (Jarque-Bera)"),
    "correlation_p": Field("p-value of the correlation"),
}


def driving_function(
    ds: xr.Dataset | Samples,
    *,
    window: tuple[float, float] | None = None,
    max_paths: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Unzip each ensemble's curves, on all cores, and fit variance = intercept + kappa t.

    Unzipping turns a curve into its driving function W(t), which for SLE is a Brownian motion.
    A strip is scaled to height pi. A domain with fixed ends is mapped to the half plane, with its
    middle at i, and curves in the half plane are scaled to L = 3.

    Parameters
    ----------
    ds
        Samples with paths.
    window
        The first and the last time. By default (0.1, 0.7) in a strip, and otherwise (1/28, 1/4).
    max_paths
        Use only so many paths of each ensemble.
    progress
        Is called with the paths done and their total.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `slope`, `intercept`: the fit, in the window from `t_min` to `t_max`.
        - `kappa`: that slope, if the `method` is "variance". In a box or a polygon the slope reads
          high, so without a `window` kappa comes from the "increments" of W, as for f = 0 in
          `nwp.analysis.boundary_force`.
        - `t`, `variance`: over `time`, seven times and the variance of W at each.
        - `density`: the histogram of W at `t_max`, over `scaled_W`, which is W in its standard
          deviations. For SLE it is Gaussian. `nwp.analysis.unzip` gives each curve's W.
        - `skewness`, `kurtosis`, `correlation`: of the six increments between them; 0 for SLE.
        - `normality_p`, `correlation_p`: the p-values of the first two together, and of the third.
        - `available`: the samples that the ensemble holds, of which `samples` were unzipped.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=400)
    >>> round(nwp.analysis.driving_function(walks).kappa.item())
    2
    """
    if window is not None and not (len(window) == 2 and 0 <= window[0] < window[1] < np.inf):
        raise InputError(f"window must be two times, 0 <= first < last, not {window}.")
    samples = Samples.of(ds)
    unzipper = Unzipper(samples.with_paths(), max_paths, progress)
    measure = partial(driving_row, unzipper=unzipper, window=window)
    centres = (HISTOGRAM_EDGES[1:] + HISTOGRAM_EDGES[:-1]) / 2
    return per_ensemble(samples, measure, FIELDS, time=range(EVEN_TIMES), scaled_W=centres)
