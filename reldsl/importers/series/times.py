"""The times of a profile's values as one running count, and the arithmetic on them."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np

from reldsl.base.arrays import Flags, Ints
from reldsl.model.dates import (
    COMMON_YEAR,
    HOUR,
    LEAP_YEAR,
    Every,
    month_numbers,
    moved_to,
    on_leap_day,
)

_HOURS_A_YEAR = (8736, 8760, 8784)


def commonest(numbers: Ints, tie: int) -> int:
    """Of these [any], or 0. `tie` is 1 for the largest of equally common ones, and -1 for the smallest."""
    values, counts = np.unique(numbers * -tie, return_counts=True)
    return int(values[counts.argmax()]) * -tie if len(values) else 0


def ranks(labels: Ints) -> Ints:
    """How many [row] of the labels [row] just before it are the same."""
    rows = np.arange(len(labels))
    return rows - np.maximum.accumulate(np.where(np.append(True, np.diff(labels) != 0), rows, 0))


@dataclass
class Times:
    """One way to read the columns. The arrays are [time], and `cells` has the value that each time belongs to.

    `ticks` are seconds if `in_seconds`, and wall-clock times if it `is_dated`; `written` are the same before counts
    that start again are joined. Messages point at `column`. `numbers` count the periods of each day from 0, each of
    `size` seconds. `marks` are the zones that are written beside the times, and `zone` is that of the header. `local`
    is the wall clock of another column. `lengths` are those of spans. `assumed` is for a note.
    """

    ticks: Ints
    column: int
    cells: Ints
    written: Ints
    in_seconds: bool = True
    is_dated: bool = False
    has_year: bool = True
    every: Every | None = None
    is_end: bool | None = False
    numbers: Ints | None = None
    size: int = 0
    marks: list[str] | None = None
    is_later: Flags | None = None
    zone: tzinfo | None = None
    local: Ints | None = None
    lengths: Ints | None = None
    order: str = ""
    assumed: str = ""

    def taken(self, chosen: Ints) -> "Times":
        """Only these [time], in this order."""
        arrays: dict[str, Any] = {name: one[chosen] for name, one in vars(self).items() if isinstance(one, np.ndarray)}
        marks = self.marks and list(map(self.marks.__getitem__, chosen.tolist()))
        return replace(self, **arrays, marks=marks)


def unwound(ticks: Ints, cycle: int | None) -> Ints:
    """A count [row] that starts again after each `cycle`, or an hour after the end of a year, as one running count."""
    back = -np.diff(ticks, prepend=ticks[0])
    passed = np.where(np.isin(back / HOUR + 1, _HOURS_A_YEAR), back + HOUR, 0)
    return np.asarray(ticks + np.cumsum(np.where(back >= cycle / 2, cycle, passed) if cycle else passed))


def changing_lengths(ticks: Ints, are_ends: bool) -> Ints | None:
    """Seconds [row] that each of these [row] lasts, if the step changes for good, as from 30 to 5 minutes."""
    gaps = np.diff(ticks)
    run = np.cumsum(np.diff(gaps, prepend=0) != 0)
    counts = np.bincount(run)[run]
    lasting = np.flatnonzero((counts >= 12) & (counts * gaps >= 20 * HOUR) & (gaps <= HOUR))
    if len(lasting) == 0 or not np.ptp(gaps[lasting]):
        return None
    return gaps[lasting[np.maximum(np.searchsorted(lasting, np.arange(len(ticks)) - are_ends, "right") - 1, 0)]]


def in_any_year(times: Ints) -> Ints:
    """Times [row] whose years mean nothing, in years that follow one another and have 29 February where they do."""
    later = np.cumsum(np.diff(month_numbers(times) % 12, prepend=0) < -6)
    leap = later[on_leap_day(times)]
    return moved_to(times, later + (LEAP_YEAR + 4 - leap[0] % 4 if len(leap) else COMMON_YEAR))
