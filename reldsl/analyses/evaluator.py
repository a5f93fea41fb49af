"""An engine as analyses see it: with every total that they ask for, or an exception."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import attrgetter

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.bus_means import bus_shares, source_of
from reldsl.engines.core.engine import Conditionals, Engine
from reldsl.engines.core.totals import Totals
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import Setup
from reldsl.model.places import Place
from reldsl.model.results import Result
from reldsl.model.system import System


def _side(conditionals: Callable[[Place], Conditionals], side: str, bus: Place) -> dict[str, Floats]:
    """One field of a bus's `Conditionals`: totals [error row] or [error row, component]."""
    rows: dict[str, Floats] = attrgetter(side)(conditionals(bus))
    return rows


class Evaluator:
    def __init__(self, setup: Setup, engine: Engine) -> None:
        self.setup, self.engine = setup, engine
        self.capabilities = setup.capabilities(engine.system)

    def _sources(self, needs: frozenset[str]) -> frozenset[str]:
        if unknown := needs - self.capabilities.totals:
            raise KeyError(f"{self.setup} was asked for the total {min(unknown)}, which it does not give")
        return frozenset(map(source_of, needs))

    def _add_means(
        self,
        rows: dict[str, Floats],
        needs: frozenset[str],
        system: System,
        place: Place | None,
        of_bus: Callable[[Place], dict[str, Floats]],
    ) -> None:
        """Adds the means over load points to `rows` [error row, ...]. `of_bus` gives the same rows for one bus."""
        for name in needs - self._sources(needs):
            parts = [share * of_bus(bus)[source_of(name)] for bus, share in bus_shares(name, system, place).items()]
            rows[name] = np.sum(parts, axis=0) if parts else rows[source_of(name)] * np.nan

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """As `Engine.totals`."""
        engine, sources = self.engine, self._sources(needs)
        found = engine.totals(sources, place, variant)
        system = variant or engine.system
        self._add_means(found.rows, needs, system, place, lambda bus: engine.totals(sources, bus, variant).rows)
        return found

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        """As `Engine.conditionals`."""
        of_place = cache(partial(self.engine.conditionals, keys, self._sources(needs)))
        found = of_place(place)
        for side in ("base.rows", "failed", "perfect", "slope"):
            self._add_means(attrgetter(side)(found), needs, self.engine.system, place, partial(_side, of_place, side))
        return found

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
