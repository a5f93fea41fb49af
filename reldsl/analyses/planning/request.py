"""`plan`: runs the search, confirms its winner, and sets out the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.planning.appraisal import Appraiser, Score, difference
from reldsl.analyses.planning.monotony import never_harmful
from reldsl.analyses.planning.problem import Built, Candidate, Choice, Goal, Problem, members
from reldsl.analyses.planning.search import Search
from reldsl.analyses.planning.tables import COLUMNS, tables_of
from reldsl.analyses.request import Promise, Request
from reldsl.analyses.security import Security
from reldsl.base.arrays import Floats
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.methods import Setup
from reldsl.model.places import Place, places_in
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.tolerances import RELATIVE_NOISE
from reldsl.schema.statements import SECURITY_FIGURES

# With no `evaluations`, a search has this much of `Appraiser.work`, which is a minute or two, within these limits.
_WORK, _LEAST_EVALUATIONS, _MOST_EVALUATIONS = 3e8, 200, 20_000
_FINALISTS = 6
_MOST_NAMED = 4


def _has_load(system: System, place: Place) -> bool:
    names = [one.name for one in (system.buses if place.kind == "bus" else system.areas)]
    return place.name in names and bool(places_in(system, timeline_of(system), place).any())


@dataclass(frozen=True)
class Planning(Request):
    """`build` gives the model with a choice of candidates, or raises `Refusal` if they cannot be built together.

    `setup` gives the indices that the goal names, and `security` its figures of security.
    """

    candidates: tuple[Candidate, ...]
    build: Callable[[Choice], Built]
    goal: Goal
    setup: Setup | None
    place: Place | None
    security: Security | None
    evaluations: int | None

    def _units(self, built: Built) -> dict[str, str]:
        """Raises `Refusal` unless the methods can give every figure of this model."""
        units = dict(SECURITY_FIGURES)
        if self.security:
            replace(self.security, system=built.system, outages=built.outages).check()
        if self.place and not _has_load(built.system, self.place):
            raise Refusal(f"{self.place.kind} {self.place.name} has no load, so it cannot lose any")
        if self.setup:
            capabilities = self.setup.capabilities(built.system)
            units |= {index.name: index.unit_for(capabilities.annual) for index in capabilities.indices}
            if lacking := [name for name in self.goal.figures if name not in units]:
                reason = capabilities.missing_indices.get(lacking[0])
                raise Refusal(f"{self.setup} cannot give {lacking[0]}" + (f", because {reason}" if reason else ""))
        return {name: units[name] for name in self.goal.figures}

    @cached_property
    def _units_now(self) -> dict[str, str]:
        return self._units(self.build(0))

    def need_comparable(self, built: Built) -> None:
        """Candidates that each leave a model fit to judge may not do so together."""
        if self._units(built) != self._units_now:
            raise Refusal("the period is another, so the figures cannot be compared", "give the load a profile")

    def check(self) -> Promise:
        problem, units = Problem(self.candidates, self.goal), self._units_now
        for candidate, choice in zip(self.candidates, problem.closures, strict=True):
            try:
                self.need_comparable(self.build(choice))
            except Refusal as refusal:
                reason = f"with candidate {candidate.name}, {refusal.reason}"
                raise Refusal(reason, refusal.hint, structural=refusal.structural) from None
        first = self.goal.figures[0]
        columns = {name: unit.format(units[first]).strip() for name, unit in COLUMNS.items()} | units
        rows = {"candidates": [one.name for one in self.candidates]}
        now = {f"{name}_now": unit for name, unit in units.items()}
        return Promise({"cost": "$"} | units | now, rows, {"candidates": columns})

    def run(self, engines: Engines) -> Result:
        return _Run(self, engines).result()


class _Run:
    def __init__(self, request: Planning, engines: Engines) -> None:
        self.request, self.goal, self.runtime = request, request.goal, engines.runtime
        self.problem = problem = Problem(request.candidates, request.goal)
        self.appraiser = Appraiser(
            engines,
            request.system,
            lambda: (request.build(choice).system for choice in problem.closures),
            self.goal.figures,
            request.setup,
            request.place,
            request.security,
        )
        self.search = Search(problem, self._appraise, never_harmful(problem, request.setup, request.build))
        self.scores: dict[Choice, Score] = {}
        self.notes: list[str] = []
        self._conflicts: list[str] = []

    def _refusal(self, choice: Choice) -> Refusal | None:
        try:
            self.request.build(choice)
        except Refusal as refusal:
            return refusal
        return None

    def _learn_conflict(self, choice: Choice) -> None:
        """The least part of it that cannot be built."""
        for at in members(choice):
            if self._refusal(smaller := self.problem.without(choice, at)):
                choice = smaller
        self.problem.conflicts.append(choice)
        self._conflicts.append(f"{self.problem.label(choice)}: {self._refusal(choice)}")

    def _appraise(self, choice: Choice) -> Floats | None:
        """Its values [figure]."""
        try:
            built = self.request.build(choice)
        except Refusal:
            self._learn_conflict(choice)
            return None
        done, usual = len(self.scores), min(self.search.most, 2 ** min(self.problem.count, 10), 15 * self.problem.count)
        with self.runtime.part(done, int(max(usual, 1.1 * done + 2))):
            self.runtime.progress(0.0, f"{done:,} plans evaluated")
            try:
                self.request.need_comparable(built)
                self.scores[choice] = score = self.appraiser.score(built)
            except Refusal as refusal:
                raise Refusal(f"with {self.problem.label(choice)} built, {refusal.reason}", refusal.hint) from None
        return np.array([score.rows[name][0] for name in self.goal.figures])

    def _most_evaluations(self) -> int:
        setup = self.request.setup
        if setup and setup.method.name == "convolution" and not self.request.security:
            least = _MOST_EVALUATIONS if 2**self.problem.count <= _MOST_EVALUATIONS else _LEAST_EVALUATIONS
        else:
            least = _LEAST_EVALUATIONS
        usual = np.clip(_WORK / self.appraiser.work(), max(least, 4 * self.problem.count), _MOST_EVALUATIONS)
        return self.request.evaluations or int(usual)

    def _is_dearer_twin(self, choice: Choice, winner: Choice) -> bool:
        is_alike = np.allclose(self.search.values[choice], self.search.values[winner], rtol=RELATIVE_NOISE, atol=0)
        return is_alike and self.problem.cost(choice) > self.problem.cost(winner)

    def _rivals(self, winner: Choice) -> list[Choice]:
        """The plans that came nearest, the nearest first. For a standard, some are cheaper and missed it."""
        standing, best = self.search.standing, self.search.standing(winner)
        others = [choice for choice in self.scores if choice != winner and self.problem.allows(choice)]
        # One that does exactly as well at a higher cost is no rival.
        others = [one for one in others if not self._is_dearer_twin(one, winner)]
        meeting = sorted((choice for choice in others if not standing(choice)[0]), key=standing)
        missing = sorted((one for one in others if standing(one)[0] and standing(one)[1] < best[1]), key=standing)
        half = _FINALISTS // 2
        return [*missing[:half], *meeting][:_FINALISTS]

    def _verdicts(self, score: Score) -> tuple[bool, bool]:
        """Whether it meets the standards, and whether that is beyond doubt."""
        verdicts = [one.test.judge(score.figures[one.figure]) for one in self.goal.standards]
        is_met = all(passed for passed, _ in verdicts)
        return is_met, all(not doubt for _, doubt in verdicts) if is_met else (False, None) in verdicts

    def _lead(self, one: Choice, other: Choice, scores: dict[Choice, Score]) -> tuple[float, float]:
        """By how much the first is better in the objective, and two standard errors of that."""
        if self.goal.objective is None:
            return self.problem.cost(other) - self.problem.cost(one), 0.0
        gap = difference(scores[other], scores[one], self.goal.objective)
        return gap.value or 0.0, 2 * (gap.stderr or 0.0)

    def _confirmed(self, winner: Choice) -> Choice:
        """The finalists again, on random numbers that had no part in choosing them."""
        fresh, finalists = self.appraiser.reseeded(1), [winner, *self._rivals(winner)]
        found = self.runtime.each(lambda choice: fresh.score(self.request.build(choice)), finalists)
        scores, first = dict(zip(finalists, found, strict=True)), winner
        verdicts = {choice: self._verdicts(score) for choice, score in scores.items()}
        for rival in (one for one in finalists[1:] if verdicts[one][0] and not self.search.standing(one)[0]):
            lead, noise = self._lead(rival, winner, scores)
            if lead > noise or verdicts[winner] == (False, True):
                winner = rival
        if winner != first:
            self.notes.append(f"The search chose {self.problem.label(first)}, but on fresh draws this did better.")
        close = []
        for rival in (one for one in finalists if one != winner and verdicts[one] != (False, True)):
            lead, noise = self._lead(winner, rival, scores)
            if lead <= noise:
                close.append(rival)
        if close:
            self.notes.append(f"On fresh draws, the noise cannot separate this plan from: {self._listed(close)}.")
        elif len(finalists) > 1 and verdicts[winner][0]:
            self.notes.append(f"On fresh draws, it beats its {len(finalists) - 1} nearest rivals beyond the noise.")
        self.notes += fresh.notes
        return winner

    def _listed(self, choices: list[Choice]) -> str:
        return "; ".join(f"{self.problem.label(one)} ({self.problem.cost(one):,.0f} $)" for one in choices)

    def _note_bounds(self, winner: Choice, score: Score) -> None:
        own = score.figures[self.goal.figures[0]]
        if own.stderr or own.upper is None or own.value is None or math.isclose(own.upper, own.value):
            return
        within = [
            one for one in self._rivals(winner) if self.search.values[one][0] <= own.upper and self.goal.objective
        ]
        rivals = f" The bounds cannot separate this plan from: {self._listed(within[:_MOST_NAMED])}." if within else ""
        self.notes.append(
            "Plans are compared on figures that are only bounded. Where states are left out, more are as more is"
            f" built, which flatters a larger plan.{rivals}"
        )

    def _shown(self, choice: Choice) -> str:
        figures = ((name, self.scores[choice].figures[name]) for name in self.goal.figures)
        values = [
            f"{name} is {'undefined' if one.value is None else f'{one.value:.6g}'} {one.unit}" for name, one in figures
        ]
        built = some_of(self.problem.names(choice), 20) or "nothing"
        return f"with {built} built ({self.problem.cost(choice):,.0f} $), {' and '.join(map(str.strip, values))}"

    def _why_none(self) -> str:
        search, goal = self.search, self.goal
        none = "No plan" if search.is_complete and not self.appraiser.is_sampled else "No plan that was evaluated"
        failed = f"{none} meets {' and '.join(map(str, goal.standards))}"
        if beyond := [choice for choice in self.scores if not search.standing(choice)[0]]:
            more = f"More money would do: {self._shown(min(beyond, key=self.problem.cost))}."
            return f"{failed} within the budget. The nearest found: {self._shown(search.best)}. {more}"
        failed += " within the budget, and none was found beyond it" * (goal.budget is not None)
        nearest = self._shown(min(self.scores, key=search.standing))
        return f"{failed}: the candidates fall short. The nearest found: {nearest}."

    def _standing_words(self, is_proved: bool) -> str:
        search, count = self.search, f"{len(self.scores):,} evaluations"
        if is_proved:
            bound = ", or is part of one that loses, and less supply cannot lower the risk" * bool(search.monotone)
            return f"Proved best after {count}: every other plan that could compete was evaluated{bound}."
        if search.is_complete:
            return f"The best found in {count}, which cover every plan that could compete. A sample proves nothing."
        more = " More `evaluations` may find a better one." * (len(self.scores) >= search.most)
        return f"The best found in {count}. It is not proved best.{more}"

    def _searched(self) -> bool:
        """Gives whether it ran to its end."""
        self.search.evaluate(0)
        try:
            self.search.run(self._most_evaluations())
            if self.search.standing(self.search.best)[0]:
                self._try_everything()
        except KeyboardInterrupt:
            self.search.is_complete = False
            return False
        return True

    def _try_everything(self) -> None:
        """To say whether it is the budget or the candidates that fall short."""
        choice, self.search.most = 0, math.inf
        for closure in sorted(self.problem.closures, key=self.search.standing):
            choice |= closure if self.problem.is_consistent(choice | closure) else 0
        self.search.evaluate(choice)

    def result(self) -> Result:
        request, search, appraiser = self.request, self.search, self.appraiser
        is_whole = self._searched()
        winner, result = search.best, Result("plan")
        is_met, score, evaluator = not search.standing(winner)[0], self.scores[winner], None
        is_proved = search.is_complete and not appraiser.is_sampled
        try:
            if is_whole and is_met and appraiser.is_sampled:
                winner = self._confirmed(winner)
                appraiser = appraiser.reseeded(2)
                self.notes.append("The indices are from draws of their own. The tables have those of the search.")
            if is_whole:
                score, evaluator = appraiser.own_score(request.build(winner))
        except KeyboardInterrupt:
            is_whole, score = False, self.scores[winner]
        result.details = {
            "optimality": "no plan" if not is_met else "proved best" if is_proved else "best found",
            "evaluations": len(self.scores),
            "candidates": self.problem.count,
        } | ({} if self.goal.budget is None else {"budget": self.goal.budget})
        result.indices["cost"] = Figure(self.problem.cost(winner) if is_met else None, "$")
        for name in self.goal.figures:
            result.indices[name] = score.figures[name] if is_met else Figure(None, score.figures[name].unit)
        result.indices |= {f"{name}_now": self.scores[0].figures[name] for name in self.goal.figures}
        result.tables = tables_of(self.problem, self.scores, winner if is_met else None, search.reach())
        result.notes = [self._standing_words(is_proved) if is_met else self._why_none()]
        if is_met:
            self._note_doubts(winner, score)
        result.notes += dict.fromkeys([*self.notes, *self.appraiser.notes])
        if undefined := sum(bool(np.isnan(values).any()) for values in search.values.values()):
            result.notes.append(
                f"A figure is undefined for {undefined:,} of the plans, which are taken to be the worst."
            )
        if self._conflicts:
            result.notes.append(f"Left out, as they cannot be built together: {some_of(self._conflicts, _MOST_NAMED)}.")
        result.method, result.subject = "security by contingency analysis", "security"
        if request.setup:
            result.method, result.subject = str(request.setup), request.setup.method.subject
        if evaluator:
            evaluator.describe(result, request.place)
        if request.security:
            result.details |= {"security order": request.security.order, "level": request.security.level}
            result.notes += [note for note in request.security.notes() if note not in result.notes]
        result.partial = not is_whole
        return result

    def _note_doubts(self, winner: Choice, score: Score) -> None:
        if winner == 0:
            why = (
                "the standard is met already" if self.goal.objective is None else "no plan that is allowed does better"
            )
            self.notes.append(f"Nothing is built: {why}.")
        for standard in self.goal.standards:
            passed, doubt = standard.test.judge(score.figures[standard.figure])
            if doubt or not passed:
                verdict = "meets" if passed else "was chosen as meeting, but on its own draws misses,"
                self.notes.append(f"The plan {verdict} {standard}" + (f"; {doubt}." if doubt else "."))
        if not self.appraiser.is_sampled:
            self._note_bounds(winner, score)
