"""From probability and frequency to the totals of a period."""

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.cutsets.families import Network
from reldsl.engines.cutsets.terms import outcome
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.totals import STEADY_STATE, TOTALS

# These count a contingency once, however many load points it cuts off. The others are sums over load points.
SHARED_TOTALS = frozenset(name for name in STEADY_STATE if TOTALS[name].gauge == "any")
POINT_TOTALS = frozenset(STEADY_STATE) - SHARED_TOTALS


class Loads:
    """Failures do not depend on the hour, so a load point that is cut off loses its mean load."""

    def __init__(self, network: Network) -> None:
        timeline, clock = network.timeline, network.timeline.clock
        self.hours = clock.hours / clock.periods
        self.years = self.hours / HOURS_A_YEAR
        self.mean = np.empty(len(network.places))
        self.ever_idle = False
        for point, place in enumerate(network.places):
            load = timeline.shapes[:, timeline.column[place]] * timeline.size[place] + timeline.steady[place]
            self.mean[point] = np.maximum(load, 0.0) @ clock.durations / clock.hours
            self.ever_idle |= bool(load.min() <= 0)
        self._price = [network.system.buses[place].iear or 0.0 for place in network.places]

    def of_point(self, point: int, sums: Floats) -> dict[str, Floats]:
        """One load point's totals [case], from its sums [sum, case]."""
        measured = outcome(sums)
        counted = {"hours": measured.probability * self.hours, "departures": measured.departures * self.years}
        gauges = {"points": 1.0, "power": self.mean[point], "cost": self.mean[point] * self._price[point]}
        return {name: counted[TOTALS[name].counting] * gauges[TOTALS[name].gauge] for name in POINT_TOTALS}

    def shared(self, any_lost: Floats, contingencies: Floats) -> dict[str, Floats]:
        """The totals [case] that count a contingency once, from sums [sum, case]."""
        lost, moves = outcome(any_lost), outcome(contingencies).departures
        return {"lole": lost.probability * self.hours, "lolf": lost.entries * self.years, "enlc": moves * self.years}
