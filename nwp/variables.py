"""Every variable of a Dataset or a store, declared once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwp.errors import InputError
from nwp.geometry.checkpoints import angles
from nwp.model import MAX_ENSEMBLES, MAX_GRID, Ensemble

GRID = ("L", "L_x", "rho", "shape")
SAMPLE = (*GRID, "sample")

Batch = dict[str, NDArray[Any]]  # consecutive samples of one ensemble, by variable


@dataclass(frozen=True)
class Variable:
    long_name: str
    dtype: Any
    missing: Any
    dims: tuple[str, ...] = SAMPLE
    chunk: int = 16384  # samples
    needs_path: bool = False

    def attrs(self) -> dict[str, Any]:
        """The attributes that make xarray read unwritten values as NaN."""
        marks = {"i": {"_FillValue": self.missing}, "O": {"missing_value": self.missing}}
        return {"long_name": self.long_name, **marks.get(np.dtype(self.dtype).kind, {})}

    def is_missing(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        return np.isnan(values) if values.dtype.kind == "f" else values == self.missing


COORDINATES = {
    "L": "rows of the lattice; diameter of a disc",
    "L_x": "columns of the lattice",
    "rho": "fraction of bonds with a random weight",
    "shape": "shape of the lattice",
    "sample": "sample number",
    "checkpoint": "checkpoint number, by ascending angle",
}

# In the order of writing: `energy` comes last, as the mark that a sample is whole.
SAMPLED = {
    "path": Variable("steps of the path: R, U, L, D", object, "", chunk=1024, needs_path=True),
    "left": Variable(
        "1 if the path passes to the left of the checkpoint, else 0",
        np.int8,
        -1,
        (*SAMPLE, "checkpoint"),
        chunk=4096,
        needs_path=True,
    ),
    "length": Variable("bonds in the path", np.int32, -1, needs_path=True),
    "path_weight": Variable("total weight of the path", np.float64, np.nan, needs_path=True),
    "end_x": Variable("x displacement of the path's end", np.int32, -(2**31), needs_path=True),
    "n_loops": Variable("number of loops", np.int32, -1),
    "loop_length": Variable("bonds in all loops", np.int32, -1),
    "longest_loop": Variable("bonds in the longest loop", np.int32, -1),
    "winding_loops": Variable("loops that wind round a periodic direction", np.int32, -1),
    "energy": Variable("total weight of the path and all loops", np.float64, np.nan),
}

FIXED = {
    "phi": Variable(
        "angle of the checkpoint in the half plane, in radians",
        np.float64,
        np.nan,
        ("L", "shape", "checkpoint"),
    ),
    "planned": Variable("1 where the grid holds an ensemble", np.int8, -1, GRID),
}


def sampled(ensemble: Ensemble) -> dict[str, Variable]:
    """The variables that samples of this ensemble have."""
    return {n: v for n, v in SAMPLED.items() if ensemble.shape != "torus" or not v.needs_path}


class Grid:
    """The sorted coordinates that hold some ensembles, each with its number of samples."""

    def __init__(self, samples: Mapping[Ensemble, int]) -> None:
        self.samples = dict(sorted(samples.items()))
        self.labels = {dim: sorted({getattr(e, dim) for e in samples}) for dim in GRID}
        self.sizes = {dim: len(values) for dim, values in self.labels.items()}
        cells = math.prod(self.sizes.values())
        if len(samples) > MAX_ENSEMBLES or cells > MAX_GRID:
            raise InputError(
                f"That makes {len(samples):,} ensembles on a grid of {cells:,} cells "
                f"(L x L_x x rho x shape); the limits are {MAX_ENSEMBLES:,} and {MAX_GRID:,}. "
                "Split the campaign."
            )
        self.sizes["sample"] = max(samples.values())
        self.sizes["checkpoint"] = max(e.checkpoints for e in samples)

    def cell(self, ensemble: Ensemble) -> tuple[int, ...]:
        return tuple(self.labels[dim].index(getattr(ensemble, dim)) for dim in GRID)

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in variable.dims)

    def blank(self, variable: Variable) -> NDArray[Any]:
        return np.full(self.shape(variable), variable.missing, variable.dtype)

    def coordinates(self) -> dict[str, NDArray[Any]]:
        numbered = {dim: np.arange(self.sizes[dim]) for dim in ("sample", "checkpoint")}
        return {dim: np.array(values) for dim, values in self.labels.items()} | numbered

    def fixed(self) -> dict[str, NDArray[Any]]:
        """The values of the variables that depend on no sample."""
        phi, planned = self.blank(FIXED["phi"]), self.blank(FIXED["planned"])
        for e in self.samples:
            cell = self.cell(e)
            planned[cell] = 1
            if e.checkpoints:
                phi[cell[0], cell[3], : e.checkpoints] = angles(e.shape, e.L // 2)
        return {"phi": phi, "planned": planned}

    def region(self, ensemble: Ensemble, variable: Variable, samples: slice) -> tuple[Any, ...]:
        """Index some samples of an ensemble in a variable's array."""
        across = (slice(ensemble.checkpoints),) if "checkpoint" in variable.dims else ()
        return (*self.cell(ensemble), samples, *across)
