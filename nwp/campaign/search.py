"""Find a transition in a bracket, and choose the values of rho at which to sample each size.

The search starts with the smallest sizes, and narrows in until it sees their probability rise. From
then on a *sketch* of the collapse guides it: the probability's log-odds as a cubic in
x = (rho - rho_c) L**(1/nu). A size is added once the sketch knows where its rise lies. The sketch
only guides. Every result comes from `nwp.analysis.critical_point`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit

from nwp.arrays import Floats
from nwp.campaign.allotment import FIRST_SAMPLES, Design, Plan
from nwp.model.ensemble import RHO_DECIMALS, Ensemble
from nwp.model.goals import Wish
from nwp.model.lattices.lattice import Lattice

SEARCH_POINTS, SEARCH_SAMPLES = 7, 2 * FIRST_SAMPLES
MAX_SEARCH_POINTS = 60  # The search stops narrowing in once a size has so many values of rho.
RISE = (0.04, 0.7)  # The probability counts as rising between these fractions of its limit.
OFFSETS = (-0.9, 0.0, 0.9)  # Each size is sampled where its log-odds are so far from the critical.
NEAR = 0.35  # An ensemble that is so near to one of the offsets serves for it.
# The sketch's parameters are rho_c, 1/nu, the critical log-odds, their slope in rho at L = 1, and
# the cubic's two higher coefficients. These are their places in its arrays.
PARAMETERS = range(6)
RHO_C, POWER, LEVEL, SLOPE, SECOND, THIRD = PARAMETERS
WITH_PRIOR = [POWER, LEVEL, SECOND, THIRD]
# These are the means and widths that the sketch takes for those four, until the data know better.
PRIOR, PRIOR_WIDTH = np.array([0.8, -1, 0, 0]), np.array([0.4, 1, 0.3, 0.1])


class Scan(NamedTuple):
    """The probability in each ensemble that has samples. It tends to `limit` on one side."""

    ensembles: list[Ensemble]
    p: Floats  # never quite 0 or 1
    counts: Floats
    limit: float

    @property
    def L(self) -> Floats:
        return np.array([ensemble.L for ensemble in self.ensembles], float)

    @property
    def rho(self) -> Floats:
        return np.array([ensemble.rho for ensemble in self.ensembles])

    @property
    def is_rising(self) -> np.ndarray:
        return (RISE[0] * self.limit < self.p) & (RISE[1] * self.limit > self.p)


def first_sizes(wishes: list[Wish]) -> list[Wish]:
    """Return the smallest size, and the first that is twice as large or else the largest."""
    ordered = sorted(wishes, key=lambda wish: wish.L)
    return [ordered[0], next((w for w in ordered if 2 * ordered[0].L <= w.L), ordered[-1])]


def rounded(rho: float, step: float) -> float:
    """Round to a multiple of 1, 2 or 5 times a power of ten, which is at most `step`."""
    power = 10 ** math.floor(math.log10(step))
    unit = power * max(factor for factor in (1, 2, 5) if factor * power <= step * 1.0001)
    return round(round(rho / unit) * unit, RHO_DECIMALS) + 0.0


def spread(wishes: list[Wish], low: float, high: float, lattice: Lattice) -> Plan:
    """Return a first look at these sizes, at even steps from `low` to `high`."""
    inner = np.linspace(low, high, SEARCH_POINTS)[1:-1]
    rhos = [low, *(rounded(rho, (high - low) / SEARCH_POINTS / 4) for rho in inner), high]
    return {w.at(rho, lattice): min(SEARCH_SAMPLES, w.samples) for w in wishes for rho in rhos}


def narrowed(scan: Scan, wishes: list[Wish], bracket: tuple[float, float]) -> Plan:
    """Return finer steps of rho round the rise, if a size has under three points on that rise."""
    for wish in reversed(wishes):
        own = (wish.L == scan.L) & (bracket[0] <= scan.rho) & (scan.rho <= bracket[1])
        rho, share, rising = scan.rho[own], scan.p[own] / scan.limit, scan.is_rising[own]
        if rising.sum() >= 3:
            continue
        # The rise is where neighbours lie on both sides of the range, or else beside what is in it.
        side = np.where(rising, 0, np.sign(share - RISE[0] - 1e-9))
        steps = np.flatnonzero((side[1:] != side[:-1]) | (side[1:] == 0))
        if not len(steps) or len(rho) >= MAX_SEARCH_POINTS:
            continue
        run = steps[steps - steps[0] == np.arange(len(steps))]  # Of two rises, the first is taken.
        return spread(wishes, rho[run[0]], rho[run[-1] + 1], scan.ensembles[0].lattice)
    return {}


@dataclass(frozen=True)
class Sketch:
    """A quick fit of the collapse, which tells the search where to sample."""

    parameters: Floats
    scan: Scan
    used: np.ndarray  # which of the scan's ensembles were fitted

    @classmethod
    def of(cls, scan: Scan) -> "Sketch | None":
        """Fit the sketch, or return None if too few ensembles lie in the rise."""
        used, y = scan.is_rising, logit(scan.p)
        weights = np.sqrt(scan.counts * scan.p * (1 - scan.p))
        sizes = [L for L in np.unique(scan.L) if np.sum(used & (L == scan.L)) >= 2]
        if len(sizes) < 2:
            return None
        own = used & (sizes[1] == scan.L)
        middle, width = scan.rho[own].mean(), np.ptp(scan.rho[own])
        slope, level = np.polyfit((scan.rho[own] - middle) / width, y[own], 1, w=weights[own])
        units = np.array([width, 1, 1, 1 / width / sizes[1] ** PRIOR[0], 1, 1])
        shift = np.clip((PRIOR[1] - level) / (slope or 1e-9), -1, 1)
        origin = np.array([middle, 0, 0, 0, 0, 0])

        def residuals(scaled: Floats) -> Floats:
            found = log_odds(origin + units * scaled, scan.L[used], scan.rho[used])
            beside_prior = (scaled[WITH_PRIOR] - PRIOR) / PRIOR_WIDTH
            return np.append((found - y[used]) * weights[used], beside_prior)

        start = [shift, PRIOR[0], PRIOR[1], slope, 0, 0]
        return cls(origin + units * least_squares(residuals, start).x, scan, used)

    @property
    def rho_c(self) -> float:
        return float(self.parameters[RHO_C])

    def slope(self, L: float) -> float:
        """Return by how much the log-odds of this size change with rho."""
        return float(abs(self.parameters[SLOPE]) * L ** self.parameters[POWER]) or 1e-300

    def points(self, wish: Wish, bracket: tuple[float, float]) -> list[Ensemble]:
        """Return the ensembles at which a size is to be sampled, old ones if they are near."""
        slope, lattice = self.slope(wish.L), self.scan.ensembles[0].lattice
        old = [e.rho for e in self.scan.ensembles if e.L == wish.L]
        found = []
        for offset in OFFSETS:
            wanted = float(np.clip(self.rho_c + offset / slope, *bracket))
            rho = min(old, key=lambda rho: abs(rho - wanted), default=math.inf)
            if abs(rho - wanted) * slope > NEAR or not bracket[0] <= rho <= bracket[1]:
                rho = float(np.clip(rounded(wanted, NEAR / slope), *bracket))
            found.append(wish.at(rho, lattice))
        return found

    def design(self, limits: Plan, needed: frozenset[Ensemble] = frozenset()) -> Design:
        """Return the fit's design for the fitted ensembles, and those that may grow to `limits`."""
        scan = self.scan
        fitted = {
            e: int(n) for e, n, u in zip(scan.ensembles, scan.counts, self.used, strict=True) if u
        }
        limits = fitted | {e: most for e, most in limits.items() if self.is_near(e)}
        L, rho = np.array([(e.L, e.rho) for e in limits], float).T
        p = expit(log_odds(self.parameters, L, rho))
        prior = np.zeros(len(self.parameters))
        prior[WITH_PRIOR] = PRIOR_WIDTH**-2
        prior[[RHO_C, SLOPE]] = 1e-9 * np.array([self.slope(1) ** 2, self.slope(1) ** -2])
        return Design(
            limits, self._derivatives(L, rho), p * (1 - p), prior, self._drift(prior) / L, needed
        )

    def is_near(self, ensemble: Ensemble) -> bool:
        return abs(ensemble.rho - self.rho_c) * self.slope(ensemble.L) < 2 * OFFSETS[-1]

    def _derivatives(self, L: Floats, rho: Floats) -> Floats:
        rho_c, power, _, slope, second, third = self.parameters
        x = slope * (rho - rho_c) * L**power
        rise = 1 + 2 * second * x + 3 * third * x**2
        by_slope = rise * (rho - rho_c) * L**power
        return np.column_stack(
            [-rise * slope * L**power, rise * x * np.log(L), x**0, by_slope, x**2, x**3]
        )

    def _drift(self, prior: Floats) -> float:
        """Return b of a correction b/L to the log-odds, as far as it exceeds twice its error."""
        L, rho, p = (values[self.used] for values in (self.scan.L, self.scan.rho, self.scan.p))
        derivatives = np.column_stack([self._derivatives(L, rho), 1 / L])
        weighted = derivatives.T * self.scan.counts[self.used] * p * (1 - p)
        covariance = np.linalg.inv(weighted @ derivatives + np.diag([*prior, 1e-4]))
        b = (covariance @ weighted @ (logit(p) - log_odds(self.parameters, L, rho)))[-1]
        return math.sqrt(max(b**2 - 4 * covariance[-1, -1], 0))


def log_odds(parameters: Floats, L: Floats, rho: Floats) -> Floats:
    rho_c, power, critical, slope, second, third = parameters
    x = slope * (rho - rho_c) * L**power
    return np.asarray(critical + x + second * x**2 + third * x**3)
