"""Discarding what `verify` has shown to be damaged, so that a run computes it again."""

import numpy as np

from nwp.model.variables import COMPLETION_VARIABLE
from nwp.store import extension, layout
from nwp.store.lease import Lease
from nwp.store.store import Store
from nwp.store.verify import Damage, VerificationResult, is_of_observables


def reason_to_confirm(findings: VerificationResult) -> str:
    """Return why the repair is drastic or doubtful and needs `--force`, or "" if it is not."""
    if gone := [fault.name for fault in findings.layout if fault.is_gone]:
        return f"all of {gone[0]!r} is gone, which a copy may bring back"
    if any(fault.what == layout.REORDERED for fault in findings.layout):
        return "it restores only the labels, which is wrong if nwp's own variables were saved too"
    if 2 * findings.spoiled > findings.samples:
        return f"it would discard {findings.spoiled:,} of the {findings.samples:,} samples"
    if 2 * findings.failed_replays > findings.replayed > 1:
        return (
            f"{findings.failed_replays} of {findings.replayed} replays differ, so most of the "
            "store is in doubt: its attributes may have been edited"
        )
    if findings.failed_own_replays:
        return (
            f"{findings.failed_own_replays} sample(s) may differ from their replays because a file "
            "or a library that your function uses has changed, and not because of damage"
        )
    return ""


def restore_layout(store: Store) -> None:
    """Rewrite the arrays' metadata and the coordinates, keeping every chunk of samples."""
    store.faults = []
    store.change(lambda lease: extension.lay_out(store.path, lease, store.attrs))


def discard(store: Store, damage: list[Damage]) -> None:
    """Mark the damaged samples as missing, and delete the chunks that cannot be read.

    If only an observable is damaged, the sample stays, and just that is marked as missing.
    """

    def mark_and_delete(lease: Lease) -> None:
        # Samples are marked as missing in the completion variable, and Zarr cannot change a chunk
        # that it cannot read. So delete that variable's unreadable chunks first.
        for item in damage:
            if item.unreadable and COMPLETION_VARIABLE in item.variables:
                _delete_chunk(store, lease, item)
        for item in damage:
            marks = [COMPLETION_VARIABLE]
            if is_of_observables(store, item):
                marks = [] if item.unreadable else list(item.variables)
            for name in marks:
                store.put(lease, item.ensemble, name, item.samples, np.nan)
            if item.unreadable:
                _delete_chunk(store, lease, item)

    store.change(mark_and_delete)


def _delete_chunk(store: Store, lease: Lease, item: Damage) -> None:
    """Delete a damaged chunk, with its neighbours along any dimension after `sample`."""
    (name,) = item.variables
    campaign, array = store.campaign, store.path / name
    number = item.samples.start // campaign.variables[name].chunk
    index = (*campaign.grid.cell(item.ensemble), number)
    key = layout.separator_of(store.path, campaign).join(["c", *map(str, index)])
    for chunk in [array / key, *array.glob(f"{key}.*")]:
        lease.remove(chunk)
