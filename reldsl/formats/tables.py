"""Tables of components and of profile values."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.formats.inputs import Inputs
from reldsl.formats.records import Imported, Record
from reldsl.language.diagnostics import Diagnostics, Mistake, Span
from reldsl.language.properties import PROPERTIES
from reldsl.language.quantities import known_unit
from reldsl.language.syntax import Atom
from reldsl.language.values import Series, in_unit


def _read(path: Path, span: Span, inputs: Inputs) -> tuple[list[tuple[str, str]], list[tuple[Span, list[str]]]]:
    source = inputs.read_text(path, span)
    lines = list(re.finditer(r"[^\n]+", source.text))
    rows = [
        (Span(source, *line.span()), cells) for line, cells in zip(lines, csv.reader(m[0] for m in lines), strict=True)
    ]
    headers = [(cell.partition("[")[0].strip(), cell.partition("[")[2].rstrip("] ")) for cell in rows[0][1]]
    return headers, rows[1:]


def read_records(
    kind: str, path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> Imported:
    headers, rows = _read(path, span, inputs)
    records = []
    for row, cells in rows:
        values = {
            name: Atom(f"{cell} {unit}".strip(), row)
            for (name, unit), cell in zip(headers, cells, strict=True)
            if cell and name in PROPERTIES[kind]
        }
        records.append(Record(kind, cells[0], values, row))
    return Imported(records)


def read_series(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> tuple[Series, float | None]:
    """One column's levels, and the step in hours if timestamps give it. `options` are the profile's properties."""
    headers, rows = _read(path, span, inputs)
    position = [name for name, _ in headers].index(options["column"])
    series = in_unit(np.array([float(cells[position]) for _, cells in rows]), known_unit(headers[position][1]) or "")
    if series is None:
        raise Mistake(span, "a profile holds shares, powers or wind speeds")
    return series, None
