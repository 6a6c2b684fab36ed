"""From a sample's number to its ground state and its variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwp._numba import kernel
from nwp.geometry import steps
from nwp.geometry.bundle import of_paths
from nwp.geometry.checkpoints import faces
from nwp.geometry.passage import Passage
from nwp.geometry.steps import DX, DY
from nwp.model import Disorder, Ensemble
from nwp.sim import lattice
from nwp.sim.compact import Compact
from nwp.sim.disorder import Weights
from nwp.sim.trace import Strands, Tracer
from nwp.variables import Batch, sampled


class Sampler:
    """Computes samples of one ensemble, reusing its memory. One thread at a time."""

    def __init__(self, seed: int, disorder: Disorder, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.lattice = grid = lattice.build(ensemble)
        self.weights = Weights(seed, disorder, ensemble, len(grid.ends))
        slot, sites = 2 * grid.ends[:, 0] + grid.upward, grid.sites
        self.compact = Compact(sites, slot, grid.ends[:, 1].copy(), grid.source, grid.targets)
        self._tracer = Tracer(sites, grid.ends, grid.source)
        self._passage = Passage(faces(ensemble.shape, ensemble.L // 2), ensemble.shape)

    def solve(self, sample: int) -> tuple[NDArray[np.float64], Strands]:
        """Return the bond weights and the ground state."""
        weight, cost = self.weights.draw(sample)
        return weight, self._tracer.trace(self.compact.solve(cost), weight)

    def measure(self, strands: Strands) -> dict[str, Any]:
        """Return a ground state's variables."""
        codes = np.empty(len(strands.moves), np.int8)
        energy, longest, winding = _survey(strands, self.lattice.upward, codes)
        length = strands.bounds[1]
        row = {
            "energy": energy,
            "n_loops": len(strands.weights) - 1,
            "loop_length": len(codes) - length,
            "longest_loop": longest,
            "winding_loops": winding,
        }
        if self.lattice.source is None:
            return row
        path = steps.encode(codes[:length])
        bundle = of_paths([path])
        return row | {
            "path": path,
            "left": self._passage.left(bundle)[0],
            "length": length,
            "path_weight": strands.weights[0],
            "end_x": int(bundle.points[-1].real),
        }

    def batch(self, samples: range, stop: Callable[[], bool] = lambda: False) -> Batch:
        """Compute the samples in order: at least one, and no more once `stop()` is true."""
        rows = []
        for sample in samples:
            rows.append(self.measure(self.solve(sample)[1]))
            if stop():
                break
        variables = sampled(self.ensemble).items()
        return {name: np.array([row[name] for row in rows], v.dtype) for name, v in variables}


@kernel
def _survey(strands: Strands, upward: Any, codes: Any) -> tuple[float, int, int]:
    """Write each move's step code. Return the energy, the longest loop, and how many wind."""
    energy, longest, winding = 0.0, 0, 0
    for k in range(len(strands.weights)):
        x = y = 0
        for i in range(strands.bounds[k], strands.bounds[k + 1]):
            codes[i] = upward[strands.moves[i] >> 1] + 2 * (strands.moves[i] & 1)
            x, y = x + DX[codes[i]], y + DY[codes[i]]
        energy += strands.weights[k]
        if k:
            longest = max(longest, strands.bounds[k + 1] - strands.bounds[k])
            winding += x != 0 or y != 0
    return energy, longest, winding
