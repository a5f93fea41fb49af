"""The statements accepted so far. Each is tried on a copy, so one that fails or is interrupted changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from reldsl.analyses.merging import compare_scenarios
from reldsl.base.diagnostics import Diagnostic, Fault, Source
from reldsl.checker.plan import Plan, Step
from reldsl.checker.planner import Planner, plan_text
from reldsl.engines.execution.identity import fingerprint
from reldsl.interpreter import Interpreter, Outcome
from reldsl.model.system import System
from reldsl.repl.paths import moved
from reldsl.syntax import tree
from reldsl.syntax.formatting import format_text, statements_of

INPUT = "<input>"


@dataclass(eq=False)
class Accepted:
    """`above` is the comments and blank lines that were typed before it."""

    source: Source
    above: str
    planner: Planner
    outcome: Outcome


@dataclass
class Attempt:
    """`outcome` is None if it did not pass its checks. `notes` and `diagnostics` hold only what is news."""

    source: Source
    diagnostics: list[Diagnostic]
    outcome: Outcome | None = None
    notes: list[str] = field(default_factory=list)
    accepted: bool = False

    @property
    def missing_names(self) -> set[str]:
        """The names that it needs declared, if it is a declaration and nothing else is wrong with it."""
        errors = [one for one in self.diagnostics if one.severity == "error"]
        if not errors or any(error.fault is not Fault.UNKNOWN_NAME for error in errors):
            return set()
        declaring = tree.Declaration | tree.Let | tree.Import | tree.Include
        if not all(isinstance(statement, declaring) for statement in statements_of(self.source)):
            return set()
        return {error.span.text.removeprefix('"').removesuffix('"').replace('""', '"') for error in errors}


def _models(plan: Plan) -> Iterator[System]:
    """As far as they are known before it runs."""
    steps = plan.steps[: plan.rest and plan.rest.start]
    yield from (step.request.system for step in steps if isinstance(step, Step) and step.request)
    if not plan.rest:
        yield plan.system


class Session:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter, self._empty = interpreter, Planner()
        self.history: list[Accepted] = []

    @property
    def planner(self) -> Planner:
        return self.history[-1].planner if self.history else self._empty

    @property
    def system(self) -> System:
        return self.history[-1].outcome.plan.system if self.history else System()

    def meanings(self, names: set[str]) -> int:
        """How many things and values go by these names."""
        draft, values = self.planner.draft, self.planner.names.values
        return sum((name in values) + sum(bool(draft.named(space, name)) for space in draft.spaces) for name in names)

    def attempt(self, source: Source, above: str = "") -> Attempt:
        planner = self.planner.fork()
        plan = planner.feed(source, more_to_come=True)
        earlier = {(one.span, one.reason) for one in self.history[-1].outcome.plan.diagnostics} if self.history else ()
        attempt = Attempt(source, [one for one in plan.diagnostics if (one.span, one.reason) not in earlier])
        if not plan.errors:
            attempt.notes = plan.notes[len(self.planner.notes) :]
            attempt.outcome = outcome = self._interpreter.run(plan)
            attempt.accepted = not (outcome.failure or outcome.interrupted)
            if attempt.accepted:
                self.history.append(Accepted(source, above, planner, outcome))
        return attempt

    def script(self, folder: Path) -> str:
        """As it must read if it is saved in `folder`."""
        texts = (one.above + moved(one.source, folder).strip("\n") + "\n" for one in self.history)
        return format_text("".join(texts))

    def is_reproduced_by(self, script: str, folder: Path) -> bool:
        """A script sees a `let` from above its line, which the prompt cannot. That can change what a name means."""
        again = plan_text(script, INPUT, folder)
        pairs = zip(_models(again), _models(self.outcome().plan), strict=False)
        return not again.errors and all(fingerprint(one) == fingerprint(other) for one, other in pairs)

    def outcome(self) -> Outcome:
        """Everything so far, as one run of the saved script would give it."""
        source, planner = Source(INPUT, self.script(Path())), self.planner
        steps = list(planner.questions.steps)
        plan = Plan(source, steps, system=self.system, inputs=planner.inputs.hashes, notes=planner.notes)
        whole = Outcome(replace(plan, about=planner.about))
        for one in self.history:
            whole.verdicts += one.outcome.verdicts
            whole.printed += one.outcome.printed
            for result, system in zip(one.outcome.results, one.outcome.systems, strict=True):
                if result.kind != "comparison":
                    whole.results.append(result)
                    whole.systems.append(system)
        if comparison := compare_scenarios(whole.results):
            whole.results.append(comparison)
            whole.systems.append(self.system)
        return whole
