"""Simulates passes on a network of links, or on a single node.

A block of steps is skipped if the stores are at rest, and it would be served even with all its outages at once and
each node at its worst.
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
    find_nets,
    list_events,
    sort_events,
    to_normal,
)
from reldsl.engines.kernels.fleet import Zones, balance, restart
from reldsl.engines.kernels.flow import open_arcs, send
from reldsl.engines.kernels.jit import inner, kernel
from reldsl.model.tolerances import ROUNDING_NOISE


class Found(NamedTuple):
    """The `times` [loss] with loss, the MW `shed` [loss, node], and the departure `rates` [loss].

    `states` [loss, variable] may have no columns. `delivered` is MWh [pass, store].
    """

    times: Ints
    shed: Floats
    rates: Floats
    states: Ints
    delivered: Floats


@kernel
def least_margins(machine: Machine, zones: Zones, factors: Floats) -> Floats:
    """The least MW to spare [forecast, block, node] with the plant as it is, for these `factors` [forecast]."""
    nodes, shapes = zones.nodes, zones.shapes
    least = np.full((len(factors), (len(shapes) >> BLOCK_BITS) + 1, len(nodes)), np.inf)
    for step in range(len(shapes)):
        for forecast in range(len(factors)):
            find_nets(nodes, machine.terms, shapes, step, factors[forecast])
            margins = least[forecast, step >> BLOCK_BITS]
            for at in range(len(nodes)):
                margins[at] = min(margins[at], nodes[at].net)
    return least


@inner
def _add_up_outages(machine: Machine, spells: Ints, low: int, count: int, origin: int, worst: Floats) -> int:
    """Adds to `worst` [block, slot] the changes that one pass's `spells` [field, spell] make. Gives where they end."""
    states, effects, end = machine.states, machine.effects, origin + (len(worst) - 1 << BLOCK_BITS)
    while low < count and spells[0, low] < end:
        first = np.uint64(spells[0, low] - origin >> BLOCK_BITS)
        last = np.uint64((spells[1, low] - origin - 1 >> BLOCK_BITS) + 1)
        state = states[np.uint64(spells[2, low])]
        for at in range(state.first, state.last):
            worst[first, effects[at].slot] += effects[at].most
            worst[last, effects[at].slot] -= effects[at].most
        low += 1
    return low


@inner
def _find_doubtful(zones: Zones, least: Floats, worst: Floats, edges_out: Flags, doubtful: Flags) -> int:
    """Marks the `doubtful` blocks [block], and gives one more than the last. It leaves `worst` [block, slot] at zero.

    `least` is [block, node], and `edges_out` [edge] is scratch.
    """
    nodes, arcs, end, total = zones.nodes, zones.arcs, 0, 0.0
    for block in range(len(doubtful)):
        if worst.shape[1] == 1:
            total, worst[block, 0] = total + worst[block, 0], 0.0
            doubtful[block] = total > least[block, 0]
        else:
            now, after, margins, short = worst[block], worst[block + 1], least[block], 0
            for at in range(len(nodes)):
                short += now[at] > margins[at]
            if short:
                for at in range(len(nodes)):
                    nodes[at].net = margins[at] - now[at]
                for at in range(len(edges_out)):
                    edges_out[at] = now[len(nodes) + at] > 0.5
                open_arcs(arcs, edges_out)
            doubtful[block] = short and send(nodes, arcs) > 0
            for at in range(len(now)):
                after[at] += now[at]
                now[at] = 0.0
        end = block + 1 if doubtful[block] else end
    for at in range(worst.shape[1]):
        worst[len(doubtful), at] = 0.0
    return end


@kernel
def run_passes(
    machine: Machine,
    zones: Zones,
    least: Floats,
    spells: Ints,
    count: int,
    forecast: Ints,
    factors: Floats,
    found: Found,
) -> int:
    """Fills `found` as far as it has room, and gives the number of losses.

    `least` is [forecast, block, node]. The first `count` `spells` [field, spell] are on the axis of all the passes.
    `forecast` and `factors` are [pass].
    """
    nodes, arcs, stores, flexibles, shapes = zones.nodes, zones.arcs, zones.stores, zones.flexibles, zones.shapes
    blocks, variables, terms, out = least.shape[1], machine.variables, machine.terms, machine.out
    worst, edges_out = np.zeros((blocks + 1, len(nodes) + len(arcs) // 2)), np.empty(len(arcs) // 2, np.bool_)
    doubtful, ends = np.empty(blocks, np.bool_), np.empty(blocks + 2, np.int64)
    events, high, losses = np.empty(2 * count + len(variables) + 1, np.int64), 0, 0
    for row in range(len(factors)):
        origin, low = row * blocks << BLOCK_BITS, high
        high = _add_up_outages(machine, spells, low, count, origin, worst)
        end = _find_doubtful(zones, least[forecast[row]], worst, edges_out, doubtful)
        if not end:
            continue
        list_events(machine, spells, low, high, origin, ends, events)
        is_resting, done = restart(stores, flexibles, False), 0
        # Load that was put off may be lost after the last doubtful block.
        for block in range(blocks if len(flexibles) else end):
            if is_resting and not doubtful[block]:
                continue
            done = catch_up(machine, events, done, ends[block])
            sort_events(events, ends[block], ends[block + 1])
            for step in range(block << BLOCK_BITS, min(block + 1 << BLOCK_BITS, len(shapes))):
                if is_resting and not doubtful[block]:
                    break
                if events[done] >> STEP_SHIFT <= step:
                    done = apply(machine, events, done, step)
                if not find_nets(nodes, terms, shapes, step, factors[row]) and is_resting:
                    continue
                open_arcs(arcs, out)
                if is_resting and send(nodes, arcs) <= ROUNDING_NOISE:
                    continue
                lost, is_resting = balance(zones, out, step, factors[row])
                if lost and losses < len(found.times):
                    found.times[losses], found.rates[losses] = origin + step, machine.rate[0]
                    for at in range(len(nodes)):
                        found.shed[losses, at] = nodes[at].shed
                    for at in range(found.states.shape[1]):
                        found.states[losses, at] = variables[at].state - variables[at].normal
                losses += lost > 0
        for at in range(len(stores)):
            found.delivered[row, at] = stores[at].delivered
        for at in range(len(flexibles)):
            found.delivered[row, len(stores) + at] = flexibles[at].delivered
        to_normal(machine, events)
    return losses
