"""What every analysis is checked for: its options, the method that answers it, its indices and its place."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from reldsl.base.diagnostics import AlreadyReported, Flaw, Mistake, suggest
from reldsl.base.refusal import Refusal
from reldsl.checker.candidates import Catalogue
from reldsl.checker.declaring import read_pairs
from reldsl.checker.draft import Draft
from reldsl.checker.named_values import NamedValues
from reldsl.checker.plan import Step
from reldsl.checker.selectors import look_up, select_all
from reldsl.checker.words import check_offered, index_named
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.methods import Setup, methods_for
from reldsl.model.indices import Index
from reldsl.model.places import Place, places_in
from reldsl.model.timeline import timeline_of
from reldsl.schema.options import OPTIONS
from reldsl.syntax import tree
from reldsl.syntax.tree import Name

if TYPE_CHECKING:
    from reldsl.checker.questions import Questions

_MOST_NOTES = 20


def is_security(statement: tree.Statement) -> bool:
    return isinstance(statement, tree.Assess) and statement.subject.text.lower() == "security"


class Asking:
    """One analysis. Its parts are checked one by one, so that each mistake in it is reported."""

    def __init__(
        self, questions: "Questions", step: Step, draft: Draft, names: NamedValues, catalogue: Catalogue
    ) -> None:
        self.questions, self.step, self.draft, self.catalogue = questions, step, draft, catalogue
        self.names, self.reader, self._waits = names, names.reader, names.figures.waits
        self.diagnostics, builder = questions.diagnostics, questions.builder
        self.system = builder.build(draft)
        self.lost, self.flawed = builder.lost, builder.flawed or draft.provisional
        step.provisional = self.flawed and bool(self._waits)
        self.failed = False
        self._note(builder.notes)

    def _note(self, notes: tuple[str, ...]) -> None:
        new = [note for note in notes if note not in self.step.notes]
        more = f"There are {len(new) - _MOST_NOTES:,} more such notes: see the warnings."
        self.step.notes += (*new[:_MOST_NOTES], *[more] * (len(new) > _MOST_NOTES))

    def _attempt(self, action: Any, *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Flaw as flaw:
            self.diagnostics.report(flaw)
        self.failed = True
        return None

    def _stop_if_failed(self) -> None:
        if self.failed or self.lost:
            raise AlreadyReported

    def _options(self, names: tuple[str, ...], owner: str) -> dict[str, Any]:
        allowed = {name: OPTIONS[name] for name in names}
        given = read_pairs(self.step.statement.pairs, allowed, owner, self.reader, self.diagnostics, "option")
        self.failed |= given.flawed
        return given.values

    def _outages_in(self, draft: Draft, statement: tree.Assess) -> tuple[str, ...] | None:
        if statement.selectors is None:
            return None
        return tuple(entity.key for entity in select_all(draft, statement.selectors, self.names))

    def _setup(self, statement: tree.Question, subject: str = "generation") -> Setup:
        """The method of the `assess` that `using` names, or of the latest one. `validate` needs load points."""
        found: Step | None
        if statement.using:
            found = self.questions.named.get(statement.using.text)
            if found is None and not self.questions.incomplete:
                hint = suggest(statement.using.text, self.questions.named)
                raise Mistake(statement.using.span, f"there is no result named {statement.using.text} above", hint)
            if found and is_security(found.statement):
                reason = f"{found.name} is an `assess security`, which has no probabilities to give this from"
                raise Mistake(statement.using.span, reason)
            if found and not isinstance(found.statement, tree.Assess):
                raise Mistake(statement.using.span, f"{found.name} is not an `assess`, so it has no method to use")
        else:
            steps = self.questions.latest_first()
            assessed = (s for s in steps if isinstance(s.statement, tree.Assess) and not is_security(s.statement))
            found = next(
                (s for s in assessed if subject == "generation" or not s.setup or s.setup.method.subject == subject),
                None,
            )
            if found is None and not self.questions.incomplete:
                return Setup(methods_for(subject)[0], origin=f"assess {subject} (the default)")
        if found is None or found.setup is None or (self.questions.incomplete and not statement.using):
            raise AlreadyReported
        return replace(found.setup, origin=found.statement.text)

    def _common(
        self, statement: tree.Question, names: tuple[Name, ...]
    ) -> tuple[Setup, Capabilities, tuple[Index, ...], Place | None]:
        indices = [self._attempt(index_named, name) for name in names]
        setup = self._attempt(self._setup, statement)
        if statement.place:
            self._attempt(look_up, self.draft, statement.place.kind, statement.place.name)
        self._stop_if_failed()
        try:
            capabilities = setup.capabilities(self.system)
        except Refusal:
            if any(isinstance(s, Step) and s.setup and s.promise is None for s in self.questions.steps):
                raise AlreadyReported from None
            raise
        if not self.flawed:
            for name, index in zip(names, indices, strict=True):
                self._attempt(check_offered, name, index, setup, capabilities)
        place = self._attempt(self._place, statement.place, setup, capabilities) if statement.place else None
        self._stop_if_failed()
        return setup, capabilities, tuple(dict.fromkeys(indices)), place

    def _place(self, written: tree.Place, setup: Setup, capabilities: Capabilities) -> Place:
        place = Place(written.kind, written.name.text)
        if not capabilities.has_places:
            hint = "put `assess composite` above, or name one with `using`"
            raise Mistake(
                written.name.span, f"{setup} ignores the network, so it has no figures for one {place.kind}", hint
            )
        if not self.flawed and not places_in(self.system, timeline_of(self.system), place).any():
            raise Mistake(written.name.span, f"{place.kind} {place.name} has no load, so it cannot lose any")
        return place
