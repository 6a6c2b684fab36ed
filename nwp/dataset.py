"""Samples in memory, laid out as xarray reads them from a store."""

import math
from collections.abc import Iterable
from typing import Any

import psutil
import xarray as xr

from nwp.errors import InputError
from nwp.model import Ensemble
from nwp.variables import COORDINATES, FIXED, SAMPLED, Batch, Grid


def require_memory(need: int) -> None:
    """Refuse, before any work, what this machine's memory cannot hold."""
    if need > (have := psutil.virtual_memory().total):
        raise InputError(
            f"That needs about {need / 2**30:,.0f} GiB, and this machine has {have / 2**30:.0f}. "
            "Ask for fewer samples or smaller lattices; a campaign keeps its samples on disk."
        )


def require_room(grid: Grid) -> None:
    values = sum(math.prod(grid.shape(variable)) for variable in SAMPLED.values())
    require_memory(6 * values + max(e.memory for e in grid.samples))


def assemble(
    grid: Grid, batches: Iterable[tuple[Ensemble, Batch]], attrs: dict[str, Any]
) -> xr.Dataset:
    """Place each ensemble's samples in the grid. Variables that no batch has are left NaN."""
    values = {name: grid.blank(variable) for name, variable in SAMPLED.items()} | grid.fixed()
    for ensemble, batch in batches:
        for name, column in batch.items():
            values[name][grid.region(ensemble, SAMPLED[name], slice(len(column)))] = column
    variables = {n: (v.dims, values[n], v.attrs()) for n, v in (SAMPLED | FIXED).items()}
    coords = {n: (n, v, {"long_name": COORDINATES[n]}) for n, v in grid.coordinates().items()}
    return xr.decode_cf(xr.Dataset(variables, coords, attrs)).load().drop_encoding()
