"""Creating a store, and extending one."""

import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from nwp.checks import require_memory
from nwp.errors import InputError
from nwp.model.grid import Grid
from nwp.sim.probes import as_attrs, campaign_probes
from nwp.sim.setup import Setup
from nwp.store import attributes, extension, one_model, replays
from nwp.store.attributes import Attributes, Campaign
from nwp.store.identify import describe_format, is_store, is_vacant
from nwp.store.lease import Lease, hold
from nwp.store.network import refresh_folder, retrying
from nwp.store.store import Store
from nwp.store.zarr_files import flush, writing_to
from nwp.version import __version__


def open_if_exists(path: Path) -> Store | None:
    """Open the store at `path`, or return None if nothing or only an empty folder is there."""
    if is_vacant(path):
        return None
    if not is_store(path):
        what = describe_format(path) or "something else"
        raise InputError(
            f"{path} exists and is not an nwp store, but {what}. Choose another with --store."
        )
    return Store(path)


def extended_campaign(current: Campaign, wanted: Campaign) -> Campaign:
    """Return a store's campaign, enlarged by all that `wanted` adds. No sample is ever dropped."""
    samples = Counter(current.grid.samples) | Counter(wanted.grid.samples)
    grid = Grid(samples, current.grid.sizes["checkpoint"], current.grid.labels)
    # The first ensemble with wired sides brings its own variables.
    added = {n: v for n, v in wanted.variables.items() if v.needs_wired_sides or v.is_observable}
    return Campaign(current.setup, grid, {**current.variables, **added}, goals=wanted.goals)


def create(wanted: Campaign, path: Path) -> tuple[Store, str]:
    """Create or extend the store at `path` so that it plans all the samples of `wanted`.

    Return the store, and a word for what happened: "created", "extended" or "unchanged". A user's
    functions are tried on a first sample, and must give the samples that the store already holds.
    """
    if (store := open_if_exists(path)) is None:
        wanted = _after_first_sample(wanted, wanted.setup)
        probes = campaign_probes(wanted.setup, wanted.grid.samples)
        history = {**as_attrs(probes), "later_code": "{}"} if wanted.setup.functions else {}
        with writing_to(path):
            if retrying(build)(path, wanted, history):
                return Store(path, handed=wanted.setup), "created"
        store = Store(path)
    replays.hand_over(store, wanted.setup)
    store.require_intact_layout()
    compared = replays.require_same_samples(store) if wanted.setup.functions else Counter()
    wanted = _after_first_sample(wanted, store.setup)
    store.handed, before = wanted.setup, store.campaign
    probes = campaign_probes(wanted.setup, extended_campaign(before, wanted).grid.samples)

    def changes() -> Attributes:
        """Every job of an array asks for the same, and only the first finds anything to change."""
        attrs = attributes.describe(extended_campaign(store.campaign, wanted))
        attrs |= {"goals": "null"} if store.campaign.goals and not wanted.goals else {}
        if roles := wanted.setup.functions:
            stored = _count_values_from_code(store)
            unused = [role for role in roles if not stored[role]]
            proved = [role for role in roles if stored[role] == compared[role]]
            attrs |= one_model.admit(path, store.attrs, wanted.setup, probes, unused, proved)
        current = {**store.attrs, **attributes.describe(store.campaign)}
        return {key: value for key, value in attrs.items() if value != current.get(key)}

    if changes():
        store.extend(changes)
    after = store.campaign
    is_same = (before.grid.samples, before.variables, before.goals) == (
        after.grid.samples,
        after.variables,
        after.goals,
    )
    return store, "unchanged" if is_same else "extended"


def _after_first_sample(campaign: Campaign, setup: Setup) -> Campaign:
    """Try the functions of `setup` on one sample, which also shows the observables' lengths."""
    if setup.functions:
        smallest = min(campaign.grid.samples, key=setup.memory)
        require_memory(setup.memory(smallest))
        if setup.observables:
            setup = setup.with_lengths(smallest)
        else:
            setup.prepare(smallest).measure(0)
    variables = {o.name: o.variable for o in setup.observables}
    return replace(campaign, setup=setup, variables={**campaign.variables, **variables})


def _count_values_from_code(store: Store) -> Counter[str]:
    counts = Counter[str]()
    for e in store.campaign.grid.samples:
        columns = replays.values_from_code(store, e)
        counts.update({role: np.count_nonzero(~np.isnan(v)) for role, v in columns.items()})
    return counts


def build(
    path: Path,
    campaign: Campaign,
    history: Attributes,
    fill: Callable[[Store, Lease], None] | None = None,
    patience: float = float("inf"),
) -> bool:
    """Make a new store with the further attributes `history`. Return False if `path` is taken.

    It is laid out, and filled by `fill`, in the scratch folder of a lease that is hidden beside
    `path`. So nobody sees a half-built store, and the next try deletes what a killed one has left.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    with hold(path.with_name(f".{path.name}.lease"), patience) as lease:
        refresh_folder(path.parent)
        if not is_vacant(path):
            return False
        attrs = {"nwp_version": __version__, "store_id": uuid.uuid4().hex, "runs": "[]"}
        built = lease.new_folder()
        extension.lay_out(built, lease, {**attrs, **history, **attributes.describe(campaign)})
        if fill:
            fill(Store(built, inspected=True), lease)
        with suppress(FileNotFoundError):
            path.rmdir()  # BeeGFS cannot rename onto an empty folder.
        lease.publish(built, path)
        flush(path.parent)
    return True
