"""Errors whose message is written for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class NwpError(Exception):
    """A problem that the user can put right. The message names the cause and the remedy.

    For a bad argument or a bad file, the error is also a `ValueError`.

    Examples
    --------
    >>> try:
    ...     nwp.simulate(L=8, rho=1.5)
    ... except nwp.NwpError as error:
    ...     print(error)
    rho must lie between 0 and 1, not 1.5.
    """


class InputError(NwpError, ValueError):
    """An argument or a file from the user cannot be used."""


@contextmanager
def prefix_errors(location: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before the message of any `InputError` inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{location}: {error}") from None
