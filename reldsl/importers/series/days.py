"""The times of a table that says on which day each value falls."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reldsl.base.arrays import Ints
from reldsl.base.diagnostics import Mistake
from reldsl.importers.series.roles import PERIODS_A_DAY, is_end
from reldsl.importers.series.time_cells import NONE, Stamps, TimeCells
from reldsl.importers.series.times import Times, changing_lengths, commonest, ranks
from reldsl.importers.series.timestamps import end_of, stamps_of
from reldsl.importers.series.zones import offsets_at, zone_in_header, zone_named
from reldsl.importers.tables.headers import Header, key_of
from reldsl.model.dates import (
    DAY,
    HOUR,
    length_text,
    month_numbers,
    month_starts,
    year_starts,
)

ORDERS = ("day_first", "month_first")
STATE_THE_STEP = "state how long a row lasts with `step`"


class Days(TimeCells):
    def _calendars(self) -> Iterator[Times]:
        """The midnight of each value, under each way to read its date."""
        if self._dated:
            stamps = self._stamps(self._dated[0])
            whole = [at for at in (0, 1) if NONE not in stamps.days[at]]
            if not whole:
                row = int(max((days == NONE).argmax() for days in stamps.days))
                raise self._table.mistake(row, stamps.column, "the dates mix day first with month first", "mend them")
            for at in whole[: 1 if np.array_equal(*stamps.days) else 2]:
                times = self._times(self._each(stamps.days[at] * DAY), stamps.column)
                order = "" if np.array_equal(*stamps.days) else ORDERS[at]
                yield replace(times, is_dated=True, has_year=stamps.has_year, order=order)
        elif "day" in self._at:
            days, column = self._whole("day", 10**8), self._at["day"]
            if "month" in self._at:
                months, has_year = self._months
                ticks = month_starts(months) + (days - 1) * DAY
                if (odd := month_numbers(ticks) != months).any():
                    raise self._table.mistake(int(odd.argmax()), column, "there is no such date", "mend the table")
                yield replace(self._times(self._each(ticks), column), is_dated=True, has_year=has_year)
            elif "week" in self._at and days.max() <= 7:
                yield self._times(self._each((7 * self._whole("week", 10**7) + days) * DAY), column)
            elif self._years is not None and days.min() >= 1 and days.max() <= 366 and "week" not in self._at:
                ticks = year_starts(self._years) + (days - 1) * DAY
                yield replace(self._times(self._each(ticks), column), is_dated=True)
            else:
                yield self._times(self._each(days * DAY), column)
        elif "time" in self._at and (serial := self._serial()) is not None and not np.ptp(serial.ticks % DAY):
            yield replace(serial, ticks=self._each(serial.ticks), written=self._each(serial.ticks))

    def _with_zones(self, times: Times, marks: list[str] | None = None) -> Times:
        if "zone" in self._at and not (marks and any(marks)):
            written = [cell.lower() for cell in self._table.body.texts(self._at["zone"])]
            marks = [f"+{cell}" if cell[:1].isdigit() else cell for cell in written]
        is_later = np.array(marks) == "dst" if marks and "dst" in marks else None
        if "flag" in self._at:
            is_later = np.array(
                [cell.lower() in ("y", "yes", "true", "1") for cell in self._table.body.texts(self._at["flag"])]
            )
            # A flag that is set all summer marks the earlier hour, and the order of the rows tells enough.
            is_later = (
                is_later if is_later.mean() < 0.1 and key_of(self._headers[self._at["flag"]].title) != "isdst" else None
            )
        if self._width > 1:
            marks, is_later = marks and [mark for mark in marks for _ in range(self._width)], None
        titles = (self._headers[at].title for at in (times.column, *self._dated[:1]))
        zone = times.zone or next(filter(None, map(zone_in_header, titles)), None)
        has_zones = marks and any(mark not in ("", "dst") for mark in set(marks))
        return replace(times, marks=marks if has_zones else None, is_later=is_later, zone=zone)

    def _lengths(self, stamps: Stamps) -> Ints | None:
        """Seconds [row] on the wall clock, of spans within a day."""
        if not end_of(self._table.sample[0].cell(stamps.column)):
            return None
        _, _, clocks, clock_of = stamps_of(list(map(end_of, self._table.body.texts(stamps.column))))
        return np.asarray((np.array([seconds or 0 for seconds, _ in clocks])[clock_of] - stamps.seconds) % DAY)

    def _by_clock(self, days: Times, stamps: Stamps) -> Times:
        header, seconds = self._headers[stamps.column], np.maximum(stamps.seconds, 0)
        lengths, keys = self._lengths(stamps), {key_of(one.title) for one in self._headers}
        ends, zone = False if lengths is not None else is_end(header), None
        if key_of(header.title) in ("settlementdate", "intervaldatetime") and keys & {"region", "regionid", "duid"}:
            # AEMO stamps the end of each interval, in market time.
            ends, zone = True, zone_named("aest")
        # The last step of a day may end at `24:00`, or at `00:00` of the same date.
        closes = (np.diff(days.ticks, prepend=NONE) == 0) & (np.diff(seconds, prepend=0) < -DAY // 2) & (seconds == 0)
        closes &= ends is not False and np.array_equal(closes, seconds == 0)
        seconds = seconds + DAY * closes
        if ends is None and seconds.max() >= DAY and seconds.min() > 0:
            ends = True
        if ends and seconds.max() > DAY:
            size = commonest(np.abs(np.diff(seconds)), tie=-1) or HOUR
            return self._by_numbers(days, seconds // size - 1, size, stamps.column)
        ticks = days.ticks + seconds
        if lengths is None and (lengths := changing_lengths(ticks, bool(ends))) is not None and ends:
            ticks, ends = ticks - lengths, False
        times = replace(days, ticks=ticks, written=ticks, column=stamps.column, lengths=lengths, is_end=ends, zone=zone)
        times = self._with_zones(times, stamps.zones)
        if stamps.column in self._dated:
            times.local = self._local_beside(times, header, "oprdt" in keys)
        return times

    def _local_beside(self, times: Times, header: Header, is_caiso: bool) -> Ints | None:
        """The wall clock [row], where it stands beside UTC: `time (UTC)` and another, or `time` and `local_time`."""
        is_utc = times.zone == zone_named("utc")
        for at in self._dated[1:]:
            is_local = "local" in key_of(self._headers[at].title) and not (times.zone or times.marks)
            if not (is_utc or is_local) or is_end(self._headers[at]) != is_end(header):
                continue
            with suppress(Mistake):
                for days in self._stamps(at).days:
                    offsets = days * DAY + np.maximum(self._stamps(at).seconds, 0) - times.ticks
                    if np.ptp(offsets) <= HOUR and 0 < np.abs(offsets).max() <= 14 * HOUR and not (offsets % 900).any():
                        return np.asarray(times.ticks + offsets)
        pacific = zone_named("America/Los_Angeles") if is_utc and is_caiso else None
        return times.ticks + offsets_at(pacific, times.ticks) if pacific else None

    def _by_numbers(self, days: Times, numbers: Ints, size: int, column: int) -> Times:
        """`numbers` [value] count the periods of each day from 0."""
        periods, numbers = DAY // size, numbers.copy()
        # Hour 25 may stand where the repeated hour falls.
        between = (numbers[1:-1] == periods) & (numbers[2:] == numbers[:-2] + 1) & (size == HOUR)
        numbers[1:-1][between] = numbers[:-2][between]
        ticks = days.ticks + numbers * size
        return self._with_zones(replace(days, ticks=ticks, written=ticks, column=column, numbers=numbers, size=size))

    def _size_of_period(self, days: Times, numbers: Ints, column: int) -> int:
        """Seconds, from the numbers [row] of the periods of each day."""
        last = np.full(len(np.unique(days.ticks)), -1)
        np.maximum.at(last, np.unique(days.ticks, return_inverse=True)[1], numbers)
        count = commonest(last, tie=1) + 1
        count = next((usual for usual in PERIODS_A_DAY if abs(count - usual) == usual // 24), count)
        if count in PERIODS_A_DAY or (count > 0 and DAY % count == 0 and (last == count - 1).sum() > 1):
            return DAY // count
        if not self._step:
            raise self._table.mistake(0, column, "nothing shows how many of these periods a day has", STATE_THE_STEP)
        return self._step

    def _by_rows(self, days: Times) -> Times:
        """With nothing to say when in the day, the rows of a date share it equally."""
        numbers = ranks(days.ticks)
        count = commonest(np.unique(days.ticks, return_counts=True)[1], tie=1)
        if count == 1 or not numbers.any():
            return self._with_zones(replace(days, is_end=is_end(self._headers[days.column]) or False))
        count = next((usual for usual in PERIODS_A_DAY if abs(count - usual) == usual // 24), count)
        size = self._step if self._step and len(np.unique(days.ticks)) == 1 else max(1, DAY // count)
        assumed = f"the {count} rows of each date are taken as steps of {length_text(size)}"
        times = self._by_numbers(days, numbers, size, days.column)
        return replace(times, written=days.ticks, assumed="" if self._step else assumed)

    def _on_days(self, days: Times) -> Times | None:
        if self._across:
            numbers = np.tile(self._across.numbers, len(self._table.body))
            return self._by_numbers(days, numbers, DAY // self._across.periods, days.column)
        if self._dated and self._stamps(days.column).has_clock:
            return self._by_clock(days, self._stamps(days.column))
        if self._clocks:
            return self._by_clock(days, self._stamps(self._clocks[0]))
        roles = ("hour", "period", "count", *(["time"] if self._at.get("time") != days.column else []))
        if (role := next((role for role in roles if role in self._at), None)) is None:
            return self._by_rows(days)
        counts, column = self._numbers(role), self._at[role]
        if np.ptp(days.ticks) and "minute" not in self._at and (np.diff(counts) > 0).all():
            # It counts through the whole table, and not through each day.
            by_rows = self._by_rows(days)
            if role != "hour" or (by_rows.size or DAY) == commonest(np.rint(np.diff(counts) * HOUR), tie=-1):
                return replace(by_rows, assumed="" if role == "hour" else by_rows.assumed)
            return None
        if role in ("hour", "time") and counts.max() >= 2300 and (counts % 100 < 60).all():
            clock = Stamps(column, days.ticks, (counts // 100 * HOUR + counts % 100 * 60).astype(np.int64), [], True)
            return self._by_clock(days, clock)
        ends, is_span = is_end(self._headers[column]), "-" in self._table.sample[0].cell(column)
        is_from_one = counts.min() == 1 or counts.max() > 23 or role != "hour"
        first = int(counts.min() >= 1 and not is_span and (counts.max() > 23 if ends is False else ends or is_from_one))
        if role != "hour":
            numbers = np.rint(counts).astype(np.int64) - first
            return self._by_numbers(days, numbers, self._size_of_period(days, numbers, column), column)
        if "period" in self._at and 1 < (within := self._whole("period", 10**8)).max() <= 12 and within.min() >= 1:
            numbers = (np.rint(counts).astype(np.int64) - first) * within.max() + within - 1
            return self._by_numbers(days, numbers, HOUR // int(within.max()), column)
        seconds = self._in_minutes(counts - first)
        if (seconds % HOUR).any():
            return self._with_zones(
                replace(days, ticks=days.ticks + seconds, written=days.ticks + seconds, column=column)
            )
        return self._by_numbers(days, seconds // HOUR, HOUR, column)
