"""Finds the few hours in which a network may lose load. This lays out the arrays of `kernels.dc_screen`."""

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.kernels.dc_screen import (
    LEVEL_BITS,
    OUTAGE,
    PLANT,
    RATING,
    SOURCE,
    Events,
    Loads,
    Room,
    Supplies,
    mark_doubtful,
)
from reldsl.engines.network.grid import Grid, normally_closed, ones_at
from reldsl.engines.network.limits import rated_by
from reldsl.engines.network.repair import circuit_of, filled
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.axis import stride_of
from reldsl.engines.sequential.history import Spells

_LEVELS = 4
_MOST_OUTAGES = 24
# With more load profiles than this, solving an hour is quicker than bounding it.
_MOST_PATTERNS = 200
_NEVER = np.iinfo(np.int64).max


def _windows(reduce: np.ufunc, values: Floats) -> list[Floats]:
    """For each level, the least or the most [window, column] of these values [step, column]."""
    levels = [values]
    while len(levels) < _LEVELS:
        levels.append(reduce.reduceat(levels[-1], np.arange(0, len(levels[-1]), 1 << LEVEL_BITS), axis=0))
    return levels


class Screen:
    def __init__(self, network: NetworkStates) -> None:
        self._network, system, timeline, plant = network, network.system, network.timeline, network.plant
        closed = normally_closed(system) & ~network.edge_effects.always
        self._grid = grid = Grid(system, closed)
        self._circuit = circuit_of(grid)
        breakers = np.setdiff1d(np.flatnonzero(closed), grid.edge_of)
        items = np.append(np.arange(len(grid.tail)), np.full(len(breakers), len(grid.tail)))
        self._follow_states(ones_at(np.append(grid.edge_of, breakers), items, len(closed), len(grid.tail) + 1))
        levels = _windows(np.minimum, plant.shapes)
        least, first = np.ascontiguousarray(np.vstack(levels)), np.cumsum([0, *map(len, levels[:-1])])
        node = grid.node_of[[system.bus_position[bus or ""] for bus in plant.bus_names]]
        nodes, of_source = np.unique(node, return_inverse=True)
        self._plants = filled(PLANT, len(nodes), node=nodes)
        size, column = (values[grid.limit_of].T for values in rated_by(system, timeline))
        ratings = filled(
            RATING, size.shape[1], forward=size[0], back=size[1], forward_column=column[0], back_column=column[1]
        )
        self._islands = []
        for island in np.unique(grid.island[grid.node_of[(timeline.size != 0) | (timeline.steady != 0)]]).tolist():
            size = plant.size * (grid.island[node] == island)
            sources = filled(SOURCE, len(size), plant=of_source, shape=plant.column, size=size)
            self._islands.append((Supplies(sources, least, first, ratings), self._loads_of(island)))

    def _follow_states(self, edge_items: sparse.csr_array) -> None:
        """What is left of each item when all is normal, and how each state changes that. `edge_items` is [edge, item].

        A source has its share and the others have 1, less enough for each outage to make it negative.
        """
        plant, variables = self._network.plant, self._network.variables
        of_plant = plant.network_effects
        taken = sparse.hstack([of_plant.matrix, self._network.edge_effects.matrix @ edge_items], "csr")
        derated = ones_at(plant.derating, plant.derated, *taken.shape)
        share, normal, outage = variables.share, variables.share[variables.first], 2 + variables.share.max(initial=0)
        self._left = 1 + (normal - 1) @ derated - outage * ((normal == 0) @ taken)
        self._left[: len(plant.size)] -= outage * of_plant.always
        normal = normal[variables.owner]
        down = (share == 0) - 1.0 * (normal == 0)
        changes = (
            derated[variables.owner] * (share - normal)[:, None] - taken[variables.owner] * (outage * down)[:, None]
        )
        changes = sparse.csr_array(changes)
        self._changes = changes.indptr.astype(np.int64), changes.indices.astype(np.int64), changes.data.astype(float)
        # Only a loss of supply can be taken to last for the whole of a window.
        self._breaks = (share > normal) | (abs(changes[:, len(plant.size) :]).sum(axis=1) > 0)

    def _loads_of(self, island: int) -> Loads:
        """A negative load is taken in full. To spill it is for the solver."""
        grid, timeline = self._grid, self._network.timeline
        inside = grid.island[grid.node_of] == island
        varies = inside & (timeline.size != 0)
        columns, pattern = np.unique(timeline.column[varies], return_inverse=True)
        drawn = np.zeros((len(columns) + 1, grid.node_count))
        np.add.at(drawn, (pattern, grid.node_of[varies]), timeline.size[varies])
        np.add.at(drawn[-1], grid.node_of[inside], timeline.steady[inside])
        total = drawn.sum(axis=1)
        drawn[-1] -= grid.shift_injections
        shapes = np.ascontiguousarray(timeline.shapes[:, [*columns, 0]])
        low, high = (np.vstack(_windows(reduce, shapes)) for reduce in (np.minimum, np.maximum))
        return Loads(drawn, total, (high + low) / 2, (high - low) / 2)

    def _events(self, spells: Spells) -> Events:
        spells = spells.where(spells.start < spells.end)
        breaking = spells.where(self._breaks[spells.state])
        in_order = []
        for times in (spells.start, spells.end):
            order = np.argsort(times)
            in_order += [np.append(times[order], _NEVER), spells.state[order].astype(np.int64)]
        start, started, end, ended = in_order
        breaks = np.sort(np.concatenate([[0, _NEVER], breaking.start, breaking.end]))
        return Events(start, started, end, ended, breaks, *self._changes)

    def doubtful(self, spells: Spells, factors: Floats) -> Ints:
        """The times [doubt] on the axis at which load may be lost, in order. `factors` [pass] are forecast errors."""
        steps, nodes, branches = len(self._network.timeline.shapes), self._grid.node_count, len(self._grid.tail)
        doubtful, events = np.zeros((len(factors), stride_of(steps)), dtype=bool), self._events(spells)
        for supplies, loads in self._islands:
            if len(loads.total) > _MOST_PATTERNS:
                doubtful[:, :steps] = True
                break
            outages = np.zeros(_MOST_OUTAGES, OUTAGE), np.empty((_MOST_OUTAGES, nodes))
            by_branch = (
                np.zeros(branches),
                *np.zeros((2, len(self._grid.limit_of))),
                np.zeros((len(loads.total), branches)),
            )
            room = Room._make([self._left.copy(), self._plants.copy(), *outages, *np.zeros((2, nodes)), *by_branch])
            mark_doubtful(self._circuit, supplies, loads, events, room, factors, steps, doubtful)
        return np.flatnonzero(doubtful)
