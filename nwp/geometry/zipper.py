"""The zipper algorithm, which computes the Loewner driving function of a curve.

**Loewner's equation.** Let a curve grow from 0 into the upper half plane. At each moment there is
one conformal map g_t that takes the half plane without the curve back to the whole half plane, and
that behaves as g_t(z) = z + 2t/z + ... far away. This expansion defines the time t, which is not
the curve's length. The map sends the curve's tip to a real number W(t), and obeys

    dg_t(z)/dt = 2 / (g_t(z) - W(t)).

W is the *driving function*. It determines the curve. SLE(kappa) is the curve for which W is a
Brownian motion with the variance kappa t, so a test of SLE can compute W and examine it.

**One slit.** If W stays at the value x for a time dt, the curve is a vertical slit from x to x +
iy, with dt = y**2 / 4. The map that removes this slit and sends its tip to 0 is

    z -> sqrt((z - x)**2 + y**2).

**The zipper.** Treat W as constant between two points of the curve. The first point, x + iy, is
then the tip of a slit. Add x to W and y**2 / 4 to t, and apply that slit's map to all later points.
What remains is a curve from 0 with one point fewer, so repeat. The curve opens like a zip, and its
two sides come to lie on the real axis. Point n goes through n maps, so the cost is quadratic in the
number of points.

**The strip.** A curve across the strip 0 < y < pi obeys dg/dt = coth((g - W)/2). The same steps
work in the variable w = tanh(z/2). A slit whose tip is at z = a + ib takes the time -2 ln cos(b/2),
and is removed by

    w -> (w - s) / (1 - s w)  with s = tanh(a/2),  and then
    w -> sqrt(w**2 cos(b/2)**2 + sin(b/2)**2).

Both geometries thus need only arithmetic and square roots, which vectorise over the points.

**Results.** `unzip` returns W at given times, with the two ends V- and V+ of the interval of the
real axis onto which the curve was opened. `seen_from_tip` returns g_t(z) - W(t) for other points z.
"""

import math
from typing import NamedTuple

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Integers, Points
from nwp.geometry.bundle import Bundle

BLOCK = 64  # points that go through the maps together


class Drive(NamedTuple):
    """Holds driving functions. Each array has a row for each curve and a column for each time.

    `value` is W. `left` and `right` are the force points V- and V+, the images of the two sides of
    the curve's start. `time` is when these were really read: after the first step that reached the
    requested time, or at the curve's end if that came first.
    """

    value: Floats
    left: Floats
    right: Floats
    time: Floats

    def at(self, columns: Integers) -> "Drive":
        """Return the readings at some of the times only."""
        return Drive(*(readings[:, columns] for readings in self))


class Workspace(NamedTuple):
    """Holds the slits removed so far, and the images (`xs`, `ys`) of the current block of points.

    A row of `slits` is (shift, bend, scale, square). It stands for the map w -> (w - shift) / (1 -
    bend w), followed by w -> sqrt(scale w**2 + square).
    """

    slits: Floats
    xs: Floats
    ys: Floats


def unzip(bundle: Bundle, times: Floats, *, strip: bool) -> Drive:
    """Compute each curve's driving function at the ascending Loewner `times`.

    The curves start at 0, in the strip 0 < y < pi if `strip` is true, and otherwise in the upper
    half plane. For example, the vertical line from 0 to 2i has W = 0 up to its final time, 1.
    """
    drive = Drive(*np.zeros((4, bundle.curves, len(times))))
    _unzip_all(bundle, times, strip, workspace_for(bundle), drive)
    return drive


def seen_from_tip(bundle: Bundle, places: Points) -> Points:
    """Return g_t(z) - W(t) for each z in `places`, at the final time t of each curve.

    The curves lie in the upper half plane. The result has the shape (curves, places).
    """
    xs, ys = (np.tile(part, (bundle.curves, 1)) for part in (places.real, places.imag))
    _map_places(bundle, workspace_for(bundle), xs, ys)
    return xs + 1j * ys


def workspace_for(bundle: Bundle) -> Workspace:
    return Workspace(np.empty((np.diff(bundle.bounds).max(), 4)), np.empty(BLOCK), np.empty(BLOCK))


@inline
def upper_sqrt(x: float, y: float, side: float) -> tuple[float, float]:
    """Return the square root of x + iy with Im >= 0, whose real part has the sign of `side`."""
    large = math.sqrt(0.5 * (math.sqrt(x * x + y * y) + abs(x))) + 1e-300
    small = 0.5 * abs(y) / large
    return math.copysign(large if x > 0 else small, side), small if x > 0 else large


