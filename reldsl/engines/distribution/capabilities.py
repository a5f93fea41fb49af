"""What the analysis of feeders can give for a model."""

from collections import Counter
from functools import lru_cache

from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Options
from reldsl.engines.distribution.zones import Zones, zones_of
from reldsl.model.components import Component, Unit
from reldsl.model.indices import INDICES
from reldsl.model.radial import radial_buses
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import STEADY_STATE

_OTHER_METHOD = "or use `assess supply`"


def sole_sources(system: System) -> list[Unit]:
    """The units that are all the supply at their bus. Any other plant has another to stand in for it."""
    if not system.units or any(bus.source for bus in system.buses):
        return []
    count = Counter(plant.bus for plant in system.plants)
    return [unit for unit in system.units if count[unit.bus] == 1 and unit.capacity and not unit.states]


def components_of(system: System) -> tuple[Component, ...]:
    return *system.buses, *system.edges, *system.shunt_devices, *sole_sources(system)


@lru_cache(maxsize=2)
def faulting(zones: Zones) -> list[Component]:
    """What fails and is normally live."""
    return [part for part in components_of(zones.system) if part.can_fail and zones.site_of(part)]


def row_names(parts: list[Component]) -> list[str]:
    taken = {part.name for part in parts if part.kind != "bus"}
    return [part.key if part.kind == "bus" and part.name in taken else part.name for part in parts]


def contributed(system: System) -> tuple[str, ...]:
    """The indices that the table `contributions` shares out. The first ranks it."""
    return ("saidi", "saifi", "eens") if any(bus.customers for bus in system.buses) else ("eens",)


def capabilities(system: System, options: Options) -> Capabilities:
    requirements.need_network(system, reactances=False)
    timeline = timeline_of(system)
    if len(timeline.size) > len(system.buses) or not any(bus.customers for bus in system.buses):
        requirements.need_load_on_buses(system, timeline)
    for common in (common for common in system.commons if common.can_fail):
        reason = f"`assess distribution` takes one fault at a time, so it cannot follow {common.key}"
        raise Refusal(reason, f"remove it, {_OTHER_METHOD}", common.key)
    zones = zones_of(system)
    parts = faulting(zones)
    _need_times(zones, parts)
    _need_two_way_links(zones)
    annual = timeline.clock.years is not None
    columns = {name: INDICES[name].unit_for(annual) for name in contributed(system)}
    return Capabilities(
        frozenset((*STEADY_STATE, "momentary")),
        components_of(system),
        annual,
        missing=requirements.missing_prices(system, timeline),
        weighs_customers=True,
        tables={"contributions": (row_names(parts), columns | {f"{name}_share": "" for name in columns})},
    )


def _need_times(zones: Zones, parts: list[Component]) -> None:
    for part in parts:
        if part.outage.unavailability == 1:
            hint = "remove it, and close a tie with `open no` if that leaves load without a source"
            raise Refusal(f"{part.key} is always out, but the network must be given as it is run", hint, part.key)
        if not part.has_rates:
            raise Refusal(f"{part.key} has no repair time, so its faults cannot be counted", "give it `mttr`", part.key)
    for edge in (edge for edge in zones.system.edges if edge.outage.switching is None):
        if edge.normally_open:
            lack = "is normally open, but has no time to close"
        elif edge.kind == "switch":
            lack = "has no time to open"
        elif edge.stuck:
            lack = "can be stuck, but has no time in which it is then opened"
        else:
            continue
        raise Refusal(f"{edge.key} {lack}", "give it `switching`, such as `switching 1 h`", edge.key)


def _need_two_way_links(zones: Zones) -> None:
    """Power passes a closed link away from the source, and may pass it backwards when a tie beyond it is closed."""
    if all(all(edge.ways) for edge in zones.system.edges if edge.kind == "link"):
        return
    radial = radial_buses(zones.system)
    tied = {end for tie in zones.ties for end in (tie.from_bus, tie.to_bus)}
    for bus, (edge, above) in reversed(radial.items()):
        onward, back = edge.ways[:: 1 if edge.to_bus == bus else -1]
        if not onward:
            reason = f"{edge.key} carries nothing towards bus {bus}, which has no other closed path to a source"
            raise Refusal(reason, "give it a rating in that direction", edge.key)
        if bus in tied:
            tied.add(above)
            if not back:
                reason = f"{edge.key} is one-way, so a tie beyond it could not feed back through it"
                raise Refusal(reason, f"give it a rating in both directions, {_OTHER_METHOD}", edge.key)
