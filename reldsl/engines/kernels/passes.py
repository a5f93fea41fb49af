"""Simulates passes on a network of links, or on a single node.

A block of steps is skipped if the stores are at rest, and it would be served even with all its outages at once and
each node at its worst. Only the spells that come near any other block are turned into events.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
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
from reldsl.engines.kernels.flow import open_arcs, rate_arcs, send
from reldsl.engines.kernels.jit import inlined, inner, kernel
from reldsl.engines.kernels.stores import Fleet, note_outages, restart
from reldsl.model.tolerances import ROUNDING_NOISE


class Found(NamedTuple):
    """The `times` [loss] with loss, the MW `shed` [loss, node], and the departure `rates` [loss].

    `states` [loss, variable] and the MW of `aid` [loss, store] that each could give may have no columns. `delivered`
    is MWh [pass, store], and so is what a full start would have `saved`.
    """

    times: Ints
    shed: Floats
    rates: Floats
    states: Ints
    aid: Floats
    delivered: Floats
    saved: Floats


@kernel
def least_margins(machine: Machine, zones: Zones, factors: Floats) -> Floats:
    """The least MW to spare [forecast, block, node] with the plant as it is, for these `factors` [forecast]."""
    nodes, shapes = zones.nodes, zones.fleet.shapes
    least = np.full((len(factors), (len(shapes) >> BLOCK_BITS) + 1, len(nodes)), np.inf)
    for step in range(len(shapes)):
        for forecast in range(len(factors)):
            find_nets(nodes, machine.terms, shapes, step, factors[forecast])
            margins = least[forecast, step >> BLOCK_BITS]
            for at in range(len(nodes)):
                margins[at] = min(margins[at], nodes[at].net)
    return least


@inner
def _add_up_outages(machine: Machine, spells: Ints, low: int, count: int, origin: int, worst: Ints) -> int:
    """Adds to `worst` [block, slot] the changes that one pass's `spells` [field, spell] make. Gives where they end."""
    states, effects, end = machine.states, machine.effects, origin + (len(worst) - 1 << BLOCK_BITS)
    while low < count and spells[0, np.uint64(low)] < end:
        first = np.uint64(spells[0, np.uint64(low)] - origin >> BLOCK_BITS)
        last = np.uint64((spells[1, np.uint64(low)] - origin - 1 >> BLOCK_BITS) + 1)
        state = states[np.uint64(spells[2, np.uint64(low)])]
        for at in range(state.first, state.last):
            slot, most = effects[at].slot, effects[at].most
            worst[first, slot] += most
            worst[last, slot] -= most
        low += 1
    return low


@inner
def _find_doubtful(
    zones: Zones, least: Floats, grain: float, lowest: Floats, worst: Ints, edges_out: Flags, doubtful: Flags
) -> int:
    """Marks the `doubtful` blocks [block], and gives one more than the last. It leaves `worst` [block, slot] at zero.

    Its nodes count in `grain` MW. `least` is MW [block, node], `lowest` has the levels [block, shape], and `edges_out`
    [edge] is scratch.
    """
    nodes, arcs, total = zones.nodes, zones.arcs, 0
    if worst.shape[1] == 1:
        for block in range(len(doubtful)):
            total, worst[block, 0] = total + worst[block, 0], 0
            doubtful[block] = total * grain > least[block, 0]
    for block in range(len(doubtful) if worst.shape[1] > 1 else 0):
        now, after, margins, doubtful[block] = worst[block], worst[block + 1], least[block], False
        is_short = False
        for at in range(len(nodes)):
            is_short |= now[at] * grain > margins[at]
        if is_short:
            for at in range(len(nodes)):
                nodes[at].net = margins[at] - now[at] * grain
            for at in range(len(edges_out)):
                edges_out[at] = now[len(nodes) + at] > 0
            rate_arcs(arcs, zones.ratings, edges_out, lowest[block])
            open_arcs(arcs, edges_out)
            doubtful[block] = send(nodes, arcs) > 0
        for at in range(len(now)):
            after[at] += now[at]
            now[at] = 0
    for at in range(worst.shape[1]):
        worst[len(doubtful), at] = 0
    end = len(doubtful)
    while end and not doubtful[end - 1]:
        end -= 1
    return end


@inner
def _mark_watched(machine: Machine, spells: Ints, low: int, high: int, origin: int, doubtful: Flags) -> None:
    """Adds the blocks [block] in which any of these `spells` [field, spell] that is watched starts or ends."""
    for at in range(low, high):
        if machine.states[np.uint64(spells[2, at])].is_watched:
            doubtful[spells[0, at] - origin >> BLOCK_BITS] = doubtful[spells[1, at] - origin >> BLOCK_BITS] = True


