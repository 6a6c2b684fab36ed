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
from nwp.store.store import Store


def find_campaign_file(file: Path, say: Callable[[str], None]) -> Path:
    """Return `file` if it exists, or else the campaign file of that name that comes with nwp."""
    if require_local(file).exists():
        return file
    if str(file) not in shipped():
        raise InputError(f"{file} does not exist. These come with nwp: {', '.join(shipped())}.")
    say(f"There is no {file} here: using the one that comes with nwp.")
    return shipped()[str(file)]


def is_named_as_campaign_file(path: Path) -> bool:
    """Return whether a command that mostly takes stores may take `path` for a campaign file.

    The suffix is required, so that a file that is passed off as a store cannot have code run.
    """
    return path.suffix == ".toml" and not path.is_dir()


def open_to_run(
    path: Path, store: Path | None, say: Callable[[str], None], **functions: Any
) -> Store:
    """Open the store at `path`, or create or extend the `store` of the campaign file at `path`.

    `functions` are a user's `weights`, `graph` and `observables`, which the store then records.
    """
    # Any file that is no copy of a store is taken for a campaign file, whatever its suffix.
    is_campaign = not describe_format(path) if path.is_file() else is_named_as_campaign_file(path)
    if is_campaign:
        return create_from_file(path, store_of(path, store), say, **functions)
    opened = open_without_file(path, store)
    if all(function is None for function in functions.values()):
        return opened
    recorded = opened.campaign
    setup = recorded.setup.with_functions(**functions)
    if setup.lacks_model_code:
        raise missing_code_error(path, setup, "campaign run")
    variables = {name: v for name, v in recorded.variables.items() if not v.is_observable}
    return create(Campaign(setup, recorded.grid, variables, goals=recorded.goals), path)[0]


def open_without_file(path: Path, store: Path | None) -> Store:
    """Open the store at `path`. Refuse a further `store`, since `path` is no campaign file."""
    if store is not None:
        raise InputError(
            f"The option `store` goes with a campaign file, but {path} is not one. Name that file, "
            "or name the store alone."
        )
    return Store(path)


def missing_code_error(path: Path, setup: Setup, command: str) -> InputError:
    """Return the error for a command that needs the code which the store at `path` only names."""
    names = ", ".join(dict.fromkeys(function.name for function in setup.functions.values()))
    store = f" --store {path}" if command.startswith("campaign") else ""
    return InputError(
        f"{path} needs your own code ({names}), and nwp never runs code because a store names it. "
        f"Hand over the campaign file: nwp {command} FILE.toml{store}. In Python, give that file "
        "in place of the store, or give the functions as arguments."
    )


def store_of(file: Path, given: Path | None = None) -> Path:
    """Return the path of a campaign file's store: the one that is `given`, or NAME.zarr here."""
    return require_local(given or Path(file.stem + ".zarr"))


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
