"""Imported records as statements. Every number keeps all its digits, so the script gives the same results."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

from reldsl.base.diagnostics import printable
from reldsl.importers.records import Imported, Record
from reldsl.schema.properties import PLACING, Property, properties_for
from reldsl.schema.quantities import PerKm
from reldsl.syntax.tree import Name
from reldsl.syntax.values import Series

_WIDTH = 120
_BARE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.\-]*")
_SERIES_UNITS = {"share": "pu", "power": "MW", "speed": "km/h", "temperature": "degC", None: ""}


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _text(name: Name | str) -> str:
    return name if isinstance(name, str) else name.text


def _head_name(name: Name | str) -> str:
    return _text(name) if _BARE.fullmatch(_text(name)) else quoted(_text(name))


def _value_name(name: Name | str) -> str:
    """In quotes no `let` can stand in for it. None can be called by digits alone."""
    return _text(name) if _text(name).isascii() and _text(name).isdigit() else quoted(_text(name))


def _amount(number: float, unit: str = "") -> str:
    digits = repr(float(number) + 0.0).removesuffix(".0")
    return f"{digits} {unit}" if unit else digits


def _bracketed(items: Iterable[str]) -> str:
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) < _WIDTH - 4:
            lines[-1] += f", {item}"
        else:
            lines.append(item)
    return f"[{''.join(lines)}]" if sum(map(len, lines)) < _WIDTH // 2 else "[\n  " + ",\n  ".join(lines) + "\n]"


def _series(series: Series) -> str:
    unit, levels = _SERIES_UNITS[series.measure], series.levels.tolist()
    if series.durations is not None:
        steps = zip(levels, series.durations.tolist(), strict=True)
        return _bracketed(f"{_amount(level, unit)}: {_amount(hours, 'h')}" for level, hours in steps)
    return _bracketed(map(_amount, levels)) + (f", measured_in {quoted(unit)}" if unit else "")


def _value(prop: Property, value: Any) -> str:
    match prop.form:
        case "number" if isinstance(value, PerKm):
            return _amount(value, "/km/yr")
        case "number" | "whole":
            return _amount(value, prop.unit if prop.unit in ("pu", "MVA") else prop.dimension.unit)
        case "flag":
            return "yes" if value else "no"
        case "names":
            return _bracketed(map(_value_name, value))
        case "values" | "steps":
            return _series(value)
        case "states":
            return _bracketed(f"{_amount(level, prop.dimension.unit)}: {_amount(chance)}" for level, chance in value)
        case "mapping":
            return _bracketed(f"{_value_name(key)}: {_value_name(item)}" for key, item in value)
        case "weights":
            return _bracketed(f"{_value_name(key)}: {_amount(weight)}" for key, weight in value)
        case "maintenance":
            return _bracketed(f"{_amount(week)}: {_amount(hours, 'h')}" for week, hours in value)
    return _value_name(value)


def _pairs(record: Record, in_head: tuple[str, ...] = ()) -> str:
    properties = properties_for(record.kind)
    values = record.values.items()
    return ", ".join(f"{name} {_value(properties[name], value)}" for name, value in values if name not in in_head)


def declaration(record: Record) -> str:
    placed = tuple(word for word in PLACING if word in record.values)
    if placed not in (("at",), ("in",), ("from", "to")):
        placed = ()
    head = [record.kind, *([_head_name(record.name)] if record.name else [])]
    head += (f"{word} {_head_name(record.values[word])}" for word in placed)
    pairs = _pairs(record, placed)
    return " ".join(head) + (f": {pairs}" if pairs else "")


def change(record: Record) -> str:
    name = _head_name(record.name)
    return f"set {f'[{name}]' if record.kind == 'component' else f'{record.kind} {name}'}: {_pairs(record)}"


def comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def as_script(imported: Imported, origin: str, as_changes: bool = False) -> str:
    """`origin` says where the records came from. `as_changes` writes `set` in place of declarations."""
    lines = [line for text in (f"Converted from {origin}.", *imported.notes) for line in comment(text)]
    kind = None
    for record in imported.records:
        if as_changes and not record.values:
            continue
        if record.kind != kind:
            lines.append("")
        kind = record.kind
        lines.append(change(record) if as_changes else declaration(record))
    return "\n".join(lines) + "\n"
