"""Reads the cells of the columns that are about time, as numbers."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.base.diagnostics import Mistake
from reldsl.importers.series.roles import COUNT, SECONDS, is_end
from reldsl.importers.series.table import Table
from reldsl.importers.series.times import Times
from reldsl.importers.series.timestamps import month_of, stamp_of, stamps_of
from reldsl.importers.series.wide import Across
from reldsl.importers.series.zones import zone_in_header, zone_named
from reldsl.importers.tables.headers import key_of
from reldsl.importers.tables.numerals import PLAIN
from reldsl.model.dates import (
    DAY,
    HOUR,
    LEAP_YEAR,
)

_SPREADSHEET_DAY_0 = -25_569
NONE = -(10**9)
_ABOUT_THE_RECORD = re.compile("changed|updated|modified|created|generated|publi|issued|evaluated|asof|^run")


@dataclass
class Stamps:
    """A column of them. `days` is [order of day and month, row], and `seconds` [row]; both have `NONE` for none."""

    column: int
    days: Ints
    seconds: Ints
    zones: list[str]
    has_year: bool

    @property
    def has_clock(self) -> bool:
        return bool(np.ptp(self.seconds % DAY * (self.seconds != NONE)))


class TimeCells:
    """With periods `across` the table, there is a value for each of those in each row."""

    def __init__(self, table: Table, across: Across | None) -> None:
        self._table, self._headers, self._across = table, table.headers, across
        self._width = len(across.columns) if across else 1
        self._step: int = round(table.options.get("step", 0) * HOUR)
        self._at = {role: at for at, role in reversed(table.roles.items())}
        self._read: dict[int, Stamps] = {}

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

    def _stamps(self, column: int) -> Stamps:
        if column not in self._read:
            cells, has_date = self._table.body.texts(column), column in self._dated
            dates, date_of, clocks, clock_of = stamps_of(cells)
            if None in dates:
                raise self._unreadable(int((date_of == dates.index(None)).argmax()), column, "a date or time")
            days = np.array([stamp[:3] for stamp in dates if stamp], dtype=float)[date_of].T
            seconds = np.array([seconds for seconds, _ in clocks], dtype=float)[clock_of]
            numbers, has_year = np.nan_to_num([*days[:2], seconds], nan=NONE).astype(np.int64), days[2] > 0
            zones = np.array([zone for _, zone in clocks], dtype=object)[clock_of].tolist()
            if (odd := ((numbers[:2] != NONE).any(axis=0) != has_date) | (has_year != has_year[0])).any():
                raise self._unreadable(int(odd.argmax()), column, "a date or time like the first")
            self._read[column] = Stamps(column, numbers[:2], numbers[2], zones, bool(has_year[0]))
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
