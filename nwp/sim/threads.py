"""Computing samples in several threads of one process.

Threads run at the same time because the solver's kernels release Python's global lock. Each thread
has a solver of its own, and takes the next few samples whenever it is free. A sample depends only
on its number, so the results do not depend on which thread computes it.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from nwp.model.ensemble import Ensemble
from nwp.model.variables import SampleBatch
from nwp.sim.setup import Setup

# A batch has at most this many bonds in all, which take some hundredths of a second. So all threads
# finish at nearly the same time, and few samples exist as Python objects, which take more memory.
BONDS_PER_BATCH = 2**19
MAX_SAMPLES_PER_BATCH = 4096
LEAST_BATCHES_PER_THREAD = 16  # This matters if a user's function takes most of the time.


def compute_in_threads(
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
