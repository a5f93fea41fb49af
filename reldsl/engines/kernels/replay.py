"""Simulates many variants of one system, each with another course for one component, by replaying stretches.

A variant can differ from the logged pass only from a step that is tight for it. So it is run from the last rest of the
stores before that step to the next rest of both.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.events import BLOCK_BITS, Machine, exact, list_events, to_normal
from reldsl.engines.kernels.fleet import Zones, balance, open_network
from reldsl.engines.kernels.flow import NOISE, send
from reldsl.engines.kernels.jit import Records, inner, kernel
from reldsl.engines.kernels.log import POINTS, RATE, Log, gauge, record
from reldsl.engines.kernels.stores import EMPTY, restart
from reldsl.model.tolerances import ROUNDING_NOISE


class Variants(NamedTuple):
    """Each of `changes` puts the variable `new` in place of `old`, and touches the items `touched[first:last]` [entry].

    It takes at `most` so much from its `slot` of the log. One that `retires` stores leaves them out for good. One with
    a `screen` first drops, for itself and all after it in its slot, the stretches that lose nothing without so many MW.

    `courses` are the system's variables and then the new ones, each with its spells from `first` to `last`. `states`
    are theirs. `needs` [step, node] and `weights` [node, share and price] are for `record`.
    """

    changes: Records
    touched: Ints
    courses: Records
    states: Records
    needs: Floats
    weights: Floats


@inner
def _state(courses: Records, spells: Ints, variable: int, time: int) -> int:
    """Its state number at that time, from the `spells` [field, spell]. It is quick near the last time asked for."""
    course = courses[variable]
    at = course.at
    while at > course.first and spells[1, at - 1] > time:
        at -= 1
    while at < course.last and spells[1, at] <= time:
        at += 1
    course.at = at
    return int(spells[2, at] if at < course.last and spells[0, at] <= time else course.normal)


@inner
def _change(
    machine: Machine, zones: Zones, variants: Variants, spells: Ints, number: int, origin: int, step: int, out: Flags
) -> tuple[float, float]:
    """Makes one change to the nodes and to `out` [switch]. Gives the MW or switches that it takes, and that it adds."""
    change, courses, states, items, causes = (
        variants.changes[number],
        variants.courses,
        variants.states,
        machine.items,
        machine.causes,
    )
    old = states[_state(courses, spells, change.old, origin + step)].share
    new = states[_state(courses, spells, change.new, origin + step)].share
    taken = added = 0.0
    for entry in range(change.first, change.last if new != old else change.first):
        at = variants.touched[entry]
        size = items[at].size
        for cause in range(items[at].first, items[at].last):
            if causes[cause] != change.old:
                size *= states[_state(courses, spells, causes[cause], origin + step)].share
        gain = exact(size * new) - exact(size * old)
        if at < len(out):
            out[at] = size * new == 0
        else:
            term = machine.terms[items[at].term]
            gain *= zones.fleet.shapes[step, term.column]
            zones.nodes[term.node].net += gain
        taken, added = taken + max(-gain, 0.0), added + max(gain, 0.0)
    return taken, added


@inner
def _keep(
    variants: Variants,
    spells: Ints,
    number: int,
    origin: int,
    step: int,
    rate: float,
    levels: Floats,
    times: Ints,
    losses: Floats,
    count: int,
) -> int:
    """Completes loss `count` of `times` [loss] and `losses` [loss, column], whose last entries take what overflows.

    `levels` is [shape].
    """
    change, courses, states, at = (
        variants.changes[number],
        variants.courses,
        variants.states,
        min(count, len(times) - 1),
    )
    new, old = (
        states[_state(courses, spells, change.new, origin + step)],
        states[_state(courses, spells, change.old, origin + step)],
    )
    losses[at, RATE] = rate + new.rate * levels[new.column] - old.rate * levels[old.column]
    times[at] = step
    return count + int(losses[at, POINTS] > 0)


@inner
def _retire(zones: Zones, variants: Variants, number: int, is_retired: bool) -> None:
    change = variants.changes[number]
    for at in range(len(zones.fleet.stores) if change.retires else 0):
        store = zones.fleet.stores[at]
        for entry in range(change.first, change.last):
            if store.can_work and variants.touched[entry] == store.switch:
                store.rests_within = np.inf if is_retired else EMPTY


@inner
def _start_of(resting: Flags, step: int) -> int:
    """The last step up to this one before which the fleet was `resting` [step]."""
    while step and not resting[step]:
        step -= 1
    return step


@inner
def _recall(nodes: Records, out: Flags, nets: Floats, outs: Flags) -> None:
    """Sets the nodes and `out` [switch] to a step's `nets` [node] and `outs` [switch]."""
    for at in range(len(nodes)):
        nodes[at].net = nets[at]
    for at in range(len(out)):
        out[at] = outs[at]


