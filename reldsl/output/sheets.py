"""Results as CSV and as a workbook. No text in either is ever a formula."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import islice
from operator import attrgetter
from typing import Any

from reldsl import __version__
from reldsl.interpreter import Outcome
from reldsl.model.results import QUALIFIERS, Cell, Figure, Result, Table
from reldsl.output.escapes import inert
from reldsl.output.json import input_hashes
from reldsl.output.text import figure_columns

Row = Sequence[Cell]
_FIGURE = ("value", "unit", "stderr", "lower", "upper")
_figure_cells = attrgetter(*_FIGURE)
_FORMULA_START = re.compile(r"\s*[=+\-@]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_TITLES = re.compile(r"[\[\]:*?/\\'\t\n]")
# Excel's own limits.
SHEET_ROWS = 1_048_576
_TITLE_LENGTH = 31
# A fixed date, so that the same results give the same bytes.
_DATE = (2000, 1, 1, 0, 0, 0)


def _labelled(outcome: Outcome) -> list[tuple[str, Result]]:
    """A result with no name goes by its place in the run."""
    return [(result.name or f"{result.kind} {number}", result) for number, result in enumerate(outcome.results, 1)]


def _about(outcome: Outcome) -> Iterator[tuple[str, str | None, str, Cell]]:
    """Result, scenario, what and its text: all that a reader needs beside the figures."""
    yield "", None, "version", f"reldsl {__version__}"
    if outcome.plan.system.title:
        yield "", None, "title", outcome.plan.system.title
    if not outcome.is_complete:
        yield "", None, "incomplete", outcome.why_incomplete
    yield from (("", None, f"sha256 of {name}", digest) for name, digest in input_hashes(outcome.plan).items())
    yield from (("", None, "note", note) for note in outcome.plan.notes)
    for label, result in _labelled(outcome):
        facts = [("statement", result.statement), ("method", result.method), *result.details.items()]
        for what, text in [*facts, *(("note", note) for note in result.notes)]:
            if text != "":
                yield label, result.scenario, what, text


def _table_figures(table: Table) -> Iterator[Row]:
    columns = figure_columns(table)[1:]
    for row in table.rows():
        for column in columns:
            qualifiers = (row.get(column + ending) for ending in QUALIFIERS)
            yield row["name"], column, row[column], table.units.get(column, ""), *qualifiers


def _printed(outcome: Outcome) -> Iterator[Row]:
    """Context, the statement, the text before a figure, and the figure. Text with none after it has a row too."""
    for printed in outcome.printed:
        words: list[str] = []
        for item in printed.items:
            if isinstance(item, Figure):
                yield printed.context, printed.statement, " ".join(words), *_figure_cells(item)
            words = [] if isinstance(item, Figure) else [*words, item]
        if words:
            yield printed.context, printed.statement, " ".join(words), *_figure_cells(Figure(None))


def _long_rows(outcome: Outcome) -> Iterator[Row]:
    yield "result", "scenario", "table", "name", "column", *_FIGURE
    for label, result in _labelled(outcome):
        for name, figure in result.indices.items():
            yield label, result.scenario, "indices", name, "", *_figure_cells(figure)
        for title, table in result.tables.items():
            yield from ((label, result.scenario, title, *row) for row in _table_figures(table))
    yield from (("", context, "printed", *rest) for context, *rest in _printed(outcome))
    for verdict in outcome.verdicts:
        outcome_word = "passed" if verdict.passed else "failed"
        found = _figure_cells(verdict.found)
        yield verdict.name, verdict.context, "expectations", verdict.statement, outcome_word, *found
    for label, scenario, what, text in _about(outcome):
        yield label, scenario, "about", what, "", text, "", None, None, None


@lru_cache(maxsize=1024)
def _csv_text(text: str) -> str:
    return "'" * bool(_FORMULA_START.match(text)) + inert(text)


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return _csv_text(cell) if isinstance(cell, str) else cell


def as_csv(outcome: Outcome) -> str:
    """One figure a row. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in _long_rows(outcome))
    return text.getvalue()


def _header(table: Table, column: str) -> str:
    stem = next((column.removesuffix(ending) for ending in QUALIFIERS if column.endswith(ending)), column)
    unit = table.units.get(column) or table.units.get(stem)
    return f"{column} [{unit}]" if unit else column


def _free_title(wanted: str, taken: set[str]) -> str:
    """Excel compares titles without case."""
    stem = _NOT_IN_TITLES.sub("_", _NOT_IN_XML.sub("_", wanted))
    title, copy = stem[:_TITLE_LENGTH], 1
    while title.casefold() in taken:
        copy += 1
        title = f"{stem[: _TITLE_LENGTH - len(str(copy)) - 1]} {copy}"
    taken.add(title.casefold())
    return title


def _sheets(outcome: Outcome) -> Iterator[tuple[str, Row, list[Row]]]:
    """Title, header and rows."""
    results, taken = _labelled(outcome), {"indices", "printed", "expectations", "about", "history"}
    indices: list[Row] = [
        (label, result.scenario, name, *_figure_cells(figure))
        for label, result in results
        for name, figure in result.indices.items()
    ]
    yield "indices", ("result", "scenario", "index", *_FIGURE), indices
    about: list[Row] = list(_about(outcome))
    for label, result in results:
        for name, table in result.tables.items():
            rows = zip(*table.columns.values(), strict=True)
            for _ in range(0, max(1, len(table)), SHEET_ROWS - 1):
                title = _free_title(f"{label[: max(8, _TITLE_LENGTH - len(name) - 4)]} {name}", taken)
                about.append((label, result.scenario, f"sheet of {name}", title))
                yield title, [_header(table, column) for column in table.columns], list(islice(rows, SHEET_ROWS - 1))
    if outcome.printed:
        yield "printed", ("context", "statement", "text", *_FIGURE), list(_printed(outcome))
    if outcome.verdicts:
        verdicts: list[Row] = [(v.statement, v.context, v.passed, *_figure_cells(v.found)) for v in outcome.verdicts]
        yield "expectations", ("statement", "context", "passed", *_FIGURE), verdicts
    yield "about", ("result", "scenario", "what", "text"), about


def _undated(archive: io.BytesIO) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name, _DATE), old.read(name), zipfile.ZIP_DEFLATED)
    return copy.getvalue()


def as_xlsx(outcome: Outcome) -> bytes:
    """A sheet of all indices, one for each table, and one that says how they were made."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    def cell_of(sheet: Any, value: Cell, bold: bool = False) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        cell.data_type = "s"
        if _FORMULA_START.match(value):
            # It stays text even after someone edits the cell.
            cell.quotePrefix = True
        if bold:
            cell.font = Font(bold=True)
        return cell

    book = Workbook(write_only=True)
    book.properties.creator = "reldsl"
    book.properties.created = book.properties.modified = datetime(*_DATE)
    for title, header, rows in _sheets(outcome):
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, cells in enumerate(zip(header, *rows[:200], strict=True), 1):
            widest = max(len(cell) if isinstance(cell, str) else 10 for cell in cells)
            sheet.column_dimensions[get_column_letter(number)].width = min(widest, 80) + 3
        sheet.append([cell_of(sheet, name, bold=True) for name in header])
        for row in rows:
            sheet.append([cell_of(sheet, value) for value in row])
    archive = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(archive, "w")).save()
    return _undated(archive)
