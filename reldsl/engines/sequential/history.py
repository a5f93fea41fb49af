"""Draws when each component is down, event by event.

Failures arrive as a Poisson process, and each brings a repair time of its own. One that arrives during an
outage replaces the time left, which changes nothing, because that time has no memory. Every random number is
a hash of (seed, component, pass, event). So a pass is the same in any batch, and a change to one rate adds,
drops or stretches that component's outages and leaves all else in place.
"""

import hashlib
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtr

from reldsl.base.arrays import Flags, Floats, Ints, ratio, spans
from reldsl.engines.core.variables import Variables
from reldsl.model.clock import Clock
from reldsl.model.components import HOURS_A_YEAR

Bits: TypeAlias = NDArray[np.uint64]
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def _mixed(bits: Bits) -> Bits:
    """Steele, Lea and Flood's SplitMix64 output function. It overwrites its argument."""
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


def _uniform(bits: Bits) -> Floats:
    """Strictly between 0 and 1, elementwise."""
    return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def _origins(seed: int, keys: list[str]) -> Bits:
    hashes = [hashlib.sha256(f"{seed} {key}".encode(errors="replace")).digest()[:8] for key in keys]
    return np.frombuffer(b"".join(hashes), dtype="<u8")


def _streams(origins: Bits, passes: Ints) -> Bits:
    """The start [origin, pass] of each stream of random bits."""
    return _mixed(origins[:, None] + passes.astype(np.uint64) * _STRIDE)


def _sort_runs(keys: Bits, longest: int) -> None:
    """Sorts keys that are out of order only within short runs.

    Every run lies whole in a block of one of two staggered rows of blocks, and blocks sort ten times as fast.
    """
    width = 64 if longest <= 32 else 128
    if 2 * longest > width:
        keys.sort(kind="stable")
        return
    for part in (keys, keys[width // 2 :]):
        whole = len(part) // width * width
        part[:whole].reshape(-1, width).sort()
        part[whole:].sort()


def luck_of(seed: int, passes: Ints, steps: Ints) -> Floats:
    """A uniform number for each pass and step, elementwise."""
    return _uniform(_mixed(_streams(_origins(seed, ["luck"]), passes)[0] + steps.astype(np.uint64) * _STRIDE))


def forecast_steps(seed: int, chances: Floats, passes: Ints) -> Ints:
    """The forecast error [pass] that each pass draws from `chances` [forecast]."""
    return np.searchsorted(np.cumsum(chances)[:-1], _uniform(_streams(_origins(seed, ["forecast"]), passes)[0]))


class Spells(NamedTuple):
    """Times in which a variable is not normal, on an axis that lays the batch's passes end to end.

    Each array is [spell], and `state` is a state number.
    """

    start: Ints
    end: Ints
    state: Ints

    def where(self, chosen: Flags | Ints) -> "Spells":
        """Some of them, by number or by a mask [spell]."""
        return Spells(self.start[chosen], self.end[chosen], self.state[chosen])


class History:
    """`stride` is the length of one pass on the axis: the clock's steps, padded to whole blocks."""

    def __init__(self, variables: Variables, clock: Clock, seed: int, stride: int) -> None:
        self._variables, self._stride = variables, stride
        self._origins = _origins(seed, [variable.key for variable in variables.all])
        self._steps = len(clock.durations)
        first, yearly = variables.first, clock.hours / HOURS_A_YEAR
        self._abnormal = 1 - variables.chance[first]
        # A resource is drawn afresh at each arrival, perhaps to the same state, and then stays.
        rate = variables.rate[first]
        self._arrivals = np.where(variables.is_outage, rate, ratio(rate, self._abnormal)) * yearly
        with np.errstate(divide="ignore"):
            self._mean_steps = np.where(variables.is_outage, self._steps / yearly / variables.rate[first + 1], np.inf)
        means = set(self._arrivals.tolist())
        self._counts = {mean: pdtr(np.arange(int(mean + 12 * mean**0.5 + 30)), mean) for mean in means}

    @property
    def events(self) -> float:
        """The mean number of changes of state in a pass."""
        return 2 * float(self._arrivals.sum())

    def spells(self, passes: Ints) -> Spells:
        """For the passes with these numbers [pass]."""
        variables, count = self._variables, len(passes)
        streams = _streams(self._origins, passes)
        luck, arrivals = _uniform(_mixed(streams + _STRIDE)), np.zeros(streams.shape, dtype=np.int64)
        for mean, chances in self._counts.items():
            arrivals[self._arrivals == mean] = np.searchsorted(chances, luck[self._arrivals == mean])
        start_chance = np.where(variables.is_outage, self._abnormal, 1.0)
        down_at_start = _uniform(_mixed(streams - _STRIDE)) < start_chance[:, None]
        streams = streams.ravel()
        pair, number = spans(2 - down_at_start.ravel(), arrivals.ravel() + 2)
        # Pair and time share one integer, so that a plain sort orders each pair's arrivals. Number 1 is the start.
        moments = _mixed(streams[pair] + number.view(np.uint64) * _STRIDE) >> np.uint64(28)
        moments[number == 1] = 0
        moments |= pair.view(np.uint64) << np.uint64(36)
        _sort_runs(moments, int(arrivals.max(initial=0)) + 1)
        moments &= np.uint64(2**36 - 1)
        marks = _mixed(streams[pair] ^ (moments * _STRIDE))
        variable = pair // count
        start = moments.view(np.int64) * (self._steps * 2.0**-36)
        end = start - np.log(_uniform(marks)) * self._mean_steps[variable]
        runs_on = np.flatnonzero((end[:-1] >= start[1:]) & (pair[:-1] == pair[1:]))
        end[runs_on] = start[runs_on + 1]
        state = self._states(variable, marks, runs_on)
        # A state holds for a step from that step's start.
        origin = (pair - variable * count) * self._stride
        first, last = np.ceil(start).astype(np.int64), np.ceil(np.minimum(end, self._steps)).astype(np.int64)
        found = Spells(first + origin, last + origin, state)
        return found if variables.is_outage.all() else found.where(state != variables.first[variable])

    def _states(self, variable: Ints, marks: Bits, runs_on: Ints) -> Ints:
        """The state number [arrival] that each arrival brings. `runs_on` are those that last until the next."""
        variables = self._variables
        state: Ints = variables.first[variable] + 1
        for at in np.flatnonzero((variables.sizes > 2) | ~variables.is_outage).tolist():
            own = slice(*np.searchsorted(variable, [at, at + 1]))
            lowest = variables.first[at] + variables.is_outage[at]
            chances = variables.chance[lowest : variables.first[at] + variables.sizes[at]]
            luck = _uniform(_mixed(marks[own] + _STRIDE))
            state[own] = lowest + np.searchsorted(np.cumsum(chances)[:-1] / chances.sum(), luck)
        if (variables.sizes[variables.is_outage] > 2).any():
            # A derated unit stays as it is until it is repaired.
            source = np.arange(len(state))
            source[runs_on[variables.is_outage[variable[runs_on]]] + 1] = 0
            state = state[np.maximum.accumulate(source)]
        return state
