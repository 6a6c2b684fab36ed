"""Putting ensembles on another grid than their Dataset's, without reading a sample."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import xarray as xr

from nwp.analysis.source import Cell, Source
from nwp.variables import GRID


def _moved(cell: Cell, index: dict[str, int]) -> Cell:
    moved = copy(cell)  # keeps its count, which a run that writes must not change
    moved.index = index
    return moved


def trimmed(source: Source) -> Source:
    """Drop the labels that no ensemble has: results fill the whole grid, however empty it is."""
    dims = [dim for dim in GRID if dim in source.ds.dims]
    used = {dim: sorted({cell.index[dim] for cell in source.cells}) for dim in dims}
    coords = {dim: source.ds[dim].variable for dim in GRID if dim in (*dims, *source.ds.coords)}
    checkpoints = {"checkpoint": range(source.ds.sizes.get("checkpoint", 0))}
    labels = xr.Dataset(coords=coords | checkpoints, attrs=source.ds.attrs)
    return Source(
        labels.isel(used),
        [_moved(c, {dim: used[dim].index(c.index[dim]) for dim in dims}) for c in source.cells],
    )


def joined(sources: Sequence[Source]) -> Source:
    """Put the ensembles of whole stores of one disorder on one grid.

    An ensemble that several hold comes from the first that has the most samples of it. Pooling
    them would count a sample twice where the seeds are equal.
    """
    if len(sources) == 1:
        return sources[0]
    labels = {
        dim: sorted({label for source in sources for label in source.ds[dim].values.tolist()})
        for dim in (*GRID, "checkpoint")
    }
    chosen: dict[tuple[Any, ...], Cell] = {}
    for cell in (cell for source in sources for cell in source.cells):
        place = tuple(labels[dim].index(getattr(cell, dim)) for dim in GRID)
        if place not in chosen or cell.count > chosen[place].count:
            chosen[place] = _moved(cell, dict(zip(GRID, place, strict=True)))
    attrs = sources[0].ds.attrs | {"seed": [source.ds.attrs["seed"] for source in sources]}
    return Source(xr.Dataset(coords=labels, attrs=attrs), [chosen[at] for at in sorted(chosen)])
