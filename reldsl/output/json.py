"""Results as JSON. The same script and seed give the same bytes."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import NoneType
from typing import Any

import orjson

from reldsl import __version__
from reldsl.base.bundled import SYSTEMS
from reldsl.base.inputs import path_from, shown_name
from reldsl.checker.plan import Plan
from reldsl.interpreter import Outcome
from reldsl.model.results import Cell, Figure, Printed, Result, Table, Verdict
from reldsl.output.text import printed_text

FORMAT = 1


def _figure(figure: Figure) -> dict[str, Any]:
    fields: dict[str, Any] = {"value": figure.value, "unit": figure.unit}
    if figure.stderr is not None:
        fields["stderr"] = figure.stderr
    if figure.lower is not None or figure.upper is not None:
        fields |= {"lower": figure.lower, "upper": figure.upper}
    return fields


def _result(result: Result, timing: bool) -> dict[str, Any]:
    return {
        "name": result.name,
        "statement": result.statement,
        "kind": result.kind,
        "method": result.method,
        "scenario": result.scenario,
        "partial": result.partial,
        "details": result.details,
        "notes": result.notes,
        "indices": {name: _figure(figure) for name, figure in result.indices.items()},
        "units": {title: table.units for title, table in result.tables.items()},
        "tables": result.tables,
    } | ({"seconds": result.seconds} if timing else {})


def _verdict(verdict: Verdict) -> dict[str, Any]:
    return {
        "name": verdict.name,
        "statement": verdict.statement,
        "passed": verdict.passed,
        "found": _figure(verdict.found),
        "location": verdict.location,
        "context": verdict.context,
        "note": verdict.note,
    }


def _printed(printed: Printed) -> dict[str, Any]:
    return {
        "statement": printed.statement,
        "text": printed_text(replace(printed, context=None)),
        "values": [_figure(item) for item in printed.items if isinstance(item, Figure)],
        "location": printed.location,
        "context": printed.context,
    }


def input_hashes(plan: Plan) -> dict[str, str]:
    """By path from the script's folder, so that they read the same wherever the study is run from."""
    folder = plan.source.path.parent if plan.source.path else Path()
    return {
        shown_name(path) if path.parent == SYSTEMS else path_from(folder, path): digest
        for path, digest in plan.inputs.items()
    }


def as_document(outcome: Outcome, timing: bool = False) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "version": __version__,
        "title": outcome.plan.system.title,
        "complete": outcome.is_complete,
        "inputs": input_hashes(outcome.plan),
        "notes": outcome.plan.notes,
        "results": [_result(result, timing) for result in outcome.results],
        "expectations": [_verdict(verdict) for verdict in outcome.verdicts],
    }
    if outcome.printed:
        document["printed"] = [_printed(printed) for printed in outcome.printed]
    if any(about := outcome.plan.about):
        document["study"] = {part: one if isinstance(one, str) else list(one) for part, one in about._asdict().items()}
    return document


_NESTED, _ON_ONE_LINE = frozenset((dict, list, Table)), json.JSONEncoder(allow_nan=False, check_circular=False).encode


def _written(cells: list[Cell]) -> list[str]:
    """A large table is mostly floats, and `json` takes ten times as long over those."""
    if {float, NoneType}.issuperset(map(type, cells)):
        texts = orjson.dumps(cells).decode()[1:-1].split(",")
        # It would pass off what is no number as null.
        if "null" not in texts or texts.count("null") == cells.count(None):
            return texts
    return json.dumps(cells, allow_nan=False, separators=("\n", ""))[1:-1].split("\n")


def _rows(table: Table) -> Iterator[str]:
    row = ", ".join(f"{json.dumps(column).replace('%', '%%')}: %s" for column in table.columns)
    return map(f"{{{row}}}".__mod__, zip(*map(_written, table.columns.values()), strict=True))


def _laid_out(value: Any, indent: str) -> Iterator[str]:
    """Indented, but with each row and figure on one line, so that a diff shows what moved."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if isinstance(value, Table):
        yield from (f"[{indent} ", f",{indent} ".join(_rows(value)), f"{indent}]") if len(value) else ("[]",)
    elif _NESTED.isdisjoint(map(type, items)):
        yield _ON_ONE_LINE(value)
    else:
        is_object = isinstance(value, dict)
        keys = [f"{json.dumps(key)}: " for key in value] if is_object else [""] * len(value)
        for at, (key, item) in enumerate(zip(keys, items, strict=True)):
            yield f"{',' if at else '[{'[is_object]}{indent} {key}"
            yield from _laid_out(item, indent + " ")
        yield indent + "]}"[is_object]


def as_json(outcome: Outcome, timing: bool = False) -> str:
    return "".join([*_laid_out(as_document(outcome, timing), "\n"), "\n"])
