"""The columns that say when each value of a profile is, as one running time: by `days`, or else by what they count."""

from dataclasses import replace

import numpy as np

from reldsl.base.arrays import Ints
from reldsl.importers.series.days import Days
from reldsl.importers.series.roles import PERIODS_A_DAY, SECONDS
from reldsl.importers.series.times import Times, commonest, ranks, unwound
from reldsl.importers.series.timestamps import day_number
from reldsl.importers.series.zones import fixed_offset
from reldsl.model.dates import (
    COMMON_YEAR,
    DAY,
    HOUR,
    LEAP_YEAR,
    WEEK,
    month_numbers,
    month_starts,
    moved_to,
    on_leap_day,
    year_starts,
    years_of,
)


class TimeColumns(Days):
    def _typical_days(self, numbers: Ints, size: int, column: int) -> Times | None:
        """A day for each month, whose periods have these numbers [value], is repeated through that month."""
        periods, (months, has_year) = DAY // size, self._months
        months = self._each(months)
        if len(months) % periods or not np.array_equal(ranks(months), numbers) or numbers.max() != periods - 1:
            return None
        firsts = month_starts(months[::periods] + 12 * (not has_year))
        lengths = (month_starts(month_numbers(firsts) + 1) - firsts) // DAY
        if len(firsts) < 12 or len(firsts) * periods != len(months):
            return None
        month = np.repeat(np.arange(len(firsts)), lengths)
        ticks = ((firsts[month] + ranks(month) * DAY)[:, None] + np.arange(periods) * size).ravel()
        cells = (month[:, None] * periods + np.arange(periods)).ravel()
        assumed = "each month has one day, which is repeated through that month"
        return Times(ticks, column, cells, ticks, is_dated=True, has_year=has_year, assumed=assumed)

    def _by_periods(self) -> Times | None:
        """A row for each month, week or year. With `step`, these are mere counts."""
        role = next((role for role in ("week", "month", "year") if role in self._at), None)
        if role is None or self._step:
            return None
        column, years = self._at[role], self._years
        if role == "week":
            weeks = self._whole("week", 10**7)
            written = weeks * WEEK + (0 if years is None else year_starts(years))
            if weeks.min() < 1 or weeks.max() > 53:
                times = self._times(weeks * WEEK, column)
            elif years is not None and weeks.max() == 53 and np.ptp(years):
                fourths = year_starts(years) // DAY + 3
                times = replace(
                    self._times((fourths - (fourths + 3) % 7) * DAY + (weeks - 1) * WEEK, column), is_dated=True
                )
            else:
                later = COMMON_YEAR + np.cumsum(np.diff(weeks, prepend=0) < -26)
                ticks = year_starts(later if years is None else years) + (weeks - 1) * WEEK
                times = Times(ticks, column, np.arange(len(ticks)), written, True, True, years is not None, "week")
        elif role == "month":
            months, has_year = self._months
            times = replace(self._times(month_starts(months), column), is_dated=True, has_year=has_year)
        elif years is not None:
            times = replace(self._times(year_starts(years), column), is_dated=True)
        else:
            return None
        # Many rows to a month are its hours, unless a key tells them apart.
        return (
            None
            if commonest(np.unique(times.written, return_counts=True)[1], tie=1) >= 24
            and ranks(times.written).max() >= 23
            else times
        )

    def _running(self, ticks: Ints, cycle: int | None) -> Ints:
        """As `unwound`, for these [row]. The count may also start again with each year of a column."""
        running = unwound(ticks, cycle)
        if self._years is not None and (np.diff(running) < 0).any():
            lengths = np.unique(self._years, return_counts=True)[1]
            step = commonest(np.diff(ticks), tie=-1)
            if np.ptp(lengths) * 364 <= lengths.min() and np.array_equal(ticks, ticks[0] + ranks(self._years) * step):
                return np.arange(len(ticks)) * step
        return running

    def _undated(self) -> Times | None:
        if self._across:
            length, rows = DAY // self._across.periods, np.arange(len(self._table.body))
            numbers = np.tile(self._across.numbers, len(rows))
            typical = self._typical_days(numbers, length, self._at["month"]) if "month" in self._at else None
            days = self._times(self._each(rows * DAY), self._across.columns[0])
            return typical or replace(self._by_numbers(days, numbers, length, days.column), written=numbers)
        if self._clocks:
            stamps = self._stamps(self._clocks[0])
            ticks = stamps.seconds - np.array([fixed_offset(zone) or 0 for zone in stamps.zones])
            return self._times(unwound(ticks, DAY), stamps.column, ticks)
        if "time" in self._at and (serial := self._serial()):
            return self._with_zones(serial)
        if "hour" in self._at:
            hours, column = self._numbers("hour"), self._at["hour"]
            ticks = self._in_minutes(hours)
            if "month" in self._at and (typical := self._typical_days((ticks - ticks.min()) // HOUR, HOUR, column)):
                return typical
            return self._times(self._running(ticks, DAY if hours.max() < 25 else None), column, ticks)
        role = next((role for role in ("minute", "time", "period", "count") if role in self._at), None)
        size = (
            None if role is None else 60 if role == "minute" else SECONDS.get(self._headers[self._at[role]].unit or "")
        )
        if not size and (by_periods := self._by_periods()):
            return by_periods
        if role is None:
            return None
        counts, column = self._numbers(role), self._at[role]
        if np.abs(counts).max() > 1e12:
            raise self._unreadable(int(np.abs(counts).argmax()), column, "a date or time")
        span = round(np.ptp(counts) + 1)
        is_daily = span in PERIODS_A_DAY and not size
        if is_daily and not self._step and (role == "period" or (np.diff(counts) == 1 - span).any()):
            size = DAY // span
        ticks = np.rint(counts * (size or HOUR)).astype(np.int64)
        cycle = span * (size or HOUR) if is_daily else HOUR if role == "minute" and span <= 60 else None
        return replace(self._times(self._running(ticks, cycle), column, ticks), in_seconds=size is not None)

    def readings(self) -> list[Times]:
        """None, one, or two where a date can be read day first or month first."""
        found = [times for days in self._calendars() if (times := self._on_days(days))]
        return found or ([times] if (times := self._undated()) else [])

    def by_blocks(self, step: int) -> tuple[Ints, bool] | None:
        """The times [value] of undated steps that fill each year or month of a column, and whether it has years."""
        if "month" in self._at and "day" not in self._at and "week" not in self._at:
            (months, has_year), length = self._months, 1
            months = months + 12 * (not has_year) * (1 + np.cumsum(np.diff(months, prepend=months[0]) < -6))
        elif self._years is not None:
            months, has_year, length = (self._years - 1970) * 12, True, 12
        else:
            return None
        months = self._each(months)
        blocks, block, counts = np.unique(months, return_inverse=True, return_counts=True)
        starts, ends = month_starts(blocks), month_starts(blocks + length)
        leap_day = moved_to(np.array([(day_number(LEAP_YEAR, 2, 29) or 0) * DAY]), years_of(starts))
        short = (
            on_leap_day(leap_day) & (starts <= leap_day) & (leap_day < ends) & (counts * step == ends - starts - DAY)
        )
        if not (short | (counts * step == ends - starts)).all() or np.count_nonzero(np.diff(months)) >= len(blocks):
            return None
        times = starts[block] + ranks(months) * step
        return times + DAY * (short[block] & (times >= leap_day[block])), has_year
