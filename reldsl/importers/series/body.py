"""The rows of a table of profiles, taken a column at a time."""

import re
import sys
from collections.abc import Iterator
from itertools import repeat
from typing import Protocol

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.importers.series.bare_numbers import bare_numbers
from reldsl.importers.tables.cells import Row, Sheet, tidy

_CHUNK_CHARACTERS = 2**18
# Under each decimal mark, what makes a number plain, and spoils one that has the other mark.
_TO_POINTS = {"comma": str.maketrans(".,", "?."), None: str.maketrans(".", "?")}


class Body(Protocol):
    def __len__(self) -> int: ...

    def row(self, at: int) -> Row: ...

    def texts(self, column: int) -> list[str]: ...

    def plain(self, column: int, others: list[int], mark: str | None) -> Floats | None:
        """The bare numbers [row] of a column, with NaN for any other cell; None if there is no quick way.

        The `others` may be wanted next. `mark` is the decimal mark, or None for whole numbers only.
        """

    def first_after_blank(self) -> Row | None:
        """The first that has an empty row between it and the one before."""


class Rows:
    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def row(self, at: int) -> Row:
        return self._rows[at]

    def texts(self, column: int) -> list[str]:
        return [row.cell(column) for row in self._rows]

    def plain(self, column: int, others: list[int], mark: str | None) -> Floats | None:
        return None

    def first_after_blank(self) -> Row | None:
        return next((row for row in self._rows[1:] if row.after_blank), None)


class Picked:
    """Some rows [row] of another body."""

    def __init__(self, whole: Body, rows: Ints) -> None:
        self._whole, self._rows = whole, rows

    def __len__(self) -> int:
        return len(self._rows)

    def row(self, at: int) -> Row:
        return self._whole.row(int(self._rows[at]))

    def texts(self, column: int) -> list[str]:
        return list(map(self._whole.texts(column).__getitem__, self._rows.tolist()))

    def plain(self, column: int, others: list[int], mark: str | None) -> Floats | None:
        numbers = self._whole.plain(column, others, mark)
        return None if numbers is None else numbers[self._rows]

    def first_after_blank(self) -> Row | None:
        return None


class Lines:
    """Text from its `first` row on, left as it is: millions of cells would take seconds and gigabytes as objects.

    It may be used only if it `is_regular`: each line is a row of the same width.
    """

    def __init__(self, sheet: Sheet, header: Row | None, first: Row) -> None:
        self._text, self._first, self._delimiter = sheet.source.text, first, sheet.delimiter or "\x1f"
        self._end = len(self._text)
        while self._text[self._end - 1] in "\n ":
            self._end -= 1
        self._numbers: dict[tuple[int, str | None], Floats] = {}
        self._texts: dict[int, list[str]] = {}
        self._ends = np.zeros(0, dtype=np.int64)
        self.is_regular = self._measure(sheet.row_span(header).text if header else "\0")

    def _chunks(self) -> Iterator[str]:
        start = self._first.start
        while start < self._end:
            end = self._text.find("\n", start + _CHUNK_CHARACTERS, self._end)
            end = self._end if end < 0 else end
            yield self._text[start:end]
            start = end + 1

    def _measure(self, header: str) -> bool:
        empty_or_comment = re.compile(rf'\n(?:[\s"{re.escape(self._delimiter)}]*?\n|[ "]*#)')
        lengths, marks = [], {len(self._first.cells) - 1}
        for chunk in self._chunks():
            if header in chunk or empty_or_comment.search(f"\n{chunk}\n"):
                return False
            if '"' in chunk:
                quoted = "".join(chunk.split('"')[1::2])
                inside_a_cell = rf'"(?<=[^\n{re.escape(self._delimiter)}]")[^\n{re.escape(self._delimiter)}]'
                if "\n" in quoted or self._delimiter in quoted or re.search(inside_a_cell, chunk):
                    return False
            lines = chunk.split("\n")
            if set(map(str.count, lines, repeat(self._delimiter))) != marks:
                return False
            lengths.append(np.fromiter(map(len, lines), np.int64, len(lines)))
        self._ends = np.cumsum(np.concatenate(lengths) + 1) + self._first.start - 1
        return True

    def __len__(self) -> int:
        return len(self._ends)

    def row(self, at: int) -> Row:
        start, end = int(self._ends[at - 1]) + 1 if at else self._first.start, int(self._ends[at])
        cells = self._text[start:end].replace('"', "").split(self._delimiter)
        return Row(self._first.number + at, start, end, list(map(tidy, cells)))

    def texts(self, column: int) -> list[str]:
        if column not in self._texts:
            self._texts[column] = texts = list[str]()
            for chunk in self._chunks():
                lines = chunk.replace('"', "").split("\n")
                cells = [line.split(self._delimiter, column + 1)[column] for line in lines]
                joined = "|".join(["", *cells, ""])
                is_tidy = joined.isascii() and joined.isprintable() and "| " not in joined and " |" not in joined
                texts += map(sys.intern, cells if is_tidy else map(tidy, cells))
        return self._texts[column]

    def plain(self, column: int, others: list[int], mark: str | None) -> Floats | None:
        if mark == "comma" and self._delimiter == ",":
            return None
        if (column, mark) not in self._numbers:
            columns = [at for at in sorted({column, *others}) if (at, mark) not in self._numbers]
            numbers, done = np.empty((len(columns), len(self))), 0
            for chunk in self._chunks():
                chunk = chunk.replace('"', "")
                chunk = chunk if mark == "point" else chunk.translate(_TO_POINTS[mark])
                block = bare_numbers(chunk, self._delimiter, columns)
                numbers[:, done : done + len(block)] = block.T
                done += len(block)
            self._numbers |= {(at, mark): one for at, one in zip(columns, numbers, strict=True)}
        return self._numbers[column, mark]

    def first_after_blank(self) -> Row | None:
        return None
