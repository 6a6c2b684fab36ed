"""Unzip the curves of an ensemble, and choose the Loewner times at which the tests read them.

The range of times, or *window*, covers a fixed fraction of the domain. A lattice's effect on it
therefore fades as the lattice grows.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
from dask.system import CPU_COUNT

from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_ERROR, EnsembleData
from nwp.analysis.results import Row, noted
from nwp.arrays import Floats
from nwp.checks import integer
from nwp.geometry.bundle import Bundle
from nwp.geometry.frames import Chordal, Frame
from nwp.geometry.zipper import Drive, unzip
from nwp.limits import MAX_SAMPLES

EVEN_TIMES = 7  # The variance of the driving function is fitted at this many times.
PER_OCTAVE = 4  # Increments are taken between this many times for each doubling of the time.
MAX_OCTAVES = 24
FINE_STRIP = 128  # In a strip of so many persistence lengths, the window may start earlier.
# Between fixed ends, the window starts and stops where the domain has these fractions of its
# greatest width. It stops in the wider place, since the zipper's errors add up along the curve.
FIRST_WIDTH, LAST_WIDTH = 0.35, 0.75

Progress = Callable[[int, int], None]


def even_times(frame: Frame) -> Floats:
    """Return the evenly spaced times at which the driving function's variance is fitted."""
    # A vertical slit crosses half the strip in the time ln 2, and no curve is faster.
    # In the image of a domain with fixed ends it reaches the middle in the time 1/4.
    last = 0.7 if frame.is_strip else 0.25
    return np.linspace(last / 7, last, EVEN_TIMES)


def geometric_times(ensemble: EnsembleData) -> Floats:
    """Return the times, in a geometric series, between which increments are taken."""
    frame = ensemble.frame
    first, last = (1 / 32, 1.0) if frame.is_strip else (1 / 64, 1.0)
    if frame.is_strip and frame.across >= FINE_STRIP * ensemble.unit:
        first, last = 0.7 * first, 0.7 * last  # Stopping earlier halves the cost.
    if isinstance(frame, Chordal):
        widths = frame.widths / frame.widths.max()
        levels = frame.LEVELS[widths > FIRST_WIDTH][0], frame.LEVELS[widths > LAST_WIDTH][-1]
        first, last = np.exp(2 * np.array(levels)) / 4  # A slit reaches the levels then.
    count = min(round(np.log2(last / first)), MAX_OCTAVES) * PER_OCTAVE
    return first * 2 ** (np.arange(max(count, 4 * PER_OCTAVE) + 1) / PER_OCTAVE)


class Unzipper:
    """Unzips the first paths of some ensembles, on all cores, and tells how far it has come."""

    def __init__(
        self, ensembles: Sequence[EnsembleData], max_paths: int | None, progress: Progress | None
    ) -> None:
        most = MAX_SAMPLES if max_paths is None else max_paths
        self.most = integer("max_paths", most, MIN_SAMPLES_FOR_ERROR, MAX_SAMPLES)
        self._total = sum(min(each.count, self.most) for each in ensembles if each.has_enough)
        self._done, self._progress = 0, progress

    def drive(self, ensemble: EnsembleData, times: Floats) -> Drive:
        """Return the driving functions at these times, from `unzip_once` if that has read them."""
        known, drive = ensemble.cache.get(f"drive of {self.most}", (np.empty(0), None))
        if np.isin(times, known).all():
            return drive.at(np.searchsorted(known, times))
        frame, bundles, parts = ensemble.frame, ensemble.bundles(self.most), []

        def work(bundle: Bundle) -> Drive:
            images = Bundle(frame.standard(bundle.points), bundle.bounds)
            return unzip(images, times, strip=frame.is_strip)

        with ThreadPoolExecutor(CPU_COUNT) as pool:
            while some := list(islice(bundles, 2 * CPU_COUNT)):  # `map` would read all at once.
                for part in pool.map(work, some):
                    parts.append(part)
                    self._done += len(part.value)
                    if self._progress:
                        self._progress(self._done, self._total)
        return Drive(*np.concatenate(parts, axis=1))

    def unzip_once(self, ensemble: EnsembleData) -> None:
        """Read the curves at both kinds of time, and keep the result for all tests that ask."""
        if (key := f"drive of {self.most}") not in ensemble.cache:
            times = np.union1d(even_times(ensemble.frame), geometric_times(ensemble))
            ensemble.cache[key] = times, self.drive(ensemble, times)


def paths_used(ensemble: EnsembleData, drive: Drive) -> Row:
    """Count the paths that were unzipped, with a note if the ensemble has more."""
    used = len(drive.value)
    note = noted("first_paths", used=used, count=ensemble.count) if used < ensemble.count else {}
    return {"samples": used, **note}
