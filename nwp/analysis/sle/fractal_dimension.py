"""The fractal dimension, and the kappa that SLE would give it: kappa = 8 (d_f - 1)."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from nwp.analysis.best_ensemble import MIN_SAMPLES_FOR_VERDICT
from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_ERROR, EnsembleData, Width
from nwp.analysis.presentation import (
    CHI2_COLUMN,
    KAPPA_COLUMN,
    FigureLayout,
    TableColumn,
    TableLayout,
)
from nwp.analysis.result_layout import (
    JACKKNIFE,
    Field,
    Record,
    ResultRow,
    by_size,
    estimate,
    estimate_in,
    gather,
    number,
    sizes_coordinate,
)
from nwp.analysis.samples import Samples, are_comparable
from nwp.analysis.sle.divider import YARDSTICKS, divider_method, unresolved_roughness
from nwp.analysis.sle.even_roughness import uneven_roughness
from nwp.analysis.sle.evidence import (
    ConsistencyCheck,
    Contribution,
    Evidence,
    Kappa,
    deviation,
    roughness_kappa,
    row_over_sizes,
    why_not_run,
)
from nwp.analysis.sle.inputs import JudgedEnsemble
from nwp.analysis.sle.sle_test import SleTest
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.finite_size import slope_drift, systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats

DIMENSION_WITH_SIZE = ConsistencyCheck(
    "dimension_with_size",
    "the relative change with size of kappa from d_f",
    0.1,
    compares_sizes=True,
)
ANISOTROPY = ConsistencyCheck("anisotropy", "the anisotropy at small scales", 0.04)
UNEVEN_ROUGHNESS = ConsistencyCheck(
    "uneven_roughness", "the relative difference in roughness between parts of the curves", 0.3
)

NEEDS_LIKE_ENDS = "needs discs whose L is a multiple of 3, on the honeycomb"

FIELDS = {
    **estimate("d_f", "fractal dimension, from a power-law fit"),
    **estimate("kappa", "8 (d_f - 1)"),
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
    "reduced_chi2": Field("chi-squared per degree of freedom"),
    "sizes_used": Field("number of sizes used", blank=0),
    "method": Field("'sizes' or 'yardsticks'", blank=""),
    **JACKKNIFE,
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
        - `reduced_chi2`, and `kappa_drift`, the change in kappa without the smallest scale. They
          show what the errors, which are statistical, leave out.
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
    samples = Samples.of(ds)
    rows = [
        (ensembles[0], _series(samples, ensembles)) for ensembles in samples.series(width, L_min)
    ]
    coords = sizes_coordinate(samples) | jackknife.COORDINATE | {"yardstick": range(YARDSTICKS)}
    return gather(samples, FIELDS, rows, reduced=("L", "L_x"), coords=coords)


def _series(samples: Samples, ensembles: list[EnsembleData]) -> ResultRow:
    ensembles = [ensemble for ensemble in ensembles if not ensemble.shortfall()]
    row: ResultRow = {
        "samples": sum(ensemble.count for ensemble in ensembles),
        "sizes_used": len(ensembles),
    }
    if len(ensembles) > 1 and any(ensemble.has_unlike_ends for ensemble in ensembles):
        return row | {"note": NEEDS_LIKE_ENDS}
    if ensembles and not are_comparable(ensembles) and ensembles[-1].has_points:
        return divider_method(ensembles[-1])
    if len(ensembles) < 2:
        return row | {
            "note": f"needs 2 sizes with {MIN_SAMPLES_FOR_ERROR} samples each, has {len(ensembles)}"
        }
    x, logs, variance = log_lengths(ensembles)
    y = logs[:, 0]
    line = WeightedFit.line(x, variance)
    intercept, d_f = line.weights @ logs
    return (
        row
        | _with_kappa("d_f", "kappa", d_f[0], line.errors[1])
        | drift_without_smallest(x, 8 * logs, variance)
        | _local(samples, ensembles, x, y, variance)
        | {
            "method": "sizes",
            "kappa_jackknife": 8 * (d_f[1:] - 1),
            "amplitude": np.exp(intercept[0]),
            "reduced_chi2": line.reduced_chi2(y),
            "length": by_size(samples, ensembles, np.exp(y)),
            "length_error": by_size(samples, ensembles, np.exp(y) * np.sqrt(variance)),
        }
    )


def log_lengths(ensembles: list[EnsembleData]) -> tuple[Floats, Floats, Floats]:
    """Return ln L, the log of each mean length with its replicates, and that log's variance."""
    lengths = [ensemble.column("length") for ensemble in ensembles]
    logs = np.log([jackknife.means([values]) for values in lengths])
    # Without disorder all paths are equal, so a floor keeps the weights finite.
    variance = np.array([max(v.var(ddof=1) / v.mean() ** 2, 1e-12) / len(v) for v in lengths])
    return np.log([ensemble.L for ensemble in ensembles]), logs, variance


def drift_without_smallest(x: Floats, y: Floats, variance: Floats) -> ResultRow:
    """Return `kappa_drift` for a fit in which kappa is the slope of y. It needs three sizes."""
    return {**jackknife.summary("kappa_drift", slope_drift(x, y, variance))} if len(x) > 2 else {}


def _with_kappa(name: str, kappa: str, value: float, error: float) -> ResultRow:
    return {
        name: value,
        f"{name}_error": error,
        kappa: 8 * (value - 1),
        f"{kappa}_error": 8 * error,
    }


