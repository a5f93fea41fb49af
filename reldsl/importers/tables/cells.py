"""A table as rows of text, with the place of every cell."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from reldsl.base.decoding import DASHES, INVISIBLE, ODD_SPACES
from reldsl.base.diagnostics import Mistake, Source, Span, made

# What other tools write where there is no value.
MISSING = frozenset(("na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "—", "\\n", "<na>"))
# Stands for a formula whose value the workbook does not hold.
UNCALCULATED = "#FORMULA!"
_PASTED = str.maketrans(
    dict.fromkeys(ODD_SPACES, " ")
    | dict.fromkeys(INVISIBLE, "")
    | dict.fromkeys(DASHES, "-")
    | {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
)


class Exact(str):
    """The text of a workbook's number, whose decimal mark is a point in any country."""

    __slots__ = ()


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_PASTED))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        # This is how a CSV keeps a spreadsheet from dropping leading zeros.
        cell = cell[2:-1]
    return cell if cell.isprintable() else " ".join(cell.split())


class Row(NamedTuple):
    """`number` counts as a spreadsheet does. `after_blank` says that an empty row came just before."""

    number: int
    start: int
    end: int
    cells: list[str]
    after_blank: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def is_comment(self) -> bool:
        """`#1` may be a name, and `#N/A` is a spreadsheet's error."""
        first = self.cells[0]
        return first.startswith("#") and (first[1:2] in ("", " ", "#") or (self.filled == 1 and not first.isupper()))


@dataclass
class Sheet:
    """`rows` leaves out the empty ones. `delimiter` is "" for a single column, and None for a workbook.

    Unless it `is_whole`, the source has more rows.
    """

    source: Source
    rows: list[Row]
    delimiter: str | None
    is_whole: bool = True

    def row_span(self, row: Row) -> Span:
        return Span(self.source, row.start, row.end)

    def spans(self, row: Row) -> list[Span]:
        source, text, mark = self.source, self.source.text[row.start : row.end], self.delimiter or "|"
        if self.delimiter == "":
            pieces = [text]
        elif '"' in text:
            quoted = rf'(?: *"(?:[^"]|"")*+")?[^{re.escape(mark)}]*{re.escape(mark)}'
            pieces = [piece[:-1] for piece in re.findall(quoted, text + mark)]
        else:
            pieces = text.split(mark)
        spans, start = [], row.start
        for piece in pieces:
            first, end = start, start + len(piece)
            start = end + 1
            if " " in piece:
                first = end - len(piece.lstrip(" "))
                end = first + len(piece.strip(" "))
            spans.append(made(Span, (source, first, end)))
        return spans

    def span(self, row: Row, column: int) -> Span:
        spans = self.spans(row)
        return spans[column] if column < len(spans) else Span(self.source, row.end, row.end)

    def mistake(self, row: Row, column: int, title: str, reason: str, hint: str | None = None) -> Mistake:
        """`title` is the column's header, if it has one."""
        where = f"column `{title}`" if title else f"column {column + 1}"
        return Mistake(self.span(row, column), f"row {row.number}, {where}: {reason}", hint)

    def check_width(self, row: Row, width: int) -> None:
        if len(row.cells) > width and any(row.cells[width:]):
            hint = "give every column a header"
            if self.delimiter == ",":
                hint = "a cell with a comma in it, such as a number with a decimal comma, needs double quotes"
            extra = next(column for column in range(width, len(row.cells)) if row.cells[column])
            raise self.mistake(row, extra, "", f"this row has more cells than the {width} of the first", hint)
