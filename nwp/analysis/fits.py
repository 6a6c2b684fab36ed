"""Straight lines through data with errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """Generalised least squares. `parameters @ y` is (intercept, slope), for any data y."""

    parameters: Array
    covariance: Array
    _design: Array
    _weights: Array

    @classmethod
    def through(cls, x: Array, covariance: Array) -> "Line":
        """`covariance` is that of the data: a matrix, or its diagonal."""
        weights: Any = np.linalg.inv(np.diag(covariance) if covariance.ndim == 1 else covariance)
        design = np.column_stack([np.ones(len(x)), x])
        inverse = np.linalg.inv(design.T @ weights @ design)
        return cls(inverse @ design.T @ weights, inverse, design, weights)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def reduced_chi2(self, y: Array) -> float:
        residual = y - self._design @ self.parameters @ y
        return float(residual @ self._weights @ residual) / (len(y) - 2) if len(y) > 2 else np.nan
