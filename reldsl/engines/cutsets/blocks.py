"""Splits the graph at its bridges and cut nodes. Supply crosses a fixed row of blocks, each searched alone."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

from reldsl.engines.cutsets.graph import ROOT, Graph

# For each node, the nodes next to it and the chains that lead there.
Neighbours = dict[int, list[tuple[int, int]]]


def _neighbours(chains: tuple[tuple[int, int, int], ...]) -> Neighbours:
    found: Neighbours = {}
    for chain, one, other in chains:
        found.setdefault(one, []).append((other, chain))
        found.setdefault(other, []).append((one, chain))
    return found


@dataclass(frozen=True, eq=False)
class Block:
    """No one node splits it. All its supply comes through `head`. `chains` are (element, node, node).

    `barred` has each chain that supply cannot enter from one of its nodes, with that node.
    """

    head: int
    chains: tuple[tuple[int, int, int], ...]
    barred: frozenset[tuple[int, int]] = frozenset()

    @cached_property
    def suppliers(self) -> Neighbours:
        """The neighbours from which supply can reach each node."""
        return {
            node: [(other, chain) for other, chain in beside if (chain, other) not in self.barred]
            for node, beside in self.neighbours.items()
        }

    @cached_property
    def neighbours(self) -> Neighbours:
        return _neighbours(self.chains)

    @cached_property
    def distance(self) -> dict[int, int]:
        """Chains between each node and the head."""
        distance, waiting = {self.head: 0}, deque([self.head])
        while waiting:
            node = waiting.popleft()
            for other, _ in self.neighbours[node]:
                if other not in distance:
                    distance[other] = distance[node] + 1
                    waiting.append(other)
        return distance


def blocks_by_stage(graph: Graph) -> list[dict[int, Block]]:
    """For each stage, the block that supplies each node that has a path to the root. Equal blocks are one object."""
    known: dict[tuple[int, tuple[tuple[int, int, int], ...]], Block] = {}
    stages = []
    barred = frozenset(
        (element, node) for element, chain in graph.chains.items() for node in chain[:2] if not chain.leads_from(node)
    )
    for stage in range(len(graph.closing_times) + 1):
        chains = tuple((element, one, other) for element, (one, other, at, _) in graph.chains.items() if at <= stage)
        chains = _supplied(chains, barred) if barred else chains
        parent, rank, lowest = _depth_first(_neighbours(chains))
        first: dict[int, int] = {}
        for node, above in parent.items():
            first[node] = node if lowest[node] >= rank[above] else first[above]
        members: dict[int, list[tuple[int, int, int]]] = {}
        for chain in chains:
            if chain[1] in rank:
                members.setdefault(first[max(chain[1:], key=rank.__getitem__)], []).append(chain)
        shapes = {node: (parent[node], tuple(inside)) for node, inside in members.items()}
        blocks = {node: known.setdefault(shape, Block(*shape, barred)) for node, shape in shapes.items()}
        stages.append({node: blocks[top] for node, top in first.items()})
    return stages


def _supplied(
    chains: tuple[tuple[int, int, int], ...], barred: frozenset[tuple[int, int]]
) -> tuple[tuple[int, int, int], ...]:
    """Those between nodes that supply can reach without going backwards through a one-way link."""
    neighbours, reached, waiting = _neighbours(chains), {ROOT}, [ROOT]
    for node in waiting:
        for other, chain in neighbours.get(node, ()):
            if other not in reached and (chain, node) not in barred:
                reached.add(other)
                waiting.append(other)
    return tuple(chain for chain in chains if reached.issuperset(chain[1:]))


def _depth_first(neighbours: Neighbours) -> tuple[dict[int, int], dict[int, int], dict[int, int]]:
    """Hopcroft and Tarjan's walk: each node's parent, its rank, and the lowest rank next to its subtree."""
    parent: dict[int, int] = {}
    rank, lowest = {ROOT: 0}, {ROOT: 0}
    trail = [(ROOT, iter(neighbours.get(ROOT, ())))]
    while trail:
        node, onward = trail[-1]
        for other, _ in onward:
            if other not in rank:
                parent[other] = node
                rank[other] = lowest[other] = len(rank)
                trail.append((other, iter(neighbours[other])))
                break
            lowest[node] = min(lowest[node], rank[other])
        else:
            trail.pop()
            if trail:
                lowest[parent[node]] = min(lowest[parent[node]], lowest[node])
    return parent, rank, lowest
