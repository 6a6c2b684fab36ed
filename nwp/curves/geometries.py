"""Place curves from elsewhere in their geometry, and measure their left passage.

In a strip or a half plane, curves start on a straight boundary and grow upward. In a polygon they
join two fixed points of the boundary. The geometries have the names that a Dataset gives them.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nwp.arrays import Codes, Floats, Points
from nwp.curves.points import TRY_BULK, Curves, in_bundles
from nwp.errors import InputError
from nwp.geometry import polygon
from nwp.geometry.bundle import of_curves
from nwp.geometry.frames import Polygon
from nwp.geometry.measures import golden_sequence
from nwp.geometry.passage import Passage, bearings, triangle
from nwp.geometry.resolution import Resolution, resolution_of

STRIP, HALF_PLANE, POLYGON, BULK = GEOMETRIES = ("strip", "half-plane", "polygon", "bulk")
RADIUS = 32  # there are 2 * RADIUS checkpoints, unless a square lattice sets their number
MAX_SIZES = 16
TOLERANCE = 0.02  # heights that differ by less than this fraction count as equal
ASKED_TOLERANCE = 0.1  # replaces TOLERANCE if the user has named the geometry
SIZE_RATIO = 1.2  # strips that differ by less are not different sizes
# These two tolerances, for a polygon, are in units of the curves' typical step.
OUTSIDE_TOLERANCE = 1.01  # a point may lie this far outside the polygon
END_TOLERANCE = 2.01  # an end may lie this far from the boundary, and from the other curves' ends


@dataclass
class PlacedCurves:
    """Holds the curves of one size L, placed in their domain, and their left passage."""

    curves: list[Points]
    L: float
    left: Codes  # 1 where a curve (row) passes to the left of a checkpoint (column)
    phi: Floats  # the angle of each checkpoint from the vertical
    R: float  # the checkpoints lie on |x| + y = R; NaN in a polygon
    boundary: Points | None = None  # a polygon's start, its end, and then its corners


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


def place_in_polygon(curves: Curves, boundary: ArrayLike) -> PlacedCurves:
    """Check that the curves join two common boundary points, and measure their left passage."""
    corners, step = polygon.checked(boundary), resolution_of(list(curves.values())).step
    _require_inside(curves, corners, step)
    start = _common_end({name: z[0] for name, z in curves.items()}, corners, step, "start")
    end = _common_end({name: z[-1] for name, z in curves.items()}, corners, step, "end")
    frame = Polygon(corners, start, end)
    phi = np.pi * ((np.arange(2 * RADIUS) + 0.5) / (2 * RADIUS) - 0.5)
    placed = list(curves.values())
    # Spread the checkpoints over the middle of the domain, so that no single spot dominates.
    levels = frame.levels_at(0.3 + 0.4 * golden_sequence(np.arange(len(phi))))
    sides = frame.sides(1j * np.exp(levels - 1j * phi))
    left = np.concatenate([sides(bundle) for bundle in in_bundles(placed)])
    around = corners - start
    area = (around.conj() * np.roll(around, -1)).imag.sum() / 2
    return PlacedCurves(placed, np.sqrt(area), left, phi, np.nan, np.append([start, end], corners))


def _require_inside(curves: Curves, corners: Points, step: float) -> None:
    outside, worst = 0.0, 0j
    for bundle in in_bundles(curves.values()):
        distinct = np.unique(bundle.points)  # lattice sites recur
        depth = polygon.depth(corners, distinct)
        if -depth.min() > outside:
            outside, worst = -depth.min(), distinct[depth.argmin()]
    if outside > OUTSIDE_TOLERANCE * step:
        name = next(name for name, z in curves.items() if worst in z)
        raise InputError(
            f"Curve {name!r} has the point {_as_text(worst)}, which is {outside:.3g} outside the "
            "polygon. Give the curves and the boundary in the same coordinates."
        )


def _common_end(ends: dict[Hashable, complex], corners: Points, step: float, role: str) -> complex:
    """Return the boundary point at which all curves start or end. `role` is "start" or "end"."""
    z = np.array(list(ends.values()))
    usual = z[np.abs(z - complex(np.median(z.real), np.median(z.imag))).argmin()]
    stray = np.abs(z - usual).argmax()
    if abs(z[stray] - usual) > END_TOLERANCE * step:
        raise InputError(
            f"The curves have no common {role}: curve {list(ends)[stray]!r} {role}s at "
            f"{_as_text(z[stray])}, and the typical one at {_as_text(usual)}. In a polygon, all "
            "must run from one fixed point to another, in the same direction. " + TRY_BULK
        )
    mean = complex(z.mean())
    foot = polygon.nearest(corners, mean)
    if abs(foot - mean) > END_TOLERANCE * step:
        raise InputError(
            f"The curves' {role}, {_as_text(mean)}, is {abs(foot - mean):.3g} from the boundary. "
            "It must lie on it, or within a step of it."
        )
    # An end tucked into a corner belongs to that corner, and to neither of its sides.
    turns = np.angle((np.roll(corners, -1) - corners) / (corners - np.roll(corners, 1)))
    near = np.abs(corners - mean) <= 2.05 * abs(foot - mean)
    if near.sum() == 1 and turns[near][0] > np.pi / 4:
        return complex(corners[near][0])
    return foot


def _as_text(z: complex) -> str:
    return f"({z.real:g}, {z.imag:g})"
