"""Calling a user's function, with errors that name the function and the sample."""

import functools
import inspect
import operator
import pickle
import random
import textwrap
import threading
import traceback
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from nwp.checks import suggestion
from nwp.errors import InputError
from nwp.model.user_code import loading, shipping

T = TypeVar("T")

# A function is called a second time for one sample in this many, to see that it repeats itself.
REPEAT_INTERVAL = 64
# Threads take turns at users' functions, which may keep a buffer or seed a global generator. Each
# call of `simulate` sets a lock of its own, because a user's function may itself call `simulate`.
TURNS = ContextVar("turns", default=threading.RLock())  # noqa: B039
# Workers that are threads of the driver find its functions here, by their tokens.
_sent: "weakref.WeakValueDictionary[str, UserFunction]" = weakref.WeakValueDictionary()


class UserCodeError(InputError):
    """A user's function has failed, or has returned something that cannot be used."""


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A user's function, or only a store's record of one, in which case `function` is None.

    `text` is for people to read. What tells two functions apart is their results: see
    `nwp.sim.probes`.
    """

    name: str
    text: str = field(repr=False)
    numpy_version: str
    function: Callable[..., object] | None = field(default=None, repr=False)
    origin: loading.Origin | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, role: str, function: object, origin: loading.Origin | None = None
    ) -> "UserFunction":
        """Wrap the function that a user has given as the argument `role`."""
        if isinstance(function, UserFunction):
            return function
        if not callable(function):
            raise InputError(f"{role} must be a function, not {type(function).__name__}.")
        inner = function.func if isinstance(function, functools.partial) else function
        name = role if origin else str(getattr(inner, "__name__", type(inner).__name__))
        return cls(name, _text_of(inner), np.__version__, function, origin)

    def record(self, role: str) -> dict[str, str]:
        """Return what a store keeps about the function. `from_record` reads that back."""
        return {role: self.name, f"{role}_code": self.text, "numpy_version": self.numpy_version}

    @classmethod
    def from_record(cls, role: str, record: Mapping[str, object]) -> "UserFunction":
        keys = (role, f"{role}_code", "numpy_version")
        name, text, numpy_version = (str(record.get(key, "")) for key in keys)
        return cls(name, text, numpy_version)

    def call(self, where: str, convert: Callable[[Any], T], *arguments: object) -> T:
        """Return `convert(function(*arguments))`. `where` names the sample in errors.

        `convert` must copy what it keeps, and raise `InputError` to say what is wrong with it.
        """
        assert self.function is not None, "a store's record of a function cannot be called"
        with TURNS.get():
            try:
                result = self.function(*arguments)
            except MemoryError:
                raise
            except (Exception, SystemExit) as error:
                raise self.error(where, f"It raised {describe_exception(error)}") from error
            with self.blamed(where):
                return convert(result)

    def error(self, where: str, problem: str) -> UserCodeError:
        return UserCodeError(f"The function {self.name} failed on {where}. {problem}")

    @contextmanager
    def blamed(self, where: str) -> Iterator[None]:
        """Name the function and the sample in any `InputError` of the block."""
        try:
            yield
        except InputError as error:
            raise self.error(where, str(error)) from None

    @functools.cached_property
    def packed(self) -> bytes | None:
        """The function as bytes, or None if it cannot be sent to another process."""
        return shipping.pack(self.function, self.origin)

    @functools.cached_property
    def _token(self) -> str:
        _sent[token := uuid.uuid4().hex] = self
        return token

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token, (self.name, self.text, self.numpy_version), self.packed)


@functools.lru_cache(maxsize=64)
def _received(token: str, record: tuple[str, str, str], packed: bytes | None) -> UserFunction:
    """Rebuild a function on a worker. What it caches or compiles then lasts for the whole run."""
    if packed is None:
        return _sent[token]
    loading.LATE_IMPORTS.start_afresh()
    try:
        return UserFunction(*record, shipping.unpack(packed))
    except Exception as error:  # Unpacking imports the libraries that the function uses.
        raise UserCodeError(f"the function {record[0]} cannot be loaded there ({error})") from None


def _text_of(function: object) -> str:
    """Return the definition of a function, and no other part of the user's files."""
    try:
        inner = inspect.unwrap(function)  # type: ignore[arg-type]
        inner = inner if inspect.isroutine(inner) else type(inner).__call__
        # For a lambda, Python would give the whole statement, which may hold other things.
        return "" if inner.__name__ == "<lambda>" else textwrap.dedent(inspect.getsource(inner))
    except (OSError, TypeError, SyntaxError):
        return ""


