"""Economic dispatch of one state. What to shed is settled first, so that `pmin` never causes curtailment."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.core.network_notes import AT_HIGHEST, network_notes, rules_of
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.curtailment import StateFailure
from reldsl.engines.network.grid import Grid, normally_closed, ones_at
from reldsl.engines.network.limits import highest_limits, rated_by
from reldsl.engines.network.solver import Program, Solution, Unsolved, solve
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.topologies import Topologies
from reldsl.model import edits
from reldsl.model.results import Figure, Result, Table
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.tolerances import DECIMALS, FLOW_NOISE, ROUNDING_NOISE

# MW within which a flow is shown as binding: the solver holds a limit only to its own tolerance.
_BINDING_NOISE = 1e-5
# A share of the cost, and $/h. A gap below the two together is the solver's tolerance, and is not reported.
_GAP_NOISE = 1e-6
_ADDED_AT_ONCE = 50


def _with_only(system: System, outages: tuple[str, ...]) -> System:
    """The system with these out and all else up."""
    system = edits.with_failed(edits.with_perfect(system, system.by_key), outages)
    return edits.without_maintenance(system)


@dataclass
class _Sources:
    """What can be dispatched: the units, the farms, and the buses that inject. Each array is [source]."""

    node: Ints
    most: Floats
    least: Floats
    cost: Floats
    fixed_cost: Floats


class _Economy:
    """Variables: outputs, pushes, whether each committable unit runs, and by how much it is below `pmin`.

    `served` is MW [node], and `limits` is MW [limit, forward and back].
    """

    def __init__(self, grid: Grid, sources: _Sources, served: Floats, limits: Floats) -> None:
        self._grid, self._sources, self._served, self._limits = grid, sources, served, limits
        self._intact = Topologies.intact(grid)
        self.committable = np.flatnonzero((sources.most > 0) & ((sources.least > 0) | (sources.fixed_cost != 0)))
        self._watched = np.zeros(0, dtype=np.int64)
        self.timed_out = False

    def flows(self, values: Floats) -> Floats:
        """MW [branch] for the program's values [variable]."""
        grid, count = self._grid, len(self._sources.node)
        injections = sums_by(self._sources.node, values[:count], grid.node_count) - self._served
        pushes = values[None, count : count + len(grid.steerable)]
        flows: Floats = self._intact.flows(injections[None], np.zeros(1, dtype=np.int64), pushes)[0]
        return flows

    def _program(self, relaxed: bool) -> Program:
        grid, sources, on, watched = self._grid, self._sources, self.committable, self._watched
        count, steered = len(sources.node), len(grid.steerable)
        islands, island_of = np.unique(grid.island[sources.node], return_inverse=True)
        by_node, limits = self._intact.limit_rows(watched, 0, sources.node)
        offset = grid.with_interfaces(grid.flows(np.zeros((1, grid.node_count)))[0])[watched] - by_node @ self._served
        balances = ones_at(island_of, np.arange(count), len(islands), count + steered)
        own = ones_at(np.arange(len(on)), on, len(on), count + steered)
        parts: Any = [
            [balances, None, None],
            [sparse.csr_array(limits), None, None],
            [own, sparse.diags_array(-sources.most[on]), None],
            [own, sparse.diags_array(-sources.least[on]), sparse.eye_array(len(on))],
        ]
        wanted = sums_by(grid.island, self._served)[islands]
        penalty = 1e3 * (1 + np.abs(sources.cost).max() + np.abs(sources.fixed_cost).max())
        back, least_push, most_push = self._intact.push_limits(0, relaxed)
        none, slack = np.zeros(len(on)), FLOW_NOISE * 10 * relaxed
        return Program(
            np.concatenate([sources.cost, back * penalty, sources.fixed_cost[on], none + penalty]),
            np.concatenate([np.zeros(count), least_push, none, none]),
            np.concatenate([sources.most, most_push, none + 1, sources.least[on] * relaxed]),
            sparse.block_array(parts, format="csr"),
            np.concatenate([wanted - 10 * slack, -self._limits[watched, 1] - offset - slack, none - np.inf, none]),
            np.concatenate([wanted, self._limits[watched, 0] - offset + slack, none, none + np.inf]),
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
                self.timed_out |= solution.timed_out
                overloads = grid.overloads(self.flows(solution.values), self._limits, self._watched, _ADDED_AT_ONCE)
                if not len(overloads):
                    break
                self._watched = np.append(self._watched, overloads)
        return solution


def dispatch(system: System, outages: tuple[str, ...], level: float, step: int | None = None) -> Result:
    """At this time `step`, or else with every load, source and rating at its highest."""
    notes = [*timeline_of(system).load_notes, *network_notes(system)]
    result = Result("dispatch", "least-cost DC dispatch", notes=notes)
    system = _with_only(system, outages)
    variables = Variables.on_network(system)
    network = NetworkStates(system, variables)
    plant, timeline, state = network.plant, network.timeline, variables.normal_states(1)
    levels = timeline.highest if step is None else timeline.shapes[step]
    peaks = timeline.size * levels[timeline.column] * level + timeline.steady
    down = plant.down(state)
    available = plant.sizes_left(state, plant.network_effects.out(down))[0] * levels[plant.column]
    size, column = rated_by(system, timeline)
    limits = highest_limits(system) if step is None else size * levels[column]
    conditions = network.assembled(available[None], peaks[None], down)._replace(
        limits=limits[None] if column.any() else None
    )
    try:
        shed = network.curtailment.shed(conditions)[0]
        grid = Grid(system, ~conditions.edges_out[0] & normally_closed(system))
        sources = _sources(system, grid, available, conditions.supply[0])
        economy = _Economy(
            grid, sources, sums_by(grid.node_of, conditions.load[0] - shed, grid.node_count), limits[grid.limit_of]
        )
        solution = economy.solve()
    except (StateFailure, Unsolved) as failure:
        out = some_of(list(outages)) or "nothing"
        raise Refusal(f"the state with {out} out could not be solved: {failure.reason}") from None

    output = solution.values[: len(system.plants)].round(DECIMALS)
    running = output > ROUNDING_NOISE
    costs = output * sources.cost[: len(output)] + running * sources.fixed_cost[: len(output)]
    result.indices = {"cost": Figure(float(costs.sum()), "$/h"), "curtailed": Figure(float(shed.sum()), "MW")}
    result.details = {"level": level, "outages": ", ".join(key.partition(" ")[2] for key in outages) or "none"}
    result.details |= rules_of(system) | ({} if step is None else {"step": step + 1})
    units, buses = Table.named([part.name for part in system.plants]), Table.named([bus.name for bus in system.buses])
    units.add("output", output, "MW")
    units.add("available", sources.most[: len(output)], "MW")
    units.add("cost", costs, "$/h")
    buses.add("load", peaks, "MW")
    buses.add("curtailed", shed.round(DECIMALS), "MW")
    flows = np.zeros(len(limits))
    flows[grid.limit_of] = grid.with_interfaces(economy.flows(solution.values)).round(DECIMALS)
    result.tables = {"units": units, **_flow_tables(system, grid, flows, limits), "buses": buses}

    below = running & (output < sources.least[: len(output)] - ROUNDING_NOISE)
    if below.any():
        names = some_of([part.name for part in compress(system.plants, below)])
        notes.append(f"Below pmin: {names}. No other dispatch serves this load, and pmin never causes curtailment.")
    pushes = solution.values[len(sources.node) :][: len(grid.steerable)]
    if (np.abs(pushes[~grid.is_link[grid.steerable]]) > ROUNDING_NOISE).any():
        notes.append("Phase shifts were turned back: as given they overload a line whatever is dispatched.")
    if solution.gap > _GAP_NOISE * abs(costs.sum()) + _GAP_NOISE:
        notes.append(f"The choice of units to run is not proved best: it may cost {solution.gap:.6g} $/h too much.")
    if economy.timed_out:
        notes.append("The search for the units to run met its time limit, so another run may choose others.")
    if step is None and (timeline.column_of or system.farms):
        notes.append("Every load is at its own peak times the level, and every source at its highest output.")
    if step is None and column.any():
        notes.append(AT_HIGHEST)
    return result


def _sources(system: System, grid: Grid, available: Floats, supply: Floats) -> _Sources:
    """From the MW `available` [unit and then farm branch] and the `supply` [bus], which includes injections."""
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


def _flow_tables(system: System, grid: Grid, flows: Floats, limits: Floats) -> dict[str, Table]:
    """From the system's `flows` [limit] and `limits` [limit, forward and back]."""
    ratings, live = np.where(flows >= 0, limits[:, 0], limits[:, 1]), np.isin(np.arange(len(flows)), grid.limit_of)
    binding = live & (np.abs(flows) >= ratings - _BINDING_NOISE)
    shown = {at: edge for at, edge in enumerate(system.edges) if not edge.has_no_impedance}
    tables = {"lines": Table.named([edge.name for edge in shown.values()])}
    tables["lines"].add("from", [edge.from_bus for edge in shown.values()])
    tables["lines"].add("to", [edge.to_bus for edge in shown.values()])
    if system.interfaces:
        tables["interfaces"] = Table.named([one.name for one in system.interfaces])
    for table, rows in zip(tables.values(), (list(shown), list(range(len(system.edges), len(flows)))), strict=False):
        table.add("flow", flows[rows], "MW")
        table.add("rating", ratings[rows], "MW")
        table.add("binding", binding[rows])
    tables["lines"].add("out", ~live[list(shown)])
    return tables
