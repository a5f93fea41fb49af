"""The search for the best plan: greedy starts, proposals from a fitted model, and a proof where one is within reach."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle, islice

import numpy as np

from reldsl.analyses.planning.problem import Choice, Problem, members
from reldsl.analyses.planning.surrogate import MARGIN, OBJECTIVE, Surrogate
from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.model.tolerances import RELATIVE_NOISE, TINY

# So few plans are all evaluated, with no search.
_FEW_PLANS = 64
_MOST_LISTED = 200_000
# A candidate is idle if its benefit alone is below this share of the greatest.
_IDLE = 0.05
# Each round proposes so many plans, within the next of these distances of the best. 0 is any distance.
_PROPOSALS, _RADII = 5, (0, 3, 4, 2, 6)
_PATIENCE = 2 * len(_RADII)
_CURVE_POINTS = 8
# The logarithm by which a plan must be predicted worse, to be evaluated as a bound on its parts.
_SAFE_MARGIN = 0.03
_REFIT_EVERY = 200


class _Spent(Exception):
    """No evaluation is left."""


def _is_less(one: float, other: float) -> bool:
    return one < other and not math.isclose(one, other, rel_tol=RELATIVE_NOISE)


class Search:
    """`appraise` gives a plan's values [figure], or None if it cannot be built. `values` keeps them.

    Adding a `monotone` candidate never makes a figure worse. `is_complete` says that every allowed plan has been
    evaluated, or ruled out by that.
    """

    def __init__(self, problem: Problem, appraise: Callable[[Choice], Floats | None], monotone: Choice) -> None:
        self.problem, self.goal, self._appraise, self.monotone = problem, problem.goal, appraise, monotone
        self.values: dict[Choice, Floats] = {}
        self._standing: dict[Choice, tuple[float, float, float]] = {}
        self.best: Choice = 0
        self.most, self.is_complete = math.inf, False

    @property
    def _left(self) -> float:
        return self.most - len(self.values)

    def standing(self, choice: Choice) -> tuple[float, float, float]:
        """How far it falls short of the standards, its objective and its cost. Less is better, in that order."""
        return self._standing[choice]

    def _is_better(self, choice: Choice, other: Choice) -> bool:
        for own, theirs in zip(self._standing[choice], self._standing[other], strict=True):
            if _is_less(own, theirs) or _is_less(theirs, own):
                return own < theirs
        return choice.bit_count() < other.bit_count()

    def evaluate(self, choice: Choice) -> bool:
        """Gives whether it can be built. It need not be within the budget."""
        if choice in self.values or not self.problem.is_consistent(choice):
            return choice in self.values
        if self._left <= 0:
            raise _Spent
        if (values := self._appraise(choice)) is None:
            return False
        cost = self.problem.cost(choice)
        objective = float(np.nan_to_num(values[0], nan=math.inf, posinf=math.inf)) if self.goal.objective else cost
        self.values[choice], self._standing[choice] = values, (self.goal.shortfall(values), objective, cost)
        if cost <= self.problem.most_cost and self._is_better(choice, self.best):
            self.best = choice
        return True

    def _gain(self, before: Choice, after: Choice) -> float:
        """Towards the standards until they are met, and then in the objective."""
        which = 0 if self._standing[before][0] > 0 else 1
        old, new = self._standing[before], self._standing[after]
        return (
            0.0 if new[0] > old[0] or not _is_less(new[which], old[which]) else min(old[which] - new[which], 1 / TINY)
        )

    def _teams(self) -> list[Choice]:
        """Candidates that do little alone and much together, as the lines of a new corridor do."""
        gains = {one: self._gain(0, one) for one in self.problem.closures if one in self.values}
        idle = [one for one, gain in gains.items() if gain <= _IDLE * max(gains.values())]
        teams: list[Choice] = []
        while len(idle) > 1 and self._left > 4 * len(idle):
            team = 0
            for one in idle:
                team |= one if self.problem.is_consistent(team | one) else 0
            if not self.evaluate(team) or (gain := self._gain(0, team)) <= 2 * sum(gains[one] for one in idle):
                break
            for at in sorted(members(team), key=lambda at: -self.problem.candidates[at].cost):
                smaller = self.problem.without(team, at)
                if self.evaluate(smaller) and self._gain(0, smaller) > gain / 3:
                    team = smaller
            teams.append(team)
            idle = [one for one in idle if not one & team]
        return teams

    def _greedy(self, moves: list[Choice], per_cost: bool) -> None:
        """Adds the best move while one helps. If evaluations are scarce, only those that last did well are tried."""
        problem, choice = self.problem, 0
        total = problem.cost((1 << problem.count) - 1)
        steps = max(1.0, problem.count * min(1.0, problem.most_cost / total if total else 1.0))
        width, merits = int(max(3, min(len(moves), self._left / 2 / steps))), dict.fromkeys(moves, math.inf)
        while True:
            open_ = [move for move in merits if move & ~choice and problem.allows(choice | move)]
            open_.sort(key=lambda move: -merits[move])
            tried = [move for move in (open_[:width] if choice else open_) if self.evaluate(choice | move)]
            for move in tried:
                price = max(problem.cost(move & ~choice), TINY) if per_cost else 1.0
                merits[move] = self._gain(choice, choice | move) / price
            if not tried or merits[move := max(tried, key=merits.__getitem__)] <= 0:
                return
            choice |= move

    def _most_cost(self) -> float:
        """Of a plan that could be better than the best."""
        shortfall, objective, cost = self._standing[self.best]
        if shortfall == 0 and (self.goal.objective is None or objective == 0):
            return cost * (1 - RELATIVE_NOISE) - TINY
        return self.problem.most_cost

    def _look_around(self, choice: Choice) -> None:
        """Each candidate dropped and, if evaluations are plenty, each added."""
        for at, closure in enumerate(self.problem.closures):
            if choice >> at & 1:
                self.evaluate(self.problem.without(choice, at))
            elif self._left > 4 * self.problem.count:
                self.evaluate(choice | closure)

    def _propose(self) -> None:
        failures = 0
        for radius in cycle(_RADII):
            centre = self.best
            self._look_around(centre)
            if self.best == centre and self._most_cost() >= 0:
                model = Surrogate(self.problem, self.values, centre)
                for choice in islice(model.proposals(self._most_cost(), radius or self.problem.count), _PROPOSALS):
                    self.evaluate(choice)
            failures = failures + 1 if self.best == centre else 0
            if failures == _PATIENCE:
                return

    def reach(self) -> float:
        """The most spending that the curve shows."""
        shortfall, _, cost = self._standing[self.best]
        whole = self.problem.cost((1 << self.problem.count) - 1)
        return min(whole, 2 * (self.goal.budget or cost)) if not shortfall and (self.goal.budget or cost) else whole

    def _trace_curve(self) -> None:
        sign = 1 if self.goal.objective or self.goal.standards[0].is_ceiling else 0
        for spending in np.linspace(0, self.reach(), _CURVE_POINTS + 1)[1:] if sign else ():
            within = (choice for choice, standing in self._standing.items() if standing[2] <= spending)
            model = Surrogate(self.problem, self.values, min(within, key=lambda choice: self.values[choice][0]))
            for choice in islice(model.proposals(spending, self.problem.count, for_curve=True), 1):
                self.evaluate(choice)

    def _ruled_out(self, plans: Ints, costs: Floats, choice: Choice) -> Flags:
        """Those of these [plan] that cannot beat the best, given this evaluated one. `costs` is [plan]."""
        own, best = self._standing[choice], self._standing[self.best]
        is_worse = own[0] > 0 or (self.goal.objective is not None and not best[0] and _is_less(best[1], own[1]))
        is_no_better = self.goal.objective is not None and not best[0] and not _is_less(own[1], best[1])
        if not self.monotone or not (is_worse or is_no_better):
            return np.asarray(plans == choice)
        parts = (plans | (choice & self.monotone)) == choice
        return np.asarray(parts if is_worse else parts & (costs >= best[2]) | (plans == choice))

    def _grown(self, choice: Choice, model: Surrogate) -> Choice:
        """With all that can be added while it is still predicted to lose. If it does, it rules out many more."""
        has_risk = self.goal.objective is not None and not self._standing[self.best][0]
        while True:
            larger = (choice | 1 << at for at in members(self.monotone & ~choice))
            if not (options := [one for one in larger if one not in self.values and self.problem.is_consistent(one)]):
                return choice
            predicted = model.predicted(options)
            losing = predicted[:, MARGIN] if self.goal.standards else np.full(len(options), -np.inf)
            if has_risk:
                losing = np.maximum(losing, predicted[:, OBJECTIVE] - model.at_centre[OBJECTIVE])
            if losing.max() <= _SAFE_MARGIN:
                return choice
            choice = options[int(losing.argmax())]

    def _open_plans(self, plans: Ints, costs: Floats) -> tuple[Ints, Floats]:
        """Those [plan] that may still be better than the best, and their costs [plan]."""
        kept = (costs <= self._most_cost()) & ~np.isin(plans, list(self.values))
        for conflict in self.problem.conflicts:
            kept &= plans & conflict != conflict
        plans, costs = plans[kept], costs[kept]
        for choice in sorted(self.values, key=int.bit_count, reverse=True) if self.monotone else ():
            kept = ~self._ruled_out(plans, costs, choice)
            plans, costs = plans[kept], costs[kept]
        return plans, costs

    def _prove(self) -> bool:
        """Goes through the plans that are left, unless they are plainly too many. Gives whether none is left."""
        if (listed := self.problem.every_plan(self._most_cost(), _MOST_LISTED)) is None:
            return False
        plans, costs = self._open_plans(*listed)
        is_largest = np.ones(len(plans), dtype=bool)
        for at in members(self.monotone):
            is_largest &= (plans >> at & 1 == 1) | ~np.isin(plans | 1 << at, plans)
        if is_largest.sum() > self._left:
            return False
        while len(plans):
            best, model = self.best, Surrogate(self.problem, self.values, self.best)
            for _ in range(_REFIT_EVERY):
                # The last listed is part of no other.
                choice = int(plans[-1])
                for one in (self._grown(choice, model), choice):
                    if len(plans) and plans[-1] == choice:
                        kept = ~self._ruled_out(plans, costs, one) if self.evaluate(one) else plans != one
                        plans, costs = plans[kept], costs[kept]
                if self.best != best or not len(plans):
                    break
            plans, costs = self._open_plans(plans, costs) if self.best != best else (plans, costs)
        return True

    def run(self, most: float) -> None:
        """Each candidate alone is evaluated, however few evaluations are allowed."""
        problem = self.problem
        for choice in (0, *problem.closures):
            self.evaluate(choice)
        self.most = most
        with suppress(_Spent):
            if few := problem.every_plan(math.inf, _FEW_PLANS):
                for at in np.argsort(few[1], kind="stable").tolist():
                    self.is_complete = bool(few[1][at] > problem.most_cost)
                    if few[1][at] > self.reach() * (1 + RELATIVE_NOISE) and self.is_complete:
                        break
                    self.evaluate(int(few[0][at]))
                self.is_complete = True
                return
            moves = list(dict.fromkeys(problem.closures))
            self._greedy(moves, per_cost=True)
            if teams := self._teams():
                self._greedy(moves + teams, per_cost=True)
            self._greedy(moves + teams, per_cost=False)
            self._trace_curve()
            with suppress(_Spent):
                self._propose()
            self.is_complete = self._prove()
