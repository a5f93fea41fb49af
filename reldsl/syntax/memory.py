"""Keeps what was made of each file for as long as the file stays the same, for a study that is checked again and again.

Readers ask through `recalled`, which only does the work unless their `Inputs` is a `Remembering`.
"""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostic, Diagnostics, Flaw, Mistake, Source, Span
from reldsl.base.inputs import Inputs, shown_name

T = TypeVar("T")
# What a check has not asked for is kept for so many more, since a half-typed statement asks for nothing.
_IDLE_CHECKS = 200


@dataclass
class _Kept:
    """The outcome of some work, with the places in the script that asked for it and the files that it rests on."""

    value: Any
    flaw: Flaw | None
    diagnostics: list[Diagnostic]
    places: Sequence[Span]
    stamps: dict[Path, Hashable]
    hashes: dict[Path, str]
    used: int = 0

    def move(self, places: Sequence[Span]) -> None:
        """The script has been edited, so what points into it must follow."""
        sources = {place.source for place in self.places}

        def moved(span: Span) -> Span:
            if span.source not in sources:
                return span
            for old, new in zip(self.places, places, strict=True):
                if old.source is span.source and old.start <= span.start and span.end <= old.end:
                    return Span(new.source, span.start - old.start + new.start, span.end - old.start + new.start)
            return places[0]

        self.diagnostics = [replace(one, span=moved(one.span)) for one in self.diagnostics]
        if isinstance(self.flaw, Mistake):
            self.flaw.diagnostic = replace(self.flaw.diagnostic, span=moved(self.flaw.diagnostic.span))
        if follow := getattr(self.value, "follow", None):
            follow(moved)
        self.places = places


class Memory:
    """`unsaved` has the texts that stand in for scripts on disk, by their real paths."""

    def __init__(self) -> None:
        self.unsaved: dict[str, str] = {}
        self.kept: dict[Hashable, _Kept] = {}
        self.checks = 0

    def stamp(self, path: Path) -> Hashable:
        """It changes when the file does."""
        try:
            if (text := self.unsaved.get(os.path.realpath(path))) is not None:
                return text
            found = path.stat()
        except (OSError, ValueError):
            return None
        return found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino

    def is_current(self, stamps: Mapping[Path, Hashable]) -> bool:
        return all(self.stamp(path) == stamp for path, stamp in stamps.items())

    def age(self) -> None:
        """Call it once for each check."""
        self.checks += 1
        self.kept = {key: one for key, one in self.kept.items() if one.used + _IDLE_CHECKS > self.checks}


class Remembering(Inputs):
    """`stamps` has every file that was asked for, there or not, and `named_at` the place that first led to it."""

    def __init__(self, memory: Memory) -> None:
        super().__init__()
        self.memory = memory
        self.stamps: dict[Path, Hashable] = {}
        self.named_at: dict[Path, Span] = {}

    def watch(self, path: Path) -> None:
        self.stamps.setdefault(path, self.memory.stamp(path))

    def read_bytes(self, path: Path, span: Span, most: int = limits.DATA_FILE_BYTES) -> bytes:
        self.watch(path)
        return super().read_bytes(path, span, most)

    def read_script(self, path: Path, span: Span) -> Source:
        self.watch(path)
        text = self.stamps[path]
        return Source(shown_name(path), text, path) if isinstance(text, str) else super().read_script(path, span)

    def _done(self, places: Sequence[Span], work: Callable[[Inputs, Diagnostics], Any]) -> _Kept:
        inputs, diagnostics, value, flaw = Remembering(self.memory), Diagnostics(), None, None
        try:
            value = work(inputs, diagnostics)
        except Flaw as found:
            flaw = _fresh(found)
        return _Kept(value, flaw, diagnostics.in_order(), places, inputs.stamps, inputs.hashes)

    def recall(
        self, key: Hashable, places: Sequence[Span], diagnostics: Diagnostics, work: Callable[[Inputs, Diagnostics], T]
    ) -> T:
        memory, key = self.memory, (key, *(place.text for place in places))
        if (kept := memory.kept.get(key)) and memory.is_current(kept.stamps):
            kept.move(places)
        else:
            memory.kept.pop(key, None)
            kept = self._done(places, work)
            if kept.stamps:
                memory.kept[key] = kept
        kept.used = memory.checks
        self.hashes |= kept.hashes
        for path, stamp in kept.stamps.items():
            self.stamps.setdefault(path, stamp)
            self.named_at.setdefault(path, places[0])
        for found in kept.diagnostics:
            diagnostics.add(found)
        if kept.flaw:
            raise _fresh(kept.flaw)
        value: T = kept.value
        return value


def _fresh(flaw: Flaw) -> Flaw:
    """Without the traceback, which would keep every frame's data alive."""
    if not isinstance(flaw, Mistake):
        return AlreadyReported()
    return Mistake(flaw.diagnostic.span, flaw.diagnostic.reason, flaw.diagnostic.hint, flaw.diagnostic.fault)


def _placeless(value: Any) -> Hashable:
    if isinstance(value, Span):
        return None
    if isinstance(value, dict):
        return _placeless(tuple(value.items()))
    return tuple(map(_placeless, value)) if isinstance(value, tuple | list) else repr(value)


def recalled(
    inputs: Inputs,
    key: tuple[Any, ...],
    places: Sequence[Span],
    diagnostics: Diagnostics,
    work: Callable[[Inputs, Diagnostics], T],
) -> T:
    """What `work` gives, says or raises. `key` holds all that it depends on but files.

    `places` are the parts of the script that its messages may mark; the first names the file. The value is shared.
    If it holds such places, its method `follow` is given the function that brings them up to date.
    """
    if isinstance(inputs, Remembering):
        return inputs.recall(_placeless(key), places, diagnostics, work)
    return work(inputs, diagnostics)


def opened_once(
    inputs: Inputs, key: tuple[Any, ...], span: Span, diagnostics: Diagnostics, work: Callable[[Inputs, Diagnostics], T]
) -> T:
    """As `recalled`, but any `Inputs` keeps it for the rest of one check."""
    if key not in inputs.opened:
        inputs.opened[key] = recalled(inputs, key, (span,), diagnostics, work)
    value: T = inputs.opened[key]
    return value


def watch(inputs: Inputs, path: Path) -> None:
    """For a file that matters even if it is never read, as by being absent."""
    if isinstance(inputs, Remembering):
        inputs.watch(path)
