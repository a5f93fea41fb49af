"""Finds the header and the rows of values in a table of profiles, whose columns may be called anything."""

import re
from collections import Counter
from typing import NamedTuple

from reldsl.base.diagnostics import Diagnostics, Mistake
from reldsl.importers.series.timestamps import stamp_of
from reldsl.importers.tables.cells import MISSING, Row, Sheet
from reldsl.importers.tables.headers import PREAMBLE_ROWS, Header, header_of, headers_of, is_units_row, key_of
from reldsl.importers.tables.numerals import numeral

_MEANT_AS_NUMBER = re.compile(r"[-+.]?[0-9](?!.*(?:[^\W\d_]{3}|_))|#[A-Z/0]+[!?]?$|-?(?i:inf|infinity|∞)$")
_TOTALS = ("total", "sum", "average", "mean", "max", "min")


class SeriesLayout(NamedTuple):
    """With no `header`, the `headers` have empty titles."""

    header: Row | None
    headers: list[Header]
    body: list[Row]


def _is_data(cell: str) -> bool:
    """Loosely, so that a slip in the first row is reported and not taken for the header."""
    return bool(_MEANT_AS_NUMBER.match(cell) or cell.lower() in MISSING or numeral(cell) or stamp_of(cell))


def _has_date(cell: str) -> bool:
    return not numeral(cell) and bool((stamp := stamp_of(cell)) and stamp.has_date)


def _first_data_row(rows: list[Row]) -> int:
    """Rows of data have numbers in the same columns. The header is the last row above them with text there."""
    shapes = [frozenset(at for at, cell in enumerate(row.cells) if cell and _is_data(cell)) for row in rows]
    counts = Counter(filter(None, shapes))
    if not counts:
        return len(rows)
    usual = max(counts, key=lambda shape: (counts[shape], len(shape)))
    first = shapes.index(usual)
    while first and shapes[first - 1]:
        above = rows[first - 1]
        if len(usual) > 1 and not any(cell.strip("-") for cell in above.cells):
            # Dashes alone, where the units would be.
            break
        has_text = any(above.cell(at) for at in usual - shapes[first - 1])
        # A word among its numbers is a slip if it has a date where they do, or a row of words alone stands above it.
        is_dated = any(_has_date(above.cell(at)) and _has_date(rows[first].cell(at)) for at in usual)
        if (
            has_text
            and not is_dated
            and not (first > 1 and not shapes[first - 2] and rows[first - 2].filled >= len(usual))
        ):
            break
        first -= 1
    return first


def _is_years(row: Row) -> bool:
    """Rising years, alone in a row, head a column each."""
    cells = list(filter(None, row.cells))
    is_years = all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells)
    return len(cells) > 1 and is_years and cells == sorted(set(cells))


def _check_lone_header(sheet: Sheet, row: Row, column: str, diagnostics: Diagnostics) -> None:
    """In a single column, a first value that is no number looks just like a header under a title."""
    header = header_of(row.cells[0])
    if header.unit or header.is_called(column):
        return
    if re.search(r"[0-9][.,][0-9]", header.title):
        raise sheet.mistake(row, 0, "", f"`{header.title[:40]}` is not a number")
    reason = f"row {row.number} is taken for the header, and what is above it for a title"
    diagnostics.warn(sheet.row_span(row), reason, f'add `column "{header.title}"` if that is right')


def _is_remark(row: Row) -> bool:
    text = next(filter(None, row.cells))
    # AEMO closes a report with a row of its own.
    return (row.filled == 1 and not _is_data(text) and len(text.split()) > 1) or row.cell(1) == "END OF REPORT"


def ends_in_data(last: Row) -> bool:
    return last.filled > 0 and key_of(next(filter(None, last.cells))) not in _TOTALS and not _is_remark(last)


def _drop_remarks(sheet: Sheet, body: list[Row], diagnostics: Diagnostics) -> None:
    while len(body) > 1:
        last = body[-1]
        text = next(filter(None, last.cells))
        if key_of(text) in _TOTALS:
            raise sheet.mistake(last, last.cells.index(text), "", f"`{text}` looks like a row of totals", "delete it")
        if not _is_remark(last):
            return
        diagnostics.warn(sheet.row_span(last), f"row {last.number} is taken for a remark, and is not read")
        body.pop()


def series_layout(sheet: Sheet, column: str, diagnostics: Diagnostics) -> SeriesLayout:
    """`column` is the header that the script names, if any. It shows a header that is all numbers."""
    rows = sheet.rows
    first = _first_data_row(rows[: 2 * PREAMBLE_ROWS])
    named_above = any(header_of(cell).is_called(column) for row in rows[:first] for cell in row.cells)
    if first < len(rows) and not (first and rows[first - 1].filled >= rows[first].filled > 1):
        first += (not named_above and column in rows[first].cells) if column else _is_years(rows[first])
    above, body = rows[:first], [row for row in rows[first:] if not row.is_comment]
    if not body:
        raise Mistake(sheet.row_span(rows[-1]), "this table has no rows of numbers")
    while len(above) > 1 and above[-1].is_comment and not above[-2].is_comment:
        above.pop()
    units = above.pop() if len(above) > 1 and is_units_row(above[-1]) and above[-2].filled >= above[-1].filled else None
    # A title alone above several columns is not their header.
    is_header = above and (above[-1].filled > 1 or not above[-1].cells[0] or body[0].filled == 1)
    header = above[-1] if is_header else None
    width = Counter(len(row.cells) for row in body[:PREAMBLE_ROWS]).most_common(1)[0][0]
    headers = headers_of(header, units) if header else []
    if header is None or sheet.delimiter is None:
        headers += [Header("", "")] * (width - len(headers))
    if header and len(above) > 1 and width == 1:
        _check_lone_header(sheet, header, column, diagnostics)
    if header is None and re.fullmatch(r"(19|20)\d\d", year := body[0].cells[-1]):
        reason = f"this table is taken to have no header, so {year} is its first value"
        diagnostics.warn(sheet.row_span(body[0]), reason, f'if it is a header, add `column "{year}"`')
    # Files that were joined end to end repeat their header.
    body = [row for row in body if header is None or row.cells != header.cells or all(map(_is_data, row.cells))] or body
    _drop_remarks(sheet, body, diagnostics)
    for row in body:
        sheet.check_width(row, len(headers))
    return SeriesLayout(header, headers, body)
