"""Where a component stands, in words, for the rows of a ranking."""

from reldsl.model.components import Bus, Component, Edge
from reldsl.model.system import System


def _bus(system: System, name: str) -> str:
    label = system.buses[system.bus_position[name]].label
    return f"{name} ({label})" if label and label != name else name


def location_of(system: System, part: Component) -> str | None:
    """A line's ends, a unit's bus, or the name that a case gives a bus."""
    if isinstance(part, Bus):
        return part.label or None
    if isinstance(part, Edge):
        return f"{_bus(system, part.from_bus)} to {_bus(system, part.to_bus)}"
    if parent := getattr(part, "parent", None):
        return location_of(system, system.by_key[parent])
    bus = getattr(part, "bus", None)
    return f"at {_bus(system, bus)}" if bus in system.bus_position else None
