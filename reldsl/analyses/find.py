"""`find peak|firm`: the peak load that meets a target, or the firm capacity that is missing."""

from dataclasses import dataclass

import numpy as np

from reldsl.analyses.capacity_search import CapacitySearch, with_firm
from reldsl.analyses.evaluator import Engines, Evaluator
from reldsl.analyses.request import Promise
from reldsl.analyses.root_search import RootSearch
from reldsl.base.arrays import Floats
from reldsl.base.refusal import Refusal
from reldsl.engines.core.figures import figure_of
from reldsl.model import edits
from reldsl.model.indices import needs_of
from reldsl.model.results import Figure, Result
from reldsl.model.timeline import timeline_of

# Multiples of the present peak. Beyond them the search gives up, and the peak is undefined.
_LEAST_PEAK, _MOST_PEAK = 1e-6, 1e3


@dataclass(frozen=True)
class Find(CapacitySearch):
    """`unknown` is `peak`, the most that can be carried at the target, or `firm`, the capacity that is missing."""

    unknown: str
    target: float

    def check(self) -> Promise:
        self.check_index()
        if self.unknown == "peak" and not timeline_of(self.system).nominal_peak > 0:
            raise Refusal(
                "there is no peak load to vary: shunts are constant, and injections count against it",
                "give a bus a `load`, or use `find firm`",
            )
        unit = self.index.unit_for(self.setup.capabilities(self.system).annual)
        return Promise({self.unknown: "MW", f"{self.index.name}_now": unit})

    def run(self, engines: Engines) -> Result:
        engine = engines.get(self.setup, self.system)
        now = engine.totals(needs_of([self.index]), self.place)
        target = np.full_like(now.of(self.index), self.target)
        result = Result("find")
        found = self._peak(engine, target, result) if self.unknown == "peak" else self._firm(engine, target, result)
        result.indices = {self.unknown: found, f"{self.index.name}_now": figure_of(self.index, now)}
        return self.finish(result, engine)

    def _bracket(self, search: RootSearch, start: float, step: float, least: float, most: float) -> Figure | None:
        """Walks from `start` in growing steps until the verdict changes."""
        met, near = search.meets(start), start
        while least < near < most or near == start:
            far = min(max(near + step, least), most)
            if search.meets(far) != met:
                return search.solve(min(near, far), max(near, far))
            if far == near:
                break
            near, step = far, 2 * step
        return None

    def _peak(self, engine: Evaluator, target: Floats, result: Result) -> Figure:
        """`target` is the index [error row]."""
        now = timeline_of(self.system).nominal_peak
        search = self.search(engine, lambda mw: edits.with_peak(self.system, mw), target)
        step = now / 20 if search.meets(now) else -now / 20
        found = self._bracket(search, now, step, now * _LEAST_PEAK, now * _MOST_PEAK)
        if found is None:
            verdict = "every" if search.meets(now) else "no"
            result.notes.append(f"The peak is undefined: {verdict} peak load meets the target.")
        return found or Figure(None, "MW")

    def _firm(self, engine: Evaluator, target: Floats, result: Result) -> Figure:
        """`target` is the index [error row]."""
        shares, peak = self.by_load(), timeline_of(self.system).peak
        search = self.search(engine, lambda mw: with_firm(self.system, shares, mw), target)
        if search.meets(0.0):
            result.notes.append("The target is met already. `find peak` gives the room to spare.")
            return Figure(0.0, "MW")
        result.notes.append(f"The firm capacity is shared among {self.load_points} by their peak load.")
        found = self._bracket(search, 0.0, peak / 20, 0.0, 4 * peak)
        if found is None:
            result.notes.append("The firm capacity is undefined: no amount meets the target.")
        return found or Figure(None, "MW")
