"""A script that has been checked: every analysis with the model that it will see."""

from dataclasses import dataclass, field
from pathlib import Path

from reldsl.analyses.expectation import Expectation
from reldsl.analyses.merging import Swept
from reldsl.analyses.request import Promise, Request
from reldsl.base.diagnostics import Diagnostic, Source
from reldsl.engines.methods import Setup
from reldsl.model.components import Profile
from reldsl.model.system import System
from reldsl.syntax import tree


@dataclass(eq=False)
class Step:
    """One run of one analysis. In a script with mistakes, `request` and `promise` may be None.

    `setup` is set for an `assess`. `position` is the same for every run of a statement within one sweep.
    `notes` are for its result: they say where the changes above it did less than they seem to.
    """

    statement: tree.Analysis
    scenario: str | None
    swept: tuple[Swept, ...]
    position: tuple[int, ...]
    request: Request | None = None
    promise: Promise | None = None
    setup: Setup | None = None
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str | None:
        return self.statement.label.text if self.statement.label else None


@dataclass(eq=False)
class Check:
    """One `expect`, on the result of an earlier step."""

    step: Step
    on: Step
    expectation: Expectation


@dataclass
class Plan:
    """`system` is the model at the end of the script. `notes` say what imports left out or approximated."""

    source: Source
    steps: list[Step | Check] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    system: System = field(default_factory=System)
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)

    @property
    def errors(self) -> list[Diagnostic]:
        return [found for found in self.diagnostics if found.severity == "error"]
