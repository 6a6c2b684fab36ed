"""The settings of a campaign, bound to the experiment that computes its samples.

`nwp.model.settings` declares the settings. The rest of the package reaches the experiment through a
`Setup`, and so need not know which experiment it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from nwp.checks import choice
from nwp.errors import InputError
from nwp.model.disorder.disorder import MODEL_ROLES, Disorder
from nwp.model.domains import ALL_DOMAINS, DEFAULT_SHAPE, GRAPH
from nwp.model.ensemble import USUAL_CHOICES, Choices, Ensemble, ensemble_combinations
from nwp.model.grid import COORDINATES, FIXED, MODEL_NUMBER
from nwp.model.lattices import DEFAULT_LATTICE, checked_lattice
from nwp.model.lattices.lattice import Lattice
from nwp.model.settings import DEFAULTS, SETTINGS, checked_setting
from nwp.model.user_code.function import UserFunction
from nwp.model.variables import Variables
from nwp.sim import observables as own
from nwp.sim.experiments import DEFAULT_EXPERIMENT, EXPERIMENTS
from nwp.sim.experiments.experiment import CrossCheck, Experiment
from nwp.sim.experiments.own_graph import OwnGraphs
from nwp.sim.observables import Observable

# To a user's function, rho is just a parameter.
OWN_RHO_RANGE = (-(10**12), 10**12)
# An observable must not have one of these names. The analyses give the last three a meaning too.
RESERVED_NAMES = {
    *(name for kind in EXPERIMENTS.values() for name in kind.variables),
    *OwnGraphs.variables,
    *COORDINATES,
    *FIXED,
    MODEL_NUMBER,
    *("curve", "boundary", "step"),
}


@dataclass(frozen=True)
class Setup:
    """The checked settings of a campaign. With an ensemble and a number, they define a sample."""

    seed: int = DEFAULTS["seed"]
    disorder: Disorder = field(default_factory=Disorder)
    lattice: Lattice = DEFAULT_LATTICE
    experiment: str = DEFAULTS["experiment"]
    # Observables do not change what a sample is, so they play no part in comparing setups.
    observables: tuple[Observable, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Setup":
        """Check the settings in a mapping, such as a Dataset's attributes.

        A missing setting takes its default, and keys that are not settings are ignored. `given`
        may also hold a user's functions, or a store's record of them.
        """
        observables = given.get("observables")
        is_record = isinstance(observables, str) and "numpy_version" in given
        setup = cls(
            checked_setting("seed", given),
            Disorder.of(given),
            checked_lattice(checked_setting("lattice", given), checked_setting("dimension", given)),
            choice("experiment", checked_setting("experiment", given), EXPERIMENTS),
            own.from_json(str(observables)) if is_record else own.observables_from(observables),
        )
        own.check_names(setup.observables, RESERVED_NAMES)
        if setup.disorder.graph:
            for name in ("experiment", "lattice", "dilution"):
                if checked_setting(name, given) != DEFAULTS[name]:
                    raise InputError(
                        f"{name} does not go with your own graph, whose samples have loops and no "
                        "path. Leave it out, or use a lattice with your own weights."
                    )
        return setup

    def attrs(self) -> dict[str, int | float | str]:
        """Return the settings as the attributes of a Dataset or a store. `of` reads them back."""
        attrs: dict[str, Any] = {"seed": self.seed, **self.disorder.attrs()}
        attrs["experiment"] = self.experiment
        if not self.disorder.graph:
            attrs |= {"lattice": self.lattice.name, "dimension": self.lattice.dimension}
        return attrs

    def code_attrs(self) -> dict[str, str]:
        """Return the attributes that record the user's functions, with their text."""
        attrs = {}
        if self.observables:
            attrs["observables"] = own.to_json(self.observables)
            attrs["numpy_version"] = self.observables[0].function.numpy_version
        if function := self.disorder.function:
            attrs |= function.record(self.disorder.role)
        return attrs

    @property
    def functions(self) -> dict[str, UserFunction]:
        """The user's functions, by their roles, such as "weights" or "observable area"."""
        model = {self.disorder.role: self.disorder.function} if self.disorder.function else {}
        return model | {o.role: o.function for o in self.observables}

    @property
    def lacks_model_code(self) -> bool:
        """Whether samples cannot be computed, since a store only records the user's function."""
        return self.disorder.function is not None and self.disorder.function.function is None

    def with_functions(self, **functions: Any) -> "Setup":
        """Return these settings with the user's `weights`, `graph` and `observables` alone."""
        settings = {name: value for name, value in self.attrs().items() if name in SETTINGS}
        if self.disorder.function and all(functions.get(role) is None for role in MODEL_ROLES):
            functions[self.disorder.role] = self.disorder.function
        return Setup.of(settings | functions)

    def with_lengths(self, ensemble: Ensemble) -> "Setup":
        """Find the observables' unknown lengths, from the first sample of this ensemble."""
        if all(observable.length is not None for observable in self.observables):
            return self
        first = self.prepare(ensemble).batch(range(1))
        # The batch has the shape (1,) for a number, and (1, length) for an array.
        found = (replace(o, length=sum(first[o.name].shape[1:])) for o in self.observables)
        return replace(self, observables=tuple(found))

    def difference(self, other: "Setup") -> tuple[str, object, object] | None:
        """Return the first setting in which two setups differ, with both values, or None.

        Whether two functions of a user's are the same is a question for `nwp.sim.probes`.
        """
        ours, theirs = self.attrs(), other.attrs()
        for role in MODEL_ROLES:
            if (role in ours) != (role in theirs):
                return role, ours.get(role, "none"), theirs.get(role, "none")
        for name in SETTINGS:
            if ours.get(name) != theirs.get(name):
                return name, ours.get(name), theirs.get(name)
        return None

    @property
    def _kind(self) -> type[Experiment]:
        return OwnGraphs if self.disorder.graph else EXPERIMENTS[self.experiment]

    @property
    def choices(self) -> Choices:
        """The shapes and the values of rho that this model's ensembles may have."""
        if self.disorder.graph:
            return Choices({GRAPH: ALL_DOMAINS[GRAPH]}, OWN_RHO_RANGE)
        return Choices(rho=OWN_RHO_RANGE) if self.disorder.weights else USUAL_CHOICES

    @property
    def variables(self) -> Variables:
        """The variables that the experiment records for each sample, and the observables."""
        return {**self._kind.variables, **{o.name: o.variable for o in self.observables}}

    def ensembles(
        self, shape: object, L: object, L_x: object, rho: object, aspect: object = None
    ) -> list[Ensemble]:
        """Return a checked ensemble for every combination. Each argument is a value or a list."""
        if self.disorder.graph:
            if L_x is not None or aspect is not None or str(shape) not in (DEFAULT_SHAPE, GRAPH):
                raise InputError(
                    "Your own graph has only L and rho. Leave out shape, L_x and aspect."
                )
            shape = GRAPH
        found = ensemble_combinations(shape, L, L_x, rho, self.lattice, self.choices, aspect)
        for ensemble in found:
            if why := self._kind.obstacle(self.disorder, ensemble):
                raise InputError(
                    f"The experiment {self.experiment!r} cannot be run in the shape "
                    f"{ensemble.shape!r}: {why}."
                )
        return found

    def memory(self, ensemble: Ensemble) -> int:
        """Return the number of bytes that one thread needs to compute samples of the ensemble."""
        # A user's function is shown each bond's two positions, and its weight is copied.
        shown = (16 * self.lattice.dimension + 24) * ensemble.bonds if self.functions else 0
        return round(self._kind.relative_memory * ensemble.memory) + shown

    def cross_check(self, ensemble: Ensemble) -> CrossCheck | None:
        """Return the experiment's test that the stored variables of a sample agree, if any."""
        return self._kind.cross_check(ensemble)

    def prepare(self, ensemble: Ensemble, *, certified: bool = False) -> Experiment:
        """Build the lattice and the solver for the samples of one ensemble.

        With `certified`, every solution is also proved to be optimal, which takes longer. Of the
        observables, those are measured whose functions the user has handed over.
        """
        if self.lacks_model_code:
            raise InputError(
                f"The samples need your own function ({self.disorder}), and only its name is "
                "known. Give the function itself, or the campaign file."
            )
        experiment = self._kind(self.seed, self.disorder, ensemble, certified)
        handed = (o for o in self.observables if o.function.function is not None)
        experiment.observables = tuple(handed)
        return experiment

    def __str__(self) -> str:
        experiment = "" if self.experiment == DEFAULT_EXPERIMENT else f"{self.experiment}; "
        lattice = "" if self.lattice == DEFAULT_LATTICE else f"{self.lattice}; "
        return f"{experiment}{lattice}{self.disorder}; seed {self.seed}"
