"""Each load point's minimal cut sets, put together from the blocks that its supply crosses."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import combinations

import numpy as np

from reldsl.base.refusal import Refusal
from reldsl.engines.cutsets.blocks import Block, blocks_by_stage
from reldsl.engines.cutsets.graph import ROOT, Graph
from reldsl.engines.cutsets.modes import Failures
from reldsl.engines.cutsets.search import STEPS_A_CUT, Cut, Ground, Search, TooLarge
from reldsl.model.radial import is_radial
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

HIGHEST_ORDER = 100
# A load point's minimal cut sets at each stage of switching.
Families = list[list[Cut]]


def smaller_within(cut: Cut, known: Collection[Cut]) -> Iterator[Cut]:
    """The known cut sets that are proper subsets of this one."""
    if 1 << len(cut) > len(known) + 8:
        events = set(cut)
        return (other for other in known if len(other) < len(cut) and events.issuperset(other))
    return (other for size in range(len(cut)) for other in combinations(cut, size) if other in known)


def minimal(cuts: Iterable[Cut]) -> list[Cut]:
    known = dict.fromkeys(cuts)
    if () in known:
        return [()]
    alone = {cut[0] for cut in known if len(cut) == 1}
    return [
        cut
        for cut in known
        if len(cut) == 1 or (alone.isdisjoint(cut) and (len(cut) == 2 or not any(smaller_within(cut, known))))
    ]


def too_large(network: "Network", order: int | None) -> Refusal:
    depth = f"order {order}" if order else "one above each load point's lowest order"
    hint = "ask for a lower order, as in `assess supply by cutsets: order 2`"
    if order and order <= 2:
        hint = "use `assess composite`, or study a part of it"
    if is_radial(network.system):
        hint = f"it is run radially, so `assess distribution` suits it; or {hint}"
    return Refusal(f"this network has too many cut sets to search to {depth}", hint)


class Network:
    """A system as the search sees it. `absent` defaults to the edges that are out for good."""

    def __init__(self, system: System, absent: frozenset[str] | None = None) -> None:
        self.system, self.timeline = system, timeline_of(system)
        self.places = np.flatnonzero(self.timeline.load_points)
        self.names = [system.buses[place].name for place in self.places]
        if absent is None:
            absent = frozenset(edge.key for edge in system.edges if edge.outage.unavailability == 1)
        self.absent = absent
        self.graph = Graph(system, self.names)
        self.failures = Failures(system, self.graph, absent)

    @cached_property
    def blocks(self) -> list[dict[int, Block]]:
        return blocks_by_stage(self.graph)

    def covers(self, other: "Network") -> bool:
        """Whether this network's cut sets serve for the other too."""
        ours, theirs = self.failures, other.failures
        return (
            (self.names, self.graph.points, self.graph.chains) == (other.names, other.graph.points, other.graph.chains)
            and (len(self.graph.closing_times), ours.effects) == (len(other.graph.closing_times), theirs.effects)
            and ours.given == theirs.given
            and not theirs.live & ~ours.live
        )


class Finder:
    """Load points behind one node share its search. `idle` adds events that never happen, for importance."""

    def __init__(self, network: Network, idle: int = 0) -> None:
        self.network = network
        self.ground = Ground(network.failures, idle)
        self.searches: dict[tuple[Block, int], Search] = {}

    def crossings(self, point: int, stage: int) -> Iterator[tuple[Block, int]]:
        """Each block between a load point and the root, with the node at which supply leaves it."""
        node, blocks = self.network.graph.points[point], self.network.blocks[stage]
        while node != ROOT:
            yield blocks[node], node
            node = blocks[node].head

    def searches_of(self, point: int, stage: int) -> list[Search]:
        crossings = list(self.crossings(point, stage))
        for crossing in crossings:
            if crossing not in self.searches:
                self.searches[crossing] = Search(self.ground, *crossing)
        return [self.searches[crossing] for crossing in crossings]

    def usual_order(self, point: int) -> int:
        """One above its lowest order, and at least 2."""
        searches = self.searches_of(point, 0)
        for order in range(HIGHEST_ORDER):
            if any(search.of_order(order) for search in searches):
                return max(2, order + 1)
            if all(search.ends_by(order) for search in searches):
                return 2
        return HIGHEST_ORDER

    def families(self, point: int, order: int) -> Families:
        found: Families = []
        for stage, supplied in enumerate(self.network.blocks):
            cuts: list[Cut] = []
            if self.network.graph.points[point] not in supplied:
                found.append([()])
                continue
            for search in self.searches_of(point, stage):
                for size in range(order + 1):
                    if size > HIGHEST_ORDER + 1:
                        raise TooLarge
                    cuts += search.of_order(size)
                    if search.ends_by(size):
                        break
            self.ground.spend(STEPS_A_CUT * len(cuts))
            found.append(minimal(cuts))
        return found
