"""The stores that a command names, read and analysed together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from nwp.analysis import Analysis
from nwp.analysis.grids import joined
from nwp.analysis.source import Source
from nwp.campaign.store import Store, read_together
from nwp.cli.arguments import open_store
from nwp.errors import InputError
from nwp.model import Ensemble


@dataclass(frozen=True)
class Share:
    """What one store held when it was analysed."""

    store: Store
    done: dict[Ensemble, int]  # without the ensembles that have no samples
    unused: dict[Ensemble, Path]  # the other store that gave each

    @property
    def planned(self) -> dict[Ensemble, int]:
        return self.store.campaign.grid.samples

    @property
    def name(self) -> str:
        return self.store.path.resolve().name


def open_stores(paths: Sequence[Path] | None) -> list[Store]:
    named = [open_store(path) for path in paths] if paths else [open_store(None)]
    first, *others = stores = list({store.path.resolve(): store for store in named}.values())
    for other in others:
        if other.campaign.disorder != first.campaign.disorder:
            raise InputError(
                f"The disorder of {first.path} ({first.campaign.disorder}) is not that of "
                f"{other.path} ({other.campaign.disorder}). Analyse them one at a time."
            )
    return stores


def read_study(
    stores: Sequence[Store], analyse: Callable[[Source], Analysis]
) -> tuple[Analysis, list[Share]]:
    def read() -> tuple[Analysis, list[Share]]:
        sources = [Source.of(xr.open_zarr(store.path, chunks=None)) for store in stores]
        whole = joined(sources)
        return analyse(whole), _shares(stores, sources, whole)

    return read_together(stores, read)


def _shares(stores: Sequence[Store], sources: Sequence[Source], whole: Source) -> list[Share]:
    held = [{Ensemble(c.shape, c.L, c.L_x, c.rho): c for c in source.cells} for source in sources]
    used = {id(cell.data) for cell in whole.cells}
    pairs = list(zip(stores, held, strict=True))
    giver = {e: store.path for store, cells in pairs for e in cells if id(cells[e].data) in used}
    return [
        Share(
            store,
            {e: cell.count for e, cell in cells.items()},
            {e: giver[e] for e in cells if giver[e] != store.path},
        )
        for store, cells in pairs
    ]
