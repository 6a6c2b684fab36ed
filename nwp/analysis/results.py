"""Lay out estimates as a labelled Dataset, and take such a Dataset apart again."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_ERROR, EnsembleData, MissingVariable, Width
from nwp.analysis.samples import Samples
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats
from nwp.model.grid import MODEL
from nwp.model.variables import GRID
from nwp.words import phrase

Row = dict[str, ArrayLike]  # the results for one ensemble, by the name of their variable
Record = dict[str, Any]  # the same in Python's own types, as JSON takes them


class Field(NamedTuple):
    """The declaration of one variable of a result."""

    long_name: str
    dims: tuple[str, ...] = ()  # These dimensions come after those that label the ensembles.
    blank: float | str = np.nan  # This value stands where there is no result.


def estimate(
    name: str,
    long_name: str,
    dims: tuple[str, ...] = (),
    *,
    replicates: bool = False,
    systematic: bool = False,
) -> dict[str, Field]:
    """Declare an estimate and its error, and perhaps its replicates and its systematic error."""
    fields = {
        name: Field(long_name, dims),
        f"{name}_error": Field(f"standard error of {name}", dims),
    }
    if replicates:
        fields[f"{name}_jackknife"] = Field(f"{name} without one block of samples", ("block",))
    if systematic:
        fields[f"{name}_systematic"] = Field(f"systematic error of {name}")
    return fields


COMMON = {
    "samples": Field("samples used", blank=0),
    "note": Field("why an estimate is missing, or needs care", blank=""),
    "cause": Field("the kind of note, as a name for programs", blank=""),
}
LEFT_OUT = {"disconnected": Field("samples left out, since dilution cuts their path", blank=0)}
REDUCED_CHI2 = {"reduced_chi2": Field("chi-squared per degree of freedom")}


def noted(cause: str, **facts: object) -> Row:
    """Return the variables that say why an estimate is missing, or needs care."""
    return {"cause": cause, "note": phrase(f"note.{cause}", **facts)}


def too_few(count: int, needed: int = MIN_SAMPLES_FOR_ERROR) -> Row:
    return noted("few_samples", needed=needed, count=count)


def _attempt(samples: Samples, measure: Callable[[], Row]) -> Row:
    try:
        return measure()
    except MissingVariable as error:
        if samples.is_strict:
            raise
        return {"samples": 0} | noted("missing_variable", name=error.name)


def per_ensemble(
    samples: Samples,
    measure: Callable[[EnsembleData], Row],
    fields: Mapping[str, Field],
    *,
    needed: int = MIN_SAMPLES_FOR_ERROR,
    **coords: ArrayLike,
) -> xr.Dataset:
    """Measure each ensemble that has paths, and at least the `needed` number of samples."""
    rows = []
    for each in samples.with_paths():
        is_enough = each.count >= needed
        row = (
            _attempt(samples, partial(measure, each)) if is_enough else too_few(each.count, needed)
        )
        rows.append((each, {"samples": each.count} | row))
    return gather(samples, fields, rows, coords)


def per_series(
    samples: Samples,
    fit: Callable[[list[EnsembleData]], Row],
    fields: Mapping[str, Field],
    width: Width | None,
    L_min: float | None,
    *,
    needed: int = 2,
    **coords: ArrayLike,
) -> xr.Dataset:
    """Fit each series that has the `needed` number of sizes with enough samples.

    A variable over `L` has a value for each size that was fitted.
    """
    rows = []
    for series in samples.series(width, L_min):
        used = [each for each in series if each.has_enough]
        row = (
            too_few_sizes(len(used))
            if len(used) < needed
            else _attempt(samples, partial(fit, used))
        )
        for name in row.keys() & {name for name, field in fields.items() if field.dims == ("L",)}:
            row[name] = by_size(samples, used, row[name])
        rows.append((series[0], {"samples": sum(each.count for each in used)} | row))
    return gather(samples, fields, rows, coords, reduced=("L", "L_x"))


def too_few_sizes(count: int) -> Row:
    return noted("few_sizes", needed=MIN_SAMPLES_FOR_ERROR, count=count)


def by_size(samples: Samples, ensembles: list[EnsembleData], values: ArrayLike) -> Floats:
    """Return an array over the Dataset's L that has each ensemble's values, and NaN elsewhere."""
    spread = np.full((samples.ds["L"].size, *np.shape(values)[1:]), np.nan)
    spread[[ensemble.index.get("L", 0) for ensemble in ensembles]] = values
    return spread


def gather(
    samples: Samples,
    fields: Mapping[str, Field],
    rows: Iterable[tuple[EnsembleData, Mapping[str, ArrayLike]]],
    coords: Mapping[str, ArrayLike],
    reduced: tuple[str, ...] = (),
) -> xr.Dataset:
    """Build a result with the declared `fields`, and put each row at its ensemble's labels.

    `coords` labels the fields' further dimensions, and `reduced` names those that the analysis has
    fitted over. An array that is shorter than its dimension is padded with blanks. A result of
    diluted paths also counts the samples that have none, summed over what is `reduced`.
    """
    ds, diluted = samples.ds, [each for each in samples.with_paths() if each.is_diluted]
    dims = [dim for dim in GRID if dim in ds.dims and dim not in reduced]
    labels: dict[str, Any] = {
        d: ds[d].variable for d in GRID if d in ds.coords and d not in reduced
    }
    further = {"L": np.atleast_1d(ds["L"].values), "block": np.arange(jackknife.BLOCKS), **coords}
    labels |= {dim: further[dim] for field in fields.values() for dim in field.dims}
    attrs = {name: ds.attrs[name] for name in ("seed", *MODEL) if name in ds.attrs}
    sizes, variables = {dim: np.size(values) for dim, values in labels.items()}, {}
    for name, field in (COMMON | (LEFT_OUT if diluted else {}) | dict(fields)).items():
        shape = [ds.sizes[dim] for dim in dims] + [sizes[dim] for dim in field.dims]
        values = np.full(shape, field.blank, object if field.blank == "" else None)
        variables[name] = ((*dims, *field.dims), values, {"long_name": field.long_name})
    for ensemble, row in rows:
        place = tuple(ensemble.index[dim] for dim in dims)
        for name, value in row.items():
            variables[name][1][place + tuple(map(slice, np.shape(value)))] = value
    for ensemble in diluted:
        variables["disconnected"][1][tuple(ensemble.index[d] for d in dims)] += (
            ensemble.disconnected
        )
    return xr.Dataset(variables, labels, attrs)


def place_of(result: xr.Dataset, ensemble: EnsembleData) -> dict[str, int]:
    """Return where a result holds an ensemble, or its series of sizes."""
    return {dim: i for dim, i in ensemble.index.items() if dim in result["samples"].dims}


def entries(result: xr.Dataset) -> list[xr.Dataset]:
    """Split a result into one Dataset for each ensemble, or series of sizes, that had samples."""
    dims = result["samples"].dims
    present = (result["samples"].values > 0) | (result["note"].values != "")
    found = [result.isel(dict(zip(dims, at, strict=True))) for at in np.argwhere(present)]
    order = [dim for dim in ("rho", "shape", "L", "L_x") if dim in dims]
    return sorted(found, key=lambda entry: [entry[dim].item() for dim in order])


def record(entry: xr.Dataset) -> Record:
    """Return an entry's labels and numbers, with those along L or the levels as lists."""
    listed = ((), ("L",), ("level",))
    wanted = [name for name, array in entry.variables.items() if array.dims in listed]
    wanted.sort(key=lambda name: name not in entry.coords)
    return {str(name): entry[name].values.tolist() for name in wanted}
