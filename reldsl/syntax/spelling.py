"""A statement as a row of words and marks, each in its standard spelling."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import NamedTuple

from reldsl.base.diagnostics import Span
from reldsl.schema.options import IMPORT_OPTIONS, OPTIONS
from reldsl.schema.properties import TABLE
from reldsl.schema.quantities import known_unit, split_quantity
from reldsl.schema.statements import FIGURES
from reldsl.syntax import tree

# Only where a number must stand is `40MW` surely a quantity. Anywhere else it may be a name.
_NUMERIC_FORMS = ("number", "whole", "states", "steps", "values", "maintenance")
_EVERY_PROPERTY = (*TABLE, *OPTIONS.values(), *IMPORT_OPTIONS.values())
_NUMERIC = frozenset(prop.name for prop in _EVERY_PROPERTY if prop.form in _NUMERIC_FORMS)
# The fields of a statement that hold words of the language, and not names of the user's.
_CASELESS = frozenset(
    ("what", "property", "subject", "method", "measure", "measures", "index", "indices", "unknown", "direction")
)
# A longer list of numbers is data, and stays as it is written.
_LONGEST_LAID_OUT = 5000
_BETWEEN_NAMES = re.compile(r"#[^\n]*|\w+|[<>]=|\S")


class Comment(NamedTuple):
    """`beside` says that it shares its line with what it follows."""

    text: str
    beside: bool


@dataclass(slots=True)
class Word:
    """`joined` means no space before it. `mark` is set for punctuation, which a quoted name may look like."""

    text: str
    mark: str = ""
    joined: bool = False
    comments: list[Comment] = field(default_factory=list)


def _quantity(text: str) -> str:
    parts = split_quantity(text)
    if not parts or not parts[1]:
        return text
    unit = known_unit(parts[1])
    if unit is None:
        return " ".join(text.split())
    return text.removesuffix(parts[1]).strip() + ("" if unit == "%" else " ") + unit


def _in_value(value: tree.Value, numeric: bool) -> Iterator[tuple[Span, str]]:
    pending = [(value, numeric)]
    while pending:
        match pending.pop():
            case tree.Atom(text, span, quoted), is_number:
                is_bare = not quoted and not span.text.startswith('"')
                yield span, _quantity(text) if (is_number or " " in text) and is_bare else span.text
            case tree.NumberList(numbers=numbers, span=span), _ if len(numbers) > _LONGEST_LAID_OUT:
                yield span, span.text
            case tree.ListOf(items), is_number:
                pending += [(item, is_number) for item in items]
            case tree.TableOf(entries), is_number:
                pending += [(item, is_number) for entry in entries for item in entry]
            case tree.Operation(_, left, right), _:
                pending += [(item, True) for item in (left, right) if item is not None]


def _in_part(part: object, role: str, numeric: bool) -> Iterator[tuple[Span, str]]:
    match part:
        case tree.Name(text, span):
            if text or span.text.startswith('"'):
                yield span, span.text.lower() if role in _CASELESS else span.text
        case tree.Pair(name, value) | tree.Condition(name, _, value):
            if name.span != value.span:
                yield name.span, name.text.lower()
            yield from _in_value(value, name.text.lower() in _NUMERIC or role == "standards")
        case tree.Atom() | tree.ListOf() | tree.TableOf() | tree.Operation():
            yield from _in_value(part, numeric)
        case tree.Selector():
            yield from _in_part((part.names, part.area, part.conditions, part.top), "name", False)
        case tree.Place():
            yield from _in_part(part.name, "name", False)
        case tuple():
            for item in part:
                yield from _in_part(item, role, numeric)


def _spellings(statement: tree.Statement) -> dict[Span, str]:
    """The names and values. All that lies between them is keywords, punctuation and comments."""
    numeric = True
    if isinstance(statement, tree.Sweep):
        numeric = statement.property.text.lower() in _NUMERIC
    elif isinstance(statement, tree.Let):
        numeric = not isinstance(statement.value, tree.ListOf | tree.TableOf)
    found: dict[Span, str] = {}
    for role in (one.name for one in fields(statement) if one.name not in ("span", "body")):
        part = getattr(statement, role)
        if isinstance(statement, tree.Sensitivity) and role == "selectors" and "#" not in statement.span.text:
            # They name the rows of the result, so a new spelling could break an `expect`.
            found |= {one.span: re.sub(r'("[^"]*")|\s+', lambda m: m[1] or " ", one.span.text) for one in part}
        else:
            found |= _in_part(part, role, numeric)
    if isinstance(statement, tree.Expect) and isinstance(statement.index, tree.Name):
        owner, dot, column = statement.index.text.rpartition(".")
        # A word that is not an index may be a `let`, whose name keeps its case.
        found[statement.index.span] = owner + dot + (column.lower() if dot or column.lower() in FIGURES else column)
    return found


def _add_comments(word: Word, comments: list[Comment]) -> None:
    for comment in comments:
        word.comments.append(comment._replace(beside=comment.beside and not word.comments))


def _append(words: list[Word], word: Word) -> None:
    if word.mark == "]" and words[-1].mark == ",":
        comma = words.pop()
        _add_comments(words[-1], comma.comments)
    if words:
        last = words[-1]
        is_sign = last.mark in ("+", "-") and words[-2].mark in ("(", "+", "-", "*", "/")
        word.joined |= is_sign or last.mark in ("(", "[") or word.mark in (",", ":", ")", "]")
        if word.mark == ",":
            word.comments, last.comments = last.comments, []
    words.append(word)


def words_of(statement: tree.Statement, original: str) -> list[Word]:
    """Comments are taken from `original`, the text before pasted characters were mended."""
    source, position, end = statement.span
    glued = statement.index.span if isinstance(statement, tree.Expect) and statement.result else None
    words: list[Word] = []
    named = sorted(_spellings(statement).items(), key=lambda item: item[0].start)
    for span, text in [*named, (Span(source, end, end), "")]:
        for found in _BETWEEN_NAMES.finditer(source.text, position, span.start):
            if found[0].startswith("#"):
                before = source.text[source.text.rfind("\n", 0, found.start()) + 1 : found.start()]
                _add_comments(
                    words[-1], [Comment(original[found.start() : found.end()].rstrip(), bool(before.strip()))]
                )
            else:
                _append(words, Word(found[0].lower(), "" if found[0][0].isalpha() else found[0]))
        if text:
            _append(words, Word(text, joined=span == glued))
        position = span.end
    return words
