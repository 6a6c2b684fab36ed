"""Draw the article's graphs, from the results of `fractal_dimension` and `left_passage`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nwp.analysis.result_layout import Record, record
from nwp.errors import InputError
from nwp.model.domains import DEFAULT_SHAPE, DOMAINS
from nwp.report.axes import (
    angle_ticks,
    best,
    curve,
    drawable,
    error_bars,
    log_sizes,
    log_ticks,
    points,
    probability_ticks,
    require,
)
from nwp.report.labels import equation, join, name_of, split_names
from nwp.report.legend import (
    add_inset,
    add_legend,
)
from nwp.report.style import (
    background,
    canvas,
    colours,
    series_styles,
    setting,
    shade,
    small_font,
)


def plot_length(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the paths' mean length against L in log-log, with the power law whose slope is d_f.

    An inset shows the slopes between successive sizes against 1/L, and their extrapolation. For
    curves of one size, it shows the divider method: the number of steps against their length.

    Parameters
    ----------
    result
        From `nwp.analysis.fractal_dimension`. Each shape and rho is one line.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ds = nwp.simulate(L=[4, 8, 16], rho=0.34, samples=100)
    >>> ax = nwp.report.plot_length(nwp.analysis.fractal_dimension(ds))
    """
    series, sizes = drawable(require(result, "d_f", "fractal_dimension")), []
    series = [entry for entry in series if entry["method"] == "sizes"] or series
    ax, by_sizes = canvas(ax), series[0]["method"] == "sizes"
    has_slopes = by_sizes and any(entry["local_exponent"].count() > 1 for entry in series)
    inset = add_inset(ax) if has_slopes else None
    shared, names = split_names([name_of(entry) for entry in series])
    for entry, name, style in zip(series, names, series_styles(ax, len(series)), strict=True):
        x, y = (entry["L"], "length") if by_sizes else (entry["yardstick_length"], "count")
        points(ax, x, entry, y, label=join(name, equation("d_f", record(entry), "d_f")), **style)
        x = x.values[entry[y].notnull().values]
        power = entry["d_f"].item() * (1 if by_sizes else -1)
        curve(ax, x, entry["amplitude"].item() * x**power, style["color"])
        sizes += x.tolist()
        if inset is not None:
            small = style | {"ms": 0.7 * setting("lines.markersize")}
            points(
                inset, 1 / np.sqrt(x[1:] * x[:-1]), entry.sel(L=x[1:]), "local_exponent", **small
            )
            points(inset, 0.0, entry, "d_f_local", **small | {"mfc": background(ax)})
    if inset is not None:
        inset.set_title("local slope against $1/L$", fontsize=small_font(ax), pad=3, loc="right")
        inset.margins(0.12)
    ax.set(
        xlabel="size $L$" if by_sizes else "length of a divider step",
        ylabel=r"mean length $\langle\ell\rangle$" if by_sizes else "number of divider steps",
        yscale="log",
    )
    log_sizes(ax, sizes)
    log_ticks(ax.yaxis)
    add_legend(ax, shared)
    return ax


def _passages(result: xr.Dataset) -> list[xr.Dataset]:
    return drawable(require(result, "deviation", "left_passage"))


