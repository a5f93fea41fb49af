"""Draws the outages of `sequential.history`. Every random number is a hash, by SplitMix64's output function."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.kernels.jit import Records, inner, kernel

Bits: TypeAlias = Any
_signed: Any = np.int64
STRIDE = np.uint64(0x9E3779B97F4A7C15)
# An arrival's key has its variable above this many bits, and its moment in the pass below.
_MOMENT_BITS = 36
_MOMENT = 2**_MOMENT_BITS - 1


class Seasons(NamedTuple):
    """The `levels` [profile, step] of the outage profiles.

    Profile by profile, each `step` that is `raised` above 1 has its running `share` of that excess. The `guide` of
    the k-th of n is the first with a share of k / n, which spares a search.
    """

    levels: Floats
    raised: Records


def mixed(bits: Bits) -> Bits:
    """Steele, Lea and Flood's function, of a number or elementwise."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def uniform(bits: Bits) -> Any:
    """Strictly between 0 and 1, of a number or elementwise."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


_mixed, _uniform = inner(mixed), inner(uniform)


@inner
def _below(chances: Floats, low: int, count: int, luck: float) -> int:
    """How many of `count` rising `chances` [entry], from `low`, are below `luck`."""
    at = low
    while count > 1:
        half = count >> 1
        at += half * (chances[at + half - 1] < luck)
        count -= half
    return int(at - low + (chances[at] < luck))


@inner
def _sort(keys: Ints, slots: Bits, filled: Bits, ordered: Ints, count: int) -> None:
    """Writes `ordered` [arrival] from `keys` [arrival], whose `slots` [arrival] are near their places already."""
    for at in range(count + 1):
        filled[at] = 0
    for at in range(count):
        filled[slots[at] + 1] += 1
    for at in range(count):
        filled[at + 1] += filled[at]
    for at in range(count):
        ordered[filled[slots[at]]] = keys[at]
        filled[slots[at]] += 1
    for at in range(1, count):
        key, place = ordered[at], at
        if key < ordered[at - 1]:
            while place and key < ordered[place - 1]:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = key


@inner
def _follow_profile(one: Records, seasons: Seasons, stream: Bits, more: int, keys: Ints, first: int, end: int) -> int:
    """Thins the moments `keys[first:end]` [arrival] where the level is below 1, and adds `more` where it is above.

    So a profile leaves in place the failures of the steps that it does not change. Gives the new end.
    """
    steps, kept = seasons.levels.shape[1], first
    for at in range(first, end):
        moment = keys[np.uint64(at)] & _MOMENT
        keys[np.uint64(kept)], luck = moment, _uniform(_mixed(stream - np.uint64(moment) * STRIDE))
        kept += luck < one.least or luck < seasons.levels[one.profile, np.uint64(moment * (steps * 2.0**-_MOMENT_BITS))]
    for number in range(more):
        bits = _mixed(stream + np.uint64(number + 1) * STRIDE)
        luck = _uniform(bits)
        entry = seasons.raised[one.first_raised + np.uint64(luck * one.raised)].guide
        while seasons.raised[entry].share < luck:
            entry += 1
        moment = np.int64((seasons.raised[entry].step + _uniform(_mixed(bits))) / steps * 2.0**_MOMENT_BITS)
        keys[kept + number] = min(moment, _MOMENT)
    return kept + more


@kernel
def draw_spells(
    processes: Records, chances: Floats, seasons: Seasons, passes: Ints, steps: int, stride: int
) -> tuple[Ints, int]:
    """The spells [start and end and state number, spell] of these passes [pass], and how many of them are filled in.

    They are in order of pass, variable and time. A process has its Poisson distribution from `counts` in `chances`
    [entry], that of what its profile adds from `more_counts`, and that of its states from `choices`.
    """
    shape = len(passes), len(processes)
    streams, arrivals, begun = np.empty(shape, np.uint64), np.empty(shape, np.int64), np.empty(shape, np.int64)
    more, total, most = np.zeros(shape, np.int64), 0, 0
    for row in range(len(passes)):
        count = 0
        for at in range(len(processes)):
            one = processes[at]
            stream = streams[row, at] = _mixed(one.origin + np.uint64(passes[row]) * STRIDE)
            begun[row, at] = _uniform(_mixed(stream - STRIDE)) < one.start_chance
            later = _below(chances, _signed(one.counts), _signed(one.most_arrivals), _uniform(_mixed(stream + STRIDE)))
            arrivals[row, at] = begun[row, at] + later
            if one.raised:
                more[row, at] = _below(
                    chances, _signed(one.more_counts), _signed(one.most_more), _uniform(_mixed(_mixed(stream)))
                )
            count += arrivals[row, at] + more[row, at]
        total, most = total + count, max(most, count)
    keys, ordered, lengths = np.empty(most, np.int64), np.empty(most + 1, np.int64), np.empty(most)
    slots, filled = np.empty(most, np.uint32), np.empty(most + 1, np.uint32)
    spells, found, scale = np.empty((3, total), np.int64), 0, steps * 2.0**-_MOMENT_BITS
    for row in range(len(passes)):
        count = 0
        for at in range(len(processes)):
            own, stream = arrivals[row, at], streams[row, at] + np.uint64(2 - begun[row, at]) * STRIDE
            for number in range(own):
                moment = np.int64(_mixed(stream + np.uint64(number) * STRIDE) >> np.uint64(64 - _MOMENT_BITS))
                place = np.uint64(count + number)
                keys[place], slots[place] = at << _MOMENT_BITS | moment, count + (moment * own >> _MOMENT_BITS)
            if begun[row, at]:
                keys[count], slots[count] = at << _MOMENT_BITS, count
            if processes[at].least < 1 or more[row, at]:
                first, stream = count + begun[row, at], _mixed(streams[row, at])
                own = _follow_profile(processes[at], seasons, stream, more[row, at], keys, first, count + own) - count
                for entry in range(first, count + own):
                    slots[entry] = count + (keys[entry] * own >> _MOMENT_BITS)
                    keys[entry] |= at << _MOMENT_BITS
            count += own
        _sort(keys, slots, filled, ordered, count)
        ordered[count] = -1
        for at in range(count):
            stream = streams[row, np.uint64(ordered[at] >> _MOMENT_BITS)]
            keys[at] = _mixed(stream ^ (np.uint64(ordered[at] & _MOMENT) * STRIDE))
            lengths[at] = _uniform(np.uint64(keys[at]))
        for at in range(count):
            lengths[at] = -math.log(lengths[at])
        state, runs_on = 0, False
        for at in range(count):
            one, start = processes[np.uint64(ordered[at] >> _MOMENT_BITS)], (ordered[at] & _MOMENT) * scale
            # A derated unit stays as it is until it is repaired.
            if one.options == 1 or not (runs_on and one.lowest > one.normal):
                state = one.lowest
                if one.options > 1:
                    luck = _uniform(_mixed(np.uint64(keys[at]) + STRIDE))
                    state += _below(chances, _signed(one.choices), one.options - 1, luck)
            has_next = (ordered[at] ^ ordered[at + 1]) >> _MOMENT_BITS == 0
            end, limit = (
                start + lengths[at] * one.mean_steps,
                (ordered[at + 1] & _MOMENT) * scale if has_next else steps,
            )
            runs_on = has_next & (end >= limit)
            # A state holds for a step from that step's start.
            first, last, place = math.ceil(start), math.ceil(min(end, limit)), np.uint64(found)
            spells[0, place], spells[1, place], spells[2, place] = row * stride + first, row * stride + last, state
            found += (last > first) & (state != one.normal)
    return spells, found
