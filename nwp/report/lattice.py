"""Pictures of one ground state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from nwp.errors import InputError
from nwp.geometry.bundle import of_curves
from nwp.geometry.checkpoints import Points, cayley, faces
from nwp.geometry.passage import Passage
from nwp.report.axes import canvas
from nwp.sim.sample import Sample

GREY = "0.66"
SIDES = {1: ("path passes left", "<", "C0"), 0: ("path passes right", ">", "C1")}


def _complex(sites: Any) -> Points:
    return sites @ np.array([1, 1j])


def _steps(z: Points) -> Points:
    """The unit steps between sites, also across a seam."""
    step = np.diff(z)
    x, y = (np.where(abs(part) > 1, -np.sign(part), part) for part in (step.real, step.imag))
    return x + 1j * y


def _halves(z: Points) -> Points:
    """Each bond as two halves, so that one across the seam shows as a stub on either side."""
    half = _steps(z) / 2
    return np.stack([z[:-1], z[:-1] + half, z[1:] - half, z[1:]], axis=1).reshape(-1, 2)


def _strands(sample: Sample) -> list[tuple[Points, str, float]]:
    """The segments of the loops and of the path, each with its colour and relative width."""
    loops = [_halves(_complex(np.vstack([loop, loop[:1]]))) for loop in sample.loops]
    loops.append(np.empty((0, 2), complex))
    return [(np.concatenate(loops), GREY, 1.0), (_halves(_complex(sample.path)), "black", 1.4)]


def _draw(ax: Axes, segments: Points, colour: str, width: float) -> None:
    lines: Any = np.stack([segments.real, segments.imag], axis=-1)
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=width, capstyle="round"))


def _checkpoints(sample: Sample) -> tuple[Points, Any]:
    z = _complex(sample.path)
    unwrapped = np.append(0, np.cumsum(_steps(z)))
    places = faces(sample.shape, sample.L // 2)
    return z[0] + places, Passage(places, sample.shape).left(of_curves([unwrapped]))[0]


def _mark(ax: Axes, places: Points, left: Any, size: float) -> None:
    for flag, (text, marker, colour) in SIDES.items():
        z = places[left == flag]
        ax.plot(z.real, z.imag, marker, color=colour, ms=size, mew=0, label=text)


def _line_width(ax: Axes, sample: Sample) -> float:
    box = ax.get_position().transformed(ax.figure.transSubfigure)
    spacing = min(box.width / sample.L_x, box.height / sample.L) * 72 / ax.figure.dpi
    return float(np.clip(0.33 * spacing, 0.25, 1.6))


def plot_sample(sample: Sample, ax: Axes | None = None, *, checkpoints: bool = True) -> Axes:
    """Figures 1 and 4: a ground state from `nwp.replay`, with loops grey and the path black."""
    rows = sample.L + (sample.shape == "disc")
    scale = min(11 / sample.L_x, 6 / rows)
    ax = canvas(ax, (max(scale * sample.L_x, 4.5), max(scale * rows, 0.5) + 0.8))
    width = _line_width(ax, sample)
    for segments, colour, weight in _strands(sample):
        _draw(ax, segments, colour, weight * width)
    if checkpoints and sample.shape != "torus":
        places, left = _checkpoints(sample)
        _mark(ax, (places.real + 0.5) % sample.L_x - 0.5 + 1j * places.imag, left, 2 + 2 * width)
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=2,
            frameon=False,
            fontsize=8,
            markerscale=1.5,
        )
    pad = 0.5
    if sample.shape == "disc":
        ax.add_patch(Circle((sample.L / 2, sample.L / 2), rows / 2, fill=False, lw=0.8))
        ax.set_frame_on(False)
        pad += rows / 100
    ax.set(xlim=(-pad, sample.L_x - 1 + pad), ylim=(-pad, rows - 1 + pad), xticks=[], yticks=[])
    ax.set_aspect("equal")
    size = f"L = {sample.L}" if sample.shape == "disc" else f"{sample.L} × {sample.L_x}"
    disorder = sample.distribution if sample.sigma is None else f"σ = {sample.sigma:g}"
    text = f"{sample.shape} {size}, ρ = {sample.rho:g}, {disorder}, sample {sample.sample}"
    ax.set_title(text, fontsize=9)
    return ax


def plot_half_plane(sample: Sample, ax: Axes | None = None) -> Axes:
    """Figure 6: the image of a disc's ground state under the Cayley map."""
    if sample.shape != "disc":
        raise InputError(f"Only a disc has an image in the half plane, not a {sample.shape}.")
    ax, r = canvas(ax, (6.5, 5)), sample.L // 2
    width = _line_width(ax, sample)
    for segments, colour, weight in _strands(sample):
        arcs = segments[:, :1] + np.diff(segments) * np.linspace(0, 1, 4)  # bonds become curved
        _draw(ax, cayley(arcs - r * (1 + 1j), r), colour, weight * width)
    places, left = _checkpoints(sample)
    _mark(ax, cayley(places - r * (1 + 1j), r), left, 2 + 2 * width)
    ax.set(xlim=(-2, 2), ylim=(0, 3), aspect="equal", xlabel="Re g(z)", ylabel="Im g(z)")
    ax.set_title("its image in the half plane", fontsize=9)
    return ax


def picture(sample: Sample) -> Any:
    """Return a new figure of the sample; of a disc, with its image beside it."""
    if sample.shape != "disc":
        return plot_sample(sample).figure
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(11, 5.3), layout="constrained", width_ratios=(3, 4)
    )
    plot_sample(sample, left)
    plot_half_plane(sample, right)
    return figure


def side_by_side(samples: Sequence[Sample]) -> Any:
    """Return a new figure of nearly square samples, without their checkpoints."""
    figure, axes = plt.subplots(1, len(samples), figsize=(11, 4), layout="constrained")
    for sample, ax in zip(samples, axes, strict=True):
        plot_sample(sample, ax, checkpoints=False)
    return figure
