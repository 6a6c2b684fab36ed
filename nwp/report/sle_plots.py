"""Graphs of the tests of SLE."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nwp.analysis.results import Record, record
from nwp.analysis.sle.markov_property import MEASURES
from nwp.analysis.sle.rule import EXTRAPOLATION
from nwp.analysis.sle.verdict import Verdict
from nwp.analysis.statistics.estimate import Estimate
from nwp.errors import InputError
from nwp.model.domains import DEFAULT_SHAPE, DOMAINS
from nwp.report.axes import (
    ONE_ENSEMBLE,
    add_inset,
    add_legend,
    angle_ticks,
    best,
    curve,
    drawable,
    draws,
    each_series,
    equation,
    error_bars,
    join,
    log_sizes,
    log_ticks,
    name_of,
    name_parts,
    p_value,
    points,
    reference_line,
    split_names,
    typeset,
    with_units,
)
from nwp.report.style import background, canvas, colours, series_styles, setting, shade, small_font
from nwp.words import phrase

FILLS = ("full", "left", "none")  # A marker's fill tells the regions of one domain apart.
SERIES = {
    "kappa": "driving function",
    "kappa_dimension": "fractal dimension",
    "kappa_winding": "winding angle",
}
_AGAINST = """
    against
        "L", with each shape at its default L_x; "L_x"; or "radius", if `left_passage` was given a
        list of radii."""


def plot_estimates(verdict: Verdict, ax: Axes | None = None) -> Axes:
    """Show all estimates of kappa on one axis. For SLE, they agree.

    A thin bar is the statistical error. A grey one includes the systematic error. Estimates
    that lie within the band round their median agree within the verdict's tolerance.

    Parameters
    ----------
    verdict
        One entry of `nwp.analysis.analyze(ds).verdict`.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_estimates(nwp.analysis.analyze(walks).verdict[0])
    """
    if not isinstance(verdict, dict) or not verdict.get("estimates"):
        raise InputError("This figure draws a record with estimates, as `analyze(ds).verdict[0]`.")
    ax, found = canvas(ax), verdict["estimates"]
    estimates = list(map(Estimate.of, found))
    kappa, error, total = np.transpose([(e.value, e.statistical, e.error) for e in estimates])
    y, (style,) = -np.arange(len(found)), series_styles(ax, 1)
    error_bars(
        ax, kappa, y, None, xerr=error, capsize=2, zorder=3, label="statistical error", **style
    )
    text, width = "with the systematic error", 5 * setting("lines.linewidth")
    ax.hlines(y, kappa - total, kappa + total, colors=shade(ax, 0.22), lw=width, label=text)
    if tolerances := [pair["tolerance"] for pair in verdict.get("pairs", ())]:
        edges = np.median(kappa) + min(tolerances) * np.array([-0.5, 0.5])
        pale = shade(ax, 0.13, style["color"])
        rows = [0.3, y[-1] - 0.3]
        ax.fill_betweenx(rows, *edges, color=pale, lw=0, zorder=0.8, label="tolerance")
    titles = [phrase(f"test.{each['test']}") for each in found]
    ax.set_yticks(y, [f"{title}\n{value}" for title, value in zip(titles, estimates, strict=True)])
    ax.tick_params(axis="y", which="minor", left=False, right=False)
    ax.update_datalim([(kappa[0], 0.3), (kappa[0], y[-1] - 0.3)])
    is_extrapolated = any(each["method"] == EXTRAPOLATION for each in found)
    ax.set_xlabel(r"$\kappa$" + ", extrapolated" * is_extrapolated)
    ax.locator_params(axis="x", nbins=4)
    add_legend(ax, join(*name_parts({key: verdict.get(key) for key in ("shape", "rho")})))
    return ax


@draws("fractal_dimension", "count", "Each shape and rho is one line.")
def plot_length(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the paths' mean length against L in log-log, with the power law whose slope is d_f.

    An inset shows the slopes between successive sizes against 1/L, and their extrapolation. For
    curves of one size, it shows the divider method: the number of steps against their length.

    Examples
    --------
    >>> ds = nwp.simulate(L=[4, 8, 16], rho=0.34, samples=100)
    >>> ax = nwp.report.plot_length(nwp.analysis.fractal_dimension(ds))
    """
    series, sizes = drawable(result), []
    series = [entry for entry in series if entry["method"] == "sizes"] or series
    ax, by_sizes = canvas(ax), series[0]["method"] == "sizes"
    has_slopes = by_sizes and any(entry["local_exponent"].count() > 1 for entry in series)
    inset = add_inset(ax) if has_slopes and len(series) <= 3 else None  # More would run into it.
    shared, each = each_series(ax, series)
    for entry, name, style in each:
        x, y = (entry["L"], "length") if by_sizes else (entry["yardstick_length"], "count")
        points(ax, x, entry, y, label=join(name, equation("d_f", entry, "d_f")), **style)
        x = x.values[entry[y].notnull().values]
        power = entry["d_f"].item() * (1 if by_sizes else -1)
        curve(ax, x, entry["amplitude"].item() * x**power, style["color"])
        sizes += x.tolist()
        if inset is not None:
            small = style | {"ms": 0.7 * setting("lines.markersize")}
            between = np.sqrt(x[1:] * x[:-1])
            points(inset, 1 / between, entry.sel(L=x[1:]), "local_exponent", **small)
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


