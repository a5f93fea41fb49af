"""Cuts a MATLAB file into statements, and reads its literal matrices and cell arrays."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.decoding import DASHES, INVISIBLE, ODD_SPACES
from reldsl.base.diagnostics import Mistake, Source, Span
from reldsl.importers.matpower.matlab_arithmetic import LookUp, value_of

_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.M)
# A quote straight after a value is the transpose, and starts no string.
_NOT_CODE = re.compile(r"""%[^\n]*|\#[^\n]*|\.\.\.[^\n]*\n?|'(?<![\w\])}.']')(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN = dict.fromkeys(ODD_SPACES + INVISIBLE, " ") | dict.fromkeys(DASHES, "-") | dict.fromkeys("‘’", "'")
_PASTED = str.maketrans(_PLAIN)
_ANY_MARK = re.compile(r"[\[\](){};,\n]")
_BRACKET = re.compile(r"[\[\](){}]")
_ROW = re.compile(r"[^;\s][^;\n]*")
_MASKED_STRING = re.compile(r"'_*'")


class Matrix(NamedTuple):
    """`span` is where it is named."""

    numbers: Floats
    rows: list[Span]
    span: Span


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    pieces, done, depth, start = [], 0, 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            start, depth = start if depth else mark.start(), depth + 1
        elif depth and not (depth := depth - 1):
            pieces += [text[done:start], " " * (mark.end() - start)]
            done = mark.end()
    return "".join([*pieces, text[done:start] + " " * (len(text) - start) if depth else text[done:]])


def _masked(found: re.Match[str]) -> str:
    size = found.end() - found.start()
    return f"'{'_' * (size - 2)}'" if found[0][0] in "'\"" else " " * size


class MatlabText:
    """`code` is the source with comments blanked and strings masked, so that its offsets stay true."""

    def __init__(self, source: Source) -> None:
        self.source = source
        text = source.text if source.text.isascii() else source.text.translate(_PASTED)
        self.code = _NOT_CODE.sub(_masked, _without_block_comments(text))

    def of(self, span: Span) -> str:
        return self.code[span.start : span.end]

    def trimmed(self, start: int, end: int) -> Span:
        while start < end and self.code[start].isspace():
            start += 1
        while start < end and self.code[end - 1].isspace():
            end -= 1
        return Span(self.source, start, end)

    def statements(self) -> Iterator[Span]:
        opened: list[int] = []
        start = at = 0
        while mark := (_BRACKET if opened else _ANY_MARK).search(self.code, at):
            at = mark.end()
            if mark[0] in "[({":
                opened.append(mark.start())
            elif mark[0] in "])}":
                if not opened or self.code[opened[-1]] + mark[0] not in ("[]", "()", "{}"):
                    raise Mistake(Span(self.source, at - 1, at), f"this `{mark[0]}` closes nothing")
                opened.pop()
            else:
                if (span := self.trimmed(start, at - 1)).start < span.end:
                    yield span
                start = at
        if opened:
            span = Span(self.source, opened[0], opened[0] + 1)
            raise Mistake(span, f"this `{span.text}` is never closed", "the file may have been cut short")
        if (span := self.trimmed(start, len(self.code))).start < span.end:
            yield span

    def is_literal(self, span: Span, brackets: str) -> bool:
        """Whether it is one pair of these brackets with no other such pair inside."""
        opening, closing = brackets[0], brackets[1]
        return (
            self.code.startswith(opening, span.start, span.end)
            and self.code.find(closing, span.start, span.end) == span.end - 1
            and self.code.find(opening, span.start + 1, span.end) < 0
        )

    def strings(self, span: Span) -> list[str]:
        found = _MASKED_STRING.finditer(self.code, span.start, span.end)
        return [self.source.text[one.start() + 1 : one.end() - 1].replace("''", "'") for one in found]

    def _element(self, text: str, row: Span, look_up: LookUp) -> float:
        if (value := value_of(text, look_up)) is None:
            at = self.code.find(text, row.start, row.end)
            raise Mistake(Span(self.source, at, at + len(text)), f"`{text[:40]}` is not a number")
        return value

    def matrix(self, span: Span, named: Span, look_up: LookUp) -> Matrix:
        rows, numbers, width = [], list[float](), None
        for found in _ROW.finditer(self.code, span.start + 1, span.end - 1):
            row, cells = Span(self.source, *found.span()), found[0].replace(",", " ").split()
            if not cells:
                continue
            if len(cells) != (width := width or len(cells)):
                reason = f"this row of {named.text} has {len(cells)} numbers, but the first has {width}"
                raise Mistake(row, reason, "write numbers with a decimal point, and arithmetic with no spaces")
            try:
                if "_" in found[0]:
                    raise ValueError
                values = list(map(float, cells))
            except ValueError:
                values = [self._element(cell, row, look_up) for cell in cells]
            numbers += values
            rows.append(row)
        return Matrix(np.array(numbers, dtype=float).reshape(len(rows), width or 0), rows, named)
