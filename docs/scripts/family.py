"""The other lattices in study.md: python docs/scripts/family.py FOLDER_WITH_THE_STORES"""

import dataclasses
import math
from itertools import combinations
from pathlib import Path

import numpy as np
import typer
import xarray as xr
from marked import DOCS, replace, table

from nwp import analysis
from nwp.analysis.statistics.estimate import Estimate
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit

PLANE = ("square", "honeycomb", "triangular")
STORES = (*PLANE, "3d", "4d", "5d", "6d")
NEAREST = 5  # The loops' exponents are interpolated through this many values of rho.
COLUMNS = {
    "rho_c": "ρ_c",
    "nu": "ν",
    "beta": "β",
    "d_f": "d_f, longest loop",
    "d_f_radius": "d_f, radius",
    "tau": "τ",
    "tau_from_d_f": "1 + d/d_f",
}
Exponents = dict[str, Estimate]


def from_collapses(ds: xr.Dataset) -> Exponents:
    """Fit without the smallest size. The systematic error is the move with a size more or less."""
    more, fit, fewer = (analysis.critical_point(ds, L_min=L) for L in ds.L.values[:3])
    found = {}
    for name in ("rho_c", "nu", "beta", "d_f"):
        moves = [(other[name] - fit[name]).item() for other in (more, fewer)]
        # A fit that failed is skipped. If both failed, the error is unknown.
        systematic = systematic_error([move for move in moves if math.isfinite(move)] or moves)
        found[name] = Estimate(fit[name].item(), fit[f"{name}_error"].item(), systematic)
    return found


def interpolated(size: xr.Dataset, name: str, rho_c: Estimate) -> tuple[Estimate, xr.DataArray]:
    """Interpolate one size's estimates to rho_c. Also return the values of rho that were used."""
    known = size.dropna("rho", subset=[name])
    near = known.isel(rho=np.argsort(abs(known.rho.values - rho_c.value))[:NEAREST])
    line = WeightedFit.line(near.rho.values - rho_c.value, near[f"{name}_error"].values ** 2)
    value, slope = line.parameters(near[name].values)
    return Estimate(value, math.hypot(line.errors[0], slope * rho_c.error)), near.rho


def from_loops(ds: xr.Dataset, critical: Estimate) -> Exponents:
    """Take the largest size. The error includes the drift with the size, or with the window."""
    loops, found = analysis.loop_statistics(ds).squeeze("shape"), {}
    for column, name in (("d_f_radius", "d_f"), ("tau", "tau")):
        smaller = interpolated(loops.isel(L=-2), f"{name}_by_size", critical)[0]
        largest, rhos = interpolated(loops.isel(L=-1), f"{name}_by_size", critical)
        window_move = loops[f"{name}_systematic"].sel(rho=rhos).median().item()
        systematic = systematic_error([window_move, largest.value - smaller.value])
        found[column] = dataclasses.replace(largest, systematic=systematic)
    return found


def exponents(ds: xr.Dataset) -> Exponents:
    found = from_collapses(ds)
    if ds.dimension <= 3:  # In more dimensions the tori are too small for loops that do not wind.
        found |= from_loops(ds, found["rho_c"])
        d_f = found["d_f"]
        # This is 1 + d/d_f, expanded to first order about the estimate of d_f.
        ratio = ds.dimension / d_f.value
        found["tau_from_d_f"] = d_f * (-ratio / d_f.value) + (1 + 2 * ratio)
    return found


def errors_apart(first: Estimate, second: Estimate) -> float:
    difference = first - second
    return abs(difference.value) / difference.error


def results(stores: dict[str, xr.Dataset], found: dict[str, Exponents]) -> str:
    rows = []
    for name, ds in stores.items():
        lattice = name if name in PLANE else f"d = {ds.dimension}"
        sizes, count = f"{ds.L.values[0]} to {ds.L.values[-1]}", f"{ds.energy.count().item():,}"
        cells = [str(found[name][key]) if key in found[name] else "" for key in COLUMNS]
        if name == "square":  # The manual quotes this critical point only once.
            cells[0] = "[on its own page](why.md#the-critical-point)"
        rows.append([lattice, sizes, count, *cells])
    return table(["Lattice", "L", "Samples", *COLUMNS.values()], rows)


def print_checks(found: dict[str, Exponents]) -> None:
    """Print the comparisons that the remarks under the table rest on."""
    print("Errors apart, at most, between lattices of the plane:")
    for column in list(COLUMNS)[1:-1]:
        pairs = combinations([found[name][column] for name in PLANE], 2)
        print(f"  {COLUMNS[column]}: {max(errors_apart(*pair) for pair in pairs):.1f}")
    print("Errors between τ and 1 + d/d_f:")
    for name, row in found.items():
        if "tau" in row:
            print(f"  {name}: {errors_apart(row['tau'], row['tau_from_d_f']):.1f}")


def main(stores: Path, docs: Path = DOCS) -> None:
    """Write the table of exponents from the stores."""
    opened = {name: xr.open_zarr(stores / f"loops-{name}.zarr", chunks=None) for name in STORES}
    found = {name: exponents(ds) for name, ds in opened.items()}
    replace(docs / "study.md", "exponents", results(opened, found))
    print_checks(found)


if __name__ == "__main__":
    typer.run(main)
