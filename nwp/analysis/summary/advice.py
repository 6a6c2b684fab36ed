"""Say what to do next, given a verdict on SLE."""

from nwp.analysis.best_ensemble import AMPLE_SAMPLES, MIN_L_FOR_VERDICT
from nwp.analysis.result_layout import Record
from nwp.analysis.scaling.wall_scan import FREE_SHAPE, MIN_RHOS, has_free_ends
from nwp.analysis.sle.all_tests import RUNNING_WITH_SIZE
from nwp.analysis.sle.records import Verdict, has_own_verdict
from nwp.analysis.summary.verdicts import has_too_few_samples
from nwp.curves.geometries import BULK, STRIP
from nwp.model.domains import DOMAINS
from nwp.model.lattices import lattice_of

SCAN_TORI = (
    "scan tori of the same model over rho (threshold.toml is an example), and analyze both stores "
    "together"
)
SCAN_WALLS = (
    f'To find where the ferromagnet turns into a spin glass, scan shape = "{FREE_SHAPE}" at 2 '
    f"sizes and {MIN_RHOS} values of rho or more, as threshold-spin-glass.toml does."
)


def on_verdict(
    verdicts: list[Verdict], attrs: Record, records: dict[str, list[Record]]
) -> list[str]:
    """Return the steps that follow from the verdicts at one rho, the most useful first."""
    verdict, has_scan = verdicts[0], "critical_point" in records
    is_model = verdict["shape"] in DOMAINS and "control" not in attrs
    of_walls = "stiffness" in records
    match verdict["cause"]:
        case "no_samples":
            return ["Compute the samples with `nwp campaign run`."]
        case "no_paths":
            return [] if has_scan else [_without_paths(attrs)]
        case "scan":
            return [
                "To test walls for SLE, run them at one rho inside the spin glass, in a store of "
                "their own. In Python, select that rho with `.sel`."
            ]
        case "off_critical" if of_walls:
            return [SCAN_WALLS]
        case "off_critical":
            return [
                "Run the paths at rho_c." if has_scan else f"To find the critical rho, {SCAN_TORI}."
            ]
        case "maybe_off_critical":
            return [
                f"Run three sizes, up to L = {max(MIN_L_FOR_VERDICT, 2 * (verdict['L'] or 0)):g} "
                "or more. At a critical point, kappa is the same at all of them."
            ]
        case "assumption":
            return ["Correct what the verdict names, and analyze again."]
        case "untried":
            step = "Go by the estimates and the report's figures."
            if verdict["shape"] != BULK and not _has_sizes(verdict):
                step += " Or add two more sizes: a kappa that changes with the size rules out SLE."
            return [step]
        case "agree":
            return [_after_a_pass(verdict, attrs)]
        case "fails":
            steps = _after_a_failure(verdicts, attrs, is_model and not of_walls)
            if is_model and not of_walls and not has_scan:
                steps.insert(0, f"The verdict assumes that rho is critical. To check, {SCAN_TORI}.")
            return steps
    steps = [*_if_cut_off(verdict, attrs), _more_data(verdict, attrs)]
    if of_walls and not has_scan and not has_free_ends(verdict["shape"]):
        steps.append(
            f'For the stiffness exponent, use shape = "{FREE_SHAPE}", whose ends are free.'
        )
    return steps


def _if_cut_off(verdict: Verdict, attrs: Record) -> list[str]:
    """Name a likely cause if a user's curves in a strip do not pass."""
    if verdict["shape"] != STRIP or "control" in attrs:
        return []
    return [
        "If the curves were cut off at one height, they only look like those of a strip, and their "
        "end points mislead. Then give --geometry half-plane."
    ]


def _has_sizes(verdict: Verdict) -> bool:
    return any(law["name"] == RUNNING_WITH_SIZE.name for law in verdict["laws"])


def _without_paths(attrs: Record) -> str:
    if "graph" in attrs:
        return (
            "A graph has no positions, so no loop winds and no critical point can be found that "
            "way. Compare `longest_loop`, or an observable of your own, across L and rho with "
            "xarray. `nwp.analysis.collapse` fits a transition to such data."
        )
    return (
        "The loops follow power laws only at the critical point. To find it, run tori with L_x = L "
        "at 2 sizes and 5 values of rho or more, as threshold.toml does."
    )


def _how_to_add(verdict: Verdict, attrs: Record, *, larger: bool) -> str:
    """Say how to get larger curves, or else more of them, for this source of curves."""
    if verdict["shape"] == BULK:
        return (
            "use longer curves, or larger fields" if larger else "use more curves, or more fields"
        )
    # Four times the samples halve the statistical errors.
    L, samples = round(2 * (verdict["L"] or 0)), max(4 * verdict["samples"], AMPLE_SAMPLES)
    if "control" in attrs:
        return f"add a size of about L = {L}" if larger else f"use {samples:,} samples"
    if verdict["shape"] in DOMAINS:
        return f"add the size L = {L}" if larger else f"raise the samples to {samples:,}"
    return "add curves of twice the size" if larger else f"use about {samples:,} curves"


def _more_data(verdict: Verdict, attrs: Record) -> str:
    more, larger = (_how_to_add(verdict, attrs, larger=flag) for flag in (False, True))
    if verdict["cause"] == "few_samples" or has_too_few_samples(verdict):
        return f"To decide, {more}."
    if verdict["cause"] in ("small_curves", "coarse"):
        return f"To decide, {larger}."
    if verdict["cause"] == "missing" and verdict["shape"] != BULK:
        return f"Supply what is missing. If the curves are too small for a test, {larger}."
    return f"To decide, {larger}. If that is too costly, {more}."


def _after_a_pass(verdict: Verdict, attrs: Record) -> str:
    larger = _how_to_add(verdict, attrs, larger=True)
    if "control" in attrs and attrs["stretch"] == 1:
        return "To see the tests reject curves that are not SLE, repeat this with --stretch 1.5."
    if _has_sizes(verdict) or verdict["shape"] == BULK:
        return f"A pass is evidence for SLE, not a proof. For a sharper test, {larger}."
    return f"One size cannot show whether kappa changes with the size, so {larger}."


def _after_a_failure(verdicts: list[Verdict], attrs: Record, has_loops: bool) -> list[str]:
    verdict = verdicts[0]
    if "control" in attrs and (attrs["stretch"] != 1 or attrs["force"]):
        return ["Nothing is wrong: this control is not plain SLE, so it should fail."]
    steps = []
    apart = [name for name, kind in DOMAINS.items() if kind.has_own_verdict]
    if has_loops and not any(map(has_own_verdict, verdicts)):
        steps += [
            f'To see whether the boundary is the cause, add shape = "{name}".'
            for name in apart
            if DOMAINS[name].fits(lattice_of(attrs))
        ]
    steps += _if_cut_off(verdict, attrs)
    failed = {law["name"] for law in verdict["laws"] if law["status"] == "fails"}
    if verdict["shape"] not in DOMAINS and "control" not in attrs:
        if "anisotropy" in failed:
            steps.append("The curves prefer a direction. Check that x and y have the same unit.")
        elif verdict["shape"] != BULK:
            steps.append("Check the geometry: SLE also fails if the stated domain is wrong.")
    larger = _how_to_add(verdict, attrs, larger=True)
    return [*steps, f"To see whether the failure persists at larger scales, {larger}."]
