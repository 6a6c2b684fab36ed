"""What a shape must provide. Other modules use only this interface, and name no shape."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from nwp.arrays import Floats, Indices, Mask, Points
from nwp.geometry.frames import Frame
from nwp.limits import MAX_L
from nwp.model.lattices.lattice import Lattice
from nwp.model.lattices.patch import Patch


class Region(NamedTuple):
    """The sites and bonds of a domain, and the sites at which its path may start and end.

    The path runs from one of the `sources` to one of the `targets`, whichever gives the least
    energy. Both are empty if the shape has no path.
    """

    patch: Patch
    sources: Indices
    targets: Indices

    def along_sides(self) -> Mask:
        """Return which bonds join two sources or two targets."""
        bottom, top = (np.isin(self.patch.ends, side) for side in (self.sources, self.targets))
        return np.asarray(bottom.all(axis=1) | top.all(axis=1))


@dataclass(frozen=True)
class Domain(ABC):
    """One shape at one size. The default methods suit a square grid of L rows and L_x columns."""

    lattice: Lattice
    L: int
    L_x: int

    least_L: ClassVar[int] = 2
    most_L: ClassVar[int] = MAX_L
    has_positions: ClassVar[bool] = True  # If false, loops have lengths but no extent.
    width_follows_L: ClassVar[bool] = False  # If true, L fixes L_x and users cannot choose it.
    picture_L: ClassVar[int] = 64  # A report draws the shape at this size or smaller.
    caption: ClassVar[str]  # The report puts this text under that picture.
    # If true, the sources and the targets are two sides on which any number of strands may end.
    has_wired_sides: ClassVar[bool] = False
    # If true, the boundary changes the path's law, so the shape is judged apart from the others.
    has_own_verdict: ClassVar[bool] = False

    @staticmethod
    def default_width(L: int) -> int:
        """Return the L_x that is used if the user gives none."""
        return L

    @staticmethod
    def fits(lattice: Lattice) -> bool:
        """Return whether the shape can be cut from this lattice."""
        return lattice.is_grid and lattice.dimension == 2

    def check(self) -> None:  # noqa: B027 (most shapes allow every size)
        """Raise `InputError` if the shape cannot have this size."""

    @property
    def sites(self) -> int:
        """The approximate number of sites, which is found without building the lattice."""
        return self.L * self.L_x

    @property
    def span(self) -> float:
        """The approximate width of the domain in its narrowest direction, in bond lengths."""
        return min(self.L, self.L_x)

    @abstractmethod
    def region(self) -> Region:
        """Build the sites and bonds. Stored samples depend on them, so they must never change."""

    def periods(self) -> Points:
        """Return the two displacements, as x + iy, by which copies of the domain tile the plane."""
        return np.array(self.lattice.vectors) @ [1, 1j] * [self.L_x, self.L]

    def outline(self) -> Points | None:
        """Return the corners of the boundary to draw, or None to use the edge of the picture.

        If the shape has a path, the corners are measured from its start.
        """
        return None


class PathDomain(Domain):
    """A domain in which a path is forced. Points are x + iy, measured from the path's start."""

    heading: ClassVar[complex] = 1j  # The path sets out in this direction, given as x + iy.
    has_free_start: ClassVar[bool] = False  # If true, the ground state chooses the path's start.

    @abstractmethod
    def frame(self) -> Frame:
        """Return the conformal map to the half plane or strip in which SLE's predictions hold."""

    @abstractmethod
    def checkpoints(self) -> Points:
        """Return the points for which each sample records on which side the path passes.

        There must be 2 * (L // 2) of them, in the order of ascending angle.
        """

    @abstractmethod
    def angles(self) -> Floats:
        """Return the angle of each checkpoint in the half plane, measured from the vertical.

        The angles must not depend on L_x, because a store keeps one set for each L and shape.
        """

    @abstractmethod
    def fixed_end_x(self) -> int | None:
        """Return the `end_x` that every path has, or None if the path chooses its end."""

    @property
    def has_unlike_ends(self) -> bool:
        """Whether the path starts and ends at different kinds of site."""
        return False

    @property
    def is_cramped(self) -> bool:
        """Whether the domain is too narrow for its conformal map to be a good approximation."""
        return False


def all_sites(rows: int, columns: int) -> Mask:
    """Return the mask that makes `cut_patch` keep every site of a square grid."""
    return np.ones((rows, columns, 1), bool)