@inline
def _shifted(x: float, y: float, shift: float, bend: float) -> tuple[float, float]:
    """Return (w - shift) / (1 - bend w) for w = x + iy, which moves a slit's base to 0.

    `bend` equals `shift` in the strip, and is 0 in the half plane.
    """
    p, q = 1 - bend * x, bend * y
    inverse = 1 / (p * p + q * q)
    return ((x - shift) * p - y * q) * inverse, y * (1 - bend * shift) * inverse


@inline
def apply_slit_map(slit: Floats, xs: Floats, ys: Floats) -> None:
    """Map the points (`xs`, `ys`), in place, by the map that removes one slit."""
    shift, bend, scale, square = slit[0], slit[1], slit[2], slit[3]
    for i in range(len(xs)):
        x, y = _shifted(xs[i], ys[i], shift, bend)
        xs[i], ys[i] = upper_sqrt(scale * (x * x - y * y) + square, scale * 2 * x * y, x)


@inline
def _fit_slit(x: float, y: float, strip: bool, slit: Floats) -> tuple[float, float]:
    """Store in `slit` the map for the slit that ends at x + iy. Return the changes of W and t."""
    if not strip:
        slit[0], slit[1], slit[2], slit[3] = x, 0.0, 1.0, y * y
        return x, y * y / 4
    a = 0.5 * math.log(((1 + x) ** 2 + y * y) / ((1 - x) ** 2 + y * y))
    b = math.atan2(2 * y, 1 - x * x - y * y)
    slit[0] = slit[1] = math.tanh(a / 2)
    slit[2], slit[3] = math.cos(b / 2) ** 2, math.sin(b / 2) ** 2
    return a, -math.log1p(-slit[3])


@inline
def _unzip_point(curve: Points, i: int, strip: bool, work: Workspace) -> tuple[float, float]:
    """Remove the slit that ends at point i of the curve, and return the changes of W and t.

    Call it for i = 0, 1, 2, ... in order.
    """
    slits, xs, ys = work
    here, count = i % BLOCK, min(BLOCK, len(curve) - i // BLOCK * BLOCK)
    if here == 0:  # a new block of points must first go through all earlier maps
        for j in range(count):
            w = np.tanh(curve[i + j] / 2) if strip else curve[i + j]
            xs[j], ys[j] = w.real, abs(w.imag)
        for j in range(i):
            apply_slit_map(slits[j], xs[:count], ys[:count])
    move, duration = _fit_slit(xs[here], ys[here], strip, slits[i])
    apply_slit_map(slits[i], xs[here + 1 : count], ys[here + 1 : count])
    return move, duration


@inline
def _gap_after(slit: Floats, gap: float, side: float) -> float:
    """Return a force point's distance from W after one more slit is removed.

    `gap` is the distance before, and `side` is -1 for V- and 1 for V+. If the slit's base lies
    beyond the force point, the curve has touched the boundary, and the base becomes the new force
    point.
    """
    x = max(side * _shifted(side * gap, 0.0, slit[0], slit[1])[0], 0.0)
    return math.sqrt(slit[2] * x * x + slit[3])


@kernel
def _unzip_all(bundle: Bundle, times: Floats, strip: bool, work: Workspace, drive: Drive) -> None:
    for k in range(len(bundle.bounds) - 1):
        curve = bundle.points[bundle.bounds[k] : bundle.bounds[k + 1]]
        time, value, left, right, filled = 0.0, 0.0, 0.0, 0.0, 0
        for i in range(len(curve)):
            move, duration = _unzip_point(curve, i, strip, work)
            time, value = time + duration, value + move
            left = _gap_after(work.slits[i], left, -1.0)
            right = _gap_after(work.slits[i], right, 1.0)
            while filled < len(times) and (times[filled] <= time or i == len(curve) - 1):
                drive.value[k, filled], drive.time[k, filled] = value, time
                drive.left[k, filled] = value - (2 * math.atanh(left) if strip else left)
                drive.right[k, filled] = value + (2 * math.atanh(right) if strip else right)
                filled += 1
            if filled == len(times):
                break


@kernel
def _map_places(bundle: Bundle, work: Workspace, xs: Floats, ys: Floats) -> None:
    for k in range(len(xs)):
        curve = bundle.points[bundle.bounds[k] : bundle.bounds[k + 1]]
        for i in range(len(curve)):
            _unzip_point(curve, i, False, work)
            apply_slit_map(work.slits[i], xs[k], ys[k])
