"""The tables of a pandapower network, from the object or its JSON. Neither needs pandapower, and no code is loaded."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from reldsl.base.diagnostics import Mistake, Source, Span

UNSUPPORTED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc")
# In any unit. A larger whole number may not fit a float; a size beyond these may overflow a product of several.
_LARGEST_FLOAT, _LEAST_SIZE, _MOST_SIZE = 1e300, 1e-15, 1e15
_TABLES = (
    *("bus", "load", "motor", "asymmetric_load", "shunt", "ward", "xward", "ext_grid", "gen", "sgen"),
    *("asymmetric_sgen", "storage", "line", "impedance", "trafo", "trafo3w", "switch", "dcline"),
    *("poly_cost", "pwl_cost", "trafo_characteristic_table", *UNSUPPORTED),
)


class Element(NamedTuple):
    """A row. `cells` holds only those that have a value."""

    table: str
    key: str
    cells: dict[str, Any]
    span: Span

    @property
    def name(self) -> str:
        return f"{self.table}_{self.key}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)

    def mistake(self, column: str, fault: str) -> Mistake:
        return Mistake(self.span, f"{column} of {self.table} {self.key} {fault}")

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.cells.get(column, default)
        if value not in (True, False):
            raise self.mistake(column, "is neither true nor false")
        return bool(value)

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column, default)
        if value is None:
            raise Mistake(self.span, f"{self.table} {self.key} has no {column}")
        if not isinstance(value, int | float) or (isinstance(value, int) and abs(value) > _LARGEST_FLOAT):
            raise self.mistake(column, "is not a number")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if not _LEAST_SIZE < (value := self.number(column, default)) < _MOST_SIZE:
            raise self.mistake(column, f"must be above 0, but is {value:g}")
        return value

    def key_in(self, column: str) -> str:
        """The key of the row that this column points to."""
        return f"{self.number(column):.17g}"

    def word(self, column: str) -> str:
        return " ".join(str(self.cells.get(column, "")).split())


@dataclass
class Tables:
    """`kilovolts` is by bus, and is filled as the buses are read.

    `moved` has, for a branch and a bus at its end, the bus behind the switch that now stands there.
    """

    rows: dict[str, list[Element]]
    base: float
    span: Span
    kilovolts: dict[str, float] = field(default_factory=dict)
    moved: dict[tuple[str, str], str] = field(default_factory=dict)

    def ends_of(self, branch: Element, *columns: str) -> list[str]:
        return [self.moved.get((branch.name, bus), bus) for bus in map(branch.key_in, columns)]

    def of(self, table: str) -> list[Element]:
        return self.rows.get(table, [])

    @cached_property
    def tap_steps(self) -> dict[tuple[float, float], Element]:
        """The rows of the table of taps, by characteristic and step."""
        rows = self.of("trafo_characteristic_table")
        return {(row.number("id_characteristic"), row.number("step")): row for row in rows}


def _has_value(cell: Any) -> bool:
    return isinstance(cell, bool | int | str | list | tuple) or (isinstance(cell, float) and not math.isnan(cell))


def _elements(origin: str, table: str, index: Iterable[Any], columns: list[str], data: Iterable[Any]) -> list[Element]:
    """Messages show a row as a line of text, since the JSON holds a whole table in one string."""
    keys = [f"{float(key):.17g}" for key in index]
    rows = [
        {column: cell for column, cell in zip(columns, map(_plain, cells), strict=True) if _has_value(cell)}
        for cells in data
    ]
    lines = [" ".join(f"{table} {key} {row.get('name', '')}".split()) for key, row in zip(keys, rows, strict=True)]
    source, elements, start = Source(f"{origin}[{table}]", "\n".join(lines)), [], 0
    for key, row, line in zip(keys, rows, lines, strict=True):
        elements.append(Element(table, key, row, Span(source, start, start + len(line))))
        start += len(line) + 1
    return elements


def _plain(cell: Any) -> Any:
    return cell.item() if getattr(cell, "shape", None) == () else cell


def _tables(net: Mapping[str, Any], rows_of: Any, span: Span) -> Tables:
    rows = {}
    for table in (table for table in _TABLES if table in net):
        try:
            rows[table] = _elements(span.source.name, table, *rows_of(net[table]))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise Mistake(span, f"the table `{table}` of this network cannot be read") from None
    if "bus" not in rows:
        raise Mistake(span, "this is not a pandapower network: it has no table of buses")
    if "sn_mva" not in net:
        raise Mistake(span, "this network has no sn_mva", "load and save it with pandapower 2.0 or later")
    base = net["sn_mva"].get("_object") if isinstance(net["sn_mva"], dict) else _plain(net["sn_mva"])
    return Tables(rows, Element("network", "data", {"sn_mva": base}, span).positive("sn_mva"), span)


def from_net(net: Mapping[str, Any]) -> Tables:
    def rows_of(frame: Any) -> Any:
        return frame.index, list(frame.columns), frame.itertuples(False, None)

    return _tables(net, rows_of, Span(Source("<pandapower network>", ""), 0, 0))


def from_json(source: Source) -> Tables:
    def rows_of(content: Any) -> Any:
        frame = content["_object"]
        frame = json.loads(frame) if isinstance(frame, str) else frame
        return frame["index"], frame["columns"], frame["data"]

    whole = Span(source, 0, 0)
    try:
        net = json.loads(source.text)
        net = net.get("_object", net) if isinstance(net, dict) else net
        net = json.loads(net) if isinstance(net, str) else net
    except json.JSONDecodeError as error:
        at = error.pos if error.doc is source.text else 0
        raise Mistake(Span(source, at, at + 1), f"this is not JSON: {error.msg.lower()}") from None
    except (ValueError, RecursionError):
        net = None
    if not isinstance(net, dict):
        raise Mistake(whole, "this is not a pandapower network", "save it with pandapower.to_json")
    return _tables(net, rows_of, whole)
