"""Short names for the array types used throughout, and a few operations that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every integer of each range from `starts` [range] to `ends` [range]: its range [entry], and itself [entry]."""
    lengths = ends - starts
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) + (ends - np.cumsum(lengths))[owner]


def ratio(part: Floats, whole: Floats) -> Floats:
    """Elementwise, in the shape of `part`. It is 0 where `whole` is not positive."""
    shares: Floats = np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
    return shares


def sums_by(labels: NDArray[np.integer[Any]], values: NDArray[Any], count: int = 0) -> Floats:
    """Sums [label] of the values [entry] that share a label. Unlike `bincount`, it gives floats even for none."""
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def row_sums_by(labels: Ints, values: NDArray[Any], count: int) -> Floats:
    """Sums [label, ...] of the rows [row, ...] that share a label [row]."""
    if values.size == len(labels) > 0:
        return sums_by(labels, values.ravel(), count).reshape(count, *values.shape[1:])
    sums = np.zeros((count, *values.shape[1:]))
    if len(labels):
        order = np.argsort(labels, kind="stable")
        present, starts = np.unique(labels[order], return_index=True)
        sums[present] = np.add.reduceat(values[order], starts, axis=0)
    return sums


def distinct_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Of rows [row, column]: one row of each kind [kind], and each row's kind [row].

    It is many times as fast as `unique` along an axis.
    """
    if not rows.any():
        return np.zeros(min(1, len(rows)), dtype=np.int64), np.zeros(len(rows), dtype=np.int64)
    packed = np.ascontiguousarray(np.packbits(rows, axis=1) if rows.dtype == bool else rows).view(np.uint8)
    if packed.shape[1] <= 8:
        keys = np.pad(packed, ((0, 0), (0, 8 - packed.shape[1]))).view(np.uint64)
    else:
        keys = packed.view(f"V{packed.shape[1]}")
    _, first, kind = np.unique(keys[:, 0], return_index=True, return_inverse=True)
    return first, kind


def pick(chances: Floats, luck: Floats) -> Ints:
    """The option [draw] that each uniform number [draw] falls on, among `chances` [option]."""
    return np.searchsorted(np.cumsum(chances)[:-1], luck, side="right")


def cached_rows(table: NDArray[Any]) -> list[slice]:
    """Cuts a table [row, column] into pieces that stay in the processor's cache while their columns are read."""
    count = max(1024, 100_000 // max(1, table.shape[1]))
    return [slice(first, first + count) for first in range(0, len(table), count)]
