"""Share out a round's samples, so that they lower the errors of a fit most for their cost.

A fit's parameters have the covariance inv(J' W J). J holds the derivatives of each ensemble's mean
by the parameters, and W each ensemble's samples times what one sample tells.

Small lattices are cheap, and would get nearly all samples. But they follow the scaling laws least
well, and only a comparison of sizes shows that. So the largest two sizes get at least half of the
work, and every size gets some.
"""

from dataclasses import dataclass

import numpy as np

from nwp.arrays import Floats
from nwp.model.ensemble import Ensemble

Plan = dict[Ensemble, int]  # the samples of each ensemble

FIRST_SAMPLES = 100  # An ensemble starts with so many, which a verdict needs too.
MAX_GROWTH, MIN_GROWTH = 3.0, 1.06  # A round multiplies the work done so far by a factor in here.
MARGIN = 0.96  # A round aims at this share of the target's square, so that it is seldom just short.
STEPS = 60  # A round is shared out in so many portions.
LARGEST_SHARE, LEAST_SHARE = 0.5, 0.04  # of the work, for the two largest sizes and for any size
LEAST_IN_SIZE = 0.08  # Each of a size's `needed` ensembles gets this share of the size's work.


def cost_of(plan: Plan) -> float:
    return sum(count * ensemble.nominal_seconds for ensemble, count in plan.items())


def grown(count: float, error: float, target: float) -> float:
    """Return the samples or the work after the next round, if errors fall as its inverse root."""
    return count * float(np.clip((error / target) ** 2 / MARGIN, MIN_GROWTH, MAX_GROWTH))


@dataclass
class Design:
    """A linear fit to some ensembles. The arrays have a row for each, in the order of `limits`."""

    limits: Plan  # the most samples that each may have
    derivatives: Floats
    information: Floats  # the inverse variance of one sample
    prior: Floats  # the inverse variances of the parameters without any data
    bias: Floats  # what small sizes are seen to add to the means
    needed: frozenset[Ensemble] = frozenset()

    def errors(self, plan: Plan) -> Floats:
        """Return the statistical errors of the parameters."""
        return np.diag(self._covariance(self._counts(plan))) ** 0.5

    def _counts(self, plan: Plan) -> Floats:
        return np.array([plan.get(ensemble, 0) for ensemble in self.limits], float)

    def _covariance(self, counts: Floats) -> Floats:
        weighted = self.derivatives.T * (counts * self.information)[..., None, :]
        return np.asarray(np.linalg.inv(weighted @ self.derivatives + np.diag(self.prior)), float)

    def allot(self, plan: Plan, targets: Floats, budget: float) -> Plan:
        """Add samples until the errors are predicted to meet the `targets`, or `budget` is spent.

        `targets` has an error for each parameter, which is infinite for those that do not matter.
        """
        counts, limits = self._counts(plan), np.array(list(self.limits.values()))
        seconds = np.array([ensemble.nominal_seconds for ensemble in self.limits])
        start = counts @ seconds
        portion = np.ceil(budget / STEPS / seconds)
        while (is_open := counts < limits).any() and (work := counts @ seconds) < start + budget:
            is_met = (np.diag(self._covariance(counts)) <= MARGIN * targets**2).all()
            if is_met and work >= MIN_GROWTH * start:
                break
            trials = np.minimum(counts + np.diag(portion), np.maximum(limits, counts))
            gain = self._loss(counts, targets) - self._loss(trials, targets)
            gain /= np.maximum((trials - counts) @ seconds, 1e-300)
            allowed = self._behind(counts * seconds, is_open)
            counts = trials[np.argmax(np.where(allowed, gain, -np.inf))]
        found = zip(self.limits.items(), counts, strict=True)
        return {e: max(int(n), min(FIRST_SAMPLES, most)) for (e, most), n in found if n}

    def _loss(self, counts: Floats, targets: Floats) -> Floats:
        """Return the sum of the parameters' squared errors and biases, in units of the targets."""
        covariance = self._covariance(counts)
        pull = (counts * self.information * self.bias) @ self.derivatives
        bias = np.einsum("...ij,...j", covariance, pull)
        return np.sum((np.einsum("...ii->...i", covariance) + bias**2) / targets**2, axis=-1)

    def _behind(self, work: Floats, is_open: np.ndarray) -> np.ndarray:
        """Mark the open ensembles that lack their least share of the work, or else all of them."""
        sizes, size = np.unique([e.L for e in self.limits], return_inverse=True)
        of_size = np.bincount(size, work)[size]
        is_large = size >= len(sizes) - min(2, len(sizes) - 1)
        is_needed = np.array([ensemble in self.needed for ensemble in self.limits])
        for is_behind in (
            is_needed & (work < LEAST_IN_SIZE * of_size),
            of_size < LEAST_SHARE * work.sum(),
            (size == len(sizes) - 1) & (of_size < LARGEST_SHARE / 2 * work.sum()),
            is_large & (work[is_large].sum() < LARGEST_SHARE * work.sum()),
        ):
            if (is_behind & is_open).any():
                return np.asarray(is_behind & is_open)
        return is_open
