"""The commands `nwp curves`, `nwp fields` and `nwp control`, whose curves come from no store."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nwp import terminal
from nwp.cli import arguments
from nwp.cli.analyze import analysed, present, write_report
from nwp.cli.arguments import Decimal, Details, Figures, FirstRow, Json, MaxPaths, Report, Tolerance
from nwp.errors import InputError, prefix_errors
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
    tolerance: Tolerance = arguments.TOLERANCE,
    max_paths: MaxPaths = None,
    report: Report = None,
    figures: Figures = None,
    details: Details = False,
) -> None:
    """Test your own curves for SLE."""
    from nwp.curves.dataset import dataset_of, is_bulk
    from nwp.readers.curves import read_corners, read_curves
    from nwp.readers.table import TableOptions

    arguments.check_report(report, figures)
    if boundary is None and boundary_columns is not None:
        raise InputError("--boundary-columns names the columns of a polygon: give --boundary too.")
    corners, messages = None, list[str]()
    if boundary is not None:
        corners, messages = read_corners(boundary, TableOptions(boundary_columns, decimal))
    read = read_curves(files, TableOptions(columns, decimal, first_row), is_bulk(geometry))
    say_notes(messages + read.messages, details)
    ds = dataset_of(read.curves, geometry, corners)
    if geometry is None and boundary is None:
        say(f"{_geometry(ds)} Set it with --geometry or --boundary.")
    elif is_bulk(geometry):
        say(_geometry(ds))
    name = _title_of(files)
    _analyse_and_show(
        ds, name, json, details, tolerance, max_paths, report, figures, points=read.points
    )


def fields(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Fields or stacks of fields: .npy, .npz, NetCDF, HDF5, .mat, TIFF, PNG, GDAL's "
            "rasters, text matrices, or tables of x, y and values.",
        ),
    ],
    level: Annotated[
        list[float] | None,
        typer.Option(
            help="The value that the lines follow; repeatable. By default each field's median, or "
            "for labels such as spins, each against the rest."
        ),
    ] = None,
    levels: Annotated[
        int | None, typer.Option(metavar="N", help="Trace so many evenly spaced quantiles instead.")
    ] = None,
    surrogate: Annotated[
        bool,
        typer.Option(
            "--surrogate", help="Compare with fields of the same spectrum and random phases."
        ),
    ] = False,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="Join the lines across the edges, in x and y.")
    ] = False,
    periodic_in: Annotated[
        str | None, typer.Option(metavar="x|y", help="Join them along one axis only.")
    ] = None,
    variable: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The array, channel or column to read; * is any text."),
    ] = None,
    spacing: Annotated[
        str | None,
        typer.Option(
            metavar="DX,DY",
            help="The distances between columns and between rows. By default those that the "
            "file states, or else 1.",
        ),
    ] = None,
    decimal: Decimal = None,
    first_row: FirstRow = None,
    json: Json = False,
    tolerance: Tolerance = arguments.TOLERANCE,
    max_paths: MaxPaths = None,
    report: Report = None,
    figures: Figures = None,
    details: Details = False,
) -> None:
    """Measure the level lines of fields or images, and test them for SLE."""
    from nwp.curves.field_grid import checked_spacing
    from nwp.curves.fields import Tracer
    from nwp.curves.levels import MEDIAN, Asked, checked_levels
    from nwp.curves.surrogate import random_phases
    from nwp.readers.fields import FieldFiles
    from nwp.readers.table import TableOptions

    arguments.check_report(report, figures)
    if periodic and periodic_in is not None:
        raise InputError(
            "--periodic means both axes, and --periodic-in one. Give only one of them."
        )
    steps = checked_spacing(spacing and spacing.split(","))
    read = FieldFiles(files, variable, steps, TableOptions(None, decimal, first_row))
    asked = checked_levels(MEDIAN if not level and levels is None else level or None, levels)
    tracer, other = (Tracer(asked, periodic_in or periodic) for _ in range(2))
    for field in read:
        traced = tracer.add(field)
        if surrogate and traced:  # Its levels divide its own pixels in the same shares.
            same_shares = [Asked("quantile", each.share) for each in traced]
            other.add(replace(field, values=random_phases(field.values, 0)), same_shares)
    ds = tracer.dataset(say)
    say_notes(read.messages(), details)
    say(
        f"Traced the {ds.attrs['geometry_reason']}."
        + " Choose a level with --level." * (not level and not levels)
    )
    with prefix_errors("The surrogates"):
        shuffled = other.dataset(lambda _: None) if surrogate else None
    _analyse_and_show(
        ds, _title_of(files), json, details, tolerance, max_paths, report, figures, shuffled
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
    tolerance: Tolerance = arguments.TOLERANCE,
    max_paths: MaxPaths = None,
    report: Report = None,
    figures: Figures = None,
    details: Details = False,
) -> None:
    """Run curves of known kappa through the same tests."""
    from nwp.curves.controls import control as generate
    from nwp.curves.points import write_curves

    arguments.check_report(report, figures)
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
    if save is not None:
        write_curves(save, ds["curve"].values.ravel())
        say(f"Wrote the curves to {save}")
    _analyse_and_show(ds, ds.attrs["control"], json, details, tolerance, max_paths, report, figures)


def _title_of(files: list[Path]) -> str:
    """Name the first file for a heading, and say how many more there are."""
    return files[0].name + f" and {len(files) - 1:,} more" * (len(files) > 1)


def _geometry(ds: "xr.Dataset") -> str:
    return "Geometry: {geometry} ({geometry_reason}).".format(**ds.attrs)


def say_notes(notes: list[str], details: bool) -> None:
    """Print notes on the input.

    Without `details` a long list is cut short, but its last note, which says what was read, stays.
    """
    if len(notes) > MAX_NOTES and not details:
        hidden = "There are more remarks on these files, which --details prints."
        notes = [*notes[: MAX_NOTES - 2], hidden, notes[-1]]
    for note in notes:
        say(note)


def _analyse_and_show(
    ds: "xr.Dataset",
    name: str,
    json: bool,
    details: bool,
    tolerance: float,
    max_paths: int | None,
    report: Path | None,
    figures: Path | None,
    surrogate: "xr.Dataset | None" = None,
    **facts: Any,
) -> None:
    """Print the analysis, and write the report if one is wanted. `facts` go into the JSON."""
    analysis, count = analysed(ds, None, tolerance, max_paths, surrogate), int(ds["length"].count())
    counted = f"{count:,} curve{'s' * (count > 1)}"
    present(f"{name}, {counted}", analysis, {"curves": count, **facts}, json, details)
    if report is not None:
        from nwp.report.gallery import picture_of_curves
        from nwp.report.page import page

        pictures = picture_of_curves(ds)
        html = page(name, analysis, count=counted, pictures=pictures, figures=figures)
        write_report(report, html)
