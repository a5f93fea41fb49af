"""A RAWX file: the JSON form of PSS/E's data, given out as the records of RAW version 35."""

import json
from collections.abc import Iterator
from typing import Any

from reldsl.base.diagnostics import Mistake, Source, Span
from reldsl.importers.psse.raw_file import Line


def _ratings(prefix: str = "") -> str:
    return " ".join(f"{prefix}rate{number}" for number in range(1, 13))


_WINDINGS = [f"windv{n} nomv{n} ang{n} {_ratings(f'wdg{n}')} - - - - - - - - tab{n}" for n in "123"]
_IMPEDANCES = " ".join(f"r{pair} x{pair} sbase{pair}" for pair in ("1_2", "2_3", "3_1"))
# For each section of a RAW file: its table, and the fields of each line of a record. `-` is one that is not read.
_SECTIONS = {
    "heading": ("caseid", "ic sbase rev"),
    "bus": ("bus", "ibus name baskv ide area"),
    "load": ("load", "ibus loadid stat - - pl - ip - yp - - - - dgenp - dgenm"),
    "fixed shunt": ("fixshunt", "ibus shntid stat gl"),
    "generator": ("generator", "ibus machid - - - - - - - - - - - - - stat - pt pb"),
    "branch": ("acline", f"ibus jbus ckt rpu xpu - - {_ratings()} gi - gj - stat"),
    "switching device": ("sysswd", f"ibus jbus ckt xpu {_ratings()} stat - - stype"),
    "transformer": ("transformer", "ibus jbus kbus ckt cw cz - - - - - stat", _IMPEDANCES, *_WINDINGS),
    "two-terminal DC": ("twotermdc", "name mdc - setvl vschd", "ipr", "ipi"),
    "VSC DC line": ("vscdc", "name mdc", *(f"ibus{n} type{n} - - - - - - smax{n}" for n in "12")),
    "multi-terminal DC": ("ntermdc", "name"),
    "FACTS": ("facts", "name"),
    "GNE": ("gne", "name"),
    "induction machine": ("indmach", "ibus"),
    "substation": ("sub", "isub name lati long"),
    "substation node": ("subnode", "isub ibus"),
}
_WITHOUT_POWER = {
    *("general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "area", "zone", "owner", "impcor", "msline"),
    *("iatrans", "iatransfer", "swshunt", "subswd", "subterm", "ntermdcconv", "ntermdcbus", "ntermdclink"),
}


def _text(cell: Any) -> str:
    return "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell).strip()


class RawxFile:
    """It answers as `RawFile` does. Messages show each row of a table as a line of text."""

    version = 35

    def __init__(self, source: Source) -> None:
        self._source, self._rest = source, list[Line]()
        try:
            network = json.loads(source.text).get("network")
        except json.JSONDecodeError as error:
            raise Mistake(Span(source, error.pos, error.pos + 1), f"this is not JSON: {error.msg.lower()}") from None
        except (ValueError, RecursionError):
            network = None
        self._tables = {name.lower(): table for name, table in network.items()} if isinstance(network, dict) else {}
        if (heading := next(self.section("heading"), None)) is None:
            raise Mistake(Span(source, 0, 0), "this is not a RAWX file: it has no `network` with a `caseid`")
        self.heading = heading
        known = _WITHOUT_POWER | {table for table, *_ in _SECTIONS.values()}
        filled = (name for name, table in self._tables.items() if isinstance(table, dict) and table.get("data"))
        self.unknown = [name for name in filled if name not in known]

    def _rows(self, name: str) -> Iterator[tuple[dict[str, Any], Span]]:
        table = self._tables.get(name, {})
        fields, rows = (table.get(key, []) if isinstance(table, dict) else None for key in ("fields", "data"))
        if not isinstance(fields, list) or not isinstance(rows, list):
            at = max(0, self._source.text.find(f'"{name}"'))
            raise Mistake(Span(self._source, at, at + len(name) + 2), f"`{name}` needs lists of `fields` and `data`")
        fields = [str(field).lower().replace("-", "_") for field in fields]
        # A table of one row may leave out its outer brackets.
        rows = [rows] if rows and not isinstance(rows[0], list) else rows
        lines = [json.dumps(row, ensure_ascii=False) for row in rows]
        source, start = Source(f"{self._source.name}[{name}]", "\n".join(lines)), 0
        for row, line in zip(rows, lines, strict=True):
            span = Span(source, start, start + len(line))
            if not isinstance(row, list) or len(row) > len(fields):
                raise Mistake(span, f"this row does not fit the {len(fields)} fields of `{name}`")
            if row:
                yield dict(zip(fields, row, strict=False)), span
            start = span.end + 1

    def section(self, name: str, keyword: str = "", optional: bool = False) -> Iterator[Line]:
        table, *layouts = _SECTIONS.get(name, ("",))
        lines = [layout.split() for layout in layouts]
        for row, span in self._rows(table):
            first, *self._rest = (Line([_text(row.get(one)) for one in names], span, names) for names in lines)
            yield first

    def next_line(self, section: str) -> Line:
        return self._rest.pop(0)

    def announces(self, word: str) -> bool:
        return False

    def skip(self, name: str) -> bool:
        return bool(list(self.section(name)))

    def substations(self) -> Iterator[tuple[Line, str]]:
        """The record of a substation, for each bus in it."""
        stations = {line.label(0): line for line in self.section("substation")}
        for node in self.section("substation node"):
            if node.label(0) in stations:
                yield stations[node.label(0)], node.bus(1)
