"""The article's numbers in study.md: python docs/scripts/study.py FOLDER_WITH_THE_STORES"""

import math
from pathlib import Path

import numpy as np
import typer
import xarray as xr
from marked import DOCS, replace, table

from nwp import analysis
from nwp.report.tables import PUBLISHED
from nwp.words import with_error

SCANS = {"σ = 1/√2": "threshold-sigma07", "σ = 1": "threshold-sigma1"}
Results = dict[str, xr.Dataset]


def value_with_error(result: xr.Dataset, name: str = "kappa") -> str:
    return with_error(result[name].item(), result[f"{name}_error"].item())


def chi2(result: xr.Dataset) -> str:
    return f"χ²/dof = {result.reduced_chi2.item():.1f}"


def rectangle(result: xr.Dataset, L: int | None = None) -> xr.Dataset:
    """Select the rectangle of size L, by default the largest, at its default width."""
    L = L or result.L.max().item()
    return result.sel(shape="rectangle", L=L, L_x=4 * L + 1).squeeze("rho")


def article(results: Results) -> str:
    fit = results["fractal_dimension"].sel(shape="rectangle")
    systematic = (fit.local_exponent.max() - fit.local_exponent.min()).item() / 2
    passage = results["left_passage"]
    L = passage.L.max().item()
    wide, disc = rectangle(passage), passage.sel(shape="disc", L=L, L_x=L + 1)
    overlap = "Error {:.2g} by the article's method"
    ours = [
        (fit, f"{chi2(fit)}; systematic error {systematic:.3f}"),
        (fit, ""),
        (fit, f"Systematic error {8 * systematic:.2f}"),
        (wide, overlap.format(wide.kappa_overlap_error.item())),
        (disc, overlap.format(disc.kappa_overlap_error.item())),
    ]
    of_paths = [entry for entry in PUBLISHED if entry.analysis != "critical_point"]
    rows = []
    for published, (result, remark) in zip(of_paths, ours, strict=True):
        name = published.name
        error = math.hypot(result[f"{name}_error"].item(), published.estimate.error)
        apart = abs(result[name].item() - published.estimate.value) / error
        title = published.title.replace("kappa", "κ")
        rows.append(
            [title, value_with_error(result, name), remark, published.printed, f"{apart:.1f}"]
        )
    return table(["Quantity", "nwp", "Remark", "Published", "Errors apart"], rows)


def sizes(results: Results) -> str:
    fit, rows = results["fractal_dimension"].sel(shape="rectangle"), []
    for L in fit.L.values.tolist():
        slope = value_with_error(fit.sel(L=L), "local_exponent") if rows else ""
        rows.append([L, slope, value_with_error(rectangle(results["left_passage"], L))])
    return table(["L", "Local exponent", "κ*"], rows)


def estimates(results: Results) -> str:
    winding = results["winding_angle"].sel(shape="rectangle")
    drive, end = rectangle(results["driving_function"]), rectangle(results["end_point"])
    correlation, kurtosis = (
        value_with_error(drive, "correlation"),
        value_with_error(drive, "kurtosis"),
    )
    increments = f"Increments: correlation {correlation}, excess kurtosis {kurtosis}"
    rows = [
        ["Winding angle", value_with_error(winding), chi2(winding)],
        ["Driving function", value_with_error(drive), increments],
        ["End point", value_with_error(end), chi2(end)],
    ]
    by_radius = rectangle(results["left_passage_by_radius"])
    for R in by_radius.radius.values[[0, -1]]:
        rows.append([f"Left passage, R = {R}", value_with_error(by_radius.sel(radius=R)), ""])
    return table(["Test", "κ", "Remark"], rows)


def width(aspect: xr.Dataset) -> str:
    """Tabulate kappa against the width at the largest L.

    L_x = L + 1 is too narrow to count as a strip, so only left passage is measured there.
    """
    L, rows = aspect.L.max().item(), []
    for ratio in (1, 2, 4, 8):
        ds = aspect.sel(L=L, L_x=ratio * L + 1)
        of_strips = ["", "", ""]
        if ratio > 1:
            end = analysis.end_point(ds)
            misfit = f"{end.reduced_chi2.item():.1f}"
            of_strips = [
                value_with_error(analysis.driving_function(ds)),
                value_with_error(end),
                misfit,
            ]
        rows.append([ds.L_x.item(), value_with_error(analysis.left_passage(ds)), *of_strips])
    return table(["L_x", "κ*", "κ, driving function", "κ, end point", "Its χ²/dof"], rows)


def thresholds(scans: dict[str, xr.Dataset]) -> str:
    rows = []
    for disorder, ds in scans.items():
        larger = np.sort(ds.L.values)[1:]
        fit, without = analysis.critical_point(ds), analysis.critical_point(ds, L_min=larger[0])
        collapse = [
            value_with_error(fit, "rho_c"),
            value_with_error(fit, "nu"),
            f"{fit.quality.item():.2g}",
        ]
        crossings = ", ".join(value_with_error(fit.sel(L=L), "crossing") for L in larger)
        tori = f"{fit.samples.item():,}"
        rows.append([disorder, tori, *collapse, value_with_error(without, "rho_c"), crossings])
    header = ["Disorder", "Tori", "ρ_c", "ν", "S", "ρ_c without the smallest L"]
    return table([*header, "Crossings of successive sizes"], rows)


def main(stores: Path, docs: Path = DOCS) -> None:
    """Write the tables on the article, from the stores in a folder."""

    def opened(name: str) -> xr.Dataset:
        return xr.open_zarr(stores / f"{name}.zarr", chunks=None)

    critical, aspect = opened("critical"), opened("aspect")
    scans = {disorder: opened(name) for disorder, name in SCANS.items()}
    results = analysis.analyze(critical, max_paths=None).results
    tables = {
        "article": article(results),
        "sizes": sizes(results),
        "estimates": estimates(results),
        "width": width(aspect),
        "thresholds": thresholds(scans),
    }
    for name, text in tables.items():
        replace(docs / "study.md", name, text)


if __name__ == "__main__":
    typer.run(main)
