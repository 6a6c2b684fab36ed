"""Put together the report: the summary, a picture, and a section for each question."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from nwp.analysis.analyze import Analysis, summary_of
from nwp.analysis.summary.summarize import leading_verdicts
from nwp.report import (
    curve_picture,
    experiments,
    field,
    gallery,
    loop_tables,
    loops,
    published,
    tables,
    wording,
)
from nwp.report.gallery import FigureSpec
from nwp.report.html import render
from nwp.report.provenance import History
from nwp.report.questions import QUESTIONS, Question, question_on
from nwp.report.tables import Answer, Table
from nwp.sim.sample import Sample


class Section(NamedTuple):
    question: Question
    figure_names: list[str]
    tables: list[Table]
    answers: list[Answer]  # The page folds the tables of each answer under its heading.


def page(
    name: str,
    analysis: Analysis,
    *,
    count: str,
    samples: Sequence[Sequence[Sample]] = (),
    provenance: Sequence[History] = (),
    figures: Path | None = None,
    curves: xr.Dataset | None = None,
    stored_curves: Sequence[FigureSpec] = (),
    first_steps: Sequence[str] = (),
) -> str:
    """Return the HTML. With `figures`, also save each there as PDF, and its numbers as CSV.

    The page opens with a picture of one of the `samples`, or else of the user's `curves`, or else
    with `stored_curves`. `first_steps` come before the summary's own advice.
    """
    pictures = list(gallery.pictures(samples)) or list(field.figures(curves))
    if not pictures:
        pictures = list(stored_curves if curves is None else curve_picture.figures(curves))
    shape = leading_verdicts(analysis.results, analysis.verdict)[0]["shape"]
    opening = min(
        pictures,
        key=lambda spec: (spec.name != f"sample-{shape}", spec.name == "phases"),
        default=None,
    )
    specs = [
        *(replace(spec, topic="samples") for spec in pictures),
        *gallery.graphs(analysis, cite_article=bool(samples)),
        *(replace(spec, topic="stiffness") for spec in experiments.figures(analysis)),
        *(replace(spec, topic="loop_statistics") for spec in loops.figures(analysis)),
    ]
    further = [spec for spec in specs if opening is None or spec.name != opening.name]
    summary = summary_of(analysis)
    steps = [*first_steps, *summary.next_steps]
    return render(
        "page.html",
        list(map(gallery.with_full_caption, specs)),
        figures,
        name=name,
        count=count,
        is_scan="critical_point" in analysis.results and shape is None,
        has_curves=shape is not None,
        origin=wording.origin(analysis.attrs),
        summary=replace(summary, heading="", next_steps=steps, closing="").html(),
        opening=opening and opening.name,
        sections=_sections(analysis, further),
        cites_article=bool(samples),
        provenance=provenance,
    )


def _sections(analysis: Analysis, specs: list[FigureSpec]) -> list[Section]:
    """Sort the figures and the tables under their questions, and drop questions that have none."""
    sections = {question: Section(question, [], [], []) for question in QUESTIONS}
    for spec in specs:
        sections[question_on(spec.topic)].figure_names.append(spec.name)
    for topic, table in _tables(analysis):
        if table.rows or table.notes:
            sections[question_on(topic)].tables.append(table)
    for verdict in analysis.verdict:
        if verdict["shape"] is not None:
            sections[question_on("verdict")].answers.extend(tables.answers(verdict))
    return [s for s in sections.values() if s.figure_names or s.tables or s.answers]


def _tables(analysis: Analysis) -> list[tuple[str, Table]]:
    """Return all tables, each with the topic that it belongs to."""
    document = analysis.to_dict()
    found = [("critical_point", table) for table in tables.critical_point(document)]
    if comparison := published.comparison(document):
        found.append(("verdict" if document["left_passage"] else "critical_point", comparison))
    found.append(("fractal_dimension", tables.verdict_dimensions(analysis.verdict)))
    found += tables.results(document).items()
    found += [("loop_statistics", table) for table in loop_tables.results(document)]
    return [*found, ("samples", loop_tables.disconnected(document))]
