"""The arrays of a store, and checking that a folder has exactly those.

Each variable is a Zarr array over the grid (L, L_x, rho, shape) and the sample number. A chunk
holds consecutive samples of one ensemble, and is named by its index along each dimension, as in
`energy/c.0.1.2.0.0`. Stores that began in format 1 or 2, and those that xarray has saved, have a
folder for each index instead.

xarray carries a store's attributes over to any copy that it saves, even a subset, or one that is
reordered or rechunked. Writing to such a copy would put samples under the wrong labels, so
`inspect_layout` tells it from a live store, and from a damaged one that can be repaired.
"""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import ArrayLike
from zarr.codecs import ZstdCodec

from nwp.model.grid import FIXED, MODEL_NUMBER, MODEL_VARIABLE, describe_coordinate
from nwp.model.variables import AXES, GRID, SAMPLE, Variable, VariableArray
from nwp.store.attributes import Campaign
from nwp.store.identify import ReadOnlyCopyError
from nwp.store.network import read_latest
from nwp.store.zarr_files import (
    METADATA_FILE,
    PRIVATE_FOLDER,
    DamageError,
    decoding,
    has_private_folder,
    open_array,
)

# No chunk's shape and no type depends on the grid, so that the grid can grow.
CHECKPOINT_CHUNK, COORDINATE_CHUNK, GRID_CHUNK, SHAPE_LABEL_TYPE = 256, 2**16, 16, "<U16"
# An array that nwp writes anew names its chunks like "0.0", without Zarr's usual "c". It thus
# leaves alone the chunks of any array that it replaces, which an open Dataset may yet read.
PLAIN_KEYS: Any = {"name": "v2", "separator": "."}
REORDERED = (
    "has its labels in another order, as after saving a sorted Dataset into the store. Variables "
    "that you saved in that way must be saved again after the repair"
)


class Fault(NamedTuple):
    """A damaged array of a live store. Laying the store out again repairs its description."""

    name: str
    what: str  # completes a sentence that starts with the array's name
    is_gone: bool = False  # its folder is missing, with all its chunks


@contextmanager
def ignoring_specification_warnings() -> Iterator[None]:
    """Silence Zarr's warnings about fixed-width strings and consolidated metadata."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*does not have a Zarr V3 specification")
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not part")
        yield


@dataclass(frozen=True)
class ArrayPlan:
    """One array of a store. It has `values` if they depend on no sample, as a coordinate's do."""

    variable: Variable
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    values: VariableArray | None = None

    def create(self, group: zarr.Group, name: str, separator: str) -> zarr.Array:
        variable = self.variable
        usual_keys: Any = {"name": "default", "separator": separator}
        return group.create_array(
            name,
            shape=self.shape,
            chunks=self.chunks,
            dtype=str if variable.dtype is object else np.dtype(variable.dtype),
            fill_value=variable.missing,
            compressors=ZstdCodec(level=3, checksum=True),
            chunk_key_encoding=usual_keys if self.values is None else PLAIN_KEYS,
            dimension_names=variable.dims,
            attributes={**variable.attrs()},
            config={"write_empty_chunks": True},
        )


def plan_arrays(campaign: Campaign) -> dict[str, ArrayPlan]:
    """Describe every array that the campaign's store has, by name. Those of samples come first."""
    grid, plans = campaign.grid, {}
    for name, variable in campaign.variables.items():
        extra_chunks = [
            len(AXES[dim]) if dim in AXES else variable.length or CHECKPOINT_CHUNK
            for dim in variable.dims[len(SAMPLE) :]
        ]
        chunks = (*[1] * len(GRID), variable.chunk, *extra_chunks)
        plans[name] = ArrayPlan(variable, grid.shape(variable), chunks)
    for name, values in grid.coordinates(campaign.variables).items():
        dtype = SHAPE_LABEL_TYPE if name == "shape" else values.dtype
        variable = Variable(describe_coordinate(name), dtype, None, (name,))
        chunk = COORDINATE_CHUNK if name == "sample" else 1024
        plans[name] = ArrayPlan(variable, values.shape, (chunk,), values)
    for name, values in grid.fixed().items():
        chunks = tuple(GRID_CHUNK if dim in GRID else CHECKPOINT_CHUNK for dim in FIXED[name].dims)
        plans[name] = ArrayPlan(FIXED[name], values.shape, chunks, values)
    if campaign.model_number:
        values = np.full(grid.shape(MODEL_VARIABLE), campaign.model_number)
        plans[MODEL_NUMBER] = ArrayPlan(MODEL_VARIABLE, values.shape, (GRID_CHUNK,) * 4, values)
    return plans


