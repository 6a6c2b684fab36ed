"""Choose the figures that an analysis supports, each with its caption and its numbers."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import nwp.report
from nwp import terminal
from nwp.analysis.analyze import Analysis
from nwp.analysis.results import entries, record
from nwp.analysis.samples import Samples, merit
from nwp.analysis.sle.verdict import Verdict, has_own_verdict
from nwp.analysis.statistics.estimate import Estimate
from nwp.curves.geometries import BULK
from nwp.errors import InputError
from nwp.model.domains import DEFAULT_SHAPE, DOMAINS
from nwp.model.ensemble import Ensemble
from nwp.report.axes import best
from nwp.report.construction import plot_construction
from nwp.report.field_plots import plot_curvature, plot_dimensions, plot_levels, plot_loop_sizes
from nwp.report.pictures import draw_curves, picture, plot_field, side_by_side
from nwp.report.sle_plots import kappa_series, plot_estimates, plot_kappa_against
from nwp.report.style import canvas
from nwp.report.tables import about, most_critical
from nwp.report.wording import shown
from nwp.sim.experiments import DEFAULT_EXPERIMENT, EXPERIMENTS
from nwp.sim.sample import Sample
from nwp.sim.setup import Setup
from nwp.words import phrase

BELOW, ABOVE = 0.6, 1.75  # These factors take rho = 0.3413 to the article's 0.2 and 0.6.
MAX_ASPECT = 5  # A picture is at most this many times as wide as it is high.
CURVES_DRAWN = 6


@dataclass(frozen=True)
class FigureSpec:
    """A figure that is yet to be drawn. Its `numbers` are saved beside it as CSV."""

    name: str
    caption: str
    draw: Callable[[], Figure | Axes]
    numbers: pd.DataFrame | None = None
    wide: bool = False
    topic: str = "samples"  # the analysis that it belongs to, which decides its section


class _Graph(NamedTuple):
    """A graph of one analysis. It is drawn if the first of its `variables` has a value."""

    name: str
    analysis: str
    variables: str  # those that it shows, which are saved as CSV with their errors
    # There is a graph of the best ensemble of each shape, or of each rho, or one of all.
    one_for_each: Literal["shape", "rho", "result"] = "shape"
    article_figure: int | None = None  # the number of its counterpart in arXiv:1205.1412


_GRAPHS = (
    _Graph("length", "fractal_dimension", "length local_exponent", "result", 3),
    _Graph("length", "fractal_dimension", "count yardstick_length", "result"),
    _Graph("left-passage", "left_passage", "schramm p phi", article_figure=5),
    _Graph("deviation", "left_passage", "deviation", article_figure=7),
    _Graph("winding-angle", "winding_angle", "variance", "result"),
    _Graph("end-point", "end_point", "expected observed edge"),
    _Graph("driving-function", "driving_function", "variance t"),
    _Graph("driving-histogram", "driving_function", "density"),
    _Graph("boundary-force", "boundary_force", "pull pull_left"),
    _Graph(
        "bulk",
        "bulk",
        "kappa_by_scale kappa_dimension_by_scale kappa_winding_by_scale kappa_fitted arms",
    ),
    _Graph("conformal-invariance", "conformal_invariance", "p", "rho"),
    _Graph(
        "markov-property", "markov_property", "length_ratio returns_ratio wandering_ratio", "result"
    ),
    _Graph("stiffness", "stiffness", "wall_energy", "result"),
    _Graph("crossing", "critical_point", "probability", "result"),
    _Graph("collapse", "critical_point", "scaled_value scaled_rho", "result"),
    _Graph("longest-loop", "critical_point", "scaled_longest_loop scaled_rho", "result"),
    _Graph("loop-lengths", "loop_statistics", "density length"),
    _Graph("loop-extent", "loop_statistics", "radius length"),
)
# A graph also needs this estimate, which by default is kappa.
_NEEDS = {
    **dict.fromkeys(["conformal-invariance", "markov-property"], "p_value"),
    **{"stiffness": "theta", "crossing": "probability", "collapse": "rho_c"},
    **{"longest-loop": "beta", "loop-lengths": "tau", "loop-extent": "d_f"},
}


def graphs(analysis: Analysis, cite_article: bool = False) -> list[FigureSpec]:
    """Return the graphs of the verdicts and of each result.

    With `cite_article`, captions give the numbers of the article's matching figures.
    """
    specs = {spec.name: spec for spec in _estimates(analysis)}
    for graph in _GRAPHS:
        for spec in _of_graph(graph, analysis, cite_article):
            specs.setdefault(spec.name, spec)  # Of two with one name, the first is used.
    return [*specs.values(), *_kappa_against_geometry(analysis, cite_article), *_contours(analysis)]


def _contours(analysis: Analysis) -> Iterator[FigureSpec]:
    """Yield the graphs of a field's contours, each beside that of its surrogate."""
    sizes = ("length", "area", "radius")
    plots: tuple[tuple[str, Callable[[xr.Dataset], Axes], str], ...] = (
        ("dimensions", plot_dimensions, "d_f_by_scale d_perimeter_by_scale"),
        ("curvature", plot_curvature, "curvature hurst_by_scale"),
        *((f"loops-by-{s}", partial(plot_loop_sizes, size=s), f"{s}_density {s}") for s in sizes),
        ("levels", plot_levels, "d_f_by_level d_perimeter_by_level tau_by_level reach pooled"),
    )
    for name, plot, variables in plots:
        for each, suffix in ((analysis, ""), (analysis.surrogate, "-surrogate")):
            result = each.results.get("contours") if each else None
            if result is not None and result[variables.split()[0]].count() > 1:
                caption = phrase("caption.surrogate" if suffix else f"caption.{name}")
                numbers = _numbers([result], variables.split())
                yield FigureSpec(
                    name + suffix, caption, partial(plot, result), numbers, topic="contours"
                )


