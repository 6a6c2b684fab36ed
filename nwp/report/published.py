"""Compare our estimates with published ones, if the samples are of the same model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nwp.analysis.result_layout import Record
from nwp.model.lattices import is_plain_square
from nwp.report.tables import Table
from nwp.report.wording import estimate
from nwp.sim.experiments import DEFAULT_EXPERIMENT
from nwp.sim.experiments.spin_glass import SpinGlass


class Published(NamedTuple):
    """A published number, and where to find our estimate of it.

    Our estimate is the variable `name`, in the entry of the result of `analysis` that has these
    `labels`. `printed` is the number as its source writes it.
    """

    title: str
    analysis: str
    name: str
    labels: dict[str, str | float]
    printed: str
    value: float
    error: float


_FIT: dict[str, str | float] = {"shape": "rectangle", "rho": 0.3413, "method": "sizes"}
_RECTANGLE: dict[str, str | float] = {"shape": "rectangle", "rho": 0.3413, "L": 256, "L_x": 1025}
_DISC: dict[str, str | float] = {"shape": "disc", "rho": 0.3413, "L": 256}
# These are from Norrenbrock, Melchert and Hartmann (arXiv:1205.1412).
PUBLISHED = (
    Published("rho_c", "critical_point", "rho_c", {}, "0.3413(9)", 0.3413, 0.0009),
    Published("d_f, fit", "fractal_dimension", "d_f", _FIT, "1.283(2)", 1.283, 0.002),
    Published(
        "d_f, local exponents", "fractal_dimension", "d_f_local", _FIT, "1.27(9)", 1.27, 0.09
    ),
    Published("kappa from d_f", "fractal_dimension", "kappa", _FIT, "2.26(2)", 2.26, 0.02),
    Published(
        "kappa*, rectangle of L = 256",
        "left_passage",
        "kappa",
        _RECTANGLE,
        "3.337(77)",
        3.337,
        0.077,
    ),
    Published("kappa*, disc of radius 128", "left_passage", "kappa", _DISC, "3.34(14)", 3.34, 0.14),
)
ARTICLE_NOTE = (
    "Only samples with the article's own settings are listed, and kappa* needs L = 256. As in the "
    "article, d_f comes from the mean lengths, so it may differ from the verdict's. The article "
    "does not say which sizes it used, and its errors of kappa* are larger than standard errors."
)
PLUS_MINUS_J = (Published("p_c", "critical_point", "rho_c", {}, "0.1031(1)", 0.1031, 0.0001),)
PLUS_MINUS_J_NOTE = (
    "The published value is from arXiv:quant-ph/0207088. The error here is statistical alone, and "
    "leaves out the bias of small sizes."
)


def comparison(document: Record) -> Table | None:
    """Tabulate the estimates that were made with a publication's parameters, or return None."""
    if not is_plain_square(document):
        return None
    experiment = document.get("experiment", DEFAULT_EXPERIMENT)
    model = experiment, document.get("distribution", "gaussian"), document.get("sigma")
    if model == (DEFAULT_EXPERIMENT, "gaussian", 0.5):
        return _table("Beside the article", PUBLISHED, ARTICLE_NOTE, document)
    if model == (SpinGlass.name, "bimodal", None):
        return _table("Beside the published value", PLUS_MINUS_J, PLUS_MINUS_J_NOTE, document)
    return None


def _table(heading: str, numbers: Sequence[Published], note: str, document: Record) -> Table | None:
    rows = []
    for title, analysis, name, labels, printed, value, error in numbers:
        for ours in document.get(analysis, []):
            if labels.items() <= ours.items() and math.isfinite(ours[name]):
                apart = abs(ours[name] - value) / math.hypot(ours[f"{name}_error"], error)
                rows.append(
                    [title, estimate(ours, name), printed, f"{apart:.1f}", f"{ours['samples']:,}"]
                )
    header = ["quantity", "here", "published", "errors apart", "samples here"]
    return Table(heading, header, rows, [note]) if rows else None
