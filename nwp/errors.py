"""Errors whose message is written for the user."""


class NwpError(Exception):
    """Something that the user can put right. The message names the cause."""


class InputError(NwpError, ValueError):
    """An argument or a file that cannot be used."""
