"""The entry point."""

import sys
from typing import Annotated

import typer

from nwp import __version__
from nwp.cli import campaign, own, results
from nwp.cli.output import say, show
from nwp.errors import NwpError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(campaign.app, name="campaign")
for command in (results.analyze, results.report, results.show, own.solve, own.curves, own.control):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        show(f"nwp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact ground states of negative-weight percolation, and tests of SLE."""


def main() -> None:
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="nwp")
    except NwpError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}.")
        sys.exit(1)
