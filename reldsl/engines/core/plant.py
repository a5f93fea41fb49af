"""What a state of the variables means for the plant and the network."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints, spans, sums_by
from reldsl.engines.core.variables import Variables
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

# The buses that an item touches.
Ends = tuple[str | None, ...]


class Down(NamedTuple):
    """The row [entry] and the variable [entry] of everything that is down, in `row_count` states."""

    row: Ints
    variable: Ints
    row_count: int


class Effects:
    """Which of some items each variable takes out, and which are out for good: `always` [item]."""

    def __init__(self, variables: Variables, items_of: dict[str, list[int]], count: int) -> None:
        self._variables, self._count = variables, count
        self.always = np.zeros(count, dtype=bool)
        for key, share in variables.settled.items():
            self.always[items_of.get(key, [])] |= share == 0
        lists = [items_of.get(variable.key, []) for variable in variables.all]
        self._starts = np.cumsum([0, *map(len, lists)])
        self._items = np.array([item for items in lists for item in items], dtype=np.int64)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """1 where the variable takes the item out [variable, item]."""
        shape = len(self._variables), self._count
        return sparse.csr_array((np.ones(len(self._items)), self._items, self._starts), shape=shape)

    def out(self, down: Down) -> Flags:
        """Which items are out [row, item]."""
        rows, variables, count = down
        out = np.tile(self.always, (count, 1))
        owner, entries = spans(self._starts[variables], self._starts[variables + 1])
        out[rows[owner], self._items[entries]] = True
        return out


def _with_commons(system: System, items_of: dict[str, list[int]]) -> dict[str, list[int]]:
    shared = {c.key: sorted({item for key in c.members for item in items_of.get(key, [])}) for c in system.commons}
    return items_of | shared


def _with_buses(system: System, items_of: dict[str, list[int]], buses_of: Sequence[Ends]) -> dict[str, list[int]]:
    """A bus that is out, or whose shunt device has failed, takes with it all that touches it."""
    at_bus: dict[str, list[int]] = {}
    for item, buses in enumerate(buses_of):
        for bus in buses:
            at_bus.setdefault(f"bus {bus}", []).append(item)
    return items_of | at_bus | {device.key: at_bus.get(f"bus {device.bus}", []) for device in system.shunt_devices}


class _Source(NamedTuple):
    size: float
    column: int
    bus: str | None
    derated_by: str


class Plant:
    """The sources are the units and then the branches. `size` and `column` are [source].

    `shapes` [step, shape] is the timeline's, with maintenance worked in.
    """

    def __init__(self, system: System, variables: Variables, needs_order: bool = False) -> None:
        self.system, self.variables, self.timeline = system, variables, timeline_of(system, needs_order)
        timeline = self.timeline
        self._items_of: dict[str, list[int]] = {}
        sources: list[_Source] = []
        series: list[Floats] = []
        for unit in system.units:
            size, column = timeline.supply(unit)
            if unit.maintenance:
                series.append(timeline.shapes[:, column] * timeline.clock.in_service(unit.maintenance))
                column = timeline.shapes.shape[1] + len(series) - 1
            self._items_of[unit.key] = [len(sources)]
            sources.append(_Source(size, column, unit.bus, unit.key))
        for branch in system.branches:
            centrals, farm = system.upstream(branch)
            for part in (branch, *centrals, farm):
                self._items_of.setdefault(part.key, []).append(len(sources))
            resource = f"resource {farm.resource.name}" if farm.resource else ""
            sources.append(_Source(branch.capacity, timeline.supply(farm)[1], farm.bus, resource))
        self.shapes = np.column_stack([timeline.shapes, *series]) if series else timeline.shapes
        self.bus_names, derated_by = [one.bus for one in sources], [one.derated_by for one in sources]
        self.size = np.array([one.size * variables.settled.get(one.derated_by, 1.0) for one in sources], dtype=float)
        self.column = np.array([one.column for one in sources], dtype=np.int64)
        partial = {one.key for one in variables.all if not one.is_outage or not set(one.shares) <= {0.0, 1.0}}
        self.derated = np.flatnonzero([key in partial for key in derated_by])
        self.derating = np.array([variables.position[derated_by[source]] for source in self.derated], dtype=np.int64)
        self.own_effects = Effects(variables, _with_commons(system, self._items_of), len(sources))
        self._down_when_normal = bool((variables.share[variables.first] == 0).any())

    @cached_property
    def network_effects(self) -> Effects:
        """On the sources, counting the outages of their buses too."""
        return self.effects_on_sources(self.variables, True)

    def effects_on_sources(self, variables: Variables, with_buses: bool) -> Effects:
        buses = [(bus,) for bus in self.bus_names]
        items_of = _with_buses(self.system, self._items_of, buses) if with_buses else self._items_of
        return Effects(variables, _with_commons(self.system, items_of), len(self.size))

    def effects_on(self, keys: list[str], buses: Sequence[Ends] | None, variables: Variables | None = None) -> Effects:
        """On other components, which also go out with these buses."""
        items_of = {key: [item] for item, key in enumerate(keys)}
        items_of = items_of if buses is None else _with_buses(self.system, items_of, buses)
        return Effects(
            self.variables if variables is None else variables, _with_commons(self.system, items_of), len(keys)
        )

    def down(self, states: Ints) -> Down:
        """In these states [row, variable]."""
        variables = self.variables
        if self._down_when_normal:
            rows, which = np.nonzero(variables.share[variables.first + states] == 0)
            return Down(rows, which, len(states))
        rows, numbers = variables.abnormal(states)
        is_down = variables.share[numbers] == 0
        return Down(rows[is_down], variables.owner[numbers[is_down]], len(states))

    def available(self, states: Ints, steps: Ints, out: Flags) -> Floats:
        """MW [row, source] in these states [row, variable], at these steps [row], with these out [row, source]."""
        megawatts = self.sizes_left(states, out)
        if len(shaped := np.flatnonzero(self.column)):
            megawatts[:, shaped] *= self.shapes[steps][:, self.column[shaped]]
        return megawatts

    def shortfall(self, states: Ints, steps: Ints, factors: Floats) -> Floats:
        """Load less supply [row] with no network, in these states [row, variable], steps and forecast factors [row]."""
        supply = self.available(states, steps, self.own_effects.out(self.down(states))).sum(axis=1)
        return np.asarray(self.timeline.total_varying[steps] * factors + self.timeline.steady.sum() - supply)

    def sizes_left(self, states: Ints, out: Flags) -> Floats:
        """As `available` [row, source], before any profile is applied."""
        megawatts: Floats = (~out).astype(float)
        megawatts *= self.size
        if len(self.derated):
            variables = self.variables
            megawatts[:, self.derated] *= variables.share[variables.first[self.derating] + states[:, self.derating]]
        return megawatts

    @cached_property
    def highest(self) -> Floats:
        """The peak [shape]."""
        return np.asarray(self.shapes.max(axis=0))

    @cached_property
    def full_supply(self) -> Floats:
        """MW [step] with everything up that is not out for good."""
        return self.shapes @ sums_by(self.column, self.size * ~self.own_effects.always, self.shapes.shape[1])

    @cached_property
    def mean_output(self) -> Floats:
        """MW [source] when up, over the whole period."""
        means: Floats = self.size * self.shapes.mean(axis=0)[self.column]
        return means

    @cached_property
    def megawatts_lost(self) -> Floats:
        """Roughly the MW of generation [state number] that each state of each variable takes away."""
        variables = self.variables
        controlled = self.own_effects.matrix @ self.mean_output
        for source, variable in zip(self.derated, self.derating, strict=True):
            controlled[variable] += self.mean_output[source] * ~variables.is_outage[variable]
        lost: Floats = controlled[variables.owner] * (1 - variables.share)
        return lost
