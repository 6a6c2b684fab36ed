"""Find ground states of one region of a lattice, for one set of bond weights after another.

In the compact construction a site owns at most two bonds, but on some lattices more start there.
`Wiring` splits each further one in two by a spare site, which owns both halves. The spare sites
follow their own site in the numbering, and so lie beside it in memory. Bonds that dilution has
removed are left out.

Which bonds are split affects only the running time. An isolated negative bond needs no search
unless it is split (see `matching.start`). So each site keeps its two lightest bonds whole, and the
choice is made anew for each sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nwp._numba import inline, kernel
from nwp.arrays import Indices, Integers, Mask
from nwp.model.domains.domain import Region
from nwp.model.lattices.patch import ABSENT, Patch
from nwp.sim.compact import Compact
from nwp.sim.matching.certificate import Certificate, CertificateError
from nwp.sim.matching.matcher import NoMatching
from nwp.sim.trace import Tracer

# A bond's position in its site's list fits in these low bits. The value itself means "no bond".
POSITION_MASK = 127
NO_BOND_KEY = 2**63 - 1


class Pieces(NamedTuple):
    """Holds the whole bonds and the halves of split bonds, in the form that `Compact` takes.

    `bond` is the lattice bond that each piece stands for. Two halves are always used together, so
    the first stands for the bond and the second has ABSENT.
    """

    slot: Indices
    head: Indices
    cost: Integers
    bond: Indices

    def bonds(self, used: Indices) -> Indices:
        """Return, in ascending order, the lattice bonds that the `used` pieces stand for."""
        bonds = self.bond[used]
        return np.sort(bonds[bonds != ABSENT])


class Wiring:
    """Splits the bonds of one patch, sample after sample. Only one thread may use it at a time."""

    def __init__(self, patch: Patch) -> None:
        tails, heads = patch.ends.T
        started = np.bincount(tails, minlength=patch.sites)
        spares = np.maximum(started - 2, 0)
        self.sites = patch.sites + int(spares.sum())  # including the spare sites
        # Each site of the patch gets a new number, which leaves a gap for its spare sites.
        self.number = (np.cumsum(1 + spares) - 1 - spares).astype(np.int32)
        self._outgoing = np.full((patch.sites, started.max(), 2), ABSENT, np.int32)
        _list_outgoing(tails, self.number[heads], self._outgoing)
        most = len(tails) + int(spares.sum())
        slot, head, bond = np.empty((3, most), np.int32)
        self._pieces = Pieces(slot, head, np.empty(most, np.int64), bond)

    def pieces(self, cost: Integers, present: Mask) -> Pieces:
        """Return the pieces of the `present` bonds, in arrays that the next call overwrites."""
        out = self._pieces
        count = _wire(self._outgoing, self.number, cost, present, out)
        return Pieces(out.slot[:count], out.head[:count], out.cost[:count], out.bond[:count])


@kernel
def _list_outgoing(tails: Indices, heads: Indices, outgoing: Indices) -> None:
    """List, for each site, the bonds that start there, each with its head."""
    for bond in range(len(tails)):
        place = 0
        while outgoing[tails[bond], place, 0] != ABSENT:
            place += 1
        outgoing[tails[bond], place, 0], outgoing[tails[bond], place, 1] = bond, heads[bond]


@inline
def _two_lightest(bonds: Indices, cost: Integers, present: Mask) -> tuple[int, int]:
    """Return the positions in `bonds` of the two lightest bonds that are present.

    Each position is stored in the low bits of its cost, so `min` and `max` find them without
    branches.
    """
    least = second = NO_BOND_KEY
    for k in range(len(bonds)):
        if bonds[k, 0] != ABSENT:
            bond = np.uint32(bonds[k, 0])
            key = cost[bond] & ~POSITION_MASK | k if present[bond] else NO_BOND_KEY
            least, second = min(least, key), min(second, max(least, key))
    return least & POSITION_MASK, second & POSITION_MASK


@inline
def _put(out: Pieces, place: int, slot: int, head: int, cost: int, bond: int) -> None:
    i = np.uint32(place)
    out.slot[i], out.head[i], out.cost[i], out.bond[i] = slot, head, cost, bond


@kernel
def _wire(outgoing: Indices, number: Indices, cost: Integers, present: Mask, out: Pieces) -> int:
    """Write the pieces of all sites to `out`, and return their number."""
    placed = 0
    for site in range(len(outgoing)):
        bonds, own = outgoing[site], number[site]
        whole = _two_lightest(bonds, cost, present)
        for side, k in enumerate(whole):
            if k != POSITION_MASK:
                bond, head = bonds[k, 0], bonds[k, 1]
                _put(out, placed, 2 * own + side, head, cost[np.uint32(bond)], bond)
                placed += 1
        spare = own
        for rest in range(len(bonds) - 2):
            k = rest + (rest >= min(whole))  # skip the positions of the two whole bonds
            k += k >= max(whole)
            bond, head = bonds[k, 0], bonds[k, 1]
            if bond != ABSENT and present[np.uint32(bond)]:
                spare += 1
                half = cost[np.uint32(bond)] >> 1
                _put(out, placed, 2 * spare, own, half, bond)
                _put(out, placed + 1, 2 * spare + 1, head, cost[np.uint32(bond)] - half, ABSENT)
                placed += 2
    return placed


class Solver:
    """Finds the path and loops of least weight in a region.

    It reuses its arrays, so only one thread may use it at a time.
    """

    def __init__(self, region: Region, *, diluted: bool = False, certified: bool = False) -> None:
        """If `diluted`, each sample may lack some of the region's bonds.

        If `certified`, each solve raises `CertificateError` unless it is proved optimal.
        """
        self.patch, self._sources, self._targets = patch, sources, targets = region
        self.tracer = Tracer(patch.sites, patch.ends, sources)
        self._wiring, self._certified = None, certified
        if diluted or patch.lattice.spare_sites:
            self._wiring = wiring = Wiring(patch)
            nothing = np.empty(0, np.int32)
            ends = wiring.number[sources], wiring.number[targets]
            self._compact = Compact(wiring.sites, nothing, nothing, *ends, certified=certified)
        else:  # each site owns the bonds that start at it, in every sample
            slot = 2 * patch.ends[:, 0] + np.array(patch.lattice.ranks, np.int8)[patch.kind]
            head = patch.ends[:, 1]
            self._compact = Compact(patch.sites, slot, head, sources, targets, certified=certified)

    def solve(
        self, cost: Integers, present: Mask | None, *, twice: bool = False
    ) -> Sequence[Indices]:
        """Return the ground state, and with `twice` also the one without the path.

        Each is the bonds of least `cost`, in ascending order. Only the bonds that are `present` are
        used. If they do not join the path's ends, there is no path, and the loops are the best
        without one.
        """
        compact = self._compact

        def states(cost: Integers) -> Sequence[Indices]:
            return compact.solve_twice(cost) if twice else [compact.solve(cost)]

        if self._wiring is None:
            assert present is None, "the solver was not built for dilution"
            return states(cost)
        pieces = self._wiring.pieces(cost, np.ones(len(cost), bool) if present is None else present)
        compact.rewire(pieces.slot, pieces.head)
        try:
            found = states(pieces.cost)
        except NoMatching as error:
            if present is None or (self._certified and self._ends_are_joined(present)):
                raise CertificateError("No path was found, though its ends are joined.") from error
            compact.rewire(pieces.slot, pieces.head, with_path=False)
            found = [compact.solve(pieces.cost)] * (2 if twice else 1)
        return [pieces.bonds(used) for used in found]

    def certificate(self) -> Certificate:
        """Return the proof that the last solution is optimal."""
        return self._compact.certificate()

    def _ends_are_joined(self, present: Mask) -> bool:
        """Return whether these bonds join a source to a target, without using the matching."""
        tails, heads = self.patch.ends[present].T
        graph = coo_array((np.ones(len(tails), bool), (tails, heads)), (self.patch.sites,) * 2)
        cluster = connected_components(graph, directed=False)[1]
        return bool(np.isin(cluster[self._sources], cluster[self._targets]).any())
