"""Candidates, the goal, and which plans are allowed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from reldsl.analyses.expectation import Expectation
from reldsl.base.arrays import Floats, Ints
from reldsl.model.system import System
from reldsl.model.tolerances import RELATIVE_NOISE

Choice: TypeAlias = int
# A choice must fit a machine's integer to be listed.
_MOST_BITS = 62


class Candidate(NamedTuple):
    """`touches` has the names of what it changes, or is None if that may depend on what else is built."""

    name: str
    cost: float
    requires: Choice
    excludes: Choice
    touches: frozenset[str] | None


class Built(NamedTuple):
    """`outages` are those that a security check has selected in it, if it selects any."""

    system: System
    outages: tuple[str, ...] | None


class Standard(NamedTuple):
    figure: str
    comparison: str
    target: float
    unit: str

    @property
    def is_ceiling(self) -> bool:
        return self.comparison.startswith("<")

    @property
    def test(self) -> Expectation:
        return Expectation(self.comparison, self.target)

    def shortfall(self, value: float) -> float:
        """0 if it is met, and otherwise the distance, as a share of the target if that is not 0."""
        if math.isnan(value):
            return math.inf
        return 0.0 if self.test.holds_for(value) else abs(value - self.target) / (self.target or 1.0) + RELATIVE_NOISE

    def __str__(self) -> str:
        return f"{self.figure} {self.comparison} {self.target:.6g} {self.unit}".strip()


@dataclass(frozen=True)
class Goal:
    """`objective` is the index to make least, or None for the cost."""

    objective: str | None
    standards: tuple[Standard, ...]
    budget: float | None

    @property
    def figures(self) -> list[str]:
        """The first is the one that tables and the curve show."""
        return list(dict.fromkeys(filter(None, [self.objective, *(one.figure for one in self.standards)])))

    def shortfall(self, values: Floats) -> float:
        """From the values [figure] of one plan."""
        return sum(one.shortfall(float(values[self.figures.index(one.figure)])) for one in self.standards)


def members(choice: Choice) -> Iterator[int]:
    return (at for at in range(choice.bit_length()) if choice >> at & 1)


def closures(candidates: Sequence[Candidate]) -> list[Choice]:
    """Each with all that it requires, directly or not."""
    found = []
    for at in range(len(candidates)):
        choice, new = 0, 1 << at
        while new:
            choice |= new
            for member in list(members(new)):
                new |= candidates[member].requires
            new &= ~choice
        found.append(choice)
    return found


class Problem:
    """`conflicts` are choices that turned out to be impossible together."""

    def __init__(self, candidates: Sequence[Candidate], goal: Goal) -> None:
        self.candidates, self.goal, self.count = candidates, goal, len(candidates)
        self.closures = closures(candidates)
        self.conflicts: list[Choice] = []
        self.most_cost = math.inf if goal.budget is None else goal.budget * (1 + RELATIVE_NOISE)

    def cost(self, choice: Choice) -> float:
        return math.fsum(self.candidates[at].cost for at in members(choice))

    def names(self, choice: Choice) -> list[str]:
        return [self.candidates[at].name for at in members(choice)]

    def label(self, choice: Choice) -> str:
        return " + ".join(self.names(choice)) or "nothing"

    def is_consistent(self, choice: Choice) -> bool:
        """Whether it could be built, whatever the cost."""
        chosen = [self.candidates[at] for at in members(choice)]
        is_coherent = not any(one.excludes & choice or one.requires & ~choice for one in chosen)
        return is_coherent and not any(choice & conflict == conflict for conflict in self.conflicts)

    def allows(self, choice: Choice) -> bool:
        return self.cost(choice) <= self.most_cost and self.is_consistent(choice)

    def without(self, choice: Choice, at: int) -> Choice:
        """Less this candidate, and those that require it."""
        return sum(1 << other for other in members(choice) if not self.closures[other] >> at & 1)

    def every_plan(self, most_cost: float, most: int) -> tuple[Ints, Floats] | None:
        """The allowed choices [plan] that cost no more, and their costs [plan]. None if there are over `most`."""
        if self.count > _MOST_BITS:
            return None
        plans, costs = np.zeros(1, dtype=np.int64), np.zeros(1)
        for at, candidate in enumerate(self.candidates):
            earlier = candidate.requires & ((1 << at) - 1)
            fits = (costs + candidate.cost <= most_cost) & (plans & candidate.excludes == 0)
            fits &= plans & earlier == earlier
            plans, costs = np.append(plans, plans[fits] | 1 << at), np.append(costs, costs[fits] + candidate.cost)
            if len(plans) > most:
                return None
        kept = np.ones(len(plans), dtype=bool)
        for at, closure in enumerate(self.closures):
            kept &= (plans >> at & 1 == 0) | (plans & closure == closure)
        return plans[kept], costs[kept]
