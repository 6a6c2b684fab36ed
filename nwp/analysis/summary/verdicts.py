"""Explain a verdict on SLE in plain sentences."""

from collections.abc import Mapping
from itertools import groupby

from nwp.analysis.best_ensemble import MIN_SAMPLES_FOR_VERDICT
from nwp.analysis.result_layout import Record
from nwp.analysis.sle.records import Cause, Judgement, KappaRecord, Verdict, has_own_verdict
from nwp.analysis.sle.registry import TESTS
from nwp.analysis.statistics.decision import Status
from nwp.analysis.summary.estimates import dimension_with_error, kappa_of, with_both_errors
from nwp.analysis.summary.layout import Finding, Priority, Remark
from nwp.analysis.wording import estimate
from nwp.curves.geometries import BULK
from nwp.model.domains import DOMAINS

ONE_KAPPA = "SLE (Schramm-Loewner evolution) has one parameter, kappa, so all estimates must agree."
MAX_LISTED = 4  # More values of rho than this are given as a range.
# These verdicts have no curves to talk about, and say why in their headline.
WITHOUT_CURVES: dict[Cause, str] = {
    "no_samples": "Verdict: undecided, since a test needs samples, and there are none yet",
    "no_paths": "Verdict: none on SLE, since these samples have loops but no path",
    "scan": "Verdict: none on SLE, since the walls of a scan are not tested for it",
}
# With these causes one test decides the result, and has the status that is given here.
DECIDING_STATUS: dict[Cause, Status] = {
    "fails": "fails",
    "doubtful": "doubtful",
    "maybe_off_critical": "fails",
    "coarse": "fails",
}
# Each of these ends the explanation of a verdict, after any description of the deciding test.
# A cause with an empty text needs no further sentence, but is listed for `_is_informative`.
CONCLUSIONS: dict[Cause, str] = {
    "agree": "",
    "fails": "",
    "doubtful": "That is no clear pass, and no clear failure.",
    "few_samples": "No test fails, but there are too few samples to tell SLE from a near miss.",
    "small_curves": "No test fails, but the curves are too small to tell SLE from a near miss.",
    "missing": "There are too few data for all of the tests.",
    "untried": "The tests are reliable only for kappa from 1 to 6.",
    "maybe_off_critical": "But small sizes or a rho that is not critical could cause that.",
    "coarse": "But the curves have too few turns for that to count.",
}


def finding(verdict: Verdict, noun: str, rows: Mapping[str, Record], is_first: bool) -> Finding:
    """Describe one verdict. Only the first of a summary explains its terms.

    `noun` is what the curves are called. `rows` has each test's result for the judged ensemble.
    """
    if verdict["cause"] in WITHOUT_CURVES:
        return Finding(WITHOUT_CURVES[verdict["cause"]])
    result = verdict["result"]
    answer = f"undecided whether the {noun} are" if result == "undecided" else f"{result} with"
    label = "Verdict" if is_first else f"Verdict for the shape {verdict['shape']}"
    where = f", at rho = {verdict['rho']:g}" if is_first and verdict["rho"] is not None else ""
    sentences = [
        _data(verdict, noun),
        ONE_KAPPA if is_first and len(verdict["estimates"]) > 1 else "",
        _comparison(verdict, rows, is_first),
        _conclusion(verdict, noun),
    ]
    explanation = " ".join(filter(None, sentences))
    remarks = [] if verdict["shape"] == BULK else _other_hypotheses(verdict, is_first)
    return Finding(f"{label}: {answer} SLE{where}", explanation, remarks, result)


def _data(verdict: Verdict, noun: str) -> str:
    """Say which curves were judged."""
    count, shape = verdict["samples"], verdict["shape"]
    curves = f"{count:,} {noun.removesuffix('s') if count == 1 else noun}"
    if shape == BULK:
        scales = "".join(
            f", on {found['data']} in the unit of their coordinates"
            for found in verdict["estimates"][:1]
        )
        return f"This is based on {curves}, seen far from any boundary{scales}."
    if has_own_verdict(verdict):
        where = "between wired sides, on which other strands may end too"
    else:
        where = f"in a {shape}" if shape in DOMAINS else f"in the {shape} geometry"
    return f"This is based on {curves} {where}, at size L = {verdict['L']:.4g}."


