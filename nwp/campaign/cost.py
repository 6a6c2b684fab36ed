"""Estimating the time, disk and memory that a campaign needs.

A *trial* is a small ensemble that is solved for a fraction of a second on this machine. Its time
per sample is scaled to the real ensemble by the number of bonds.

A user's function may not suit a trial, and `status` does not have it. So the trials use a stand-in,
and their times are scaled to those of the real samples, as far as any have been timed.
"""

import functools
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from nwp.arrays import Floats
from nwp.campaign.allocation import memory_needed
from nwp.errors import InputError
from nwp.model.domains import ALL_DOMAINS
from nwp.model.ensemble import Choices, Ensemble, EnsembleLabels
from nwp.model.user_code.function import UserFunction
from nwp.model.variables import COMPLETION_VARIABLE, variables_for
from nwp.sim.setup import Setup
from nwp.store.attributes import Run

MAX_TRIAL_BONDS = 2**17
TRIAL_SIZES = (3, 4, 8, 16, 32, 64, 128, 256)
TRIAL_SECONDS = 0.06
# Even the smallest sample takes this long.
MIN_SAMPLE_SECONDS = 6e-5
# The mean length of a path is estimated from this many samples, with L at most this large.
MAX_PATH_TRIAL_L, PATH_TRIAL_SAMPLES = 64, 16
# A bin of loop lengths that is not empty takes this much disk after compression, as measured.
BYTES_PER_BIN = 7.0
# A file takes a whole number of blocks of about this size, and most chunks are much smaller.
BLOCK_BYTES = 4096
# Beyond the largest trial, the time per bond grows as this power of the number of bonds.
TIME_GROWTH_EXPONENT = 0.07


@dataclass(frozen=True)
class Cost:
    seconds: float  # The time to compute one sample.
    disk: float  # The bytes that one sample takes in the store.
    memory: int  # The bytes of memory that one worker needs.


class Totals(TypedDict):
    """The sample counts and estimated costs that `nwp campaign status` shows."""

    done: int
    total: int
    core_hours: float
    core_hours_left: float
    disk_bytes: int
    memory_bytes: int


class EnsembleTotals(EnsembleLabels, Totals):
    """The totals of one ensemble, with its labels."""


def _weights(bonds: np.ndarray, rho: float, rng: np.random.Generator) -> Floats:
    return rng.uniform(-0.4, 1, len(bonds))  # These give some loops, as most models of interest do.


def _graph(L: int, rho: float, rng: np.random.Generator) -> Any:
    import networkx as nx

    edges = nx.circulant_graph(max(L, 5), [1, 2]).edges
    weights = _weights(np.array(edges), rho, rng).tolist()
    return nx.Graph((u, v, {"weight": w}) for (u, v), w in zip(edges, weights, strict=True))


_STAND_INS = {"weights": UserFunction.of("", _weights), "graph": UserFunction.of("", _graph)}


def with_stand_in(setup: Setup) -> Setup:
    """Return the settings without the user's observables, and with our own weights or graph."""
    role = setup.disorder.role
    return setup.with_functions(**{role: _STAND_INS[role]} if setup.disorder.function else {})


def estimate(setup: Setup, ensemble: Ensemble) -> Cost:
    """Estimate an ensemble's cost from the trial that is nearest to it in size."""
    memory = memory_needed(setup, ensemble)
    disk = 6.0 * sum(observable.length or 1 for observable in setup.observables)
    if setup.disorder.function:  # The stand-in ignores rho, so all ensembles share their trials.
        ensemble = replace(ensemble, rho=0.0)
    setup = replace(with_stand_in(setup), seed=0)
    bonds = min(ensemble.bonds, MAX_TRIAL_BONDS)
    trial = min(_trials(ensemble), key=lambda trial: abs(math.log(trial.bonds / bonds)))
    seconds, bins = _time_trial(setup, trial)
    ratio = ensemble.bonds / trial.bonds
    if ratio > 1:
        seconds *= ratio ** (1 + TIME_GROWTH_EXPONENT)
    else:
        seconds = max(seconds * ratio, MIN_SAMPLE_SECONDS)
    disk += 11.0  # The scalar variables take this many bytes after compression, as measured.
    disk += BYTES_PER_BIN * bins * (1 + max(math.log(ratio), 0) / 10)
    if ensemble.has_path:
        # Near the critical point the path's length depends on rho far more sharply than the time
        # does, so it gets a trial of its own, at a closer rho.
        L = min(max(2 ** round(math.log2(ensemble.L)), 4), MAX_PATH_TRIAL_L)
        length = _mean_length(setup, _resized(ensemble, L, round(ensemble.rho, 2)))
        dimension = min(max(math.log(length / 1.4) / math.log(L), 1), 2)
        steps = min(length * (ensemble.L / L) ** dimension, ensemble.sites / 2)
        paths = sum(variable.dtype is object for variable in setup.variables.values())
        disk += paths * (14 + 0.26 * steps) + 0.035 * ensemble.checkpoints
    return Cost(seconds, disk, memory)


