"""A column's header: its name, however it is spelled, and its unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from reldsl.importers.tables.cells import Row
from reldsl.importers.tables.numerals import unit_named
from reldsl.schema.quantities import ENERGY, LENGTH, POWER, RATIO, SPEED, TEMPERATURE, UNITS

# The rows above a header: a title, a source, a date.
PREAMBLE_ROWS = 100
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_INSIDE_BRACKETS = re.compile(r"[\[(] *([^\[\]()]+?) *[\])]")
_INSIDE = re.compile(r"(?<![^\W_])[kMG]Wh?(?![^\W_])|(?<=[a-z])(?-i:[MG]Wh?)(?![a-z])", re.I)
_NO_MEASURE = re.compile(r"(?:[0-9]|/|per)[ _]?[kMG]Wh?|[kMG]Wh?[ _]?(?:/|per)[ _]?\w+|[kMG]W[ _]?p\b", re.I)
_OF_LENGTH = re.compile(r"len(?:gth)?(?![a-z])", re.I)
_RATE_BY_LENGTH = re.compile(r"(.+?)[\s_]+(per[\s_][a-z]+[\s_](?:per[\s_])?[a-z]+)", re.I)
_OF_LEVELS = (POWER, ENERGY, RATIO, SPEED, TEMPERATURE)
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*,\s*|\s+/\s+|[\s_]+)((?:\S*?[\s_]?per[\s_])?[^\s_]+)", re.I)


@lru_cache(maxsize=8192)
def key_of(name: str) -> str:
    """The same for `Failure Rate`, `failure-rate` and `FailureRate`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


class Header(NamedTuple):
    """`written_unit` is what stands in its brackets or after its name. `unit` is None if that is no unit.

    With its unit in the middle, its name is its whole title, and `stem` is that less any closing brackets.
    """

    title: str
    name: str
    written_unit: str = ""
    unit: str | None = ""
    stem: str = ""

    @property
    def keys(self) -> tuple[str, str]:
        return key_of(self.title), key_of(self.stem or self.name)

    @property
    def has_loose_unit(self) -> bool:
        """Whether its unit is a mere word inside it, with no brackets."""
        return bool(self.stem) and self.written_unit not in _INSIDE_BRACKETS.findall(self.title)

    def is_called(self, name: str) -> bool:
        """Names of signs alone have no key."""
        return key_of(name) in self.keys if key_of(name) else bool(name) and name == self.title

    def with_unit(self, written: str) -> "Header":
        if self.written_unit or not (written := written.strip("[]() ")):
            return self
        return self._replace(written_unit=written, unit=_unit_of(self.name, written))


def _unit_of(name: str, written: str) -> str | None:
    """Only a length is in `mi` or `m`: `Load MI` is Michigan's."""
    unit = unit_named(written)
    return None if unit and UNITS[unit][0] is LENGTH and not _OF_LENGTH.search(name) else unit


def _unit_inside(title: str) -> tuple[str, str] | None:
    """As written and as known: of `Load [MW] - DE` or `load_mwh_total`, but not of `50 MW farm` or `EUR per MWh`."""
    written = [*_INSIDE_BRACKETS.findall(title), *_INSIDE.findall(_NO_MEASURE.sub(" ", title))]
    units = {unit: text for text in written if (unit := unit_named(text)) and UNITS[unit][0] in _OF_LEVELS}
    return next((text, unit) for unit, text in units.items()) if len(units) == 1 else None


@lru_cache(maxsize=4096)
def header_of(title: str) -> Header:
    if len(title) > 200:
        return Header(title, title)
    header = _with_unit_at_end(title)
    if not header.unit and (inside := _unit_inside(title)):
        return Header(title, title, *inside, header.name)
    return header


def _with_unit_at_end(title: str) -> Header:
    if found := _BRACKETED.fullmatch(title):
        return Header(title, found[1]).with_unit(found[2] or found[3] or "")
    if (found := _RATE_BY_LENGTH.fullmatch(title)) and (unit := unit_named(found[2].replace("_", " "))):
        return Header(title, found[1], found[2], unit)
    found = _SUFFIXED.fullmatch(title)
    # `Line A` and `Area D` do not end in a year and a day, nor `P min` in minutes.
    may_be_unit = found and key_of(title) != "pmin" and (len(found[2]) > 1 or found[2] in "hm%")
    if found and may_be_unit and (unit := _unit_of(found[1], found[2].replace("_", " "))):
        return Header(title, found[1], found[2], unit)
    return Header(title, title)


def is_units_row(row: Row) -> bool:
    """A second header row, such as `, MW, h`."""
    units = [unit_named(cell.strip("[]() ")) for cell in row.cells if cell and not cell[-1].isdigit()]
    return len(units) == row.filled and None not in units


def headers_of(row: Row, units: Row | None) -> list[Header]:
    return [header_of(cell).with_unit(units.cell(at) if units else "") for at, cell in enumerate(row.cells)]
