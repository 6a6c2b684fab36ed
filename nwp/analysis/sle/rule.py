"""The rule that turns the evidence on a hypothesis into a result and its reason.

SLE has a single parameter, so it makes two kinds of prediction. Every pair of estimates of kappa
has the difference 0, and every consistency check has the value 0. The rule makes each of those a
`Check` with a tolerance, and hands them to `statistics.decision`, which explains when a check
holds, fails or is doubtful. The result is:

- "incompatible" if a check fails.
- "compatible" if all checks hold, every required test has run, and the *main pair* is resolved. The
  main pair is kappa from the fractal dimension against the most precise kappa from the curves'
  wandering. Any fractal curve has both, but only for SLE is there a reason for them to be equal.
  "Resolved" means that the data rule out a difference of more than 2.5 tolerances. In the
  bulk, two consistency checks must be resolved too.
- "undecided" otherwise. The reason then says what is missing.

A user may ask for a smaller tolerance in kappa, and all others shrink with it. Small lattices are
further from SLE than that, so on those it takes more than the tolerance to fail.

The rule was tried on curves with kappa from 1 to 6, and outside that range it decides nothing.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from nwp.analysis.results import Record
from nwp.analysis.statistics.decision import RESOLUTION, SIGNIFICANT_ERRORS, Check, decide
from nwp.analysis.statistics.estimate import Estimate
from nwp.words import phrase

# By default two estimates may differ by this fraction of kappa. Each is good to half of that.
KAPPA_TOLERANCE = 0.1
TRIED_KAPPAS = (1.0, 6.0)
# A check's tolerance is about the deviation that goes with an error of a tenth in kappa, or else
# twice the deviation that true SLE shows on a lattice that is 64 steps across.
TOLERANCES = {
    "force": 0.2,
    "drift": 0.1,
    "skewness": 0.15,
    "kurtosis": 0.25,
    "correlation": 0.05,
    "running": 0.15,
    "running_with_size": 0.1,
    "dimension_with_size": 0.1,
    "anisotropy": 0.04,
    "uneven_roughness": 0.3,
    "passage_misfit": 0.02,
    "end_misfit": 0.02,
}
# The tolerances suit a lattice of this size. True SLE deviates less on a larger one, as 1 / size.
SIZE_OF_TOLERANCES = 64
TOLERANCES_IN_BULK = TOLERANCES | {"kurtosis": 0.1, "running": 0.1}
# The level lines of a rough surface differ from SLE in their kurtosis alone, and those of a
# stretched field in their anisotropy alone. So "compatible" must wait until both are resolved.
RESOLVED_IN_BULK = ("kurtosis", "anisotropy")
COMPARE_SIZES = ("running_with_size", "dimension_with_size")  # They can show that rho is off.
DIMENSION, WINDING = "fractal_dimension", "winding_angle"  # All other tests see the wandering.
EXTRAPOLATION = "extrapolation"  # the method of most estimates in the bulk

# The kind of reason for a result, for code that must not read the reason's text.
Cause = Literal[
    "agree",  # The result is "compatible".
    "fails",  # The result is "incompatible". With every cause below, it is "undecided".
    "doubtful",  # A test neither holds nor fails.
    "few_samples",  # No test fails, but the statistical errors are too large.
    "small_curves",  # No test fails, but the systematic errors are too large.
    "missing",  # A required test could not run.
    "untried",  # kappa is outside the range in which the rule was tried.
    "off_critical",  # rho is seen not to be the critical point.
    "assumption",  # The curves are not independent, or do not lie in the stated domain.
    "maybe_off_critical",  # A test fails, but nothing shows that rho is critical.
    "coarse",  # A test fails, but the curves have too few turns for that to count.
    "level",  # A field's lines do not percolate at their level.
    "scan",  # The walls are those of a scan for the transition, and were not tested.
    "no_paths",
    "no_samples",
]
_RESULTS: dict[Cause, Literal["compatible", "incompatible"]] = {
    "agree": "compatible",
    "fails": "incompatible",
}


class Kappa(NamedTuple):
    """One test's estimate of kappa."""

    test: str
    estimate: Estimate
    data: str = ""  # which samples were used
    method: str = ""  # set if the test did not use its usual method, or has extrapolated

    def with_systematic(self, error: float) -> "Kappa":
        return self._replace(estimate=replace(self.estimate, systematic=error))


