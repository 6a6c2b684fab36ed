"""The variables that are recorded for each sample: their types, dimensions and missing values.

Each experiment lists the variables that it yields. Those that several of them share are here.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nwp.arrays import Mask
from nwp.model.ensemble import Ensemble

GRID = ("L", "L_x", "rho", "shape")  # These dimensions pick an ensemble.
SAMPLE = (*GRID, "sample")  # These dimensions pick a sample.

# An array of the values of one variable, in the dtype that the variable declares.
VariableArray = NDArray[Any]
# The values of one sample, by the name of the variable.
SampleValues = dict[str, float | str | VariableArray]
# The values of consecutive samples of one ensemble, by the name of the variable.
SampleBatch = dict[str, VariableArray]

# Every experiment has this variable, and a store writes it last. So a sample for which it is
# present is complete.
COMPLETION_VARIABLE = "energy"
# This variable is 1 for a sample that has no path, because dilution separates the path's ends.
DISCONNECTED = "disconnected"

# Loops are counted in bins by their length, and these are the lower edges of the bins. Each is
# about sqrt(2) times the one before, and is even because many lattices have no loops of odd length.
# The last bin has no upper edge. Stores depend on these edges, so they must never change.
LOOP_BINS = 2 * np.rint(2 ** (np.arange(1, 25) / 2)).astype(np.int64)
# These dimensions have the same labels in every campaign. A store has only those that it uses.
AXES = {"loop_bin": LOOP_BINS}


@dataclass(frozen=True)
class Variable:
    """The declaration of a quantity that a Dataset or a store holds."""

    long_name: str
    dtype: DTypeLike
    missing: float | str | None  # stands where nothing was computed
    dims: tuple[str, ...] = SAMPLE
    chunk: int = 16384  # samples in one file of a store
    needs_path: bool = False  # only for shapes with a path
    needs_wired_sides: bool = False  # only for shapes with wired sides
    needs_positions: bool = False  # NaN for the samples of a user's own graph
    missing_if: str | None = None  # the flag variable that is 1 where a sample has no value
    is_observable: bool = False  # may be filled in later, so a complete sample may lack it
    length: int = 0  # of the last dimension, if an observable is an array

    def attrs(self) -> dict[str, float | str]:
        """Return the array's attributes, which make xarray read missing values as NaN."""
        attrs: dict[str, float | str] = {"long_name": self.long_name}
        key = {"i": "_FillValue", "O": "missing_value"}.get(np.dtype(self.dtype).kind)
        if key and self.missing is not None:
            attrs[key] = self.missing
        return attrs

    def applies_to(self, ensemble: Ensemble) -> bool:
        """Return whether the samples of the ensemble have this variable."""
        if self.needs_wired_sides:
            return ensemble.domain.has_wired_sides
        return ensemble.has_path or not self.needs_path

    def is_missing(self, values: VariableArray) -> Mask:
        """Return which of the stored values stand for "not computed"."""
        return np.isnan(values) if values.dtype.kind == "f" else values == self.missing


Variables = Mapping[str, Variable]

# This declares a property of the path, which a sample lacks if it has no path.
path_variable = partial(Variable, needs_path=True, missing_if=DISCONNECTED)

# Every experiment with a path records these variables.
PATH_VARIABLES = {
    "path": path_variable("steps of the path, a letter each", object, "", chunk=1024),
    "left": path_variable(
        "1 if the path passes to the left of the checkpoint, else 0",
        np.int8,
        -1,
        (*SAMPLE, "checkpoint"),
        chunk=4096,
    ),
    "length": path_variable("bonds in the path", np.int32, -1),
    "end_x": path_variable("x displacement of the path's end", np.int32, -(2**31)),
}

# A test of the Markov property adds a second path, which shares its first steps with the first.
CONTINUATION_VARIABLES = {
    "cut": path_variable("steps that both paths share", np.int32, -1),
    "fresh_path": path_variable("steps of the whole second path", object, "", chunk=1024),
    "fresh_length": path_variable("bonds in the whole second path", np.int32, -1),
}


def missing_values(variables: Variables) -> SampleValues:
    return {name: v.missing for name, v in variables.items() if v.missing is not None}


def variables_held(variables: Variables, ensembles: Collection[Ensemble]) -> dict[str, Variable]:
    """Return those of an experiment's variables that a Dataset or a store of the ensembles holds.

    A variable of wired sides is left out unless an ensemble has it, because it would be all NaN.
    """
    return {
        name: variable
        for name, variable in variables.items()
        if not variable.needs_wired_sides or any(map(variable.applies_to, ensembles))
    }


def variables_for(variables: Variables, ensemble: Ensemble) -> dict[str, Variable]:
    """Return the variables that samples of the ensemble have, in the order of writing.

    `COMPLETION_VARIABLE` comes last.
    """
    names = [name for name, v in variables.items() if v.applies_to(ensemble)]
    names.sort(key=lambda name: name == COMPLETION_VARIABLE)
    return {name: variables[name] for name in names}
