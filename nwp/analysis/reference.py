"""Which ensemble stands for the others, in a verdict and in a figure with room for one."""

from typing import Any

from nwp.model import default_width

# What a verdict needs: samples of each size, and for ground states sizes and the largest of them.
LEAST_SAMPLES, LEAST_SIZES, LEAST_L = 100, 3, 32
AMPLE = 1000  # samples: a smaller lattice with this many is preferred to a larger one without


def merit(shape: str | None, L: Any, L_x: int | None, samples: int) -> tuple[Any, ...]:
    """Rank highest the largest rectangle with enough samples; failing that, the largest disc."""
    wide = L_x is None or L_x >= 4 * L  # a narrower rectangle lowers kappa*
    kind = (samples >= LEAST_SAMPLES, shape != "disc", wide)
    usual = L_x == default_width("rectangle", L)
    return (*kind, L >= LEAST_L, min(samples, AMPLE), L, usual, L_x or 0)
