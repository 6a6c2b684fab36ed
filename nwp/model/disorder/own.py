"""Weights that a user's function draws, and their integer costs.

Such weights may have any scale, so each sample is rounded on a grid of its own, which is as fine as
the solver's range allows. The costs get the same jitter as those of `weights.py`, so ties are
broken as fairly. Stored samples are replayed through this file, so its results must never change.
"""

import math

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Words
from nwp.errors import InputError
from nwp.model.user_code.function import real_numbers

LARGEST_BITS = 44  # The largest weight may cost 2**44, as a weight of 1 does in `weights.py`.
TOTAL_BITS = 55  # It may cost more, if the sizes of all costs then add up to at most 2**55.
# The jitter moves a cost by up to 2**-24 of a small weight, but by 2**3 to 2**20 rounding steps.
JITTER_FRACTION_BITS, LEAST_JITTER_BITS, MOST_JITTER_BITS = 24, 3, 20
LEAST_TYPICAL_BITS = 20  # A typical weight must be at least this many bits of its cost.
# A float's first 12 bits are its sign and its exponent. A float whose exponent field is e is
# smaller in size than 2**(e - EXPONENT_OFFSET). The last field marks NaN and infinity.
EXPONENTS, EXPONENT_OFFSET = 2048, 1022
MAX_EXPONENT = 900  # Weights must lie within 2**±900, which leaves room for scaling and sums.


def checked_weights(result: object, bonds: int) -> Floats:
    """Return a copy of what the user's function returned, if that is one weight for each bond."""
    values = real_numbers(result)
    if values.shape != (bonds,):
        raise InputError(
            f"It returned the shape {values.shape}. It must return one weight for each bond, in "
            f"the shape ({bonds},)."
        )
    weights = values.astype(np.float64)
    if not (is_finite := np.isfinite(weights)).all():
        bond = int(is_finite.argmin())
        value = "NaN" if np.isnan(weights[bond]) else weights[bond]
        hint = " To bar a bond, give it a large weight, such as 1e4." if value == math.inf else ""
        raise InputError(f"It returned {value} for bond {bond}. Weights must be finite.{hint}")
    return weights


def integer_costs(weights: Floats, words: Words) -> Integers:
    """Scale and round the weights, and add the jitter that the random `words` give.

    The result overwrites `words`.
    """
    counts = np.zeros(2 * EXPONENTS, np.int64)
    are_whole = _count_exponents(weights, weights.view(np.uint64), counts)
    by_sign = counts.reshape(2, EXPONENTS)
    by_sign[:, 0] = 0  # Zeros have no size to preserve.
    scale_bits, jitter_bits = _bits(by_sign) if by_sign.any() else (0, MOST_JITTER_BITS)
    if are_whole and by_sign.any():
        # Keep all the jitter together below 1, so that it cannot outweigh a true difference.
        exact = scale_bits - len(weights).bit_length()
        jitter_bits = min(jitter_bits, exact) if exact >= LEAST_JITTER_BITS else jitter_bits
    cost = words.view(np.int64)
    _set_costs(weights, 2.0**scale_bits, words, jitter_bits, cost)
    return cost


def _bits(by_sign: Integers) -> tuple[int, int]:
    """Return the base-2 logarithms of the scale and of the largest jitter.

    `by_sign` counts the positive and the negative weights by their exponent field.
    """
    fields = np.flatnonzero(by_sign[0] + by_sign[1])
    exponents, by_sign = fields - EXPONENT_OFFSET, by_sign[:, fields]
    counts, largest = by_sign.sum(axis=0), int(exponents[-1])
    if abs(largest) > MAX_EXPONENT:
        raise InputError(f"Its largest weight is about 2**{largest}. Scale the weights toward 1.")

    def exponent_at(fraction: float, some: Integers) -> int:
        return int(exponents[np.searchsorted(some.cumsum(), fraction * some.sum())])

    total = largest + math.frexp(math.fsum(np.ldexp(counts, exponents - largest)))[1]
    scale_bits = max(LARGEST_BITS - largest, TOTAL_BITS - total)
    # Most weights of one sign may be huge, as those of barred bonds are.
    typical = min(exponent_at(0.5, some) for some in by_sign if some.any())
    if typical + scale_bits < LEAST_TYPICAL_BITS:
        raise InputError(
            f"Its weights span too wide a range: beside {2.0**largest:.0e}, those of about "
            f"{2.0**typical:.0e} would be lost in rounding. Make the largest smaller."
        )
    small = min(typical, exponent_at(0.1, counts))
    jitter_bits = small + scale_bits - JITTER_FRACTION_BITS
    return scale_bits, min(max(jitter_bits, LEAST_JITTER_BITS), MOST_JITTER_BITS)


@kernel
def _count_exponents(weights: Floats, bits: Words, counts: Integers) -> bool:
    """Count the weights by their sign and exponent. Return whether all are whole numbers."""
    for i in range(len(bits)):
        counts[bits[i] >> np.uint64(52)] += 1
    for weight in weights:  # noqa: SIM110 (Numba cannot compile a generator here)
        if weight != np.rint(weight):
            return False
    return True


@kernel
def _set_costs(
    weights: Floats, scale: float, words: Words, jitter_bits: int, cost: Integers
) -> None:
    mask, middle = np.uint64((2 << jitter_bits) - 1), 1 << jitter_bits
    for i in range(len(weights)):
        cost[i] = np.int64(np.rint(weights[i] * scale)) + np.int64(words[i] & mask) - middle
