"""Graphs of the critical point, of the loops, and of the spin glass's stiffness."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nwp.analysis.results import record
from nwp.errors import InputError
from nwp.report.axes import (
    add_legend,
    curve,
    drawable,
    draws,
    each_series,
    equation,
    join,
    log_sizes,
    log_ticks,
    name_of,
    points,
    typeset,
)
from nwp.report.style import canvas, series_styles, shade

SCALED_RHO = r"$(\rho - \rho_c)\,L^{1/\nu}$"
_LOOPS = "Of several series, the one with the largest size and the longest window is drawn."


def _draw_sizes(ax: Axes, result: xr.Dataset, x: str, y: str, **style: Any) -> None:
    """Draw `y` against `x` for each size. A size keeps its colour even if others are left out."""
    if "probability" in result:
        result = result.assign({y: result[y].where(_near_the_rise(result))})
    sizes = [result.sel(L=L) for L in result["L"]] if "L" in result.dims else [result]
    for size, own in zip(sizes, series_styles(ax, len(sizes)), strict=True):
        if size[y].count():
            points(ax, size[x], size, y, label=f"$L = {size['L'].item():g}$", **own, **style)


def _near_the_rise(result: xr.Dataset) -> xr.DataArray:
    """Mark the points to draw. A search from a wide bracket leaves some far from the transition."""
    p, rho = xr.broadcast(result["probability"], result["rho"])
    rise = rho.where((p > 0.03 * p.max()) & (p < 0.8 * p.max()))
    low, high = rise.min().item(), rise.max().item()
    if not 0 < high - low < np.ptp(rho.values) / 3:
        return rho.notnull()
    return abs(rho - (low + high) / 2) < 0.7 * (high - low)


def _observable(result: xr.Dataset) -> str:
    """Return the axis label of what `critical_point` measured, in lines that fit beside an axis."""
    return typeset(textwrap.fill(result.attrs.get("observable", "probability"), 30))


@draws("critical_point", "probability")
def plot_crossing(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the chance of a winding loop against rho, for each size. The curves cross at rho_c.

    For a scan of spin glasses it shows the probability that the result names as its "observable".

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], [0.28, 0.31, 0.34, 0.37, 0.4], 300, shape="torus")
    >>> ax = nwp.report.plot_crossing(nwp.analysis.critical_point(ds))
    """
    ax = canvas(ax)
    _draw_sizes(ax, result, "rho", "probability", ls="-")
    if result["converged"]:
        x, y = [result["rho_c"].item()] * 2, ax.dataLim.intervaly.copy()
        curve(ax, x, y, shade(ax, 0.6), ls="--", label=equation(r"\rho_c", result, "rho_c"))
    ax.set(xlabel=r"$\rho$", ylabel=_observable(result))
    ax.locator_params(axis="x", nbins=5)
    add_legend(ax)
    return ax


