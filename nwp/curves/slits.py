"""The inverse zipper in a strip: where the tip lies, after a chain of vertical slits.

The strip 0 < y < pi is worked in w = tanh(z/2), the upper half plane, with the newest slit's tip
at w = 0. A slit is a move of the driving function, which is a Moebius map, and then a wait, which
is a square root. To find a point in the original strip, undo every slit, newest first.

That takes as many maps as there are slits. But seen from afar, a block of successive slits is one
smooth map, which a short power series describes (T. Kennedy's idea). So slits are grouped in
blocks of 4, 16, 64, ..., and a point goes through the largest block that it is far from.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from nwp._numba import inline
from nwp.arrays import Floats

BITS = 2  # a block of level k holds 2**(BITS * k) slits
TERMS = 20  # the length of each block's power series
# A block's series is used beyond this many half-widths, where it errs by less than FAR**-TERMS.
FAR = 1.8
# A wider block gets no series: it squeezes points toward w = 1 or -1, where small errors matter.
MAX_HALF_WIDTH = 0.8

# Half of the roots of -1 of order TERMS. The other half are their mirror images.
CIRCLE = np.exp(1j * np.pi * (2 * np.arange(TERMS // 2) + 1) / TERMS)


class Chain(NamedTuple):
    """Slits and their blocks. The row of a block is given by `_block_row`."""

    shift: Floats  # tanh(move / 2), for each slit
    growth: Floats  # exp(duration) - 1, for each slit
    radius: Floats  # for each block: its series holds for |w| > radius
    series: Floats  # for each block: the S of `_compute_series`, in powers of radius / w


def empty_chain(slits: int) -> Chain:
    """Make room for this many slits."""
    blocks = slits // 2 + 1
    return Chain(np.empty(slits), np.empty(slits), np.empty(blocks), np.empty((blocks, TERMS)))


@inline
def set_slit(chain: Chain, n: int, move: float, duration: float) -> None:
    """Make slit n, counted from 0. It may be replaced until `keep_slit` is called."""
    chain.shift[n], chain.growth[n] = math.tanh(move / 2), math.expm1(duration)


@inline
def keep_slit(chain: Chain, n: int) -> None:
    """Make slit n final, and compute the series of every block that ends with it."""
    level = 1
    while _ends_block(n + 1, level):
        _compute_series(chain, n + 1, level)
        level += 1


@inline
def tip(chain: Chain, n: int) -> complex:
    """Return the tip of slit n, in the strip of height pi.

    `keep_slit` must have been called for all slits before slit n - 1.
    """
    w = _undo_slit(chain, n - 1, _undo_slit(chain, n, 0j))
    w = _undo(chain, w, 0, n - 1, n)
    return cmath.log((1 + w) / (1 - w))


@inline
def _ends_block(end: int, level: int) -> bool:
    return end & ((1 << BITS * level) - 1) == 0


@inline
def _block_row(end: int, level: int) -> int:
    """Number a block by its middle, which no other block shares."""
    return (end - (1 << BITS * level) // 2) // 2


@inline
def _abs_squared(w: complex) -> float:
    return w.real * w.real + w.imag * w.imag


@inline
def _divide(a: complex, b: complex) -> complex:
    """Divide, without the costly guards against overflow."""
    product, inverse = a * b.conjugate(), 1 / _abs_squared(b)
    return complex(product.real * inverse, product.imag * inverse)


@inline
def _undo_slit(chain: Chain, n: int, w: complex) -> complex:
    """Take the root of (1 + growth) w**2 - growth in the upper half plane, and move it back."""
    growth, shift = chain.growth[n], chain.shift[n]
    x = (1 + growth) * (w.real * w.real - w.imag * w.imag) - growth
    y = (1 + growth) * 2 * w.real * w.imag
    large = math.sqrt((math.sqrt(x * x + y * y) + abs(x)) / 2) + 1e-300
    small = abs(y) / (2 * large)
    real, imag = math.copysign(large if x > 0 else small, w.real), small if x > 0 else large
    return _divide(complex(real + shift, imag), complex(1 + shift * real, shift * imag))


@inline
def _undo_block(chain: Chain, row: int, w: complex) -> complex:
    v = _divide(1 + 0j, w)
    ratio = complex(chain.radius[row] * v.real, chain.radius[row] * v.imag)
    # Goertzel's recurrence sums a series of real coefficients in real arithmetic.
    twice, square, a, b = 2 * ratio.real, _abs_squared(ratio), 0.0, 0.0
    for power in range(TERMS - 1, 0, -1):
        a, b = twice * a + (chain.series[row, power] - square * b), a
    total = complex(a * ratio.real + chain.series[row, 0] - square * b, a * ratio.imag)
    return _divide(1 + 0j, v + (1 - v * v) * total)


@inline
def _undo(chain: Chain, w: complex, first: int, end: int, highest: int) -> complex:
    """Undo the slits from `end` - 1 down to `first`, by blocks of levels up to `highest`."""
    while end > first:
        level = 0
        while (
            level < highest
            and _ends_block(end, level + 1)
            and _abs_squared(w) > chain.radius[_block_row(end, level + 1)] ** 2
        ):
            level += 1
        if level:
            w = _undo_block(chain, _block_row(end, level), w)
        else:
            w = _undo_slit(chain, end - 1, w)
        end -= 1 << BITS * level
    return w


@inline
def _half_width(chain: Chain, first: int, end: int) -> float:
    """Return how far from w = 0 the slits `first` to `end` - 1 extend once they are unzipped."""
    left, right = 0.0, 0.0
    for n in range(first, end):
        growth, shift = chain.growth[n], chain.shift[n]
        left = max((left + shift) / (1 + shift * left), 0.0)
        right = max((right - shift) / (1 - shift * right), 0.0)
        left = math.sqrt((left * left + growth) / (1 + growth))
        right = math.sqrt((right * right + growth) / (1 + growth))
    return max(left, right)


@inline
def _compute_series(chain: Chain, end: int, level: int) -> None:
    """Find a block's series, as the Fourier transform of its values on a circle.

    With v = 1 / w, write 1 / (the image of w) = v + (1 - v**2) S. This form keeps the two ends
    of the strip, w = -1 and 1, exactly in place. Beyond the half-width S has no singularity, not
    even at infinity. It is real on the real axis, so the upper half of the circle suffices.
    """
    first, row = end - (1 << BITS * level), _block_row(end, level)
    half_width = _half_width(chain, first, end)
    if half_width > MAX_HALF_WIDTH:
        chain.radius[row] = math.inf
        return
    chain.radius[row] = FAR * half_width
    for power in range(TERMS):
        chain.series[row, power] = 0.0
    for direction in CIRCLE:
        w = chain.radius[row] * direction
        v, image = _divide(1 + 0j, w), _undo(chain, w, first, end, level - 1)
        term = _divide(_divide(1 + 0j, image) - v, 1 - v * v) * (2 / TERMS)
        for power in range(TERMS):
            chain.series[row, power] += term.real
            term *= direction
