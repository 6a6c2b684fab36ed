"""The energies of a spin glass's domain walls: their stiffness exponent, and their sign.

In the spin glass, the mean size of a wall's energy goes as L**theta.

In the ferromagnet, a wall costs an energy that grows with L, so it ever more rarely lowers the
energy. In the spin glass, it lowers the energy as often as it raises it. At the transition the mean
and the spread of the wall's energy grow alike. So the chance that the energy is negative is a
function of (rho - rho_c) L**(1/nu), and its curves for different sizes cross at rho_c.

Both need a wall whose two ends are free. An end that is held at one point adds a cost of its own,
which flattens the curves and moves their crossing into the spin glass.
"""

from typing import Literal

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData, MissingVariable, Width
from nwp.analysis.results import REDUCED_CHI2, Field, Row, estimate, noted, per_series
from nwp.analysis.samples import Samples
from nwp.analysis.statistics.finite_size import slope_drift, systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.arrays import Floats
from nwp.model.domains import DOMAINS
from nwp.model.domains.domain import PathDomain

MIN_RHOS = 3  # Walls at fewer values of rho are not taken for a scan.
# An energy below this fraction of the largest is the rounding error of a sum that is exactly 0.
ROUNDING = 1e-9
GLASSY_PROBABILITY = 0.45  # A chance of a negative energy above this is near its limit of 1/2.
FERROMAGNETIC_PROBABILITY = 0.01  # A chance below this is near its limit of 0.


def _fit_stiffness(ensembles: list[EnsembleData]) -> Row:
    energies = [np.abs(ensemble.column("wall_energy")) for ensemble in ensembles]
    mean = np.array([values.mean() for values in energies])
    if mean.min() < 1e-9:
        return noted("free_walls")
    error = np.array([values.std(ddof=1) / np.sqrt(len(values)) for values in energies])
    x, y = np.log([ensemble.L for ensemble in ensembles]), np.log(mean)
    # Without disorder all walls are equal and the error is 0. The floor keeps the weights finite.
    y_error = np.maximum(error / mean, 1e-6)
    line = WeightedFit.line(x, y_error**2)
    intercept, theta = line.parameters(y)
    row: Row = {}
    if len(ensembles) > 2:
        drift = float(slope_drift(x, y, y_error**2))
        # The drift is linear in y, so each point's error contributes the drift that it would cause.
        noise = float(np.linalg.norm(slope_drift(x, np.diag(y_error), y_error**2)))
        row = {"theta_drift": drift, "theta_drift_error": noise}
        row["theta_systematic"] = systematic_error([drift], noise)
    return row | {
        "theta": theta,
        "theta_error": line.errors[1],
        "amplitude": np.exp(intercept),
        "reduced_chi2": line.reduced_chi2(y),
        "wall_energy": mean,
        "wall_energy_error": error,
    }


FIELDS = {
    **estimate("theta", "slope of ln <|wall_energy|> against ln L", systematic=True),
    **estimate("theta_drift", "change in theta from leaving out the smallest size"),
    **estimate("wall_energy", "mean size of the wall's energy", ("L",)),
    "amplitude": Field("prefactor of the power law"),
    **REDUCED_CHI2,
}


def stiffness(
    ds: xr.Dataset | Samples, *, L_min: float | None = None, width: Width | None = None
) -> xr.Dataset:
    """Fit `<|wall_energy|> = amplitude * L**theta`, for each shape and rho.

    Parameters
    ----------
    ds
        Samples of the experiment "spin-glass", at two sizes or more.
    L_min
        Leave out smaller sizes.
    width
        A function that gives the L_x to use for each L. By default it is the shape's own; if no
        two ensembles have that, the multiple of L that most have.

    Returns
    -------
    xarray.Dataset
        For each shape and rho:

        - `theta`, `amplitude`: a weighted fit in log-log.
        - `reduced_chi2`, and `theta_drift`, the change in theta without the smallest size. The
          part of that which exceeds its noise is `theta_systematic`.
        - `wall_energy`: over `L`, the mean of its absolute value.

    Examples
    --------
    >>> ds = nwp.simulate([4, 12], 1, 300, sigma=1, shape="band", experiment="spin-glass")
    >>> -0.5 < nwp.analysis.stiffness(ds).theta.item() < -0.1
    True
    """
    samples = Samples.of(ds)
    if any("wall_energy" not in ensemble.data for ensemble in samples.ensembles):
        raise MissingVariable("wall_energy")
    return per_series(samples, _fit_stiffness, FIELDS, width, L_min)


