"""Draw the five steps of the published construction, with the graphs that `sim.oracle` builds."""

from collections.abc import Container, Sequence
from typing import overload

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.report.axes import curve
from nwp.report.style import TWO_COLUMNS, colours, new_figure, shade
from nwp.sim import oracle

TITLES = (
    "1. add\ntwo ends",
    "2. split\neach edge",
    "3. duplicate\neach site",
    "4. match\nall nodes",
    "5. read off\npath and loop",
)
COLUMNS, ROWS = 3, 3
WIDTH, HEIGHT = COLUMNS - 0.2, ROWS + 2.6  # One step with its title takes this room, in bonds.


def _example() -> nx.Graph:
    """Return a small lattice that has one loop of negative weight."""
    graph = nx.grid_2d_graph(COLUMNS, ROWS)
    nx.set_edge_attributes(graph, 1, "weight")
    for u, v in nx.utils.pairwise([(1, 0), (2, 0), (2, 1), (1, 1)], cyclic=True):
        graph[u][v]["weight"] = -1
    return graph


def _position(node: str | tuple, copy_offset: float) -> Floats:
    """Return where to draw a node. `copy_offset` separates the two copies of a site."""
    if isinstance(node, str):  # Only the two added ends are named by strings.
        return np.array([0.0, -1] if node == "start" else [(COLUMNS - 1) / 2, ROWS])
    if node[0] == "site":
        return np.array(node[1]) + copy_offset * (2 * node[2] - 1)
    return 0.63 * _position(node[1], 0) + 0.37 * _position(node[2], 0)


def _steps() -> list[tuple[nx.Graph, Container]]:
    """Return the graph of each step, with the edges that the step selects."""
    extended = oracle.add_ends(_example(), (0, 0), [(x, ROWS - 1) for x in range(COLUMNS)])
    split = oracle.split_edges(extended)
    doubled = oracle.duplicate_sites(split)
    mate = oracle.match(doubled)
    used = oracle.used_edges(extended, mate).edges
    return [(extended, ()), (split, ()), (doubled, ()), (doubled, mate.items()), (extended, used)]


def _draw_steps(ax: Axes, numbers: Sequence[int], steps: list[tuple[nx.Graph, Container]]) -> None:
    """Draw the steps with these numbers on one axes, in one row or two, whichever is larger."""
    room = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    grids = [(len(numbers), 1), (-(-len(numbers) // 2), 2)]
    columns, rows = max(grids, key=lambda grid: min(room / grid / (WIDTH, HEIGHT)))
    bond = min(room / (columns * WIDTH, rows * HEIGHT))  # This is a bond's length in points.
    of_ends, of_negative = colours(ax, 2)
    kinds = {"site": (shade(ax), 0.14), "bond": (shade(ax, 0), 0.1)}  # Each is a fill and a size.
    for i, number in enumerate(numbers):
        graph, chosen = steps[number]
        corner = np.array([i % columns * WIDTH, -(i // columns) * HEIGHT])
        has_copies = number in (2, 3)
        places = {node: corner + _position(node, 0.09 * has_copies) for node in graph}
        for u, v, weight in graph.edges(data="weight"):
            is_chosen, is_negative = (u, v) in chosen, weight < 0
            colour = of_negative if is_negative else shade(ax, 1 if is_chosen else 0.3)
            width = bond * (0.08 if is_chosen else 0.04 if is_negative else 0.025)
            x, y = np.transpose([places[u], places[v]])
            curve(ax, x, y, colour, lw=width, ls=(0, (2, 0.7)) if is_negative else "-")
        fills, sizes = zip(*(kinds.get(node[0], (of_ends, 0.2)) for node in graph), strict=True)
        x, y = np.transpose(list(places.values()))
        areas = (bond * np.array(sizes)) ** 2
        ax.scatter(x, y, areas, fills, marker="o", edgecolors=shade(ax), linewidths=0.4, zorder=3)
        x, y = corner + np.array([(COLUMNS - 1) / 2, ROWS + 0.3])
        size = min(float(ax.xaxis.label.get_fontsize()), 0.38 * bond)
        ax.text(x, y, TITLES[number], ha="center", va="bottom", fontsize=size)
    ax.set_xlim(-0.4, columns * WIDTH - 0.4)
    ax.set_ylim(-1.2 - (rows - 1) * HEIGHT, HEIGHT - 1.2)
    ax.set(aspect="equal", frame_on=False, xticks=[], yticks=[])


@overload
def plot_construction(axes: Sequence[Axes] | None = None) -> Sequence[Axes]: ...
@overload
def plot_construction(*, ax: Axes) -> Axes: ...
def plot_construction(
    axes: Sequence[Axes] | None = None, *, ax: Axes | None = None
) -> Sequence[Axes] | Axes:
    """Show in five steps how the article turns a ground state into a perfect matching.

    The lattice is a fixed one of 3 x 3 sites. Negative weights are dashed and in colour, and
    what a step selects is thick.

    Parameters
    ----------
    axes
        Five axes to draw on, one for each step; by default, new ones.
    ax
        One axes to draw all five steps on, in place of `axes`.

    Returns
    -------
    sequence of matplotlib.axes.Axes, or matplotlib.axes.Axes
        The five axes that were drawn on, or `ax` if that was given.

    Examples
    --------
    >>> len(nwp.report.plot_construction())
    5
    """
    steps = _steps()
    if ax is not None and axes is None:
        _draw_steps(ax, range(len(steps)), steps)
        return ax
    if axes is None:
        axes = new_figure((TWO_COLUMNS, 2.75), 1, len(steps))[1]
    if ax is not None or np.shape(np.array(axes)) != (len(steps),):
        raise InputError("Give either five axes as `axes`, or a single one as `ax`.")
    for number, panel in enumerate(axes):
        _draw_steps(panel, [number], steps)
    return axes
