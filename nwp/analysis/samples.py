"""Find the ensembles of a Dataset, choose among them, and join those of several Datasets."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import EnsembleData, Width
from nwp.analysis.tidy import guess_shape, tidied
from nwp.errors import InputError
from nwp.geometry.frames import Polygon
from nwp.model.ensemble import DEFAULT_LATTICE
from nwp.model.lattices import checked_lattice
from nwp.model.lattices.lattice import Lattice
from nwp.model.variables import GRID


@dataclass(frozen=True)
class Samples:
    """The ensembles that hold samples. `ds` gives the grid on which results are laid out."""

    ds: xr.Dataset
    ensembles: list[EnsembleData]

    @classmethod
    def of(cls, ds: "xr.Dataset | Samples") -> "Samples":
        if isinstance(ds, Samples):
            return ds
        ds = tidied(ds)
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
        ensembles = [_ensemble_at(ds, place, lattice) for place in places]
        return cls(
            ds, [ensemble for ensemble in ensembles if ensemble.count or ensemble.disconnected]
        )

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
            if (
                width is None
                and len(chosen) < 2
                and len(alike := _of_one_aspect_ratio(ensembles)) > 1
            ):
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
        return Samples(labels.isel(used), ensembles)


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
    return [_without_padding(found) for found in Samples.of(ds).ensembles]


def _without_padding(ensemble: EnsembleData) -> xr.Dataset:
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
    L = data["L"].item()
    L_x, rho, shape = (data[dim].item() if dim in data.coords else None for dim in GRID[1:])
    return EnsembleData(
        index, data, shape or guess_shape(data, lattice, L, L_x), L, L_x, rho, lattice
    )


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
    return Samples(xr.Dataset(coords=labels, attrs=attrs), [chosen[at] for at in sorted(chosen)])
