"""The errors of reading and writing a store, and their messages for the user."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from nwp.errors import InputError, NwpError
from nwp.files import reporting_write_errors

writing_to = partial(reporting_write_errors, afterword=" What was stored is intact.")


class ReadOnlyCopyError(InputError):
    """The path holds a copy of a store's samples, which nwp can read but must not write to."""

    def __init__(self, path: Path, what: str, remedy: str = "use the original store") -> None:
        super().__init__(
            f"{path} is {what}. Nothing in it was changed. `nwp analyze` and `nwp report` read "
            f"such copies. To run, extend, merge or verify, {remedy}."
        )


class DamageError(NwpError):
    """A file of a store cannot be decoded. The error's cause is that of the library that read it.

    It is no `InputError`, for which an analysis would only skip a test.
    """


def is_damage(error: Exception) -> bool:
    """Return whether an error from reading a file shows that the file is damaged or missing.

    A lack of permission or of memory does not, since the same read may succeed later.
    """
    if isinstance(error, OSError):
        return error.errno in (None, errno.ENOENT, errno.EISDIR, errno.ENOTDIR)
    return not isinstance(error, MemoryError | NwpError)


@contextmanager
def decoding(store: object) -> Iterator[None]:
    """Raise `DamageError` if the block fails on a damaged file of the store at this path or URL.

    Nearly any error counts as damage, so wrap only the calls to the library that reads the file.
    """
    try:
        yield
    except Exception as error:  # Each library and codec raises its own kinds of error.
        if not is_damage(error):
            raise
        raise DamageError(
            f"{store} is damaged ({error}). `nwp campaign verify {store}` says where, and how to "
            "repair it."
            if isinstance(store, Path)
            else f"{store} cannot be read ({error}). If the connection is sound, the store is "
            "damaged: download it, and run `nwp campaign verify` on that."
        ) from error