@inner
def _screen(zones: Zones, log: Log, node: int, size: float, factor: float, out: Flags) -> None:
    """Keeps of a node's tight steps those that lead to a loss if it has `size` MW less. `out` [switch] is scratch."""
    nodes, tight, kept, step, last = zones.nodes, log.tight[node], 0, 0, -1
    for entry in range(log.counts[node]):
        now, spare, end = tight[entry].step, tight[entry].spare, min(tight[entry].until + 1, len(log.resting))
        if spare < size and now >= step:
            step = _start_of(log.resting, now)
            is_resting = restart(zones.fleet, 0, step > 0)
            while step < end and (step <= now or not (is_resting and log.resting[step])):
                _recall(nodes, out, log.nets[step], log.out[step])
                nodes[node].net -= size
                open_network(zones, out, step)
                if not is_resting or send(nodes, zones.arcs) > ROUNDING_NOISE:
                    lost, is_resting = balance(zones, out, step, factor)
                    last = step if lost else last
                step += 1
        if spare < size and now <= last:
            tight[kept].step, tight[kept].spare, tight[kept].until, kept = now, spare, last, kept + 1
    log.counts[node] = kept


@inner
def _replay(
    machine: Machine,
    zones: Zones,
    variants: Variants,
    log: Log,
    spells: Ints,
    number: int,
    origin: int,
    factor: float,
    out: Flags,
    times: Ints,
    losses: Floats,
    count: int,
) -> int:
    """Adds one variant's steps with loss to `times` [loss] and `losses` [loss, column]. `out` [switch] is scratch."""
    change, nodes, steps, courses, states = (
        variants.changes[number],
        zones.nodes,
        len(zones.fleet.shapes),
        variants.courses,
        variants.states,
    )
    tight, step, copied, entries = log.tight[change.slot], 0, 0, log.counts[change.slot]
    for entry in range(entries + 1):
        now = start = end = steps
        if entry < entries:
            now, spare, end = tight[entry].step, tight[entry].spare, min(tight[entry].until + 1, steps)
            if now < step or spare >= change.most:
                continue
            old = states[_state(courses, spells, change.old, origin + now)].share
            if states[_state(courses, spells, change.new, origin + now)].share == old and not change.retires:
                continue
            taken, added = _change(machine, zones, variants, spells, number, origin, now, out)
            if not (taken > spare or (added and spare <= NOISE) or change.retires):
                continue
            start = _start_of(log.resting, now)
        while log.lost[copied] < start:
            then = log.lost[copied]
            if then >= step:
                for column in range(RATE):
                    losses[min(count, len(times) - 1), column] = log.losses[then, column]
                count = _keep(
                    variants,
                    spells,
                    number,
                    origin,
                    then,
                    log.losses[then, RATE],
                    zones.fleet.shapes[then],
                    times,
                    losses,
                    count,
                )
            copied += 1
        is_resting, step = restart(zones.fleet, 0, start > 0), start
        while step < end and (step <= now or not (is_resting and log.resting[step])):
            _recall(nodes, out, log.nets[step], log.out[step])
            _change(machine, zones, variants, spells, number, origin, step, out)
            open_network(zones, out, step)
            if not is_resting or send(nodes, zones.arcs) > ROUNDING_NOISE:
                lost, is_resting = balance(zones, out, step, factor)
                if lost:
                    gauge(nodes, variants.weights, losses[min(count, len(times) - 1)])
                    count = _keep(
                        variants,
                        spells,
                        number,
                        origin,
                        step,
                        log.losses[step, RATE],
                        zones.fleet.shapes[step],
                        times,
                        losses,
                        count,
                    )
            step += 1
    return count


@kernel
def replay_passes(
    machine: Machine,
    zones: Zones,
    variants: Variants,
    log: Log,
    spells: Ints,
    total: int,
    factors: Floats,
    times: Ints,
    losses: Floats,
) -> int:
    """Fills `times` [loss] and `losses` [loss, column] as far as they have room, and gives the number of losses.

    The first `total` `spells` [field, spell] are on the axis of the passes, whose forecast `factors` are [pass]. The
    times are on an axis that has every variant of one pass before the next pass.
    """
    blocks, courses = (len(zones.fleet.shapes) >> BLOCK_BITS) + 1, variants.courses
    ends, events = np.empty(blocks + 2, np.int64), np.empty(2 * total + len(courses) + 1, np.int64)
    out, spell, count, stride = np.empty(len(machine.out), np.bool_), 0, 0, blocks << BLOCK_BITS
    for row in range(len(factors)):
        low = high = spell
        for at in range(len(courses)):
            courses[at].first = courses[at].at = spell
            while (
                spell < total
                and spells[0, spell] < (row + 1) * stride
                and variants.states[spells[2, spell]].owner == at
            ):
                spell += 1
            courses[at].last, high = spell, spell if at < len(machine.variables) else high
        list_events(machine, spells, low, high, row * stride, ends, events)
        record(machine, zones, log, variants.needs, variants.weights, ends, events, factors[row])
        to_normal(machine, events)
        for number in range(len(variants.changes)):
            before, change = count, variants.changes[number]
            if change.screen:
                _screen(zones, log, change.slot, change.screen, factors[row], out)
            _retire(zones, variants, number, True)
            count = _replay(
                machine, zones, variants, log, spells, number, row * stride, factors[row], out, times, losses, count
            )
            _retire(zones, variants, number, False)
            for at in range(before, min(count, len(times))):
                times[at] += (row * len(variants.changes) + number) * stride
    return count
