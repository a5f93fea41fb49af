"""Tables of components: a row for each, and a column for each property."""

import re
from functools import cached_property
from pathlib import Path
from sys import intern
from typing import Any

from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake, Source, Span, made, suggest
from reldsl.base.inputs import Inputs
from reldsl.importers.records import Imported, Record
from reldsl.importers.tables.cells import MISSING, UNCALCULATED, Row, Sheet
from reldsl.importers.tables.columns import NAME, Column, Layout, find_layout, plural_of
from reldsl.importers.tables.headers import key_of
from reldsl.importers.tables.numerals import BadNumber, Numerals, marks_in
from reldsl.importers.tables.opening import open_sheet
from reldsl.schema.properties import BY_LENGTH, PLACING, Property, properties_for
from reldsl.schema.quantities import RATIO, UNITS, quantity
from reldsl.syntax import tree
from reldsl.syntax.parser import parse
from reldsl.syntax.tree import Atom, Name
from reldsl.syntax.values import ValueReader

# Cells are data: a `let` of the same name must not change them.
_CELLS = ValueReader()
_FLAGS = {"1": "yes", "y": "yes", "0": "no", "n": "no"}
_UNLIMITED = ("inf", "infinity", "unlimited", "∞")
_TOTALS = ("total", "totals", "sum", "subtotal", "grandtotal")
_ERROR_VALUE = re.compile(r"#[A-Z/0]+[!?]|#N/A")


class _ColumnReader:
    def __init__(self, column: Column, prop: Property, numerals: Numerals) -> None:
        self.column, self.prop, self._numerals = column, prop, numerals
        self.has_markers = False

    def check_unit(self, sheet: Sheet, layout: Layout) -> None:
        """One message for the header, and not one for every row."""
        (position, _, header), prop = self.column, self.prop
        if prop.form != "number":
            return
        cells = (row.cell(position) for row in layout.body)
        units = [unit for unit, (dimension, _) in UNITS.items() if dimension is prop.dimension and unit]
        units += ["/km/yr", "/mi/yr"] * (prop.name in BY_LENGTH)
        hint: str | None = f"its units are {', '.join(units)}"
        if header.unit is None:
            reason, hint = f"unknown unit `{header.written_unit}`", suggest(header.written_unit, units) or hint
        elif header.unit and header.unit not in units:
            reason = f"{prop.name} is {prop.dimension.name}, but {header.unit} is {UNITS[header.unit][0].name}"
        elif header.unit or prop.dimension is RATIO or not any(cell[-1:].isdigit() for cell in cells):
            return
        else:
            mended = f"{prop.name} [{prop.unit}]"
            reason = f"{prop.name} needs a unit"
            hint = f'write the header as `{mended}`, or add `columns ["{header.title}": "{mended}"]`'
        raise sheet.mistake(layout.header, position, header.title, reason, hint)

    def read(self, cell: str, span: Span) -> Any:
        prop = self.prop
        match prop.form:
            case "number" | "whole":
                number, unit = self._numerals.read(cell)
                unit = unit or (self.column.header.unit if prop.form == "number" else "") or ""
                return _CELLS.checked(prop, quantity(number, unit), span)
            case "names":
                listed = cell.strip("[]")
                names = re.split(r"[,;|]", listed) if re.search(r"[,;|]", listed) else listed.split()
                return tuple(Name(name.strip(), span) for name in names if name.strip())
            case "states" | "maintenance":
                return _CELLS.read(prop, _table_in(cell, span))
        if cell[0] == "#" and _ERROR_VALUE.fullmatch(cell):
            reason = "this formula has no saved value" if cell == UNCALCULATED else f"`{cell}` is an error value"
            raise BadNumber(reason)
        if prop.form == "name":
            return made(Name, (intern(str(cell)), span))
        return _CELLS.read(prop, Atom(_FLAGS.get(cell.lower(), cell) if prop.form == "flag" else cell, span, True))


