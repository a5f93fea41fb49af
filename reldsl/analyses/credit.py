"""`credit elcc|efc`, and `find peak|firm`: the same search on any monotone index of any engine."""

import math
from dataclasses import dataclass

import numpy as np

from reldsl.analyses.evaluator import Engines, Evaluator
from reldsl.analyses.request import Promise, Request
from reldsl.analyses.root_search import RootSearch
from reldsl.base.arrays import Floats
from reldsl.base.refusal import Refusal
from reldsl.engines.core.figures import figure_of
from reldsl.engines.methods import Setup
from reldsl.model import edits
from reldsl.model.components import Branch, Central, Edge, Farm, FlexibleLoad, Storage, Unit
from reldsl.model.indices import Index, needs_of
from reldsl.model.places import Place, places_in
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import TOTALS
from reldsl.schema.aspects import Aspect

_STEP_NOTE = "moves in steps, so a range of MW gives the same value. This is the edge of that range."
# Multiples of the present peak. Beyond them the search gives up, and the peak is undefined.
_LEAST_PEAK, _MOST_PEAK = 1e-6, 1e3


def _ratings(system: System, keys: tuple[str, ...]) -> list[tuple[str | None, float]]:
    """The most that these can deliver, and where. What a line or link is worth belongs to no one bus."""
    timeline = timeline_of(system)
    found: list[tuple[str | None, float]] = []
    chosen = set(keys)
    for part in (system.by_key[key] for key in keys):
        if isinstance(part, Unit):
            size, column = timeline.supply(part)
            found.append((part.bus, size * float(timeline.highest[column])))
        elif isinstance(part, Storage | FlexibleLoad):
            found.append((part.bus, part.power))
        elif not isinstance(part, Farm | Central | Branch):
            found.append((None, math.inf))
    for branch in system.branches:
        centrals, farm = system.upstream(branch)
        if chosen.intersection(part.key for part in (branch, farm, *centrals)):
            found.append((farm.bus, branch.capacity * float(timeline.highest[timeline.supply(farm)[1]])))
    return found


def _by_load(system: System, place: Place | None) -> dict[str | None, float]:
    """Shares that spread capacity over the load points."""
    timeline = timeline_of(system)
    peaks = np.maximum(timeline.size, 0) * timeline.highest[timeline.column] * places_in(system, timeline, place)
    names = [*(bus.name for bus in system.buses), None]
    return {name: peak / peaks.sum() for name, peak in zip(names, peaks.tolist(), strict=False) if peak > 0}


def _with_firm(system: System, shares: dict[str | None, float], megawatts: float) -> System:
    return edits.with_firm_capacity(system, {bus: share * megawatts for bus, share in shares.items()})


def _check_index(setup: Setup, index: Index) -> None:
    # A method that sheds no part of a load cannot tell one MW from another.
    if Aspect.PRIORITY not in setup.method.coverage.models:
        raise Refusal("cut sets do not consider capacity, so they cannot weigh it in MW", "use `assess composite`")
    if not index.monotone:
        raise Refusal(f"{index.name} can fall as load rises, so no one MW figure matches it", "use lole or eens")


@dataclass(frozen=True)
class _Search(Request):
    setup: Setup
    index: Index
    place: Place | None

    def _risk(self, engine: Evaluator, variant: System) -> Floats:
        """The index [error row] in a variant."""
        return engine.totals(needs_of([self.index]), self.place, variant).of(self.index)

    def _finish(self, result: Result, engine: Evaluator) -> Result:
        if TOTALS[self.index.total].gauge in ("any", "points") and len(self._risk(engine, self.system)) == 1:
            result.notes.append(f"{self.index.name} {_STEP_NOTE}")
        return engine.describe(result, self.place)


