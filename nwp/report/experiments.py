"""Graphs of the test of the Markov property, and of the spin glass's stiffness."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nwp.analysis import Analysis
from nwp.analysis.result_layout import record
from nwp.analysis.sle.markov_property import MEASURES
from nwp.report.axes import (
    curve,
    drawable,
    error_bars,
    log_sizes,
    log_ticks,
    points,
    reference_line,
    require,
)
from nwp.report.gallery import FigureSpec, known, numbers
from nwp.report.labels import equation, join, name_of, p_value, split_names
from nwp.report.legend import add_legend
from nwp.report.style import canvas, series_styles


def plot_markov_property(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show how a path's fresh continuation compares with its true one, against the size.

    Each line is the ratio of one measure of the two. With the domain Markov property, all are 1.

    Parameters
    ----------
    result
        From `nwp.analysis.markov_property`. Of several shapes or values of rho, the one with the
        most sizes is drawn: choose another with `.sel`.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], 0.34, 200, shape="disc", experiment="markov")
    >>> ax = nwp.report.plot_markov_property(nwp.analysis.markov_property(ds))
    """
    series: dict[str, list[xr.Dataset]] = {}
    for entry in drawable(require(result, "returns_ratio", "markov_property"), "p_value"):
        series.setdefault(name_of(entry.drop_vars(["L", "L_x"], errors="ignore")), []).append(entry)
    heading, found = max(series.items(), key=lambda item: len(item[1]))
    ax, sizes = canvas(ax), [entry["L"].item() for entry in found]
    # Each measure is moved a little along the axis, which keeps the error bars apart.
    factors = (2 * sizes[-1] / sizes[0]) ** np.linspace(-0.015, 0.015, len(MEASURES))
    styles = series_styles(ax, len(MEASURES))
    for name, style, factor in zip(MEASURES, styles, factors, strict=True):
        ratio, error = ([e[f"{name}_ratio{end}"].item() for e in found] for end in ("", "_error"))
        error_bars(ax, factor * np.array(sizes), ratio, error, ls="-", label=name, **style)
    reference_line(ax, 1)
    ax.set(yscale="log", xlabel="size $L$", ylabel="fresh / true continuation")
    log_sizes(ax, sizes)
    log_ticks(ax.yaxis)
    test = f"{p_value(found[-1]['p_value'].item())} at $L = {sizes[-1]:g}$"
    add_legend(ax, f"{heading}\n{test}".strip())
    return ax


def plot_stiffness(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the mean size of a wall's energy against L, with the power law that gives theta.

    Parameters
    ----------
    result
        From `nwp.analysis.stiffness`.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ds = nwp.simulate([4, 8], 1, 100, sigma=1, shape="band", experiment="spin-glass")
    >>> ax = nwp.report.plot_stiffness(nwp.analysis.stiffness(ds))
    """
    found, ax = drawable(require(result, "theta", "stiffness"), "theta"), canvas(ax)
    shared, names = split_names([name_of(entry) for entry in found])
    for entry, name, style in zip(found, names, series_styles(ax, len(found)), strict=True):
        row = record(entry)
        text = join(name, equation(r"\theta", row, "theta"))
        points(ax, entry["L"], entry, "wall_energy", label=text, **style)
        sizes = entry["L"][entry["wall_energy"].notnull()].values
        curve(ax, sizes, row["amplitude"] * sizes ** row["theta"], style["color"])
    ax.set(yscale="log", xlabel="size $L$", ylabel=r"wall energy $\langle|\Delta E|\rangle$")
    log_sizes(ax, result["L"].values)
    log_ticks(ax.yaxis)
    add_legend(ax, shared)
    return ax


def figures(analysis: Analysis) -> Iterator[FigureSpec]:
    """Yield the report's figure of the stiffness, if that was analysed."""
    if found := known(analysis, "stiffness", "theta"):
        caption = "A wall's energy goes as L to the power θ."
        draw = partial(plot_stiffness, analysis.results["stiffness"])
        yield FigureSpec(
            "stiffness", caption, draw, numbers(found, "wall_energy wall_energy_error")
        )
