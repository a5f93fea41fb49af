"""Runs one pass as it is, and notes the steps in which a node or an edge has little to spare."""

import mmap
from typing import Any, NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.events import STEP_SHIFT, Machine, apply, departure_rate, find_nets, sort_events
from reldsl.engines.kernels.fleet import Zones, balance, open_network
from reldsl.engines.kernels.flow import NOISE, send
from reldsl.engines.kernels.jit import Records, inner, records
from reldsl.engines.kernels.stores import drift_to, is_owing, note_outages, restart
from reldsl.model.tolerances import ROUNDING_NOISE

# The columns of a loss.
POWER, POINTS, COST, RATE = range(4)


class Log(NamedTuple):
    """`nets` is [step, node] and `out` is [step, switch]. Each of the `moments` [step] has its departure `rate`, and
    says how the fleet began it: whether `resting` or `owing`, and with which `row` of the `charges` [row, store].
    The `flows` [entry] from its `first` to its `last` are what the links could do before any store was used.

    It has `losses` [loss, column] at the steps `lost` [loss]. Each slot has `counts` [slot] records in `tight` [slot,
    entry]: a `step`, the least that is `spare` then, and the step `until` which a change there may cause a loss. The
    slots are the nodes, the edges, one for the steps in which the fleet does anything, and one with every step.
    """

    nets: Floats
    out: Flags
    moments: Records
    charges: Floats
    flows: Records
    losses: Floats
    lost: Ints
    counts: Ints
    tight: Records


def empty_log(zones: Zones, switches: int) -> Log:
    """Most of it is never touched, and so takes no memory."""
    steps, nodes, slots = len(zones.fleet.shapes), len(zones.nodes), len(zones.nodes) + len(zones.arcs) // 2 + 2
    return Log(
        np.empty((steps, nodes)),
        np.empty((steps, switches), dtype=bool),
        records(steps, rate=0.0, row=0, first=0, last=0, resting=False, owing=False),
        _untouched((steps, len(zones.fleet.stores)), np.float64),
        _untouched((steps, len(zones.arcs) // 2), [("megawatts", np.float64), ("arc", np.uint64)]).ravel(),
        _untouched((steps, RATE), np.float64),
        np.empty(steps + 1, dtype=np.int64),
        np.empty(slots, dtype=np.int64),
        _untouched((slots, steps), [("spare", np.float64), ("step", np.int32), ("until", np.int32)]),
    )


def _untouched(shape: tuple[int, int], kind: Any) -> Any:
    """NumPy would ask for huge pages, each of which takes 2 MB at its first touch."""
    kind, count = np.dtype(kind), shape[0] * shape[1]
    return np.frombuffer(mmap.mmap(-1, count * kind.itemsize + 1), kind, count).reshape(shape)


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
    nodes, arcs, fleet, out, tight, counts = zones.nodes, zones.arcs, zones.fleet, machine.out, log.tight, log.counts
    is_resting, is_busy, is_open, done, losses, rows, flows = True, False, False, 0, 0, 0, 0
    for at in range(len(counts)):
        counts[at] = 0
    for block in range(len(ends) - 2):
        sort_events(events, ends[block], ends[block + 1])
    for step in range(len(needs)):
        is_disturbed = step == 0 or fleet.ends[step - 1]
        if is_disturbed:
            is_resting = restart(fleet, step)
        if events[done] >> STEP_SHIFT <= step:
            done = apply(machine, events, done, step)
        if len(fleet.watched):
            for turn in range(len(fleet.watched)):
                store = fleet.stores[fleet.watched[turn]]
                is_disturbed |= store.is_out != out[store.switch]
            is_resting &= note_outages(fleet, out, step)
            drift_to(fleet, step)
        if is_busy or is_disturbed or len(fleet.courses):
            for at in range(len(fleet.stores)):
                log.charges[rows, at] = fleet.stores[at].charge
            rows += 1
        moment, changed = log.moments[step], len(zones.ratings) + zones.own_first
        moment.rate, moment.row = departure_rate(machine, fleet.shapes[step]), rows - 1
        moment.resting, moment.owing = is_resting, is_owing(fleet.flexibles)
        is_short, is_busy = find_nets(nodes, machine.terms, fleet.shapes, step, factor), not is_resting
        for at in range(len(nodes)):
            log.nets[step, at] = nodes[at].net
        for at in range(len(out)):
            changed += out[at] != log.out[np.uint64(max(step - 1, 0)), at]
            log.out[step, at] = out[at]
        if changed or not is_open:
            open_network(zones, out, step)
        moment.first = flows
        if is_short:
            is_busy |= send(nodes, arcs) > ROUNDING_NOISE
            for at in range(len(arcs)):
                # Rounding must not make both directions count.
                if arcs[at].limit - arcs[at].room > NOISE and arcs[arcs[at].twin].room >= arcs[arcs[at].twin].limit:
                    log.flows[flows].arc, log.flows[flows].megawatts = at, arcs[at].limit - arcs[at].room
                    flows += 1
        moment.last = flows
        if is_busy:
            lost, is_resting = balance(zones, out, step, factor)
            if lost:
                gauge(nodes, weights, log.losses[losses])
                log.lost[losses], losses = step, losses + 1
        for at in range(len(nodes)):
            if nodes[at].net < needs[step, at]:
                spare = _within_reach(nodes, arcs, at)
                if spare < needs[step, at]:
                    _note(tight, counts, at, step, spare)
        is_open = not (is_busy or is_short)
        for at in range(0 if is_open else len(arcs)):
            arc = arcs[at]
            is_used = arc.room != arc.limit or arc.limit + arcs[arc.twin].limit == np.inf
            if arc.twin > at and (is_used or (is_busy and out[arc.edge])):
                _note(tight, counts, len(nodes) + arc.edge, step, 0.0)
        if is_busy or is_disturbed:
            _note(tight, counts, len(counts) - 2, step, 0.0)
        _note(tight, counts, len(counts) - 1, step, 0.0)
    log.lost[losses] = len(needs)
