"""Curves without a boundary: closed loops, fragments, and curves wrapped round a period."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from nwp.arrays import Floats, Integers, Points
from nwp.curves.geometries import BULK
from nwp.curves.points import WRAP_FACTOR, Curves, curve_dataset
from nwp.errors import InputError


def place_in_bulk(curves: Curves) -> xr.Dataset:
    """Unwrap the curves in place, close those whose ends are a step apart, and build a Dataset."""
    lines = list(curves.values())
    jumps = [_jumps(z) for z in lines]
    reason = "as asked"
    for axis, part in (("x", np.real), ("y", np.imag)):
        wrapped = [(part(z), at[axis]) for z, at in zip(lines, jumps, strict=True) if axis in at]
        if periods := [_unwrap(group) for group in _group_by_period(wrapped)]:
            listed = ", ".join(f"{period:.6g}" for period in periods)
            reason += f"; {axis} was unwrapped with the period {listed}"
    for name, z in curves.items():
        _require_no_leap(name, z)
    lines = [_closed_if_ends_meet(z) for z in lines]
    extent = max(max(np.ptp(z.real), np.ptp(z.imag)) for z in lines)
    return curve_dataset([lines], [extent], BULK, reason)


# One coordinate of a curve, and the numbers of the steps in which it jumps by a period.
Wrapped = tuple[Floats, Integers]


def _jumps(z: Points) -> dict[str, Integers]:
    """Return the steps that cross a periodic edge, for each of "x" and "y" that has any.

    In such a step, x or y or both jump across their whole range. Apart from that jump the step is
    like any other, and so it is far shorter than the jump.
    """
    if len(z) <= WRAP_FACTOR:
        return {}
    moves = np.abs([np.diff(z.real), np.diff(z.imag)])
    ranges = np.array([[np.ptp(z.real)], [np.ptp(z.imag)]])
    is_jump = moves > 0.8 * ranges
    if is_jump.any():  # A nearly straight curve has a narrow range, which ordinary steps cross.
        is_jump &= moves > WRAP_FACTOR * np.median(np.hypot(*moves))
    if not is_jump.any():
        return {}
    step = moves[~is_jump].max()
    if moves[is_jump].min() <= WRAP_FACTOR * step or (ranges - moves)[is_jump].max() > 2 * step:
        return {}
    return {axis: np.flatnonzero(row) for axis, row in zip("xy", is_jump, strict=True) if row.any()}


def _group_by_period(wrapped: list[Wrapped]) -> list[list[Wrapped]]:
    """Group the curves whose ranges agree within two steps, since they share a period."""
    groups: list[list[Wrapped]] = []
    previous = -np.inf
    for x, jumps in sorted(wrapped, key=lambda curve: np.ptp(curve[0])):
        if np.ptp(x) - previous > 2 * np.delete(np.abs(np.diff(x)), jumps).max():
            groups.append([])
        groups[-1].append((x, jumps))
        previous = np.ptp(x)
    return groups


def _unwrap(group: list[Wrapped]) -> float:
    """Infer the period of one coordinate of these curves, unwrap it in place, and return it.

    A jump is the period less the true step, which is not known. On a lattice the longest step is
    common, and it makes the shortest jump. Otherwise the mean jump goes with the mean step, in
    which a step is weighted by its length because a long step more often crosses the edge.
    """
    sizes = np.concatenate([np.abs(x[jumps + 1] - x[jumps]) for x, jumps in group])
    steps = np.concatenate([np.delete(np.abs(np.diff(x)), jumps) for x, jumps in group])
    if np.isclose(steps, steps.max(), rtol=1e-3, atol=0).mean() > 0.05:
        period = sizes.min() + steps.max()
    else:
        period = max(sizes.mean() + (steps**2).sum() / steps.sum(), sizes.max() + steps.mean() / 10)
    for x, jumps in group:
        turns = np.zeros(len(x))
        turns[jumps + 1] = np.sign(x[jumps] - x[jumps + 1])
        x += period * turns.cumsum()
    return float(period)


def _require_no_leap(name: Hashable, z: Points) -> None:
    """Refuse a curve of even steps that has a few far longer ones, as where two are run together.

    A curve with steps of all lengths, such as a trace of SLE, cannot be judged in this way.
    """
    steps = np.abs(np.diff(z))
    usual = np.median(steps)
    is_leap = steps > 20 * usual
    if 0 < is_leap.mean() < 0.02 and steps[~is_leap].max() < 3 * usual:
        first = int(is_leap.argmax())
        raise InputError(
            f"Curve {name!r} leaps by {steps[first]:g} after its point {first:,}, though its usual "
            f"step is {usual:g}. If a new curve starts there, give the curves separately. If it "
            "crosses a periodic edge, unwrap it. If it is padded, pad it with NaN."
        )


def _closed_if_ends_meet(z: Points) -> Points:
    """Return the curve without repeated points, and closed if its ends are at most a step apart."""
    steps = np.abs(np.diff(z))
    if not steps.all():  # A curve may have listed a point on both of the periodic edges.
        z = z[np.append(True, steps > 0)]
    gap = abs(z[-1] - z[0])
    if len(z) < 4 or gap == 0 or gap > min(1.001 * steps.max(), 3 * steps.mean()):
        return z
    is_rounding_error = gap < 1e-6 * steps.mean()
    return np.append(z[:-1] if is_rounding_error else z, z[0])
