"""Builds syntax nodes while Lark parses. Each method is named for its rule in grammar/reldsl.lark."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from lark import Token

from reldsl.base.diagnostics import Source, Span
from reldsl.schema.kinds import kind_named
from reldsl.syntax import tree
from reldsl.syntax.tree import Atom, Name, Pair, Pairs

Children = list[Any]
_ENDS_SELECTOR = re.compile(r"\s*(?:[:,{]|$|(?:in|where|on|over|from|for|using|as)\s)", re.I)


class TreeBuilder:
    """`whole_span` is the logical line being parsed; token positions count from its start.

    `loop_names` are those of the loops around it.
    """

    whole_span = Span(Source("", ""), 0, 0)
    loop_names: frozenset[str] = frozenset()

    def retyped(self, token: Token) -> Token:
        """For the lexer. A word is a selector only inside a loop of that name, which may be that of a kind."""
        if token.type == "LOOP_NAME" and token not in self.loop_names:
            token.type = "WORD"
        elif token in self.loop_names and token.start_pos:
            source, _, end = self._span(token)
            token.type = "LOOP_NAME" if _ENDS_SELECTOR.match(source.text, end, self.whole_span.end) else token.type
        return token

    def _span(self, token: Token) -> Span:
        source, offset, _ = self.whole_span
        start = offset + (token.start_pos or 0)
        return Span(source, start, start + len(token))

    def _name(self, token: Token) -> Name:
        return Name(token[1:-1].replace('""', '"') if token.type == "STRING" else str(token), self._span(token))

    def _statement(self, node: Any, children: Children) -> Any:
        """The node's own fields are the parts of its rule, in order. The parts that all analyses share come last."""
        parts = [self._name(child) if isinstance(child, Token) else child for child in children]
        if issubclass(node, tree.Question):
            *parts, place, using, label, pairs = parts
            return node(self.whole_span, label, pairs, using, place, *parts)
        return node(self.whole_span, *(parts[-2:] + parts[:-2] if issubclass(node, tree.Analysis) else parts))

    def __getattr__(self, rule: str) -> Any:
        """A statement needs no method here if `tree` has a class of its rule's name."""
        node = getattr(tree, rule.title(), None) if rule.islower() else None
        if not (isinstance(node, type) and issubclass(node, tree.Statement)):
            raise AttributeError(rule)
        return partial(self._statement, node)

    def name(self, children: Children) -> Name:
        return self._name(children[0])

    def words(self, children: Children) -> tuple[Name, ...]:
        return tuple(self._name(token) for token in children)

    def atom(self, children: Children) -> Atom:
        if (token := children[0]).type == "FIGURE":
            result, _, rest = token[1:].rpartition('"')
            return Atom(result.replace('""', '"') + rest, self._span(token))
        return Atom(*self._name(children[0]), children[0].type == "STRING")

    def list(self, children: Children) -> tree.ListOf:
        return tree.ListOf(tuple(children[1:-1]), self._span(children[0]).to(self._span(children[-1])))

    def table(self, children: Children) -> tree.TableOf:
        return tree.TableOf(tuple(children[1:-1]), self._span(children[0]).to(self._span(children[-1])))

    def arithmetic(self, children: Children) -> tree.Operation:
        return tree.Operation("(", None, children[1], self._span(children[0]).to(self._span(children[2])))

    inner = arithmetic

    def operation(self, children: Children) -> tree.Operation:
        left, operator, right = children
        return tree.Operation(str(operator), left, right, left.span.to(right.span))

    def signed_operand(self, children: Children) -> tree.Operation:
        sign, operand = children
        return tree.Operation(str(sign), None, operand, self._span(sign).to(operand.span))

    def pair(self, children: Children) -> Pair:
        return Pair(self._name(children[0]), children[1])

    def pairs(self, children: Children) -> tuple[Any, ...]:
        return tuple(children)

    entry = selectors = names = name_list = where = pairs

    def condition(self, children: Children) -> tree.Condition:
        return tree.Condition(self._name(children[0]), children[1], children[2])

    def properties(self, children: Children) -> Pairs:
        return children[0] if children else ()

    def label(self, children: Children) -> Any:
        return children[0]

    using = in_area = label

    def comparison(self, children: Children) -> str:
        return str(children[0])

    def for_bus(self, children: Children) -> tree.Place:
        return tree.Place("bus", children[0])

    def for_area(self, children: Children) -> tree.Place:
        return tree.Place("area", children[0])

    def _placed(self, words: tuple[str, ...], names: Children) -> Pairs:
        return tree.placing(dict(zip(words, names, strict=True)))

    def at(self, children: Children) -> Pairs:
        return self._placed(("at",), children)

    def within(self, children: Children) -> Pairs:
        return self._placed(("in",), children)

    def between(self, children: Children) -> Pairs:
        return self._placed(("from", "to"), children)

    def declaration(self, children: Children) -> tree.Declaration:
        kind, name, placed, pairs = children
        return tree.Declaration(self.whole_span, kind_named(kind), name, placed or (), pairs)

    def whole(self, children: Children) -> tree.Declaration:
        keyword, title, pairs = children
        titled = self._placed(("title",), [title]) if title else ()
        return tree.Declaration(self.whole_span, "system", Name("", self._span(keyword)), (), titled + pairs)

    def demand(self, children: Children) -> tree.Declaration:
        return tree.Declaration(self.whole_span, "demand", Name("", self._span(children[0])), (), children[1])

    def import_table(self, children: Children) -> tree.Import:
        return tree.Import(self.whole_span, "table", self._name(children[0]), self._name(children[1]), children[2])

    def import_model(self, children: Children) -> tree.Import:
        return tree.Import(self.whole_span, "model", self._name(children[0]), self._name(children[1]), children[2])

    def update(self, children: Children) -> tree.Statement:
        _, kind, path, pairs = children
        return tree.Import(self.whole_span, "update", self._name(kind), self._name(path), pairs)

    def change(self, children: Children) -> tree.Change:
        return tree.Change(self.whole_span, children[0].lower(), children[1], children[2])

    def scenario(self, children: Children) -> tree.Scenario:
        return tree.Scenario(self.whole_span, (), children[0])

    def sweep(self, children: Children) -> tree.Sweep:
        varied, selectors, *values = children
        over = values[0] if len(values) == 1 else tuple(values)
        return tree.Sweep(self.whole_span, (), self._name(varied), selectors, over)

    def loop(self, children: Children) -> tree.Loop:
        return tree.Loop(self.whole_span, (), *children)

    def candidate(self, children: Children) -> tree.Candidate:
        return tree.Candidate(self.whole_span, (), *children)

    def selector(self, children: Children) -> Any:
        things, conditions = children
        if not conditions:
            return things
        return replace(things, conditions=conditions, span=things.span.to(conditions[-1].value.span))

    def select_top(self, children: Children) -> tree.Selector:
        word, rows, result, area = children
        span = self._span(word).to((area or result).span)
        return tree.Selector("component", None, area, span, top=tree.Top(rows, result))

    def select_looped(self, children: Children) -> tree.Selector:
        name, area = self._name(children[0]), children[1]
        return tree.Selector("looped", (name,), area, name.span.to((area or name).span))

    def select_kind(self, children: Children) -> tree.Selector:
        kind, area = children
        span = self._span(kind)
        return tree.Selector(kind_named(kind), None, area, span.to(area.span) if area else span)

    def select_one(self, children: Children) -> tree.Selector:
        kind, name, area = children
        return tree.Selector(kind_named(kind), (name,), area, self._span(kind).to((area or name).span))

    def select_whole(self, children: Children) -> tree.Selector:
        return tree.Selector(children[0].lower(), None, None, self._span(children[0]))

    def select_list(self, children: Children) -> tree.Selector:
        (opening, *names, closing), area = children
        span = self._span(opening).to(area.span if area else self._span(closing))
        return tree.Selector("component", tuple(names), area, span)

    def rank(self, children: Children) -> tree.Rank:
        area, using, label, pairs = children
        return tree.Rank(self.whole_span, label, pairs, using, None, area)

    def expect(self, children: Children) -> tree.Expect:
        result, index, comparison, target, within, label = children
        quoted = self._name(result) if result else None
        return tree.Expect(self.whole_span, label, (), quoted, self._name(index), comparison, target, within)

    def expect_value(self, children: Children) -> tree.Expect:
        *parts, label = children
        return tree.Expect(self.whole_span, label, (), None, *parts)

    def print(self, children: Children) -> tree.Print:
        return tree.Print(self.whole_span, None, (), tuple(children))
