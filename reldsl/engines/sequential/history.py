"""Draws when each component is down, event by event.

Failures arrive as a Poisson process, and each brings a repair time of its own. One that arrives during an
outage replaces the time left, which changes nothing, because that time has no memory. Every random number is
a hash of (seed, component, pass, event). So a pass is the same in any batch, and a change to one rate adds,
drops or stretches that component's outages and leaves all else in place. An outage profile thins those
failures where it is below 1, and adds others where it is above.
"""

import hashlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from reldsl.base.arrays import Flags, Floats, Ints, ratio
from reldsl.engines.core.variables import Variables
from reldsl.engines.kernels.jit import records
from reldsl.engines.kernels.spells import ROUGH, STRIDE, Bits, Seasons, draw_spells, mixed, uniform
from reldsl.model.clock import Clock
from reldsl.model.components import HOURS_A_YEAR


def _origins(seed: int, keys: list[str]) -> Bits:
    hashes = [hashlib.sha256(f"{seed} {key}".encode(errors="replace")).digest()[:8] for key in keys]
    return np.frombuffer(b"".join(hashes), dtype="<u8")


def _streams(seed: int, key: str, passes: Ints) -> Bits:
    """The start [pass] of each stream of random bits."""
    return mixed(_origins(seed, [key]) + passes.astype(np.uint64) * STRIDE)


def luck_of(seed: int, passes: Ints, steps: Ints) -> Floats:
    """A uniform number for each pass and step, elementwise."""
    return np.asarray(uniform(mixed(_streams(seed, "luck", passes) + steps.astype(np.uint64) * STRIDE)))


def forecast_steps(seed: int, chances: Floats, passes: Ints) -> Ints:
    """The forecast error [pass] that each pass draws from `chances` [forecast]."""
    return np.asarray(np.searchsorted(np.cumsum(chances)[:-1], uniform(_streams(seed, "forecast", passes))))


@lru_cache(maxsize=4096)
def _poisson(mean: float) -> Floats:
    """The chance [count] of at most so many arrivals. The variants of a model ask for the same ones."""
    return np.asarray(pdtr(np.arange(int(mean + 12 * mean**0.5 + 30)), mean))


def _seasons_of(levels: Floats, excess: Floats) -> Seasons:
    """From the outage profiles' levels [profile, step], and their excess over 1."""
    profile, step = np.nonzero(excess)
    running = np.cumsum(excess, axis=1)
    shares, guide = ratio(running, running[:, -1:])[profile, step], np.zeros_like(step)
    for own in np.split(np.arange(len(step)), np.flatnonzero(np.diff(profile)) + 1):
        guide[own] = own[np.searchsorted(shares[own], np.arange(len(own)) / len(own))] if len(own) else own
    levels = np.array(levels, order="C")
    rough = (np.minimum(levels, 1.0) * ROUGH).astype(np.uint8)
    return Seasons(levels, rough, records(len(step), share=shares, step=step, guide=guide))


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
    """`stride` is the length of one pass on the axis: the clock's steps, padded to whole blocks.

    `events` is the mean number of changes of state in a pass. `timing` is that of the outage profiles.
    """

    def __init__(self, variables: Variables, clock: Clock, seed: int, stride: int, timing: str) -> None:
        self._steps, self._stride = len(clock.durations), stride
        first, is_outage, yearly = variables.first, variables.is_outage, clock.hours / HOURS_A_YEAR
        abnormal, rate = 1 - variables.chance[first], variables.rate[first]
        # A resource is drawn afresh at each arrival, perhaps to the same state, and then stays.
        arrivals = np.where(is_outage, rate, ratio(rate, abnormal)) * yearly * (variables.sizes > 1)
        columns, profile = np.unique(variables.column, return_inverse=True)
        levels = np.ones((len(columns), 1))
        if variables.timeline and len(variables.seasonal):
            levels = variables.timeline.shapes[:, columns].T
            abnormal[variables.seasonal] *= variables.factors(variables.seasonal, 0 * variables.seasonal)[1]
        if timing == "into":
            levels = np.hstack([levels[:, 1:], levels[:, -1:]])
        excess = np.maximum(levels - 1, 0.0)
        raised, more = np.count_nonzero(excess, axis=1), arrivals * excess.mean(axis=1)[profile]
        self._seasons = _seasons_of(levels, excess)
        self.events = 2 * float(arrivals.sum() + more.sum())
        with np.errstate(divide="ignore"):
            mean_steps = np.where(is_outage, self._steps / yearly / np.append(variables.rate, 0.0)[first + 1], np.inf)
        means, kind = np.unique(np.append(arrivals, more), return_inverse=True)
        tables = [_poisson(mean) for mean in means.tolist()]
        for one in variables.all:
            chances = np.array(one.chances[one.is_outage :])
            tables.append(np.cumsum(chances)[:-1] / chances.sum() if len(chances) > 1 else chances[:0])
        sizes = np.array([len(table) for table in tables], dtype=np.int64)
        self._chances, starts = np.concatenate([np.zeros(0), *tables]), np.cumsum(sizes) - sizes
        self._processes = records(
            len(variables),
            origin=_origins(seed, [variable.key for variable in variables.all]),
            start_chance=np.where(is_outage, abnormal, 1.0),
            mean_steps=mean_steps,
            counts=starts[kind[: len(more)]],
            most_arrivals=sizes[kind[: len(more)]],
            more_counts=starts[kind[len(more) :]],
            most_more=sizes[kind[len(more) :]],
            profile=profile,
            least=levels.min(axis=1)[profile],
            raised=raised[profile],
            first_raised=(np.cumsum(raised) - raised)[profile],
            normal=first,
            lowest=first + is_outage,
            options=variables.sizes - is_outage,
            choices=starts[len(means) :],
        )

    def drawn(self, passes: Ints) -> tuple[Ints, int]:
        """As the kernels take them: room for spells [field, spell] of these passes [pass], and how many there are."""
        assert len(passes) * self._stride < 2**31, "a spell's times have 32 bits"
        return draw_spells(
            self._processes, self._chances, self._seasons, np.ascontiguousarray(passes), self._steps, self._stride
        )

    def spells(self, passes: Ints) -> Spells:
        """For the passes with these numbers [pass]."""
        spells, count = self.drawn(passes)
        return Spells(*spells[:, :count].astype(np.int64))
