"""Compare where curves end on the far side of a strip with what dipolar SLE predicts."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import betainc, chdtrc, digamma, expit

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.presentation import (
    CHI2_COLUMN,
    KAPPA_COLUMN,
    P_VALUE_COLUMN,
    FigureLayout,
    TableLayout,
)
from nwp.analysis.result_layout import (
    JACKKNIFE,
    Field,
    Record,
    ResultRow,
    estimate,
    estimate_in,
    gather,
)
from nwp.analysis.samples import Samples
from nwp.analysis.sle.boundary_force import force_rows
from nwp.analysis.sle.evidence import (
    ConsistencyCheck,
    Contribution,
    Evidence,
    Kappa,
    probability_misfit,
    wandering_kappa,
    why_not_run,
)
from nwp.analysis.sle.inputs import JudgedEnsemble
from nwp.analysis.sle.sle_test import SleTest
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats
from nwp.model.domains import DOMAINS

BINS = 24
PER_BIN = 20  # The chi-squared test holds only if each bin expects about this many samples.
# The law that `_with_force` uses is approximate. This is its relative error in kappa for a force of
# 1, which tests/theory checks against the exact equations.
END_LAW_ERROR = 0.05
END_MISFIT = ConsistencyCheck("end_misfit", "the misfit of the end points", 0.02)

FIELDS = {
    **estimate("kappa", "kappa of the most likely dipolar distribution"),
    "reduced_chi2": Field("chi-squared per degree of freedom"),
    "p_value": Field("chance of so poor a fit, were the distribution exactly dipolar"),
    **estimate("misfit", "largest difference between the two distribution functions"),
    "edge": Field("upper edge of the bin, as X/H", ("bin",)),
    **estimate("observed", "fraction of ends up to the edge", ("bin",)),
    "expected": Field("the same for dipolar SLE", ("bin",)),
    **JACKKNIFE,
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
    samples = Samples.of(ds)
    rows = [(ensemble, _fit(ensemble)) for ensemble in samples.with_paths()]
    return gather(samples, FIELDS, rows, coords={"bin": range(BINS - 1)} | jackknife.COORDINATE)


def _fit(ensemble: EnsembleData) -> ResultRow:
    row: ResultRow = {"samples": ensemble.count}
    if not ensemble.frame.is_strip:
        return row | {"note": "needs curves that cross a strip and end freely"}
    if ensemble.shortfall():
        return row | {"note": ensemble.shortfall()}
    x = ensemble.column("end_x") / ensemble.L
    # At the most likely kappa, the mean of ln(2 cosh(pi x/2)) is psi(4/kappa) - psi(2/kappa).
    mean = jackknife.means([np.logaddexp(np.pi * x / 2, -np.pi * x / 2)])
    trials = np.geomspace(1e-3, 1e3, 20001)
    kappa = np.interp(mean, digamma(4 / trials) - digamma(2 / trials), trials, np.nan, np.nan)
    if np.isnan(kappa).any() or np.ptp(x) == 0:
        return row | {"note": "the ends are spread too little, or too widely, for any kappa"}
    return (
        row
        | jackknife.summary("kappa", kappa, keep_replicates=True)
        | _goodness_of_fit(x, kappa[0])
    )


def _goodness_of_fit(x: Floats, kappa: float) -> ResultRow:
    # Edges lie midway between values that occur, so that a lattice's steps do not count as misfit.
    values, counts = np.unique(x.round(9), return_counts=True)
    below = np.cumsum(counts)[:-1] / len(x)
    bins = min(BINS, len(x) // PER_BIN)
    cuts = np.unique(np.searchsorted(below, np.arange(1, bins) / max(bins, 1)))
    cuts = cuts[cuts < len(below)]
    if len(cuts) < 2:
        return {"note": f"the goodness of fit needs 3 bins of {PER_BIN} samples"}
    edge, observed = (values[cuts] + values[cuts + 1]) / 2, below[cuts]
    expected = betainc(2 / kappa, 2 / kappa, expit(np.pi * edge))
    found, predicted = (
        np.diff(fractions, prepend=0, append=1) for fractions in (observed, expected)
    )
    chi2, freedom = (
        len(x) * ((found - predicted) ** 2 / np.maximum(predicted, 1e-300)).sum(),
        len(cuts) - 1,
    )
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


def _evidence(judged: JudgedEnsemble) -> Contribution:
    rows, force_fit = judged.rows("end_point"), force_rows(judged)[0]
    kappas = wandering_kappa(judged, "end_point", rows)
    if judged.ensemble.domain is not None and judged.ensemble.frame.is_strip:
        # Every lattice strip is periodic, and its estimate still grows with the width at 4L+1.
        reason = "has not converged in the lattice's width, so its kappa is not used"
        return Contribution(not_run=reason, biased=kappas)
    forced = [_with_force(kappa, force_fit) for kappa in kappas if not why_not_run(force_fit)]
    plain = Evidence(kappas, {END_MISFIT: probability_misfit(judged, rows)})
    return Contribution(plain, Evidence(forced), why_not_run(rows[0]))


def _with_force(kappa: Kappa, force_fit: ResultRow) -> Kappa:
    """Turn the estimate for plain SLE into one for SLE with the fitted force f.

    The ends of SLE(kappa; f, f) spread very nearly as those of plain SLE(2 kappa / (f + 2)).
    """
    force, plain = estimate_in(force_fit, "force"), kappa.estimate
    assert force.replicates is not None
    assert plain.replicates is not None
    scaled = plain.scaled((force.value + 2) / 2)
    replicates = plain.replicates * (force.replicates + 2) / 2
    found = replace(scaled, statistical=float(jackknife.error(replicates)), replicates=replicates)
    derived = replace(kappa, estimate=found, is_derived=True)
    return derived.with_more_error(END_LAW_ERROR * force.value * found.value)


def _remark(record: Record) -> str:
    if record.get("shape") in DOMAINS:
        return (
            "the lattice's width limits how far the ends stray, so a wider one has a larger kappa"
        )
    return ""


END_POINT = SleTest(
    name="end_point",
    title="end point",
    run=lambda inputs: end_point(inputs.paths),
    evidence=_evidence,
    table=TableLayout("End point", KAPPA_COLUMN | CHI2_COLUMN | P_VALUE_COLUMN, remark=_remark),
    figures=(
        FigureLayout(
            "end-point",
            "The share of the curves that end to the left of each place on the far side. For SLE "
            "the points follow the line.",
            ("expected", "observed", "observed_error", "edge"),
            "plot_end_point",
        ),
    ),
)
