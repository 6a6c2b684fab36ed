"""Solve for strands that may end anywhere on two wired sides, with a solver that knows one path.

The bonds along each side weigh 0, and one path is forced from the one side to the other. At most
one strand reaches each site of a side, because the site has only one bond into the interior. So
however many strands end on a side, bonds along it can join their ends in pairs at no cost, and
leave one end over for the forced path. Taking the bonds along the sides away again thus gives the
best state in which an odd number of strands end on each side, or in other words in which an odd
number cross. Without the forced path, that number is even.

What remains are three kinds of strand. *Crossings* join the two sides, *arcs* return to the side
that they started from, and loops touch neither side. Which of them the solver's forced path ran
through is arbitrary, so it plays no part in choosing the path that is recorded.
"""

from collections.abc import Callable

import numpy as np

from nwp.arrays import Floats, Indices, Mask
from nwp.model.domains.domain import Region
from nwp.sim.trace import Strands, Tracer


class WiredSides:
    """Sorts the ground states of a region whose sources and targets are two wired sides."""

    def __init__(self, region: Region) -> None:
        patch, self.bottom, self.top = region
        self.along_sides, self._origin = region.along_sides(), patch.ends.ravel()
        self._side = np.zeros(patch.sites, np.int8)
        self._side[self.bottom], self._side[self.top] = -1, 1
        # The bottom comes first, so that every crossing is walked upward.
        self._tracer = Tracer(patch.sites, patch.ends, np.concatenate([self.bottom, self.top]))

    def trace(self, used: Indices, weight: Floats, draw: Callable[[int], int]) -> Strands:
        """Follow the `used` bonds as `Tracer.trace` does, but without those along the sides.

        The path is the crossing whose number `draw` returns when it is given how many there are. If
        nothing crosses, the path is empty. An arc whose weight is not negative ties with having no
        arc there, and is dropped as such a loop is.
        """
        inside = ~self.along_sides[used]
        strands = self._tracer.trace(used[inside], weight[inside])
        is_crossing = self._is_crossing(strands)
        is_kept = is_crossing | (strands.weights[: len(is_crossing)] < 0)
        path = None
        if is_crossing.any():
            path = int(np.flatnonzero(is_crossing)[draw(int(is_crossing.sum()))])
            is_kept[path] = False
        return strands.rearranged(path, np.flatnonzero(is_kept).tolist())

    def crossings(self, strands: Strands) -> int:
        """Return how many of the strands cross, including the path."""
        return int(self._is_crossing(strands).sum())

    def _is_crossing(self, strands: Strands) -> Mask:
        """Return, for each strand before the loops, whether it joins the two sides."""
        bounds = strands.bounds[: strands.first_loop + 1]
        starts, stops = bounds[:-1], bounds[1:]
        exists = stops > starts  # The path may be empty.
        first = self._origin[strands.moves[starts[exists]]]
        # Flipping a move's lowest bit reverses it, so its origin is then where the move ends.
        last = self._origin[strands.moves[stops[exists] - 1] ^ 1]
        is_crossing = np.zeros(len(starts), bool)
        is_crossing[exists] = self._side[first] != self._side[last]
        return is_crossing
