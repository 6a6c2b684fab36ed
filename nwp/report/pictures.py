"""Pictures of one ground state, of a field with its level lines, and of a few curves."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from nwp.arrays import Codes, Floats, Points
from nwp.curves.points import as_points, is_points
from nwp.errors import InputError
from nwp.geometry.bundle import of_curves
from nwp.geometry.passage import Passage
from nwp.model.domains import GRAPH
from nwp.model.domains.domain import Domain, PathDomain
from nwp.model.ensemble import Ensemble
from nwp.model.lattices import DEFAULT_LATTICE, checked_lattice
from nwp.model.settings import DEFAULTS
from nwp.report.axes import add_legend, curve, join, name_parts, typeset, with_units
from nwp.report.style import (
    COLUMN,
    TWO_COLUMNS,
    PaperFigure,
    canvas,
    colours,
    new_figure,
    shade,
    small_font,
    width_in_points,
)
from nwp.sim.sample import Sample, Sites

MAX_HEIGHT = 6.0  # A picture of a tall lattice is at most this many inches high.
WIDE_ASPECT = 2.5  # A lattice counts as wide if its width is over this many times its height.
MAX_RESOLUTION = 1200  # This is in dots per inch.
MAX_CORNERS = 6  # The faces are regular polygons: triangles, squares or hexagons.
MAX_VECTOR_FACES = 5000  # More faces are saved as an image, which keeps a PDF small.
LEVELS_DRAWN = 5


class Colours(NamedTuple):
    """The colours of a picture, besides the greys of the path and the loops."""

    passes_left: str
    beside: str
    wired: str
    passes_right: str


def plot_sample(sample: Sample, ax: Axes | None = None, *, checkpoints: bool = True) -> Axes:
    """Show one ground state, with its loops grey and its path black.

    A spin glass is shown by its spins, in two tints, with the domain wall in place of the path.
    The spins are those of the state without the wall. In the other state, the spins on one side
    of the wall are flipped.

    Parameters
    ----------
    sample
        From `nwp.replay`, on a lattice of the plane.
    ax
        The axes to draw on; by default, new ones.
    checkpoints
        Whether to mark the checkpoints, by the side on which the path passes each.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = nwp.report.plot_sample(nwp.replay(L=16, rho=0.34))
    """
    domain = _domain(sample)
    low, high = _bounding_box(sample)
    columns, rows = high - low + 1
    ax = canvas(ax, min(COLUMN * rows / columns, MAX_HEIGHT) + 0.3)
    _draw_sample(ax, sample, domain, checkpoints)
    if ax.get_legend_handles_labels()[1]:
        add_legend(ax, markerscale=5 / _marker_size(_line_width(ax, sample)))
    return ax


def _draw_sample(ax: Axes, sample: Sample, domain: Domain, checkpoints: bool) -> None:
    """Draw all of a sample's picture but the legend."""
    palette = Colours(*colours(ax, 4))
    (low, high), width = _bounding_box(sample), _line_width(ax, sample)
    if isinstance(ax.figure, PaperFigure):  # A saved image gets four pixels for each bond.
        needed = 4 * max((high - low) / ax.bbox.size) * ax.figure.dpi
        ax.figure.resolution = float(np.clip(needed, ax.figure.resolution, MAX_RESOLUTION))
    if sample.spins is not None:
        _draw_spins(ax, sample, domain, palette.beside)
    for segments, colour, weight in _layers(ax, sample, domain, palette):
        _draw(ax, segments, colour, weight * width)
    start = _start(sample, domain)
    if checkpoints and isinstance(domain, PathDomain) and not sample.disconnected:
        places, left = _checkpoints(sample, domain)
        places = places + start
        places = (places.real + 0.5) % sample.L_x - 0.5 + 1j * places.imag
        _mark_checkpoints(ax, places, left, palette, width)
    if domain.has_wired_sides:
        sides = [low[1], high[1]]
        style: dict[str, Any] = {"lw": max(1.5 * width, 1.2), "clip_on": False}
        text = "wired sides and other strands"
        ax.hlines(sides, low[0] - 0.5, high[0] + 0.5, palette.wired, label=text, zorder=3, **style)
    if sample.spins is not None:
        curve(ax, [], [], shade(ax), lw=2, label="wall")
    for name in sample.beside:
        curve(ax, [], [], palette.beside, lw=2, label=name)
    pad = 0.5
    if (outline := domain.outline()) is not None:
        corners = np.column_stack([(start + outline).real, (start + outline).imag])
        ax.fill(*corners.T, fill=False, edgecolor=shade(ax), lw=ax.spines["left"].get_linewidth())
        ax.set_frame_on(False)
        low, high, pad = corners.min(axis=0), corners.max(axis=0), (high - low + 1)[1] / 100
    xlim, ylim = np.column_stack([low - pad, high + pad])
    ax.set(xlim=xlim, ylim=ylim, xticks=[], yticks=[], aspect="equal")
    character = 0.5 * float(ax.xaxis.label.get_fontsize())
    ax.set_xlabel(_caption(sample, domain, width_in_points(ax) / character))