def _of_graph(graph: _Graph, analysis: Analysis, cite_article: bool) -> Iterator[FigureSpec]:
    if (result := analysis.results.get(graph.analysis)) is None:
        return
    variables = graph.variables.split()
    needed = (variables[0], _NEEDS.get(graph.name, "kappa"))
    found = [entry for entry in entries(result) if all(entry[name].count() for name in needed)]
    if not found:
        return
    if graph.one_for_each == "result":
        chosen = {"": (result, found)}
    elif graph.one_for_each == "rho":
        chosen = {f"-{e['rho'].item()}" if len(found) > 1 else "": (e, [e]) for e in found}
    else:
        chosen = {suffix: (e, [e]) for suffix, e in _best_entries(graph, found, analysis).items()}
    plot = getattr(nwp.report, f"plot_{graph.name.replace('-', '_')}")
    key = "count" if variables[0] == "count" else graph.name
    for suffix, (drawn, parts) in chosen.items():
        caption = phrase(f"caption.{key}", **shown(record(parts[0])) | result.attrs)
        numbers = _numbers(parts, variables)
        caption = _full_caption(caption, numbers, graph.article_figure if cite_article else None)
        yield FigureSpec(
            graph.name + suffix, caption, partial(plot, drawn), numbers, topic=graph.analysis
        )


def _best_entries(
    graph: _Graph, found: list[xr.Dataset], analysis: Analysis
) -> dict[str, xr.Dataset]:
    """Choose the entries to draw, at the critical point if possible, by their figures' suffixes."""
    if graph.analysis == "loop_statistics":
        rows = [record(entry) | {"entry": entry} for entry in found]
        near = most_critical(rows, analysis.results.get("critical_point"))
        return {"": max(near, key=lambda row: (row["L_used"], row["length_max"]))["entry"]}
    off, chosen = [verdict["rho"] for verdict in analysis.verdict if verdict["off_critical"]], {}
    for shape in sorted({entry["shape"].item() for entry in found}, reverse=True):
        of_shape = [entry for entry in found if entry["shape"] == shape]
        critical = [entry for entry in of_shape if record(entry).get("rho") not in off]
        chosen["" if shape == graph.name else f"-{shape}"] = best(critical or of_shape)
    return chosen