@inner
def _divide(doubtful: Flags, reach: int, parts: Ints) -> None:
    """Numbers the `parts` [block] of a pass: odd for each block within `reach` of the start or of a `doubtful` one
    [block], and even for what lies between."""
    count, until = 0, reach
    for block in range(len(doubtful)):
        until = block + reach + 1 if doubtful[block] else until
        parts[block] = 2 * count + (block < until)
        count += block < until


@inner
def _choose(spells: Ints, low: int, high: int, origin: int, parts: Ints, near: Ints) -> int:
    """Copies to `near` those `spells` [field, spell] that touch one of the odd `parts` [block]. Gives how many."""
    count = 0
    for number in range(low, high):
        at, place = np.uint64(number), np.uint64(count)
        start, end = spells[0, at], spells[1, at]
        count += parts[np.uint64(start - origin >> BLOCK_BITS)] | 1 <= parts[np.uint64(end - origin >> BLOCK_BITS)]
        near[0, place], near[1, place], near[2, place] = start, end, spells[2, at]
    return count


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


@kernel
def run_passes(
    machine: Machine,
    zones: Zones,
    least: Floats,
    grain: float,
    lowest: Floats,
    spells: Ints,
    count: int,
    forecast: Ints,
    factors: Floats,
    found: Found,
) -> int:
    """Fills `found` as far as it has room, and gives the number of losses.

    `least` is [forecast, block, node], and `lowest` has the levels [block, shape]. The first `count` `spells` [field,
    spell] are on the axis of all the passes. `forecast` and `factors` are [pass].
    """
    nodes, arcs, fleet, shapes, has_watched = zones.nodes, zones.arcs, zones.fleet, zones.fleet.shapes, False
    for at in range(len(machine.states)):
        has_watched |= machine.states[at].is_watched
    _hand_over(fleet, np.empty(found.delivered.shape[1]), np.empty(found.delivered.shape[1]))
    blocks, variables, terms, out = least.shape[1], machine.variables, machine.terms, machine.out
    worst, edges_out = np.zeros((blocks + 1, len(nodes) + len(arcs) // 2), np.int32), np.empty(len(arcs) // 2, np.bool_)
    doubtful, parts, ends = np.empty(blocks, np.bool_), np.empty(blocks, np.int64), np.empty(2 * blocks + 2, np.int64)
    events, near = np.empty(2 * count + len(variables) + 1, np.int64), np.empty(spells.shape, spells.dtype)
    high, losses, reach = 0, 0, 2 * (len(fleet.stores) + len(fleet.flexibles) > 0)
    for row in range(len(factors)):
        origin, low, before = row * blocks << BLOCK_BITS, high, losses
        high = _add_up_outages(machine, spells, low, count, origin, worst)
        end = _find_doubtful(zones, least[forecast[row]], grain, lowest, worst, edges_out, doubtful)
        if end and has_watched:
            _mark_watched(machine, spells, low, high, origin, doubtful)
        is_done = not end
        while not is_done:
            _divide(doubtful, reach, parts)
            list_events(machine, near, 0, _choose(spells, low, high, origin, parts, near), origin, parts, ends, events)
            is_resting, done, is_done, losses = restart(fleet, 0) & note_outages(fleet, out, 0), 0, True, before
            # Load that was put off may be lost after the last doubtful block.
            for block in range(blocks if len(fleet.flexibles) else end):
                if is_resting and not doubtful[block]:
                    continue
                part = parts[block]
                if not part & 1:
                    # The fleet has outrun the events that were listed, so the pass starts again with more.
                    is_done, reach = False, 2 * reach + 1
                    break
                done = catch_up(machine, events, done, ends[part])
                sort_events(events, ends[part], ends[part + 1])
                for step in range(block << BLOCK_BITS, min(block + 1 << BLOCK_BITS, len(shapes))):
                    if is_resting and not doubtful[block]:
                        break
                    if step and fleet.ends[step - 1]:
                        is_resting = restart(fleet, step) & note_outages(fleet, out, step)
                    if events[done] >> STEP_SHIFT <= step:
                        done = apply(machine, events, done, step)
                        if has_watched:
                            is_resting &= note_outages(fleet, out, step)
                    if not find_nets(nodes, terms, shapes, step, factors[row]) and is_resting:
                        continue
                    open_network(zones, out, step)
                    if is_resting and send(nodes, arcs) <= ROUNDING_NOISE:
                        continue
                    lost, is_resting = balance(zones, out, step, factors[row])
                    if lost and losses < len(found.times):
                        _keep_loss(machine, zones, found, losses, origin, step)
                    losses += lost > 0
            _hand_over(fleet, found.delivered[row], found.saved[row])
            to_normal(machine, events)
    return losses
