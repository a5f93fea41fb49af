"""The syntax tree. Every node knows where it was written.

Nodes are never changed. They are not declared frozen only because that would slow every start by 10 ms.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Span

_PLAIN_PAIR = re.compile(r"([^\s,]+)\s+([^,]*[^\s,])")
_ITEM = re.compile(r"#[^\n]*|([^\s,#]+(?:[ \t]+[^\s,#]+)?)")


class Name(NamedTuple):
    text: str
    span: Span


class Atom(NamedTuple):
    """A quantity, a name or a string. Only the property that takes it knows which."""

    text: str
    span: Span
    quoted: bool = False


@dataclass
class ListOf:
    items: tuple["Value", ...]
    span: Span


class NumberList(ListOf):
    """A long list of numbers in one unit, read in bulk. It has `items` too, but they are made only if asked for."""

    def __init__(self, numbers: Floats, unit: str, span: Span) -> None:
        self.numbers, self.unit, self.span = numbers, unit, span

    @cached_property
    def items(self) -> tuple["Value", ...]:  # type: ignore[override]
        source, start, end = self.span
        found = _ITEM.finditer(source.text, start + 1, end - 1)
        return tuple(Atom(one[1], Span(source, *one.span(1))) for one in found if one[1])


@dataclass
class TableOf:
    entries: tuple[tuple["Value", "Value"], ...]
    span: Span


@dataclass
class Operation:
    """`left` is None for a sign. Parentheses are the operation `(` with no left."""

    operator: str
    left: "Value | None"
    right: "Value"
    span: Span


Value: TypeAlias = Atom | ListOf | TableOf | Operation


class Pair(NamedTuple):
    name: Name
    value: Value


Pairs: TypeAlias = tuple[Pair, ...]


def placing(names: dict[str, Name]) -> Pairs:
    """What a head says with `at`, `from` and their like, as if it stood among the properties."""
    return tuple(Pair(Name(word, span), Atom(text, span, True)) for word, (text, span) in names.items())


class Condition(NamedTuple):
    """On a property in a selector, and on an index in a `plan`."""

    name: Name
    comparison: str
    value: Value


class Top(NamedTuple):
    rows: Value
    result: Name


@dataclass
class Selector:
    """`kind` is singular, `component` for any kind; `names` is None for all of the kind.

    The name of a loop has the kind `looped`, until a pass puts its own thing there.
    """

    kind: str
    names: tuple[Name, ...] | None
    area: Name | None
    span: Span
    conditions: tuple[Condition, ...] = ()
    top: Top | None = None


@dataclass
class Place:
    """`for bus N` or `for area A`."""

    kind: str
    name: Name


@dataclass
class Statement:
    span: Span

    @property
    def text(self) -> str:
        """As written, on one line and without comments."""
        parts = re.findall(r'"[^"\n]*"|#[^\n]*|\s+|[^\s"#]+', self.span.text)
        words = "".join("\0" if part[0] == "#" or part.isspace() else part for part in parts)
        return re.sub("\0+", " ", words).strip()


@dataclass
class Declaration(Statement):
    """`placed` holds `at`, `in`, `from` and `to` from the head."""

    kind: str
    name: Name
    placed: Pairs
    pairs: Pairs


class PlainDeclaration(Declaration):
    """One whose values are all atoms with no comma. Its `placed` and `pairs` are made only if asked for.

    `places` has the names in its head, and `written` all the text after its colon.
    """

    def __init__(self, span: Span, kind: str, name: Name, places: dict[str, Name], written: str) -> None:
        self.span, self.kind, self.name, self.places, self.written = span, kind, name, places, written

    @cached_property
    def placed(self) -> Pairs:  # type: ignore[override]
        return placing(self.places)

    @cached_property
    def pairs(self) -> Pairs:  # type: ignore[override]
        source, at, pairs = self.span.source, self.span.end - len(self.written), []
        for found in _PLAIN_PAIR.finditer(self.written):
            word, value = (Span(source, at + found.start(group), at + found.end(group)) for group in (1, 2))
            pairs.append(Pair(Name(found[1], word), Atom(found[2].strip('"'), value, found[2][0] == '"')))
        return tuple(pairs)

    def in_full(self) -> Declaration:
        return Declaration(self.span, self.kind, self.name, self.placed, self.pairs)


@dataclass
class Let(Statement):
    name: Name
    value: Value


@dataclass
class Study(Statement):
    """What the author says of the study: `study title "..."`."""

    what: Name
    items: tuple[Name, ...]


@dataclass
class Include(Statement):
    path: Name


@dataclass
class Import(Statement):
    """`import units from "f.csv"` (table), `set units from "f.csv"` (update) or `import matpower "case.m"` (model)."""

    form: Literal["table", "update", "model"]
    what: Name
    path: Name
    pairs: Pairs


@dataclass
class Change(Statement):
    verb: Literal["set", "scale"]
    selectors: tuple[Selector, ...]
    pairs: Pairs


@dataclass
class Remove(Statement):
    selectors: tuple[Selector, ...]


@dataclass
class Block(Statement):
    """On its own, a block whose head could not be read. `span` covers the head."""

    body: tuple[Statement, ...]


@dataclass
class Scenario(Block):
    name: Name


@dataclass
class Sweep(Block):
    """`values` is a list, or (from, to, step)."""

    property: Name
    selectors: tuple[Selector, ...]
    values: ListOf | tuple[Value, Value, Value]


@dataclass
class Loop(Block):
    name: Name
    selectors: tuple[Selector, ...]


@dataclass
class Candidate(Block):
    name: Name
    pairs: Pairs


@dataclass
class Close(Statement):
    pass


@dataclass
class Unreadable(Statement):
    """A statement with a syntax error. Its first words say what it meant to declare, which spares later errors."""

    words: tuple[str, ...]


@dataclass
class Analysis(Statement):
    label: Name | None
    pairs: Pairs


@dataclass
class Assess(Analysis):
    subject: Name
    method: Name | None
    selectors: tuple[Selector, ...] | None


@dataclass
class Dispatch(Analysis):
    pass


@dataclass
class Question(Analysis):
    """An analysis that borrows the method of an `assess`."""

    using: Name | None
    place: Place | None


@dataclass
class Rank(Question):
    area: Name


@dataclass
class Importance(Question):
    measures: tuple[Name, ...]
    indices: tuple[Name, ...]
    selectors: tuple[Selector, ...] | None


@dataclass
class Sensitivity(Question):
    indices: tuple[Name, ...]
    property: Name
    selectors: tuple[Selector, ...]


@dataclass
class Credit(Question):
    measure: Name
    selectors: tuple[Selector, ...]
    index: Name


@dataclass
class Find(Question):
    unknown: Name
    index: Name
    target: Value


@dataclass
class Plan(Question):
    direction: Name
    index: Name
    standards: tuple[Condition, ...] | None


@dataclass
class Expect(Analysis):
    """`result` is set only where the result's name is quoted; otherwise it is part of `index`."""

    result: Name | None
    index: Name | Operation
    comparison: str
    target: Value
    within: Value | None


@dataclass
class Print(Analysis):
    items: tuple[Value, ...]
