"""The minimal cuts of a graph with up to three edges, or four in a small graph, and the nodes that each parts.

Every cycle of a spanning forest gets random bits, and an edge the XOR of its cycles'. A set of edges is a cut exactly
when its signatures cancel.
"""

import random
from collections import deque
from collections.abc import Iterator
from itertools import chain, combinations, islice, product

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints

HIGHEST_ORDER = 4
# Cuts of the highest order come from all pairs of edges.
_MOST_FOR_HIGHEST_ORDER = 150
_MOST_OF_AN_ORDER = 100_000


class SmallCuts:
    """`cuts` [cut, slot] lists the edges of each, filled up with -1. There must be no parallel edges.

    Nodes are ranked so that each subtree is a run of ranks. A cut's inner side is the XOR of its tree edges' subtrees.
    """

    def __init__(self, count: int, tails: Ints, heads: Ints) -> None:
        self._ends = list(zip(tails.tolist(), heads.tolist(), strict=True))
        self._grow_forest(count)
        classes, cycles = self._classes()
        orders: list[Iterator[tuple[int, ...]]] = [((edge,) for edge in classes.pop(0, ()))]
        orders.append(pair for edges in classes.values() for pair in combinations(edges, 2))
        for cancelling in (self._triples(classes, cycles), self._quadruples(classes)):
            orders.append(cut for signatures in cancelling for cut in product(*map(classes.__getitem__, signatures)))
        found = chain.from_iterable(islice(cuts, _MOST_OF_AN_ORDER) for cuts in orders)
        filled = [(*cut, *[-1] * (HIGHEST_ORDER - len(cut))) for cut in found]
        self.cuts = np.array(filled, dtype=np.int64).reshape(-1, HIGHEST_ORDER)
        self._borders = np.sort(self._run_of_edge[self.cuts].reshape(-1, 2 * HIGHEST_ORDER), axis=1)
        self._islands = self._run_of_island[tails[self.cuts[:, 0]]]

    def _grow_forest(self, count: int) -> None:
        """Breadth first, which keeps the cycles short."""
        around: list[list[tuple[int, int]]] = [[] for _ in range(count)]
        for edge, (one, other) in enumerate(self._ends):
            around[one].append((other, edge))
            around[other].append((one, edge))
        self._above: dict[int, tuple[int, int]] = {}
        self._depth, root = [-1] * count, list(range(count))
        for start in range(count):
            if self._depth[start] < 0:
                self._depth[start], waiting = 0, deque([start])
                while waiting:
                    node = waiting.popleft()
                    for other, edge in around[node]:
                        if self._depth[other] < 0:
                            self._depth[other], self._above[other], root[other] = (
                                self._depth[node] + 1,
                                (node, edge),
                                start,
                            )
                            waiting.append(other)
        size, rank = np.ones(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
        for node, (parent, _) in reversed(self._above.items()):
            size[parent] += size[node]
        roots = np.unique(root)
        rank[roots] = np.cumsum(size[roots]) - size[roots]
        free, self._run_of_edge = rank + 1, np.zeros((len(self._ends) + 1, 2), dtype=np.int64)
        for node, (parent, edge) in self._above.items():
            rank[node], free[node] = free[parent], free[parent] + 1
            free[parent] += size[node]
            self._run_of_edge[edge] = rank[node], rank[node] + size[node]
        self._rank, self._run_of_island = rank, np.column_stack([rank, rank + size])[root]

    def _classes(self) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        """The edges of each signature, and for each signature those of the shortest cycle found through it."""
        bits, in_forest = random.Random(0).getrandbits, {edge for _, edge in self._above.values()}
        signatures, cycles = [0] * len(self._ends), []
        for closing, (one, other) in enumerate(self._ends):
            if closing not in in_forest:
                cycle, mark = [closing], bits(64)
                while one != other:
                    one, other = (one, other) if self._depth[one] >= self._depth[other] else (other, one)
                    one, edge = self._above[one]
                    cycle.append(edge)
                for edge in cycle:
                    signatures[edge] ^= mark
                cycles.append(cycle)
        classes: dict[int, list[int]] = {}
        for edge, signature in enumerate(signatures):
            classes.setdefault(signature, []).append(edge)
        through: dict[int, list[int]] = {}
        for cycle in sorted(cycles, key=len, reverse=True):
            along = [signatures[edge] for edge in cycle]
            through |= dict.fromkeys(along, along)
        return classes, through

    @staticmethod
    def _triples(classes: dict[int, list[int]], cycles: dict[int, list[int]]) -> list[tuple[int, ...]]:
        """A cut crosses each cycle an even number of times, so a second edge lies on any cycle through the first."""
        pairs = ((one, other) for one in classes for other in cycles[one] if one ^ other in classes)
        return sorted({tuple(sorted((one, other, one ^ other))) for one, other in pairs})

    @staticmethod
    def _quadruples(classes: dict[int, list[int]]) -> Iterator[tuple[int, ...]]:
        pairs: dict[int, list[tuple[int, int]]] = {}
        for one, other in combinations(sorted(classes), 2) if len(classes) <= _MOST_FOR_HIGHEST_ORDER else ():
            yield from ((*earlier, one, other) for earlier in pairs.get(one ^ other, ()) if earlier[1] < one)
            pairs.setdefault(one ^ other, []).append((one, other))

    def sums(self, values: Floats) -> Floats:
        """Of values [node] on the inner and the outer side [side, cut] of each cut."""
        running = np.append(0.0, np.cumsum(values[np.argsort(self._rank)]))
        inner = (running[self._borders[:, 1::2]] - running[self._borders[:, ::2]]).sum(axis=1)
        return np.array([inner, running[self._islands[:, 1]] - running[self._islands[:, 0]] - inner])

    def side(self, outer: int, cut: int) -> Flags:
        """Which nodes [node] lie on it."""
        first, last = self._islands[cut]
        inner: Flags = np.searchsorted(self._borders[cut], self._rank, side="right") % 2 == 1
        return np.asarray(~inner & (self._rank >= first) & (self._rank < last)) if outer else inner
