"""The figures that need no store: python docs/scripts/figures.py"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from marked import DOCS
from matplotlib import pyplot as plt

import nwp
from nwp import report
from nwp.report.pictures import side_by_side
from nwp.report.style import TWO_COLUMNS, colours, new_figure


def save(name: str, docs: Path = DOCS, pixels: int = 1400) -> None:
    """Save the current figure for the manual, this many pixels wide."""
    plt.savefig(docs / "figures" / f"{name}.png", dpi=pixels / plt.gcf().get_figwidth())
    plt.close()


def unbroken_sample(**ensemble: object) -> nwp.Sample:
    """Return the first sample whose path does not cross the periodic sides of its picture."""
    samples = (nwp.replay(**ensemble, seed=1205, sample=number) for number in range(1000))
    return next(sample for sample in samples if abs(np.diff(sample.path[:, 0])).max() <= 1)


def draw_model() -> None:
    report.plot_construction()
    save("construction")
    side_by_side([unbroken_sample(L=64, L_x=65, rho=rho) for rho in (0.2, 0.34, 0.6)])
    save("phases")


def draw_three(name: str, samples: list[nwp.Sample], headings: Sequence[str] = ()) -> None:
    """Draw three ground states in a row."""
    _, axes = new_figure((TWO_COLUMNS, 2.75), 1, 3)
    for ax, sample in zip(axes, samples, strict=True):
        report.plot_sample(sample, ax, checkpoints=False)
    for ax, heading in zip(axes, headings, strict=False):
        ax.set_title(heading)
    save(name)


def draw_lattices() -> None:
    disc = partial(nwp.replay, L=36, shape="disc")
    samples = [
        disc(rho=0.473, lattice="honeycomb"),
        disc(rho=0.223, lattice="triangular"),
        disc(rho=0.5, dilution=0.2),
    ]
    draw_three("lattices", samples)


def draw_experiments() -> None:
    samples = [
        nwp.replay(L=48, rho=0.34, shape="disc", sample=2, experiment="markov"),
        nwp.replay(L=48, rho=0.34, shape="box", sample=2, experiment="excitation"),
        nwp.replay(L=48, rho=1, sigma=1, shape="disc", experiment="spin-glass"),
    ]
    draw_three("experiments", samples, ["Markov", "Excitation", "Spin glass"])


def draw_sle(name: str, parameters: list[tuple[float, float]], L: int, count: int) -> None:
    """Draw `count` curves across a strip, in one panel for each kappa and force."""
    _, axes = new_figure((TWO_COLUMNS, 1.4), 1, 3)
    for ax, (kappa, force) in zip(axes, parameters, strict=True):
        ds = nwp.control("sle", L=L, samples=count, kappa=kappa, force=force, seed=1)
        for z, colour in zip(ds["curve"].values.ravel(), colours(ax, count), strict=True):
            ax.plot(z.real, z.imag, lw=0.4, color=colour)
        ax.set_title(rf"$\kappa = {kappa}$" + ("" if count == 1 else f", $f = {force}$"))
        middle = sum(ax.get_xlim()) / 2 if count == 1 else 0
        ax.set(xlim=(middle - L, middle + L))
        ax.set(ylim=(0, L), xticks=[], yticks=[], aspect="equal")
    save(name)


if __name__ == "__main__":
    draw_model()
    draw_lattices()
    draw_experiments()
    draw_sle("sle", [(2, 0), (4, 0), (6, 0)], L=128, count=1)
    draw_sle("force", [(2, 3), (2, 0), (2, -1)], L=96, count=20)
