"""An engine as analyses see it: with every total that they ask for, or an exception."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.bus_means import add_means, means_of, source_of
from reldsl.engines.core.engine import Conditionals, Engine, OnDemand, mean_of
from reldsl.engines.core.totals import Totals, mean_totals
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import Setup
from reldsl.model.places import Place, places_in
from reldsl.model.results import Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

# The weight that leaves a mean undefined, for a place with no customers.
_UNDEFINED = np.array([np.nan])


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
        """The load points of this place that have customers, and their shares of those [bus]."""
        inside = compress(system.buses, places_in(system, timeline_of(system), place))
        counts = {Place("bus", bus.name): bus.customers for bus in inside if bus.customers}
        return list(counts), np.array(list(counts.values()), dtype=float) / sum(counts.values())

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """As `Engine.totals`."""
        sources, means = self._split(needs)
        if not means:
            return self.engine.totals(sources, place, variant)
        buses, weights = self._customers(variant or self.engine.system, place)
        found, *by_bus = self.engine.totals_at(sources, [place] if buses == [place] else [place, *buses], variant)
        add_means(means, found, mean_totals(by_bus or [found], weights if buses else _UNDEFINED))
        return found

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        """As `Engine.conditionals`."""
        sources, means = self._split(needs)
        if not means:
            return self.engine.conditionals(keys, sources, place)
        buses, weights = self._customers(self.engine.system, place)
        averaged = frozenset(map(source_of, means))
        if buses in ([], [place]):
            own = self.engine.conditionals(keys, sources, place)
            mean = own if buses else mean_of([own], sources, _UNDEFINED)
        else:
            mean = self.engine.mean_conditionals(keys, averaged, buses, weights)
            if needs == means:
                own = Conditionals(self.engine.totals(sources, place), {}, {}, {})
            else:
                own = self.engine.conditionals(keys, sources, place)
        add_means(means, own.base, mean.base)

        def side(name: str, hours: float | None) -> dict[str, Floats]:
            """Each total [error row, component]. Slopes may exist only once they are asked for by name."""
            found = {total: getattr(own, name)[total] for total in needs - means}
            return found | means_of(means, {total: getattr(mean, name)[total] for total in averaged}, hours)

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
