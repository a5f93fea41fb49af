"""A table of profiles as one statement sees it: its headers, the rows that it picks, and its options."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Diagnostics, Mistake
from reldsl.base.limits import MAGNITUDE
from reldsl.importers.series.body import Body
from reldsl.importers.series.roles import roles_of
from reldsl.importers.tables.cells import MISSING, Row, Sheet
from reldsl.importers.tables.headers import PREAMBLE_ROWS, Header
from reldsl.importers.tables.numerals import PLAIN, BadNumber, Numerals, marks_in, numeral
from reldsl.schema.quantities import UNITS

# ENTSO-E writes `n/e` for "not expected".
_NO_VALUE = MISSING | {"", "n/e"}
# What loggers and weather files write in a gap.
_MARKS_OF_GAPS = (-999.0, -999.9, -9999.0, -99999.0)


@dataclass
class Table:
    sheet: Sheet
    header: Row | None
    headers: list[Header]
    body: Body
    options: dict[str, Any]
    diagnostics: Diagnostics

    @cached_property
    def sample(self) -> list[Row]:
        return [self.body.row(at) for at in range(min(len(self.body), PREAMBLE_ROWS))]

    def first_cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.sample]

    def title(self, column: int) -> str:
        """A column with no header goes by its place: `#1`, `#2`."""
        return self.headers[column].title or f"#{column + 1}"

    @cached_property
    def roles(self) -> dict[int, str]:
        return roles_of(self.headers, self.sample)

    @cached_property
    def value_columns(self) -> list[int]:
        columns = [at for at in range(len(self.headers)) if any(map(numeral, self.first_cells(at)))]
        return [at for at in columns if at not in self.roles] or columns[-1:] * (len(self.headers) == 1)

    def mistake(self, row: int, column: int, reason: str, hint: str | None = None) -> Mistake:
        return self.sheet.mistake(self.body.row(row), column, self.headers[column].title, reason, hint)

    @cached_property
    def _marks(self) -> set[str]:
        return marks_in([row.cell(at) for row in self.sample for at in self.value_columns])

    @cached_property
    def _plain_columns(self) -> list[int]:
        return [
            at
            for at in self.value_columns
            if all(
                PLAIN.fullmatch(cell.replace(",", ".")) or cell.lower() in _NO_VALUE for cell in self.first_cells(at)
            )
        ]

    def _at_once(self, column: int) -> Floats | None:
        """Its numbers [row], if it holds nothing but bare ones and gaps."""
        marks = {self.options["decimal"]} if "decimal" in self.options else self._marks
        marks = marks or ({"point"} if self.sheet.delimiter == "," else set())
        if column not in self._plain_columns:
            return None
        numbers = self.body.plain(column, self._plain_columns, next(iter(marks)) if len(marks) == 1 else None)
        if numbers is None or (np.abs(numbers) > MAGNITUDE).any():
            return None
        odd = np.flatnonzero(np.isnan(numbers)).tolist()
        return numbers if all(self.body.row(at).cell(column).lower() in _NO_VALUE for at in odd) else None

    def _one_by_one(self, column: int) -> tuple[Floats, str]:
        """Its numbers [row], and their unit."""
        header, cells = self.headers[column], self.body.texts(column)
        numerals = Numerals(cells, self.sheet, self.options.get("decimal"), self._marks)
        if (plain := numerals.all_plain(cells)) is not None and np.abs(plain).max() <= MAGNITUDE:
            return plain + 0.0, header.unit or ""
        numbers, shared = [], header.unit or None
        for at, cell in enumerate(cells):
            try:
                number, unit = (np.nan, shared) if cell.lower() in _NO_VALUE else numerals.read(cell)
                shared = unit if shared is None else shared
                if unit != shared and not (header.unit and not unit) and number:
                    number = _converted(cell, number, unit or "", shared or "")
                if abs(number) > MAGNITUDE:
                    raise BadNumber("this is too large")
            except BadNumber as error:
                raise self.mistake(at, column, error.reason, error.hint) from None
            numbers.append(number)
        return np.array(numbers) + 0.0, shared or ""

    def numbers(self, column: int) -> tuple[Floats, str]:
        """The column's numbers [row], with NaN where there is none, and the unit that they are in."""
        plain = self._at_once(column)
        numbers, unit = self._one_by_one(column) if plain is None else (plain, self.headers[column].unit or "")
        if (numbers < 0).any():
            marked = np.isin(numbers, _MARKS_OF_GAPS)
            # Among other levels nearly as low, it is a level.
            if marked.any() and numbers[marked].max() < 2 * np.nanmin(np.append(numbers[~marked], 0.0)):
                numbers = np.where(marked, np.nan, numbers)
        return numbers, unit


def _converted(cell: str, number: float, unit: str, shared: str) -> float:
    # `3%` and 0.03 are the same share.
    if {unit, shared} - {"", "pu", "%"} and (not unit or UNITS[unit][0] is not UNITS[shared][0]):
        raise BadNumber(f"`{cell}` is not in the unit of this column, {shared or 'which has none'}")
    if not unit and abs(number) > 5:
        raise BadNumber(f"`{cell}` has no per cent sign, but others in this column have")
    return float(f"{number * UNITS[unit][1] / UNITS[shared][1]:.15g}")
