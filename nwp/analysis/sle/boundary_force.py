"""Fit SLE(kappa; f, f), whose boundary attracts the curve (f < 0) or repels it (f > 0)."""

import math

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData, MissingVariable
from nwp.analysis.presentation import (
    KAPPA_COLUMN,
    FigureLayout,
    TableColumn,
    TableLayout,
)
from nwp.analysis.result_layout import (
    JACKKNIFE,
    Field,
    ResultRow,
    estimate,
    gather,
)
from nwp.analysis.samples import Samples
from nwp.analysis.sle.evidence import (
    ConsistencyCheck,
    Contribution,
    Evidence,
    deviation,
    wandering_kappa,
    why_not_run,
)
from nwp.analysis.sle.increments import OFFSET_BINS, ForceFit, fit_force, fit_without_force, pulls
from nwp.analysis.sle.inputs import Inputs, JudgedEnsemble
from nwp.analysis.sle.observed_passage import observed_passage, schramm, worst_misfit
from nwp.analysis.sle.sle_test import SleTest
from nwp.analysis.sle.unzipper import (
    Progress,
    Unzipper,
    geometric_times,
    note_on_subset,
    why_not_unzipped,
)
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.estimate import Estimate
from nwp.errors import InputError
from nwp.geometry.zipper import Drive
from nwp.theory import force as theory

FORCE = ConsistencyCheck("force", "the boundary's force", 0.2)
DRIFT = ConsistencyCheck("drift", "the driving function's drift", 0.1)
SKEWNESS = ConsistencyCheck("skewness", "the skewness of the driving function's increments", 0.15)
KURTOSIS = ConsistencyCheck(
    "kurtosis", "the excess kurtosis of the driving function's increments", 0.25
)
CORRELATION = ConsistencyCheck(
    "correlation", "the correlation of the driving function's increments", 0.05
)
RUNNING = ConsistencyCheck("running", "the relative change of kappa with time", 0.15)
INCREMENT_CHECKS = (DRIFT, SKEWNESS, KURTOSIS, CORRELATION, RUNNING)

FIELDS = {
    **estimate("kappa", "variance of M in a unit of time"),
    **estimate("kappa_plain", "the same of W: kappa, if the force is 0"),
    **estimate("force", "weight f of each force point"),
    **estimate("correlation", "correlation of successive increments of M"),
    **estimate("kurtosis", "excess kurtosis of the increments"),
    **estimate("skewness", "skewness of the increments"),
    **estimate("drift", "mean increment, in its standard deviation"),
    **estimate("running", "relative rise of kappa from early to late times"),
    "t_min": Field("start of the window"),
    "t_max": Field("end of the window"),
    **estimate("pull", "mean scaled increment of W after this offset", ("offset",)),
    **estimate("pull_left", "the same of M", ("offset",)),
    "phi": Field("angle of the checkpoint", ("checkpoint",)),
    **estimate("p", "probability of passing to the left", ("checkpoint",)),
    "predicted": Field("the same for SLE(kappa; f, f)", ("checkpoint",)),
    **estimate("misfit", "largest difference between p and the prediction"),
    "kappa_plain_jackknife": Field("kappa_plain without one block of samples", ("block",)),
    "force_jackknife": Field("force without one block of samples", ("block",)),
    **JACKKNIFE,
}
for _check in INCREMENT_CHECKS:
    FIELDS |= estimate(f"{_check.name}_plain", f"{_check.name} of W itself, as if the force were 0")


