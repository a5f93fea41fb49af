"""What simulation with and without the network have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from reldsl.arrays import Floats, Ints
from reldsl.engines.scope import Scope
from reldsl.engines.simulation.axis import departure_rates, stride_of
from reldsl.engines.simulation.history import History, Spells, forecast_steps
from reldsl.engines.simulation.offer import simulated_components
from reldsl.engines.simulation.stores import Fleet
from reldsl.engines.variables import Variables
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of


class Losses(NamedTuple):
    """The steps in which load is lost, in order, on an axis of `stride` steps a pass.

    `values` is what `Scope.values` gives for them, and `delivered` each pass's MWh from each store.
    """

    times: Ints
    values: dict[str, Floats]
    departure_rates: Floats
    delivered: Floats


class Simulator(ABC):
    """A pass is one run through the whole clock: one year, or all the weather years."""

    with_network: bool

    def __init__(self, system: System, seed: int) -> None:
        self.system, self.seed, self.timeline = system, seed, timeline_of(system, True)
        self.variables = Variables.of(system, simulated_components(system, self.with_network))
        self.steps, self.step = len(self.timeline.shapes), float(self.timeline.clock.durations[0])
        self.stride = stride_of(self.steps)
        self.history = History(self.variables, self.timeline.clock, seed, self.stride)
        self.has_stores = any(part.outage.unavailability < 1 for part in system.stores)

    @property
    @abstractmethod
    def passes_at_once(self) -> int:
        """As many as fit in some tens of MB."""

    @abstractmethod
    def _losses(
        self, spells: Spells, factors: Floats, fleet: Fleet, scope: Scope
    ) -> tuple[Ints, dict[str, Floats]]: ...

    def losses(self, passes: Ints, scope: Scope) -> Losses:
        factors, chances = self.timeline.forecast
        spells, fleet = self.history.spells(passes), Fleet(self.system, len(passes), self.step)
        times, values = self._losses(spells, factors[forecast_steps(self.seed, chances, passes)], fleet, scope)
        rates = departure_rates(self.variables, spells, times, len(passes) * self.stride) if len(times) else np.zeros(0)
        return Losses(times, values, rates, fleet.delivered)
