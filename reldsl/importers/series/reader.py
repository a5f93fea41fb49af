"""Profiles from tables: columns of levels, perhaps beside columns that say when."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Diagnostics, Mistake, Span, suggest
from reldsl.base.inputs import Inputs
from reldsl.base.limits import MAGNITUDE
from reldsl.base.names import some_of
from reldsl.importers.records import Imported, Record
from reldsl.importers.series.layout import series_layout
from reldsl.importers.series.time_columns import roles_of
from reldsl.importers.series.timestamp_checks import Chronology, chronology_of
from reldsl.importers.tables.cells import MISSING, Sheet
from reldsl.importers.tables.headers import PREAMBLE_ROWS
from reldsl.importers.tables.numerals import BadNumber, Numerals, marks_in, numeral, unit_named
from reldsl.importers.tables.opening import open_sheet
from reldsl.schema.quantities import ENERGY, UNITS, known_unit
from reldsl.syntax.values import Series, in_unit


class ProfileTable:
    """`options` are those of the statement."""

    def __init__(self, sheet: Sheet, options: dict[str, Any], diagnostics: Diagnostics) -> None:
        self.sheet, self._options, self._diagnostics = sheet, options, diagnostics
        self.header, self.headers, self.body = series_layout(sheet, options.get("column", ""), diagnostics)
        self.roles = roles_of(self.headers, self.body[0])

    @cached_property
    def value_columns(self) -> list[int]:
        sample = self.body[:PREAMBLE_ROWS]
        columns = [at for at in range(len(self.headers)) if any(numeral(row.cell(at)) for row in sample)]
        return [at for at in columns if at not in self.roles] or columns[-1:] * (len(self.headers) == 1)

    def position(self, column: str | None, span: Span) -> int:
        """A column with no header goes by its place: `#1`, `#2`."""
        titles = [header.title or f"#{at + 1}" for at, header in enumerate(self.headers)]
        name = self.sheet.source.name
        if column is None:
            found = self.value_columns
        elif column in titles:
            found = [at for at, title in enumerate(titles) if title == column]
        else:
            found = [at for at, header in enumerate(self.headers) if header.is_called(column)]
        if len(found) == 1:
            return found[0]
        if found:
            what = "several columns of numbers" if column is None else f"several columns called {column}"
            hint = f'name one, as in `column "{titles[found[-1]]}"`' if column not in titles else "rename one"
            if self.header is None and self.sheet.delimiter == ",":
                hint += ", or add `decimal comma` if this is one column"
            raise Mistake(span, f"{name} has {what}: {some_of([titles[at] for at in found])}", hint)
        if column is None:
            raise Mistake(span, f"{name} has no column of numbers, other than times")
        raise Mistake(span, f"{name} has no column `{column}`", suggest(column, titles, "its columns are"))

    @cached_property
    def chronology(self) -> Chronology:
        if self._options.get("timestamps") == "ignore":
            return Chronology()
        rows = self.body if self.header else self.body[1:]
        if not self.roles and (row := next((row for row in rows if row.after_blank), None)):
            reason = (
                f"the empty row above row {row.number} is passed over; with no column of times, a gap cannot be seen"
            )
            self._diagnostics.warn(self.sheet.row_span(row), reason)
        return chronology_of(self.sheet, self.headers, self.body, self.roles, self._diagnostics)

    @cached_property
    def _marks(self) -> set[str]:
        return marks_in([row.cell(at) for row in self.body[:PREAMBLE_ROWS] for at in self.value_columns])

    def _missing(self, at: int, position: int) -> BadNumber:
        if at and not any(row.cell(position) for row in self.body[at:]):
            reason = f"this column ends after {at:,} values, but the table has {len(self.body):,} rows"
            return BadNumber(reason, "profiles in one table must have the same length")
        return BadNumber("a value is missing", "a gap is never filled in; write 0 if that is meant")

    def _numbers(self, position: int) -> tuple[Floats, str]:
        """The column's numbers, and the unit that they are in."""
        header, cells = self.headers[position], [row.cell(position) for row in self.body]
        numerals = Numerals(cells, self.sheet, self._options.get("decimal"), self._marks)
        numbers, shared = [], header.unit or ""
        if (plain := numerals.all_plain(cells)) is not None and plain.min() >= 0 and plain.max() <= MAGNITUDE:
            return plain + 0.0, shared
        for at, cell in enumerate(cells):
            try:
                if not cell or cell.lower() in MISSING:
                    raise self._missing(at, position)
                number, unit = numerals.read(cell)
                shared = shared if at or header.unit else unit
                if unit != shared and not (header.unit and not unit) and number:
                    # `3%` and 0.03 are the same share.
                    if {unit, shared} - {"", "pu", "%"} and (not unit or UNITS[unit][0] is not UNITS[shared][0]):
                        raise BadNumber(f"`{cell}` is not in the unit of this column, {shared or 'which has none'}")
                    if not unit and abs(number) > 5:
                        raise BadNumber(f"`{cell}` has no per cent sign, but others in this column have")
                    number = float(f"{number * UNITS[unit][1] / UNITS[shared][1]:.15g}")
                if not 0 <= number <= MAGNITUDE:
                    raise BadNumber(f"a level must be at least 0, but is {cell}" if number < 0 else "this is too large")
            except BadNumber as error:
                raise self.sheet.mistake(self.body[at], position, header.title, error.reason, error.hint) from None
            numbers.append(number)
        return np.array(numbers) + 0.0, shared

    def series(self, position: int) -> Series:
        """Levels in the unit that `measured_in` states come with no measure, for the caller to convert."""
        header, stated = self.headers[position], self._options.get("measured_in")
        levels, unit = self._numbers(position)
        if stated is not None and (not unit or unit == known_unit(stated)):
            return Series(levels, None)
        if UNITS[unit][0] is ENERGY and (step := self.chronology.step or self._options.get("step")):
            # The energy of each step is its mean power.
            levels, unit = levels * UNITS[unit][1] / step, "MW"
        series, row = in_unit(levels, unit), self.header or self.body[0]
        if series is None:
            hint = "give its `step`, to have the mean power of each" if UNITS[unit][0] is ENERGY else None
            reason = f"a profile holds shares, powers or wind speeds, but {unit} is {UNITS[unit][0].name}"
            raise self.sheet.mistake(row, position, header.title, reason, hint)
        if header.unit is None and not unit and unit_named(header.name) is None:
            reason = f"`{header.written_unit}` is not a unit, so this column is read as shares"
            self._diagnostics.warn(self.sheet.span(row, position), reason, "state its unit with `measured_in`")
        return series

    def compare_start(self, inputs: Inputs, span: Span) -> None:
        """Profiles are laid side by side from their first rows, whatever the dates."""
        if start := self.chronology.start:
            inputs.start = first, name = inputs.start or (start, self.sheet.source.name)
            if first != start:
                reason = f"this profile starts on {start}, but {name} on {first}; both are taken to start together"
                self._diagnostics.warn(span, reason)