@dataclass
class Evidence:
    """The estimates of kappa and the consistency checks that bear on one hypothesis."""

    kappas: list[Kappa] = field(default_factory=list)
    checks: dict[str, Estimate] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # why each required test could not run
    in_bulk: bool = False
    tolerance: float = KAPPA_TOLERANCE  # the fraction of kappa by which two estimates may differ
    size: float = 0.0  # of the lattice, in persistence lengths

    @property
    def leeway(self) -> float:
        """The share of its default tolerance that a deviation must exceed in order to fail."""
        lattice = SIZE_OF_TOLERANCES / max(self.size, SIZE_OF_TOLERANCES)
        return max(self.tolerance / KAPPA_TOLERANCE, lattice)

    def check(self, name: str, deviation: Estimate, default: float, resolved: bool) -> Check:
        """Return the check of a deviation whose tolerance is by default `default`."""
        tolerance = default * (self.tolerance / KAPPA_TOLERANCE)
        return Check(name, deviation, tolerance, resolved, default * self.leeway)


class Judgement(TypedDict):
    """The answer for one hypothesis, and all that it rests on, in types that JSON accepts."""

    result: Literal["compatible", "incompatible", "undecided"]
    cause: Cause
    reason: str
    tolerance: float
    estimates: list[Record]  # In these three lists, `allowance` is the systematic error.
    pairs: list[Record]  # the second of two estimates minus the first
    laws: list[Record]  # the consistency checks
    worst: list[Record]  # the pair and the check that stand most in the way of "compatible"


def judge(evidence: Evidence) -> Judgement:
    """Apply the rule to the evidence on one hypothesis."""
    values = [kappa.estimate.value for kappa in evidence.kappas]
    typical = float(np.median(values)) if values else 0.0
    # Toward kappa = 8 a lattice's effects fade ever more slowly, so the tolerances are widened.
    widening = float(np.interp(typical, [4, 6], [1, 2]))
    couples = list(combinations(evidence.kappas, 2))
    pairs = _pairs(evidence, couples, KAPPA_TOLERANCE * max(typical, TRIED_KAPPAS[0]) * widening)
    tolerances, laws = TOLERANCES_IN_BULK if evidence.in_bulk else TOLERANCES, []
    for name, found in evidence.checks.items():
        # A check that compares sizes measures the fading itself, and so keeps its tolerance.
        tolerance = tolerances[name] * (1 if name in COMPARE_SIZES else widening)
        resolved = evidence.in_bulk and name in RESOLVED_IN_BULK
        laws.append(evidence.check(name, found, tolerance, resolved))
    cause, worst = _cause(evidence, pairs, laws, typical)
    records = {p.name: _pair_record(p, *two) for p, two in zip(pairs, couples, strict=True)}
    records |= {law.name: _law_record(law) for law in laws}
    judgement: Judgement = {
        "result": _RESULTS.get(cause, "undecided"),
        "cause": cause,
        "reason": "",
        "tolerance": evidence.tolerance,
        "estimates": list(map(_kappa_record, evidence.kappas)),
        "pairs": [records[pair.name] for pair in pairs],
        "laws": [records[law.name] for law in laws],
        "worst": [records[check.name] for check in worst],
    }
    required = [check for check in (*pairs, *laws) if check.must_be_resolved]
    return judgement | {"reason": _reason(judgement, evidence, typical, required)}


def _pairs(evidence: Evidence, couples: list[tuple[Kappa, Kappa]], tolerance: float) -> list[Check]:
    """Compare every two estimates. Only the main pair must be resolved."""
    candidates = [(a, b) for a, b in couples if a.test == DIMENSION and b.test != WINDING]
    main = min(candidates, key=lambda ab: (ab[1].estimate - ab[0].estimate).error, default=None)
    return [
        # Only the winding angle needs the finest turns, which a curve's points may leave out.
        evidence.check(
            f"{b.test} - {a.test}",
            b.estimate - a.estimate,
            tolerance * (2 if WINDING in (a.test, b.test) else 1),
            resolved=(a, b) == main,
        )
        for a, b in couples
    ]