@dataclass(frozen=True)
class Credit(_Search):
    measure: str
    keys: tuple[str, ...]

    def check(self) -> Promise:
        _check_index(self.setup, self.index)
        for part in (self.system.by_key[key] for key in self.keys):
            if not isinstance(part, Unit | Farm | Central | Branch | Storage | FlexibleLoad | Edge):
                raise Refusal(f"{part.key} delivers no power, so it has no capacity credit")
        return Promise({self.measure: "MW"})

    def run(self, engines: Engines) -> Result:
        engine = engines.get(self.setup, self.system)
        without = edits.with_failed(self.system, self.keys)
        ratings = _ratings(self.system, self.keys)
        nameplate = sum(rating for _, rating in ratings)
        needs = needs_of([self.index])
        before, after = engine.totals(needs, self.place, without), engine.totals(needs, self.place)
        result, target = Result("credit"), before.of(self.index)
        if self.measure == "elcc":
            search = RootSearch(lambda mw: self._risk(engine, edits.with_added_load(self.system, mw)), target)
            result.notes.append("The added load is constant, and shared among the buses by their peak load.")
        else:
            shares = _by_load(self.system, self.place)
            if 0 < nameplate < math.inf:
                shares = {bus: sum(mw for at, mw in ratings if at == bus) / nameplate for bus, _ in ratings}
            search = RootSearch(lambda mw: self._risk(engine, _with_firm(without, shares, mw)), after.of(self.index))
            where = "where the resource is" if nameplate < math.inf else "shared among the buses by their peak load"
            result.notes.append(f"The perfect capacity is {where}.")
        if not target[0] > 0:
            credit = Figure(None, "MW")
            result.notes.append(f"The credit is undefined: {self.index.name} is zero even without the resource.")
        else:
            credit = self._search(search, nameplate, result)
        result.indices = {
            self.measure: credit,
            f"{self.index.name}_with": figure_of(self.index, after),
            f"{self.index.name}_without": figure_of(self.index, before),
        }
        if 0 < nameplate < math.inf:
            result.indices["nameplate"] = Figure(nameplate, "MW")
        return self._finish(result, engine)

    def _search(self, search: RootSearch, nameplate: float, result: Result) -> Figure:
        rising = self.measure == "elcc"
        most = sum(unit.capacity for unit in self.system.units) + timeline_of(self.system).peak
        high = nameplate if nameplate < math.inf else most / 64
        if high == 0 or (search.equals(high) and nameplate < math.inf):
            return Figure(high, "MW")
        if search.meets(0.0) != rising:
            if not search.equals(0.0):
                result.notes.append(f"The resource makes {self.index.name} worse, so it earns no credit.")
            return search.figure(0.0, 0.0, high)
        # On a network a resource can be worth more than its rating, by relieving a limit.
        while search.meets(high) == rising:
            if high > most:
                result.notes.append(f"The credit is undefined: no number of MW brings {self.index.name} to that level.")
                return Figure(None, "MW")
            high *= 2
        return search.solve(0.0, high)


@dataclass(frozen=True)
class Find(_Search):
    """`unknown` is `peak`, the most that can be carried at the target, or `firm`, the capacity that is missing."""

    unknown: str
    target: float

    def check(self) -> Promise:
        _check_index(self.setup, self.index)
        return Promise({self.unknown: "MW"})

    def run(self, engines: Engines) -> Result:
        engine = engines.get(self.setup, self.system)
        now = engine.totals(needs_of([self.index]), self.place)
        target = np.full_like(now.of(self.index), self.target)
        result = Result("find")
        found = self._peak(engine, target, result) if self.unknown == "peak" else self._firm(engine, target, result)
        result.indices = {self.unknown: found, f"{self.index.name}_now": figure_of(self.index, now)}
        return self._finish(result, engine)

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
        timeline = timeline_of(self.system)
        now = self.system.demand.peak or float(timeline.size[timeline.size > 0].sum())
        if any(profile.measure == "power" for profile in timeline.column_of) and not self.system.demand.peak:
            now = timeline.peak
        search = RootSearch(lambda mw: self._risk(engine, edits.with_peak(self.system, mw)), target)
        step = now / 20 if search.meets(now) else -now / 20
        found = self._bracket(search, now, step, now * _LEAST_PEAK, now * _MOST_PEAK)
        if found is None:
            verdict = "every" if search.meets(now) else "no"
            result.notes.append(f"The peak is undefined: {verdict} peak load meets the target.")
        return found or Figure(None, "MW")

    def _firm(self, engine: Evaluator, target: Floats, result: Result) -> Figure:
        """`target` is the index [error row]."""
        shares, peak = _by_load(self.system, self.place), timeline_of(self.system).peak
        search = RootSearch(lambda mw: self._risk(engine, _with_firm(self.system, shares, mw)), target)
        if search.meets(0.0):
            result.notes.append("The target is met already. `find peak` gives the room to spare.")
            return Figure(0.0, "MW")
        result.notes.append("The firm capacity is shared among the buses by their peak load.")
        found = self._bracket(search, 0.0, peak / 20, 0.0, 4 * peak)
        if found is None:
            result.notes.append("The firm capacity is undefined: no amount meets the target.")
        return found or Figure(None, "MW")
