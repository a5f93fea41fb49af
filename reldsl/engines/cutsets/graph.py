"""The network as a graph with one root behind all its sources, and with everything in series merged."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from reldsl.model.components import Common, Component, ShuntDevice
from reldsl.model.system import System

ROOT = 0
# The nodes and chains that a failure takes out.
Effect = frozenset[int]


class Chain(NamedTuple):
    """A path without branches. `stage` is 0 if it is closed, else the stage of switching that closes it.

    `ways` says whether supply can pass from `one` to `other`, and back.
    """

    one: int
    other: int
    stage: int
    ways: tuple[bool, bool] = True, True

    def leads_from(self, node: int) -> bool:
        return self.ways[node != self.one]


class Graph:
    """Nodes and chains share one numbering, as elements. A part that no supply can pass through is in none.

    Normally open paths close in stages: stage n starts `closing_times[n - 1]` hours after a failure.
    """

    def __init__(self, system: System, load_buses: Sequence[str]) -> None:
        self._system = system
        nodes = [part.key for part in (*system.buses, *system.farms, *system.centrals)]
        self._node = {key: node for node, key in enumerate(nodes, ROOT + 1)}
        self.closing_times = sorted({edge.outage.switching or 0.0 for edge in system.edges if edge.normally_open})
        self.points = [self._bus(name) for name in load_buses]
        self.chains: dict[int, Chain] = {}
        self._element: dict[str, int] = {}
        self._reduce(self._links())

    def _bus(self, name: str | None) -> int:
        return self._node[f"bus {name}"]

    def _links(self) -> list[tuple[str, Chain]]:
        system, node, bus = self._system, self._node, self._bus
        stages = {time: stage for stage, time in enumerate(self.closing_times, 1)}
        links = [("", Chain(ROOT, node[one.key], 0)) for one in system.buses if one.source]
        links += [(unit.key, Chain(ROOT, bus(unit.bus), 0)) for unit in system.units if unit.capacity > 0]
        links += [(part.key, Chain(ROOT, node[part.parent], 0)) for part in system.branches if part.capacity > 0]
        links += [("", Chain(node[part.key], node[part.parent], 0)) for part in system.centrals]
        links += [("", Chain(node[farm.key], bus(farm.bus), 0)) for farm in system.farms]
        for edge in system.edges:
            stage = stages[edge.outage.switching or 0.0] if edge.normally_open else 0
            links.append((edge.key, Chain(bus(edge.from_bus), bus(edge.to_bus), stage, edge.ways)))
        return links

    def _reduce(self, links: list[tuple[str, Chain]]) -> None:
        keys = ["", *self._node]
        across: list[dict[int, int]] = [{} for _ in keys]
        for link, (_, (one, other, *_)) in enumerate(links):
            across[one][link], across[other][link] = other, one
        ends = {ROOT, *self.points}
        _drop_dead_ends(across, ends)
        ends.update(node for node, leaving in enumerate(across) if len(leaving) > 2)
        self._element = {keys[node]: node for node in ends}
        walked: set[int] = set()
        for start in sorted(ends):
            for link, node in across[start].items():
                if link in walked:
                    continue
                along, passed = [link], [start]
                while node not in ends:
                    passed.append(node)
                    onward, node = next(step for step in across[node].items() if step[0] != along[-1])
                    along.append(onward)
                walked.update(along)
                if node != start:
                    element = len(keys) + len(self.chains)
                    steps = [links[one][1] for one in along]
                    onwards = all(map(Chain.leads_from, steps, passed))
                    back = all(map(Chain.leads_from, steps, [*passed[1:], node]))
                    self.chains[element] = Chain(start, node, max(step.stage for step in steps), (onwards, back))
                    inside = [*(keys[one] for one in passed[1:]), *(links[one][0] for one in along)]
                    self._element |= dict.fromkeys(inside, element)
        del self._element[""]

    def effect_of(self, part: Component) -> Effect:
        """What is out while this part is being repaired."""
        if isinstance(part, Common):
            members = (self._system.by_key[key] for key in part.members)
            return self.joined(self.effect_of(member) for member in members)
        element = self._element.get(f"bus {part.bus}" if isinstance(part, ShuntDevice) else part.key)
        return frozenset(() if element is None else (element,))

    def joined(self, effects: Iterable[Effect]) -> Effect:
        """Chains that end at a lost node are left out, so that failures which act alike compare equal."""
        lost: Effect = frozenset().union(*effects)
        return frozenset(one for one in lost if one not in self.chains or lost.isdisjoint(self.chains[one][:2]))


def _drop_dead_ends(across: list[dict[int, int]], kept: set[int]) -> None:
    waiting = list(range(len(across)))
    while waiting:
        node = waiting.pop()
        if len(across[node]) == 1 and node not in kept:
            link, other = across[node].popitem()
            del across[other][link]
            waiting.append(other)
