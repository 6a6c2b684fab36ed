"""What defines a sample: the seed, the disorder and the ensemble, with their limits."""

import difflib
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from nwp.errors import InputError

SHAPES = ("disc", "rectangle", "torus")
DISTRIBUTIONS = ("bimodal", "gaussian")
RHO_DECIMALS = 10

MAX_L = 8192  # a straight path across then costs half the solver's integer range
MAX_SITES = 2**26
MAX_SAMPLES = 10**7
MAX_ENSEMBLES = 10**4
MAX_GRID = 10**5
SIGMA_RANGE = (1e-3, 1e3)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the closest of the known words, or else all of them."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {by_case[close[0]]!r}?"
    return f"Choose from: {', '.join(by_case.values())}."


def choice(name: str, value: Any, known: Sequence[str]) -> str:
    word = str(value).strip().lower()
    word = "disc" if word == "disk" else word
    if word not in known:
        raise InputError(f"{name} = {value!r} is unknown. {suggestion(word, known)}")
    return word


def number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        hint = " Write it without quotes, with a decimal point." if isinstance(value, str) else ""
        raise InputError(f"{name} must be a number, not {value!r}.{hint}")
    given: Any = value
    if not low <= given <= high:
        raise InputError(f"{name} must lie between {low:,} and {high:,}, not {value}.")
    return float(given)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if not number(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole("seed", seed, 0, 2**63 - 1)


def default_width(shape: str, L: int) -> int:
    return {"rectangle": 4 * L + 1, "disc": L + 1, "torus": L}[shape]


@dataclass(frozen=True)
class Disorder:
    """The distribution of the bond weights. Bimodal disorder has no width: its `sigma` is None."""

    distribution: str = "gaussian"
    sigma: float | None = 0.5

    @classmethod
    def checked(cls, distribution: Any = "gaussian", sigma: Any = 0.5) -> "Disorder":
        name = choice("distribution", distribution, DISTRIBUTIONS)
        return cls(name, number("sigma", sigma, *SIGMA_RANGE) if name == "gaussian" else None)

    def attrs(self) -> dict[str, Any]:
        width = {} if self.sigma is None else {"sigma": self.sigma}
        return {"distribution": self.distribution, **width}

    def __str__(self) -> str:
        return "bimodal" if self.sigma is None else f"gaussian, sigma = {self.sigma:g}"


@dataclass(frozen=True, order=True)
class Ensemble:
    """One cell of the grid L x L_x x rho x shape."""

    shape: str
    L: int
    L_x: int
    rho: float

    @classmethod
    def checked(cls, shape: Any, L: Any, L_x: Any, rho: Any) -> "Ensemble":
        shape = choice("shape", shape, SHAPES)
        # Two sites round a periodic direction would be joined twice.
        L = whole("L", L, 3 if shape == "torus" else 2, MAX_L)
        L_x = default_width(shape, L) if L_x is None else whole("L_x", L_x, 3, MAX_SITES)
        if shape == "disc" and L % 2:
            raise InputError(f"A disc needs an even L (twice its radius), not {L}.")
        if shape == "disc" and L_x != L + 1:
            raise InputError(f"A disc of L = {L} has L_x = {L + 1}, not {L_x}. Leave L_x out.")
        ensemble = cls(shape, L, L_x, round(number("rho", rho, 0, 1), RHO_DECIMALS) + 0.0)
        if ensemble.sites > MAX_SITES:
            raise InputError(
                f"{ensemble} has {ensemble.sites:,} sites; the limit is {MAX_SITES:,}."
            )
        return ensemble

    @property
    def sites(self) -> int:
        """The number of sites; for a disc, its area."""
        return round(math.pi * self.L_x**2 / 4) if self.shape == "disc" else self.L * self.L_x

    @property
    def memory(self) -> int:
        """Bytes that one thread needs to compute samples, as measured at L = 1024."""
        return 330 * self.sites

    @property
    def checkpoints(self) -> int:
        return 0 if self.shape == "torus" else self.L // 2 * 2

    def __str__(self) -> str:
        return f"{self.shape} L={self.L} L_x={self.L_x} rho={self.rho}"


def multiply(shape: Any, L: Any, L_x: Any, rho: Any) -> list[Ensemble]:
    """Return every combination of the values. Each argument is one value or several."""
    given = {"shape": shape, "L": L, "L_x": L_x, "rho": rho}
    lists = {name: _listed(name, value) for name, value in given.items()}
    count = math.prod(map(len, lists.values()))
    if count > MAX_ENSEMBLES:
        raise InputError(f"That makes {count:,} ensembles; the limit is {MAX_ENSEMBLES:,}.")
    shapes = {choice("shape", name, SHAPES) for name in lists["shape"]}
    ensembles = set()
    for name in sorted(shapes):
        # Beside other shapes, L_x is meant for those: a disc's follows from L.
        widths = [None] if name == "disc" and len(shapes) > 1 else lists["L_x"]
        for values in itertools.product(lists["L"], widths, lists["rho"]):
            ensembles.add(Ensemble.checked(name, *values))
    return sorted(ensembles)


def _listed(name: str, value: Any) -> list[Any]:
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} is an empty list.")
    return values
