"""Where the samples of each ensemble go in the arrays of a Dataset or a store.

The arrays have the dimensions L, L_x, rho, shape and sample. Each ensemble is one cell of the grid
that the first four span. Cells for which no ensemble is planned hold missing values.
"""

import math
import zlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from nwp.errors import InputError
from nwp.limits import MAX_ENSEMBLES, MAX_GRID
from nwp.model.disorder.disorder import MODEL_ROLES
from nwp.model.domains.domain import PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.settings import DEFAULTS, SETTINGS
from nwp.model.variables import AXES, GRID, Variable, VariableArray, Variables

# Samples that differ in one of these attributes are of different models, and must not be pooled.
MODEL = tuple(name for name in SETTINGS if name != "seed") + MODEL_ROLES
CONTROL = ("control", "kappa", "force", "stretch", "geometry")

# These are the descriptions of the coordinates, which become their attribute `long_name`.
COORDINATES = {
    "L": "rows of the lattice; diameter of a disc",
    "L_x": "columns of the lattice",
    "rho": "fraction of bonds with a random weight",
    "shape": "shape of the lattice",
    "sample": "sample number",
    "checkpoint": "checkpoint number, by ascending angle",
    "loop_bin": "least length of the loops in the bin",
}

# Every store has these variables. They describe the ensembles, and do not depend on the samples.
FIXED = {
    "phi": Variable(
        "angle of the checkpoint in the half plane, in radians",
        np.float64,
        np.nan,
        ("L", "shape", "checkpoint"),
    ),
    "planned": Variable("1 where the grid holds an ensemble", np.int8, -1, GRID),
}

# `xarray.concat` keeps only the first Dataset's attributes, so a variable names the model too.
MODEL_NUMBER = "model_number"
MODEL_VARIABLE = Variable("hash of the model's settings", np.float64, np.nan, GRID)


def describe_coordinate(dim: str) -> str:
    """Return a coordinate's `long_name`. One that is not listed belongs to an observable."""
    return COORDINATES.get(dim, "position in the observable's array")


class Grid:
    """The smallest grid that holds the given ensembles.

    `samples` gives the number of samples of each ensemble, `labels` the coordinates along L, L_x,
    rho and shape, and `sizes` the length of every dimension.
    """

    def __init__(
        self,
        samples: Mapping[Ensemble, int],
        least_checkpoints: int = 1,
        first_labels: Mapping[str, list[Any]] | None = None,
    ) -> None:
        """The labels are sorted, except that the `first_labels` of a store keep their places.

        The dimension `checkpoint` gets at least `least_checkpoints` entries. The default is 1 even
        if no shape has a path, because NetCDF cannot hold an empty dimension.
        """
        self.samples, self.labels = dict(sorted(samples.items())), {}
        for dim in GRID:
            first = first_labels[dim] if first_labels else []
            self.labels[dim] = first + sorted({getattr(e, dim) for e in samples} - set(first))
        self.sizes = {dim: len(values) for dim, values in self.labels.items()}
        cells = math.prod(self.sizes.values())
        if len(samples) > MAX_ENSEMBLES or cells > MAX_GRID:
            raise InputError(
                f"That makes {len(samples):,} ensembles on a grid of {cells:,} cells "
                f"(L x L_x x rho x shape); the limits are {MAX_ENSEMBLES:,} and {MAX_GRID:,}. "
                "Split the campaign."
            )
        self.sizes["sample"] = max(samples.values())
        self.sizes["checkpoint"] = max(least_checkpoints, *(e.checkpoints for e in samples))
        self.sizes |= {dim: len(values) for dim, values in AXES.items()}

    def cell(self, ensemble: Ensemble) -> tuple[int, ...]:
        """Return the ensemble's index along each of L, L_x, rho and shape."""
        return tuple(self.labels[dim].index(getattr(ensemble, dim)) for dim in GRID)

    def shape(self, variable: Variable) -> tuple[int, ...]:
        """Return the shape of the array that holds a variable."""
        return tuple(self.sizes.get(dim, variable.length) for dim in variable.dims)

    def blank(self, variable: Variable) -> VariableArray:
        """Return an array for a variable in which every value is missing."""
        return np.full(self.shape(variable), variable.missing, variable.dtype)

    def coordinates(self, variables: Variables) -> dict[str, VariableArray]:
        """Return the labels along each dimension of a Dataset that holds these variables."""
        used = {dim: AXES[dim] for v in variables.values() for dim in v.dims if dim in AXES}
        numbered = {dim: np.arange(self.sizes[dim]) for dim in ("sample", "checkpoint")}
        numbered |= {v.dims[-1]: np.arange(v.length) for v in variables.values() if v.length}
        return {dim: np.array(values) for dim, values in self.labels.items()} | numbered | used

    def fixed(self) -> dict[str, VariableArray]:
        """Return the values of the variables in `FIXED`, which do not depend on the samples."""
        phi, planned = self.blank(FIXED["phi"]), self.blank(FIXED["planned"])
        for e in self.samples:
            cell = self.cell(e)
            planned[cell] = 1
            if isinstance(e.domain, PathDomain):
                phi[cell[0], cell[3], : e.checkpoints] = e.domain.angles()
        return {"phi": phi, "planned": planned}

    def dataset(self, variables: Variables, values: dict[str, VariableArray]) -> xr.Dataset:
        """Return the values as the same Dataset that xarray would read from a store of them."""
        values, labels = values | self.fixed(), self.coordinates(variables)
        stored = xr.Dataset(
            {name: (v.dims, values[name], v.attrs()) for name, v in {**variables, **FIXED}.items()},
            {dim: (dim, v, {"long_name": describe_coordinate(dim)}) for dim, v in labels.items()},
        )
        return xr.decode_cf(stored).load().drop_encoding()

    def region(
        self, ensemble: Ensemble, variable: Variable, samples: slice
    ) -> tuple[int | slice, ...]:
        """Return the index of some samples of an ensemble in the array of a variable."""
        across = (slice(ensemble.checkpoints),) if "checkpoint" in variable.dims else ()
        return (*self.cell(ensemble), samples, *across)


def with_sorted_labels(ds: xr.Dataset, dims: Iterable[Hashable] = GRID) -> xr.Dataset:
    """Sort a Dataset along these dimensions. A store appends new labels at the end."""
    indexes = {dim: ds.indexes[dim] for dim in dims if dim in ds.dims and dim in ds.indexes}
    return ds.isel({d: i.argsort() for d, i in indexes.items() if not i.is_monotonic_increasing})


def model_number(attrs: Mapping[str, Any]) -> float:
    """Return a positive hash of the model. A user's function counts by its results alone."""
    names = (f"{name}_fingerprint" if name in MODEL_ROLES else name for name in MODEL + CONTROL)
    values = [attrs.get(name, DEFAULTS.get(name, "")) for name in names]
    text = repr([str(value) if isinstance(value, str) else float(value) for value in values])
    return zlib.crc32(text.encode()) + 1.0


def with_model_number(ds: xr.Dataset) -> xr.Dataset:
    """Give each ensemble the number of the model that the Dataset's attributes describe."""
    dims = [dim for dim in GRID if dim in ds.dims]
    values = np.full([ds.sizes[dim] for dim in dims], model_number(ds.attrs))
    return ds.assign({MODEL_NUMBER: (dims, values, MODEL_VARIABLE.attrs())})
