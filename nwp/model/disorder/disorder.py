"""The settings that describe the disorder: the distribution of the weights, and the dilution."""

from collections.abc import Mapping
from dataclasses import dataclass

from nwp.errors import InputError
from nwp.model.disorder import DISTRIBUTIONS
from nwp.model.disorder.distribution import Distribution
from nwp.model.settings import DEFAULTS, checked_setting
from nwp.model.user_code.function import UserFunction

OWN = "own"  # This is the name of the distribution, if a user's function takes its place.
# A user's function has one of these roles. Each is an argument, and a key of a campaign file.
MODEL_ROLES = ("weights", "graph")


@dataclass(frozen=True)
class Disorder:
    """A user's choice of disorder.

    `distribution` is a name in `DISTRIBUTIONS`. `sigma` is None if that distribution does not use
    it, so that an ignored value cannot make two equal models differ. `dilution` is the
    probability that a bond is absent.

    If the distribution is `OWN`, a user's function draws either the `weights` or a whole `graph`.
    """

    distribution: str = DEFAULTS["distribution"]
    sigma: float | None = DEFAULTS["sigma"]
    dilution: float = DEFAULTS["dilution"]
    weights: UserFunction | None = None
    graph: UserFunction | None = None

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "Disorder":
        """Check the settings of the disorder in `given`. A missing one takes its default.

        `given` holds either a user's arguments or the attributes of a store. A function that the
        attributes name is only recorded, and never looked for.
        """
        if roles := [role for role in MODEL_ROLES if given.get(role) is not None]:
            return cls._own(roles, given)
        name = checked_setting("distribution", given)
        used = {key: checked_setting(key, given) for key in DISTRIBUTIONS[name].parameter_names()}
        return cls(name, used.get("sigma"), checked_setting("dilution", given))

    @classmethod
    def _own(cls, roles: list[str], given: Mapping[str, object]) -> "Disorder":
        if len(roles) > 1:
            raise InputError("Give weights or graph, not both: a graph brings its own weights.")
        (role,) = roles
        if given.get("distribution") == OWN and isinstance(given[role], str):
            function = UserFunction.from_record(role, given)
        else:
            function = UserFunction.of(role, given[role])
            for name in ("distribution", "sigma"):
                if given.get(name, OWN) not in (OWN, DEFAULTS[name]):
                    raise InputError(f"{name} does not go with your own {role}. Leave it out.")
        return cls(OWN, None, checked_setting("dilution", given), **{role: function})

    @property
    def function(self) -> UserFunction | None:
        """The user's function that draws the weights or the graph, if there is one."""
        return self.weights or self.graph

    @property
    def role(self) -> str:
        """What that function draws: "weights" or "graph"."""
        return "graph" if self.graph else "weights"

    @property
    def parameters(self) -> dict[str, float]:
        """The settings that the distribution uses, by name."""
        names = [] if self.function else DISTRIBUTIONS[self.distribution].parameter_names()
        return {name: getattr(self, name) for name in names}

    @property
    def weight_distribution(self) -> Distribution:
        """The object that draws the weights of the random bonds, unless a user's function does."""
        return DISTRIBUTIONS[self.distribution](**self.parameters)

    def attrs(self) -> dict[str, float | str]:
        """Return the settings as the attributes of a Dataset or a store."""
        own = {self.role: self.function.name} if self.function else {}
        numbers = self.parameters | {"dilution": self.dilution}
        return {"distribution": self.distribution, **own, **numbers}

    def __str__(self) -> str:
        shown = self.parameters | ({"dilution": self.dilution} if self.dilution else {})
        name = f"{self.role} from {self.function.name}" if self.function else self.distribution
        return ", ".join([name, *(f"{k} = {value:g}" for k, value in shown.items())])
