"""What a distribution of random weights must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from nwp.arrays import Floats


@dataclass(frozen=True)
class Distribution(ABC):
    """The distribution of the weight of a random bond.

    A subclass is a frozen dataclass whose fields are the settings that it uses. A distribution
    with a width has the field `sigma`; one without that field ignores the user's `sigma`.
    """

    is_continuous: ClassVar[bool]  # two draws are never equal, so ground states do not tie

    @classmethod
    def parameter_names(cls) -> list[str]:
        """Return the names of the settings that the distribution uses."""
        return [field.name for field in fields(cls)]

    @property
    @abstractmethod
    def typical_size(self) -> float:
        """The root mean square of a weight, which decides how finely weights are rounded."""

    @abstractmethod
    def draw(self, stream: np.random.BitGenerator, count: int) -> Floats:
        """Return `count` independent weights.

        Stored samples are replayed through this method, so its results must never change. Use
        only the stream's raw bits, as `unit_uniform` does: NumPy keeps those the same from one
        release to the next, but makes no such promise for its own distributions.
        """


def unit_uniform(stream: np.random.BitGenerator, count: int) -> Floats:
    """Return numbers that are uniform between 0 and 1, from one 64-bit word of the stream each.

    The numbers are the midpoints of 2**52 equal intervals, so none is exactly 0 or 1.
    """
    return ((stream.random_raw(count) >> 12).view(np.int64) + 0.5) * 2.0**-52
