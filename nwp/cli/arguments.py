"""The arguments that several commands share, and the functions that interpret their values."""

import re
from pathlib import Path
from typing import Annotated

import typer

from nwp.errors import InputError
from nwp.files import require_local

StoreOrFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="STORE", help="A store or a campaign file; by default, the only store here."
    ),
]
StoreOfFile = Annotated[
    Path | None,
    typer.Option(help="The campaign file's store. By default, NAME.zarr in this folder."),
]
# These two are text, because `Path` would drop one of the slashes of a URL.
StoreToRead = Annotated[
    str | None,
    typer.Argument(
        metavar="STORE", help="A path or a URL. By default, the only store in this folder."
    ),
]
StoresToRead = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="STORE...",
        help="Paths or URLs of stores of one model, or of copies of them (Zarr, zip, NetCDF). By "
        "default, the only store in this folder.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Details = Annotated[bool, typer.Option("--details", help="Print every table, not the summary.")]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="point|comma", help="The decimal mark, if a table leaves it in doubt."),
]
FirstRow = Annotated[
    int | None,
    typer.Option(min=1, metavar="LINE", help="The line of a table's first row, if it is in doubt."),
]
Smallest = Annotated[int | None, typer.Option("--L-min", help="Leave smaller sizes out of fits.")]
TOLERANCE = 0.1
Tolerance = Annotated[
    float,
    typer.Option(
        min=0.001,
        max=0.25,
        help="The fraction of kappa by which estimates may differ: 0.02 for 2%.",
    ),
]
MaxPaths = Annotated[
    int | None,
    typer.Option(
        min=0,
        help="Paths for the driving function; 0 for all. By default 10,000, and more for a smaller "
        "tolerance.",
    ),
]
Report = Annotated[Path | None, typer.Option(help="Also write a report to this HTML file.")]
Figures = Annotated[
    Path | None,
    typer.Option(help="Also save the figures as PDF, and their numbers as CSV, in this folder."),
]

_SECONDS_PER_UNIT = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1}


def stores_here() -> list[Path]:
    """List the stores in the working folder, leaving out hidden ones."""
    from nwp.store.identify import is_store

    visible = (p for p in Path().iterdir() if not p.name.startswith("."))
    return sorted(p for p in visible if is_store(p))


def named_or_only_store(path: Path | None) -> Path:
    """Return `path` if the user gave one, or else the only store in the working folder."""
    if path is not None:
        return require_local(path)
    found = stores_here()
    if not found:
        raise InputError(
            "Found no store in this folder. Name one, or make one: nwp campaign create quick.toml"
        )
    if len(found) > 1:
        raise InputError(f"Found several stores: {', '.join(map(str, found))}. Name one.")
    return found[0]


def seconds(text: str) -> float:
    """Convert a duration such as 90, 90s, 15m, 2h, 1h30m, 2d or 01:30:00 to seconds."""
    number, words = r"\d+(?:\.\d+)?", text.lower().replace(" ", "")
    part = f"({number})(d|h|min|m|s)"
    total = 0.0
    if re.fullmatch(number, words):
        total = float(words)
    elif re.fullmatch(f"(?:{part})+", words):
        total = sum(
            float(count) * _SECONDS_PER_UNIT[unit] for count, unit in re.findall(part, words)
        )
    elif clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", words):
        total = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if total <= 0:
        raise InputError(f"--max-time {text!r} is not a duration. Write 90s, 15m, 2h or 1h30m.")
    return total


def check_report(report: Path | None, figures: Path | None) -> None:
    """Check `--report` and `--figures` now, so that a bad one fails before the analysis."""
    if report is not None:
        check_output(report, ".html", ".htm")
    elif figures is not None:
        raise InputError("--figures saves the figures of a report: give --report too.")
    if figures is not None and require_local(figures).exists() and not figures.is_dir():
        raise InputError(f"Cannot save figures in {figures}: it is a file. Name a folder.")


def check_output(file: Path, *suffixes: str) -> None:
    """Check the name of an output file before the work starts, so that a mistake costs no time.

    Requiring one of the `suffixes` also keeps a slip from overwriting a campaign file or data.
    """
    require_local(file)
    if file.suffix.lower() not in suffixes or file.is_dir():
        raise InputError(f"Cannot write {file}: name a file that ends in {' or '.join(suffixes)}.")
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {file}: the folder {file.parent} does not exist.")
