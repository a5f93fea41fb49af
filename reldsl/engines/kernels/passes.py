"""Simulates passes on a network of links, or on a single node. While the stores rest, it goes from mark to mark."""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.kernels.bounds import MARK, add_up_outages, choose, divide, mark_doubtful, mark_watched
from reldsl.engines.kernels.events import (
    BLOCK_BITS,
    STEP_SHIFT,
    Machine,
    apply,
    catch_up,
    departure_rate,
    find_nets,
    list_events,
    sort_events,
    to_normal,
)
from reldsl.engines.kernels.fleet import Zones, balance, open_network
from reldsl.engines.kernels.flow import send
from reldsl.engines.kernels.jit import inlined, inner, kernel
from reldsl.engines.kernels.spells import Bits
from reldsl.engines.kernels.stores import Fleet, note_outages, restart
from reldsl.model.tolerances import ROUNDING_NOISE

# The blocks in which a fleet usually comes to rest.
_REACH = 2
OUTRUN = -1


class Found(NamedTuple):
    """The `times` [loss] with loss, the MW `shed` [loss, node], and the departure `rates` [loss].

    `states` [loss, variable] and the MW of `aid` [loss, store] that each could give may have no columns. `delivered`
    is MWh [pass, store], and so is what a full start would have `saved`.

    If they have room, the `marks` [pass, block] get the steps in which anything happened, and the `spells` [field,
    spell] those that bear on them.
    """

    times: Ints
    shed: Floats
    rates: Floats
    states: Ints
    aid: Floats
    delivered: Floats
    saved: Floats
    marks: Bits
    spells: Ints


@inlined
def _keep_loss(machine: Machine, zones: Zones, found: Found, loss: int, origin: int, step: int) -> None:
    stores, flexibles, variables = zones.fleet.stores, zones.fleet.flexibles, machine.variables
    found.times[loss], found.rates[loss] = origin + step, departure_rate(machine, zones.fleet.shapes[step])
    for at in range(len(zones.nodes)):
        found.shed[loss, at] = zones.nodes[at].shed
    for at in range(found.states.shape[1]):
        found.states[loss, at] = variables[at].state - variables[at].normal
    for at in range(found.aid.shape[1]):
        if at < len(stores):
            found.aid[loss, at] = stores[at].surplus + stores[at].passable + stores[at].give
        else:
            found.aid[loss, at] = flexibles[at - len(stores)].defer - flexibles[at - len(stores)].due


@inner
def _hand_over(fleet: Fleet, delivered: Floats, saved: Floats) -> None:
    """Moves a pass's MWh into these arrays [store]."""
    stores, flexibles = fleet.stores, fleet.flexibles
    for at in range(len(stores)):
        delivered[at], saved[at] = stores[at].delivered, stores[at].saved
        stores[at].delivered = stores[at].saved = 0.0
    for at in range(len(flexibles)):
        delivered[len(stores) + at], flexibles[at].delivered = flexibles[at].delivered, 0.0


@inlined
def _run_marks(
    machine: Machine,
    zones: Zones,
    marks: Bits,
    parts: Ints,
    ends: Ints,
    events: Ints,
    factor: float,
    origin: int,
    found: Found,
    losses: int,
    busy: Bits,
) -> int:
    """One pass, by its `marks` and `parts` [block], and its `events` [event] with their `ends` [2 + part].

    Gives the new number of `losses`, or `OUTRUN` if the fleet is still busy in an even part. It marks the `busy` steps
    [block].
    """
    nodes, fleet, out, end = zones.nodes, zones.fleet, machine.out, len(marks)
    is_resting, done = restart(fleet, 0) & note_outages(fleet, out, 0), 0
    has_no_choice = len(nodes) == 1 and len(zones.blocks) == 0 and len(zones.claims) == 0
    # Load that was put off may be lost after the last mark.
    while not (len(fleet.flexibles) or marks[end - 1]):
        end -= 1
    block = -1
    while block + 1 < end:
        block += 1
        while is_resting and block < end and not marks[np.uint64(block)]:
            block += 1
        if block == end:
            break
        if not parts[block] & 1:
            return OUTRUN
        done, first = catch_up(machine, events, done, ends[parts[block]]), block << BLOCK_BITS
        sort_events(events, ends[parts[block]], ends[parts[block] + 1])
        for step in range(first, min(block + 1 << BLOCK_BITS, len(fleet.shapes))):
            bit = 1 << step - first
            if is_resting and not marks[block] & bit:
                continue
            if step and fleet.ends[step - 1]:
                is_resting = restart(fleet, step) & note_outages(fleet, out, step)
                busy[block] |= bit
            if events[done] >> STEP_SHIFT <= step:
                done = apply(machine, events, done, step)
                if len(fleet.watched):
                    is_resting &= note_outages(fleet, out, step)
            if not find_nets(nodes, machine.terms, fleet.shapes, step, factor) and is_resting:
                continue
            if has_no_choice:
                lost = nodes[0].shed = -nodes[0].net * (-nodes[0].net > ROUNDING_NOISE)
            else:
                open_network(zones, out, step)
                if is_resting and send(nodes, zones.arcs) <= ROUNDING_NOISE:
                    continue
                lost, is_resting = balance(zones, out, step, factor)
            if lost and losses < len(found.times):
                _keep_loss(machine, zones, found, losses, origin, step)
            losses += lost > 0
            busy[block] |= bit
    return losses