def plot_left_passage(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the chance of passing left of a checkpoint against its angle, with Schramm's formula.

    An inset shows the residuals. If SLE predicts another curve in this domain, that is dashed.

    Parameters
    ----------
    result
        From `nwp.analysis.left_passage`. Of several ensembles, the one that a verdict
        would use is drawn: choose another with `.sel`.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_left_passage(nwp.analysis.left_passage(walks))
    """
    entry, ax = best(_passages(result)), canvas(ax)
    row, phi = record(entry), entry["phi"].values
    measured, schramm, in_domain = series_styles(ax, 3)
    size = setting("lines.markersize")
    points(ax, phi, entry, "p", ms=0.7 * size, label="measured", **measured)
    text = "Schramm, " + equation(r"\kappa^*", row, "kappa")
    curve(ax, phi, entry["schramm"], schramm["color"], zorder=3, label=text)
    if abs(row["kappa_domain"] - row["kappa"]) > 1e-3:
        text = "this domain, " + equation(r"\kappa", row, "kappa_domain")
        x, y = entry["phi_domain"], entry["expected"]
        curve(ax, x, y, in_domain["color"], ls="--", zorder=4, label=text)
    inset, residual = add_inset(ax), entry.assign(p=entry["p"] - entry["schramm"])
    points(inset, phi, residual, "p", ms=0.3 * size, lw=0.3, **measured)
    inset.axhline(0, color=schramm["color"], lw=setting("lines.linewidth"))
    inset.set_title("residual", fontsize=small_font(ax), pad=3)
    angle_ticks(inset, 3)
    angle_ticks(ax)
    probability_ticks(ax)
    ax.set(xlabel=r"angle $\phi$", ylabel=r"left-passage probability $p(\phi)$")
    add_legend(ax, name_of(entry))
    return ax


def plot_deviation(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show how far left passage is from Schramm's formula, as a sum of squares against kappa.

    The minimum is kappa*. Bands mark the sum's error, and the article's error of kappa*.

    Parameters
    ----------
    result
        From `nwp.analysis.left_passage`. Of several ensembles, the one that a verdict
        would use is drawn: choose another with `.sel`.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_deviation(nwp.analysis.left_passage(walks))
    """
    entry, ax = best(_passages(result)), canvas(ax)
    kappa, overlap = entry["kappa"].item(), entry["kappa_overlap_error"].item()
    near = entry.isel(trial_kappa=abs(entry["trial_kappa"] - kappa) <= max(0.4, 2 * overlap))
    x, f, df = (near[name].values for name in ("trial_kappa", "deviation", "deviation_error"))
    of_sum, of_minimum = colours(ax, 2)
    curve(ax, x, f, of_sum, label=r"$Q(\kappa) \pm \Delta Q$")
    ax.fill_between(x, f - df, f + df, color=shade(ax, 0.3, of_sum), lw=0)
    # The marks of the minimum stop halfway up, which leaves room for the legend above them.
    low, high = (f - df).min(), ((f - df).min() + (f + df).max()) / 2
    text = equation(r"\kappa^*", record(entry), "kappa")
    curve(ax, [kappa, kappa], [low, high], of_minimum, ls="--", label=text)
    text = rf"published method, $\pm {overlap:.3f}$"
    ends = [kappa - overlap, kappa + overlap]
    ax.fill_between(ends, low, high, color=shade(ax, 0.1), lw=0, zorder=0.8, label=text)
    ax.set(xlabel=r"$\kappa$", ylabel=r"squared deviation $Q(\kappa)$")
    ax.locator_params(axis="x", nbins=5)
    add_legend(ax, name_of(entry))
    return ax


def kappa_series(result: xr.Dataset, against: str) -> dict[str, list[Record]]:
    """Group the estimates of kappa* into named series that vary only in `against`.

    Against L, only each shape's default width is used. Against L_x, a series needs two widths.
    """
    groups: dict[str, list[Record]] = {}
    for entry in _passages(result):
        row = record(entry)
        if against == "L" and "L_x" in row:
            usual = DOMAINS[row.get("shape", DEFAULT_SHAPE)].default_width(row["L"])
            if row["L_x"] != usual:
                continue
        varying = ["L", "L_x"] if against == "L" else [against]
        groups.setdefault(name_of(entry.drop_vars(varying, errors="ignore")), []).append(row)
    return {name: rows for name, rows in groups.items() if against != "L_x" or len(rows) > 1}


def plot_kappa_against(result: xr.Dataset, against: str = "L", ax: Axes | None = None) -> Axes:
    """Show whether kappa*, from left passage, depends on the size, the width or the radius.

    Parameters
    ----------
    result
        From `nwp.analysis.left_passage`.
    against
        "L", with each shape at its default L_x; "L_x"; or "radius", if `left_passage` was given a
        list of radii.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ds = nwp.simulate(L=[4, 8, 16], rho=0.34, samples=100)
    >>> ax = nwp.report.plot_kappa_against(nwp.analysis.left_passage(ds), "L")
    """
    coords = require(result, "deviation", "left_passage").coords
    if against not in ("L", "L_x", "radius") or against not in coords:
        raise InputError(
            f"against must be 'L', 'L_x' or 'radius', and in the result; not {against!r}."
        )
    if not (series := kappa_series(result, against)):
        lack = "has the default L_x" if against == "L" else "differs from another in L_x alone"
        raise InputError(f"There is nothing to draw: no ensemble {lack}.")
    # Single points come last, so that the lines keep the colours which they have in other graphs.
    series = dict(sorted(series.items(), key=lambda item: len(item[1]) == 1))
    ax, sizes = canvas(ax), []
    shared, names = split_names(list(series))
    for rows, name, style in zip(
        series.values(), names, series_styles(ax, len(names)), strict=True
    ):
        x, kappa, error = ([row[key] for row in rows] for key in (against, "kappa", "kappa_error"))
        error_bars(ax, x, kappa, error, ls="-", label=name or shared, **style)
        sizes += x
    log_sizes(ax, sizes)
    ax.set_xlabel({"L": "size $L$", "L_x": "width $L_x$", "radius": "radius $R$"}[against])
    ax.set_ylabel(r"$\kappa^*$ from left passage")
    add_legend(ax, shared if all(names) else "")
    return ax
