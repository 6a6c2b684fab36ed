"""Lattice curves of known kappa, across a strip from the origin."""

import math

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Codes, Points

# The array of last exits is periodic in x, and this many heights wide. Only one walk in 1e10 strays
# half that far.
WIDTH = 16
REFLECTED_WIDTH = 32  # a reflected walk strays twice as far
RIGHT, LEFT, UP, DOWN = range(4)


def loop_erased_walk(rng: np.random.Generator, L: int, L_x: int | None = None) -> Points:
    """Walk on the square lattice from y = 0 to y = L, never returning to 0, and erase the loops.

    With `L_x` the walk runs on a cylinder of that many columns, and otherwise in an endless strip.
    """
    return _loop_erased(rng, L, L_x or WIDTH * L, reflected=False)


def reflected_loop_erased_walk(rng: np.random.Generator, L: int) -> Points:
    """Walk on the square lattice from y = 0 to y = L, reflected below, and erase the loops.

    A step down from the row y = 0 is not taken, which puts the mirror at y = -1/2.
    """
    return _loop_erased(rng, L, REFLECTED_WIDTH * L, reflected=True)


def _loop_erased(rng: np.random.Generator, L: int, width: int, *, reflected: bool) -> Points:
    exits, points = np.empty((L, width), np.int8), np.empty(L * width + 1, complex)
    _walk(int(rng.integers(2**63)), reflected, exits)
    return points[: _erase_loops(exits, points)].copy()


def percolation_hull(rng: np.random.Generator, L: int) -> Points:
    """Explore critical site percolation on the triangular lattice, to a height of L rows."""
    key, points = int(rng.integers(2**63)), np.empty(4 * L * L, complex)
    while not (count := _explore(key, L, points)):
        points = np.empty(4 * len(points), complex)
    return points[:count].copy()


@inline
def random_bits(key: int, counter: int) -> int:
    """Return 32 random bits: output number `counter` of the SplitMix64 generator with this key."""
    z = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((z ^ z >> np.uint64(31)) >> np.uint64(32)))


@inline
def _moved(x: int, y: int, way: int) -> tuple[int, int]:
    return x + (way == RIGHT) - (way == LEFT), y + (way == UP) - (way == DOWN)


@kernel
def _walk(key: int, reflected: bool, exits: Codes) -> None:
    """Walk up to the top row, and record the direction in which each site was last left."""
    height, width = exits.shape
    exits[0, 0] = UP
    x, y, clock = 0, 0 if reflected else 1, 0
    while y < height:
        if reflected:
            way = random_bits(key, clock) % 4
        else:  # Conditioned never to return, the walk goes up with probability (y + 1) / 4y.
            draw = random_bits(key, clock) * 4 * y >> 32
            way = (draw >= y) + (draw >= 2 * y) + (draw > 3 * y)
        if y > 0 or way != DOWN:
            exits[y, x % width] = way
            x, y = _moved(x, y, way)
        clock += 1


@kernel
def _erase_loops(exits: Codes, points: Points) -> int:
    """Follow each site's last exit, which gives the loop-erased walk. Return its point count."""
    height, width = exits.shape
    points[0], count, x, y = 0, 1, 0, 0
    while y < height:
        x, y = _moved(x, y, exits[y, x % width])
        points[count] = complex(x, y)
        count += 1
    return count


@kernel
def _explore(key: int, rows: int, points: Points) -> int:
    """Trace the hull with open sites on its left. Return its point count, or 0 if it does not fit.

    Site (i, j) lies at x = i + j/2 and y = j sqrt(3)/2. Row 0 is open for i <= 0, and closed
    beyond. The hull runs between the open site (li, lj) and the closed site (ri, rj), and its
    points are the midpoints of these pairs.
    """
    li, lj, ri, rj = 0, 0, 1, 0
    for count in range(len(points)):
        points[count] = complex((li + ri + (lj + rj) / 2 - 1) / 2, (lj + rj) * math.sqrt(3) / 4)
        if max(lj, rj) == rows:
            return count + 1
        i, j = li - (rj - lj), lj + (ri - li) + (rj - lj)  # the third corner of the triangle ahead
        if i <= 0 if j == 0 else random_bits(key, i * (rows + 1) + j) & 1:
            li, lj = i, j
        else:
            ri, rj = i, j
    return 0
