"""Least-cost load shedding for many states of a network at once.

Large studies go to the compiled solver in `repair`. Small ones, and any state that it is unsure of, go these ways:

1. Each island sheds its own deficit by priority. No dispatch can do better.
2. If some dispatch serves the rest within the limits, that is the answer. This settles most states.
3. Otherwise a linear program solves one state, and its prices are tried on the others of that topology.

With interfaces or changing ratings, only the compiled solver and the linear program serve.
"""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, distinct_rows
from reldsl.engines.network.feasible_dispatch import Attempt, balance, relieve
from reldsl.engines.network.grid import Grid, adder, normally_closed
from reldsl.engines.network.merit_order import MeritOrder
from reldsl.engines.network.reuse import Pattern
from reldsl.engines.network.shedding_program import Blocks, SheddingProgram
from reldsl.engines.network.solver import Unsolved
from reldsl.engines.network.ties import fairest
from reldsl.engines.network.topologies import CancellingReactances, Topologies
from reldsl.model.priority import Priority
from reldsl.model.system import System
from reldsl.model.tolerances import FLOW_NOISE, ROUNDING_NOISE

if TYPE_CHECKING:
    from reldsl.engines.network.repair import Repair

# On fewer buses, most studies are over in the time that it takes to import Numba.
_LEAST_BUSES_COMPILED = 50
_GRIDS_KEPT = 256
# With `own_first`, what load that a bus can serve itself weighs beside the dearest other.
_OWN_LOAD = 100
# What a MW weighs beside the dearest load, in a first try at least energy.
_ENERGY_FIRST = 100
_TRIED_AT_ONCE = 400


class Conditions(NamedTuple):
    """MW available and demanded [state, bus], and which edges are out [state, edge].

    Without MW `limits` [state, limit, forward and back], each is at its highest.
    """

    supply: Floats
    load: Floats
    edges_out: Flags
    limits: Floats | None = None


