"""`assess`: every index that the method and the data can give."""

from dataclasses import dataclass

from reldsl.analyses.request import Engines, Promise, Request, describe
from reldsl.engines.figures import add_index, figure_of
from reldsl.engines.interface import Offer
from reldsl.engines.methods import Setup
from reldsl.indices import POINT_INDICES, indices_from
from reldsl.model.timeline import timeline_of
from reldsl.results import Result, Table


def missing_indices(offer: Offer) -> dict[str, str]:
    """The indices that this method would give with more data, and why it cannot."""
    with_all_data = indices_from(offer.totals | offer.missing.keys())
    return {index.name: offer.missing[need] for index in with_all_data for need in index.needs if need in offer.missing}


@dataclass(frozen=True)
class Assess(Request):
    setup: Setup

    def check(self) -> Promise:
        offer = self.setup.offer(self.system)
        units = {index.name: index.unit_for(offer.annual) for index in indices_from(offer.totals)}
        loaded = timeline_of(self.system).load_points
        buses = [bus.name for bus, is_loaded in zip(self.system.buses, loaded, strict=False) if is_loaded]
        rows = {"buses": buses, "areas": [area.name for area in self.system.areas]}
        rows = rows if offer.has_places else {}
        return Promise(units | offer.extra, rows, dict.fromkeys(rows, units), missing_indices(offer))

    def run(self, engines: Engines) -> Result:
        offer = self.setup.offer(self.system)
        engine = engines.get(self.setup, self.system)
        found = engine.assess()
        result = Result("assess")
        result.indices = {index.name: figure_of(index, found.totals) for index in indices_from(offer.totals)}
        result.indices |= found.extra
        for title, (names, totals) in found.places.items():
            result.tables[title] = table = Table.named(names)
            table.add("load", totals.basis.peak, "MW")
            for index in indices_from(offer.totals & totals.rows.keys()):
                if title == "areas" or index.name not in POINT_INDICES:
                    add_index(table, index, totals)
        result.tables |= found.tables
        describe(result, self.setup, engine)
        by_reason: dict[str, list[str]] = {}
        for name, reason in missing_indices(offer).items():
            by_reason.setdefault(reason, []).append(name)
        result.notes += [f"Left out: {', '.join(names)}, because {reason}." for reason, names in by_reason.items()]
        return result
