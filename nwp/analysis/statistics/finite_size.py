"""The systematic error that a finite lattice leaves in an estimate.

All analyses estimate it in the same way: they repeat the estimate with less of the data or on
coarser data, and see how far it moves. `slope_drift` makes that move for a fit over sizes, and
`systematic_error` turns the moves into an error. `extrapolate` goes on to the limit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nwp.analysis.statistics.estimate import Estimate
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.errors import InputError

NOISE_ERRORS = 2.0  # Half of a move of this many standard errors is put down to chance.


def slope_drift(x: Floats, y: Floats, variance: Floats) -> Floats:
    """Return how the slope of a weighted line changes if its first point is left out.

    The points are in the order of ascending size, and there must be at least three. `y` may have a
    second axis, such as that of jackknife replicates.
    """
    with_all = WeightedFit.line(x, variance).parameters(y)[1]
    return WeightedFit.line(x[1:], variance[1:]).parameters(y[1:])[1] - with_all


def systematic_error(moves: Iterable[float], noise: float = 0.0, refinement: float = 2.0) -> float:
    """Return the bias that is left in an estimate, given how it moves when its method is varied.

    The largest move counts. `noise` is the standard error of a move, and a move counts for less the
    better chance explains it: half at two standard errors, and a fifth at one. That weight is
    smooth, so that nearly equal data get nearly equal errors.

    A lattice's effect is taken to fall as 1/size. If a move is from data that are coarser by the
    factor `refinement`, then 1/(refinement - 1) times the move is still to come. That is the move
    itself for the default, a doubled size.
    """
    largest = max(map(abs, moves), default=0.0)
    significant = largest / (1 + (NOISE_ERRORS * noise / largest) ** 2) if largest else 0.0
    # Sizes that are nearly equal would blow a small move up without bound.
    return significant / max(refinement - 1, 0.4)


def extrapolate(
    sizes: Sequence[float], estimates: Sequence[Estimate], *, slope: bool = False
) -> Estimate:
    """Extrapolate a quantity to infinite size, by the weighted fit of a + b/L.

    Parameters
    ----------
    sizes
        Three or more values of L.
    estimates
        The `nwp.analysis.Estimate` at each, with a statistical error.
    slope
        Fit a ln L + b + c/L instead, for a quantity that grows as ln L.

    Returns
    -------
    Estimate
        The coefficient a. Its systematic error is the most that it moves without the smallest size,
        or with no correction at the largest two sizes (three for a slope), or for a limit with
        b/sqrt(L) as the correction. Any that the estimates have is added in quadrature.

    Examples
    --------
    >>> kappas = [nwp.analysis.Estimate(2 - 8 / L, 0.01) for L in (32, 64, 128)]
    >>> round(nwp.analysis.extrapolate([32, 64, 128], kappas).value, 6)
    2.0
    """
    L = np.array(sizes, float)
    if not 3 <= len(L) == len(set(L)) == len(estimates) or not (L > 0).all():
        raise InputError(
            "extrapolate needs three or more different sizes, and an estimate at each."
        )
    for size, each in zip(L, estimates, strict=True):
        if not isinstance(each, Estimate) or each.statistical == 0:
            raise InputError(f"At L = {size:g} there is no Estimate with a statistical error.")
    L, ordered = np.sort(L), [estimates[i] for i in np.argsort(L)]
    variance = np.array([each.statistical for each in ordered]) ** 2

    def fit(terms: list[Floats], first: int = 0) -> Estimate:
        weights = WeightedFit(np.column_stack(terms)[first:], variance[first:]).weights[0]
        one, *others = (w * each for w, each in zip(weights, ordered[first:], strict=True))
        return sum(others, one)

    plain = [np.log(L), L**0] if slope else [L**0]
    found, others = fit([*plain, 1 / L]), [fit(plain, -len(plain) - 1)]
    if len(L) > len(plain) + 1:
        others.append(fit([*plain, 1 / L], 1))
    if not slope:
        others.append(fit([*plain, L**-0.5]))
    move = systematic_error(other.value - found.value for other in others)
    return replace(found, systematic=math.hypot(found.systematic, move))
