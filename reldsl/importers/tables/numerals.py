"""Numbers in cells, with either decimal mark and any grouping of thousands."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.importers.tables.cells import UNCALCULATED, Exact, Sheet
from reldsl.schema.quantities import known_unit, respelled_unit

PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_PARTS = re.compile(r"'?([-+]?) ?(\$?) ?([0-9](?:[0-9.,'’ ]*[0-9])?[.,]?|[.,][0-9]+)([eE][-+]?[0-9]+)? *(.*)")

_BY_LENGTH = re.compile(r"(?i)(?:1|f|occ)? ?/ ?\(?([a-z]+) ?[-/.·* ] ?([a-z]+)\)?")


def _spelling(decimal: str, grouping: str) -> re.Pattern[str]:
    """Groups of three, or of two above the thousands as in India."""
    grouped = rf"[1-9][0-9]{{0,2}}([{grouping}'’ ])(?:[0-9]{{3}}\1)*|[1-9][0-9]?,(?:[0-9]{{2}},)+"
    return re.compile(rf"(?:(?:{grouped})[0-9]{{3}}|[0-9]*)(?:[{decimal}][0-9]*)?")


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_DIGITS = {"point": str.maketrans("", "", ",'’ "), "comma": str.maketrans(",", ".", ".'’ ")}


class Numeral(NamedTuple):
    """Its value under each decimal mark that fits it, and the unit written after it."""

    values: dict[str, float]
    unit: str

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1


class BadNumber(ValueError):
    def __init__(self, reason: str, hint: str | None = None) -> None:
        super().__init__(reason)
        self.reason, self.hint = reason, hint


def unit_named(text: str) -> str | None:
    """Tables are freer than scripts: `hours`, `1/year`, `per year` and `p.u.` will do."""
    text = re.sub(r"(?i)\s*\bper\s+(?!unit|cent)", "/", text.strip())
    text = re.sub(r"(?i)^(?:failures|faults|outages|occurrences|repairs|events)\s*(?=/)", "", text)
    text = re.sub(r"(?i)^usd", "$", text)
    spelled = {"-": "", "per unit": "pu", "p.u": "pu", "per cent": "%", "pct": "%", "°": "deg", "degrees": "deg"}
    text = re.sub(r"(?i)^([kMG]W)h/h$", r"\1", text)
    text = spelled.get(text.lower(), text)
    if found := _BY_LENGTH.fullmatch(text):
        # The length and the year come in either order, as in `f/yr/km` and `/km-yr`.
        text = "/" + "/".join(sorted(found.groups(), key=lambda part: respelled_unit(part) == "yr"))
    return unit if (unit := known_unit(text)) is not None else respelled_unit(text)


def numeral(cell: str) -> Numeral | None:
    parts = _PARTS.fullmatch(cell)
    if parts is None:
        return None
    sign, currency, digits, exponent, written = parts.groups("")
    unit = unit_named(currency + written if written else "") if not written[:1].isdigit() else None
    if unit is None or (written and not unit):
        return None
    if isinstance(cell, Exact):
        return Numeral(dict.fromkeys(_SPELLINGS, float(sign + digits + exponent)), unit)
    values = {
        mark: float(sign + digits.translate(_DIGITS[mark]) + exponent)
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(digits) and not (mark == "comma" and digits.count(",") > 1)
    }
    return Numeral(values, unit) if values else None


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    marks: set[str] = set()
    for cell in {cell for cell in cells if not isinstance(cell, Exact)}:
        # A cell with no comma can show a decimal comma only by several points: `1.000.000`.
        may_tell = "," in cell or cell.count(".") > ("point" in marks)
        if may_tell and (found := numeral(cell)) and len(found.values) == 1:
            marks.update(found.values)
    return marks


class Numerals:
    """Reads one column. `1,234` is settled by the script, else by the column, else by the rest of the table."""

    def __init__(self, cells: Iterable[str], sheet: Sheet, stated: str | None, in_table: set[str]) -> None:
        self._stated, self._marks = stated, {stated} if stated else marks_in(cells) or in_table
        self._commas_part_cells = sheet.delimiter == ","

    @property
    def takes_points(self) -> bool:
        return self._marks == {"point"} or (not self._marks and self._commas_part_cells)

    def all_plain(self, cells: list[str]) -> Floats | None:
        """The whole column at once, if it holds nothing but bare numbers."""
        text = "".join(cells)
        if text.strip("0123456789+-eE" + "." * self.takes_points):
            return None
        try:
            return np.array(list(map(float, cells)))
        except ValueError:
            return None

    def read(self, cell: str) -> tuple[float, str]:
        """The number and its own unit. Raises `BadNumber`."""
        if PLAIN.fullmatch(cell) and (self.takes_points or "." not in cell):
            return float(cell), ""
        if cell == UNCALCULATED:
            raise BadNumber("this formula has no saved value", "open the workbook in a spreadsheet and save it")
        if (found := numeral(cell)) is None:
            hint = "this is a spreadsheet's error value" if cell.startswith("#") else None
            raise BadNumber(f"`{cell[:40]}` is not a number", hint)
        if self._stated and self._stated not in found.values:
            raise BadNumber(f"`{cell}` is not a number with a decimal {self._stated}")
        if not found.is_ambiguous:
            return next(iter(found.values.values())), found.unit
        if len(self._marks) != 1:
            either = " or ".join(f"{value:.12g}" for value in sorted(found.values.values()))
            raise BadNumber(f"`{cell}` could be {either}", "add `decimal point` or `decimal comma` to the statement")
        return found.values[next(iter(self._marks))], found.unit
