"""A column's header: its name, however it is spelled, and its unit."""

import re
import unicodedata
from typing import NamedTuple

from reldsl.importers.tables.cells import Row
from reldsl.importers.tables.numerals import unit_named

# The rows above a header: a title, a source, a date.
PREAMBLE_ROWS = 100
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*,\s*|\s+/\s+|[\s_]+)((?:\S*?[\s_]?per[\s_])?[^\s_]+)", re.I)


def key_of(name: str) -> str:
    """The same for `Failure Rate`, `failure-rate` and `FailureRate`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


class Header(NamedTuple):
    """`written_unit` is what stands in its brackets or after its name. `unit` is None if that is no unit."""

    title: str
    name: str
    written_unit: str = ""
    unit: str | None = ""

    @property
    def keys(self) -> tuple[str, str]:
        return key_of(self.title), key_of(self.name)

    def is_called(self, name: str) -> bool:
        """Names of signs alone have no key."""
        return key_of(name) in self.keys if key_of(name) else bool(name) and name == self.title

    def with_unit(self, written: str) -> "Header":
        if self.written_unit or not (written := written.strip("[]() ")):
            return self
        return self._replace(written_unit=written, unit=unit_named(written))


def header_of(title: str) -> Header:
    if len(title) > 200:
        return Header(title, title)
    if found := _BRACKETED.fullmatch(title):
        return Header(title, found[1]).with_unit(found[2] or found[3] or "")
    found = _SUFFIXED.fullmatch(title)
    # `Line A` and `Area D` do not end in a year and a day, nor `P min` in minutes.
    may_be_unit = found and key_of(title) != "pmin" and (len(found[2]) > 1 or found[2] in "h%")
    if found and may_be_unit and (unit := unit_named(found[2].replace("_", " "))):
        return Header(title, found[1], found[2], unit)
    return Header(title, title)


def is_units_row(row: Row) -> bool:
    """A second header row, such as `, MW, h`."""
    units = [unit_named(cell.strip("[]() ")) for cell in row.cells if cell and not cell[-1].isdigit()]
    return len(units) == row.filled and None not in units


def headers_of(row: Row, units: Row | None) -> list[Header]:
    return [header_of(cell).with_unit(units.cell(at) if units else "") for at, cell in enumerate(row.cells)]
