"""The excitation: the bonds in which the ground states with and without the path differ.

Those bonds form a curve between the two ends of the path. The path itself must avoid every loop,
but the excitation may run along a loop and so remove it.

Between wired sides, the two ground states are the best with an odd and the best with an even number
of crossings. They too differ along one curve, but its ends need not be those of any crossing.
"""

from dataclasses import replace

import numpy as np

from nwp.arrays import Indices
from nwp.model.disorder.disorder import Disorder
from nwp.model.ensemble import Ensemble
from nwp.model.variables import DISCONNECTED
from nwp.sim.experiments.experiment import Solution
from nwp.sim.experiments.ground_state import PlainGroundState
from nwp.sim.meters import encode_path
from nwp.sim.sample import Sample
from nwp.sim.trace import Strands, way_through_difference


class Excitation(PlainGroundState):
    """The excitation is recorded in place of the path.

    The recorded loops and energy are those of the ground state with the path.
    """

    name = "excitation"
    variables = {  # noqa: RUF012
        name: v for name, v in PlainGroundState.variables.items() if name != "path_weight"
    }
    caption = "The excitation, over the path and the loops of the ground state."
    relative_memory = 1.1

    @staticmethod
    def obstacle(disorder: Disorder, ensemble: Ensemble) -> str:
        return "" if ensemble.has_path else "it needs a path"

    def solve(self, sample: int) -> Solution:
        (weights, cost), present = self._weights.draw(sample), self._weights.present(sample)
        with_path, without = self.solver.solve(cost, present, twice=True)
        strands = self._trace(sample, with_path, weights)
        moves = self._excitation_moves(strands, with_path, without)

        def in_full() -> Sample:
            first = self._state(sample, weights, strands, present)
            second = self._state(sample, weights, self._trace(sample, without, weights), present)
            return replace(
                first,
                path=self.solver.patch.site_positions[self.solver.tracer.sites_along(moves)],
                states=(first, replace(second, disconnected=False)),
                beside={"the ground state's path": first.path},
            )

        assert self._path_meter is not None
        path = encode_path(self.solver.patch, moves)
        of_path = self._path_meter.measure(path) | {DISCONNECTED: not path}
        return self._measure_state(strands) | of_path, in_full

    def _excitation_moves(self, strands: Strands, with_path: Indices, without: Indices) -> Indices:
        """Return the steps of the excitation, given the bonds that the two ground states use.

        There are no steps if dilution leaves the sample without a path.
        """
        if len(strands.path) == 0:
            return np.empty(0, np.int32)
        if self._wired is None:
            sites = self.solver.tracer.sites_along(strands.path)
            sources, targets = sites[:1], sites[-1:]
        else:
            sources, targets = self._wired.bottom, self._wired.top
        return way_through_difference(self.solver.patch.ends, with_path, without, sources, targets)
