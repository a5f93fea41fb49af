"""The tables of a plan: what is chosen, each candidate alone, and the curve of risk against spending."""

from collections.abc import Mapping

import numpy as np

from reldsl.analyses.planning.appraisal import Score, difference
from reldsl.analyses.planning.problem import Choice, Problem, members
from reldsl.base.names import name_order
from reldsl.engines.core.figures import descending
from reldsl.model.results import Figure, Table
from reldsl.model.tolerances import RELATIVE_NOISE

# Of `candidates`, with the index's unit to be filled in.
COLUMNS = {"cost": "$", "benefit": "{}", "benefit_per_cost": "{} per M$"}
_MILLION = 1e6


def _add(table: Table, column: str, figures: list[Figure], unit: str) -> None:
    table.add(column, [figure.value for figure in figures], unit)
    for field in ("stderr", "upper"):
        if any(cells := [getattr(figure, field) for figure in figures]):
            table.add(f"{column}_{field}", cells, unit)


class _Tables:
    def __init__(self, problem: Problem, scores: Mapping[Choice, Score]) -> None:
        self.problem, self.scores, self.first = problem, scores, problem.goal.figures[0]
        self.unit = scores[0].figures[self.first].unit
        self.sign = 1 if problem.goal.objective or problem.goal.standards[0].is_ceiling else -1

    def _benefit(self, without: Choice, choice: Choice) -> Figure:
        if without not in self.scores or choice not in self.scores:
            return Figure(None)
        more, less = (without, choice)[:: self.sign]
        return difference(self.scores[more], self.scores[less], self.first)

    def _add_figures(self, table: Table, choices: list[Choice]) -> None:
        for name in self.problem.goal.figures:
            figures = [self.scores[one].figures[name] if one in self.scores else Figure(None) for one in choices]
            _add(table, name, figures, self.scores[0].figures[name].unit)

    def chosen(self, winner: Choice) -> Table:
        """`worth` is what would be lost by leaving it out, with whatever requires it."""
        problem = self.problem
        built = sorted(members(winner), key=lambda at: name_order(problem.candidates[at].name))
        table = Table.named([problem.candidates[at].name for at in built])
        table.add("cost", [problem.candidates[at].cost for at in built], "$")
        _add(table, "worth", [self._benefit(problem.without(winner, at), winner) for at in built], self.unit)
        return table

    def candidates(self, winner: Choice) -> Table:
        """Each with what it requires, whose cost counts too."""
        problem, alone = self.problem, self.problem.closures
        table = Table.named([one.name for one in problem.candidates])
        costs, benefits = [problem.cost(choice) for choice in alone], [self._benefit(0, choice) for choice in alone]
        table.add("cost", costs, "$")
        self._add_figures(table, alone)
        _add(table, "benefit", benefits, self.unit)
        ratios = [
            Figure(None)
            if not cost or one.value is None
            else Figure(one.value * _MILLION / cost, "", one.stderr and one.stderr * _MILLION / cost)
            for one, cost in zip(benefits, costs, strict=True)
        ]
        _add(table, "benefit_per_cost", ratios, COLUMNS["benefit_per_cost"].format(self.unit).strip())
        table.add("chosen", [bool(winner >> at & 1) for at in range(problem.count)])
        if any(one.requires for one in problem.candidates):
            table.add("with", [" + ".join(problem.names(choice & ~(1 << at))) for at, choice in enumerate(alone)])
        with np.errstate(all="ignore"):
            return table.reordered(descending(np.array([one.value for one in benefits], dtype=float) / costs))

    def curve(self, winner: Choice | None, reach: float) -> Table:
        """The plans that do better than any cheaper one that was evaluated, and the winner."""
        risks = {choice: self.sign * score.rows[self.first][0] for choice, score in self.scores.items()}
        costs = {choice: self.problem.cost(choice) for choice in risks}
        points, least = [], np.inf
        for choice in sorted(risks, key=lambda choice: (costs[choice], risks[choice], choice.bit_count())):
            is_better = risks[choice] + RELATIVE_NOISE * abs(risks[choice]) < least
            if choice == winner or (is_better and costs[choice] <= reach * (1 + RELATIVE_NOISE)):
                points.append(choice)
                least = min(least, risks[choice])
        table = Table.named([f"{number}" for number in range(len(points))])
        table.add("cost", [costs[choice] for choice in points], "$")
        self._add_figures(table, points)
        table.add("chosen", [choice == winner for choice in points])
        table.add("build", [self.problem.label(choice) for choice in points])
        return table


def tables_of(
    problem: Problem, scores: Mapping[Choice, Score], winner: Choice | None, reach: float
) -> dict[str, Table]:
    tables = _Tables(problem, scores)
    return {
        "chosen": tables.chosen(winner or 0),
        "candidates": tables.candidates(winner or 0),
        "curve": tables.curve(winner, reach),
    }
