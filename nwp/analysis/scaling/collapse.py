"""The data collapse of finite-size scaling: y = L**(-beta/nu) F((rho - rho_c) L**(1/nu)).

A grid search gives starting values, and `master_curve` fits from each and picks the best fit that
shows a transition. Inside, the parameters are always (rho_c, 1/nu, beta/nu).
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from nwp.analysis.results import Row, noted
from nwp.analysis.samples import check_labels
from nwp.analysis.scaling.master_curve import (
    MAX_EXPONENT,
    SPLINE_SIZES,
    CollapseFit,
    ScanPoints,
    best_transition,
    corrected_moves,
    fit_in_window,
    minimize_chi2,
)
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.checks import number
from nwp.errors import InputError

RESAMPLES = 200
# A refit is an outlier if it moves by this many times the median move, about four standard errors.
OUTLIER_FACTOR = 6.0
STARTS = 5  # The optimiser is run from this many of the best starting values.
NU_RANGE = (0.2, 10.0)
MIN_OVERLAPPING_POINTS = 5  # A collapse of fewer points can be perfect by accident.
# A collapse is poor only if both S and chi-squared are large, because S alone is also large for
# precise points that lie far apart on a bent curve.
POOR_QUALITY, POOR_CHI2 = 5.0, 2.0
MAX_JUMP = 0.7  # A size is left out if this much of its range lies between two values of rho.
NAMES = ("rho_c", "nu", "beta")


def collapse(
    value: xr.DataArray | pd.Series,
    error: xr.DataArray | pd.Series,
    guess: Sequence[float] | None = None,
    window: tuple[float, float] | None = None,
    beta: float | None = None,
    *,
    rho_c: float | None = None,
    nu: float | None = None,
) -> xr.Dataset:
    """Find the rho_c, nu and beta that bring data of all sizes onto one curve.

    The form is `y = L**(-beta/nu) F(x)`, with `x = (rho - rho_c) L**(1/nu)`. The fit is by least
    squares, with a spline for F. Errors come from refitting data that are resampled within theirs.
    They grow with chi-squared if the collapse is poor. Sizes whose step falls between two values
    of rho are left out.

    Parameters
    ----------
    value
        y, as a column of `nwp.analysis.means`, or a DataArray over `L` and `rho`. NaN marks a
        point that is missing. They must be of one `shape`, with one `L_x` for each L.
    error
        Its standard errors, likewise. A point whose error is 0 is left out.
    guess
        (rho_c, nu, beta) to start from. By default it is found from the data.
    window
        (low, high): the range of x that is used. By default, all.
    beta
        Hold beta fixed at this value: 0 for a probability.
    rho_c, nu
        Hold either fixed, as at the value from `nwp.analysis.critical_point`. Its error is then 0,
        and the other errors do not allow for it.

    Returns
    -------
    xarray.Dataset
        With the variables:

        - `rho_c`, `nu`, `beta`, `reduced_chi2`: the fit.
        - `quality`: the Houdayer-Hartmann S, about 1 for a good collapse, and the number
          of `points` that it is a mean of. S is also large if precise points lie far apart on a
          bent curve. `note` and a warning then say that the grid is too coarse for it.
        - `converged`: false if the data bracket no transition or the fit fails. The estimates
          are then NaN, and `note` and a warning say why.
        - `scaled_rho`, `scaled_value`: x and F(x), over `L` and `rho`.
        - `window_low`, `window_high`: the window.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> grid = xr.Dataset(coords={"L": [16, 32, 64], "rho": np.linspace(0.25, 0.35, 9)})
    >>> y = np.tanh((grid.rho - 0.3) * grid.L ** (1 / 1.5))
    >>> result = nwp.analysis.collapse(y, xr.full_like(y, 0.01), guess=(0.28, 1, 0), beta=0)
    >>> round(result.rho_c.item(), 3), round(result.nu.item(), 1)
    (0.3, 1.5)
    """
    result = fit_collapse(value, error, guess, window, beta, rho_c, nu)
    if note := result["note"].item():
        warnings.warn(note, stacklevel=2)
    return result


def fit_collapse(
    value: xr.DataArray | pd.Series,
    error: xr.DataArray | pd.Series,
    guess: Sequence[float] | None,
    window: tuple[float, float] | None,
    beta: float | None,
    rho_c: float | None = None,
    nu: float | None = None,
) -> xr.Dataset:
    """Do the work of `collapse`, but report a problem only in `note`, with no warning."""
    value, error = _checked_arrays(value, error)
    start = _checked_numbers(
        guess,
        (2, 3),
        "guess must be (rho_c, nu, beta) with nu > 0",
        lambda g: np.isfinite(g).all() and g[1] > 0,
    )
    limits = _checked_numbers(window, (2,), "window must be (low, high)", lambda w: w[0] < w[1])
    if beta is not None:
        beta = number("beta", beta, -10, 10)
    held = (
        np.nan if rho_c is None else number("rho_c", np.asarray(rho_c).item(), -1e100, 1e100),
        np.nan if nu is None else 1 / number("nu", np.asarray(nu).item(), *NU_RANGE),
    )
    low, high = (-np.inf, np.inf) if limits is None else limits
    found = _fit(replace(_points(value, error, (float(low), float(high))), held=held), start, beta)
    blank = dict.fromkeys(
        [*NAMES, *(f"{name}_error" for name in NAMES), "quality", "reduced_chi2"], np.nan
    )
    result = xr.Dataset(blank | {"points": 0, "converged": False, "note": "", "cause": ""} | found)
    factor = value["L"] ** (result["beta"] / result["nu"])
    scaled_rho = value["L"] ** (1 / result["nu"]) * (value["rho"] - result["rho_c"])
    return result.assign(
        scaled_rho=scaled_rho,
        scaled_value=value * factor,
        scaled_value_error=error * factor,
        window_low=low,
        window_high=high,
    )


def _points(value: xr.DataArray, error: xr.DataArray, window: tuple[float, float]) -> ScanPoints:
    known = np.isfinite(value.values) & np.isfinite(error.values)
    L, rho = np.meshgrid(*(value[dim].values.astype(float) for dim in value.dims), indexing="ij")
    return ScanPoints(L[known], rho[known], value.values[known], error.values[known], window)


def drift_with_size(fit: xr.Dataset) -> dict[str, float]:
    """Return the systematic errors of a probability's collapse: how it moves with corrections."""
    p, dp = (fit[name].transpose("L", "rho") for name in ("scaled_value", "scaled_value_error"))
    scan = _points(p, dp, (fit["window_low"].item(), fit["window_high"].item()))
    start = np.array([fit["rho_c"].item(), 1 / fit["nu"].item(), 0])
    names = ("rho_c_drift", "rho_c_drift_error", "rho_c_systematic", "nu_systematic")
    if len(set(scan.L)) < 3 or (found := fit_in_window(scan, start, 0.0)) is None:
        return dict.fromkeys(names, np.nan)
    (move, noise), (of_inverse_nu, its_noise) = corrected_moves(found)
    of_nu = systematic_error([of_inverse_nu], its_noise) / start[1] ** 2
    return dict(zip(names, (move, noise, systematic_error([move], noise), of_nu), strict=True))


