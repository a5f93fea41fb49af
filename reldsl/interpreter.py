"""Runs a checked plan."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.merging import Swept, compare_scenarios, merge_sweep
from reldsl.base.diagnostics import Diagnostic
from reldsl.base.refusal import Refusal
from reldsl.checker.plan import Check, Plan, Step
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.results import Result, Verdict
from reldsl.model.system import System


@dataclass
class Outcome:
    """All that a run gave. After a `failure` or Ctrl-C (`interrupted`) it holds what was finished by then.

    `systems` has the model that each result saw, in the same order.
    """

    plan: Plan
    results: list[Result] = field(default_factory=list)
    systems: list[System] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    failure: Diagnostic | None = None
    interrupted: bool = False

    @property
    def exit_status(self) -> int:
        if self.interrupted:
            return 130
        return 2 if self.failure else 0 if all(verdict.passed for verdict in self.verdicts) else 1


def _describe_buses(result: Result, system: System) -> None:
    """Adds the labels and coordinates that any of its buses has to the table `buses`."""
    if table := result.tables.get("buses"):
        buses = [system.by_key.get(f"bus {name}") for name in table.columns["name"]]
        for column, unit in (("label", ""), ("latitude", "deg"), ("longitude", "deg")):
            cells = [getattr(bus, column, None) for bus in buses]
            if any(cell not in (None, "") for cell in cells):
                table.add(column, cells, unit)


class Interpreter:
    """It remembers its results, so that a later plan from the same planner can `expect` things of them.

    `on_start` is told each step before it runs.
    """

    def __init__(self, runtime: Runtime | None = None, on_start: Callable[[Step], None] = lambda step: None) -> None:
        self._engines, self._on_start = Engines(runtime or Runtime()), on_start
        self._results: dict[Step, Result] = {}

    def run(self, plan: Plan) -> Outcome:
        assert not plan.errors
        outcome = Outcome(plan)
        runs: dict[tuple[int, ...], list[tuple[tuple[Swept, ...], Result]]] = {}
        for item in plan.steps:
            if isinstance(item, Check):
                outcome.verdicts.append(self._judge(item))
                continue
            assert item.request is not None
            try:
                result = self._run_step(item)
            except Refusal as refusal:
                outcome.failure = Diagnostic(item.statement.span, refusal.reason, refusal.hint)
            except MemoryError:
                outcome.failure = Diagnostic(item.statement.span, "this analysis ran out of memory")
            except KeyboardInterrupt:
                outcome.interrupted = True
            else:
                if item.position not in runs:
                    outcome.systems.append(item.request.system)
                runs.setdefault(item.position, []).append((item.swept, result))
                outcome.interrupted = result.partial
            if outcome.failure or outcome.interrupted:
                break
        outcome.results = [merge_sweep(group) if group[0][0] else group[0][1] for group in runs.values()]
        if comparison := compare_scenarios(outcome.results):
            outcome.results.append(comparison)
            outcome.systems.append(plan.system)
        return outcome

    def _run_step(self, step: Step) -> Result:
        assert step.request is not None
        self._on_start(step)
        started = time.perf_counter()
        result = step.request.run(self._engines)
        result.name, result.statement, result.scenario = step.name, step.statement.text, step.scenario
        _describe_buses(result, step.request.system)
        result.notes += step.notes
        result.seconds = time.perf_counter() - started
        if result.partial:
            result.notes.insert(0, "Partial: the run was interrupted, and this is the estimate so far.")
        self._results[step] = result
        return result

    def _judge(self, check: Check) -> Verdict:
        step = check.step
        found = check.expectation.figure_in(self._results[check.on])
        passed, note = check.expectation.judge(found)
        context = [check.on.scenario or "", *(f"{swept.column} {swept.text}" for swept in step.swept)]
        span = step.statement.span
        location = f"{span.source.path.name if span.source.path else span.source.name}:{span.line}"
        return Verdict(
            step.statement.text, passed, found, location, ", ".join(filter(None, context)) or None, note, step.name
        )
