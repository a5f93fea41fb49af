"""The network as a tree of zones."""

import math
from bisect import bisect_left
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from reldsl.base.arrays import ratio
from reldsl.base.diagnostics import made
from reldsl.base.names import name_order, some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.core.bus_means import load_points
from reldsl.engines.distribution.ties import inlets_of
from reldsl.model.components import PROTECTIVE, SWITCHGEAR, Bus, Component, Edge, ShuntDevice, Unit
from reldsl.model.radial import radial_buses, supply_buses
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.tolerances import RELATIVE_NOISE
from reldsl.model.topology import Groups

_NAMED_IN_A_LOOP = 12
# In choosing what to pick up, the largest load is worth this share of a customer.
_WORTH_OF_LOAD = 1e-5


def is_sustained(hours: Any) -> Any:
    """Of an interruption, or elementwise: by IEEE 1366, whether it lasts longer than five minutes."""
    return hours > 5 / 60 * (1 + RELATIVE_NOISE)


class Site(NamedTuple):
    """Where a fault is. Switchgear cannot isolate itself, so its fault is in the zones on both its sides."""

    top: int
    low: int


def _loop(closing: Edge, others: list[Edge], sources: list[str]) -> Refusal:
    """`others` hold one path between the ends of `closing`, which may pass through the sources."""
    across: dict[str | None, list[tuple[str | None, Edge | None]]] = {None: [(bus, None) for bus in sources]}
    across |= {bus: [(None, None)] for bus in sources}
    for edge in others:
        across.setdefault(edge.from_bus, []).append((edge.to_bus, edge))
        across.setdefault(edge.to_bus, []).append((edge.from_bus, edge))
    came: dict[str | None, tuple[str | None, Edge | None]] = {closing.from_bus: (None, None)}
    reached: list[str | None] = [closing.from_bus]
    for bus in reached:
        for other, through in across.get(bus, ()):
            if other not in came:
                came[other] = bus, through
                reached.append(other)
    path, buses = [closing], list[str | None]([closing.to_bus])
    while buses[-1] != closing.from_bus:
        before, through = came[buses[-1]]
        path += [through] if through else []
        buses.append(before)
    names = some_of([edge.name for edge in path], _NAMED_IN_A_LOOP)
    reason, hint = f"a closed loop runs through {names}", "open it with `open yes`"
    if None in buses:
        one, other = sorted(str(buses[buses.index(None) + side]) for side in (-1, 1))
        reason += f", from the source at bus {one} to that at bus {other}"
        hint += ", give `source yes` only to the buses where supply enters"
    reason += ", but `assess distribution` needs a network that is run radially"
    return Refusal(reason, f"{hint}, or use `assess supply`, which takes meshes", closing.key)


def _dead_islands(system: System, sources: list[str]) -> list[list[str]]:
    """The buses that no closed path joins to a source. Raises `Refusal` for a closed loop."""
    radial = radial_buses(system)
    hanging = {supply.edge.name for supply in radial.values()}
    rest = [edge for edge in system.edges if not edge.normally_open and edge.name not in hanging]
    groups = Groups((sources[0], bus) for bus in sources)
    for at, edge in enumerate(rest):
        if not groups.join(edge.from_bus, edge.to_bus):
            raise _loop(edge, rest[:at], sources)
    supplied = set(sources)
    return groups.split(bus for bus in system.bus_position if bus not in radial and bus not in supplied)


