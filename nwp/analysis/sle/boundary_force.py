"""Fit SLE(kappa; f, f), whose boundary attracts the curve (f < 0) or repels it (f > 0).

With W the driving function, and V- and V+ the images of the two sides of the start,

    M = W + f (V- + V+) / 2

is a Brownian motion of variance kappa t. Its increments cannot depend on the past. So f is the
value that leaves them uncorrelated with the *offset* (2W - V- - V+) / (V+ - V-), their variance
gives kappa, and their other moments are tests.

A curve made of steps is too smooth below a step's length, so its driving function lags behind a
Brownian motion: what it has not yet done in one interval, it does in the next. Taken at face value
that reads as a negative force and a low kappa. So the offset is taken a little before each
increment, and the variance includes the covariance with the increments in that gap.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import Field, Row, estimate, noted, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.sle.left_passage import observed_passage, schramm, worst_misfit
from nwp.analysis.sle.unzipper import PER_OCTAVE, Progress, Unzipper, geometric_times, paths_used
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.geometry.zipper import Drive
from nwp.theory import force as theory

GAP = 2  # The offset is taken this many readings early, which is a factor sqrt(2) in time.
OFFSET_BINS = np.linspace(-1, 1, 9)
# What is left of the lag makes f and kappa low by these factors times max(kappa, 2) / L, with L in
# persistence lengths. That rule was set on loop-erased walks from L = 16 to 64, and on SLE(1).
LAG = {"force": 1.4, "kappa": 2.8}
CHECKS = ("running", "drift", "skewness", "kurtosis", "correlation")  # all 0 if the fit holds


def _fit_force(drive: Drive, times: Floats) -> dict[str, Floats]:
    """Fit the force, kappa and the `CHECKS`, with replicates. Straight curves give nothing."""
    centre, offset = _centre_and_offset(drive)
    earlier = offset[:, : -GAP - 1]
    of_value, of_centre = (
        jackknife.means([(_scaled_increments(x, times)[:, GAP:] * earlier).mean(axis=1)])
        for x in (drive.value, centre)
    )
    force = -of_value / of_centre
    if not np.isfinite(force).all() or np.ptp(force) > 1e3:
        return {}
    # Every other estimate is measured at three forces, and interpolated to each replicate's own.
    trials = force[0] + np.array([-1, 0, 1]) * max(np.ptp(force), 1e-3)
    measured = np.array([_moments(drive, drive.value + f * centre, times) for f in trials])
    weights = np.polyval(np.polyfit(trials - force[0], np.eye(3), 2), (force - force[0])[:, None])
    fit = np.einsum("tqr,rt->qr", measured, weights)
    if not np.isfinite(fit).all() or fit[0].min() <= 1e-6:
        return {}
    return dict(zip(("force", "kappa", *CHECKS), (force, *fit), strict=True))


def _moments(drive: Drive, motion: Floats, times: Floats) -> list[Floats]:
    """Return kappa and the `CHECKS`, taking `motion` for the Brownian motion."""

    def mean(values: Floats) -> Floats:
        return jackknife.means([values.mean(axis=1)])

    step, elapsed = _scaled_increments(motion, times)[:, GAP:], _elapsed(drive, times)[:, GAP:]
    before = (motion[:, GAP:-1] - motion[:, : -GAP - 1]) / np.sqrt(np.diff(times)[GAP:])
    square = step * (step + 2 * before)
    half = square.shape[1] // 2
    kappa, early, late = (
        mean(square[:, part]) / mean(elapsed[:, part])
        for part in (slice(None), slice(half), slice(half, None))
    )

    z = _scaled_increments(motion, times, PER_OCTAVE)[:, GAP:]
    t = _elapsed(drive, times, PER_OCTAVE)[:, GAP:]
    means = IncrementMeans(*map(mean, (z, z**2, z**3, z**4, t, t**2, t * z, t * z**2)))
    apart = PER_OCTAVE + 1  # Successive octaves are compared, with one reading between them.
    return [
        kappa,
        (late - early) / kappa,
        *means.gaussian_checks().values(),
        mean(z[:, apart:] * z[:, :-apart]) / means.square,
    ]


class IncrementMeans(NamedTuple):
    """The means of powers of a driving function's increment, and of the time that it took."""

    increment: Floats
    square: Floats
    cube: Floats
    fourth_power: Floats
    time: Floats
    squared_time: Floats
    time_increment: Floats  # This is the mean of the time times the increment.
    time_square: Floats  # This is the mean of the time times the increment's square.

    def gaussian_checks(self) -> dict[str, Floats]:
        """Return the drift, the skewness and the excess kurtosis: all 0 for a Brownian motion."""
        rate = self.square / self.time
        # These are Hermite's polynomials, which vanish on average even if the time is random.
        third = self.cube - 3 * rate * self.time_increment
        fourth = self.fourth_power - 6 * rate * self.time_square + 3 * rate**2 * self.squared_time
        return {
            "drift": self.increment / np.sqrt(self.square),
            "skewness": third / self.square**1.5,
            "kurtosis": fourth / self.square**2,
        }


