"""The experiment that tests the domain Markov property.

The property says that the rest of a curve depends on its first part only through the region that
the first part leaves free. So the experiment keeps the first part of the path, draws all weights
afresh, and solves again. If the property holds, the fresh continuation has the same distribution as
the true one.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nwp.arrays import Mask
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.weights import DrawnWeights
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.variables import CONTINUATION_VARIABLES, SampleValues, missing_values
from nwp.sim.experiments.experiment import CrossCheck
from nwp.sim.experiments.ground_state import PlainGroundState
from nwp.sim.path_meter import encode_path, steps_to_leave
from nwp.sim.sample import Sample
from nwp.sim.trace import Strands


class Markov(PlainGroundState):
    name = "markov"
    variables = {**PlainGroundState.variables, **CONTINUATION_VARIABLES}  # noqa: RUF012
    caption = "The true path, and how it goes on from the cut when all weights are drawn afresh."
    relative_memory = 1.4
    removes_bonds = True

    @staticmethod
    def obstacle(disorder: Disorder, ensemble: Ensemble) -> str:
        domain = ensemble.domain
        if isinstance(domain, PathDomain) and not domain.has_free_start:
            return ""
        return "it needs a path with a fixed start"

    @classmethod
    def cross_check(cls, ensemble: Ensemble) -> CrossCheck | None:
        """Check the path as usual, and also that the second path follows it up to the cut."""
        path_check = super().cross_check(ensemble)
        assert path_check is not None  # `obstacle` refuses shapes without a path.

        def agrees(stored: Mapping[str, Any]) -> bool:
            path, fresh = stored["path"], stored["fresh_path"]
            if not path:
                return path_check.agrees(stored)
            cut = _steps_kept(path, ensemble)
            return (
                path_check.agrees(stored)
                and stored["cut"] == cut
                and fresh[:cut] == path[:cut]
                and stored["fresh_length"] == len(fresh)
            )

        return CrossCheck("path", (*path_check.derived, *CONTINUATION_VARIABLES), agrees)

    def measure(self, sample: int) -> SampleValues:
        present = self._weights.present(sample)
        _, true = self._solve(sample, present)
        if len(true.path) == 0:
            return self._values(true)
        cut, _, fresh = self._continue_afresh(sample, true, present)
        return self._values(true, cut, fresh)

    def measure_in_full(self, sample: int) -> tuple[SampleValues, Sample]:
        present = self._weights.present(sample)
        weights, strands = self._solve(sample, present)
        true = self._sample_of_ground_state(sample, weights, strands, present)
        if true.disconnected:
            return self._values(strands), true
        cut, fresh_weights, fresh_strands = self._continue_afresh(sample, strands, present)
        fresh = self._sample_of_ground_state(sample, fresh_weights, fresh_strands, present)
        beside = {"fresh continuation": fresh.path[cut:]}
        in_full = replace(true, cut=cut, states=(true, fresh), beside=beside)
        return self._values(strands, cut, fresh_strands), in_full

    def _values(self, true: Strands, cut: int = 0, fresh: Strands | None = None) -> SampleValues:
        """Return a sample's variables. One without a path has no `fresh` continuation."""
        row = self._measure_state(true) | self._measure_path(true)
        if fresh is None:
            return row | missing_values(CONTINUATION_VARIABLES)
        path = encode_path(self.solver.patch, fresh.path)
        return row | {"cut": cut, "fresh_path": path, "fresh_length": len(path)}

    def _continue_afresh(
        self, sample: int, true: Strands, present: Mask | None
    ) -> tuple[int, DrawnWeights, Strands]:
        """Return the number of steps kept, the fresh weights, and their ground state.

        To force the new path along the kept steps, every other bond is removed from the sites that
        those steps have passed through. Bonds that dilution has removed stay absent.
        """
        patch = self.solver.patch
        cut = _steps_kept(encode_path(patch, true.path), self.ensemble)
        kept = true.path[:cut]
        is_behind = np.zeros(patch.sites, bool)
        is_behind[patch.ends.ravel()[kept]] = True
        allowed = ~(is_behind[patch.ends[:, 0]] | is_behind[patch.ends[:, 1]])
        allowed[kept >> 1] = True  # Moves 2b and 2b + 1 both run along bond b.
        if present is not None:
            allowed &= present
        return cut, *self._solve(sample, allowed, afresh=True)


def _steps_kept(path: str, ensemble: Ensemble) -> int:
    """Return the number of steps that the path takes to get L/2 away from its start."""
    return steps_to_leave(path, ensemble.L / 2)