class Zones:
    """The lists are along the zones. Zone z and all beyond it are the range from z to `end[z]`.

    `switch` is the switchgear through which a zone is fed, and `opening` the hours until that can be open.
    `protected_by` is the nearest zone towards the source, itself included, that starts at a breaker, fuse or source.
    `faster` is the nearest whose switchgear opens sooner, or -1. `first_tie` is when a tie beyond it can first close.
    `load_before`, `points_before` and `worth_before` add up the peak MW, the load points and the customers (with a
    little for the load) of all zones with a lower number.

    `places` [point] and `zone_of_point` [point] say where the `points` are in the timeline and in the tree.
    """

    def __init__(self, system: System) -> None:
        self.system, self.timeline, self.sources = system, timeline_of(system), supply_buses(system)
        if not self.sources:
            raise Refusal("this network has no source", "give the bus where supply enters `source yes`")
        islands = _dead_islands(system, self.sources)
        self._grow()
        count = len(self.parent)
        self.zone_of |= {bus: zone for zone, island in enumerate(islands, count) for bus in island}
        self._place_loads()
        self.ties = [edge for edge in system.edges if edge.normally_open]
        self.inlets = inlets_of(self.ties, self.zone_of, count)
        self._inlet_zones = [inlet.zone for inlet in self.inlets]
        self.first_tie = [math.inf] * count
        for zone, _, hours, _, _ in sorted(self.inlets, key=lambda inlet: inlet.hours):
            while zone >= 0 and self.first_tie[zone] > hours:
                self.first_tie[zone], zone = hours, self.parent[zone]

    def _grow(self) -> None:
        zone_of = {bus: zone for zone, bus in enumerate(self.sources)}
        switches: list[Edge | None] = [None] * len(zone_of)
        beyond: list[list[int]] = [[] for _ in zone_of]
        for bus, (edge, above) in radial_buses(self.system).items():
            zone_of[bus] = zone_of[above]
            if edge.kind in SWITCHGEAR:
                beyond[zone_of[above]].append(len(switches))
                zone_of[bus] = len(switches)
                switches.append(edge)
                beyond.append([])
        number = [0] * len(switches)
        self.parent, self.protected_by, self.faster = list[int](), list[int](), list[int]()
        self.switch, self.opening = list[Edge | None](), list[float]()
        waiting = [(zone, -1) for zone in range(len(self.sources))]
        while waiting:
            found, parent = waiting.pop()
            number[found] = zone = len(self.parent)
            switch, faster = switches[found], parent
            hours = (switch.outage.switching or 0.0) if switch else 0.0
            while faster >= 0 and self.opening[faster] >= hours:
                faster = self.faster[faster]
            self.parent.append(parent)
            self.switch.append(switch)
            self.opening.append(hours)
            self.faster.append(faster)
            self.protected_by.append(self.protected_by[parent] if switch and switch.kind not in PROTECTIVE else zone)
            waiting += [(child, zone) for child in beyond[found]]
        self.zone_of = {bus: number[found] for bus, found in zone_of.items()}
        self.end = list(range(1, len(number) + 1))
        for zone in reversed(range(len(number))):
            if (parent := self.parent[zone]) >= 0 and self.end[zone] > self.end[parent]:
                self.end[parent] = self.end[zone]

    def _place_loads(self) -> None:
        system, timeline, count = self.system, self.timeline, len(self.parent)
        self.points = load_points(system, with_customers=True)
        if stranded := [bus.name for bus in self.points if self.zone_of[bus.name] >= count]:
            hint = "connect it to a source; a normally open path is only a back-up"
            raise Refusal(f"load point {some_of(stranded)} has no closed path to a source", hint, f"bus {stranded[0]}")
        self.places = np.array([system.bus_position[bus.name] for bus in self.points], dtype=np.int64)
        self.zone_of_point = np.array([self.zone_of[bus.name] for bus in self.points], dtype=np.int64)
        self.peaks = np.maximum(timeline.peaks + timeline.steady, 0.0)[self.places]
        self.load_before = [0.0, *accumulate(np.bincount(self.zone_of_point, self.peaks, count).tolist())]
        self.points_before = [0, *accumulate(np.bincount(self.zone_of_point, minlength=count).tolist())]
        worth = ratio(self.peaks, self.peaks.max(initial=0.0)) * _WORTH_OF_LOAD + [bus.customers for bus in self.points]
        self.worth_before = [0.0, *accumulate(np.bincount(self.zone_of_point, worth, count).tolist())]

    @cached_property
    def children(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.parent]
        for zone, parent in enumerate(self.parent):
            if parent >= 0:
                found[parent].append(zone)
        return found

    @cached_property
    def least_load(self) -> list[float]:
        """The MW of the smallest load point in each zone or beyond it."""
        own = np.full(len(self.parent), math.inf)
        np.minimum.at(own, self.zone_of_point, self.peaks)
        least: list[float] = own.tolist()
        for zone in reversed(range(len(least))):
            if (parent := self.parent[zone]) >= 0:
                least[parent] = min(least[parent], least[zone])
        return least

    @cached_property
    def by_name(self) -> list[tuple[str, str]]:
        """Keys that sort the zones by the names of their switches, so that declaration order decides no choice."""
        return [name_order(switch.name if switch else "") for switch in self.switch]

    def inlets_beyond(self, zone: int) -> range:
        """The numbers of those into this zone or beyond it."""
        return range(bisect_left(self._inlet_zones, zone), bisect_left(self._inlet_zones, self.end[zone]))

    def site_of(self, part: Component) -> Site | None:
        """None for what is normally open or dead."""
        if isinstance(part, Edge):
            if part.normally_open:
                return None
            one, other = self.zone_of[part.from_bus], self.zone_of[part.to_bus]
        else:
            assert isinstance(part, Bus | ShuntDevice | Unit)
            one = other = self.zone_of[part.name if isinstance(part, Bus) else part.bus or ""]
        return None if one >= len(self.parent) else made(Site, (one, other) if one <= other else (other, one))


@lru_cache(maxsize=2)
def zones_of(system: System) -> Zones:
    """Checking a script and running it share the tree."""
    return Zones(system)
