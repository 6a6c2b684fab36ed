"""Curves that start on a straight boundary and grow upward: across a strip, or in a half plane."""

from collections.abc import Callable, Hashable

import numpy as np

from nwp.arrays import Points
from nwp.curves.geometries import HALF_PLANE, RADIUS, STRIP, PlacedCurves
from nwp.curves.points import TRY_BULK, Curves, in_bundles
from nwp.errors import InputError
from nwp.geometry.bundle import of_curves
from nwp.geometry.passage import Passage, bearings, triangle
from nwp.geometry.resolution import Resolution, resolution_of

MAX_SIZES = 16
TOLERANCE = 0.02  # heights that differ by less than this fraction count as equal
ASKED_TOLERANCE = 0.1  # replaces TOLERANCE if the user has named the geometry
SIZE_RATIO = 1.2  # strips that differ by less are not different sizes


def place_upward(curves: Curves, asked: str | None) -> tuple[list[PlacedCurves], str, str]:
    """Shift each curve, in place, to start at x = 0, and decide between strip and half plane.

    `asked` is the geometry that the user named, if any. Return the curves grouped by size, the
    geometry, and a phrase that says why it was chosen.
    """
    for z in curves.values():
        z -= z[0]
    step = resolution_of(list(curves.values())).step
    _require_upward(curves, step)
    strips, why_not = _group_by_height(curves, step, ASKED_TOLERANCE if asked else TOLERANCE)
    if asked == STRIP and why_not:
        raise InputError(
            f"The curves do not cross a strip: {why_not}. Try the half-plane geometry."
        )
    if asked == HALF_PLANE or why_not:
        reason = "as asked" if asked else f"assumed, because {why_not}"
        return [_in_half_plane(list(curves.values()))], HALF_PLANE, reason
    reason = "as asked" if asked else "assumed, because every curve ends at its greatest height"
    return [_in_strip(group) for group in strips], STRIP, reason


def _require_upward(curves: Curves, step: float) -> None:
    for name, z in curves.items():
        if z[-1] == z[0]:
            raise InputError(f"Curve {name!r} is closed, so it has no start or end. {TRY_BULK}")
        low, high = z.imag.min(), z.imag.max()
        if high <= 0 or -low > max(min(step, high / 2), TOLERANCE * high):
            raise InputError(
                f"Curve {name!r} reaches {abs(low):g} below its start and {high:g} above. "
                "Curves must start on the boundary and grow upward: reverse, flip or turn them. "
                f"If they join two fixed points of a domain, give its boundary. {TRY_BULK}"
            )


def _group_by_height(
    curves: Curves, step: float, tolerance: float
) -> tuple[list[list[Points]], str]:
    """Return the curves grouped by their final height, lowest first, and an empty string.

    If the curves do not cross strips, return no groups and the reason instead.
    """
    heights: list[float] = []  # the height of each group, highest first
    group_of: dict[Hashable, int] = {}
    for name, z in sorted(curves.items(), key=lambda item: -item[1][-1].imag):
        end, top = z[-1].imag, z.imag.max()
        if top - end > max(tolerance * top, min(step, top / 10)):
            return [], f"curve {name!r} ends below its greatest height"
        height = heights[-1] if heights else np.inf
        if not heights or height - end > max(tolerance * height, min(1.5 * step, height / 10)):
            if height < SIZE_RATIO * end or len(heights) == MAX_SIZES:
                return [], "the curves end at many different heights"
            heights.append(end)
        group_of[name] = len(heights) - 1
    groups: list[list[Points]] = [[] for _ in heights]
    for name, z in curves.items():
        groups[group_of[name]].append(z)
    return groups[::-1], ""


def _margin(depth: float, step: float) -> float:
    """Return how far the boundary lies beyond the line on which the curves start or end.

    `depth` is how close the curves' other points come to that line. If they touch it, it is the
    outermost row of lattice sites, and the boundary is half a step farther out.
    """
    return 0.0 if depth > 1e-9 * step else step / 2 - depth


def _start_height(curves: list[Points], step: float) -> float:
    """Return how far above the boundary the curves start."""
    return _margin(min(z.imag[1:].min() for z in curves), step)


def _in_strip(curves: list[Points]) -> PlacedCurves:
    resolution = resolution_of(curves)
    top, lift = max(z.imag.max() for z in curves), _start_height(curves, resolution.step)
    beyond = _margin(top - max(z.imag[:-1].max() for z in curves), resolution.step)
    height = top + lift + beyond
    return _measure_passage(curves, resolution, lambda z: z, height, lift, height / 2)


def _in_half_plane(curves: list[Points]) -> PlacedCurves:
    reach = float(np.quantile([np.abs(z).max() for z in curves], 0.05))

    def extended(z: Points) -> Points:
        return np.append(z, z[-1] + reach * 1e6 * np.exp(1j * _bearing(z[-1])))

    resolution = resolution_of(curves)
    lift = _start_height(curves, resolution.step)
    return _measure_passage(curves, resolution, extended, reach, lift, reach / 3)


def _bearing(end: complex) -> float:
    """Return the angle of a curve's end from the real axis, kept strictly between 0 and pi."""
    return float(np.clip(np.arctan2(abs(end.imag), end.real), 1e-3, np.pi - 1e-3))


def _measure_passage(
    curves: list[Points],
    resolution: Resolution,
    extended: Callable[[Points], Points],
    L: float,
    lift: float,
    radius: float,
) -> PlacedCurves:
    """Measure left passage at checkpoints on |x| + y = radius, then raise the curves by `lift`.

    `extended` continues a curve to where it can pass no further checkpoint.
    """
    redrawn = resolution.redrawn(of_curves(curves[:100]))
    steps = np.concatenate([np.diff(z) for z in redrawn.split()])
    spacing = float(np.abs(steps).mean())
    count = int(radius / spacing + 1e-6)
    on_square_lattice = np.allclose((steps / spacing) ** 4, 1, atol=1e-2)
    # On a square lattice of moderate size, the checkpoints are the centres of its faces.
    if not (on_square_lattice and 1 <= count <= 16 * RADIUS):
        count, spacing = RADIUS, radius / RADIUS
    passage = Passage(spacing * triangle(count))
    left = np.concatenate([passage.left(bundle) for bundle in in_bundles(map(extended, curves))])
    for z in curves:
        z += 1j * lift
    return PlacedCurves(curves, L, left, bearings(triangle(count)), count * spacing)
