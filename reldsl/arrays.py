"""Short names for the array types used throughout, and two operations that numpy lacks."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Which range each belongs to, and every integer of each range."""
    lengths = ends - starts
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) + (ends - np.cumsum(lengths))[owner]


def summed_by(labels: Ints, values: Floats, count: int) -> Floats:
    """Adds up the rows that share a label."""
    sums = np.zeros((count, *values.shape[1:]))
    if len(labels):
        order = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[order], return_index=True)
        sums[present] = np.add.reduceat(values[order], starts, axis=0)
    return sums
