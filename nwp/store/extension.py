"""Laying a store out for a campaign, which is how it is made, extended and repaired.

New labels go to the end of their dimensions, so no chunk of samples ever changes its name, and a
Dataset that was opened before an extension stays right. An extension takes three steps:

1. Write the new attributes to `_nwp/extension.json`.
2. Lengthen the labels, and the shape in each array's metadata file.
3. Replace the top metadata file, from which readers take all shapes. Then remove the first file.

So a reader finds a whole store at every moment. If the process is killed after step 1, the next
holder of the lease repeats the other two.
"""

import json
from pathlib import Path

import numpy as np
import zarr
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from nwp.errors import InputError
from nwp.store import attributes, layout
from nwp.store.attributes import Attributes, Campaign
from nwp.store.lease import Lease
from nwp.store.urls import read_file
from nwp.store.zarr_files import METADATA_FILE, PRIVATE_FOLDER, decoding, open_array, write_durably

PENDING_FILE = f"{PRIVATE_FOLDER}/extension.json"


def extend(path: Path, lease: Lease, old: Campaign, attrs: Attributes) -> None:
    """Lay out the store of the campaign `old` for the larger one that `attrs` describe."""
    new = attributes.campaign_of(path, attrs)
    added = {name.casefold() for name in layout.plan_arrays(new).keys() - layout.plan_arrays(old)}
    for name in layout.other_members(path, old):
        dims = json.loads((path / name / METADATA_FILE).read_bytes()).get("dimension_names") or ()
        if clashes := [used for used in (name, *dims) if str(used).casefold() in added]:
            raise InputError(
                f"{path} holds a variable {name!r} of your own, and the campaign now needs the "
                f"name {clashes[0]!r}. Give the observable another name, if it is one. Or save "
                f"your variable elsewhere, and delete the folder {path / name}."
            )
    _files_for(path, attrs)  # If a variable of the user's cannot grow, nothing is begun.
    write_durably(lease, path, {PENDING_FILE: json.dumps(attrs).encode()})
    finish(path, lease)


def finish(path: Path, lease: Lease) -> None:
    """Finish the extension that has been begun, if there is one."""
    if pending := read_file(path, PENDING_FILE):
        lay_out(path, lease, json.loads(pending))
        lease.remove(path / PENDING_FILE)


def lay_out(path: Path, lease: Lease, attrs: Attributes) -> None:
    """Write all the files of a store with these attributes, except for its chunks of samples."""
    files = {key: buffer.to_bytes() for key, buffer in _files_for(path, attrs).items()}
    top = json.loads(files.pop(METADATA_FILE))
    changed = [key for key, content in files.items() if read_file(path, key) != content]
    for is_metadata in (False, True):  # No array's shape may cover labels that are not there yet.
        some = [key for key in changed if key.endswith(METADATA_FILE) == is_metadata]
        write_durably(lease, path, {key: files[key] for key in some})
    attributes.write_metadata(path, lease, top)


def _files_for(path: Path, attrs: Attributes) -> dict[str, Buffer]:
    """Let Zarr make the files that `lay_out` writes in memory, and return them by their paths."""
    campaign, files = attributes.campaign_of(path, attrs), dict[str, Buffer]()
    separator = layout.separator_of(path, campaign)
    with layout.ignoring_specification_warnings():
        group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=dict(attrs))
        for name, plan in layout.plan_arrays(campaign).items():
            array = plan.create(group, name, separator)
            if plan.values is not None:
                array[...] = plan.values
        for name in layout.other_members(path, campaign):
            for file in (path / name).rglob(METADATA_FILE):
                content = default_buffer_prototype().buffer.from_bytes(file.read_bytes())
                files[file.relative_to(path).as_posix()] = content
            with decoding(path):
                if isinstance(member := group[name], zarr.Array):
                    _grow_users_array(group, member, path / name, campaign.grid.sizes)
        zarr.consolidate_metadata(group.store)
    return files


def _grow_users_array(
    group: zarr.Group, array: zarr.Array, folder: Path, sizes: dict[str, int]
) -> None:
    """Resize a variable that the user has saved with xarray, so that new entries are missing."""
    dims = getattr(array.metadata, "dimension_names", None) or [None] * array.ndim
    shape = tuple(sizes.get(str(dim), size) for dim, size in zip(dims, array.shape, strict=True))
    if shape == array.shape:
        return
    attrs, fill = dict(array.attrs), array.fill_value
    if array.dtype.kind not in "biufc" or fill != fill or fill == attrs.get("_FillValue"):
        array.resize(shape)
        return
    # Its fill value is an ordinary number, so it is written anew with NaN for that.
    stored = np.asarray(open_array(folder)[...])
    values = stored if stored.dtype.kind in "fc" else stored.astype(float)
    if stored.dtype.kind in "biu":
        attrs.pop("dtype", None)  # By this attribute xarray marks booleans.
        values[stored == attrs.pop("_FillValue", np.nan)] = np.nan
        if (abs(values) >= 2**53).any():
            raise InputError(
                f"Your variable {folder.name!r} holds integers of 2**53 or more. The store's new "
                "samples need NaN, and floats would round such numbers. Save it as text instead."
            )
    group.create_array(
        folder.name,
        shape=shape,
        chunks=array.chunks,
        dtype=values.dtype,
        fill_value=np.nan,
        chunk_key_encoding=layout.PLAIN_KEYS,
        dimension_names=dims,
        attributes=attrs,
        overwrite=True,
    )[tuple(map(slice, values.shape))] = values
