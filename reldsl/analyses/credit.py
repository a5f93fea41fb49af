"""`credit elcc|efc`: what some components are worth in constant load, or in perfect capacity."""

import math
from dataclasses import dataclass
from functools import partial

from reldsl.analyses.capacity_search import CapacitySearch, with_firm
from reldsl.analyses.evaluator import Engines, Evaluator
from reldsl.analyses.request import Promise
from reldsl.analyses.root_search import NORMAL_95, RootSearch
from reldsl.base.arrays import Floats
from reldsl.base.refusal import Refusal
from reldsl.engines.core.figures import figure_of
from reldsl.model import edits
from reldsl.model.components import Branch, Central, Edge, Farm, FlexibleLoad, Storage, Unit, limit_of
from reldsl.model.indices import needs_of
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

_DELIVERING = Unit | Farm | Central | Branch | Storage | FlexibleLoad | Edge


def _most_output(part: Unit | Storage | FlexibleLoad) -> float:
    if isinstance(part, Storage):
        return min(limit_of(part, "export_limit")[0], part.power + (part.inflow.peak if part.inflow else 0.0))
    return part.capacity if isinstance(part, Unit) else part.power


def _ratings(system: System, keys: tuple[str, ...]) -> list[tuple[str | None, float]]:
    """Their nameplates, and where. What a line or link is worth belongs to no one bus, and has no such limit."""
    found: list[tuple[str | None, float]] = []
    for part in (system.by_key[key] for key in keys):
        if isinstance(part, Unit | Storage | FlexibleLoad):
            found.append((part.bus, _most_output(part)))
        elif isinstance(part, Edge):
            found.append((None, math.inf))
    chosen = set(keys)
    for branch in system.branches:
        centrals, farm = system.upstream(branch)
        if chosen.intersection(part.key for part in (branch, farm, *centrals)):
            found.append((farm.bus, branch.capacity))
    return found


def _changed(figure: Figure, factor: float, less: float = 0.0, unit: str = "MW") -> Figure:
    value, lower, upper = (
        None if end is None else end * factor - less for end in (figure.value, figure.lower, figure.upper)
    )
    return Figure(value, unit, figure.stderr and figure.stderr * factor, lower, upper)