def _numbers(parts: Sequence[xr.Dataset], variables: list[str]) -> pd.DataFrame:
    """Tabulate variables and their errors, at each point at which the first is known."""
    wanted = [name + end for name in variables for end in ("", "_error") if name + end in parts[0]]
    frames = []
    for part in parts:
        if "scale_middle" in part:  # The graph has this on its axis.
            part = part.assign_coords(scale=part["scale_middle"].values)
        data = part[wanted] if part[wanted].dims else part[wanted].expand_dims("row")
        frames.append(data.to_dataframe().reset_index())
    table = pd.concat(frames).dropna(subset=wanted[0])
    return table[[name for name in table if name not in (*wanted, "row")] + wanted]


def _full_caption(caption: str, numbers: pd.DataFrame, article_figure: int | None) -> str:
    """Add to a caption the figure's counterpart in the article, and whose data it shows."""
    if article_figure is not None:
        caption += " " + phrase("caption.article", number=article_figure)
    columns = [name for name in ("shape", "L", "rho") if name in numbers]
    labels = {name: numbers[name].iloc[0] for name in columns if numbers[name].nunique() == 1}
    parts = [value if name == "shape" else f"{name} = {value:g}" for name, value in labels.items()]
    return f"{caption} Data: {', '.join(parts)}." if parts and parts[0] != BULK else caption


def _estimates(analysis: Analysis) -> Iterator[FigureSpec]:
    judged = [verdict for verdict in analysis.verdict if len(verdict["estimates"]) > 1]
    for verdict in judged:
        name = "estimates"
        if len({other["rho"] for other in judged}) > 1:
            name += f"-{verdict['rho']}"
        if has_own_verdict(verdict):
            name += f"-{verdict['shape']}"
        caption, numbers = phrase("caption.estimates", about=about(verdict)), verdict["estimates"]
        table = pd.DataFrame(numbers).assign(total_error=[Estimate.of(e).error for e in numbers])
        draw = partial(_plot_beside_others, verdict, judged)
        yield FigureSpec(name, caption, draw, table, topic="verdict")


def _plot_beside_others(verdict: Verdict, verdicts: list[Verdict]) -> Axes:
    """Plot a verdict's estimates on an axis that also covers the other verdicts at its rho."""
    ax, alike = canvas(None), [other for other in verdicts if other["rho"] == verdict["rho"]]
    ax.update_datalim([(found["kappa"], 0) for other in alike for found in other["estimates"]])
    return plot_estimates(verdict, ax)


def _kappa_against_geometry(analysis: Analysis, cite_article: bool) -> Iterator[FigureSpec]:
    """Yield the article's graphs of how kappa* depends on the size, the width and the radius."""
    for against in ("L", "L_x", "radius"):
        test = "left_passage_by_radius" if against == "radius" else "left_passage"
        result = analysis.results.get(test)
        if result is None or not result["kappa"].count() or against not in result.coords:
            continue
        groups = kappa_series(result, against).values()
        if any(len(group) > 1 for group in groups):
            rows = pd.DataFrame([row for group in groups for row in group])
            numbers = rows.drop(columns=["note", "cause", "at_edge"])
            caption = phrase("caption.kappa-against", quantity=phrase(f"caption.against_{against}"))
            caption = _full_caption(
                caption, numbers, 8 if cite_article and against != "radius" else None
            )
            draw = partial(plot_kappa_against, result, against)
            yield FigureSpec(f"kappa-against-{against}", caption, draw, numbers, topic=test)


