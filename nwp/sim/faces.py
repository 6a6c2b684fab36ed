"""Find the faces of a graph that is drawn without crossings, and put Ising spins into them.

A *move* is an edge with a direction, numbered as in `Strands`: move 2i runs along edge i from its
tail to its head, and move 2i + 1 runs back. A drawing is given by the array `clockwise`, which
holds for each move the next one clockwise among those that leave the same site.
"""

from typing import NamedTuple

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Codes, Floats, Indices, Integers, Mask, Points
from nwp.model.lattices.patch import Patch

NONE = -1


class Faces(NamedTuple):
    """Holds the faces of a drawing. `left[move]` is the face on the left of a move.

    `tour` lists the moves round face 0 in order, then those round face 1, and so on.
    """

    total: int
    left: Indices
    tour: Indices


def find_faces(clockwise: Indices) -> Faces:
    """Return the faces of a drawing. Each connected part of the graph has its own outer face."""
    left, tour = np.full(len(clockwise), NONE, np.int32), np.empty_like(clockwise)
    return Faces(_walk_round_faces(clockwise, left, tour), left, tour)


def faces_of_patch(patch: Patch) -> Faces:
    """Return the faces of a patch of a lattice in the plane."""
    angle = np.angle(_as_points(patch.lattice.steps()))
    rank = np.argsort(np.argsort(-angle)).astype(np.int8).reshape(-1, 2)
    order = np.argsort(rank[patch.kind].ravel(), kind="stable")
    return find_faces(clockwise_in_order(patch.sites, patch.ends.ravel(), order))


def clockwise_in_order(sites: int, origin: Indices, order: Integers) -> Indices:
    """Return the array `clockwise` that puts the moves round each site in the given `order`.

    `origin` holds the site that each move leaves. A move that `order` omits gets NONE.
    """
    clockwise = np.full(len(origin), NONE, np.int32)
    _link_moves(origin, order, np.full(sites, NONE, np.int32), clockwise)
    return clockwise


@kernel
def _link_moves(origin: Indices, order: Integers, last: Indices, clockwise: Indices) -> None:
    """Add each move to its site's circular list, after the `last` one there."""
    for move in order:
        before = last[origin[move]]
        if before == NONE:
            clockwise[move] = move
        else:
            clockwise[move], clockwise[before] = clockwise[before], move
        last[origin[move]] = move


@kernel
def _walk_round_faces(clockwise: Indices, left: Indices, tour: Indices) -> int:
    """Fill in `left` and `tour` by always turning sharpest left. Return the number of faces."""
    faces = walked = 0
    for first in range(len(clockwise)):
        if left[first] == NONE:
            move = first
            while left[move] == NONE:
                left[move], tour[walked] = faces, move
                move = clockwise[move ^ 1]
                walked += 1
            faces += 1
    return faces


def assign_spins(count: int, pairs: Indices, opposite: Mask) -> tuple[Codes, Indices]:
    """Return `count` spins, of which the two in `pairs[i]` differ if `opposite[i]`.

    A pair that contradicts earlier ones is ignored. The pairs join the spins into clusters, and
    the first spin of each cluster is 1. The second result gives that first spin for every spin.
    """
    spins, first = np.ones(count, np.int8), np.arange(count, dtype=np.int32)
    _join_clusters(pairs, opposite, first, spins)
    return spins, first


@inline
def _find_root(parent: Indices, sign: Codes, spin: int) -> tuple[int, int]:
    """Return the root of a spin's tree and their relative sign, and halve the way there."""
    relative = 1
    while parent[spin] != spin:
        sign[spin] *= sign[parent[spin]]
        parent[spin] = parent[parent[spin]]
        relative *= sign[spin]
        spin = parent[spin]
    return spin, relative


@kernel
def _join_clusters(pairs: Indices, opposite: Mask, parent: Indices, sign: Codes) -> None:
    """Run a union-find in which `sign` is the product of each spin with its `parent`.

    A parent has a lower number than its child. In the end, every spin's parent is its root.
    """
    for i in range(len(pairs)):
        a, sign_a = _find_root(parent, sign, pairs[i, 0])
        b, sign_b = _find_root(parent, sign, pairs[i, 1])
        if a != b:
            parent[max(a, b)], sign[max(a, b)] = min(a, b), sign_a * sign_b * (1 - 2 * opposite[i])
    for spin in range(len(parent)):
        sign[spin] *= sign[parent[spin]]
        parent[spin] = parent[parent[spin]]


class FaceSpins:
    """The spins in the inner faces of a patch, which is a piece of the plane or a cylinder.

    `positions` holds the centres of those faces, row by row from the bottom.
    """

    def __init__(self, patch: Patch, weightless: Mask) -> None:
        """The bonds flagged in `weightless` lie along a free side, with no spin beyond it."""
        places, origin = patch.site_positions, patch.ends.ravel()
        steps = _as_points(patch.lattice.steps()).reshape(-1, 2)[patch.kind].ravel()
        faces = faces_of_patch(patch)
        starts = np.flatnonzero(np.diff(faces.left[faces.tour], prepend=NONE))
        centres, is_inner = _centres(_as_points(places)[origin], steps, faces.tour, starts)
        seam = np.zeros(len(patch.ends), bool)
        if np.count_nonzero(~is_inner) == 2:  # A cylinder has an outside at each end.
            centres.real %= patch.index.shape[1]
            seam = (places[:, 0] == 0)[patch.ends].all(axis=1)
        inner = np.flatnonzero(is_inner)
        # NumPy sorts complex numbers by their real parts first.
        inner = inner[np.argsort(centres[inner].imag.round(6) + 1j * centres[inner].real)]
        self.positions: Floats = np.column_stack([centres[inner].real, centres[inner].imag])
        # Spin 0 stands for the outside.
        number = np.zeros(faces.total, np.int32)
        number[inner] = 1 + np.arange(len(inner))
        pairs = number[faces.left].reshape(-1, 2)
        # With a wall, the outside is 1 on one side and -1 on the other, and a cylinder is
        # antiperiodic at its seam. So the seam is left out, and so is all of the boundary but for
        # its first bond, which decides the sign of all the spins.
        inner_sides = np.count_nonzero(pairs, axis=1)
        anchor = np.flatnonzero((inner_sides == 1) & ~weightless)[:1]
        self._bonds = np.append(np.flatnonzero((inner_sides == 2) & ~seam), anchor)
        self._pairs = pairs[self._bonds]

    def spins(self, opposite: Mask) -> Indices:
        """Return the spins that differ across the bonds flagged in `opposite`, and only there."""
        spins, _ = assign_spins(1 + len(self.positions), self._pairs, opposite[self._bonds])
        return spins[1:].astype(np.int32)


def _as_points(rows: Indices | Floats) -> Points:
    return np.asarray(rows @ [1, 1j], np.complex128)


def _centres(
    origins: Points, steps: Points, tour: Indices, starts: Integers
) -> tuple[Points, Mask]:
    """Return each face's centre as x + iy, and whether it is an inner face.

    `origins` and `steps` say where each move starts and how far it goes. Face k's moves begin at
    `tour[starts[k]]`. The corners are found by adding up steps, since positions wrap round.
    """
    sizes, steps = np.diff(starts, append=len(tour)), steps[tour]
    corners = np.cumsum(steps) - steps
    corners -= np.repeat(corners[starts], sizes)
    centres = origins[tour[starts]] + np.add.reduceat(corners, starts) / sizes
    # An inner face is walked round anticlockwise, so its signed area is positive.
    return centres, np.add.reduceat((corners.conj() * steps).imag, starts) > 1e-3
