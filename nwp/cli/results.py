"""`nwp analyze`, `report` and `show`: what a store holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nwp.cli import arguments, output
from nwp.cli.arguments import Figures, Json, MaxPaths, Smallest, StorePaths
from nwp.cli.output import say

if TYPE_CHECKING:
    import xarray as xr

    from nwp.analysis import Analysis
    from nwp.analysis.source import Source
    from nwp.cli.study import Share


def analysed(ds: "xr.Dataset | Source", L_min: float | None, max_paths: int) -> "Analysis":
    from nwp.analysis import analyze

    with output.meter("paths unzipped", delay=5) as meter:
        return analyze(ds, L_min=L_min, max_paths=max_paths or None, progress=meter.progress)


def _of_stores(
    paths: list[Path] | None, L_min: float | None, max_paths: int
) -> tuple["Analysis", list["Share"]]:
    from nwp.cli.study import open_stores, read_study

    analysis, shares = read_study(open_stores(paths), lambda ds: analysed(ds, L_min, max_paths))
    for share in shares:
        for ensemble, other in share.unused.items():
            say(f"{ensemble} is taken from {other}, not from {share.store.path}.")
    return analysis, shares


def _counts(shares: list["Share"]) -> tuple[int, int]:
    """The samples done, and planned."""
    return sum(sum(s.done.values()) for s in shares), sum(sum(s.planned.values()) for s in shares)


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
    paths: StorePaths = None,
    json: Json = False,
    L_min: Smallest = None,
    max_paths: MaxPaths = arguments.MAX_PATHS,
) -> None:
    """Print the estimates, and whether the paths are compatible with SLE."""
    analysis, shares = _of_stores(paths, L_min, max_paths)
    done, total = _counts(shares)
    names = ", ".join(str(share.store.path) for share in shares)
    present(f"{names}, {done:,} of {total:,} samples", analysis, json, done=done, total=total)


def report(
    paths: StorePaths = None,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    figures: Figures = None,
    L_min: Smallest = None,
    max_paths: MaxPaths = arguments.MAX_PATHS,
) -> None:
    """Write the verdict, the estimates and the figures as one HTML file."""
    arguments.check_output(out, ".html", ".htm")
    analysis, shares = _of_stores(paths, L_min, max_paths)
    from nwp.campaign.examples import examples
    from nwp.report.provenance import history

    write_report(
        out,
        ", ".join(share.name for share in shares),
        analysis,
        count="{:,} of {:,} samples".format(*_counts(shares)),
        samples=list(examples([(share.store.campaign, share.done) for share in shares])),
        provenance=[history(s.name, s.store.attrs, s.planned, s.done, s.unused) for s in shares],
        figures=figures,
    )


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
