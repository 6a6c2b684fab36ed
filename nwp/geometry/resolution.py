"""Find how finely curves are resolved, and drop the points that add nothing to their shape.

The same curve can be handed in with few points or with many. The tests must not depend on that, and
the zipper's cost is quadratic in the number of points. So curves with needless points are redrawn:

- If the points only subdivide straight steps, those steps are recovered. On a lattice a straight
  stretch may be several steps, and it is divided into those again.
- If the curves are smooth, they keep only the points that are needed to stay within a small
  fraction of the persistence length. Ramer, Douglas and Peucker's algorithm chooses those.

Curves that would keep most of their points are left exactly as they are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Mask, Points
from nwp.geometry.bundle import Bundle, of_curves
from nwp.geometry.measures import cumulative_lengths
from nwp.geometry.persistence import persistence_length

SAMPLED_CURVES = 128  # The resolution is measured on this many curves.
MAX_KEPT_FRACTION = 0.7  # Curves are redrawn only if at most this fraction of their points is left.
LATTICE_LENGTHS = 8  # On a lattice, this many lengths account for most straight stretches.
# The next four lengths are in units of the persistence length.
ROUNDING = 1e-4  # A point that is this close to a straight step lies on it.
SMOOTH_STEP = 0.2  # Curves whose straight stretches are shorter than this count as smooth.
SMOOTH_TOLERANCE = 0.02  # A smooth curve may move this far when it is redrawn.
LONGEST_STEP = 3.0  # Off a lattice, a straight stretch keeps points at about this distance.


class Resolution(NamedTuple):
    """The lengths that tell how finely some curves are resolved, whatever points represent them."""

    step: float  # the typical length of a step, once the curves are redrawn
    unit: float  # the persistence length, or the step if that is longer
    tolerance: float = 0.0  # how far redrawing may move a curve; 0 if it changes nothing
    spacing: float = 0.0  # between the points that redrawing keeps on straight stretches

    def redrawn(self, bundle: Bundle) -> Bundle:
        """Return the curves without their needless points. No point is moved or added."""
        if not self.tolerance:
            return bundle
        is_kept, along = _corners(bundle, self.tolerance), cumulative_lengths(bundle, 1)
        corners = along[is_kept]
        pieces = np.maximum(np.rint(np.diff(corners) / self.spacing), 1)
        counted = np.append(0, np.cumsum(pieces))
        marks = np.interp(np.arange(counted[-1]), counted, corners)
        is_kept[np.rint(np.interp(marks, along, np.arange(len(along)))).astype(int)] = True
        return _kept(bundle, is_kept)


def resolution_of(curves: Sequence[Points]) -> Resolution:
    """Measure the resolution of curves, on some that are spread evenly through the sequence."""
    sample = curves[:: -(-len(curves) // SAMPLED_CURVES)]
    bundle, unit = of_curves(sample), persistence_length(sample)
    given = _typical(_steps(bundle))
    if np.isnan(unit):  # Straight curves have no length of their own.
        return Resolution(given, given)
    tolerance = ROUNDING * unit
    stretches = _steps(_kept(bundle, _corners(bundle, tolerance)))
    spacing = _lattice_constant(stretches) or LONGEST_STEP * unit
    if np.median(stretches) < SMOOTH_STEP * unit:
        tolerance, spacing = SMOOTH_TOLERANCE * unit, LONGEST_STEP * unit
    fewer = Resolution(given, unit, tolerance, spacing).redrawn(bundle)
    if len(fewer.points) > MAX_KEPT_FRACTION * len(bundle.points):
        return Resolution(given, max(unit, given))
    step = _typical(_steps(fewer))
    return Resolution(step, max(unit, step), tolerance, spacing)


def thinned(bundle: Bundle, spacing: float) -> Bundle:
    """Keep each curve's two ends, and the first point after each `spacing` of its length."""
    is_kept = np.diff(cumulative_lengths(bundle, 1) // spacing, prepend=0) > 0
    is_kept[bundle.bounds[:-1]] = is_kept[bundle.bounds[1:] - 1] = True
    return _kept(bundle, is_kept)


def _kept(bundle: Bundle, is_kept: Mask) -> Bundle:
    return Bundle(bundle.points[is_kept], np.append(0, np.cumsum(is_kept))[bundle.bounds])


def _steps(bundle: Bundle) -> Floats:
    return np.delete(np.abs(np.diff(bundle.points)), bundle.bounds[1:-1] - 1)


def _typical(steps: Floats) -> float:
    """Return the mean length of the steps, where each step is weighted by its own length."""
    return float((steps**2).sum() / steps.sum())


def _lattice_constant(stretches: Floats) -> float:
    """Return the length of a short step if the curves lie on a lattice, and otherwise 0.

    On a lattice, even a stretched one, most straight stretches have one of a few lengths.
    """
    short = float(np.quantile(stretches, 0.2))
    counts = np.unique((stretches / short).round(3), return_counts=True)[1]
    return short if np.sort(counts)[-LATTICE_LENGTHS:].sum() > len(stretches) / 2 else 0.0


def _corners(bundle: Bundle, tolerance: float) -> Mask:
    """Mark the points that the curves need, if they are to move by at most `tolerance`."""
    is_kept = np.zeros(len(bundle.points), bool)
    is_kept[bundle.bounds[:-1]] = is_kept[bundle.bounds[1:] - 1] = True
    _mark_corners(bundle.points, tolerance, is_kept, np.empty(len(is_kept), np.int64))
    return is_kept


@kernel
def _mark_corners(points: Points, tolerance: float, is_kept: Mask, stack: Integers) -> None:
    """Between two marked points, mark the point furthest from their chord, until none is far."""
    first = 0
    for end in range(1, len(points)):
        if not is_kept[end]:
            continue
        stack[0], waiting = end, 1  # The stack holds the marked points that lie ahead of `first`.
        while waiting:
            last = stack[waiting - 1]
            chord, furthest, greatest = points[last] - points[first], first, tolerance**2
            inverse = 1 / max(chord.real**2 + chord.imag**2, 1e-300)
            for i in range(first + 1, last):
                z = points[i] - points[first]
                z -= chord * min(max((z * chord.conjugate()).real * inverse, 0.0), 1.0)
                # Along a step that is parallel to the chord, the margin picks the step's start.
                if z.real**2 + z.imag**2 > greatest * (1 + 1e-7):
                    furthest, greatest = i, z.real**2 + z.imag**2
            if furthest == first:
                first, waiting = last, waiting - 1
            else:
                is_kept[furthest], stack[waiting] = True, furthest
                waiting += 1
