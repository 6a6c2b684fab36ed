"""Reading and writing the samples of a store.

A writer takes the store's lease (see `lease.py`), and writes the completion variable last, so a
sample that was only partly written counts as missing. A reader needs no lease, because a stored
sample never changes or moves.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from nwp.arrays import Floats, Mask
from nwp.errors import NwpError
from nwp.model.ensemble import Ensemble
from nwp.model.variables import COMPLETION_VARIABLE, SampleBatch, VariableArray, variables_for
from nwp.sim.probes import Probes
from nwp.sim.setup import Setup
from nwp.store import attributes, extension, migrations, one_model
from nwp.store.identify import ReadOnlyCopyError, is_store, not_a_store_error
from nwp.store.layout import Fault, inspect_layout
from nwp.store.lease import Lease, LeaseLostError, hold
from nwp.store.network import read_latest, refresh_folder, retrying
from nwp.store.zarr_files import (
    METADATA_FILE,
    PRIVATE_FOLDER,
    decoding,
    has_private_folder,
    is_damage,
    open_array,
    write_region,
    writing_to,
)

LEASE_FOLDER = f"{PRIVATE_FOLDER}/lease"  # Every change to a store is made under this lease.


class Store:
    """A live store, open for reading and writing.

    Another process may extend it, so `attrs` and `campaign` are read again by `refresh`, and
    whenever the lease is taken. `faults` lists the arrays whose layout is damaged. `handed` holds
    the settings with the user's functions, once the user has handed those over.
    """

    def __init__(self, path: Path, *, inspected: bool = False, handed: Setup | None = None) -> None:
        """Open the store at `path`. Raise `InputError` if there is no live store.

        Checking the layout is slow. Workers skip it with `inspected=True`, because the run's driver
        has already done it.
        """
        self.path, self.handed = path, handed
        self.attrs: attributes.Attributes = {}
        self._arrays: dict[str, zarr.Array] = {}  # open for reading
        if not is_store(path):
            raise not_a_store_error(path)
        if migrations.unfinished_extension(path) or (path / extension.PENDING_FILE).exists():
            with suppress(OSError):  # A user who may only read sees the store as it was before.
                self._with_lease(lambda lease: None)
        self.refresh()
        self.faults: list[Fault] = [] if inspected else inspect_layout(path, self.campaign)

    @property
    def setup(self) -> Setup:
        """The settings with which samples are computed."""
        return self.handed or self.campaign.setup

    @property
    def observables_to_fill(self) -> list[str]:
        """The names of the store's observables whose functions have been handed over."""
        handed = self.handed.observables if self.handed else ()
        return [o.name for o in handed if o.name in self.campaign.variables]

    def refresh(self) -> None:
        """Read the attributes again, and rebuild `campaign` if more than the runs have changed."""
        try:
            attrs = attributes.read_attributes(self.path)
            if "nwp_format" not in attrs:
                what = "a store whose attributes were overwritten, as by to_zarr with mode='a'"
                raise ReadOnlyCopyError(self.path, what, "start another store")
            if self.attrs and attrs["store_id"] != self.attrs["store_id"]:
                raise NwpError(f"{self.path} was replaced by another store while in use.")
            if {**attrs, "runs": ""} != {**self.attrs, "runs": ""}:
                self.campaign, self._arrays = attributes.campaign_of(self.path, attrs), {}
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            if not is_damage(error):
                raise
            if not is_store(self.path):
                raise NwpError(f"{self.path} was moved or deleted while in use.") from None
            raise NwpError(
                f"{self.path / METADATA_FILE} is missing or damaged ({error}). It records the "
                "campaign: restore it from a copy of the store."
            ) from None
        self.attrs = attrs

    def require_intact_layout(self) -> None:
        """Raise an error that points to `nwp campaign verify` if the layout has faults."""
        if self.faults:
            name, what, _ = self.faults[0]
            raise NwpError(
                f"{self.path} is damaged: {name} {what}. "
                f"`nwp campaign verify {self.path}` says how to repair it."
            )

    def change(self, action: Callable[[Lease], None], patience: float = float("inf")) -> None:
        """Call `action` with the store's lease, and with `attrs` and `campaign` up to date.

        `action` must make every change through the lease. It is called again if the lease is
        revoked, or after a passing error. Raise `NwpError` if the lease is not free within
        `patience` seconds.
        """

        def upgrade_and_act(lease: Lease) -> None:
            if self.attrs["nwp_format"] < attributes.FORMAT or not has_private_folder(self.path):
                self.update_attrs(lease, attributes.describe(self.campaign))
            action(lease)

        self.require_intact_layout()
        with writing_to(self.path):
            self.require_present()
            self._with_lease(upgrade_and_act, patience)

    def extend(self, changes: Callable[[], attributes.Attributes]) -> None:
        """Call `changes` under the lease, and lay the store out for any attributes it gives."""

        def lay_out(lease: Lease) -> None:
            if changed := changes():
                extension.extend(self.path, lease, self.campaign, {**self.attrs, **changed})
                self.refresh()

        self.change(lay_out)

    def require_present(self) -> None:
        """Raise an error unless the store is still there, and give it a private folder."""
        if not has_private_folder(self.path):
            # xarray has saved this folder, perhaps over our store since we opened it.
            self.refresh()
            inspect_layout(self.path, self.campaign)
            (self.path / PRIVATE_FOLDER).mkdir(exist_ok=True)

    @retrying
    def _with_lease(self, action: Callable[[Lease], None], patience: float = float("inf")) -> None:
        with hold(self.path / LEASE_FOLDER, patience) as lease:
            try:
                refresh_folder(self.path / PRIVATE_FOLDER)
                if arrays := migrations.unfinished_extension(self.path):
                    migrations.finish_extension(self.path, lease, arrays)
                extension.finish(self.path, lease)
                self.refresh()
                action(lease)
            except Exception as error:
                # Without the lease we may have read anything, so no other error means anything.
                if lease.is_lost and has_private_folder(self.path):
                    raise LeaseLostError from error
                raise

    def update_attrs(self, lease: Lease, changes: attributes.Attributes) -> None:
        if (attrs := {**self.attrs, **changes}) != self.attrs or not has_private_folder(self.path):
            metadata = json.loads(read_latest(self.path, METADATA_FILE))
            attributes.write_metadata(self.path, lease, metadata | {"attributes": attrs})
            self.refresh()

    def column(self, ensemble: Ensemble, name: str, samples: range, *entry: int) -> VariableArray:
        """Read one variable of some samples. Values that were never written have the fill value."""
        with decoding(self.path):
            if name not in self._arrays:
                self._arrays[name] = open_array(self.path / name)
            return np.asarray(self._arrays[name][*self._region(ensemble, name, samples), *entry])

    def first_values(self, ensemble: Ensemble, name: str, samples: range) -> Floats:
        """Read the energy or an observable as `column` does, but of an array only its start."""
        entry = (0,) if self.campaign.variables[name].length else ()
        return self.column(ensemble, name, samples, *entry)

    def put(self, lease: Lease, e: Ensemble, name: str, samples: range, values: Any) -> None:
        """Write one variable of some samples, whatever they held before."""
        with decoding(self.path):  # Zarr reads a chunk in order to change a part of it.
            write_region(lease, self.path / name, self._region(e, name, samples), values)

    def _region(self, ensemble: Ensemble, name: str, samples: range) -> tuple[int | slice, ...]:
        part = slice(samples.start, samples.stop)
        return self.campaign.grid.region(ensemble, self.campaign.variables[name], part)

    def missing(self, ensemble: Ensemble, within: range | None = None) -> list[range]:
        """Return the ranges of samples that are not complete, or lack an observable to fill.

        Only the samples `within` are looked at; by default, all that are planned.
        """
        within = range(self.campaign.grid.samples[ensemble]) if within is None else within
        names = (COMPLETION_VARIABLE, *self.observables_to_fill)
        lacking = [np.isnan(self.first_values(ensemble, name, within)) for name in names]
        return ranges_where(np.logical_or.reduce(lacking), within.start)

    def done(self) -> dict[Ensemble, int]:
        """Count the samples of each ensemble that are not `missing`."""
        self.refresh()
        planned = self.campaign.grid.samples.items()
        return {e: count - sum(map(len, self.missing(e))) for e, count in planned}

    def write(
        self,
        ensemble: Ensemble,
        first: int,
        batch: SampleBatch,
        probes: Probes | None = None,
        patience: float = float("inf"),
    ) -> None:
        """Store a batch whose first sample has number `first`. Writing it twice does no harm.

        A batch from a user's functions needs their `probes`, from the process that computed it.
        """
        samples = range(first, first + len(batch[COMPLETION_VARIABLE]))

        def write_variables(lease: Lease) -> None:
            if self.setup.functions:
                assert probes is not None
                self.update_attrs(lease, one_model.admit(self.path, self.attrs, self.setup, probes))
            is_new = np.isnan(self.column(ensemble, COMPLETION_VARIABLE, samples))
            # In this order, the completion variable comes last.
            for name, variable in variables_for(self.campaign.variables, ensemble).items():
                # A complete sample only gains observables. An observable that was not computed may
                # still have a value from a discarded sample.
                is_open = is_new
                if variable.is_observable and name in batch:
                    is_open = is_new | np.isnan(self.first_values(ensemble, name, samples))
                if is_open.all():
                    self.put(lease, ensemble, name, samples, batch.get(name, np.nan))
                elif is_open.any():
                    column = self.column(ensemble, name, samples)
                    column[is_open] = batch[name][is_open] if name in batch else np.nan
                    self.put(lease, ensemble, name, samples, column)

        self.change(write_variables, patience)

    def record(self, run: attributes.Run) -> None:
        """Add a run to the store's attribute `runs`, or update the entry that it already has."""

        def update_history(lease: Lease) -> None:
            history = {entry["id"]: entry for entry in attributes.runs_of(self.attrs)}
            runs = list((history | {run["id"]: run}).values())
            self.update_attrs(lease, {"runs": json.dumps(runs)})

        self.change(update_history)


def ranges_where(flags: Mask, first: int = 0) -> list[range]:
    """Return the ranges of indices at which `flags` is true, counting indices from `first`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) + first
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def split_range(samples: range, length: int) -> list[range]:
    """Split a range into consecutive ranges of `length`. The last may be shorter."""
    return [samples[start : start + length] for start in range(0, len(samples), length)]
