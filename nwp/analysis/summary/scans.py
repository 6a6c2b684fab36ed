"""Explain the result of a scan over rho, and say how to go on from it."""

import math

import xarray as xr

from nwp.analysis.result_layout import Record, record
from nwp.analysis.scaling.collapse import UNBRACKETED
from nwp.analysis.scaling.critical_point import NEGATIVE_WALL
from nwp.analysis.scaling.wall_scan import only_phase
from nwp.analysis.summary.layout import Finding, Remark
from nwp.analysis.wording import estimate, with_error
from nwp.model.domains import DOMAINS
from nwp.model.domains.domain import PathDomain
from nwp.model.lattices import lattice_of

MAX_LISTED = 5  # More sizes than this are given as a range.
RHOS_FOR_COLLAPSE = 5  # With fewer values of rho, a collapse seldom succeeds.
WIDE_CHANGE = 0.5  # If the probability changes by more than this, the scan spans the transition.


def finding(scan: xr.Dataset, attrs: Record) -> Finding:
    """Describe the result of `critical_point`. `attrs` say what the samples are of."""
    row, of_walls = record(scan), _is_of_walls(scan)
    if not row["converged"]:
        return Finding("Critical point: none was found", _why_none(scan))
    meaning = "loops start to span the system"
    if of_walls:
        meaning = "the ferromagnet turns into a spin glass"
        if attrs.get("distribution") == "bimodal":
            meaning += ". It is p_c of the +-J model, since rho is the share of negative couplings"
    explanation = (
        f"This is where {meaning}. There the {scan.attrs['observable']} is the same at all sizes. "
        f"The fit to {_extent(scan)} also gives the correlation-length exponent "
        f"nu = {estimate(row, 'nu')}."
    )
    remarks = [Remark(f"Take care: {row['note']}.")] if row["note"] else []
    remark = (
        "In brackets is the statistical error of the last digits. Small sizes may bias rho_c by "
        "more."
    )
    if math.isfinite(row["crossing"][-1]):
        crossing = with_error(row["crossing"][-1], row["crossing_error"][-1])
        remark += f" The curves of the two largest sizes cross at {crossing}."
    headline = f"Critical point: rho_c = {estimate(row, 'rho_c')}"
    return Finding(headline, explanation, [*remarks, Remark(remark)])


def _is_of_walls(scan: xr.Dataset) -> bool:
    return bool(scan.attrs["observable"] == NEGATIVE_WALL)


def _sizes(scan: xr.Dataset) -> list[float]:
    """Return the sizes that were fitted, or without a fit those that were tried."""
    used = scan["scaled_value"].dropna("L", how="all")["L"].values.tolist()
    return list(used or [L for L in scan["L"].values.tolist() if scan.attrs["L_min"] <= L])


def _extent(scan: xr.Dataset) -> str:
    sizes, rho = [f"{L:g}" for L in _sizes(scan)], scan["rho"].values
    if not sizes:
        return f"no size of L = {scan.attrs['L_min']:g} or more"
    listed = ", ".join(sizes) if len(sizes) <= MAX_LISTED else f"{sizes[0]} to {sizes[-1]}"
    return f"L = {listed} and {len(rho)} values of rho from {rho[0]:g} to {rho[-1]:g}"


def _why_none(scan: xr.Dataset) -> str:
    text = (
        f"At a critical point the {scan.attrs['observable']} is the same at all sizes, so its "
        f"curves cross. This scan has {_extent(scan)}."
    )
    if _is_of_walls(scan) and (phase := only_phase(scan)):
        return f"{text} All of it seems to lie in the {phase}."
    if (largest := _at_largest_size(scan)).size:
        low, high = largest.min().item(), largest.max().item()
        text += f" At the largest size, the probability runs from {low:.2f} to {high:.2f}."
    note = scan["note"].item()
    if note.startswith(UNBRACKETED):
        return f"{text} The curves do not cross clearly enough for a fit."
    return f"{text} The fit fails because {note.partition(':')[0]}."


def _at_largest_size(scan: xr.Dataset) -> xr.DataArray:
    """Return the probabilities of the largest size that has any. The array may be empty."""
    return scan["probability"].dropna("L", how="all")[-1:]


def _middle_of_change(scan: xr.Dataset) -> float | None:
    """Return the rho at which the largest size's probability is halfway between its extremes.

    The result is None if no size has a probability, or if the probability changes too little.
    """
    largest = _at_largest_size(scan)
    if not largest.size:
        return None
    low, high = largest.min().item(), largest.max().item()
    if high - low <= WIDE_CHANGE:
        return None
    return abs(largest - (low + high) / 2).idxmin("rho").item()


def next_steps(scan: xr.Dataset, attrs: Record, has_verdict: bool) -> list[str]:
    """Say how to find the critical point, or how to check and use the one that was found."""
    sizes = _sizes(scan)
    if not scan["converged"]:
        if _is_of_walls(scan) and (phase := only_phase(scan)):
            more, way = ("more", "larger") if phase == "ferromagnet" else ("fewer", "smaller")
            # Only its author knows what rho means to a user's function.
            hint = "" if "weights" in attrs else f", which means a {way} rho"
            return [f"Extend the scan toward {more} negative couplings{hint}."]
        if len(sizes) < 2 or scan.sizes["rho"] < RHOS_FOR_COLLAPSE:
            return [f"Scan at least 2 sizes and {RHOS_FOR_COLLAPSE} values of rho."]
        if (middle := _middle_of_change(scan)) is not None:
            return [
                f"The transition seems to lie near rho = {middle:g}. Add samples and values of "
                f"rho on both sides of that, or the size L = {2 * sizes[-1]:g}."
            ]
        return [
            "Look at the curves in `nwp report`. If they do not cross, widen the range of rho. If "
            f"they are too close to tell, add samples or the size L = {2 * sizes[-1]:g}."
        ]
    steps = [f"To see how much the sizes bias rho_c, add L = {2 * sizes[-1]:g} to the scan."]
    if len(sizes) > 3:  # Two sizes alone often differ too little for a fit.
        steps = [f"To see how much small sizes bias rho_c, analyze with --L-min {sizes[1]:g}."]
    shapes = [
        name
        for name, kind in DOMAINS.items()
        if issubclass(kind, PathDomain) and kind.fits(lattice_of(attrs))
    ]
    if shapes and not has_verdict and not _is_of_walls(scan):
        steps.append(
            f'To test for SLE, run shape = "{shapes[0]}" at rho = {scan["rho_c"].item():.4f} and '
            "three sizes, and analyze both stores together."
        )
    return steps
