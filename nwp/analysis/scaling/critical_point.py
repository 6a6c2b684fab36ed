"""The critical point, from a probability that does not depend on the size there.

For the loop model that is the probability that a loop winds round a torus. For a spin glass it is
the probability that a wall lowers the energy, which `walls` explains.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logit

from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_ERROR, EnsembleData
from nwp.analysis.results import noted, too_few
from nwp.analysis.samples import Samples
from nwp.analysis.scaling import walls
from nwp.analysis.scaling.collapse import drift_with_size, fit_collapse
from nwp.analysis.scaling.longest_loop import longest_loop
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.words import phrase

POINTS_EACH_SIDE = 3  # A crossing is fitted through this many values of rho on either side of it.
MIN_TURN = 0.15  # A probability that turns back by more than this has a second transition.

Outcomes = dict[tuple[Any, float], Floats]  # those of the samples, by L and rho


def _square_tori(samples: Samples) -> list[EnsembleData]:
    return [e for e in samples.ensembles if not e.has_path and e.has_width()]


def is_scanned(samples: Samples) -> bool:
    """Return whether the samples include L x L tori at several values of rho."""
    return len({e.rho for e in _square_tori(samples) if "winding_loops" in e.data}) > 1


def critical_point(
    ds: xr.Dataset | Samples,
    *,
    L_min: float | None = None,
    window: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Find rho_c and nu by collapsing a probability, for the loop model or for a spin glass.

    For tori it is the probability that a loop winds round them, and their longest loop gives beta.
    For a spin glass it is the probability that a wall has a negative energy, where an energy of
    exactly 0 counts half. rho_c is then where the ground state stops being ferromagnetic. With
    bimodal couplings that is p_c of the +-J model, since rho is the fraction of negative couplings.

    Parameters
    ----------
    ds
        Samples at two or more sizes and over a range of rho: either tori with L_x = L, or bands of
        one aspect ratio from the experiment "spin-glass". L_x = L suits those too.
    L_min
        Leave smaller sizes out of both collapses.
    window
        The range of (rho - rho_c) L**(1/nu) that is used.

    Returns
    -------
    xarray.Dataset
        `rho_c`, `nu`, their `quality` and the other variables of `collapse`, and:

        - `probability`: over `L` and `rho`, the chance that is collapsed. The attribute
          "observable" says which it is, and "kind" is "loop" or "wall".
        - `crossing`: over `L`, where that size's curve crosses that of the next smaller.
        - `rho_c_drift`: how rho_c moves if corrections in 1/L are fitted too. `rho_c_systematic` is
          the part of that beyond its noise, and `nu_systematic` the like. They need three sizes.
        - `longest_loop`, `scaled_longest_loop`: its mean length, and that over `L**d_f`.
        - `d_f`, `longest_loop_reduced_chi2`: the fit to those. `beta` is nu (dimension - d_f).
          Their errors include those of rho_c and nu. They are NaN if the samples lack
          `longest_loop`, or with fewer than 6 ensembles near rho_c.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], [0.28, 0.31, 0.34, 0.37, 0.4], 300, shape="torus")
    >>> 0.32 < nwp.analysis.critical_point(ds).rho_c.item() < 0.36
    True
    """
    samples = Samples.of(ds)
    ensembles = _scanned_ensembles(samples)
    outcomes = {(e.L, e.definition.rho): _outcomes(e) for e in ensembles}
    result = collapse_outcomes(
        outcomes, "wall" if ensembles[0].kind == "wall" else "loop", L_min, window
    )
    ensembles = [e for e in ensembles if e.definition.rho <= result["rho"].max()]
    result = result.assign(longest_loop(ensembles, result))
    scale = (result["L"] ** -result["d_f"]).where(result["L"] >= (L_min or 0))
    return result.assign(
        scaled_longest_loop=scale * result["longest_loop"],
        scaled_longest_loop_error=scale * result["longest_loop_error"],
    )


