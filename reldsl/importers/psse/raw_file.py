"""The records and sections of a PSS/E RAW file."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from reldsl.base.decoding import DASHES, INVISIBLE
from reldsl.base.diagnostics import Mistake, Source, Span

VERSIONS = (33, 34, 35)
# Commas or blanks part the fields, and a slash starts a comment.
_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/'"]+)|(?=,))\s*,?""")
_PASTED = str.maketrans(dict.fromkeys(INVISIBLE, " ") | dict.fromkeys(DASHES, "-") | dict.fromkeys("‘’", "'"))
_NEXT_SECTION = re.compile(r"BEGIN\s+(.*)", re.I)


class Line(NamedTuple):
    """A field that is empty or left off the end has its default."""

    fields: list[str]
    span: Span

    def number(self, at: int, name: str, default: float | None = None) -> float:
        text = self.fields[at] if at < len(self.fields) else ""
        if not text and default is not None:
            return default
        try:
            if math.isfinite(value := float(text.upper().replace("D", "E"))) and "_" not in text:
                return value
        except ValueError:
            pass
        raise Mistake(self.span, f"{name} (field {at + 1}) " + (f"is not a number: `{text}`" if text else "is missing"))

    def code(self, at: int, name: str, allowed: range, default: int = 1) -> int:
        if (value := self.number(at, name, default)) not in allowed:
            raise Mistake(self.span, f"{name} (field {at + 1}) is from {allowed[0]} to {allowed[-1]}, not {value:g}")
        return int(value)

    def is_on(self, at: int) -> bool:
        return bool(self.code(at, "the status", range(2)))

    def bus(self, at: int, default: int | None = None) -> str:
        """A minus sign marks the metered end."""
        if not (value := float(self.number(at, "the bus number", default))).is_integer():
            raise Mistake(self.span, f"the bus number (field {at + 1}) must be whole, but is {value:g}")
        return str(abs(int(value)))

    def label(self, at: int) -> str:
        return "_".join(self.fields[at].split()) if at < len(self.fields) and self.fields[at] else "1"


class RawFile:
    """Its sections are read in order."""

    def __init__(self, source: Source) -> None:
        self._source, self._ended, self._announced = source, False, ""
        text = source.text if source.text.isascii() else source.text.translate(_PASTED)
        lines = [line for line in re.finditer(r"^.*$", text, re.M) if not line[0].lstrip().startswith("@!")]
        first = next((at for at, line in enumerate(lines) if line[0].strip()), None)
        if first is None:
            raise Mistake(Span(source, 0, 0), "this file is empty")
        self.heading = self._split(lines[first])
        self.version, self._last_end = self._version(), self.heading.span
        # Two lines of free text follow the heading.
        self._lines = [line for line in lines[first + 3 :] if line[0].strip() and line[0].lstrip()[0] != "/"][::-1]
        opening = self._split(self._lines[-1]).fields[:1] if self._lines else []
        if self.version > 33 and opening and (opening == ["0"] or not opening[0].isdigit()):
            self.skip("system-wide")

    def _version(self) -> int:
        heading = self.heading
        if heading.fields[:1] not in (["0"], ["1"], [""]):
            raise Mistake(heading.span, "this is not a PSS/E RAW file: it does not start with `0, SBASE, REV`")
        if heading.fields[0] == "1":
            raise Mistake(heading.span, "this file holds changes to another case (IC is 1), not a whole case")
        if (version := heading.number(2, "REV", 0)) not in VERSIONS:
            what = f"is RAW version {version:g}" if version else "does not state its RAW version"
            raise Mistake(heading.span, f"this file {what}; versions 33 to 35 can be read", "save it as one of those")
        return int(version)

    def _split(self, line: re.Match[str]) -> Line:
        text, fields, at = line[0], [], 0
        while found := _FIELD.match(text, at):
            fields.append((found[1] or found[2] or found[3] or "").strip())
            at = found.end()
        span = Span(self._source, *line.span())
        if text[at:].lstrip()[:1] in ("'", '"'):
            raise Mistake(span, "a quotation in this record is never closed")
        return Line(fields, span)

    def next_line(self, section: str) -> Line:
        if not self._lines:
            end = len(self._source.text.rstrip())
            reason = f"the file ends in its {section} data"
            raise Mistake(Span(self._source, end, end), reason, "it may have been cut short; a whole one ends in Q")
        return self._split(self._lines.pop())

    def announces(self, word: str) -> bool:
        """Whether the comment that ended the last section says that such data come next."""
        return word.upper() in self._announced

    def section(self, name: str, keyword: str = "", optional: bool = False) -> Iterator[Line]:
        """The first line of each record. A file may end before a section that is `optional`."""
        if self._ended or (optional and not self._lines):
            return
        if keyword and self._announced and not self.announces(keyword):
            reason = f"version {self.version} has {name} data here, but the file announces {self._announced.lower()}"
            raise Mistake(self._last_end, reason, "check the version on the first line")
        while (line := self.next_line(name)).fields[:1] not in (["Q"], ["q"]):
            if line.fields[:1] == ["0"] and (keyword or not any(line.fields[1:])):
                found = _NEXT_SECTION.search(line.span.text)
                self._announced, self._last_end = found[1].strip().upper() if found else "", line.span
                return
            yield line
        self._ended = True

    def skip(self, name: str) -> bool:
        """Whether the section held anything."""
        return bool(list(self.section(name, optional=True)))
