"""A user's observables: functions of a `Sample` whose values become variables."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.model.user_code.function import UserFunction, global_random_state, real_numbers
from nwp.model.variables import SAMPLE, Variable
from nwp.sim.sample import Sample

MAX_NAME_LENGTH = 64
MAX_LENGTH = 2**16  # This limits the numbers that one observable returns for one sample.
NUMBERS_PER_CHUNK = 2**18


@dataclass(frozen=True)
class Observable:
    """A user's function, under the name of its variable.

    `length` is that of the array that the function returns, or 0 for a single number. It is None
    until a first sample has shown it.
    """

    name: str
    function: UserFunction
    length: int | None = None

    @property
    def role(self) -> str:
        """The name under which a store keeps the function's probes."""
        return f"observable {self.name}"

    @property
    def variable(self) -> Variable:
        """The variable that holds the values. NaN means that a sample has none yet."""
        single = Variable("the user's own observable", np.float64, np.nan, is_observable=True)
        if not self.length:
            return single
        # The samples in a chunk must be a power of two, as they are for the other variables.
        chunk = min(NUMBERS_PER_CHUNK >> (self.length - 1).bit_length(), 4096)
        dims = (*SAMPLE, f"{self.name}_index")
        return replace(single, dims=dims, chunk=chunk, length=self.length)

    def measure(self, sample: Sample, where: str, *, twice: bool = False) -> Floats:
        """Return the value for a sample.

        With `twice`, or if the function has used a global generator, a second call must agree.
        """
        where = f"{where}, as the observable {self.name}"
        global_state = global_random_state()
        value = self.function.call(where, self._checked, _read_only(sample))
        twice |= global_random_state() != global_state
        again = self.function.call(where, self._checked, _read_only(sample)) if twice else value
        if not np.array_equal(value, again):
            raise self.function.error(
                where,
                "It gave two different results for the same sample, so they could not be "
                "replayed. If it needs random numbers, seed them with sample.sample.",
            )
        return value

    def _checked(self, result: object) -> Floats:
        value = real_numbers(result).astype(np.float64)
        if value.ndim > 1 or not 0 < value.size <= MAX_LENGTH:
            raise InputError(
                f"It returned the shape {value.shape}. The observable {self.name} must be a "
                f"number, or a flat array of 1 to {MAX_LENGTH:,} numbers."
            )
        wanted = (self.length,) if self.length else ()
        if self.length is not None and value.shape != wanted:
            raise InputError(
                f"It returned the shape {value.shape}, but the observable {self.name} has the "
                f"shape {wanted} in other samples. Pad it to one length, or give it a new name."
            )
        if np.isnan(value).any():
            raise InputError(
                f"It returned NaN, which in the variable {self.name} would mean 'not computed'. "
                "Return another number, such as 0 or -1, where the observable does not apply."
            )
        return value


def _read_only(value: Any) -> Any:
    """Return a view of a sample, or of a part of one, through which the original cannot change."""
    if isinstance(value, np.ndarray):
        view = value.view()
        view.setflags(write=False)
        return view
    if isinstance(value, Sample):
        return replace(value, **{f.name: _read_only(getattr(value, f.name)) for f in fields(value)})
    if isinstance(value, dict):
        return {name: _read_only(item) for name, item in value.items()}
    return type(value)(map(_read_only, value)) if type(value) in (list, tuple) else value


def observables_from(given: object) -> tuple[Observable, ...]:
    """Wrap a user's mapping of names to functions."""
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise InputError(
            f"observables must map names to functions, as in {{'area': area}}, and cannot be a "
            f"{type(given).__name__}."
        )
    return tuple(
        Observable(name, UserFunction.of(f"The observable {name}", function))
        for name, function in given.items()
    )


def check_names(observables: Iterable[Observable], reserved: Collection[str]) -> None:
    """Raise `InputError` unless each name can be a folder of a store, beside the `reserved` ones.

    Case is ignored, because some file systems ignore it.
    """
    taken = {name.casefold(): f"nwp's own {name!r}" for name in reserved}
    for name in (observable.name for observable in observables):
        is_word = isinstance(name, str) and name.isidentifier() and not name.startswith("_")
        if not is_word or len(name) > MAX_NAME_LENGTH:
            raise InputError(
                f"{name!r} cannot name an observable. Start with a letter, and use at most "
                f"{MAX_NAME_LENGTH} letters, digits and underscores."
            )
        for needed in (name.casefold(), f"{name.casefold()}_index"):
            if needed in taken:
                raise InputError(
                    f"The observable {name!r} clashes with {taken[needed]}. Give it another name."
                )
            taken[needed] = f"the observable {name!r}"


def to_json(observables: Iterable[Observable]) -> str:
    """Return the attribute in which a store records its observables."""
    records = {o.name: {**o.function.record("function"), "length": o.length} for o in observables}
    return json.dumps(records, sort_keys=True)


def from_json(text: str) -> tuple[Observable, ...]:
    """Read a store's record of its observables. These have no function that could be called."""
    return tuple(
        Observable(name, UserFunction.from_record("function", record), int(record["length"]))
        for name, record in json.loads(text).items()
    )
