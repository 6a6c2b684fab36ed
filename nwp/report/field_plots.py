"""Graphs of the statistics of a field's level lines."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nwp.checks import choice
from nwp.errors import InputError
from nwp.report.axes import (
    add_legend,
    curve,
    draws,
    equation,
    log_ticks,
    points,
    with_units,
)
from nwp.report.style import canvas, series_styles, shade

DIMENSIONS = {"d_f": ("lines", "d_f"), "d_perimeter": ("perimeter", r"d_\mathrm{p}")}


def _require(result: xr.Dataset, name: str) -> None:
    if not result[name].count():
        raise InputError(f"There is nothing to draw: the result holds no {name}. See its `note`.")


def _range_of(result: xr.Dataset, name: str) -> np.ndarray:
    return np.array([result[f"{name}_scale_{end}"].item() for end in ("min", "max")])


@draws("contours", "d_f_by_scale")
def plot_dimensions(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the fractal dimensions of the lines and of their perimeter, against the scale.

    A horizontal line is the mean that is quoted, over the scales that it rests on.

    Examples
    --------
    >>> import numpy as np
    >>> ds = nwp.from_fields(np.random.default_rng(0).normal(size=(256, 256)))
    >>> ax = nwp.report.plot_dimensions(nwp.analysis.contours(ds))
    """
    _require(result, "d_f")
    ax = canvas(ax)
    for (name, (what, symbol)), style in zip(DIMENSIONS.items(), series_styles(ax, 2), strict=True):
        if result[name].count():
            text = f"{what}, {equation(symbol, result, name)}"
            points(ax, result["scale"], result, f"{name}_by_scale", label=text, **style)
            curve(ax, _range_of(result, name), [result[name].item()] * 2, style["color"])
    ax.set(xscale="log", xlabel=with_units("scale", result), ylabel="fractal dimension")
    log_ticks(ax.xaxis)
    add_legend(ax)
    return ax


@draws("contours", "curvature")
def plot_curvature(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show how rough the field is at each scale, with the power law of the Hurst exponent.

    Examples
    --------
    >>> import numpy as np
    >>> ds = nwp.from_fields(np.random.default_rng(0).normal(size=(256, 256)))
    >>> ax = nwp.report.plot_curvature(nwp.analysis.contours(ds))
    """
    _require(result, "hurst")
    ax = canvas(ax)
    ax.set(xlabel=with_units("side of the blocks", result), ylabel="root mean square curvature")
    law = result["hurst"].item(), _range_of(result, "hurst"), equation("H", result, "hurst")
    return _draw_law(ax, result, "scale", "curvature", *law)


@draws(
    "contours",
    "length_density",
    more='\n    size\n        The loops\' "length", "area" or "radius".',
)
def plot_loop_sizes(result: xr.Dataset, size: str = "length", ax: Axes | None = None) -> Axes:
    """Show how many closed level lines there are of each size.

    The line is the power law of tau. For the area and the radius it follows from tau and d_f.

    Examples
    --------
    >>> import numpy as np
    >>> ds = nwp.from_fields(np.random.default_rng(0).normal(size=(256, 256)))
    >>> ax = nwp.report.plot_loop_sizes(nwp.analysis.contours(ds), "area")
    """
    choice("size", size, ["length", "area", "radius"])
    _require(result, f"{size}_density")
    ax, ends = canvas(ax), _range_of(result, "tau")
    power = {"length": 1, "radius": result["d_f"].item(), "area": result["d_f"].item() / 2}[size]
    slope, text = (1 - result["tau"].item()) * power - 1, equation(r"\tau", result, "tau")
    if size != "length":
        known, text = result.dropna("bin", subset=["mean_radius"]), f"slope ${slope:.2f}$"
        ends = np.interp(ends, known["length"], known["mean_radius"])
        ends = np.pi * ends**2 / 2 if size == "area" else ends
    label = with_units(f"{size} of the loop", result, 1 + (size == "area"))
    ax.set(xlabel=label, ylabel=f"loops per area and unit of {size}")
    return _draw_law(ax, result, size, f"{size}_density", slope, ends, text)


def _draw_law(
    ax: Axes, result: xr.Dataset, x: str, y: str, slope: float, ends: np.ndarray, text: str
) -> Axes:
    """Draw `y` against `x`, and a power law through the points that lie between the `ends`."""
    points(ax, result[x], result, y, **series_styles(ax, 1)[0])
    size, found, error = (result[name].values for name in (x, y, f"{y}_error"))
    if (used := (size >= ends[0] / 1.2) & (size <= ends[1] * 1.2) & (error > 0)).any():
        offsets = np.log(found[used] / size[used] ** slope)
        amplitude = np.exp(np.average(offsets, weights=found[used] / error[used]))
        curve(ax, ends, amplitude * ends**slope, shade(ax), zorder=3, label=text)
        add_legend(ax)
    ax.set(xscale="log", yscale="log")
    ax.set_ylim(np.nanmin(found) / 3, np.nanmax(found) * 3)  # A single loop's error reaches to 0.
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    return ax


@draws("contours", "d_f_by_level")
def plot_levels(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the fractal dimensions of each level. The horizontal lines are the pooled ones.

    Examples
    --------
    >>> import numpy as np
    >>> ds = nwp.from_fields(np.random.default_rng(0).normal(size=(256, 256)), [-0.1, 0, 0.1])
    >>> ax = nwp.report.plot_levels(nwp.analysis.contours(ds))
    """
    _require(result, "d_f_by_level")
    ax, pooled = canvas(ax), result["level"].values[result["pooled"].values]
    for (name, (what, _)), style in zip(DIMENSIONS.items(), series_styles(ax, 2), strict=True):
        points(ax, result["level"], result, f"{name}_by_level", label=what, **style)
        curve(ax, pooled[[0, -1]], [result[name].item()] * 2, style["color"])
    ax.set(xlabel="level", ylabel="fractal dimension")
    ax.locator_params(axis="x", nbins=5)
    add_legend(ax)
    return ax