def _complex(sites: Sites) -> Points:
    return sites @ np.array([1, 1j])


def _steps(tails: Points, heads: Points, domain: Domain) -> Points:
    """Return the step along each bond, also where the bond crosses a periodic boundary."""
    step, (first, second) = heads - tails, domain.periods()
    turns = np.linalg.solve(
        [[first.real, second.real], [first.imag, second.imag]], [step.real, step.imag]
    ).round()
    return np.where(abs(step) > 1.01, step - turns[0] * first - turns[1] * second, step)


def _half_bonds(tails: Points, heads: Points, domain: Domain) -> Points:
    """Split each bond in two, so that one across a periodic boundary shows as a stub each side."""
    half = _steps(tails, heads, domain) / 2
    return np.stack([tails, tails + half, heads - half, heads], axis=1).reshape(-1, 2)


def _layers(
    ax: Axes, sample: Sample, domain: Domain, palette: Colours
) -> list[tuple[Points, str, float]]:
    """Return the layers to draw, from the bottom up, as (segments, colour, relative width).

    The layers are the bonds that dilution has left, the loops, any other strands that end on wired
    sides, any other curve that the experiment shows, and the path.
    """
    path = _complex(sample.path)
    loops = [np.empty(0, complex), *map(_complex, sample.loops)]
    onward = np.concatenate([np.roll(loop, -1) for loop in loops])
    layers = [
        (_half_bonds(np.concatenate(loops), onward, domain), shade(ax, 0.34), 1.0),
        (_half_bonds(path[:-1], path[1:], domain), shade(ax), 1.6),
    ]
    for other in map(_complex, sample.beside.values()):
        layers.insert(1, (_half_bonds(other[:-1], other[1:], domain), palette.beside, 2.4))
    for other in map(_complex, sample.other_strands):
        layers.insert(1, (_half_bonds(other[:-1], other[1:], domain), palette.wired, 1.0))
    if sample.dilution:
        tails, heads = _complex(sample.bonds).T
        layers.insert(0, (_half_bonds(tails, heads, domain), shade(ax, 0.12), 0.5))
    return layers


def _draw(ax: Axes, segments: Points, colour: str, width: float) -> None:
    lines = list(np.stack([segments.real, segments.imag], axis=-1))
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=width, capstyle="round"))


def require_plane(dimension: int) -> None:
    """Raise `InputError` unless the lattice is two-dimensional."""
    if dimension > 2:
        raise InputError(
            f"Only a lattice of the plane can be drawn, and this one has {dimension} dimensions. "
            "`nwp.replay` gives its loops as positions."
        )


def _domain(sample: Sample) -> Domain:
    """Return the sample's domain, or raise `InputError` if the sample cannot be drawn."""
    if not isinstance(sample, Sample):
        raise InputError("This figure draws a sample, as `nwp.replay` returns it.")
    if sample.shape == GRAPH:
        raise InputError(
            "Your own graph has no positions at which to draw it. In Python, nwp.replay gives its "
            "loops, and networkx can draw its `graph()`."
        )
    require_plane(sample.dimension)
    lattice = checked_lattice(sample.lattice, sample.dimension)
    return Ensemble(sample.shape, sample.L, sample.L_x, sample.rho, lattice).domain


