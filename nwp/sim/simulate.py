"""Computing samples in memory and returning them as a Dataset, with no store and no cluster.

Threads run at the same time because the solver's kernels release Python's global lock. Each thread
has a solver of its own, and takes the next few samples whenever it is free. A sample depends only
on its number, so the results do not depend on which thread computes it.
"""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import replace
from functools import cache
from typing import Any

import xarray as xr

from nwp import terminal
from nwp._kernel_cache import on_compiling
from nwp.checks import integer, require_memory
from nwp.limits import MAX_SAMPLES
from nwp.model.ensemble import Ensemble
from nwp.model.grid import Grid, with_model_number
from nwp.model.user_code.function import TURNS
from nwp.model.variables import SampleBatch, variables_held
from nwp.sim.probes import as_attrs, fixed_probes
from nwp.sim.sample import Sample
from nwp.sim.setup import Setup

MAX_WORKERS = 1024
# A batch has at most this many bonds in all, which take some hundredths of a second. So all threads
# finish at nearly the same time, and few samples exist as Python objects, which take more memory.
BONDS_PER_BATCH = 2**19
MAX_SAMPLES_PER_BATCH = 4096
LEAST_BATCHES_PER_THREAD = 16  # This matters if a user's function takes most of the time.


def simulate(
    L: int | Sequence[int],
    rho: float | Sequence[float],
    samples: int = 100,
    *,
    shape: str | Sequence[str] = "rectangle",
    L_x: int | Sequence[int] | None = None,
    aspect: float | Sequence[float] | None = None,
    seed: int = 0,
    distribution: str = "gaussian",
    sigma: float = 0.5,
    experiment: str = "ground-state",
    lattice: str = "square",
    dimension: int = 2,
    dilution: float = 0.0,
    weights: Callable[..., Any] | None = None,
    graph: Callable[..., Any] | None = None,
    observables: Mapping[str, Callable[[Sample], Any]] | None = None,
    workers: int = 1,
    progress: bool = True,
) -> xr.Dataset:
    """Compute samples 0 to `samples` - 1 of each ensemble, in this process.

    A sample is one draw of the weights, with its ground state. An ensemble is the samples of one
    shape, size and rho. `L`, `rho`, `shape` and `L_x` may each be a list, and lists multiply.

    Parameters
    ----------
    L
        The rows of the lattice; the diameter of a disc.
    rho
        The fraction of bonds with a random weight. The others weigh 1. With `weights` or `graph`,
        it is any number, which is handed to that function.
    samples
        How many samples each ensemble gets.
    shape
        "rectangle", "disc", "box", "band", "wired" or "torus". A torus has no path.
    L_x
        The columns. By default 4L+1 in a rectangle, a band or a wired cylinder, and L in a box or
        a torus.
    aspect
        In place of `L_x`: the columns are this many times L.
    seed
        The same seed and settings give the same samples, here and in a campaign.
    distribution
        The distribution of the random weights: "gaussian" or "uniform", which have mean 0, or
        "bimodal", in which every random weight is -1.
    sigma
        The standard deviation of the random weights. "bimodal" ignores it.
    experiment
        "ground-state"; or one that solves each sample twice: "markov", "excitation", "spin-glass".
    lattice
        "square", which has every shape; "honeycomb" or "triangular", which have tori and discs;
        or "hypercubic", which has tori.
    dimension
        The dimension of a hypercubic lattice, from 2 to 7.
    dilution
        The chance that a bond is absent.
    weights
        Your own function `weights(bonds, rho, rng)`, in place of `distribution`. It gets the bonds
        as in `Sample.bonds` and a seeded NumPy generator, and returns a finite weight for each.
    graph
        Your own function `graph(L, rho, rng)`, in place of a lattice. It returns a networkx graph
        whose edges have a `weight`. The samples have the shape "graph", with loops and no path.
    observables
        Your own functions of a `Sample`, by the names of their variables. Each returns a number,
        or an array of fixed length, which gets the dimension NAME_index.
    workers
        The number of threads. The samples do not depend on it.
    progress
        Whether to say on standard error that the solver is being compiled, and to show the
        progress of long work in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        What a campaign with these settings stores, over `L`, `L_x`, `rho`, `shape` and `sample`.
        What does not apply is NaN.

        - `energy`: the total weight of the path and all loops.
        - `path`, `length`, `path_weight`: the path's steps as letters, their number and weight.
        - `end_x`: the displacement in x of the path's end.
        - `left`: 1 if the path passes to the left of a `checkpoint`, whose angle is `phi`.
        - `disconnected`: 1 if dilution cuts the path's ends apart.
        - `crossings`: the number of strands that cross a wired cylinder, of which the path is one.
          A Dataset without that shape lacks this variable.
        - `n_loops`, `winding_loops`: the number of loops, and of those that wind round a period.
        - `loop_length`, `longest_loop`: the bonds in all loops, and in the longest.
        - `bin_loops`, `bin_length`, `bin_radius`: for each `loop_bin` of lengths, the number of
          loops that do not wind, and the sums of their lengths and radii of gyration.
        - `planned`: 1 where the grid holds an ensemble.

        "markov" adds `cut`, `fresh_path` and `fresh_length`. "excitation" has no `path_weight`.
        "spin-glass" has `wall_energy`, and no variables of loops. Your own graphs have `n_nodes`
        and `n_edges`, no `winding_loops`, and NaN for `bin_radius`. Each observable is a further
        variable, as `covered` is below.

    Examples
    --------
    >>> ds = nwp.simulate(L=10, rho=0, samples=1, shape="box")
    >>> ds.path.item()
    'UUUUUUUUU'
    >>> def negative(bonds, rho, rng):
    ...     return rng.uniform(-2, -1, len(bonds))
    >>> covered = {"covered": lambda sample: sum(map(len, sample.loops))}
    >>> nwp.simulate(4, 0, 1, shape="torus", weights=negative, observables=covered).covered.item()
    16.0
    """
    setup = Setup.of(locals())  # It picks the settings out of this function's arguments.
    samples = integer("samples", samples, 1, MAX_SAMPLES)
    grid = Grid(dict.fromkeys(setup.ensembles(shape, L, L_x, rho, aspect), samples))
    workers = min(integer("workers", workers, 1, MAX_WORKERS), samples * len(grid.samples))
    announce = cache(lambda: terminal.say(terminal.COMPILING))  # Only its first call says that.
    with on_compiling(announce) if progress else nullcontext():
        return copy_context().run(_simulate, setup, grid, workers, progress)


