"""Trace the level lines of one field, in pixels: x is the column and y is the row.

contourpy does the tracing. This module adds what the statistics need: ties are broken without
favouring high or low values, lines are joined across periodic edges, and small loops are measured
and then dropped.
"""

from typing import NamedTuple

import contourpy
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from nwp.arrays import Floats, Points
from nwp.geometry.bundle import Bundle, of_curves
from nwp.geometry.outlines import Sizes, places_per_fit, sizes_of

MIN_EXTENT = 24  # A line that spans fewer pixels is too small for any test, and is dropped.
MIN_LOOP_LENGTH = 8  # A shorter loop shows only the pixels, and is not even measured.
MAX_BRIDGED = 6  # A hole of so few pixels is bridged, or else dead pixels would cut every line.
TOLERANCE = 1e-7  # Two ends that are closer than this many pixels are the same point.


class Traced(NamedTuple):
    """What one level of one field gives."""

    lines: list[Points]  # the long ones
    loops: Sizes  # of the closed lines, long or not
    # The frame and the holes cut large loops. Each whole one stands for this many.
    weights: Floats
    # This is the extent of the largest line over the frame's shorter side, and at most 1. It is
    # also 1 if a hole has stopped that line.
    reach: float


def level_lines(
    heights: Floats, periodic: str, sharp: bool, ties: np.random.Generator | None
) -> Traced:
    """Trace the lines along which `heights` are 0. They end at the frame and at large holes.

    `periodic` holds the letters of the periodic axes, such as "xy" or "". `sharp` lines run midway
    between the pixels. Heights that repeat need `ties`.
    """
    heights = _bridged(heights, periodic, sharp)
    if ties is not None:
        # At a saddle, contourpy joins the two diagonal pixels whose heights are farther from zero.
        # These factors settle a tie by a draw that does not depend on which pair is the higher.
        heights = heights * ties.uniform(1, 1 + 1e-5, heights.shape)
    curves, (rows, columns) = _trace(heights, periodic, sharp), heights.shape
    sizes, holes = sizes_of(curves), np.isnan(heights)
    starts, stops = curves.bounds[:-1], curves.bounds[1:]
    is_closed = curves.points[starts] == curves.points[stops - 1]
    is_whole = is_closed | (not periodic)
    periods = [{"x": complex(columns), "y": 1j * rows}[axis] for axis in periodic]
    pieces = [curves.points[a:b] for a, b in zip(starts[~is_whole], stops[~is_whole], strict=True)]
    if joined := _join(pieces, periods):
        more = of_curves(joined)
        bounds = np.append(curves.bounds, len(curves.points) + more.bounds[1:])
        curves = Bundle(np.concatenate([curves.points, more.points]), bounds)
        sizes = Sizes._make(map(np.append, sizes, sizes_of(more)))
        is_whole = np.append(is_whole, np.ones(len(joined), bool))
        is_closed = np.append(is_closed, [z[0] == z[-1] for z in joined])

    long = np.flatnonzero(is_whole & (sizes.extent >= MIN_EXTENT))
    lines = [curves.points[curves.bounds[k] : curves.bounds[k + 1]] for k in long]
    chosen = np.flatnonzero(is_closed & (sizes.length >= MIN_LOOP_LENGTH))
    loops = Sizes._make(values[chosen] for values in sizes)
    weights = places_per_fit(curves, chosen, holes) if holes.any() else np.ones(len(chosen))
    for axis, side, extent in (("x", columns, loops.width), ("y", rows, loops.height)):
        if axis not in periodic:
            weights *= side / (side - 1 - extent).clip(1)
    reach = min((sizes.extent * is_whole).max(initial=0) / min(rows, columns), 1)
    if lines and _ends_at_hole(lines[sizes.extent[long].argmax()], holes):
        reach = 1
    # Indexing also copies each line, so that the points of the dropped lines can be freed.
    return Traced([z[np.append(True, z[1:] != z[:-1])] for z in lines], loops, weights, reach)


def _bridged(heights: Floats, periodic: str, sharp: bool) -> Floats:
    """Fill each pixel of a small hole with the mean of its neighbours, or else with that's sign."""
    if not (holes := np.isnan(heights)).any():
        return heights
    numbers = ndimage.label(holes)[0]
    is_small = holes & (np.bincount(numbers.ravel()) <= MAX_BRIDGED)[numbers]
    modes = ["wrap" if axis in periodic else "constant" for axis in "yx"]
    total, count = (
        ndimage.gaussian_filter(values, 0.7, mode=modes)[is_small]
        for values in (np.nan_to_num(heights), 1.0 - holes)
    )
    heights = heights.copy()
    heights[is_small] = np.where(total > 0, 1, -1) if sharp else total / count
    return heights


def _trace(heights: Floats, periodic: str, sharp: bool) -> Bundle:
    if periodic:
        heights = np.pad(heights, [(0, int(axis in periodic)) for axis in "yx"], mode="wrap")
    tracer = contourpy.contour_generator(
        z=heights, line_type="ChunkCombinedOffset", corner_mask=False
    )
    xy, offsets = (chunks[0] for chunks in tracer.lines(0.0))  # The field is a single chunk.
    if xy is None or offsets is None:
        return Bundle(np.empty(0, complex), np.zeros(1, np.int64))
    points = np.round(2 * np.asarray(xy)) / 2 if sharp else np.asarray(xy)
    return Bundle(points.view(complex).ravel(), np.asarray(offsets, np.int64))


def _ends_at_hole(z: Points, holes: np.ndarray) -> bool:
    near = np.arange(-2, 3)
    rows, columns = ((int(x) + near for x in part(z[[0, -1]])) for part in (np.imag, np.real))
    return z[0] != z[-1] and any(
        holes.take(y, 0, mode="wrap").take(x, 1, mode="wrap").any()
        for y, x in zip(rows, columns, strict=True)
    )


def _join(pieces: list[Points], periods: list[complex]) -> list[Points]:
    """Join the pieces that continue each other across periodic edges, and unwrap them.

    A line that winds round the field stays open: its ends are whole periods apart.
    """
    following = _continuations(pieces, periods)
    continued = {piece for piece, _ in following.values()}
    lines, unused = [], set(range(len(pieces)))
    # A line that ends at a hole or at the frame must be followed from its first piece.
    for first in sorted(unused, key=lambda piece: piece in continued):
        if first not in unused:
            continue
        parts, piece, shift = [pieces[first][:1]], first, 0j
        while piece in unused:
            unused.remove(piece)
            parts.append(pieces[piece][1:] + shift)
            piece, period = following.get(piece, (-1, 0j))
            shift += period
        line = np.concatenate(parts)
        if piece == first and shift == 0:
            line[-1] = line[0]
        lines.append(line)
    return lines


def _continuations(pieces: list[Points], periods: list[complex]) -> dict[int, tuple[int, complex]]:
    """Map each piece that leaves by a periodic edge to the next piece, and the shift between them.

    contourpy keeps the high values on the same side of every line, so an end always meets a start.
    """
    if not pieces:
        return {}
    starts = KDTree([(z[0].real, z[0].imag) for z in pieces])
    ends = np.array([z[-1] for z in pieces])
    following = {}
    for shift in (sign * period for period in periods for sign in (1, -1)):
        distance, nearest = starts.query(np.c_[(ends - shift).real, (ends - shift).imag])
        for piece in np.flatnonzero(distance < TOLERANCE):
            following[int(piece)] = int(nearest[piece]), shift
    return following