def _comparison(verdict: Verdict, rows: Mapping[str, Record], explain: bool) -> str:
    """Put kappa from the fractal dimension beside kappa* from left passage, as the article does.

    Curves without a boundary have no left passage, and the driving function takes its place.
    """
    parts = list(filter(None, [_from_dimension(verdict, rows)]))
    if "left_passage" in rows:
        meaning = " (how often they pass left of a point)" if explain else ""
        parts.append(f"left passage{meaning} gives {_kappa_star(verdict, rows['left_passage'])}")
    elif driving := kappa_of(verdict, "driving_function"):
        meaning = " (which measures how they wander)" if explain else ""
        parts.append(f"the driving function{meaning} gives kappa = {_value(driving)}")
    return f"Here {', and '.join(parts)}." if parts else ""


def _from_dimension(verdict: Verdict, rows: Mapping[str, Record]) -> str:
    """Give the verdict's own estimate, or else one that was too rough for the verdict to use."""
    if used := kappa_of(verdict, "fractal_dimension"):
        d_f = dimension_with_error(used)
        return f"the fractal dimension d_f = {d_f} gives kappa = {_value(used)}"
    if row := rows.get("fractal_dimension"):
        return (
            f"a first guess at the fractal dimension, d_f = {estimate(row, 'd_f')}, gives "
            f"kappa = {estimate(row, 'kappa')}"
        )
    return ""


def _kappa_star(verdict: Verdict, row: Record) -> str:
    """Give kappa*, which fits Schramm's formula for the half plane.

    The verdict fits the formula for the domain itself. If that gives another value, it follows.
    """
    used = kappa_of(verdict, "left_passage")
    star = with_both_errors(row["kappa"], row["kappa_error"], used["allowance"] if used else 0)
    if used and abs(row["kappa"] - used["kappa"]) > used["kappa_error"] / 10:
        return f"kappa* = {star}, or {_value(used)} by the formula for this shape"
    return f"kappa* = {star}"


def _value(found: KappaRecord) -> str:
    return with_both_errors(found["kappa"], found["kappa_error"], found["allowance"])


def _conclusion(verdict: Verdict, noun: str) -> str:
    """Say what decided the result."""
    cause = verdict["cause"]
    if cause == "agree":
        estimates, checks = len(verdict["estimates"]), len(verdict["laws"])
        return f"All {estimates} estimates agree closely enough, and {checks} other checks pass."
    if cause in DECIDING_STATUS:
        status = DECIDING_STATUS[cause]
        deviation = _compared_pair(verdict, status) or _worst_test(verdict, status)
        return f"{deviation} {CONCLUSIONS[cause]}".strip()
    if cause == "missing" and has_too_few_samples(verdict):
        return f"A verdict needs at least {MIN_SAMPLES_FOR_VERDICT} {noun} of one size."
    if cause == "missing":
        return f"Not all tests could run. {verdict['reason']}"
    return CONCLUSIONS.get(cause, verdict["reason"])


def has_too_few_samples(verdict: Verdict) -> bool:
    """Return whether the mere count rules out a verdict. In the bulk, one long curve may do."""
    return verdict["shape"] != BULK and verdict["samples"] < MIN_SAMPLES_FOR_VERDICT


def _compared_pair(verdict: Verdict, status: Status) -> str:
    """Say how far apart the two estimates of `_comparison` are, if their pair has this status."""
    other = "left_passage" if kappa_of(verdict, "left_passage") else "driving_function"
    for pair in verdict["pairs"]:
        if (pair["tests"], pair["status"]) == (["fractal_dimension", other], status):
            return f"These two estimates are {pair['errors_apart']:.1f} standard errors apart."
    return ""


