"""`assess`: every index that the method and the data can give."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.request import Promise, Request
from reldsl.base.arrays import Floats
from reldsl.engines.core.bus_means import NO_CUSTOMERS, add_means, customer_notes, load_points, source_of, weighed
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Assessment
from reldsl.engines.core.figures import add_index, figure_of
from reldsl.engines.core.totals import Totals
from reldsl.engines.methods import Setup
from reldsl.model.components import Component
from reldsl.model.indices import INDICES
from reldsl.model.radial import feeders_of
from reldsl.model.results import Result, Table
from reldsl.model.totals import OF_CUSTOMERS, OF_YEARS
from reldsl.schema.kinds import KINDS

_OF_FEEDERS = ("saifi", "saidi", "caidi", "asai", "maifi", "eens")
# At one bus these are its `lolf` and `lole` again.
_NOT_OF_BUSES = ("saifi", "saidi", "hours_served")


def _never_failing(components: tuple[Component, ...]) -> list[str]:
    """A farm has no outage data of its own."""
    counts = Counter([part.kind for part in components])
    perfect = Counter([part.kind for part in components if not part.can_fail])
    words = [
        f"{perfect[kind]:,} of {counts[kind]:,} {KINDS[kind].plural} never fail"
        for kind in KINDS
        if perfect[kind] and kind != "farm"
    ]
    return [f"For want of outage data, {'; '.join(words)}."] if words else []


def _means(of_buses: Totals, groups: list[list[int]], customers: Floats) -> Totals:
    """The means [error row, group] by `customers` [bus] of the totals that SAIFI and its like follow from."""
    sources = set(map(source_of, OF_CUSTOMERS))

    def side(totals: dict[str, Floats] | None) -> dict[str, Floats]:
        """From [..., bus] to [..., group]."""
        return {name: weighed(rows, groups, customers) for name, rows in (totals or {}).items() if name in sources}

    return Totals(side(of_buses.rows), of_buses.basis, side(of_buses.lower), side(of_buses.upper))


@dataclass(frozen=True)
class Assess(Request):
    setup: Setup
    shown: tuple[str, ...] = field(default=(), compare=False)

    def _feeders(self, capabilities: Capabilities, buses: list[str]) -> dict[str, list[str]]:
        is_wanted = capabilities.weighs_customers or not capabilities.totals.isdisjoint(OF_CUSTOMERS)
        return feeders_of(self.system, tuple(buses)) if is_wanted else {}

    def check(self) -> Promise:
        capabilities = self.setup.capabilities(self.system)
        units = {index.name: index.unit_for(capabilities.annual) for index in capabilities.indices}
        promise = Promise(units | capabilities.extra, missing=capabilities.missing_indices)
        if not capabilities.has_places:
            return promise
        buses = [bus.name for bus in load_points(self.system, capabilities.weighs_customers)]
        of_buses = {name: unit for name, unit in units.items() if INDICES[name].total not in _NOT_OF_BUSES}
        tables = {"buses": (buses, of_buses), "areas": ([area.name for area in self.system.areas], units)}
        if feeders := self._feeders(capabilities, buses):
            tables["feeders"] = list(feeders), {name: units[name] for name in _OF_FEEDERS if name in units}
        tables |= capabilities.tables
        rows, columns = (
            {title: table[0] for title, table in tables.items()},
            {title: table[1] for title, table in tables.items()},
        )
        promise = replace(promise, rows=rows, columns=columns)
        if capabilities.possible.isdisjoint(OF_CUSTOMERS):
            promise.missing.update(dict.fromkeys(("saifi", "saidi", "caidi", "asai"), NO_CUSTOMERS))
        return promise

    def run(self, engines: Engines) -> Result:
        evaluator = engines.get(self.setup, self.system)
        capabilities, found = evaluator.capabilities, evaluator.engine.assess()
        means = [name for name in OF_CUSTOMERS if name in capabilities.totals]
        customers = self._add_means(means, found) if means else {}
        result = Result("assess", shown=self.shown)
        indices = sorted(capabilities.indices, key=lambda index: index.total not in OF_CUSTOMERS)
        result.indices = {index.name: figure_of(index, found.totals) for index in indices} | found.extra
        # What causes the loss comes before where it falls.
        result.tables = {title: table for title, table in found.tables.items() if title == "culprits"}
        if "buses" in found.places and (feeders := self._feeders(capabilities, found.places["buses"][0])):
            result.tables["feeders"] = self._feeder_table(feeders, means, *found.places["buses"])
        for title, (names, totals) in found.places.items():
            result.tables[title] = table = Table.named(names)
            table.add("load", totals.basis.peak, "MW")
            if means:
                table.add("customers", customers[title])
            for index in indices:
                if index.total not in OF_YEARS and (title == "areas" or not index.of_points):
                    add_index(table, index, totals)
        result.tables |= found.tables
        evaluator.describe(result)
        result.notes += _never_failing(capabilities.components) + customer_notes(self.system, capabilities)
        by_reason: dict[str, list[str]] = {}
        for name, reason in capabilities.missing_indices.items():
            by_reason.setdefault(reason, []).append(name)
        result.notes += [f"Left out: {', '.join(names)}, because {reason}." for reason, names in by_reason.items()]
        return result

    def _grouped(self, buses: list[str], groups: Iterable[Iterable[str]]) -> tuple[list[list[int]], Floats]:
        """Where each group's buses are among these load points, and the customers [bus] of those."""
        column, system = {bus: at for at, bus in enumerate(buses)}, self.system
        customers = np.array([system.buses[system.bus_position[bus]].customers for bus in buses], dtype=float)
        return [[column[bus] for bus in group if bus in column] for group in groups], customers

    def _add_means(self, means: list[str], found: Assessment) -> dict[str, list[int]]:
        """Gives the customers of each bus and each area."""
        buses, of_buses = found.places["buses"]
        (everyone, *areas), customers = self._grouped(buses, [buses, *(area.buses for area in self.system.areas)])
        whole = _means(of_buses, [everyone], customers)
        for side in (whole.rows, whole.lower or {}, whole.upper or {}):
            side.update({name: rows[..., 0] for name, rows in side.items()})
        add_means(means, found.totals, whole)
        if areas:
            add_means(means, found.places["areas"][1], _means(of_buses, areas, customers))
        add_means(means, of_buses, of_buses)
        return {"buses": customers.astype(int).tolist(), "areas": [int(customers[area].sum()) for area in areas]}

    def _feeder_table(
        self, feeders: dict[str, list[str]], means: list[str], buses: list[str], of_buses: Totals
    ) -> Table:
        groups, customers = self._grouped(buses, feeders.values())

        def energy(totals: dict[str, Floats] | None) -> dict[str, Floats]:
            """From [..., bus] to [..., feeder]."""
            if totals is None or "eens" not in totals:
                return {}
            return {"eens": np.stack([totals["eens"][..., group].sum(axis=-1) for group in groups], -1)}

        totals = Totals(energy(of_buses.rows), of_buses.basis, energy(of_buses.lower), energy(of_buses.upper))
        add_means(means, totals, _means(of_buses, groups, customers))
        table = Table.named(list(feeders))
        table.add("load_points", [len(group) for group in groups])
        if means:
            table.add("customers", [int(customers[group].sum()) for group in groups])
        for name in _OF_FEEDERS:
            if totals.rows.keys() >= set(INDICES[name].needs):
                add_index(table, INDICES[name], totals)
        return table