def _trials(ensemble: Ensemble) -> list[Ensemble]:
    """List the possible trials for an ensemble: its shape at each trial size, at a rounded rho."""
    # Rounding rho lets ensembles share a trial. A lattice with more bonds per site has a lower
    # critical rho, so it needs finer steps.
    steps = 5 * max(round(ensemble.bonds / ensemble.sites), 2) ** 2
    rho, trials = round(steps * ensemble.rho) / steps, []
    for L in TRIAL_SIZES:
        with suppress(InputError):
            trials.append(
                Ensemble.checked(
                    ensemble.shape, L, None, rho, ensemble.lattice, Choices(ALL_DOMAINS)
                )
            )
    return trials


def _resized(ensemble: Ensemble, L: int, rho: float) -> Ensemble:
    return replace(ensemble, L=L, L_x=ensemble.domain.default_width(L), rho=rho)


@functools.cache
def _time_trial(setup: Setup, ensemble: Ensemble) -> tuple[float, float]:
    """Return a trial's seconds per sample, and its mean number of loop bins that are not empty."""
    experiment = setup.prepare(ensemble)
    # Leave the first sample out of the timing: it compiles the kernels and pages in the memory.
    experiment.measure(0)
    # Measure CPU time, because a run on the same cores would stretch the wall-clock time.
    began = time.thread_time()
    batch = experiment.batch(range(1, 10**6), lambda: time.thread_time() - began > TRIAL_SECONDS)
    seconds, count = time.thread_time() - began, len(batch[COMPLETION_VARIABLE])
    return seconds / count, np.count_nonzero(batch.get("bin_loops", 0)) / count


@functools.cache
def _mean_length(setup: Setup, ensemble: Ensemble) -> float:
    lengths = setup.prepare(ensemble).batch(range(PATH_TRIAL_SAMPLES))["length"]
    # A disconnected sample has no path, and its length holds the fill value -1. Count it as 1.
    return float(np.maximum(lengths, 1).mean())


def _disk_bytes(setup: Setup, ensemble: Ensemble, samples: int, cost: Cost) -> int:
    """Estimate the disk that an ensemble's chunks take, with the unused ends of their blocks."""
    variables = variables_for(setup.variables, ensemble).values()
    files = sum(math.ceil(samples / variable.chunk) for variable in variables)
    return round(max(files * BLOCK_BYTES, samples * cost.disk + files * BLOCK_BYTES / 2))


def _slowdown(
    setup: Setup, planned: dict[Ensemble, int], done: dict[Ensemble, int], runs: Sequence[Run]
) -> float:
    """Return how many times longer samples take with the user's functions than with the stand-in.

    The functions are timed on the smallest ensemble if they were handed over. If not, the store's
    `runs` say how long its samples took.
    """
    if not setup.functions:
        return 1.0
    if all(function.function is not None for function in setup.functions.values()):
        smallest = min(planned, key=setup.memory)
        # This bypasses the cache, whose keys leave out the observables.
        return _time_trial.__wrapped__(setup, smallest)[0] / estimate(setup, smallest).seconds
    computed, stored = sum(run["samples"] for run in runs), sum(done.values())
    if not (computed and stored):
        return 1.0
    expected = sum(count * estimate(setup, e).seconds for e, count in done.items()) / stored
    return sum(run["core_seconds"] for run in runs) / computed / expected or 1.0


def summarise(
    setup: Setup, planned: dict[Ensemble, int], done: dict[Ensemble, int], runs: Sequence[Run] = ()
) -> tuple[Totals, list[EnsembleTotals]]:
    """Return the counts and costs of the whole campaign, and of each ensemble."""
    rows: list[EnsembleTotals] = []
    slowdown = _slowdown(setup, planned, done, runs)
    for ensemble, total in planned.items():
        cost, count = estimate(setup, ensemble), done.get(ensemble, 0)
        cost = replace(cost, seconds=slowdown * cost.seconds)
        rows.append(
            {
                **ensemble.labels(),
                "done": count,
                "total": total,
                "core_hours": total * cost.seconds / 3600,
                "core_hours_left": (total - count) * cost.seconds / 3600,
                "disk_bytes": _disk_bytes(setup, ensemble, total, cost),
                "memory_bytes": cost.memory,
            }
        )
    totals: Totals = {
        "done": sum(row["done"] for row in rows),
        "total": sum(row["total"] for row in rows),
        "core_hours": sum(row["core_hours"] for row in rows),
        "core_hours_left": sum(row["core_hours_left"] for row in rows),
        "disk_bytes": sum(row["disk_bytes"] for row in rows),
        "memory_bytes": max((row["memory_bytes"] for row in rows), default=0),
    }
    return totals, rows
