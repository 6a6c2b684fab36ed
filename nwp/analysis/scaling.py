"""Finite-size scaling: y = L**(-beta/nu) F((rho - rho_c) L**(1/nu))."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from nwp.analysis.quality import Array, Scan
from nwp.errors import InputError

RESAMPLES = 100
NU_RANGE = (0.2, 10.0)
LEAST_OVERLAP = 5  # points; a collapse of fewer can be perfect by accident
POOR = 5.0
NAMES = ("rho_c", "nu", "beta")


def collapse(
    value: xr.DataArray,
    error: xr.DataArray,
    guess: Sequence[float] | None = None,
    window: tuple[float, float] | None = None,
    beta: float | None = None,
) -> xr.Dataset:
    """Find the rho_c, nu and beta that collapse data over (L, rho), with NaN gaps, onto one curve.

    `guess` is (rho_c, nu, beta), and is found from the data if not given. `window` is the range of
    (rho - rho_c) L**(1/nu) that is used. A given `beta` is held fixed. `quality` is the
    Houdayer-Hartmann S, about 1 for a good collapse. Errors come from refitting data that are
    resampled within their errors.

    If the data bracket no transition or the fit fails, the estimates are NaN, `converged` is
    false, and `note` and a warning say why.
    """
    result = fit_collapse(value, error, guess, window, beta)
    if note := result["note"].item():
        warnings.warn(note, stacklevel=2)
    return result


def fit_collapse(
    value: xr.DataArray,
    error: xr.DataArray,
    guess: Sequence[float] | None,
    window: tuple[float, float] | None,
    beta: float | None,
) -> xr.Dataset:
    """As `collapse`, without the warning."""
    value, error = _checked(value, error, guess, window)
    known = np.isfinite(value.values) & np.isfinite(error.values)
    L, rho = np.meshgrid(value["L"].values.astype(float), value["rho"].values, indexing="ij")
    low, high = window or (-np.inf, np.inf)
    points = (L[known], rho[known], value.values[known], error.values[known])
    found = _fit(Scan(*points, (float(low), float(high))), guess, beta)
    blank = dict.fromkeys([*NAMES, *(f"{name}_error" for name in NAMES), "quality"], np.nan)
    result = xr.Dataset(blank | {"points": 0, "converged": False, "note": ""} | found)
    factor = value["L"] ** (result["beta"] / result["nu"])
    scaled_rho = value["L"] ** (1 / result["nu"]) * (value["rho"] - result["rho_c"])
    return result.assign(
        scaled_rho=scaled_rho, scaled_value=value * factor, scaled_value_error=error * factor
    )


def _checked(value: Any, error: Any, guess: Any, window: Any) -> tuple[xr.DataArray, xr.DataArray]:
    arrays = []
    for array in (value, error):
        if not isinstance(array, xr.DataArray) or not {"L", "rho"} <= set(array.indexes):
            raise InputError("collapse needs DataArrays with the labelled dimensions L and rho.")
        others = [dim for dim in array.dims if dim not in ("L", "rho")]
        if wide := [dim for dim in others if array.sizes[dim] > 1]:
            raise InputError(f"collapse needs data over L and rho alone: select one {wide[0]}.")
        arrays.append(array.squeeze(others).transpose("L", "rho").astype(float).compute())
    value, error = (a.sortby(["L", "rho"]) for a in xr.align(*arrays))
    if ((error <= 0) & value.notnull()).any():
        raise InputError("Errors must be positive. Put NaN where a point is to be left out.")
    if guess is not None and (len(guess) not in (2, 3) or not guess[1] > 0):
        raise InputError(f"guess must be (rho_c, nu, beta) with nu > 0, not {guess}.")
    if window is not None and (len(window) != 2 or not window[0] < window[1]):
        raise InputError(f"window must be (low, high), not {window}.")
    return value, error


def _fit(scan: Scan, guess: Sequence[float] | None, beta: float | None) -> dict[str, Any]:
    if sum(curve.stop - curve.start >= 3 for curve in scan.curves()) < 2:
        return {"note": "a collapse needs 2 sizes with 3 values of rho each"}
    starts = _starts(scan, beta) if guess is None else [np.array([*guess, 0.0][:3])]
    fits = [_descend(scan, _descend(scan, start, beta)[0], beta) for start in starts]
    best, quality, converged = min(fits, key=lambda fit: fit[1])
    if not _bracketed(scan, best):
        return {"note": "the data do not bracket a transition: widen the range, or add samples"}
    if not converged or not 1.05 * NU_RANGE[0] < best[1] < NU_RANGE[1] / 1.05:
        return {"note": "the fit has not converged: give another guess or window"}
    rng = np.random.default_rng(0)
    noisy = (replace(scan, value=rng.normal(scan.value, scan.error)) for _ in range(RESAMPLES))
    errors = np.std([_descend(data, best, beta)[0] for data in noisy], axis=0, ddof=1)
    poor = f"the collapse is poor (S = {quality:.1f}): leave out small sizes, or narrow the window"
    return {
        **dict(zip(NAMES, best, strict=True)),
        **{f"{name}_error": error for name, error in zip(NAMES, errors, strict=True)},
        "quality": quality,
        "points": scan.quality(*best)[1],
        "converged": True,
        "note": poor if quality > POOR else "",
    }


def _badness(scan: Scan, rho_c: float, nu: float, beta: float) -> float:
    if not NU_RANGE[0] <= nu <= NU_RANGE[1] or abs(beta / nu) > 10:
        return 1e300
    quality, points = scan.quality(rho_c, nu, beta)
    enough = len(scan.L) / 3 if np.isinf(scan.window).all() else 0
    return quality if points >= max(LEAST_OVERLAP, enough) else 1e300


def _starts(scan: Scan, beta: float | None) -> list[Array]:
    """Try a grid of rho_c and nu. At each rho_c, the values' fall with L suggests beta / nu."""
    trials, sizes = [], np.log(np.unique(scan.L))
    for rho_c in np.quantile(np.unique(scan.rho), np.linspace(0, 1, 61)):
        values = np.array([np.interp(rho_c, scan.rho[c], scan.value[c]) for c in scan.curves()])
        ratio = -np.polyfit(sizes, np.log(np.abs(values)), 1)[0] if values.all() else 0.0
        trials += [
            (rho_c, nu, ratio * nu if beta is None else beta) for nu in np.geomspace(0.4, 5, 12)
        ]
    return [np.array(trial) for trial in sorted(trials, key=lambda t: _badness(scan, *t))[:6]]


