"""Turning the campaign file that a user names into a store that is ready to run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nwp.campaign.file import read, shipped
from nwp.errors import InputError
from nwp.files import require_local, write_file
from nwp.sim.setup import Setup
from nwp.store.attributes import Campaign
from nwp.store.create import create
from nwp.store.identify import describe_format
from nwp.store.replays import hand_over
from nwp.store.store import Store


def find_campaign_file(file: Path, say: Callable[[str], None]) -> Path:
    """Return `file` if it exists, or else the campaign file of that name that comes with nwp."""
    if require_local(file).exists():
        return file
    if str(file) not in shipped():
        raise InputError(f"{file} does not exist. These come with nwp: {', '.join(shipped())}.")
    say(f"There is no {file} here: using the one that comes with nwp.")
    return shipped()[str(file)]


def is_campaign_file(path: Path) -> bool:
    """Return whether the user means a campaign file by `path`, and not a store or a copy of one."""
    return not describe_format(path) if path.is_file() else is_named_as_campaign_file(path)


def is_named_as_campaign_file(path: Path) -> bool:
    """Return whether a command that mostly takes stores may take `path` for a campaign file.

    The suffix is required, so that a file that is passed off as a store cannot have code run.
    """
    return path.suffix == ".toml" and not path.is_dir()


def open_with_code(file: Path, path: Path, say: Callable[[str], None]) -> Store:
    """Open the store at `path` as it is, and hand it the functions that the campaign file names."""
    store = Store(path)
    hand_over(store, read(find_campaign_file(file, say)).setup)
    return store


def add_functions(store: Store, **functions: Any) -> Store:
    """Hand a user's `weights`, `graph` and `observables` to a store, which then records them."""
    recorded = store.campaign
    setup = recorded.setup.with_functions(**functions)
    if setup.lacks_model_code:
        raise missing_code_error(store.path, setup, "campaign run")
    variables = {name: v for name, v in recorded.variables.items() if not v.is_observable}
    return create(Campaign(setup, recorded.grid, variables, goals=recorded.goals), store.path)[0]


def missing_code_error(path: Path, setup: Setup, command: str) -> InputError:
    """Return the error for a command that needs the code which the store at `path` only names."""
    names = ", ".join(dict.fromkeys(function.name for function in setup.functions.values()))
    store = f" --store {path}" if command.startswith("campaign") else ""
    return InputError(
        f"{path} needs your own code ({names}), and nwp never runs code because a store names it. "
        f"Hand over the campaign file: nwp {command} FILE.toml{store}. In Python, give that file "
        "in place of the store, or give the functions as arguments."
    )


def default_store(file: Path) -> Path:
    return Path(file.stem + ".zarr")


def create_from_file(file: Path, path: Path, say: Callable[[str], None], **functions: Any) -> Store:
    """Create or extend the store at `path` from a campaign file, and tell the user what changed.

    If the file is one that comes with nwp, a copy of it is left at `file` for the user to edit.
    `functions` are added to the file's own, as in `read`.
    """
    source = find_campaign_file(file, say)
    wanted = read(source, **functions)
    store, how = create(wanted, path)
    if source != file:
        write_file(file, source.read_bytes())
        say(f"Left a copy to edit in {file}.")
    planned = store.campaign.grid.samples
    kept = sum(wanted.grid.samples.get(e, 0) < count for e, count in planned.items())
    if kept and not wanted.goals:
        say(f"The store keeps {kept} ensemble(s) that the file drops or shortens.")
    observables = store.campaign.setup.observables
    if dropped := [o.name for o in observables if o.name not in wanted.variables]:
        say(f"The store keeps the values of {', '.join(dropped)}, but new samples get none.")
    say(
        f"{path} {how}: {len(planned)} ensemble(s), {sum(planned.values()):,} samples "
        f"{'so far ' * bool(wanted.goals)}({wanted.setup})."
    )
    return store
