"""Samples as a Dataset, with no store and no cluster."""

from collections.abc import Sequence

import xarray as xr

from nwp.dataset import assemble, require_room
from nwp.model import MAX_SAMPLES, Disorder, checked_seed, multiply, whole
from nwp.sim.sampler import Sampler
from nwp.variables import Grid


def simulate(
    L: int | Sequence[int],
    rho: float | Sequence[float],
    samples: int = 100,
    *,
    shape: str | Sequence[str] = "rectangle",
    L_x: int | Sequence[int] | None = None,
    seed: int = 0,
    distribution: str = "gaussian",
    sigma: float = 0.5,
) -> xr.Dataset:
    """Compute samples 0 to `samples` - 1 in the calling thread.

    The Dataset has the dimensions, variables and values that a campaign with this seed stores.
    As in a campaign file, `L`, `L_x`, `rho` and `shape` may be lists, and lists multiply.
    """
    seed, disorder = checked_seed(seed), Disorder.checked(distribution, sigma)
    samples = whole("samples", samples, 1, MAX_SAMPLES)
    grid = Grid(dict.fromkeys(multiply(shape, L, L_x, rho), samples))
    require_room(grid)
    batches = ((e, Sampler(seed, disorder, e).batch(range(samples))) for e in grid.samples)
    return assemble(grid, batches, {"seed": seed, **disorder.attrs()})
