"""The standard layout of a script. The formatter reads its own output back, and gives none that differs in meaning."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Diagnostic, Diagnostics, Source, display_width
from reldsl.syntax import tree
from reldsl.syntax.lines import logical_lines
from reldsl.syntax.parser import parse
from reldsl.syntax.spelling import Word, words_of

WIDTH = 120
_INDENT = "  "
_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|#[^\n]*')


class Unformattable(Exception):
    """The script has syntax errors."""

    def __init__(self, errors: list[Diagnostic]) -> None:
        super().__init__(errors[0].reason)
        self.errors = errors


def _flat(words: Sequence[Word]) -> str:
    return "".join(word.text if word.joined or not at else " " + word.text for at, word in enumerate(words))


def _depth_change(word: Word) -> int:
    return (word.mark in ("[", "(")) - (word.mark in ("]", ")"))


def _parts(words: Sequence[Word], marks: tuple[str, ...]) -> Iterator[Sequence[Word]]:
    """Cuts after each of these marks that is outside brackets."""
    start = depth = 0
    for position, word in enumerate(words, 1):
        depth += _depth_change(word)
        if (depth == 0 and word.mark in marks) or position == len(words):
            yield words[start:position]
            start = position


def _closing(words: Sequence[Word], opening: int) -> int:
    depth = 0
    for position in range(opening, len(words)):
        depth += _depth_change(words[position])
        if depth == 0:
            break
    return position


class _Filler:
    """Fills lines with one statement. A comment always ends its line."""

    def __init__(self, level: int) -> None:
        self.lines: list[str] = []
        self._line, self._level = "", level

    def end_line(self, next_level: int) -> None:
        if self._line:
            self.lines.append(_INDENT * self._level + self._line)
        self._line, self._level = "", next_level

    def _fits(self, words: Sequence[Word], used: int) -> bool:
        return not any(word.comments for word in words[:-1]) and used + display_width(_flat(words)) <= WIDTH

    def _fits_here(self, words: Sequence[Word]) -> bool:
        return self._fits(words, len(_INDENT) * self._level + display_width(self._line) + bool(self._line))

    def _put(self, word: Word, next_level: int) -> None:
        self._line += word.text if word.joined or not self._line else " " + word.text
        for comment in word.comments:
            if not comment.beside:
                self.end_line(next_level)
            self._line += ("  " if self._line else "") + comment.text
            self.end_line(next_level)

    def fill(self, words: Sequence[Word], marks: tuple[str, ...], level: int) -> None:
        """`level` is the indent of the lines that it starts."""
        for number, part in enumerate(_parts(words, marks)):
            if number and not self._fits_here(part):
                opening = next((at for at, word in enumerate(part) if word.mark == "["), None)
                is_short = self._fits(part, WIDTH // 2)
                if is_short or opening is None or not self._fits_here(part[: opening + 1]):
                    self.end_line(level)
            self._put_part(part, level)

    def _put_part(self, part: Sequence[Word], level: int) -> None:
        position = 0
        while position < len(part):
            word = part[position]
            closing = _closing(part, position) if word.mark == "[" else position
            # What closely follows a list, such as its comma, has to fit with it.
            tail = part[position : closing + 2 if closing + 2 == len(part) else closing + 1]
            if closing > position + 1 and not self._fits_here(tail):
                outer = self._level
                self._put(word, outer + 1)
                self.end_line(outer + 1)
                self.fill(part[position + 1 : closing], (",",), outer + 1)
                self.end_line(outer)
                position = closing
            else:
                self._put(word, level)
                position += 1


def _laid_out(statement: tree.Statement, original: str, level: int) -> list[str]:
    filler = _Filler(level)
    filler.fill(words_of(statement, original), (":", ","), level + 1)
    filler.end_line(level)
    if len(filler.lines) > 1 and len(list(logical_lines("\n".join(filler.lines)))) > 1:
        # A name such as `bus` has come to start a line, where it would begin a new statement.
        written = _INDENT * level + original[statement.span.start : statement.span.end]
        return [line.rstrip() for line in written.split("\n")]
    return filler.lines


def _flattened(statements: Sequence[tree.Statement]) -> Iterator[tree.Statement]:
    for statement in statements:
        yield statement
        if isinstance(statement, tree.Block):
            yield from _flattened(statement.body)


def statements_of(source: Source) -> list[tree.Statement]:
    """Every statement and block head, in the order written. Raises `Unformattable`."""
    diagnostics = Diagnostics()
    statements = parse(replace(source, text=tidy_script(source.text)), diagnostics)
    if diagnostics.error_count:
        raise Unformattable(diagnostics.in_order())
    return list(_flattened(statements))


def _comments(tidy: str, original: str) -> list[str]:
    found = _COMMENT_OR_STRING.finditer(tidy)
    return [original[one.start() : one.end()].rstrip() for one in found if one[0].startswith("#")]


def _content(statements: list[tree.Statement], text: str) -> tuple[list[object], list[str]]:
    kinds = (tree.Declaration if isinstance(one, tree.Declaration) else type(one) for one in statements)
    meaning: list[object] = [
        (kind, len(getattr(one, "body", ())), [word.text for word in words_of(one, text)])
        for kind, one in zip(kinds, statements, strict=True)
    ]
    return meaning, _comments(tidy_script(text), text)


def _add_gap(lines: list[str], tidy: str, original: str, level: int, opened: bool, closing: bool) -> None:
    """The comments and blank lines between two statements. None is blank at either end of a block."""
    blank, offset, pieces = False, 0, tidy.split("\n")
    for number, piece in enumerate(pieces):
        comment = original[offset + piece.index("#") : offset + len(piece)].rstrip() if "#" in piece else ""
        offset += len(piece) + 1
        if number == 0 and lines:
            lines[-1] += f"  {comment}" if comment else ""
        elif comment:
            lines += [""] * (blank and not opened) + [_INDENT * level + comment]
            blank = opened = False
        else:
            blank |= number < len(pieces) - 1
    if blank and not opened and not closing:
        lines.append("")


def format_source(source: Source) -> str:
    """Raises `Unformattable` for a script with syntax errors. Other mistakes are left as they are."""
    original, tidy = source.text, tidy_script(source.text)
    statements = statements_of(source)
    starting_at = {statement.span.start: statement for statement in statements}
    lines: list[str] = []
    level = position = 0
    opened = True
    for start, text in logical_lines(tidy):
        _add_gap(lines, tidy[position:start], original[position:start], level, opened, text == "}")
        level -= text == "}"
        lines += [_INDENT * level + "}"] if text == "}" else _laid_out(starting_at[start], original, level)
        opened = isinstance(starting_at.get(start), tree.Block)
        level, position = level + opened, start + len(text)
    _add_gap(lines, tidy[position:], original[position:], 0, opened, True)
    formatted = "".join(line + "\n" for line in lines)
    if formatted != original:
        try:
            same = _content(statements_of(replace(source, text=formatted)), formatted) == _content(statements, original)
        except Unformattable:
            same = False
        if not same:
            raise AssertionError(f"formatting would change the meaning of {source.name}, so it is left as it was")
    return formatted


def format_text(text: str) -> str:
    return format_source(Source("<script>", text))
