"""Coping with network file systems, whose errors may pass and whose caches may be out of date."""

import errno
import functools
import os
import time
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# NFS gives ESTALE for a file that another node has just replaced. The other errors come from a
# server that is busy, or that has lost its connection to this node for a moment.
PASSING_ERRORS = (errno.ESTALE, errno.EBUSY, errno.EAGAIN, errno.ETIMEDOUT, errno.EIO)
RETRY_PAUSES = (0, 0.01, 0.05, 0.2, 0.5, 1, 2)  # These are the seconds before each further try.


def retrying(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function start again after an error that may pass. It must be safe to repeat."""

    @functools.wraps(function)
    def with_retries(*args: P.args, **kwargs: P.kwargs) -> T:
        for pause in RETRY_PAUSES:
            try:
                return function(*args, **kwargs)
            except OSError as error:
                if error.errno not in PASSING_ERRORS:
                    raise
            time.sleep(pause)
        return function(*args, **kwargs)

    return with_retries


def refresh_folder(folder: Path) -> None:
    """Make this node notice which files other nodes have put in a folder, or removed from it.

    NFS remembers for up to a minute what a name in a folder stands for, and also that a name does
    not exist. Opening the folder makes it ask the server whether the folder has changed.
    """
    os.scandir(folder).close()


@retrying
def read_latest(root: Path, name: str) -> bytes:
    """Read the file at the relative path `name`, even if another node has only just written it."""
    for parent in reversed(PurePosixPath(name).parents):
        refresh_folder(root / parent)
    return (root / name).read_bytes()
