"""When a profile's steps are. A time is seconds since 1970 on a wall clock, and an offset is seconds ahead of UTC."""

from typing import Literal, NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Ints

HOUR, DAY, WEEK = 3600, 86_400, 604_800
HOURS_A_MONTH = 730.0
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Dates with no year are kept in one of these.
COMMON_YEAR, LEAP_YEAR = 2001, 2000
Every = Literal["month", "week"]


def month_numbers(times: Ints) -> Ints:
    """Months since January 1970, elementwise."""
    return np.asarray(times // DAY).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def month_starts(months: Ints) -> Ints:
    """The reverse of `month_numbers`, elementwise."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) * DAY


def years_of(times: Ints) -> Ints:
    """Elementwise."""
    return month_numbers(times) // 12 + 1970


def year_starts(years: Ints) -> Ints:
    """Elementwise."""
    return month_starts((years - 1970) * 12)


def on_leap_day(times: Ints) -> Flags:
    """Elementwise."""
    months = month_numbers(times)
    found: Flags = (months % 12 == 1) & (times - month_starts(months) >= 28 * DAY)
    return found


def moved_to(times: Ints, years: Ints) -> Ints:
    """The same month, day and time in other years, elementwise. 29 February becomes the 28th where there is none."""
    months = month_numbers(times)
    target = (years - 1970) * 12 + months % 12
    moved = month_starts(target) + times - month_starts(months)
    return np.asarray(moved - DAY * (moved >= month_starts(target + 1)))


def offset_text(offset: int) -> str:
    return f"{'-' if offset < 0 else '+'}{abs(offset) // HOUR:02}:{abs(offset) % HOUR // 60:02}"


def time_text(time: int) -> str:
    return str(np.datetime64(int(time), "s")).replace("T", " ").removesuffix(":00")


def length_text(seconds: int) -> str:
    """As a script would write it."""
    size, unit = next(one for one in ((HOUR, "h"), (60, "min"), (1, "s")) if seconds % one[0] == 0)
    return f"{seconds // size} {unit}"


class Run(NamedTuple):
    """From the step at `position` on, the steps follow one another evenly from this `time`, at this `offset`."""

    position: int
    time: int
    offset: int = 0


class Dates(NamedTuple):
    """A new run begins where the clocks change or a day is left out.

    Unless it `has_zone`, the offsets only tell summer time from standard time. With no year it fits any year. With
    `every`, its steps are months, or weeks counted from each 1 January.
    """

    runs: tuple[Run, ...]
    has_zone: bool = False
    has_year: bool = True
    every: Every | None = None
    fills_leap_day: bool = False

    def steps(self, count: int, step: int) -> tuple[Ints, Ints]:
        """The time at which each starts [step] and its offset [step], for steps of so many seconds."""
        firsts, times, offsets = np.array(self.runs, dtype=np.int64).T
        positions = np.arange(count)
        if self.every == "month":
            return month_starts(month_numbers(times[:1]) + positions), np.zeros(count, dtype=np.int64)
        run = np.searchsorted(firsts, positions, side="right") - 1
        return times[run] + (positions - firsts[run]) * step, offsets[run]

    def text(self, time: int, offset: int) -> str:
        if self.has_year:
            return time_text(time) + (offset_text(offset) if self.has_zone else "")
        _, month, day, clock = time_text(time).replace(" ", "-").rsplit("-", 3)
        return f"{int(day)} {MONTHS[int(month) - 1]} {clock}" + (offset_text(offset) if self.has_zone else "")

    def extent(self, count: int, step: int) -> str:
        """From the start of the first step to that of the last."""
        times, offsets = self.steps(count, step)
        return " to ".join(self.text(int(times[at]), int(offsets[at])) for at in (0, -1))


def runs_of(times: Ints, offsets: Ints, step: int) -> tuple[Run, ...]:
    """From the start [step] and the offset [step] of each step."""
    firsts = np.flatnonzero(np.append(True, (np.diff(times) != step) | (np.diff(offsets) != 0)))
    return tuple(map(Run, firsts.tolist(), times[firsts].tolist(), offsets[firsts].tolist()))
