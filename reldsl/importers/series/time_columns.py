"""The columns that say when each row of a profile is, as one running time."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise

from reldsl.base.diagnostics import Mistake
from reldsl.importers.series.timestamps import DAY, Stamp, ordinal, stamp_of
from reldsl.importers.tables.cells import Row, Sheet
from reldsl.importers.tables.headers import Header, key_of
from reldsl.importers.tables.numerals import PLAIN, numeral

HOUR = 3600
MEND_OR_IGNORE = "mend the table, or add `timestamps ignore` to take its rows as they come"
_ROLES = {
    **{role: role for role in ("year", "month", "week", "day", "minute")},
    **dict.fromkeys(("hour", "hours", "hr", "h", "he", "hourending", "hourbeginning"), "hour"),
    **dict.fromkeys(("hourofyear", "hourofday"), "hour"),
    **dict.fromkeys(("period", "interval", "step", "timestep", "index", "t", "unnamed0"), "period"),
    **dict.fromkeys(("time", "timestamp", "datetime", "date", "snapshot"), "time"),
}
_SECONDS = {"s": 1, "min": 60, "h": HOUR, "d": DAY}
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_HOURS_A_YEAR = (8736, 8760, 8784)
_SPREADSHEET_DAY_0, _UNIX_DAY_0 = date(1899, 12, 30).toordinal(), date(1970, 1, 1).toordinal()


def commonest(numbers: Iterable[int], tie: int) -> int:
    """`tie` is 1 for the largest of equally common numbers, and -1 for the smallest. 0 if there are none."""
    counts = Counter(numbers)
    return max(counts, key=lambda number: (counts[number], number * tie), default=0)


@dataclass
class Times:
    """`ticks` are seconds if `in_seconds`, and since the year 1 if `is_dated`. Messages point at `column`."""

    ticks: list[int]
    column: int
    in_seconds: bool = True
    is_dated: bool = False

    @cached_property
    def gaps(self) -> list[int]:
        return [later - earlier for earlier, later in pairwise(self.ticks)]

    @cached_property
    def step(self) -> int:
        return commonest((gap for gap in self.gaps if gap > 0), tie=-1)


def roles_of(headers: list[Header], first: Row) -> dict[int, str]:
    """The columns that are about time, by position."""
    roles = {}
    for at, header in enumerate(headers):
        role, cell = _ROLES.get(key_of(header.name)), first.cell(at)
        if stamp_of(cell) and (role == "time" or not numeral(cell)):
            roles[at] = "stamp"
        elif role and (header.unit or "h") in _SECONDS and (role == "time" or numeral(cell)):
            roles[at] = "hour" if role in ("time", "period") and header.unit == "h" else role
        elif not at and not header.title and cell in ("0", "1") and any(other.title for other in headers):
            # The index that a data frame writes.
            roles[at] = "period"
    return roles


def _unwound(ticks: list[int], cycle: int | None) -> list[int]:
    """A count that starts again after each `cycle`, or an hour after the end of a year, as one running count."""
    if ticks == sorted(ticks):
        return ticks
    unwound, passed = ticks[:1], 0
    for earlier, later in pairwise(ticks):
        if cycle and earlier - later >= cycle / 2:
            passed += cycle
        elif (earlier - later) / HOUR + 1 in _HOURS_A_YEAR:
            passed += earlier - later + HOUR
        unwound.append(later + passed)
    return unwound


class TimeColumns:
    def __init__(self, sheet: Sheet, headers: list[Header], body: list[Row], roles: dict[int, str]) -> None:
        self._sheet, self._headers, self._body = sheet, headers, body
        self._at = {role: at for at, role in reversed(roles.items())}
        self._dates = self._clock = list[Stamp]()
        for at in (at for at, role in roles.items() if role == "stamp"):
            has_date = (first := stamp_of(body[0].cell(at))) is not None and first.has_date
            if has_date and not self._dates:
                self._dates, self._at["day"] = self._stamps(at, has_date), at
            elif not has_date and not self._clock:
                self._clock, self._at["clock"] = self._stamps(at, has_date), at
        if len({stamp.seconds or 0 for stamp in self._dates}) > 1:
            self._clock, self._at["clock"] = self._dates, self._at["day"]

    def mistake(self, row: int, column: int, reason: str, hint: str = MEND_OR_IGNORE) -> Mistake:
        return self._sheet.mistake(self._body[row], column, self._headers[column].title, reason, hint)

    def _unreadable(self, row: int, column: int, wanted: str) -> Mistake:
        cell = self._body[row].cell(column)
        return self.mistake(row, column, f"`{cell[:40]}` is not {wanted}" if cell else f"{wanted} is missing")

    def _stamps(self, column: int, has_date: bool) -> list[Stamp]:
        stamps = []
        for at, row in enumerate(self._body):
            if (stamp := stamp_of(row.cell(column))) is None or stamp.has_date != has_date:
                raise self._unreadable(at, column, "a date or time")
            stamps.append(stamp)
        return stamps

    def _numbers(self, role: str) -> list[float]:
        column = self._at[role]
        cells = [row.cell(column) for row in self._body]
        if all(map(str.isdecimal, cells)) and max(map(len, cells)) < 14:
            return list(map(float, cells))
        # In a count, `1,000` and `1.000` are a thousand unless other cells have decimals.
        grouped = all(re.fullmatch(r"\d+|[1-9]\d{0,2}([, '.]\d{3})+", cell) for cell in cells) and cells[0].isdecimal()
        cells = [re.sub(r"\D", "", cell) if grouped else cell.replace(",", ".") for cell in cells]
        for at, cell in enumerate(cells):
            if not PLAIN.fullmatch(cell) or not abs(float(cell)) < 1e14:
                raise self._unreadable(at, column, "a date or time" if role == "time" else f"the number of the {role}")
        return list(map(float, cells))

    def _calendars(self) -> list[list[int]]:
        """The day of each row, under each way to read its dates."""
        if self._dates:
            readings = [[stamp.days[order] or 0 for stamp in self._dates] for order in (0, 1)]
            if all(0 in days for days in readings):
                at = max(days.index(0) for days in readings)
                raise self.mistake(at, self._at["day"], "the dates mix day first with month first")
            return [days for days in readings if 0 not in days]
        if "day" not in self._at:
            return []
        days = list(map(round, self._numbers("day")))
        if "month" not in self._at:
            weeks = self._numbers("week") if "week" in self._at and max(days) <= 7 else [0] * len(days)
            return [[7 * round(week) + day for week, day in zip(weeks, days, strict=True)]]
        dates = list(zip(map(round, self._numbers("month")), days, strict=True))
        years = self._numbers("year") if "year" in self._at else [2000 if (2, 29) in dates else 2001] * len(days)
        found = [ordinal(round(year), *rest) or 0 for year, rest in zip(years, dates, strict=True)]
        if 0 in found:
            raise self.mistake(found.index(0), self._at["day"], "there is no such date")
        return [found]

    def _seconds(self, numbers: list[float], size: float) -> list[int]:
        """To the nearest minute, since thirds of an hour are written short."""
        minutes = self._numbers("minute") if "minute" in self._at else [0.0] * len(numbers)
        return [round(number * size / 60 + minute) * 60 for number, minute in zip(numbers, minutes, strict=True)]

    def _undated(self) -> Times | None:
        if self._clock:
            ticks = [(stamp.seconds or 0) - stamp.zone for stamp in self._clock]
            return Times(_unwound(ticks, DAY), self._at["clock"])
        role = next((role for role in ("hour", "time", "period") if role in self._at), None)
        if role is None:
            return None
        numbers, column = self._numbers(role), self._at[role]
        size = HOUR if role == "hour" else _SECONDS.get(self._headers[column].unit or "")
        if role == "time" and numbers[0] > 1e8:
            scale = 1e3 if numbers[0] > 1e11 else 1
            return Times([_UNIX_DAY_0 * DAY + round(number / scale) for number in numbers], column, is_dated=True)
        if role == "time" and size is None and 20_000 < numbers[0] < 80_000:
            return Times(self._seconds([_SPREADSHEET_DAY_0 + day for day in numbers], DAY), column, is_dated=True)
        if role == "hour":
            return Times(_unwound(self._seconds(numbers, HOUR), DAY if max(numbers) < 25 else None), column)
        span = round(max(numbers) - min(numbers) + 1)
        ticks = [round(number * (size or HOUR)) for number in numbers]
        return Times(_unwound(ticks, span * HOUR if span in _PERIODS_A_DAY else None), column, size is not None)

    def _by_rows(self, days: list[int]) -> Times | None:
        """With nothing to say when in the day, the rows of a date share it equally."""
        rows = Counter(days)
        if len(rows) == 1:
            return None
        size, seen, ticks = max(1, DAY // commonest(rows.values(), tie=1)), Counter[int](), []
        for day in days:
            ticks.append(day * DAY + (seen[day] * size if size < DAY else 0))
            seen[day] += 1
        return Times(ticks, self._at["day"])

    def _on_days(self, days: list[int]) -> Times | None:
        role: str | None = next((role for role in ("hour", "period", "time") if role in self._at), None)
        if self._clock:
            role, seconds = "clock", [(stamp.seconds or 0) - stamp.zone for stamp in self._clock]
        elif role is None:
            return self._by_rows(days)
        else:
            numbers = self._numbers(role)
            if len(set(days)) > 1 and "minute" not in self._at and all(a < b for a, b in pairwise(numbers)):
                # It counts through the whole table, and not through each day.
                return None if role == "hour" else self._by_rows(days)
            first = 1 if min(numbers) >= 1 else 0
            periods = commonest(map(round, dict(zip(days, numbers, strict=True)).values()), tie=1) + 1 - first
            if role != "hour" and (periods < 1 or (len(set(days)) == 1 and periods not in _PERIODS_A_DAY)):
                return None
            seconds = self._seconds([number - first for number in numbers], HOUR if role == "hour" else DAY / periods)
        return Times([day * DAY + second for day, second in zip(days, seconds, strict=True)], self._at[role])

    def readings(self) -> list[Times]:
        """None, one, or two where a date can be read day first or month first."""
        is_dated = bool(self._dates) or "month" in self._at
        found = [replace(times, is_dated=is_dated) for days in self._calendars() if (times := self._on_days(days))]
        return found or ([times] if (times := self._undated()) else [])