def _table_in(cell: str, span: Span) -> tree.Value:
    """A cell such as `40 MW: 0.9; 0 MW: 0.1`."""
    statements = parse(Source("", f"let cell = [{cell.strip('[]').replace(';', ',')}]"), Diagnostics())
    if len(statements) != 1 or not isinstance(statements[0], tree.Let):
        raise Mistake(span, "expected pairs such as `40 MW: 0.9; 0 MW: 0.1`")
    return statements[0].value


class _TableReader:
    def __init__(self, kind: str, sheet: Sheet, options: dict[str, Any], updates: bool, diagnostics: Diagnostics):
        self._kind, self._sheet, self._updates, self._diagnostics = kind, sheet, updates, diagnostics
        self.layout = find_layout(sheet, kind, options, diagnostics)
        self._names = [column for column in self.layout.columns if column.holds == NAME]
        self._first_rows: dict[str, int] = {}
        self._short_rows: list[Row] = []
        properties = properties_for(kind)
        for column in self.layout.columns:
            if column.holds in (NAME, *PLACING):
                self._mend_whole_names(column.position)
        cells = {
            column: [row.cell(column.position) for row in self.layout.body]
            if properties[column.holds].form in ("number", "whole")
            else []
            for column in self.layout.columns
            if column.holds != NAME
        }
        marks = marks_in(cell for column in cells.values() for cell in column)
        self._readers = [
            _ColumnReader(column, properties[column.holds], Numerals(own, sheet, options.get("decimal"), marks))
            for column, own in cells.items()
        ]
        self._needed = max(column.position for column in self.layout.columns) + 1

    def _mend_whole_names(self, position: int) -> None:
        """A data frame writes bus 7 as `7.0` when its column has an empty cell."""
        if all(re.fullmatch(r"(?:[0-9]+[.,]0)?", row.cell(position)) for row in self.layout.body):
            for row in (row for row in self.layout.body if row.cell(position)):
                row.cells[position] = row.cells[position][:-2]

    def check_units(self) -> None:
        errors = self._diagnostics.error_count
        for reader in self._readers:
            try:
                reader.check_unit(self._sheet, self.layout)
            except Mistake as mistake:
                self._diagnostics.add(mistake.diagnostic)
        if self._diagnostics.error_count > errors:
            raise AlreadyReported

    def _name(self, row: Row) -> str:
        parts = [row.cell(column.position) for column in self._names]
        name, hint, lacking = "-".join(parts), None, None
        if "#" in name or not all(parts):
            lacking = next((at for at, part in enumerate(parts) if not part or _ERROR_VALUE.fullmatch(part)), None)
        if lacking is not None:
            reason = "this row has no name" if len(parts) == 1 else "this part of the row's name is missing"
        elif not name[-1].isdigit() and key_of(name) in _TOTALS:
            reason, hint = f"`{name}` looks like a row of totals", f"delete the row, or rename the {self._kind}"
        elif (first := self._first_rows.setdefault(name, row.number)) != row.number:
            reason = f"duplicate name: {name} is in row {first} too"
            hint = self._second_name
        else:
            return name
        position, _, header = self._names[lacking or 0]
        raise self._sheet.mistake(row, position, header.title, reason, hint)

    @cached_property
    def _second_name(self) -> str | None:
        """A hint, if another column tells the rows apart."""
        header, columns, body = self.layout
        rows, taken = [row for row in body if row.filled > 1], [column.position for column in self._names]
        for at, title in enumerate(header.cells):
            is_free = re.search(r"(?i)id\b|code|name|unit|number", title) and all(one.position != at for one in columns)
            if is_free and len({tuple(map(row.cell, (*taken, at))) for row in rows}) == len(rows):
                pairs = ", ".join(f'"{header.cells[one]}": name' for one in sorted((*taken, at)))
                return f"if a name is in two columns, write `columns [{pairs}]` beside any others"
        return None

    def _is_remark(self, row: Row) -> bool:
        """A sentence under the table, such as its source, alone in a row with several columns."""
        stands_apart = row.after_blank or len(row.cells) == 1 or row is self.layout.body[-1]
        if not (stands_apart and row.filled == 1 and self._needed > 1):
            return False
        text = next(filter(None, row.cells))
        return len(text.split()) > 3 or ": " in text

    def record(self, row: Row) -> Record | None:
        sheet = self._sheet
        if row.cells == self.layout.header.cells:
            return None
        if self._is_remark(row):
            self._diagnostics.warn(sheet.row_span(row), f"row {row.number} is taken for a remark, and is not read")
            return None
        sheet.check_width(row, len(self.layout.header.cells))
        if len(row.cells) < self._needed and sheet.delimiter is not None:
            self._short_rows.append(row)
        name, spans = self._name(row), sheet.spans(row)
        if len(spans) < len(row.cells):
            spans += [sheet.row_span(row)] * (len(row.cells) - len(spans))
        record = Record(self._kind, name, {}, spans[self._names[0].position])
        for reader in self._readers:
            position, holds, header = reader.column
            if not (cell := row.cell(position)):
                continue
            if cell.lower() in MISSING and (reader.prop.form != "name" or cell == "-"):
                if not reader.has_markers:
                    reason = f"`{cell}` in column `{header.title}` is read as an empty cell, here and below"
                    self._diagnostics.warn(spans[position], reason)
                reader.has_markers = True
                continue
            if holds == "rating" and cell.lower() in _UNLIMITED and not self._updates:
                continue
            try:
                record.spans[holds] = spans[position]
                record.values[holds] = reader.read(cell, spans[position])
            except (BadNumber, Mistake) as error:
                found = error if isinstance(error, BadNumber) else error.diagnostic
                self._diagnostics.add(sheet.mistake(row, position, header.title, found.reason, found.hint).diagnostic)
                record.flawed = True
        return record

    def warn_of_uneven_rows(self) -> None:
        body = [row for row in self.layout.body if row.filled > 1]
        usual = max(len(self.layout.header.cells), min((len(row.cells) for row in body), default=0))
        if self._sheet.delimiter == "," and (row := next((row for row in body if len(row.cells) > usual), None)):
            reason = f"row {row.number} has more cells than the others; a comma in a number would have shifted them"
            self._diagnostics.warn(self._sheet.row_span(row), reason)
        if rows := self._short_rows:
            more = f" and {len(rows) - 1} more have" if len(rows) > 1 else " has"
            reason = f"row {rows[0].number}{more} fewer cells than the header; the last columns are read as empty"
            self._diagnostics.warn(self._sheet.row_span(rows[0]), reason)


def read_records(
    kind: str,
    path: Path,
    span: Span,
    options: dict[str, Any],
    inputs: Inputs,
    diagnostics: Diagnostics,
    updates: bool = False,
) -> Imported:
    """A table that `updates` sets properties of what is declared already. An empty cell changes nothing."""
    sheet = open_sheet(path, span, options, inputs, diagnostics, plural_of(kind))
    reader = _TableReader(kind, sheet, options, updates, diagnostics)
    reader.check_units()
    header, columns, body = reader.layout
    if not body:
        raise Mistake(sheet.row_span(header), "this table has a header but no rows")
    if updates and len(columns) == 1:
        raise Mistake(sheet.row_span(header), "this table has no column of a property to set")
    records, is_whole = [], True
    for row in body:
        if diagnostics.error_count > limits.MESSAGES:
            raise AlreadyReported
        try:
            if record := reader.record(row):
                records.append(record)
        except Mistake as mistake:
            diagnostics.add(mistake.diagnostic)
            is_whole = False
    if not is_whole:
        raise AlreadyReported
    reader.warn_of_uneven_rows()
    return Imported(records)
