"""Writing files so that each appears whole or not at all, and refusing URLs in place of paths."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from nwp.errors import InputError, NwpError

# `Path` turns "s3://bucket" into "s3:/bucket". A scheme of one letter would be a drive on Windows.
_URL_AS_PATH = re.compile(r"(?:[\w+.-]+::)*[A-Za-z][\w+.-]+:(?:/|$)")

_REMEDY_BY_ERRNO = {
    errno.ENOSPC: "The disk is full: free some space",
    errno.EDQUOT: "The quota of bytes or of files is used up: free some space",
    errno.EFBIG: "The file is larger than allowed: raise `ulimit -f`, or use another disk",
    errno.EACCES: "Make it and its folder writable, not read-only",
    errno.EPERM: "Make it and its folder writable, not read-only",
    errno.EROFS: "Choose a place that is writable, not read-only",
    errno.EMFILE: "Raise the limit on open files with `ulimit -n`",
    errno.ENOENT: "Make sure that its folder exists",
    errno.ESTALE: "Check that its file system and this machine are healthy",
    # Some network file systems give Linux's number 524, which Python does not name.
    **dict.fromkeys(
        (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524),
        "Its file system lacks an operation that nwp needs: use another",
    ),
    errno.ENAMETOOLONG: "Choose a shorter name",
}


def require_local(path: Path) -> Path:
    """Return `path`, or raise `InputError` if the user wrote a URL where a path is needed."""
    if _URL_AS_PATH.match(str(path)):
        url = re.sub(":/", ":///" if path.parts[0] == "file:" else "://", str(path), count=1)
        raise InputError(
            f"{url} is a URL, but a path on this machine is needed here. Only the stores that "
            "analyze, report, status and nwp.open_store read, and the store that merge makes, "
            "may be at a URL."
        )
    return path


def write_failure(name: object, error: OSError) -> str:
    """Return a message that names what could not be written, the cause, and any known remedy."""
    remedy = _REMEDY_BY_ERRNO.get(error.errno or 0)
    advice = f" {remedy}, and try again." if remedy else ""
    return f"Cannot write to {name}: {error.strerror or error}.{advice}"


@contextmanager
def reporting_write_errors(name: object, afterword: str = "") -> Iterator[None]:
    """Turn an `OSError` in the block into an `NwpError` about writing to `name`."""
    try:
        yield
    except OSError as error:
        raise NwpError(write_failure(name, error) + afterword) from None


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a binary file whose content becomes that of `path` if the block ends without error.

    The content goes to a hidden file beside `path`, which is then renamed. So a full disk or a kill
    leaves an earlier file as it was. As with `open`, a symbolic link is followed, a read-only file
    is refused, and a file that is replaced keeps its permissions.
    """
    require_local(path)
    with reporting_write_errors(path):
        if path.exists() and not path.is_file():
            # A rename would replace a device or a pipe, and not write to it.
            with path.open("wb") as stream:
                yield stream
            return
        destination = Path(os.path.realpath(path))
        if destination.exists() and not os.access(destination, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        scratch = destination.with_name(f".nwp-{uuid.uuid4().hex[:12]}.partial")
        try:
            with scratch.open("xb") as file:
                with suppress(OSError):  # There is no earlier file, or the disk has no permissions.
                    shutil.copymode(destination, scratch)
                yield file
                file.flush()
                os.fsync(file.fileno())  # A network file system may report a full disk only now.
            scratch.replace(destination)
        finally:
            with suppress(OSError):
                scratch.unlink()


def write_file(path: Path, content: bytes) -> None:
    """Write a file whole or not at all. See `atomic_write`."""
    with atomic_write(path) as file:
        file.write(content)
