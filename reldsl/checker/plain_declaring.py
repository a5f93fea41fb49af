"""A short cut for the declarations of a large network, which say the same few things again and again.

It gives up on all that needs a named value or a message. A test holds it to `declaring`.
"""

from collections.abc import Container, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

from reldsl.base import limits
from reldsl.base.diagnostics import Flaw, Source, Span, made
from reldsl.checker.draft import Draft, Entity
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import PROPERTIES
from reldsl.syntax.tree import Atom, Name, PlainDeclaration, Statement
from reldsl.syntax.values import ValueReader

_OF_NETWORKS = {name: kind for name, kind in KINDS.items() if kind.namespace in ("bus", "component")}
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


def _values(statement: PlainDeclaration, named: Container[str]) -> dict[str, Any] | None:
    values: dict[str, Any] = statement.places.copy()
    if not (written := statement.written):
        return values
    source, at = statement.span.source, statement.span.end - len(written)
    for pair in written.split(","):
        if not (found := _read(statement.kind, pair)):
            return None
        prop, value, word = found
        if prop in values or (word and word in named):
            return None
        if type(value) is Name:
            text, (_, start, end) = value
            value = made(Name, (text, made(Span, (source, at + start, at + end))))
        values[prop] = value
        at += len(pair) + 1
    return values


def declared_plainly(draft: Draft, statement: Statement, named: Container[str]) -> bool:
    """Whether this was one new bus or component, and is now in the draft. `named` has the names of values."""
    if type(statement) is not PlainDeclaration or not (kind := _OF_NETWORKS.get(statement.kind)):
        return False
    (name, span), places = statement.name, statement.places
    if not name.strip() or (places and next(iter(places)) not in kind.heads):
        return False
    if (values := _values(statement, named)) is None or draft.holder_of(kind.namespace, name):
        return False
    entity = Entity(statement.kind, name, values, span, _Spans(statement))
    if draft.scales or draft.size >= limits.THINGS or (values and draft.stated(entity, "count")):
        return False
    draft.add(entity)
    return True
