"""Domain walls of the Ising spin glass H = -sum(J s s), with a spin in each face of the lattice.

A bond's weight is the coupling J between the spins on its two sides. The bonds between opposite
spins form loops that may touch, and each costs 2J. Flipping the boundary spins along one side, or
making a cylinder antiperiodic, adds a path. The wall is where the two ground states differ.
"""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from nwp.arrays import Floats, Mask
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.weights import Weights
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.variables import PATH_VARIABLES, Variable, Variables
from nwp.sim.experiments.experiment import Experiment, Solution
from nwp.sim.faces import FaceSpins, faces_of_patch
from nwp.sim.meters import PathMeter, encode_path
from nwp.sim.sample import Sample
from nwp.sim.touching import TouchingLoops
from nwp.sim.trace import Tracer, way_through_difference


class SpinGlass(Experiment):
    """The domain wall is recorded in place of the path.

    If the shape lets the path end anywhere along a side, the spins on that side are free. The side
    then gets one more row of sites, so that there are L rows of spins. The bonds along it weigh
    nothing, so the wall can run along them to the best place to cross.
    """

    name = "spin-glass"
    variables: ClassVar[Variables] = PATH_VARIABLES | {
        "wall_energy": Variable("energy with the wall, minus that without", np.float64, np.nan),
        "energy": Variable("the spins' ground-state energy without the wall", np.float64, np.nan),
    }
    caption = "A ground state's spins, and the wall that a twist of the boundary would add."
    # The triangular lattice needs this much, since all its sites are split. The square needs 1.4.
    relative_memory = 1.8

    @staticmethod
    def obstacle(disorder: Disorder, ensemble: Ensemble) -> str:
        if disorder.dilution:
            return "a wall cannot cross an absent bond, so it takes no dilution"
        if ensemble.domain.has_wired_sides:
            return 'its walls already end at no cost in shape = "band", so use that'
        return "" if ensemble.has_path else "a wall needs a boundary to end on"

    def __init__(self, seed: int, disorder: Disorder, ensemble: Ensemble, certified: bool) -> None:
        super().__init__(seed, disorder, ensemble, certified)
        domain = ensemble.domain
        assert isinstance(domain, PathDomain)
        self._path_meter = PathMeter(domain)
        if domain.fixed_end_x() is None:
            domain = replace(domain, L=domain.L + 1)
        region = domain.region()
        self._patch, self._sources, self._targets = patch, sources, targets = region
        self._tracer = Tracer(patch.sites, patch.ends, sources[:1])
        self._weightless = region.along_sides()
        self._weights = Weights(seed, disorder, ensemble, len(patch.ends), self._weightless, patch)
        # The solver's usual first guess makes a few samples very slow when a side weighs nothing,
        # because large dual variables build up along that side. Its greedy first guess does not,
        # but may pick another of several equal ground states, which would change stored samples.
        # So it is used only if every coupling is drawn from a continuous distribution.
        is_continuous = not disorder.function and disorder.weight_distribution.is_continuous
        greedy = is_continuous and ensemble.rho == 1
        beside, path_ends = faces_of_patch(patch).left.reshape(-1, 2), [sources[0], targets[0]]
        self._solver = TouchingLoops(
            patch.sites, patch.ends, beside, path_ends, certified=certified, greedy=greedy
        )

    def solve(self, sample: int) -> Solution:
        couplings, cost = self._weights.draw(sample)
        used = self._solver.solve_twice(cost)  # the bonds between opposite spins in each state
        del cost  # Freeing the costs lowers the peak memory.
        with_wall, without = (_energy(couplings, opposite) for opposite in used)
        wall = way_through_difference(self._patch.ends, *used, self._sources, self._targets)

        def in_full() -> Sample:
            first, second = (self._state(sample, couplings, opposite) for opposite in used)
            path = self._patch.site_positions[self._tracer.sites_along(wall)]
            return replace(second, path=path, loops=[], states=(first, second))

        energies = {"energy": without, "wall_energy": with_wall - without}
        return self._path_meter.measure(encode_path(self._patch, wall)) | energies, in_full

    def _state(self, sample: int, couplings: Floats, opposite: Mask) -> Sample:
        """Return the ground state whose spins are `opposite` across the flagged bonds."""
        bonds = np.flatnonzero(opposite).astype(np.int32)
        # The tracer keeps the loops of negative weight. These weights make it keep all of them,
        # but for one that only runs along a free side, and so parts no spins.
        weights = np.where(self._weightless[bonds], 0.0, -1.0)
        strands = self._tracer.sites(self._tracer.trace(bonds, weights))
        return replace(
            self._as_sample(sample, self._patch, couplings, _energy(couplings, opposite), strands),
            spins=self._face_spins.spins(opposite),
            spin_positions=self._face_spins.positions.copy(),
        )

    @cached_property
    def _face_spins(self) -> FaceSpins:
        return FaceSpins(self._patch, self._weightless)


def _energy(couplings: Floats, opposite: Mask) -> float:
    """Return H for the spins that are opposite across the flagged bonds, and equal elsewhere."""
    # `cumsum` adds strictly in order, so unlike `sum` it rounds alike on every machine.
    return float((couplings * (2 * opposite.view(np.int8) - 1)).cumsum()[-1])
