"""The exponents of the level lines of percolation, and of Gaussian surfaces.

Those of percolation are exact. For a Hurst exponent H from 0 to 1 the relations are those of Kondev
and Henley (Phys. Rev. Lett. 74, 4580), and below 0 those of Schrenk and others (Phys. Rev. E 88,
052102). Both are conjectures, but for H = 0. Below H = -3/4 the lines are those of percolation.
"""

import math

PERCOLATION = {"d_f": 7 / 4, "d_perimeter": 4 / 3, "tau": 15 / 7}


def gaussian_surface(hurst: float) -> dict[str, float]:
    """Return d_f, and tau for the loops at one level. Above H = 1 the lines are smooth."""
    d_f = min(3 / 2 - hurst / 3, 7 / 4) if hurst < 0 else max((3 - hurst) / 2, 1.0)
    return {"d_f": d_f, "tau": 1 + (2 - max(hurst, 0)) / d_f if hurst <= 1 else math.nan}
