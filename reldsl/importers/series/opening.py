"""Opens a table of profiles once, however many statements name it, and leaves a long one as text."""

import io
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base import limits
from reldsl.base.decoding import marked_encoding
from reldsl.base.diagnostics import Diagnostics, Mistake, Source, Span
from reldsl.base.inputs import Inputs
from reldsl.importers.series.body import Body, Lines, Picked, Rows
from reldsl.importers.series.layout import SeriesLayout, ends_in_data, series_layout
from reldsl.importers.series.table import Table
from reldsl.importers.tables.cells import Sheet
from reldsl.importers.tables.delimited import read_delimited
from reldsl.importers.tables.headers import PREAMBLE_ROWS, header_of
from reldsl.importers.tables.opening import is_text, sheet_of
from reldsl.importers.tables.picking import picked_rows
from reldsl.syntax.memory import opened_once, watch

# Lines that are parsed to find the layout. A table of no more is parsed whole.
HEAD_LINES = 4 * PREAMBLE_ROWS
# Bytes. A larger file is counted before it is read, so that refusing it takes no memory.
_COUNTED_FIRST = 2**27


def _refuse_too_long(stream: io.BufferedReader | io.BytesIO, path: Path, span: Span, options: dict[str, Any]) -> None:
    start = stream.read(4096)
    stream.seek(0)
    if not is_text(start):
        return
    lines: Iterable[str] = filter(str.strip, io.TextIOWrapper(stream, marked_encoding(start) or "latin-1", "replace"))
    head = Source(str(path), "".join(line[:100_000] for line in islice(lines, HEAD_LINES)), path)
    most, what = (limits.TABLE_ROWS, "rows") if "rows" in options else (limits.TIME_STEPS, "values in a profile")
    try:
        sheet = read_delimited(head, options.get("decimal") == "comma")
        counted = len(series_layout(sheet, options.get("column", ""), Diagnostics()).body) if sheet.rows else 0
    except Mistake:
        return
    if next(islice(lines, max(0, most - counted), None), None):
        raise Mistake(span, f"{path} has more than {most:,} rows; the limit is {most:,} {what}")


def _content(path: Path, span: Span, options: dict[str, Any], inputs: Inputs) -> bytes:
    try:
        if is_counted := _COUNTED_FIRST < path.stat().st_size <= limits.DATA_FILE_BYTES:
            with path.open("rb") as stream:
                _refuse_too_long(stream, path, span, options)
    except (OSError, ValueError):
        is_counted = False
    content = inputs.read_bytes(path, span)
    may_be_long = not is_counted and len(content) > 2 * limits.TIME_STEPS
    if may_be_long and (content.count(b"\n") or content.count(b"\r")) >= limits.TIME_STEPS:
        _refuse_too_long(io.BytesIO(content), path, span, options)
    return content


def said_again(said: Diagnostics, diagnostics: Diagnostics) -> None:
    """What is kept may serve a later check, which needs its messages too."""
    for found in said.in_order():
        diagnostics.add(found)


class _Opened:
    """`sheet` has only the head of a long text, until a table turns out to need the rest."""

    def __init__(self, sheet: Sheet, decimal_comma: bool) -> None:
        self.sheet, self._decimal_comma = sheet, decimal_comma
        self._layouts: dict[int, tuple[SeriesLayout, Body]] = {}
        self._said: dict[int, Diagnostics] = {}
        self.tables: dict[object, Any] = {}

    def layout(self, column: str, diagnostics: Diagnostics) -> tuple[SeriesLayout, Body]:
        # The name of the column matters only in that it may show which row is the header.
        rows = enumerate(self.sheet.rows[:HEAD_LINES])
        key = (
            next((at for at, row in rows if any(header_of(cell).is_called(column) for cell in row.cells)), -1)
            if column
            else -2
        )
        if key not in self._layouts:
            self._said[key] = said = Diagnostics()
            try:
                self._layouts[key] = self._find(column, said)
            finally:
                said_again(said, diagnostics)
        else:
            said_again(self._said[key], diagnostics)
        return self._layouts[key]

    def _find(self, column: str, diagnostics: Diagnostics) -> tuple[SeriesLayout, Body]:
        if not self.sheet.is_whole:
            try:
                layout = series_layout(self.sheet, column, of_head := Diagnostics())
                known = (body for one, body in self._layouts.values() if one.body[0] is layout.body[0])
                lines = next(known, None) or Lines(self.sheet, layout.header, layout.body[0])
                if isinstance(lines, Lines) and lines.is_regular and ends_in_data(lines.row(len(lines) - 1)):
                    said_again(of_head, diagnostics)
                    return layout, lines
            except Mistake:
                pass
            self.sheet = read_delimited(self.sheet.source, self._decimal_comma)
        layout = series_layout(self.sheet, column, diagnostics)
        return layout, Rows(layout.body)


def open_table(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics
) -> tuple[Table, dict[object, Any]]:
    """The table with the rows that `options` pick, and a place to keep what is worked out from the file."""
    key = path, "series", *(options.get(name) for name in ("sheet", "encoding", "decimal"))

    def read(inputs: Inputs, diagnostics: Diagnostics) -> _Opened:
        watch(inputs, path)
        content = _content(path, span, options, inputs)
        sheet = sheet_of(content, path, span, options, diagnostics, "profiles", HEAD_LINES)
        return _Opened(sheet, options.get("decimal") == "comma")

    opened = opened_once(inputs, key, span, diagnostics, read)
    (header, headers, _), body = opened.layout(options.get("column", ""), diagnostics)
    if picks := options.get("rows"):
        body = Picked(body, np.array(picked_rows(opened.sheet, headers, body.texts, picks)))
    return Table(opened.sheet, header, headers, body, options, Diagnostics()), opened.tables
