"""The entry point of the `nwp` command, and the list of its subcommands."""

import os
import sys
from typing import Annotated

import typer

from nwp import terminal
from nwp.cli import analyze, campaign, curves, show, solve
from nwp.errors import NwpError
from nwp.terminal import say
from nwp.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(campaign.app, name="campaign")
for command in (
    analyze.analyze,
    analyze.report,
    show.show,
    solve.solve,
    curves.curves,
    curves.fields,
    curves.control,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        terminal.show(f"nwp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact ground states of negative-weight percolation, and tests of SLE."""


def main() -> None:
    """Run the command line. Errors that the user can fix are printed without a traceback."""
    os.environ["MPLBACKEND"] = "agg"  # Figures go to files, so Matplotlib needs no screen.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="nwp")
    except NwpError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}.")
        sys.exit(1)
    except MemoryError as error:
        error.__traceback__ = None  # This frees the memory that the failed functions still hold.
        say("Error: The memory has run out. Give this process more, or use a smaller input.")
        sys.exit(1)
