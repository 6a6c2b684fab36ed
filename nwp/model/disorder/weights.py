"""Drawing the bond weights of a sample from its seed.

The solver works with integers, so each weight is also turned into an integer cost: it is scaled up,
rounded, and shifted by a tiny random amount, the jitter. Most bonds weigh exactly 1, so without the
jitter many ground states would tie, and the solver's order of search would favour some directions.

Weights that a user's function draws may have any scale, so each such sample is rounded on a grid of
its own, which is as fine as the solver's range allows. Their ties are broken by the same jitter.

A store keeps no weights. Stored samples are replayed by drawing the weights again, so this recipe
must never change. It uses only raw random bits, which NumPy keeps the same in every release.
"""

import hashlib
import math
from functools import partial

import numpy as np

from nwp._numba import kernel
from nwp.arrays import Floats, Integers, Mask, Words
from nwp.errors import InputError
from nwp.model.disorder.disorder import Disorder
from nwp.model.ensemble import Ensemble
from nwp.model.lattices.patch import Patch
from nwp.model.lattices.square import square
from nwp.model.user_code.function import RandomCalls, real_numbers

GRID_BITS = 44  # Weights are rounded to steps of 2**-44, or coarser if they typically exceed 1.
JITTER_BITS = 21  # The jitter moves each weight by up to 2**20 of those steps, either way.
# These follow a sample's number in the keys of the generators that a user's function gets.
OWN_STREAM, FRESH_OWN_STREAM = 2, 3

# The rest is for a user's weights. The largest may cost 2**GRID_BITS, as our weight of 1 does.
TOTAL_BITS = 55  # It may cost more, if the sizes of all costs then add up to at most 2**55.
# The jitter moves a cost by up to 2**-24 of a small weight, but by 2**3 to 2**20 rounding steps.
JITTER_FRACTION_BITS, LEAST_JITTER_BITS, MOST_JITTER_BITS = 24, 3, 20
LEAST_TYPICAL_BITS = 20  # A typical weight must be at least this many bits of its cost.
# A float's first 12 bits are its sign and its exponent. A float whose exponent field is e is
# smaller in size than 2**(e - EXPONENT_OFFSET). The last field marks NaN and infinity.
EXPONENTS, EXPONENT_OFFSET = 2048, 1022
MAX_EXPONENT = 900  # Weights must lie within 2**±900, which leaves room for scaling and sums.


class Weights:
    """The source of the weights and of the dilution for every sample of one ensemble."""

    def __init__(
        self,
        seed: int,
        disorder: Disorder,
        ensemble: Ensemble,
        bonds: int,
        weightless: Mask | None = None,
        patch: Patch | None = None,
    ) -> None:
        """The bonds flagged in `weightless` weigh 0 in every sample, and are never absent.

        They get no jitter either. They are the bonds along a side, and their jitter would enter
        the choice between tied strands according to where on that side the strands end.

        Only a user's function needs the `patch`, whose bonds it is shown.
        """
        self._weightless = np.flatnonzero([] if weightless is None else weightless).astype(np.int32)
        self._bonds, self._dilution = bonds, disorder.dilution
        self._function = disorder.function
        self._entropy, self._ensemble = entropy_of(seed, disorder, ensemble), ensemble
        if self._function:
            self._calls = RandomCalls(self._function, self._entropy)
            assert patch is not None
            self._positions = patch.bond_positions
            return
        self._distribution = disorder.weight_distribution
        # A bond is random if its word is below this. Only the high bits decide that.
        self._threshold = round(ensemble.rho * 2 ** (64 - JITTER_BITS)) << JITTER_BITS
        # This is the integer cost of a weight of 1. Large weights get fewer bits, so that the
        # solver's sums do not overflow.
        extra_bits = math.ceil(math.log2(max(self._distribution.typical_size, 1)))
        self._scale = 2.0 ** (GRID_BITS - extra_bits)

    def draw(self, sample: int, *, afresh: bool = False) -> tuple[Floats, Integers]:
        """Return a sample's weights, and the integer costs that the solver minimises.

        Each bond takes one 64-bit word from the sample's stream. The word's high bits decide
        whether the bond is random, and its low bits give the jitter. The distribution then draws
        the weights of the random bonds from the rest of the stream.

        With `afresh`, the result is a second set of weights for the sample, which is independent of
        the first.
        """
        key = (sample, 1) if afresh else (sample,)
        stream = np.random.PCG64(np.random.SeedSequence(self._entropy, spawn_key=key))
        words = stream.random_raw(self._bonds)
        if self._function:
            weights = self._draw_own(sample, afresh)
            with self._function.blamed(self._ensemble.name_of(sample)):
                scale, jitter_bits = _rounding_of(weights)
        else:
            weights, is_random = np.ones(self._bonds), words < self._threshold
            weights[is_random] = self._distribution.draw(stream, int(np.count_nonzero(is_random)))
            weights[self._weightless] = 0
            scale, jitter_bits = self._scale, JITTER_BITS - 1
        cost = words.view(np.int64)  # The costs overwrite the words, which saves memory.
        _set_costs(weights, scale, words, jitter_bits, cost)
        cost[self._weightless] = 0
        return weights, cost

    def _draw_own(self, sample: int, afresh: bool) -> Floats:
        """Ask the user's function for the weights of the bonds that dilution has left."""
        present, where = self.present(sample), self._ensemble.name_of(sample)
        bonds = self._positions.view() if present is None else self._positions.compress(present, 0)
        bonds.setflags(write=False)
        key = (sample, FRESH_OWN_STREAM if afresh else OWN_STREAM)
        convert = partial(_checked_weights, bonds=len(bonds))
        values = self._calls(where, key, (bonds, self._ensemble.rho), convert, np.array_equal)
        if present is not None:
            values, of_present = np.zeros(self._bonds), values
            values[present] = of_present
        values[self._weightless] = 0
        return values

    def probe(self, seed: int) -> Floats:
        """Return what the user's function gives for all bonds, with a generator of this seed."""
        bonds = self._positions.view()
        bonds.setflags(write=False)
        convert = partial(_checked_weights, bonds=len(bonds))
        return self._calls.probe((bonds, self._ensemble.rho), convert, seed)

    def present(self, sample: int) -> Mask | None:
        """Return which bonds remain after dilution, or None if there is no dilution.

        The dilution has its own random stream, so it is independent of the weights.
        """
        if not self._dilution:
            return None
        stream = np.random.PCG64(np.random.SeedSequence(self._entropy, spawn_key=(sample, 0)))
        present = stream.random_raw(self._bonds) >> 11 >= round(self._dilution * 2**53)
        present[self._weightless] = True
        return present

    def pick(self, sample: int, count: int) -> int:
        """Return one of the numbers 0 to `count` - 1, each with the same chance.

        The choice has its own random stream, so it is independent of the weights.
        """
        if count == 1:
            return 0
        stream = np.random.PCG64(np.random.SeedSequence(self._entropy, spawn_key=(sample, 0, 0)))
        return int(stream.random_raw()) % count