@draws("left_passage", "deviation", ONE_ENSEMBLE)
def plot_left_passage(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the chance of passing left of a checkpoint against its angle, with Schramm's formula.

    An inset shows the residuals. If SLE predicts another curve in this domain, that is dashed.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_left_passage(nwp.analysis.left_passage(walks))
    """
    entry, ax = best(drawable(result)), canvas(ax)
    row, phi = record(entry), entry["phi"].values
    measured, schramm, in_domain = series_styles(ax, 3)
    size = setting("lines.markersize")
    points(ax, phi, entry, "p", ms=0.7 * size, label="measured", **measured)
    text = "Schramm, " + equation(r"\kappa^*", row)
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
    ax.set(xlabel=r"angle $\phi$", ylabel=r"left-passage probability $p(\phi)$")
    add_legend(ax, name_of(entry))
    return ax


@draws("left_passage", "deviation", ONE_ENSEMBLE)
def plot_deviation(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show how far left passage is from Schramm's formula, as a sum of squares against kappa.

    The minimum is kappa*. Bands mark the sum's error, and the article's error of kappa*.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_deviation(nwp.analysis.left_passage(walks))
    """
    entry, ax = best(drawable(result)), canvas(ax)
    kappa, overlap = entry["kappa"].item(), entry["kappa_overlap_error"].item()
    near = entry.isel(trial_kappa=abs(entry["trial_kappa"] - kappa) <= max(0.4, 2 * overlap))
    x, f, df = (near[name].values for name in ("trial_kappa", "deviation", "deviation_error"))
    of_sum, of_minimum = colours(ax, 2)
    curve(ax, x, f, of_sum, label=r"$Q(\kappa) \pm \Delta Q$")
    ax.fill_between(x, f - df, f + df, color=shade(ax, 0.3, of_sum), lw=0)
    low, high = (f - df).min(), (f + df).max()
    text = equation(r"\kappa^*", entry)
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
    for entry in drawable(result):
        row = record(entry)
        if against == "L" and "L_x" in row:
            usual = DOMAINS[row.get("shape", DEFAULT_SHAPE)].default_width(row["L"])
            if row["L_x"] != usual:
                continue
        varying = ["L", "L_x"] if against == "L" else [against]
        groups.setdefault(name_of(entry.drop_vars(varying, errors="ignore")), []).append(row)
    return {name: rows for name, rows in groups.items() if against != "L_x" or len(rows) > 1}


@draws("left_passage", "deviation", more=_AGAINST)
def plot_kappa_against(result: xr.Dataset, against: str = "L", ax: Axes | None = None) -> Axes:
    """Show whether kappa*, from left passage, depends on the size, the width or the radius.

    Examples
    --------
    >>> ds = nwp.simulate(L=[4, 8, 16], rho=0.34, samples=100)
    >>> ax = nwp.report.plot_kappa_against(nwp.analysis.left_passage(ds), "L")
    """
    if against not in ("L", "L_x", "radius") or against not in result.coords:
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
    styles = series_styles(ax, len(names))
    for rows, name, style in zip(series.values(), names, styles, strict=True):
        x = [row[against] for row in rows]
        kappa, error = np.transpose([(e.value, e.error) for e in map(Estimate.of, rows)])
        error_bars(ax, x, kappa, error, ls="-", label=name or shared, **style)
        sizes += x
    log_sizes(ax, sizes)
    ax.set_xlabel({"L": "size $L$", "L_x": "width $L_x$", "radius": "radius $R$"}[against])
    ax.set_ylabel(r"$\kappa^*$ from left passage")
    add_legend(ax, shared if all(names) else "")
    return ax


@draws("winding_angle", "variance", "Each shape and rho is one line.")
def plot_winding_angle(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the variance of the winding angle against ln L, with the line of slope kappa / 4.

    Examples
    --------
    >>> ds = nwp.simulate(L=[4, 8, 16], rho=0.34, samples=100)
    >>> ax = nwp.report.plot_winding_angle(nwp.analysis.winding_angle(ds))
    """
    series = drawable(result)
    ax, sizes = canvas(ax), []
    shared, each = each_series(ax, series)
    for entry, name, style in each:
        row = record(entry)
        text = join(name, equation(r"\kappa", row))
        points(ax, entry["L"], entry, "variance", label=text, **style)
        x = entry["L"].values[entry["variance"].notnull().values]
        curve(ax, x, row["intercept"] + row["kappa"] / 4 * np.log(x), style["color"])
        sizes += x.tolist()
    log_sizes(ax, sizes)
    ax.set(xlabel="size $L$", ylabel="variance of the winding angle")
    add_legend(ax, shared)
    return ax


@draws("end_point", "observed", ONE_ENSEMBLE)
def plot_end_point(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the distribution function of the curves' ends in a strip, with that of SLE.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_end_point(nwp.analysis.end_point(walks))
    """
    entry = best(drawable(result, "expected"))
    ax, row = canvas(ax), record(entry)
    measured, fitted = series_styles(ax, 2)
    points(ax, entry["edge"], entry, "observed", label="measured", **measured)
    text = "dipolar SLE, " + equation(r"\kappa", row)
    text += "\n" + rf"$\chi^2/\mathrm{{dof}} = {row['reduced_chi2']:.1f}$"
    curve(ax, entry["edge"], entry["expected"], fitted["color"], label=text)
    ax.set(xlabel="end point $X/L$", ylabel="fraction of ends up to $X$")
    add_legend(ax, name_of(entry))
    return ax


@draws("driving_function", "scaled_W", ONE_ENSEMBLE)
def plot_driving_function(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the variance of the driving function against time, with the line of slope kappa.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_driving_function(nwp.analysis.driving_function(walks))
    """
    entry, ax = best(drawable(result)), canvas(ax)
    row, t = record(entry), entry["t"].values
    measured, fitted = series_styles(ax, 2)
    points(ax, t, entry, "variance", label=f"{row['samples']:,} curves", **measured)
    text = equation(r"\kappa", row)
    curve(ax, t, row["intercept"] + row["slope"] * t, fitted["color"], label=text)
    ax.update_datalim([(0, 0)])
    ax.set(xlabel="Loewner time $t$", ylabel="variance of the driving function")
    ax.locator_params(axis="x", nbins=5)
    add_legend(ax, name_of(entry))
    return ax


@draws("driving_function", "scaled_W", ONE_ENSEMBLE)
def plot_driving_histogram(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the histogram of the driving function W at the last time, with the Gaussian of SLE.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_driving_histogram(nwp.analysis.driving_function(walks))
    """
    entry = best(drawable(result, "density"))
    ax, row, centres = canvas(ax), record(entry), entry["scaled_W"].values
    measured, gaussian = series_styles(ax, 2)
    pale = shade(ax, 0.2, measured["color"])
    ax.bar(centres, entry["density"], centres[1] - centres[0], color=pale)
    points(ax, centres, entry, "density", label=f"{row['samples']:,} curves", **measured)
    x = np.linspace(centres[0], centres[-1], 200)
    curve(ax, x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), gaussian["color"], label="Gaussian")
    ax.set_xlabel(f"$W$ at $t = {row['t_max']:.2g}$, in standard deviations")
    ax.set_ylabel("probability density")
    add_legend(ax, name_of(entry))
    return ax


@draws("boundary_force", "pull", ONE_ENSEMBLE)
def plot_boundary_force(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the boundary's pull on the driving function, and the left passage that it predicts.

    The pull is the mean increment of the driving function W, and is 0 for plain SLE. With force
    points W is pulled, but M, which is W with the fitted force taken out, is not. The inset shows
    the measured left passage against the angle as dots, and the fit's prediction as a line.

    Examples
    --------
    >>> walks = nwp.control("reflected-lerw", L=16, samples=200)
    >>> ax = nwp.report.plot_boundary_force(nwp.analysis.boundary_force(walks))
    """
    entry, ax = best(drawable(result)), canvas(ax, 2.9)
    row, (pulled, corrected) = record(entry), series_styles(ax, 2)
    points(ax, entry["offset"], entry, "pull", label="driving function $W$", **pulled)
    text = "$M = W + f\\,(V_- + V_+)/2$"
    # Without a force the two series coincide, so the second has larger, hollow markers.
    hollow = {"mfc": "none", "ms": 1.5 * setting("lines.markersize")}
    points(ax, entry["offset"], entry, "pull_left", label=text, **corrected | hollow)
    reference_line(ax, 0)
    ax.set_xlabel("offset $(2W - V_- - V_+)\\,/\\,(V_+ - V_-)$")
    ax.set_ylabel(r"mean increment $/\,\sqrt{\Delta t}$")
    ax.set_xticks([-1, -0.5, 0, 0.5, 1])
    if entry["predicted"].count():
        low, high = ax.dataLim.intervaly
        ax.update_datalim([(0, low - 0.8 * (high - low))])  # This makes room for the inset.
        ax.autoscale_view()
        inset = add_inset(ax)
        phi, size = entry["phi"].values, 0.4 * setting("lines.markersize")
        inset.plot(phi, entry["p"], ls="", ms=size, **pulled)
        curve(inset, phi, entry["predicted"], corrected["color"])
        inset.set_title("left passage", fontsize=small_font(ax), pad=3)
        inset.set_yticks([0, 1])
        angle_ticks(inset, 3)
    fit = join(equation(r"\kappa", row), equation("f", row, "force"))
    add_legend(ax, f"{name_of(entry)}\n{fit}")
    return ax


@draws("bulk", "kappa_by_scale", ONE_ENSEMBLE)
def plot_bulk(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show the three estimates of kappa in the bulk against the scale.

    Each point stands at the middle of its octave, in the curves' own units. The grey band is the
    range of scales that was used, and the dashed line the limit to which the fit tends. The legend
    gives what was measured, and after an arrow what is extrapolated.

    Examples
    --------
    >>> ax = nwp.report.plot_bulk(nwp.analysis.bulk(nwp.control("lerw", L=64, samples=100)))
    """
    entry, ax = best(drawable(result)), canvas(ax)
    row, styles = record(entry), series_styles(ax, len(SERIES))
    middles = entry["scale_middle"].values
    # The series are shifted a little, so that their error bars do not hide each other.
    for (name, label), shift, style in zip(SERIES.items(), (1, 0.96, 1.04), styles, strict=True):
        is_extrapolated = row[f"{name}_is_extrapolated"]
        text = join(label, equation(r"\kappa", row, name + "_measured" * is_extrapolated))
        if is_extrapolated:
            text += rf" $\to {Estimate.of(row, name)}$"
        points(ax, shift * middles, entry, f"{name}_by_scale", label=text, **style)
    used = [row["scale_min"], row["scale_max"]]
    if row["kappa_is_extrapolated"]:
        curve(ax, middles, entry["kappa_fitted"], styles[0]["color"])
        curve(ax, used, [row["kappa"]] * 2, styles[0]["color"], ls="--", label="extrapolated")
    ax.fill_between(used, *ax.dataLim.intervaly, color=shade(ax, 0.06), lw=0, zorder=0.4)
    log_sizes(ax, 2 ** np.arange(np.ceil(np.log2(np.nanmin(middles) / 1.5)), np.log2(used[1])))
    ax.set(xlabel=with_units("scale", result), ylabel=r"$\kappa$ in the bulk")
    add_legend(ax, name_of(entry))
    return ax


@draws("conformal_invariance", "common", "Of several rho, the first is drawn.")
def plot_conformal_invariance(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show how left passage in each region of each domain differs from the common function.

    Examples
    --------
    >>> ds = nwp.simulate(32, 0.34, 100, shape=["disc", "box"])
    >>> ax = nwp.report.plot_conformal_invariance(nwp.analysis.conformal_invariance(ds))
    """
    entry = drawable(result, "p_value")[0]
    ax, regions = canvas(ax), entry.dropna("region", subset=["p"])
    names = [name.rsplit(", ", 1) for name in regions["region"].values.tolist()]
    domains, parts = (list(dict.fromkeys(column)) for column in zip(*names, strict=True))
    styles = dict(zip(domains, series_styles(ax, len(domains)), strict=True))
    fills = dict(zip(parts, FILLS, strict=False))
    for i, (domain, part) in enumerate(names):
        region = regions.isel(region=i)
        nudge = 0.3 * (i / max(len(names) - 1, 1) - 0.5)  # This keeps the error bars apart.
        style = styles[domain] | {"fillstyle": fills[part], "lw": 0.5 * setting("lines.linewidth")}
        difference = region.assign(p=region["p"] - entry["common"])
        points(ax, entry["angle"] + nudge, difference, "p", **style)
    key: dict[str, Any] = {"ls": "", "ms": setting("lines.markersize"), "mew": 0.6}
    titles = [typeset(domain.replace(" L", ", L")) for domain in domains]
    lone_domain = titles.pop() if len(titles) == 1 else ""  # It goes into the legend's heading.
    for title, style in zip(titles, styles.values(), strict=False):
        ax.plot([], [], label=title, **style, **key)
    for part, fill in fills.items():
        ax.plot([], [], marker="o", color=shade(ax, 0.6), fillstyle=fill, label=part, **key)
    reference_line(ax, 0)
    angle_ticks(ax)
    ax.set(xlabel=r"conformal angle $\phi$", ylabel=r"$p(\phi) - p_\mathrm{common}(\phi)$")
    misfit = rf"$\chi^2/\mathrm{{dof}} = {entry['reduced_chi2']:.2f}$"
    heading = join(name_of(entry), misfit, p_value(entry["p_value"].item()))
    add_legend(ax, f"{lone_domain}\n{heading}".strip())
    return ax


@draws("markov_property", "returns_ratio", "The series with the most sizes is drawn.")
def plot_markov_property(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Show how a path's fresh continuation compares with its true one, against the size.

    Each line is the ratio of one measure of the two. With the domain Markov property, all are 1.

    Examples
    --------
    >>> ds = nwp.simulate([8, 16], 0.34, 200, shape="disc", experiment="markov")
    >>> ax = nwp.report.plot_markov_property(nwp.analysis.markov_property(ds))
    """
    series: dict[str, list[xr.Dataset]] = {}
    for entry in drawable(result, "p_value"):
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
