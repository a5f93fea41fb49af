"""Walks a script from top to bottom, keeping the model up to date and collecting the analyses."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from reldsl.analyses.merging import Swept
from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Source, Span, closest
from reldsl.base.inputs import Inputs
from reldsl.checker import changes, scaling
from reldsl.checker.building import Builder
from reldsl.checker.caveats import Caveat
from reldsl.checker.declaring import Given, declare, entity_from, property_named, read_pairs
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.importing import entity_of, read_import
from reldsl.checker.named_values import NamedValues
from reldsl.checker.plan import Plan, Step
from reldsl.checker.questions import Questions
from reldsl.checker.selectors import look_up, select, select_all
from reldsl.checker.sweeping import sweep_values
from reldsl.importers.records import Imported
from reldsl.schema.statements import STATEMENT_WORDS, VERBS
from reldsl.syntax import tree
from reldsl.syntax.loading import Loader
from reldsl.syntax.parser import collector_paused


class Planner:
    """`overrides` replaces the values of `let`s, as `--set` does. Scripts can be fed one after another."""

    def __init__(self, overrides: Mapping[str, str] | None = None) -> None:
        self.inputs, self.diagnostics = Inputs(), Diagnostics()
        self.draft = Draft()
        self.names = NamedValues(overrides or {}, self.diagnostics)
        self.builder = Builder(self.inputs, self.diagnostics)
        self.questions = Questions(self.builder, self.diagnostics)
        self.notes: list[str] = []
        # If it is made a dict, it keeps what each `import` gave, by the file and offset of the statement.
        self.imports: dict[tuple[str, int], Imported] | None = None
        self._scenarios: tuple[str, ...] = ()
        self._scenario_names: set[tuple[str, ...]] = set()
        self._swept: tuple[Swept, ...] = ()
        self._position: tuple[int, ...] = ()
        self._fed = self._walked = 0
        self._runs = 1

    def fork(self) -> "Planner":
        """A copy to try more statements on, with no messages so far. This planner stays as it is."""
        twin = copy.copy(self)
        twin.inputs, twin.diagnostics, twin.draft = copy.deepcopy(self.inputs), Diagnostics(), self.draft.copy()
        twin.names = self.names.inner(twin.diagnostics, shadowing=False)
        twin.builder = copy.copy(self.builder)
        twin.builder.inputs, twin.builder.diagnostics = twin.inputs, twin.diagnostics
        twin.questions = self.questions.fork(twin.builder, twin.diagnostics)
        twin.notes, twin._scenario_names, twin._walked = list(self.notes), set(self._scenario_names), 0
        return twin

    @collector_paused()
    def feed(self, source: Source) -> Plan:
        """Checks these statements and gives their steps."""
        first = len(self.questions.steps)
        self._fed += 1
        self._position = (self._fed,)
        self._walk(Loader(self.inputs, self.diagnostics).load(source))
        plan = Plan(source, self.questions.steps[first:], inputs=self.inputs.hashes, notes=self.notes)
        plan.system = self.builder.build(self.draft)
        plan.profiles = self.builder.profiles
        self.names.check_overrides_used()
        plan.diagnostics = self.diagnostics.in_order()
        return plan

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Flaw as flaw:
            self.diagnostics.report(flaw)

    def _walk(self, statements: Sequence[tree.Statement]) -> None:
        outer, done, horizon = self._position, set[int](), 0
        for number, statement in enumerate(statements):
            self._walked += 1
            if self.diagnostics.error_count > limits.MESSAGES or self.draft.overfull:
                self.draft.incomplete = True
                break
            if number >= horizon:
                horizon = self._look_ahead(statements, number, done)
            self._position = (*outer, number)
            if number not in done:
                with self._reporting():
                    self._take(statement)
        self._position = outer

    def _look_ahead(self, statements: Sequence[tree.Statement], start: int, done: set[int]) -> int:
        """Values and types can be used above their declarations, as far back as the last analysis or block."""
        end = start
        while end < len(statements) and not isinstance(statements[end], tree.Analysis | tree.Block):
            end += 1
        ahead = list(enumerate(statements[start:end], start))
        for _, statement in ahead:
            if isinstance(statement, tree.Unreadable):
                self._excuse(statement.words)
            elif isinstance(statement, tree.Let):
                self.names.announce(statement)
        for number, statement in ahead:
            if isinstance(statement, tree.Declaration) and statement.kind == "type":
                done.add(number)
                with self._reporting():
                    self._take(statement)
        return end + 1

    def _excuse(self, words: tuple[str, ...]) -> None:
        verb = closest(words[0], STATEMENT_WORDS) if words else "include"
        if verb in ("include", "import"):
            self.draft.incomplete = self.names.incomplete = self.questions.incomplete = True
        elif verb == "let":
            self.names.unreadable.update(words[1:2])
        elif verb in VERBS:
            self.questions.incomplete |= bool(VERBS[verb].heading) or verb in ("scenario", "sweep")
        else:
            self.draft.unreadable.update(words[1:2] or [""])

    def _take(self, statement: tree.Statement) -> None:
        match statement:
            case tree.Declaration():
                declare(self.draft, entity_from(statement, self.names.reader, self.diagnostics))
            case tree.Let():
                self.names.define(statement)
            case tree.Import():
                self._import(statement)
            case tree.Change():
                self._change(statement)
            case tree.Remove():
                self._remove(statement)
            case tree.Block():
                self._block(statement)
            case tree.Analysis():
                if len(self.questions.steps) >= limits.ANALYSES:
                    self._walked = limits.STATEMENTS + 1
                    raise Mistake(statement.span, f"the study asks for more than {limits.ANALYSES:,} analyses")
                step = Step(statement, " / ".join(self._scenarios) or None, self._swept, self._position)
                self.questions.ask(step, self.draft, self.names.reader)

    def _import(self, statement: tree.Import) -> None:
        try:
            imported = read_import(statement, self.names.reader, self.inputs, self.diagnostics, self.draft)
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
                    given = Given(entity.values, entity.spans, entity.flawed)
                    self.builder.tell(self.draft, changes.set_all(self.draft, found, given))
                    for name in given.values if given.values.keys().isdisjoint(("states", "profile")) else ():
                        updated.setdefault(name, []).extend(found)
                else:
                    declare(self.draft, entity)
            except Flaw as flaw:
                self.diagnostics.report(flaw)
        for name, entities in updated.items():
            self.builder.warn_if_overridden(self.draft, entities, name, "set", statement.path.span)

    def _change(self, change: tree.Change) -> None:
        entities = select_all(self.draft, change.selectors)
        allowed, owner = changes.properties_of(entities)
        written = {name.text.lower(): name.span for name, _ in change.pairs}
        for word, span in written.items() if written.keys().isdisjoint(("states", "profile")) else ():
            self.builder.warn_if_overridden(self.draft, entities, word, change.verb, span)
        if change.verb == "set":
            given = read_pairs(change.pairs, allowed, owner, self.names.reader, self.diagnostics)
            self.builder.tell(self.draft, changes.set_all(self.draft, entities, given))
            return
        factors = Given()
        for name, value in change.pairs:
            with self._reporting():
                prop, span = property_named(name, allowed, owner), name.span.to(value.span)
                if prop.form not in ("number", "whole"):
                    raise Mistake(span, f"{prop.name} is not a number, so it cannot be scaled")
                factor, doubt = scaling.factor_of(value, self.names.reader)
                self.builder.tell(self.draft, [Caveat(value.span, doubt)] if doubt else [])
                factors.values[prop.name], factors.spans[prop.name] = factor * factors.values.get(prop.name, 1.0), span
        self.builder.tell(self.draft, scaling.scale_all(self.draft, entities, factors))

    def _remove(self, statement: tree.Remove) -> None:
        entities = []
        for selector in statement.selectors:
            found = select(self.draft, selector, may_be_empty=True)
            if not found and not self.draft.incomplete:
                self.diagnostics.warn(selector.span, f"`{selector.span.text}` selects nothing, so nothing is removed")
            entities += found
        if loaded := [entity for entity in entities if entity.kind == "bus" and self.draft.stated(entity, "load")]:
            self.builder.warn_if_overridden(self.draft, loaded, "load", "remove", statement.span)
        changes.remove_all(self.draft, entities)

    @contextmanager
    def _inside(self) -> Iterator[None]:
        """Changes made here end at the brace."""
        outside = self.draft, self.names, self._scenarios, self._swept, self._runs
        self.draft, self.names = self.draft.copy(), self.names.inner(self.diagnostics)
        try:
            yield
        finally:
            self.draft, self.names, self._scenarios, self._swept, self._runs = outside

    def _block(self, block: tree.Block) -> None:
        before, errors = len(self.questions.steps), self.diagnostics.error_count
        if isinstance(block, tree.Sweep):
            try:
                self._sweep(block)
            except Flaw:
                if len(self.questions.steps) == before:
                    with self._inside():
                        self._walk(block.body)
                raise
        else:
            with self._inside():
                if isinstance(block, tree.Scenario):
                    self._scenarios += (block.name.text,)
                    if self._scenarios in self._scenario_names and not self._swept:
                        self.diagnostics.error(
                            block.name.span, f"duplicate name: there is a scenario {block.name.text} already"
                        )
                    self._scenario_names.add(self._scenarios)
                self._walk(block.body)
                if len(self.questions.steps) == before and self.diagnostics.error_count == errors:
                    self.builder.build(self.draft)
        if len(self.questions.steps) == before and not self.diagnostics.error_count:
            self.diagnostics.warn(block.span, "this block holds no analysis, and its changes end at its brace")

    def _sweep(self, sweep: tree.Sweep) -> None:
        entities = select_all(self.draft, sweep.selectors)
        prop = property_named(sweep.property, *changes.properties_of(entities))
        values = sweep_values(sweep, prop, self.names.reader)
        if (runs := self._runs * len(values)) > limits.ANALYSES:
            raise Mistake(sweep.span, f"these sweeps come to {runs:,} runs; the limit is {limits.ANALYSES:,}")
        for value, span, swept in values:
            if self._walked > limits.STATEMENTS:
                if self.diagnostics.error_count:
                    raise AlreadyReported
                raise Mistake(sweep.span, f"these sweeps come to more than {limits.STATEMENTS:,} statements")
            errors = self.diagnostics.error_count
            with self._inside():
                if any(outer.column == swept.column for outer in self._swept):
                    swept = swept._replace(column=f"{swept.column}_{len(self._swept) + 1}")
                self._swept, self._runs = (*self._swept, swept), runs
                self.builder.warn_if_overridden(self.draft, entities, prop.name, "set", sweep.property.span)
                caveats = changes.set_all(self.draft, entities, Given({prop.name: value}, {prop.name: span}), "sweep")
                self.builder.tell(self.draft, (caveat._replace(span=sweep.property.span) for caveat in caveats))
                self._walk(sweep.body)
            if self.diagnostics.error_count > errors:
                break


def plan_text(
    text: str, name: str = "<script>", folder: Path | None = None, overrides: Mapping[str, str] | None = None
) -> Plan:
    """Paths in the text are relative to `folder`, or to the working directory."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Planner(overrides).feed(Source(name, text, folder / name if folder else None))


def plan_file(path: Path, overrides: Mapping[str, str] | None = None) -> Plan:
    planner, nowhere = Planner(overrides), Source(str(path), "")
    try:
        source = planner.inputs.read_script(path, Span(nowhere, 0, 0))
    except Mistake as mistake:
        return Plan(nowhere, diagnostics=[mistake.diagnostic])
    return planner.feed(source)