def _start(sample: Sample, domain: Domain) -> complex:
    """Return where the path starts, or would start if dilution had not disconnected its ends."""
    if len(sample.path):
        return complex(*sample.path[0])
    patch, sources, _ = domain.region()
    return complex(*patch.site_positions[sources[0]]) if len(sources) else 0j


def _bounding_box(sample: Sample) -> tuple[Floats, Floats]:
    """Return the least and the greatest (x, y) of the sites."""
    sites = sample.bonds.reshape(-1, 2) if sample.sites is None else sample.sites
    return sites.min(axis=0).astype(float), sites.max(axis=0).astype(float)


def _maps_to_half_plane(domain: Domain) -> bool:
    return isinstance(domain, PathDomain) and not domain.frame().is_strip


def _checkpoints(sample: Sample, domain: PathDomain) -> tuple[Points, Codes]:
    """Return the checkpoints, relative to the path's start, and whether it passes left of each."""
    path = _complex(sample.path)
    unwrapped = np.append(0, np.cumsum(_steps(path[:-1], path[1:], domain)))
    places = domain.checkpoints()
    return places, Passage(places, domain.heading).left(of_curves([unwrapped]))[0]


def _marker_size(line_width: float) -> float:
    return 1.3 + 2 * line_width


def _mark_checkpoints(
    ax: Axes, places: Points, left: Codes, palette: Colours, width: float
) -> None:
    for flag, text, marker, colour in (
        (1, "path passes left", "<", palette.passes_left),
        (0, "path passes right", ">", palette.passes_right),
    ):
        z, size = places[left == flag], _marker_size(width)
        style: dict[str, Any] = {"color": colour, "mec": palette.passes_left, "mew": 0.2 * width}
        ax.plot(z.real, z.imag, marker=marker, ls="", ms=size, label=text, **style)


def _draw_spins(ax: Axes, sample: Sample, domain: Domain, colour: str) -> None:
    assert sample.spins is not None
    assert sample.spin_positions is not None
    tails, heads = _complex(sample.bonds).T
    steps = _steps(tails, heads, domain)
    # A face on a periodic boundary has corners beyond it, and shows in part on each side.
    sites = np.concatenate([tails, tails + steps, heads - steps, heads])
    polygons = _faces(sample.spin_positions, np.column_stack([sites.real, sites.imag]))
    is_cut = polygons[..., 0].max(axis=1) > _bounding_box(sample)[1][0] + 0.5
    copies = polygons[is_cut] - (domain.periods()[0].real, 0)
    spins = np.concatenate([sample.spins, sample.spins[is_cut]])
    polygons = np.concatenate([polygons, copies])
    for spin, name, strength in ((1, "spin up", 0.1), (-1, "spin down", 0.45)):
        tint = shade(ax, strength, colour)
        filled = PolyCollection(list(polygons[spins == spin]), color=tint, lw=0.2, label=name)
        filled.set(zorder=0.5, rasterized=len(spins) > MAX_VECTOR_FACES)
        ax.add_collection(filled)


def _faces(centres: Floats, sites: Floats) -> Floats:
    """Return the corners round each centre, in order, with the shape (centres, 6, 2).

    The corners are the sites nearest to the centre. A face with fewer than six repeats one.
    """
    sites = np.unique(sites.round(6), axis=0)
    distances, nearest = KDTree(sites).query(centres, MAX_CORNERS)
    corners = sites[np.where(distances < 1.01 * distances[:, :1], nearest, nearest[:, :1])]
    x, y = np.moveaxis(corners - centres[:, None], -1, 0)
    return np.take_along_axis(corners, np.arctan2(y, x).argsort(axis=1)[..., None], axis=1)


