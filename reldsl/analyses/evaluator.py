"""An engine as analyses see it: with every total that they ask for, or an exception."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.bus_means import add_means, means_of, source_of
from reldsl.engines.core.engine import Conditionals, Engine, OnDemand
from reldsl.engines.core.totals import Totals, side_by_side
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import Setup
from reldsl.model.places import Place, places_in
from reldsl.model.results import Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of


def _mean(by_bus: Sequence[dict[str, Floats]], weights: Floats, like: dict[str, Floats]) -> dict[str, Floats]:
    """The mean of the totals [...] of some buses with these `weights` [bus]. With no bus, NaN shaped as `like`."""
    if not by_bus:
        return {name: rows * np.nan for name, rows in like.items()}
    names = set.intersection(*map(set, by_bus))
    return {name: rows @ (weights / weights.sum()) for name, rows in side_by_side(by_bus, names).items()}


def _mean_totals(by_bus: Sequence[Totals], weights: Floats, like: Totals) -> Totals:
    """As `_mean`, with the bounds if every bus has them. `weights` is [bus]."""
    bounds = ([getattr(one, side) or {} for one in by_bus] for side in ("lower", "upper"))
    rows = _mean([one.rows for one in by_bus], weights, like.rows)
    return Totals(rows, like.basis, *(_mean(side, weights, {}) for side in bounds))


class Evaluator:
    def __init__(self, setup: Setup, engine: Engine) -> None:
        self.setup, self.engine = setup, engine
        self.capabilities = setup.capabilities(engine.system)

    def _split(self, needs: frozenset[str]) -> tuple[frozenset[str], frozenset[str]]:
        """What to ask of the engine, and the means over load points that are to be made from it."""
        if unknown := needs - self.capabilities.totals:
            raise KeyError(f"{self.setup} was asked for the total {min(unknown)}, which it does not give")
        sources = needs if self.capabilities.weighs_customers else frozenset(map(source_of, needs))
        return sources, needs - sources

    def _customers(self, system: System, place: Place | None) -> tuple[list[Place], Floats]:
        """The load points of this place that have customers, and how many [bus]."""
        inside = compress(system.buses, places_in(system, timeline_of(system), place))
        counts = {Place("bus", bus.name): bus.customers for bus in inside if bus.customers}
        return list(counts), np.array(list(counts.values()), dtype=float)

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """As `Engine.totals`."""
        sources, means = self._split(needs)
        found = self.engine.totals(sources, place, variant)
        if means:
            buses, weights = self._customers(variant or self.engine.system, place)
            by_bus = [self.engine.totals(sources, bus, variant) for bus in buses]
            add_means(means, found, _mean_totals(by_bus, weights, found))
        return found

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        """As `Engine.conditionals`."""
        sources, means = self._split(needs)
        if not means:
            return self.engine.conditionals(keys, sources, place)
        buses, weights = self._customers(self.engine.system, place)
        by_bus = self.engine.runtime.each(lambda bus: self.engine.conditionals(keys, sources, bus), buses)
        if buses == [place]:
            own = by_bus[0]
        elif buses and needs == means:
            own = Conditionals(self.engine.totals(sources, place), {}, {}, {})
        else:
            own = self.engine.conditionals(keys, sources, place)
        add_means(means, own.base, _mean_totals([one.base for one in by_bus], weights, own.base))

        def side(name: str, hours: float | None) -> dict[str, Floats]:
            """Each total [error row, component]. Slopes may exist only once they are asked for by name."""
            wanted = needs - means if buses else sources
            found = {total: getattr(own, name)[total] for total in wanted}
            each = [{total: getattr(one, name)[total] for total in sources} for one in by_bus]
            return found | means_of(means, _mean(each, weights, found), hours)

        hours = own.base.basis.hours
        return Conditionals(
            own.base, side("failed", hours), side("perfect", hours), OnDemand(lambda: side("slope", None))
        )

    def describe(self, result: Result, place: Place | None = None) -> Result:
        """Adds which method answered, and what it has to say of its work."""
        setup, engine = self.setup, self.engine
        result.method, result.subject, result.partial = str(setup), setup.method.subject, engine.partial
        if setup.origin:
            result.details["using"] = setup.origin
        if place:
            result.place, result.details["for"] = place, f"{place.kind} {place.name}"
        result.details |= engine.details
        result.notes += engine.notes + engine.remarks + setup.method.coverage.notes(engine.system)
        engine.remarks = []
        result.nothing_fails = not any(part.can_fail for part in self.capabilities.components)
        if result.nothing_fails:
            result.notes.insert(0, "Nothing in this study can fail: no component that the method sees has outage data.")
        return result


class Engines:
    """Keeps the latest engine, so that a question after an `assess` reuses what that solved."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self._latest: dict[object, Engine] = {}

    def get(self, setup: Setup, system: System) -> Evaluator:
        key = setup.method, setup.options, system
        if key not in self._latest or self._latest[key].partial:
            self._latest = {key: setup.engine(system, self.runtime)}
        return Evaluator(setup, self._latest[key])
