"""Fit a data collapse by least squares, with a spline as the curve that all sizes share.

That shared curve is called the master curve. For given rho_c, nu and beta, the best spline is a
linear fit. An optimiser varies those three to minimise the spline's chi-squared.

The quality S is good for judging a collapse, but is a poor thing to minimise: it jumps when a
point's neighbours change, and it falls when badly fitting points no longer overlap other sizes.
Chi-squared about a spline is smooth, and counts every point.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import lstsq
from scipy.optimize import approx_fprime, leastsq

from nwp._numba import kernel
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats, Integers, Mask

# The numbers of spline coefficients that are tried. The spline is at least a cubic, because a line
# or a parabola that happens to fit still biases nu, and makes its error too small.
SPLINE_SIZES = (4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 30, 40)
MIN_POINTS_IN_WINDOW = 6
MAX_ROUNDS = 6  # Without a limit, a point on the window's edge could go in and out for ever.
MAX_EXPONENT = 12.0  # Exponents are clipped to this, so that the powers of L stay finite.
# A gain in chi-squared that a search over rho_c and nu does not reach on noise alone.
MIN_EVIDENCE = 20.0


@dataclass(frozen=True)
class ScanPoints:
    """The points of a scan over L and rho, sorted by L and then by rho.

    `window` is the range of the scaled variable x = (rho - rho_c) L**(1/nu) in which a point
    counts. `held` has the values of rho_c and 1/nu that a fit must keep, and NaN for a free one.
    """

    L: Floats
    rho: Floats
    value: Floats
    error: Floats
    window: tuple[float, float]
    held: tuple[float, float] = (np.nan, np.nan)

    def holding(self, parameters: Floats, beta: float | None) -> Floats:
        """Return the parameters, with those that are held in their places."""
        rho_c, inverse_nu = np.where(np.isnan(self.held), parameters[:2], self.held)
        return np.array([rho_c, inverse_nu, parameters[2] if beta is None else beta * inverse_nu])

    def free(self, beta: float | None) -> Mask:
        return np.append(np.isnan(self.held), beta is None)

    @cached_property
    def bounds(self) -> Integers:
        """The index of each size's first point, followed by the number of points."""
        return np.append(np.unique(self.L, return_index=True)[1], len(self.L))

    def size_slices(self) -> list[slice]:
        """Return, for each size, the slice that selects its points."""
        return list(map(slice, self.bounds[:-1], self.bounds[1:]))

    def scaled(
        self, rho_c: float, inverse_nu: float, beta_over_nu: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return x, the rescaled values y = value * L**(beta/nu), and the errors of y."""
        factor = self.L**beta_over_nu
        return (self.rho - rho_c) * self.L**inverse_nu, self.value * factor, self.error * factor

    def in_window(self, rho_c: float, inverse_nu: float) -> "ScanPoints":
        """Return the points whose x lies in the window."""
        x = self.scaled(rho_c, inverse_nu, 0)[0]
        return self.only((self.window[0] <= x) & (x <= self.window[1]))

    def only(self, kept: Mask) -> "ScanPoints":
        L, rho, value, error = (each[kept] for each in (self.L, self.rho, self.value, self.error))
        return replace(self, L=L, rho=rho, value=value, error=error)

    def quality(self, rho_c: float, inverse_nu: float, beta_over_nu: float) -> tuple[float, int]:
        """Return S, and the number of points that lie within another size's range of x.

        S is the mean of (y - Y)**2 / (dy**2 + dY**2) over those points, and is about 1 for a good
        collapse. Y is what the other sizes predict at the point's x: it comes from a straight line
        through the two points of each other size that lie on either side of x.
        """
        return _quality(*self.scaled(rho_c, inverse_nu, beta_over_nu), self.bounds, *self.window)


@kernel
def _quality(
    x: Floats, y: Floats, dy: Floats, bounds: Integers, low: float, high: float
) -> tuple[float, int]:
    """Compute `ScanPoints.quality`.

    The search for starting values calls this thousands of times, with a line for every point. So it
    is compiled, and fits its lines from running sums instead of with `WeightedFit`.
    """
    total, count = 0.0, 0
    for size in range(len(bounds) - 1):
        for i in range(bounds[size], bounds[size + 1]):
            if not low <= x[i] <= high:
                continue
            sum_w = sum_x = sum_y = sum_xx = sum_xy = 0.0
            for other in range(len(bounds) - 1):
                j, last = bounds[other], bounds[other + 1] - 1
                if other == size or j == last or not x[j] <= x[i] <= x[last]:
                    continue
                while x[j + 1] < x[i]:
                    j += 1
                for m in (j, j + 1):
                    w, u = 1 / dy[m] ** 2, x[m] - x[i]
                    sum_w, sum_x, sum_y = sum_w + w, sum_x + w * u, sum_y + w * y[m]
                    sum_xx, sum_xy = sum_xx + w * u * u, sum_xy + w * u * y[m]
            determinant = sum_w * sum_xx - sum_x * sum_x
            if determinant > 0:
                master = (sum_xx * sum_y - sum_x * sum_xy) / determinant
                variance = sum_xx / determinant
                total += (y[i] - master) ** 2 / (dy[i] ** 2 + variance)
                count += 1
    return total / count if count else np.inf, count


@dataclass(frozen=True)
class CollapseFit:
    """The result of one fit of a collapse.

    `parameters` are rho_c, 1/nu and beta/nu. `beta` is the value that was held fixed, if any.
    `used` holds the points in the window, and `coefficients` is the spline's number of
    coefficients. Of two fits to the same data, the one with the lower `cost` is better.
    """

    parameters: Floats
    beta: float | None
    used: ScanPoints
    coefficients: int
    cost: float
    converged: bool

    def reduced_chi2(self) -> float:
        freedom = len(self.used.L) - self.coefficients - self.used.free(self.beta).sum()
        chi2 = _chi2(self.used, self.parameters, self.coefficients)
        return chi2 / freedom if freedom > 0 else np.nan


def _residuals(scan: ScanPoints, parameters: Floats, coefficients: int) -> Floats:
    """Return each point's distance from the best spline, in units of its error.

    The knots lie at quantiles of x, so that each piece of the spline has about as many points.
    """
    x, y, dy = scan.scaled(*parameters)
    degree = min(3, coefficients - 1)
    ranks = np.linspace(0, len(x) - 1, coefficients - degree + 1)
    knots = np.interp(ranks, np.arange(len(x)), np.sort(x))
    knots = np.concatenate([knots[:1].repeat(degree), knots, knots[-1:].repeat(degree)])
    design = BSpline.construct_fast(knots, np.eye(coefficients), degree)(x) / dy[:, None]
    # Columns of equal size keep the fit accurate where the errors differ by many powers of ten.
    design /= np.maximum(design.max(axis=0), 1e-300)
    # This runs thousands of times, and a `WeightedFit` would also work out errors each time.
    spline = lstsq(design, y / dy, 1e-14, check_finite=False, lapack_driver="gelsy")[0]
    return y / dy - design @ spline


def _chi2(scan: ScanPoints, parameters: Floats, coefficients: int) -> float:
    return (_residuals(scan, parameters, coefficients) ** 2).sum()


def _cost(scan: ScanPoints, parameters: Floats, coefficients: int) -> float:
    """Return Akaike's criterion: chi-squared plus a penalty for each coefficient.

    If chi-squared exceeds the number of points, the errors are taken to be too small by an unknown
    factor, and the cost grows only with its logarithm.
    """
    chi2, n = _chi2(scan, parameters, coefficients), len(scan.L)
    return (chi2 if chi2 < n else n + n * np.log(chi2 / n)) + 2 * coefficients


def _best_spline_size(scan: ScanPoints, parameters: Floats) -> int:
    """Return the number of spline coefficients that has the lowest cost.

    The number is capped, since a very flexible spline could follow each size separately.
    """
    most = min(int(np.diff(scan.bounds).max()) + 2, len(scan.L) // 2)
    return min(sorted({min(k, most) for k in SPLINE_SIZES}), key=partial(_cost, scan, parameters))


def minimize_chi2(
    scan: ScanPoints, start: Floats, coefficients: int, beta: float | None
) -> tuple[Floats, bool]:
    """Return the parameters of least chi-squared, and whether the optimiser converged."""
    start, free = scan.holding(start, beta), scan.free(beta)
    if not (scale := np.array([np.ptp(scan.rho), 1.0, 1.0])[free]).size:
        return start, True

    def parameters_at(steps: Floats) -> Floats:
        """Convert the optimiser's variables, which all start at 1, to the parameters."""
        moved = start.copy()
        moved[free] += scale * (steps - 1)
        moved[2] = moved[2] if beta is None else beta * moved[1]
        return np.append(moved[0], np.clip(moved[1:], -MAX_EXPONENT, MAX_EXPONENT))

    steps, *_, status = leastsq(
        lambda steps: _residuals(scan, parameters_at(steps), coefficients),
        np.ones(len(scale)),
        full_output=True,
        ftol=1e-6,
        xtol=1e-7,
        epsfcn=1e-12,
        factor=0.1,
        diag=np.ones(len(scale)),
    )
    return parameters_at(steps), status != 5  # Status 5 means that the iterations ran out.


def fit_in_window(scan: ScanPoints, start: Floats, beta: float | None) -> CollapseFit | None:
    """Fit a collapse from the parameters `start`, or return None if too few points remain.

    Which points lie in the window, and which spline is best, both depend on the parameters. So the
    fit is repeated until those choices no longer change.
    """
    parameters, seen = scan.holding(start, beta), []
    for _ in range(MAX_ROUNDS):
        used = scan.in_window(*parameters[:2])
        is_spread = len(used.size_slices()) > 1 and np.ptp(used.rho) > 0
        if len(used.L) < MIN_POINTS_IN_WINDOW or not is_spread:
            return None
        coefficients = _best_spline_size(used, parameters)
        if (choice := (coefficients, used.rho.tolist())) in seen:
            break
        seen.append(choice)
        parameters, converged = minimize_chi2(used, parameters, coefficients, beta)
    # Charge each point outside the window as one parameter, so that dropping points is not free.
    cost = _cost(used, parameters, coefficients) + 2 * (len(scan.L) - len(used.L))
    return CollapseFit(parameters, beta, used, coefficients, cost, converged)


def corrected_moves(fit: CollapseFit) -> list[tuple[float, float]]:
    """Return how far rho_c and 1/nu move if a probability may have corrections, with the noise.

    One correction shifts the log-odds as 1/L, and the other stretches the smallest size's x. The
    moves are those of one linear step, since weak data could send a whole fit far away.
    """
    scan, (rho_c, inverse_nu, _) = fit.used, fit.parameters
    smallness, width = scan.L.min() / scan.L, np.ptp(scan.rho)

    def residuals(step: Floats) -> Floats:
        rho = rho_c + (scan.rho - rho_c - step[0] * width) * (1 + step[2] * (smallness == 1))
        value = scan.value + step[3] * smallness * scan.value * (1 - scan.value)
        moved = np.array([rho_c, inverse_nu + step[1], 0])
        return _residuals(replace(scan, rho=rho, value=value), moved, fit.coefficients)

    here, slopes = residuals(np.zeros(4)), approx_fprime(np.zeros(4), residuals, 1e-7)
    plain, full = (WeightedFit(slopes[:, :n], np.ones(len(here))) for n in (2, 4))
    moves = plain.parameters(here) - full.parameters(here)[:2]
    noise = np.sqrt(np.maximum(full.errors[:2] ** 2 - plain.errors**2, 0))
    return [(width * moves[0], width * noise[0]), (moves[1], noise[1])]


def best_transition(scan: ScanPoints, fits: list[CollapseFit]) -> CollapseFit | None:
    """Return the best fit at whose rho_c the curves of different sizes meet.

    An optimiser returns some rho_c even for data that all lie on one side of the transition. So
    return None if there is no such fit, if a fit without a meeting point is clearly better, or if a
    model without any transition describes the data nearly as well. A rho_c that is held is taken
    on trust.
    """
    if not np.isnan(scan.held[0]):
        return min(fits, key=lambda fit: fit.cost, default=None)
    meeting = [fit for fit in fits if _sizes_meet(scan, fit.parameters)]
    if not meeting:
        return None
    best = min(meeting, key=lambda fit: fit.cost)
    if (
        any(_is_clearly_better(scan, fit, best) for fit in fits)
        or _evidence_for_transition(best) < MIN_EVIDENCE
    ):
        return None
    return best


def _is_clearly_better(scan: ScanPoints, rival: CollapseFit, best: CollapseFit) -> bool:
    """Return whether the fit `rival` has a clearly lower cost than `best`, by fair means.

    It is unfair to move the sizes apart in x, so that a longer spline can follow each separately.
    """
    overlap, usual = (scan.quality(*fit.parameters)[1] for fit in (rival, best))
    fair = overlap >= usual / 2 or rival.coefficients <= best.coefficients
    return fair and rival.cost < best.cost - MIN_EVIDENCE / 2


def _sizes_meet(scan: ScanPoints, parameters: Floats) -> bool:
    """Return whether the rescaled curves of some two sizes meet at rho_c.

    They meet if they are clearly further apart on both sides of rho_c than at it. This covers
    step-like curves, which cross there, and peaked curves, which touch.
    """
    rho_c, (_, y, dy) = parameters[0], scan.scaled(*parameters)
    for pair in combinations(scan.size_slices(), 2):
        rho = np.append(scan.rho[pair[1]], rho_c)
        (a, b), errors = (
            [np.interp(rho, scan.rho[curve], values[curve], np.nan, np.nan) for curve in pair]
            for values in (y, dy)
        )
        gap = np.abs(a - b)
        apart = rho[gap > 2 * np.maximum(gap[-1], np.hypot(*errors))]
        if (apart < rho_c).any() and (apart > rho_c).any():
            return True
    return False


def _evidence_for_transition(fit: CollapseFit) -> float:
    """Return by how much the collapse beats a model without a transition, in chi-squared.

    In that model 1/nu is 0: all sizes follow one curve in rho, up to a power of L.
    """
    scan, beta_over_nu = fit.used, 0.0

    def no_transition(beta_over_nu: float) -> Floats:
        return np.array([0, 0, np.clip(beta_over_nu, -MAX_EXPONENT, MAX_EXPONENT)])

    def residuals(beta_over_nu: Floats) -> Floats:
        return _residuals(scan, no_transition(beta_over_nu[0] - 1), fit.coefficients)

    if fit.beta is None:
        # The variable is offset by 1, because MINPACK's steps are in proportion to its value.
        start = [fit.parameters[2] + 1]
        beta_over_nu = leastsq(residuals, start, full_output=True, epsfcn=1e-12)[0][0] - 1
    chi2 = _chi2(scan, fit.parameters, fit.coefficients)
    coefficients = _best_spline_size(scan, no_transition(beta_over_nu))
    improvement = _chi2(scan, no_transition(beta_over_nu), coefficients) - chi2
    return improvement / max(1, chi2 / len(scan.L)) - 2 * (fit.coefficients - coefficients)
