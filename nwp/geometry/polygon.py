"""Simple polygons: checking one, and measuring from points to its boundary.

Edge k runs from corner k to corner k + 1, and the last edge returns to corner 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Integers, Points
from nwp.errors import InputError

MOST_CORNERS = 10_000  # not counting those that are repeated or lie on a straight edge
TOUCHING = 1e-10  # points closer than this fraction of the polygon's size are one point
BLOCK = 512  # points are processed in blocks of this size, which fit in the processor's cache


def checked(boundary: ArrayLike) -> Points:
    """Return the corners of a simple polygon counter-clockwise, or say why it is not one.

    `boundary` holds (x, y) rows or complex points, in either orientation. Corners that are
    repeated, or at which the boundary runs straight on, are dropped. Messages count from 0.
    """
    given = _as_points(boundary)
    if (count := len(np.unique(given))) < 3:
        raise InputError(f"The boundary needs at least 3 different corners, but has {count}.")
    size = np.abs(given - given[0]).max()
    z = (given - given[0]) / size
    # Far from the origin, the coordinates themselves are known less well.
    rounding = 4 * np.finfo(float).eps * np.abs(given).max() / size
    tolerance = TOUCHING + rounding

    if np.abs((z / z[np.abs(z).argmax()]).imag).max() <= tolerance:
        raise InputError("The boundary encloses no area: all its corners lie on one line.")

    kept = np.flatnonzero(np.abs(np.roll(z, -1) - z) > tolerance)
    after = np.roll(z[kept], -1) - z[kept]
    before = np.roll(after, 1)
    slack = TOUCHING + rounding / np.minimum(np.abs(before), np.abs(after))
    kept = kept[np.abs(np.angle(after / before)) > slack]
    if not 3 <= len(kept) <= MOST_CORNERS:
        raise InputError(
            f"The boundary has {len(kept):,} corners at which it turns, and must have from 3 to "
            f"{MOST_CORNERS:,}. Give a coarser outline."
        )

    z = z[kept]
    first, second = _first_contact(z, np.roll(z, -1), tolerance)
    if first >= 0:
        raise InputError(
            f"The boundary crosses or touches itself: {_edge_name(given, kept, first)} meets "
            f"{_edge_name(given, kept, second)}. List the corners in order, once around the domain."
        )
    area = (z.conj() * np.roll(z, -1)).imag.sum() / 2
    return given[kept] if area > 0 else given[kept[::-1]]


def depth(corners: Points, points: ArrayLike) -> Floats:
    """Return the distance of each complex point from the boundary, positive inside."""
    return _distances_and_edges(corners, points)[0]


def nearest(corners: Points, point: complex) -> complex:
    """Return the point of the boundary that is closest to `point`."""
    edge, fraction = project(corners, [point])
    a, b = corners[edge[0]], corners[(edge[0] + 1) % len(corners)]
    return complex(b if fraction[0] == 1 else a + fraction[0] * (b - a))


def project(corners: Points, points: ArrayLike) -> tuple[Integers, Floats]:
    """Return each point's closest edge, and the fraction of it at which it comes closest."""
    edge = _distances_and_edges(corners, points)[1]
    along = (np.roll(corners, -1) - corners)[edge]
    return edge, np.clip(((np.asarray(points) - corners[edge]) / along).real, 0, 1)


def _as_points(boundary: ArrayLike) -> Points:
    expected = "The boundary must be rows of two numbers (x, y), or a list of complex points"
    try:
        array = np.asarray(boundary)
        if array.ndim == 1 and np.iscomplexobj(array):
            array = np.column_stack([array.real, array.imag])
        rows = array if np.iscomplexobj(array) else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}: {error}") from error
    if rows.size and (rows.ndim != 2 or rows.shape[1] != 2 or np.iscomplexobj(rows)):
        raise InputError(f"{expected}, not a {rows.dtype} array of shape {rows.shape}.")
    rows = rows.reshape(-1, 2)
    bad = np.flatnonzero(~np.isfinite(rows).all(axis=1))
    if len(bad):
        x, y = rows[bad[0]]
        raise InputError(f"Corner {bad[0]} of the boundary, ({x}, {y}), is not finite. Remove it.")
    return rows[:, 0] + 1j * rows[:, 1]


