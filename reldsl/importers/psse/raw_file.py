"""The records and sections of a PSS/E RAW file."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reldsl.base.decoding import DASHES, INVISIBLE
from reldsl.base.diagnostics import Mistake, Source, Span

VERSIONS = range(29, 36)
# Commas or blanks part the fields, and a slash starts a comment. An apostrophe in a name may be doubled, or not.
_FIELD = re.compile(r"""\s*(?:'((?:[^']|''|(?<=[A-Za-z])'(?=[A-Za-z]))*)'|"([^"]*)"|([^\s,/'"]+)|(?=,))\s*,?""")
_PASTED = str.maketrans(dict.fromkeys(INVISIBLE, " ") | dict.fromkeys(DASHES, "-") | dict.fromkeys("‘’", "'"))
_VERSION_IN_COMMENT = re.compile(r"/.*?(?:PSS\S*?E[- ]?|rawd)(\d\d)\b", re.I)
_NEXT_SECTION = re.compile(r"BEGIN\s+(.*)", re.I)


class Line(NamedTuple):
    """A field that is empty or left off the end has its default. In RAWX the fields have `names`."""

    fields: list[str]
    span: Span
    names: Sequence[str] = ()

    def _field(self, at: int) -> str:
        return f"field `{self.names[at]}`" if self.names else f"field {at + 1}"

    def text(self, at: int) -> str:
        return self.fields[at] if at < len(self.fields) else ""

    def number(self, at: int, name: str, default: float | None = None) -> float:
        text = self.text(at)
        if not text and default is not None:
            return default
        try:
            if math.isfinite(value := float(text.upper().replace("D", "E"))) and "_" not in text:
                return value
        except ValueError:
            pass
        fault = f"is not a number: `{text}`" if text else "is missing"
        raise Mistake(self.span, f"{name} ({self._field(at)}) {fault}")

    def code(self, at: int, name: str, allowed: range, default: int = 1) -> int:
        if (value := self.number(at, name, default)) not in allowed:
            reason = f"{name} ({self._field(at)}) is from {allowed[0]} to {allowed[-1]}, not {value:g}"
            raise Mistake(self.span, reason)
        return int(value)

    def is_on(self, at: int) -> bool:
        return bool(self.code(at, "the status", range(2)))

    def bus(self, at: int, default: int | None = None) -> str:
        """A minus sign marks the metered end."""
        if not (value := float(self.number(at, "the bus number", default))).is_integer():
            raise Mistake(self.span, f"the bus number ({self._field(at)}) must be whole, but is {value:g}")
        return str(abs(int(value)))

    def label(self, at: int) -> str:
        return "_".join(self.text(at).split()) or "1"


class RawFile:
    """Its sections are read in order. `stated` is the version that the script gives."""

    unknown: Sequence[str] = ()

    def __init__(self, source: Source, stated: int | None) -> None:
        self._source, self._ended, self._announced = source, False, ""
        text = source.text if source.text.isascii() else source.text.translate(_PASTED)
        lines = [line for line in re.finditer(r"^.*$", text, re.M) if not line[0].lstrip().startswith("@!")]
        first = next((at for at, line in enumerate(lines) if line[0].strip()), None)
        if first is None:
            raise Mistake(Span(source, 0, 0), "this file is empty")
        self.heading = self._split(lines[first])
        self.version, self._last_end = self._version(stated), self.heading.span
        # Two lines of free text follow the heading.
        self._lines = [line for line in lines[first + 3 :] if line[0].strip() and line[0].lstrip()[0] != "/"][::-1]
        opening = self._split(self._lines[-1]).fields[:1] if self._lines else []
        if self.version > 33 and opening and (opening == ["0"] or not opening[0].isdigit()):
            self.skip("system-wide")

    def _version(self, stated: int | None) -> int:
        heading = self.heading
        if heading.fields[:1] not in (["0"], ["1"], [""]):
            raise Mistake(heading.span, "this is not a PSS/E RAW file: it does not start with `0, SBASE, REV`")
        commented = _VERSION_IN_COMMENT.search(heading.span.text)
        version = stated or heading.number(2, "REV", 0) or (int(commented[1]) if commented else 0)
        if not version:
            hint = "add `version` to the import, with that of the PSS/E that wrote it: 29 to 35"
            raise Mistake(heading.span, "this file does not state its RAW version", hint)
        if version not in VERSIONS:
            reason = f"this file is RAW version {version:g}; versions 29 to 35 can be read"
            raise Mistake(heading.span, reason, "save it as one of those, or as RAWX")
        return int(version)

    def _split(self, line: re.Match[str]) -> Line:
        text, fields, at = line[0], [], 0
        while found := _FIELD.match(text, at):
            fields.append(((found[1] or "").replace("''", "'") or found[2] or found[3] or "").strip())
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

    def substations(self) -> Iterator[tuple[Line, str]]:
        """The record of a substation, for each bus in it."""
        for station in self.section("substation", optional=True) if self.announces("SUBSTATION") else ():
            yield from ((station, node.bus(2)) for node in self.section("substation node", optional=True))
            self.skip("substation switching device")
            self.skip("substation terminal")
