"""Check that the curves are equally rough in all their parts.

The driving function and left passage see only the first half of a curve, and the fractal dimension
is a mean over all of it. Curves with a straight or a smoothed part could pass them all. But an SLE
looks alike round each of its points, so here its parts are held against each other.

Draw a circle round a point of a curve, and follow the curve both ways until it leaves the circle.
The *bending* is sin(angle)**2, for the angle by which the way out turns from the way in. It is 0
for a straight line. The circle's size is a fixed fraction of the domain's, so it does not matter if
one part of a curve is drawn with finer steps than another.
"""

import numpy as np

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.estimate import Estimate
from nwp.arrays import Floats, Points
from nwp.geometry.arms import evenly_resampled
from nwp.geometry.bundle import Bundle
from nwp.geometry.frames import Chordal, Frame
from nwp.geometry.measures import circle_exits, cumulative_lengths

RADIUS = 1 / 20  # The circles' radius is this fraction of the domain's size,
MIN_RADIUS = 1.5  # or this many persistence lengths if that is more.
POINTS_PER_RADIUS = 4  # The curves are first redrawn with equal steps, this many to a radius.
PARTS = 10  # The way through the domain has this many parts, and so has each curve's length.
MAX_CURVES = 1000  # More curves would not change the outcome, since the tolerance is wide.
MIN_CURVES_IN_PART = 50  # A part that fewer curves enter is left out.


def uneven_roughness(ensemble: EnsembleData) -> Estimate:
    """Return the largest relative difference between the bending in one part and the median.

    The curves are divided in three ways: by how far through the domain a point lies, by how far
    along its curve, and by its side of the domain.
    """
    radius = max(RADIUS * ensemble.frame.across, MIN_RADIUS * ensemble.unit)
    sums = np.concatenate([_sums(b, ensemble.frame, radius) for b in ensemble.bundles(MAX_CURVES)])
    is_used = np.count_nonzero(sums[:, 0], axis=0) >= MIN_CURVES_IN_PART
    if not is_used.any():
        return Estimate()
    means = jackknife.means([sums[:, :, is_used]])
    bending = means[:, 1] / means[:, 0]
    typical = np.median(bending[0])
    if typical < 1e-9:  # The curves are straight, which the fractal dimension shows.
        return Estimate()
    worst = bending[:, np.abs(bending[0] - typical).argmax()] / typical - 1
    return Estimate(float(worst[0]), float(jackknife.error(worst[1:])))


def _sums(bundle: Bundle, frame: Frame, radius: float) -> Floats:
    """Return the number of circles and the sum of their bendings, of shape (curves, 2, parts)."""
    even = evenly_resampled(bundle, radius / POINTS_PER_RADIUS)
    centres = np.arange(0, len(even.points), POINTS_PER_RADIUS)
    centres = centres[frame.depth(even.points[centres]) > radius]
    sums = np.zeros((bundle.curves, 2, 2 * PARTS + 2))
    if not len(centres):
        return sums
    curve = np.searchsorted(even.bounds, centres, "right") - 1
    radii = np.full((len(centres), 1), radius)
    exits = circle_exits(even, cumulative_lengths(even, 1), curve, centres, radii)
    # The mean of exp(2 i theta) over the two exits has the size |cos(angle)|.
    bending = 1 - np.abs(exits.quadrupole[:, 0]) ** 2
    images = frame.standard(even.points[centres])
    along = (centres - even.bounds[curve]) / np.diff(even.bounds)[curve]
    for part in (
        np.minimum(PARTS * _way_through(frame, images), PARTS - 1).astype(int),
        PARTS + (PARTS * along).astype(int),
        2 * PARTS + (images.real > 0),
    ):
        np.add.at(sums[:, 0], (curve, part), 1)
        np.add.at(sums[:, 1], (curve, part), bending)
    return sums


def _way_through(frame: Frame, images: Points) -> Floats:
    """Return how far points lie from the start, from 0 to 1, given their standard images."""
    if isinstance(frame, Chordal):
        along = np.cumsum(frame.widths)
        return np.interp(np.log(np.abs(images)), frame.LEVELS, along / along[-1])
    size = abs(frame.standard(np.array([0, 1j * frame.across])) @ [-1, 1])
    return (images.imag if frame.is_strip else np.abs(images)) / size
