"""Between offsets in a text and the lines and characters of the protocol, which may count UTF-8 or UTF-16 units."""

import os
from bisect import bisect_left
from itertools import accumulate

from lsprotocol import types
from pygls.workspace import PositionCodec

from reldsl.base.diagnostics import Source, Span


def identity(source: Source) -> str:
    """The same for every way of naming a file."""
    return os.path.realpath(source.path) if source.path else source.name


def range_of(span: Span, codec: PositionCodec) -> types.Range:
    def position(offset: int) -> types.Position:
        before = span.source.text[span.source.text.rfind("\n", 0, offset) + 1 : offset]
        return types.Position(line, len(before) if before.isascii() else codec.client_num_units(before))

    line = span.line - 1
    start = position(span.start)
    line += span.text.count("\n")
    return types.Range(start, position(span.end))


def offset_of(source: Source, position: types.Position, codec: PositionCodec) -> int:
    """A position beyond the end of its line, or of the text, is at that end."""
    lines = source.text.split("\n", position.line + 1)
    if position.line >= len(lines):
        return len(source.text)
    line = lines[position.line]
    units = list(accumulate(map(codec.client_num_units, line[: position.character]), initial=0))
    return sum(len(one) + 1 for one in lines[: position.line]) + min(bisect_left(units, position.character), len(line))