def boundary_force(
    ds: xr.Dataset | Samples, *, max_paths: int | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """Fit SLE(kappa; f, f) to each ensemble, in the half plane, a strip or any domain.

    If W is the driving function, and V- and V+ are the images of the two sides of the start, then
    M = W + f (V- + V+)/2 is a Brownian motion of variance kappa t. Plain SLE has f = 0.

    Parameters
    ----------
    ds
        Samples with paths, from a store, `nwp.simulate`, `nwp.from_curves` or `nwp.control`.
    max_paths
        Use only so many paths of each ensemble.
    progress
        Is called with the paths done and their total.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `kappa`, `force`: the fit, in the window from `t_min` to `t_max`.
        - `kappa_plain`: what kappa would be with f = 0.
        - `correlation`, `kurtosis`, `skewness`, `drift`: of the increments of M. They are 0 if
          the fit holds, and so is `running`, the relative rise of kappa from early to late times.
        - `correlation_plain`, `kurtosis_plain`, `skewness_plain`, `drift_plain`, `running_plain`:
          the same of W. They are 0 for plain SLE.
        - `pull`, `pull_left`: the mean scaled increments of W and of M, over the `offset`
          (2W - V- - V+) / (V+ - V-) that came before them.
        - `phi`, `p`, `predicted`: over `checkpoint`, left passage as measured and as the fit
          predicts it. `misfit` is their largest difference.

    Examples
    --------
    >>> walks = nwp.control("reflected-lerw", L=16, samples=400)
    >>> round(nwp.analysis.boundary_force(walks).force.item())
    -1
    """
    samples = Samples.of(ds)
    ensembles = samples.with_paths()
    unzipper, rows = Unzipper(ensembles, max_paths, progress), []
    for ensemble in ensembles:
        row: ResultRow = {"note": ensemble.shortfall()}
        if not ensemble.shortfall():
            row = force_row(ensemble, unzipper.drive(ensemble, geometric_times(ensemble)))
        rows.append((ensemble, row))
    return _result(samples, rows)


def _result(samples: Samples, rows: list[tuple[EnsembleData, ResultRow]]) -> xr.Dataset:
    coords = {
        "offset": (OFFSET_BINS[1:] + OFFSET_BINS[:-1]) / 2,
        "checkpoint": np.arange(samples.ds.sizes.get("checkpoint", 0)),
    }
    return gather(samples, FIELDS, rows, coords=coords | jackknife.COORDINATE)


def force_row(ensemble: EnsembleData, drive: Drive, *, predict: bool = True) -> ResultRow:
    """Fit driving functions that were read at the ensemble's `geometric_times`.

    With `predict`, the fit is also used to predict left passage, which is costly.
    """
    times = geometric_times(ensemble)
    row: ResultRow = {"samples": len(drive.value), "t_min": times[0], "t_max": times[-1]}
    with np.errstate(all="ignore"):  # Straight curves give 0/0.
        if 2 * (drive.time[:, -1] >= times[len(times) // 2]).sum() < len(drive.value):
            return row | {"note": "most curves end before the middle of the window"}
        fit = fit_force(drive, times)
        if fit is None:
            return row | {"note": "the driving functions do not wander, or cannot be unzipped"}
        of_value, of_motion = pulls(drive, times, fit.force[0])
    for name, values in (fit._asdict() | {"pull": of_value, "pull_left": of_motion}).items():
        row |= jackknife.summary(name, values, keep_replicates=name in ("kappa", "force"))
    for name, values in fit_without_force(drive, times).items():
        row |= jackknife.summary(f"{name}_plain", values, keep_replicates=name == "kappa")
    row["note"] = note_on_subset(ensemble, drive)
    if predict:
        try:
            row |= _prediction(ensemble, fit)
        except InputError as error:
            lack = "needs " + repr(error.name) if isinstance(error, MissingVariable) else error
            row["note"] = f"no prediction for left passage: {lack}"
    return row


def _prediction(ensemble: EnsembleData, fit: ForceFit) -> ResultRow:
    """Compare the measured left passage with that of SLE with the fitted kappa and force."""
    kappa, force = fit.kappa, fit.force
    # Schramm's formula with this kappa has the same exponent at the boundary, and nearly the same
    # shape. That is enough to tell how the prediction moves with the fit's errors.
    effective_kappa = 8 / (1 + np.maximum((force + 2) * (force + 4 - kappa / 2) / kappa, 1e-3))
    seen = observed_passage(ensemble)
    given = float(kappa[0]), float(force[0]), seen.places
    predicted = theory.left_passage(*given, strip=ensemble.frame.is_strip)
    p, approximate = (
        seen.completed(effective_kappa[0]),
        schramm(effective_kappa[:, None], seen.angles),
    )
    misfit = worst_misfit(p - (predicted + approximate - approximate[0]))
    simulated = theory.passage_error(*given, strip=ensemble.frame.is_strip).max()
    return {
        **jackknife.summary("p", p),
        "phi": seen.angles,
        "predicted": predicted,
        "misfit": misfit[0],
        "misfit_error": np.hypot(jackknife.error(misfit[1:]), simulated),
    }


def force_rows(judged: JudgedEnsemble) -> list[ResultRow]:
    """Return the fit at the two finest resolutions of the ensemble that a verdict rests on."""
    return judged.measured(_measure)


def _measure(judged: JudgedEnsemble, ensemble: EnsembleData) -> ResultRow:
    if reason := why_not_unzipped(ensemble):
        return {"note": reason}
    drive = judged.inputs.unzipper.even_and_geometric(ensemble)[1]
    return force_row(ensemble, drive, predict=ensemble is judged.ensemble)


def _run(inputs: Inputs) -> xr.Dataset:
    """Unzipping is costly, so only the ensembles on which verdicts rest are reported."""
    return _result(inputs.paths, [(j.ensemble, force_rows(j)[0]) for j in inputs.judged])


def _evidence(judged: JudgedEnsemble) -> Contribution:
    rows = force_rows(judged)
    # Plain SLE claims that W is a Brownian motion. With force points that is claimed of M instead.
    of_w = {check: deviation(judged, rows, f"{check.name}_plain") for check in INCREMENT_CHECKS}
    of_m = {check: deviation(judged, rows, check.name) for check in INCREMENT_CHECKS}
    return Contribution(
        Evidence(checks={FORCE: deviation(judged, rows, "force"), **of_w}),
        Evidence(wandering_kappa(judged, "boundary_force", rows), of_m),
        why_not_run(rows[0]),
    )


def fitted_kappa_and_force(plain: Evidence, with_force: Evidence) -> tuple[Estimate, Estimate]:
    """Find the fit's two parameters in a verdict's evidence. They are NaN if it did not run."""
    unknown = Estimate(math.nan, math.nan)
    kappas = [kappa.estimate for kappa in with_force.kappas if kappa.test == BOUNDARY_FORCE.name]
    return kappas[0] if kappas else unknown, plain.checks.get(FORCE, unknown)


BOUNDARY_FORCE = SleTest(
    name="boundary_force",
    title="fit with force points",
    run=_run,
    unzips=True,
    evidence=_evidence,
    required_for=("plain", "with_force"),
    table=TableLayout(
        "Fit with force points, and the increments that it leaves",
        {
            **KAPPA_COLUMN,
            "force": TableColumn("force"),
            "kurtosis": TableColumn("kurtosis"),
            "correlation": TableColumn("correlation"),
        },
    ),
    figures=(
        FigureLayout(
            "boundary-force",
            "The boundary's pull, which is the mean step of the driving function W. For plain SLE "
            "it is 0. M is W with the fitted force taken out, so for SLE with force points the "
            "points of M lie at 0. The offset is W's place between the left and right force "
            "points, V- and V+. The inset shows the left passage that this fit predicts.",
            ("pull", "pull_error", "pull_left", "pull_left_error"),
            "plot_boundary_force",
        ),
    ),
)
