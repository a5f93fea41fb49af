"""Walks a script from top to bottom, keeping the model up to date and collecting the analyses.

A script that uses results as values is walked twice. The first walk checks all that can be checked without them. The
second starts at the last analysis before their first use, and has each analysis run before it goes on.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from reldsl.analyses.merging import Swept
from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Source, Span
from reldsl.base.inputs import Inputs
from reldsl.checker import changes, looping
from reldsl.checker.building import Builder
from reldsl.checker.candidates import Catalogue
from reldsl.checker.declaring import Given, property_named
from reldsl.checker.describing import described
from reldsl.checker.draft import Draft, Entity
from reldsl.checker.modelling import Modeller, doubt_note
from reldsl.checker.named_values import NamedValues
from reldsl.checker.own_names import with_own_names
from reldsl.checker.plan import About, Item, Plan, Rest, Step
from reldsl.checker.questions import Questions
from reldsl.checker.sweeping import sweep_values
from reldsl.model.system import System
from reldsl.syntax import tree
from reldsl.syntax.loading import Loader
from reldsl.syntax.parser import collector_paused

# Things to try a loop's body on, besides one of each kind, while its selection waits for a result.
_TRIED = 4
_NOT_OF_THE_MODEL = (tree.Analysis, tree.Block, tree.Study)
_INSIDE_BRACES = "`study` is about the whole study", "move it outside the braces"


def _holds(block: tree.Block, kind: type | tuple[type, ...]) -> bool:
    inner = (one for one in block.body if isinstance(one, tree.Block) and not isinstance(one, tree.Candidate))
    return any(isinstance(one, kind) for one in block.body) or any(_holds(one, kind) for one in inner)


class Planner(Modeller):
    """`overrides` replaces the values of `let`s, as `--set` does. Scripts can be fed one after another."""

    def __init__(self, overrides: Mapping[str, str] | None = None, inputs: Inputs | None = None) -> None:
        builder = Builder(inputs or Inputs(), Diagnostics())
        self.questions = Questions(builder, builder.diagnostics)
        super().__init__(Draft(), NamedValues(overrides or {}, builder.diagnostics, self.questions.figures), builder)
        self.catalogue = Catalogue()
        self._scenarios: tuple[str, ...] = ()
        self._scenario_names: set[tuple[str, ...]] = set()
        # Since the innermost scenario or sweep: the passes of loops, and the model before the first of those.
        self._passes: tuple[Swept, ...] = ()
        self._base: System | None = None
        self.about = About()
        self._fed = 0
        self._runs = 1
        # Where a second walk would start: the planner as it was, and the number of the statement.
        self._restart: tuple[Planner, int] | None = None
        # In a second walk: what runs a step, how many it has been given, and whether it has said to stop.
        self._run: Callable[[Item], bool] | None = None
        self._handed, self._stopped = 0, False

    @property
    def _swept(self) -> tuple[Swept, ...]:
        return self.questions.figures.swept

    def fork(self) -> "Planner":
        """A copy to try more statements on, with no messages so far. This planner stays as it is."""
        twin = copy.copy(self)
        twin.inputs, twin.diagnostics, twin.draft = copy.deepcopy(self.inputs), Diagnostics(), self.draft.copy()
        twin.builder = copy.copy(self.builder)
        twin.builder.inputs, twin.builder.diagnostics = twin.inputs, twin.diagnostics
        twin.questions = self.questions.fork(twin.builder, twin.diagnostics)
        twin.names = self.names.inner(twin.diagnostics, False, twin.questions.figures)
        twin.notes, twin._scenario_names, twin._walked = list(self.notes), set(self._scenario_names), 0
        twin.catalogue, twin._restart, twin._run = self.catalogue.copy(), None, None
        return twin

    @collector_paused()
    def feed(self, source: Source, more_to_come: bool = False) -> Plan:
        """Checks these statements and gives their steps."""
        first = len(self.questions.steps)
        self._fed += 1
        self._position, self.questions.figures.waits = (self._fed,), 0
        statements = Loader(self.inputs, self.diagnostics).load(source)
        earlier = self.catalogue.copy()
        self.walk(statements)
        self.catalogue.check_unused(self.draft, self.builder, self.names, earlier, warn=not more_to_come)
        self.names.check_overrides_used()
        plan = self._plan(source, first)
        if self.questions.figures.waits and self._restart:
            start = len(self._restart[0].questions.steps) - first
            plan.rest = Rest(start, partial(self._walk_again, *self._restart, statements, source, first))
        self._restart = None
        return plan

    def _plan(self, source: Source, first: int) -> Plan:
        plan = Plan(source, self.questions.steps[first:], inputs=self.inputs.hashes, notes=self.notes)
        plan.about = self.about
        plan.system = self.builder.build(self.draft)
        plan.profiles = self.builder.profiles
        plan.diagnostics = [with_own_names(one, self.draft) for one in self.diagnostics.in_order()]
        return plan

    def _walk_again(
        self,
        before: "Planner",
        start: int,
        statements: Sequence[tree.Statement],
        source: Source,
        first: int,
        run: Callable[[Item], bool],
    ) -> Plan:
        """This planner goes back to how it was `before`, and ends as if it had known the results all along."""
        vars(self).update(vars(before.fork()))
        self._position, self._run, self._handed = (self._fed,), run, len(self.questions.steps)
        try:
            self.walk(statements, start)
        finally:
            self._run = None
        if self._stopped or self.diagnostics.error_count:
            return Plan(source, self.questions.steps[first:], self.diagnostics.in_order())
        return self._plan(source, first)

    def _must_stop(self) -> bool:
        return super()._must_stop() or bool(self._run and (self._stopped or self.diagnostics.error_count))

    def _take(self, statement: tree.Statement) -> None:
        if not isinstance(statement, _NOT_OF_THE_MODEL):
            return super()._take(statement)
        if isinstance(statement, tree.Study):
            return self._describe(statement)
        if len(self._position) == 2 and not (self._run or self.questions.figures.waits):
            self._restart = self.fork(), self._position[-1]
        if isinstance(statement, tree.Block):
            first = len(self.questions.steps)
            with self._reporting():
                self._block(statement)
            if self._run and self._must_stop() and isinstance(statement, tree.Loop | tree.Sweep):
                for step in (one for one in self.questions.steps[first:] if isinstance(one, Step)):
                    step.is_cut_short = True
            return None
        if len(self.questions.steps) >= limits.ANALYSES:
            self._walked = limits.STATEMENTS + 1
            raise Mistake(statement.span, f"the study asks for more than {limits.ANALYSES:,} analyses")
        step = Step(statement, " / ".join(self._scenarios) or None, self._swept, self._position)
        doubts = self.questions.figures.doubts
        self.questions.ask(step, self.draft, self.names, self.catalogue, self._base)
        step.notes += (doubt_note(statement),) * (self.questions.figures.doubts > doubts)
        while self._run and self._handed < len(self.questions.steps) and not self._must_stop():
            self._stopped = not self._run(self.questions.steps[self._handed])
            self._handed += 1

    def _describe(self, statement: tree.Study) -> None:
        if len(self._position) > 2:
            raise Mistake(statement.span, *_INSIDE_BRACES)
        names = [step.name for step in self.questions.steps if isinstance(step, Step) and step.name]
        self.about = described(self.about, statement, None if self.diagnostics.error_count else names)

    @contextmanager
    def _inside(self, swept: Swept | None = None, runs: int | None = None) -> Iterator[None]:
        """Changes made here end at the brace. So do candidates, unless this is the pass of a loop."""
        figures = self.questions.figures
        outside = self.draft, self.names, self._scenarios, figures.swept, self._runs
        around = self.catalogue, self._passes, self._base
        self.draft, self.names = self.draft.copy(), self.names.inner(self.diagnostics)
        self.catalogue, self._runs = self.catalogue.copy(), runs or self._runs
        if swept and any(outer.column == swept.column for outer in self._swept):
            swept = swept._replace(column=f"{swept.column}_{len(self._swept) + 1}")
        figures.swept += (swept,) if swept else ()
        self._passes = (*self._passes, swept) if swept and swept.thing else ()
        self._base = None if swept and not swept.thing else self._base
        try:
            yield
            if not self._passes and not self._run:
                self.catalogue.check_unused(self.draft, self.builder, self.names, besides=around[0])
        finally:
            self.draft, self.names, self._scenarios, figures.swept, self._runs = outside
            self.catalogue, self._passes, self._base = around

    def _block(self, block: tree.Block) -> None:
        if isinstance(block, tree.Candidate):
            for one in (one for one in block.body if isinstance(one, tree.Study)):
                self.diagnostics.error(one.span, *_INSIDE_BRACES)
            return self.catalogue.declare(block, self._passes, self.names)
        before, errors = len(self.questions.steps), self.diagnostics.error_count
        if isinstance(block, tree.Sweep):
            try:
                self._sweep(block)
            except Flaw:
                if len(self.questions.steps) == before and not self._run:
                    with self._inside():
                        self.walk(block.body)
                raise
        elif isinstance(block, tree.Loop):
            self._loop(block)
        elif isinstance(block, tree.Scenario) or not block.text.lower().startswith(("for", "candidate")):
            with self._inside():
                if isinstance(block, tree.Scenario):
                    self._scenarios += (block.name.text,)
                    if self._scenarios in self._scenario_names and not self._swept:
                        self.diagnostics.error(
                            block.name.span, f"duplicate name: there is a scenario {block.name.text} already"
                        )
                    self._scenario_names.add(self._scenarios)
                self.walk(block.body)
                if len(self.questions.steps) == before and self.diagnostics.error_count == errors:
                    self.builder.build(self.draft)
        else:
            self._pass_over(block)
        only_offers = isinstance(block, tree.Loop) and _holds(block, tree.Candidate)
        only_offers = only_offers and not _holds(block, (tree.Declaration, tree.Change, tree.Remove, tree.Import))
        if not (_holds(block, tree.Analysis) or only_offers or self.diagnostics.error_count):
            self.diagnostics.warn(block.span, "this block holds no analysis, and its changes end at its brace")

    def _pass_over(self, block: tree.Block) -> None:
        """Its body could not be checked, so a result or a candidate that is unknown below it is no news."""
        self.questions.figures.incomplete |= _holds(block, tree.Analysis)
        self.catalogue.is_open |= _holds(block, tree.Candidate) or block.text.lower().startswith("candidate")

    def _check_size(self, block: tree.Block, count: int) -> int:
        """Gives the number of runs, with those of the blocks around it."""
        what = "loops" if isinstance(block, tree.Loop) else "sweeps"
        if (runs := self._runs * count) > limits.ANALYSES:
            raise Mistake(block.span, f"these {what} come to {runs:,} runs; the limit is {limits.ANALYSES:,}")
        if self._walked > limits.STATEMENTS:
            if self.diagnostics.error_count:
                raise AlreadyReported
            raise Mistake(block.span, f"these {what} come to more than {limits.STATEMENTS:,} statements")
        return runs

    def _sweep(self, sweep: tree.Sweep) -> None:
        entities, is_sure = self._selected(sweep.selectors)
        prop = property_named(sweep.property, *changes.properties_of(entities))
        doubts = self.questions.figures.doubts
        values = sweep_values(sweep, prop, self.names.reader)
        notes = dict.fromkeys([doubt_note(sweep)] * (self.questions.figures.doubts > doubts))
        for value, span, swept in values:
            errors = self.diagnostics.error_count
            with self._inside(swept, self._check_size(sweep, len(values))):
                self.draft.notes |= notes
                if is_sure:
                    self.builder.warn_if_overridden(self.draft, entities, prop.name, "set", sweep.property.span)
                    given = Given({prop.name: value}, {prop.name: span})
                    caveats = changes.set_all(self.draft, entities, given, "sweep")
                    self.builder.tell(self.draft, (caveat._replace(span=sweep.property.span) for caveat in caveats))
                self.walk(sweep.body)
            if self.diagnostics.error_count > errors or self._must_stop():
                break

    def _pass(self, loop: tree.Loop, thing: Entity, runs: int, base: System | None) -> Catalogue:
        """Gives the candidates as they stand at its end."""
        name = thing.name or thing.kind
        with self._inside(Swept(loop.name.text, name, "", name, thing.key), runs):
            self._base = self._base or base
            self.walk(looping.for_thing(loop, thing, self.draft))
            return self.catalogue

    def _fitting(self, loop: tree.Loop, things: list[Entity]) -> Entity:
        """One for which the body has no mistake, if that is soon found. The rest may never be selected."""
        for thing in [*{thing.kind: thing for thing in reversed(things)}.values(), *things[1 : 1 + _TRIED]]:
            trial = self.fork()
            with trial._reporting():
                trial._pass(loop, thing, self._runs, None).check_unused(trial.draft, trial.builder, trial.names)
            if not trial.diagnostics.error_count:
                return thing
        return things[0]

    def _loop(self, loop: tree.Loop) -> None:
        first, errors, provisional = len(self.questions.steps), self.diagnostics.error_count, self.draft.provisional
        try:
            if loop.name.text in self.names.values or any(one.column == loop.name.text for one in self._passes):
                raise Mistake(loop.name.span, f"duplicate name: {loop.name.text} already names a value or a loop")
            things, is_sure = self._selected(loop.selectors)
            self.draft.provisional = provisional
            base = self.builder.build(self.draft) if _holds(loop, tree.Analysis) and not self._base else None
            things, passes = things if is_sure else [self._fitting(loop, things)], []
            for thing in things:
                passes.append(self._pass(loop, thing, self._check_size(loop, len(things)), base))
                if self.diagnostics.error_count > errors or self._must_stop():
                    raise AlreadyReported
        except Flaw:
            self._pass_over(loop)
            for step in self.questions.steps[first:]:
                if isinstance(step, Step) and step.name:
                    self.questions.named.pop(step.name, None)
            raise
        self.catalogue.is_open |= not is_sure and _holds(loop, tree.Candidate)
        for catalogue in passes:
            self.catalogue.adopt(catalogue)
        self.questions.figures.gather(self.questions.steps[first:], any_row=not is_sure)


def plan_text(
    text: str,
    name: str = "<script>",
    folder: Path | None = None,
    overrides: Mapping[str, str] | None = None,
    inputs: Inputs | None = None,
) -> Plan:
    """Paths in the text are relative to `folder`, or to the working directory."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Planner(overrides, inputs).feed(Source(name, text, folder / name if folder else None))


def plan_file(path: Path, overrides: Mapping[str, str] | None = None, inputs: Inputs | None = None) -> Plan:
    planner, nowhere = Planner(overrides, inputs), Source(str(path), "")
    try:
        source = planner.inputs.read_script(path, Span(nowhere, 0, 0))
    except Mistake as mistake:
        return Plan(nowhere, diagnostics=[mistake.diagnostic])
    return planner.feed(source)
