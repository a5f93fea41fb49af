"""The columns that say when each value of a profile is, as one running time."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.base.diagnostics import Mistake
from reldsl.importers.series.roles import COUNT, PERIODS_A_DAY, SECONDS, is_end
from reldsl.importers.series.table import Table
from reldsl.importers.series.times import Times, changing_lengths, commonest, ranks, unwound
from reldsl.importers.series.timestamps import day_number, end_of, month_of, stamp_of, stamps_of
from reldsl.importers.series.wide import Across
from reldsl.importers.series.zones import fixed_offset, offsets_at, zone_in_header, zone_named
from reldsl.importers.tables.headers import Header, key_of
from reldsl.importers.tables.numerals import PLAIN
from reldsl.model.dates import (
    COMMON_YEAR,
    DAY,
    HOUR,
    LEAP_YEAR,
    WEEK,
    length_text,
    month_numbers,
    month_starts,
    moved_to,
    on_leap_day,
    year_starts,
    years_of,
)

_SPREADSHEET_DAY_0 = -25_569
_NONE = -(10**9)
_ABOUT_THE_RECORD = re.compile("changed|updated|modified|created|generated|publi|issued|evaluated|asof|^run")
ORDERS = ("day_first", "month_first")
STATE_THE_STEP = "state how long a row lasts with `step`"


@dataclass
class _Stamps:
    """A column of them. `days` is [order of day and month, row], and `seconds` [row]; both have `_NONE` for none."""

    column: int
    days: Ints
    seconds: Ints
    zones: list[str]
    has_year: bool

    @property
    def has_clock(self) -> bool:
        return bool(np.ptp(self.seconds % DAY * (self.seconds != _NONE)))


class TimeColumns:
    """With periods `across` the table, there is a value for each of those in each row."""

    def __init__(self, table: Table, across: Across | None) -> None:
        self._table, self._headers, self._across = table, table.headers, across
        self._width = len(across.columns) if across else 1
        self._step: int = round(table.options.get("step", 0) * HOUR)
        self._at = {role: at for at, role in reversed(table.roles.items())}
        self._read: dict[int, _Stamps] = {}

        def rank(at: int) -> tuple[bool, ...]:
            header, first = self._headers[at], [stamp for cell in table.first_cells(at) if (stamp := stamp_of(cell))]
            is_utc = bool(first[0].zone or re.search("utc|gmt", key_of(header.title)))
            is_vague = len({stamp.seconds for stamp in first}) == 1
            is_aside, is_local = bool(_ABOUT_THE_RECORD.search(key_of(header.title))), "local" in key_of(header.title)
            return is_aside, is_vague, not is_utc, bool(is_end(header)), is_local

        def is_date_of_record(at: int) -> bool:
            return rank(at)[0] and len(set(table.body.texts(at))) == 1

        stamps = sorted(
            (at for at, role in table.roles.items() if role == "stamp" and not is_date_of_record(at)), key=rank
        )
        self._dated = [at for at in stamps if (first := stamp_of(table.sample[0].cell(at))) and first.has_date]
        self._clocks = [at for at in stamps if at not in self._dated]

    def _each(self, by_row: Ints) -> Ints:
        """From [row] to [value]."""
        return np.repeat(by_row, self._width)

    def _times(self, ticks: Ints, column: int, written: Ints | None = None) -> Times:
        """`ticks` and `written` are [value]."""
        return Times(ticks, column, np.arange(len(ticks)), ticks if written is None else written)

    def _unreadable(self, row: int, column: int, wanted: str) -> Mistake:
        cell = self._table.body.row(row).cell(column)
        reason = f"`{cell[:40]}` is not {wanted}" if cell else f"{wanted} is missing"
        return self._table.mistake(row, column, reason, "mend the table")

    def _stamps(self, column: int) -> _Stamps:
        if column not in self._read:
            cells, has_date = self._table.body.texts(column), column in self._dated
            dates, date_of, clocks, clock_of = stamps_of(cells)
            if None in dates:
                raise self._unreadable(int((date_of == dates.index(None)).argmax()), column, "a date or time")
            days = np.array([stamp[:3] for stamp in dates if stamp], dtype=float)[date_of].T
            seconds = np.array([seconds for seconds, _ in clocks], dtype=float)[clock_of]
            numbers, has_year = np.nan_to_num([*days[:2], seconds], nan=_NONE).astype(np.int64), days[2] > 0
            zones = np.array([zone for _, zone in clocks], dtype=object)[clock_of].tolist()
            if (odd := ((numbers[:2] != _NONE).any(axis=0) != has_date) | (has_year != has_year[0])).any():
                raise self._unreadable(int(odd.argmax()), column, "a date or time like the first")
            self._read[column] = _Stamps(column, numbers[:2], numbers[2], zones, bool(has_year[0]))
        return self._read[column]

    def _numbers(self, role: str) -> Floats:
        """[row]. Of a span of hours such as `00 - 01`, its start."""
        column = self._at[role]
        cells = self._table.body.texts(column)
        if not (all(map(str.isdecimal, cells)) and max(map(len, cells)) < 20):
            cells = [found[1] if (found := COUNT.fullmatch(cell)) else cell for cell in cells]
            # In a count, `1,000` and `1.000` are a thousand unless other cells have decimals.
            grouped = cells[0].isdecimal() and all(
                re.fullmatch(r"\d+|[1-9]\d{0,2}([, '.]\d{3})+", one) for one in cells
            )
            cells = [re.sub(r"\D", "", cell) if grouped else cell.replace(",", ".") for cell in cells]
            cells = [cell if PLAIN.fullmatch(cell) else "nan" for cell in cells]
        numbers = np.array(list(map(float, cells)))
        if (odd := ~(np.abs(numbers) < (2e19 if role == "time" else 1e9))).any():
            wanted = "a date or time" if role == "time" else f"the number of the {role.replace('count', 'period')}"
            raise self._unreadable(int(odd.argmax()), column, wanted)
        return numbers

    def _whole(self, role: str, most: int) -> Ints:
        """[row]."""
        numbers = np.rint(self._numbers(role)).astype(np.int64)
        if (odd := (numbers < 0) | (numbers > most)).any():
            raise self._unreadable(int(odd.argmax()), self._at[role], f"the number of a {role}")
        return numbers

    @cached_property
    def _years(self) -> Ints | None:
        """[row], if the table has real ones."""
        if "year" in self._at:
            cells = self._table.body.texts(self._at["year"])
            if all(re.fullmatch(r"(?:1[89]|2[0-2])[0-9]{2}(?:\.0)?", cell) for cell in set(cells)):
                return self._whole("year", 9999)
        return None

    @cached_property
    def _months(self) -> tuple[Ints, bool]:
        """Months since 1970 [row], and whether the table gives their years. If not, they are in a leap year."""
        column, years = self._at["month"], self._years
        cells = self._table.body.texts(column)
        named = {cell: month_of(cell) for cell in set(cells)}
        if named[cells[0]]:
            if None in named.values():
                raise self._unreadable([named[cell] for cell in cells].index(None), column, "a month")
            own, months = np.array([named[cell] for cell in cells]).T
            years = own if own.all() else years
        else:
            months = self._whole("month", 10**6)
        if years is None and "year" in self._at and "day" in self._at:
            years = 2000 + self._whole("year", 7000)
        return ((LEAP_YEAR if years is None else years) - 1970) * 12 + months - 1, years is not None

    def _calendars(self) -> Iterator[Times]:
        """The midnight of each value, under each way to read its date."""
        if self._dated:
            stamps = self._stamps(self._dated[0])
            whole = [at for at in (0, 1) if _NONE not in stamps.days[at]]
            if not whole:
                row = int(max((days == _NONE).argmax() for days in stamps.days))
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

    def _serial(self) -> Times | None:
        """Unix time, in seconds or finer, or a spreadsheet's days."""
        numbers, column = self._numbers("time"), self._at["time"]
        if numbers[0] > 1e8:
            ticks = np.rint(numbers / 1e3 ** int(np.log10(numbers[0] / 1e8) // 3))
            zone = zone_named("utc")
        elif 20_000 < numbers[0] < 80_000 and self._headers[column].unit not in SECONDS:
            ticks, zone = np.rint((numbers + _SPREADSHEET_DAY_0) * (DAY / 60)) * 60, None
        else:
            return None
        if (odd := np.abs(ticks) > 2e11).any():
            raise self._unreadable(int(odd.argmax()), column, "a date or time")
        times = self._times(ticks.astype(np.int64), column)
        cells = np.arange(len(ticks) * self._width)
        zone = zone or zone_in_header(self._headers[column].title)
        return replace(times, cells=cells, is_dated=True, zone=zone, is_end=is_end(self._headers[column]))

    def _in_minutes(self, hours: Floats) -> Ints:
        """Seconds [row], to the nearest minute, since thirds of an hour are written short."""
        minutes = self._numbers("minute") if "minute" in self._at else 0.0
        return np.rint(hours * 60 + minutes).astype(np.int64) * 60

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

    def _lengths(self, stamps: _Stamps) -> Ints | None:
        """Seconds [row] on the wall clock, of spans within a day."""
        if not end_of(self._table.sample[0].cell(stamps.column)):
            return None
        _, _, clocks, clock_of = stamps_of(list(map(end_of, self._table.body.texts(stamps.column))))
        return np.asarray((np.array([seconds or 0 for seconds, _ in clocks])[clock_of] - stamps.seconds) % DAY)

    def _by_clock(self, days: Times, stamps: _Stamps) -> Times:
        header, seconds = self._headers[stamps.column], np.maximum(stamps.seconds, 0)
        lengths, keys = self._lengths(stamps), {key_of(one.title) for one in self._headers}
        ends, zone = False if lengths is not None else is_end(header), None
        if key_of(header.title) in ("settlementdate", "intervaldatetime") and keys & {"region", "regionid", "duid"}:
            # AEMO stamps the end of each interval, in market time.
            ends, zone = True, zone_named("aest")
        # The last step of a day may end at `24:00`, or at `00:00` of the same date.
        closes = (np.diff(days.ticks, prepend=_NONE) == 0) & (np.diff(seconds, prepend=0) < -DAY // 2) & (seconds == 0)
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
            clock = _Stamps(column, days.ticks, (counts // 100 * HOUR + counts % 100 * 60).astype(np.int64), [], True)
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