@kernel
def run_passes(
    machine: Machine,
    zones: Zones,
    least: Floats,
    grain: float,
    lowest: Floats,
    spells: Ints,
    count: int,
    known: Bits,
    forecast: Ints,
    factors: Floats,
    found: Found,
) -> tuple[int, int]:
    """Fills `found` as far as it has room, and gives the numbers of its losses and of its spells.

    `least` is [forecast, block, node], and `lowest` has the levels [block, shape]. The first `count` `spells` [field,
    spell] are on the axis of all the passes. `forecast` and `factors` are [pass].

    Marks that are `known` [pass, block] come with only the spells that bear on them. The losses may then be `OUTRUN`.
    """
    fleet, blocks, edges = zones.fleet, least.shape[1], len(zones.arcs) // 2
    _hand_over(fleet, np.empty(found.delivered.shape[1]), np.empty(found.delivered.shape[1]))
    worst, edges_out = np.zeros((blocks + 1, len(zones.nodes) + edges), np.int32), np.empty(edges, np.bool_)
    bounded, parts, ends = np.empty(blocks, MARK), np.empty(blocks, np.int64), np.empty(2 * blocks + 2, np.int64)
    events, near = np.empty(2 * count + len(machine.variables) + 1, np.int64), np.empty(spells.shape, spells.dtype)
    usual = reach = _REACH * (len(fleet.stores) + len(fleet.flexibles) > 0)
    high, losses, kept, unread = 0, 0, 0, np.empty(blocks, MARK)
    for row in range(len(factors)):
        origin, low, before = row * blocks << BLOCK_BITS, high, losses
        marks, busy = known[row] if len(known) else bounded, found.marks[row] if len(found.marks) else unread
        if len(known):
            while high < count and spells[0, high] < origin + (blocks << BLOCK_BITS):
                high += 1
        else:
            high = add_up_outages(machine, spells, low, count, origin, worst)
            mark_doubtful(zones, least[forecast[row]], grain, lowest, worst, machine.out, edges_out, marks)
        any_marks = 0
        for block in range(blocks):
            any_marks |= marks[block]
        if not any_marks:
            continue
        if len(fleet.watched) and not len(known):
            mark_watched(machine, spells, low, high, origin, marks)
        losses = OUTRUN
        while losses == OUTRUN:
            divide(marks, reach, parts)
            list_events(
                machine, near, 0, choose(spells, low, high, origin, parts, near, 0), origin, parts, ends, events
            )
            losses = _run_marks(machine, zones, marks, parts, ends, events, factors[row], origin, found, before, busy)
            _hand_over(fleet, found.delivered[row], found.saved[row])
            to_normal(machine, events)
            if losses == OUTRUN and len(known):
                return OUTRUN, 0
            reach = 2 * reach + 1 if losses == OUTRUN else reach
        if len(found.marks):
            mark_watched(machine, spells, low, high, origin, busy)
            divide(busy, usual, parts)
            kept = choose(spells, low, high, origin, parts, found.spells, kept)
    return losses, kept
