"""Estimators: a Dataset in, a Dataset out.

Each takes samples lazy or loaded, whole or after `.sel`, finished or not, and keeps the dimensions
that it does not reduce. An estimate `x` comes with its standard error `x_error`. What cannot be
estimated is NaN, and `note` says why.
"""

from nwp.analysis.critical import critical_point
from nwp.analysis.dimension import fractal_dimension
from nwp.analysis.driving import driving_function
from nwp.analysis.ends import end_point
from nwp.analysis.passage import left_passage, schramm
from nwp.analysis.scaling import collapse
from nwp.analysis.summary import Analysis, analyze
from nwp.analysis.winding import winding_angle

__all__ = [
    "Analysis",
    "analyze",
    "collapse",
    "critical_point",
    "driving_function",
    "end_point",
    "fractal_dimension",
    "left_passage",
    "schramm",
    "winding_angle",
]
