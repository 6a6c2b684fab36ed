"""`nwp study`: whether and where the paths are SLE, from the stores of several campaigns."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nwp import terminal
from nwp.cli import arguments
from nwp.cli.analyze import write_report
from nwp.cli.arguments import Json
from nwp.errors import InputError
from nwp.terminal import say, show

if TYPE_CHECKING:
    from nwp.store.source import SampleSource
    from nwp.study.results import StudyResults


def study(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="STORE...",
            help="The stores of threshold.toml, threshold-sharp.toml and why-*.toml, or copies of "
            "them. By default, all stores in this folder.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("study.html"),
    figures: Annotated[
        Path | None, typer.Option(help="Also save the figures as PDF, in this folder.")
    ] = None,
    json: Json = False,
) -> None:
    """Ask whether and where the paths are SLE: print the answers, and write their report.

    Measurements are kept in the folder .nwp-study-cache beside the report. A later run repeats only
    those whose samples or code have changed. The folder may be deleted at any time.
    """
    arguments.check_output(out, ".html", ".htm")
    arguments.check_figures(figures)
    paths = paths or arguments.stores_here()
    if not paths:
        raise InputError(
            "Found no store in this folder. Run the study's campaigns first, such as: "
            "nwp campaign run why-wired.toml"
        )
    from nwp.store.source import SampleSource
    from nwp.study.cache import FOLDER_NAME
    from nwp.study.document import document
    from nwp.study.page import page
    from nwp.study.tables import tables

    stores = [SampleSource(path) for path in {path.resolve(): path for path in paths}.values()]
    found = _findings_of(stores, out.parent / FOLDER_NAME)
    results = document(found)
    write_report(out, page(found, results, stores, figures))
    if json:
        terminal.show_json(results)
        return
    answers = tables(results)["answers"]
    answered = [row for row in answers.rows if row[1] != "not run"]
    for question, answer, coarser, evidence in answered:
        show(f"{question} {answer.upper()}" + (f" (at 10%: {coarser})" if coarser else ""))
        show(textwrap.fill(evidence, 80, initial_indent="    ", subsequent_indent="    "))
    if lacking := len(answers.rows) - len(answered):
        show(f"\n{lacking} question(s) were not run, for want of samples. The report lists them.")
    for note in (*found.notes, *answers.notes):
        show("\n" + textwrap.fill(note, 80))


def _findings_of(stores: list["SampleSource"], cache_folder: Path) -> "StudyResults":
    """Run the study on these stores. Those that have the same settings are joined."""
    from nwp.analysis.samples import Samples, joined
    from nwp.sim.setup import Setup
    from nwp.study.cache import Cache
    from nwp.study.findings import find

    parts: dict[Setup, list[Samples]] = {}
    for source in stores:
        parts.setdefault(source.setup, []).append(Samples.of(source.dataset()))
    cache = Cache(cache_folder, say)
    found = find({setup: joined(some) for setup, some in parts.items()}, cache)
    if cache.reused:
        say(f"Reused {cache.reused} measurement(s) from {cache_folder}.")
    return found
