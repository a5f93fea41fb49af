"""Follows the state of the plant through one pass, event by event.

An event is one integer: its step, and below that the number of the state that it brings.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.jit import Records, inlined, inner

STEP_SHIFT = 32
BLOCK_BITS = 4
_STATE = 2**STEP_SHIFT - 1


class Machine(NamedTuple):
    """What the variables do: arrays of records, `causes` [entry], `out` [switch], and departure `rates` a year.

    An item is a switch (an edge, store or bus that is in or `out`), or after those a source. What is `left` of its
    `size` is the product of the shares of its variables, `causes[first:last]`. A source is part of a `term`: the
    `megawatts` at one node that follow one column of the shapes, less the forecast factor times `load`. A state touches
    `effects[first:last]`, each of which takes at `most` so much from a `slot`: a node's MW, or after those an edge.
    Each state's rate is part of one of the `rates`, which a column of the shapes multiplies.
    """

    variables: Records
    states: Records
    effects: Records
    items: Records
    causes: Records
    terms: Records
    out: Flags
    rates: Records


@inner
def exact(megawatts: float) -> float:
    """Rounded to 2^-30, so that a running sum does not depend on what came before."""
    return float(np.rint(megawatts * 2.0**30)) * 2.0**-30


@inlined
def apply(machine: Machine, events: Ints, done: int, step: int) -> int:
    """Applies the `events` [event] after those `done`, up to this step. Gives how many are then done."""
    variables, states, effects, items, causes, terms, out, rates = machine
    while events[done] >> STEP_SHIFT <= step:
        number = np.uint64(events[done] & _STATE)
        state = states[number]
        old = states[variables[state.owner].state]
        rates[old.part].rate -= old.rate
        rates[state.part].rate += state.rate
        variables[state.owner].state, variables[state.owner].share = number, state.share
        for at in range(state.first, state.last):
            item = items[effects[at].item]
            left = item.size
            for cause in range(item.first, item.last):
                left *= variables[causes[cause]].share
            if effects[at].item < len(out):
                out[effects[at].item] = left == 0
            else:
                left = exact(left)
                terms[item.term].megawatts += left - item.left
                item.left = left
        done += 1
    return done


@inlined
def departure_rate(machine: Machine, levels: Floats) -> float:
    """The rate a year at which the present state is left, at a step with these `levels` [shape]."""
    rate = 0.0
    for at in range(len(machine.rates)):
        rate += machine.rates[at].rate * levels[machine.rates[at].column]
    return rate


@inner
def catch_up(machine: Machine, events: Ints, done: int, end: int) -> int:
    """Of the `events` [event] from `done` to `end`, keeps only what changes the outcome. Gives where those start."""
    kept = end
    for at in range(end - 1, done - 1, -1):
        number = np.uint64(events[at] & _STATE)
        variable = machine.variables[machine.states[number].owner]
        events[kept - 1] = events[at]
        kept -= (variable.seen != end) & (variable.state != number)
        variable.seen = end
    return kept


@inner
def to_normal(machine: Machine, events: Ints) -> None:
    """It uses `events` [event] as scratch."""
    count = 0
    for at in range(len(machine.variables)):
        events[count], machine.variables[at].seen = machine.variables[at].normal, 0
        count += machine.variables[at].state != machine.variables[at].normal
    events[count] = 1 << STEP_SHIFT
    apply(machine, events, 0, 0)


@inner
def list_events(
    machine: Machine, spells: Ints, low: int, high: int, origin: int, parts: Ints, ends: Ints, events: Ints
) -> None:
    """Writes the `events` [event] of the `spells` [field, spell] from `low` to `high`, by a pass's `parts` [block].

    Part p has those from `ends[p]` to `ends[p + 1]` [2 + part]. Each variable's are in order of time.
    """
    count, total = parts[-1] + 3, 0
    for at in range(count):
        ends[at] = 0
    for at in range(low, high):
        for side in range(2):
            ends[np.uint64(parts[np.uint64(spells[side, np.uint64(at)] - origin >> BLOCK_BITS)] + 2)] += 1
    for at in range(count):
        ends[at] = total = total + ends[at]
    for at in range(low, high):
        state = spells[2, np.uint64(at)]
        for side in range(2):
            step = spells[side, np.uint64(at)] - origin
            part = np.uint64(parts[np.uint64(step >> BLOCK_BITS)] + 1)
            events[np.uint64(ends[part])] = step << STEP_SHIFT | state
            ends[part] += 1
            state = np.int64(machine.states[np.uint64(state)].normal)
    events[2 * (high - low)] = 2**62


@inner
def sort_events(events: Ints, low: int, high: int) -> None:
    """Those [event] of one block, by their steps alone: a spell may end in the step in which the next starts."""
    for at in range(low + 1, high):
        event, place = events[at], at
        while place > low and events[place - 1] > event | _STATE:
            events[place] = events[place - 1]
            place -= 1
        events[place] = event


@inlined
def find_nets(nodes: Records, terms: Records, shapes: Floats, step: int, factor: float) -> bool:
    """Sets each node's MW to spare, by `shapes` [step, shape] and the forecast `factor`. Gives whether any is short."""
    net, is_short, levels = 0.0, False, shapes[step]
    for at in range(len(terms)):
        term = terms[at]
        net += (term.megawatts - term.load * factor) * levels[term.column]
        if term.ends_node:
            nodes[term.node].net, is_short, net = net, is_short | (net < 0), 0.0
    return is_short
