"""A model of the plans evaluated so far, and the plans that CP-SAT proposes from it. It never gives a figure.

The logarithm of each risk is taken to be quadratic in the candidates that are added to or dropped from a centre. That
is ridge regression, solved in its dual form since there may be more pairs than plans.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from reldsl.analyses.planning.problem import Choice, Problem, members
from reldsl.base.arrays import Floats

# Before any plan is seen: the variance of a pair's effect and of what the model lacks, for a candidate's of 1.
_PAIR_VARIANCE, _MISFIT_VARIANCE = 0.03, 1e-5
_MOST_FITTED = 400
# A share of the least risk above zero. It stands in for zero under the logarithm.
_FLOOR = 0.1
# CP-SAT takes whole numbers: so many to a unit of the logarithm, and to the cost of all candidates.
_RISK_STEPS, _COST_STEPS = 10**5, 10**9
# Of CP-SAT's deterministic time, which is about a second and the same on every machine.
_SOLVER_EFFORT = 0.03
# The targets of the fit.
OBJECTIVE, MARGIN = range(2)


def bits_of(choices: Iterable[Choice], count: int) -> Floats:
    """1 for what each has [plan, candidate]."""
    size = count // 8 + 1
    packed = np.frombuffer(b"".join(choice.to_bytes(size, "little") for choice in choices), dtype=np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=count, bitorder="little").astype(float)


def _logarithm(values: Floats, of: Floats | float) -> Floats:
    """Elementwise, with a floor that these values [plan] set."""
    floor = _FLOOR * values[values > 0].min(initial=np.inf)
    return np.asarray(np.log(np.maximum(of, 0.0) + (floor if np.isfinite(floor) else 1.0)))


def _targets(problem: Problem, values: Floats) -> Floats:
    """From values [plan, figure]: the objective, and by how much the worst standard fails [plan, target]."""
    goal, targets = problem.goal, np.zeros((len(values), 2))
    values = np.where(np.isfinite(values), values, np.nan_to_num(values, posinf=0.0).max(axis=0))
    targets[:, OBJECTIVE] = _logarithm(values[:, 0], values[:, 0])
    margins = []
    for one in goal.standards:
        own = values[:, goal.figures.index(one.figure)]
        if one.is_ceiling:
            margins.append(_logarithm(own, own) - _logarithm(own, one.target))
        else:
            margins.append((one.target - own) / (np.ptp(own) or 1.0))
    targets[:, MARGIN] = np.max(margins, axis=0) if margins else -1.0
    return targets


class Surrogate:
    """`values` has the figures [figure] of each plan. `at_centre` is [target]."""

    def __init__(self, problem: Problem, values: Mapping[Choice, Floats], centre: Choice) -> None:
        self._problem, self._centre, self._seen = problem, centre, values
        near = sorted(values, key=lambda choice: (choice ^ centre).bit_count())[:_MOST_FITTED]
        flips = bits_of((choice ^ centre for choice in near), problem.count)
        targets = _targets(problem, np.array([values[choice] for choice in near]))
        self.at_centre, shared = targets[0], flips @ flips.T
        covariance = shared + _PAIR_VARIANCE * shared * (shared - 1) / 2
        covariance += np.diag(_MISFIT_VARIANCE * (1 + flips.sum(axis=1) ** 3))
        weights = np.linalg.solve(covariance, targets - self.at_centre)
        self._single = flips.T @ weights
        self._pairs = np.array([_PAIR_VARIANCE * np.triu((flips.T * own) @ flips, 1) for own in weights.T])

    def predicted(self, choices: Iterable[Choice]) -> Floats:
        """The targets [plan, target]."""
        flips = bits_of((choice ^ self._centre for choice in choices), self._problem.count)
        together = np.column_stack([((flips @ pairs) * flips).sum(axis=1) for pairs in self._pairs])
        return np.asarray(self.at_centre + flips @ self._single + together)

    def _expression(self, model: Any, flips: list[Any], target: int) -> Any:
        """With only the strongest pairs."""
        single, pairs = ((part * _RISK_STEPS).round() for part in (self._single[:, target], self._pairs[target]))
        total = round(self.at_centre[target] * _RISK_STEPS) + sum(
            int(weight) * flip for weight, flip in zip(single, flips, strict=True)
        )
        for at in np.argsort(-np.abs(pairs), axis=None, kind="stable")[: len(flips)].tolist():
            one, other = divmod(at, len(flips))
            if weight := int(pairs[one, other]):
                both = model.new_bool_var("")
                model.add_bool_or([both, ~flips[one], ~flips[other]])
                model.add_bool_and([flips[one], flips[other]]).only_enforce_if(both)
                total += weight * both
        return total

    def _model(self, model: Any, built: list[Any], most_cost: float, radius: int, for_curve: bool) -> None:
        problem, goal = self._problem, self._problem.goal
        flips = [~one if self._centre >> at & 1 else one for at, one in enumerate(built)]
        model.add(sum(flips) <= radius)
        unit = (problem.cost((1 << problem.count) - 1) or 1.0) / _COST_STEPS
        cost = sum(int(one.cost / unit) * chosen for one, chosen in zip(problem.candidates, built, strict=True))
        model.add(cost <= int(min(most_cost / unit, _COST_STEPS)))
        for candidate, chosen in zip(problem.candidates, built, strict=True):
            needs = [built[at] for at in members(candidate.requires)] + [
                ~built[at] for at in members(candidate.excludes)
            ]
            model.add_bool_and(needs).only_enforce_if(chosen)
        for conflict in problem.conflicts:
            model.add_bool_or([~built[at] for at in members(conflict)])
        if for_curve or not goal.standards:
            model.minimize(self._expression(model, flips, OBJECTIVE))
            return
        shortfall = model.new_int_var(0, 10**4 * _RISK_STEPS, "")
        model.add(shortfall >= self._expression(model, flips, MARGIN))
        if goal.objective:
            model.minimize(100 * shortfall + self._expression(model, flips, OBJECTIVE))
        else:
            model.minimize(100 * (_COST_STEPS // _RISK_STEPS) * shortfall + cost)

    def proposals(self, most_cost: float, radius: int, for_curve: bool = False) -> Iterator[Choice]:
        """Plans not yet evaluated, the most promising first, that differ from the centre in at most `radius`.

        For the curve, they have the least of the first figure, whatever the standards.
        """
        from ortools.sat.python import cp_model

        model, solver, problem = cp_model.CpModel(), cp_model.CpSolver(), self._problem
        built = [model.new_bool_var("") for _ in problem.candidates]
        self._model(model, built, most_cost, radius, for_curve)
        settings = solver.parameters
        settings.num_workers, settings.max_deterministic_time = 1, _SOLVER_EFFORT
        settings.catch_sigint_signal = settings.cp_model_presolve = False
        settings.cp_model_probing_level = settings.symmetry_level = settings.cut_level = 0

        def rule_out(choice: Choice) -> None:
            model.add_bool_or([~one if choice >> at & 1 else one for at, one in enumerate(built)])

        near = (choice for choice in self._seen if (choice ^ self._centre).bit_count() <= radius)
        for choice in [choice for choice in near if problem.cost(choice) <= most_cost]:
            rule_out(choice)
        while solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            choice = sum(1 << at for at, one in enumerate(built) if solver.value(one))
            yield choice
            rule_out(choice)
