"""The plain experiment: draw the weights, and find the path and loops that weigh least."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from nwp.arrays import Floats, Indices, Mask
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.weights import Weights
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.variables import (
    DISCONNECTED,
    PATH_VARIABLES,
    SampleValues,
    Variable,
    Variables,
    path_variable,
)
from nwp.sim.experiments.experiment import Experiment, Solution
from nwp.sim.meters import LOOP_VARIABLES, PathMeter, encode_path, measure_loops
from nwp.sim.sample import Sample
from nwp.sim.solver import Solver
from nwp.sim.trace import Strands
from nwp.sim.wired_sides import WiredSides


class PlainGroundState(Experiment):
    name = "ground-state"
    variables: ClassVar[Variables] = PATH_VARIABLES | {
        DISCONNECTED: Variable(
            "1 if dilution cuts the path's ends apart, else 0", np.int8, -1, needs_path=True
        ),
        "path_weight": path_variable("total weight of the path", np.float64, np.nan),
        "crossings": Variable(
            "strands that cross between the wired sides", np.int32, -1, needs_wired_sides=True
        ),
        **LOOP_VARIABLES,
        "energy": Variable("total weight of the path and all loops", np.float64, np.nan),
    }
    removes_bonds: ClassVar[bool] = False  # hides bonds from the solver even without dilution

    def __init__(self, seed: int, disorder: Disorder, ensemble: Ensemble, certified: bool) -> None:
        super().__init__(seed, disorder, ensemble, certified)
        domain, diluted = ensemble.domain, disorder.dilution > 0 or self.removes_bonds
        region = domain.region()
        self.solver = Solver(region, diluted=diluted, certified=certified)
        self._wired = WiredSides(region) if domain.has_wired_sides else None
        weightless = self._wired.along_sides if self._wired else None
        patch = region.patch
        self._weights = Weights(seed, disorder, ensemble, len(patch.ends), weightless, patch)
        self._path_meter = PathMeter(domain) if isinstance(domain, PathDomain) else None

    def solve(self, sample: int) -> Solution:
        present = self._weights.present(sample)
        weights, strands = self._ground_state(sample, present)
        values = self._measure_state(strands) | self._measure_path(strands)
        return values, lambda: self._state(sample, weights, strands, present)

    def _ground_state(
        self, sample: int, present: Mask | None, *, afresh: bool = False
    ) -> tuple[Floats, Strands]:
        """Return a sample's weights, and its ground state on the bonds that are `present`."""
        weights, cost = self._weights.draw(sample, afresh=afresh)
        (used,) = self.solver.solve(cost, present)
        del cost  # Freeing the costs before the tracing lowers the peak memory.
        return weights, self._trace(sample, used, weights)

    def _trace(self, sample: int, used: Indices, weights: Floats) -> Strands:
        """Sort the bonds that a sample's ground state uses into its path and its other strands."""
        if self._wired is None:
            return self.solver.tracer.trace(used, weights[used])
        return self._wired.trace(used, weights[used], partial(self._weights.pick, sample))

    def _measure_state(self, strands: Strands) -> SampleValues:
        """Return the variables that describe the ground state as a whole, and not its path."""
        values = measure_loops(self.solver.patch, strands) | {"energy": strands.energy}
        if self._wired is not None:
            values["crossings"] = self._wired.crossings(strands)
        return values

    def _measure_path(self, strands: Strands) -> SampleValues:
        """Return the variables that describe the path. A shape without a path has none."""
        if self._path_meter is None:
            return {}
        path = encode_path(self.solver.patch, strands.path)
        weight = strands.weights[0] if path else np.nan
        return self._path_meter.measure(path) | {"path_weight": weight, DISCONNECTED: not path}

    def _state(
        self, number: int, weights: Floats, strands: Strands, present: Mask | None
    ) -> Sample:
        patch, sites = self.solver.patch, self.solver.tracer.sites(strands)
        found = self._as_sample(number, patch, weights, strands.energy, sites, present)
        others = strands.first_loop - 1  # `_as_sample` has listed these strands among the loops.
        return replace(
            found,
            other_strands=found.loops[:others],
            loops=found.loops[others:],
            disconnected=self.ensemble.has_path and len(found.path) == 0,
        )
