"""The lattices on which the model can be simulated.

A lattice is infinite, and is described by its unit cell alone. Start with `lattice.py`, which
defines that description, and `square.py`, the simplest example. `patch.py` cuts a finite piece out
of any lattice and numbers its sites and bonds. To add a lattice, write one file like `honeycomb.py`
and add one line to `LATTICES`.
"""

from collections.abc import Callable, Mapping

from nwp.checks import choice, integer
from nwp.errors import InputError
from nwp.model.lattices.honeycomb import honeycomb
from nwp.model.lattices.hypercubic import hypercubic
from nwp.model.lattices.lattice import Lattice
from nwp.model.lattices.square import square
from nwp.model.lattices.triangular import triangular

# Each function takes the dimension. Those for lattices that exist only in the plane ignore it.
LATTICES: dict[str, Callable[[int], Lattice]] = {
    "square": square,
    "honeycomb": honeycomb,
    "triangular": triangular,
    "hypercubic": hypercubic,
}
DEFAULT_LATTICE = square()
MAX_DIMENSION = 7


def checked_dimension(dimension: object) -> int:
    return integer("dimension", dimension, 2, MAX_DIMENSION)


def checked_lattice(name: object, dimension: object) -> Lattice:
    """Return the lattice with this name and dimension, or raise `InputError` if there is none."""
    wanted = checked_dimension(dimension)
    lattice = LATTICES[choice("lattice", name, LATTICES)](wanted)
    if lattice.dimension != wanted:
        others = [repr(key) for key, build in LATTICES.items() if build(wanted).dimension == wanted]
        raise InputError(
            f"The {lattice.name} lattice has dimension {lattice.dimension}, not {wanted}. "
            f"Choose lattice = {' or '.join(others)}."
        )
    return lattice


def lattice_of(attrs: Mapping[str, object]) -> Lattice:
    """Return the lattice that a Dataset's attributes name, or the default if they name none."""
    name = attrs.get("lattice", DEFAULT_LATTICE.name)
    return checked_lattice(name, attrs.get("dimension", DEFAULT_LATTICE.dimension))
