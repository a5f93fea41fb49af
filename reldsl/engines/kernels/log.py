"""Runs one pass as it is, and notes the steps in which a node or an edge has little to spare."""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.events import STEP_SHIFT, Machine, apply, departure_rate, find_nets, sort_events
from reldsl.engines.kernels.fleet import Zones, balance, open_network
from reldsl.engines.kernels.flow import send
from reldsl.engines.kernels.jit import Records, inner
from reldsl.engines.kernels.stores import restart
from reldsl.model.tolerances import ROUNDING_NOISE

# The columns of a loss.
POWER, POINTS, COST, RATE = range(4)


class Log(NamedTuple):
    """`nets` is [step, node], `out` is [step, switch], and `resting` [step] says whether the fleet was before a step.

    It has `losses` [step, column] at the steps `lost` [loss]. Each slot has `counts` [slot] records in `tight` [slot,
    entry]: a `step`, the least that is `spare` then, and the step `until` which a change there may cause a loss. The
    slots are the nodes, the edges, one for any store, and one with every step.
    """

    nets: Floats
    out: Flags
    resting: Flags
    losses: Floats
    lost: Ints
    counts: Ints
    tight: Records


def empty_log(zones: Zones, switches: int) -> Log:
    """Most of `tight` is never touched, and so takes no memory."""
    steps, nodes, slots = len(zones.fleet.shapes), len(zones.nodes), len(zones.nodes) + len(zones.arcs) // 2 + 2
    return Log(
        np.empty((steps, nodes)),
        np.empty((steps, switches), dtype=bool),
        np.empty(steps, dtype=bool),
        np.empty((steps, RATE + 1)),
        np.empty(steps + 1, dtype=np.int64),
        np.empty(slots, dtype=np.int64),
        np.empty((slots, steps), dtype=[("spare", np.float64), ("step", np.int32), ("until", np.int32)]),
    )


@inner
def gauge(nodes: Records, weights: Floats, loss: Floats) -> None:
    """Writes into `loss` [column] what is shed, by `weights` [node, share and price]."""
    loss[POWER] = loss[POINTS] = loss[COST] = 0.0
    for at in range(len(nodes)):
        shed = nodes[at].shed * weights[at, 0]
        loss[POWER] += shed
        loss[POINTS] += shed > 0
        loss[COST] += shed * weights[at, 1]


@inner
def _within_reach(nodes: Records, arcs: Records, node: int) -> float:
    """MW that a node could lose with no effect, at least: what it and its neighbours have to spare."""
    spare = nodes[node].net
    for at in range(nodes[node].first, nodes[node].last):
        # Parallel links lie side by side, and only one counts.
        if at == nodes[node].first or arcs[at].tail != arcs[at - 1].tail:
            spare += min(arcs[at].room, nodes[arcs[at].tail].net)
    return float(max(spare, 0.0))


@inner
def _note(tight: Records, counts: Ints, slot: int, step: int, spare: float) -> None:
    """Adds to `tight` [slot, entry], and to its `counts` [slot]."""
    entry = tight[slot, counts[slot]]
    entry.step, entry.spare, entry.until = step, spare, tight.shape[1]
    counts[slot] += 1


@inner
def record(
    machine: Machine, zones: Zones, log: Log, needs: Floats, weights: Floats, ends: Ints, events: Ints, factor: float
) -> None:
    """The pass has these `events` [event], with their blocks' `ends` [2 + block]. `weights` are as for `gauge`.

    A node is tight while it has less to spare than its `needs` [step, node].
    """
    nodes, arcs, out, tight, counts, steps = zones.nodes, zones.arcs, machine.out, log.tight, log.counts, len(needs)
    is_resting, done, losses = restart(zones.fleet, 0, False), 0, 0
    for at in range(len(counts)):
        counts[at] = 0
    for block in range(len(ends) - 2):
        sort_events(events, ends[block], ends[block + 1])
    for step in range(steps):
        if events[done] >> STEP_SHIFT <= step:
            done = apply(machine, events, done, step)
        is_short, is_busy = find_nets(nodes, machine.terms, zones.fleet.shapes, step, factor), not is_resting
        log.resting[step], log.losses[step, RATE] = is_resting, departure_rate(machine, zones.fleet.shapes[step])
        for at in range(len(nodes)):
            log.nets[step, at] = nodes[at].net
        for at in range(len(out)):
            log.out[step, at] = out[at]
        open_network(zones, out, step)
        if is_short and is_resting:
            is_busy = send(nodes, arcs) > ROUNDING_NOISE
        if is_busy:
            lost, is_resting = balance(zones, out, step, factor)
            _note(tight, counts, len(counts) - 2, step, 0.0)
            if lost:
                gauge(nodes, weights, log.losses[step])
                log.lost[losses], losses = step, losses + 1
        for at in range(len(nodes)):
            if nodes[at].net < needs[step, at]:
                spare = _within_reach(nodes, arcs, at)
                if spare < needs[step, at]:
                    _note(tight, counts, at, step, spare)
        for at in range(len(arcs) if is_busy or is_short else 0):
            arc = arcs[at]
            if arc.twin > at and (is_busy or arc.room != arc.limit or arc.limit + arcs[arc.twin].limit == np.inf):
                _note(tight, counts, len(nodes) + arc.edge, step, 0.0)
        _note(tight, counts, len(counts) - 1, step, 0.0)
    log.lost[losses] = steps
