"""The fractal dimension d_f, from the curves' mean length at several sizes L. For SLE,

    <length> = amplitude * L**d_f,  with  d_f = 1 + kappa / 8.

Curves of a single size are measured by the `divider` method instead.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData, Width
from nwp.analysis.results import (
    REDUCED_CHI2,
    Field,
    Row,
    estimate,
    noted,
    per_series,
    too_few_sizes,
)
from nwp.analysis.samples import Samples, are_comparable
from nwp.analysis.sle.divider import YARDSTICKS, divider_method
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.finite_size import slope_drift, systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats


def _fit(sizes: list[EnsembleData]) -> Row:
    if len(sizes) > 1 and any(ensemble.has_unlike_ends for ensemble in sizes):
        return noted("unlike_ends")
    if not are_comparable(sizes) and sizes[-1].has_points:
        return divider_method(sizes[-1])
    if len(sizes) < 2:
        return too_few_sizes(len(sizes))
    x, logs, variance = log_lengths(sizes)
    y, line = logs[:, 0], WeightedFit.line(x, variance)
    intercept, d_f = line.parameters(logs)
    drift = drift_without_smallest(x, 8 * logs, variance)
    systematic = math.hypot(drift.get("kappa_systematic", 0.0), 8 * d_f[0] * _size_error(sizes))
    return {
        **_with_kappa("d_f", "kappa", d_f[0], line.errors[1]),
        **drift,
        **_local(x, y, variance),
        "method": "sizes",
        "sizes_used": len(sizes),
        "kappa_jackknife": 8 * (d_f[1:] - 1),
        "kappa_systematic": systematic,
        "d_f_systematic": systematic / 8,
        "amplitude": np.exp(intercept[0]),
        "reduced_chi2": line.reduced_chi2(y),
        "length": np.exp(y),
        "length_error": np.exp(y) * np.sqrt(variance),
    }


def log_lengths(ensembles: list[EnsembleData]) -> tuple[Floats, Floats, Floats]:
    """Return ln L, the log of each mean length with its replicates, and that log's variance."""
    lengths = [ensemble.column("length") for ensemble in ensembles]
    logs = np.log([jackknife.means([values]) for values in lengths])
    # Without disorder all paths are equal, so a floor keeps the weights finite.
    variance = np.array([max(v.var(ddof=1) / v.mean() ** 2, 1e-12) / len(v) for v in lengths])
    return np.log([ensemble.L for ensemble in ensembles]), logs, variance


def drift_without_smallest(x: Floats, y: Floats, variance: Floats) -> dict[str, Any]:
    """Return `kappa_drift` and the systematic error, if kappa is the slope of y at three sizes."""
    if len(x) < 3:
        return {}
    drift = slope_drift(x, y, variance)
    systematic = systematic_error([drift[0]], float(jackknife.error(drift[1:])))
    return {**jackknife.summary("kappa_drift", drift), "kappa_systematic": systematic}


def _size_error(sizes: list[EnsembleData]) -> float:
    """Return the relative change of the slope if each lattice's L were one step smaller.

    A lattice's L is a convention, since a path across L rows has only L - 1 steps to go.
    """
    if sizes[0].domain is None:
        return 0.0
    small, large = sizes[0].L, sizes[-1].L
    return math.log((large - 1) / (small - 1)) / math.log(large / small) - 1


def _with_kappa(name: str, kappa: str, value: float, error: float) -> Row:
    return {
        name: value,
        f"{name}_error": error,
        kappa: 8 * (value - 1),
        f"{kappa}_error": 8 * error,
    }


def _local(x: Floats, y: Floats, variance: Floats) -> Row:
    """Return the slope from each size's predecessor to it, and their limit for large sizes."""
    differences = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    slopes, covariance = differences @ y, differences * variance @ differences.T
    row: Row = {
        "local_exponent": np.append(np.nan, slopes),
        "local_exponent_error": np.append(np.nan, np.sqrt(np.diag(covariance))),
    }
    if len(slopes) < 2:
        return row | noted("two_sizes")
    # Each slope belongs to the geometric mean of its two sizes.
    line = WeightedFit.line(np.exp(-(x[1:] + x[:-1]) / 2), covariance)
    return row | _with_kappa("d_f_local", "kappa_local", line.weights[0] @ slopes, line.errors[0])


FIELDS = {
    **estimate("d_f", "fractal dimension, from a power-law fit", systematic=True),
    **estimate("kappa", "8 (d_f - 1)", replicates=True, systematic=True),
    **estimate("d_f_local", "local exponents, extrapolated linearly in 1/L"),
    **estimate("kappa_local", "8 (d_f_local - 1)"),
    **estimate("kappa_drift", "change in kappa from leaving out the smallest scale"),
    **estimate("length", "mean length, at the sizes used", ("L",)),
    **estimate("local_exponent", "slope between this size and the next smaller", ("L",)),
    **estimate("count", "mean number of yardsticks", ("yardstick",)),
    **estimate("anisotropy", "how far short yardsticks prefer a direction"),
    "kappa_correction": Field("what weighing unequal steps has added to kappa"),
    "yardstick_length": Field("length of the yardstick", ("yardstick",)),
    "amplitude": Field("prefactor of the power law"),
    **REDUCED_CHI2,
    "sizes_used": Field("number of sizes used", blank=0),
    "method": Field("'sizes' or 'yardsticks'", blank=""),
}


def fractal_dimension(
    ds: xr.Dataset | Samples, *, L_min: float | None = None, width: Width | None = None
) -> xr.Dataset:
    """Fit `<length> = amplitude * L**d_f`, for each shape and rho.

    With one size, or sizes of unequal resolution, the largest is measured by the divider method
    instead: the number of yardsticks that cover a curve falls as (yardstick length)**-d_f.

    Parameters
    ----------
    ds
        Samples with paths, from a store, `nwp.simulate`, `nwp.from_curves` or `nwp.control`.
    L_min
        Leave out smaller sizes.
    width
        A function that gives the L_x to use for each L. By default it is the shape's own; if no
        two ensembles have that, the multiple of L that most have.

    Returns
    -------
    xarray.Dataset
        For each shape and rho:

        - `d_f`, `amplitude`: a weighted fit in log-log. `kappa` is 8 (d_f - 1).
        - `method`: "sizes" or "yardsticks". `sizes_used` counts the sizes.
        - `reduced_chi2`, and `kappa_drift`, the change in kappa without the smallest scale.
        - `d_f_systematic`, `kappa_systematic`: from that drift, and from the lattice's steps.
        - `length`, `local_exponent`: over `L`, the mean length and its slope from the size before.
        - `d_f_local`, `kappa_local`: from those slopes, extrapolated linearly in 1/L.
        - `yardstick_length`, `count`: over `yardstick`, the data of that method.
        - `anisotropy`: how far short yardsticks prefer a direction.
        - `kappa_correction`: what weighing unequal steps has added to the yardsticks' kappa.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], rho=0, samples=16, shape="disc")
    >>> round(nwp.analysis.fractal_dimension(ds).d_f.item(), 6)
    1.0
    """
    samples, yardsticks = Samples.of(ds), range(YARDSTICKS)
    return per_series(samples, _fit, FIELDS, width, L_min, needed=1, yardstick=yardsticks)
