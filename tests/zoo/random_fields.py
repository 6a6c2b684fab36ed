"""Periodic random fields of `size` by `size` pixels, each as an endless generator with a seed."""

from functools import partial
from itertools import count

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tests.zoo.ising import swendsen_wang


def _filtered(amplitude, size, seed, stretch=1.0):
    """Filter white noise. `amplitude` is a function of the square of the wave number."""
    rng, k = np.random.default_rng(seed), 2 * np.pi * np.fft.fftfreq(size)
    # This is the lattice's own Laplacian. A field that is stretched in x varies more slowly there.
    squared = 4 * np.sin(k[:, None] / 2) ** 2 + 4 * stretch**2 * np.sin(k[: size // 2 + 1] / 2) ** 2
    squared[0, 0] = np.inf
    weights = amplitude(squared).astype(np.float32)
    while True:
        yield fft.irfft2(fft.rfft2(rng.standard_normal((size, size), np.float32)) * weights)


def rough_surface(size, seed, hurst, stretch=1.0):
    return _filtered(lambda k2: k2 ** (-(1 + hurst) / 2), size, seed, stretch)


free_field = partial(rough_surface, hurst=0)  # Its level lines are SLE(4).


def spectral_surface(size, seed, hurst, aspect=1.0):
    """A surface whose spectrum is an exact power law. Its pixels are `aspect` wide and 1 high."""
    rng, k = np.random.default_rng(seed), np.fft.fftfreq(size)
    k = np.hypot(k[:, None], k[: size // 2 + 1] / aspect)
    k[0, 0] = np.inf
    while True:
        yield fft.irfft2(fft.rfft2(rng.standard_normal((size, size))) * k ** -(1 + hurst))


def movie(fields, memory, drift=(0, 0)):
    """Each frame is the last, moved by `drift` pixels and mixed with a little of a new field."""
    frame = next(fields)
    while True:
        yield frame
        frame = memory * np.roll(frame, drift, (0, 1)) + (1 - memory**2) ** 0.5 * next(fields)


def globe(seed, step=0.25, latitudes=(20, 65), longitudes=(0, 90)):
    """A free field on a part of a sphere, as a map. It is plain in the stereographic plane."""
    lat, lon = np.arange(*latitudes, step), np.arange(*longitudes, step)
    z = np.tan(np.radians(90 - lat) / 2)[:, None] * np.exp(1j * np.radians(lon))
    for plane in spectral_surface(1024, seed, 0):
        values = map_coordinates(plane, [1400 * z.real, 1400 * z.imag], order=1, mode="grid-wrap")
        yield xr.DataArray(values, {"lat": lat, "lon": lon})


def potts_spins(size, seed, sweeps=30):
    """The critical Potts model with three states. The boundaries of its domains are SLE(10/3)."""
    rng, site = np.random.default_rng(seed), np.arange(size**2).reshape(size, size)
    a, b = np.tile(site.ravel(), 2), np.ravel([np.roll(site, 1, axis) for axis in (0, 1)])
    spins = np.zeros(size**2, np.int8)
    for sweep in count(-10 * sweeps):
        joined = (spins[a] == spins[b]) & (rng.random(len(a)) < 1 - 1 / (1 + 3**0.5))
        graph = coo_array((np.ones(joined.sum()), (a[joined], b[joined])), (size**2, size**2))
        clusters, cluster = connected_components(graph, directed=False)
        spins = rng.integers(3, size=clusters, dtype=np.int8)[cluster]
        if sweep >= 0 and sweep % sweeps == 0:
            yield spins.reshape(size, size)


def white_noise(size, seed):
    """Its zero lines are percolation hulls, SLE(6), as are those of the next two fields."""
    return _filtered(np.isfinite, size, seed)


def blurred_noise(size, seed, pixels=2.0, stretch=1.0):
    return _filtered(lambda k2: np.exp(-k2 * pixels**2 / 2), size, seed, stretch)


def random_waves(size, seed, wavelength=8.0):
    return _filtered(lambda k2: abs(np.sqrt(k2) * wavelength / (2 * np.pi) - 1) < 0.03, size, seed)


def ising_spins(size, seed, sweeps=10):
    """The critical Ising model on the square lattice. Its interfaces are SLE(3)."""
    rng, site = np.random.default_rng(seed), np.arange(size**2, dtype=np.int32).reshape(size, size)
    bonds = np.concatenate([np.stack([site, np.roll(site, 1, axis)], -1) for axis in (0, 1)])
    free, spins = np.zeros(size**2, np.int8), np.ones(size**2, np.int8)
    sweep = partial(swendsen_wang, rng, bonds.reshape(-1, 2), free, spins, join=2 - 2**0.5)
    sweep(150)
    while True:
        sweep(sweeps)
        yield spins.reshape(size, size).copy()
