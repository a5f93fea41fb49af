"""What `credit` and `find` share: a search for the MW at which a monotone index of any engine meets a target."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reldsl.analyses.evaluator import Evaluator
from reldsl.analyses.request import Request
from reldsl.analyses.root_search import RootSearch
from reldsl.base.arrays import Floats
from reldsl.base.refusal import Refusal
from reldsl.engines.methods import Setup
from reldsl.model import edits
from reldsl.model.indices import Index, needs_of
from reldsl.model.places import Place, places_in
from reldsl.model.results import Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import TOTALS
from reldsl.schema.aspects import Aspect

Shares = dict[str | None, float]
_STEP_NOTE = "moves in steps, so a range of MW gives the same value. This is the edge of that range."


def with_firm(system: System, shares: Shares, megawatts: float) -> System:
    return edits.with_firm_capacity(system, {bus: share * megawatts for bus, share in shares.items()})


@dataclass(frozen=True)
class CapacitySearch(Request):
    setup: Setup
    index: Index
    place: Place | None

    @property
    def moves_in_steps(self) -> bool:
        return TOTALS[self.index.total].gauge in ("any", "points")

    @property
    def load_points(self) -> str:
        return f"the buses of {self.place.kind} {self.place.name}" if self.place else "the buses"

    def by_load(self) -> Shares:
        """Shares that spread MW over the place's load points, by their peaks."""
        timeline = timeline_of(self.system)
        inside = places_in(self.system, timeline, self.place)
        peaks = np.maximum(timeline.size, 0) * timeline.highest[timeline.column] * inside
        peaks = peaks if peaks.any() else timeline.steady * inside
        names = [*(bus.name for bus in self.system.buses), None]
        return {name: peak / peaks.sum() for name, peak in zip(names, peaks.tolist(), strict=False) if peak > 0}

    def check_index(self) -> None:
        # A method that sheds no part of a load cannot tell one MW from another.
        if Aspect.PRIORITY not in self.setup.method.coverage.models:
            who = "cut sets" if self.setup.method.name == "cutsets" else "feeder studies"
            raise Refusal(f"{who} do not consider capacity, so they cannot weigh it in MW", "use `assess composite`")
        if not self.index.monotone:
            raise Refusal(
                f"{self.index.name} can fall as load rises, so no one MW figure matches it", "use lole or eens"
            )

    def risk(self, engine: Evaluator, variant: System) -> Floats:
        """The index [error row]."""
        with engine.engine.runtime.trial():
            return engine.totals(needs_of([self.index]), self.place, variant).of(self.index)

    def search(self, engine: Evaluator, variant_at: Callable[[float], System], target: Floats) -> RootSearch:
        """For the MW at which the variant meets the `target` [error row]."""

        def hurried(megawatts: float) -> Floats:
            """The index [error row]."""
            engine.engine.is_hurried = True
            try:
                return self.risk(engine, variant_at(megawatts))
            finally:
                engine.engine.is_hurried = False

        return RootSearch(
            hurried, target, (lambda mw: self.risk(engine, variant_at(mw))) if engine.engine.can_hurry else None
        )

    def finish(self, result: Result, engine: Evaluator) -> Result:
        if self.moves_in_steps and len(self.risk(engine, self.system)) == 1:
            result.notes.append(f"{self.index.name} {_STEP_NOTE}")
        return engine.describe(result, self.place)
