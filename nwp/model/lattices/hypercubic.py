"""The hypercubic lattices: square in two dimensions, simple cubic in three, and so on."""

from nwp.model.lattices.lattice import Bond, Lattice


def hypercubic(dimension: int) -> Lattice:
    axes = tuple(tuple(int(i == j) for j in range(dimension)) for i in range(dimension))
    bonds = tuple(Bond(0, 0, axis) for axis in axes)
    return Lattice("hypercubic", vectors=axes, basis=((0,) * dimension,), bonds=bonds)
