"""Least-cost curtailment of one state as a linear program that holds only the limits that matter.

The variables are each node's output, each block's shed load, and each steerable branch's push.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints, sums_by
from reldsl.engines.network.solver import Program, Solution, Unsolved, solve
from reldsl.engines.network.topologies import Topologies
from reldsl.model.tolerances import RELATIVE_NOISE

_ADDED_AT_ONCE = 12


@dataclass(frozen=True)
class Blocks:
    """The blocks of load on a grid: their node, tier and cost [block]. `to_nodes` [node, block] adds them up.

    If there is a mask of those that are `counted` [block], their MW are made least first, and only then the cost.
    """

    node: Ints
    tier: Ints
    cost: Floats
    to_nodes: sparse.csr_array
    counted: Flags | None = None

    def by_node(self, values: Floats) -> Floats:
        """From [state, block] to [state, node]."""
        totals: Floats = (self.to_nodes @ values.T).T
        return totals


@dataclass
class Face:
    """What optimal prices say of every optimum: which variables sit at a bound, and which rows are tight.

    The prices do not depend on supply or load, so this holds for any state of the topology that fits it. `limit` is
    each tight row's flow limit; the balances have 0.

    `free` and `at_top` are [variable]; `rows` and `limit` are [tight row].
    """

    free: Flags
    at_top: Flags
    rows: Ints
    limit: Floats

    def within(self, outer: "Face") -> "Face":
        """For prices that were found on the `outer` face."""
        new = ~np.isin(self.rows, outer.rows)
        rows, limit = np.append(outer.rows, self.rows[new]), np.append(outer.limit, self.limit[new])
        return Face(self.free & outer.free, np.where(outer.free, self.at_top, outer.at_top), rows, limit)


class SheddingProgram:
    """For one topology. `matrix` [row, variable] has each island's balance, and then the limits that it has had to add.

    `sources` [source] are the nodes that have any supply. `limits` [limit, forward and back] are the grid's by default.
    """

    def __init__(
        self, topologies: Topologies, which: int, blocks: Blocks, sources: Ints, limits: Floats | None = None
    ) -> None:
        grid = self.grid = topologies.grid
        self._limits = grid.limits if limits is None else limits
        self.topologies, self.which, self.blocks, self.sources = topologies, which, blocks, sources
        self.outputs = slice(0, len(sources))
        self.sheds = slice(len(sources), len(sources) + len(blocks.node))
        self.pushes = slice(self.sheds.stop, self.sheds.stop + len(grid.steerable))
        self._nodes = np.concatenate([sources, blocks.node])
        self.cost = np.concatenate([np.zeros(len(sources)), blocks.cost, np.zeros(len(grid.steerable))])
        island = topologies.island[which]
        # For each row: its coefficient on every node's injection, its flow with none, and its limits.
        self._by_node = (np.unique(island[self._nodes])[:, None] == island) * 1.0
        self.balances = len(self._by_node)
        self.matrix = np.hstack([self._by_node[:, self._nodes], np.zeros((self.balances, len(grid.steerable)))])
        self._idle_flow, self.row_low, self.row_high = np.zeros((3, self.balances))
        self._watched = np.zeros(len(grid.limits), dtype=bool)
        self._idle: Floats | None = None

    def watch(self, branches: Ints) -> None:
        """Adds the limits of these branches or interfaces [limit] to the program."""
        branches = branches[~self._watched[branches]]
        if not len(branches):
            return
        grid = self.grid
        self._watched[branches] = True
        by_node, rows = self.topologies.limit_rows(branches, self.which, self._nodes)
        if self._idle is None:
            nothing, which = np.zeros((1, grid.node_count)), np.array([self.which])
            self._idle = grid.with_interfaces(
                self.topologies.flows(nothing, which)[0] if grid.shift.any() else 0 * grid.shift
            )
        self.matrix, self._by_node = np.vstack([self.matrix, rows]), np.vstack([self._by_node, by_node])
        self._idle_flow = np.append(self._idle_flow, self._idle[branches])
        self.row_low = np.append(self.row_low, -self._limits[branches, 1])
        self.row_high = np.append(self.row_high, self._limits[branches, 0])

    def offsets(self, load: Floats) -> Floats:
        """What is added to `matrix @ x` to give each imbalance or flow [state, row], for `load` [state, block]."""
        return np.asarray(self._idle_flow - self.blocks.by_node(load) @ self._by_node.T)

    def overloads(self, values: Floats, load: Floats) -> Ints:
        """The worst branches [overload] that are not yet watched, for `values` [variable] and `load` [block]."""
        net = np.concatenate([values[self.outputs], values[self.sheds] - load])
        injections = sums_by(self._nodes, net, self.grid.node_count)
        flows = self.topologies.flows(injections[None], np.array([self.which]), values[None, self.pushes])[0]
        return self.grid.overloads(flows, self._limits, self._watched, _ADDED_AT_ONCE)

    def bounds(self, supply: Floats, load: Floats, shifters_yield: bool) -> tuple[Floats, Floats, Floats]:
        """Cost, least and most [variable], for `supply` [node] and `load` [block]."""
        back, least, most = self.topologies.push_limits(self.which, shifters_yield)
        cost = self.cost.copy()
        cost[self.pushes] = back * self.cost.max() * 1e3
        low = np.concatenate([np.zeros(self.sheds.stop), least])
        return cost, low, np.concatenate([supply[self.sources], load, most])

    def optimum(self, supply: Floats, load: Floats, shifters_yield: bool = False) -> tuple[Floats, Face]:
        """Any one optimum [variable], for `supply` [node] and `load` [block].

        Phase shifters that would overload a line whatever is shed are turned back.
        """
        cost, low, high = self.bounds(supply, load, shifters_yield)
        while True:
            try:
                solution, face = self._best(cost, low, high, self.offsets(load[None])[0])
            except Unsolved as failure:
                if failure.infeasible and not shifters_yield and self.grid.shift.any():
                    return self.optimum(supply, load, True)
                raise
            overloads = self.overloads(solution.values, load)
            if not len(overloads):
                return solution.values, face
            self.watch(overloads)

    def _best(self, cost: Floats, low: Floats, high: Floats, offset: Floats) -> tuple[Solution, Face]:
        """Within the limits that are watched. `offset` is [row], and the others are [variable]."""
        row_low, row_high, outer = self.row_low.copy(), self.row_high.copy(), None
        if self.blocks.counted is not None:
            energy = cost.copy()
            energy[self.sheds] = self.blocks.counted
            least = solve(Program(energy, low, high, self.matrix, row_low - offset, row_high - offset))
            outer = self._face(least, energy, low == high)
            low, high = np.where(outer.free, low, least.values), np.where(outer.free, high, least.values)
            row_low[outer.rows] = row_high[outer.rows] = outer.limit
        solution = solve(Program(cost, low, high, self.matrix, row_low - offset, row_high - offset))
        face = self._face(solution, cost, low == high)
        return solution, face.within(outer) if outer else face

    def _face(self, solution: Solution, cost: Floats, fixed: Flags) -> Face:
        """`cost` and `fixed` are [variable]."""
        duals = solution.duals
        noise = RELATIVE_NOISE * (10 + np.abs(duals).max(initial=0.0))
        reduced = cost - duals @ self.matrix
        free = np.abs(reduced) <= noise
        free[self.pushes] &= ~fixed[self.pushes]
        rows = np.flatnonzero((np.abs(duals) > noise) | (np.arange(len(duals)) < self.balances))
        return Face(free, ~free & (reduced < 0), rows, np.where(duals > 0, self.row_low, self.row_high)[rows])
