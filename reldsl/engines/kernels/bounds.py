"""Finds the few stretches of a pass that may lose load, and the spells that bear on them.

A block of steps is safe if it would be served even with all its outages at once and each node at its worst. The `marks`
[block] have a bit for each of its steps that must be looked at.
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.events import BLOCK_BITS, Machine, find_nets
from reldsl.engines.kernels.fleet import Zones
from reldsl.engines.kernels.flow import open_arcs, rate_arcs, send
from reldsl.engines.kernels.jit import inner, kernel
from reldsl.engines.kernels.spells import Bits

MARK = np.uint16
_EVERY_STEP = 2**2**BLOCK_BITS - 1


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
def add_up_outages(machine: Machine, spells: Ints, low: int, count: int, origin: int, worst: Ints) -> int:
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
def mark_doubtful(
    zones: Zones, least: Floats, grain: float, lowest: Floats, worst: Ints, out: Flags, edges_out: Flags, marks: Bits
) -> None:
    """Writes the `marks` [block] of the blocks that are not proved safe. It leaves `worst` [block, slot] at zero.

    Its nodes count in `grain` MW. `least` is MW [block, node], and `lowest` has the levels [block, shape].
    `out` [switch] is what is out for good, and `edges_out` [edge] is scratch.
    """
    nodes, arcs, total = zones.nodes, zones.arcs, 0
    if worst.shape[1] == 1:
        for block in range(len(marks)):
            total, worst[block, 0] = total + worst[block, 0], 0
            marks[block] = _EVERY_STEP * (total * grain > least[block, 0])
    for block in range(len(marks) if worst.shape[1] > 1 else 0):
        now, after, margins, is_short = worst[block], worst[block + 1], least[block], False
        for at in range(len(nodes)):
            is_short |= now[at] * grain > margins[at]
        if is_short:
            for at in range(len(nodes)):
                nodes[at].net = margins[at] - now[at] * grain
            for at in range(len(edges_out)):
                edges_out[at] = out[at] | (now[len(nodes) + at] > 0)
            rate_arcs(arcs, zones.ratings, edges_out, lowest[block])
            open_arcs(arcs, edges_out)
        marks[block] = _EVERY_STEP * (is_short and send(nodes, arcs) > 0)
        for at in range(len(now)):
            after[at] += now[at]
            now[at] = 0
    for at in range(worst.shape[1]):
        worst[len(marks), at] = 0


@inner
def mark_watched(machine: Machine, spells: Ints, low: int, high: int, origin: int, marks: Bits) -> None:
    """Adds to the `marks` [block] the steps in which a watched one of these `spells` [field, spell] starts or ends."""
    for at in range(low, high):
        if machine.states[np.uint64(spells[2, at])].is_watched:
            for side in range(2):
                step = spells[side, at] - origin
                marks[step >> BLOCK_BITS] |= 1 << (step & 2**BLOCK_BITS - 1)


@inner
def divide(marks: Bits, reach: int, parts: Ints) -> None:
    """Numbers the `parts` [block] of a pass, in order.

    A block that has `marks` [block], or follows one or the start within `reach`, is an odd part. The rest are even.
    """
    count, until = 0, reach
    for block in range(len(marks)):
        until = block + reach + 1 if marks[block] else until
        parts[block] = 2 * count + (block < until)
        count += block < until


@inner
def choose(spells: Ints, low: int, high: int, origin: int, parts: Ints, near: Ints, count: int) -> int:
    """Adds to the `count` in `near` those `spells` [field, spell] that touch an odd one of the `parts` [block]."""
    for number in range(low, high):
        at, place = np.uint64(number), np.uint64(count)
        start, end = spells[0, at], spells[1, at]
        count += parts[np.uint64(start - origin >> BLOCK_BITS)] | 1 <= parts[np.uint64(end - origin >> BLOCK_BITS)]
        near[0, place], near[1, place], near[2, place] = start, end, spells[2, at]
    return count
