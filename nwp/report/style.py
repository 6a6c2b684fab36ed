"""The size, fonts and colours of the figures, and how they give way to the user's own style.

A figure is one column of a journal wide, or two for several panels. Each of our choices applies
only where the user has left Matplotlib's setting at its default. Plotting changes no rcParams.
"""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

COLUMN, TWO_COLUMNS, HEIGHT = 3.4, 7.0, 2.6  # These are in inches.
PAPER: dict[str, Any] = {
    "font.size": 8,
    "figure.dpi": 150,
    "axes.linewidth": 0.6,
    "axes.titlesize": "medium",
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}
# Blue, orange, green, light blue and black. Their lightnesses differ by even steps, so they stay
# apart in grey, and with each kind of colour blindness.
PALETTE = ("#12408a", "#e0701a", "#14785a", "#7cc0ee", "#1a1a1a")
MARKERS = "osD^v<>pPX*h"
SMALLEST_FONT = 7  # Journals ask for text of at least this many points.
LARGEST_FONT_IN_COLUMN = 10  # A user's larger font enlarges the figure in proportion.


def is_default(name: Any) -> bool:
    """Return whether the user has left this entry of rcParams as Matplotlib ships it."""
    return bool(mpl.rcParams[name] == mpl.rcParamsDefault[name])


def setting(name: Any) -> Any:
    """Return our value for an entry of rcParams, unless the user has chosen one."""
    return PAPER[name] if is_default(name) else mpl.rcParams[name]


class PaperFigure(Figure):
    """A figure that embeds TrueType fonts in PDF and PostScript, since journals refuse Type 3."""

    resolution = 300.0  # Images get this many dots per inch, unless the user asks for another.

    def savefig(self, fname: Any, **options: Any) -> None:
        settings: dict[Any, Any] = {}
        if is_default("savefig.dpi") and is_default("figure.dpi"):
            settings["savefig.dpi"] = self.resolution
        # `PdfPages` writes its fonts later, when it is closed. If their type differed from the one
        # in force now, the text would be garbled.
        if not isinstance(fname, PdfPages):
            settings |= {"pdf.fonttype": 42, "ps.fonttype": 42}
        with mpl.rc_context(settings):
            super().savefig(fname, **options)


def new_figure(
    size: tuple[float, float], rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a new figure and its axes, row by row. `options` go to `Figure.subplots`.

    `size` is in inches, and applies unless the user has set a figure size.
    """
    settings: dict[Any, Any] = {name: setting(name) for name in PAPER}
    if is_default("figure.figsize"):
        scale = max(1, settings["font.size"] / LARGEST_FONT_IN_COLUMN)
        size = (scale * size[0], scale * size[1])
    else:
        size = tuple(mpl.rcParams["figure.figsize"])
        if size[0] > TWO_COLUMNS:  # Our small font would be lost in such a figure.
            settings["font.size"] = mpl.rcParams["font.size"]
    # A notebook's first figure switches on interactive mode, which `rc_context` would undo.
    dpi = settings["figure.dpi"]
    figure = plt.figure(figsize=size, dpi=dpi, layout="constrained", FigureClass=PaperFigure)
    with mpl.rc_context(settings):
        axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
        for ax in axes:
            # Ticks are made only when they are drawn, by which time these settings have ended.
            for axis in "xy":
                ticks: Any = f"{axis}tick.labelsize"
                ax.tick_params(axis, which="both", labelsize=_points(mpl.rcParams[ticks]))
    return figure, axes


def canvas(ax: Axes | None, height: float = HEIGHT) -> Axes:
    """Return `ax`, or if it is None the axes of a new figure that is one column wide."""
    return ax if ax is not None else new_figure((COLUMN, height))[1][0]


def _points(size: float | str) -> float:
    return FontProperties(size=size).get_size_in_points()


def width_in_points(ax: Axes) -> float:
    """Return the width that the axes may fill, before any fixed aspect narrows them."""
    return ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi


def small_font(ax: Axes) -> float:
    """Return the size, in points, of the text of legends and insets on these axes."""
    if not is_default("legend.fontsize"):
        return _points(mpl.rcParams["legend.fontsize"])
    label = _points(ax.xaxis.label.get_fontsize())
    size = max(0.875 * label, min(label, SMALLEST_FONT))
    if is_default("font.size"):  # Matplotlib's default is too large for a legend on narrow axes.
        return min(size, max(SMALLEST_FONT, width_in_points(ax) / 28))
    return size


def background(ax: Axes) -> tuple[float, float, float]:
    """Return the colour behind the data. Where all is transparent, that is white paper."""
    layers = (to_rgba(ax.get_facecolor()), to_rgba(ax.figure.get_facecolor()))
    return next((to_rgb(colour) for colour in layers if colour[3]), (1.0, 1.0, 1.0))


def shade(ax: Axes, strength: float = 1.0, colour: str | None = None) -> str:
    """Mix a colour with the background, from none of it at strength 0 to all of it at 1.

    The colour is by default that of the axis labels: black on paper, and white on a dark style.
    """
    full = to_rgb(colour or ax.xaxis.label.get_color())
    red, green, blue = strength * np.array(full) + (1 - strength) * np.array(background(ax))
    return to_hex((red, green, blue))


def colours(ax: Axes, count: int) -> list[str]:
    """Take the next `count` colours from the axes' cycle.

    Matplotlib's default cycle merges in grey, so on a light background `PALETTE` replaces it. For
    more series than that holds, the colours run from dark to light in the order of the series.
    """
    probes = [ax.plot([], [])[0] for _ in range(count)]
    taken = [to_hex(probe.get_color()) for probe in probes]
    for probe in probes:
        probe.remove()
    default = [to_hex(c) for c in mpl.rcParamsDefault["axes.prop_cycle"].by_key()["color"]]
    is_ours = is_default("axes.prop_cycle") and set(taken) <= set(default)
    if not is_ours or np.mean(background(ax)) < 0.5:
        return taken
    if count <= len(PALETTE):
        return [PALETTE[default.index(colour) % len(PALETTE)] for colour in taken]
    return [to_hex(colour) for colour in mpl.colormaps["viridis"](np.linspace(0, 0.85, count))]


def series_styles(ax: Axes, count: int) -> list[dict[str, Any]]:
    """Return a colour and a marker for each series. When the markers run out, they turn hollow."""
    styles = []
    for number, colour in enumerate(colours(ax, count), start=len(ax.containers)):
        turn, marker = divmod(number, len(MARKERS))
        hollow = {"mfc": background(ax)} if turn % 2 else {}
        styles.append({"color": colour, "marker": MARKERS[marker], **hollow})
    return styles