def _line_width(ax: Axes, sample: Sample) -> float:
    """Return a line width, in points, of about a third of the lattice spacing on these axes."""
    box = ax.get_position().transformed(ax.figure.transSubfigure)
    low, high = _bounding_box(sample)
    spacing = min(box.size / (high - low + 1)) * 72 / ax.figure.dpi
    return float(np.clip(0.4 * spacing, 0.1, 1.6))


def _caption(sample: Sample, domain: Domain, width: float) -> str:
    """Name the sample's ensemble and its unusual settings, in lines of `width` characters."""
    ensemble = name_parts({key: getattr(sample, key) for key in ("shape", "L", "L_x", "rho")})
    settings = [
        "" if domain.lattice == DEFAULT_LATTICE else str(domain.lattice),
        "" if sample.distribution == DEFAULTS["distribution"] else f"{sample.distribution} weights",
        "" if sample.sigma in (None, DEFAULTS["sigma"]) else f"sigma = {sample.sigma:g}",
        f"dilution {sample.dilution:g}" if sample.dilution else "",
        "the path's ends are cut apart" if sample.disconnected else "",
    ]
    lines = [""]
    for part in filter(None, [*ensemble, *map(typeset, settings)]):
        # A symbol's name prints as one character, and dollar signs and underscores as none.
        printed = re.sub(r"\\\w+", "x", join(lines[-1], part)).replace("$", "").replace("_", "")
        if len(printed) > width and lines[-1]:
            lines.append("")
        lines[-1] = join(lines[-1], part)
    return ",\n".join(lines)


def plot_half_plane(sample: Sample, ax: Axes | None = None) -> Axes:
    """Show a ground state mapped conformally to the half plane, its path running from 0 to ∞.

    Parameters
    ----------
    sample
        From `nwp.replay`, in a shape with fixed ends: a disc or a box.
    ax
        The axes to draw on; by default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = nwp.report.plot_half_plane(nwp.replay(L=16, rho=0.34, shape="disc"))
    """
    domain = _domain(sample)
    if not isinstance(domain, PathDomain) or not _maps_to_half_plane(domain):
        raise InputError(
            f"Only a path between fixed ends has an image in the half plane: not a {sample.shape}."
        )
    ax, frame, start = canvas(ax), domain.frame(), _start(sample, domain)
    width, palette = _line_width(ax, sample), Colours(*colours(ax, 4))
    for segments, colour, weight in _layers(ax, sample, domain, palette):
        # The map bends the bonds, so each half of one is drawn through four points.
        arcs = segments[:, :1] + np.diff(segments) * np.linspace(0, 1, 4)
        image = frame.standard(arcs.ravel() - start).reshape(arcs.shape)
        _draw(ax, image, colour, weight * width)
    if not sample.disconnected:
        places, left = _checkpoints(sample, domain)
        _mark_checkpoints(ax, frame.standard(places), left, palette, width)
    ax.set(xlim=(-2, 2), ylim=(0, 3), aspect="equal", xlabel="Re $g(z)$", ylabel="Im $g(z)$")
    return ax


def picture(sample: Sample) -> Figure:
    """Return a new figure of the sample, beside its image in the half plane if it has one.

    A wide lattice gets the width of two columns, so that its bonds can be seen.
    """
    domain = _domain(sample)
    if not _maps_to_half_plane(domain):
        low, high = _bounding_box(sample)
        columns, rows = high - low + 1
        ax = None
        if columns > WIDE_ASPECT * rows:
            _, (ax,) = new_figure((TWO_COLUMNS, TWO_COLUMNS * rows / columns + 0.5))
        plot_sample(sample, ax)
        return plt.gcf()
    figure, (left, right) = new_figure((TWO_COLUMNS, 3.4), 1, 2, width_ratios=(3, 4))
    _draw_sample(left, sample, domain, checkpoints=True)
    plot_half_plane(sample, right)
    if (entries := left.get_legend_handles_labels())[1]:
        style: dict[str, Any] = {"fontsize": small_font(left), "frameon": False, "ncols": 4}
        figure.legend(*entries, loc="outside lower center", **style)
    return figure


