"""Fields with the spectrum of a user's fields, and random phases."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from nwp.arrays import Floats
from nwp.checks import checked_seed
from nwp.curves.field_grid import as_floats, checked_field, split_fields
from nwp.curves.seams import broken_axes


def surrogate(fields: ArrayLike | Iterable[ArrayLike], seed: int = 0) -> Any:
    """Return fields of the same shape and spectrum, with random phases.

    A surrogate is nearly Gaussian. Whatever it shares with your fields says nothing beyond their
    spectrum. All fields' phases are turned alike, so correlated frames stay correlated. Holes stay
    where they are. So does the jump across the edge of a field that is not periodic, which would
    otherwise cover the surrogate with stripes.

    Parameters
    ----------
    fields
        As for `nwp.from_fields`.
    seed
        The same seed gives the same phases.

    Returns
    -------
    numpy.ndarray, xarray.DataArray or list
        An array for an array, a DataArray with the same coordinates for a DataArray, and otherwise
        a list of fields.

    Examples
    --------
    >>> import numpy as np
    >>> spins = np.sign(np.random.default_rng(0).normal(size=(3, 64, 64)))
    >>> other = nwp.surrogate(spins, seed=1)
    >>> np.allclose(abs(np.fft.fft2(other)), abs(np.fft.fft2(spins)))
    True
    """
    seed, found = checked_seed(seed), list[Any]()
    for i, array in enumerate(split_fields(fields)):
        values = as_floats(f"Field {i}", array, getattr(array, "attrs", {}))
        values = random_phases(checked_field(f"Field {i}", values, None).values, seed)
        found.append(array.copy(data=values) if isinstance(array, xr.DataArray) else values)
    if isinstance(fields, xr.DataArray):
        in_order = fields.transpose(..., *found[0].dims)
        return in_order.copy(data=np.reshape(found, in_order.shape)).transpose(*fields.dims)
    return np.reshape(found, fields.shape) if isinstance(fields, np.ndarray) else found


def random_phases(values: Floats, seed: int) -> Floats:
    """Return the surrogate of one field."""
    holes = np.isnan(values)
    if holes.any():  # The nearest value leaves the least of an edge.
        nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    # The second number keeps these draws apart from those of a user's fields with the same seed.
    turns = np.sign(fft.rfft2(np.random.default_rng([seed, 0x5EED]).normal(size=values.shape)))
    turns[0, 0] = 1
    smooth = _smooth_part(values, broken_axes(values, "xy"))
    found = smooth + fft.irfft2(fft.rfft2(values - smooth) * turns, values.shape)
    return np.where(holes, np.nan, found)


def _smooth_part(values: Floats, axes: str) -> Floats:
    """Return the harmonic function that jumps across the edges along `axes` as the field does.

    This is the decomposition of Moisan (J. Math. Imaging Vis. 39, 161).
    """
    jumps = np.zeros(values.shape)
    for axis, source, target in (("y", values, jumps), ("x", values.T, jumps.T)):
        if axis in axes:
            target[0] += source[-1] - source[0]
            target[-1] -= source[-1] - source[0]
    rows, columns = values.shape
    y, x = 2 * np.pi * fft.fftfreq(rows)[:, None], 2 * np.pi * fft.rfftfreq(columns)
    laplacian = 2 * np.cos(y) + 2 * np.cos(x) - 4
    laplacian[0, 0] = np.inf
    return np.asarray(fft.irfft2(fft.rfft2(jumps) / laplacian, values.shape))
