"""What a verdict on level lines adds: whether they percolate, and which fields would decide."""

import math

import numpy as np

from nwp.analysis.field_data import MIN_REACH, FieldData
from nwp.analysis.results import Record
from nwp.analysis.sle.rule import Judgement
from nwp.analysis.statistics.estimate import Estimate
from nwp.curves.field_grid import MAX_SIDE
from nwp.words import phrase

# The controls get a firm verdict from fields with this side and this total area. Both are measured
# in persistence lengths.
AMPLE_SIDE, AMPLE_AREA = 128, 400_000
NEED_LARGER = ("small_curves", "missing", "doubtful")  # More fields alone may not cure these.


def qualify_for_fields(judgement: Judgement, fields: FieldData) -> Record:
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
