"""Check what a verdict assumes.

The curves must be independent, and lie in the stated domain. Ground states must be at the critical
point, and only the data at hand can tell that: a scan of tori, or how kappa changes with the size.
"""

import json
import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import fdtr, logit

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.sle.rule import COMPARE_SIZES, TOLERANCES, Evidence
from nwp.analysis.statistics.decision import SIGNIFICANT_ERRORS
from nwp.arrays import Floats, Points
from nwp.geometry.frames import Chordal
from nwp.model.domains.domain import PathDomain
from nwp.words import phrase

MAX_CURVES = 4000  # Only the first curves are examined.
SIDES = {"left": -1, "right": 1}
TAIL = 0.025  # This fraction of the curves, those that stray furthest to one side, form the tail.
# A rho is off the critical point once the log-odds of a winding loop have moved by this much. A
# chance of 50% has then become one of 12% or 88%. The limit shrinks with the verdict's tolerance.
MAX_LOG_ODDS = 2.0


def broken_assumption(ensemble: EnsembleData) -> str:
    """Say which assumption the curves break and what to do, or return "" if none is seen."""
    if isinstance(ensemble.domain, PathDomain) and ensemble.domain.is_cramped:
        return phrase("assumption.narrow", ensemble=ensemble)
    has_known_walls = ensemble.domain is not None
    if not ensemble.has_points:
        return ""
    curves = [z for bundle in ensemble.bundles(MAX_CURVES) for z in bundle.split()]
    if repeats := _repeats(curves):
        return phrase("assumption.repeats", repeats=repeats, count=len(curves))
    if isinstance(ensemble.frame, Chordal):
        return "" if has_known_walls else _inner_walls(curves, ensemble.frame, ensemble.step)
    ends, middles = np.array([(z[-1], z[len(z) // 2]) for z in curves]).T
    if ends.std() < 0.2 * middles.real.std():
        return phrase("assumption.common_end", shape=ensemble.shape)
    return "" if has_known_walls else _side_walls(curves, ensemble)


def _repeats(curves: list[Points]) -> int:
    """Return how many curves are copies of others, or 0 if chance could explain them.

    Nearly straight lattice paths do coincide by chance, so only curves with many turns count.
    """
    winding = [
        z for z in curves if np.abs(np.diff(z[:: len(z) // 40 + 1], 2)).astype(bool).sum() > 20
    ]
    repeats = len(winding) - len({z.tobytes() for z in winding})
    return repeats if repeats > len(curves) / 10 else 0


def _side_walls(curves: list[Points], ensemble: EnsembleData) -> str:
    """Look for side walls, which neither a strip nor the half plane has."""
    for side, sign in SIDES.items():
        reach = np.array([(sign * z.real).max() for z in curves])
        # Curves in a half plane are cut off at about L, which is no wall.
        is_inside = ensemble.frame.is_strip or reach.max() < 0.7 * ensemble.L
        if is_inside and _is_cut_short(reach, ensemble.step):
            return phrase("assumption.walls", reach=reach.max(), side=side, shape=ensemble.shape)
    return ""


def _inner_walls(curves: list[Points], frame: Chordal, step: float) -> str:
    """Look for a wall beside the line from the start to the end, where the polygon has none."""
    for side, sign in SIDES.items():
        outward = -1j * sign * np.sign(frame.end - frame.start)
        furthest = np.array([z[(z / outward).real.argmax()] for z in curves])
        reach = ((furthest - frame.start) / outward).real
        beyond = furthest[[reach.argmax()]] + outward * reach.max() / 2
        if _is_cut_short(reach, step) and frame.depth(beyond)[0] > step:
            return phrase("assumption.inner_wall", reach=reach.max(), side=side)
    return ""


def _is_cut_short(reach: Floats, step: float) -> bool:
    """Return whether the curves' sideways reach ends more abruptly than it would without a wall.

    In an endless strip the reach has an exponential tail, which is as steep far out as further in.
    """
    ordered = np.sort(reach)[::-1]
    tail, body = max(int(TAIL * len(reach)), 10), len(reach) // 3
    if body < 3 * tail:
        return False
    # For an exponential, these weighted gaps between neighbours are independent and alike.
    gaps = np.arange(1, body + 1) * -np.diff(ordered[: body + 1])
    outer, inner = gaps[:tail].mean(), gaps[tail:].mean()
    if ordered[0] > 3 * step and ordered[0] - ordered[tail] < step / 2:  # All stop at one place.
        return True
    if inner < step:  # The lattice is too coarse to show a tail.
        return False
    # This is an F-test. It allows the factor 2/3, by which even a Gaussian tail steepens.
    return bool(fdtr(2 * tail, 2 * (body - tail), outer / (inner * 2 / 3)) < 1e-3)


class Criticality(NamedTuple):
    """Whether the data can tell if rho is critical, and if they show that it is not, how."""

    is_known: bool
    why_off: str = ""


def criticality(ensemble: EnsembleData, evidence: Evidence, scan: xr.Dataset | None) -> Criticality:
    """Combine both signs. Curves from elsewhere have no rho, and count as critical."""
    if ensemble.domain is None:
        return Criticality(True)
    most = MAX_LOG_ODDS * evidence.leeway
    signs = [from_sizes(evidence), from_scan(scan, ensemble.rho, ensemble.L, most)]
    if (offset := offset_from_critical(ensemble, ensemble.L)) is not None:
        signs.append(Criticality(SIGNIFICANT_ERRORS * offset < most))
    return max(signs, key=lambda sign: (bool(sign.why_off), sign.is_known))


def offset_from_critical(ensemble: EnsembleData, size: float) -> float | None:
    """Return how far rho may be from rho_c, if a campaign has chosen it as "critical".

    The result is the change that this makes in the log-odds of the scan, at the given size.
    """
    found = json.loads(ensemble.data.attrs.get("critical_point", "{}"))
    if ensemble.rho not in found.get("rho", []):
        return None
    distance = math.hypot(ensemble.rho - found["rho_c"], found["rho_c_error"])
    return float(distance * found["slope"] * size ** found["power"])


def from_scan(
    scan: xr.Dataset | None, rho: float | None, L: float, log_odds: float = MAX_LOG_ODDS
) -> Criticality:
    """Tell whether rho is near enough to the scan's rho_c for a lattice of size L."""
    if scan is None or rho is None or not scan["converged"]:
        return Criticality(False)
    rho_c, crossings = scan["rho_c"].item(), scan["crossing"].dropna("L").values
    # A scan of small tori can miss by many times its error, which the crossings' drift shows.
    drift = abs(crossings[-1] - rho_c) if len(crossings) else 0.0
    uncertainty = SIGNIFICANT_ERRORS * scan["rho_c_error"].item() + drift
    x, p = (scan[name].transpose("L", "rho").values for name in ("scaled_rho", "scaled_value"))
    rising = (p > 0.02) & (p < 0.98)
    if rising.sum() < 2:
        return Criticality(False)
    slope = abs(np.polyfit(x[rising], logit(p[rising]), 1)[0])
    critical_width = log_odds / slope / L ** (1 / scan["nu"].item())
    if abs(rho - rho_c) > uncertainty + critical_width:
        return Criticality(True, phrase("assumption.far_from_scan", rho=rho, rho_c=rho_c))
    return Criticality(bool(uncertainty < critical_width))


def from_sizes(evidence: Evidence) -> Criticality:
    """Tell whether kappa is the same at all sizes, as it is only at the critical point."""
    changes = {name: found for name, found in evidence.checks.items() if name in COMPARE_SIZES}
    for name, change in changes.items():
        most = TOLERANCES[name] * evidence.leeway
        if abs(change.value) > max(most, SIGNIFICANT_ERRORS * change.statistical):
            way = "assumption.straighten" if change.value < 0 else "assumption.fill"
            return Criticality(True, phrase(way, what=phrase(f"check.{name}"), change=change.value))
    return Criticality(bool(changes))