def _local(
    samples: Samples, ensembles: list[EnsembleData], x: Floats, y: Floats, variance: Floats
) -> ResultRow:
    """Return the slopes between neighbouring sizes, and their limit for large sizes."""
    differences = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    slopes, covariance = differences @ y, differences * variance @ differences.T
    row: ResultRow = {
        "local_exponent": by_size(samples, ensembles[1:], slopes),
        "local_exponent_error": by_size(samples, ensembles[1:], np.sqrt(np.diag(covariance))),
    }
    if len(slopes) < 2:
        return row | {"note": "extrapolating the local exponents needs 3 sizes"}
    # Each slope belongs to the geometric mean of its two sizes.
    line = WeightedFit.line(np.exp(-(x[1:] + x[:-1]) / 2), covariance)
    return row | _with_kappa("d_f_local", "kappa_local", line.weights[0] @ slopes, line.errors[0])


def _evidence(judged: JudgedEnsemble) -> Contribution:
    """Roughness is the same with and without force points, so both hypotheses share it."""
    over_sizes, divider = row_over_sizes(judged, "fractal_dimension"), judged.measured(_by_divider)
    kappas = roughness_kappa(judged, "fractal_dimension", "dimension", over_sizes)
    by_divider = _kappa_by_divider(judged, divider[0])
    if judged.ensemble.domain is not None:
        kappas = [_with_error_of_size(kappa, over_sizes) for kappa in kappas] + by_divider
        kappas.sort(key=lambda kappa: kappa.estimate.error)
    else:
        kappas += by_divider
    change = estimate_in(over_sizes, "kappa_drift").scaled(1 / max(number(over_sizes, "kappa"), 1))
    checks = {DIMENSION_WITH_SIZE: change, ANISOTROPY: deviation(judged, divider, "anisotropy")}
    if judged.ensemble.has_points and judged.ensemble.count >= MIN_SAMPLES_FOR_VERDICT:
        checks[UNEVEN_ROUGHNESS] = uneven_roughness(judged.ensemble)
    found = Evidence([_leading(kappas, over_sizes)] if kappas else [], checks)
    return Contribution(found, found, "" if found.kappas else why_not_run(over_sizes or divider[0]))


def _leading(kappas: list[Kappa], over_sizes: ResultRow) -> Kappa:
    """Return the first estimate, with a systematic error that covers how the methods differ.

    The fit over sizes comes first. For ground states, whose L is a convention, the divider method
    comes first if its error is smaller.
    """
    first, *others = kappas
    found = [kappa.estimate for kappa in others] + [estimate_in(over_sizes, "kappa_local")]
    spread = 0.0
    for other in filter(lambda other: other.is_known, found):
        difference = other - first.estimate
        # A difference counts for less if the other method's own systematic error explains it.
        # Its noise is doubled, since the local exponents scatter by more than the tolerance.
        noise = math.hypot(2 * difference.statistical, other.systematic)
        spread = max(spread, systematic_error([difference.value], noise))
    covered = replace(first.estimate, systematic=max(first.estimate.systematic, spread))
    return replace(first, estimate=covered)


def _by_divider(judged: JudgedEnsemble, ensemble: EnsembleData) -> ResultRow:
    if "length" not in ensemble.data:
        return {"note": "needs the variable 'length'"}
    if ensemble.is_thinned or not ensemble.has_points or ensemble.count < MIN_SAMPLES_FOR_VERDICT:
        return {"note": f"needs {MIN_SAMPLES_FOR_VERDICT} samples and the curves"}
    return divider_method(ensemble)


def _kappa_by_divider(judged: JudgedEnsemble, row: ResultRow) -> list[Kappa]:
    found = []
    for kappa in roughness_kappa(judged, "fractal_dimension", "dimension", row):
        systematic = max(kappa.estimate.systematic, unresolved_roughness(judged.ensemble, row))
        # The correction for unequal steps may fall short by as much again.
        systematic = math.hypot(systematic, number(row, "kappa_correction"))
        widened = replace(kappa.estimate, systematic=systematic)
        found.append(replace(kappa, estimate=widened, method="yardsticks"))
    return found


def _with_error_of_size(kappa: Kappa, row: ResultRow) -> Kappa:
    """Add to a fit over lattice sizes what it would change by if each L were one step smaller.

    A lattice's L is a convention, since a path across L rows has only L - 1 steps to go.
    """
    small, large = number(row, "smallest"), number(row, "largest")
    change = math.log((large - 1) / (small - 1)) / math.log(large / small) - 1
    return kappa.with_more_error((8 + kappa.estimate.value) * change)


def _method(record: Record) -> str:
    if record["method"] == "yardsticks":
        return "by the divider method, deep inside the domain"
    sizes = [f"{L:g}" for L, mean in zip(record["L"], record["length"], strict=True) if mean > 0]
    return f"from the mean length at L = {', '.join(sizes)}"


FRACTAL_DIMENSION = SleTest(
    name="fractal_dimension",
    title="fractal dimension",
    run=lambda inputs: fractal_dimension(inputs.paths, L_min=inputs.L_min),
    evidence=_evidence,
    required_for=("plain", "with_force"),
    table=TableLayout(
        "Fractal dimension",
        {
            "d_f": TableColumn("d_f"),
            **CHI2_COLUMN,
            **KAPPA_COLUMN,
            "d_f local": TableColumn("d_f_local"),
        },
        remark=_method,
    ),
    figures=(
        FigureLayout(
            "length",
            "The curves' mean length against the size. On these logarithmic axes a fractal gives a "
            "straight line of slope d_f. The slopes between neighbouring sizes show any drift.",
            ("length", "length_error", "local_exponent", "local_exponent_error"),
            "plot_length",
            one_for_each="result",
            article_figure=3,
        ),
        FigureLayout(
            "length",
            "How many straight steps of a given length it takes to follow a curve. On these "
            "logarithmic axes a fractal gives a straight line of slope −d_f.",
            ("count", "count_error", "yardstick_length"),
            "plot_length",
            one_for_each="result",
        ),
    ),
)
