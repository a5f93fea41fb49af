"""The parts of a network that are radial while the open points are open, and the feeders among them."""

from functools import lru_cache
from typing import NamedTuple

from reldsl.base.diagnostics import made
from reldsl.base.names import name_order
from reldsl.model.components import Edge
from reldsl.model.system import System


class Supply(NamedTuple):
    """The one edge through which a bus is fed, and the bus at its other end."""

    edge: Edge
    above: str


def supply_buses(system: System) -> list[str]:
    """Those with `source yes`. Without any, those that have plant."""
    if sources := [bus.name for bus in system.buses if bus.source]:
        return sources
    plant = {unit.bus for unit in system.units if unit.capacity} | {farm.bus for farm in system.farms}
    return [bus.name for bus in system.buses if bus.name in plant]


@lru_cache(maxsize=2)
def radial_buses(system: System) -> dict[str, Supply]:
    """Each bus that hangs by one path from a source or a mesh. A bus comes after the one that feeds it."""
    closed = [edge for edge in system.edges if not edge.normally_open]
    # The numbers of a bus's edges are added up, so that the sum names the last one left.
    count, numbers = dict.fromkeys(system.bus_position, 0), dict.fromkeys(system.bus_position, 0)
    for number, edge in enumerate(closed):
        for end in (edge.from_bus, edge.to_bus):
            count[end] += 1
            numbers[end] += number
    sources, hanging = set(supply_buses(system)), []
    ends = [bus for bus, edges in count.items() if edges == 1]
    for bus in ends:
        if count[bus] == 1 and bus not in sources:
            edge = closed[numbers[bus]]
            above = edge.to_bus if edge.from_bus == bus else edge.from_bus
            hanging.append((bus, made(Supply, (edge, above))))
            count[bus], count[above], numbers[above] = 0, count[above] - 1, numbers[above] - numbers[bus]
            if count[above] == 1:
                ends.append(above)
    found: dict[str, Supply] = {}
    for bus, supply in reversed(hanging):
        if supply.above in found or supply.above in sources or count[supply.above]:
            found[bus] = supply
    return found


def is_radial(system: System) -> bool:
    """Whether every bus but the sources has one closed path to them."""
    return len(radial_buses(system)) + len(supply_buses(system)) == len(system.buses)


@lru_cache(maxsize=2)
def feeders_of(system: System, load_points: tuple[str, ...]) -> dict[str, list[str]]:
    """The load points of each feeder, by the name of the edge at its head.

    A head is a breaker, or an edge that leaves a source or a mesh. It is the first of these that reaches a load point
    without another breaker, so that a substation's incoming breaker does not make one feeder of them all.
    """
    radial, nearest = radial_buses(system), dict[str, str]()
    for bus, (edge, above) in radial.items():
        nearest[bus] = edge.name if edge.kind == "breaker" or above not in radial else nearest[above]
    heads, feeder = {nearest[bus] for bus in load_points if bus in nearest}, dict[str, str]()
    for bus, (_, above) in radial.items():
        if above in feeder or nearest[bus] in heads:
            feeder[bus] = feeder.get(above, nearest[bus])
    found: dict[str, list[str]] = {name: [] for name in sorted(set(feeder.values()), key=name_order)}
    for bus in load_points:
        if bus in feeder:
            found[feeder[bus]].append(bus)
    return found
