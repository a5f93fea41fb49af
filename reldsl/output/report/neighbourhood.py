"""The part of a large network that is worth drawing."""

from collections.abc import Mapping

from reldsl.model.components import Branch, Bus, Central, Component, Edge
from reldsl.model.system import System

# More names than this cannot be read across a page.
WHOLE_NETWORK = 40
_MOST_BUSES = 30
_MOST_CENTRES = 5


def buses_of(system: System, part: Component) -> list[str]:
    """Where it stands, or its two ends."""
    if isinstance(part, Edge):
        return [part.from_bus, part.to_bus]
    if isinstance(part, Bus):
        return [part.name]
    bus = system.upstream(part)[1].bus if isinstance(part, Branch | Central) else getattr(part, "bus", None)
    return [bus] if bus else []


def neighbours_in(system: System) -> dict[str, list[str]]:
    near: dict[str, list[str]] = {bus.name: [] for bus in system.buses}
    for edge in system.edges:
        near[edge.from_bus].append(edge.to_bus)
        near[edge.to_bus].append(edge.from_bus)
    return near


def buses_to_draw(system: System, values: Mapping[str, float]) -> list[Bus]:
    """All of a small network. Of a large one, the components of the highest `values` and the rings around them."""
    if len(system.buses) <= WHOLE_NETWORK:
        return list(system.buses)
    placed = (buses_of(system, system.by_key[key]) for key in sorted(values, key=lambda key: -values[key]))
    centres = [buses for buses in placed if buses][:_MOST_CENTRES]
    near, ring = neighbours_in(system), list(dict.fromkeys(bus for buses in centres for bus in buses))
    chosen = dict.fromkeys(ring)
    while ring and len(chosen) < _MOST_BUSES:
        # Each bus of a ring gets a first neighbour before any gets a second, so that one hub cannot take all the room.
        turns = [
            (turn, other) for bus in ring for turn, other in enumerate(one for one in near[bus] if one not in chosen)
        ]
        ring = list(dict.fromkeys(other for _, other in sorted(turns, key=lambda pair: pair[0])))
        ring = ring[: _MOST_BUSES - len(chosen)]
        chosen |= dict.fromkeys(ring)
    return [bus for bus in system.buses if bus.name in chosen]
