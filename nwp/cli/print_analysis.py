"""Print an analysis in the terminal: its summary, or all of its tables."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

from nwp import terminal
from nwp.analysis.analyze import Analysis, summary_of
from nwp.analysis.result_layout import Record
from nwp.analysis.sle.records import KappaRecord
from nwp.analysis.sle.registry import TESTS
from nwp.analysis.summary.layout import MAX_LINES, WIDTH
from nwp.report import loop_tables, tables, wording
from nwp.terminal import show

AXIS_WIDTH = 44  # The axis of the estimates is this many characters wide.


def show_summary(
    heading: str, analysis: Analysis, notes: Sequence[str], first_steps: Sequence[str] = ()
) -> None:
    """Print the summary, in so few lines that the `notes` above it stay on the screen.

    `first_steps` is advice that only the command can give, and comes before the summary's own.
    """
    summary = summary_of(analysis)
    summary = replace(
        summary,
        heading=f"{heading}: {summary.heading}",
        next_steps=[*first_steps, *summary.next_steps],
        closing="Add --details for every table, or --json for a script.",
    )
    used = sum(len(terminal.plain(note)) // WIDTH + 1 for note in notes)
    show(summary.text(MAX_LINES - used))


def show_analysis(heading: str, document: Record) -> None:
    """Print every table, and then each answer with its full reason."""
    show(f"{heading}: {wording.origin(document)}")
    for table in (
        *tables.results(document).values(),
        *tables.critical_point(document),
        *loop_tables.results(document),
        loop_tables.disconnected(document),
    ):
        _show(table)
    for verdict in document["verdict"]:
        answers = tables.answers(verdict)
        for answer in answers:
            _show(answer.estimates)
            if answer is answers[0] and len(verdict["estimates"]) > 1:
                _show_axis(verdict["estimates"])
            _show(answer.checks)
        for answer in answers:
            show(f"\n{answer.heading}")
            if answer is answers[0] or answer.judgement["reason"] != verdict["reason"]:
                show(textwrap.fill(answer.judgement["reason"], 80))


def _show(table: tables.Table) -> None:
    if table.rows or table.notes:
        show(f"\n{table.title}")
    if table.rows:
        terminal.show_table(table.header, table.rows)
    for note in table.notes:
        show(textwrap.fill(note, WIDTH, initial_indent="  ", subsequent_indent="    "))


def _show_axis(estimates: list[KappaRecord]) -> None:
    """Draw each estimate with its total error, on one axis."""
    spans = [(e["kappa"], (e["kappa_error"] ** 2 + e["allowance"] ** 2) ** 0.5) for e in estimates]
    low, high = min(k - d for k, d in spans), max(k + d for k, d in spans)
    show()
    for entry, (kappa, error) in zip(estimates, spans, strict=True):
        a, b, c = (round((kappa + k * error - low) / (high - low) * AXIS_WIDTH) for k in (-1, 0, 1))
        bar = " " * a + "-" * (b - a) + "o" + "-" * (c - b)
        show(f"{TESTS[entry['test']].title:<18}|{bar:<{AXIS_WIDTH + 1}}|")
    show(f"{'kappa':<18}{low:<6.2f}{high:>{AXIS_WIDTH - 3}.2f}")
