"""Shedding in a network that has links but no AC branches. It is a flow problem, and needs no linear program."""

from typing import Any

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.network.curtailment import Conditions
from reldsl.engines.network.limits import highest_limits, interface_members
from reldsl.model.priority import Priority
from reldsl.model.system import System


def _corridors(system: System) -> tuple[Ints, Floats]:
    """The limit [edge] of the interface that each is in, or else its own; and its weight there [edge], or else 0."""
    interface, edge, weight = interface_members(system)
    corridor, weights = np.arange(len(system.edges)), np.zeros(len(system.edges))
    corridor[edge], weights[edge] = len(system.edges) + interface, weight
    return corridor, weights


def link_records(system: System, priority: Priority) -> tuple[Any, Any, Any]:
    """The nodes, arcs and blocks of `kernels.flow`. Breakers, switches and devices have no limit."""
    from reldsl.engines.kernels.flow import claims_of, network_of

    position, edges = system.bus_position, system.edges
    ends = np.array([(position[edge.from_bus], position[edge.to_bus]) for edge in edges], dtype=np.int64)
    limits = highest_limits(system)[: len(edges)]
    limits[[edge.normally_open for edge in edges]] = 0.0
    nodes, arcs = network_of(len(system.buses), ends.reshape(-1, 2), limits, _corridors(system)[0])
    return nodes, arcs, claims_of(priority.place, priority.tier, priority.share)


def ratings_of(system: System, arcs: Any, size: Floats, column: Ints, always: bool = False) -> Any:
    """As `rate_arcs` takes them, from a `size` and a `column` [limit, forward and back].

    There are none where the arcs' own limits will do, unless `always`.
    """
    from reldsl.engines.kernels.jit import records

    arcs = arcs if always or system.has_special_limits else arcs[:0]
    edge, way = arcs["edge"].astype(np.int64), arcs["is_back"].astype(np.int64)
    corridor, weight = (values[edge] for values in _corridors(system))
    shared, is_closed = (corridor, way ^ (weight < 0)), np.array([not one.normally_open for one in system.edges], bool)
    return records(
        len(arcs),
        size=np.where(is_closed[edge], size[edge, way], 0.0),
        shared_size=np.divide(size[shared], np.abs(weight), out=np.full(len(arcs), np.inf), where=weight != 0),
        column=column[edge, way] * is_closed[edge],
        shared_column=column[shared] * (weight != 0),
        leads=np.diff(2 * corridor + shared[1], prepend=-1) != 0,
    )


class LinkShedder:
    def __init__(self, system: System, priority: Priority) -> None:
        self._nodes, self._arcs, self._blocks = link_records(system, priority)
        self._own_first, self._highest = system.sharing == "own_first", highest_limits(system)[None]
        # A state's levels are a 1, and then its limits.
        size, column = np.ones_like(self._highest[0]), 1 + np.arange(self._highest.size).reshape(-1, 2)
        self._ratings = ratings_of(system, self._arcs, size, column, always=True)

    def shed(self, conditions: Conditions) -> Floats:
        """MW shed [state, bus]."""
        from reldsl.engines.kernels.flow import shed_states

        limits = self._highest if conditions.limits is None else conditions.limits
        levels = np.column_stack([np.ones(len(limits)), limits.reshape(len(limits), self._highest.size)])
        given: list[Any] = [np.ascontiguousarray(array) for array in (*conditions[:3], levels)]
        return shed_states(self._nodes, self._arcs, self._ratings, self._blocks, self._own_first, *given)
