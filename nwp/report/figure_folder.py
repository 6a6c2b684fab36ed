"""Write a report's figures into the folder of `--figures`, without harming the user's files.

A hidden file lists the name and checksum of each file that nwp wrote. A file is replaced or removed
only if it still has its listed checksum.
"""

import hashlib
from contextlib import ExitStack
from pathlib import Path

from nwp.errors import InputError
from nwp.files import atomic_write, reporting_write_errors, write_file

LIST = ".nwp-figures"


def replace(folder: Path, files: dict[str, bytes]) -> None:
    """Write these files, and remove those of earlier reports.

    No file is put in place until all are written, so a full disk leaves the earlier figures.
    """
    with reporting_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    earlier = _unchanged_files(folder)
    for name in files:
        path = folder / name
        if name not in earlier and (path.exists() or path.is_symlink()):
            raise InputError(
                f"{path} is in the way: nwp did not write it, or it was changed since. Move it, or "
                "give --figures another folder."
            )
    # The list comes first, so that it covers what is there if the work is cut short.
    new = [_list_line(name, data) for name, data in files.items()]
    write_file(folder / LIST, "".join([*earlier.values(), *new]).encode())
    with ExitStack() as unfinished:
        for name, data in files.items():
            file = unfinished.enter_context(atomic_write(folder / name))
            file.write(data)
            file.flush()
    for name in earlier.keys() - files.keys():
        (folder / name).unlink()
    write_file(folder / LIST, "".join(new).encode())


def _list_line(name: str, data: bytes) -> str:
    return f"{hashlib.sha256(data).hexdigest()}  {name}\n"


def _unchanged_files(folder: Path) -> dict[str, str]:
    """Return the files that are still as nwp wrote them, each with its line of the list."""
    if not (folder / LIST).exists():
        return {}
    listed = (folder / LIST).read_text(encoding="utf-8", errors="replace")
    entries = {
        file.name: _list_line(file.name, file.read_bytes())
        for file in folder.iterdir()
        if f"  {file.name}\n" in listed and file.is_file() and not file.is_symlink()
    }
    return {name: entry for name, entry in entries.items() if entry in listed}
