"""The winding angle theta at a step, which is the sum of the turns before it. For SLE,

Var(theta) = intercept + (kappa / 4) ln L.
"""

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
from nwp.analysis.sle.fractal_dimension import drift_without_smallest, log_lengths
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.geometry.measures import winding_sums

# At most this fraction of the curves may cross themselves, since each crossing adds a false turn.
MAX_CROSSING_FRACTION = 0.01
MAX_KAPPA_OFF_LATTICE = 4.5  # Near this, the winding of sampled curves reads a tenth too low.


def _fit(sizes: list[EnsembleData]) -> Row:
    if len(sizes) > 1 and any(ensemble.has_unlike_ends for ensemble in sizes):
        return noted("unlike_ends")
    if len(sizes) > 1 and not are_comparable(sizes):
        return noted("unlike_steps")
    variance, crossed = map(np.array, zip(*map(_winding_variance, sizes), strict=True))
    if crossed.max() > MAX_CROSSING_FRACTION:
        return noted("self_crossing", share=crossed.max())
    data = jackknife.summary("variance", variance.T)
    if len(sizes) < 2:
        return {**data, **too_few_sizes(len(sizes))}
    if _may_skip_bays(sizes):
        return noted("too_rough", limit=MAX_KAPPA_OFF_LATTICE)
    x = np.log([ensemble.L for ensemble in sizes])
    weights = np.maximum(data["variance_error"], 1e-6) ** 2
    line = WeightedFit.line(x, weights)
    intercept, slope = line.parameters(variance)
    return {
        **data,
        **jackknife.summary("kappa", 4 * slope, keep_replicates=True),
        **drift_without_smallest(x, 4 * variance, weights),
        "intercept": intercept[0],
        "reduced_chi2": line.reduced_chi2(variance[:, 0]),
    }


def _winding_variance(ensemble: EnsembleData) -> tuple[Floats, float]:
    """Return the variance with its replicates, and the fraction of curves that cross themselves.

    A curve that reaches the far side without crossing itself has made no net full turn.
    """
    sums = np.concatenate(
        [winding_sums(bundle, ensemble.heading) for bundle in ensemble.stored_bundles()]
    )
    length, first, second = jackknife.means([sums[:, :3]]).T
    return second / length - (first / length) ** 2, np.mean(np.abs(sums[:, 3]) > 1.5 * np.pi)


def _may_skip_bays(ensembles: list[EnsembleData]) -> bool:
    """Say whether the curves are on no lattice, and their d_f allows a kappa well above 4.

    Such curves touch themselves, so they visit bays with narrow mouths. Points that were only
    sampled from them step over those visits, and the winding reads low: by 19% for kappa = 6.
    """
    if ensembles[-1].domain is not None or "length" not in ensembles[-1].data:
        return False
    steps = np.abs(np.diff(next(ensembles[-1].bundles(1)).points))
    if steps.std() < 0.1 * steps.mean():
        return False
    x, logs, variance = log_lengths(ensembles)
    line = WeightedFit.line(x, variance)
    d_f = line.weights[1] @ logs[:, 0]
    return bool(8 * (d_f + line.errors[1] - 1) > MAX_KAPPA_OFF_LATTICE)


FIELDS = {
    **estimate(
        "kappa", "4 times the slope of the variance against ln L", replicates=True, systematic=True
    ),
    **estimate("kappa_drift", "change in kappa from leaving out the smallest size"),
    **estimate("variance", "variance of the winding angle over all steps", ("L",)),
    "intercept": Field("the fitted variance at L = 1"),
    **REDUCED_CHI2,
}


def winding_angle(
    ds: xr.Dataset | Samples, *, L_min: float | None = None, width: Width | None = None
) -> xr.Dataset:
    """Fit variance = intercept + (kappa / 4) ln L, for each shape and rho.

    A step's winding angle is the sum of the turns before it. The variance is over all steps of
    all curves of one size, weighted by length. The fit needs two sizes or more.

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

        - `kappa`, `intercept`, `reduced_chi2`: the fit.
        - `kappa_drift`: the change in kappa without the smallest size. The part of it that
          exceeds its noise is `kappa_systematic`.
        - `variance`: over `L`, the data, also for a single size.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=(8, 32), samples=400)
    >>> round(nwp.analysis.winding_angle(walks).kappa.item())
    2
    """
    return per_series(Samples.of(ds), _fit, FIELDS, width, L_min, needed=1)
