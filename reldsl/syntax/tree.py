"""The syntax tree. Every node knows where it was written."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from reldsl.base.diagnostics import Span


class Name(NamedTuple):
    text: str
    span: Span


class Atom(NamedTuple):
    """A quantity, a name or a string. Only the property that takes it knows which."""

    text: str
    span: Span
    quoted: bool = False


@dataclass(frozen=True, slots=True)
class ListOf:
    items: tuple["Value", ...]
    span: Span


@dataclass(frozen=True, slots=True)
class TableOf:
    entries: tuple[tuple["Value", "Value"], ...]
    span: Span


@dataclass(frozen=True, slots=True)
class Operation:
    """`left` is None for a sign. Parentheses at the top of a value are the operation `+` with no left."""

    operator: str
    left: "Value | None"
    right: "Value"
    span: Span


Value: TypeAlias = Atom | ListOf | TableOf | Operation


class Pair(NamedTuple):
    name: Name
    value: Value


Pairs: TypeAlias = tuple[Pair, ...]


@dataclass(frozen=True, slots=True)
class Selector:
    """`kind` is singular, `component` for any kind; `names` is None for all of the kind."""

    kind: str
    names: tuple[Name, ...] | None
    area: Name | None
    span: Span


@dataclass(frozen=True, slots=True)
class Place:
    """`for bus N` or `for area A`."""

    kind: str
    name: Name


@dataclass(frozen=True, slots=True)
class Statement:
    span: Span

    @property
    def text(self) -> str:
        """As written, on one line and without comments."""
        parts = re.findall(r'"[^"\n]*"|#[^\n]*|\s+|[^\s"#]+', self.span.text)
        words = "".join("\0" if part[0] == "#" or part.isspace() else part for part in parts)
        return re.sub("\0+", " ", words).strip()


@dataclass(frozen=True, slots=True)
class Declaration(Statement):
    """`placed` holds `at`, `in`, `from` and `to` from the head."""

    kind: str
    name: Name
    placed: Pairs
    pairs: Pairs


@dataclass(frozen=True, slots=True)
class Let(Statement):
    name: Name
    value: Value


@dataclass(frozen=True, slots=True)
class Include(Statement):
    path: Name


@dataclass(frozen=True, slots=True)
class Import(Statement):
    """`import units from "f.csv"` (table), `set units from "f.csv"` (update) or `import matpower "case.m"` (model)."""

    form: Literal["table", "update", "model"]
    what: Name
    path: Name
    pairs: Pairs


@dataclass(frozen=True, slots=True)
class Change(Statement):
    verb: Literal["set", "scale"]
    selectors: tuple[Selector, ...]
    pairs: Pairs


@dataclass(frozen=True, slots=True)
class Remove(Statement):
    selectors: tuple[Selector, ...]


@dataclass(frozen=True, slots=True)
class Block(Statement):
    """On its own, a block whose head could not be read. `span` covers the head."""

    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Scenario(Block):
    name: Name


@dataclass(frozen=True, slots=True)
class Sweep(Block):
    """`values` is a list, or (from, to, step)."""

    property: Name
    selectors: tuple[Selector, ...]
    values: ListOf | tuple[Value, Value, Value]


@dataclass(frozen=True, slots=True)
class Close(Statement):
    pass


@dataclass(frozen=True, slots=True)
class Unreadable(Statement):
    """A statement with a syntax error. Its first words say what it meant to declare, which spares later errors."""

    words: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Analysis(Statement):
    label: Name | None
    pairs: Pairs


@dataclass(frozen=True, slots=True)
class Assess(Analysis):
    subject: Name
    method: Name | None


@dataclass(frozen=True, slots=True)
class Dispatch(Analysis):
    pass


@dataclass(frozen=True, slots=True)
class Question(Analysis):
    """An analysis that borrows the method of an `assess`."""

    using: Name | None
    place: Place | None


@dataclass(frozen=True, slots=True)
class Rank(Question):
    area: Name


@dataclass(frozen=True, slots=True)
class Importance(Question):
    measures: tuple[Name, ...]
    indices: tuple[Name, ...]
    selectors: tuple[Selector, ...] | None


@dataclass(frozen=True, slots=True)
class Sensitivity(Question):
    indices: tuple[Name, ...]
    property: Name
    selectors: tuple[Selector, ...]


@dataclass(frozen=True, slots=True)
class Credit(Question):
    measure: Name
    selectors: tuple[Selector, ...]
    index: Name


@dataclass(frozen=True, slots=True)
class Find(Question):
    unknown: Name
    index: Name
    target: Value


@dataclass(frozen=True, slots=True)
class Expect(Analysis):
    """`result` is set only where the result's name is quoted; otherwise it is part of `index`."""

    result: Name | None
    index: Name
    comparison: str
    target: Value
    within: Value | None
