"""Shedding in a network that has links but no AC branches. It is a flow problem, and needs no linear program."""

from typing import Any

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.network.curtailment import Conditions
from reldsl.model.priority import Priority
from reldsl.model.system import System


def link_records(system: System, priority: Priority) -> tuple[Any, Any, Any]:
    """The nodes, arcs and blocks of `kernels.flow`. Breakers, switches and devices have no limit."""
    from reldsl.engines.kernels.flow import claims_of, network_of

    position, edges = system.bus_position, system.edges
    ends = np.array([(position[edge.from_bus], position[edge.to_bus]) for edge in edges], dtype=np.int64)
    limits = np.array([(edge.rating, edge.reverse_rating) for edge in edges], dtype=float).reshape(-1, 2)
    limits[[edge.has_no_impedance for edge in edges]] = np.inf
    limits[[edge.normally_open for edge in edges]] = 0.0
    nodes, arcs = network_of(len(system.buses), ends.reshape(-1, 2), limits)
    return nodes, arcs, claims_of(priority.place, priority.tier, priority.share)


class LinkShedder:
    def __init__(self, system: System, priority: Priority) -> None:
        self._records = link_records(system, priority)

    def shed(self, conditions: Conditions) -> Floats:
        """MW shed [state, bus]."""
        from reldsl.engines.kernels.flow import shed_states

        supply, load = np.ascontiguousarray(conditions.supply), np.ascontiguousarray(conditions.load)
        return shed_states(*self._records, supply, load, np.ascontiguousarray(conditions.edges_out))
