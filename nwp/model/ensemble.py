"""An ensemble: all the samples of one shape, one size and one value of rho."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

import numpy as np

from nwp.checks import choice, integer, number
from nwp.errors import InputError
from nwp.limits import MAX_BONDS, MAX_ENSEMBLES, MAX_SITES
from nwp.model.domains import ALL_DOMAINS, DOMAINS
from nwp.model.domains.domain import Domain, PathDomain
from nwp.model.lattices import DEFAULT_LATTICE
from nwp.model.lattices.lattice import Lattice

RHO_DECIMALS = 10


class Choices(NamedTuple):
    """The shapes and the range of rho that a model allows. The defaults are those of our own."""

    shapes: Mapping[str, type[Domain]] = DOMAINS
    rho: tuple[float, float] = (0, 1)


USUAL_CHOICES = Choices()


class EnsembleLabels(TypedDict):
    """The coordinates at which a Dataset holds one ensemble."""

    shape: str
    L: int
    L_x: int
    rho: float


@dataclass(frozen=True, order=True)
class Ensemble:
    """A shape with L rows and L_x columns, in which a fraction rho of the bonds is random.

    All ensembles of a campaign share their lattice, so it plays no part in comparing or sorting
    them.
    """

    shape: str
    L: int
    L_x: int
    rho: float
    lattice: Lattice = field(default=DEFAULT_LATTICE, compare=False)

    @classmethod
    def checked(
        cls,
        shape: object,
        L: object,
        L_x: object,
        rho: object,
        lattice: Lattice = DEFAULT_LATTICE,
        choices: Choices = USUAL_CHOICES,
    ) -> "Ensemble":
        """Build an ensemble from a user's values, or raise `InputError`.

        If `L_x` is None, the shape's default width is used.
        """
        name = choice("shape", shape, choices.shapes)
        domain = choices.shapes[name]
        if not domain.fits(lattice):
            others = [repr(other) for other, kind in DOMAINS.items() if kind.fits(lattice)]
            raise InputError(
                f"There is no {name} on the {lattice}. Choose shape = {' or '.join(others)}."
            )
        size = integer("L", L, domain.least_L, domain.most_L)
        if L_x is None:
            width = domain.default_width(size)
        else:
            width = integer("L_x", L_x, min(3, domain.default_width(size)), MAX_SITES)
        # Rounding makes 0.1 + 0.2 the same ensemble as 0.3, and adding 0.0 turns -0.0 into 0.0.
        fraction = round(number("rho", rho, *choices.rho), RHO_DECIMALS) + 0.0
        ensemble = cls(name, size, width, fraction, lattice)
        ensemble.domain.check()
        if ensemble.sites > MAX_SITES:
            raise InputError(
                f"{ensemble} has {ensemble.sites:,} sites; the limit is {MAX_SITES:,}."
            )
        if ensemble.bonds > MAX_BONDS:
            raise InputError(
                f"{ensemble} has {ensemble.bonds:,} bonds on the {lattice}; "
                f"the limit is {MAX_BONDS:,}. Choose a smaller L."
            )
        return ensemble

    def labels(self) -> EnsembleLabels:
        """Return the ensemble's coordinates, in the form that `Dataset.sel` takes."""
        return {"shape": self.shape, "L": self.L, "L_x": self.L_x, "rho": self.rho}

    @property
    def domain(self) -> Domain:
        """The object that knows the geometry of this shape at this size."""
        return ALL_DOMAINS[self.shape](self.lattice, self.L, self.L_x)

    @property
    def has_path(self) -> bool:
        return issubclass(ALL_DOMAINS[self.shape], PathDomain)

    @property
    def sites(self) -> int:
        return self.domain.sites

    @property
    def bonds(self) -> int:
        """The approximate number of bonds, before dilution."""
        return self.sites * len(self.lattice.bonds) // len(self.lattice.basis)

    @property
    def nominal_seconds(self) -> float:
        """The time of one sample by a formula, which is the same on every machine."""
        return 1e-4 + 2.5e-7 * self.bonds

    @property
    def memory(self) -> int:
        """The bytes that one thread needs to compute a ground state.

        The bytes for each site and for each bond were measured on large lattices.
        """
        spare = self.sites * self.lattice.spare_sites // len(self.lattice.basis)
        return 150 * (self.sites + spare) + 65 * self.bonds

    @property
    def checkpoints(self) -> int:
        """The number of points for which each sample records on which side the path passes."""
        return 2 * (self.L // 2) if self.has_path else 0

    def name_of(self, sample: int) -> str:
        """Return the words with which a message refers to one of the ensemble's samples."""
        return f"sample {sample} of {self}"

    def __str__(self) -> str:
        return f"{self.shape} L={self.L} L_x={self.L_x} rho={self.rho}"


def ensemble_combinations(
    shape: object,
    L: object,
    L_x: object,
    rho: object,
    lattice: Lattice,
    choices: Choices = USUAL_CHOICES,
    aspect: object = None,
) -> list[Ensemble]:
    """Return a checked ensemble for every combination of the values, in sorted order.

    Each of `shape`, `L`, `L_x` and `rho` is one value or a list of values. So is `aspect`, which
    is L_x / L and takes the place of `L_x`.
    """
    if aspect is not None and L_x is not None:
        raise InputError("Give L_x or aspect, but not both.")
    given = {"shape": shape, "L": L, "L_x": L_x, "rho": rho, "aspect": aspect}
    lists = {name: _as_list(name, value) for name, value in given.items()}
    count = math.prod(map(len, lists.values()))
    if count > MAX_ENSEMBLES:
        raise InputError(f"That makes {count:,} ensembles; the limit is {MAX_ENSEMBLES:,}.")
    shapes = {choice("shape", name, choices.shapes) for name in lists["shape"]}
    ensembles = set()
    for name in sorted(shapes):
        widths = lists["L_x" if aspect is None else "aspect"]
        if choices.shapes[name].width_follows_L and len(shapes) > 1:
            widths = [None]  # The user's L_x is meant for the other shapes in the list.
        for size, width, fraction in itertools.product(lists["L"], widths, lists["rho"]):
            columns = width if aspect is None or width is None else _columns(size, width)
            ensembles.add(Ensemble.checked(name, size, columns, fraction, lattice, choices))
    return sorted(ensembles)


def _columns(L: object, aspect: object) -> int:
    """Return aspect times L. It must be whole, or else the sizes would differ in their form."""
    columns = integer("L", L, 1, MAX_SITES) * number("aspect", aspect, 1e-6, 1e6)
    if abs(columns - round(columns)) > 1e-6:
        raise InputError(f"aspect = {aspect} gives L = {L} no whole number of columns.")
    return round(columns)


def _as_list(name: str, value: object) -> list[object]:
    """Return the values of the argument `name`, which is one value, a sequence or an array."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is an empty list.")
    return values
