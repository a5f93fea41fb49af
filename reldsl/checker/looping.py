"""The body of a loop as one pass reads it: with the thing of that pass wherever the loop's name stands."""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from reldsl.base.diagnostics import AlreadyReported, Mistake
from reldsl.checker.conditions import NUMERIC, SIMPLE, value_of
from reldsl.checker.declaring import property_named
from reldsl.checker.draft import Draft, Entity
from reldsl.schema.properties import PROPERTIES
from reldsl.syntax import tree
from reldsl.syntax.tree import Atom, Name

Body = tuple[tree.Statement, ...]
# The other fields of a statement hold words of the language, paths, and the names of results.
_HOLDING_NAMES = frozenset(
    (
        "placed",
        "pairs",
        "value",
        "values",
        "selectors",
        "body",
        "place",
        "area",
        "target",
        "within",
        "items",
        "standards",
    )
)


class _Rewriter:
    def __init__(self, word: Callable[[Any], Any], selector: Callable[[tree.Selector], tree.Selector]) -> None:
        self._word, self._selector = word, selector

    def _operation(self, operation: tree.Operation) -> tree.Value:
        # A long sum is a deep tree, so it is walked and not recursed into.
        pending, first = [], operation
        while isinstance(inner := first.right if first.left is None else first.left, tree.Operation):
            pending.append(first)
            first = inner
        done: tree.Value = self(inner)
        for one in reversed([*pending, first]):
            done = replace(one, right=done) if one.left is None else replace(one, left=done, right=self(one.right))
        return done

    def __call__(self, part: Any) -> Any:
        match part:
            case Name() | Atom():
                return self._word(part)
            case tree.Pair() | tree.Condition():
                return part._replace(value=self(part.value))
            case tree.Top():
                return part._replace(rows=self(part.rows))
            case tuple():
                return tuple(map(self, part))
            case tree.Operation():
                return self._operation(part)
            case tree.NumberList() | None:
                return part
            case tree.PlainDeclaration():
                return self(part.in_full())
            case tree.Selector():
                part = self._selector(part)
                names = ("area", "conditions", "top", *["names"] * (part.kind != "looped"))
            case tree.Statement():
                own = {"name"} if isinstance(part, tree.Declaration | tree.Candidate) else set()
                own |= {"index"} if isinstance(part, tree.Expect) else set()
                names = tuple(one.name for one in fields(part) if one.name in _HOLDING_NAMES | own)
            case _:
                names = tuple(one.name for one in fields(part) if one.name in ("items", "entries", "name"))
        return replace(part, **{name: self(getattr(part, name)) for name in names})


def _renamed(word: Name | Atom, text: str) -> Name | Atom:
    return Atom(text, word.span, True) if isinstance(word, Atom) else Name(text, word.span)


def _property_value(draft: Draft, thing: Entity, word: Atom, written: str) -> Atom:
    prop = property_named(Name(written, word.span), PROPERTIES[thing.kind], thing.key)
    if prop.form not in SIMPLE:
        raise Mistake(word.span, f"{prop.name} is a list or a table, so it cannot be used as a value")
    found = value_of(draft, thing, prop.name)
    if found is None or found == math.inf:
        if thing.flawed or prop.name in draft.unknown:
            raise AlreadyReported
        raise Mistake(word.span, f"{thing.key} has no {prop.name}", "give it one, or leave it out with `where`")
    if prop.form in NUMERIC:
        return Atom(f"{found!r} {prop.dimension.unit}".strip(), word.span)
    return Atom(("yes" if found else "no") if prop.form == "flag" else found, word.span, True)


def for_thing(loop: tree.Loop, thing: Entity, draft: Draft) -> Body:
    """A name in quotes is never the loop's. In `RESULT.NAME.COLUMN` it names the thing's row."""
    name = loop.name.text

    def word(one: Name | Atom) -> Name | Atom:
        if one.span.text == name:
            return _renamed(one, thing.name)
        if name not in one.span.text.rpartition('"')[2].split(".")[:-1]:
            return one
        *path, last = one.text.split(".")
        if path == [name] and isinstance(one, Atom):
            return _property_value(draft, thing, one, last)
        return one._replace(text=".".join([*(thing.name if part == name else part for part in path), last]))

    def selector(one: tree.Selector) -> tree.Selector:
        if one.kind != "looped" or not one.names or one.names[0].text != name:
            return one
        return replace(one, kind=thing.kind, names=one.names if thing.name else None)

    body: Body = _Rewriter(word, selector)(loop.body)
    return body


def with_suffix(body: Body, suffix: str) -> Body:
    """What it declares gets this ending, so that each pass's candidate has things of its own."""
    declared = (one.name for one in body if isinstance(one, tree.Declaration))
    own = {name.text for name in declared if name.text and name.span.text.strip('"') == name.text}

    def word(one: Name | Atom) -> Name | Atom:
        is_own = one.text in own and one.span.text.strip('"') == one.text
        return _renamed(one, one.text + suffix) if is_own else one

    renamed: Body = _Rewriter(word, lambda selector: selector)(body)
    return renamed
