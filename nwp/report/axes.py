"""What the graphs share: choosing from a result, drawing points and ticks, labels and the legend.

Symbols are written as mathematics between dollar signs. They then appear with fonts that have no
Greek letters, and with `text.usetex`.
"""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from nwp.analysis.results import Record, entries, record
from nwp.analysis.samples import merit
from nwp.analysis.statistics.estimate import Estimate
from nwp.errors import InputError
from nwp.model.domains import DOMAINS
from nwp.report.style import (
    PaperFigure,
    is_default,
    series_styles,
    setting,
    shade,
    small_font,
    width_in_points,
)

Plot = TypeVar("Plot", bound=Callable[..., Axes])
SYMBOLS = {name: f"\\{name}" for name in ("kappa", "rho_c", "rho", "sigma")}
SYMBOLS |= {name: name for name in ("d_f", "L_x", "L")}
COMPACT = {
    "frameon": False,
    "handlelength": 1.5,
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.3,
    "borderpad": 0.2,
}
_SECTIONS = """Parameters
    ----------
    result
        From `nwp.analysis.{analysis}`. {choice}{more}
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples"""
ONE_ENSEMBLE = "Of several ensembles, the one that a verdict would use is drawn."


def draws(analysis: str, variable: str, choice: str = "", more: str = "") -> Callable[[Plot], Plot]:
    """Make a function the plot of an analysis's result, which it knows by one of its variables.

    That also gives its docstring the usual sections. `choice` says which part of the result is
    drawn, and `more` describes a further parameter.
    """

    def decorate(plot: Plot) -> Plot:
        @wraps(plot)
        def checked(result: xr.Dataset, *args: Any, **options: Any) -> Axes:
            if not isinstance(result, xr.Dataset) or variable not in result:
                raise InputError(f"This figure draws the result of nwp.analysis.{analysis}.")
            return plot(result, *args, **options)

        sections = _SECTIONS.format(analysis=analysis, choice=choice, more=more)
        # Python 3.13 and later take the indentation off a docstring.
        docstring = inspect.cleandoc(plot.__doc__ or "")
        checked.__doc__ = docstring.replace("Examples", sections.replace("\n    ", "\n"))
        return cast(Plot, checked)

    return decorate


def drawable(result: xr.Dataset, name: str = "kappa") -> list[xr.Dataset]:
    """Split a result into its ensembles or series, and return those that have a value of `name`."""
    found = [entry for entry in entries(result) if entry[name].notnull().any()]
    if not found:
        raise InputError("There is nothing to draw: the result holds no estimate. See its `note`.")
    return found


