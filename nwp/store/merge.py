"""Merging stores of one model into a new store. The inputs are only read."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nwp.arrays import Mask
from nwp.errors import InputError
from nwp.model.ensemble import Ensemble
from nwp.model.grid import Grid
from nwp.model.variables import COMPLETION_VARIABLE, variables_for
from nwp.sim.observables import check_names
from nwp.sim.probes import as_attrs, joined
from nwp.store import attributes, one_model
from nwp.store.attributes import Attributes, Campaign
from nwp.store.create import build
from nwp.store.identify import is_vacant
from nwp.store.layout import nearly_equal
from nwp.store.lease import LEASE_SECONDS, Lease, LeaseBusyError
from nwp.store.replays import is_tie
from nwp.store.store import Store, split_range
from nwp.store.verify import verify
from nwp.store.zarr_files import writing_to

Progress = Callable[[int, int], None]


@dataclass
class MergeSummary:
    """What a merge has made."""

    campaign: Campaign
    left_out: list[str]  # the variables that some input lacks
    samples: int = 0
    repeats: int = 0  # the samples that an earlier input also holds
    ties: set[tuple[Ensemble, int]] = field(default_factory=set)  # repeats that are another optimum

    @property
    def planned(self) -> int:
        return sum(self.campaign.grid.samples.values())


def merge(paths: Sequence[Path], target: Path, progress: Progress) -> MergeSummary:
    """Make a store at `target` with all the samples that the stores at `paths` plan and hold.

    `progress(done, total)` is called as the samples are copied. If the merge fails, nothing is left
    at `target`.
    """
    for path in paths:
        if target.resolve().is_relative_to(path.resolve()):
            raise InputError(f"{target} would change {path}. Give --store a new path outside it.")
    stores = [Store(path) for path in {path.resolve(): path for path in paths}.values()]
    if len(stores) < 2:
        raise InputError("Name at least two different stores to merge.")
    campaign = _combined_campaign(stores)
    taken = InputError(f"{target} exists, and a merge makes a new store. Choose another.")
    if not is_vacant(target):
        raise taken
    for store in stores:  # A store that was copied over a network may have lost a file.
        if faults := verify(store, 0, lambda done, total: None).faults():
            raise InputError(
                f"{store.path} is damaged: {faults[0]}. Copy it again, or see "
                f"`nwp campaign verify {store.path}`. Nothing was merged."
            )
    names = {name for store in stores for name in store.campaign.variables}
    summary = MergeSummary(campaign, sorted(names - set(campaign.variables)))

    def fill(merged: Store, lease: Lease) -> None:
        seen, total = 0, sum(sum(store.campaign.grid.samples.values()) for store in stores)
        for store in stores:
            for count in _copy_samples(store, merged, lease, summary):
                progress(seen := seen + count, total)

    history = _combined_history(stores, campaign)
    with writing_to(target):
        try:
            # Wait just long enough to take over from a merge that was killed on another node.
            if not build(target, campaign, history, fill, patience=1.5 * LEASE_SECONDS):
                raise taken
        except LeaseBusyError:
            raise InputError(f"Another merge into {target} is under way.") from None
    return summary


def _combined_campaign(stores: list[Store]) -> Campaign:
    """Return a campaign that covers all the stores. Raise `InputError` if their models differ."""
    first, samples, campaigns = stores[0], Counter[Ensemble](), [s.campaign for s in stores]
    for store in stores:
        if difference := first.setup.difference(store.setup):
            name, ours, theirs = difference
            remedy = "`nwp analyze` takes them together" if name == "seed" else "Keep them apart"
            raise InputError(
                f"{first.path} has {name} = {ours}, and {store.path} has {name} = {theirs}. "
                f"All samples of a store must have the same {name}. {remedy}."
            )
        samples |= Counter(store.campaign.grid.samples)
    observables = {o.name: o for store in reversed(stores) for o in store.setup.observables}
    setup = replace(first.setup, observables=tuple(observables.values()))
    check_names(setup.observables, ())
    one_model.require_same_functions({s.path: s.attrs for s in stores}, setup.functions)
    # A complete sample must have every variable of its store, so keep only the common ones. But a
    # variable of wired sides is in every store that needs it, and an observable can be filled in.
    shared = {
        name: v
        for holder in campaigns
        for name, v in holder.variables.items()
        if v.needs_wired_sides or v.is_observable or all(name in c.variables for c in campaigns)
    }
    checkpoints = max(campaign.grid.sizes["checkpoint"] for campaign in campaigns)
    return Campaign(setup, Grid(samples, checkpoints), shared)


def _combined_history(stores: list[Store], campaign: Campaign) -> Attributes:
    """Return the attributes that record the runs, the probes and the code of all the stores."""
    runs = {run["id"]: run for store in stores for run in attributes.runs_of(store.attrs)}
    history = {"runs": json.dumps(sorted(runs.values(), key=lambda run: run["started"]))}
    history["nwp_version"] = min(store.attrs["nwp_version"] for store in stores)
    for store in stores:  # A verdict needs to know which rho was found to be critical.
        history |= {name: store.attrs[name] for name in ["critical_point"] if name in store.attrs}
    later: dict[str, list[dict[str, str]]] = {}
    for role, first in campaign.setup.functions.items():
        versions = [f for store in stores for f in one_model.known_versions(store.attrs, role)]
        others = {f.text: f.record("function") for f in versions if f.text != first.text}
        later[role] = list(others.values())
    probes = joined(*(one_model.probes_of(store.attrs) for store in stores))
    return history | as_attrs(probes) | {"later_code": json.dumps(later)} if later else history


def _copy_samples(
    store: Store, merged: Store, lease: Lease, summary: MergeSummary
) -> Iterator[int]:
    """Add a store's samples to the merged one, a chunk at a time. Yield how many were looked at."""
    for e, count in store.campaign.grid.samples.items():
        variables = variables_for(merged.campaign.variables, e)
        for block in split_range(range(count), variables[COMPLETION_VARIABLE].chunk):
            # Find the complete samples first. A run may be writing to the input, and only those
            # samples are sure to have all their variables.
            theirs, ours = (_holds(s, e, COMPLETION_VARIABLE, block) for s in (store, merged))
            summary.samples += int((theirs & ~ours).sum())
            summary.repeats += int((theirs & ours).sum())
            for name in filter(store.campaign.variables.__contains__, variables):
                has, had = theirs, ours
                if variables[name].is_observable:  # It may not be filled in yet.
                    has = theirs & _holds(store, e, name, block)
                    had = _holds(merged, e, name, block)
                for part in split_range(block, variables[name].chunk):
                    here = slice(part.start - block.start, part.stop - block.start)
                    if not has[here].any():
                        continue
                    values, column = (s.column(e, name, part) for s in (store, merged))
                    both = np.flatnonzero((has & had)[here])
                    for row in [] if nearly_equal(values[both], column[both]) else both:
                        if not nearly_equal(values[row], column[row]):
                            _require_tie(store, merged, e.name_of(part[row]), name)
                            summary.ties.add((e, part[row]))
                    if (is_new := (has & ~had)[here]).any():
                        column[is_new] = values[is_new]
                        merged.put(lease, e, name, part, column)
            lease.renew()
            yield len(block)


def _holds(store: Store, e: Ensemble, name: str, samples: range) -> Mask:
    return ~np.isnan(store.first_values(e, name, samples))


def _require_tie(store: Store, merged: Store, sample: str, name: str) -> None:
    """Raise `InputError` unless two inputs may differ in a variable by holding two equal optima."""
    if not is_tie(merged, [name]):
        raise InputError(
            f"{store.path} and an earlier input disagree in {name} of {sample}. One of them was "
            "changed or damaged: `nwp campaign verify STORE --samples N` replays N samples. "
            "Nothing was merged."
        )