def entropy_of(seed: int, disorder: Disorder, ensemble: Ensemble) -> int:
    """Return the number from which all random streams of an ensemble's samples derive.

    The name and the text of a user's function do not enter it, so they may change.
    """
    digest = hashlib.sha256(_seed_key(seed, disorder, ensemble).encode()).digest()
    return int.from_bytes(digest[:16], "little")


def _seed_key(seed: int, disorder: Disorder, ensemble: Ensemble) -> str:
    """Return the text whose hash seeds an ensemble's samples. No character of it may change.

    The lattice and the dilution are left out for the undiluted square lattice, as they are in
    stores of format 1. A distribution that does not use sigma has the word "None" in its place.
    """
    e = ensemble
    key = f"{seed} {disorder.distribution} {disorder.sigma} {e.shape} {e.L} {e.L_x} {e.rho}"
    if e.lattice != square() or disorder.dilution:
        key += f" {e.lattice.name} {e.lattice.dimension} {disorder.dilution}"
    return key


def _checked_weights(result: object, bonds: int) -> Floats:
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


def _rounding_of(weights: Floats) -> tuple[float, int]:
    """Return the scale for a user's weights, and the base-2 logarithm of their largest jitter."""
    fields = (weights.view(np.uint64) >> 52).view(np.int64)
    by_sign = np.bincount(fields, minlength=2 * EXPONENTS).reshape(2, EXPONENTS)
    by_sign[:, 0] = 0  # Zeros have no size to preserve.
    scale_bits, jitter_bits = _bits(by_sign) if by_sign.any() else (0, MOST_JITTER_BITS)
    if by_sign.any() and np.array_equal(weights, np.rint(weights)):
        # Keep all the jitter together below 1, so that it cannot outweigh a true difference.
        exact = scale_bits - len(weights).bit_length()
        jitter_bits = min(jitter_bits, exact) if exact >= LEAST_JITTER_BITS else jitter_bits
    return 2.0**scale_bits, jitter_bits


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
    scale_bits = max(GRID_BITS - largest, TOTAL_BITS - total)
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
def _set_costs(
    weights: Floats, scale: float, words: Words, jitter_bits: int, cost: Integers
) -> None:
    """Scale and round the weights, and add the jitter that the low bits of the `words` give."""
    mask, middle = np.uint64((2 << jitter_bits) - 1), 1 << jitter_bits
    for i in range(len(weights)):
        cost[i] = np.int64(np.rint(weights[i] * scale)) + np.int64(words[i] & mask) - middle