def _checked_arrays(value: object, error: object) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the values and errors as aligned arrays, sorted over (L, rho)."""
    arrays = []
    for array in (value, error):
        if isinstance(array, pd.Series) and {"L", "rho"} <= set(array.index.names):
            array = array.to_xarray()
        if not isinstance(array, xr.DataArray) or not {"L", "rho"} <= set(array.indexes):
            raise InputError(
                "collapse needs columns of `means`, or DataArrays with the labelled dimensions L "
                "and rho."
            )
        for dim in ("L", "rho"):
            check_labels(array.to_dataset(name="values"), dim)
        others = [dim for dim in array.dims if dim not in ("L", "rho")]
        array = array.astype(float).compute()
        # Each size has a width of its own, so most of a store's grid is empty.
        counts = {dim: array.notnull().any(set(others) - {dim}).sum([dim]) for dim in others}
        if "shape" in others:  # Two shapes never share a curve.
            counts = counts | {"shape": array.notnull().any(set(array.dims) - {"shape"}).sum()}
        if wide := [dim for dim in others if (counts[dim] > 1).any()]:
            raise InputError(
                f"collapse needs one shape, and one value for each L and rho: select one {wide[0]}."
            )
        arrays.append((array.sum(others, min_count=1) if others else array).transpose("L", "rho"))
    value, error = (a.sortby(["L", "rho"]) for a in xr.align(*arrays))
    if ((error < 0) & value.notnull()).any() or (error == 0).all():
        raise InputError("Errors must be positive. Put NaN where a point is to be left out.")
    return value.where(error != 0), error.where(error != 0)


def _checked_numbers(
    given: Sequence[float] | None,
    lengths: tuple[int, ...],
    requirement: str,
    is_valid: Callable[[Floats], bool | np.bool_],
) -> Floats | None:
    """Return an optional argument as an array, or raise an error that states `requirement`."""
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        numbers = np.array(given, float)
        if numbers.ndim == 1 and len(numbers) in lengths and is_valid(numbers):
            return numbers
    raise InputError(f"{requirement}, not {given}.")


def _fit(scan: ScanPoints, guess: Floats | None, beta: float | None) -> Row:
    """Return the result variables of the best collapse, or only a note on why there is none."""
    if sum(curve.stop - curve.start >= 3 for curve in scan.size_slices()) < 2:
        return noted("few_points")
    starts = _starts_from_grid(scan, beta) if guess is None else [_start_from_guess(guess, beta)]
    fits = _fit_from_each(scan, starts, beta)
    if guess is None and best_transition(scan, fits) is None:
        fits += _fit_from_each(scan, _start_from_larger_sizes(scan, beta), beta)
    if not fits:
        return noted("empty_window")
    given = {"guess": guess is not None, "window": np.isfinite(scan.window).any(), "beta": beta}
    others = " or ".join(name for name, value in given.items() if value)
    best = best_transition(scan, fits)
    if best is None:
        return noted("unbracketed_as_given", others=others) if others else noted("unbracketed")
    if steep := _unresolved_sizes(scan, best.parameters[0]):
        rest = _fit(scan.only(~np.isin(scan.L, steep)), guess, beta)
        cause = "steep_sizes" if rest.get("converged") else "steep_step"
        return rest | noted(cause, sizes=", ".join(f"{L:g}" for L in steep))
    quality, points = scan.quality(*best.parameters)
    is_plausible = best.converged and 1 / NU_RANGE[1] <= best.parameters[1] <= 1 / NU_RANGE[0]
    if not is_plausible or points < MIN_OVERLAPPING_POINTS:
        return noted("unconverged")
    errors, chi2 = _resampled_errors(best), best.reduced_chi2()
    fault = "poor_collapse" if chi2 > POOR_CHI2 else "coarse_grid"
    if quality > POOR_QUALITY and chi2 > POOR_CHI2:
        errors *= chi2**0.5  # The data scatter about the fit by so much more than their errors.
    if beta is None:
        errors = np.hypot(errors, _moves_with_spline(best))
    return {
        **dict(zip(NAMES, _exponents(best.parameters, beta), strict=True)),
        **{f"{name}_error": error for name, error in zip(NAMES, errors, strict=True)},
        "quality": quality,
        "reduced_chi2": chi2,
        "points": points,
        "converged": True,
        **(noted(fault, quality=quality, chi2=chi2) if quality > POOR_QUALITY else {}),
    }


def _unresolved_sizes(scan: ScanPoints, rho_c: float) -> list[float]:
    """Return the sizes whose step falls between the two values of rho next to rho_c.

    Their data cannot tell where the step lies or how steep it is, and bias the fit if they stay.
    """
    found = []
    for size in scan.size_slices():
        value, error, i = scan.value[size], scan.error[size], np.searchsorted(scan.rho[size], rho_c)
        if 0 < i < len(value) > 2:
            jump, noise = abs(value[i] - value[i - 1]), np.hypot(error[i], error[i - 1])
            if jump - 2 * noise > MAX_JUMP * np.ptp(value):
                found.append(scan.L[size.start])
    return found


def _moves_with_spline(fit: CollapseFit) -> Floats:
    """Return how far rho_c, nu and a free beta move if the spline has one or two more pieces.

    Only the curve's bend tells nu from beta, so the choice of the spline adds to their errors.
    """
    larger = [k for k in SPLINE_SIZES if fit.coefficients < k <= len(fit.used.L) // 2][:2]
    refits = [
        fit.parameters,
        *(minimize_chi2(fit.used, fit.parameters, k, None)[0] for k in larger),
    ]
    exponents = np.array([_exponents(parameters, None) for parameters in refits])
    return np.abs(exponents - exponents[0]).max(axis=0)


def _start_from_guess(guess: Floats, beta: float | None) -> Floats:
    rho_c, nu, guessed = [*guess, 0.0][:3]
    nu = np.clip(nu, *NU_RANGE)
    return np.array([rho_c, 1 / nu, (guessed if beta is None else beta) / nu])


def _fit_from_each(scan: ScanPoints, starts: list[Floats], beta: float | None) -> list[CollapseFit]:
    """Fit from each starting value and from two more, and return the fits that succeed."""
    if not starts:
        return []
    # Data from one side of a transition have a false minimum within their range. Starting outside
    # the range as well finds the better fit that exposes it.
    reach = np.ptp(scan.rho) / 2
    outside = [scan.rho.min() - reach, scan.rho.max() + reach]
    starts = starts + [np.array([rho_c, 1.0, beta or 0.0]) for rho_c in outside]
    return [fit for start in starts if (fit := fit_in_window(scan, start, beta))]


def _start_from_larger_sizes(scan: ScanPoints, beta: float | None) -> list[Floats]:
    """Look for a starting value by leaving out more and more of the smallest sizes.

    Small sizes that do not follow the scaling form can hide a transition from the grid search.
    """
    for first in scan.bounds[1:-3]:  # At least three sizes remain.
        larger = scan.only(scan.L[first] <= scan.L)
        fits = _fit_from_each(larger, _starts_from_grid(larger, beta), beta)
        if found := best_transition(larger, fits):
            return [found.parameters]
    return []


def _exponents(parameters: Floats, beta: float | None) -> Floats:
    """Convert (rho_c, 1/nu, beta/nu) to (rho_c, nu, beta)."""
    rho_c, inverse_nu, beta_over_nu = parameters
    return np.array([rho_c, 1 / inverse_nu, beta_over_nu / inverse_nu if beta is None else beta])


def _resampled_errors(fit: CollapseFit) -> Floats:
    """Return the errors of rho_c, nu and beta: the scatter of refits to data with added noise.

    With weak data a refit now and then runs far away. Such outliers are left out.
    """
    scan, beta = fit.used, fit.beta
    noise = np.random.default_rng(0).normal(size=(RESAMPLES, len(scan.L)))
    # Give the noise exactly unit covariance, so that chance does not scale all errors up or down.
    u, _, v = np.linalg.svd(noise, full_matrices=False)
    values = scan.value + scan.error * np.sqrt(max(noise.shape)) * (u @ v)
    noisy = (replace(scan, value=value) for value in values)
    refits = [minimize_chi2(data, fit.parameters, fit.coefficients, beta)[0] for data in noisy]
    shifts = np.array([_exponents(p, beta) for p in refits]) - _exponents(fit.parameters, beta)
    usual = np.abs(shifts) <= OUTLIER_FACTOR * np.median(np.abs(shifts), axis=0)
    return np.sqrt(np.mean(shifts**2, axis=0, where=usual))


def _starts_from_grid(scan: ScanPoints, beta: float | None) -> list[Floats]:
    """Return the best starting values, by the quality S, from a grid of rho_c, nu and beta."""
    enough = max(MIN_OVERLAPPING_POINTS, len(scan.L) / 3 if np.isinf(scan.window).all() else 0)

    def trial_quality(trial: Floats) -> float:
        quality, points = scan.quality(*trial)
        return quality if points >= enough else np.inf

    trial_rhos = np.quantile(np.unique(scan.rho), np.linspace(0, 1, 61))
    trial_rhos = trial_rhos if np.isnan(scan.held[0]) else np.array(scan.held[:1])
    decays = [_decay_exponent(scan, rho_c) for rho_c in trial_rhos]
    starts = []
    for inverse_nu in 1 / np.geomspace(0.4, 5, 12):
        trials = [
            scan.holding(np.array([rho_c, inverse_nu, beta_over_nu]), beta)
            for rho_c, decay in zip(trial_rhos, decays, strict=True)
            for beta_over_nu in ((0.0, decay) if beta is None else (beta * inverse_nu,))
        ]
        starts.append(min(trials, key=trial_quality))
    return sorted(starts, key=trial_quality)[:STARTS]


def _decay_exponent(scan: ScanPoints, rho: float) -> float:
    """Estimate beta/nu from how the values at `rho` fall with L, as if `rho` were critical."""
    values, errors = (
        np.array([np.interp(rho, scan.rho[c], column[c]) for c in scan.size_slices()])
        for column in (scan.value, scan.error)
    )
    # Values near 0 give an arbitrary exponent, which could inflate the errors and hide any misfit.
    if (np.abs(values) < 3 * errors).any():
        return 0.0
    line = WeightedFit.line(np.log(np.unique(scan.L)), np.ones(len(values)))
    slope = line.parameters(np.log(np.abs(values)))[1]
    return np.clip(-slope, -MAX_EXPONENT, MAX_EXPONENT)