def _table(path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics) -> ProfileTable:
    return ProfileTable(open_sheet(path, span, options, inputs, diagnostics), options, diagnostics)


def read_series(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> tuple[Series, float | None]:
    """One column's levels, and the step in hours if timestamps give it. `options` are the profile's properties."""
    table = _table(path, span, options, inputs, diagnostics)
    position = table.position(options.get("column"), span)
    table.roles.pop(position, None)
    series = table.series(position)
    table.compare_start(inputs, span)
    return series, table.chronology.step


def read_profiles(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> Imported:
    """A profile for each column of numbers, named by its header."""
    table, records = _table(path, span, options, inputs, diagnostics), []
    if not table.value_columns:
        raise Mistake(span, f"{table.sheet.source.name} has no column of numbers, other than times")
    for position in table.value_columns:
        header = table.headers[position]
        name = header.name if header.unit else header.title
        if table.header is None or not name:
            raise table.sheet.mistake(table.body[0], position, "", "this column has no header to name its profile")
        values: dict[str, Any] = {"values": table.series(position)}
        if "measured_in" in options and values["values"].measure is None:
            values["measured_in"] = options["measured_in"]
        if table.chronology.step:
            values["step"] = table.chronology.step
        records.append(Record("profile", name, values, table.sheet.span(table.header, position)))
    table.compare_start(inputs, span)
    return Imported(records)
