"""Notice a field that is wrongly said to be periodic.

A field's *seam* is where its last row meets its first, or its last column its first. The *jump*
between two rows is the mean size of the differences between their pixels. In a periodic field the
jump at the seam is like that between any other neighbouring rows. In a field that was cut out of a
larger one it is greater, unless the field is so rough that neighbours are unrelated.
"""

import numpy as np

from nwp.arrays import Floats

# The seam is compared with the greatest jump among this many rows on each side. A mean would not do
# for an enlarged image, in which most neighbouring rows are equal.
NEARBY_ROWS = 64
MIN_PIXELS = 24  # A jump counts only if holes leave this many pixels to compare.
# In 7,500 seams of periodic Gaussian fields of 32 to 256 pixels, the greatest ratio was 1.27.
MAX_RATIO = 1.5


def broken_axes(values: Floats, periodic: str) -> str:
    """Return those letters of `periodic`, such as "xy", along which the field is not periodic."""
    rows = {"x": values.T, "y": values}
    return "".join(axis for axis in periodic if _seam_ratio(rows[axis]) > MAX_RATIO)


def _seam_ratio(values: Floats) -> float:
    """Return the jump from the last row to the first, over the greatest jump nearby.

    The result is NaN if holes hide the seam or all rows near it, or if all those rows are equal.
    """
    side = min(NEARBY_ROWS, len(values) // 2)
    differences = np.abs(np.diff(np.concatenate([values[-side:], values[:side]]), axis=0))
    pixels = np.count_nonzero(~np.isnan(differences), axis=1)
    jumps = np.nansum(differences, axis=1) / np.where(pixels >= MIN_PIXELS, pixels, np.nan)
    seam, greatest = float(jumps[side - 1]), float(np.fmax.reduce(np.delete(jumps, side - 1)))
    return seam / greatest if greatest else seam * float("inf")


def seam_warning(broken: list[str]) -> str:
    """Return the warning for fields whose `broken_axes` are these."""
    numbers = [number for number, axes in enumerate(broken) if axes]
    axes = " and ".join(sorted(set("".join(broken))))
    if len(numbers) > 1:
        subject = f"{len(numbers):,} of the {len(broken):,} fields do"
    else:
        subject = "The field does" if len(broken) == 1 else f"Field {numbers[0]} does"
    return (
        f"{subject} not look periodic in {axes}: the values jump far more across the edge than "
        "between neighbouring pixels. Lines that are joined there run along the edge, which can "
        "bias the result. Call an axis periodic only if the fields wrap round along it."
    )
