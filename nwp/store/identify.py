"""Finding out whether a path is a store, a copy of one, or something else."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path

from nwp.errors import InputError
from nwp.files import require_local
from nwp.store.network import read_latest
from nwp.store.zarr_files import METADATA_FILE, has_private_folder


class ReadOnlyCopyError(InputError):
    """The path holds a copy of a store's samples, which nwp can read but must not write to."""

    def __init__(self, path: Path, what: str, remedy: str = "use the original store") -> None:
        super().__init__(
            f"{path} is {what}. Nothing in it was changed. `nwp analyze` and `nwp report` read "
            f"such copies. To run, extend, merge or verify, {remedy}."
        )


def is_store(path: Path) -> bool:
    """Return whether `path` looks like a store. `Store` checks that it is not an altered copy."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if "nwp_format" in json.loads(read_latest(path, METADATA_FILE))["attributes"]:
            return True
    return has_private_folder(path)


def is_vacant(path: Path) -> bool:
    """Return whether there is nothing at `path`, or only an empty folder."""
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def describe_format(path: Path) -> str:
    """Describe a path that is no store but may hold a copy of one, such as "a zip archive".

    The result completes a sentence in an error message. It is "" if the format is not known.
    """
    if not path.is_file():
        if (path / ".zgroup").exists():
            return "in the format Zarr 2"
        return "a Zarr group with no campaign" if (path / METADATA_FILE).exists() else ""
    if zipfile.is_zipfile(path):
        return "a zip archive"
    with path.open("rb") as file:
        start = file.read(4)
    return "a NetCDF file" if start in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF") else ""


def not_a_store_error(path: Path) -> InputError:
    """Return an error that tells the user what `path` is, given that it is not a live store."""
    if require_local(path).suffix == ".zip" and path.is_file() and not zipfile.is_zipfile(path):
        return InputError(f"{path} is not a whole zip archive. Copy it again.")
    if form := describe_format(path):
        remedy = "unzip it" if zipfile.is_zipfile(path) else "use the original store"
        what = f"not an nwp store that can be written to, but {form}"
        return ReadOnlyCopyError(path, what, remedy)
    if path.suffix == ".toml" and path.is_file():
        return InputError(
            f"{path} is a campaign file, and this takes its store, such as {path.stem}.zarr. "
            f"If there is none yet: nwp campaign create {path}"
        )
    what = "is not an nwp store" if path.exists() else "does not exist"
    return InputError(f"{path} {what}. `nwp campaign create FILE` makes a store.")
