"""Compare five estimates of kappa for free and for wired sides, in the limit of large sizes.

Run the campaigns first, and then give this script their folder:

    for name in threshold threshold-sharp why-wired why-paths why-shapes; do
        nwp campaign run $name.toml
    done
    python wired_sides.py .

It prints a table of studies/README.md and saves a figure. It uses only nwp's public names, so you
can copy it for a model of your own: change the stores in `study`, and the constants below.
"""

import argparse
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from answer import table, widened, write_tables
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from measure import both_ends

import nwp
from nwp.analysis import Check, Estimate, decide, extrapolate

RHO = 0.34  # The paths were computed here, close to the critical point.
OFF_CRITICAL = (0.33, 0.35)  # The paths here give the slope in rho.
SMALLEST_TORUS = 32  # Smaller tori do not scale yet.
TESTS = ("fractal dimension", "winding angle", "left passage", "end point", "driving function")
# For SLE these two quantities grow linearly in ln L. This is kappa as a function of the slope.
FROM_SLOPE = {"fractal dimension": lambda s: 8 * (s - 1), "winding angle": lambda s: 4 * s}

Series = dict[str, dict[int, Estimate]]  # each test's quantity, by the size L


def critical_point(scans: list[xr.Dataset]) -> tuple[Estimate, float]:
    """Return rho_c and nu from the pooled scans of tori.

    The systematic error is the furthest that rho_c moves without the smallest size, to the crossing
    of the two largest sizes, or to the value of one scan alone.
    """
    scans = [scan[["winding_loops"]] for scan in scans]
    tori = nwp.analysis.pool(scans)
    fit, *others = (nwp.analysis.critical_point(ds, L_min=SMALLEST_TORUS) for ds in (tori, *scans))
    others.append(nwp.analysis.critical_point(tori, L_min=SMALLEST_TORUS + 1))
    values = np.array([other["rho_c"] for other in others] + [fit["crossing"][-1]])
    rho_c = Estimate.of(fit, "rho_c")
    return replace(rho_c, systematic=np.nanmax(abs(values - rho_c.value))), fit["nu"].item()


def by_size(ds: xr.Dataset) -> dict[int, xr.Dataset]:
    """Return the ensembles of the default width, by their size."""
    found = nwp.analysis.ensembles(ds)
    return {e["L"].item(): e for e in found if e["shape"] == "disc" or e["L_x"] == 4 * e["L"] + 1}


def mean(estimates: list[Estimate]) -> Estimate:
    return sum(estimates[1:], estimates[0]) / len(estimates)


def measure(ensembles: dict[int, xr.Dataset]) -> Series:
    """Run the tests that apply on each size of one shape and rho."""
    series: Series = {}
    for L, ensemble in ensembles.items():
        print(f"Measuring {ensemble.sizes['sample']:,} curves of L = {L}", file=sys.stderr)
        length = ensemble["length"].values
        ends = both_ends(ensemble) if ensemble["shape"] == "wired" else [ensemble]
        found = (
            Estimate(math.log(length.mean()), length.std() / length.mean() / len(length) ** 0.5),
            Estimate.of(nwp.analysis.winding_angle(ensemble), "variance"),
            mean([Estimate.of(nwp.analysis.left_passage(e), "kappa_domain") for e in ends]),
            Estimate.of(nwp.analysis.end_point(ensemble)),
            mean([Estimate.of(nwp.analysis.driving_function(e)) for e in ends]),
        )
        for test, value in zip(TESTS, found, strict=True):
            if value.is_known:
                series.setdefault(test, {})[L] = value
    return series


def moved(series: Series, beside: dict[float, Series], rho: float, nu: float) -> Series:
    """Move the values from RHO to `rho`, along their slope between two other values of rho.

    That slope is measured at the second size, and grows as L**(1/nu).
    """
    (low, below), (high, above) = beside.items()
    result = {}
    for test, sizes in series.items():
        size = list(sizes)[1]
        slope = (above[test][size].value - below[test][size].value) / (high - low)
        result[test] = {
            L: x + (rho - RHO) * slope * (L / size) ** (1 / nu) for L, x in sizes.items()
        }
    return result


def limits(series: Series) -> dict[str, Estimate]:
    """Return each test's kappa in the limit of large L."""
    found = {}
    for test, sizes in series.items():
        limit = extrapolate(list(sizes), list(sizes.values()), slope=test in FROM_SLOPE)
        found[test] = FROM_SLOPE[test](limit) if test in FROM_SLOPE else limit
    return found


def at_critical_point(
    series: Series, beside: dict[float, Series], rho_c: Estimate, nu: float
) -> dict[str, Estimate]:
    """Return the `limits` at rho_c. Their systematic errors include what its own error adds."""
    at, off = (limits(moved(series, beside, rho_c.value + d, nu)) for d in (0, rho_c.error))
    return {test: widened(kappa, off[test].value - kappa.value) for test, kappa in at.items()}


