"""Figures of samples and of results, and the tables and HTML report that are built from them.

Each `plot_` function draws on the axes `ax`, or on new ones, and returns them. A figure with room
for one ensemble draws the one that a verdict would use: the largest rectangle with enough samples.
Choose another with `.sel`.

A new figure is a journal's column wide, and its `savefig` embeds TrueType fonts. Whatever you have
set in Matplotlib's rcParams takes precedence, and plotting changes none of them. For TrueType fonts
in a figure that you made yourself, or in `PdfPages`, set `pdf.fonttype` and `ps.fonttype` to 42.

In the source, `words.toml` has every sentence, which `summary`, `advice` and `tables` choose among.
For the figures, start at `scaling_plots`, whose helpers are in `axes` and `style`. Then read
`page`, which assembles the report from those and from the figures that `gallery` chooses.
"""

from typing import TYPE_CHECKING

from nwp._lazy import lazy_names

_PLOTS = {
    "construction": ["construction"],
    "field_plots": ["curvature", "dimensions", "levels", "loop_sizes"],
    "pictures": ["field", "half_plane", "sample"],
    "scaling_plots": [
        *("collapse", "crossing", "longest_loop", "loop_extent", "loop_lengths", "stiffness")
    ],
    "sle_plots": [
        *("boundary_force", "bulk", "conformal_invariance", "deviation", "driving_function"),
        *("driving_histogram", "end_point", "estimates", "kappa_against", "left_passage"),
        *("length", "markov_property", "winding_angle"),
    ],
}
_MODULES = {f"plot_{name}": module for module, names in _PLOTS.items() for name in names}
__all__ = sorted(_MODULES)
__getattr__, __dir__ = lazy_names(__name__, _MODULES)  # A summary needs no Matplotlib.

if TYPE_CHECKING:
    from nwp.report.construction import *  # noqa: F403
    from nwp.report.field_plots import *  # noqa: F403
    from nwp.report.pictures import *  # noqa: F403
    from nwp.report.scaling_plots import *  # noqa: F403
    from nwp.report.sle_plots import *  # noqa: F403
