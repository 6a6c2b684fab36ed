"""Average fields over ever larger blocks, to see how rough each is and which resemble each other.

The *curvature* of a block is the mean of its four neighbours minus its own. A tilt has none. On a
self-affine surface the mean square of the curvature grows as the block's side to the power 2 H.

Frames of a movie resemble each other, and so their lines are not independent. A *run* is a set of
frames that resemble its first, perhaps after a shift, as when a flow carries a pattern along.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from nwp.arrays import Floats, Integers, Points

TILES = 6  # Sums are kept for so many tiles each way, so that even one field gives an error.
BLOCK_SIDES = 2 ** np.arange(1, 13)
MAX_BLOCKS_COMPARED = 8192  # Frames are compared by the smallest blocks that are so few.
# They are compared on all wavelengths above each of these, in blocks. In most dynamics the long
# waves last longest.
WAVELENGTHS = (2, 4, 8)
SIGNIFICANCE = 6  # A correlation of so many standard errors is no chance, even among all shifts.


def curvatures(values: Floats) -> Iterator[Floats]:
    """Yield the curvature for each of the `BLOCK_SIDES` that fits. It is NaN at the rim."""
    while min(values.shape) >= 6:
        rows, columns = (n - n % 2 for n in values.shape)
        quarters = np.stack([values[i:rows:2, j:columns:2] for i in (0, 1) for j in (0, 1)])
        is_known = ~np.isnan(quarters)
        known = is_known.sum(0, np.int8)
        values = quarters.sum(0, where=is_known) / np.where(known >= 3, known, np.nan)
        around = values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]
        yield np.pad(around / 4 - values[1:-1, 1:-1], 1, constant_values=np.nan)


def tile_of(x: Floats, y: Floats) -> Integers:
    """Return the tile of places that are given as fractions of the frame, which repeats."""
    column, row = (np.floor(TILES * z).astype(int) % TILES for z in (x, y))
    return TILES * row + column


def sums_by_tile(found: list[Floats], drift: complex) -> Floats:
    """Return the number of blocks and the sum of their squared curvatures, by side and tile."""
    sums = np.zeros((2, len(BLOCK_SIDES), TILES**2), np.float64)
    for k, curvature in enumerate(found):
        y, x = ((np.arange(n) + 0.5) / n for n in curvature.shape)
        is_known = ~np.isnan(curvature)
        tiles = tile_of(x - drift.real, y[:, None] - drift.imag)[is_known]
        sums[:, k] = [np.bincount(tiles, w, TILES**2) for w in (None, curvature[is_known] ** 2)]
    return sums


class Runs:
    """Sorts frames into runs as they come."""

    def __init__(self) -> None:
        self.count = 0
        # For each shape, these are the number of each run, and the spectrum of its first frame.
        self._firsts: dict[tuple[int, ...], tuple[list[int], list[Points]]] = {}

    def add(self, found: list[Floats]) -> tuple[int, complex]:
        """Return the run of the frame with these curvatures, and its shift as a share of it."""
        coarse = next((c for c in found if c.size <= MAX_BLOCKS_COMPARED), found[-1])
        # Only the signs are compared, so that a few strong features cannot match by chance.
        signs = np.nan_to_num(np.sign(coarse))
        spectrum = fft.rfft2(signs).astype(np.complex64)
        spectrum[0, 0] = 0
        # Holes make chance correlations larger at those shifts that lay them on each other.
        threshold = SIGNIFICANCE / np.sqrt(max(np.mean(signs**2), 1e-9))
        numbers, firsts = self._firsts.setdefault(coarse.shape, ([], []))
        if firsts:
            # Shifts are tried only for the latest runs, and for the one that fits best without.
            best = int(np.argmax([abs(np.vdot(first, spectrum)) for first in firsts]))
            for k in dict.fromkeys([best, *range(len(firsts))[:-4:-1]]):
                if (
                    shift := _shift(spectrum * firsts[k].conj(), coarse.shape, threshold)
                ) is not None:
                    return numbers[k], shift
        numbers.append(self.count)
        firsts.append(spectrum)
        self.count += 1
        return numbers[-1], 0j


def _shift(cross: Points, shape: tuple[int, ...], threshold: float) -> complex | None:
    """Return the shift at which two frames are correlated, given their cross-spectrum, if any."""
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    for wavelength in WAVELENGTHS:
        correlation = np.abs(fft.irfft2(cross * (frequency <= 1 / wavelength), shape))
        if correlation.max() > threshold * np.sqrt(np.mean(correlation**2)):
            row, column = np.unravel_index(correlation.argmax(), shape)
            return complex(column / shape[1], row / shape[0])
    return None
