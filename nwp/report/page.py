"""Put together the report: the summary, a picture, and a section for each question.

It is one HTML file that contains its figures, and needs no network. It ends with where the
samples come from: the stores, and the runs that filled them.
"""

import base64
import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib import pyplot as plt

from nwp.analysis.analyze import Analysis
from nwp.model.ensemble import Ensemble
from nwp.report import figure_folder
from nwp.report.gallery import FigureSpec, graphs
from nwp.report.style import COLUMN
from nwp.report.summary import leading_verdicts, summarize
from nwp.report.tables import answers, comparison, result_tables
from nwp.report.wording import Table, html, label, origin
from nwp.store.attributes import Attributes, Run, runs_of, setup_of
from nwp.store.one_model import known_versions
from nwp.terminal import plain
from nwp.version import __version__
from nwp.words import phrase

# The sections by their anchors, each with the analyses whose figures and tables it holds.
SECTIONS = {
    "contours": ("contours",),
    "critical-point": ("critical_point",),
    "wall-energy": ("stiffness",),
    "agreement": ("verdict",),
    "roughness": ("fractal_dimension", "winding_angle"),
    "wandering": ("left_passage", "left_passage_by_radius", "end_point"),
    "driving": ("driving_function", "boundary_force"),
    "in-the-bulk": ("bulk",),
    "invariance": ("conformal_invariance",),
    "markov": ("markov_property",),
    "loops": ("loop_statistics",),
    "observables": ("observables",),
    "samples": ("samples", "disconnected"),
}


class History(NamedTuple):
    name: str
    origin: str
    tables: list[Table]


def page(
    name: str,
    analysis: Analysis,
    *,
    count: str,
    pictures: Sequence[FigureSpec] = (),
    provenance: Sequence[History] = (),
    figures: Path | None = None,
    first_steps: Sequence[str] = (),
) -> str:
    """Return the HTML. With `figures`, also save each there as PDF, and its numbers as CSV.

    The page opens with one of the `pictures`. `first_steps` come before the summary's own advice.
    """
    shape, document = leading_verdicts(analysis)[0]["shape"], analysis.to_dict()
    cites_article = any(spec.name == "construction" for spec in pictures)
    files: dict[str, bytes] | None = None if figures is None else {}
    drawn = [_drawn(spec, files) for spec in (*pictures, *graphs(analysis, cites_article))]
    if figures is not None and files is not None:
        figure_folder.replace(figures, files)
    opening = min(
        drawn[: len(pictures)],
        key=lambda spec: (spec["name"] != f"sample-{shape}", spec["name"] == "phases"),
        default=None,
    )
    tables = [(topic, t) for topic, t in result_tables(analysis) if t.rows or t.notes]
    if published := comparison(document):
        tables.append(("verdict" if document["left_passage"] else "critical_point", published))
    judged = [verdict for verdict in analysis.verdict if verdict["shape"] is not None]
    sections = []
    for anchor, topics in SECTIONS.items():
        parts = {
            "figures": [spec for spec in drawn if spec["topic"] in topics and spec is not opening],
            "tables": [table for topic, table in tables if topic in topics],
            "answers": [a for verdict in judged if "verdict" in topics for a in answers(verdict)],
        }
        if any(parts.values()):
            question, introduction = phrase(f"section.{anchor}").split("?", 1)
            sections.append(
                {"anchor": anchor, "question": f"{question}?", "text": introduction, **parts}
            )
    kinds = {
        "field": "contours" in analysis.results,
        "curves": shape is not None,
        "scan": "critical_point" in analysis.results,
    }
    return html(
        "page.html",
        count=count,
        title=name + next((phrase(f"title.{k}") for k, is_so in kinds.items() if is_so), ""),
        origin=origin(analysis.attrs),
        summary=summarize(analysis, first_steps, closing=None)._replace(heading=""),
        opening=opening,
        sections=sections,
        cites_article=cites_article,
        provenance=provenance,
        version=__version__,
    )


def _drawn(spec: FigureSpec, files: dict[str, bytes] | None) -> dict[str, object]:
    """Draw a figure for the page, and add its PDF and its numbers to `files`."""
    figure = spec.draw().get_figure(root=True)
    assert figure is not None
    image = io.BytesIO()
    figure.savefig(image, format="png")
    if files is not None:
        pdf = io.BytesIO()
        figure.set_layout_engine("none")  # The layout takes most of the time, and is done.
        figure.savefig(pdf, format="pdf")
        files[f"{spec.name}.pdf"] = pdf.getvalue()
        if spec.numbers is not None:
            files[f"{spec.name}.csv"] = spec.numbers.to_csv(index=False).encode()
    plt.close(figure)
    # A figure of one column would get huge letters if it were stretched across the page.
    wide = spec.wide and figure.get_figwidth() > 1.5 * COLUMN
    return vars(spec) | {"image": base64.b64encode(image.getvalue()).decode(), "wide": wide}


def history(
    name: str,
    attrs: Attributes,
    planned: Mapping[Ensemble, int],
    done: Mapping[Ensemble, int],
    unused: Collection[Ensemble],
) -> History:
    """Tabulate the runs of one store, and how many samples each ensemble has.

    `unused` are the ensembles that the analysis takes from another store instead.
    """
    rows = [[label(e.labels()), f"{done.get(e, 0):,}", f"{n:,}"] for e, n in planned.items()]
    notes = [phrase("table.other_store", ensemble=label(e.labels())) for e in unused]
    setup = setup_of(attrs)
    if setup.lacks_model_code:
        notes.append(phrase("table.no_replays"))
    samples = Table("Samples", ["", "done", "planned"], rows, notes)
    code = [table for role in setup.functions for table in _code(attrs, role)]
    return History(name, origin(attrs), [_runs(runs_of(attrs)), samples, *code])


def _code(attrs: Attributes, role: str) -> Iterator[Table]:
    """Show the text of one of the user's functions, in each version that has been run."""
    for number, function in enumerate(known_versions(attrs, role)):
        note = f"{role}: {function.name}, with NumPy {function.numpy_version}."
        if number:
            note += " " + phrase("table.later_code")
        # A browser would drop the indentation if it were of ordinary spaces.
        text = plain(function.text.expandtabs(4)).replace(" ", "\N{NO-BREAK SPACE}")
        lines = text.splitlines() or [phrase("table.no_code")]
        yield Table("Your own code", [""], [[line] for line in lines], [plain(note)])


def _runs(runs: list[Run]) -> Table:
    rows = [
        [run["started"], f"{run['samples']:,}"]
        + [f"{seconds / 3600:.3f}" for seconds in (run["seconds"], run["core_seconds"])]
        for run in runs
    ]
    sets = [each for run in runs for each in (run["versions"], *run.get("worker_versions", []))]
    versions = [", ".join(f"{k} {v}" for k, v in each.items()) for each in sets]
    header = ["started", "samples", "hours", "core-hours"]
    return Table("Runs", header, rows, list(dict.fromkeys(versions)))
