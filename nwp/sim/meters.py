"""Measure the path and the loops of a ground state. A path is encoded as in `geometry.bundle`.

The loops are summarised in a fixed number of values, however many there are: they are sorted into
bins by their length. A loop that winds round a periodic direction is cut off by the system's size
and has no extent of its own, so it is counted apart, in no bin.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Codes, Floats, Indices, Integers
from nwp.geometry.bundle import letters, of_paths
from nwp.geometry.passage import Passage
from nwp.model.domains.domain import PathDomain
from nwp.model.lattices.lattice import Lattice
from nwp.model.lattices.patch import Patch
from nwp.model.variables import (
    LOOP_BINS,
    PATH_VARIABLES,
    SAMPLE,
    SampleValues,
    Variable,
    VariableArray,
    missing_values,
)
from nwp.sim.trace import Strands


@functools.cache
def _letters(lattice: Lattice) -> VariableArray:
    return letters(lattice.steps())


def encode_path(patch: Patch, moves: Indices) -> str:
    """Write a path with one letter for each move. Moves are numbered as in `Strands`."""
    return _letters(patch.lattice)[2 * patch.kind[moves >> 1] + (moves & 1)].tobytes().decode()


def steps_to_leave(path: str, radius: float) -> int:
    """Return the number of steps to the first site at `radius` or more from the start."""
    return int(np.argmax(abs(of_paths([path]).points) >= radius - 1e-9))


class PathMeter:
    """Measures the length, the end point and the left passage of paths in one domain."""

    def __init__(self, domain: PathDomain) -> None:
        checkpoints = domain.checkpoints()
        self._passage = Passage(checkpoints, domain.heading)
        self._missing = missing_values(PATH_VARIABLES)
        self._missing["left"] = np.full(len(checkpoints), PATH_VARIABLES["left"].missing)

    def measure(self, path: str) -> SampleValues:
        """Return the variables of `PATH_VARIABLES`. Without a path, all are missing."""
        if not path:
            return self._missing
        bundle = of_paths([path])
        return {
            "path": path,
            "left": self._passage.left(bundle)[0],
            "length": len(path),
            "end_x": round(bundle.points[-1].real),
        }


def _binned(long_name: str) -> Variable:
    # Single precision, which xarray reads as it is: integers would be widened to hold NaN.
    return Variable(long_name, np.float32, np.nan, (*SAMPLE, "loop_bin"), chunk=4096)


LOOP_VARIABLES = {
    "n_loops": Variable("number of loops", np.int32, -1),
    "loop_length": Variable("bonds in all loops", np.int32, -1),
    "longest_loop": Variable("bonds in the longest loop", np.int32, -1),
    "winding_loops": Variable("loops that wind round a periodic direction", np.int32, -1),
    "bin_loops": _binned("loops that do not wind, by length"),
    "bin_length": _binned("sum of the lengths of those loops"),
    "bin_radius": replace(
        _binned("sum of the radii of gyration of those loops"), needs_positions=True
    ),
}


@functools.cache
def _steps(lattice: Lattice) -> Floats:
    return lattice.steps().astype(np.float64)


def measure_loops(patch: Patch, strands: Strands) -> SampleValues:
    """Return the variables of `LOOP_VARIABLES`."""
    sums = np.zeros((3, len(LOOP_BINS)))
    longest, winding = _bin_loops(strands, patch.kind, _steps(patch.lattice), LOOP_BINS, sums)
    return {
        "n_loops": len(strands.weights) - strands.first_loop,
        "loop_length": len(strands.moves) - strands.bounds[strands.first_loop],
        "longest_loop": longest,
        "winding_loops": winding,
        "bin_loops": sums[0],
        "bin_length": sums[1],
        "bin_radius": sums[2],
    }


@inline
def _radius_of_gyration(loop: Indices, kind: Codes, steps: Floats) -> float:
    """Return the RMS distance of a loop's sites from their centre, or NaN if it winds."""
    variance = 0.0
    for axis in range(steps.shape[1]):
        x = total = squares = 0.0
        for move in loop:
            x += steps[2 * kind[move >> 1] + (move & 1), axis]
            total += x
            squares += x * x
        if abs(x) > 0.25:  # the steps of a winding loop do not add up to zero
            return math.nan
        variance += squares / len(loop) - (total / len(loop)) ** 2
    return math.sqrt(variance)


@kernel
def _bin_loops(
    strands: Strands, kind: Codes, steps: Floats, bin_edges: Integers, sums: Floats
) -> tuple[int, int]:
    """Add each loop to its bin. Return the longest loop's length, and how many loops wind."""
    longest = winding = 0
    for k in range(strands.first_loop, len(strands.weights)):
        loop = strands.moves[strands.bounds[k] : strands.bounds[k + 1]]
        longest = max(longest, len(loop))
        radius = _radius_of_gyration(loop, kind, steps)
        if math.isnan(radius):
            winding += 1
            continue
        place = 0
        while place + 1 < len(bin_edges) and bin_edges[place + 1] <= len(loop):
            place += 1
        sums[0, place] += 1
        sums[1, place] += len(loop)
        sums[2, place] += radius
    return longest, winding
