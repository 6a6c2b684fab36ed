"""Put a field with oblong pixels, or a map in degrees, on square pixels in a plane.

Oblong pixels show more detail along one axis than along the other. The lines then prefer a
direction, even far above the size of a pixel. So such a field is blurred, equally in all
directions, until its pixels no longer show. A map gets Mercator's projection, which keeps angles
and therefore keeps SLE.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from nwp.arrays import Floats
from nwp.curves.field_grid import MIN_SIDE, Field
from nwp.errors import InputError

MAX_ASPECT = 1.03  # Pixels whose sides differ by less count as square.
BLUR = 0.6  # the standard deviation of the blur, in the longer sides of a pixel
# The projection enlarges the map toward the poles. Rows that it enlarges by more than this factor,
# against the row nearest to the equator, are left out.
MAX_ENLARGEMENT = 2.0

Resample = Callable[[Floats], Floats]


def on_square_pixels(field: Field, periodic: str) -> tuple[Field, Resample | None, str]:
    """Return the new field, the function that made its values if any, and what was done."""
    x, y, done, rows = field.x, field.y, [], np.arange(len(field.y))
    if field.is_map:
        cosine = np.cos(np.radians(y))
        rows = np.flatnonzero(cosine * MAX_ENLARGEMENT >= cosine.max() - 1e-9)
        latitude, scale = y[rows], cosine[rows].mean()
        y = np.degrees(np.arcsinh(np.tan(np.radians(latitude))))
        x, y = scale * (x - x.mean()) + x.mean(), scale * (y - y.mean()) + latitude.mean()
        done = ["in Mercator's projection"]
        if len(rows) < len(cosine):
            done[0] += f" of the latitudes from {latitude.min():.3g} to {latitude.max():.3g}"
    steps = np.abs([x[1] - x[0], *np.diff(y)])
    side = steps.max()
    counts = [round(np.ptp(z) * len(z) / max(len(z) - 1, 1) / side) for z in (y, x)]
    if min(counts) < MIN_SIDE and side > MAX_ASPECT * steps.min():
        raise InputError(
            f"{field.name} would have only {counts[0]:,} by {counts[1]:,} square pixels, since its "
            f"own measure {steps[0]:.3g} by {steps[1:].max(initial=0):.3g}. Check the spacing, and "
            "that x and y have the same unit."
        )
    resample = None
    if side > MAX_ASPECT * steps.min():
        (y, down), (x, across) = (
            _blur(z, count, BLUR * side, axis in periodic)
            for z, count, axis in zip((y, x), counts, "yx", strict=True)
        )

        def blurred(values: Floats) -> Floats:
            is_known = ~np.isnan(values[rows])
            total, weight = (
                down @ a @ across.T for a in (np.where(is_known, values[rows], 0), is_known * 1.0)
            )
            return np.ascontiguousarray(total / np.where(weight > 0.5, weight, np.nan))

        resample = blurred
        done.append(f"on square pixels of the side {side:.3g}")
    if not done:
        return field, None, ""
    dx, dy = (float(np.diff(z).mean()) for z in (x, y))
    if resample is None:  # The pixels count as square, so the map is the plain field, to scale.
        dx = math.copysign(dy, dx)
    values = resample(field.values) if resample else field.values[rows]
    units = "degrees of arc" if field.is_map else field.units
    placed = Field(field.name, values, complex(x[0], y[0]), (dx, dy), units)
    return placed, resample, ", ".join(done)


def _blur(z: Floats, count: int, width: float, is_periodic: bool) -> tuple[Floats, sparse.sparray]:
    """Return `count` even places over the range of `z`, and the matrix that blurs onto them."""
    steps = np.gradient(z)
    edges = np.linspace(z[0] - steps[0] / 2, z[-1] + steps[-1] / 2, count + 1)
    places, period = (edges[1:] + edges[:-1]) / 2, edges[-1] - edges[0]
    reach = int(4 * width / np.abs(steps).min()) + 1
    nearest = np.searchsorted(z * np.sign(period), places * np.sign(period))
    turns, source = np.divmod(nearest[:, None] + np.arange(-reach, reach + 1), len(z))
    distance = z[source] + turns * period - places[:, None]
    weights = np.exp(-((distance / width) ** 2) / 2) * np.abs(steps[source])
    weights *= is_periodic | (turns == 0)
    weights /= weights.sum(1, keepdims=True)
    target = np.repeat(np.arange(count), source.shape[1])
    return places, sparse.csr_array((weights.ravel(), (target, source.ravel())), (count, len(z)))
