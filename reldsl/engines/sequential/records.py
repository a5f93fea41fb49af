"""A system without AC branches, as the arrays of records that the kernels work on."""

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Floats, Ints, ratio, spans, sums_by
from reldsl.engines.core.plant import Effects, Ends, Plant
from reldsl.engines.core.variables import Variables
from reldsl.engines.kernels.events import Machine
from reldsl.engines.kernels.fleet import Zones
from reldsl.engines.kernels.flow import claims_of, network_of
from reldsl.engines.kernels.jit import Records, records
from reldsl.engines.network.grid import ones_at
from reldsl.engines.network.limits import rated_by
from reldsl.engines.network.links import link_records, ratings_of
from reldsl.engines.sequential.axis import BLOCK, exactly_summable
from reldsl.engines.sequential.fleet_records import fleet_of
from reldsl.model.priority import priority_of

# Bounds on outages are whole numbers of a grain of MW, which take half the room. Their sums stay within 32 bits.
_MOST_GRAINS = 2**30


class Layout:
    """Without the network there is one node. The switches are the edges, the stores, and each flexible load's bus.

    `node` is [source]. `slot` [item] is a source's node or, after the nodes, an edge; any other has `slots`.
    `limits` is MW [arc].
    """

    def __init__(self, plant: Plant, with_network: bool) -> None:
        self._plant, self._with_network, system = plant, with_network, plant.system
        self.edges = system.edges if with_network else ()
        self.nodes = len(system.buses) if with_network else 1
        self.switches = len(self.edges) + len(system.stores) + len(system.flexibles)
        self.node, self.slots = self._nodes_of(plant.bus_names), self.nodes + len(self.edges)
        self.slot = np.append(np.minimum(self.nodes + np.arange(self.switches), self.slots), self.node)
        switch = len(self.edges) + np.arange(len(system.stores))
        at, is_there = (
            self._nodes_of([one.bus for one in system.stores]),
            ~self._effects(plant.variables)[0].always[switch],
        )
        self.fleet = fleet_of(system, plant.timeline, plant.shapes, at, switch, is_there, with_network)
        self.machine = self._machine()
        self.zones = self._zones()
        # The kernels overwrite those that follow ratings.
        self.limits = self.zones.arcs["limit"].copy()

    def _nodes_of(self, buses: list[str | None]) -> Ints:
        """The node [item] of each bus."""
        position = self._plant.system.bus_position
        return np.array([position[bus or ""] if self._with_network else 0 for bus in buses], dtype=np.int64)

    def _effects(self, variables: Variables) -> tuple[Effects, Effects]:
        """On the switches, and on the sources."""
        plant, system = self._plant, self._plant.system
        keys = [part.key for part in (*self.edges, *system.stores)] + [""] * len(system.flexibles)
        buses: list[Ends] = [(edge.from_bus, edge.to_bus) for edge in self.edges]
        buses += [(part.bus,) for part in (*system.stores, *system.flexibles)]
        switches = plant.effects_on(keys, buses if self._with_network else None, variables)
        return switches, plant.effects_on_sources(variables, self._with_network)

    def touched_by(self, variables: Variables) -> sparse.csr_array:
        """The items that each of these variables takes out or derates [variable, item]."""
        switches, sources = self._effects(variables)
        matrix = sources.matrix
        if variables is self._plant.variables:
            # A resource is no component, so only this ties it to its branches.
            matrix = matrix + ones_at(self._plant.derating, self._plant.derated, *matrix.shape)
        matrix = sparse.csr_array(sparse.hstack([switches.matrix, matrix]))
        matrix.sum_duplicates()
        return matrix

    def reach(self, sizes: Floats) -> Floats:
        """The most [item] that items of these sizes [item] bring to their slots."""
        return np.asarray(sizes * np.append(np.ones(self.switches), self._plant.highest[self._plant.column]))

    def _machine(self) -> Machine:
        plant, variables, switches = self._plant, self._plant.variables, self.switches
        always, touched = np.concatenate([one.always for one in self._effects(variables)]), self.touched_by(variables)
        size, causes = np.append(np.ones(switches), plant.size) * ~always, sparse.csc_array(touched)
        normal, rate = variables.share[variables.first], exactly_summable(variables.rate)
        left = size.copy()
        np.multiply.at(left, np.repeat(np.arange(len(size)), np.diff(causes.indptr)), normal[causes.indices])
        left = exactly_summable(left)
        terms, term = self._terms(left[switches:])
        starts = touched.indptr.astype(np.int64)
        state, entry = spans(starts[variables.owner], starts[variables.owner + 1])
        item, bounds = (
            touched.indices[entry].astype(np.int64),
            np.searchsorted(state, np.arange(len(variables.share) + 1)),
        )
        is_bounded = self.slot[item] < self.slots
        # A state that brings more than the normal one is bounded as if it brought the same.
        most = self.reach(left)[item] * np.maximum(1 - ratio(variables.share, normal[variables.owner]), 0.0)[state]
        is_node = self.slot[item] < self.nodes
        # One block may see as many spells of a variable as it has steps.
        self.grain = 2.0 ** np.ceil(np.log2(max(most[is_node].sum() * BLOCK, 1.0) / _MOST_GRAINS))
        grains = np.ceil(most / np.where(is_node, self.grain, 1.0)) * is_bounded
        stores, is_normal = self.fleet.stores, np.isin(np.arange(len(rate)), variables.first)
        is_watched = np.isin(item, stores["switch"][self.fleet.watched])
        columns, part = np.unique(np.append(variables.column[variables.owner] * is_normal, 0), return_inverse=True)
        return Machine(
            records(len(variables), share=normal, state=variables.first, normal=variables.first, seen=0),
            records(
                len(variables.share),
                share=variables.share,
                rate=rate,
                owner=variables.owner,
                normal=variables.first[variables.owner],
                first=bounds[:-1],
                last=bounds[1:],
                part=part[:-1],
                is_watched=sums_by(state, is_watched, len(rate)) > 0,
            ),
            records(len(item), most=grains.astype(np.int64), item=item, slot=self.slot[item] * is_bounded),
            records(
                len(size),
                size=size,
                left=left,
                term=np.append(np.zeros(switches, dtype=np.int64), term),
                first=causes.indptr[:-1],
                last=causes.indptr[1:],
            ),
            causes.indices.astype(np.uint32),
            terms,
            left[:switches] == 0,
            records(len(columns), rate=sums_by(part[:-1], rate * is_normal, len(columns)), column=columns),
        )

    def _terms(self, left: Floats) -> tuple[Records, Ints]:
        """The terms, from the MW `left` [source] in the normal state; and each source's term [source]."""
        plant, timeline, width = self._plant, self._plant.timeline, self._plant.shapes.shape[1]
        places = np.arange(len(timeline.size)) * self._with_network
        # What keeps the stores full counts as load until a step is balanced.
        steady_at, steady = (
            np.append(places, self.fleet.stores["node"]),
            np.append(timeline.steady, self.fleet.stores["upkeep"]),
        )
        keys = [self.node * width + plant.column, places * width + timeline.column, steady_at * width]
        distinct, went = np.unique(np.concatenate(keys), return_inverse=True)
        of_source, of_load, of_steady = np.split(went, np.cumsum([len(part) for part in keys[:2]]))
        node, count = distinct // width, len(distinct)
        terms = records(
            count,
            megawatts=sums_by(of_source, left, count) - exactly_summable(sums_by(of_steady, steady, count)),
            load=sums_by(of_load, timeline.size, count),
            node=node,
            column=distinct % width,
            ends_node=np.diff(node, append=-1) != 0,
        )
        return terms, of_source

    def _zones(self) -> Zones:
        system, timeline, none = self._plant.system, self._plant.timeline, np.zeros(0, dtype=np.int64)
        if self._with_network:
            nodes, arcs, blocks = link_records(system, priority_of(system, timeline))
        else:
            nodes, arcs = network_of(1, none.reshape(0, 2), np.zeros(0), none)
            blocks = claims_of(none, none, np.zeros(0))
        spare = np.zeros(len(system.stores), dtype=np.int64)
        return Zones(
            nodes,
            arcs,
            ratings_of(system, arcs, *rated_by(system, timeline)),
            claims_of(spare, spare, np.zeros(len(spare))),
            blocks,
            records(len(timeline.size), size=timeline.size, steady=timeline.steady, load=0.0, column=timeline.column),
            self.fleet,
            self._with_network and system.sharing == "own_first",
            any(store.inflow for store in system.storages),
        )