def has_free_ends(shape: str | None) -> bool:
    """Return whether a wall in this shape chooses both of its ends."""
    kind = DOMAINS.get(shape or "")
    is_free = kind is not None and issubclass(kind, PathDomain) and kind.has_free_start
    return kind is not None and is_free and not kind.has_wired_sides


FREE_SHAPE = next(filter(has_free_ends, DOMAINS))  # Messages recommend this shape.


def free_walls(samples: Samples) -> list[EnsembleData]:
    """Return the ensembles of walls with free ends that share one aspect ratio.

    The chance of a negative energy depends on the aspect ratio. Of several ratios, the one with the
    most ensembles is taken, but any that has two sizes comes before one that has not.
    """
    walls = [
        ensemble
        for ensemble in samples.ensembles
        if ensemble.kind == "wall" and has_free_ends(ensemble.shape) and ensemble.rho is not None
    ]
    return max(
        (_with_aspect_ratio_of(ensemble, walls) for ensemble in walls),
        key=lambda group: (len({e.L for e in group}) > 1, len(group), sum(e.count for e in group)),
        default=[],
    )


def _with_aspect_ratio_of(model: EnsembleData, walls: list[EnsembleData]) -> list[EnsembleData]:
    """Take for each L the width that is nearest to the model's, if it is within one column."""
    ratio = model.definition.L_x / model.L
    misses = {(e.L, e.L_x): abs(e.definition.L_x - ratio * e.L) for e in walls}
    widths = dict(sorted(misses, key=lambda size: -misses[size]))  # The nearest comes last.
    return [e for e in walls if e.L_x == widths[e.L] and misses[e.L, e.L_x] <= 1]


def scanned_walls(samples: Samples) -> list[EnsembleData]:
    """Return the free walls if they have enough sizes and values of rho for a collapse, or []."""
    walls = free_walls(samples)
    is_scan = len({e.L for e in walls}) > 1 and len({e.rho for e in walls}) >= MIN_RHOS
    return walls if is_scan else []


def counted_negative(energy: Floats) -> Floats:
    """Return 1 for each wall whose energy is negative, 0 if it is positive, and 1/2 if it is 0.

    With couplings of +-J, many walls cost exactly 0 at every size. The slightest noise in the
    couplings would make half of those negative, so they count half. The chance then tends to 1/2
    in the spin glass, as it does for continuous couplings.
    """
    return np.where(abs(energy) <= ROUNDING * abs(energy).max(), 0.5, energy < 0)


def only_phase(scan: xr.Dataset) -> Literal["ferromagnet", "spin glass", ""]:
    """Name the phase in which a whole scan lies, or return "" if the data do not single one out.

    `scan` is the result of `critical_point` for walls.
    """
    p, dp = (scan[name].dropna("L", how="all") for name in ("probability", "probability_error"))
    if scan["converged"] or p.sizes["L"] < 2:
        return ""
    # This is the chance at the largest size minus that at the smallest, in standard errors.
    growth = ((p[-1] - p[0]) / np.hypot(dp[-1], dp[0])).dropna("rho")
    largest = p[-1].sel(rho=growth["rho"])
    if not growth.size:
        return ""
    # At every rho, the chance must be on its way to the phase's limit, or have arrived there.
    if ((growth < -1) | (largest < FERROMAGNETIC_PROBABILITY)).all():
        return "ferromagnet"
    if ((growth > 1) | (largest > GLASSY_PROBABILITY)).all():
        return "spin glass"
    return ""
