"""The samples that a store still lacks, and how long they will take."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nwp.model.ensemble import Ensemble
from nwp.store.store import Store

MIN_UNIT_SECONDS = 0.25  # Even the shortest unit should take this long, since a job has overhead.
# This many samples beyond a unit are checked with it, in case other runs took its first samples.
LOOK_AHEAD = 4096


class WorkUnit(NamedTuple):
    """Consecutive samples of one ensemble, which one worker computes in one job."""

    ensemble: Ensemble
    samples: range


class Backlog:
    """The work that is left in the ensembles up to `max_L`.

    `missing` has the samples that are not known to be stored, for each ensemble that has any.
    """

    def __init__(self, store: Store, max_L: int) -> None:
        self._store, self._max_L = store, max_L
        self.missing: dict[Ensemble, list[range]] = {}
        self._timed: dict[Ensemble, tuple[float, float]] = {}  # seconds, and the samples in them
        self.scan()

    @property
    def planned(self) -> dict[Ensemble, int]:
        return {e: n for e, n in self._store.campaign.grid.samples.items() if self._max_L >= e.L}

    @property
    def largest(self) -> Ensemble:
        """The ensemble that needs the most memory, of those that lack samples or may come to."""
        campaign = self._store.campaign
        wishes = campaign.goals.wishes if campaign.goals else ()
        later = [wish.at(0, campaign.setup.lattice) for wish in wishes if self._max_L >= wish.L]
        return max([*self.missing, *later], key=lambda e: e.memory)

    def totals(self) -> tuple[int, float]:
        """Return the number of missing samples, and the core-seconds that they should take."""
        counts = {e: sum(map(len, gaps)) for e, gaps in self.missing.items()}
        return sum(counts.values()), sum(n * self.seconds_per_sample(e) for e, n in counts.items())

    def seconds_per_sample(self, e: Ensemble) -> float:
        """Return the measured time, or a guess from the bonds until a job has returned."""
        seconds, samples = self._timed.get(e) or (e.nominal_seconds, 1)
        return seconds / samples

    def slowdown(self) -> float:
        """Return how many times longer the samples take than their nominal time."""
        nominal = sum(samples * e.nominal_seconds for e, (_, samples) in self._timed.items())
        return sum(seconds for seconds, _ in self._timed.values()) / nominal if nominal else 1.0

    def scan(self) -> None:
        """Read what the unfinished ensembles lack. If that is nothing, read all the others."""
        self._store.refresh()
        for ensembles in (list(self.missing), self.planned):
            self.missing = {e: gaps for e in ensembles if (gaps := self._store.missing(e))}
            if self.missing:
                return

    def mark_stored(self, e: Ensemble, stored: Iterable[range]) -> None:
        if gaps := subtract_ranges(self.missing.pop(e, []), stored):
            self.missing[e] = gaps

    def note_time(self, e: Ensemble, samples: int, seconds: float) -> None:
        """Add a timing. The earlier ones count for at most 30 s, since speeds may change."""
        earlier = min(self._timed.get(e, (0, 0))[0], 30.0)
        self._timed[e] = earlier + seconds, earlier / self.seconds_per_sample(e) + samples

    def units(self, seconds: float, taken: Iterable[tuple[str, int, int]]) -> Iterator[WorkUnit]:
        """Yield units of about `seconds` at most, but none of the samples that are `taken`.

        Each unit is from the ensemble that is furthest behind, so a run that is cut short leaves
        about the same fraction of all. An ensemble's first units are short, to measure its time.
        """
        holes, planned = defaultdict(list), self._store.campaign.grid.samples
        for name, start, stop in taken:
            holes[name].append(range(start, stop))
        free = {e: subtract_ranges(gaps, holes[str(e)]) for e, gaps in self.missing.items()}
        queue = sorted((-sum(map(len, free[e])) / planned[e], e) for e in free if free[e])
        while queue:
            e = heapq.heappop(queue)[1]
            duration = max(MIN_UNIT_SECONDS, min(seconds, 2 * self._timed.get(e, (0, 0))[0]))
            size = max(1, int(duration / self.seconds_per_sample(e)))
            window = free[e][0][: size + LOOK_AHEAD]
            gaps = self._store.missing(e, window)
            stored, unit = subtract_ranges([window], gaps), [gap[:size] for gap in gaps[:1]]
            self.mark_stored(e, stored)
            free[e] = subtract_ranges(free[e], stored + unit)
            if free[e]:
                heapq.heappush(queue, (-sum(map(len, free[e])) / planned[e], e))
            yield from (WorkUnit(e, samples) for samples in unit)


def subtract_ranges(ranges: list[range], holes: Iterable[range]) -> list[range]:
    """Return the parts of `ranges` that lie in none of the `holes`."""
    for hole in filter(None, holes):
        start, stop = hole.start, hole.stop
        cuts = ((r[: max(0, start - r.start)], r[max(0, stop - r.start) :]) for r in ranges)
        ranges = [part for parts in cuts for part in parts if part]
    return ranges
