"""Choose the points of a polygon's boundary (the nodes) through which `geodesic` builds its map.

Between two nodes the zipper follows an arc, not the edge. The midpoint of the edge then has an
image off the real axis, and its angle is the local error of log(image). Intervals are split until
that error is small, and until no arc can stray across another edge. This puts nodes close
together after corners and along narrow places, and few in bays that curves hardly enter.

The *level* of a point is log|image|. It falls along the boundary from the path's end to its start,
and rises again on the other side.
"""

from typing import NamedTuple

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Points
from nwp.errors import InputError
from nwp.geometry import geodesic
from nwp.geometry.polygon import squared_distance

# This is the error allowed for one interval between nodes, as `_interval_errors` measures it.
TOLERANCE = 1e-4
NEAR = 1e-3  # accuracy is kept down to this fraction of the domain's size from either end
MAX_ARC_DISTANCE = 0.02  # arcs stay this close to the edges, however small their error
MIN_INTERVAL = 1e-9  # shorter intervals are not split: rounding would soon take over
MAX_LEVEL_RANGE = 500  # levels that spread further mean a channel too long to be mapped
MAX_NODES = 80_000
MAX_ROUNDS = 40
TOO_NARROW = (
    "The domain is too narrow somewhere for its conformal map to be found in double precision. "
    "The limits are about: a channel 80 times as long as wide, or 25 times if it coils; a corner "
    "of 10 degrees at the start or the end; a notch 10,000 times as deep as wide. "
    "Use a shorter or wider domain."
)


class Outline(NamedTuple):
    """The nodes and the map through them. Interval k runs from node k to node k + 1."""

    nodes: Points  # the first is the path's end, and so is the last
    start: int  # the node at which the path starts: intervals before it are on the left
    levels: Floats  # log|image| of each interval's midpoint
    chain: geodesic.Chain


def place_nodes(corners: Points, start: int) -> Outline:
    """Choose nodes on a polygon of size 1 whose corner 0 is the path's end."""
    ring = np.append(corners, corners[0])
    # A position is a distance along the boundary from corner 0.
    corner_positions = np.append(0, np.cumsum(np.abs(np.diff(ring))))
    near = min(NEAR, abs(ring[start] - ring[0]) / 10)
    positions = _initial_positions(ring, corner_positions, start, near)
    for _ in range(MAX_ROUNDS):
        nodes = np.interp(positions, corner_positions, ring).astype(complex)
        middles, lengths = (positions[1:] + positions[:-1]) / 2, np.diff(positions)
        probes = (nodes[1:] + nodes[:-1]) / 2
        corner, first = (int(k) for k in np.searchsorted(positions, corner_positions[[1, start]]))
        chain, images, bends = geodesic.build(nodes[:-1], probes, corner, first)
        levels = np.log(np.abs(images))
        known = levels[np.isfinite(levels)]
        if len(known) and np.ptp(known) > MAX_LEVEL_RANGE:
            break

        room = np.full(len(probes), MAX_ARC_DISTANCE**2)
        _distances_to_later_edges(ring, probes, np.searchsorted(corner_positions, middles), room)
        straying = 2 * bends * lengths / np.sqrt(room)
        at_start, perimeter = corner_positions[[start, -1]]
        around = [at_start - near, at_start + near, near, perimeter - near]
        errors = _interval_errors(images, bends, first, np.interp(around, middles, levels))
        excess = np.fmax(errors / TOLERANCE, np.minimum(straying, 8))
        excess[lengths < MIN_INTERVAL] = 0
        # Splitting an interval slightly worsens the next. Without slack that would never end.
        if np.isfinite(errors).all() and excess.max() <= 2:
            return Outline(nodes, first, levels, chain)

        # The error falls about as the cube of an interval's length.
        pieces = np.clip(np.ceil(np.cbrt(np.nan_to_num(excess))), 1, 3).astype(int)
        if (pieces == 1).all() or pieces.sum() > MAX_NODES:
            break
        counts = np.append(0, np.cumsum(pieces))
        positions = np.interp(np.arange(counts[-1] + 1), counts, positions)
    raise InputError(TOO_NARROW)


def _initial_positions(ring: Points, corner_positions: Floats, start: int, near: float) -> Floats:
    """Return the positions of the nodes before any refinement.

    They are the corners, and a geometric progression on both sides of the start and of the end.
    """
    edges = np.diff(ring)
    extra = []
    for corner in (0, start):
        # In a corner of angle a, an error at a small distance r affects the map as r**(pi/a).
        opening = 1 - np.angle(edges[corner] / edges[corner - 1]) / np.pi
        closest = near / 3 if abs(opening - 1) < 0.1 else near * 1e-3**opening
        distances = closest * 2.5 ** np.arange(np.log(0.5 / closest) / np.log(2.5))
        extra += [corner_positions[corner] + distances, corner_positions[corner] - distances]
    positions = np.sort(np.concatenate(extra) % corner_positions[-1])
    # A node almost on top of another would add rounding errors and nothing else.
    scale = np.abs(positions[:, None] - corner_positions[[0, start, -1]]).min(axis=1)
    above = np.searchsorted(corner_positions, positions).clip(1, len(corner_positions) - 1)
    gaps = np.minimum(positions - corner_positions[above - 1], corner_positions[above] - positions)
    gaps = np.minimum(gaps, np.diff(positions, prepend=-np.inf))
    return np.union1d(corner_positions, positions[gaps > scale / 5])


def _interval_errors(images: Points, bends: Floats, start: int, around: Floats) -> Floats:
    """Estimate how much each interval between nodes distorts the map.

    The image of an interval's midpoint should be real. The error is its angle from the real axis,
    times the square root of the range of levels that the interval covers. `around` holds the levels
    at the distance `NEAR` on both sides of the start, and then of the end. Errors closer to the
    start or the end than that count for exponentially less.
    """
    levels = np.log(np.abs(images))
    angles = np.abs(np.angle(np.append(-images[:start], images[start:])))
    # Along the boundary the level falls to the start and then rises.
    steps = np.abs(np.diff(levels))
    steps[start - 1] = 1
    widths = np.maximum(np.append(steps, 1), np.append(1, steps))
    # An arc that is nearly a semicircle hides the midpoint in a pocket, where its angle is small.
    angles = np.maximum(angles, (bends > 0.95) * widths.clip(max=1) / 3)
    beyond = np.maximum(around[:2].min() - levels, levels - around[2:].max()).clip(min=0)
    return angles * np.sqrt(widths.clip(max=4)) * np.exp(-beyond)


@kernel
def _distances_to_later_edges(
    ring: Points, probes: Points, following: Integers, room: Floats
) -> None:
    """Find the squared distance from each probe to the edges that the zipper has yet to reach."""
    for i in range(len(probes)):
        for k in range(following[i], len(ring) - 1):
            room[i] = min(room[i], squared_distance(probes[i], ring[k], ring[k + 1]))
