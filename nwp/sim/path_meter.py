"""Encode a path as a string (see `geometry.bundle`), and measure its variables."""

import functools

import numpy as np

from nwp.arrays import Indices
from nwp.geometry.bundle import letters, of_paths
from nwp.geometry.passage import Passage
from nwp.model.domains.domain import PathDomain
from nwp.model.lattices.lattice import Lattice
from nwp.model.lattices.patch import Patch
from nwp.model.variables import PATH_VARIABLES, SampleValues, VariableArray, missing_values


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
