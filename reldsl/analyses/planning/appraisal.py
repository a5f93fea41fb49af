"""A plan's figures from an engine. A sampled method sees the same random numbers for every plan."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reldsl.analyses.evaluator import Engines, Evaluator
from reldsl.analyses.planning.problem import Built
from reldsl.analyses.security import Security
from reldsl.base.arrays import Floats
from reldsl.base.refusal import Refusal
from reldsl.engines.core.figures import figure_of
from reldsl.engines.core.totals import Totals
from reldsl.engines.core.variables import Variables
from reldsl.engines.methods import Setup
from reldsl.model import edits
from reldsl.model.components import Common, Component, Farm, Unit
from reldsl.model.indices import INDICES, needs_of
from reldsl.model.places import Place
from reldsl.model.results import Figure
from reldsl.model.system import System

_UNPAIRED = (
    "Some plans alter what is random too much to share the draws of the others, so they have draws of their own."
)
# What takes as long as so many sampled states. Only the default number of evaluations rests on these.
_STATES_IN = {"samples": 1, "states": 3, "years": 3}
_ANALYTIC_STATES, _DISPATCH_STATES, _SET_STATES, _NETWORK_YEAR = 100, 1000, 3, 10


class Score(NamedTuple):
    """`rows` has each figure [error row], as `Totals` does."""

    figures: dict[str, Figure]
    rows: dict[str, Floats]


def difference(one: Score, other: Score, name: str) -> Figure:
    """The error is that of the pair, where they had the same draws."""
    first, second, unit = one.rows[name], other.rows[name], one.figures[name].unit
    if not np.isfinite(gap := first[0] - second[0]):
        return Figure(None, unit)
    moves = first[1:] - first[0], second[1:] - second[0]
    error = np.linalg.norm(moves[0] - moves[1] if len(first) == len(second) else np.concatenate(moves))
    return Figure(float(gap), unit, float(error) or None)


class _Padding:
    """State sampling draws for a fixed list of variables. So what may be built has a stand-in that fails as it would,
    and affects nothing. In a plan that lacks it, the stand-in is settled, and its draws are passed over.
    """

    def __init__(self, base: System, others: Iterable[System]) -> None:
        self._stand_ins: dict[str, Component] = {}
        for system in (base, *others):
            farms = {f"resource {farm.resource.name}": farm for farm in system.farms if farm.resource}
            for key in Variables.on_network(system).position:
                self._stand_ins.setdefault(key, self._stand_in(key, farms.get(key) or system.by_key[key]))
        self.anchor = base.with_components(self._lacking(base))

    @staticmethod
    def _stand_in(key: str, part: Component) -> Component:
        if isinstance(part, Farm) and key != part.key:
            return Farm(name=f"of\n{key}", resource=part.resource)
        if isinstance(part, Unit):
            states = tuple((0.0, chance) for _, chance in part.states)
            return replace(part, capacity=0.0, states=states, profile=None, maintenance=())
        return Common(
            kind=part.kind, name=part.name, members=(), outage=part.outage, outage_profile=part.outage_profile
        )

    def _lacking(self, system: System) -> list[Component]:
        present = {*system.by_key, *(f"resource {farm.resource.name}" for farm in system.farms if farm.resource)}
        lacking = (part for key, part in self._stand_ins.items() if key not in present)
        # Any bus will do, so long as this plan has not removed it.
        return [replace(part, bus=system.buses[0].name) if isinstance(part, Unit | Farm) else part for part in lacking]

    def variant(self, system: System) -> System:
        # Each is settled in a state that its variable does not start from, which leaves the chances as drawn.
        settled = [
            part if isinstance(part, Farm) else edits.forced(part, float(not getattr(part, "states", ())))
            for part in self._lacking(system)
        ]
        return system.with_components(settled)


@dataclass
class Appraiser:
    """`others` are the models with each candidate built. `notes` say where plans did not share draws."""

    engines: Engines
    base: System
    others: Callable[[], Iterable[System]]
    names: list[str]
    setup: Setup | None
    place: Place | None
    security: Security | None

    def __post_init__(self) -> None:
        self._indices = [INDICES[name] for name in self.names if name in INDICES]
        self._anchor: Evaluator | None = None
        self._padding: _Padding | None = None
        self.notes: list[str] = []

    @property
    def is_sampled(self) -> bool:
        return self.setup is not None and "seed" in self.setup.method.options

    def reseeded(self, step: int) -> "Appraiser":
        assert self.setup
        options = replace(self.setup.options, seed=self.setup.options.seed + step)
        return replace(self, setup=replace(self.setup, options=options))

    def _totals(self, evaluator: Evaluator, variant: System | None = None) -> Totals:
        totals = evaluator.totals(needs_of(self._indices), self.place, variant)
        if evaluator.engine.partial:
            raise KeyboardInterrupt
        return totals

    def _fresh(self, system: System) -> Evaluator:
        assert self.setup
        return Evaluator(self.setup, self.setup.engine(system, self.engines.runtime))

    def _common_totals(self, system: System) -> Totals:
        assert self.setup
        if self._anchor is None:
            if self.setup.method.name == "sampling":
                self._padding = _Padding(self.base, self.others())
            self._anchor = self.engines.get(self.setup, self._padding.anchor if self._padding else self.base)
            self._totals(self._anchor)
        if not (self.is_sampled or self.setup.method.name == "convolution"):
            return self._totals(self._anchor if system is self.base else self._fresh(system))
        try:
            return self._totals(self._anchor, self._padding.variant(system) if self._padding else system)
        except Refusal:
            if not self._padding:
                raise
        self.notes = [_UNPAIRED]
        totals = self._totals(self._fresh(system))
        # Its rows must not be paired with those of other draws.
        totals.rows = {name: np.concatenate([rows, rows[:1]]) for name, rows in totals.rows.items()}
        return totals

    def _score(self, built: Built, totals: Totals | None) -> Score:
        score = Score({}, {})
        for index in self._indices if totals else ():
            assert totals
            score.figures[index.name], score.rows[index.name] = figure_of(index, totals), totals.of(index)
        if self.security:
            request = replace(self.security, system=built.system, outages=built.outages)
            request.check()
            for name, figure in request.figures(self.engines.runtime).items():
                score.figures[name], score.rows[name] = figure, np.array([figure.value])
        return score

    def score(self, built: Built) -> Score:
        """To compare with others."""
        return self._score(built, self._common_totals(built.system) if self.setup else None)

    def own_score(self, built: Built) -> tuple[Score, Evaluator | None]:
        """As an `assess` of it would give."""
        evaluator = self._fresh(built.system) if self.setup else None
        return self._score(built, self._totals(evaluator) if evaluator else None), evaluator

    def work(self) -> float:
        """Roughly what a score takes, in states solved times the size of the model, once one has been made."""
        details = self._anchor.engine.details if self._anchor else {}
        states = _ANALYTIC_STATES + (_DISPATCH_STATES + _SET_STATES * self.security.set_count if self.security else 0)
        for name, weight in _STATES_IN.items():
            states += weight * count if isinstance(count := details.get(name), int) else 0
        is_networked = "years" in details and self.setup is not None and self.setup.method.subject == "composite"
        return states * (_NETWORK_YEAR if is_networked else 1) * (len(self.base.components) + 20)
