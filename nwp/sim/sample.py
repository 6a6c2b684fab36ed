"""One sample in full: its weights, its path and its loops."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nwp.dataset import require_memory
from nwp.model import Disorder, Ensemble
from nwp.sim.sampler import Sampler

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Sample:
    """A lattice with its weights, and a ground state that has been proved optimal.

    Sites are (column, row) pairs, counted from the lower left corner and not unwrapped.
    `bonds` has the shape (bonds, 2, 2) and `weights` (bonds,). `path` and each of `loops` list
    sites in order; a loop does not repeat its first, and a torus has an empty path.
    """

    shape: str
    L: int
    L_x: int
    rho: float
    sample: int
    distribution: str
    sigma: float | None
    bonds: NDArray[np.int32]
    weights: NDArray[np.float64]
    energy: float
    path: NDArray[np.int32]
    loops: list[NDArray[np.int32]]

    def graph(self) -> "nx.Graph":
        """Return the weighted lattice, as `nwp.ground_state` takes it."""
        import networkx as nx

        edges = zip(self.bonds.tolist(), self.weights.tolist(), strict=True)
        return nx.Graph((tuple(u), tuple(v), {"weight": weight}) for (u, v), weight in edges)


def in_full(seed: int, disorder: Disorder, ensemble: Ensemble, sample: int) -> Sample:
    require_memory(4 * ensemble.memory)  # the certificate and the lists of sites take the most
    sampler = Sampler(seed, disorder, ensemble)
    weights, strands = sampler.solve(sample)
    sampler.compact.certificate().check()
    grid = sampler.lattice
    places = grid.positions()
    path, *loops = (grid.ends.ravel()[moves] for moves in strands.split())
    if grid.source is not None:
        path = np.append(path, grid.ends.ravel()[strands.moves[len(path) - 1] ^ 1])
    return Sample(
        **vars(ensemble),
        sample=sample,
        **vars(disorder),
        bonds=places[grid.ends],
        weights=weights,
        energy=sampler.measure(strands)["energy"],
        path=places[path],
        loops=[places[loop] for loop in loops],
    )