class FunctionLoader:
    """Loads the functions of one campaign file, which lies in `folder`. Each file is run once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._import = functools.cache(functools.partial(loading.import_afresh, self._folder))

    def load(self, key: str, reference: object) -> UserFunction:
        """Return the function that the file gives as `key = reference`."""
        place, _, name = str(reference).strip().rpartition(":")
        if not (isinstance(reference, str) and place and name):
            raise InputError(
                f'{key} must name a file or a module, and a function in it, like "mine.py:{key}", '
                f"not {reference!r}."
            )
        is_path = place.endswith(".py")
        if is_path and not (file := self._folder / Path(place).expanduser()).is_file():
            raise InputError(f"{key} names {file}, which does not exist.")
        try:
            module, texts = self._import(place)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place} cannot be loaded: {describe_exception(error)}") from error
        try:
            function = operator.attrgetter(name)(module)
        except AttributeError:
            known = [n for n, item in vars(module).items() if callable(item)]
            hint = f" {suggestion(name, known)}" if known else ""
            raise InputError(f"{place} has no function {name!r}.{hint}") from None
        origin = loading.Origin(self._folder, place, name, texts)
        return UserFunction.of(reference, function, origin)


def describe_exception(error: BaseException) -> str:
    """Describe an exception from a user's code, with the last line of theirs that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if loading.is_users_file(frame.filename)]
    place = ""
    if theirs:
        last, file = theirs[-1], Path(theirs[-1].filename).name
        # Code that was sent to a worker, or typed in, has a name in brackets in place of a file.
        within = f", in {last.name}" if file.startswith("<") else f" of {file}"
        place = f" (line {last.lineno}{within})"
    hint = ""
    if isinstance(error, ValueError) and "read-only" in str(error):
        hint = " The arrays that nwp hands over are read-only: change a copy."
    elif isinstance(error, ModuleNotFoundError):
        hint = " A worker without your files needs your modules imported at the top of the file."
    return f"{type(error).__name__}: {str(error).rstrip('.')}{place}.{hint}"


class RandomCalls:
    """Calls a function whose last argument is a generator, and checks that it can be replayed.

    The check is a second call with an equal generator. It is made for the first sample, for one in
    `REPEAT_INTERVAL`, and for every sample on which the function leaves its generator untouched or
    uses a global one.
    """

    def __init__(self, function: UserFunction, entropy: int) -> None:
        self._function, self._entropy, self._is_first = function, entropy, True

    def __call__(
        self,
        where: str,
        key: tuple[int, ...],
        arguments: tuple[object, ...],
        convert: Callable[[Any], T],
        are_equal: Callable[[T, T], bool],
    ) -> T:
        """Call the function with the generator that `key` picks. `key` starts with the sample."""
        rng = self._generator(key)
        state, global_state = rng.bit_generator.state, global_random_state()
        result = self._function.call(where, convert, *arguments, rng)
        is_unused = rng.bit_generator.state == state
        is_suspect = is_unused or global_random_state() != global_state
        if self._is_first or key[0] % REPEAT_INTERVAL == 0 or is_suspect:
            again = self._function.call(where, convert, *arguments, self._generator(key))
            if not are_equal(result, again):
                raise self._function.error(
                    where,
                    "It gave two different results for the same rng, so its samples could not be "
                    "replayed. Draw every random number from its argument rng, and none from "
                    "np.random or another generator; give networkx seed=rng.",
                )
        if is_unused and self._is_first and not _has_spawned(rng):
            warnings.warn(
                f"The function {self._function.name} drew nothing from its argument rng, so all "
                "its samples are alike but for the breaking of ties. If they should differ, draw "
                "every random number from rng.",
                stacklevel=1,
            )
        self._is_first = False
        return result

    def probe(self, arguments: tuple[object, ...], convert: Callable[[Any], T], seed: int) -> T:
        """Call the function with a generator that belongs to no sample.

        The result is compared with a store's record, which spares the next sample its second call.
        """
        self._is_first = False
        rng = np.random.Generator(np.random.PCG64(seed))
        return self._function.call("a probe", convert, *arguments, rng)

    def _generator(self, key: tuple[int, ...]) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._entropy, spawn_key=key)
        return np.random.Generator(np.random.PCG64(seeds))


def global_random_state() -> object:
    """Return a value that changes whenever `np.random` or `random` gives out a number."""
    # NumPy's state holds an array, which `==` cannot compare as a whole.
    return pickle.dumps(np.random.get_state(legacy=False)), random.getstate()


def _has_spawned(rng: np.random.Generator) -> bool:
    """Return whether other generators were made from this one, which leaves its state as it is."""
    return bool(getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0))


def real_numbers(result: object) -> np.ndarray:
    """Return a function's result as an array of booleans, integers or floats, or say why not."""
    if np.ma.is_masked(result):
        raise InputError("It returned masked values, where numbers are needed.")
    try:
        values = np.asarray(result)
        if values.dtype.kind == "O":  # It may hold fractions, or integers beyond 64 bits.
            values = np.reshape([float(value + 0) for value in values.flat], values.shape)
    except (TypeError, ValueError, OverflowError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        what = f"an array of {result.dtype}" if isinstance(result, np.ndarray) else repr(result)
        raise InputError(f"It returned {what[:60]}, where real numbers are needed.")
    return values
