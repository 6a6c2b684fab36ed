"""The files of a store, format 1: laying them out, and replacing one layout by a larger one.

Every chunk belongs to one ensemble, and its shape does not depend on the grid. A new layout thus
only links the chunk files under new names: no sample is read or written again.
"""

import json
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import zarr
from zarr.codecs import ZstdCodec

from nwp.campaign.file import Campaign
from nwp.model import Disorder, Ensemble
from nwp.variables import COORDINATES, FIXED, SAMPLED, Grid, Variable

FORMAT = 1
ROOT = "zarr.json"
PRIVATE = "_nwp"  # locks and staging. An empty Zarr group, so that Zarr does not warn of it
CHECKPOINT_CHUNK = 256


def describe(campaign: Campaign) -> dict[str, Any]:
    """Return the attributes that record a campaign."""
    rows = [vars(e) | {"samples": n} for e, n in campaign.grid.samples.items()]
    return {"seed": campaign.seed, **campaign.disorder.attrs(), "ensembles": json.dumps(rows)}


def campaign_of(attrs: dict[str, Any]) -> Campaign:
    rows = json.loads(attrs["ensembles"])
    samples = {Ensemble(r["shape"], r["L"], r["L_x"], r["rho"]): r["samples"] for r in rows}
    disorder = Disorder(attrs["distribution"], attrs.get("sigma"))
    return Campaign(attrs["seed"], disorder, Grid(samples))


def chunk_folder(path: Path, name: str, cell: tuple[int, ...]) -> Path:
    return path.joinpath(name, "c", *map(str, cell))


def lay_out(path: Path, grid: Grid, attrs: dict[str, Any]) -> None:
    """Write a Zarr group with every array and no sample."""
    with warnings.catch_warnings():
        # Neither fixed-width strings nor consolidation are in the Zarr 3 specification yet.
        warnings.filterwarnings("ignore", message=".*does not have a Zarr V3 specification")
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not part")
        group = zarr.create_group(path, zarr_format=3, attributes=attrs)
        for name, values in grid.coordinates().items():
            variable = Variable(COORDINATES[name], values.dtype, None, (name,))
            chunks: tuple[int, ...] = (max(1, min(len(values), 2**20)),)
            _array(group, name, variable, grid, chunks, {"long_name": variable.long_name})[:] = (
                values
            )
        for name, values in grid.fixed().items():
            chunks = tuple(max(1, size) for size in values.shape)
            _array(group, name, FIXED[name], grid, chunks, FIXED[name].attrs())[...] = values
        for name, variable in SAMPLED.items():
            sizes = {"sample": variable.chunk, "checkpoint": CHECKPOINT_CHUNK}
            chunks = tuple(sizes.get(dim, 1) for dim in variable.dims)
            _array(group, name, variable, grid, chunks, variable.attrs())
        zarr.consolidate_metadata(path)


def _array(
    group: zarr.Group,
    name: str,
    variable: Variable,
    grid: Grid,
    chunks: tuple[int, ...],
    attrs: dict[str, Any],
) -> Any:
    return group.create_array(
        name,
        shape=grid.shape(variable),
        chunks=chunks,
        dtype=str if variable.dtype is object else variable.dtype,
        fill_value=variable.missing,
        compressors=ZstdCodec(level=3, checksum=True),
        dimension_names=variable.dims,
        attributes=attrs,
    )


def add_private_folder(path: Path) -> None:
    if not (path / PRIVATE / ROOT).exists():
        (path / PRIVATE).mkdir(exist_ok=True)
        write_json(path / PRIVATE / ROOT, {"zarr_format": 3, "node_type": "group"})


def write_json(file: Path, document: dict[str, Any]) -> None:
    """Replace a file all at once. The caller holds the store's lock."""
    scratch = file.parent / PRIVATE if (file.parent / PRIVATE).is_dir() else file.parent
    with (scratch / "json.partial").open("w") as stream:
        json.dump(document, stream, indent=1)
        stream.flush()
        os.fsync(stream.fileno())
    (scratch / "json.partial").replace(file)


def replace(path: Path, old: Grid, new: Grid, attrs: dict[str, Any]) -> None:
    """Give the store a new grid. The caller holds the lock.

    Renaming `staging` to `staged` commits: a kill before it changes nothing, and after it
    `settle` finishes the job.
    """
    staging = path / PRIVATE / "staging"
    try:
        lay_out(staging, new, attrs)
        for ensemble in old.samples:
            for name in SAMPLED:
                source = chunk_folder(path, name, old.cell(ensemble))
                if source.is_dir():
                    _link_tree(source, chunk_folder(staging, name, new.cell(ensemble)))
        staging.rename(path / PRIVATE / "staged")
    finally:
        settle(path)


def _link_tree(source: Path, target: Path) -> None:
    target.mkdir(parents=True)
    for entry in source.iterdir():
        if entry.is_dir():
            _link_tree(entry, target / entry.name)
        elif entry.suffix != ".partial":
            try:
                os.link(entry, target / entry.name)
            except OSError:  # a file system without hard links
                shutil.copy(entry, target / entry.name)


def is_unsettled(path: Path) -> bool:
    return (path / PRIVATE / "staged" / ROOT).exists()


def settle(path: Path) -> None:
    """Finish a committed change of layout, and clear away any other. The caller holds the lock."""
    staging, staged, retired = (path / PRIVATE / n for n in ("staging", "staged", "retired"))
    if is_unsettled(path):
        # Without its root the store does not open, so no reader sees old and new arrays mixed.
        (path / ROOT).unlink(missing_ok=True)
        for array in [entry for entry in staged.iterdir() if entry.is_dir()]:
            if (path / array.name).exists():
                retired.mkdir(exist_ok=True)
                (path / array.name).rename(retired / array.name)
            array.rename(path / array.name)
        (staged / ROOT).rename(path / ROOT)
    for leftover in (staging, staged, retired):
        if leftover.exists():
            shutil.rmtree(leftover)
