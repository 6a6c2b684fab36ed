"""Find the ground state of a planar spin glass, as the lightest set of loops that may touch.

The spins sit in the faces of a planar graph, and each bond's cost is the coupling of the two spins
beside it. The bonds between opposite spins form loops, and any set of loops belongs to some state
of the spins. So the ground state is the set of loops of least cost.

The usual solver lets only one loop through a site. That is no restriction at a site with three
bonds, since two loops would need four. So a site with more bonds is split into a chain of *nodes*
with three each, joined by *links* of weight 0, and the usual solver does the rest.

Splitting every site would double the size of a square lattice. Two steps spare most of them:

1. A rough guess at the ground state satisfies the strongest couplings. The loops are then sought
   relative to that guess: they surround the spins that it has wrong, and a bond across which it has
   opposite spins gets the negative of its cost. Physicists call this a gauge transformation.
2. Suppose that loops use all four bonds of a site. Two of those bonds lie beside each spin round
   the site. If those two cost more than the sizes of all the spin's other bonds together, flipping
   the spin lowers the cost. So no ground state uses all four, and the site need not be split.
"""

import ctypes
from contextlib import suppress

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Indices, Integers, Mask
from nwp.sim.compact import Compact, Sites, assign_owners
from nwp.sim.faces import assign_spins

# With fewer sites of four bonds than this, building a solver for each sample costs more time than
# sparing sites saves.
MIN_SITES_TO_SPARE = 5000
MIN_SITES_TO_RELEASE = 2**19  # Below this size, returning memory to the system is not worth it.
MAX_STRENGTH = 2**62  # Sums of the costs' sizes stop growing here, so that none overflows.


class TouchingLoops:
    """Solves one graph for many sets of costs. Only one thread may use it at a time."""

    def __init__(
        self,
        sites: int,
        ends: Indices,
        beside: Indices,
        path_ends: Sites = (),
        *,
        certified: bool = False,
        scattered: bool = False,
        greedy: bool = False,
    ) -> None:
        """Row i of `ends` holds the sites of bond i, and that of `beside` the spins on its sides.

        No two bonds may join the same sites. `path_ends` are the two sites that `solve_twice` joins
        by a path. The options are those of `Compact`, and `greedy` applies if every site is split.
        """
        self._sites, self._ends, self._path_ends = sites, ends, list(path_ends)
        self._spins, self._beside = int(beside.max()) + 1, beside
        self._options = {"certified": certified, "scattered": scattered}
        self._has_four_bonds = np.bincount(ends.ravel(), minlength=sites) == 4
        self._has_four_bonds[self._path_ends] = False
        # Unless enough sites can be spared, all are split, and one solver serves for all costs.
        self._fully_split = None
        if not _is_worth_sparing(self._has_four_bonds):
            self._fully_split = self._compact(np.zeros(sites, bool), greedy=greedy)

    def solve(self, cost: Integers) -> Mask:
        """Return which bonds the loops of least cost use. This may overwrite `cost`."""
        guess, compact = self._prepare(cost)
        return _toggled(guess, compact.solve(cost))

    def solve_twice(self, cost: Integers) -> tuple[Mask, Mask]:
        """Return which bonds are used with the path, and without. This may overwrite `cost`."""
        guess, compact = self._prepare(cost)
        with_path, without = compact.solve_twice(cost)
        return _toggled(guess, with_path), _toggled(guess, without)

    def _prepare(self, cost: Integers) -> tuple[Mask, Compact]:
        """Return a guess and a solver, and make `cost` relative to the guess."""
        if self._fully_split is not None:
            return np.zeros(len(cost), bool), self._fully_split
        guess = self._subtract_guess(cost)
        # The other start is a little faster on most couplings, but far slower on regular patterns.
        compact = self._compact(self._needs_no_split(cost), greedy=True)
        if self._sites >= MIN_SITES_TO_RELEASE:
            _release_freed_memory()
        return guess, compact

    def _subtract_guess(self, cost: Integers) -> Mask:
        """Return the bonds that a rough guess uses, and negate their costs.

        The guess satisfies the bonds from the strongest down, unless they contradict earlier ones.
        In a ferromagnet, parallel spins are the better guess.
        """
        order, coarse = _strongest_first(cost)
        spins, _ = assign_spins(self._spins, self._beside.take(order, axis=0), cost[order] < 0)
        guess: Mask = spins.take(self._beside[:, 0]) != spins.take(self._beside[:, 1])
        if coarse @ guess >= 0:
            guess[:] = False
        cost *= 1 - 2 * guess.view(np.int8)
        return guess

    def _needs_no_split(self, cost: Integers) -> Mask:
        """Return which sites have four bonds, of which no ground state uses all."""
        flagged, strength = self._has_four_bonds.copy(), np.zeros(self._spins, np.int64)
        bonds, listed = np.empty((self._sites, 4), np.int32), np.zeros(self._sites, np.int32)
        _test_sites(self._ends, self._beside, cost, strength, bonds, listed, flagged)
        return flagged

    def _compact(self, is_whole: Mask, *, greedy: bool) -> Compact:
        """Split the sites other than those flagged, and build the usual solver for the result."""
        nodes, edges, path_ends = _split_sites(self._ends, self._path_ends, is_whole)
        nodes, slot, head = assign_owners(nodes, *edges)
        # The solver keeps `head`, which is a view of a much larger array.
        head, source, target = head.copy(), path_ends[:1], path_ends[1:]
        return Compact(nodes, slot, head, source, target, greedy=greedy, **self._options)


