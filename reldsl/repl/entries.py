"""Cuts typed or piped lines into entries: a command, a statement, or a whole block."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from reldsl.base.decoding import tidy_script
from reldsl.repl.topics import COMMANDS
from reldsl.syntax.lines import logical_lines, without_comments

_COMMAND = re.compile(rf"\s*({'|'.join(COMMANDS)}|exit|\?)(!?)(?:\s+(?![\s,\]:])|\s*$)", re.I)
_STRING = re.compile(r'"[^"\n]*"?')
_OTHER_WORDS = {"exit": "quit", "?": "help"}


class Entry(NamedTuple):
    """`line` is the number of its first line in the input."""

    text: str
    line: int


class Command(NamedTuple):
    """`forced` is set by a `!`. The argument starts at offset `at` of the line."""

    word: str
    forced: bool
    argument: str
    at: int


def command_in(text: str) -> Command | None:
    found = _COMMAND.match(code := without_comments(tidy_script(text)))
    if found is None:
        return None
    word = found[1].lower()
    return Command(_OTHER_WORDS.get(word, word), bool(found[2]), code[found.end() :].strip(), found.end())


def open_blocks(text: str) -> int:
    marks = _STRING.sub("", without_comments(tidy_script(text)))
    return max(0, marks.count("{") - marks.count("}"))


def is_unfinished(text: str) -> bool:
    """Whether a next line would belong to it."""
    if command_in(text):
        return False
    starts = [start for start, _ in logical_lines(tidy_script(text) + "\n0")]
    return open_blocks(text) > 0 or starts[-1] <= len(text)


class Splitter:
    def __init__(self) -> None:
        self._held: list[str] = []
        self._count = self._blocks = 0

    def _flush(self) -> Iterator[Entry]:
        held, self._held, self._blocks = self._held, [], 0
        if held:
            yield Entry("\n".join(held), self._count - len(held) + 1)

    def _ends_held(self, line: str) -> bool:
        """A stray comma or an open bracket must not swallow the statements after it."""
        if self._blocks or not self._held or not without_comments(line).strip():
            return False
        text = tidy_script("\n".join(self._held))
        starts = (start for start, _ in logical_lines(f"{text}\n{tidy_script(line)}"))
        return bool(command_in(line)) or len(text) + 1 + len(line) - len(line.lstrip()) in starts

    def entries(self, lines: Iterable[str]) -> Iterator[Entry]:
        """Each as soon as it is whole. Lines are counted on from the call before."""
        for line in lines:
            if self._ends_held(line):
                yield from self._flush()
            self._held.append(line)
            self._count += 1
            text = "\n".join(self._held)
            self._blocks = open_blocks(text)
            if not is_unfinished(text):
                yield from self._flush()
        yield from self._flush()
