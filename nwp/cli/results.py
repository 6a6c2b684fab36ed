"""`nwp analyze`, `report` and `show`: what a store holds."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nwp.cli import arguments, output
from nwp.cli.arguments import Figures, Json, MaxPaths, Smallest, StorePath
from nwp.cli.output import say

if TYPE_CHECKING:
    import xarray as xr

    from nwp.analysis import Analysis
    from nwp.campaign.store import Store

SHOWN = {"rectangle": 64, "disc": 80, "torus": 64}  # the largest L that a report draws


def analysed(ds: "xr.Dataset", L_min: float | None, max_paths: int) -> "Analysis":
    from nwp.analysis import analyze

    with output.meter("paths unzipped", delay=5) as meter:
        return analyze(ds, L_min=L_min, max_paths=max_paths or None, progress=meter.progress)


def _of_store(store: "Store", L_min: float | None, max_paths: int) -> "Analysis":
    import xarray as xr

    return store.read(lambda: analysed(xr.open_zarr(store.path, chunks=None), L_min, max_paths))


def present(heading: str, analysis: "Analysis", json: bool, **more: Any) -> None:
    from nwp.cli.printing import show_analysis

    if json:
        output.show_json(more | analysis.to_dict())
    else:
        show_analysis(heading, analysis.to_dict())


def write_report(out: Path, name: str, analysis: "Analysis", **parts: Any) -> None:
    import matplotlib

    matplotlib.use("agg")
    from nwp.report.page import page

    out.write_text(page(name, analysis, **parts), encoding="utf-8", errors="replace")
    say(f"Wrote the report {out}")


def analyze(
    path: StorePath = None,
    json: Json = False,
    L_min: Smallest = None,
    max_paths: MaxPaths = arguments.MAX_PATHS,
) -> None:
    """Print the estimates, and whether the paths are compatible with SLE."""
    store = arguments.open_store(path)
    done, total = sum(store.done().values()), sum(store.campaign.grid.samples.values())
    analysis = _of_store(store, L_min, max_paths)
    present(f"{store.path}, {done:,} of {total:,} samples", analysis, json, done=done, total=total)


def report(
    path: StorePath = None,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    figures: Figures = None,
    L_min: Smallest = None,
    max_paths: MaxPaths = arguments.MAX_PATHS,
) -> None:
    """Write the verdict, the estimates and the figures as one HTML file."""
    arguments.check_output(out, ".html", ".htm")
    store = arguments.open_store(path)
    from nwp.model import Ensemble
    from nwp.report.page import provenance
    from nwp.sim.sample import in_full

    campaign, done = store.campaign, store.done()
    analysis = _of_store(store, L_min, max_paths)
    examples = []
    for shape, limit in SHOWN.items():
        if stored := [e for e in done if e.shape == shape and done[e]]:
            rhos = sorted({e.rho for e in stored})
            L = min(max(e.L for e in stored), limit)
            ensemble = Ensemble.checked(shape, L, None, rhos[len(rhos) // 2])
            examples.append(in_full(campaign.seed, campaign.disorder, ensemble, 0))
    counts = [(e, done[e], campaign.grid.samples[e]) for e in done]
    history = provenance(counts, json_module.loads(store.attrs["runs"]))
    name = store.path.resolve().name
    write_report(out, name, analysis, samples=examples, provenance=history, figures=figures)


def show(
    L: Annotated[int, typer.Option("--L", help="Rows; for a disc, its diameter.")],
    rho: Annotated[float, typer.Option(help="Fraction of bonds with a random weight.")],
    out: Annotated[Path, typer.Option(help="The picture to write: PNG, PDF or SVG.")],
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="STORE",
            help="Gives seed and disorder; by default, the only store here, if any.",
        ),
    ] = None,
    L_x: Annotated[
        int | None, typer.Option("--L-x", help="Columns; by default 4L+1 for a rectangle.")
    ] = None,
    shape: Annotated[str, typer.Option(help="rectangle, disc or torus.")] = "rectangle",
    sample: Annotated[int, typer.Option(help="The sample's number.")] = 0,
    seed: Annotated[int | None, typer.Option(help="Without a store; by default 0.")] = None,
    distribution: Annotated[
        str | None, typer.Option(help="Without a store: gaussian or bimodal.")
    ] = None,
    sigma: Annotated[float | None, typer.Option(help="Without a store; by default 0.5.")] = None,
) -> None:
    """Draw one ground state, stored or not."""
    arguments.check_output(out, ".png", ".pdf", ".svg", ".jpg", ".jpeg")
    import matplotlib

    matplotlib.use("agg")
    from nwp.campaign.replay import replay
    from nwp.report.lattice import picture

    if (
        path is None
        and (seed, distribution, sigma) == (None, None, None)
        and arguments.stores_here()
    ):
        path = arguments.open_store(None).path
    given: dict[str, Any] = {"seed": seed, "distribution": distribution, "sigma": sigma}
    state = replay(path, L=L, rho=rho, sample=sample, shape=shape, L_x=L_x, **given)
    picture(state).savefig(out, dpi=min(max(150, state.L), 500))
    source = f"the seed and disorder of {path}" if path else "no store"
    say(f"Wrote {out}, using {source}: energy {state.energy:.6f}, {len(state.loops):,} loops.")
