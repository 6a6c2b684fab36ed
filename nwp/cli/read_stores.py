"""Reading the stores, or copies of stores, that a command names as one set of samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from nwp.analysis.samples import Samples, joined
from nwp.cli.arguments import named_or_only_store
from nwp.errors import InputError
from nwp.model.ensemble import Ensemble
from nwp.store.one_model import require_same_functions
from nwp.store.source import SampleSource
from nwp.store.urls import Location, location_of
from nwp.terminal import say


@dataclass(frozen=True)
class StoreContents:
    """What one store held when it was read."""

    source: SampleSource
    # This counts the samples of each ensemble that has any.
    done: dict[Ensemble, int]
    # These ensembles were taken from another store instead, whose path is given.
    unused: dict[Ensemble, Location]

    @property
    def planned(self) -> dict[Ensemble, int]:
        """The planned samples of each ensemble. A copy that lost its plan plans what it holds."""
        planned = self.source.planned()
        return planned | {e: max(count, planned.get(e, 0)) for e, count in self.done.items()}

    @property
    def name(self) -> str:
        return self.source.path.resolve().name


def read_stores(paths: Sequence[str | Path] | None) -> tuple[Samples, list[StoreContents]]:
    """Return the samples of all the stores together, and what each store holds.

    `paths` may hold URLs. Without any, the only store in the working folder is read.
    """
    sources = _open_sources(list(map(location_of, paths or [named_or_only_store(None)])))
    parts = [Samples.of(source.dataset()) for source in sources]
    together = joined(parts)
    used = {id(ensemble.data) for ensemble in together.ensembles}
    origins = {
        ensemble.definition: source.path
        for source, part in zip(sources, parts, strict=True)
        for ensemble in part.ensembles
        if id(ensemble.data) in used
    }
    stores = []
    for source, part in zip(sources, parts, strict=True):
        done = {each.definition: each.count + each.disconnected for each in part.ensembles}
        unused = {each: origins[each] for each in done if origins[each] != source.path}
        stores.append(StoreContents(source, done, unused))
    return together, stores


def _open_sources(paths: Sequence[Location]) -> list[SampleSource]:
    """Open each path once. Raise `InputError` if their settings differ in more than the seed."""
    first, *others = sources = [SampleSource(p) for p in {p.resolve(): p for p in paths}.values()]
    if not (first.has_settings or others):
        say(
            f"xarray has overwritten the attributes of {first.path}, so its lattice is taken to be "
            "square."
        )
    for other in others:
        if difference := replace(first.setup, seed=other.setup.seed).difference(other.setup):
            name, ours, theirs = difference
            raise InputError(
                f"{first.path} has {name} = {ours}, and {other.path} has {name} = {theirs}. "
                "Analyse them one at a time."
            )
    if others and first.setup.disorder.function:
        require_same_functions({s.path: s.attrs for s in sources}, [first.setup.disorder.role])
    return sources
