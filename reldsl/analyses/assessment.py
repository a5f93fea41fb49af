"""`assess`: every index that the method and the data can give."""

from dataclasses import dataclass

from reldsl.analyses.request import Engines, Promise, Request, describe
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.figures import add_index, figure_of
from reldsl.engines.methods import Setup
from reldsl.model.indices import POINT_INDICES, indices_from
from reldsl.model.results import Result, Table
from reldsl.model.timeline import timeline_of


def missing_indices(capabilities: Capabilities) -> dict[str, str]:
    """The indices that this method would give with more data, and why it cannot."""
    with_all_data = indices_from(capabilities.totals | capabilities.missing.keys())
    return {
        index.name: capabilities.missing[need]
        for index in with_all_data
        for need in index.needs
        if need in capabilities.missing
    }


@dataclass(frozen=True)
class Assess(Request):
    setup: Setup

    def check(self) -> Promise:
        capabilities = self.setup.capabilities(self.system)
        units = {index.name: index.unit_for(capabilities.annual) for index in indices_from(capabilities.totals)}
        loaded = timeline_of(self.system).load_points
        buses = [bus.name for bus, is_loaded in zip(self.system.buses, loaded, strict=False) if is_loaded]
        rows = {"buses": buses, "areas": [area.name for area in self.system.areas]}
        rows = rows if capabilities.has_places else {}
        return Promise(units | capabilities.extra, rows, dict.fromkeys(rows, units), missing_indices(capabilities))

    def run(self, engines: Engines) -> Result:
        capabilities = self.setup.capabilities(self.system)
        engine = engines.get(self.setup, self.system)
        found = engine.assess()
        result = Result("assess")
        result.indices = {index.name: figure_of(index, found.totals) for index in indices_from(capabilities.totals)}
        result.indices |= found.extra
        for title, (names, totals) in found.places.items():
            result.tables[title] = table = Table.named(names)
            table.add("load", totals.basis.peak, "MW")
            for index in indices_from(capabilities.totals & totals.rows.keys()):
                if title == "areas" or index.name not in POINT_INDICES:
                    add_index(table, index, totals)
        result.tables |= found.tables
        describe(result, self.setup, engine)
        by_reason: dict[str, list[str]] = {}
        for name, reason in missing_indices(capabilities).items():
            by_reason.setdefault(reason, []).append(name)
        result.notes += [f"Left out: {', '.join(names)}, because {reason}." for reason, names in by_reason.items()]
        return result
