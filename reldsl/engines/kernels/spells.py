"""Draws the outages of `sequential.history`. Every random number is a hash, by SplitMix64's output function."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.kernels.jit import Records, inner, kernel

Bits: TypeAlias = Any
_signed: Any = np.int64
_real: Any = np.float64
STRIDE = np.uint64(0x9E3779B97F4A7C15)
# A level of 1, as a byte.
ROUGH = 128
# An arrival's key has its variable above this many bits, and its moment in the pass below.
_MOMENT_BITS = 36
_MOMENT = 2**_MOMENT_BITS - 1
# Arrivals are worked on in lots of about this many, which stay in the processor's nearest cache.
_LOT = 512
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))


class Seasons(NamedTuple):
    """The `levels` [profile, step] of the outage profiles. As `rough` bytes they stay in the cache, and mostly do.

    Profile by profile, each `step` that is `raised` above 1 has its running `share` of that excess. The `guide` of
    the k-th of n is the first with a share of k / n, which spares a search.
    """

    levels: Floats
    rough: Bits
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
def logarithm(number: float) -> float:
    """Of a positive number, to two units in the last place.

    Unlike the C library's, a loop can take several at once, and every machine gives the same bits.
    """
    bits = _real(number).view(np.int64)
    exponent = bits - _ROOT_HALF_BITS >> 52
    near_one = _signed(bits - (exponent << 52)).view(np.float64)
    ratio, total = (near_one - 1) / (near_one + 1), 0.0
    for factor in _ATANH_SERIES:
        total = total * (ratio * ratio) + factor
    return float(exponent * math.log(2) + total * ratio)


@inner
def _count(chances: Floats, low: int, count: int, streams: Bits, found: Ints) -> None:
    """Draws what is `found` [pass] from the distribution that has `count` rising `chances` [entry] from `low`.

    It overwrites the `streams` [pass]. The bisections go side by side, so that none waits for its own last step.
    """
    lucks = streams.view(np.float64)
    for row in range(len(found)):
        lucks[row], found[row] = _uniform(_mixed(streams[row])), 0
    while count:
        half = max(count >> 1, 1)
        for row in range(len(found)):
            # The sign bit, since a branch would be a toss-up.
            gap = chances[np.uint64(low + found[row] + half - 1)] - lucks[row]
            found[row] += half & _real(gap).view(np.int64) >> 63
        count -= half


@inner
def _sort(keys: Ints, slots: Bits, filled: Bits, ordered: Ints, count: int) -> None:
    """Writes `ordered` [arrival] from `keys` [arrival], whose `slots` [arrival] are near their places already."""
    for at in range(count):
        filled[at] = 0
    for at in range(count):
        filled[slots[at]] += 1
    total = 0
    for at in range(count):
        filled[at], total = total, total + filled[at]
    for at in range(count):
        ordered[filled[slots[at]]] = keys[at]
        filled[slots[at]] += 1
    # Two sweeps without a branch leave little for the insertions, whose branches cannot be foreseen.
    largest = ordered[0]
    for at in range(1, count):
        ordered[np.uint64(at - 1)], largest = min(largest, ordered[at]), max(largest, ordered[at])
    least = largest
    for at in range(count - 1, 0, -1):
        key = ordered[np.uint64(at - 1)]
        ordered[np.uint64(at)], least = max(least, key), min(least, key)
    ordered[0] = least
    for at in range(1, count):
        key, place = ordered[np.uint64(at)], at
        if key < ordered[np.uint64(at - 1)]:
            while place and key < ordered[np.uint64(place - 1)]:
                ordered[np.uint64(place)] = ordered[np.uint64(place - 1)]
                place -= 1
            ordered[np.uint64(place)] = key


@inner
def _follow_profile(one: Records, seasons: Seasons, stream: Bits, more: int, keys: Ints, first: int, end: int) -> int:
    """Thins the moments `keys[first:end]` [arrival] where the level is below 1, and adds `more` where it is above.

    So a profile leaves in place the failures of the steps that it does not change. Gives the new end.
    """
    steps, kept = seasons.levels.shape[1], first
    for at in range(first, end):
        moment = keys[np.uint64(at)] & _MOMENT
        keys[np.uint64(kept)], luck = moment, _uniform(_mixed(stream - np.uint64(moment) * STRIDE))
        step = np.uint64(moment * (steps * 2.0**-_MOMENT_BITS))
        rough, level = np.int64(luck * ROUGH), seasons.rough[one.profile, step]
        kept += luck < seasons.levels[one.profile, step] if rough == level else rough < level
    for number in range(more):
        bits = _mixed(stream + np.uint64(number + 1) * STRIDE)
        luck = _uniform(bits)
        entry = seasons.raised[one.first_raised + np.uint64(luck * one.raised)].guide
        while seasons.raised[entry].share < luck:
            entry += 1
        moment = np.int64((seasons.raised[entry].step + _uniform(_mixed(bits))) / steps * 2.0**_MOMENT_BITS)
        keys[kept + number] = min(moment, _MOMENT)
    return kept + more


@inner
def _time(keys: Ints, streams: Bits, lengths: Floats, starts: Ints, ends: Ints, count: int, steps: int) -> None:
    """Gives each of `count` arrivals, whose `keys` are in order, its first step and the step after its last.

    All arrays are [arrival]. The `lengths` come as means, and are left as the steps by which each outlasts the next.
    """
    scale = steps * 2.0**-_MOMENT_BITS
    for at in range(count):
        lengths[at] *= -logarithm(_uniform(_mixed(streams[at] ^ (np.uint64(keys[at] & _MOMENT) * STRIDE))))
    for at in range(count):
        start, has_next = (keys[at] & _MOMENT) * scale, (keys[at] ^ keys[at + 1]) >> _MOMENT_BITS == 0
        end, limit = start + lengths[at], (keys[at + 1] & _MOMENT) * scale if has_next else steps
        # A state holds for a step from that step's start.
        starts[at], ends[at], lengths[at] = np.ceil(start), np.ceil(min(end, limit)), end - limit if has_next else -1.0


@inner
def _choose_states(
    processes: Records, chances: Floats, keys: Ints, streams: Bits, beyond: Floats, states: Ints, count: int
) -> None:
    """Mends the `states` of the arrivals that have a choice. Arrays are [arrival], as `_time` leaves them."""
    for at in range(count):
        one = processes[np.uint64(keys[at] >> _MOMENT_BITS)]
        # A derated unit stays as it is until it is repaired.
        if at and beyond[at - 1] >= 0 and one.lowest > one.normal:
            states[at] = states[at - 1]
        else:
            luck = _uniform(_mixed(_mixed(streams[at] ^ (np.uint64(keys[at] & _MOMENT) * STRIDE)) + STRIDE))
            for option in range(one.choices, one.choices + one.options - 1):
                states[at] += chances[option] < luck
    for at in range(count):
        if states[at] == processes[np.uint64(keys[at] >> _MOMENT_BITS)].normal:
            states[at] = -1


@kernel
def draw_spells(
    processes: Records, chances: Floats, seasons: Seasons, passes: Ints, steps: int, stride: int
) -> tuple[Bits, int]:
    """The spells [start and end and state number, spell] of these passes [pass], and how many of them are filled in.

    They are in order of pass, variable and time. A process has its Poisson distribution from `counts` in `chances`
    [entry], that of what its profile adds from `more_counts`, and that of its states from `choices`.
    """
    shape, total, most = (len(processes), len(passes)), 0, 0
    origins, later, more = np.empty(shape, np.uint64), np.empty(shape, np.int64), np.empty(shape, np.int64)
    scratch = np.empty(len(passes), np.uint64)
    for at in range(len(processes)):
        one = processes[at]
        for row in range(len(passes)):
            origins[at, row] = _mixed(one.origin + np.uint64(passes[row]) * STRIDE)
            scratch[row] = origins[at, row] + STRIDE
        _count(chances, _signed(one.counts), _signed(one.most_arrivals), scratch, later[at])
        for row in range(len(passes)):
            scratch[row] = _mixed(origins[at, row])
        _count(chances, _signed(one.more_counts), _signed(one.most_more) * (one.raised > 0), scratch, more[at])
        for row in range(len(passes)):
            total, most = total + later[at, row] + more[at, row] + 1, max(most, later[at, row] + more[at, row])
    room = most + _LOT + 2
    keys, ordered, ends = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    slots, filled, streams = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.uint64)
    lengths, states, spells = np.empty(room), np.empty(room, np.int64), np.empty((3, total), np.int32)
    found, count, has_choice = 0, 0, False
    for row in range(len(passes)):
        for at in range(len(processes)):
            one, origin, keys[np.uint64(count)] = processes[at], origins[at, row], 0
            first = count + (_uniform(_mixed(origin - STRIDE)) < one.start_chance)
            for number in range(later[at, row]):
                bits = _mixed(origin + np.uint64(number + 2) * STRIDE)
                keys[np.uint64(first + number)] = bits >> np.uint64(64 - _MOMENT_BITS)
            end = first + later[at, row]
            if one.least < 1 or more[at, row]:
                end = _follow_profile(one, seasons, _mixed(origin), more[at, row], keys, first, end)
            mean, lowest = one.mean_steps, one.lowest
            has_choice |= one.options > 1 or lowest == one.normal
            for number in range(count, end):
                place = np.uint64(number)
                slots[place] = count + (keys[place] * (end - count) >> _MOMENT_BITS)
                keys[place] |= at << _MOMENT_BITS
                streams[place], lengths[place], states[place] = origin, mean, lowest
            count = end
            if count >= _LOT or at + 1 == len(processes):
                _sort(keys, slots, filled, ordered, count)
                ordered[count], starts = -1, keys
                _time(ordered, streams, lengths, starts, ends, count, steps)
                if has_choice:
                    _choose_states(processes, chances, ordered, streams, lengths, states, count)
                for entry in range(count):
                    start, end, state, place = starts[entry], ends[entry], states[entry], np.uint64(found)
                    found += (end > start) & (state >= 0)
                    spells[0, place], spells[1, place] = row * stride + start, row * stride + end
                    spells[2, place] = state
                count, has_choice = 0, False
    return spells, found
