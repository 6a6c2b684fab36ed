"""Reduce the study's stores to the small files in `sums/`, from which `answer.py` works.

Run the campaigns of this folder, and then give this script the folder of their stores:

    python measure.py FOLDER

It makes each file that is still missing and whose store is there, and draws the controls itself.
It uses only nwp's public names, so you can copy it for a model of your own.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import xarray as xr

import nwp
from nwp.analysis import Estimate

SIZE = 1024  # of the curves in the bulk
SEED = 3606  # of the controls
# These are each control's curves in the bulk, and the arms that are followed at each scale.
CONTROLS = {"walk": ("lerw", 6000, 4_000_000), "tree": ("tree", 1500, 1_000_000)}
CONTROLS_BETWEEN_SIDES = {"walk": {128: 30_000, 256: 10_000}, "tree": {128: 4000, 256: 2000}}

Job = Callable[[], xr.Dataset]


def critical_point(ds: xr.Dataset) -> xr.Dataset:
    """Collapse the tori from each of the three smallest sizes on."""
    tori = ds[["winding_loops"]].sel(shape="torus")
    sizes = tori["L"].values[:3]
    fits = [nwp.analysis.critical_point(tori, L_min=L) for L in sizes]
    names = [f"rho_c{end}" for end in ("", "_error", "_systematic", "_drift", "_drift_error")]
    found = xr.concat([fit[[*names, "nu", "nu_error", "samples"]] for fit in fits], "L_min")
    data = fits[0][["probability", "probability_error"]]
    return found.assign_coords(L_min=sizes).merge(data)


def in_bulk(ds: xr.Dataset, place: int = 0) -> xr.Dataset:
    """Test the curves of one value of rho, which are counted from the smallest."""
    largest = ds.sel(L=ds["L"].max(), L_x=ds["L_x"].max())
    with_paths = [each for each in nwp.analysis.ensembles(largest) if "path" in each]
    return nwp.analysis.bulk(with_paths[place])


def control_in_bulk(name: str) -> xr.Dataset:
    control, samples, arms = CONTROLS[name]
    curves = nwp.control(control, shape="wired", aspect=1, L=SIZE, samples=samples, seed=SEED)
    return nwp.analysis.bulk(curves, max_arms=arms).squeeze()


def both_ends(ensemble: xr.Dataset) -> list[xr.Dataset]:
    """Return the paths, and the same paths as seen from their far ends.

    Left passage, the driving function and the force see only the first half of a curve.
    """
    points = nwp.analysis.curve_points(ensemble)
    rows = zip((points["x"] + 1j * points["y"]).values, points["points"].values, strict=True)
    turned = [z[count - 1] - z[:count][::-1] for z, count in rows]
    return [ensemble, nwp.from_curves(turned, geometry="strip")]


def between_sides(datasets: list[xr.Dataset]) -> xr.Dataset:
    """Measure how the curves of each size wander. The two ends of a curve share their blocks."""
    tests = {
        "left_passage": (nwp.analysis.left_passage, "kappa_domain"),
        "driving_function": (nwp.analysis.driving_function, "kappa"),
        "force": (nwp.analysis.boundary_force, "force"),
    }
    rows = []
    for ensemble in (each for ds in datasets for each in nwp.analysis.ensembles(ds)):
        ends, row = both_ends(ensemble), {"samples": ensemble.sizes["sample"]}
        for name, (test, variable) in tests.items():
            one, other = (Estimate.of(test(end), variable) for end in ends)
            mean = (one + other) / 2
            row |= {name: mean.value, f"{name}_error": mean.statistical}
        rows.append(xr.Dataset(row, {"L": ensemble["L"].item()}))
    return xr.concat(rows, "L")


def control_between_sides(name: str) -> xr.Dataset:
    draw = partial(nwp.control, CONTROLS[name][0], shape="wired", seed=SEED)
    return between_sides([draw(L=L, samples=n) for L, n in CONTROLS_BETWEEN_SIDES[name].items()])


def jobs(folder: Path) -> Iterator[tuple[str, Job]]:
    """Yield the name of each file that can be made, and the function that gives its content."""
    stores = {
        path.stem: nwp.open_store(path, chunked=False)
        for name in ("gaussian", "bimodal", "wall", "off-critical", "sides")
        if (path := folder / f"{name}.zarr").exists()
    }
    for name, ds in stores.items():
        if name in ("gaussian", "bimodal"):
            yield f"tori-{name}", partial(critical_point, ds)
        if name in ("gaussian", "bimodal", "wall"):
            yield f"bulk-{name}", partial(in_bulk, ds)
    if "off-critical" in stores:
        for place, name in enumerate(("below", "above")):
            yield f"bulk-{name}", partial(in_bulk, stores["off-critical"], place)
    if "sides" in stores:
        for place, name in enumerate(("below", "gaussian", "above")):
            yield f"sides-{name}", partial(between_sides, [stores["sides"].isel(rho=place)])
    for name in CONTROLS:
        yield f"bulk-{name}", partial(control_in_bulk, name)
        yield f"sides-{name}", partial(control_between_sides, name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stores", type=Path, help="the folder with the stores")
    parser.add_argument("--sums", type=Path, default="sums", help="the folder to fill")
    parser.add_argument("--only", default="*", help="a pattern for the files, such as 'bulk-*'")
    options = parser.parse_args()
    if not options.stores.is_dir():
        sys.exit(f"Error: {options.stores} is no folder.")
    options.sums.mkdir(exist_ok=True)
    try:
        for name, job in jobs(options.stores):
            file = options.sums / f"{name}.nc"
            if Path(name).match(options.only) and not file.exists():
                print(f"Measuring {file}", file=sys.stderr)
                found = job().drop_vars(["note", "cause", "shape"], errors="ignore")
                found.to_netcdf(file, format="NETCDF3_64BIT")
    except nwp.NwpError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
