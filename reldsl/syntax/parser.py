"""Script text into statements. Every line is tried, whatever was wrong with the one before."""

import gc
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from lark import Lark
from lark.exceptions import UnexpectedInput

from reldsl.base import limits
from reldsl.base.bundled import bundled_folder
from reldsl.base.cache import cache_folder
from reldsl.base.diagnostics import Diagnostics, Mistake, Source, Span, made
from reldsl.base.inputs import warn_of_guess
from reldsl.syntax import tree
from reldsl.syntax.errors import explain
from reldsl.syntax.fast_path import FastPath
from reldsl.syntax.lines import excess_in, logical_lines, without_comments
from reldsl.syntax.tree_builder import TreeBuilder

_BUILDER = TreeBuilder()
_BUILDER_IN_USE = threading.Lock()
_LONG_SCRIPT = 10_000
_LOOP_HEAD = re.compile(r"for\s+each\s+([\w.\-]+)?", re.I)
_FIRST_WORDS = re.compile(r'"([^"\n]*)"|([\w.\-]+)')


def grammar_text() -> str:
    return (bundled_folder("grammar") / "reldsl.lark").read_text(encoding="utf-8")


@cache
def _lark() -> Lark:
    builder: Any = _BUILDER
    folder, name = cache_folder(), f"grammar-{sys.version_info.major}.{sys.version_info.minor}.cache"
    kept = str(folder / name) if folder else False
    retyping = dict.fromkeys(("LOOP_NAME", "KIND", "KINDS", "DEMAND", "SYSTEM", "TOP"), _BUILDER.retyped)
    starts = ["start", "selectors"]
    return Lark(grammar_text(), parser="lalr", start=starts, transformer=builder, cache=kept, lexer_callbacks=retyping)


@cache
def _plain() -> FastPath:
    return FastPath(lambda name: _lark().get_terminal(name).pattern.to_regexp())


def _too_deep(text: str) -> bool:
    if text.count("(") + text.count("[") <= limits.NESTING:
        return False
    depth = 0
    for bracket in re.findall(r'"[^"\n]*"|[\[\]()]', text):
        depth += (bracket in "[(") - (bracket in "])")
        if depth > limits.NESTING:
            return True
    return False


def _parsed(span: Span, text: str, rule: str, loop_names: frozenset[str] = frozenset()) -> Any:
    with _BUILDER_IN_USE:
        _BUILDER.whole_span, _BUILDER.loop_names = span, loop_names
        return _lark().parse(text, rule)


def parse_selectors(span: Span) -> tuple[tree.Selector, ...]:
    """Raises `Mistake`."""
    try:
        return tuple(_parsed(span, span.text, "selectors"))
    except UnexpectedInput as error:
        found = explain(error, span, span.text, "for example: show units in area A")
        raise Mistake(found.span, found.reason, found.hint) from None


def _loop_names(heads: list[tree.Block]) -> frozenset[str]:
    """A head that could not be read still names its loop, which spares errors in the body."""
    unread = (_LOOP_HEAD.match(head.text) for head in heads if type(head) is tree.Block)
    names = [head.name.text for head in heads if isinstance(head, tree.Loop)]
    return frozenset([*names, *(found[1] for found in unread if found and found[1])])


def _statement(span: Span, text: str, heads: list[tree.Block], diagnostics: Diagnostics) -> tree.Statement:
    if _too_deep(text):
        diagnostics.error(span, f"brackets nest more than {limits.NESTING} deep here")
    else:
        try:
            statement = _parsed(span, text, "start", _loop_names(heads))
            assert isinstance(statement, tree.Statement)
            return statement
        except UnexpectedInput as error:
            diagnostics.add(explain(error, span, text))
    if text.endswith("{") or re.match(r"(scenario|sweep|candidate)\s", text, re.I) or _LOOP_HEAD.match(text):
        return tree.Block(span, ())
    return tree.Unreadable(span, tuple(quoted or bare for quoted, bare in _FIRST_WORDS.findall(text[:2000])))


@contextmanager
def collector_paused() -> Iterator[None]:
    """A syntax tree has no cycles, and looking for them would take as long as building it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@collector_paused()
def parse(source: Source, diagnostics: Diagnostics, short_cut: bool | None = None) -> tuple[tree.Statement, ...]:
    """The statements, with each block's body inside it. One that cannot be read becomes `Unreadable`.

    `short_cut` changes only the speed. By default it is taken where the script is long enough to repay setting it up.
    """
    if excess := excess_in(source.text):
        diagnostics.error(span := Span(source, excess[0], excess[0] + 1), excess[1])
        return (tree.Unreadable(span, ()),)
    plain = _plain() if (len(source.text) > _LONG_SCRIPT if short_cut is None else short_cut) else None
    heads: list[tree.Block] = []
    bodies: list[list[tree.Statement]] = [[]]

    def close_block() -> None:
        block = replace(heads.pop(), body=tuple(bodies.pop()))
        bodies[-1].append(block)

    if not source.text.isascii():
        warn_of_guess(source, without_comments(source.text), "save the script as UTF-8", diagnostics)
    for start, text in logical_lines(source.text):
        if text == "{" and heads and type(heads[-1]) is tree.Block and not bodies[-1]:
            continue
        span = made(Span, (source, start, start + len(text)))
        if plain and (declaration := plain.read(text, span)):
            bodies[-1].append(declaration)
            continue
        statement = _statement(span, text, heads, diagnostics)
        if isinstance(statement, tree.Block):
            if len(heads) == limits.NESTING:
                diagnostics.error(statement.span, f"blocks nest more than {limits.NESTING} deep here")
                return (tree.Unreadable(statement.span, ()),)
            heads.append(statement)
            bodies.append([])
        elif not isinstance(statement, tree.Close):
            bodies[-1].append(statement)
        elif heads:
            close_block()
        else:
            diagnostics.error(statement.span, "this `}` closes nothing")
        if diagnostics.error_count > limits.MESSAGES:
            return (tree.Unreadable(statement.span, ()),)
    while heads:
        if type(heads[-1]) is not tree.Block:
            diagnostics.error(heads[-1].span, "this block is never closed", "end it with `}`")
        close_block()
    return tuple(bodies[0])
