"""The mean of each variable in each ensemble, without the NaN that pads a store."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.results import COMMON, Row, estimate, gather
from nwp.analysis.samples import Samples, without_padding
from nwp.errors import InputError
from nwp.model.grid import FIXED, MODEL_NUMBER
from nwp.model.variables import DISCONNECTED, GRID


def means(ds: xr.Dataset | Samples, /, **functions: Callable[[xr.Dataset], Any]) -> pd.DataFrame:
    """Tabulate the mean and the standard error of each variable, with a row for each ensemble.

    A store is padded with NaN, which a comparison turns into False. So
    `(ds.winding_loops > 0).mean("sample")` comes out too small, and this is the way to get it.

    Parameters
    ----------
    ds
        Samples, as from `nwp.open_store` or `nwp.simulate`.
    functions
        Further quantities, by their names. Each gets one of `nwp.analysis.ensembles`, and returns a
        number or a boolean for each of its samples. An ensemble that lacks a variable gets NaN.

    Returns
    -------
    pandas.DataFrame
        Indexed by `L`, `L_x`, `rho` and `shape`. It has `samples`, and `x` and `x_error` for each
        function and each variable that has one number for a sample. Samples that are
        `disconnected` count only in that column. `nwp.analysis.collapse` takes two columns.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], [0, 1], 20, shape="torus")
    >>> table = nwp.analysis.means(ds, winds=lambda ensemble: ensemble.winding_loops > 0)
    >>> table.winds.xs(0, level="rho").tolist(), table.samples.tolist()
    ([0.0, 0.0], [20, 20, 20, 20])
    """
    for name, function in functions.items():
        if name == "samples" or not callable(function):
            raise InputError(
                f"{name} must be a function of an ensemble, and not be called samples."
            )
    ensembles, rows = Samples.of(ds).ensembles, []
    for ensemble in ensembles:
        row = {"samples": ensemble.count} | _of_variables(ensemble, _scalars(ensemble))
        for name, function in functions.items() if ensemble.count else ():
            try:
                values = np.squeeze(function(data := without_padding(ensemble)))
            except (AttributeError, KeyError) as error:  # A torus has no variables of a path.
                if any(repr(lacking) in str(error) for lacking in {*ensemble.data} - {*data}):
                    continue
                raise
            if values.size != ensemble.count or values.ndim > 1 or values.dtype.kind not in "biuf":
                raise InputError(
                    f"{name} must give one number for each of the {ensemble.count:,} samples of "
                    f"{ensemble}, but gives {values.dtype} values of the shape {values.shape}."
                )
            row |= mean_with_error(name, values)
        rows.append(row)
    labels = [[getattr(ensemble, dim) for ensemble in ensembles] for dim in GRID]
    table = pd.DataFrame(rows or {"samples": []}, pd.MultiIndex.from_arrays(labels, names=GRID))
    return table.sort_index()


def mean_with_error(name: str, values: np.ndarray) -> dict[str, Any]:
    """Return `name` and `name_error` of the values that are not NaN."""
    known = pd.Series(np.ravel(values), dtype=float)
    return {name: known.mean(), f"{name}_error": known.std() / math.sqrt(known.count() or 1)}


def _scalars(ensemble: EnsembleData) -> list[str]:
    return [
        str(name)
        for name, variable in ensemble.data.items()
        if variable.dims == ("sample",)
        and variable.dtype.kind in "biuf"
        and name not in (*FIXED, MODEL_NUMBER)
    ]


def _of_variables(ensemble: EnsembleData, names: list[str]) -> Row:
    row: Row = {}
    for name in names:
        counted = ensemble.computed if name == DISCONNECTED else ensemble.complete
        read = np.flatnonzero(counted).max(initial=0) + 1  # The padding need not be read.
        values = ensemble.data[name][:read].values[counted[:read]]
        row |= mean_with_error(name + "_" * (name in COMMON), values)
    return row


def observables(samples: Samples) -> xr.Dataset | None:
    """Return the means of the user's own observables, if there are any that are single numbers."""
    recorded = samples.ds.attrs.get("observables") if "numpy_version" in samples.ds.attrs else None
    own = set(json.loads(recorded or "{}"))
    found = [(e, [name for name in _scalars(e) if name in own]) for e in samples.ensembles]
    rows = [(e, {"samples": e.count} | _of_variables(e, names)) for e, names in found if names]
    names = sorted({name + "_" * (name in COMMON) for _, names in found for name in names})
    fields = {key: field for name in names for key, field in estimate(name, f"mean {name}").items()}
    return gather(samples, fields, rows, {}).assign_attrs(names=names) if names else None
