"""Totals that are a weighted mean of the figures of the load points, as SAIFI is of `lolf` by customers."""

from dataclasses import replace

from reldsl.engines.core.capabilities import Capabilities
from reldsl.model.places import Place, places_in
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import TOTALS, sibling


def source_of(name: str) -> str:
    """The total that an engine adds up for it. Raises KeyError for an unknown one."""
    return sibling(name, TOTALS[name].counting) if TOTALS[name].weight else name


def bus_shares(name: str, system: System, place: Place | None) -> dict[Place, float]:
    """Each load point's part in this mean. Empty if none has a weight."""
    inside = zip(system.buses, places_in(system, timeline_of(system), place), strict=False)
    weights = {bus.name: getattr(bus, TOTALS[name].weight or "") for bus, counts in inside if counts}
    whole = sum(filter(None, weights.values()))
    return {Place("bus", bus): weight / whole for bus, weight in weights.items() if weight}


def with_bus_means(found: Capabilities, system: System) -> Capabilities:
    for name, total in TOTALS.items():
        if total.weight and found.has_places and source_of(name) in found.possible and bus_shares(name, system, None):
            reason = found.missing.get(source_of(name))
            lacking = {name: reason} if reason else {}
            found = replace(found, possible=found.possible | {name}, missing=found.missing | lacking)
    return found
