"""The verdict on one ensemble: the rule's result, unless something makes that meaningless."""

import math
from copy import deepcopy
from typing import Any

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.field_data import MIN_REACH, FieldData
from nwp.analysis.results import Record
from nwp.analysis.samples import MIN_L_FOR_VERDICT
from nwp.analysis.sle.assumptions import (
    Criticality,
    broken_assumption,
    criticality,
    offset_from_critical,
)
from nwp.analysis.sle.evidence import Findings
from nwp.analysis.sle.rule import COMPARE_SIZES, DIMENSION, Cause, Evidence, Judgement, judge
from nwp.analysis.statistics.estimate import Estimate
from nwp.curves.field_grid import MAX_SIDE
from nwp.model.domains import DOMAINS
from nwp.words import phrase

# In a domain that is fewer persistence lengths across, curves show only their smallest scales.
MIN_UNITS_ACROSS = 12
# The controls get a firm verdict from fields with this side and this total area. Both are measured
# in persistence lengths.
AMPLE_SIDE, AMPLE_AREA = 128, 400_000
NEED_LARGER = ("small_curves", "missing", "doubtful")  # More fields alone may not cure these.


class InBulk(Judgement):
    """The answer for SLE round typical points of the curves, far from any boundary."""

    kappa: float
    kappa_error: float
    kappa_systematic: float


class WithForce(InBulk):
    """The answer for SLE(kappa; force, force)."""

    force: float
    force_error: float
    force_systematic: float


class Verdict(Judgement):
    """The answer for plain SLE at one rho. For curves without a boundary it is that in the bulk.

    `difference` is kappa from left passage minus kappa from the fractal dimension, which are the
    two estimates that the article compares.
    """

    rho: float | None
    shape: str | None
    L: float | None
    L_x: int | None
    samples: int
    off_critical: bool
    difference: float
    difference_error: float
    errors_apart: float
    not_run: dict[str, str]
    needs: Record
    with_force: WithForce
    in_bulk: InBulk


def has_own_verdict(verdict: Verdict) -> bool:
    """Return whether the verdict is on a shape that is judged apart from the others."""
    domain = DOMAINS.get(verdict["shape"] or "")
    return domain is not None and domain.has_own_verdict


def verdict_on(found: Findings, scan: xr.Dataset | None) -> Verdict:
    """Judge one ensemble. `scan` is the result of `critical_point`, if the samples allow one."""
    ensemble, critical = found.ensemble, criticality(found.ensemble, found.plain, scan)
    plain, with_force, in_bulk = map(judge, (found.plain, found.with_force, found.in_bulk))
    needs = _qualify_for_fields(in_bulk, fields) if (fields := FieldData.of(ensemble)) else {}
    if ensemble.has_boundary:
        broken = broken_assumption(ensemble) if ensemble.has_enough else ""
        has_scan = scan is not None or offset_from_critical(ensemble, 1) is not None
        # The bulk assumes nothing about the domain.
        for judgement, fault in ((plain, broken), (with_force, broken), (in_bulk, "")):
            _qualify(judgement, ensemble, critical, fault, has_scan)
        _add_limits(plain, with_force, in_bulk)
    else:
        plain, with_force["reason"] = deepcopy(in_bulk), phrase("reason.needs_boundary")
    return _verdict(plain, with_force, in_bulk) | {
        "rho": ensemble.rho,
        "shape": ensemble.shape,
        "L": ensemble.L,
        "L_x": ensemble.L_x,
        "samples": ensemble.count,
        "off_critical": bool(critical.why_off),
        "not_run": found.not_run,
        "needs": needs,
    }


def no_verdict(cause: Cause) -> Verdict:
    """Return the verdict for samples without any path to judge."""
    nothing = judge(Evidence()) | {"cause": cause, "reason": phrase(f"reason.{cause}")}
    return _verdict(nothing, deepcopy(nothing), deepcopy(nothing))


def _qualify(
    judgement: Judgement, ensemble: EnsembleData, critical: Criticality, broken: str, has_scan: bool
) -> None:
    """Turn the rule's result into "undecided" where the data cannot bear a firm one."""
    cause: Cause
    is_small = ensemble.L < MIN_L_FOR_VERDICT
    if critical.why_off or broken:
        cause, why = (
            ("off_critical", critical.why_off) if critical.why_off else ("assumption", broken)
        )
        judgement["worst"] = []
    elif judgement["result"] != "incompatible":
        return
    elif ensemble.domain is not None and (is_small or not critical.is_known):
        cause, why = "maybe_off_critical", judgement["reason"]
    elif ensemble.units_across < MIN_UNITS_ACROSS:
        cause, why = "coarse", judgement["reason"]
    else:
        if not has_scan and ensemble.kind in ("path", "excitation"):
            judgement["reason"] += " " + phrase("reason.assumes_critical")
        return
    reason = phrase(f"reason.{cause}", why=why, L=MIN_L_FOR_VERDICT, units=MIN_UNITS_ACROSS)
    judgement.update({"result": "undecided", "cause": cause, "reason": reason})