@dataclass(frozen=True)
class Credit(CapacitySearch):
    measure: str
    keys: tuple[str, ...]

    @property
    def _nameplate(self) -> float:
        return sum(rating for _, rating in _ratings(self.system, self.keys))

    @property
    def _most(self) -> float:
        """MW beyond which nothing can change any more."""
        plant = sum(unit.capacity for unit in self.system.units) + sum(part.capacity for part in self.system.branches)
        return plant + sum(map(_most_output, self.system.stores)) + timeline_of(self.system).peak

    def check(self) -> Promise:
        self.check_index()
        for key in self.keys:
            if not isinstance(self.system.by_key[key], _DELIVERING):
                raise Refusal(f"{key} delivers no power, so it has no capacity credit")
        unit = self.index.unit_for(self.setup.capabilities(self.system).annual)
        figures = {self.measure: "MW", f"{self.index.name}_with": unit, f"{self.index.name}_without": unit}
        return Promise(figures | ({"nameplate": "MW", "share": ""} if 0 < self._nameplate < math.inf else {}))

    def run(self, engines: Engines) -> Result:
        engine = engines.get(self.setup, self.system)
        engine.engine = engine.engine.for_changes_to(self.keys)
        without, needs, nameplate = edits.with_failed(self.system, self.keys), needs_of([self.index]), self._nameplate
        before, after = engine.totals(needs, self.place, without), engine.totals(needs, self.place)
        result, unseen = Result("credit"), len(after.of(self.index)) > 1 and not before.of(self.index)[0] > 0
        if self.measure == "elcc":
            credit = self._elcc(engine, without, before.of(self.index), result)
        else:
            credit = self._efc(engine, without, after.of(self.index), result)
        if unseen and any(part.can_fail for part in engine.capabilities.components):
            credit = Figure(credit.value, "MW", None, 0.0, max(credit.value or 0.0, min(nameplate, self._most)))
            result.notes.append(
                "No loss was seen even without the resource, so the credit may be anywhere in its interval."
            )
        elif credit.value is not None and credit.stderr is not None and not unseen:
            # One more loss might be of a kind that the resource ends outright, or in which it does nothing.
            rows = before.of(self.index)
            error = math.hypot(
                credit.stderr,
                self._first_guess * min(1.0, abs(rows[-1] / rows[0] - 1)) * (credit.value in (0, nameplate)),
            )
            credit = Figure(
                credit.value, "MW", error, credit.value - NORMAL_95 * error, credit.value + NORMAL_95 * error
            )
        result.indices = {
            self.measure: credit,
            f"{self.index.name}_with": figure_of(self.index, after),
            f"{self.index.name}_without": figure_of(self.index, before),
        }
        if 0 < nameplate < math.inf:
            result.indices |= {"nameplate": Figure(nameplate, "MW"), "share": _changed(credit, 1 / nameplate, unit="")}
        return self.finish(result, engine)

    def _loaded(self, system: System, megawatts: float) -> System:
        if not megawatts:
            return system
        if self.place is None and (timeline_of(system).size > 0).any():
            return edits.with_added_load(system, megawatts)
        return edits.with_constant_load(system, {bus: share * megawatts for bus, share in self.by_load().items()})

    def _elcc(self, engine: Evaluator, without: System, target: Floats, result: Result) -> Figure:
        """The most load that can be added with the resource, less the most that could be added without it.

        The `target` is the index [error row] without it.
        """
        carried, anyway = (self.search(engine, partial(self._loaded, one), target) for one in (self.system, without))
        result.notes.append(f"The added load is constant, and shared among {self.load_points} by their peak load.")
        if not carried.meets(0.0):
            result.notes.append(f"The resource makes {self.index.name} worse, so it earns no credit.")
            return carried.figure(0.0, 0.0, self._first_guess)
        most = self._edge(carried, True)
        # An index that grows smoothly with load leaves no room, unless it is still zero.
        room = self._edge(anyway, True) if self.moves_in_steps or not target[0] > 0 else Figure(0.0)
        if most.value is None or room.value is None:
            if carried.equals(0.0):
                return carried.figure(0.0, 0.0, self._first_guess)
            result.notes.append(f"The credit is undefined: no added load brings {self.index.name} above that level.")
            return Figure(None, "MW")
        return _changed(most, 1.0, min(room.value, most.value))

    def _efc(self, engine: Evaluator, without: System, target: Floats, result: Result) -> Figure:
        """The least perfect capacity that does as well: the `target` is the index [error row] with the resource."""
        ratings, nameplate, shares = _ratings(self.system, self.keys), self._nameplate, self.by_load()
        if 0 < nameplate < math.inf:
            shares = {bus: sum(mw for at, mw in ratings if at == bus) / nameplate for bus, _ in ratings}
        where = (
            "where the resource is" if nameplate < math.inf else f"shared among {self.load_points} by their peak load"
        )
        result.notes.append(f"The perfect capacity is {where}.")
        search = self.search(engine, partial(with_firm, without, shares), target)
        if search.meets(0.0):
            if not search.equals(0.0):
                result.notes.append(f"The resource makes {self.index.name} worse, so it earns no credit.")
            return search.figure(0.0, 0.0, self._first_guess)
        found = self._edge(search, False)
        if found.value is None:
            result.notes.append(f"The credit is undefined: no number of MW brings {self.index.name} to that level.")
        return found

    @property
    def _first_guess(self) -> float:
        return self._nameplate if 0 < self._nameplate < math.inf else self._most / 64

    def _edge(self, search: RootSearch, meets_at_zero: bool) -> Figure:
        """Where the verdict changes. A resource that relieves a limit can be worth more than its rating."""
        high = self._first_guess
        if (
            not self.moves_in_steps
            and search.target[0] > 0
            and search.equals(high)
            and high == self._nameplate
            and not search.equals(high / 2)
        ):
            return search.figure(high, 0.0, high)
        while search.meets(high) == meets_at_zero:
            if high > self._most:
                return Figure(None, "MW")
            high *= 2
        return search.solve(0.0, high)
