"""A short cut for the declarations of a large network, which say the same few things again and again.

It gives up on all that needs a named value or a message. A test holds it to `entity_from`.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

from reldsl.base.diagnostics import Flaw, Source, Span, made
from reldsl.checker.draft import Entity
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import PROPERTIES
from reldsl.syntax.tree import Atom, Name, PlainDeclaration
from reldsl.syntax.values import ValueReader

_NOWHERE, _WITHOUT_NAMES = Source("", ""), ValueReader()


class _Spans(Mapping[str, Span]):
    """Where each property is written. It is worked out when a message needs it."""

    def __init__(self, statement: PlainDeclaration) -> None:
        self._statement = statement

    @cached_property
    def _all(self) -> dict[str, Span]:
        pairs = self._statement.placed + self._statement.pairs
        return {name.text.lower(): name.span.to(value.span) for name, value in pairs}

    def __getitem__(self, name: str) -> Span:
        return self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


@lru_cache(maxsize=20_000)
def _read(kind: str, written: str) -> tuple[str, Any, str | None] | None:
    """The property and the value of one pair, and the word in it that a `let` would give another meaning."""
    word, text = written.split(None, 1)
    start, text = len(written) - len(text), text.rstrip()
    if (prop := PROPERTIES[kind].get(word.lower())) is None or text[0] == "+":
        return None
    atom: Atom = made(Atom, (text.strip('"'), made(Span, (_NOWHERE, start, start + len(text))), text[0] == '"'))
    try:
        value = _WITHOUT_NAMES.read(prop, atom)
    except Flaw:
        return None
    return prop.name, value, None if atom.quoted or prop.form in ("number", "whole") else atom.text


def plain_entity(statement: PlainDeclaration, reader: ValueReader) -> Entity | None:
    kind, (name, span), written = statement.kind, statement.name, statement.written
    values: dict[str, Any] = statement.places.copy()
    if not name.strip() or (values and next(iter(values)) not in KINDS[kind].heads):
        return None
    at = statement.span.end - len(written)
    for pair in written.split(",") if written else ():
        if not (found := _read(kind, pair)):
            return None
        prop, value, word = found
        if prop in values or (word and reader.may_be_named(word)):
            return None
        if type(value) is Name:
            text, (_, start, end) = value
            value = made(Name, (text, made(Span, (span.source, at + start, at + end))))
        values[prop] = value
        at += len(pair) + 1
    return Entity(kind, name, values, span, _Spans(statement))
