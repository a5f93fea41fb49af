"""Runs a checked plan."""

import time
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from reldsl import __version__
from reldsl.analyses.evaluator import Engines
from reldsl.analyses.expectation import Address, Expectation
from reldsl.analyses.merging import compare_scenarios
from reldsl.base import interruption
from reldsl.base.diagnostics import Diagnostic, Span
from reldsl.base.refusal import Refusal
from reldsl.checker.plan import Check, Item, Plan, Printing, Reference, Rest, Step, merged
from reldsl.engines.execution.compiling import told_to
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.results import Printed, Result, Verdict
from reldsl.model.system import System

BUG_STATUS = 70
BUG_HINT = (
    f"This is a bug in reldsl {__version__}, not a mistake of yours. Please report it with the script.\n"
    "  Set RELDSL_TRACEBACK=1 to see the details."
)


def bug_reason(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    where = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"internal error: {type(error).__name__}{where}: {str(error)[:300]}"


@dataclass(frozen=True, slots=True, kw_only=True)
class FigureVerdict(Verdict):
    """A verdict on a figure of a result, with what is needed to put it in words."""

    expectation: Expectation
    address: Address
    result: Result = field(compare=False, repr=False)


@dataclass
class Outcome:
    """All that a run gave. After a `failure` or Ctrl-C (`interrupted`) it holds what was finished by then.

    `systems` has the model that each result saw, in the same order. `bug` is the cause of a failure that is not the
    input's or the machine's. `warnings` are about how the work ran, or were found only once a result was known.
    """

    plan: Plan
    results: list[Result] = field(default_factory=list)
    systems: list[System] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    failure: Diagnostic | None = None
    interrupted: bool = False
    bug: Exception | None = None
    warnings: list[Diagnostic] = field(default_factory=list)
    printed: list[Printed] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return not (self.failure or self.interrupted)

    @property
    def why_incomplete(self) -> str:
        return self.failure.reason if self.failure else "the run was interrupted"

    @property
    def exit_status(self) -> int:
        if self.interrupted:
            return 130
        if self.failure:
            return BUG_STATUS if self.bug else 2
        return 0 if all(verdict.passed for verdict in self.verdicts) else 1

    def fail(self, span: Span, error: Exception) -> None:
        if self.failure:
            return
        if isinstance(error, Refusal):
            self.failure = Diagnostic(span, error.reason, error.hint)
        elif isinstance(error, MemoryError):
            self.failure = Diagnostic(span, "this analysis ran out of memory")
        else:
            self.failure, self.bug = Diagnostic(span, bug_reason(error), BUG_HINT), error


class Observer(Protocol):
    """It is told of each plan, of each step before it runs, and of that step's progress and warnings."""

    def begin(self, plan: Plan) -> None: ...
    def start(self, step: Step) -> None: ...
    def update(self, share: float, status: str) -> None: ...
    def warn(self, warning: Diagnostic) -> None: ...
    def tell(self, text: str) -> None: ...


def _describe_buses(result: Result, system: System) -> None:
    """Adds the labels and coordinates that any of its buses has to the table `buses`."""
    if table := result.tables.get("buses"):
        positions = (system.bus_position.get(str(name)) for name in table.columns["name"])
        buses = [None if at is None else system.buses[at] for at in positions]
        for column, unit in (("label", ""), ("latitude", "deg"), ("longitude", "deg")):
            cells = [getattr(bus, column, None) for bus in buses]
            if any(cell not in (None, "") for cell in cells):
                table.add(column, cells, unit)


def _location(step: Step) -> str:
    span = step.statement.span
    return f"{span.source.path.name if span.source.path else span.source.name}:{span.line}"


def _context(step: Step, on: Step | None = None) -> str | None:
    """The scenario, which is that of the result if it is `on` one, and the swept values."""
    words = [(on or step).scenario or "", *(f"{swept.column} {swept.text}" for swept in step.swept)]
    return ", ".join(filter(None, words)) or None


def _verdict(check: Check) -> Verdict:
    step, expectation, text = check.step, check.expectation, check.step.statement.text
    if not isinstance(check.of, Reference):
        passed, note = expectation.judge(check.of)
        return Verdict(text, passed, check.of, _location(step), _context(step), note, step.name)
    on, address = check.of
    result = on.known_result()
    assert result is not None
    found = address.figure_in(result)
    passed, note = expectation.judge(found, result.nothing_fails)
    parts = text, passed, found, _location(step), _context(step, on), note, step.name
    return FigureVerdict(*parts, expectation=expectation, address=address, result=result)


class Interpreter:
    """It leaves each result with its step, so that a later plan from the same planner can use it."""

    def __init__(self, runtime: Runtime | None = None, observer: Observer | None = None) -> None:
        self._runtime, self._observer = replace(runtime or Runtime(), warn=self._warn), observer
        if observer:
            self._runtime.on_progress = observer.update
        self._engines = Engines(self._runtime)

    def run(self, plan: Plan) -> Outcome:
        """Whatever ends it, the outcome has what was finished."""
        assert not plan.errors
        self._outcome = outcome = Outcome(plan)
        self._finished: list[Step] = []
        if self._observer:
            self._observer.begin(plan)
        with interruption.watching(), interruption.held(), self._runtime.keeping(), told_to(self._tell):
            if all(map(self._run_item, plan.steps[: plan.rest and plan.rest.start])) and plan.rest:
                self._attempt(partial(self._run_rest, plan.rest))
            return self._gathered(outcome)

    def _attempt(self, work: Callable[[], None]) -> bool:
        """Gives whether the run goes on."""
        try:
            interruption.interruptible(work)
        except KeyboardInterrupt:
            self._outcome.interrupted = True
        except Exception as error:
            self._outcome.fail(self._span, error)
        return self._outcome.is_complete

    def _run_item(self, item: Item) -> bool:
        self._span = (item if isinstance(item, Step) else item.step).statement.span
        return self._attempt(partial(self._take, item))

    def _run_rest(self, rest: Rest) -> None:
        outcome, told = self._outcome, {(one.span, one.reason) for one in self._outcome.plan.diagnostics}
        plan = rest.walk(self._run_item)
        for one in plan.diagnostics:
            if one.severity == "error":
                outcome.failure = outcome.failure or one
            elif (one.span, one.reason) not in told:
                self._add_warning(one)
        if outcome.is_complete:
            outcome.plan = replace(plan, diagnostics=outcome.plan.diagnostics)

    def abandon(self) -> Outcome:
        """For another thread, when `run` is stuck and the process is about to end."""
        outcome = self._gathered(replace(self._outcome, interrupted=True))
        if save := self._runtime.save:
            save()
        self._runtime.close()
        return outcome

    def _tell(self, text: str) -> None:
        """For what is no part of the outcome, which is the same on a first run as on any other."""
        if self._observer:
            self._observer.tell(text)

    def _warn(self, text: str) -> None:
        if all(text != earlier.reason for earlier in self._outcome.warnings):
            self._add_warning(Diagnostic(self._span, text, severity="warning"))

    def _add_warning(self, warning: Diagnostic) -> None:
        self._outcome.warnings.append(warning)
        if self._observer:
            self._observer.warn(warning)

    def _take(self, item: Item) -> None:
        if isinstance(item, Printing):
            step = item.step
            self._outcome.printed.append(Printed(step.statement.text, item.items, _location(step), _context(step)))
            return
        if isinstance(item, Check):
            self._outcome.verdicts.append(_verdict(item))
            return
        if self._runtime.checkpoint and not self._finished:
            from reldsl.engines.execution.checkpoint import check_folder

            check_folder(self._runtime.checkpoint)
        self._outcome.interrupted = self._run_step(item).partial
        self._finished.append(item)

    def _gathered(self, outcome: Outcome) -> Outcome:
        """With a result for each statement that ran. Runs that cannot be put side by side are given one by one."""
        runs: dict[tuple[int, ...], list[Step]] = {}
        for step in list(self._finished):
            if not step.is_hidden:
                runs.setdefault(step.position, []).append(step)
        planned = Counter(step.position for step in outcome.plan.steps if isinstance(step, Step))
        outcome = replace(outcome, results=[], systems=[])
        for position, steps in runs.items():
            results = [step.result for step in steps if step.result]
            try:
                results = [self._swept(steps, planned[position])] if steps[0].swept else results
            except Exception as error:
                outcome.fail(steps[0].statement.span, error)
            outcome.results += results
            outcome.systems += [step.request.system for step in steps[: len(results)] if step.request]
        try:
            if comparison := compare_scenarios(outcome.results):
                outcome.results.append(comparison)
                outcome.systems.append(outcome.plan.system)
        except Exception as error:
            outcome.fail(self._span, error)
        return outcome

    def _swept(self, steps: list[Step], planned: int) -> Result:
        result = merged(steps)
        what = "loop" if result.kind == "each" else "sweep"
        if len(steps) < planned:
            result.partial = True
            result.notes.insert(0, f"Partial: the {what} stopped after {len(steps):,} of its {planned:,} runs.")
        elif steps[-1].is_cut_short:
            result.partial = True
            result.notes.insert(0, f"Partial: the {what} may not have made all its runs.")
        return result

    def _run_step(self, step: Step) -> Result:
        assert step.request is not None
        if self._observer:
            self._observer.start(step)
        started, self._runtime.trials = time.perf_counter(), 0
        result = step.request.run(self._engines)
        result.name, result.statement, result.scenario = step.name, step.statement.text, step.scenario
        _describe_buses(result, step.request.system)
        result.notes += step.notes
        result.seconds = time.perf_counter() - started
        if result.partial:
            result.notes.insert(0, "Partial: the run was interrupted, and this is the estimate so far.")
        step.result = result
        return result
