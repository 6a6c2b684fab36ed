"""The settings that all samples of a campaign share, each with its default and its check.

A setting has the same name everywhere: as an argument of `nwp.simulate` and `nwp.replay`, as an
option of `nwp show`, as a key in a campaign file and as an attribute of a Dataset or a store.
The public functions spell the keywords out so that users can see them, and a test compares those
signatures with `SETTINGS`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from nwp.checks import checked_seed, choice, number
from nwp.model.disorder import DISTRIBUTIONS
from nwp.model.lattices import DEFAULT_LATTICE, LATTICES, checked_dimension


@dataclass(frozen=True)
class Setting:
    """`check` returns a user's value in its proper type, or raises `InputError`."""

    default: int | float | str
    check: Callable[[object], Any]
    of_disorder: bool = False  # under [disorder] in a campaign file


SETTINGS = {
    "seed": Setting(0, checked_seed),
    "distribution": Setting(
        "gaussian", lambda value: choice("distribution", value, DISTRIBUTIONS), of_disorder=True
    ),
    "sigma": Setting(0.5, lambda value: number("sigma", value, 1e-3, 1e3), of_disorder=True),
    # The experiments are in `nwp.sim`, which this package must not import. `Setup` looks the
    # name up among them.
    "experiment": Setting("ground-state", lambda value: value),
    "lattice": Setting(DEFAULT_LATTICE.name, lambda value: choice("lattice", value, LATTICES)),
    "dimension": Setting(DEFAULT_LATTICE.dimension, checked_dimension),
    # `abs` turns -0.0 into 0.0, so that zero is always written the same way.
    "dilution": Setting(0.0, lambda value: abs(number("dilution", value, 0, 1)), of_disorder=True),
}
DEFAULTS: dict[str, Any] = {name: setting.default for name, setting in SETTINGS.items()}


def checked_setting(name: str, given: Mapping[str, object]) -> Any:
    """Return the checked value of one setting, or its default if `given` does not have it."""
    return SETTINGS[name].check(given.get(name, DEFAULTS[name]))


def given_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the settings out of a function's arguments, where None means "not given"."""
    return {name: arguments[name] for name in SETTINGS if arguments[name] is not None}
