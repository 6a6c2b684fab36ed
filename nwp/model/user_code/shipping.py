"""Packing a user's function for workers, and unpacking it there.

If cloudpickle can, the function travels with all the values and the user's code that it refers to,
so that a worker needs no file of the user's. Otherwise the worker imports it. Installed libraries
are always sent by name, and a worker must have them.
"""

import functools
import io
import operator
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
from numpy.lib.npyio import NpzFile

from nwp.model.user_code.loading import Origin, import_afresh, is_users_file, users_modules

_REGISTRY_LOCK = threading.Lock()  # cloudpickle has one list of modules for the whole process.


def pack(function: object, origin: Origin | None) -> bytes | None:
    """Return the function as bytes, or None if there is no way to send it to another process."""
    for way in (lambda: _by_value(function), lambda: cloudpickle.dumps(origin or function)):
        with suppress(Exception):  # An object that refuses to be pickled may raise anything.
            unpack(packed := way())
            return packed
    return None


def unpack(packed: bytes) -> Any:
    """Return the function that `pack` has packed, either itself or by its origin."""
    found = pickle.loads(packed)
    return _imported(found) if isinstance(found, Origin) else found


class _Pickler(cloudpickle.Pickler):
    """Also sends a function with a `functools.cache`, and the arrays of an open .npz file."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, NpzFile):
            return dict, (dict(value),)
        if isinstance(value, functools._lru_cache_wrapper):
            cached: Any = value.__wrapped__
            if hasattr(cached, "__code__") and is_users_file(cached.__code__.co_filename):
                return _with_cache, (cached, value.cache_parameters())
        return super().reducer_override(value)


def _with_cache(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def _by_value(function: object) -> bytes:
    with _REGISTRY_LOCK:
        known = cloudpickle.list_registry_pickle_by_value()
        own = users_modules().items()
        modules = [m for name, m in own if m.__name__ == name and name not in known]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(stream := io.BytesIO()).dump(function)
            return stream.getvalue()
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _imported(origin: Origin) -> object:
    """Import a function on a worker: from the user's files if they are there, or from copies."""
    files = {Path(name): text for name, text in origin.texts.items()}
    with TemporaryDirectory(prefix="nwp-") as scratch:
        folder = origin.folder
        if not all(file.is_file() for file in files):
            folder = Path(scratch, *folder.parts[1:])
            folder.mkdir(parents=True, exist_ok=True)
            for file, text in files.items():
                (copy := Path(scratch, *file.parts[1:])).parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(text)
        return operator.attrgetter(origin.name)(import_afresh(folder, origin.place)[0])
