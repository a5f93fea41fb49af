"""A short cut round the parser for plain declarations, of which a large network has tens of thousands.

It takes its tokens from the grammar, and gives up on anything else, mistakes included. A test holds it to the parser.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from sys import intern

import numpy as np

from reldsl.base.diagnostics import Span, made
from reldsl.schema.kinds import kind_named
from reldsl.syntax.tree import Atom, Declaration, ListOf, Name, NumberList, Pair, PlainDeclaration, Value, placing

_PLACES = ("at", "in", "from", "to")
# The places in a declaration's head, by the last of them.
_PLACED: dict[str | None, tuple[str, ...]] = {"at": ("at",), "in": ("in",), "to": ("from", "to")}
_LONG_LIST, _TAILS = 2_000, 4096
# Of these characters, `float` reads just what the grammar does.
_NUMBER = r"[ \t\n]*+[-+0-9.eE]++"
_PIECE = re.compile(r"[^,].{0,100000}[^,]*", re.S)
_FIRST_UNIT = re.compile(rf"{_NUMBER}[ \t]*(%|pu|[kMG]W|)")


def _number_list(text: str, at: int, whole: Span) -> tuple[ListOf, int] | None:
    """An atom and a span for each of a million levels would take seconds and gigabytes."""
    end = text.find("]", at)
    if end - at < _LONG_LIST or not (first := _FIRST_UNIT.match(text, at)):
        return None
    item = rf"{_NUMBER}[ \t]*+{first[1]}[ \t\n]*+"
    shape = rf"{item}(?:,{item})*+,?[ \t\n]*" if first[1] else r"[-+0-9.eE, \t\n]*+"
    if not re.compile(shape).fullmatch(text, at, end):
        return None
    digits = text[at:end].replace(first[1] or "]", "").rstrip().removesuffix(",")
    pieces = (piece[0].split(",") for piece in _PIECE.finditer(digits))
    try:
        numbers = np.concatenate([np.fromiter(map(float, piece), float, len(piece)) for piece in pieces])
    except ValueError:
        return None
    if len(numbers) != digits.count(",") + 1:
        return None
    return NumberList(numbers, first[1], Span(whole.source, whole.start + at - 1, whole.start + end + 1)), end + 1


def _name(found: re.Match[str], group: str, whole: Span) -> Name:
    text, (start, end), at = found[group], found.span(group), whole[1]
    text = text[1:-1].replace('""', '"') if text[0] == '"' else intern(text)
    name: Name = made(Name, (text, made(Span, (whole[0], at + start, at + end))))
    return name


def _atom(found: re.Match[str], whole: Span) -> Atom:
    return Atom(*_name(found, "atom", whole), found["atom"][0] == '"')


class FastPath:
    """`token` gives the regular expression of a terminal."""

    def __init__(self, token: Callable[[str], str]) -> None:
        word, space = f"(?>{token('WORD')})", r"[ \t\n]"
        name = f"(?>{token('WORD')}|{token('STRING')})"
        atom = f"(?P<atom>(?>{token('QUANTITY')}|{name}))"
        at, within, start, end = (rf"{space}+(?ai:{place}){space}+(?P<{place}>{name})" for place in _PLACES)
        head = rf"(?P<kind>{token('KIND')}){space}+(?P<name>{name})(?:{at}|{within}|{start}{end})?"
        self._head = re.compile(head)
        plain = rf"""{space}*+{word}{space}++(?>{token("QUANTITY")}|{word}|"[^",\n]*"){space}*+"""
        # Most parts say the same after their heads.
        self._plain = lru_cache(_TAILS)(re.compile(rf"{space}*+:((?:{plain}(?:,(?!\Z)|\Z))++)").fullmatch)
        self._pair = re.compile(rf"{space}*(?P<mark>[:,]){space}*(?P<name>{word}){space}+(?:{atom}|\[)")
        self._item = re.compile(rf"{space}*{atom}{space}*(?:,|(?P<last>\]))")

    def _list(self, text: str, at: int, whole: Span) -> tuple[ListOf, int] | None:
        items, opened = [], at - 1
        while found := self._item.match(text, at):
            items.append(_atom(found, whole))
            at = found.end()
            if found["last"]:
                return ListOf(tuple(items), Span(whole.source, whole.start + opened, whole.start + at)), at
        return None

    def read(self, text: str, whole: Span) -> Declaration | None:
        if (head := self._head.match(text)) is None:
            return None
        kind, name, at, places = kind_named(head["kind"]), _name(head, "name", whole), head.end(), {}
        for place in _PLACED.get(head.lastgroup, ()):
            places[place] = _name(head, place, whole)
        if at == len(text):
            return PlainDeclaration(whole, kind, name, places, "")
        if len(text) < _LONG_LIST and (plain := self._plain(text[at:])):
            return PlainDeclaration(whole, kind, name, places, plain[1])
        pairs: list[Pair] = []
        value: Value
        while at < len(text):
            found = self._pair.match(text, at)
            if found is None or found["mark"] != ("," if pairs else ":"):
                return None
            if found["atom"]:
                value, at = _atom(found, whole), found.end()
            elif listed := _number_list(text, found.end(), whole) or self._list(text, found.end(), whole):
                value, at = listed
            else:
                return None
            pairs.append(Pair(_name(found, "name", whole), value))
        return Declaration(whole, kind, name, placing(places), tuple(pairs))