def _cause(
    evidence: Evidence, pairs: list[Check], laws: list[Check], typical: float
) -> tuple[Cause, list[Check]]:
    """Return the cause of the result, and the checks that are most to blame for it."""
    decision = decide([*pairs, *laws])
    low, high = TRIED_KAPPAS[0] * (1 - KAPPA_TOLERANCE), TRIED_KAPPAS[1] * (1 + KAPPA_TOLERANCE)
    values = [kappa.estimate.value for kappa in evidence.kappas if kappa.test != WINDING]
    # Curves whose kappa changes with their size are no SLE, whatever that kappa is.
    changes_with_size = any(law.name in COMPARE_SIZES and law.status == "fails" for law in laws)
    if values and (max(values) < low or min(values) > high) and not changes_with_size:
        return "untried", []
    if decision.cause == "fails" or decision.cause == "doubtful":
        faulty = ([c for c in checks if c.status == decision.cause] for checks in (pairs, laws))
        return decision.cause, [max(some, key=_unexplained_part) for some in faulty if some]
    if evidence.missing or not any(pair.must_be_resolved for pair in pairs):
        return "missing", []
    if not low <= typical <= high:
        return "untried", []
    if decision.cause == "unresolved":
        worst = max(decision.checks, key=lambda check: check.bound / check.tolerance)
        is_noise = worst.deviation.statistical > worst.deviation.systematic
        return "few_samples" if is_noise else "small_curves", [worst]
    return "agree", []


def _unexplained_part(check: Check) -> float:
    """Return the part of a deviation that its error cannot explain, in tolerances."""
    found = check.deviation
    return (abs(found.value) - SIGNIFICANT_ERRORS * found.error) / check.tolerance


def _reason(judgement: Judgement, evidence: Evidence, typical: float, resolved: list[Check]) -> str:
    """Fill in the template of the judgement's cause."""
    facts: Record = {"kappa": typical}
    if worst := judgement["worst"]:
        facts["worst"] = " ".join(describe(record, judgement) for record in worst)
        facts["limit"] = RESOLUTION * worst[0]["tolerance"]
    if judgement["cause"] == "missing":
        tests = [f"{phrase(f'test.{test}')} ({why})" for test, why in evidence.missing.items()]
        facts["tests"] = "; ".join(tests) or phrase("reason.second_estimate")
    if judgement["cause"] == "agree":
        (main, *laws), values = resolved, [kappa.estimate.value for kappa in evidence.kappas]
        facts |= {"count": len(values), "low": min(values), "high": max(values)}
        facts |= {
            "noun": _noun(judgement["estimates"]),
            "checks": len(evidence.checks),
            "bound": main.bound,
            "share": main.bound / typical,
        }
        facts["others"] = "".join(
            phrase("reason.also_ruled_out", bound=law.bound, what=phrase(f"check.{law.name}"))
            for law in laws
        )
    return phrase(f"reason.{judgement['cause']}", **facts)


def describe(record: Record, judgement: Judgement) -> str:
    """Fill in the template for one of a judgement's pairs or consistency checks."""
    if "tests" not in record:
        return phrase("reason.law", found=Estimate.of(record, "value"), **record)
    both = [found for found in judgement["estimates"] if found["test"] in record["tests"]]
    values, titles = list(map(Estimate.of, both)), [phrase(f"test.{t}") for t in record["tests"]]
    return phrase("reason.pair", values=values, titles=titles, noun=_noun(both), **record)


def _noun(estimates: list[Record]) -> str:
    is_extrapolated = all(found["method"] == EXTRAPOLATION for found in estimates)
    return phrase("reason.extrapolated" if is_extrapolated else "reason.estimates")


def _kappa_record(kappa: Kappa) -> Record:
    return {
        "test": kappa.test,
        "kappa": kappa.estimate.value,
        "kappa_error": kappa.estimate.statistical,
        "allowance": kappa.estimate.systematic,
        "data": phrase("data.method", data=kappa.data, method=kappa.method)
        if kappa.method
        else kappa.data,
        "method": kappa.method,
    }


def _pair_record(pair: Check, first: Kappa, second: Kappa) -> Record:
    return {
        "tests": [first.test, second.test],
        "difference": pair.deviation.value,
        "difference_error": pair.deviation.error,
        "resampled_error": pair.deviation.statistical,
        "allowance": pair.deviation.systematic,
        "errors_apart": abs(pair.deviation.value) / max(pair.deviation.error, 1e-9),
        "tolerance": pair.tolerance,
        "status": pair.status,
        "agree": pair.status == "holds",
    }


def _law_record(check: Check) -> Record:
    return {
        "name": check.name,
        "description": phrase(f"check.{check.name}"),
        "value": check.deviation.value,
        "value_error": check.deviation.statistical,
        "allowance": check.deviation.systematic,
        "tolerance": check.tolerance,
        "status": check.status,
        "bound": check.bound,
    }