def separator_of(path: Path, campaign: Campaign) -> str:
    """Return the separator in the names of the store's chunks, even if some arrays are damaged."""
    for name in campaign.variables:
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            encoding = json.loads(read_latest(path / name, METADATA_FILE))["chunk_key_encoding"]
            return encoding["configuration"]["separator"]
    return "."


def other_members(path: Path, campaign: Campaign) -> list[str]:
    """Return the names of the arrays and groups in a store that are no part of its campaign."""
    names = {file.parent.name for file in path.glob(f"*/{METADATA_FILE}")}
    return sorted(names - {PRIVATE_FOLDER, *plan_arrays(campaign)})


def nearly_equal(a: ArrayLike, b: ArrayLike) -> bool:
    """Return whether two arrays are equal, allowing floats to differ in their last digits."""
    if np.asarray(a).dtype.kind == "f":
        return np.allclose(a, b, rtol=1e-12, atol=1e-9, equal_nan=True)
    return np.array_equal(a, b)


def inspect_layout(path: Path, campaign: Campaign) -> list[Fault]:
    """Return the faults in a store's layout. Raise `ReadOnlyCopyError` for an altered copy."""
    is_ours, separator = has_private_folder(path), separator_of(path, campaign)
    faults, differences = [], []
    # In a store that nwp has made, further arrays are variables that the user has saved there.
    if not is_ours:
        differences += [f"it has the variable {name!r}" for name in other_members(path, campaign)]
    for name, plan in plan_arrays(campaign).items():
        try:
            with decoding(path), ignoring_specification_warnings():
                array = open_array(path / name)
                if difference := _difference(array, plan, separator, may_be_larger=is_ours):
                    differences.append(f"{name!r} {difference}")
                elif wrong := _wrong_values(array, plan):
                    faults.append(Fault(name, wrong))
        except DamageError as error:
            is_gone = not (path / name).exists()
            what = "is missing" if is_gone else f"cannot be read ({error.__cause__})"
            faults.append(Fault(name, what, is_gone))
    if not is_ours:  # Nothing shows that nwp made this store, so it is not ours to repair.
        differences += [f"{name!r} {what.partition(', as')[0]}" for name, what, _ in faults]
    if differences:
        what = f"an altered copy of a store, as xarray saves one: {differences[0]}"
        raise ReadOnlyCopyError(path, what)
    return faults


def _difference(array: zarr.Array, plan: ArrayPlan, separator: str, may_be_larger: bool) -> str:
    """Describe how an array differs from its plan. It is larger while an extension is under way."""
    found = array.metadata.to_dict()
    expected = plan.create(zarr.create_group({}), "wanted", separator).metadata.to_dict()
    if (dims := found.get("dimension_names")) != expected["dimension_names"]:
        return f"has the dimensions {dims}, not {expected['dimension_names']}"
    if np.any((np.less if may_be_larger else np.not_equal)(array.shape, plan.shape)):
        return f"has the size {array.shape}, where its campaign has {plan.shape}"
    for key in ("chunk_grid", "data_type", "codecs", "chunk_key_encoding", "fill_value"):
        if plan.values is None and found[key] != expected[key]:
            return f"is encoded differently ({key.replace('_', ' ')})"
    return "is rescaled" if {"scale_factor", "add_offset"} & set(array.attrs) else ""


def _wrong_values(array: zarr.Array, plan: ArrayPlan) -> str:
    """Say what is wrong with the values of an array that depends on no sample, if anything."""
    if plan.values is None:
        return ""
    found = np.asarray(array[tuple(map(slice, plan.shape))])
    is_set = ~plan.variable.is_missing(plan.values)  # An extension may have set the others.
    if nearly_equal(found[is_set], plan.values[is_set]):
        return ""
    is_reordered = found.ndim == 1 and np.array_equal(np.sort(found), np.sort(plan.values))
    return REORDERED if is_reordered else "does not match the campaign"