def _qualify_for_fields(judgement: Judgement, fields: FieldData) -> Record:
    """Make the result "undecided" if the lines do not percolate, and return what would decide.

    That is the number of independent `fields`, and their `side` in pixels. It is {} if size is not
    what lacks.
    """
    reach = float(np.median(fields.reach[fields.is_pooled]))
    # A level that is a little off could make a test fail, so a failure needs the full reach.
    if reach < (MIN_REACH if judgement["cause"] == "fails" else fields.least_reach):
        pooled = np.flatnonzero(fields.is_pooled)
        typical = pooled[np.abs(fields.reach[pooled] - reach).argmin()]
        reason = phrase("reason.level", level=fields.levels[typical], reach=fields.reach[typical])
        judgement.update({"result": "undecided", "cause": "level", "reason": reason, "worst": []})
    if judgement["cause"] not in ("few_samples", *NEED_LARGER) or math.isnan(fields.unit):
        return {}
    unit, side = fields.unit / fields.pixel, fields.side
    ample = 2 ** math.ceil(math.log2(AMPLE_SIDE * unit * 0.9))
    side = min(max(ample, round(side * (2 if judgement["cause"] in NEED_LARGER else 1))), MAX_SIDE)
    area = fields["area"].sum() / fields.pixel**2 / fields.copies
    factor = 4.0
    if judgement["cause"] == "few_samples":
        # A check is resolved once its error is a third of its tolerance.
        (worst,) = judgement["worst"]
        error = Estimate.of(worst, "difference" if "tests" in worst else "value").statistical
        factor = max(factor, (3 * error / worst["tolerance"]) ** 2)
    count = math.ceil(max(factor * area, AMPLE_AREA * unit**2) / side**2)
    needs = {"fields": int(float(f"{count:.2g}")), "side": side}
    judgement["reason"] += " " + phrase("advice.decide", how=phrase("advice.fields", **needs))
    return needs


def _add_limits(plain: Judgement, with_force: Judgement, in_bulk: Judgement) -> None:
    """Add to the reasons what a pass cannot show, and what the bulk says about a failure."""
    for judgement in (plain, with_force):
        has_sizes = any(law["name"] in COMPARE_SIZES for law in judgement["laws"])
        if judgement["result"] == "compatible" and not has_sizes:
            judgement["reason"] += " " + phrase("reason.one_size")
    holds = all(check["status"] == "holds" for check in (*in_bulk["pairs"], *in_bulk["laws"]))
    kappa = kappa_of(in_bulk, "driving_function")
    if plain["result"] == "incompatible" and kappa and holds:
        key = "reason.boundary" if in_bulk["result"] == "compatible" else "reason.maybe_boundary"
        plain["reason"] += " " + phrase(key, kappa=Estimate.of(kappa), scales=kappa["data"])


def kappa_of(judgement: Judgement, test: str) -> Record:
    """Return one test's estimate in a judgement, or {} if it has none."""
    return next((found for found in judgement["estimates"] if found["test"] == test), {})


def _verdict(plain: Judgement, with_force: Judgement, in_bulk: Judgement) -> Verdict:
    def parts(name: str, found: Estimate) -> Any:
        errors = {f"{name}_error": found.statistical, f"{name}_systematic": found.systematic}
        return {name: found.value, **errors}

    articles = next((p for p in plain["pairs"] if p["tests"] == [DIMENSION, "left_passage"]), {})
    force = next((law for law in plain["laws"] if law["name"] == "force"), {})
    fit = parts("kappa", Estimate.of(kappa_of(with_force, "boundary_force")))
    return {
        "rho": None,
        "shape": None,
        "L": None,
        "L_x": None,
        "samples": 0,
        **plain,
        "off_critical": False,
        "difference": articles.get("difference", math.nan),
        "difference_error": articles.get("difference_error", math.nan),
        "errors_apart": articles.get("errors_apart", math.nan),
        "not_run": {},
        "needs": {},
        "with_force": with_force | fit | parts("force", Estimate.of(force, "value")),
        # In the bulk, the estimate from the driving function is the most precise.
        "in_bulk": in_bulk | parts("kappa", Estimate.of(kappa_of(in_bulk, "driving_function"))),
    }
