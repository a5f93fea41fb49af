"""A check that builds no model, for a study that is too large to check in full at every keystroke."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace

from reldsl.base.diagnostics import Diagnostic, Source, Span
from reldsl.base.inputs import Inputs
from reldsl.checker.own_names import with_own_names
from reldsl.checker.plan import Plan, Step
from reldsl.checker.planner import Planner
from reldsl.syntax import tree

Known = Mapping[Hashable, Step]


def _key(step: Step) -> Hashable:
    return step.statement.text, tuple(one.text for one in step.swept)


def known_steps(plan: Plan) -> Known:
    return {_key(step): step for step in plan.steps if isinstance(step, Step) and not step.is_hidden}


class Skimmer(Planner):
    """An analysis that reads as it did in the last full check is taken to give what it gave then."""

    def __init__(self, inputs: Inputs, known: Known) -> None:
        super().__init__(inputs=inputs)
        self._known = known

    def _take(self, statement: tree.Statement) -> None:
        if not isinstance(statement, tree.Analysis):
            return super()._take(statement)
        step = Step(statement, " / ".join(self._scenarios) or None, self._swept, self._position)
        if not (known := self._known.get(_key(step))):
            return super()._take(statement)
        step.request, step.promise, step.setup = known.request, known.promise, known.setup
        self.questions.steps.append(step)
        if step.name:
            self.questions.named[step.name] = step
        for candidate in self.catalogue.declared.values() if isinstance(statement, tree.Plan) else ():
            candidate.is_planned = True

    def _plan(self, source: Source, first: int) -> Plan:
        for entity in self.draft:
            if entity.span.source.name == source.name and not self._must_stop():
                self.builder._check_references(self.draft, entity)
        return Plan(source, diagnostics=[with_own_names(one, self.draft) for one in self.diagnostics.in_order()])


def _shared(one: str, other: str) -> int:
    """How many characters they start with in common."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))


def still_standing(found: list[Diagnostic], old: Source, new: Source) -> Iterator[Diagnostic]:
    """The messages on a script that are not on the lines that were edited, at their new places."""
    start = _shared(old.text, new.text)
    end = len(old.text) - _shared(old.text[start:][::-1], new.text[start:][::-1])
    grown = len(new.text) - len(old.text)
    # Whole lines that are put in or taken out touch no other.
    is_whole = all(text[at - 1 : at] in "\n" for text, at in ((old.text, end), (new.text, end + grown)))
    first, last = Span(old, start, start).whole_line().start, end if is_whole else Span(old, end, end).whole_line().end
    for one in (one for one in found if one.span.source.name == old.name):
        if one.span.end <= first or one.span.start >= last:
            shift = 0 if one.span.end <= first else grown
            yield replace(one, span=Span(new, one.span.start + shift, one.span.end + shift))
