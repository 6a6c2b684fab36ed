"""The ground state of a graph that a user's function builds. It has loops, and no path."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from nwp.arrays import Floats, Indices
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.weights import OWN_STREAM, entropy_of
from nwp.model.ensemble import Ensemble
from nwp.model.user_code.function import RandomCalls, real_numbers
from nwp.model.variables import LOOP_BINS, SampleValues, Variable, Variables
from nwp.sim.experiments.experiment import Experiment, Solution
from nwp.sim.experiments.ground_state import PlainGroundState
from nwp.sim.graph import GroundState, numbered_edges, solve_edges
from nwp.sim.meters import LOOP_VARIABLES
from nwp.sim.sample import Sample

if TYPE_CHECKING:
    import networkx as nx


class _DrawnGraph(NamedTuple):
    """A user's graph, and what `numbered_edges` has read from it."""

    graph: "nx.Graph"
    numbers: dict[Hashable, int]
    ends: Indices
    weights: list[float]

    @classmethod
    def of(cls, graph: "nx.Graph") -> "_DrawnGraph":
        return cls(graph, *numbered_edges(graph))

    def equals(self, other: "_DrawnGraph") -> bool:
        # The weights are not checked yet, and may be anything. As text, even NaN equals itself.
        return np.array_equal(self.ends, other.ends) and (
            repr(self.weights) == repr(other.weights) and len(self.numbers) == len(other.numbers)
        )


class OwnGraphs(Experiment):
    """A graph has no positions, so its loops neither wind nor have a radius."""

    name = PlainGroundState.name
    variables: ClassVar[Variables] = {
        **{name: v for name, v in LOOP_VARIABLES.items() if name != "winding_loops"},
        "n_nodes": Variable("nodes of the graph", np.int32, -1),
        "n_edges": Variable("edges of the graph", np.int32, -1),
        "energy": Variable("total weight of all loops", np.float64, np.nan),
    }
    relative_memory = 8.0  # Most of it is the graph in networkx.

    def __init__(self, seed: int, disorder: Disorder, ensemble: Ensemble, certified: bool) -> None:
        super().__init__(seed, disorder, ensemble, certified)
        assert disorder.graph is not None
        self._function, self._certified = disorder.graph, certified
        self._entropy = entropy_of(seed, disorder, ensemble)
        self._calls = RandomCalls(disorder.graph, self._entropy)

    def solve(self, sample: int) -> Solution:
        where, arguments = self.ensemble.name_of(sample), (self.ensemble.L, self.ensemble.rho)
        key = (sample, OWN_STREAM)
        drawn = self._calls(where, key, arguments, _DrawnGraph.of, _DrawnGraph.equals)
        seeds = np.random.SeedSequence(self._entropy, spawn_key=(sample,))
        seed = int(seeds.generate_state(1, np.uint64)[0]) >> 1
        with self._function.blamed(where):
            edges = drawn.numbers, drawn.ends, drawn.weights
            state = solve_edges(*edges, None, None, seed=seed, certified=self._certified)
        return self._values(drawn, state), lambda: self._state(sample, drawn, state)

    def _state(self, sample: int, drawn: _DrawnGraph, state: GroundState) -> Sample:
        sites = np.fromiter(drawn.numbers, object)  # A node that is a tuple stays one entry.
        return Sample(
            **self.ensemble.labels(),
            sample=sample,
            distribution=self.disorder.distribution,
            sigma=None,
            bonds=sites[drawn.ends],
            weights=np.array(drawn.weights, float),
            energy=state.energy,
            path=sites[:0],
            loops=[np.fromiter(loop, object) for loop in state.loops],
            sites=sites,
            own_graph=drawn.graph,
        )

    def probe(self, seed: int) -> Floats:
        drawn = self._calls.probe((self.ensemble.L, self.ensemble.rho), _DrawnGraph.of, seed)
        return np.concatenate([[len(drawn.numbers)], *drawn.ends.T, real_numbers(drawn.weights)])

    def _values(self, drawn: _DrawnGraph, state: GroundState) -> SampleValues:
        lengths = np.array(list(map(len, state.loops)), np.int64)
        bins = np.searchsorted(LOOP_BINS, lengths, side="right") - 1
        return {
            "n_loops": len(lengths),
            "loop_length": lengths.sum(),
            "longest_loop": lengths.max(initial=0),
            "bin_loops": np.bincount(bins, minlength=len(LOOP_BINS)),
            "bin_length": np.bincount(bins, lengths, minlength=len(LOOP_BINS)),
            "bin_radius": np.full(len(LOOP_BINS), np.nan),
            "n_nodes": len(drawn.numbers),
            "n_edges": len(drawn.weights),
            "energy": state.energy,
        }
