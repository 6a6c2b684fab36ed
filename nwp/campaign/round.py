"""The next round of a campaign, while it is being planned."""

import math
from typing import Any

from nwp.analysis.samples import Samples
from nwp.campaign.allotment import Plan, cost_of
from nwp.campaign.goals import Progress, stage_of
from nwp.model.ensemble import Ensemble
from nwp.model.goals import Goals
from nwp.model.variables import GRID, VariableArray
from nwp.store.source import open_store
from nwp.store.store import Store
from nwp.words import phrase


class Round:
    """Raises the `plan` from what is `stored`, and notes the `errors` that those samples give."""

    def __init__(self, store: Store, goals: Goals) -> None:
        self.store, self.goals, self.stored = store, goals, store.campaign.grid.samples
        self.plan: Plan = dict(self.stored)
        self.errors = dict.fromkeys(goals.until, math.nan)
        self.critical: dict[str, Any] = {}  # what a verdict needs to know of rho_c
        self.work_to_come = 0.0  # until the targets are reached, in nominal seconds
        self.failure = ""  # why there is no transition
        self.notes: list[str] = []

    @property
    def adds_samples(self) -> bool:
        return self.plan != self.stored

    def add(self, wanted: Plan) -> bool:
        """Raise the plan to what is wanted, and return whether that is more than is stored."""
        self.plan |= {e: max(count, self.plan.get(e, 0)) for e, count in wanted.items()}
        return any(count > self.stored.get(e, 0) for e, count in wanted.items())

    def expect(self, ensembles: list[Ensemble], shortfall: float, most: float) -> None:
        """Count the work that these ensembles need, if their error is so many times its target.

        `most` is their work at the limits of their samples.
        """
        if math.isfinite(shortfall):
            done = cost_of({ensemble: self.stored[ensemble] for ensemble in ensembles})
            self.work_to_come += max(min(done * shortfall**2, most) - done, 0)

    def say(self, key: str, **facts: object) -> None:
        self.notes.append(phrase(f"until.{key}", **facts))

    def column(self, ensemble: Ensemble, name: str) -> VariableArray:
        """Read a variable of those stored samples that have it."""
        values = self.store.column(ensemble, name, range(self.stored[ensemble]))
        return values[~self.store.campaign.variables[name].is_missing(values)]

    def samples(self, ensembles: list[Ensemble]) -> Samples:
        labels = {dim: sorted({getattr(e, dim) for e in ensembles}) for dim in GRID}
        ds = open_store(self.store.path, chunked=False).sel(labels)
        ds = ds.isel(sample=slice(max(self.stored[e] for e in ensembles)))
        return Samples.of(ds).only(lambda found: found.definition in ensembles)

    def progress(self) -> Progress:
        later = self.work_to_come - cost_of(self.plan) + cost_of(self.stored)
        return Progress(
            stage=stage_of(sum(self.plan.values()), self.goals),
            is_final=not self.adds_samples,
            errors={k: float(f"{e:.3g}") if e >= 0 else None for k, e in self.errors.items()},
            later_seconds=float(f"{max(later, 0):.2g}") * self.adds_samples,
            failure=self.failure,
            notes=list(dict.fromkeys(self.notes)),
        )
