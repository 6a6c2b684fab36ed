"""Choose what to advise next, given the verdicts on SLE and any scan over rho."""

import xarray as xr

from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_VERDICT
from nwp.analysis.results import Record
from nwp.analysis.samples import AMPLE_SAMPLES, MIN_L_FOR_VERDICT, is_cramped
from nwp.analysis.scaling.walls import FREE_SHAPE, has_free_ends, only_phase
from nwp.analysis.sle.rule import KAPPA_TOLERANCE
from nwp.analysis.sle.verdict import Verdict, has_own_verdict
from nwp.curves.geometries import BULK, STRIP
from nwp.model.domains import DOMAINS
from nwp.model.domains.domain import PathDomain
from nwp.model.lattices import lattice_of
from nwp.words import phrase

RHOS_FOR_COLLAPSE = 5  # With fewer values of rho, a collapse seldom succeeds.
# So many loop-erased walks of this size pass at this tolerance.
SHARP_SAMPLES, SHARP_SIZE, SHARP_TOLERANCE = 20_000, 256, 0.02
WIDE_CHANGE = 0.5  # If the probability changes by more than this, the scan spans the transition.


def _advice(key: str, **facts: object) -> str:
    return phrase(f"advice.{key}", scan=phrase("advice.scan_tori"), **facts)


def next_steps(
    verdicts: list[Verdict],
    has_other_rho: bool,
    scan: xr.Dataset | None,
    attrs: Record,
    has_stiffness: bool,
) -> list[str]:
    """Return the steps that follow from the verdicts at one rho, the most useful first."""
    verdict, kind = verdicts[0], attrs.get("kind")
    steps = _on_verdict(verdicts, attrs, scan is not None)
    if scan is not None:
        on_scan = _on_scan(scan, attrs, has_verdict=kind is not None)
        if kind is None:  # The samples have no curves, so the scan's advice comes first.
            return on_scan + steps
        return steps[:1] + on_scan if scan["converged"] else on_scan + steps[:1]
    if kind == "wall":
        first = [_advice("larger_walls", L=2 * (verdict["L"] or 0))] * has_stiffness
        if has_other_rho or verdict["cause"] == "off_critical":
            first.append(_advice("scan_walls", shape=FREE_SHAPE))
        elif not has_free_ends(verdict["shape"]) and not has_stiffness:
            steps.append(_advice("free_ends", shape=FREE_SHAPE))
        return first + steps
    if kind in ("path", "excitation"):
        key = {"off_critical": "find_critical", "fails": "assumes_critical"}.get(verdict["cause"])
        if key or has_other_rho:
            return [_advice(key or "maybe_critical"), *steps]
    return steps


def _on_verdict(verdicts: list[Verdict], attrs: Record, has_scan: bool) -> list[str]:
    verdict, kind = verdicts[0], attrs.get("kind")
    larger, more = (_how_to_add(verdict, kind, way) for way in ("larger", "more"))
    has_sizes = verdict["shape"] == BULK or any(
        law["name"] == "running_with_size" for law in verdict["laws"]
    )
    cut_off = [_advice("cut_off")] * ((kind, verdict["shape"]) == ("curve", STRIP))
    match verdict["cause"]:
        case _ if verdict["needs"]:
            return [_advice("decide", how=_advice("fields", **verdict["needs"]))]
        case "level":
            keys = {"value": "median", "label": "labels"}
            return [_advice(keys.get(attrs.get("level_kind", ""), "levels"))]
        case "no_samples":
            return [_advice("run")]
        case "no_paths":
            return [] if has_scan else [_advice("graph" if "graph" in attrs else "tori")]
        case "scan":
            return [_advice("select_walls")]
        case "off_critical":
            return [_advice("run_at_critical")] * (has_scan and kind != "wall")
        case "maybe_off_critical":
            return [_advice("three_sizes", L=max(MIN_L_FOR_VERDICT, 2 * (verdict["L"] or 0)))]
        case "assumption" if is_cramped(verdict["shape"], verdict["L"] or 0, verdict["L_x"]):
            return [_advice("widen_strip")]
        case "assumption":
            return [_advice("correct")]
        case "untried":
            return [_advice("go_by_estimates") + f" {_advice('two_more_sizes')}" * (not has_sizes)]
        case "agree" if kind == "control" and attrs["stretch"] == 1:
            return [_advice("stretch")]
        case "agree" if "level_kind" in attrs:
            return [_advice("surrogate")]
        case "agree":
            return [_advice("sharper" if has_sizes else "one_size", larger=larger)]
        case "fails" if kind == "control" and (attrs["stretch"] != 1 or attrs["force"]):
            return [_advice("should_fail")]
        case "fails":
            return [*cut_off, *_likely_causes(verdicts, attrs), _advice("persists", larger=larger)]
        case "few_samples" | "small_curves" | "doubtful" if sharp := _for_sharp_verdict(verdict):
            return [*cut_off, sharp]
        case _ if verdict["cause"] == "few_samples" or has_too_few_samples(verdict):
            return [*cut_off, _advice("decide", how=more)]
        case "small_curves" | "coarse":
            return [*cut_off, _advice("decide", how=larger)]
        case "missing" if verdict["shape"] != BULK:
            return [*cut_off, _advice("supply", larger=larger)]
    return [*cut_off, _advice("decide_either", larger=larger, more=more)]