def collapse_outcomes(
    outcomes: Outcomes,
    kind: str,
    L_min: float | None = None,
    window: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Do the work of `critical_point` but for the longest loop, from the outcomes by L and rho."""
    outcomes, all_outcomes = before_second_transition(outcomes), outcomes
    coords = {dim: sorted({at[k] for at in outcomes}) for k, dim in enumerate(("L", "rho"))}
    events, ties, counts = (xr.DataArray(np.nan, coords, ("L", "rho")) for _ in range(3))
    for at, values in outcomes.items():
        if len(values) >= MIN_SAMPLES_FOR_ERROR:
            events.loc[at], ties.loc[at] = values.sum(), (values == 0.5).sum()
            counts.loc[at] = len(values)
    # The error uses Laplace's estimate of p, so that it is not 0 where p is 0 or 1. An outcome of
    # 1/2 adds a quarter less to the variance than its share of zeros and ones would.
    p, smoothed = events / counts, (events + 1) / (counts + 2)
    dp = ((smoothed * (1 - smoothed) - ties / (counts + 2) / 4) / counts) ** 0.5
    used = p.where(p["L"] >= (L_min or 0))
    result = fit_collapse(used, dp, None, window, 0.0).drop_vars(["beta", "beta_error"])
    # The log-odds are straightest for a probability that rises to 1, and a wall's rises to 1/2.
    limit = 0.5 if kind == "wall" else 1
    crossings = [(np.nan, np.nan)] + [
        _crossing(p.sel(L=list(pair)) / limit, dp.sel(L=list(pair)) / limit)
        for pair in pairwise(coords["L"])
    ]
    crossing, crossing_error = np.transpose(crossings)
    result = result.assign(
        samples=int(counts.where(used.notnull()).sum()),
        probability=p,
        probability_error=dp,
        crossing=("L", crossing),
        crossing_error=("L", crossing_error),
    )
    result = result.assign(drift_with_size(result))
    result.attrs = {"kind": kind, "observable": phrase(f"observable.{kind}"), "L_min": L_min or 0}
    if len(outcomes) < len(all_outcomes) and result["cause"] == "":
        result = result.assign(noted("two_transitions", rho=coords["rho"][-1]))
    fewest = min(map(len, outcomes.values()))
    if result["cause"] == "few_points" and fewest < MIN_SAMPLES_FOR_ERROR:
        result = result.assign(too_few(fewest))
    return result


def before_second_transition(outcomes: Outcomes) -> Outcomes:
    """Leave out the values of rho beyond a clear peak or valley of the smallest size's probability.

    The +-J model has such a peak, since it orders again when most couplings are negative.
    """
    smallest = min(L for L, _ in outcomes)
    rho = sorted(rho for L, rho in outcomes if smallest == L)
    p, count = np.transpose(
        [(outcomes[smallest, r].mean(), len(outcomes[smallest, r])) for r in rho]
    )
    noise, turns = 2 / np.sqrt(count), []  # That is four standard errors at most.
    for y in (p, -p):
        before = np.minimum.accumulate(y + noise)
        after = np.minimum.accumulate((y + noise)[::-1])[::-1]
        height = y - np.maximum(before, after)
        if height.max() > MIN_TURN:
            turns.append(rho[height.argmax()])
    return {at: values for at, values in outcomes.items() if at[1] <= min(turns, default=np.inf)}


def _scanned_ensembles(samples: Samples) -> list[EnsembleData]:
    """Return the ensembles to collapse, or raise an error that says which would be needed."""
    if any(ensemble.kind == "wall" for ensemble in samples.ensembles):
        if free := walls.free_walls(samples):
            return free
        raise InputError(
            f'The transition of a spin glass needs walls in shape = "{walls.FREE_SHAPE}", over '
            "a range of rho. In the other shapes a wall has a fixed end, whose own cost would "
            "bias the result."
        )
    tori = _square_tori(samples)
    if not tori or tori[0].rho is None:
        raise InputError("The critical point needs samples of L x L tori, over a range of rho.")
    return tori


def _outcomes(ensemble: EnsembleData) -> Floats:
    """Return the numbers, one for each sample, whose mean is the probability."""
    if ensemble.kind == "wall":
        return walls.counted_negative(ensemble.column("wall_energy"))
    return (ensemble.column("winding_loops") > 0).astype(float)


def _crossing(p: xr.DataArray, dp: xr.DataArray) -> tuple[float, float]:
    """Return the rho at which the probabilities of two sizes cross, and its error.

    A line is fitted near the zero of the difference in log-odds, which is straighter than the
    difference in p. Both results are NaN if the data show no clear crossing.
    """
    is_known, rho = ((p > 0) & (p < 1)).values, p["rho"].values
    with np.errstate(all="ignore"):
        odds, variance = logit(p.values), (dp / (p * (1 - p))).values ** 2
    (small, shared), own = is_known, rho[is_known[0]]
    shared &= (own.min(initial=np.inf) <= rho) & (rho <= own.max(initial=-np.inf))
    if shared.sum() < 2:
        return np.nan, np.nan
    # The smaller size may have been sampled at other values of rho, and is interpolated.
    rho = rho[shared]
    weights = np.transpose([np.interp(rho, own, row) for row in np.eye(len(own))])
    gap = odds[1, shared] - weights @ odds[0, small]
    covariance = np.diag(variance[1, shared]) + weights * variance[0, small] @ weights.T
    # With a user's own weights, the probability may fall as rho grows.
    first, last = p.values[-1, shared][[0, -1]]
    gap = gap if last >= first else -gap
    # The running sum of the difference is least just before it turns positive for good.
    turn = np.argmin(np.cumsum(gap / np.sqrt(np.diag(covariance))))
    near = slice(max(turn + 1 - POINTS_EACH_SIDE, 0), turn + 1 + POINTS_EACH_SIDE)
    centre = rho[turn]
    line = WeightedFit.line(rho[near] - centre, covariance[near, near])
    intercept, slope = line.parameters(gap[near])
    if slope < 2 * line.errors[1] or not rho[0] <= centre - intercept / slope <= rho[-1]:
        return np.nan, np.nan
    gradient = np.array([-1 / slope, intercept / slope**2])
    return centre - intercept / slope, np.sqrt(gradient @ line.covariance @ gradient)
