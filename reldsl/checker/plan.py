"""A script that has been checked: every analysis with the model that it will see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from reldsl.analyses.expectation import Address, Expectation
from reldsl.analyses.merging import Swept, merge_loop, merge_sweep
from reldsl.analyses.request import Promise, Request
from reldsl.base.diagnostics import Diagnostic, Source
from reldsl.engines.methods import Setup
from reldsl.model.components import Profile
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.syntax import tree


@dataclass(eq=False)
class Step:
    """One run of one analysis. In a script with mistakes, `request` and `promise` may be None.

    `setup` is set for an `assess`. `position` is the same for every run of a statement within one sweep.
    `notes` are for its result: they say where the changes above it did less than they seem to.

    In a loop, `base` is the same analysis of the model before the loop. One that `is_hidden` runs only to be that.
    Below the loop, a step with `runs` stands for all its passes, and does not run. A `provisional` one was checked on
    a model that waits for a result. A second walk that stops in a loop or a sweep leaves its steps `is_cut_short`.
    """

    statement: tree.Analysis
    scenario: str | None
    swept: tuple[Swept, ...]
    position: tuple[int, ...]
    request: Request | None = None
    promise: Promise | None = None
    setup: Setup | None = None
    notes: tuple[str, ...] = ()
    base: "Step | None" = None
    is_hidden: bool = False
    runs: tuple["Step", ...] = ()
    provisional: bool = False
    is_cut_short: bool = False
    result: Result | None = None

    @property
    def name(self) -> str | None:
        return self.statement.label.text if self.statement.label else None

    def known_result(self) -> Result | None:
        """None until it has run."""
        if self.runs and self.result is None and all(run.result for run in self.runs):
            self.result = merged(list(self.runs), len(self.swept))
        return self.result


def merged(steps: list[Step], depth: int = 0) -> Result:
    """The runs of one statement side by side, over all but the outermost `depth` sweeps and loops."""
    runs = [(step.swept[depth:], step.result) for step in steps if step.result]
    if any(swept.thing for swept in runs[0][0]):
        return merge_loop(runs, [step.base.result if step.base else None for step in steps])
    return merge_sweep(runs)


class Reference(NamedTuple):
    on: Step
    address: Address


@dataclass(eq=False)
class Check:
    """One `expect`, of a figure in an earlier result or of a value."""

    step: Step
    of: Reference | Figure
    expectation: Expectation


@dataclass(eq=False)
class Printing:
    step: Step
    items: tuple[str | Figure, ...]


Item: TypeAlias = Step | Check | Printing


class Rest(NamedTuple):
    """The steps from `start` on were checked without the results that they use.

    Once those before have run, `walk` checks the rest of the script again. It hands each new step to be run before it
    goes on, and stops at a mistake or when that gives False. It gives the plan as it then is.
    """

    start: int
    walk: Callable[[Callable[[Item], bool]], "Plan"]


class About(NamedTuple):
    """What the `study` statements say. `text` has a paragraph an item, and `answer` holds names of results."""

    title: str = ""
    question: str = ""
    text: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    answer: tuple[str, ...] = ()


@dataclass
class Plan:
    """`system` is the model at the end of the script. `notes` say what imports left out or approximated."""

    source: Source
    steps: list[Item] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    system: System = field(default_factory=System)
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)
    rest: Rest | None = None
    about: About = About()  # noqa: RUF009  (frozen)

    @property
    def errors(self) -> list[Diagnostic]:
        return [found for found in self.diagnostics if found.severity == "error"]
