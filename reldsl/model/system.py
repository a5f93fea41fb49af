"""A whole power system, as an analysis sees it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

from reldsl.base.names import in_name_order
from reldsl.model.components import (
    Area,
    Branch,
    Bus,
    Central,
    Common,
    Component,
    Demand,
    Edge,
    Farm,
    FlexibleLoad,
    Interface,
    Profile,
    ShuntDevice,
    Storage,
    Unit,
)

Part = TypeVar("Part", bound=Component)


class Use(NamedTuple):
    """A kind or a property that the script has used: the name of its aspect, the word, and one thing that has it."""

    aspect: str
    word: str
    example: str


@dataclass(frozen=True, eq=False)
class System:
    """`components` includes the buses. Each view below is in name order, so declaration order changes nothing.

    It `is_from_files` if any of it was read from a data file, and not from a script.
    """

    components: tuple[Component, ...] = ()
    areas: tuple[Area, ...] = ()
    demand: Demand = field(default_factory=Demand)
    title: str = ""
    base: float = 100.0
    slack: str | None = None
    interfaces: tuple[Interface, ...] = ()
    shedding: str = "least_cost"
    sharing: str = "pro_rata"
    year_weights: tuple[tuple[str, float], ...] = ()
    carry_over: bool = True
    outage_timing: str = "during"
    uses: tuple[Use, ...] = field(default=(), compare=False)
    is_from_files: bool = field(default=False, compare=False)

    @cached_property
    def _by_class(self) -> dict[type, list[Any]]:
        found = defaultdict(list)
        for part in self.components:
            found[type(part)].append(part)
        return found

    def _all(self, cls: type[Part]) -> tuple[Part, ...]:
        parts = self._by_class.get(cls, [])
        return tuple(map(parts.__getitem__, in_name_order([part.name for part in parts])))

    @cached_property
    def buses(self) -> tuple[Bus, ...]:
        return self._all(Bus)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        return self._all(Unit)

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        return self._all(Edge)

    @cached_property
    def shunt_devices(self) -> tuple[ShuntDevice, ...]:
        return self._all(ShuntDevice)

    @cached_property
    def storages(self) -> tuple[Storage, ...]:
        return self._all(Storage)

    @cached_property
    def flexibles(self) -> tuple[FlexibleLoad, ...]:
        return self._all(FlexibleLoad)

    @cached_property
    def commons(self) -> tuple[Common, ...]:
        return self._all(Common)

    @cached_property
    def farms(self) -> tuple[Farm, ...]:
        return self._all(Farm)

    @cached_property
    def centrals(self) -> tuple[Central, ...]:
        return self._all(Central)

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        return self._all(Branch)

    @property
    def farm_parts(self) -> tuple[Central | Branch, ...]:
        return *self.centrals, *self.branches

    @property
    def plants(self) -> tuple[Unit | Farm, ...]:
        return *self.units, *self.farms

    @property
    def stores(self) -> tuple[Storage | FlexibleLoad, ...]:
        """What carries energy from one hour to another."""
        return *self.storages, *self.flexibles

    @cached_property
    def by_key(self) -> dict[str, Component]:
        return {component.key: component for component in self.components}

    @property
    def limited(self) -> tuple[Edge | Interface, ...]:
        """All that may have a rating. Arrays [limit] are in this order."""
        return *self.edges, *self.interfaces

    @cached_property
    def has_special_limits(self) -> bool:
        """Whether it has an interface, or a rating that follows a profile."""
        return bool(self.interfaces) or any(edge.follows for edge in self.edges)

    @cached_property
    def outage_profiles(self) -> tuple[Profile, ...]:
        return tuple({part.outage_profile: None for part in self.components if part.outage_profile})

    @cached_property
    def has_only_links(self) -> bool:
        return all(edge.kind == "link" or edge.has_no_impedance for edge in self.edges)

    @cached_property
    def is_zonal(self) -> bool:
        """Whether power goes wherever there is room: it has no AC branch, and any interface is over parallel links."""
        members = [key for one in self.interfaces for key, _ in one.members]
        return (
            self.has_only_links and len(set(members)) == len(members) and all(map(self._is_corridor, self.interfaces))
        )

    def _is_corridor(self, interface: Interface) -> bool:
        """Whether its members join the same two buses, and count alike in one direction."""
        edges = ((cast(Edge, self.by_key[key]), weight) for key, weight in interface.members)
        return (
            len({(*(edge.from_bus, edge.to_bus)[:: 1 if weight > 0 else -1], abs(weight)) for edge, weight in edges})
            == 1
        )

    @cached_property
    def bus_position(self) -> dict[str, int]:
        return {bus.name: position for position, bus in enumerate(self.buses)}

    def area(self, name: str) -> Area:
        return next(area for area in self.areas if area.name == name)

    def upstream(self, part: Branch | Central) -> tuple[list[Central], Farm]:
        """The centrals that its power passes through, nearest first, and its farm."""
        centrals = []
        parent = self.by_key[part.parent]
        while isinstance(parent, Central):
            centrals.append(parent)
            parent = self.by_key[parent.parent]
        assert isinstance(parent, Farm)
        return centrals, parent

    def with_components(self, changed: Iterable[Component]) -> "System":
        """A copy in which these replace the components of the same key, or are added."""
        return replace(self, components=tuple((self.by_key | {part.key: part for part in changed}).values()))
