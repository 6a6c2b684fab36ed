"""The end point of curves that cross a strip of height L, and end freely on its far side.

Such an SLE is called dipolar. The sideways displacement X of its end has the distribution

    Prob(X < x) = I(u; 2 / kappa, 2 / kappa),  with  u = 1 / (1 + exp(-pi x / L)),

where I is the regularised incomplete beta function.
"""

import numpy as np
import xarray as xr
from scipy.special import betainc, chdtrc, digamma, expit

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import REDUCED_CHI2, Field, Row, estimate, noted, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats

BINS = 24
PER_BIN = 20  # The chi-squared test holds only if each bin expects about this many samples.


def _fit(ensemble: EnsembleData) -> Row:
    if not ensemble.frame.is_strip:
        return noted("no_strip")
    x = ensemble.column("end_x") / ensemble.L
    # At the most likely kappa, the mean of ln(2 cosh(pi x/2)) is psi(4/kappa) - psi(2/kappa).
    mean = jackknife.means([np.logaddexp(np.pi * x / 2, -np.pi * x / 2)])
    trials = np.geomspace(1e-3, 1e3, 20001)
    kappa = np.interp(mean, digamma(4 / trials) - digamma(2 / trials), trials, np.nan, np.nan)
    if np.isnan(kappa).any() or np.ptp(x) == 0:
        return noted("ends_fit_no_kappa")
    return {
        **jackknife.summary("kappa", kappa, keep_replicates=True),
        **_goodness_of_fit(x, kappa[0]),
    }


def _goodness_of_fit(x: Floats, kappa: float) -> Row:
    # Edges lie midway between values that occur, so that a lattice's steps do not count as misfit.
    values, counts = np.unique(x.round(9), return_counts=True)
    below = np.cumsum(counts)[:-1] / len(x)
    bins = min(BINS, len(x) // PER_BIN)
    cuts = np.unique(np.searchsorted(below, np.arange(1, bins) / max(bins, 1)))
    cuts = cuts[cuts < len(below)]
    if len(cuts) < 2:
        return noted("few_bins", needed=PER_BIN)
    edge, observed = (values[cuts] + values[cuts + 1]) / 2, below[cuts]
    expected = betainc(2 / kappa, 2 / kappa, expit(np.pi * edge))
    found, predicted = np.diff([observed, expected], prepend=0, append=1)
    chi2 = len(x) * ((found - predicted) ** 2 / np.maximum(predicted, 1e-300)).sum()
    freedom = len(cuts) - 1
    return {
        "edge": edge,
        "observed": observed,
        "observed_error": np.sqrt(observed * (1 - observed) / (len(x) - 1)),
        "expected": expected,
        "misfit": np.abs(observed - expected).max(),
        "misfit_error": 0.5 / np.sqrt(len(x)),  # This is the error at the median, its largest.
        "reduced_chi2": chi2 / freedom,
        "p_value": chdtrc(freedom, chi2),
    }


FIELDS = {
    **estimate("kappa", "kappa of the most likely dipolar distribution", replicates=True),
    **REDUCED_CHI2,
    "p_value": Field("chance of so poor a fit, were the distribution exactly dipolar"),
    **estimate("misfit", "largest difference between the two distribution functions"),
    "edge": Field("upper edge of the bin, as X/H", ("bin",)),
    **estimate("observed", "fraction of ends up to the edge", ("bin",)),
    "expected": Field("the same for dipolar SLE", ("bin",)),
}


def end_point(ds: xr.Dataset | Samples) -> xr.Dataset:
    """Fit, for each strip of height H = L, the distribution of the end's displacement X.

    SLE that ends freely on the far side of a strip is called dipolar. Its X has the distribution
    function `betainc(2/kappa, 2/kappa, expit(pi X/H))`. A periodic lattice confines the ends, so
    its kappa grows with L_x, also beyond 4L+1. No verdict on ground states uses its value.

    Parameters
    ----------
    ds
        Samples whose paths end freely: rectangles, bands, or curves in a strip.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `kappa`: the value of greatest likelihood.
        - `reduced_chi2`, `p_value`: a chi-squared test on up to 24 bins of about equal count.
        - `edge`, `observed`, `expected`: over `bin`, its upper edge as X/H, and the fraction of
          ends up to there, as measured and as fitted. `misfit` is their largest difference.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=400)
    >>> round(nwp.analysis.end_point(walks).kappa.item())
    2
    """
    return per_ensemble(Samples.of(ds), _fit, FIELDS, bin=range(BINS - 1))
