"""Sums over spells, at only the times that need a closer look."""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, spans, sums_by
from reldsl.engines.core.variables import Variables
from reldsl.engines.kernels.events import BLOCK_BITS
from reldsl.engines.sequential.history import Spells

BLOCK = 1 << BLOCK_BITS


def stride_of(steps: int) -> int:
    """At least one idle step parts two passes, so that nothing runs on from one into the next."""
    return (steps // BLOCK + 1) * BLOCK


def exactly_summable(values: Floats) -> Floats:
    """Rounded elementwise to 2^-30, so that a running sum is exact and does not depend on what came before it."""
    rounded: Floats = np.rint(values * 2.0**30) * 2.0**-30
    return rounded


def running_sum(starts: Ints, ends: Ints, values: Floats, length: int) -> Floats:
    """The sum [position] of the values [range] of the ranges that cover each position."""
    changes = sums_by(np.concatenate([starts, ends]), np.concatenate([values, -values]), length + 1)
    return np.cumsum(changes[:length], dtype=np.float64)


class Excerpt:
    """The chosen blocks [block] of the axis, laid end to end."""

    def __init__(self, chosen: Flags) -> None:
        self._chosen = np.append(chosen, False)
        self._before = np.concatenate([[0], np.cumsum(chosen)]) << BLOCK_BITS
        self.length = int(self._before[-1])

    def position(self, times: Ints) -> Ints:
        """The position of a time, elementwise. A time that is left out goes to the next that is not."""
        blocks = times >> BLOCK_BITS
        positions: Ints = self._before[blocks] + (times & (BLOCK - 1)) * self._chosen[blocks]
        return positions

    def touched(self, starts: Ints, ends: Ints) -> Ints:
        """The numbers of the ranges that may overlap it, from their starts and ends [range]."""
        return np.flatnonzero(self._before[(ends + BLOCK - 1) >> BLOCK_BITS] > self._before[starts >> BLOCK_BITS])

    def sums(self, starts: Ints, ends: Ints, values: Floats) -> Floats:
        """The sum [position] of the values [range] of the ranges of time that cover each position."""
        return running_sum(self.position(starts), self.position(ends), values, self.length)


def departure_rates(variables: Variables, spells: Spells, times: Ints, length: int) -> Floats:
    """The rate a year [time] at which the system's state is left, at these times."""
    excerpt = Excerpt(np.bincount(times >> BLOCK_BITS, minlength=length >> BLOCK_BITS) > 0)
    spells, normal = spells.where(excerpt.touched(spells.start, spells.end)), variables.rate[variables.first]
    extra = exactly_summable(variables.rate - normal[variables.owner])
    rates: Floats = normal.sum() + excerpt.sums(spells.start, spells.end, extra[spells.state])[excerpt.position(times)]
    return rates


class Segments:
    """The stretches of the axis in which none of these spells starts or ends, and the state in each.

    `start` and `end` are [segment], and `states` is [segment, variable].
    """

    def __init__(self, variables: Variables, spells: Spells, passes: int, steps: int) -> None:
        stride = stride_of(steps)
        origins = np.arange(passes) * stride
        cuts = np.unique(np.concatenate([spells.start, spells.end, origins, origins + steps]))
        inside = cuts % stride < steps
        self.start, self.end = cuts[inside], cuts[1:][inside[:-1]]
        self.states = variables.normal_states(len(self.start))
        spell, segment = spans(np.searchsorted(self.start, spells.start), np.searchsorted(self.start, spells.end))
        variables.put(self.states, segment, spells.state[spell])

    def at(self, times: Ints) -> Ints:
        """The segment of a time, elementwise."""
        return np.searchsorted(self.start, times, side="right") - 1
