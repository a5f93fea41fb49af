"""Splits the generating plant into blocks that are independent of each other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.convolution.algebra import state_weights
from reldsl.engines.convolution.tree import Choice, Leaf, Node, Scaled, Sum
from reldsl.model.components import Branch, Central, Common, Component, Farm, Profile, Unit
from reldsl.model.system import Part, System
from reldsl.model.topology import Groups

# A size in MW, and the entry of a state's output vector that it goes in.
Supply = tuple[float, int]


@dataclass
class Cluster:
    """Units and farms that are tied together by common causes or by one resource."""

    units: list[Unit] = field(default_factory=list)
    farms: list[Farm] = field(default_factory=list)
    commons: list[Common] = field(default_factory=list)
    is_seasonal: bool = False

    @property
    def plants(self) -> list[Unit | Farm]:
        return [*self.units, *self.farms]


def clusters_of(system: System) -> list[Cluster]:
    owner = {part.key: part.key for part in system.plants}
    owner |= {part.key: system.upstream(part)[1].key for part in system.farm_parts}
    ties = Groups((common.key, owner[key]) for common in system.commons for key in common.members if key in owner)
    for farm in system.farms:
        if farm.resource and farm.resource.states:
            ties.join(f"resource {farm.resource.name}", farm.key)
    found: dict[str, Cluster] = {}
    for unit in system.units:
        found.setdefault(ties.root(unit.key), Cluster()).units.append(unit)
    for farm in system.farms:
        found.setdefault(ties.root(farm.key), Cluster()).farms.append(farm)
    for common in system.commons:
        if cluster := found.get(ties.root(common.key)):
            cluster.commons.append(common)
    for part in system.components if system.outage_profiles else ():
        if part.outage_profile and part.can_fail and (cluster := found.get(ties.root(owner.get(part.key, part.key)))):
            cluster.is_seasonal = True
    return list(found.values())


def _up_and_down(part: Component) -> Floats:
    """Weights [weight, state] for up and then down."""
    return np.array([state_weights(chance, rate, share == 1) for share, chance, rate in part.outage.levels]).T


def _at_level(part: Part, level: float) -> Part:
    """With its failure rate multiplied by this or, if it has no rates, the chances of its outages."""
    _, chances, rates = zip(*(one for one in getattr(part, "levels", part.outage.levels) if one[1] > 0), strict=True)
    factor = level / (1 + (level - 1) * (1 - chances[0])) if rates[0] else level
    if isinstance(part, Unit) and part.states:
        best = next(output for output, chance in part.states if chance > 0)
        normal = max(1 - factor * (1 - chances[0]), 0.0)
        return replace(
            part,
            states=tuple((output, normal if output == best else chance * factor) for output, chance in part.states),
        )
    if (old := part.outage).unavailability == 1:
        return part
    return replace(
        part,
        outage=replace(
            old,
            unavailability=min(old.unavailability * factor, 1.0),
            failure_rate=old.failure_rate and old.failure_rate * level,
        ),
    )


def _unless_out(node: Node, key: str, out: frozenset[str]) -> Node:
    """What is cut off gives nothing, but goes on failing and being repaired, which frequencies count."""
    return Scaled(node, 0.0) if key in out else node


# The latest tree of each farm at each supply and width, with all that it was made from.
FarmTrees = dict[tuple[str, Supply, int], tuple[object, Node]]


class TreeMaker:
    """`rounded` coarsens capacities inside clusters that have too many states for an exact tree.

    `known` spares making a farm again for each window, and for each variant of the system. Outage profiles are at these
    `levels`, or else at 1.
    """

    def __init__(
        self,
        system: System,
        supplies: dict[str, Supply],
        width: int,
        known: FarmTrees,
        rounded: Callable[[float], float] = float,
        levels: Mapping[Profile, float] | None = None,
    ) -> None:
        self._known, self._levels = known, levels or {}
        self._supplies, self._width, self._rounded = supplies, width, rounded
        self._units: dict[object, Node] = {}
        self._children: dict[str, list[Central | Branch]] = {}
        for part in system.farm_parts:
            self._children.setdefault(part.parent, []).append(part)

    def tree(self, cluster: Cluster, settled: int = 0, out: frozenset[str] = frozenset()) -> Node:
        """Common causes are settled first, one by one; what is left is independent, apart from resources."""
        if settled < len(cluster.commons):
            common = cluster.commons[settled]
            cases = [self.tree(cluster, settled + 1, gone) for gone in (out, out.union(common.members))]
            return Choice(common.key, cases, _up_and_down(self._now(common)))
        alone = not cluster.commons
        parts = [_unless_out(self._unit(self._now(unit), alone), unit.key, out) for unit in cluster.units]
        by_resource: dict[str | None, list[Farm]] = {}
        for farm in cluster.farms:
            by_resource.setdefault(farm.resource.name if farm.resource else None, []).append(farm)
        for farms in by_resource.values():
            plant = self._added([self._farm(farm, out) for farm in farms])
            if states := farms[0].resource.states if farms[0].resource else ():
                weights = np.array([state_weights(chance, 0.0, False) for _, chance in states]).T
                plant = Choice(None, [Scaled(plant, share) for share, _ in states], weights)
            parts.append(plant)
        return self._added(parts)

    def _now(self, part: Part) -> Part:
        return (
            _at_level(part, self._levels[part.outage_profile])
            if part.outage_profile and self._levels and part.can_fail
            else part
        )

    def _added(self, parts: list[Node]) -> Node:
        return parts[0] if len(parts) == 1 else Sum(parts, self._width)

    def _leaf(self, key: str, megawatts: list[float], entry: int, weights: Floats) -> Node:
        """`weights` is [weight, state], with a state for each of `megawatts`."""
        outputs = np.zeros((len(megawatts), self._width))
        outputs[:, entry] = megawatts
        return Leaf(key, outputs, weights)

    def _unit(self, unit: Unit, alone: bool) -> Node:
        size, entry = self._supplies[unit.key]
        twin = self._units.get(kind := (size, entry, unit.capacity, unit.outage, unit.states, alone))
        if twin is not None:
            return Leaf(unit.key, *twin.states)
        levels = [(1.0, 0.0, 0.0), *unit.levels, (0.0, 0.0, 0.0)] if unit.states else unit.levels
        best = 1 if unit.states else 0
        weights = np.array([state_weights(chance, rate, at == best) for at, (_, chance, rate) in enumerate(levels)]).T
        megawatts = [size * share if alone else self._rounded(size * share) for share, _, _ in levels]
        return self._units.setdefault(kind, self._leaf(unit.key, megawatts, entry, weights))

    def _inside(self, part: Farm | Central | Branch) -> list[object]:
        return [part, *map(self._inside, self._children.get(part.key, []))]

    def _farm(self, farm: Farm, out: frozenset[str]) -> Node:
        supply, parts = self._supplies[farm.key], (self._inside(farm), out)
        key = farm.key, supply, self._width
        if key not in self._known or self._known[key][0] != parts:
            self._known[key] = parts, self._farm_part(farm, supply, out)
        return self._known[key][1]

    def _farm_part(self, part: Farm | Central | Branch, supply: Supply, out: frozenset[str]) -> Node:
        if isinstance(part, Branch):
            leaf = self._leaf(
                part.key, [self._rounded(part.capacity * supply[0]), 0.0], supply[1], _up_and_down(self._now(part))
            )
            return _unless_out(leaf, part.key, out)
        inside = self._added([self._farm_part(child, supply, out) for child in self._children.get(part.key, [])])
        return _unless_out(
            Choice(part.key, [inside, Scaled(inside, 0.0)], _up_and_down(self._now(part))), part.key, out
        )
