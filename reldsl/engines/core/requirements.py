"""Checks on a model that several methods share."""

from collections.abc import Iterable

from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.model.components import Component
from reldsl.model.places import loaded_buses
from reldsl.model.system import System
from reldsl.model.timeline import Timeline
from reldsl.model.totals import FREQUENCIES


def need_load(timeline: Timeline) -> None:
    if not timeline.load_points.any():
        raise Refusal("there is no load to serve", "give a bus a `load`, or write `demand: peak 100 MW`")


def need_generation(system: System) -> None:
    """A source bus has no capacity, so a method that weighs capacity would quietly find all load lost."""
    sources = [bus for bus in system.buses if bus.source]
    if sources and not system.units and not system.branches:
        reason = f"bus {sources[0].name} is a source, which only cut sets can use, and there is no unit"
        raise Refusal(reason, "add a unit there, or use `assess supply by cutsets`")


def need_network(system: System, reactances: bool = True) -> None:
    """Everything that gives or takes power is at a bus and, for a power flow, every AC branch has a reactance."""
    if not system.buses:
        raise Refusal("this analysis needs a network, but no bus is declared", structural=True)
    for part in system.plants + system.stores:
        if part.bus is None:
            hint = f"write `{part.kind} {part.name} at BUS`"
            raise Refusal(f"{part.key} is at no bus, but this analysis needs to know where it is", hint, part.key)
    if reactances and system.sharing == "own_first" and not system.has_only_links:
        line = next(edge for edge in system.edges if edge.kind in ("line", "transformer"))
        reason = f"`sharing own_first` is a rule for a network of links, but this one has {line.key}"
        raise Refusal(reason, "write `system: sharing pro_rata`", line.key)
    for edge in system.edges if reactances else ():
        if edge.x is None and edge.kind in ("line", "transformer") and not edge.normally_open:
            raise Refusal(f"{edge.key} has no reactance, which a power flow needs", "give it `x`, in pu", edge.key)


def need_load_on_buses(system: System, timeline: Timeline) -> None:
    need_load(timeline)
    if len(timeline.size) > len(system.buses):
        raise Refusal("the demand is on no bus, but this analysis needs to know where it is", "give the buses a `load`")


def generation_components(system: System) -> tuple[Component, ...]:
    """What can take generation out when the network is ignored."""
    plant = (*system.plants, *system.farm_parts)
    keys = {part.key for part in (*plant, *system.stores)}
    return (*plant, *(common for common in system.commons if keys.intersection(common.members)))


def missing_totals(system: System, timeline: Timeline, components: Iterable[Component]) -> dict[str, str]:
    """The totals that the data cannot give a method without chronology, each with the reason."""
    missing = {}
    unknown = [part.key for part in components if not part.has_rates]
    resources = {farm.resource for farm in system.farms if farm.resource and len(farm.resource.states) > 1}
    if unknown:
        missing = dict.fromkeys(FREQUENCIES, f"no repair time (`mttr`) is given for {some_of(unknown, 3)}")
    elif resources:
        names = some_of(sorted(resource.name for resource in resources), 3)
        missing = dict.fromkeys(FREQUENCIES, f"the state table of resource {names} has no transition rates")
    return missing | missing_prices(system, timeline)


def missing_prices(system: System, timeline: Timeline) -> dict[str, str]:
    if unpriced := [bus.name for bus in loaded_buses(system, timeline) if bus.iear is None]:
        return {"ecost": f"no `iear` is given for bus {some_of(unpriced, 3)}"}
    return {"ecost": "the load is on no bus, so it has no `iear`"} if len(timeline.size) > len(system.buses) else {}


def network_components(system: System) -> tuple[Component, ...]:
    closed = (edge for edge in system.edges if not edge.normally_open)
    return *system.plants, *system.farm_parts, *closed, *system.buses, *system.shunt_devices, *system.commons


def network_size(system: System) -> int:
    return len(system.buses) + len(system.edges) + len(system.units) + len(system.branches)