def _for_sharp_verdict(verdict: Verdict) -> str:
    """Say what a tolerance below the default takes, if the curves fall far short of that."""
    sharpness = SHARP_TOLERANCE / verdict["tolerance"]
    L, samples = round(SHARP_SIZE * sharpness), int(float(f"{SHARP_SAMPLES * sharpness**2:.2g}"))
    is_sharp = verdict["tolerance"] < KAPPA_TOLERANCE and verdict["shape"] != BULK
    is_short = 4 * verdict["samples"] < samples or 2 * (verdict["L"] or 0) < L
    return _advice("sharp", samples=samples, L=L) * (is_sharp and is_short)


def has_too_few_samples(verdict: Verdict) -> bool:
    """Return whether there are too few samples to judge. In the bulk, one long curve may do."""
    return verdict["shape"] != BULK and verdict["samples"] < MIN_SAMPLES_FOR_VERDICT


def _how_to_add(verdict: Verdict, kind: str | None, way: str) -> str:
    """Say how to get "larger" curves, or "more" of them, for this source of curves."""
    source = kind if kind in ("control", "curve") else "model"
    # Four times the samples halve the statistical errors.
    L, samples = round(2 * (verdict["L"] or 0)), max(4 * verdict["samples"], AMPLE_SAMPLES)
    return _advice(f"{way}_{'bulk' if verdict['shape'] == BULK else source}", L=L, samples=samples)


def _likely_causes(verdicts: list[Verdict], attrs: Record) -> list[str]:
    """Say how to find out why the curves fail."""
    verdict, kind = verdicts[0], attrs["kind"]
    if kind in ("path", "excitation") and not any(map(has_own_verdict, verdicts)):
        return [
            _advice("other_boundary", shape=name)
            for name, domain in DOMAINS.items()
            if domain.has_own_verdict and domain.fits(lattice_of(attrs))
        ]
    if kind != "curve":
        return []
    if any((law["name"], law["status"]) == ("anisotropy", "fails") for law in verdict["laws"]):
        return [_advice("units")]
    return [_advice("geometry")] * (verdict["shape"] != BULK)


def sizes_of(scan: xr.Dataset) -> list[float]:
    """Return the sizes that were fitted, or without a fit those that were tried."""
    used = scan["scaled_value"].dropna("L", how="all")["L"].values.tolist()
    return list(used or [L for L in scan["L"].values.tolist() if scan.attrs["L_min"] <= L])


def at_largest_size(scan: xr.Dataset) -> xr.DataArray:
    """Return the probabilities of the largest size that has any. The array may be empty."""
    return scan["probability"].dropna("L", how="all")[-1:]


def _on_scan(scan: xr.Dataset, attrs: Record, has_verdict: bool) -> list[str]:
    """Say how to check and use the critical point, or else how to find it."""
    sizes = sizes_of(scan)
    if not scan["converged"]:
        return [_to_find_transition(scan, sizes, attrs)]
    steps = [_advice("larger_scan", L=2 * sizes[-1])]
    if len(sizes) > 3:  # Two sizes alone often differ too little for a fit.
        steps = [_advice("smaller_scan", L=sizes[1])]
    lattice = lattice_of(attrs)
    shapes = [
        n for n, kind in DOMAINS.items() if issubclass(kind, PathDomain) and kind.fits(lattice)
    ]
    if shapes and not has_verdict and scan.attrs["kind"] == "loop":
        steps.append(_advice("run_paths", shape=shapes[0], rho=scan["rho_c"].item()))
    return steps


def _to_find_transition(scan: xr.Dataset, sizes: list[float], attrs: Record) -> str:
    if scan.attrs["kind"] == "wall" and (phase := only_phase(scan)):
        more, way = ("more", "larger") if phase == "ferromagnet" else ("fewer", "smaller")
        # Only its author knows what rho means to a user's function.
        return _advice("extend" if "weights" in attrs else "extend_rho", more=more, way=way)
    if scan["cause"] == "few_samples":
        return _advice("scan_samples")
    if len(sizes) < 2 or scan.sizes["rho"] < RHOS_FOR_COLLAPSE:
        return _advice("scan_more", rhos=RHOS_FOR_COLLAPSE)
    largest = at_largest_size(scan)
    if largest.size and largest.max() - largest.min() > WIDE_CHANGE:
        middle = abs(largest - (largest.max() + largest.min()) / 2).idxmin("rho").item()
        return _advice("narrow", rho=middle, L=2 * sizes[-1])
    return _advice("widen", L=2 * sizes[-1])
