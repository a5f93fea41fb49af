"""Contingency analysis: every set of outages at one load, from the intact economic dispatch.

Before redispatch, links hold their flows, and each AC island's plant makes up a loss in proportion to its spare
capacity, or gives up a surplus in proportion to its output. LODFs then give the flows. If those are within every limit
and no load was dropped, that dispatch proves that nothing need be shed. Only the other sets are solved.

Besides the axes of this package: `set` is one set of outages, and `limit` an edge or an interface.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, compress, islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints, distinct_rows, ratio, sums_by
from reldsl.base.refusal import Refusal
from reldsl.engines.core.plant import Down
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.curtailment import Conditions, StateFailure
from reldsl.engines.network.dispatch import dispatch
from reldsl.engines.network.grid import Grid, adder, normally_closed
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.network.topologies import CancellingReactances, IslandSums, Topologies
from reldsl.model import edits
from reldsl.model.results import Result
from reldsl.model.system import System
from reldsl.model.tolerances import DECIMALS, FLOW_NOISE, ROUNDING_NOISE

# MW. The intact dispatch holds a limit only to the solver's tolerance, so less than this is no overload.
_OVERLOAD_NOISE = 1e-5
_GRIDS_KEPT = 64


class Findings(NamedTuple):
    """Each is [set]. `members` are positions among the outages, and `cut_off` positions among the buses.

    `limit` is the most loaded of `System.limited`, or -1 if none has a rating. `loading` is its flow over its rating,
    and `overload` the MW beyond that.
    """

    members: list[tuple[int, ...]]
    curtailed: Floats
    cut_off: list[tuple[int, ...]]
    limit: Ints
    loading: Floats
    overload: Floats


def _all_in_service(system: System) -> System:
    system = edits.with_perfect(
        system, (part.key for part in system.components if part.can_fail or getattr(part, "states", False))
    )
    system = system.with_components(
        replace(one, outage_profile=None) for one in system.components if one.outage_profile
    )
    return edits.without_maintenance(system)


def _column(result: Result, table: str, column: str, names: list[str]) -> Floats:
    """The cells [name] of these rows, and 0 for any that it lacks."""
    columns = result.tables[table].columns
    cells = dict(zip(columns["name"], columns[column], strict=True))
    return np.array([cells.get(name, 0.0) for name in names], dtype=float)


def _summed(matrix: sparse.csr_array, values: Floats) -> Floats:
    """From [set, item] to [set, target], by a matrix [target, item]."""
    return np.asarray((matrix @ values.T).T)


class Security:
    """`intact` is the economic dispatch with nothing out. `solved` counts the sets that the flows did not settle."""

    def __init__(self, system: System, outages: tuple[str, ...], level: float) -> None:
        self.intact = dispatch(system, (), level)
        self.system = system = _all_in_service(system)
        self.outages, self.solved = outages, 0
        variables = Variables.on_network(system, outages)
        self._variable = np.array([variables.position[key] for key in outages], dtype=np.int64)
        self._network = network = NetworkStates(system, variables)
        plant, timeline, state = network.plant, network.timeline, variables.normal_states(1)
        self._load = timeline.size * timeline.highest[timeline.column] * level + timeline.steady
        self._available = plant.sizes_left(state, np.zeros((1, len(plant.size)), dtype=bool))[0]
        self._available *= plant.highest[plant.column]
        position, edges = system.bus_position, system.edges
        self._to_buses = adder(np.array([position[bus or ""] for bus in plant.bus_names], np.int64), len(position))
        self._ends = np.array([(position[e.from_bus], position[e.to_bus]) for e in edges], np.int64).reshape(-1, 2)
        self._closed = normally_closed(system)
        self._solid = np.array([edge.has_no_impedance for edge in edges], dtype=bool)
        self._is_link = np.array([edge.kind == "link" for edge in edges], dtype=bool)
        self._grids: dict[bytes, Grid] = {}
        self._whole = self._grid(self._closed)
        self._read_dispatch()
        self._read_limits()

    def _grid(self, closed: Flags) -> Grid:
        """With these edges [edge]."""
        if (key := closed.tobytes()) not in self._grids:
            if len(self._grids) >= _GRIDS_KEPT:
                self._grids.popitem()
            self._grids[key] = Grid(self.system, closed)
        return self._grids[key]

    def _read_dispatch(self) -> None:
        system, intact, node_of = self.system, self.intact, self._whole.node_of
        plants = {part.key: at for at, part in enumerate(system.plants)}
        owner = [*range(len(system.units)), *(plants[system.upstream(part)[1].key] for part in system.branches)]
        names, buses = [part.name for part in system.plants], [bus.name for bus in system.buses]
        running = ratio(_column(intact, "units", "output", names), _column(intact, "units", "available", names))
        self._output = self._available * np.minimum(running[owner], 1.0)
        self._flows = _column(intact, "lines", "flow", [edge.name for edge in system.edges])
        shed = _column(intact, "buses", "curtailed", buses)
        self._served, self._serves_all = np.maximum(self._load, 0.0) - shed, not shed.any()
        sent = sums_by(self._ends[:, 0], self._flows, len(buses)) - sums_by(self._ends[:, 1], self._flows, len(buses))
        # What a node sends and serves beyond its plant's output comes from its negative loads.
        injected = sums_by(node_of, sent + self._served - self._to_buses @ self._output)
        self._injecting = np.clip(ratio(injected, sums_by(node_of, np.maximum(-self._load, 0.0))), 0.0, 1.0)[node_of]

    def _read_limits(self) -> None:
        system = self.system
        position = {edge.key: at for at, edge in enumerate(system.edges)}
        weights = sparse.lil_array((len(system.interfaces), len(position)))
        for row, interface in enumerate(system.interfaces):
            for key, weight in interface.members:
                weights[row, position[key]] = weight
        self._weights = weights.tocsr()
        ratings = np.array([(one.rating, one.reverse_rating) for one in system.limited], dtype=float).reshape(-1, 2)
        self._rated = np.flatnonzero(np.isfinite(ratings).any(axis=1))
        self._high, self._low = ratings[self._rated].T

    def _topologies(self, closed: Flags, edges_out: Flags) -> tuple[Topologies, Ints]:
        """Those of the grid with these edges [edge] under `edges_out` [set, edge], and which each set has [set]."""
        grid = self._grid(closed)
        out = edges_out[:, grid.edge_of]
        first, which = distinct_rows(out)
        try:
            return Topologies(grid, out[first]), which
        except CancellingReactances as error:
            raise StateFailure(int(first[error.topology]), "its reactances cancel, so it has no power flow") from None

    def _before_redispatch(
        self, topologies: Topologies, which: Ints, conditions: Conditions, output: Floats
    ) -> tuple[Floats, Flags]:
        """MW [set, edge], and whether every island balanced by its plant alone [set].

        `which` is [set], and `output` [set, bus] is what is left of the intact dispatch.
        """
        grid, total = topologies.grid, IslandSums(topologies, which)
        flows, supply = np.zeros(conditions.edges_out.shape), conditions.supply
        drawn, imports = sums_by(grid.node_of, self._served)[None].repeat(len(which), axis=0), np.zeros((1, 1))
        if len(links := np.flatnonzero(self._is_link)):
            flows[:, links] = self._flows[links] * ~conditions.edges_out[:, links]
            ends = np.where(self._flows[links, None] >= 0, self._ends[links], self._ends[links, ::-1]).T
            exports, imports = (
                _summed(adder(grid.node_of[end], grid.node_count), np.abs(flows[:, links])) for end in ends
            )
            drawn += exports
        if grid.node_count < len(grid.node_of):
            output, supply = (_summed(adder(grid.node_of, grid.node_count), part) for part in (output, supply))
        room, imported = np.maximum(supply - output, 0.0), total(imports) if len(links) else 0.0
        wanted, made = total(drawn) - imported, total(output)
        is_balanced = ((wanted >= -FLOW_NOISE) & (wanted <= total(supply) + FLOW_NOISE)).all(axis=1)
        output *= np.clip(ratio(wanted, made), 0.0, 1.0)
        output += room * np.clip(ratio(wanted - made, total(room)), 0.0, 1.0)
        if not is_balanced.all():
            # Where the plant cannot do it, the load or the imports give way in proportion.
            drawn *= np.minimum(ratio(total(output) + imported, total(drawn)), 1.0)
            imports = imports * np.minimum(ratio(total(drawn), total(imports)), 1.0) if len(links) else imports
        flows[:, grid.edge_of] = topologies.flows(output + imports - drawn, which)
        return flows, np.asarray(is_balanced)

    def _most_loaded(self, flows: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """From MW [set, edge]: the limit, its loading and its excess, and the largest excess of any. Each is [set]."""
        count = len(flows)
        if not len(self._rated):
            return np.full(count, -1), np.full(count, np.nan), np.zeros(count), np.zeros(count)
        if self.system.interfaces:
            flows = np.hstack([flows, _summed(self._weights, flows)])
        flows = flows[:, self._rated]
        sizes, ratings = np.abs(flows), np.where(flows >= 0, self._high, self._low)
        with np.errstate(all="ignore"):
            loading = np.where(sizes > _OVERLOAD_NOISE, sizes / ratings, 0.0).round(DECIMALS)
        worst, excess = loading.argmax(axis=1), sizes - ratings
        at = np.arange(count), worst
        return self._rated[worst], loading[at], excess[at], excess.max(axis=1)

    def _cut_off(self, topologies: Topologies, which: Ints) -> list[tuple[int, ...]]:
        """The buses of each set [set] that are no longer in the main part of their island: the one with most buses."""
        intact = self._whole.island[self._whole.node_of]
        # Between equals, the part with more plant is the main one.
        weight = 1 + self._to_buses @ self._available / (2 * self._available.sum() + 1)
        found: list[tuple[int, ...]] = [()] * len(topologies.island)
        for topology in np.flatnonzero(topologies.island.max(axis=1) > intact.max()).tolist():
            island = topologies.island[topology, topologies.grid.node_of]
            parent = np.zeros(island.max() + 1, dtype=np.int64)
            parent[island] = intact
            order = np.argsort(-sums_by(island, weight), kind="stable")
            is_cut = np.ones(len(parent), dtype=bool)
            is_cut[order[np.unique(parent[order], return_index=True)[1]]] = False
            found[topology] = tuple(np.flatnonzero(is_cut[island]).tolist())
        return [found[topology] for topology in which.tolist()]

    def _conditions(self, members: list[tuple[int, ...]]) -> tuple[Conditions, Floats]:
        """And the MW [set, bus] that are left of the intact dispatch."""
        count, network = len(members), self._network
        rows = np.repeat(np.arange(count), [len(one) for one in members])
        down = Down(rows, self._variable[[at for one in members for at in one]], count)
        up = ~network.plant.network_effects.out(down)
        available = self._available * up
        conditions = network.assembled(available, np.tile(self._load, (count, 1)), down)
        injected = np.maximum(conditions.supply - _summed(self._to_buses, available), 0.0)
        return conditions, _summed(self._to_buses, self._output * up) + injected * self._injecting

    def _examined(self, members: list[tuple[int, ...]]) -> Findings:
        """These must have the same breakers and switches out. Raises `StateFailure`."""
        conditions, output = self._conditions(members)
        closed = self._closed & ~(conditions.edges_out[0] & self._solid)
        topologies, which = self._topologies(closed & ~self._is_link, conditions.edges_out)
        flows, is_balanced = self._before_redispatch(topologies, which, conditions, output)
        limit, loading, overload, excess = self._most_loaded(flows)
        if self._is_link.any():
            topologies, which = self._topologies(closed, conditions.edges_out)
        curtailed = np.zeros(len(members))
        if len(left := np.flatnonzero(~(is_balanced & (excess <= FLOW_NOISE) & self._serves_all))):
            unsettled = Conditions(conditions.supply[left], conditions.load[left], conditions.edges_out[left])
            try:
                curtailed[left] = self._network.curtailment.shed(unsettled).sum(axis=1).round(DECIMALS)
            except StateFailure as failure:
                raise StateFailure(int(left[failure.row]), failure.reason) from None
            self.solved += len(left)
        curtailed[curtailed <= ROUNDING_NOISE] = 0.0
        overload = np.where(overload > _OVERLOAD_NOISE, overload.round(DECIMALS), 0.0)
        return Findings(members, curtailed, self._cut_off(topologies, which), limit, loading, overload)

    def _alike(self, members: list[tuple[int, ...]]) -> list[list[tuple[int, ...]]]:
        """In groups that have the same nodes."""
        if not self._solid.any():
            return [members]
        first, kind = distinct_rows(self._conditions(members)[0].edges_out[:, self._solid])
        return [list(compress(members, kind == number)) for number in range(len(first))]

    def findings(self, order: int) -> Iterator[Findings]:
        """Every set of up to so many outages, some at a time. Raises `Refusal` rather than guess."""
        for size in range(1, min(order, len(self.outages)) + 1):
            sets = combinations(range(len(self.outages)), size)
            while chunk := list(islice(sets, self._network.chunk)):
                for members in self._alike(chunk):
                    try:
                        yield self._examined(members)
                    except StateFailure as failure:
                        out = ", ".join(self.outages[at] for at in members[failure.row])
                        raise Refusal(f"the state with {out} out could not be solved: {failure.reason}") from None