def _is_worth_sparing(has_four_bonds: Mask) -> bool:
    """Return whether the sites with four bonds are many, and are most of all sites."""
    return bool(has_four_bonds.sum() >= max(len(has_four_bonds) / 2, MIN_SITES_TO_SPARE))


def _release_freed_memory() -> None:
    """Return the memory of freed arrays to the system, before the search fills its own.

    The GNU C library would keep it, and raise the peak. Others lack this function.
    """
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _toggled(guess: Mask, edges: Indices) -> Mask:
    """Return the guess with the bonds among the sorted `edges` toggled. The rest are links."""
    used = guess.copy()
    used[edges[: edges.searchsorted(np.int32(len(used)))]] ^= True
    return used


def _strongest_first(cost: Integers) -> tuple[Integers, Integers]:
    """Return the bonds by falling size, and their costs cut down so that any sum of them fits.

    Each bond's number is put into the low bits of its size. Sorting those keys is faster than
    `argsort`, and gives the same order on every machine.
    """
    bits = len(cost).bit_length()
    coarse = cost >> max(int(np.abs(cost).max(initial=0)).bit_length() + bits - 62, 0)
    keys = -np.abs(coarse) << bits | np.arange(len(cost))
    keys.sort()
    return keys & (2**bits - 1), coarse


@inline
def _is_outweighed(beside: Indices, cost: Integers, strength: Integers, a: int, b: int) -> bool:
    """Return whether bonds a and b lie beside one spin, and cost more than its other bonds can."""
    # Add the sizes of a and b to both sides of that comparison. One side is then the strength.
    own, found = 2 * (max(cost[a], 0) + max(cost[b], 0)), False
    for side in range(2):
        spin = beside[a, side]
        is_beside_b = (spin == beside[b, 0]) ^ (spin == beside[b, 1])
        is_shared = (spin != beside[a, 1 - side]) & is_beside_b
        found |= is_shared & (own > strength[spin])
    return found


@kernel
def _test_sites(
    ends: Indices,
    beside: Indices,
    cost: Integers,
    strength: Integers,
    bonds: Indices,
    listed: Indices,
    flagged: Mask,
) -> None:
    """Keep a site flagged only if step 2 of this module's description applies to it.

    `strength` gets the sum of the sizes of each spin's bonds. `bonds` gets the four bonds of each
    flagged site, and `listed` counts them.
    """
    for bond in range(len(ends)):
        for side in range(2):
            spin, site = beside[bond, side], ends[bond, side]
            strength[spin] = min(strength[spin] + abs(cost[bond]), MAX_STRENGTH)
            if flagged[site]:
                bonds[site, listed[site]] = bond
                listed[site] += 1
    for site in range(len(flagged)):
        if flagged[site]:
            found = False
            for i in range(4):
                for j in range(i):
                    found |= _is_outweighed(beside, cost, strength, bonds[site, i], bonds[site, j])
            flagged[site] = found


def _split_sites(
    ends: Indices, path_ends: list[int], is_whole: Mask
) -> tuple[int, Indices, Indices]:
    """Split each site that has more than three bonds into a chain of nodes, unless it `is_whole`.

    Return the number of nodes; the tails and the heads of the bonds and then of the links; and the
    nodes of the path's ends, each of which counts as one more bond at its site.
    """
    bonds, site_of_end = len(ends), np.append(ends.ravel(), np.array(path_ends, np.int32))
    degree = np.bincount(site_of_end, minlength=len(is_whole))
    chain = np.maximum((degree - 2) * ~is_whole, 1)
    first = np.cumsum(chain) - chain
    node = np.empty_like(site_of_end)
    _place_ends(site_of_end, first, chain, np.zeros(len(chain), np.int32), node)
    starts_chain = np.zeros(chain.sum(), bool)
    starts_chain[first] = True
    linked = np.flatnonzero(~starts_chain)
    edges = np.empty((2, bonds + len(linked)), np.int32)
    edges[:, :bonds], edges[:, bonds:] = node[: 2 * bonds].reshape(-1, 2).T, [linked - 1, linked]
    return len(starts_chain), edges, node[2 * bonds :].copy()


@kernel
def _place_ends(
    site_of_end: Indices, first: Integers, chain: Integers, placed: Indices, node: Indices
) -> None:
    """Give each end its `node`. A chain's first and last node take two, and the others one."""
    for end, site in enumerate(site_of_end):
        node[end] = first[site] + min(max(placed[site] - 1, 0), chain[site] - 1)
        placed[site] += 1
