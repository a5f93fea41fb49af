"""Economic dispatch of one state. What to shed is settled first, so that `pmin` never causes curtailment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.core.engine import ROUNDING_NOISE
from reldsl.engines.core.network_notes import network_notes
from reldsl.engines.core.requirements import network_components
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.curtailment import StateFailure
from reldsl.engines.network.feasible_dispatch import FLOW_NOISE
from reldsl.engines.network.grid import Grid
from reldsl.engines.network.solver import Program, Solution, Unsolved, solve
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.topologies import Topologies
from reldsl.model import edits
from reldsl.model.results import Figure, Result, Table
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of


def _at_full_output(system: System, outages: tuple[str, ...]) -> System:
    """The system with these out and all else up, every load at its own peak and every source at its best."""
    system = edits.with_failed(edits.with_perfect(system, system.by_key), outages)
    return system.with_components(replace(unit, maintenance=()) for unit in system.units if unit.maintenance)


@dataclass
class _Sources:
    """What can be dispatched: the units, the farms, and the buses that inject."""

    node: Ints
    most: Floats
    least: Floats
    cost: Floats
    fixed_cost: Floats


class _Economy:
    """Variables: outputs, pushes, whether each committable unit runs, and by how much it is below `pmin`."""

    def __init__(self, grid: Grid, sources: _Sources, served: Floats) -> None:
        self._grid, self._sources, self._served = grid, sources, served
        self._intact = Topologies(grid, np.zeros((1, len(grid.tail)), dtype=bool))
        self.committable = np.flatnonzero((sources.most > 0) & ((sources.least > 0) | (sources.fixed_cost != 0)))
        self._watched = np.zeros(0, dtype=np.int64)

    def flows(self, values: Floats) -> Floats:
        grid, count = self._grid, len(self._sources.node)
        injections = sums_by(self._sources.node, values[:count], grid.node_count) - self._served
        flows: Floats = self._intact.flows(
            injections[None], np.zeros(1, dtype=np.int64), values[None, count : count + len(grid.steerable)]
        )[0]
        return flows

    def _program(self, relaxed: bool) -> Program:
        grid, sources, on, watched = self._grid, self._sources, self.committable, self._watched
        count, steered = len(sources.node), len(grid.steerable)
        islands = np.unique(grid.island[sources.node])
        by_node = (
            self._intact.sensitivities(watched, np.zeros_like(watched))
            if len(watched)
            else np.zeros((0, grid.node_count))
        )
        limits = np.hstack([by_node[:, sources.node], by_node @ grid.steering.T - (watched[:, None] == grid.steerable)])
        limits[np.abs(limits) < 1e-11] = 0.0
        offset = grid.flows(np.zeros((1, grid.node_count)))[0, watched] - by_node @ self._served
        balances = sparse.csr_array(
            (np.ones(count), (np.searchsorted(islands, grid.island[sources.node]), np.arange(count))),
            shape=(len(islands), count + steered),
        )
        own = sparse.csr_array((np.ones(len(on)), (np.arange(len(on)), on)), shape=(len(on), count + steered))
        parts: Any = [
            [balances, None, None],
            [sparse.csr_array(limits), None, None],
            [own, sparse.diags_array(-sources.most[on]), None],
            [own, sparse.diags_array(-sources.least[on]), sparse.eye_array(len(on))],
        ]
        wanted = sums_by(grid.island, self._served)[islands]
        penalty = 1e3 * (1 + np.abs(sources.cost).max() + np.abs(sources.fixed_cost).max())
        undone = -(grid.susceptance * grid.shift)[grid.steerable] * relaxed
        free, none, slack = (
            np.where(grid.is_link[grid.steerable], np.inf, 0.0),
            np.zeros(len(on)),
            FLOW_NOISE * (1 + 9 * relaxed),
        )
        return Program(
            np.concatenate([sources.cost, np.sign(undone) * penalty, sources.fixed_cost[on], none + penalty]),
            np.concatenate([np.zeros(count), np.minimum(undone, 0) - free, none, none]),
            np.concatenate([sources.most, np.maximum(undone, 0) + free, none + 1, sources.least[on] * relaxed]),
            sparse.block_array(parts, format="csr"),
            np.concatenate(
                [wanted - 10 * slack * relaxed, grid.low[watched] - offset - slack * relaxed, none - np.inf, none]
            ),
            np.concatenate([wanted, grid.high[watched] - offset + slack * relaxed, none, none + np.inf]),
        )

    def solve(self, relaxed: bool = False) -> Solution:
        """If no dispatch honours every `pmin` and phase shift, the one that departs from them least."""
        grid, first_flag = self._grid, len(self._sources.node) + len(self._grid.steerable)
        # The limits that bind are found without the integers first, which is much faster.
        for with_integers in (False, True)[: 1 + bool(len(self.committable))]:
            while True:
                program = self._program(relaxed)
                integer = np.isin(np.arange(len(program.cost)), first_flag + np.arange(len(self.committable)))
                try:
                    solution = solve(program, integer if with_integers else None)
                except Unsolved:
                    if relaxed:
                        raise
                    return self.solve(True)
                flows = self.flows(solution.values)
                excess = np.maximum(flows - grid.high, grid.low - flows)
                excess[self._watched] = 0.0
                worst = np.argsort(-excess, kind="stable")[:50]
                if not (excess > FLOW_NOISE).any():
                    break
                self._watched = np.append(self._watched, worst[excess[worst] > FLOW_NOISE])
        return solution


def dispatch(system: System, outages: tuple[str, ...], level: float) -> Result:
    result = Result(
        "dispatch", "least-cost DC dispatch", notes=[*timeline_of(system).load_notes, *network_notes(system)]
    )
    system = _at_full_output(system, outages)
    variables = Variables.of(system, network_components(system))
    network = NetworkStates(system, variables)
    plant, timeline, state = network.plant, network.timeline, variables.normal_states(1)
    peaks = timeline.size * timeline.highest[timeline.column] * level + timeline.steady
    down = plant.down(state)
    available = plant.sizes_left(state, plant.network_effects.out(down, 1))[0] * plant.shapes.max(axis=0)[plant.column]
    conditions = network.assembled(available[None], peaks[None], down)
    try:
        shed = network.curtailment.shed(conditions)[0]
        closed = ~conditions.edges_out[0] & np.array([not edge.normally_open for edge in system.edges], dtype=bool)
        grid = Grid(system, closed)
        sources = _sources(system, grid, available, conditions.supply[0])
        economy = _Economy(grid, sources, sums_by(grid.node_of, conditions.load[0] - shed, grid.node_count))
        solution = economy.solve()
    except (StateFailure, Unsolved) as failure:
        raise Refusal(
            f"the state with {some_of(list(outages)) or 'nothing'} out could not be solved: {failure.reason}"
        ) from None

    output = solution.values[: len(system.plants)].round(9)
    running = output > ROUNDING_NOISE
    costs = output * sources.cost[: len(output)] + running * sources.fixed_cost[: len(output)]
    result.indices = {"cost": Figure(float(costs.sum()), "$/h"), "curtailed": Figure(float(shed.sum()), "MW")}
    result.details = {"level": level, "outages": ", ".join(key.partition(" ")[2] for key in outages) or "none"}
    units, buses = Table.named([part.name for part in system.plants]), Table.named([bus.name for bus in system.buses])
    units.add("output", output, "MW")
    units.add("available", sources.most[: len(output)], "MW")
    units.add("cost", costs, "$/h")
    buses.add("load", peaks, "MW")
    buses.add("curtailed", shed.round(9), "MW")
    result.tables = {"units": units, "lines": _line_table(system, grid, economy.flows(solution.values)), "buses": buses}

    below = running & (output < sources.least[: len(output)] - ROUNDING_NOISE)
    if below.any():
        names = some_of([part.name for part, is_below in zip(system.plants, below, strict=True) if is_below])
        result.notes.append(
            f"Below pmin: {names}. No other dispatch serves this load, and pmin never causes curtailment."
        )
    if (
        np.abs(solution.values[len(sources.node) :][: len(grid.steerable)][~grid.is_link[grid.steerable]]).max(
            initial=0
        )
        > 1e-6
    ):
        result.notes.append("Phase shifts were turned back: as given they overload a line whatever is dispatched.")
    if solution.gap > 1e-6 * abs(costs.sum()) + 1e-6:
        result.notes.append(
            f"The choice of units to run is not proved best: it may cost {solution.gap:.6g} $/h too much."
        )
    if timeline.column_of or system.farms:
        result.notes.append("Every load is at its own peak times the level, and every source at its highest output.")
    return result


def _sources(system: System, grid: Grid, available: Floats, supply: Floats) -> _Sources:
    count = len(system.units)
    by_farm = dict.fromkeys((farm.key for farm in system.farms), 0.0)
    for branch, megawatts in zip(system.branches, available[count:].tolist(), strict=True):
        by_farm[system.upstream(branch)[1].key] += megawatts
    bus = np.array([system.bus_position[plant.bus or ""] for plant in system.plants], dtype=np.int64)
    most = np.append(available[:count], list(by_farm.values()))
    injected = supply - sums_by(bus, most, len(supply))
    injecting = np.append(np.flatnonzero(injected > ROUNDING_NOISE), 0)
    most = np.concatenate([most, injected[injecting[:-1]], [0.0]])
    least, cost, fixed = np.zeros((3, len(most)))
    for at, unit in enumerate(system.units):
        least[at], cost[at], fixed[at] = min(unit.pmin, most[at]), unit.cost, unit.fixed_cost
    return _Sources(grid.node_of[np.append(bus, injecting)], most, least, cost, fixed)


def _line_table(system: System, grid: Grid, flows: Floats) -> Table:
    flow_of = dict(zip(grid.edge_of.tolist(), flows.round(9).tolist(), strict=True))
    shown = [
        (edge, flow_of.get(at, 0.0), at in flow_of) for at, edge in enumerate(system.edges) if not edge.has_no_impedance
    ]
    limits = [edge.rating if flow >= 0 else edge.reverse_rating for edge, flow, _ in shown]
    table = Table.named([edge.name for edge, _, _ in shown])
    table.add("from", [edge.from_bus for edge, _, _ in shown])
    table.add("to", [edge.to_bus for edge, _, _ in shown])
    table.add("flow", [flow for _, flow, _ in shown], "MW")
    table.add("rating", limits, "MW")
    table.add(
        "binding", [live and abs(flow) >= limit - 1e-5 for (_, flow, live), limit in zip(shown, limits, strict=True)]
    )
    table.add("out", [not live for _, _, live in shown])
    return table