class StateFailure(Exception):
    """The state in this row has no answer."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row, self.reason = row, reason


class GridShedder:
    """For one arrangement of the breakers and switches. `usual` is the intact state at peak load, on buses."""

    def __init__(
        self, grid: Grid, priority: Priority, usual: Conditions, work: Counter[str], least_energy: bool
    ) -> None:
        self.grid, self._work = grid, work
        is_real = priority.tier >= priority.tier[priority.share > 0].min()
        counted = is_real if least_energy and len(np.unique(priority.tier[is_real])) > 1 else None
        self._to_nodes = None if grid.node_count == len(grid.node_of) else adder(grid.node_of, grid.node_count)
        node, cost = grid.node_of[priority.place], priority.weight[priority.tier]
        self.blocks = Blocks(node, priority.tier, cost / cost.min(), adder(node, grid.node_count), counted)
        self._merit_order = MeritOrder(grid, self.blocks)
        self._rounds = 8 + min(40, grid.node_count // 50)
        self._secure_dispatch(self._on_nodes(usual.supply), priority.blocks_of(usual.load))

    def _on_nodes(self, values: Floats) -> Floats:
        """From [state, bus] to [state, node]."""
        return values if self._to_nodes is None else np.asarray((self._to_nodes @ values.T).T)

    def _secure_dispatch(self, supply: Floats, load: Floats) -> None:
        """A first guess for every state: shares of supply that serve the peak with some room on each line.

        `supply` is [state, node] and `load` is [state, block], for one state.
        """
        intact = Topologies.intact(self.grid)
        attempt = self._attempt(np.zeros(1, dtype=np.int64), supply, self.blocks.by_node(load), supply.copy())
        balance(intact, attempt)
        even = attempt.output.copy()
        for tightness in (0.85, 0.93, 0.98):
            if relieve(intact, attempt, 3 * self._rounds, tightness)[0][0]:
                break
        self._guess = np.divide(attempt.output, supply, out=np.ones_like(supply), where=supply > 0)[0]
        # Plant that had to be held back is the last to make up for an outage.
        held_back = attempt.output[0] < 0.95 * even[0]
        self._ceiling = np.where(held_back, attempt.output[0], np.inf) if held_back.any() else None

    def _attempt(self, which: Ints, supply: Floats, served: Floats, output: Floats) -> Attempt:
        """With no pushes. `which` is [state], and the rest are [state, node]."""
        return Attempt(which, supply, served, output, np.zeros((len(which), len(self.grid.steerable))))

    @cached_property
    def _repairs(self) -> list["Repair"]:
        """For least cost. Or, for least energy: one whose costs are nearly all energy, and one with energy alone."""
        from reldsl.engines.network.repair import Repair

        ceiling = np.full(self.grid.node_count, np.inf) if self._ceiling is None else self._ceiling
        cost, counted = self.blocks.cost, self.blocks.counted
        costs: list[Floats] = (
            [cost] if counted is None else [cost + counted * cost.max() * _ENERGY_FIRST, np.where(counted, 1.0, 0.0)]
        )
        return [Repair(self.grid, replace(self.blocks, cost=one), self._guess, ceiling) for one in costs]

    def _repaired(self, supply: Floats, load: Floats, out: Flags, limits: Floats) -> tuple[Floats, Ints]:
        """As `Repair.shed` [state, block]. An answer that is proved to shed least is the cheapest that does."""
        shed, left = self._repairs[0].shed(supply, load, out, limits)
        if (counted := self.blocks.counted) is not None and len(rows := np.flatnonzero(shed @ counted > FLOW_NOISE)):
            least, unsure = self._repairs[1].shed(supply[rows], load[rows], out[rows], limits[rows % len(limits)])
            left = np.union1d(left, np.append(rows[unsure], rows[(shed[rows] - least) @ counted > ROUNDING_NOISE]))
        self._work["repaired"] += len(load) - len(left)
        return shed, left

    def shed(self, supply: Floats, load: Floats, edges_out: Flags, limits: Floats | None, compiled: bool) -> Floats:
        """MW shed [state, block], from `supply` [state, bus], `load` [state, block] and the rest of `Conditions`."""
        grid = self.grid
        supply, out = self._on_nodes(supply), edges_out.take(grid.edge_of, axis=1)
        is_special = limits is not None or len(grid.interfaces)
        limits = grid.limits[None] if limits is None else limits[:, grid.limit_of]
        shed, left = self._repaired(supply, load, out, limits) if compiled else (0 * load, np.arange(len(load)))
        if len(left):
            given = (supply[left], load[left], out[left]) if compiled else (supply, load, out)
            try:
                shed[left] = self._one_by_one(*given, limits[left % len(limits)]) if is_special else self._shed(*given)
            except StateFailure as failure:
                raise StateFailure(int(left[failure.row]), failure.reason) from None
        return shed

    def _topologies(self, out: Flags) -> tuple[Topologies, Ints]:
        """Those of these outages [state, branch], and which each has [state]."""
        first, which = distinct_rows(out)
        try:
            return Topologies(self.grid, out[first]), which
        except CancellingReactances as error:
            raise StateFailure(int(first[error.topology]), "its reactances cancel, so it has no power flow") from None

    def _one_by_one(self, supply: Floats, load: Floats, out: Flags, limits: Floats) -> Floats:
        """As `_shed` [state, block], where each state has its own `limits` [state, limit, forward and back]."""
        (topologies, which), shed = self._topologies(out), np.zeros_like(load)
        for row in range(len(load)):
            self._work["solved"] += 1
            program = SheddingProgram(
                topologies, int(which[row]), self.blocks, np.flatnonzero(supply[row]), limits[row]
            )
            try:
                values, face = program.optimum(supply[row], load[row])
                shed[row] = fairest(program, face, supply[row], load[row], values)
            except Unsolved as failure:
                raise StateFailure(row, failure.reason) from None
        return shed

    def _shed(self, supply: Floats, load: Floats, out: Flags) -> Floats:
        """The same [state, block] with no compiled code, from `supply` [state, node] and `out` [state, branch]."""
        topologies, which = self._topologies(out)
        shed, supply = self._merit_order.shed(topologies, which, supply, load)
        if not self.grid.has_limits:
            return shed
        attempt = self._attempt(which, supply, self.blocks.by_node(load - shed), supply * self._guess)
        balance(topologies, attempt, None if self._ceiling is None else np.minimum(supply, self._ceiling))
        feasible, troubled = relieve(topologies, attempt, self._rounds)
        left = np.flatnonzero(~feasible)
        if len(left):
            first, kind = distinct_rows(np.column_stack([which[left], supply[left], load[left]]))
            hard = left[first][np.argsort(which[left[first]], kind="stable")]
            for rows in np.split(hard, np.flatnonzero(np.diff(which[hard])) + 1):
                self._optimise(topologies, rows, attempt, load, troubled, shed)
            shed[left] = shed[left[first]][kind]
        return shed

    def _optimise(
        self, topologies: Topologies, rows: Ints, attempt: Attempt, load: Floats, troubled: Flags, shed: Floats
    ) -> None:
        """Writes into `shed` [state, block] the optimum for these rows, which share a topology.

        `troubled` [state, branch] has the limits to start with.
        """
        supply = attempt.supply
        sources = np.flatnonzero(supply[rows].any(axis=0))
        program = SheddingProgram(topologies, int(attempt.which[rows[0]]), self.blocks, sources)
        misses = 0
        while len(rows):
            row = int(rows[0])
            self._work["solved"] += 1
            try:
                program.watch(np.flatnonzero(troubled[row]))
                values, face = program.optimum(supply[row], load[row])
                shed[row] = values[program.sheds]
                may_tie = shed[row].any() and np.count_nonzero(face.free[program.sheds]) > 1
                settled = np.zeros(len(rows), dtype=bool)
                # Trying a pattern costs about two solves, so it is tried less often while it settles nothing.
                if may_tie or (len(rows) > 3 and misses & (misses + 1) == 0):
                    pattern = Pattern(program, face, values, supply[row])
                    if pattern.usable:
                        tried = rows[:_TRIED_AT_ONCE]
                        guess = attempt.output[tried]
                        guess[0, program.sources] = values[program.outputs]
                        fits, found = pattern.apply(supply[tried], load[tried], guess)
                        shed[tried[fits]], settled[: len(tried)] = found[fits], fits
                        may_tie = may_tie and not fits[0] and not pattern.fixes_every_block
                if may_tie:
                    shed[row] = fairest(program, face, supply[row], load[row], values)
            except Unsolved as failure:
                raise StateFailure(row, failure.reason) from None
            misses = 0 if settled[1:].any() else misses + 1
            rows = rows[1:][~settled[1:]]


class Curtailment:
    """`work` counts the `states` seen, those `repaired` by the compiled solver, and those `solved` by OR-Tools.

    `compiled` says whether to use the first, or is None to decide by the size of the work.
    """

    def __init__(self, system: System, priority: Priority, usual: Conditions, compiled: bool | None = None) -> None:
        self.compiled, self._stated = compiled, priority
        if system.sharing == "own_first":
            priority = priority.with_last_tier(len(system.buses), _OWN_LOAD)
        self._system, self._priority, self._usual = system, priority, usual
        self._exists = normally_closed(system)
        self._solid = np.array([edge.has_no_impedance for edge in system.edges], dtype=bool)
        self._shedders: dict[bytes, GridShedder] = {}
        self._to_buses = adder(priority.place, len(system.buses))
        self.work: Counter[str] = Counter()

    def _shedder(self, edges_out: Flags) -> GridShedder:
        """For these outages [edge]. An open breaker changes what the nodes are, so it needs a grid of its own."""
        closed = self._exists & ~(edges_out & self._solid)
        key = closed.tobytes()
        if key not in self._shedders:
            if len(self._shedders) >= _GRIDS_KEPT:
                self._shedders.popitem()
            self._shedders[key] = GridShedder(
                Grid(self._system, closed),
                self._priority,
                self._usual,
                self.work,
                self._system.shedding == "least_energy",
            )
        return self._shedders[key]

    def shed_blocks(self, supply: Floats, blocks: Floats, edges_out: Flags, limits: Floats | None = None) -> Floats:
        """MW shed [state, block], from `supply` [state, bus], `blocks` [state, block] and `edges_out` [state, edge].

        `limits` are as in `Conditions`. Raises `StateFailure` rather than guess.
        """
        self.work["states"] += len(blocks)
        is_large = (
            len(self._system.buses) >= _LEAST_BUSES_COMPILED or limits is not None or bool(self._system.interfaces)
        ) and len(blocks) > 1
        compiled = is_large if self.compiled is None else self.compiled
        first, kind = distinct_rows(edges_out[:, self._solid])
        shed = np.zeros_like(blocks)
        for number, example in enumerate(first.tolist()):
            rows = np.flatnonzero(kind == number) if len(first) > 1 else slice(None)
            try:
                shedder = self._shedder(edges_out[example])
                shed[rows] = shedder.shed(
                    supply[rows], blocks[rows], edges_out[rows], None if limits is None else limits[rows], compiled
                )
            except StateFailure as failure:
                raise StateFailure(int(np.arange(len(blocks))[rows][failure.row]), failure.reason) from None
        return shed

    def shed(self, conditions: Conditions) -> Floats:
        """MW shed [state, bus]."""
        supply, load, edges_out, limits = conditions
        return self.by_bus(self.shed_blocks(supply, self.blocks_of(supply, load), edges_out, limits))

    def blocks_of(self, supply: Floats, load: Floats) -> Floats:
        """MW [state, block] from MW [state, bus]. With `own_first`, what each bus can serve itself follows."""
        if self._system.sharing != "own_first":
            return self._stated.blocks_of(load)
        served = np.minimum(supply, load)
        return np.hstack([self._stated.first_shed(load, load - served), served])

    def by_bus(self, shed: Floats) -> Floats:
        """MW shed [state, bus] from MW shed [state, block], without rounding noise."""
        by_bus: Floats = (self._to_buses @ shed.T).T
        # Noise is judged on the whole, so that a small cut shared among many buses is not lost.
        by_bus[(by_bus < ROUNDING_NOISE / 100) | (by_bus.sum(axis=1, keepdims=True) <= ROUNDING_NOISE)] = 0.0
        return by_bus
