"""Find the ensembles of a Dataset, choose among them, and join those of several Datasets."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from nwp.analysis.ensemble_data import (
    MIN_SAMPLES_FOR_VERDICT,
    OTHER_MARKS,
    EnsembleData,
    Kind,
    Width,
)
from nwp.checks import choice
from nwp.curves.geometries import GEOMETRIES
from nwp.errors import InputError
from nwp.geometry.frames import Polygon
from nwp.model.domains import ALL_DOMAINS, DEFAULT_SHAPE, DOMAINS
from nwp.model.domains.domain import PathDomain
from nwp.model.grid import CONTROL, MODEL, MODEL_NUMBER, model_number, with_sorted_labels
from nwp.model.lattices import DEFAULT_LATTICE, checked_lattice
from nwp.model.lattices.lattice import Lattice
from nwp.model.variables import AXES, COMPLETION_VARIABLE, GRID

MIN_L_FOR_VERDICT = 32  # Ground states on a smaller lattice are never called "incompatible".
# A smaller lattice with this many samples is preferred to a larger lattice with fewer.
AMPLE_SAMPLES = 1000


@dataclass(frozen=True)
class Samples:
    """The ensembles that hold samples. `ds` gives the grid on which results are laid out."""

    ds: xr.Dataset
    ensembles: list[EnsembleData]
    is_strict: bool = True  # If false, a missing variable gives a note in place of an error.

    @classmethod
    def of(cls, ds: "xr.Dataset | Samples") -> "Samples":
        if isinstance(ds, Samples):
            return ds
        ds = _tidied(ds)
        if ds.sizes["sample"] == 0:
            return cls(ds, [])
        lattice = checked_lattice(
            ds.attrs.get("lattice", DEFAULT_LATTICE.name), ds.attrs.get("dimension", 2)
        )
        dims = [dim for dim in GRID if dim in ds.dims]
        exists = np.ones([ds.sizes[dim] for dim in dims], bool)
        # A store says where its grid holds an ensemble, which spares reading the empty places.
        if "planned" in ds and set(ds["planned"].dims) == set(dims):
            exists = ds["planned"].transpose(*dims).values == 1
        places = [dict(zip(dims, at, strict=True)) for at in np.argwhere(exists).tolist()]
        found = (_ensemble_at(ds, place, lattice) for place in places)
        return cls(ds, [each for each in found if each.count or each.disconnected])

    def only(self, wanted: Callable[[EnsembleData], bool]) -> "Samples":
        return replace(self, ensembles=list(filter(wanted, self.ensembles)))

    def with_paths(self) -> list[EnsembleData]:
        return [ensemble for ensemble in self.ensembles if ensemble.has_path]

    def series(self, width: Width | None, L_min: float | None) -> Iterator[list[EnsembleData]]:
        """Yield, for each shape and rho, the ensembles with paths that differ in size alone.

        `width` gives the L_x to take for each L. Without it the shape's default width is taken. If
        fewer than two sizes have that, the aspect ratio that most sizes share is taken instead.
        """
        groups: dict[tuple[float | None, str], list[EnsembleData]] = {}
        for ensemble in self.with_paths():
            if (L_min or 0) <= ensemble.L:
                groups.setdefault((ensemble.rho, ensemble.shape), []).append(ensemble)
        for ensembles in groups.values():
            chosen = [ensemble for ensemble in ensembles if ensemble.has_width(width)]
            alike = _of_one_aspect_ratio(ensembles)
            if width is None and len(chosen) < min(len(alike), 2):
                chosen = alike
            if len(true_to_size := [e for e in chosen if not e.has_unlike_ends]) > 1:
                chosen = true_to_size
            if chosen:
                yield sorted(chosen, key=lambda ensemble: ensemble.L)

    def trimmed(self) -> "Samples":
        """Drop the labels that no ensemble has, so that results are not mostly blank."""
        dims = [dim for dim in GRID if dim in self.ds.dims]
        used = {dim: sorted({ensemble.index[dim] for ensemble in self.ensembles}) for dim in dims}
        coords = {dim: self.ds[dim].variable for dim in GRID if dim in (*dims, *self.ds.coords)}
        checkpoints = {"checkpoint": range(self.ds.sizes.get("checkpoint", 0))}
        labels = xr.Dataset(coords=coords | checkpoints, attrs=self.ds.attrs)
        ensembles = [
            _with_index(c, {d: used[d].index(c.index[d]) for d in dims}) for c in self.ensembles
        ]
        return replace(self, ds=labels.isel(used), ensembles=ensembles)


def _tidied(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with its samples along `sample` and any of L, L_x, rho and shape, sorted.

    Runs that lie along any other dimension, such as those of several seeds, are pooled.
    """
    if isinstance(ds, xr.Dataset):
        if any("_FillValue" in variable.attrs for variable in ds.data_vars.values()):
            ds = xr.decode_cf(ds)
        if any(isinstance(index, pd.MultiIndex) for index in ds.indexes.values()):
            ds = ds.unstack()  # This reads all lazy data, so it is called only if it is needed.
    if not isinstance(ds, xr.Dataset) or "L" not in ds.coords or "sample" not in ds.dims:
        raise InputError(
            "An analysis needs a Dataset with the dimension 'sample' and the coordinate 'L', "
            "as from nwp.simulate, nwp.from_curves or xarray.open_zarr."
        )
    for dim in GRID:
        check_labels(ds, dim)
    for name in ("shape", "L_x"):  # A Dataset that was made by hand takes the defaults.
        if name not in ds.coords and ("planned" in ds or {"seed", "distribution"} <= set(ds.attrs)):
            raise InputError(
                f"The Dataset has lost its label {name}. Select without drop=True, or put the "
                f"label back with .assign_coords({name}=...)."
            )
    numbers = np.ravel(ds.get(MODEL_NUMBER, []))
    if len(np.unique(numbers[numbers > 0])) > 1:
        raise InputError("The Dataset joins samples of different models. Analyse each by itself.")
    marks = [ds[name] for name in (COMPLETION_VARIABLE, *OTHER_MARKS) if name in ds]
    used = {str(dim) for mark in marks for dim in mark.dims}
    for dim in sorted(used - {*GRID, *AXES, "sample", "checkpoint"}):
        for name in MODEL + CONTROL:
            if name == dim or (name in ds.coords and len(np.unique(ds[name])) > 1):
                raise InputError(f"Samples that differ in {name} cannot be pooled: select one.")
        runs = [ds.isel({dim: i}, drop=True) for i in range(ds.sizes[dim])]
        ds = _along_sample(runs)
    return with_sorted_labels(ds)


