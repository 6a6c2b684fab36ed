"""Choose the figures that an analysis supports, each with its caption and its numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwp.analysis import Analysis
from nwp.analysis.presentation import FigureLayout
from nwp.analysis.result_layout import entries, record
from nwp.analysis.sle.records import Verdict, has_own_verdict
from nwp.analysis.sle.registry import TESTS
from nwp.analysis.sle.sle_test import SleTest
from nwp.curves.geometries import BULK
from nwp.model.domains import DOMAINS
from nwp.report import article, lattice, sle_tests, threshold
from nwp.report.axes import best
from nwp.report.construction import plot_construction
from nwp.report.sle_tests import plot_layout
from nwp.report.style import canvas
from nwp.report.tables import about
from nwp.report.wording import estimate
from nwp.sim.experiments import EXPERIMENTS
from nwp.sim.sample import Sample

# These figures come with captions that state a law. Each sentence here says how to see it.
HOW_TO_READ = {
    "field": "Colour shows the field's value, and each line runs where that equals the level.",
    "stiffness": "The points are the mean size of that energy, and a line's slope is theta.",
    "longest-loop": "Its mean length is rescaled here, so all sizes should fall on one curve.",
    "loop-lengths": "A power law is a straight line here, until the system's size cuts it off.",
    "loop-extent": "A power law is a straight line here, and its slope is 1/d_f.",
}


@dataclass(frozen=True)
class FigureSpec:
    """A figure that is yet to be drawn. Its `numbers` are saved beside it as CSV."""

    name: str
    caption: str
    draw: Callable[[], Figure | Axes]
    numbers: pd.DataFrame | None = None
    wide: bool = False
    topic: str = ""  # This names the analysis that it belongs to, which decides its section.


def numbers(parts: Sequence[xr.Dataset], names: str) -> pd.DataFrame:
    """Tabulate the named variables, with a row for each point at which the first has a value."""
    wanted = names.split()
    frames = [
        (p[wanted] if p[wanted].dims else p[wanted].expand_dims("row")).to_dataframe()
        for p in parts
    ]
    table = pd.concat([frame.reset_index() for frame in frames]).dropna(subset=wanted[0])
    labels = [name for name in table if name not in (*wanted, "row")]
    return table[labels + wanted]


def with_full_caption(spec: FigureSpec) -> FigureSpec:
    """Add to the caption how to read the figure, if it does not say so, and whose data it shows."""
    sentences = [spec.caption, HOW_TO_READ.get(spec.name, "")]
    if spec.numbers is not None:
        columns = [name for name in ("shape", "L", "rho") if name in spec.numbers]
        labels = {n: spec.numbers[n].iloc[0] for n in columns if spec.numbers[n].nunique() == 1}
        if labels and labels.get("shape") != BULK:
            parts = [v if name == "shape" else f"{name} = {v:g}" for name, v in labels.items()]
            sentences.append(f"Data: {', '.join(parts)}.")
    return replace(spec, caption=" ".join(filter(None, sentences)))


def pictures(rows: Sequence[Sequence[Sample]]) -> Iterator[FigureSpec]:
    """Yield the pictures of ground states, and then the figure of how they are found."""
    for row in rows:
        first = row[0]
        if len(row) > 1:
            caption = (
                f"Ground states of size L = {first.L} at rho = "
                f"{', '.join(f'{sample.rho:g}' for sample in row)}, from left to right (the "
                "article's figure 1). The loops are grey and the path is black. More negative "
                "weights make both longer."
            )
            yield FigureSpec("phases", caption, partial(lattice.side_by_side, row), wide=True)
        else:
            caption = EXPERIMENTS[first.experiment].caption or DOMAINS[first.shape].caption
            caption += _key_to_picture(first)
            draw, has_path = partial(lattice.picture, first), len(first.path) > 0
            yield FigureSpec(f"sample-{first.shape}", caption, draw, wide=has_path)
    if rows:
        caption = (
            "How a ground state becomes a perfect matching, in five steps on a small example "
            "(the article's figure 2). Negative weights are orange, and what a step selects is "
            "thick."
        )
        yield FigureSpec("construction", caption, lambda: plot_construction()[0], wide=True)


def _key_to_picture(sample: Sample) -> str:
    parts = ["the curve is black"] * (len(sample.path) > 0) + ["loops are grey"] * bool(
        sample.loops
    )
    key = f" {' and '.join(parts).capitalize()}." if parts else ""
    return f"{key} Data: {sample.shape}, L = {sample.L}, L_x = {sample.L_x}, rho = {sample.rho:g}."


def graphs(analysis: Analysis, cite_article: bool = False) -> Iterator[FigureSpec]:
    """Yield the graphs of the verdicts, of each test of SLE, and of the critical point.

    With `cite_article`, captions give the numbers of the article's matching figures.
    """
    yield from _estimates(analysis)
    for test in TESTS.values():
        figures: dict[str, FigureSpec] = {}
        for layout in test.figures:
            caption = _cited(layout.caption, layout.article_figure if cite_article else None)
            for figure in _of_layout(analysis, test, layout._replace(caption=caption)):
                figures.setdefault(figure.name, replace(figure, topic=test.name))
        yield from figures.values()
    yield from _kappa_against_geometry(analysis, cite_article)
    if (scan := analysis.results.get("critical_point")) is not None:
        yield from (replace(figure, topic="critical_point") for figure in _of_scan(scan))


def _cited(caption: str, article_figure: int | None) -> str:
    if article_figure is None:
        return caption
    return f"{caption} Compare figure {article_figure} of the article."


def _of_scan(scan: xr.Dataset) -> Iterator[FigureSpec]:
    if scan["probability"].count():
        table = numbers([scan], "probability probability_error")
        caption = (
            f"The {scan.attrs['observable']} against rho, with a line for each size. The lines "
            "cross at the critical point. If they do not cross, the scan has missed it."
        )
        yield FigureSpec("crossing", caption, partial(threshold.plot_crossing, scan), table)
    if scan["converged"]:
        row, table = record(scan), numbers([scan], "scaled_value scaled_value_error scaled_rho")
        caption = (
            f"The same data, rescaled with rho_c = {estimate(row, 'rho_c')} and "
            f"nu = {estimate(row, 'nu')}. If those are right, all sizes fall on one curve, and "
            f"the quality S is about 1. Here S = {row['quality']:.2f}."
        )
        yield FigureSpec("collapse", caption, partial(threshold.plot_collapse, scan), table)


def known(analysis: Analysis, test: str, name: str = "kappa") -> list[xr.Dataset]:
    """Return the entries of a test's result in which the variable `name` has a value."""
    found = entries(analysis.results[test]) if test in analysis.results else []
    return [entry for entry in found if entry[name].count()]


