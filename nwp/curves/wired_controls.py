"""Control curves between two wired sides, laid out as the ground states of the shape "wired" are.

The loop-erased walk between absorbing sides is plain SLE(2). The path on a minimum spanning tree is
a global optimum like our paths, and a fractal with d_f near 1.22. It is not known to be SLE, so it
shows how well the tests tell SLE from a near miss.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from nwp._numba import inline, kernel
from nwp.arrays import Codes, Integers, Points
from nwp.curves.in_shapes import as_simulated
from nwp.curves.walks import LEFT, RIGHT, UP, loop_erased_walk
from nwp.geometry.steps import letters
from nwp.model.domains.domain import PathDomain
from nwp.model.grid import Grid
from nwp.model.variables import PATH_VARIABLES
from nwp.sim.path_meter import PathMeter

NOT_REACHED = -1
STEPS = np.array([1, -1, 1j, -1j])  # These are the steps RIGHT, LEFT, UP and DOWN.
# An entry of the heap is one integer: a bond's weight, and below that the site to which the bond
# leads and the direction in which it does.
WEIGHT_BITS, MOVE_BITS = 31, 31

Draw = Callable[[np.random.Generator, int, int], Points]  # It is given the sizes L and L_x.


def absorbed_walk(rng: np.random.Generator, L: int, L_x: int) -> Points:
    """Draw a loop-erased walk from the row y = 0 to the row y = L, which both absorb it.

    The width plays no part: at L_x = 4L, about one walk in 1e5 would wind round the cylinder.
    """
    return loop_erased_walk(rng, L)


def tree_path(rng: np.random.Generator, L: int, L_x: int) -> Points:
    """Draw the path between the two sides on the minimum spanning tree of random weights."""
    return path_on_tree(rng.integers(2**WEIGHT_BITS, size=(L, L_x, 2), dtype=np.int32))


def path_on_tree(weights: Integers) -> Points:
    """Return the path between the wired sides of a cylinder on its minimum spanning tree.

    `weights[y, x]` holds the weights of the bonds that lead right and up from the site (x, y). The
    bonds along the rows y = 0 and y = L count as free. The path is measured from its start.
    """
    L, L_x, _ = weights.shape
    entered_by = np.full((L + 1) * L_x, NOT_REACHED, np.int8)
    directions = np.empty(len(entered_by), np.int8)
    heap = np.empty(weights.size + 1, np.int64)
    end = _grow_tree(weights.ravel(), L_x, entered_by, heap)
    count = _trace_back(end, L_x, entered_by, directions)
    return np.append(0, np.cumsum(STEPS[directions[:count][::-1]]))


@inline
def _neighbour(site: int, direction: int, width: int) -> int:
    if direction == RIGHT:
        return site + 1 if (site + 1) % width else site + 1 - width
    if direction == LEFT:
        return site - 1 if site % width else site - 1 + width
    return site + width if direction == UP else site - width


@inline
def _push(heap: Integers, size: int, entry: np.int64) -> None:
    """Add an entry to a binary heap that has `size` entries."""
    place = size
    while place and heap[(place - 1) >> 1] > entry:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = entry


@inline
def _pop(heap: Integers, size: int) -> int:
    """Remove the least entry from a binary heap that has `size` entries, and return it."""
    least, last, place = heap[0], heap[size - 1], 0
    while 2 * place + 1 < size - 1:
        left = 2 * place + 1
        child = left + (heap[left + 1] < heap[left])
        if last <= heap[child]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return int(least)


@kernel
def _grow_tree(weights: Integers, width: int, entered_by: Codes, heap: Integers) -> int:
    """Grow the tree from the bottom row by Prim's algorithm, and return the top site that it hits.

    `entered_by` receives the direction of the step by which the tree reached each site.
    """
    for x in range(width):
        entered_by[x] = UP
        _push(heap, x, np.int64(weights[2 * x + 1]) << MOVE_BITS | 4 * (x + width) + UP)
    size = width
    while True:
        move = _pop(heap, size) & (1 << MOVE_BITS) - 1
        size -= 1
        site = move >> 2
        if entered_by[site] != NOT_REACHED:
            continue
        entered_by[site] = move & 3
        if site >= len(entered_by) - width:
            return site
        for direction in range(4):
            other = _neighbour(site, direction, width)
            if entered_by[other] == NOT_REACHED:
                # The bond is listed at its left or lower end.
                owner = other if direction & 1 else site
                weight = np.int64(weights[2 * owner + (direction >= UP)])
                _push(heap, size, weight << MOVE_BITS | 4 * other + direction)
                size += 1


@kernel
def _trace_back(site: int, width: int, entered_by: Codes, directions: Codes) -> int:
    """List the steps that led from the bottom row to `site`, last first, and return their count."""
    count = 0
    while site >= width:
        directions[count] = entered_by[site]
        site = _neighbour(site, entered_by[site] ^ 1, width)
        count += 1
    return count


def between_wired_sides(grid: Grid, draw: Draw, seed: int) -> xr.Dataset:
    """Return the Dataset that `nwp.simulate` would, with these curves for paths and without rho."""
    codes = np.zeros((3, 3), np.uint8)
    codes[STEPS.real.astype(int), STEPS.imag.astype(int)] = letters(STEPS.view(float).reshape(4, 2))
    rows = {}
    for ensemble, count in grid.samples.items():
        assert isinstance(ensemble.domain, PathDomain)
        meter = PathMeter(ensemble.domain)
        rng = np.random.default_rng([seed, ensemble.L, ensemble.L_x])
        steps = (np.diff(draw(rng, ensemble.L, ensemble.L_x)) for _ in range(count))
        paths = (codes[z.real.astype(int), z.imag.astype(int)].tobytes().decode() for z in steps)
        rows[ensemble] = list(map(meter.measure, paths))
    return as_simulated(grid, PATH_VARIABLES, rows)