@draws("collapse", "scaled_value", "That of `nwp.analysis.critical_point` serves too.")
def plot_collapse(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the data of all sizes against (rho - rho_c) L**(1/nu), where they form one curve.

    Dotted lines mark the window, if the fit had one.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], [0.28, 0.31, 0.34, 0.37, 0.4], 300, shape="torus")
    >>> ax = nwp.report.plot_collapse(nwp.analysis.critical_point(ds))
    """
    if not result["converged"]:
        raise InputError(f"There is no collapse to draw: {result['note'].item()}.")
    ax, row = canvas(ax), record(result)
    _draw_sizes(ax, result, "scaled_rho", "scaled_value")
    for edge in (row["window_low"], row["window_high"]):
        if np.isfinite(edge):
            curve(ax, [edge, edge], ax.dataLim.intervaly.copy(), shade(ax, 0.6), ls=":")
    ax.set(xlabel=SCALED_RHO, ylabel=r"$y\,L^{\beta/\nu}$")
    if "probability" in result:
        ax.set_ylabel(_observable(result))
    ax.locator_params(axis="x", nbins=5)
    fit = join(equation(r"\nu", row, "nu"), f"$S = {row['quality']:.2f}$")
    add_legend(ax, equation(r"\rho_c", row, "rho_c") + f"\n{fit}")
    return ax


@draws("critical_point", "scaled_longest_loop")
def plot_longest_loop(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the longest loop's mean length, rescaled onto one curve: the collapse for beta.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], [0.28, 0.31, 0.34, 0.37, 0.4], 300, shape="torus")
    >>> ax = nwp.report.plot_longest_loop(nwp.analysis.critical_point(ds))
    """
    row = record(result)
    if not math.isfinite(row["beta"]):
        raise InputError("There is nothing to draw: the result holds no beta. See its `note`.")
    ax = canvas(ax)
    _draw_sizes(ax, result, "scaled_rho", "scaled_longest_loop")
    ax.set(xlabel=SCALED_RHO, ylabel=r"longest loop $/\,L^{d_f}$")
    ax.locator_params(axis="x", nbins=5)
    add_legend(ax, join(equation(r"\beta", row, "beta"), equation("d_f", row, "d_f")))
    return ax


@draws("loop_statistics", "tau", _LOOPS)
def plot_loop_lengths(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the number of loops against their length, with the power law that gives tau.

    Examples
    --------
    >>> ds = nwp.simulate(L=48, rho=0.34, samples=60, shape="torus")
    >>> ax = nwp.report.plot_loop_lengths(nwp.analysis.loop_statistics(ds))
    """
    entry, ax = _best_series(result, "tau"), canvas(ax)
    ax.set_ylabel("loops per site and unit of length")
    text = equation(r"\tau", entry, "tau")
    return _draw_power_law(entry, "density", -entry["tau"].item(), text, ax)


@draws("loop_statistics", "tau", _LOOPS)
def plot_loop_extent(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the loops' radius of gyration against their length, with the power law of d_f.

    Examples
    --------
    >>> ds = nwp.simulate(L=48, rho=0.34, samples=60, shape="torus")
    >>> ax = nwp.report.plot_loop_extent(nwp.analysis.loop_statistics(ds))
    """
    entry, ax = _best_series(result, "d_f"), canvas(ax)
    ax.set_ylabel("radius of gyration")
    text = equation("d_f", entry, "d_f")
    return _draw_power_law(entry, "radius", 1 / entry["d_f"].item(), text, ax)


def _best_series(result: xr.Dataset, name: str) -> xr.Dataset:
    """Return the series with the largest size and, among those, the longest fitted loops."""
    found = drawable(result, name)
    return max(found, key=lambda entry: (entry["L_used"].item(), entry["length_max"].item()))


def _draw_power_law(entry: xr.Dataset, name: str, slope: float, text: str, ax: Axes) -> Axes:
    """Draw a variable against the length for each size, and a line over the fit's window."""
    row = record(entry)
    _draw_sizes(ax, entry, "length", name)
    fitted = entry.sel(L=row["L_used"]) if "L" in entry.dims else entry
    ends = np.array([row["length_min"], row["length_max"]])
    first = fitted[name].values[fitted["length"].values == ends[0]]
    curve(ax, ends, first * (ends / ends[0]) ** slope, shade(ax), zorder=3, label=text)
    ax.set(xscale="log", yscale="log", xlabel="length of the loop")
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    add_legend(ax, name_of(entry))
    return ax


@draws("stiffness", "theta")
def plot_stiffness(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the mean size of a wall's energy against L, with the power law that gives theta.

    Examples
    --------
    >>> ds = nwp.simulate([4, 8], 1, 100, sigma=1, shape="band", experiment="spin-glass")
    >>> ax = nwp.report.plot_stiffness(nwp.analysis.stiffness(ds))
    """
    found, ax = drawable(result, "theta"), canvas(ax)
    shared, each = each_series(ax, found)
    for entry, name, style in each:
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
