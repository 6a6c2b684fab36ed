"""Importing the file that a campaign names as "mine.py:weights", or "package.module:weights".

A file is run afresh for each reading of the campaign file, and so are the modules beside it that it
imports. They are then taken out of `sys.modules` again. So a file may be edited between two runs in
one process, and two campaigns may each have a `mine.py`.
"""

import functools
import importlib.util
import linecache
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_NOT_THE_USERS = (Path(__file__).parents[2], Path(sysconfig.get_path("stdlib")))
_IMPORT_LOCK = threading.RLock()


class Origin(NamedTuple):
    """Where a function was loaded from. `texts` holds the user's modules, by their paths."""

    folder: Path
    place: str
    name: str
    texts: dict[str, bytes]


@functools.cache
def is_users_file(file: str) -> bool:
    """Return whether a file of code is no part of Python, of an installed library or of nwp."""
    path = Path(file)
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    is_installed |= path.suffix == ".pyx"  # Cython names its sources without their folder.
    is_ours_or_pythons = file.startswith("<frozen") or any(map(path.is_relative_to, _NOT_THE_USERS))
    return not (is_installed or is_ours_or_pythons)


def users_modules() -> dict[str, ModuleType]:
    """Return the imported modules whose files are the user's own, by name."""
    modules = {n: m for n, m in list(sys.modules.items()) if isinstance(m, ModuleType)}
    # `vars` avoids a module's own `__getattr__`, which may import or warn.
    files = {name: str(vars(module).get("__file__")) for name, module in modules.items()}
    return {n: modules[n] for n, f in files.items() if f.endswith(".py") and is_users_file(f)}


def import_afresh(folder: Path, place: str) -> tuple[ModuleType, dict[str, bytes]]:
    """Run the file or module `place`. Return it, and the texts of the user's modules it needs."""
    file = folder / Path(place if place.endswith(".py") else f"{place}.py").expanduser()
    if not file.is_file():
        with _importing_from(folder) as texts:
            return importlib.import_module(place), texts
    with _importing_from(file.parent) as texts:
        # A file called signal.py, say, must not replace the library of that name.
        name = f"_own_{file.stem}" if file.stem in sys.modules else file.stem
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module, texts


class _LateImports:
    """Finds the module beside a user's file that a function imports only when it is called."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        frame = sys._getframe(1)
        while frame.f_back and frame.f_code.co_filename.startswith("<frozen"):  # Python's importer
            frame = frame.f_back
        importer = frame.f_globals.get("__file__")
        if path is None and importer and is_users_file(importer):
            if spec := PathFinder.find_spec(name, [str(Path(importer).parent)]):
                self._found.append(name)
            return spec
        return None

    def start_afresh(self) -> None:
        """Forget the modules found so far, which may be another campaign's or out of date."""
        if self not in sys.meta_path:
            sys.meta_path.append(self)
        while self._found:
            sys.modules.pop(self._found.pop(), None)


LATE_IMPORTS = _LateImports()


def _is_in(folder: Path, module: str) -> bool:
    top = module.partition(".")[0]
    return top != "__main__" and ((folder / f"{top}.py").exists() or (folder / top).is_dir())


@contextmanager
def _importing_from(folder: Path) -> Iterator[dict[str, bytes]]:
    """Let the block import the folder's modules anew. Yield a dict that then gets their texts."""
    with _IMPORT_LOCK:
        LATE_IMPORTS.start_afresh()
        hidden = {name: sys.modules.pop(name) for name in users_modules() if _is_in(folder, name)}
        before, texts = users_modules(), dict[str, bytes]()
        # Cached bytecode would miss an edit that keeps a file's size within the same second.
        setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        try:
            yield texts
        finally:
            sys.path.remove(str(folder))
            sys.dont_write_bytecode = setting
            for name, module in users_modules().items():
                file = Path(str(module.__file__))
                if name not in before and file.is_relative_to(folder):
                    linecache.cache.pop(str(file), None)
                    texts[str(file)] = file.read_bytes()
                    _without_numbas_cache(sys.modules.pop(name))
            sys.modules.update(hidden)


def _without_numbas_cache(module: ModuleType) -> None:
    """Make the module's Numba functions ignore `cache=True`.

    Numba can load a cached function only if its module can be imported, and this one cannot.
    """
    with suppress(ImportError):  # These are private parts of Numba, which may change.
        from numba.core.caching import NullCache
        from numba.core.dispatcher import Dispatcher

        for value in vars(module).values():
            if isinstance(value, Dispatcher) and value.__module__ == module.__name__:
                vars(value)["_cache"] = NullCache()
