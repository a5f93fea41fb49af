"""Profiles from tables: columns of levels, perhaps beside columns that say when."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Diagnostics, Mistake, Span, suggest
from reldsl.base.inputs import Inputs
from reldsl.base.names import some_of
from reldsl.importers.records import Imported, Record
from reldsl.importers.script import quoted
from reldsl.importers.series.dating import as_properties, stated_zone
from reldsl.importers.series.keys import names_a_key
from reldsl.importers.series.opening import open_table, said_again
from reldsl.importers.series.table import Table
from reldsl.importers.series.timestamp_checks import Chronology, TimeChecks
from reldsl.importers.series.timestamps import stamp_of
from reldsl.importers.series.weather_years import end_to_end
from reldsl.importers.series.wide import Across, names_a_period, periods_across, years_across
from reldsl.importers.series.zones import words_of
from reldsl.importers.tables.numerals import unit_named
from reldsl.model.dates import DAY, HOUR, Dates, length_text
from reldsl.schema.quantities import ENERGY, POWER, UNITS, known_unit
from reldsl.syntax.values import Series, in_unit

_LIKELIEST = {"actual": 2, "total": 1, "totaldemand": 3, "load": 2, "demand": 2, "mw": 2, "forecast": -3, "price": -9}
_OF_LEVELS = {unit for unit in UNITS if unit and in_unit(np.zeros(0), unit)}
_OF_TIME = ("step", "timestamps", "time_zone", "date_order", "fill_gaps", "leap_day")


class Reading(NamedTuple):
    """`step` is in hours, where the table gives it."""

    series: Series
    step: float | None
    dates: Dates | None
    notes: tuple[str, ...]


class ProfileTable:
    """`options` are those of the statement, and `span` is where it names the file."""

    def __init__(self, path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics):
        if "time_zone" in options:
            options = options | {"zone": stated_zone(options["time_zone"], span)}
        table, self._kept = open_table(path, span, options, inputs, diagnostics)
        # Statements that differ only in their column share what is known of the rows.
        picks = tuple((name.text, value.text) for name, value in options.get("rows", ()))
        self._key = table.header and table.header.number, picks, *map(options.get, _OF_TIME)
        self.table: Table = self._kept.setdefault(self._key, table)
        self._span, self._options, self._name, self._diagnostics = span, options, path.name, diagnostics

    @contextmanager
    def _heeding_table(self) -> Iterator[None]:
        """The table finds fault with its rows only once, and every statement that reads it must hear of that."""
        try:
            yield
        finally:
            said_again(self.table.diagnostics, self._diagnostics)

    @cached_property
    def _across(self) -> Across | None:
        """Only rows that are whole days can have their periods across."""
        table, across = self.table, periods_across(self.table.headers)
        if across is None or {"hour", "period"} & {
            role for at, role in table.roles.items() if at not in across.columns
        }:
            return None
        stamps = [at for at, role in table.roles.items() if role == "stamp"]
        if any(len({one and one.seconds for one in map(stamp_of, table.first_cells(at))}) > 1 for at in stamps):
            return None
        has_days = stamps or {"day", "month"} & set(table.roles.values())
        return across if has_days or not across.is_bare else None

    def _several(self, found: list[int], column: str | None) -> Mistake:
        table = self.table
        titles = [table.title(at) for at in found]
        likeliest = max(titles[::-1], key=lambda title: sum(_LIKELIEST.get(word, 0) for word in words_of(title)))
        what = "several columns of numbers" if column is None else f"several columns called {column}"
        hint = f"name one, as in `column {quoted(likeliest)}`" if column not in titles else "rename one"
        if sum(names_a_period(table.headers[at]) for at in found) > max(5, len(found) / 2):
            hint = "a row that is a day needs a column for each of its 24, 48 or 96 periods, in order"
        elif all(map(stamp_of, titles)):
            hint = "time runs down a table: turn it round, to have a row for each of these dates"
        if table.header is None and table.sheet.delimiter == ",":
            hint += ", or add `decimal comma` if this is one column"
        return Mistake(self._span, f"{table.sheet.source.name} has {what}: {some_of(titles)}", hint)

    def position(self, column: str | None) -> int:
        table, name = self.table, self.table.sheet.source.name
        titles = [table.title(at) for at in range(len(table.headers))]
        if column is None:
            found = [at for at in table.value_columns if not names_a_key(table.headers[at])] or table.value_columns
        elif column in titles:
            found = [at for at, title in enumerate(titles) if title == column]
        else:
            found = [at for at, header in enumerate(table.headers) if header.is_called(column)]
        if len(found) == 1:
            return found[0]
        if found:
            raise self._several(found, column)
        if column is None:
            raise Mistake(self._span, f"{name} has no column of numbers, other than times")
        raise Mistake(self._span, f"{name} has no column `{column}`", suggest(column, titles, "its columns are"))

    def _checks(self, columns: list[int], across: Across | None = None) -> TimeChecks:
        table = self.table
        if not table.roles.keys().isdisjoint(columns):
            table = replace(table)
            table.roles = {at: role for at, role in self.table.roles.items() if at not in columns}
            return TimeChecks(table, columns, across)
        # What looks like a key is one, unless it is wanted for its values.
        key = self._key, across is None, tuple(at for at in columns if names_a_key(table.headers[at]))
        if key not in self._kept:
            values = {*columns, *(at for at in table.value_columns if table.headers[at].unit in _OF_LEVELS)}
            self._kept[key] = TimeChecks(table, values, across)
        checks: TimeChecks = self._kept[key]
        return checks

    def _missing(self, levels: Floats, at: int, row: int, column: int, hours: float) -> Mistake:
        """`levels` [step] has NaN where there is no value, as at `at`."""
        known = np.flatnonzero(~np.isnan(levels))
        if at and not (known > at).any():
            reason = f"this column ends after {at:,} values, but the table has {len(levels):,} rows"
            return self.table.mistake(row, column, reason, "profiles in one table must have the same length")
        hint = "write 0 if that is meant"
        if len(known) and known[0] == 0 and known[-1] == len(levels) - 1:
            longest = length_text(max(1, round((np.diff(known).max() - 1) * hours * HOUR)))
            hint += f", or add `fill_gaps {longest}` to draw a straight line across"
        cell = self.table.body.row(row).cell(column)
        reason = f"a value is missing: `{cell}` marks a gap" if cell[-1:].isdigit() else "a value is missing"
        return self.table.mistake(row, column, reason, hint)

    def _in_order(
        self, numbers: Floats, found: Chronology, checks: TimeChecks, column: int
    ) -> tuple[Floats, list[str]]:
        """The numbers [cell] as levels [step], with any gaps filled that may be, and a note of those."""
        cells, hours = found.cells, found.step or self._options.get("step", 1.0)
        is_as_written = cells is None or np.array_equal(cells, np.arange(len(numbers)))
        levels = numbers if cells is None or is_as_written else np.where(cells < 0, np.nan, numbers[cells])
        if not (missing := np.isnan(levels)).any():
            return levels, []
        known, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
        bounds = np.concatenate([[-np.inf], known, [np.inf]])
        lengths = (np.diff(bounds) - 1)[np.searchsorted(known, gaps)] * hours
        if len(too_long := gaps[lengths > self._options.get("fill_gaps", 0) * (1 + 1e-9)]):
            at = next((int(one) for one in too_long if cells is None or cells[one] >= 0), int(too_long[0]))
            cell = at if cells is None else max(0, int(cells[at]))
            raise self._missing(levels, at, *checks.place_of(cell, column), hours)
        levels = np.where(missing, np.interp(np.arange(len(levels)), known, levels[known]), levels)
        where = f"column `{self.table.title(column)}`" if len(numbers) == len(self.table.body) else "the table"
        return levels, [f"{len(gaps) * hours:,g} h are missing in {where}, and are filled with straight lines"]

    def _measured(self, levels: Floats, unit: str, column: int, hours: Floats | float | None) -> Series:
        """Levels [step] in the unit that `measured_in` states come with no measure, for the caller to convert."""
        table, stated = self.table, self._options.get("measured_in")
        header, row = table.headers[column], table.header or table.sample[0]
        own = known_unit(stated) if stated else None
        hint: str | None
        if header.has_loose_unit and unit == header.unit and UNITS[own or ""][0] not in (POWER, ENERGY):
            # In `MW_wind` or `pv_MW_normalised`, it may be no unit at all.
            if not own and np.abs(levels).max() <= 1:
                reason = f"this column never passes 1, so it is read as shares, though its header has `{unit}`"
                self._diagnostics.warn(
                    table.sheet.span(row, column), reason, f"add `measured_in {unit}` if it is in {unit}"
                )
            unit = unit if not own and np.abs(levels).max() > 1 else ""
        if own and unit and own != unit:
            # An hour's energy and its mean power are the same number.
            is_hourly = np.all(np.asarray(hours) == 1) and {UNITS[own][0], UNITS[unit][0]} == {POWER, ENERGY}
            if not (is_hourly and UNITS[own][1] == UNITS[unit][1]):
                raise table.sheet.mistake(
                    row, column, header.title, f"this is in {unit}, not {own}", "leave out `measured_in`"
                )
        unit = own or unit
        if UNITS[unit][0] is ENERGY and self._options.get("every") == "month":
            reason, hint = (
                "the energy of a month needs that month's date",
                "give the table a column of months, in place of `every`",
            )
            raise table.sheet.mistake(row, column, header.title, reason, hint)
        if UNITS[unit][0] is ENERGY and hours is not None:
            # The energy of each step is its mean power.
            return Series(levels * UNITS[unit][1] / hours, "power")
        if (series := in_unit(levels, unit)) is None:
            hint = "give its `step`, to have the mean power of each" if UNITS[unit][0] is ENERGY else None
            reason = f"a profile holds shares, powers or wind speeds, but {unit} is {UNITS[unit][0].name}"
            raise table.sheet.mistake(row, column, header.title, reason, hint)
        if header.unit is None and not unit and not stated and unit_named(header.name) is None:
            reason = f"`{header.written_unit}` is not a unit, so this column is read as shares"
            self._diagnostics.warn(table.sheet.span(row, column), reason, "state its unit with `measured_in`")
        return series

    def _numbers(self, columns: list[int]) -> tuple[Floats, str]:
        """[row, column], and the unit that they share."""
        numbers, units = zip(*map(self.table.numbers, columns), strict=True)
        if len(named := set(filter(None, units))) > 1:
            raise Mistake(self._span, f"the columns of {self._name} are in different units: {', '.join(sorted(named))}")
        return np.column_stack(numbers), next(iter(named), "")

    def _reading(
        self, levels: Floats, unit: str, column: int, found: Chronology, what: str, notes: list[str]
    ) -> Reading:
        """`levels` is [step]."""
        hours = found.hours if found.hours is not None else found.step or self._options.get("step")
        series = self._measured(levels, unit, column, hours)
        picks = "".join(f", {name.text} {value.text}" for name, value in self._options.get("rows", ()))
        stated = unit or known_unit(self._options.get("measured_in", "")) or ""
        energy = f", from {stated} a step" if UNITS[stated][0] is ENERGY else ""
        said = tuple(f"{self._name}: {note}." for note in (*found.notes, *notes))
        return Reading(series._replace(origin=f"{self._name}, {what}{picks}{energy}"), found.step, found.dates, said)

    def column(self, position: int) -> Reading:
        (numbers, unit), checks, table = self.table.numbers(position), self._checks([position]), self.table
        if self._across and position in self._across.columns and not self._across.is_bare:
            reason = "this table has a column for each period of the day, and each is read as a profile of whole days"
            hint = "for one series through them all, declare a profile with this `file` and no `column`"
            self._diagnostics.warn(self._span, reason, hint)
        found = checks.chronology(np.isnan(numbers))
        levels, notes = self._in_order(numbers, found, checks, position)
        return self._reading(levels, unit, position, found, f"column {table.title(position)}", notes)

    def _columns_text(self, columns: list[int]) -> tuple[str, list[str]]:
        """Their names, and a note of any others."""
        others = [self.table.title(at) for at in self.table.value_columns if at not in columns]
        notes = [f"these columns are not read: {some_of(others)}"] if others else []
        return f"columns {self.table.title(columns[0])} to {self.table.title(columns[-1])}", notes

    def _days(self, across: Across) -> Reading:
        (numbers, unit), checks = self._numbers(across.columns), self._checks(across.columns, across)
        # The column for hour 25 may hold 0 on ordinary days.
        extra = across.numbers >= across.periods
        numbers[:, extra] = np.where(numbers[:, extra] == 0, np.nan, numbers[:, extra])
        found = checks.chronology(np.isnan(numbers).ravel())
        levels, notes = self._in_order(numbers.ravel(), found, checks, across.columns[0])
        what, unread = self._columns_text(across.columns)
        if across.is_bare:
            notes.append(f"{what} are taken as the periods of each day")
        return self._reading(levels, unit, across.columns[0], found, what, notes + unread)

    def _years(self, years: dict[int, int]) -> Reading:
        columns = list(years)
        (numbers, unit), checks = self._numbers(columns), self._checks(columns)
        found = checks.chronology(np.asarray(np.isnan(numbers).all(axis=1)))
        what, notes = self._columns_text(columns)
        if not found.step and "step" not in self._options and len(numbers) not in (8736, 8760, 8784):
            days = next((days for days in (365, 366, 364) if len(numbers) % days == 0), None)
            if days or len(numbers) in (12, 52, 53):
                hint = (
                    f"add `step {length_text(DAY * days // len(numbers))}`"
                    if days
                    else "add a column `month` or `week`"
                )
                raise Mistake(self._span, f"nothing says how long each of a year's {len(numbers):,} rows lasts", hint)

        def in_order(at: int, year: Chronology) -> Floats:
            """[step]."""
            levels, filled = self._in_order(numbers[:, at], year, checks, columns[at])
            notes.extend(filled)
            return levels

        levels, found = end_to_end(numbers, list(years.values()), found, self._options.get("step"), in_order)
        notes.insert(0, f"{what} are taken as weather years, one after another")
        return self._reading(levels, unit, columns[0], found, what, notes)

    def read(self, column: str | None) -> Reading:
        """With no column named, the only one, or all those that make up its days or its years."""
        with self._heeding_table():
            return self._read(column)

    def read_at(self, position: int) -> Reading:
        with self._heeding_table():
            return self.column(position)

    def _read(self, column: str | None) -> Reading:
        if column is None and self._across:
            return self._days(self._across)
        candidates = [at for at in self.table.value_columns if not names_a_key(self.table.headers[at])]
        empty = [at for at, one in enumerate(self.table.headers) if one.title and not any(self.table.first_cells(at))]
        if column is None and (
            years := years_across(self.table.headers, candidates + empty)
            or years_across(self.table.headers, candidates)
        ):
            return self._years(years)
        return self.column(self.position(column))


def values_of(reading: Reading) -> dict[str, Any]:
    """The properties of a profile that holds the same."""
    values: dict[str, Any] = {"values": reading.series}
    if reading.step and not (reading.dates and reading.dates.every):
        values["step"] = reading.step
    return values | (as_properties(reading.dates) if reading.dates else {})


def read_profiles(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> Imported:
    """A profile for each column of numbers, named by its header."""
    reader, records, notes = ProfileTable(path, span, options, inputs, diagnostics), [], dict[str, None]()
    table = reader.table
    picked = [
        at
        for at, one in enumerate(table.headers)
        if any(one.is_called(name.text) for name, _ in options.get("rows", ()))
    ]
    if not (columns := [at for at in table.value_columns if at not in picked]):
        raise Mistake(span, f"{table.sheet.source.name} has no column of numbers, other than times")
    for position in sorted(columns, key=lambda at: (names_a_key(table.headers[at]), not table.headers[at].unit)):
        header = table.headers[position]
        name = header.name if header.unit else header.title
        if table.header is None or not name:
            raise table.sheet.mistake(table.sample[0], position, "", "this column has no header to name its profile")
        reading = reader.read_at(position)
        check_reading(reading, options, span, span)
        values = {name: options[name] for name in ("step", "leap_day") if name in options} | values_of(reading)
        if "measured_in" in options and reading.series.measure is None:
            values["measured_in"] = options["measured_in"]
        if options.get("timestamps") == "any_year":
            values["timestamps"] = "any_year"
        notes |= dict.fromkeys(reading.notes)
        records.append(Record("profile", name, values, table.sheet.span(table.header, position)))
    return Imported(records, list(notes))


def check_reading(reading: Reading, options: dict[str, Any], of_step: Span, of_file: Span) -> None:
    """That what the statement says of time fits the table."""
    step, stamped = options.get("step"), reading.step
    if step and stamped and abs(step - stamped) > 1e-9:
        apart = "a month" if reading.dates and reading.dates.every == "month" else f"{stamped:g} h"
        raise Mistake(of_step, f"step is {step:g} h, but the file's timestamps are {apart} apart", "leave out `step`")
    if reading.dates is None and not options.keys() & {"start", "every"}:
        said = [name for name in ("time_zone", "date_order") if name in options]
        if said or options.get("timestamps") in ("start", "end", "any_year"):
            raise Mistake(of_file, f"no dates are read from this table, so {[*said, 'timestamps'][0]} has no meaning")
