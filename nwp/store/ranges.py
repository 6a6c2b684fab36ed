"""Sets of sample numbers, represented as lists of ranges."""

from collections.abc import Iterable

import numpy as np

from nwp.arrays import Mask


def ranges_where(flags: Mask, first: int = 0) -> list[range]:
    """Return the ranges of indices at which `flags` is true, counting indices from `first`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) + first
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def split_range(samples: range, length: int) -> list[range]:
    """Split a range into consecutive ranges of `length`. The last may be shorter."""
    return [samples[start : start + length] for start in range(0, len(samples), length)]


def subtract_ranges(ranges: list[range], holes: Iterable[range]) -> list[range]:
    """Return the parts of `ranges` that lie in none of the `holes`."""
    for hole in filter(None, holes):
        start, stop = hole.start, hole.stop
        cuts = ((r[: max(0, start - r.start)], r[max(0, stop - r.start) :]) for r in ranges)
        ranges = [part for parts in cuts for part in parts if part]
    return ranges
