"""Simulates many variants of one system, each with another course for one component, by replaying stretches.

A variant can differ from the logged pass only from a step that is tight for it. So it is run from such a step, with the
logged charges, until its stores are again as in the log.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.events import BLOCK_BITS, Machine, exact, list_events, to_normal
from reldsl.engines.kernels.fleet import Zones, balance, open_network
from reldsl.engines.kernels.flow import NOISE, carry, send
from reldsl.engines.kernels.jit import Records, inlined, inner, kernel
from reldsl.engines.kernels.log import POINTS, RATE, Log, gauge, record
from reldsl.engines.kernels.stores import EMPTY, Fleet, are_resting, drift_to, is_owing, note_outages, restart
from reldsl.model.tolerances import ROUNDING_NOISE

# The share of a store's energy by which the same charge may differ, if its inflow is added up in other strides.
_DRIFT_NOISE = 1e-12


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


@inlined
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


@inlined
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
            gain *= zones.fleet.shapes[step, term.column] if term.column else 1.0
            zones.nodes[term.node].net += gain
        taken, added = taken + max(-gain, 0.0), added + max(gain, 0.0)
    return taken, added


@inner
def _retire(stores: Records, variants: Variants, number: int, is_retired: bool) -> None:
    change = variants.changes[number]
    for at in range(len(stores) if change.retires else 0):
        for entry in range(change.first, change.last):
            if stores[at].can_work and variants.touched[entry] == stores[at].switch:
                stores[at].rests_within = np.inf if is_retired else EMPTY


@inlined
def _is_retired(store: Records) -> bool:
    return bool(store.can_work & (store.rests_within == np.inf))


@inlined
def _resume(fleet: Fleet, log: Log, step: int) -> bool:
    """Sets the fleet as it began this step, in which it owed nothing. Gives whether it is at rest."""
    for at in range(len(fleet.stores)):
        store = fleet.stores[at]
        store.charge = store.full * store.initial if _is_retired(store) else log.charges[log.moments[step].row, at]
        store.since, store.unfilled, store.is_out = step, 0.0, log.out[step, store.switch]
    for at in range(len(fleet.flexibles)):
        fleet.flexibles[at].borrowed = fleet.flexibles[at].cleared = 0.0
    return are_resting(fleet.stores)


@inlined
def _is_as_logged(fleet: Fleet, log: Log, step: int) -> bool:
    """Whether the fleet begins this step as the logged one did."""
    if len(fleet.courses):
        drift_to(fleet, step)
    for at in range(len(fleet.stores)):
        store = fleet.stores[at]
        gap = abs(store.charge - log.charges[log.moments[step].row, at])
        if gap > store.drifts * store.energy * _DRIFT_NOISE and not _is_retired(store):
            return False
    return not (log.moments[step].owing or is_owing(fleet.flexibles))


@inlined
def _next_in(log: Log, slot: int, entry: int, step: int) -> tuple[int, int]:
    """A slot's first entry from this one that is not before `step`, and its step."""
    while entry < log.counts[slot] and log.tight[slot, entry].step < step:
        entry += 1
    return entry, log.tight[slot, entry].step if entry < log.counts[slot] else len(log.moments)


