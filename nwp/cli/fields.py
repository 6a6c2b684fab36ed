"""The command `nwp fields`, which tests the level lines of two-dimensional fields."""

from pathlib import Path
from typing import Annotated

import typer

from nwp.cli import arguments
from nwp.cli.analyze import Details
from nwp.cli.arguments import Decimal, Figures, FirstRow, Json, MaxPaths, Report
from nwp.cli.curves import analyse_and_show, check_outputs, say_notes, title_of
from nwp.errors import InputError
from nwp.terminal import say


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
        float | None,
        typer.Option(
            help="The value that the lines follow. By default each field's median, or the "
            "midpoint if it has two values."
        ),
    ] = None,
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
    max_paths: MaxPaths = arguments.MAX_PATHS,
    report: Report = None,
    figures: Figures = None,
    details: Details = False,
) -> None:
    """Trace the level lines of fields or images, and test them for SLE."""
    from nwp.curves.field_grid import checked_spacing
    from nwp.curves.fields import MEDIAN, trace_fields
    from nwp.readers.fields import FieldFiles
    from nwp.readers.table import TableOptions

    check_outputs(report, figures)
    if periodic and periodic_in is not None:
        raise InputError(
            "--periodic means both axes, and --periodic-in one. Give only one of them."
        )
    steps = checked_spacing(spacing and spacing.split(","))
    read = FieldFiles(files, variable, steps, TableOptions(None, decimal, first_row))
    ds = trace_fields(read, MEDIAN if level is None else level, periodic_in or periodic, warn=say)
    notes = say_notes(read.messages(), details)
    hint = " Choose another level with --level." if level is None else ""
    notes += say_notes([f"Geometry: {ds.attrs['geometry']}.{hint}"])
    facts = {name: ds.attrs[name] for name in ("fields", "level")}
    analyse_and_show(ds, title_of(files), notes, json, details, max_paths, report, figures, **facts)