def _descend(scan: Scan, start: Array, beta: float | None) -> tuple[Array, float, bool]:
    """Minimise S by the simplex method, since S jumps as points change their neighbours."""
    free = 3 if beta is None else 2
    start = np.array([start[0], start[1], start[2] if beta is None else beta])
    scale = np.array([np.ptp(scan.rho[scan.curves()[-1]]) / 20 or 1e-3, start[1] / 10, 0.03])

    def at(offset: Array) -> Array:
        return start + scale * np.append(offset, [0.0] * (3 - free))

    options = {"initial_simplex": np.eye(free + 1, free, -1), "xatol": 2e-3, "fatol": np.inf}
    found = minimize(
        lambda offset: _badness(scan, *at(offset)),
        np.zeros(free),
        method="Nelder-Mead",
        options=options,
    )
    return at(found.x), found.fun, found.success and found.fun < 1e300


def _bracketed(scan: Scan, parameters: Array) -> bool:
    """Whether the rescaled curves of a small and a large size swap places, beyond their errors."""
    _, y, dy = scan.scaled(*parameters)
    for i, small in enumerate(scan.curves()):
        for large in scan.curves()[i + 1 :]:
            rho = scan.rho[large]
            other, error = (
                np.interp(rho, scan.rho[small], v[small], np.nan, np.nan) for v in (y, dy)
            )
            gap = np.nan_to_num((y[large] - other) / np.hypot(dy[large], error))
            sides = [gap[rho < parameters[0]], gap[rho > parameters[0]]]
            if all(map(len, sides)):
                below, above = (max(side.min(), side.max(), key=abs) for side in sides)
                if below * above < 0 and min(abs(below), abs(above)) > 2:
                    return True
    return False
