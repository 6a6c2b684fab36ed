"""The description of an infinite lattice by its unit cell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nwp.arrays import Floats

Vector = tuple[float, ...]  # The components are (x, y, ...).


class Bond(NamedTuple):
    """A bond from site `tail` of one cell to site `head` of the same or another cell.

    `shift` says how many cells further the head lies along each of the lattice's vectors.
    """

    tail: int
    head: int
    shift: tuple[int, ...]


@dataclass(frozen=True)
class Lattice:
    """A unit cell, which is repeated along `vectors` to fill space.

    The cell (i, j, ...) lies at i * vectors[0] + j * vectors[1] + ..., and `basis` gives the
    positions of the sites within a cell.

    The order of `bonds` decides which random weight each bond gets, so it must never change. It
    also numbers the directions of a step: direction 2k runs along bond k from its tail to its head,
    and direction 2k + 1 runs back.

    Every bond must have length 1. A lattice in the plane must be turned so that it is symmetric
    under reflection in the horizontal line through a site. The solver is fastest if no `shift` is
    negative.
    """

    name: str
    vectors: tuple[Vector, ...]
    basis: tuple[Vector, ...]
    bonds: tuple[Bond, ...]

    @property
    def dimension(self) -> int:
        return len(self.vectors)

    @property
    def density(self) -> float:
        """The number of sites per unit of volume."""
        return len(self.basis) / abs(float(np.linalg.det(self.vectors)))

    @property
    def face_area(self) -> float:
        """The mean area of a face of a lattice in the plane.

        By Euler's formula, the number of faces in a cell is its bonds minus its sites.
        """
        return len(self.basis) / self.density / (len(self.bonds) - len(self.basis))

    @property
    def is_grid(self) -> bool:
        """Whether the sites are the points with integer coordinates."""
        return len(self.basis) == 1 and np.array_equal(self.vectors, np.eye(self.dimension))

    @property
    def ranks(self) -> list[int]:
        """For each bond of the cell, the number of earlier bonds that have the same tail."""
        tails = [bond.tail for bond in self.bonds]
        return [tails[:k].count(tail) for k, tail in enumerate(tails)]

    @property
    def spare_sites(self) -> int:
        """The number of extra sites that the solver needs for each cell.

        In the solver's graph a site can be the tail of only two bonds. Each further bond is split
        in two by an extra site.
        """
        return sum(rank >= 2 for rank in self.ranks)

    def steps(self) -> Floats:
        """Return, for each direction, the displacement (x, y, ...) of a step."""
        basis = np.array(self.basis)
        within = [sign * (basis[b.head] - basis[b.tail]) for b in self.bonds for sign in (1, -1)]
        shifts = [sign * np.array(b.shift) for b in self.bonds for sign in (1, -1)]
        return np.array(shifts) @ np.array(self.vectors) + within

    def __str__(self) -> str:
        space = "" if self.dimension == 2 else f" in {self.dimension} dimensions"
        return f"{self.name} lattice{space}"
