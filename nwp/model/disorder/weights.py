"""Drawing the bond weights of a sample from its seed.

The solver works with integers, so each weight is also turned into an integer cost: it is scaled up,
rounded, and shifted by a tiny random amount, the jitter. Most bonds weigh exactly 1, so without the
jitter many ground states would tie, and the solver's order of search would favour some directions.

A store keeps no weights. Stored samples are replayed by drawing the weights again, so this recipe
must never change. It uses only raw random bits, which NumPy keeps the same in every release.
"""

import hashlib
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Indices, Integers, Mask, Words
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.own import checked_weights, integer_costs
from nwp.model.ensemble import Ensemble
from nwp.model.lattices.patch import Patch
from nwp.model.lattices.square import square
from nwp.model.user_code.function import RandomCalls, UserFunction

GRID_BITS = 44  # Weights are rounded to steps of 2**-44, or coarser if they typically exceed 1.
JITTER_BITS = 21  # The jitter moves each weight by up to 2**20 of those steps, either way.
# These follow a sample's number in the keys of the generators that a user's function gets.
OWN_STREAM, FRESH_OWN_STREAM = 2, 3


class DrawnWeights(NamedTuple):
    """The weights of one sample, which has `bonds` bonds.

    Most bonds weigh 1, so only the others are listed: `random` holds their numbers in ascending
    order, and `values` holds their weights. The bonds listed in `weightless` weigh 0, whatever
    was drawn for them.
    """

    bonds: int
    random: Indices
    values: Floats
    weightless: Indices

    def of(self, bonds: Indices) -> Floats:
        """Return the weights of the given bonds, whose numbers must be in ascending order."""
        if len(self.values) == self.bonds:
            weight = self.values[bonds]
        else:
            weight = np.ones(len(bonds))
            _look_up_weights(self.random, self.values, bonds, weight)
        if len(self.weightless):
            weight[np.isin(bonds, self.weightless, kind="table")] = 0
        return weight

    def of_all(self) -> Floats:
        """Return the weight of every bond."""
        if len(self.values) == self.bonds:
            weight = self.values.copy()
        else:
            weight = np.ones(self.bonds)
            weight[self.random] = self.values
        weight[self.weightless] = 0
        return weight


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
            self._all_bonds = np.arange(bonds, dtype=np.int32)
            return
        self._distribution = disorder.weight_distribution
        # A bond is random if the high bits of its word, read as a number, are below this.
        self._threshold = np.uint64(round(ensemble.rho * 2 ** (64 - JITTER_BITS)))
        # This is the integer cost of a weight of 1. Large weights get fewer bits, so that the
        # solver's sums do not overflow.
        extra_bits = math.ceil(math.log2(max(self._distribution.typical_size, 1)))
        self._scale = 2.0 ** (GRID_BITS - extra_bits)

    def draw(self, sample: int, *, afresh: bool = False) -> tuple[DrawnWeights, Integers]:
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
            return self._draw_own(self._function, sample, afresh, words)
        count = _count_random(words, self._threshold)
        cost, random = words.view(np.int64), np.empty(count + 1, np.int32)
        _set_unit_costs(words, self._threshold, self._scale, cost, random)
        values = self._distribution.draw(stream, count)
        _set_random_costs(random, values, self._scale, cost)
        cost[self._weightless] = 0
        return DrawnWeights(self._bonds, random[:count], values, self._weightless), cost

    def _draw_own(
        self, function: UserFunction, sample: int, afresh: bool, words: Words
    ) -> tuple[DrawnWeights, Integers]:
        """Ask the user's function for the weights of the bonds that dilution has left."""
        present, where = self.present(sample), self._ensemble.name_of(sample)
        bonds = self._positions.view() if present is None else self._positions.compress(present, 0)
        bonds.setflags(write=False)
        key = (sample, FRESH_OWN_STREAM if afresh else OWN_STREAM)
        convert = partial(checked_weights, bonds=len(bonds))
        values = self._calls(where, key, (bonds, self._ensemble.rho), convert, np.array_equal)
        if present is not None:
            values, of_present = np.zeros(self._bonds), values
            values[present] = of_present
        values[self._weightless] = 0
        with function.blamed(where):
            cost = integer_costs(values, words)
        cost[self._weightless] = 0
        return DrawnWeights(self._bonds, self._all_bonds, values, self._weightless), cost

    def probe(self, seed: int) -> Floats:
        """Return what the user's function gives for all bonds, with a generator of this seed."""
        bonds = self._positions.view()
        bonds.setflags(write=False)
        convert = partial(checked_weights, bonds=len(bonds))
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


@inline
def _is_random(word: np.uint64, threshold: np.uint64) -> bool:
    return bool(word >> np.uint64(JITTER_BITS) < threshold)


@kernel
def _count_random(words: Words, threshold: np.uint64) -> int:
    count = 0
    for i in range(len(words)):
        count += _is_random(words[i], threshold)
    return count


@kernel
def _set_unit_costs(
    words: Words, threshold: np.uint64, scale: float, cost: Integers, random: Indices
) -> None:
    """Give every bond the cost of a weight of 1 plus its jitter, and list the random bonds.

    `random` must have one entry more than there are random bonds: every bond is written to the next
    free entry, and stays there only if it turns out to be random.
    """
    count = 0
    for i in range(len(words)):
        random[np.uint32(count)] = i
        count += _is_random(words[i], threshold)  # An `if` here would be slower.
        jitter = np.int64(words[i] & np.uint64(2**JITTER_BITS - 1)) - 2 ** (JITTER_BITS - 1)
        cost[i] = np.int64(scale) + jitter


@kernel
def _set_random_costs(random: Indices, values: Floats, scale: float, cost: Integers) -> None:
    """Change each random bond's cost from that of 1 to that of its weight, keeping the jitter."""
    for k in range(len(values)):
        cost[np.uint32(random[k])] += np.int64(np.rint(values[k] * scale)) - np.int64(scale)


@kernel
def _look_up_weights(random: Indices, values: Floats, bonds: Indices, weight: Floats) -> None:
    """Set `weight[i]` wherever `bonds[i]` is random, in one pass through both sorted lists."""
    i = 0
    for k in range(len(random)):
        while i < len(bonds) and bonds[i] <= random[k]:
            if bonds[i] == random[k]:
                weight[i] = values[k]
            i += 1
