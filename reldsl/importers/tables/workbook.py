"""One sheet of an xlsx workbook. Formulas are not calculated: their saved values are read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from types import UnionType
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from reldsl.base import limits
from reldsl.base.diagnostics import Mistake, Source, Span, suggest
from reldsl.base.inputs import shown_name
from reldsl.importers.tables.cells import UNCALCULATED, Exact, Row, Sheet, tidy

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# A per cent sign that is quoted or escaped is mere text, and does not multiply the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if "%" in (style := cell.number_format or "") and "%" in _LITERAL.sub("", style):
            return Exact(f"{value * 100:.15g}%")
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        # A workbook holds a time as a fraction of a day, which is seldom exact.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return tidy(str(value))


def _holds(sheet: Any, kinds: type | UnionType) -> bool:
    return any(isinstance(cell.value, kinds) for row in _rows(sheet) for cell in row)


def _chosen(book: Any, wanted: str | None, usual: str, path: Path, span: Span) -> Any:
    """The sheet that is asked for, else the one with the `usual` title, else the only one with numbers."""
    by_title = {sheet.title.strip().casefold(): sheet for sheet in book.worksheets}
    if wanted is not None:
        if wanted.strip().casefold() not in by_title:
            hint = suggest(wanted, book.sheetnames, "its sheets are")
            raise Mistake(span, f"{path.name} has no sheet {wanted}", hint)
        return by_title[wanted.strip().casefold()]
    if usual in by_title:
        return by_title[usual]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    found = [sheet for sheet in visible if _holds(sheet, int | float)] or [one for one in visible if _holds(one, str)]
    if len(found) > 1:
        titles = [sheet.title for sheet in found]
        reason = f"{path.name} has several sheets: {', '.join(titles)}"
        raise Mistake(span, reason, f'name one, as in `sheet "{titles[0]}"`')
    return found[0] if found else book.worksheets[0]


def _rows(sheet: Any) -> Iterator[Any]:
    # Some writers state a size that is too small, which would cut the table short.
    sheet.reset_dimensions()
    cells = 0
    for number, row in enumerate(sheet.iter_rows()):
        if number >= limits.TABLE_ROWS or (cells := cells + len(row)) > limits.WORKBOOK_CELLS:
            raise OverflowError
        yield row


def _fill_merged(grid: list[list[str]], xml: bytes) -> None:
    """A cell that is merged down a column holds for each of its rows."""
    for reference in _MERGED.findall(xml):
        left, top, _, bottom = (bound or 1 for bound in range_boundaries(reference.decode()))
        if top <= len(grid) and left <= len(grid[top - 1]):
            for cells in filter(any, grid[top:bottom]):
                cells += [""] * (left - len(cells))
                cells[left - 1] = grid[top - 1][left - 1]


def _grid(content: bytes, wanted: str | None, usual: str, path: Path, span: Span) -> tuple[str, list[list[str]]]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.DATA_FILE_BYTES:
        raise OverflowError
    sheet = _chosen(load_workbook(io.BytesIO(content), read_only=True, data_only=True), wanted, usual, path, span)
    grid, xml = [list(map(_text, row)) for row in _rows(sheet)], archive.read(sheet._worksheet_path)
    if _FORMULA.search(xml):
        formulas = load_workbook(io.BytesIO(content), read_only=True)[sheet.title]
        for cells, saved, written in zip(grid, _rows(sheet), _rows(formulas), strict=True):
            for column, (value, formula) in enumerate(zip(saved, written, strict=True)):
                # A formula that gives empty text has the type of text; one never calculated has none.
                if formula.data_type == "f" and value.value is None and value.data_type == "n":
                    cells[column] = UNCALCULATED
    _fill_merged(grid, xml)
    return sheet.title, grid


def read_workbook(content: bytes, wanted: str | None, usual: str, path: Path, span: Span) -> Sheet:
    """Messages show each row as a line of text."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            title, grid = _grid(content, wanted, usual, path, span)
    except Mistake:
        raise
    except OverflowError:
        raise Mistake(span, f"{path} is too large a workbook", "save the sheet as CSV") from None
    except Exception:
        # A damaged archive fails in openpyxl, zipfile, zlib or the XML parser, each in many ways.
        raise Mistake(span, f"{path} cannot be read as a workbook", "save it again as .xlsx or CSV") from None
    lines, rows, start = [], [], 0
    for number, cells in enumerate(grid, 1):
        lines.append(" | ".join(cell.replace("|", "¦").replace('"', "'") for cell in cells))
        if any(cells):
            rows.append(Row(number, start, start + len(lines[-1]), cells, number > 1 and not any(grid[number - 2])))
        start += len(lines[-1]) + 1
    return Sheet(Source(f"{shown_name(path)}[{title}]", "\n".join(lines), path), rows, None)