def _along_sample(runs: list[xr.Dataset]) -> xr.Dataset:
    """Join runs. Every variable gets the dimension `sample`, since a run may lack an ensemble."""
    runs = [run.drop_vars(["planned", MODEL_NUMBER], errors="ignore") for run in runs]
    return xr.concat(runs, "sample", "all", "minimal", "override", join="outer")


def check_labels(ds: xr.Dataset, dim: str) -> None:
    """Raise `InputError` unless the labels along L, L_x, rho or shape are valid and distinct."""
    if dim not in ds.coords:
        if ds.sizes.get(dim, 1) > 1:
            raise InputError(f"The dimension {dim} has lost its labels. Assign them again.")
        return
    if others := set(ds[dim].dims) - set(GRID):
        raise InputError(
            f"{dim} varies along {others.pop()!r}. Join Datasets that differ in it along {dim}."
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


def ensembles(ds: xr.Dataset) -> list[xr.Dataset]:
    """Split a Dataset into its ensembles, each without the NaN that pads it.

    A store pads every ensemble with NaN up to the size of the largest. `mean` skips NaN, but a
    comparison turns it into False, so `(ds.path_weight < 0).mean("sample")` comes out too small.
    On the Datasets from this function it is right.

    Parameters
    ----------
    ds
        Samples, as from `nwp.open_store`.

    Returns
    -------
    list of xarray.Dataset
        One for each ensemble that has samples, with the variables of `nwp.simulate`. It has single
        labels for `L`, `L_x`, `rho` and `shape`, its own checkpoints, and the samples that the
        analyses use: those that are computed and not `disconnected`. A torus has no variables of
        the path. Lazy samples stay lazy.

    Examples
    --------
    >>> ds = nwp.simulate(L=[4, 8], rho=0.34, samples=10)
    >>> unequal = ds.where(ds["sample"] < ds["L"])
    >>> [(one["L"].item(), one.sizes["sample"]) for one in nwp.analysis.ensembles(unequal)]
    [(4, 4), (8, 8)]
    """
    return [without_padding(found) for found in Samples.of(ds).ensembles]


def without_padding(ensemble: EnsembleData) -> xr.Dataset:
    data = ensemble.data.isel(sample=np.flatnonzero(ensemble.complete))
    if not ensemble.has_path:
        first = data.isel(sample=0).compute()
        blank = [name for name, variable in first.items() if variable.isnull().all()]
        return data.drop_vars(blank).drop_dims("checkpoint", errors="ignore")
    if "phi" in data and "checkpoint" in data.dims:
        return data.isel(checkpoint=np.flatnonzero(~np.isnan(ensemble.fixed("phi"))))
    return data


def are_comparable(ensembles: list[EnsembleData]) -> bool:
    """Return whether there are several sizes, of one form and resolved equally finely."""
    if len(ensembles) < 2 or any(ensemble.has_unlike_ends for ensemble in ensembles):
        return False
    steps, units = np.transpose([(ensemble.step, ensemble.unit) for ensemble in ensembles])
    # The persistence length reads low on short curves, and so do the steps of redrawn curves.
    is_redrawn = any(ensemble.resolution.tolerance for ensemble in ensembles)
    if steps.max() > (1.3 if is_redrawn else 1.05) * steps.min() or units.max() > 1.6 * units.min():
        return False
    if not isinstance(ensembles[0].frame, Polygon) or ensembles[0].domain is not None:
        return True
    # Users' polygons could have any forms. Similar ones have the same ratio of width to size.
    ratios = [ensemble.frame.across / ensemble.L for ensemble in ensembles]
    return max(ratios) < 1.05 * min(ratios)


def _of_one_aspect_ratio(ensembles: list[EnsembleData]) -> list[EnsembleData]:
    """Return the largest group of ensembles whose L_x is the same multiple of L."""
    forms: dict[float, list[EnsembleData]] = {}
    for ensemble in ensembles:
        forms.setdefault((ensemble.L_x or 0) / ensemble.L, []).append(ensemble)
    return max(forms.values(), key=len)


def _ensemble_at(ds: xr.Dataset, index: dict[str, int], lattice: Lattice) -> EnsembleData:
    data = ds.isel(index)
    L_x, rho, shape = (data[dim].item() if dim in data.coords else None for dim in GRID[1:])
    shape = shape or ds.attrs.get("geometry", DEFAULT_SHAPE)
    kind: Kind = "excitation" if ds.attrs.get("experiment") == "excitation" else "path"
    if "control" in ds.attrs or shape in GEOMETRIES:
        kind = "control" if "control" in ds.attrs else "curve"
    elif "wall_energy" in ds:
        kind = "wall"
    return EnsembleData(index, data, shape, data["L"].item(), L_x, rho, lattice, kind)


def _with_index(ensemble: EnsembleData, index: dict[str, int]) -> EnsembleData:
    moved = copy(ensemble)  # A copy keeps the cached count, even if a run has added samples.
    moved.index = index
    return moved


def joined(parts: Sequence[Samples]) -> Samples:
    """Put the ensembles of stores of one model on one grid.

    An ensemble that several hold comes from the first that has the most samples of it. Pooling
    them would count a sample twice where the seeds are equal.
    """
    if len(parts) == 1:
        return parts[0]
    if lost := [dim for part in parts for dim in GRID if dim not in part.ds.coords]:
        raise InputError(f"A copy that has lost its label {lost[0]} can only be analysed alone.")
    labels = {
        dim: sorted({label for part in parts for label in part.ds[dim].values.ravel().tolist()})
        for dim in GRID
    }
    chosen: dict[tuple[int, ...], EnsembleData] = {}
    for ensemble in (ensemble for part in parts for ensemble in part.ensembles):
        place = tuple(labels[dim].index(getattr(ensemble, dim)) for dim in GRID)
        if place not in chosen or ensemble.count > chosen[place].count:
            chosen[place] = _with_index(ensemble, dict(zip(GRID, place, strict=True)))
    labels["checkpoint"] = list(range(max(part.ds.sizes.get("checkpoint", 0) for part in parts)))
    attrs = parts[0].ds.attrs | {"seed": [part.ds.attrs["seed"] for part in parts]}
    attrs |= {k: p.ds.attrs[k] for p in parts for k in ["critical_point"] if k in p.ds.attrs}
    return Samples(xr.Dataset(coords=labels, attrs=attrs), [chosen[at] for at in sorted(chosen)])


def pool(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join Datasets of one model, which may differ in their seeds and their ensembles.

    Unlike `xarray.concat`, it compares their settings. A sample that comes twice counts once in
    every analysis. The result is as large as the grid of all labels, so first select the variables
    that you need from large stores.

    Parameters
    ----------
    datasets
        Samples, as from `nwp.open_store` or `nwp.simulate`.

    Returns
    -------
    xarray.Dataset
        Their variables, such as `winding_loops`, joined along `sample`.

    Examples
    --------
    >>> runs = [nwp.simulate(8, 0.34, 50, shape="torus", seed=seed) for seed in (1, 2)]
    >>> nwp.analysis.pool([run[["winding_loops"]] for run in runs]).sizes["sample"]
    100
    """
    if isinstance(datasets, xr.Dataset) or not (runs := list(map(_tidied, datasets))):
        raise InputError("pool needs a list of Datasets.")
    if len({model_number(run.attrs) for run in runs}) > 1:
        named = [n for n in MODEL + CONTROL if len({run.attrs.get(n) for run in runs}) > 1]
        raise InputError(
            f"The Datasets differ in {', '.join(named) or 'what your function gives'}, so they are "
            "not of one model. Analyse each by itself."
        )
    # A label that was selected becomes a dimension again, so that the runs may differ in it.
    runs = [r.expand_dims([d for d in GRID if d in r.coords and d not in r.dims]) for r in runs]
    return _along_sample(runs).assign_attrs(seed=[run.attrs.get("seed", 0) for run in runs])


def is_cramped(shape: str | None, L: float, L_x: int | None) -> bool:
    """Return whether these labels are of a domain that is too narrow for its conformal map."""
    if shape not in DOMAINS or L_x is None:
        return False
    domain = DOMAINS[shape](DEFAULT_LATTICE, int(L), L_x)
    return isinstance(domain, PathDomain) and domain.is_cramped


def merit(shape: str | None, L: float, L_x: int | None, samples: int) -> tuple[float, ...]:
    """Return a sort key that is greatest for the ensemble that should stand for the others."""
    is_wide_enough, has_default_width = not is_cramped(shape, L, L_x), True
    if shape in DOMAINS and L_x is not None:
        has_default_width = L_x == DOMAINS[shape].default_width(int(L))
    can_be_judged = (samples >= MIN_SAMPLES_FOR_VERDICT, is_wide_enough, L >= MIN_L_FOR_VERDICT)
    size = (min(samples, AMPLE_SAMPLES), L, has_default_width, L_x or 0)
    return (*can_be_judged, shape_rank(shape), *size)


def shape_rank(shape: str | None) -> int:
    """Return a rank that is highest for the shape that `DOMAINS` lists first."""
    return -list(DOMAINS).index(shape) if shape in DOMAINS else 0