def _estimates(analysis: Analysis) -> Iterator[FigureSpec]:
    judged = [verdict for verdict in analysis.verdict if len(verdict["estimates"]) > 1]
    for verdict in judged:
        name = "estimates"
        if len({other["rho"] for other in judged}) > 1:
            name += f"-{verdict['rho']}"
        if has_own_verdict(verdict):
            name += f"-{verdict['shape']}"
        caption = (
            f"Each test's estimate of kappa{about(verdict)}. For SLE, all would reach the "
            "vertical band. Thin bars are statistical errors, and thick ones the total error."
        )
        yield FigureSpec(
            name,
            caption,
            partial(_plot_beside_others, verdict, judged),
            pd.DataFrame(verdict["estimates"]),
            topic="verdict",
        )


def _plot_beside_others(verdict: Verdict, verdicts: list[Verdict]) -> Axes:
    """Plot a verdict's estimates on an axis that also covers the other verdicts at its rho."""
    ax, alike = canvas(None), [other for other in verdicts if other["rho"] == verdict["rho"]]
    ax.update_datalim([(found["kappa"], 0) for other in alike for found in other["estimates"]])
    return sle_tests.plot_estimates(verdict, ax)


def _of_layout(analysis: Analysis, test: SleTest, layout: FigureLayout) -> Iterator[FigureSpec]:
    """Yield the figures that one of a test's layouts gives for this analysis."""
    plot = (
        resolve_name(f"nwp.report:{layout.plot}") if layout.plot else partial(plot_layout, layout)
    )
    found = known(analysis, test.name, test.table.main)
    found = [entry for entry in found if entry[layout.variables[0]].count()]

    def figure(suffix: str, drawn: xr.Dataset, parts: list[xr.Dataset]) -> FigureSpec:
        table = numbers(parts, " ".join(layout.variables))
        return FigureSpec(layout.name + suffix, layout.caption, partial(plot, drawn), table)

    if layout.one_for_each == "result":
        if found:
            yield figure("", analysis.results[test.name], found)
    elif layout.one_for_each == "rho":
        for entry in found:
            yield figure(f"-{entry['rho'].item()}" if len(found) > 1 else "", entry, [entry])
    else:
        # Each shape is shown by its best ensemble, at the critical point if it has one there.
        off = [verdict["rho"] for verdict in analysis.verdict if verdict["off_critical"]]
        for shape in sorted({entry["shape"].item() for entry in found}, reverse=True):
            of_shape = [entry for entry in found if entry["shape"] == shape]
            entry = best([e for e in of_shape if record(e).get("rho") not in off] or of_shape)
            yield figure("" if shape == layout.name else f"-{shape}", entry, [entry])


def _kappa_against_geometry(analysis: Analysis, cite_article: bool) -> Iterator[FigureSpec]:
    """Yield the article's graphs of how kappa* depends on the size, the width and the radius."""
    for against, test, quantity, article_figure in (
        ("L", "left_passage", "the size L", 8),
        ("L_x", "left_passage", "the width L_x", 8),
        ("radius", "left_passage_by_radius", "the checkpoints' distance from the start", None),
    ):
        if known(analysis, test) and against in (result := analysis.results[test]).coords:
            groups = article.kappa_series(result, against).values()
            if any(len(group) > 1 for group in groups):
                draw = partial(article.plot_kappa_against, result, against)
                rows = pd.DataFrame([row for group in groups for row in group])
                table = rows.drop(columns=["note", "at_edge"])
                caption = _cited(
                    f"kappa* against {quantity}. Where the points level off, it no longer depends "
                    "on that choice.",
                    article_figure if cite_article else None,
                )
                yield FigureSpec(f"kappa-against-{against}", caption, draw, table, topic=test)