def agreement(kappas: dict[str, Estimate], tolerance: float) -> str:
    """Decide whether the other estimates equal that from the driving function."""
    *others, reference = kappas.values()
    checks = [Check("kappa", kappa - reference, tolerance * reference.value) for kappa in others]
    return decide(checks).answer.capitalize()


def plot_kappas(ax: plt.Axes, series: Series, title: str) -> None:
    """Draw the estimates against L. A slope stands between the two sizes that give it."""
    colours = ("#12408a", "#e0701a", "#14785a", "#7cc0ee", "#1a1a1a")
    for i, (test, sizes) in enumerate(series.items()):
        L, values = np.array(list(sizes)), list(sizes.values())
        if test in FROM_SLOPE:
            steps = zip(values, values[1:], np.diff(np.log(L)), strict=False)
            values = [FROM_SLOPE[test]((b - a) / step) for a, b, step in steps]
            L = np.sqrt(L[1:] * L[:-1])
        y, error = np.transpose([(value.value, value.error) for value in values])
        style = {"marker": "osD^v"[i], "color": colours[i], "ms": 3, "lw": 0.8}
        ax.errorbar(L * 1.03 ** (i - 2), y, error, label=test, **style)
    ax.set(title=title, xlabel="size $L$", xscale="log")
    ax.set_xticks(list(sizes), list(map(str, sizes)))
    ax.set_xticks([], minor=True)


@plt.rc_context({"font.size": 8, "axes.titlesize": 8})
def overview(free: Series, wired: Series) -> Figure:
    """Draw a ground state, and the estimates of kappa for both kinds of side."""
    figure = plt.figure(figsize=(7.6, 2.3), layout="constrained")
    state, left, right = figure.subplots(1, 3, width_ratios=(1.9, 1, 1))
    where = {"L": 96, "L_x": 185, "rho": RHO, "shape": "wired", "seed": 1205}
    samples = (nwp.replay(**where, sample=number) for number in range(1000))
    unbroken = next(s for s in samples if abs(np.diff(s.path[:, 0])).max() <= 1)
    nwp.report.plot_sample(unbroken, state, checkpoints=False).get_legend().remove()
    state.set(
        title="An exact ground state", xlabel="loops (grey), path (black), wired sides (green)"
    )
    right.sharey(left)
    right.tick_params(labelleft=False)
    plot_kappas(left, free, "Free sides")
    plot_kappas(right, wired, "Wired sides")
    left.set_ylabel(r"five estimates of $\kappa$")
    right.legend(title=r"SLE has a single $\kappa$", frameon=False, fontsize=7, loc="upper right")
    return figure


def study(folder: Path) -> tuple[str, Figure]:
    """Return the table and the figure."""
    wide, sharp, wired, discs, shapes = (
        nwp.open_store(folder / f"{name}.zarr", chunked=False)
        for name in ("threshold", "threshold-sharp", "why-wired", "why-paths", "why-shapes")
    )
    rho_c, nu = critical_point([wide, sharp])
    curves = {"Paths, wired": by_size(wired.sel(rho=RHO))}
    for title, name in (("Walk, wired", "lerw"), ("Tree path, wired", "tree")):
        counts = {L: paths.sizes["sample"] for L, paths in curves["Paths, wired"].items()}
        drawn = (nwp.control(name, shape="wired", L=L, samples=n) for L, n in counts.items())
        curves[title] = {L: paths for ds in drawn for L, paths in by_size(ds).items()}
    curves["Paths, discs"] = by_size(discs.sel(rho=RHO))
    series = {title: measure(ensembles) for title, ensembles in curves.items()}
    off = {rho: measure(by_size(wired.sel(rho=rho))) for rho in OFF_CRITICAL}
    beside = {
        rho: measure(by_size(discs.sel(rho=rho))) for rho in discs["rho"].values if rho != RHO
    }

    large = {title: limits(each) for title, each in series.items()}
    paths, in_discs = series["Paths, wired"], series.pop("Paths, discs")
    large["Paths, wired"] = at_critical_point(paths, off, rho_c, nu)
    large["Paths, discs"] = at_critical_point(in_discs, beside, rho_c, nu)
    header = ["d_f", *(f"κ, {test}" for test in TESTS), "Equal at 10%?"]
    rows: dict[str, list[object]] = {
        title: [k[TESTS[0]] / 8 + 1, *(k.get(test, "") for test in TESTS), agreement(k, 0.1)]
        for title, k in large.items()
    }
    free = measure(by_size(shapes.sel(rho=RHO, shape="rectangle")))
    return table(header, rows), overview(free, moved(paths, off, rho_c.value, nu))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stores", type=Path, help="the folder with the five stores")
    parser.add_argument("--figure", type=Path, default="overview.png", help="the picture to write")
    parser.add_argument("--page", type=Path, help="a page whose marked table is to be replaced")
    options = parser.parse_args()
    try:
        text, figure = study(options.stores)
    except nwp.NwpError as error:
        sys.exit(f"Error: {error}")
    print(text)
    figure.savefig(options.figure, dpi=240)
    if options.page:
        write_tables(options.page, {"limits": text})


if __name__ == "__main__":
    main()
