"""The exponent beta, from the longest loop on a torus.

The share of the sites that lie on the longest loop is the order parameter. It scales as
L**(-beta/nu) G(x), with x = (rho - rho_c) L**(1/nu). So the loop's mean length is L**d_f G(x), and
beta = nu (dimension - d_f).

rho_c and nu come from the winding probability, which fixes them better. With those, ln G is fitted
as a polynomial in x, together with d_f. The same samples give all three, and a sample with a
winding loop tends to have a long one; so the jackknife repeats both fits.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.scaling.master_curve import ScanPoints, fit_in_window, minimize_chi2
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats

# A polynomial can follow ln G where the winding probability lies in this range.
PROBABILITY_RANGE = (0.02, 0.9)
DEGREES = range(1, 6)
MIN_POINTS_FOR_FIT = 6
SCALARS = ("beta", "beta_error", "d_f", "d_f_error", "longest_loop_reduced_chi2")


def longest_loop(tori: list[EnsembleData], scan: xr.Dataset) -> xr.Dataset:
    """Return the longest loop's mean length in each ensemble, and the exponents d_f and beta.

    `scan` is the collapse of the winding probability, to which `critical_point` adds these results.
    """
    result = xr.Dataset(dict.fromkeys(SCALARS, np.nan))
    for name in ("longest_loop", "longest_loop_error"):
        result[name] = xr.full_like(scan["probability"], np.nan)
    ensembles = [each for each in tori if "longest_loop" in each.data and each.has_enough]
    used, lengths = [], []
    for ensemble in sorted(ensembles, key=lambda ensemble: (ensemble.L, ensemble.rho)):
        at = {"L": ensemble.L, "rho": ensemble.rho}
        mean = jackknife.means(ensemble.chunks("longest_loop"))
        for name, value in jackknife.summary("longest_loop", mean).items():
            result[name].loc[at] = value
        point = scan[["scaled_rho", "scaled_value"]].sel(at)
        is_in_window = scan["window_low"] <= point["scaled_rho"] <= scan["window_high"]
        if is_in_window and point["scaled_value"].notnull():
            used.append(ensemble)
            lengths.append(mean)
    return result.assign(_exponents(used, np.transpose(lengths), scan) if used else {})


def _exponents(
    ensembles: list[EnsembleData], lengths: Floats, scan: xr.Dataset
) -> dict[str, Floats]:
    """Fit d_f and beta, or return nothing if too few ensembles lie near rho_c.

    `lengths` has a column for each ensemble: the longest loop's mean length, with replicates.
    """
    L, rho = np.array([(ensemble.L, ensemble.rho) for ensemble in ensembles], float).T
    p = np.transpose(
        [jackknife.means([np.sign(ensemble.column("winding_loops"))]) for ensemble in ensembles]
    )
    dp = scan["probability_error"].sel(L=xr.DataArray(L), rho=xr.DataArray(rho)).values
    collapses = _collapse_replicates(ScanPoints(L, rho, p[0], dp, (-np.inf, np.inf)), p[1:], scan)
    if collapses is None:
        return {}
    rho_c, inverse_nu = collapses.T
    x = (rho - rho_c[:, None]) * L ** inverse_nu[:, None]
    rising = x[0, (PROBABILITY_RANGE[0] < p[0]) & (p[0] < PROBABILITY_RANGE[1])]
    near = (rising.min(initial=np.inf) <= x[0]) & (x[0] <= rising.max(initial=-np.inf))
    near &= (lengths > 0).all(axis=0) & (np.ptp(lengths, axis=0) > 0)
    if near.sum() < MIN_POINTS_FOR_FIT or len(set(L[near])) < 2:
        return {}
    L, x, y = L[near], x[:, near], np.log(lengths[:, near])
    variance = jackknife.error(y[1:]) ** 2
    fits = {n: _scaling_fit(L, x[0], variance, n) for n in DEGREES if n + 2 < len(L)}
    degree = min(fits, key=lambda n: fits[n].chi2(y[0]) + 2 * n)  # This is Akaike's criterion.
    replicates = zip(x, y, strict=True)
    d_f = np.array([_scaling_fit(L, a, variance, degree).parameters(b)[0] for a, b in replicates])
    return {
        **jackknife.summary("beta", (ensembles[0].lattice.dimension - d_f) / inverse_nu),
        **jackknife.summary("d_f", d_f),
        "longest_loop_reduced_chi2": np.array(fits[degree].reduced_chi2(y[0])),
    }


def _collapse_replicates(points: ScanPoints, replicates: Floats, scan: xr.Dataset) -> Floats | None:
    """Return (rho_c, 1/nu) with replicates, by refitting each replicate of the probabilities."""
    found = np.array([scan["rho_c"].item(), 1 / scan["nu"].item(), 0.0])
    fit = fit_in_window(points, found, 0.0)
    if fit is None:
        return None
    resampled = (replace(points, value=p) for p in replicates)
    refits = [minimize_chi2(data, fit.parameters, fit.coefficients, 0.0)[0] for data in resampled]
    return (found + (np.array([fit.parameters, *refits]) - fit.parameters))[:, :2]


def _scaling_fit(L: Floats, x: Floats, variance: Floats, degree: int) -> WeightedFit:
    """Set up the fit of d_f ln L plus a polynomial in x. Its first parameter is d_f."""
    design = np.column_stack([np.log(L), np.vander(x / np.abs(x).max(), degree + 1)])
    return WeightedFit(design, variance)
