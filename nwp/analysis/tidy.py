"""Bringing a user's Dataset back to the layout that the analyses expect.

Users select, stack and concatenate their samples with xarray before they analyse them. This module
undoes those changes where the meaning is clear, and otherwise says what is wrong.
"""

import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr

from nwp.analysis.ensemble_data import OTHER_MARKS
from nwp.checks import choice
from nwp.curves.geometries import GEOMETRIES
from nwp.errors import InputError
from nwp.model.disorder.disorder import MODEL_ROLES
from nwp.model.domains import ALL_DOMAINS, DEFAULT_SHAPE, DOMAINS, GRAPH
from nwp.model.domains.domain import PathDomain
from nwp.model.grid import with_sorted_labels
from nwp.model.lattices.lattice import Lattice
from nwp.model.settings import SETTINGS
from nwp.model.variables import AXES, COMPLETION_VARIABLE, DISCONNECTED, GRID

# Samples that differ in one of these settings belong to different models, and must not be pooled.
MODEL = tuple(name for name in SETTINGS if name != "seed") + MODEL_ROLES
# The same holds for the attributes that describe control curves and users' own curves.
CONTROL = ("control", "kappa", "force", "stretch", "geometry")


def tidied(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with its samples along `sample` and any of L, L_x, rho and shape, sorted.

    Any other dimension of the samples is either turned back into those, or pooled into `sample`.
    Raise `InputError` if that cannot be done, or if a label occurs twice.
    """
    if not isinstance(ds, xr.Dataset) or "L" not in ds.coords:
        raise _not_samples_error()
    if any("_FillValue" in variable.attrs for variable in ds.data_vars.values()):
        ds = xr.decode_cf(ds)
    if any(isinstance(index, pd.MultiIndex) for index in ds.indexes.values()):
        ds = ds.unstack()  # This reads all lazy data, so it is called only if it is needed.
    if "sample" not in ds.dims:
        raise _not_samples_error()
    for dim in _other_dimensions(ds):
        ds = _back_onto_grid(ds, dim) if _labels_along(ds, dim) else _pool_runs(ds, dim)
    for dim in GRID:
        check_labels(ds, dim)
    return with_sorted_labels(ds)


def _not_samples_error() -> InputError:
    return InputError(
        "An analysis needs a Dataset with the dimension 'sample' and the coordinate 'L', "
        "as from nwp.simulate, nwp.from_curves or xarray.open_zarr."
    )


def _other_dimensions(ds: xr.Dataset) -> list[str]:
    """Return the dimensions along which the samples vary, other than those that a store has."""
    markers = [ds[name] for name in (COMPLETION_VARIABLE, *OTHER_MARKS) if name in ds]
    used = {dim for marker in markers for dim in marker.dims} - {
        *GRID,
        *AXES,
        "sample",
        "checkpoint",
    }
    return [str(dim) for dim in ds.dims if dim in used]


def _labels_along(ds: xr.Dataset, dim: str) -> list[str]:
    """Return those of the coordinates L, L_x, rho and shape that vary along `dim`."""
    return [name for name in GRID if name in ds.coords and dim in ds[name].dims]


def _back_onto_grid(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """Replace a dimension that lists ensembles one by one by the dimensions of their labels."""
    labels = _labels_along(ds, dim)
    ds = ds.drop_vars([dim], errors="ignore")
    if len(labels) == 1:
        return ds.swap_dims({dim: labels[0]})
    ds = ds.set_index({dim: tuple(labels)})
    if ds.indexes[dim].has_duplicates:
        twice = ds.indexes[dim][ds.indexes[dim].duplicated()][0]
        raise InputError(f"The labels {', '.join(labels)} = {twice} stand twice along {dim!r}.")
    return ds.unstack(dim)


def _pool_runs(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """Join the independent runs along `dim`, such as those of several seeds, along `sample`."""
    if ds.sizes[dim] > 1:
        _check_pooling(ds, dim)
    ds = ds.drop_vars("planned", errors="ignore")
    runs = [ds.isel({dim: i}, drop=True) for i in range(ds.sizes[dim])]
    # Variables without the dimension `sample` are given it too, because they can differ between
    # the runs if one of them lacks an ensemble.
    return xr.concat(runs, "sample", data_vars="all", coords="minimal", compat="override")


def _check_pooling(ds: xr.Dataset, dim: str) -> None:
    """Refuse to pool samples that are labelled as different models, and warn if they may be.

    `xarray.concat` keeps the attributes of the first Dataset only, so the settings of the others
    are lost. Only the name "seed" says that the runs along `dim` are of one model.
    """
    for name in MODEL + CONTROL:
        is_label = name in ds.coords and dim in ds[name].dims
        if name == dim or (is_label and len(pd.unique(ds[name].values.ravel())) > 1):
            raise InputError(
                f"Samples that differ in {name} cannot be pooled: select one with .sel."
            )
    if dim != "seed":
        warnings.warn(
            f"The samples along {dim!r} are pooled as runs of one model. If they are of different "
            f"models, the result is wrong: analyse each by itself, as in ds.isel({dim}=0). If they "
            f"differ only in their seed, say so with ds.rename({dim}='seed').",
            stacklevel=2,
        )


def check_labels(ds: xr.Dataset, dim: str) -> None:
    """Raise `InputError` unless the labels along L, L_x, rho or shape are valid and distinct."""
    if dim not in ds.coords:
        if ds.sizes.get(dim, 1) > 1:
            raise InputError(f"The dimension {dim} has lost its labels. Assign them again.")
        return
    if "sample" in ds[dim].dims:
        raise InputError(
            f"{dim} varies along 'sample'. Join Datasets that differ in it along {dim}."
        )
    labels = np.atleast_1d(ds[dim].values).tolist()
    if dim == "shape":
        for label in labels:
            if label != choice("shape", label, [*ALL_DOMAINS, *GEOMETRIES]):
                raise InputError(f"The label shape = {label!r} is not spelt as nwp spells it.")
    elif not all(isinstance(label, int | float) and np.isfinite(label) for label in labels):
        raise InputError(f"The labels of {dim} must be numbers: {labels}.")
    if dim in ds.dims and len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise InputError(
            f"The label {dim} = {twice} stands twice. To pool samples, join them along 'sample'."
        )


def guess_shape(data: xr.Dataset, lattice: Lattice, L: float, L_x: int | None) -> str:
    """Infer an ensemble's shape from its samples, for a Dataset that has lost the label.

    That happens after `.sel(shape=..., drop=True)`. The result is the first shape, among those that
    the campaign planned, that agrees with the samples on whether there is a path, on where it
    ends, and on whether the sides are wired.
    """
    if "geometry" in data.attrs:
        return data.attrs["geometry"].split()[0]
    if "n_nodes" in data or "graph_code" in data.attrs:
        return GRAPH
    planned = {row["shape"] for row in json.loads(data.attrs.get("ensembles", "[]"))}
    path_variables = [
        name for name in (DISCONNECTED, "length", "end_x", "left", "path") if name in data
    ]
    has_path = bool(path_variables and data[path_variables[0]].count())
    ends = np.unique(data["end_x"].dropna("sample")) if "end_x" in data else np.empty(0)
    fixed_end_x = ends[0] if len(ends) == 1 else None
    candidates = []
    kinds = DOMAINS
    if "crossings" in data:  # Only samples between wired sides have a value of this variable.
        is_wired = bool(data["crossings"].count())
        kinds = {name: kind for name, kind in DOMAINS.items() if kind.has_wired_sides == is_wired}
    for name, kind in kinds.items():
        if name in (planned or DOMAINS) and issubclass(kind, PathDomain) == has_path:
            domain = kind(lattice, int(L), L_x or kind.default_width(int(L)))
            if not isinstance(domain, PathDomain) or domain.fixed_end_x() == fixed_end_x:
                return name
            candidates.append(name)
    return candidates[0] if candidates else DEFAULT_SHAPE
