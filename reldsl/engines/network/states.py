"""From states of the variables to the load that each bus loses."""

from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.base.refusal import Refusal
from reldsl.engines.core.plant import Down, Plant
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.curtailment import Conditions, Curtailment, StateFailure
from reldsl.engines.network.grid import adder
from reldsl.engines.network.limits import rated_by
from reldsl.engines.network.links import LinkShedder
from reldsl.model.priority import priority_of
from reldsl.model.system import System

# Numbers in one array of a chunk: enough to hide Python's overhead, and few enough to stay in the cache.
_CHUNK_NUMBERS = 400_000


class NetworkStates:
    def __init__(self, system: System, variables: Variables, needs_order: bool = False) -> None:
        self.system, self.variables = system, variables
        self.plant = Plant(system, variables, needs_order)
        self.timeline = timeline = self.plant.timeline
        self.priority = priority_of(system, timeline)
        ends = [(edge.from_bus, edge.to_bus) for edge in system.edges]
        self.edge_effects = self.plant.effects_on([edge.key for edge in system.edges], ends)
        self._buses = self.plant.effects_on([bus.key for bus in system.buses], [(bus.name,) for bus in system.buses])
        at = np.array([system.bus_position[bus or ""] for bus in self.plant.bus_names], dtype=np.int64)
        self._to_buses = adder(at, len(system.buses))
        self._injects = bool((timeline.size < 0).any() or (timeline.steady < 0).any() or timeline.lowest.min() < 0)
        self.peak_step = int(timeline.total().argmax())
        self.chunk = max(32, _CHUNK_NUMBERS // (len(system.buses) + len(system.edges) + len(at)))
        self._rated_by = rated_by(system, timeline)
        self.usual = self.conditions(variables.normal_states(1), np.array([self.peak_step]), np.ones(1))
        self.curtailment = Curtailment(system, self.priority, self.usual)

    @cached_property
    def shedder(self) -> Curtailment | LinkShedder:
        return LinkShedder(self.system, self.priority) if self.system.is_zonal else self.curtailment

    def conditions(self, states: Ints, steps: Ints, factors: Floats) -> Conditions:
        """For these states [row, variable], at these time steps and forecast factors [row]."""
        down = self.plant.down(states)
        available = self.plant.available(states, steps, self.plant.network_effects.out(down))
        found, (size, column) = self.assembled(available, self.timeline.loads(steps, factors), down), self._rated_by
        return (
            found._replace(limits=self.timeline.shapes[steps[:, None, None], column] * size) if column.any() else found
        )

    def assembled(self, available: Floats, load: Floats, down: Down) -> Conditions:
        """From MW available [row, source] and load [row, bus], which may be negative."""
        supply = np.ascontiguousarray((self._to_buses @ available.T).T)
        if self._injects:
            supply += np.maximum(-load, 0.0) * ~self._buses.out(down)
            load = np.maximum(load, 0.0)
        return Conditions(supply, load, self.edge_effects.out(down))

    def failure(self, state: Ints, step: int, reason: str) -> Refusal:
        """The refusal that names a state [variable]."""
        out = ", ".join(self.variables.label(number) for number in self.variables.abnormal(state[None])[1].tolist())
        when = f" at time step {step + 1}" if len(self.timeline.shapes) > 1 else ""
        hint = "look for extreme reactances or ratings near those components"
        return Refusal(f"the state with {out or 'nothing'} out{when} could not be solved: {reason}", hint)

    def losses(self, states: Ints, steps: Ints, factors: Floats, of: Ints | None = None) -> tuple[Ints, Floats]:
        """The rows that lose load [loss], and the MW lost [loss, bus].

        `steps` and `factors` are [row]. `states` is [row, variable], unless `of` [row] picks each row's state from it.
        """
        rows, sheds = [np.zeros(0, dtype=np.int64)], [np.zeros((0, len(self.system.buses)))]
        for start in range(0, len(steps), self.chunk):
            part = slice(start, start + self.chunk)
            some = states[part] if of is None else states[of[part]]
            try:
                shed = self.shedder.shed(self.conditions(some, steps[part], factors[part]))
            except StateFailure as failure:
                raise self.failure(some[failure.row], int(steps[start + failure.row]), failure.reason) from None
            lost = np.flatnonzero(shed.any(axis=1))
            rows.append(lost + start)
            sheds.append(shed[lost])
        return np.concatenate(rows), np.concatenate(sheds)
