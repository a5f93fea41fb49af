"""Applies declarations and changes to a draft, from top to bottom."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from reldsl.base import limits
from reldsl.base.diagnostics import Flaw, Mistake
from reldsl.checker import changes, scaling
from reldsl.checker.building import Builder
from reldsl.checker.caveats import Caveat
from reldsl.checker.declaring import Given, declare, entity_from, property_named, read_pairs
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.importing import entity_of, read_import
from reldsl.checker.named_values import NamedValues
from reldsl.checker.plain_declaring import declared_plainly
from reldsl.checker.selectors import look_up, select, select_all
from reldsl.importers.records import Imported
from reldsl.schema.properties import OUTAGE_DATA, Property
from reldsl.schema.statements import STATEMENT_WORDS, VERBS
from reldsl.schema.vocabulary import nearest
from reldsl.syntax import tree

_FACTOR = Property("the factor", (), "")


class Modeller:
    """`notes` say what imports left out or approximated."""

    def __init__(self, draft: Draft, names: NamedValues, builder: Builder) -> None:
        self.draft, self.names, self.builder = draft, names, builder
        self.inputs, self.diagnostics = builder.inputs, builder.diagnostics
        self.notes: list[str] = []
        # If it is made a dict, it keeps what each `import` gave, by the file and offset of the statement.
        self.imports: dict[tuple[str, int], Imported] | None = None
        self._position: tuple[int, ...] = ()
        self._walked = 0

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Flaw as flaw:
            self.diagnostics.report(flaw)

    def _must_stop(self) -> bool:
        return self.diagnostics.error_count > limits.MESSAGES or self.draft.overfull

    def walk(self, statements: Sequence[tree.Statement], start: int = 0) -> None:
        outer, done, horizon, is_quiet = self._position, set[int](), 0, False
        for number in range(start, len(statements)):
            self._walked += 1
            if not is_quiet and self._must_stop():
                self.draft.incomplete = True
                break
            if number >= horizon:
                horizon = self._look_ahead(statements, number, done)
            is_quiet = number not in done and declared_plainly(self.draft, statements[number], self.names)
            if not (is_quiet or number in done):
                self._position = (*outer, number)
                with self._reporting():
                    self._take(statements[number])
        self._position = outer

    def _look_ahead(self, statements: Sequence[tree.Statement], start: int, done: set[int]) -> int:
        """Values and types can be used above their declarations, as far back as the last analysis or block."""
        end, types = len(statements), []
        for number in range(start, end):
            statement = statements[number]
            if isinstance(statement, tree.Declaration):
                if statement.kind == "type":
                    types.append(number)
            elif isinstance(statement, (tree.Analysis, tree.Block)):
                end = number
                break
            elif isinstance(statement, tree.Unreadable):
                self._excuse(statement.words)
            elif isinstance(statement, tree.Let):
                self.names.announce(statement)
        for number in types:
            done.add(number)
            with self._reporting():
                self._take(statements[number])
        return end + 1

    def _excuse(self, words: tuple[str, ...]) -> None:
        # A line that starts with `for` and is no loop has strayed from a declaration.
        verb = nearest(words[0], set(STATEMENT_WORDS) - {"for"}) if words else "include"
        if verb in ("include", "import"):
            self.draft.incomplete = self.names.incomplete = self.names.figures.incomplete = True
        elif verb == "let":
            self.names.unreadable.update(words[1:2])
        elif verb in VERBS:
            self.names.figures.incomplete |= bool(VERBS[verb].heading) or verb in ("scenario", "sweep")
        else:
            self.draft.unreadable.update(words[1:2] or [""])

    def _take(self, statement: tree.Statement) -> None:
        figures = self.names.figures
        waits, doubts = figures.waits, figures.doubts
        match statement:
            case tree.Declaration():
                declare(self.draft, self._entity(statement))
            case tree.Let():
                return self.names.define(statement)
            case tree.Import():
                self._import(statement)
            case tree.Change():
                self._change(statement)
            case tree.Remove():
                self._remove(statement)
        if figures.waits > waits:
            written = {name.text.lower() for name, _ in getattr(statement, "pairs", ())}
            self.draft.unknown |= written if written.isdisjoint(OUTAGE_DATA) else {*written, *OUTAGE_DATA}
        if figures.doubts > doubts:
            self.draft.notes[doubt_note(statement)] = None

    def _entity(self, statement: tree.Declaration) -> Entity:
        return entity_from(statement, self.names.reader, self.diagnostics)

    def _read(self, statement: tree.Import) -> Imported:
        return read_import(statement, self.names.reader, self.inputs, self.diagnostics, self.draft)

    def _import(self, statement: tree.Import) -> None:
        try:
            imported = self._read(statement)
        except Flaw:
            self.draft.incomplete = True
            raise
        if self.imports is not None:
            self.imports[statement.span.source.name, statement.span.start] = imported
        self.notes += [note for note in imported.notes if note not in self.notes]
        updated: dict[str, list[Entity]] = {}
        for record in imported.records:
            if self.diagnostics.error_count > limits.MESSAGES:
                self.draft.incomplete = True
                return
            try:
                entity = entity_of(record, self.diagnostics)
                if statement.form == "update":
                    found = look_up(self.draft, entity.kind, tree.Name(entity.name, entity.span))
                    given = Given(entity.values, dict(entity.spans), entity.flawed)
                    self.builder.tell(self.draft, changes.set_all(self.draft, found, given))
                    for name in given.values if given.values.keys().isdisjoint(("states", "profile")) else ():
                        updated.setdefault(name, []).extend(found)
                else:
                    declare(self.draft, entity)
            except Flaw as flaw:
                self.diagnostics.report(flaw)
        for name, entities in updated.items():
            self.builder.warn_if_overridden(self.draft, entities, name, "set", statement.path.span)

    def _selected(self, selectors: Sequence[tree.Selector]) -> tuple[list[Entity], bool]:
        """And whether that is sure. If it waits for a result, these are all that it may be, and nothing is changed."""
        waits = self.names.figures.waits
        try:
            return select_all(self.draft, selectors, self.names), self.names.figures.waits == waits
        finally:
            self.draft.provisional |= self.names.figures.waits > waits

    def _change(self, change: tree.Change) -> None:
        entities, is_sure = self._selected(change.selectors)
        allowed, owner = changes.properties_of(entities)
        written = {name.text.lower(): name.span for name, _ in change.pairs}
        for word, span in written.items() if is_sure and written.keys().isdisjoint(("states", "profile")) else ():
            self.builder.warn_if_overridden(self.draft, entities, word, change.verb, span)
        if change.verb == "set":
            given = read_pairs(change.pairs, allowed, owner, self.names.reader, self.diagnostics)
            self.builder.tell(self.draft, changes.set_all(self.draft, entities, given) if is_sure else ())
            return
        factors = Given()
        for name, value in change.pairs:
            with self._reporting():
                prop, span = property_named(name, allowed, owner), name.span.to(value.span)
                if prop.form not in ("number", "whole"):
                    raise Mistake(span, f"{prop.name} is not a number, so it cannot be scaled")
                if math.isnan((found := self.names.reader.quantity(value)).number):
                    self.names.reader.checked(_FACTOR, found, value.span)
                factor, doubt = scaling.factor_of(value, self.names.reader)
                self.builder.tell(self.draft, [Caveat(value.span, doubt)] if doubt else [])
                factors.values[prop.name], factors.spans[prop.name] = factor * factors.values.get(prop.name, 1.0), span
        self.builder.tell(self.draft, scaling.scale_all(self.draft, entities, factors) if is_sure else ())

    def _remove(self, statement: tree.Remove) -> None:
        entities = []
        for selector in statement.selectors:
            waits = self.names.figures.waits
            found = select(self.draft, selector, self.names, may_be_empty=True)
            if self.names.figures.waits > waits:
                self.draft.provisional = True
                continue
            if not found and not self.draft.incomplete:
                self.diagnostics.warn(selector.span, f"`{selector.span.text}` selects nothing, so nothing is removed")
            entities += found
        if loaded := [entity for entity in entities if entity.kind == "bus" and self.draft.stated(entity, "load")]:
            self.builder.warn_if_overridden(self.draft, loaded, "load", "remove", statement.span)
        changes.remove_all(self.draft, entities)


def doubt_note(statement: tree.Statement) -> str:
    return (
        f"Line {statement.span.line} takes a figure as exact that has an error or bounds; these figures leave that out."
    )
