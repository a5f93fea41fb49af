"""Reads back the JSON of an earlier run."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from reldsl.base.diagnostics import Mistake, Source, Span
from reldsl.base.inputs import Inputs
from reldsl.model.results import Cell, Figure, Result, Table
from reldsl.output.json import FORMAT

Kind = TypeVar("Kind")
_HOW_TO_MAKE = "make one with `reldsl run study.rel --output results.json`"
_LABELS = ("kind", "method", "name", "scenario")
# In any unit. Sums and differences of larger numbers could overflow.
_LARGEST = 1e300
_KIND_NAMES: dict[type, str] = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


@dataclass
class SavedRun:
    """`verdicts` are (statement with its context, passed)."""

    version: str
    complete: bool
    inputs: dict[str, str]
    results: list[Result]
    verdicts: list[tuple[str, bool]]


class _Malformed(Exception):
    pass


def _as(kind: type[Kind], value: object, where: str) -> Kind:
    if not isinstance(value, kind):
        raise _Malformed(f"{where} is {'missing' if value is None else f'not {_KIND_NAMES[kind]}'}")
    return value


def _optional(kind: type[Kind], fields: dict[str, Any], name: str, where: str) -> Kind:
    return kind() if fields.get(name) is None else _as(kind, fields[name], f"{where}.{name}".lstrip("."))


def _number(value: object, where: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST:
        raise _Malformed(f"{where} is not a number")
    return float(value)


def _figure(value: object, where: str) -> Figure:
    fields = _as(dict, value, where)
    if "value" not in fields:
        raise _Malformed(f"{where}.value is missing")
    found, *errors = (_number(fields.get(name), f"{where}.{name}") for name in ("value", "stderr", "lower", "upper"))
    return Figure(found, _optional(str, fields, "unit", where), *errors)


def _cell(value: object, where: str) -> Cell:
    return value if isinstance(value, str | bool) else _number(value, where)


def _table(value: object, units: dict[str, Any], where: str) -> Table:
    rows = [_as(dict, row, f"{where}[{at}]") for at, row in enumerate(_as(list, value, where))]
    table = Table.named([_as(str, row.get("name"), f"{where}[{at}].name") for at, row in enumerate(rows)])
    for column in dict.fromkeys(column for row in rows for column in row if column != "name"):
        cells = [_cell(row.get(column), f"{where}[{at}].{column}") for at, row in enumerate(rows)]
        table.add(column, cells, str(units.get(column, "")))
    return table


def _result(value: object, where: str) -> Result:
    fields = _as(dict, value, where)
    kind, method, name, scenario = (_optional(str, fields, key, where) for key in _LABELS)
    result = Result(kind, method, name=name or None, scenario=scenario or None)
    result.statement = _as(str, fields.get("statement"), f"{where}.statement")
    result.partial = _optional(bool, fields, "partial", where)
    result.details = {key: str(cell) for key, cell in _optional(dict, fields, "details", where).items()}
    result.swept = tuple(str(result.details["swept"]).split(", ")) if "swept" in result.details else ()
    for index, figure in _optional(dict, fields, "indices", where).items():
        result.indices[index] = _figure(figure, f"{where}.indices.{index}")
    units = _optional(dict, fields, "units", where)
    for title, rows in _optional(dict, fields, "tables", where).items():
        result.tables[title] = _table(rows, _optional(dict, units, title, f"{where}.units"), f"{where}.tables.{title}")
    return result


def _verdict(value: object, where: str) -> tuple[str, bool]:
    fields = _as(dict, value, where)
    statement, context = _as(str, fields.get("statement"), f"{where}.statement"), fields.get("context")
    return statement + (f"   [{context}]" if context else ""), _as(bool, fields.get("passed"), f"{where}.passed")


def _run(document: object) -> SavedRun:
    fields = _as(dict, document, "the whole")
    if (written := _number(fields.get("format"), "format")) != FORMAT:
        later = written is not None and written >= FORMAT + 1
        raise _Malformed("it is from a later version of reldsl" if later else f"format is not {FORMAT}")
    verdicts = _optional(list, fields, "expectations", "")
    return SavedRun(
        _optional(str, fields, "version", ""),
        fields.get("complete") is not False,
        _optional(dict, fields, "inputs", ""),
        [_result(one, f"results[{at}]") for at, one in enumerate(_as(list, fields.get("results"), "results"))],
        [_verdict(one, f"expectations[{at}]") for at, one in enumerate(verdicts)],
    )


def read_saved(path: Path) -> SavedRun:
    """Raises `Mistake`."""
    nowhere = Span(Source(str(path), ""), 0, 0)
    source = Inputs().read_text(path, nowhere)
    try:
        return _run(json.loads(source.text))
    except json.JSONDecodeError as error:
        reason = f"this is not JSON: {error.msg.lower()}" if source.text.strip() else "the file is empty"
        raise Mistake(Span(source, error.pos, error.pos + 1), reason, _HOW_TO_MAKE) from None
    except (_Malformed, RecursionError, ValueError) as error:
        why = str(error) if isinstance(error, _Malformed) else "it nests too deep or holds an endless number"
        raise Mistake(nowhere, f"these are not results that can be read: {why}", _HOW_TO_MAKE) from None