def _simulate(setup: Setup, grid: Grid, workers: int, progress: bool) -> xr.Dataset:
    TURNS.set(threading.RLock())
    for_solving = workers * max(map(setup.memory, grid.samples))
    if setup.observables:
        require_memory(for_solving)
        setup = setup.with_lengths(min(grid.samples, key=setup.memory))
    variables = variables_held(setup.variables, grid.samples)
    array_entries = sum(math.prod(grid.shape(variable)) for variable in variables.values())
    require_memory(6 * array_entries + for_solving)
    values = {name: grid.blank(variable) for name, variable in variables.items()}

    def keep(ensemble: Ensemble, numbers: range, batch: SampleBatch) -> None:
        part = slice(numbers.start, numbers.stop)
        for name, column in batch.items():
            values[name][grid.region(ensemble, variables[name], part)] = column

    with terminal.late_meter("samples", shown=progress) as show_progress:
        _compute_in_threads(setup, grid.samples, workers, keep, show_progress)
    attrs = setup.attrs() | setup.code_attrs()
    if setup.disorder.function:  # `nwp analyze` compares these, if the Dataset is saved.
        attrs |= as_attrs(fixed_probes(replace(setup, observables=()), grid.labels["shape"]))
    return with_model_number(grid.dataset(variables, values).assign_attrs(attrs))


def _compute_in_threads(
    setup: Setup,
    samples: Mapping[Ensemble, int],
    workers: int,
    keep: Callable[[Ensemble, range, SampleBatch], None],
    progress: Callable[[int, int], None],
) -> None:
    """Compute the first `samples` of each ensemble, and hand each batch of them to `keep`.

    `progress(done, total)` is called after each sample, by one thread at a time. The calling thread
    is one of the `workers`. An error or an interrupt stops them all after their current sample.
    """
    batches, lock, stopped = _batches(samples, workers), threading.Lock(), threading.Event()
    done, total = 0, sum(samples.values())

    def count_sample() -> bool:
        nonlocal done
        with lock:
            done += 1
            progress(done, total)
        return stopped.is_set()

    def next_batch() -> tuple[Ensemble, range] | None:
        with lock:
            return None if stopped.is_set() else next(batches, None)

    def work() -> None:
        experiment = None
        try:
            for ensemble, numbers in iter(next_batch, None):
                if experiment is None or experiment.ensemble != ensemble:
                    experiment = None  # This frees the solver's memory before the next is built.
                    experiment = setup.prepare(ensemble)
                batch = experiment.batch(numbers, count_sample)
                if not stopped.is_set():
                    keep(ensemble, numbers, batch)
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(workers) as pool:
        try:
            others = [pool.submit(copy_context().run, work) for _ in range(workers - 1)]
            work()
            for other in others:
                other.result()
        finally:
            stopped.set()


def _batches(samples: Mapping[Ensemble, int], workers: int) -> Iterator[tuple[Ensemble, range]]:
    for ensemble, count in samples.items():
        share = count // (LEAST_BATCHES_PER_THREAD * workers) if workers > 1 else count
        size = max(1, min(BONDS_PER_BATCH // ensemble.bonds, MAX_SAMPLES_PER_BATCH, share))
        for first in range(0, count, size):
            yield ensemble, range(first, min(first + size, count))
