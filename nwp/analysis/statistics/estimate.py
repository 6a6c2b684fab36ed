"""A value with its errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.words import with_error


@dataclass(frozen=True)
class Estimate:
    """A measured value with its errors. It prints with its total error, as in 1.283(21).

    Estimates can be added and subtracted, and shifted or scaled by numbers. Those from the same
    samples are correlated, and their statistical errors allow for that if both have `replicates`.
    All other errors are taken to be independent. `Estimate()` is a missing value.

    Attributes
    ----------
    value
        What was measured.
    statistical
        The standard error from sampling.
    systematic
        What a finite lattice or the choice of method may have left.
    replicates
        The value without each of the jackknife's blocks of samples, or None.

    Examples
    --------
    >>> d_f = nwp.analysis.Estimate(1.25, 0.003, 0.004)
    >>> print(8 * (d_f - 1))
    2.000(40)
    """

    value: float = math.nan
    statistical: float = 0.0
    systematic: float = 0.0
    replicates: Floats | None = field(default=None, compare=False, repr=False)

    __array_ufunc__ = None  # NumPy's numbers then leave their arithmetic with it to this class.

    @classmethod
    def of(cls, result: Mapping[Any, Any], name: str = "kappa") -> "Estimate":
        """Read the estimate `name` from the result for one ensemble, or from part of a verdict."""
        if not isinstance(result, Mapping):
            raise InputError("Estimate.of needs the Dataset of one test, or part of a verdict.")
        if isinstance(result, xr.Dataset):
            if f"{name}_error" not in result:
                known = [str(key) for key in result if f"{key}_error" in result]
                raise InputError(f"The result has no estimate {name!r}, but has {known}.")
            if several := [dim for dim, size in result[name].sizes.items() if size > 1]:
                raise InputError(f"{name} has several values along {several}: select with .sel.")
        # In a verdict `allowance` is the systematic error, and a pair's `_error` is the total.
        statistical = "resampled_error" if "tests" in result else f"{name}_error"
        value, error = (np.asarray(result.get(key, np.nan)) for key in (name, statistical))
        systematic = np.nan_to_num(result.get(f"{name}_systematic", result.get("allowance", 0.0)))
        replicates = np.ravel(result.get(f"{name}_jackknife", np.nan))
        usable = replicates if np.isfinite(replicates).all() else None
        return cls(float(value.item()), float(error.item()), float(systematic.item()), usable)

    @property
    def is_known(self) -> bool:
        """Whether there is a value."""
        return not math.isnan(self.value)

    @property
    def error(self) -> float:
        """Both parts of the error, added in quadrature."""
        return math.hypot(self.statistical, self.systematic)

    def __str__(self) -> str:
        return with_error(self.value, self.error)

    def __mul__(self, factor: float) -> "Estimate":
        factor = float(factor)
        replicates = None if self.replicates is None else factor * self.replicates
        size = abs(factor)
        return Estimate(
            factor * self.value, size * self.statistical, size * self.systematic, replicates
        )

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            other = float(other)
            replicates = None if self.replicates is None else self.replicates + other
            return replace(self, value=self.value + other, replicates=replicates)
        replicates, statistical = None, math.hypot(self.statistical, other.statistical)
        if self.replicates is not None and other.replicates is not None:
            replicates = self.replicates + other.replicates
            statistical = float(jackknife.error(replicates))
        systematic = math.hypot(self.systematic, other.systematic)
        return Estimate(self.value + other.value, statistical, systematic, replicates)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + -other

    def __neg__(self) -> "Estimate":
        return self * -1

    def __rsub__(self, other: float) -> "Estimate":
        return -self + other

    def __truediv__(self, divisor: float) -> "Estimate":
        return self * (1 / float(divisor))

    __rmul__, __radd__ = __mul__, __add__
