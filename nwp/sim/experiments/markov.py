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

from nwp.arrays import Indices, Mask
from nwp.model.disorder.disorder import Disorder
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.variables import CONTINUATION_VARIABLES, missing_values
from nwp.sim.experiments.experiment import CrossCheck, Solution
from nwp.sim.experiments.ground_state import PlainGroundState
from nwp.sim.meters import encode_path, steps_to_leave
from nwp.sim.sample import Sample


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

    def solve(self, sample: int) -> Solution:
        present, patch = self._weights.present(sample), self.solver.patch
        weights, true = self._ground_state(sample, present)
        values = self._measure_state(true) | self._measure_path(true)
        if len(true.path) == 0:
            values |= missing_values(CONTINUATION_VARIABLES)
            return values, lambda: self._state(sample, weights, true, present)
        cut = _steps_kept(encode_path(patch, true.path), self.ensemble)
        allowed = self._allowed_after(true.path[:cut], present)
        fresh_weights, fresh = self._ground_state(sample, allowed, afresh=True)

        def in_full() -> Sample:
            first = self._state(sample, weights, true, present)
            second = self._state(sample, fresh_weights, fresh, present)
            beside = {"fresh continuation": second.path[cut:]}
            return replace(first, cut=cut, states=(first, second), beside=beside)

        path = encode_path(patch, fresh.path)
        return values | {"cut": cut, "fresh_path": path, "fresh_length": len(path)}, in_full

    def _allowed_after(self, kept: Indices, present: Mask | None) -> Mask:
        """Return which bonds the fresh ground state may use, given the moves that are `kept`.

        To force the new path along the kept steps, every other bond is removed from the sites that
        those steps have passed through. Bonds that dilution has removed stay absent.
        """
        patch = self.solver.patch
        is_behind = np.zeros(patch.sites, bool)
        is_behind[patch.ends.ravel()[kept]] = True
        allowed = ~(is_behind[patch.ends[:, 0]] | is_behind[patch.ends[:, 1]])
        allowed[kept >> 1] = True  # Moves 2b and 2b + 1 both run along bond b.
        if present is not None:
            allowed &= present
        return allowed


def _steps_kept(path: str, ensemble: Ensemble) -> int:
    """Return the number of steps that the path takes to get L/2 away from its start."""
    return steps_to_leave(path, ensemble.L / 2)
