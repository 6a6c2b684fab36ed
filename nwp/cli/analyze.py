"""The commands `nwp analyze` and `nwp report`, and how any command shows an analysis."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nwp import terminal
from nwp.cli import arguments
from nwp.cli.arguments import (
    Details,
    Figures,
    Json,
    MaxPaths,
    Report,
    Smallest,
    StoresToRead,
    Tolerance,
)
from nwp.files import write_file
from nwp.terminal import say, show
from nwp.words import phrase

if TYPE_CHECKING:
    import xarray as xr

    from nwp.analysis import Analysis
    from nwp.analysis.results import Record
    from nwp.analysis.samples import Samples
    from nwp.cli.read_stores import StoreContents
    from nwp.report.wording import Table

AXIS_WIDTH = 44  # the characters in the axis of the estimates


def analyze(
    paths: StoresToRead = None,
    json: Json = False,
    L_min: Smallest = None,
    tolerance: Tolerance = arguments.TOLERANCE,
    max_paths: MaxPaths = None,
    details: Details = False,
    report: Report = None,
    figures: Figures = None,
) -> None:
    """Print whether the paths are compatible with SLE, or the critical point of a scan."""
    arguments.check_report(report, figures)
    samples, stores = _read(paths)
    analysis, (done, total) = analysed(samples, L_min, tolerance, max_paths), _counts(stores)
    names = ", ".join(str(contents.source.path) for contents in stores)
    heading, facts = f"{names}, {done:,} of {total:,} samples", {"done": done, "total": total}
    present(heading, analysis, facts, json, details, _steps_to_finish(stores))
    if report is not None:
        _report_on_stores(report, figures, analysis, samples, stores)


def report(
    paths: StoresToRead = None,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    figures: Figures = None,
    L_min: Smallest = None,
    tolerance: Tolerance = arguments.TOLERANCE,
    max_paths: MaxPaths = None,
) -> None:
    """Write the verdict, the estimates and the figures as one HTML file."""
    arguments.check_report(out, figures)
    samples, stores = _read(paths)
    _report_on_stores(out, figures, analysed(samples, L_min, tolerance, max_paths), samples, stores)


def _read(paths: list[str] | None) -> tuple["Samples", list["StoreContents"]]:
    """Open the stores, and say which ensembles are in several."""
    from nwp.cli.read_stores import read_stores

    samples, stores = read_stores(paths)
    notes = [
        f"{ensemble} is taken from {other}, not from {contents.source.path}."
        for contents in stores
        for ensemble, other in contents.unused.items()
    ]
    if len(notes) > 2:
        notes[1:] = [f"{len(notes) - 1} more ensembles are in several stores, and taken from one."]
    for note in notes:
        say(note)
    return samples, stores


def analysed(
    ds: "xr.Dataset | Samples",
    L_min: float | None,
    tolerance: float,
    max_paths: int | None,
    surrogate: "xr.Dataset | None" = None,
) -> "Analysis":
    """Analyse the samples, with a progress bar if that takes long."""
    from nwp.analysis import analyze

    with terminal.meter("paths unzipped", delay=5) as meter:
        return analyze(
            ds,
            L_min=L_min,
            tolerance=tolerance,
            max_paths="auto" if max_paths is None else max_paths or None,
            progress=meter.progress,
            surrogate=surrogate,
        )


def _counts(stores: list["StoreContents"]) -> tuple[int, int]:
    """Return how many samples the stores hold, and how many they plan."""
    done = sum(sum(contents.done.values()) for contents in stores)
    return done, sum(sum(contents.planned.values()) for contents in stores)


def _steps_to_finish(stores: list["StoreContents"]) -> list[str]:
    done, total = _counts(stores)
    return [phrase("advice.finish")] if 0 < done < total else []


def _report_on_stores(
    out: Path,
    figures: Path | None,
    analysis: "Analysis",
    samples: "Samples",
    stores: list["StoreContents"],
) -> None:
    from nwp.report.gallery import picture_of_curves, pictures_of_states
    from nwp.report.page import history, page

    pictures = pictures_of_states([(store.source.setup, store.done) for store in stores])
    html = page(
        ", ".join(store.name for store in stores),
        analysis,
        count="{:,} of {:,} samples".format(*_counts(stores)),
        pictures=pictures or picture_of_curves(samples),
        provenance=[history(s.name, s.source.attrs, s.planned, s.done, s.unused) for s in stores],
        figures=figures,
        first_steps=_steps_to_finish(stores),
    )
    write_report(out, html)


def write_report(out: Path, html: str) -> None:
    write_file(out, html.encode(errors="replace"))
    say(f"Wrote the report {out}")


def present(
    heading: str,
    analysis: "Analysis",
    facts: "Record",
    json: bool,
    details: bool,
    first_steps: Sequence[str] = (),
) -> None:
    """Print an analysis as a summary, as tables, or as JSON with the further keys `facts`."""
    from nwp.report.summary import summarize
    from nwp.report.tables import answers, result_tables

    if json:
        terminal.show_json(facts | analysis.to_dict())
        return
    summary = summarize(analysis, first_steps, "summary.closing_of_command")
    heading = f"{terminal.one_line(heading)}: {summary.heading}"
    if not details:
        show(summary._replace(heading=heading).text())
        return
    show(heading)
    for _, table in result_tables(analysis):
        _show(table)
    for verdict in analysis.verdict:
        found = answers(verdict)
        for answer in found:
            _show(answer.estimates)
            if answer is found[0] and len(verdict["estimates"]) > 1:
                _show_axis(verdict["estimates"])
            _show(answer.checks)
        for answer in found:
            show(f"\n{answer.heading}")
            if answer is found[0] or answer.judgement["reason"] != verdict["reason"]:
                show(textwrap.fill(answer.judgement["reason"], 80))


def _show(table: "Table") -> None:
    if table.rows or table.notes:
        show(f"\n{table.title}")
    if table.rows:
        terminal.show_table(table.header, table.rows)
    for note in table.notes:
        show(textwrap.fill(note, 79, initial_indent="  ", subsequent_indent="    "))


def _show_axis(estimates: list["Record"]) -> None:
    """Draw each estimate with its total error, on one axis."""
    from nwp.analysis import Estimate

    spans = [(found.value, found.error) for found in map(Estimate.of, estimates)]
    low, high = min(k - d for k, d in spans), max(k + d for k, d in spans)
    show()
    for entry, (kappa, error) in zip(estimates, spans, strict=True):
        a, b, c = (round((kappa + k * error - low) / (high - low) * AXIS_WIDTH) for k in (-1, 0, 1))
        bar = " " * a + "-" * (b - a) + "o" + "-" * (c - b)
        show(f"{phrase('test.' + entry['test']):<18}|{bar:<{AXIS_WIDTH + 1}}|")
    show(f"{'kappa':<18}{low:<6.2f}{high:>{AXIS_WIDTH - 3}.2f}")