def _centre_and_offset(drive: Drive) -> tuple[Floats, Floats]:
    """Return the midpoint of the force points, and where W lies between them, from -1 to 1."""
    centre, half = (drive.right + drive.left) / 2, (drive.right - drive.left) / 2
    return centre, (drive.value - centre) / np.maximum(half, 1e-300)


def _scaled_increments(values: Floats, times: Floats, span: int = 1) -> Floats:
    """Return the increments over `span` readings, scaled so that all have the same variance."""
    return (values[:, span:] - values[:, :-span]) / np.sqrt(times[span:] - times[:-span])


def _elapsed(drive: Drive, times: Floats, span: int = 1) -> Floats:
    """Return the time that really passed in each increment, over the time that was asked for."""
    return (drive.time[:, span:] - drive.time[:, :-span]) / (times[span:] - times[:-span])


def _pulls(drive: Drive, times: Floats, force: float) -> tuple[Floats, Floats]:
    """Return the mean increment of W, and of M, after an offset in each of the `OFFSET_BINS`."""
    centre, offset = _centre_and_offset(drive)
    which = np.digitize(offset[:, : -GAP - 1], OFFSET_BINS[1:-1])
    member = which[..., None] == np.arange(len(OFFSET_BINS) - 1)
    share = jackknife.means([member.sum(axis=1)])
    of_value, of_motion = (
        jackknife.means([np.einsum("ck,ckb->cb", _scaled_increments(x, times)[:, GAP:], member)])
        / share
        for x in (drive.value, drive.value + force * centre)
    )
    return of_value, of_motion


def force_row(ensemble: EnsembleData, unzipper: Unzipper, *, predict: bool = True) -> Row:
    """Unzip one ensemble and fit it. With `predict`, the fit also predicts left passage."""
    times = geometric_times(ensemble)
    drive = unzipper.drive(ensemble, times)
    row = paths_used(ensemble, drive) | {"t_min": times[0], "t_max": times[-1]}
    with np.errstate(all="ignore"):  # Straight curves give 0/0.
        if 2 * (drive.time[:, -1] >= times[len(times) // 2]).sum() < len(drive.value):
            return row | noted("short_curves")
        if not (fit := _fit_force(drive, times)):
            return row | noted("no_wandering")
        fit["pull"], fit["pull_left"] = _pulls(drive, times, fit["force"][0])
    for name, values in zip(("kappa", *CHECKS), _moments(drive, drive.value, times), strict=True):
        fit[f"{name}_plain"] = values
    for name, values in fit.items():
        row |= jackknife.summary(name, values, keep_replicates=f"{name}_jackknife" in FIELDS)
    for name, factor in LAG.items():
        row[f"{name}_systematic"] = factor * max(fit["kappa"][0], 2) / ensemble.units_across
    try:
        return row | (_prediction(ensemble, fit["kappa"], fit["force"]) if predict else {})
    except InputError as error:
        return row | noted("no_prediction", reason=error)


def _prediction(ensemble: EnsembleData, kappa: Floats, force: Floats) -> Row:
    """Compare the measured left passage with that of SLE with the fitted kappa and force."""
    # Schramm's formula with this kappa has the same exponent at the boundary, and nearly the same
    # shape. That is enough to tell how the prediction moves with the fit's errors.
    effective_kappa = 8 / (1 + np.maximum((force + 2) * (force + 4 - kappa / 2) / kappa, 1e-3))
    seen = observed_passage(ensemble)
    given = float(kappa[0]), float(force[0]), seen.places
    predicted = theory.left_passage(*given, strip=ensemble.frame.is_strip)
    p = seen.completed(effective_kappa[0])
    approximate = schramm(effective_kappa[:, None], seen.angles)
    misfit = worst_misfit(p - (predicted + approximate - approximate[0]))
    simulated = theory.passage_error(*given, strip=ensemble.frame.is_strip).max()
    return {
        **jackknife.summary("p", p),
        "phi": seen.angles,
        "predicted": predicted,
        "misfit": misfit[0],
        "misfit_error": np.hypot(jackknife.error(misfit[1:]), simulated),
    }


FIELDS = {
    **estimate("kappa", "variance of M in a unit of time", replicates=True, systematic=True),
    **estimate("kappa_plain", "the same of W: kappa, if the force is 0", replicates=True),
    **estimate("force", "weight f of each force point", replicates=True, systematic=True),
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
}
for _name in CHECKS:
    FIELDS |= estimate(f"{_name}_plain", f"{_name} of W itself, as if the force were 0")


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

        - `kappa`, `force`: the fit, in the window from `t_min` to `t_max`. The curves' steps
          make both low, by about `kappa_systematic` and `force_systematic`.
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
    measure = partial(force_row, unzipper=Unzipper(samples.with_paths(), max_paths, progress))
    offsets = (OFFSET_BINS[1:] + OFFSET_BINS[:-1]) / 2
    checkpoints = range(samples.ds.sizes.get("checkpoint", 0))
    return per_ensemble(samples, measure, FIELDS, offset=offsets, checkpoint=checkpoints)
