"""Control curves in the model's own shapes, laid out as its ground states are.

The loop-erased walk that may not touch the boundary is SLE(2), and has the domain Markov property.
The one that is reflected is SLE(2; -1, -1), and lacks it: the true walk must keep clear of its
past, whereas a fresh one in what is left of the domain bounces off it.

The loop-erased walk between two absorbing wired sides is plain SLE(2). The path on a minimum
spanning tree is a global optimum like our paths, and a fractal with d_f near 1.22. It is not known
to be SLE, so it shows how well the tests tell SLE from a near miss.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import spsolve

from nwp._numba import inline, kernel
from nwp.arrays import Codes, Floats, Indices, Integers, Mask, Points
from nwp.curves.walks import LEFT, RIGHT, UP, loop_erased_walk, random_bits
from nwp.errors import InputError
from nwp.geometry.bundle import letters
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.grid import Grid
from nwp.model.variables import CONTINUATION_VARIABLES, PATH_VARIABLES, SampleValues
from nwp.sim.meters import PathMeter, encode_path, steps_to_leave

NOT_REACHED = -1
STEPS = np.array([1, -1, 1j, -1j])  # These are the steps RIGHT, LEFT, UP and DOWN.
# An *offer* to join the tree is one integer: a bond's weight, and below that the site to which the
# bond leads and the direction in which it does.
WEIGHT_BITS, MOVE_BITS, NO_OFFER = 31, 31, 2**62


class _Graph(NamedTuple):
    """Holds the walk's choices. Each array has a row for each site and a column for each bond."""

    move: Indices  # the bond with its direction: move 2b or 2b + 1 runs along bond b
    neighbour: Indices  # the site to which the move leads
    cumulative: Floats  # the probability of taking this move or an earlier one of the row


class Walker:
    """Draws loop-erased random walks from the start to the end of one shape."""

    def __init__(self, ensemble: Ensemble, *, reflected: bool) -> None:
        domain = ensemble.domain
        if not isinstance(domain, PathDomain) or domain.fixed_end_x() is None:
            raise InputError(f"A walk needs a shape with two fixed ends, not a {ensemble.shape}.")
        self._patch, (self._start,), (self._end,) = domain.region()
        self._meter, self._radius, self._reflected = PathMeter(domain), domain.L / 2, reflected
        sites, origin = self._patch.sites, self._patch.ends.ravel()
        moves = np.argsort(origin, kind="stable").astype(np.int32)
        place = origin[moves], np.arange(len(moves)) - np.searchsorted(origin[moves], origin[moves])
        move, weight = np.zeros((sites, place[1].max() + 1), np.int32), np.ones(sites)
        if not reflected:
            weight = _chance_of_reaching(self._end, self._patch.ends, move.shape)
        cumulative = np.zeros(move.shape)
        move[place], cumulative[place] = moves, weight[origin[moves ^ 1]]
        cumulative = cumulative.cumsum(axis=1)
        self._graph = _Graph(move, origin[move ^ 1], cumulative / cumulative[:, -1:])

    def row(self, rng: np.random.Generator, *, markov: bool) -> SampleValues:
        """Draw one walk and return its variables. If `markov`, add a fresh continuation."""
        is_blocked = np.zeros(self._patch.sites, bool)
        moves = self._moves(rng, self._start, is_blocked)
        path = encode_path(self._patch, moves)
        if not markov:
            return self._meter.measure(path)
        cut, origin = steps_to_leave(path, self._radius), self._patch.ends.ravel()
        is_blocked[origin[moves[:cut]]] = True
        onward = self._moves(rng, origin[moves[cut - 1] ^ 1], is_blocked)
        fresh = path[:cut] + encode_path(self._patch, onward)
        second: SampleValues = {"cut": cut, "fresh_path": fresh, "fresh_length": len(fresh)}
        return self._meter.measure(path) | second

    def _moves(self, rng: np.random.Generator, start: int, is_blocked: Mask) -> Indices:
        """Return the moves of a loop-erased walk from `start` that avoids blocked sites."""
        exits, moves = np.empty((2, self._patch.sites), np.int32)
        key = int(rng.integers(2**63))
        _walk(key, self._graph, start, self._end, is_blocked, self._reflected, exits)
        return moves[: _erase_loops(self._graph, start, self._end, exits, moves)]


def _chance_of_reaching(end: int, bonds: Indices, shape: tuple[int, ...]) -> Floats:
    """Return, up to a factor, each site's probability to reach `end` before leaving the shape.

    Weighting each step by this function conditions the walk never to leave (Doob's h-transform).
    """
    sites, neighbours = shape
    links = csc_array((np.ones(len(bonds)), tuple(bonds.T)), (sites, sites))
    laplacian = diags_array(np.full(sites, float(neighbours))) - links - links.T
    return spsolve(laplacian.tocsc(), np.arange(sites) == end, permc_spec="MMD_AT_PLUS_A")


