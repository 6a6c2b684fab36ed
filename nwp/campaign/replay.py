"""Computing a stored sample again, in full."""

from os import PathLike
from pathlib import Path

from nwp.campaign.store import Store
from nwp.errors import InputError
from nwp.model import MAX_SAMPLES, Disorder, Ensemble, checked_seed, whole
from nwp.sim.sample import Sample, in_full


def replay(
    store: str | PathLike[str] | None = None,
    *,
    L: int,
    rho: float,
    sample: int = 0,
    shape: str = "rectangle",
    L_x: int | None = None,
    seed: int | None = None,
    distribution: str | None = None,
    sigma: float | None = None,
) -> Sample:
    """Return a sample's weights, path and loops, proved optimal by their certificate.

    A store supplies the seed and the disorder; the sample need not be in it yet. Without a store
    they are arguments, with the defaults of `nwp.simulate`.
    """
    ensemble = Ensemble.checked(shape, L, L_x, rho)
    sample = whole("sample", sample, 0, MAX_SAMPLES - 1)
    if store is None:
        disorder = Disorder.checked(distribution or "gaussian", 0.5 if sigma is None else sigma)
        return in_full(checked_seed(seed or 0), disorder, ensemble, sample)
    if (seed, distribution, sigma) != (None, None, None):
        raise InputError("A store has its own seed and disorder. Give a store or those, not both.")
    campaign = Store(Path(store)).campaign
    return in_full(campaign.seed, campaign.disorder, ensemble, sample)
