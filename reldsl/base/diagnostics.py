"""A diagnostic is data: a place, a reason and, where it can be guessed, the fix."""

import difflib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

_WIDEST = 140


@dataclass(frozen=True, eq=False)
class Source:
    """The text of a script or data file, with `\\n` line ends. `path` is None for text that is in no file."""

    name: str
    text: str
    path: Path | None = None

    @cached_property
    def _last_found(self) -> list[int]:
        return [0, 1]

    def line_of(self, offset: int) -> int:
        # Places are mostly asked for in order, so counting goes on from the last one.
        start, line = self._last_found if self._last_found[0] <= offset else (0, 1)
        self._last_found[:] = offset, line + self.text.count("\n", start, offset)
        return self._last_found[1]


# `made(Span, (source, start, end))`, where there are many: a named tuple's own constructor takes three times as long.
made: Any = tuple.__new__


class Span(NamedTuple):
    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.line_of(self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    def whole_line(self) -> "Span":
        text = self.source.text
        end = text.find("\n", self.start)
        return Span(self.source, self.start - self.column + 1, len(text) if end < 0 else end)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


def printable(text: str) -> str:
    """Text from a file, with anything that could steer a terminal made visible."""
    return text if text.isprintable() else "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in text)


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


class Fault(Enum):
    """The kinds of mistake that other code acts on. None reads the wording."""

    OTHER = auto()
    UNKNOWN_NAME = auto()
    NOT_A_STATEMENT = auto()
    NAME_WITHOUT_KIND = auto()
    REPHRASED = auto()


@dataclass(frozen=True, slots=True)
class Diagnostic:
    span: Span
    reason: str
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"
    fault: Fault = Fault.OTHER

    def __str__(self) -> str:
        span = self.span
        lines = [f"{span}: {self.severity}: {self.reason}"]
        line = span.whole_line().text.replace("\t", " ")
        if line.strip():
            at = span.column - 1
            left = max(0, at - _WIDEST // 2) if len(line) > _WIDEST else 0
            shown, at = printable(line[left : left + _WIDEST]), at - left
            marks = "^" * max(1, display_width(shown[at : at + span.end - span.start]))
            number = str(span.line)
            lines += [f"  {number} | {shown}", f"  {' ' * len(number)} | {' ' * display_width(shown[:at])}{marks}"]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return printable("\n".join(lines))


class Flaw(Exception):
    """Work that cannot go on because of a mistake. Hand it to `Diagnostics.report`."""


class Mistake(Flaw):
    """Raised where one mistake ends the reading of a value, a statement or a file."""

    def __init__(self, span: Span, reason: str, hint: str | None = None, fault: Fault = Fault.OTHER) -> None:
        super().__init__(reason)
        self.diagnostic = Diagnostic(span, reason, hint, fault=fault)


class AlreadyReported(Flaw):
    """Its mistake has a message already."""


class Diagnostics:
    """Collects messages. A place gets one error, however often a sweep or a `count` passes it."""

    def __init__(self) -> None:
        self._found: dict[tuple[object, ...], Diagnostic] = {}
        self.error_count = 0

    def add(self, diagnostic: Diagnostic) -> None:
        span = diagnostic.span
        self.error_count += diagnostic.severity == "error"
        wording = "".join(c for c in diagnostic.reason if not c.isdigit())
        self._found.setdefault((span.source.name, span.start, span.end, diagnostic.severity, wording), diagnostic)

    def report(self, flaw: Flaw) -> None:
        if isinstance(flaw, Mistake):
            self.add(flaw.diagnostic)

    def error(self, span: Span, reason: str, hint: str | None = None) -> None:
        self.add(Diagnostic(span, reason, hint))

    def warn(self, span: Span, reason: str, hint: str | None = None) -> None:
        self.add(Diagnostic(span, reason, hint, "warning"))

    def in_order(self) -> list[Diagnostic]:
        files = {name: rank for rank, name in enumerate(dict.fromkeys(key[0] for key in self._found))}
        return sorted(self._found.values(), key=lambda found: (files[found.span.source.name], found.span.start))


def closest(word: str, known: Iterable[str]) -> str | None:
    by_fold = {name.casefold(): name for name in known}
    if word.casefold() in by_fold:
        return by_fold[word.casefold()]
    if len(word) > 100 or len(by_fold) > 5000:
        return None
    matches = difflib.get_close_matches(word.casefold(), by_fold, n=1, cutoff=0.65)
    return by_fold[matches[0]] if matches else None


class Meant(str):
    """The hint `did you mean ...?`. An editor offers to put `text` in place of what the message marks.

    If only a part of that is wrong, such as the unit of a value, it is `written`.
    """

    text: str
    written: str

    def __new__(cls, text: str, written: str = "") -> "Meant":
        hint = super().__new__(cls, f"did you mean `{text}`?" if " " in text else f"did you mean {text}?")
        hint.text, hint.written = text, written
        return hint

    def __getnewargs__(self) -> tuple[str]:
        return (self.text,)


def suggest(word: str, known: Iterable[str], otherwise: str | None = None) -> str | None:
    """`did you mean ...?`, or else the choices after the words `otherwise`."""
    choices = list(known)
    if match := closest(word, choices):
        return Meant(match, word)
    return f"{otherwise} {', '.join(choices)}" if otherwise and 0 < len(choices) <= 30 else None
