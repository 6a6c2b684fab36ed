"""What a campaign asks for, if its run is to choose the samples or the values of rho."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from nwp.model.ensemble import Ensemble
from nwp.model.lattices.lattice import Lattice

BETWEEN, CRITICAL = "between", "critical"
ESTIMATES = ("rho_c", "nu", "d_f", "kappa")  # Any other target is the mean of a variable.


class Wish(NamedTuple):
    """One shape and size of a campaign file, and the most samples that an ensemble may get."""

    shape: str
    L: int
    L_x: int
    rho: float | str  # a number, or `BETWEEN` or `CRITICAL`
    samples: int

    def at(self, rho: float, lattice: Lattice) -> Ensemble:
        return Ensemble(self.shape, self.L, self.L_x, rho, lattice)


@dataclass(frozen=True)
class Goals:
    """The `wishes`, the statistical errors to reach `until`, and the `bracket` to search."""

    wishes: tuple[Wish, ...]
    until: dict[str, float]
    bracket: tuple[float, float] | None

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @classmethod
    def of(cls, attrs: Mapping[str, Any]) -> "Goals | None":
        """Return the goals that the attributes of a store or a Dataset record, if any."""
        if not (found := json.loads(attrs.get("goals", "null"))):
            return None
        wishes = tuple(Wish(*wish) for wish in found["wishes"])
        return cls(wishes, found["until"], found["bracket"] and tuple(found["bracket"]))
