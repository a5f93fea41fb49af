"""Probabilities that carry transition rates with them, so that one convolution gives frequencies too.

A state has three weights: its probability p, p times its net rate towards more capacity, and p times its
total departure rate (both per hour). Rates add when independent parts combine, so the weights multiply like
dual numbers. Summed over the states that lose load, the net rates leave just the flow across the boundary.

A kernel is the other half: for each state of one part, the totals of the whole system given that state.
"""

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.totals import DEPARTURES_OF

CHANCE, NET, DEPARTURE = 0, 1, 2
# A frequency is another total, weighted by a rate.
_RATED = {name: (hourly, DEPARTURE) for name, hourly in DEPARTURES_OF.items()} | {"lolf": ("lole", NET)}


def state_weights(chance: float, rate: float, is_best: bool) -> tuple[float, float, float]:
    flow = chance * rate / HOURS_A_YEAR
    return chance, -flow if is_best else flow, flow


def product(one: Floats, other: Floats) -> Floats:
    """The weights [weight, ...] of independent states together. The axes after the first broadcast."""
    joint: Floats = one * other[CHANCE]
    joint[1:] += one[CHANCE] * other[1:]
    return joint


class Rows:
    """The totals that a kernel holds, one a row. `couplings` has each frequency's row, its source's and its weight."""

    def __init__(self, needs: frozenset[str]) -> None:
        self.names = sorted(needs | {_RATED[need][0] for need in needs if need in _RATED})
        self.position = {name: row for row, name in enumerate(self.names)}
        self.couplings = [
            (self.position[name], self.position[source], weight)
            for name, (source, weight) in _RATED.items()
            if name in self.position
        ]
        self.weight_count = 3 if self.couplings else 1

    def fed_by(self, name: str) -> list[tuple[int, int]]:
        """This total's row and those of its frequencies, each with the weight that it takes."""
        own = self.position[name]
        return [(own, CHANCE), *((row, weight) for row, source, weight in self.couplings if source == own)]

    def weighted(self, kernel: Floats, weights: Floats) -> Floats:
        """A kernel [total, ...] times the weights [weight] of one state."""
        result: Floats = kernel * weights[CHANCE]
        for row, source, weight in self.couplings:
            result[row] += kernel[source] * weights[weight]
        return result

    def summed(self, kernel: Floats, weights: Floats) -> Floats:
        """Averages a kernel [total, ..., state] over states with these weights [weight, state]."""
        result: Floats = kernel @ weights[CHANCE]
        for row, source, weight in self.couplings:
            result[row] += kernel[source] @ weights[weight]
        return result

    def zeros(self, *shape: int) -> Floats:
        """An empty kernel [total, ...]."""
        return np.zeros((len(self.names), *shape))
