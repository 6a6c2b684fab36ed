"""A finite piece of a lattice, with its sites and bonds numbered."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nwp.arrays import Codes, Floats, Indices, Mask
from nwp.model.lattices.lattice import Bond, Lattice, Vector

ABSENT = -1


@dataclass(frozen=True)
class Patch:
    """The sites and bonds of a finite piece of a lattice.

    Bonds are numbered cell by cell and row by row, and within a cell in the order in which the
    lattice lists them. That order decides which random weight each bond gets. Sites are numbered
    along a Z-order curve, which keeps neighbours close in memory. Their numbers decide which ground
    state is found in the rare case of an exact tie. Stored samples depend on both numberings, so
    neither may ever change.
    """

    lattice: Lattice
    # `index[..., row, column, k]` is the number of site k of that cell, or ABSENT if it is outside.
    index: Indices
    ends: Indices  # the sites at the tail and the head of each bond
    kind: Codes  # which of `lattice.bonds` each bond is a copy of
    corner: Vector | None = None  # of the first cell; None for the origin

    @property
    def sites(self) -> int:
        return int(self.index.max()) + 1

    @cached_property
    def site_positions(self) -> Indices | Floats:
        """Each site's position (x, y, ...), as integers if the lattice is a grid."""
        present = self.index != ABSENT
        *cell, place = np.nonzero(present)
        cells = np.column_stack(cell[::-1])
        found = cells @ np.array(self.lattice.vectors) + np.array(self.lattice.basis)[place]
        if self.corner is not None:
            found = found + self.corner
        if self.lattice.is_grid:
            found = found.astype(np.int32)
        return found[np.argsort(self.index[present])]

    @cached_property
    def bond_positions(self) -> Indices | Floats:
        """The positions of each bond's tail and head, in the shape (bonds, 2, dimension)."""
        return self.site_positions[self.ends]


def cut_patch(lattice: Lattice, inside: Mask, periodic: Sequence[bool]) -> Patch:
    """Return the patch of the sites that are `inside`, with the bonds between them.

    `inside` is indexed like `Patch.index`. `periodic` says for each of the lattice's vectors
    whether the boundaries are periodic along it.
    """
    index = _z_order(inside)
    tail = np.stack([index[..., bond.tail] for bond in lattice.bonds], axis=-1)
    head = np.stack([_heads(index, bond, periodic) for bond in lattice.bonds], axis=-1)
    exists = (tail != ABSENT) & (head != ABSENT)
    kind = np.broadcast_to(np.arange(len(lattice.bonds), dtype=np.int8), exists.shape)
    return Patch(lattice, index, np.column_stack([tail[exists], head[exists]]), kind[exists])


def _heads(index: Indices, bond: Bond, periodic: Sequence[bool]) -> Indices:
    """Return, for every cell, the site at which its copy of this bond ends, or ABSENT."""
    heads = index[..., bond.head].T  # This puts the axes in the order of the lattice's vectors.
    for axis, shift in enumerate(bond.shift):
        if shift == 0:
            continue
        heads = np.roll(heads, -shift, axis)
        if not periodic[axis]:
            wrapped = slice(-shift, None) if shift > 0 else slice(-shift)
            heads.swapaxes(0, axis)[wrapped] = ABSENT
    return heads.T


def _z_order(inside: Mask) -> Indices:
    """Number the sites along a Z-order curve, and return the array `Patch.index`.

    Each site gets a key that interleaves the bits of its place in the cell, its column, its row and
    so on. Sorting by that key visits the lattice in nested blocks, so that sites which are close on
    the lattice mostly get close numbers.
    """
    sizes = inside.shape[::-1]
    spread = [np.zeros(size, np.int64) for size in sizes]
    bits_used = 0  # This counts the bits of the sort key that are in use.
    for bit in range(max(sizes).bit_length()):
        for axis, size in enumerate(sizes):
            if size > 2**bit:
                spread[axis] += (np.arange(size) >> bit & 1) << bits_used
                bits_used += 1
    key = np.asarray(sum(np.ix_(*spread[::-1])))[inside]
    rank = np.empty(len(key), np.int32)
    rank[np.argsort(key)] = np.arange(len(key), dtype=np.int32)
    index = np.full(inside.shape, ABSENT, np.int32)
    index[inside] = rank
    return index