def _worst_test(judgement: Judgement, status: Status) -> str:
    """Describe the worst pair of estimates with this status, or else the worst such check."""
    if pairs := [pair for pair in judgement["pairs"] if pair["status"] == status]:
        worst = max(pairs, key=lambda pair: pair["errors_apart"])
        first, second = (TESTS[test].title for test in worst["tests"])
        return (
            f"The estimates from the {first} and the {second} differ by "
            f"{abs(worst['difference']):.2f}, or {worst['errors_apart']:.1f} standard errors."
        )
    checks = [check for check in judgement["laws"] if check["status"] == status]
    check = max(checks, key=lambda check: abs(check["value"]) / check["tolerance"])
    value = with_both_errors(check["value"], check["value_error"], check["allowance"])
    outcome = "fails" if status == "fails" else "is in doubt"
    return (
        f"A further check {outcome}: {check['description']} is {value}, but should be within "
        f"{check['tolerance']:.2g} of 0."
    )


def _other_hypotheses(verdict: Verdict, explain: bool) -> list[Remark]:
    """Give the answers in the bulk and with force points, where they have something to add."""
    in_bulk, forced = verdict["in_bulk"], verdict["with_force"]
    priority, remarks = Priority.HIGH if explain else Priority.MEDIUM, []
    if _is_informative(in_bulk) and (kappa := kappa_of(in_bulk, "driving_function")):
        where = "In the bulk, far from the boundary" if explain else "In the bulk"
        text = f"{where} (kappa = {_value(kappa)}): {_result(in_bulk, explain)}"
        if (verdict["result"], in_bulk["result"]) == ("incompatible", "compatible"):
            text += " So the boundary is the likely cause of the failure."
        remarks.append(Remark(text, priority))
    if _is_informative(forced) and (kappa := kappa_of(forced, "boundary_force")):
        allowance = sum(law["allowance"] for law in verdict["laws"] if law["name"] == "force")
        force = with_both_errors(forced["force"], forced["force_error"], allowance)
        meaning = ", by which the boundary attracts (f < 0) or repels the curves" if explain else ""
        fit = f"kappa = {_value(kappa)}, f = {force}"
        text = f"With force points{meaning} ({fit}): {_result(forced, explain)}"
        remarks.append(Remark(text, priority))
    return remarks


def _is_informative(judgement: Judgement) -> bool:
    return judgement["cause"] in CONCLUSIONS


def _result(judgement: Judgement, explain: bool) -> str:
    """End a sentence with the result. With `explain`, add the reason unless all tests pass."""
    result, cause = f"{judgement['result']}.", judgement["cause"]
    if not explain:
        return result
    deviation = _worst_test(judgement, DECIDING_STATUS[cause]) if cause in DECIDING_STATUS else ""
    # The word "undecided" already says what the conclusion on a doubtful test would say.
    conclusion = "" if cause == "doubtful" else CONCLUSIONS[cause]
    return " ".join(filter(None, [result, deviation, conclusion]))


def at_other_rho(verdicts: list[Verdict]) -> Finding:
    """List the verdicts at the other values of rho, in a length that does not grow with them."""

    def outcome(verdict: Verdict) -> tuple[bool, str]:
        result = "off the critical point" if verdict["off_critical"] else verdict["result"]
        return has_own_verdict(verdict), result

    parts = []
    for (is_apart, result), alike in groupby(sorted(verdicts, key=outcome), outcome):
        group = list(alike)
        rhos = [f"{verdict['rho']:g}" for verdict in group]
        listed = ", ".join(rhos)
        if len(rhos) > MAX_LISTED:
            listed = f"{len(rhos)} values from {rhos[0]} to {rhos[-1]}"
        shape = f" for the shape {group[0]['shape']}" if is_apart else ""
        parts.append(f"{result}{shape} at {listed}")
    text = "; ".join(parts)
    return Finding("At other values of rho", f"{text[0].upper()}{text[1:]}.")