@kernel
def _walk(
    key: int, graph: _Graph, start: int, end: int, is_blocked: Mask, bounces: bool, exits: Indices
) -> None:
    """Walk from `start` to `end`, and record in `exits` the bond by which each site was last left.

    A walk that tries to enter a blocked site stays where it is if `bounces`, and otherwise
    restarts.
    """
    site, clock = start, 0
    while site != end:
        draw, bond = random_bits(key, clock) / 2**32, 0
        for other in range(graph.cumulative.shape[1] - 1):
            bond += draw >= graph.cumulative[site, other]
        clock += 1
        if not is_blocked[graph.neighbour[site, bond]]:
            exits[site], site = bond, graph.neighbour[site, bond]
        elif not bounces:
            site = start


@kernel
def _erase_loops(graph: _Graph, start: int, end: int, exits: Indices, moves: Indices) -> int:
    """Follow each site's last exit, which gives the loop-erased walk. Return its length."""
    site, count = start, 0
    while site != end:
        moves[count], site = graph.move[site, exits[site]], graph.neighbour[site, exits[site]]
        count += 1
    return count


def in_shapes(grid: Grid, name: str, *, markov: bool, seed: int) -> xr.Dataset:
    """Return the Dataset that `nwp.simulate` would, with a control for paths and without rho."""
    variables = PATH_VARIABLES | (CONTINUATION_VARIABLES if markov else {})
    values = {key: grid.blank(variable) for key, variable in variables.items()}
    for ensemble, count in grid.samples.items():
        rows = _rows(ensemble, count, name, markov, seed)
        for key, variable in variables.items():
            values[key][grid.region(ensemble, variable, slice(count))] = [row[key] for row in rows]
    return grid.dataset(variables, values).squeeze("rho", drop=True)


def _rows(ensemble: Ensemble, count: int, name: str, markov: bool, seed: int) -> list[SampleValues]:
    """Draw `count` curves of the control `name`, and return the variables of each."""
    domain, L, L_x = ensemble.domain, ensemble.L, ensemble.L_x
    if not domain.has_wired_sides:
        walker = Walker(ensemble, reflected=name == "reflected-lerw")
        rng = np.random.default_rng([seed, L, L_x, *ensemble.shape.encode()])
        return [walker.row(rng, markov=markov) for _ in range(count)]
    assert isinstance(domain, PathDomain)
    meter, rng = PathMeter(domain), np.random.default_rng([seed, L, L_x])
    draw = tree_path if name == "tree" else loop_erased_walk
    steps = (np.diff(draw(rng, L, L_x)) for _ in range(count))
    return [meter.measure(letters(np.c_[z.real, z.imag]).tobytes().decode()) for z in steps]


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
    end = _grow_tree(weights.ravel(), L_x, entered_by, np.full(2 * len(entered_by), NO_OFFER))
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
def _set_offer(offers: Integers, site: int, offer: int | np.int64) -> None:
    """Set a site's offer, in the second half of `offers`.

    In the first half, entry k is the lesser of the entries 2k and 2k + 1. So entry 1 is the least.
    """
    place = len(offers) // 2 + site
    while place and offers[place] != offer:
        offers[place] = offer
        offer, place = min(offer, offers[place ^ 1]), place >> 1


@kernel
def _grow_tree(weights: Integers, width: int, entered_by: Codes, offers: Integers) -> int:
    """Grow the tree from the bottom row by Prim's algorithm, and return the top site that it hits.

    `entered_by` receives the direction of the step by which the tree reached each site.
    """
    for x in range(width):
        entered_by[x] = UP
        offer = np.int64(weights[2 * x + 1]) << MOVE_BITS | 4 * (x + width) + UP
        _set_offer(offers, x + width, offer)
    while True:
        move = offers[1] & (1 << MOVE_BITS) - 1
        site = move >> 2
        entered_by[site] = move & 3
        if site >= len(entered_by) - width:
            return site
        _set_offer(offers, site, NO_OFFER)
        for direction in range(4):
            other = _neighbour(site, direction, width)
            if entered_by[other] == NOT_REACHED:
                # The bond is listed at its left or lower end.
                owner = other if direction & 1 else site
                weight = np.int64(weights[2 * owner + (direction >= UP)])
                offer = weight << MOVE_BITS | 4 * other + direction
                _set_offer(offers, other, min(offer, offers[len(entered_by) + other]))


@kernel
def _trace_back(site: int, width: int, entered_by: Codes, directions: Codes) -> int:
    """List the steps that led from the bottom row to `site`, last first, and return their count."""
    count = 0
    while site >= width:
        directions[count] = entered_by[site]
        site = _neighbour(site, entered_by[site] ^ 1, width)
        count += 1
    return count
