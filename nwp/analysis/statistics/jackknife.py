"""The block jackknife, which gives the statistical errors of the estimates.

The samples are dealt into `BLOCKS` blocks, and an estimate is computed once from all samples and
once more without each block. Those further values are its *replicates*, and their scatter gives its
error. An array "with replicates" has the full estimate in row 0 and the replicates in the rows
after it. A formula that is applied to such arrays yields the replicates of its result, so no error
has to be propagated by hand.

The n-th sample of every ensemble belongs to block n mod BLOCKS. Two estimates from the same samples
therefore lose the same samples together, and the replicates of their difference allow for their
correlation.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from nwp.arrays import Floats

BLOCKS = 128


def means(chunks: Iterable[NDArray[np.number]]) -> Floats:
    """Return the mean over the samples, with replicates.

    Each chunk holds consecutive samples along its first axis. Only one is in memory at a time.
    """
    sums, count = np.zeros(()), 0
    for chunk in chunks:
        before = count % BLOCKS
        padding = [(before, -(before + len(chunk)) % BLOCKS)] + [(0, 0)] * (chunk.ndim - 1)
        rounds = np.pad(chunk, padding).reshape(-1, BLOCKS, *chunk.shape[1:])
        sums = sums + rounds.sum(0, dtype=float)
        count += len(chunk)
    sizes = count // BLOCKS + (np.arange(BLOCKS) < count % BLOCKS)
    total = sums.sum(0)
    return np.concatenate([[total / count], ((total - sums).T / (count - sizes)).T])


def error(replicates: Floats) -> Floats:
    """Return the standard error of an estimate from its replicates, without the full estimate."""
    return np.sqrt((len(replicates) - 1) * np.var(replicates, axis=0))


def summary(name: str, values: Floats, *, keep_replicates: bool = False) -> dict[str, Floats]:
    """Turn an array with replicates into the result variables `name` and `name_error`.

    An estimate that a verdict compares with others must keep its replicates, as `name_jackknife`.
    """
    kept = {f"{name}_jackknife": values[1:]} if keep_replicates else {}
    return {name: values[0], f"{name}_error": error(values[1:]), **kept}
