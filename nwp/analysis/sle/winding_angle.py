"""The winding angle, whose variance grows as (kappa / 4) ln L for SLE."""

import numpy as np
import xarray as xr

from nwp.analysis.best_ensemble import MIN_SAMPLES_FOR_VERDICT
from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_ERROR, EnsembleData, Width
from nwp.analysis.presentation import (
    CHI2_COLUMN,
    KAPPA_COLUMN,
    FigureLayout,
    TableLayout,
)
from nwp.analysis.result_layout import (
    JACKKNIFE,
    Field,
    ResultRow,
    by_size,
    estimate,
    gather,
    sizes_coordinate,
)
from nwp.analysis.samples import Samples, are_comparable
from nwp.analysis.sle.evidence import (
    MIN_SIZES,
    Contribution,
    Evidence,
    roughness_kappa,
    row_over_sizes,
    why_not_run,
)
from nwp.analysis.sle.fractal_dimension import NEEDS_LIKE_ENDS, drift_without_smallest, log_lengths
from nwp.analysis.sle.inputs import JudgedEnsemble
from nwp.analysis.sle.sle_test import SleTest
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.geometry.measures import winding_sums

# At most this fraction of the curves may cross themselves, since each crossing adds a false turn.
MAX_CROSSING_FRACTION = 0.01
MAX_KAPPA_OFF_LATTICE = 4.5  # Near this, the winding of sampled curves reads a tenth too low.

FIELDS = {
    **estimate("kappa", "4 times the slope of the variance against ln L"),
    **estimate("kappa_drift", "change in kappa from leaving out the smallest size"),
    **estimate("variance", "variance of the winding angle over all steps", ("L",)),
    "intercept": Field("the fitted variance at L = 1"),
    "reduced_chi2": Field("chi-squared per degree of freedom"),
    **JACKKNIFE,
}


def winding_angle(
    ds: xr.Dataset | Samples, *, L_min: float | None = None, width: Width | None = None
) -> xr.Dataset:
    """Fit variance = intercept + (kappa / 4) ln L, for each shape and rho.

    A step's winding angle is the sum of the turns before it. The variance is over all steps of
    all curves of one size, weighted by length. It needs two sizes or more.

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
        - `kappa_drift`: the change in kappa without the smallest size.
        - `variance`: over `L`, the data.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=(8, 32), samples=400)
    >>> round(nwp.analysis.winding_angle(walks).kappa.item())
    2
    """
    samples = Samples.of(ds)
    rows = [
        (ensembles[0], _series(samples, ensembles)) for ensembles in samples.series(width, L_min)
    ]
    coords = sizes_coordinate(samples) | jackknife.COORDINATE
    return gather(samples, FIELDS, rows, reduced=("L", "L_x"), coords=coords)


def winding_variance(ensemble: EnsembleData) -> tuple[Floats, float]:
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


def _series(samples: Samples, ensembles: list[EnsembleData]) -> ResultRow:
    ensembles = [ensemble for ensemble in ensembles if not ensemble.shortfall()]
    row: ResultRow = {"samples": sum(ensemble.count for ensemble in ensembles)}
    if len(ensembles) < 2:
        return row | {
            "note": f"needs 2 sizes with {MIN_SAMPLES_FOR_ERROR} samples each, has {len(ensembles)}"
        }
    if any(ensemble.has_unlike_ends for ensemble in ensembles):
        return row | {"note": NEEDS_LIKE_ENDS}
    if not are_comparable(ensembles):
        return row | {"note": "needs sizes whose curves are resolved equally finely"}
    variance, crossed = map(np.array, zip(*map(winding_variance, ensembles), strict=True))
    if crossed.max() > MAX_CROSSING_FRACTION:
        return row | {"note": f"needs curves that do not cross themselves; {crossed.max():.0%} do"}
    if _may_skip_bays(ensembles):
        limit = MAX_KAPPA_OFF_LATTICE
        return row | {
            "note": f"needs a lattice, for curves that may be rougher than kappa = {limit}"
        }
    error = jackknife.error(variance.T[1:])
    x, weights = np.log([ensemble.L for ensemble in ensembles]), np.maximum(error, 1e-6) ** 2
    line = WeightedFit.line(x, weights)
    intercept, slope = line.weights @ variance
    return (
        row
        | jackknife.summary("kappa", 4 * slope, keep_replicates=True)
        | drift_without_smallest(x, 4 * variance, weights)
        | {
            "variance": by_size(samples, ensembles, variance[:, 0]),
            "variance_error": by_size(samples, ensembles, error),
            "intercept": intercept[0],
            "reduced_chi2": line.reduced_chi2(variance[:, 0]),
        }
    )


def _evidence(judged: JudgedEnsemble) -> Contribution:
    too_few: ResultRow = {
        "note": f"needs {MIN_SIZES} sizes with {MIN_SAMPLES_FOR_VERDICT} samples each"
    }
    row = row_over_sizes(judged, "winding_angle") or too_few
    found = Evidence(roughness_kappa(judged, "winding_angle", "winding", row))
    return Contribution(found, found, why_not_run(row))


WINDING_ANGLE = SleTest(
    name="winding_angle",
    title="winding angle",
    run=lambda inputs: winding_angle(inputs.paths, L_min=inputs.L_min),
    evidence=_evidence,
    table=TableLayout("Winding angle", KAPPA_COLUMN | CHI2_COLUMN),
    figures=(
        FigureLayout(
            "winding-angle",
            "The variance of the angle by which the curves have turned, against the size. For SLE "
            "the points follow a straight line in ln L, whose slope is kappa/4.",
            ("variance", "variance_error"),
            "plot_winding_angle",
            one_for_each="result",
        ),
    ),
)
