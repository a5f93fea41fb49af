"""`assess`: every index that the method and the data can give."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from reldsl.analyses.evaluator import Engines, Evaluator
from reldsl.analyses.request import Promise, Request
from reldsl.engines.core.bus_means import bus_shares, source_of
from reldsl.engines.core.engine import Assessment
from reldsl.engines.core.figures import add_index, figure_of
from reldsl.engines.methods import Setup
from reldsl.model.components import Component
from reldsl.model.indices import indices_from
from reldsl.model.places import Place, loaded_buses
from reldsl.model.results import Result, Table
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import OF_YEARS, TOTALS
from reldsl.schema.kinds import KINDS


def _never_failing(components: tuple[Component, ...]) -> list[str]:
    """A farm has no outage data of its own."""
    counts, perfect = (
        Counter(part.kind for part in components),
        Counter(part.kind for part in components if not part.can_fail),
    )
    words = [
        f"{perfect[kind]:,} of {counts[kind]:,} {KINDS[kind].plural} never fail"
        for kind in KINDS
        if perfect[kind] and kind != "farm"
    ]
    return [f"For want of outage data, {'; '.join(words)}."] if words else []


@dataclass(frozen=True)
class Assess(Request):
    setup: Setup

    def check(self) -> Promise:
        capabilities = self.setup.capabilities(self.system)
        units = {index.name: index.unit_for(capabilities.annual) for index in capabilities.indices}
        buses = [bus.name for bus in loaded_buses(self.system, timeline_of(self.system))]
        rows = {"buses": buses, "areas": [area.name for area in self.system.areas]}
        rows = rows if capabilities.has_places else {}
        return Promise(units | capabilities.extra, rows, dict.fromkeys(rows, units), capabilities.missing_indices)

    def run(self, engines: Engines) -> Result:
        evaluator = engines.get(self.setup, self.system)
        capabilities, found = evaluator.capabilities, evaluator.engine.assess()
        self._add_means(evaluator, found)
        result = Result("assess")
        result.indices = {index.name: figure_of(index, found.totals) for index in capabilities.indices} | found.extra
        # What causes the loss comes before where it falls.
        result.tables = {title: table for title, table in found.tables.items() if title == "culprits"}
        for title, (names, totals) in found.places.items():
            result.tables[title] = table = Table.named(names)
            table.add("load", totals.basis.peak, "MW")
            for index in indices_from(capabilities.totals - set(OF_YEARS)):
                if title == "areas" or not index.of_points:
                    add_index(table, index, totals)
        result.tables |= found.tables
        evaluator.describe(result)
        result.notes += _never_failing(capabilities.components)
        by_reason: dict[str, list[str]] = {}
        for name, reason in capabilities.missing_indices.items():
            by_reason.setdefault(reason, []).append(name)
        result.notes += [f"Left out: {', '.join(names)}, because {reason}." for reason, names in by_reason.items()]
        return result

    def _add_means(self, evaluator: Evaluator, found: Assessment) -> None:
        for name in [name for name in evaluator.capabilities.totals if TOTALS[name].weight]:
            buses, of_buses = found.places["buses"]
            source, column = of_buses.rows[source_of(name)], {bus: at for at, bus in enumerate(buses)}
            of_buses.rows[name] = source
            areas, of_areas = found.places.get("areas", ([], found.totals))
            means = np.full((len(source), 1 + len(areas)), np.nan)
            for at, place in enumerate([None, *(Place("area", area) for area in areas)]):
                if shares := bus_shares(name, self.system, place):
                    means[:, at] = source[:, [column[bus.name] for bus in shares]] @ list(shares.values())
            of_areas.rows[name], found.totals.rows[name] = means[:, 1:], means[:, 0]