def _edge_name(given: Points, kept: Integers, edge: int) -> str:
    ends = kept[edge], kept[(edge + 1) % len(kept)]
    a, b = (f"corner {k} ({given[k].real:.10g}, {given[k].imag:.10g})" for k in ends)
    return f"the edge from {a} to {b}"


def _distances_and_edges(corners: Points, points: ArrayLike) -> tuple[Floats, Integers]:
    """Return each point's signed distance and closest edge, in the shape of `points`."""
    size = np.abs(corners - corners[0]).max()
    ring = (np.asarray(corners, complex) - corners[0]) / size
    z = (np.asarray(points, complex).ravel() - corners[0]) / size
    squares, signs = np.full(len(z), np.inf), np.full(len(z), -1.0)
    edges = np.zeros(len(z), np.int64)
    _scan_edges(ring, z.real.copy(), z.imag.copy(), squares, signs, edges)
    shape = np.shape(points)
    return (size * signs * np.sqrt(squares)).reshape(shape), edges.reshape(shape)


@inline
def squared_distance(point: complex, a: complex, b: complex) -> float:
    """Return the square of the distance from a point to the segment from a to b."""
    x, y, dx, dy = point.real - a.real, point.imag - a.imag, b.real - a.real, b.imag - a.imag
    fraction = min(max((x * dx + y * dy) * (1 / (dx * dx + dy * dy)), 0.0), 1.0)
    return (x - fraction * dx) ** 2 + (y - fraction * dy) ** 2


@kernel
def _scan_edges(
    ring: Points, xs: Floats, ys: Floats, squares: Floats, signs: Floats, edges: Integers
) -> None:
    """Try every edge on every point. The inner loop has no branch, so it is vectorised.

    A point is inside if a ray from it to the right crosses an odd number of edges.
    """
    for first in range(0, len(xs), BLOCK):
        block = slice(first, first + BLOCK)
        x, y, best, sign, edge = xs[block], ys[block], squares[block], signs[block], edges[block]
        for k in range(len(ring)):
            a, b = ring[k], ring[(k + 1) % len(ring)]
            slope = (b.real - a.real) / (b.imag - a.imag)
            for i in range(len(x)):
                square = squared_distance(complex(x[i], y[i]), a, b)
                edge[i] += (k - edge[i]) * (square < best[i])
                best[i] = min(square, best[i])
                level = (a.imag > y[i]) != (b.imag > y[i])
                crosses = level & (x[i] < a.real + slope * (y[i] - a.imag))
                sign[i] *= -1.0 if crosses else 1.0


@inline
def _separates(a: complex, b: complex, c: complex, d: complex, tolerance: float) -> bool:
    """Return whether c and d lie clearly on opposite sides of the line through a and b."""
    direction = (b - a).conjugate() / abs(b - a)
    one, other = ((c - a) * direction).imag, ((d - a) * direction).imag
    return min(one, other) < -tolerance / 2 and max(one, other) > tolerance / 2


@kernel
def _first_contact(starts: Points, ends: Points, tolerance: float) -> tuple[int, int]:
    """Return two edges that meet other than at a shared corner, or (-1, -1)."""
    count = len(starts)
    for j in range(count):
        a, b = starts[j], ends[j]
        reach = (abs(b - a) + tolerance) ** 2
        for k in range(count):
            if k == j:
                continue
            c, d = starts[k], ends[k]
            square = squared_distance(a, c, d)
            if square > reach:
                continue
            if square <= tolerance**2 and (k + 1) % count != j:
                return min(j, k), max(j, k)
            if _separates(a, b, c, d, tolerance) and _separates(c, d, a, b, tolerance):
                return min(j, k), max(j, k)
    return -1, -1
