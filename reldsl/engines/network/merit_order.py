"""The best that any dispatch could do: shedding by priority, with only each node's own branches as limits.

It ignores how flows divide, so its cost is a lower bound. If a real dispatch achieves it, it is the optimum.
"""

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.engines.network.grid import Grid, ones_at
from reldsl.engines.network.shedding_program import Blocks
from reldsl.engines.network.topologies import Topologies
from reldsl.model.priority import left_for_each
from reldsl.model.tolerances import TINY

# MW. Bounds that move a cell's total by less than this have not bitten, so its sharing is done.
_SHARING_NOISE = 1e-11


def _evenly(cell: Ints, load: Floats, least: Floats, most: Floats, totals: Floats) -> Floats:
    """MW [entry]: each cell's total [cell], shared in proportion to load as far as the bounds allow (Bitran and Hax).

    An entry is one block in one state. All but `totals` are [entry].
    """
    shed, free = least.copy(), np.flatnonzero(least < most)
    totals = totals - sums_by(cell, least * (least >= most), len(totals))
    while len(free):
        own = cell[free]
        even = load[free] * (totals / np.maximum(sums_by(own, load[free], len(totals)), TINY))[own]
        shed[free] = bounded = np.clip(even, least[free], most[free])
        # The side whose bounds bite harder keeps them in the answer.
        excess = sums_by(own, bounded - even, len(totals))[own]
        settled = (np.abs(excess) < _SHARING_NOISE) | ((bounded - even) * excess > 0)
        totals = totals - sums_by(own, bounded * settled, len(totals))
        free = free[~settled]
    return shed


class MeritOrder:
    def __init__(self, grid: Grid, blocks: Blocks) -> None:
        self._blocks, self._nodes = blocks, grid.node_count
        ends, branches = np.append(grid.tail, grid.head), np.tile(np.arange(len(grid.tail)), 4)
        limits = np.minimum(np.concatenate([grid.high, -grid.low, -grid.low, grid.high]), 1e18)
        shape = 2 * grid.node_count, len(grid.tail)
        self._limits = sparse.csr_array((limits, (np.append(ends, ends + grid.node_count), branches)), shape=shape)
        one, other = (blocks.to_nodes.T @ blocks.to_nodes).nonzero()
        ahead, level = blocks.tier[other] < blocks.tier[one], blocks.tier[other] == blocks.tier[one]
        count = len(blocks.node)
        self._ahead, self._level = (ones_at(one[pairs], other[pairs], count, count) for pairs in (ahead, level))

    def shed(self, topologies: Topologies, which: Ints, supply: Floats, load: Floats) -> tuple[Floats, Floats]:
        """MW shed from `load` [state, block], and the part of `supply` [state, node] that can be used at all."""
        limits = np.ascontiguousarray((self._limits @ ~topologies.out.T).T)
        exports, imports = limits[which, : self._nodes], limits[which, self._nodes :]
        by_node = self._blocks.by_node(load)
        supply = np.minimum(supply, by_node + exports)
        need = by_node - supply
        shed = np.zeros_like(load)
        rows = np.flatnonzero(topologies.is_split[which] | (need.sum(axis=1) > 0) | (need > imports).any(axis=1))
        if len(rows):
            need, load = need[rows], load[rows]
            ahead, level = ((matrix @ load.T).T for matrix in (self._ahead, self._level))
            # A node must shed what it cannot import, and gains nothing by shedding what it cannot export.
            least, most = (
                load * np.clip((bound[:, self._blocks.node] - ahead) / np.maximum(level, TINY), 0.0, 1.0)
                for bound in (need - imports[rows], need + exports[rows])
            )
            shed[rows] = self._by_tier(topologies.island[which[rows]], need, load, least, most)
        return shed, supply

    def _by_tier(self, island: Ints, need: Floats, load: Floats, least: Floats, most: Floats) -> Floats:
        """MW shed [state, block] between `least` and `most`, which it overwrites.

        `island` and `need` are [state, node].
        """
        groups = island + (island.max() + 1) * np.arange(len(island))[:, None]
        of_block, count = groups[:, self._blocks.node], int(groups.max()) + 1
        deficit = sums_by(groups.ravel(), need.ravel(), count) - sums_by(of_block.ravel(), least.ravel(), count)
        short, tiers = deficit > 0, int(self._blocks.tier.max()) + 1
        at = np.nonzero(short[of_block])
        cell = (np.cumsum(short) - 1)[of_block[at]] * tiers + self._blocks.tier[at[1]]
        forced, room = (sums_by(cell, part, int(short.sum()) * tiers) for part in (least[at], (most - least)[at]))
        room = room.reshape(-1, tiers)
        taken = np.clip(left_for_each(deficit[short], room), 0.0, room).ravel()
        # Only the last tier that is reached has anything to share out.
        shared, whole = taken[cell] > 0, taken[cell] >= room.ravel()[cell]
        low, high = np.where(whole, most[at], least[at]), np.where(shared, most[at], least[at])
        least[at] = _evenly(cell, load[at], low, high, forced + taken)
        return least
