"""The what-if changes that analyses make to a system."""

from collections.abc import Iterable
from dataclasses import replace

from reldsl.model.components import Component, Outage, Unit
from reldsl.model.system import System


def forced(part: Component, unavailability: float) -> Component:
    outage = Outage(unavailability, 0.0, part.outage.repair_rate, 0.0, part.outage.switching)
    if isinstance(part, Unit) and part.states:
        return replace(part, outage=outage, states=())
    return replace(part, outage=outage)


def with_failed(system: System, keys: Iterable[str]) -> System:
    """These components out for good. Every engine honours an unavailability of 1, on farms too."""
    return system.with_components(forced(system.by_key[key], 1.0) for key in keys)


def with_perfect(system: System, keys: Iterable[str]) -> System:
    """These components never fail. Planned maintenance stays."""
    return system.with_components(forced(system.by_key[key], 0.0) for key in keys)


def without_maintenance(system: System) -> System:
    return system.with_components(replace(unit, maintenance=()) for unit in system.units if unit.maintenance)


def at_failure_rate(part: Component, rate: float) -> Component:
    """At the same repair time, which must be known. The active share stays."""
    old = part.outage
    assert old.repair_rate is not None
    active = old.active_rate * rate / old.failure_rate if old.failure_rate else 0.0
    outage = replace(old, unavailability=rate / (rate + old.repair_rate), failure_rate=rate, active_rate=active)
    return replace(part, outage=outage)


def with_failure_rate(system: System, key: str, rate: float) -> System:
    return system.with_components([at_failure_rate(system.by_key[key], rate)])


def with_added_load(system: System, megawatts: float) -> System:
    return replace(system, demand=replace(system.demand, added=system.demand.added + megawatts))


def with_constant_load(system: System, megawatts_at: dict[str | None, float]) -> System:
    buses = ((system.buses[system.bus_position[name or ""]], megawatts) for name, megawatts in megawatts_at.items())
    return system.with_components(replace(bus, shunt=bus.shunt + megawatts) for bus, megawatts in buses)


def with_peak(system: System, megawatts: float) -> System:
    return replace(system, demand=replace(system.demand, peak=megawatts))


def with_firm_capacity(system: System, megawatts_at: dict[str | None, float]) -> System:
    """Perfect units at these buses. Their names hold a line break, which no declared name can."""
    units = (Unit(name=f"firm\n{bus}", bus=bus, capacity=megawatts) for bus, megawatts in megawatts_at.items())
    return system.with_components(units)
