"""Solve a planar spin glass whose couplings are floats of any size, with the integer solver.

The couplings are scaled so that their sizes add up to nearly 2**55, and rounded. That would lose
couplings that are far weaker than the strongest. So if there are such, the strong bonds whose state
is certain in spite of the rounding are fixed, and the others are solved again on a finer scale.
"""

import math
from typing import NamedTuple

import numpy as np

from nwp.arrays import Floats, Indices, Integers, Mask
from nwp.errors import InputError
from nwp.sim.faces import assign_spins
from nwp.sim.graph import TOTAL_BITS, with_jitter
from nwp.sim.touching import TouchingLoops

WEAK = 2.0**-30  # A coupling below this fraction of the strongest calls for a finer scale.
STRONG = 2.0**-20  # We try to fix the bonds above this fraction of the strongest.
MAX_ATTEMPTS = 8  # We look this many times for strong bonds that can all be fixed.


class PlanarGlass(NamedTuple):
    """Holds a spin glass as `TouchingLoops` takes it, with a coupling for each bond."""

    sites: int
    ends: Indices
    beside: Indices
    couplings: Floats
    scattered: bool  # whether neighbouring sites may have distant numbers


def opposite_bonds(
    glass: PlanarGlass, *, are_integers: bool, seed: int | None, certified: bool
) -> Mask:
    """Return across which bonds the spins of the ground state are opposite.

    If the couplings `are_integers`, the result is exact, or an `InputError` is raised.
    """
    sites, ends, beside, weight, scattered = glass
    opposite, bonds = np.zeros(len(weight), bool), np.arange(len(weight))
    while weight.any():
        cost, is_exact = _rounded(weight)
        if not is_exact and _has_weak(weight):
            weight = _with_scales_closer(weight)
            cost, is_exact = _rounded(weight)
        solver = TouchingLoops(
            sites, ends, beside, certified=certified, scattered=scattered, greedy=True
        )
        shifted = cost
        if seed is not None or _mostly_tie(cost):  # Exact ties make the search very slow.
            shifted = with_jitter(cost, seed or 0, len(cost), stay_exact=is_exact)
        used = solver.solve(shifted.copy())
        opposite[bonds] ^= used
        if is_exact or not (are_integers or _has_weak(weight)):
            break
        fixed = _certain_bonds(solver, np.where(used, -cost, cost))
        if not fixed.any():
            if are_integers:
                raise too_large_integers()
            break
        # Spins that a fixed bond joins can only flip together, so from now on they count as one.
        # The remaining weights are relative to the solution so far.
        _, cluster = assign_spins(int(beside.max()) + 1, beside[fixed], used[fixed])
        beside = cluster[beside]
        kept = beside[:, 0] != beside[:, 1]
        weight = np.where(used, -weight, weight)
        bonds, ends, beside, weight = bonds[kept], ends[kept], beside[kept], weight[kept]
    return opposite


def too_large_integers() -> InputError:
    return InputError(
        "The integer couplings are too large to be exact. Scale them down until their sizes add up "
        "to less than 2**53, or give them as floats, which may be rounded."
    )


def _rounded(weight: Floats) -> tuple[Integers, bool]:
    """Return integer costs in proportion to the weights, and whether none had to be rounded."""
    scaled = np.ldexp(weight, TOTAL_BITS - math.frexp(np.abs(weight).sum())[1])
    cost = np.rint(scaled).astype(np.int64)
    is_exact = np.array_equal(cost, scaled) and np.count_nonzero(cost) == np.count_nonzero(weight)
    return cost, is_exact


def _mostly_tie(cost: Integers) -> bool:
    """Return whether the costs take few sizes, judging by about a thousand of them."""
    sizes = np.abs(cost[:: 1 + len(cost) // 1000])
    sizes = sizes[sizes > 0]
    return 2 * len(np.unique(sizes)) < len(sizes)


def _has_weak(weight: Floats) -> bool:
    sizes = np.abs(weight)
    return bool(((sizes > 0) & (sizes < WEAK * sizes.max())).any())


def _with_scales_closer(weight: Floats) -> Floats:
    """Return weights with the same ground states, in which the strongest are less far ahead.

    Strong weights such as ±1e30 tie, so no bond of theirs can be fixed. But if all of them are
    multiples of a unit that outweighs all the others together, any such unit will do.
    """
    sizes = np.abs(weight)
    if not sizes.any():
        return weight
    is_strong = sizes > sizes.max() / 2**9  # With these 9 bits, a float's 53 fit into an integer.
    exponent = math.frexp(sizes.max())[1] - 62
    multiples = np.ldexp(weight[is_strong], -exponent).astype(np.int64)
    divisor = int(np.gcd.reduce(multiples))
    if not 0 < sizes[~is_strong].sum() < math.ldexp(divisor, exponent) / 2**4:
        return weight
    closer = np.empty_like(weight)
    closer[~is_strong] = others = _with_scales_closer(weight[~is_strong])
    closer[is_strong] = np.ldexp(multiples // divisor, math.frexp(np.abs(others).sum())[1] + 1)
    return closer


def _certain_bonds(solver: TouchingLoops, cost: Integers) -> Mask:
    """Return strong bonds that no ground state uses, however the costs were rounded.

    Each of those bonds is made cheaper by more than all rounding errors together. If the best loops
    still avoid them all, then loops that use any are worse in the true weights too.
    """
    sizes = np.abs(cost)
    certain = sizes > STRONG * sizes.max()
    for _ in range(MAX_ATTEMPTS):
        doubtful = solver.solve(cost - len(cost) * certain) & certain
        if not doubtful.any():
            return certain
        certain &= ~doubtful
    return np.zeros(len(cost), bool)
