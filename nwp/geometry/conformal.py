"""The conformal map from a simple polygon to the upper half plane.

`geodesic` builds the map through points of the boundary, the *nodes*, which `_place_nodes` chooses.
Between two nodes the zipper follows an arc, not the edge. The midpoint of the edge then has an
image off the real axis, and its angle is the local error of log(image). Intervals are split until
that error is small, and until no arc can stray across another edge. This puts nodes close together
after corners and along narrow places, and few in bays that curves hardly enter.

The *level* of a point is log|image|. It falls along the boundary from the path's end to its start,
and rises again on the other side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Points
from nwp.errors import InputError
from nwp.geometry import geodesic, polygon

# The next two tolerances are in units of the domain's size.
CORNER_TOLERANCE = 1e-7  # a start or an end this close to a corner is moved to the corner
END_TOLERANCE = 1e-12  # a point this close to the start or the end gets the same image
MAX_IMAGE = 1e60  # Loewner's equation takes fourth powers of images, which must not overflow
# If the map has more elementary steps than this, it pays to map repeated points only once.
MANY_STEPS = 500
# A point outside the domain is moved inward by each of these fractions of the local distance
# between nodes in turn, until it is inside.
PUSHES = (0.001, 0.004, 0.016, 0.06, 0.25, 1.0)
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


class HalfPlaneMap:
    """Map a polygon to the upper half plane, with `start` at 0 and `end` at infinity.

    Facing from the start to the end, the left boundary becomes the negative real axis. The line
    that becomes the imaginary axis has its midpoint, by length, at i.

    Images are good to about 0.1% of their modulus, down to 1/1000 of the domain's size from the
    start and the end. A point outside the polygon gets the image of the closest boundary point,
    and the end itself a large finite one. The cost of a point is proportional to `steps`.
    """

    def __init__(self, corners: ArrayLike, start: complex, end: complex) -> None:
        self.corners = polygon.checked(corners)
        ring, self.start = _with_corner_at(self.corners, start)
        ring, self.end = _with_corner_at(ring, end)
        if self.start == self.end:
            raise InputError(f"The start and the end are both at {self.end}. They must differ.")
        ring = np.roll(ring, -np.flatnonzero(ring == self.end)[0])
        self._size = np.abs(ring - self.start).max()
        with np.errstate(all="ignore"):  # a failure shows in the result, which is checked
            first = int(np.flatnonzero(ring == self.start)[0])
            self._ring = self._scaled(ring)
            self._outline = _place_nodes(self._ring, first)
            self._unit = self._midpoint_modulus()
        self.steps = len(self._outline.chain.steps)

    def __call__(self, points: ArrayLike) -> Points:
        """Return the images of complex points. They are finite, and never below the real axis."""
        z = self._scaled(np.asarray(points, complex).ravel())
        if self.steps > MANY_STEPS:  # curves on a lattice visit the same sites again and again
            distinct, index = np.unique(z, return_inverse=True)
            images = self._images(distinct)[index]
        else:
            images = self._images(z)
        return (images / self._unit).reshape(np.shape(points))

    def inverse(self, w: ArrayLike) -> Points:
        """Return the points of the polygon that have the images `w`.

        Deep in a narrow bay of the polygon, images differ too little to tell points apart.
        """
        images = np.asarray(w, complex).ravel() * self._unit
        # On the real axis itself the square roots could take either side.
        lifted = images.real + 1j * np.maximum(images.imag, 1e-13 * np.abs(images))
        z = np.zeros_like(lifted)
        z[lifted != 0] = geodesic.backward(self._outline.chain, lifted[lifted != 0])
        return (self.start + self._size * z).reshape(np.shape(w))

    def _scaled(self, z: Points) -> Points:
        return (z - self.start) / self._size

    def _midpoint_modulus(self) -> float:
        """Return the modulus, before normalising, of the image that is to become i."""
        outline = self._outline
        levels = np.arange(outline.levels.min() - 3, outline.levels.max() + 3, 0.05)
        line = geodesic.backward(outline.chain, 1j * np.exp(levels))
        lengths = np.cumsum(np.abs(np.diff(line, prepend=0)))
        total = lengths[-1] + abs(line[-1] - self._ring[0])
        middle = np.interp(total / 2, lengths, levels)
        used = levels[(lengths > NEAR * total) & (lengths < (1 - NEAR) * total)]
        if not np.isfinite(total) or np.abs(used - middle).max() > np.log(MAX_IMAGE):
            raise InputError(TOO_NARROW)
        return float(np.exp(middle))

    def _images(self, z: Points) -> Points:
        """Map scaled points to the half plane, without yet dividing by `_unit`."""
        with np.errstate(all="ignore"):  # a point on a node gives NaN, and counts as outside
            images, inside = geodesic.forward(self._outline.chain, z)
            images.imag = np.abs(images.imag)  # rounding can flip the sign in a narrow bay
            if not inside.all():
                images[~inside] = self._boundary_images(z[~inside])
        images[np.abs(z) < END_TOLERANCE] = 0
        at_end = np.abs(z - self._ring[0]) < END_TOLERANCE
        images[at_end] = 1e3j * np.exp(self._outline.levels.max())
        return images

    def _boundary_images(self, z: Points) -> Points:
        """Return images on the real axis for points that lie on or outside the boundary.

        The numerical map is valid only inside the arcs that join its nodes. So each point is
        projected onto the boundary and pushed just inside, and the modulus of that image is used.
        """
        outline = self._outline
        k, fraction = polygon.project(outline.nodes[:-1], z)
        along = outline.nodes[k + 1] - outline.nodes[k]
        foot = outline.nodes[k] + fraction * along
        inward = outline.nodes[k] + (0.5 + 0.5j) * along - foot

        # In the tip of a spike no push succeeds, but there the whole interval has one image.
        levels = outline.levels[k]
        waiting = np.arange(len(z))
        for push in PUSHES:
            trial = foot[waiting] + push * inward[waiting]
            images, inside = geodesic.forward(outline.chain, trial)
            levels[waiting[inside]] = np.log(np.abs(images[inside]))
            waiting = waiting[~inside]

        # Keep each image between the images of the two neighbouring boundary intervals.
        left = k < outline.start
        padded = np.concatenate([[np.inf], outline.levels, [np.inf]])
        low, high = padded[np.where(left, k + 2, k)], padded[np.where(left, k, k + 2)]
        low[(k == outline.start - 1) | (k == outline.start)] = -np.inf
        return np.where(left, -1 + 0j, 1 + 0j) * np.exp(np.clip(levels, low, high))


def _with_corner_at(corners: Points, point: complex) -> tuple[Points, complex]:
    """Return the polygon with a corner at the boundary point `point`, and that corner."""
    size = np.abs(corners - point).max()
    foot = polygon.nearest(corners, point)
    closest = corners[np.abs(corners - foot).argmin()]
    if abs(closest - foot) < CORNER_TOLERANCE * size:
        return corners, complex(closest)
    edge, _ = polygon.project(corners, [foot])
    return np.insert(corners, edge[0] + 1, foot), foot


class Outline(NamedTuple):
    """The nodes and the map through them. Interval k runs from node k to node k + 1."""

    nodes: Points  # the first is the path's end, and so is the last
    start: int  # the node at which the path starts: intervals before it are on the left
    levels: Floats  # log|image| of each interval's midpoint
    chain: geodesic.Chain


def _place_nodes(corners: Points, start: int) -> Outline:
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
            room[i] = min(room[i], polygon.squared_distance(probes[i], ring[k], ring[k + 1]))
