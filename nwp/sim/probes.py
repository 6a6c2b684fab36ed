"""Telling a user's functions apart by what they give.

A *probe* is a few numbers that sum up a function's results for known arguments. Functions whose
probes agree count as the same, whatever their text and wherever they run. There are two kinds:

- A model is probed once on each ensemble of its campaign. That needs no solving.
- Every function is probed on some small, *fixed* ensembles, so that two stores can be compared even
  if they share no ensemble. A function need not work there, and then just lacks those probes.

Stores keep probes, so the arguments and the sums here must never change.
"""

import functools
import json
import sys
import warnings
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np

from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.model.disorder.disorder import MODEL_ROLES
from nwp.model.ensemble import Ensemble
from nwp.model.user_code.loading import is_users_file
from nwp.sim.experiments.experiment import Experiment
from nwp.sim.observables import Observable
from nwp.sim.setup import Setup

# The probes by the role of their function, such as "weights", and then by their ensemble.
Probes = dict[str, dict[str, list[float]]]

FIXED_RHOS, FIXED_SAMPLES = (0.1, 0.4, 0.8), 4
MAX_LINES = 10**6  # A fixed probe is given up once it has run this many lines of the user's code.
MAX_BONDS = 2**20  # Larger ensembles are first probed by a worker, which has the memory for them.
MAX_VALUES = 2**16  # Of more values than this, only some enter the weighted sums.
TOLERANCE = 1e-8  # The mathematical libraries of two machines may differ in the last digits.


def small_ensemble(setup: Setup, shape: str, rho: float) -> Ensemble:
    """Return an ensemble that takes no time to solve. Raise `InputError` if there is none."""
    return setup.ensembles(shape, 8 if setup.lattice.dimension == 2 else 3, None, rho)[0]


def campaign_probes(setup: Setup, ensembles: Collection[Ensemble]) -> Probes:
    """Return the probes that a store of these ensembles records."""
    if not setup.functions:
        return {}
    own = [batch_probes(setup, setup.prepare(e)) for e in ensembles if e.bonds <= MAX_BONDS]
    return joined(fixed_probes(setup, sorted({e.shape for e in ensembles})), *own)


def fixed_probes(setup: Setup, shapes: Iterable[str]) -> Probes:
    """Probe the fixed ensembles of these shapes, and of the first shape that the model has."""
    common: list[str] = []
    for shape in setup.choices.shapes:
        with suppress(InputError):
            common = common or [small_ensemble(setup, shape, 0).shape]
    return joined(*(_fixed(setup, setup.observables, shape) for shape in (*common, *shapes)))


def batch_probes(setup: Setup, experiment: Experiment) -> Probes:
    """Return the probes that go with a batch of this experiment's samples."""
    probes = _probe(experiment, (), is_fixed=False)
    if setup.observables or (setup.functions and experiment.ensemble.bonds > MAX_BONDS):
        probes = joined(probes, _fixed(setup, setup.observables, experiment.ensemble.shape))
    # This costs a solve, so it is only for the observables that fail on the fixed ensembles.
    if unprobed := [o for o in setup.observables if o.role not in probes]:
        probes = joined(probes, _probe(experiment, unprobed, is_fixed=False))
    return probes


def joined(*parts: Probes) -> Probes:
    """Return all the probes of the parts. Where several have a probe, it is that of the first."""
    whole: Probes = {}
    for part in parts:
        for role, probes in part.items():
            for where, numbers in probes.items():
                whole.setdefault(role, {}).setdefault(where, numbers)
    return whole


def as_attrs(probes: Probes) -> dict[str, str]:
    """Return the attributes that hold the probes, with a short hash of a model's first ones."""
    attrs = {"probes": json.dumps(probes)}
    for role in probes.keys() & MODEL_ROLES:
        first = np.round(list(probes[role].values())[: len(FIXED_RHOS)], 6) + 0.0
        attrs[f"{role}_fingerprint"] = f"{zlib.crc32(first.tobytes()):08x}"
    return attrs


def disagreement(ours: Probes, theirs: Probes, role: str) -> str | None:
    """Return the name of an ensemble on which the function of this role differs, if any."""
    for where, numbers in ours.get(role, {}).items():
        other = theirs.get(role, {}).get(where, numbers)
        if not np.allclose(numbers, other, rtol=0, atol=TOLERANCE):
            return where
    return None


@functools.lru_cache(maxsize=16)
def _fixed(setup: Setup, observables: tuple[Observable, ...], shape: str) -> Probes:
    """Probe the functions on the fixed ensembles of one shape.

    `observables` are those of `setup`. The cache needs them, since a setup's hash leaves them out.
    """
    parts = []
    for rho in FIXED_RHOS:
        with suppress(InputError):
            experiment = replace(setup, seed=0).prepare(small_ensemble(setup, shape, rho))
            parts.append(_probe(experiment, observables, is_fixed=True))
    return joined(*parts)


def _probe(experiment: Experiment, observables: Iterable[Observable], is_fixed: bool) -> Probes:
    where = f"{'the trial ' * is_fixed}{experiment.ensemble}"
    numbers, in_full = range(FIXED_SAMPLES if is_fixed else 1), functools.cache(experiment.in_full)
    attempt: Any = _on_strange_arguments if is_fixed else functools.partial(suppress, InputError)
    results = {}
    if experiment.disorder.function:
        with attempt():
            seed = zlib.crc32(where.encode())
            results[experiment.disorder.role] = [experiment.probe(seed + n) for n in numbers]
    for o in observables:
        with attempt():
            results[o.role] = [o.measure(in_full(n), where) for n in numbers]
    return {role: {where: _sums(np.hstack(values))} for role, values in results.items()}


def _sums(values: Floats) -> list[float]:
    """Sum up an array, so that a change in its scale, its order or its small values shows."""
    values = np.nan_to_num(values, posinf=1e100, neginf=-1e100)
    some = values[:: len(values) // MAX_VALUES | 1]
    if not some.any():
        return [len(values), 0, 0, 0]
    # `arcsinh` keeps huge weights, such as those of barred bonds, from hiding the others.
    shrunk = np.arcsinh(some / np.quantile(abs(some[some != 0]), 0.25))
    factors = np.cos(np.arange(len(some)) * 2.4)
    sums = np.log(abs(values).sum()), shrunk.mean(), shrunk @ factors / np.sqrt(len(some))
    return [len(values), *np.round(sums, 11).tolist()]


@contextmanager
def _on_strange_arguments() -> Iterator[None]:
    """Call functions with arguments that the user never chose, so they may fail, warn or loop."""
    lines, before = 0, sys.gettrace()

    def count_line(frame: FrameType, event: str, argument: object) -> Any:
        nonlocal lines
        if not is_users_file(frame.f_code.co_filename):
            return None
        if (lines := lines + 1) > MAX_LINES:
            raise TimeoutError
        return count_line

    sys.settrace(count_line)
    try:
        with suppress(InputError, MemoryError), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        sys.settrace(before)