def best(found: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return the ensemble that a verdict would use, for a figure that has room for only one."""

    def rank(entry: xr.Dataset) -> tuple[float, ...]:
        row = record(entry)
        return merit(row.get("shape"), row["L"], row.get("L_x"), row["samples"])

    return max(found, key=rank)


def error_bars(ax: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike | None, **style: Any) -> None:
    """Draw points with their errors. They are joined only if `style` has a line style `ls`."""
    width = setting("lines.linewidth")
    defaults = {"ls": "", "lw": 0.8 * width, "mew": 0.6 * width, "ms": setting("lines.markersize")}
    ax.errorbar(x, y, error, **(defaults | style))


def points(ax: Axes, x: ArrayLike, entry: xr.Dataset, name: str, **style: Any) -> None:
    """Draw a variable of a result with its errors, wherever it has a value."""
    y, error = entry[name].values, entry[f"{name}_error"].values
    known = np.isfinite(y)
    error_bars(ax, np.asarray(x)[known], y[known], error[known], **style)


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, color: str, **style: Any) -> None:
    """Draw a fit or a prediction as a line without markers."""
    defaults = {"ls": "-", "marker": "", "lw": setting("lines.linewidth")}
    ax.plot(x, y, color=color, **(defaults | style))


def reference_line(ax: Axes, y: float) -> None:
    """Draw a faint horizontal line behind the data, at the value to compare them with."""
    ax.axhline(y, color=shade(ax, 0.4), lw=0.6 * setting("lines.linewidth"), zorder=0.8)


def angle_ticks(ax: Axes, count: int = 5) -> None:
    """Mark the x axis with 3 or 5 angles from -pi/2 to pi/2."""
    labels = [r"$-\pi/2$", r"$-\pi/4$", "$0$", r"$\pi/4$", r"$\pi/2$"]
    ax.set_xticks(np.linspace(-np.pi / 2, np.pi / 2, count), labels[:: 4 // (count - 1)])


class _SizeTicks(Locator):
    """Ticks at given sizes on a logarithmic axis, without those whose labels would touch."""

    def __init__(self, labels: dict[float, str]) -> None:
        self.labels = labels

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = self.axis.get_view_interval()
        # Matplotlib counts the space in labels three font sizes wide, which hold 4.5 digits.
        per_digit = abs(np.log(high / low)) / (4.5 * max(self.axis.get_tick_space(), 1))
        ticks: list[float] = []
        for size in sorted(self.labels, reverse=True):
            digits = (len(self.labels[size]) + len(self.labels[ticks[-1]])) / 2 if ticks else 0
            if not ticks or np.log(ticks[-1] / size) > (digits + 1) * per_digit:
                ticks.append(size)
        return ticks[::-1]


def log_sizes(ax: Axes, sizes: ArrayLike) -> None:
    """Make the x axis logarithmic, with ticks at the sizes."""
    labels = {size: f"{size:.{3 if size < 100 else 6}g}" for size in np.unique(sizes).tolist()}
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(_SizeTicks(labels))
    ax.xaxis.set_major_formatter(lambda size, _: labels.get(size, f"{size:g}"))
    ax.xaxis.set_minor_locator(NullLocator())


def log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis. Under three decades it gets plain numbers between the powers."""
    low, high = axis.get_view_interval()
    decades = abs(np.log10(high / low))
    axis.set_minor_formatter(NullFormatter())
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(NullLocator())
    elif decades < 3:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1, 3)))
    if decades < 3:
        axis.set_major_formatter("{x:g}")


def typeset(text: str) -> str:
    """Prepare plain text for a figure: names such as rho and L_x become symbols."""
    return re.sub(
        rf"\b({'|'.join(SYMBOLS)})\b(?: ?= ?([\d.]*\d))?",
        lambda match: f"${SYMBOLS[match[1]]}" + (f" = {match[2]}$" if match[2] else "$"),
        text.replace("$", r"\$"),
    )


def equation(symbol: str, result: Mapping[Any, Any], name: str = "kappa") -> str:
    """Write that a symbol equals an estimate, with its total error or else its statistical one."""
    found = Estimate.of(result, name)
    mark = r"_\mathrm{stat}" if found.statistical > 0 and not found.systematic else ""
    return f"${symbol} = {found}{mark}$"


def with_units(label: str, result: xr.Dataset, power: int = 1) -> str:
    """Add to the label of a length or an area the unit of a field, if that has a name."""
    units = str(result.attrs.get("units", "")).replace("$", r"\$")
    return f"{label} ({units}{'$^2$' * (power == 2)})" if units else label


def p_value(p: float) -> str:
    """Write a test's p-value, or a bound if it is tiny."""
    return "$p < 0.001$" if p < 0.001 else f"$p = {p:.2g}$"


def join(*parts: str) -> str:
    """Join with commas the parts that are not empty."""
    return ", ".join(filter(None, parts))


def name_parts(row: Record) -> list[str]:
    """List what identifies an ensemble or a series. A shape's default width is left out."""
    numbers = {key: value for key, value in row.items() if isinstance(value, int | float)}
    domain = DOMAINS.get(row.get("shape", ""))
    if domain and "L" in numbers and numbers.get("L_x") == domain.default_width(row["L"]):
        del numbers["L_x"]
    symbols = {"L": "L", "L_x": "L_x", "rho": r"\rho", "radius": "R"}
    values = [f"${symbol} = {numbers[key]:g}$" for key, symbol in symbols.items() if key in numbers]
    return [typeset(row["shape"]), *values] if row.get("shape") else values


