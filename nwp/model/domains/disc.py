"""The disc of the article (arXiv:1205.1412), whose path runs from left to right."""

import itertools
import math
from dataclasses import replace

import numpy as np

from nwp.arrays import Floats, Integers, Points
from nwp.errors import InputError
from nwp.geometry.frames import Circle, Frame
from nwp.geometry.passage import bearings
from nwp.model.domains.domain import PathDomain, Region
from nwp.model.lattices.lattice import Lattice
from nwp.model.lattices.patch import cut_patch


class Disc(PathDomain):
    """The sites within r + 1/2 of the centre, where L is the diameter 2r.

    The path runs from (-r, 0) to (r, 0). Both points must be sites, and the lattice is symmetric
    under reflection in the line through them.
    """

    width_follows_L = True
    heading = 1 + 0j
    picture_L = 80
    caption = "A ground state in a disc, and its image in the half plane (the article's figure 6)."

    @staticmethod
    def default_width(L: int) -> int:
        return L + 1

    @staticmethod
    def fits(lattice: Lattice) -> bool:
        return lattice.dimension == 2

    def check(self) -> None:
        if self.L % 2:
            raise InputError(f"A disc needs an even L (twice its radius), not {self.L}.")
        if self.L_x != self.L + 1:
            raise InputError(
                f"A disc of L = {self.L} has L_x = {self.L + 1}, not {self.L_x}. Leave L_x out."
            )
        self._path_ends()

    def _path_ends(self) -> tuple[int, int, Integers]:
        """Find two sites of which the second lies a distance L to the right of the first.

        Return the index of each within its unit cell, and how many cells apart they are along each
        of the lattice's vectors. Raise `InputError` if the lattice has no such pair.
        """
        basis, vectors = np.array(self.lattice.basis), np.array(self.lattice.vectors)
        for start, end in itertools.product(range(len(basis)), repeat=2):
            apart = np.linalg.solve(vectors.T, basis[start] + (self.L, 0) - basis[end])
            if np.allclose(apart, apart.round(), rtol=0, atol=1e-6):
                return start, end, apart.round().astype(np.int64)
        raise InputError(
            f"No two sites in a row of the {self.lattice.name} lattice are {self.L} apart, "
            "as the ends of a disc's path must be. Choose another L."
        )

    @property
    def has_unlike_ends(self) -> bool:
        start, end, _ = self._path_ends()
        return start != end

    @property
    def sites(self) -> int:
        return round(math.pi * self.L_x**2 / 4 * self.lattice.density)

    def region(self) -> Region:
        """Build the sites and bonds, with the centre of the disc at the position (r, r)."""
        r, (start, end, apart) = self.L // 2, self._path_ends()
        vectors = np.array(self.lattice.vectors, float)
        # The cell of the path's start is cell (0, 0). `offsets` holds the positions of that cell's
        # sites, measured from the centre of the disc.
        offsets = np.array(self.lattice.basis) - self.lattice.basis[start] - (r, 0)
        to_cells = np.linalg.inv(vectors)
        middles, reach = -offsets @ to_cells, (r + 0.5) * np.linalg.norm(to_cells, axis=0)
        # These are the first and the last cell along each vector that can reach into the disc.
        first = np.ceil(middles.min(axis=0) - reach).astype(int)
        last = np.floor(middles.max(axis=0) + reach).astype(int)
        row, column = np.ogrid[first[1] : last[1] + 1, first[0] : last[0] + 1]
        cells = column * complex(*vectors[0]) + row * complex(*vectors[1])
        inside = np.stack([abs(cells + complex(*to)) <= r + 0.5 for to in offsets], axis=-1)
        patch = cut_patch(self.lattice, inside, periodic=(False, False))
        corner = first @ vectors - self.lattice.basis[start] + (0, r)
        source = patch.index[-first[1], -first[0], [start]]
        target = patch.index[apart[1] - first[1], apart[0] - first[0], [end]]
        return Region(replace(patch, corner=tuple(corner)), source, target)

    def frame(self) -> Frame:
        return Circle(centre=self.L // 2, radius=self.L // 2 + 0.5)

    def outline(self) -> Points:
        r = self.L // 2
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
        return np.asarray(r + (r + 0.5) * circle, np.complex128)

    def checkpoints(self) -> Points:
        """Return the centres of the faces just right of the vertical diameter, top first."""
        r = self.L // 2
        return np.asarray(r + 0.5 - 1j * (np.arange(-r, r) + 0.5), np.complex128)

    def angles(self) -> Floats:
        return bearings(self.frame().standard(self.checkpoints()))

    def fixed_end_x(self) -> int | None:
        return self.L