def side_by_side(samples: Sequence[Sample]) -> Figure:
    """Return a new figure of nearly square samples, without their checkpoints."""
    figure, axes = new_figure((TWO_COLUMNS, TWO_COLUMNS / len(samples) + 0.25), 1, len(samples))
    for ax in axes:  # Lines and captions are sized for the axes, so give them their width first.
        ax.set(xticks=[], yticks=[])
    figure.draw_without_rendering()
    for sample, ax in zip(samples, axes, strict=True):
        plot_sample(sample, ax, checkpoints=False)
    return figure


def plot_field(ds: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the first field with the level lines that were kept, and mark the longest.

    Parameters
    ----------
    ds
        The result of `nwp.from_fields`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(128, 128))
    >>> ax = nwp.report.plot_field(nwp.from_fields(noise))
    """
    if not isinstance(ds, xr.Dataset) or "preview" not in ds:
        raise InputError("This figure draws the result of nwp.from_fields.")
    ax, preview = canvas(ax), ds["preview"]
    low, high = np.nanquantile(preview, [0.005, 0.995])
    # The colour map is mixed with white, so that dark lines stand out on all of it.
    pale = ListedColormap(0.5 + 0.5 * plt.get_cmap()(np.linspace(0, 1, 128)))
    image = ax.pcolormesh(
        preview["x"], preview["y"], preview, cmap=pale, vmin=low, vmax=high, rasterized=True
    )
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label("value of the field", fontsize=ax.yaxis.label.get_fontsize())
    bar.ax.tick_params(labelsize=small_font(ax))
    bar.ax.yaxis.offsetText.set_fontsize(small_font(ax))
    is_first = ds["field"].values.ravel() == preview.attrs.get("field", 0)
    if (levels := ds.sizes.get("level_number", 1)) > LEVELS_DRAWN:  # More would hide the field.
        drawn_levels = (np.arange(LEVELS_DRAWN) + 0.5) * levels // LEVELS_DRAWN
        is_first &= np.isin(ds["line_level"].values.ravel(), drawn_levels)
    order = np.argsort(ds["length"].values.ravel()[is_first])
    lines = [as_points(z) for z in ds["curve"].values.ravel()[is_first][order] if is_points(z)]
    frame, periodic = np.reshape(preview.attrs["frame"], (2, 2)), ds.attrs.get("periodic", "")
    drawn = [_into_frame(z, frame, periodic) for z in lines]
    ax.add_collection(LineCollection(drawn[:-1], colors="0.3", linewidths=0.25, rasterized=True))
    ax.add_collection(LineCollection(drawn[-1:], colors="black", linewidths=0.8))
    ax.set(xlim=sorted(frame[0]), ylim=sorted(frame[1]), aspect="equal")
    ax.set(xlabel=with_units("$x$", ds), ylabel=with_units("$y$", ds))
    ax.locator_params(nbins=4)
    if not frame[:, 0].any():  # An image or a plain array is shown with its first row at the top.
        ax.invert_yaxis()
    return ax


def _into_frame(z: Points, frame: Floats, periodic: str) -> Floats:
    """Return a line as (x, y) rows, wrapped back along periodic axes and broken there by NaN."""
    xy = np.column_stack([z.real, z.imag])
    is_periodic = [axis in periodic for axis in "xy"]
    periods = frame[:, 1] - frame[:, 0]
    turns = np.floor((xy - frame[:, 0]) / periods) * is_periodic
    breaks = np.flatnonzero(np.diff(turns, axis=0).any(axis=1)) + 1
    return np.insert(xy - turns * periods, breaks, np.nan, axis=0)


def draw_curves(curves: list[Points]) -> Axes:
    """Draw the first curve in black, and the others in grey."""
    ax = canvas(None)
    for z in curves[1:]:
        ax.plot(z.real, z.imag, color=shade(ax, 0.35), lw=0.6)
    ax.plot(curves[0].real, curves[0].imag, color=shade(ax), lw=0.9)
    ax.set(xlabel="$x$", ylabel="$y$")
    ax.set_aspect("equal", adjustable="datalim")
    return ax
