"""The commands `nwp curves` and `nwp control`, which test curves that come from no store."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nwp import terminal
from nwp.cli import arguments
from nwp.cli.analyze import Details, analysed, present, report_note, write_report
from nwp.cli.arguments import Decimal, Figures, FirstRow, Json, MaxPaths, Report
from nwp.errors import InputError
from nwp.terminal import say

if TYPE_CHECKING:
    import xarray as xr

MAX_NOTES = 6


def curves(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Tables with the columns curve, x, y; blocks of x, y between blank lines; one "
            "curve in each; .npy or .npz. Any may be gzipped.",
        ),
    ],
    geometry: Annotated[
        str | None,
        typer.Option(
            help="strip or half-plane, by default judged from the curves; or bulk, for "
            "closed loops and curves that lie anyhow."
        ),
    ] = None,
    boundary: Annotated[
        Path | None,
        typer.Option(
            metavar="POLYGON",
            help="For curves between two fixed points: a table of the domain's corners x, y.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE=COLUMN,...",
            help="Which column is which, by name or by number from 1: curve=walk,x=3,y=4. The "
            "roles are curve, x, y, z (a complex point), step and L.",
        ),
    ] = None,
    boundary_columns: Annotated[
        str | None,
        typer.Option(metavar="ROLE=COLUMN,...", help="The same for the polygon: x=2,y=3."),
    ] = None,
    decimal: Decimal = None,
    first_row: FirstRow = None,
    json: Json = False,
    max_paths: MaxPaths = arguments.MAX_PATHS,
    report: Report = None,
    figures: Figures = None,
    details: Details = False,
) -> None:
    """Test your own curves for SLE."""
    from nwp.curves.dataset import dataset_of, is_bulk
    from nwp.readers.curves import read_corners, read_curves
    from nwp.readers.table import TableOptions

    check_outputs(report, figures)
    if boundary is None and boundary_columns is not None:
        raise InputError("--boundary-columns names the columns of a polygon: give --boundary too.")
    corners, messages = None, list[str]()
    if boundary is not None:
        corners, messages = read_corners(boundary, TableOptions(boundary_columns, decimal))
    read = read_curves(files, TableOptions(columns, decimal, first_row), is_bulk(geometry))
    notes = say_notes(messages + read.messages, details)
    ds = dataset_of(read.curves, geometry, corners)
    if geometry is None and boundary is None:
        notes += say_notes(
            [f"Geometry: {ds.attrs['geometry']}. Set it with --geometry or --boundary."]
        )
    elif is_bulk(geometry):
        notes += say_notes([f"Geometry: {ds.attrs['geometry']}."])
    analyse_and_show(
        ds, title_of(files), notes, json, details, max_paths, report, figures, points=read.points
    )


def control(
    name: Annotated[
        str,
        typer.Argument(
            help="lerw (kappa = 2), reflected-lerw (2, with force -1), percolation (6) or sle."
        ),
    ],
    kappa: Annotated[float | None, typer.Option(help="For sle.")] = None,
    force: Annotated[float | None, typer.Option(help="For sle: f of SLE(kappa; f, f).")] = None,
    L: Annotated[
        list[int] | None,
        typer.Option("--L", help="A strip's height; repeatable. By default 16, 32, 64."),
    ] = None,
    samples: Annotated[int, typer.Option(help="Curves of each size.")] = 2000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same curves.")] = 0,
    stretch: Annotated[float, typer.Option(help="Multiply x by this: no longer SLE.")] = 1.0,
    save: Annotated[
        Path | None, typer.Option(help="Also write the curves to this CSV file.")
    ] = None,
    json: Json = False,
    max_paths: MaxPaths = arguments.MAX_PATHS,
    report: Report = None,
    figures: Figures = None,
    details: Details = False,
) -> None:
    """Run curves of known kappa through the same tests."""
    from nwp.curves.controls import control as generate
    from nwp.curves.points import write_curves

    check_outputs(report, figures)
    if save is not None:
        arguments.check_output(save, ".csv")
        if save.exists():
            raise InputError(f"{save} exists already. Remove it, or choose another name.")
    with terminal.meter("curves", delay=5) as meter:
        ds = generate(
            name,
            L=L or (16, 32, 64),
            samples=samples,
            kappa=kappa,
            force=force,
            seed=seed,
            stretch=stretch,
            progress=meter.progress,
        )
    notes = []
    if save is not None:
        write_curves(save, ds["curve"].values.ravel())
        notes = say_notes([f"Wrote the curves to {save}"])
    analyse_and_show(ds, ds.attrs["control"], notes, json, details, max_paths, report, figures)


def title_of(files: list[Path]) -> str:
    """Name the first file for a heading, and say how many more there are."""
    return files[0].name + f" and {len(files) - 1:,} more" * (len(files) > 1)


def say_notes(notes: list[str], details: bool = False) -> list[str]:
    """Print notes on the input, and return those that were printed.

    Without `details` a long list is cut short, but its last note, which says what was read, stays.
    """
    if len(notes) > MAX_NOTES and not details:
        hidden = "There are more remarks on these files, which --details prints."
        notes = [*notes[: MAX_NOTES - 2], hidden, notes[-1]]
    for note in notes:
        say(note)
    return notes


def check_outputs(report: Path | None, figures: Path | None) -> None:
    """Check `--report` and `--figures` before the work starts."""
    if report is not None:
        arguments.check_output(report, ".html", ".htm")
        arguments.check_figures(figures)
    elif figures is not None:
        raise InputError("--figures saves the figures of a report: give --report too.")


def analyse_and_show(
    ds: "xr.Dataset",
    name: str,
    notes: list[str],
    json: bool,
    details: bool,
    max_paths: int,
    report: Path | None,
    figures: Path | None,
    **facts: Any,
) -> None:
    """Print the analysis, and write the report if one is wanted.

    `notes` are the messages that have been printed so far, and `facts` go into the JSON.
    """
    analysis, count = analysed(ds, None, max_paths), int(ds["length"].count())
    if report is not None:
        notes = [*notes, report_note(report)]
    facts = {"curves": count, **facts}
    present(f"{name}, {count:,} curves", analysis, facts, json=json, details=details, notes=notes)
    if report is not None:
        from nwp.report.page import page

        html = page(name, analysis, count=f"{count:,} curves", figures=figures, curves=ds)
        write_report(report, html)
