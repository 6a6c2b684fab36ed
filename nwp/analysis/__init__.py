"""The analyses, which turn a Dataset of samples into a Dataset of estimates.

Each analysis takes samples that are lazy or loaded, whole or after `.sel`, finished or not, and
keeps the dimensions that it does not reduce. An estimate `x` comes with its standard error
`x_error`. What cannot be estimated is NaN, and `note` says why.
`cause` names the kind of note, for programs.

`samples` counts the samples used, and with dilution `disconnected` those left out. `x_jackknife`
holds the estimate without each of 128 blocks of samples, for the errors of differences.

Samples carry a `model_number`, by which an analysis refuses two models that xarray has joined.

In the source, `sle/` holds the tests of SLE, `scaling/` the critical point and the exponents, and
`statistics/` the methods that both use. Start reading at `analyze`, which runs them all, and at
`ensemble_data`, through which each reads its samples. All sentences are in `nwp.report`.
"""

from nwp.analysis.analyze import Analysis, analyze
from nwp.analysis.contours import contours
from nwp.analysis.curve_arrays import curve_points, unzip
from nwp.analysis.means import means
from nwp.analysis.samples import ensembles, pool
from nwp.analysis.scaling.collapse import collapse
from nwp.analysis.scaling.critical_point import critical_point
from nwp.analysis.scaling.loop_statistics import loop_statistics
from nwp.analysis.scaling.walls import stiffness
from nwp.analysis.sle.boundary_force import boundary_force
from nwp.analysis.sle.bulk import bulk
from nwp.analysis.sle.conformal_invariance import conformal_invariance
from nwp.analysis.sle.driving_function import driving_function
from nwp.analysis.sle.end_point import end_point
from nwp.analysis.sle.fractal_dimension import fractal_dimension
from nwp.analysis.sle.left_passage import left_passage, schramm
from nwp.analysis.sle.markov_property import markov_property
from nwp.analysis.sle.winding_angle import winding_angle
from nwp.analysis.statistics.decision import Check, decide
from nwp.analysis.statistics.estimate import Estimate
from nwp.analysis.statistics.finite_size import extrapolate

__all__ = [
    "Analysis",
    "Check",
    "Estimate",
    "analyze",
    "boundary_force",
    "bulk",
    "collapse",
    "conformal_invariance",
    "contours",
    "critical_point",
    "curve_points",
    "decide",
    "driving_function",
    "end_point",
    "ensembles",
    "extrapolate",
    "fractal_dimension",
    "left_passage",
    "loop_statistics",
    "markov_property",
    "means",
    "pool",
    "schramm",
    "stiffness",
    "unzip",
    "winding_angle",
]