def pictures_of_states(stored: Sequence[tuple[Setup, Collection[Ensemble]]]) -> list[FigureSpec]:
    """Return pictures of the stores' ground states, and then the figure of how they are found."""
    specs = []
    for row in _examples(stored):
        first = row[0]
        if len(row) > 1:
            rhos = ", ".join(f"{sample.rho:g}" for sample in row)
            caption = phrase("caption.phases", L=first.L, rhos=rhos)
            specs.append(FigureSpec("phases", caption, partial(side_by_side, row), wide=True))
            continue
        has_path = len(first.path) > 0
        sentences = [
            EXPERIMENTS[first.experiment].caption or DOMAINS[first.shape].caption,
            *[phrase("caption.black_curve")] * has_path,
            *[phrase("caption.grey_loops")] * bool(first.loops),
            f"Data: {first.shape}, L = {first.L}, L_x = {first.L_x}, rho = {first.rho:g}.",
        ]
        name, draw = f"sample-{first.shape}", partial(picture, first)
        specs.append(FigureSpec(name, " ".join(sentences), draw, wide=has_path))
    caption = phrase("caption.construction")
    construction = FigureSpec("construction", caption, lambda: plot_construction()[0], wide=True)
    return [*specs, construction] if specs else []


def _examples(stored: Sequence[tuple[Setup, Collection[Ensemble]]]) -> Iterator[list[Sample]]:
    """Yield rows of samples to draw: a row of one sample for each stored shape in the plane.

    For the article's shape and experiment, a row with samples below, at and above the stored rho
    comes first, as in the article's first figure. Samples of a user's own code cannot be drawn,
    because a store's record of that code is never run.
    """
    if any(setup.lacks_model_code for setup, _ in stored):
        terminal.say(phrase("table.no_replays"))
        return
    for shape, kind in DOMAINS.items():
        for setup, ensembles in stored:
            found = [e for e in ensembles if e.shape == shape and not math.isnan(e.rho)]
            if not found or setup.lattice.dimension != 2:
                continue
            rhos = sorted({e.rho for e in found})
            L, rho = min(max(e.L for e in found), kind.picture_L), rhos[len(rhos) // 2]
            largest = max(found, key=lambda e: (e.L, e.L_x == kind.default_width(e.L), e.L_x))
            drawn = _in_proportion(largest, L, rho)
            around = sorted({round(BELOW * rho, 2), rho, min(round(ABOVE * rho, 2), 1)})
            is_articles = (shape, setup.experiment) == (DEFAULT_SHAPE, DEFAULT_EXPERIMENT)
            if is_articles and len(around) > 1:
                squares = [replace(drawn, L_x=L + 1, rho=float(value)) for value in around]
                yield [setup.prepare(square, certified=True).in_full(0) for square in squares]
            yield [setup.prepare(drawn, certified=True).in_full(0)]
            break


def _in_proportion(stored: Ensemble, L: int, rho: float) -> Ensemble:
    """Return an ensemble of size L with the proportions of a stored one, if those can be drawn."""
    width = None
    if stored.L_x != stored.domain.default_width(stored.L):
        width = min(round(stored.L_x * L / stored.L), MAX_ASPECT * L)
    with suppress(InputError):  # Not every width suits every shape.
        return Ensemble.checked(stored.shape, L, width, rho, stored.lattice)
    return Ensemble.checked(stored.shape, L, None, rho, stored.lattice)


def picture_of_curves(ds: xr.Dataset | Samples) -> list[FigureSpec]:
    """Return a picture of the first field, or else of the best ensemble's first curves, if any."""
    if isinstance(ds, xr.Dataset) and "preview" in ds:
        return [FigureSpec("field", phrase("caption.field"), partial(plot_field, ds))]
    if not (found := [e for e in Samples.of(ds).with_paths() if e.has_points and e.count]):
        return []
    chosen = max(found, key=lambda e: merit(e.shape, e.L, e.L_x, e.count))
    curves = [z for bundle in chosen.stored_bundles(CURVES_DRAWN) for z in bundle.split()]
    caption = phrase("caption.curves", which=f" of {chosen}" if chosen.has_boundary else "")
    return [FigureSpec("curves", caption, partial(draw_curves, curves))]
