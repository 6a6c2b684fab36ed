"""A test of the domain Markov property that assumes neither SLE nor conformal invariance.

Each sample has two paths that share their first steps. If the property holds, their continuations
have the same law, so any measure of them has the same mean on both.
"""

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import Field, Row, estimate, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats, Points
from nwp.errors import InputError
from nwp.geometry.bundle import of_curves, of_paths
from nwp.geometry.zipper import unzip

NEEDED = ("path", "fresh_path", "cut")
# A continuation has come back if it gets within this fraction of the cut's distance from the start.
RETURN_FRACTION = 0.75
# The driving function is followed until the Loewner time has grown by this fraction.
TIME_FRACTION = 0.5
MEASURES = {
    "length": "steps after the cut",
    "returns": "chance of coming back toward the start",
    "wandering": "squared change of the driving function after the cut, in a unit of time",
}


def _row(ensemble: EnsembleData) -> Row:
    columns = (ensemble.column(name) for name in NEEDED)
    # The array has the axes (sample, true or fresh, measure).
    pairs = np.array([_pair(ensemble, *sample) for sample in zip(*columns, strict=True)])
    true, fresh = np.moveaxis(jackknife.means([pairs]), 1, 0)
    row: Row = {"p_value": _hotelling(pairs[:, 1] - pairs[:, 0])}
    for i, name in enumerate(MEASURES):
        row |= jackknife.summary(f"true_{name}", true[:, i])
        row |= jackknife.summary(f"fresh_{name}", fresh[:, i])
        if true[:, i].min() > 0:
            row |= jackknife.summary(f"{name}_ratio", fresh[:, i] / true[:, i])
    scaled = (fresh - true) / np.maximum(pairs.std(axis=(0, 1)), 1e-9)
    largest = scaled[:, abs(scaled[0]).argmax()]
    return row | jackknife.summary("difference", largest * (1 if largest[0] >= 0 else -1))


def _pair(ensemble: EnsembleData, true: str, fresh: str, cut: float) -> list[list[float]]:
    """Return the `MEASURES` of one sample's true continuation, and of its fresh one."""
    cut = int(cut)
    if not 0 < cut <= min(len(true), len(fresh)) or true[:cut] != fresh[:cut]:
        raise InputError(
            f"In {ensemble}, a path and its fresh_path do not share their first steps."
        )
    curves = of_paths([true, fresh]).split()
    images = [ensemble.frame.standard(z) for z in curves]
    measures = []
    for z, wandering in zip(curves, _wandering(images, cut, ensemble.frame.is_strip), strict=True):
        returns = abs(z[cut:]).min() < RETURN_FRACTION * abs(z[cut])
        measures.append([len(z) - 1 - cut, float(returns), wandering])
    return measures


def _wandering(images: list[Points], cut: int, strip: bool) -> Floats:
    kept = unzip(of_curves([images[0][: cut + 1]]), np.array([np.inf]), strip=strip)
    later = unzip(of_curves(images), (1 + TIME_FRACTION) * kept.time[0], strip=strip)
    return ((later.value - kept.value) ** 2 / np.maximum(later.time - kept.time, 1e-12))[:, 0]


def _hotelling(differences: Floats) -> float:
    """Return Hotelling's p-value for all columns having the mean 0. Zero columns are ignored."""
    count, mean = len(differences), differences.mean(axis=0)
    covariance = np.cov(differences.T)
    rank = np.linalg.matrix_rank(covariance)
    if rank == 0:
        return float(not mean.any())
    square = count * mean @ np.linalg.pinv(covariance) @ mean
    return float(fdtrc(rank, count - rank, square * (count - rank) / (rank * (count - 1))))


def has_continuations(ensemble: EnsembleData) -> bool:
    return ensemble.domain is not None and all(name in ensemble.data for name in NEEDED)


FIELDS = {
    **estimate("difference", "largest difference in a measure's mean, over its standard deviation"),
    "p_value": Field("chance of such differences, under the Markov property"),
}
for _name, _meaning in MEASURES.items():
    FIELDS |= estimate(f"true_{_name}", f"{_meaning}, of the true path")
    FIELDS |= estimate(f"fresh_{_name}", f"{_meaning}, of the fresh path")
    FIELDS |= estimate(f"{_name}_ratio", "the fresh path's over the true path's")


def markov_property(ds: xr.Dataset | Samples) -> xr.Dataset:
    """Compare how true and fresh paths go on from the steps that they share.

    Parameters
    ----------
    ds
        Samples of the experiment "markov", or of `nwp.control` with `markov=True`. They need the
        variables `path`, `fresh_path` and `cut`.

    Returns
    -------
    xarray.Dataset
        For each ensemble, the means of three measures of a continuation. A ratio is the fresh
        over the true, and is 1 with the domain Markov property.

        - `true_length`, `fresh_length`, `length_ratio`: its steps.
        - `true_returns`, `fresh_returns`, `returns_ratio`: whether it comes back to within three
          quarters of the cut's distance from the start.
        - `true_wandering`, `fresh_wandering`, `wandering_ratio`: (change in W)**2 / time, of its
          driving function W, while the Loewner time grows by half.
        - `difference`: the largest of the three differences, in its measure's standard deviation.
        - `p_value`: from Hotelling's test of all three, in pairs.

    Examples
    --------
    >>> ds = nwp.simulate(24, 0.34, 400, shape="disc", experiment="markov")
    >>> bool(nwp.analysis.markov_property(ds).p_value < 0.001)
    True
    """
    samples = Samples.of(ds)
    ensembles = samples.with_paths()
    if samples.ensembles and not (ensembles and all(map(has_continuations, ensembles))):
        raise InputError(
            "The Markov test needs the variables 'path', 'fresh_path' and 'cut', which the "
            'experiment "markov" gives.'
        )
    return per_ensemble(samples, _row, FIELDS)
