"""What an experiment must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from nwp.arrays import Floats, Indices, Mask
from nwp.model.disorder.disorder import Disorder
from nwp.model.disorder.weights import Weights
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.lattices.patch import Patch
from nwp.model.user_code.function import REPEAT_INTERVAL
from nwp.model.variables import PATH_VARIABLES, SampleBatch, SampleValues, Variables, variables_for
from nwp.sim.meters import PathMeter
from nwp.sim.observables import Observable
from nwp.sim.sample import Sample

# The values of a sample's variables, and a function that builds the whole sample if that is needed.
Solution = tuple[SampleValues, Callable[[], Sample]]


class CrossCheck(NamedTuple):
    """A test that the stored variables of a sample agree, which needs no solver.

    The variables named in `derived` must fit the one named `source`. `agrees` takes the values of
    all of those for one sample, by name, and returns whether they do.
    """

    source: str
    derived: tuple[str, ...]
    agrees: Callable[[Mapping[str, Any]], bool]


class Experiment(ABC):
    """A computation of the samples of one ensemble.

    An instance reuses its solver's memory from one sample to the next, so only one thread may use
    it at a time.
    """

    name: ClassVar[str]
    # These are all the variables that `measure` can return. One may be added in a later release,
    # because each store records which of them it holds.
    variables: ClassVar[Variables]
    caption: ClassVar[str] = ""  # if any, in place of the shape's under a picture of a sample
    relative_memory: ClassVar[float] = 1.0  # the measured peak, over a plain ground state's
    _weights: Weights

    def __init__(self, seed: int, disorder: Disorder, ensemble: Ensemble, certified: bool) -> None:
        """If `certified`, a solution that is not proved optimal raises `CertificateError`."""
        self.disorder, self.ensemble = disorder, ensemble
        self.observables: tuple[Observable, ...] = ()  # `batch` measures these too.
        self._has_observed = False

    @staticmethod
    def obstacle(disorder: Disorder, ensemble: Ensemble) -> str:
        """Return the reason why the experiment cannot be run in this ensemble, or "" if it can."""
        return ""

    @classmethod
    def cross_check(cls, ensemble: Ensemble) -> CrossCheck | None:
        """Return the test that `nwp campaign verify` applies to every stored sample, if any.

        By default, the stored path is measured again, and must give the stored measurements.
        """
        if not isinstance(ensemble.domain, PathDomain):
            return None
        meter = PathMeter(ensemble.domain)
        derived = tuple(name for name in PATH_VARIABLES if name != "path")

        def agrees(stored: Mapping[str, Any]) -> bool:
            measured = meter.measure(stored["path"])
            return all(np.array_equal(stored[name], measured[name]) for name in derived)

        return CrossCheck("path", derived, agrees)

    @abstractmethod
    def solve(self, sample: int) -> Solution:
        """Solve the sample with this number."""

    def measure(self, sample: int) -> SampleValues:
        """Solve the sample with this number, and return the values of its variables."""
        return self.solve(sample)[0]

    def in_full(self, sample: int) -> Sample:
        """Solve the sample with this number, and return all its weights, its path and its loops."""
        return self.solve(sample)[1]()

    def probe(self, seed: int) -> Floats:
        """Return the numbers that a user's model draws for this ensemble, without solving."""
        return self._weights.probe(seed)

    def _observe(self, sample: int) -> SampleValues:
        """Return the values of a sample's variables, with those of the user's observables."""
        values, build = self.solve(sample)
        in_full, twice = build(), not self._has_observed or sample % REPEAT_INTERVAL == 0
        self._has_observed, where = True, self.ensemble.name_of(sample)
        return values | {o.name: o.measure(in_full, where, twice=twice) for o in self.observables}

    def batch(self, samples: range, stop: Callable[[], bool] = lambda: False) -> SampleBatch:
        """Compute the samples in order, and return an array for each variable.

        The work ends early once `stop()` is true, but not before the first sample is done.
        """
        rows = []
        for sample in samples:
            rows.append(self._observe(sample) if self.observables else self.measure(sample))
            if stop():
                break
        own = {observable.name: observable.variable for observable in self.observables}
        variables = variables_for({**self.variables, **own}, self.ensemble).items()
        return {name: np.array([row[name] for row in rows], v.dtype) for name, v in variables}

    def _as_sample(
        self,
        sample: int,
        patch: Patch,
        weights: Floats,
        energy: float,
        strands: list[Indices],
        present: Mask | None = None,
    ) -> Sample:
        """Build a `Sample`, turning the numbers of sites into their positions.

        `strands` lists the sites along the path first, and then those along each loop. `present`
        says which bonds remain after dilution.
        """
        places, bonds, lattice = patch.site_positions, patch.bond_positions, self.ensemble.lattice
        along = places.take(np.concatenate(strands), axis=0)
        bounds = np.cumsum([0, *map(len, strands)]).tolist()
        path, *loops = (along[start:stop] for start, stop in pairwise(bounds))
        return Sample(
            **self.ensemble.labels(),
            sample=sample,
            distribution=self.disorder.distribution,
            sigma=self.disorder.sigma,
            dilution=self.disorder.dilution,
            bonds=bonds if present is None else bonds.compress(present, axis=0),
            weights=weights if present is None else weights.compress(present),
            energy=energy,
            path=path,
            loops=loops,
            lattice=lattice.name,
            dimension=lattice.dimension,
            sites=places,
            experiment=self.name,
        )