def name_of(entry: xr.Dataset) -> str:
    """Name an ensemble or a series by its coordinates, as in "disc, L = 64, ρ = 0.34"."""
    return join(*name_parts({k: value for k, value in record(entry).items() if k in entry.coords}))


def split_names(names: Sequence[str]) -> tuple[str, list[str]]:
    """Return what the names of several series share, and the rest of each name."""
    split = [name.split(", ") for name in names]
    shared = [part for part in split[0] if all(part in parts for parts in split)]
    return join(*shared), [join(*(part for part in parts if part not in shared)) for parts in split]


def each_series(
    ax: Axes, found: list[xr.Dataset]
) -> tuple[str, Iterator[tuple[xr.Dataset, str, dict[str, Any]]]]:
    """Return what the series' names share, and each series with its own name and style."""
    shared, names = split_names([name_of(entry) for entry in found])
    return shared, zip(found, names, series_styles(ax, len(found)), strict=True)


def add_inset(ax: Axes) -> Axes:
    """Add small axes in the lower right corner."""
    inset = ax.inset_axes((0.66, 0.1, 0.31, 0.24))
    inset.tick_params(labelsize=small_font(ax), length=2, pad=1.5)
    inset.locator_params(nbins=2)
    for side, spine in inset.spines.items():
        spine.set_linewidth(ax.spines[side].get_linewidth())
    return inset


def add_legend(ax: Axes, title: str = "", **options: Any) -> None:
    """Add the legend, with a `title` that says what the data are. Call this after all drawing.

    It stands below the axes, where it hides nothing, if the figure's layout can make room there or
    if the axes hold a picture. Otherwise Matplotlib finds the best place.
    """
    if (earlier := ax.get_legend()) is not None:  # The user draws a second result over a first.
        titles = [*earlier.get_title().get_text().split("\n"), *title.split("\n")]
        title = "\n".join(filter(None, dict.fromkeys(titles)))
    handles, labels = ax.get_legend_handles_labels()
    order = sorted(range(len(labels)), key=lambda i: handles[i] not in ax.containers)
    entries = [handles[i] for i in order], [labels[i] for i in order]  # The points come first.
    options |= {key: value for key, value in COMPACT.items() if is_default(f"legend.{key}")}
    options |= {"title": title, "fontsize": small_font(ax)}
    if is_default("legend.title_fontsize"):
        options["title_fontsize"] = small_font(ax)
    legend, figure = ax.legend(*entries, loc="best", **options), ax.get_figure(root=True)
    assert isinstance(figure, Figure)
    if figure.get_layout_engine() is None and ax.get_aspect() == "auto":
        return
    inches = figure.dpi_scale_trans.inverted()
    widths = [text.get_window_extent().transformed(inches).width for text in legend.get_texts()]
    column = 72 * max(widths, default=1) + 3 * small_font(ax)  # in points, with its handle
    rows = math.ceil(len(labels) / max(width_in_points(ax) // column, 1))
    below = (ax.xaxis.get_tightbbox() or ax.bbox).y0 - ax.bbox.y0
    anchor = ax.transAxes + ScaledTranslation(0, below / figure.dpi, figure.dpi_scale_trans)
    options |= {"ncols": math.ceil(len(labels) / max(rows, 1)) or 1, "bbox_transform": anchor}
    legend = ax.legend(*entries, loc="upper center", bbox_to_anchor=(0.5, 0), **options)
    if isinstance(figure, PaperFigure) and earlier is None and is_default("figure.figsize"):
        height = legend.get_window_extent().transformed(inches).height
        figure.set_figheight(figure.get_figheight() + height)