@inner
def _replay(
    machine: Machine,
    zones: Zones,
    variants: Variants,
    log: Log,
    spells: Ints,
    number: int,
    screen: float,
    origin: int,
    factor: float,
    out: Flags,
    times: Ints,
    losses: Floats,
    count: int,
) -> int:
    """Adds one variant's steps with loss to the `count` in `times` [loss] and `losses` [loss, column], whose last
    entries take what overflows. `out` [switch] is scratch.

    With a `screen` it only keeps, of the slot's tight steps, those that lead to a loss with so many MW less there.
    """
    change, nodes, fleet, steps = variants.changes[number], zones.nodes, zones.fleet, len(log.moments)
    tight, entries, most = log.tight[change.slot], log.counts[change.slot], screen or change.most
    step, copied, kept, last, own, busy = 0, 0, 0, -1, 0, 0
    for entry in range(entries + 1):
        now = start = end = steps
        spare = 0.0
        if entry < entries:
            now, spare, end = tight[entry].step, tight[entry].spare, min(tight[entry].until + 1, steps)
            if spare >= most:
                continue
            if now >= step and not (screen or change.retires):
                taken, added = _change(machine, zones, variants, spells, number, origin, now, out)
                if not (taken > spare or (added and spare <= NOISE)):
                    continue
            start = now
            while start > step and log.moments[start].owing:
                start -= 1
        while log.lost[copied] < start and not screen:
            if log.lost[copied] >= step:
                at = min(count, len(times) - 1)
                times[at] = log.lost[copied]
                for column in range(RATE):
                    losses[at, column] = log.losses[copied, column]
                count += losses[at, POINTS] > 0
            copied += 1
        if step <= start < steps:
            is_resting, step = _resume(fleet, log, start), start
            while step < end:
                if step and fleet.ends[step - 1]:
                    is_resting = restart(fleet, step)
                is_calm = is_resting and log.moments[step].resting
                if step > now and (is_calm or not screen) and _is_as_logged(fleet, log, step):
                    break
                for at in range(len(nodes)):
                    nodes[at].net = log.nets[step, at]
                for at in range(len(out)):
                    out[at] = log.out[step, at]
                if screen:
                    nodes[change.slot].net -= screen
                else:
                    _change(machine, zones, variants, spells, number, origin, step, out)
                if len(fleet.watched):
                    is_resting &= note_outages(fleet, out, step)
                open_network(zones, out, step)
                for at in range(log.moments[step].first, log.moments[step].last):
                    carry(nodes, zones.arcs, log.flows[at].arc, log.flows[at].megawatts)
                if not is_resting or send(nodes, zones.arcs) > ROUNDING_NOISE:
                    lost, is_resting = balance(zones, out, step, factor)
                    if lost:
                        at, last = min(count, len(times) - 1), step
                        times[at] = step
                        gauge(nodes, variants.weights, losses[at])
                        count += losses[at, POINTS] > 0 and not screen
                step += 1
                if is_resting and step > now and len(fleet.courses):
                    # A reservoir may differ for months, and meanwhile only these steps can matter.
                    own, first = _next_in(log, change.slot, own, step)
                    busy, second = _next_in(log, len(log.counts) - 2, busy, step)
                    step = min(first, second)
        if screen and now <= last:
            tight[kept].step, tight[kept].spare, tight[kept].until, kept = now, spare, last, kept + 1
    if screen:
        log.counts[change.slot] = kept
    return count


@inlined
def _departure_rate(variants: Variants, spells: Ints, number: int, time: int, logged: float, levels: Floats) -> float:
    """A variant's, from the one `logged` at that time, which has these `levels` [shape]."""
    change = variants.changes[number]
    new = variants.states[_state(variants.courses, spells, change.new, time)]
    old = variants.states[_state(variants.courses, spells, change.old, time)]
    return float(logged + new.rate * levels[new.column] - old.rate * levels[old.column])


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
    parts = np.empty(blocks, np.int64)
    for block in range(blocks):
        parts[block] = block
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
        list_events(machine, spells, low, high, row * stride, parts, ends, events)
        record(machine, zones, log, variants.needs, variants.weights, ends, events, factors[row])
        to_normal(machine, events)
        for number in range(len(variants.changes)):
            before, origin, screen = count, row * stride, variants.changes[number].screen
            _retire(zones.fleet.stores, variants, number, True)
            for turn in range(screen == 0, 2):
                size = screen * (1 - turn)
                count = _replay(
                    machine, zones, variants, log, spells, number, size, origin, factors[row], out, times, losses, count
                )
            _retire(zones.fleet.stores, variants, number, False)
            for at in range(before, min(count, len(times))):
                step = times[at]
                rate, levels = log.moments[step].rate, zones.fleet.shapes[step]
                losses[at, RATE] = _departure_rate(variants, spells, number, origin + step, rate, levels)
                times[at] += (row * len(variants.changes) + number) * stride
    return count
