"""The ways in which each component fails, and what each way takes out."""

from dataclasses import replace
from typing import NamedTuple

from reldsl.engines.cutsets.graph import Effect, Graph
from reldsl.model.components import PROTECTIVE, Bus, Component, Edge, Outage, ShuntDevice, Unit
from reldsl.model.system import System
from reldsl.model.topology import Groups


class Modes(NamedTuple):
    """The event that each failure of one component belongs to; None where it takes out nothing that matters.

    `stuck` has the breakers whose failure to open makes an active fault worse, by key.
    """

    passive: int | None
    active: int | None = None
    stuck: tuple[tuple[str, int], ...] = ()


def components_of(system: System) -> tuple[Component, ...]:
    return *system.buses, *system.edges, *system.shunt_devices, *system.plants, *system.farm_parts, *system.commons


def outage_of(part: Component) -> Outage:
    """A derated unit is still a source: only its state of no output is an outage."""
    if not isinstance(part, Unit) or not part.states or part.outage.unavailability == 1:
        return part.outage
    out = sum(chance for output, chance in part.states if output <= 0)
    repair = part.outage.repair_rate if part.has_rates else None
    return replace(part.outage, unavailability=out, repair_rate=repair)


class _Zones:
    """A protection zone is the buses that no breaker, fuse or open point separates. It is known by one of them."""

    def __init__(self, system: System, graph: Graph, absent: frozenset[str]) -> None:
        closed = [edge for edge in system.edges if not edge.normally_open and edge.key not in absent]
        opening = {edge.key for edge in closed if edge.kind in PROTECTIVE and edge.stuck < 1}
        self._groups = Groups((edge.from_bus, edge.to_bus) for edge in closed if edge.key not in opening)
        self._graph = graph
        self._inside: dict[str, list[Effect]] = {}
        for bus in system.buses:
            self._inside.setdefault(self._groups.root(bus.name), []).append(graph.effect_of(bus))
        self._may_stick: dict[str, list[tuple[str, str]]] = {}
        for edge in closed:
            if edge.key in opening and edge.stuck:
                one, other = self._groups.root(edge.from_bus), self._groups.root(edge.to_bus)
                self._may_stick.setdefault(one, []).append((edge.key, other))
                self._may_stick.setdefault(other, []).append((edge.key, one))
        self._effects: dict[frozenset[str], Effect] = {}

    def faulted_by(self, part: Component) -> frozenset[str]:
        """A breaker cannot clear its own fault, so both its sides go."""
        if isinstance(part, Edge):
            return frozenset(map(self._groups.root, (part.from_bus, part.to_bus)))
        assert isinstance(part, Bus | ShuntDevice | Unit)
        return frozenset([self._groups.root(part.name if isinstance(part, Bus) else part.bus or "")])

    def effect_of(self, zones: frozenset[str]) -> Effect:
        if zones not in self._effects:
            self._effects[zones] = self._graph.joined(effect for zone in zones for effect in self._inside[zone])
        return self._effects[zones]

    def widened(self, zones: frozenset[str]) -> list[tuple[str, Effect]]:
        """Each breaker round these zones that can stick, and what is lost when it does."""
        bounds = (bound for zone in sorted(zones) for bound in self._may_stick.get(zone, ()))
        wider = ((breaker, self.effect_of(zones | {beyond})) for breaker, beyond in bounds)
        return [(breaker, effect) for breaker, effect in wider if effect != self.effect_of(zones)]


class Failures:
    """An event is all the failure modes that have one effect. The search sees events, and never a component.

    A fault with a stuck breaker is two failures. Its event has the fault's own in `fault_of`, and a cut set that
    holds one holds both, so that it is of the right order and is not minimal where the fault alone is enough.

    Sets of events are bit masks: `live` can happen, and `given` has happened for good. No fault passes
    through the edges in `absent`.
    """

    def __init__(self, system: System, graph: Graph, absent: frozenset[str]) -> None:
        self.system = system
        self.effects: dict[tuple[Effect, int | None], int] = {}
        self.modes: dict[str, Modes] = {}
        parts = components_of(system)
        zones = _Zones(system, graph, absent) if any(part.outage.active_rate for part in parts) else None
        live, given = set(), set()
        for part in parts:
            effect, out = graph.effect_of(part), outage_of(part).unavailability
            modes = Modes(self._event(effect) if effect else None)
            if zones and part.outage.active_rate and 0 < out < 1:
                faulted = zones.faulted_by(part)
                active = self._event(zones.effect_of(faulted))
                stuck = tuple((breaker, self._event(wider, active)) for breaker, wider in zones.widened(faulted))
                modes = Modes(modes.passive, active, stuck)
            self.modes[part.key] = modes
            if out == 1:
                given.add(modes.passive)
            elif out > 0:
                live.update([modes.passive, modes.active, *(event for _, event in modes.stuck)])
        self.given = mask_of(given)
        self.live = mask_of(live) & ~self.given
        self.fault_of = {event: fault for (_, fault), event in self.effects.items() if fault is not None}

    def _event(self, effect: Effect, fault: int | None = None) -> int:
        return self.effects.setdefault((effect, fault), len(self.effects))

    def acting(self, cut: tuple[int, ...]) -> list[tuple[int, int]]:
        """The events whose chances multiply, each with the position in the cut set of the failure that starts it."""
        if self.fault_of.keys().isdisjoint(cut):
            return [(event, at) for at, event in enumerate(cut)]
        faults = {self.fault_of.get(event) for event in cut}
        return [(event, cut.index(self.fault_of.get(event, event))) for event in cut if event not in faults]

    def chance_of_sticking(self, key: str) -> float:
        """A breaker that is out for good is open already."""
        breaker = self.system.by_key[key]
        assert isinstance(breaker, Edge)
        return breaker.stuck if breaker.outage.unavailability < 1 else 0.0


def mask_of(events: set[int | None]) -> int:
    return sum(1 << event for event in events if event is not None)
