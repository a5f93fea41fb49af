"""The day, month, hour and year of each time step, with dates or without."""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.model.dates import DAY, HOUR, month_numbers, moved_to, year_starts, years_of
from reldsl.model.tolerances import WHOLE_NOISE

_MONTH_ENDS = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


class Calendar(NamedTuple):
    """Each is [step] and counts from 0. A step of a day or more is one `day`. `year` is that of the period."""

    day: Ints
    month: Ints
    hour: Ints
    year: Ints


def undated_calendar(count: int, step: float, hours: float, periods: int) -> Calendar:
    """The period starts on 1 January, and its years are equally long."""
    steps, year = np.arange(count), hours / periods
    hour = ((steps * step) % year + WHOLE_NOISE).astype(np.int64)
    leap_day = (year == 8784) & (hour // 24 >= _MONTH_ENDS[1])
    month = np.searchsorted(_MONTH_ENDS, (hour // 24 - leap_day) % 366, side="right")
    day = (steps * min(1.0, step / 24) + WHOLE_NOISE).astype(np.int64)
    return Calendar(day, month, hour % 24, steps * periods // count)


def _runs(labels: Ints) -> Ints:
    """How often [step] the label [step] has changed."""
    return np.cumsum(np.append(False, np.diff(labels) != 0))


class LocalTimes(NamedTuple):
    """The wall-clock time [step] at which each step starts, and its offset [step]: see `dates.py`."""

    times: Ints
    offsets: Ints

    def divided(self, parts: int, step: float) -> "LocalTimes":
        """Into steps of so many hours."""
        within = np.rint(np.arange(parts) * step * HOUR).astype(np.int64)
        return LocalTimes((self.times[:, None] + within).ravel(), np.repeat(self.offsets, parts))

    def calendar(self, periods: int) -> Calendar:
        """A year of the period runs from one anniversary of its start to the next."""
        times, years = self.times, years_of(self.times)
        begun = years - (times < moved_to(times[:1], years))
        year = np.minimum(_runs(begun), periods - 1)
        return Calendar(_runs(times // DAY), month_numbers(times) % 12, times % DAY // HOUR, year)

    def new_years(self, step: float, is_whole: bool) -> Floats:
        """Hours [year] from the start of the period to each 1 January, from that of the year before.

        A period that `is_whole` years and starts on 1 January follows its own last year.
        """
        firsts = np.flatnonzero(np.diff(years_of(self.times), prepend=0))
        origins = firsts * step - (self.times[firsts] - year_starts(years_of(self.times[firsts]))) / HOUR
        if is_whole and origins[0] == 0:
            return np.append(origins[-1] - len(self.times) * step, origins)
        before = year_starts(years_of(self.times[:1]) + np.array([-1, 0]))
        return np.append(origins[0] - np.diff(before) / HOUR, origins)

    def summer_time(self, origins: Floats, hours: Floats, step: float) -> Floats:
        """Hours [year, time] by which clocks have gone forward, `hours` [time] after each of `origins` [year]."""

        def offset(elapsed: Floats) -> Ints:
            """Elementwise."""
            return self.offsets[np.clip(elapsed // step, 0, len(self.offsets) - 1).astype(np.int64)]

        return (offset(origins[:, None] + hours) - offset(origins)[:, None]) / HOUR
