"""Walks through the hours with the last feasible dispatch, and passes over those that it can prove safe.

A window of hours is tried at once: with the least supply, every outage that touches it, and each load anywhere in its
range. One dispatch, scaled with the total load, must keep every flow within its limits throughout. If a few repairs
do not find one, shorter windows are tried, and a single hour that fails is left in doubt.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.dc_flow import Circuit, find_angles, record
from reldsl.engines.kernels.jit import Records, inner, kernel
from reldsl.model.tolerances import FLOW_NOISE, TINY

# A window of level n is 2 ** (n * LEVEL_BITS) steps long.
LEVEL_BITS = 2
_REPAIRS_OF_A_WINDOW, _REPAIRS_OF_AN_HOUR = 2, 8
# A share of its limit by which a repair aims inside it, so that the dispatch lasts for some hours.
_OVERSHOOT = 0.1
# MW of flow for each MW moved. A branch that takes all but this of what is sent across it is a bridge.
_LEAST_EFFECT = 1e-6

SOURCE, PLANT = record("plant shape", "size"), record("node", "supply output lean")
# Each way, a size and a column of the shapes.
RATING = record("forward_column back_column", "forward back")
# A branch that is out, with its `coupling` as in `Topologies`.
OUTAGE = record("tail head", "coupling")


class Supplies(NamedTuple):
    """The sources, each part of the plant at one node, with the `least` [window, shape] of their shapes.

    Each level's windows begin at `first` [level]. The `ratings` [limit] follow the same shapes.
    """

    sources: Records
    least: Floats
    first: Ints
    ratings: Records


class Loads(NamedTuple):
    """MW `drawn` [pattern, node] and their `total` [pattern], to be multiplied by `middle` give or take `spread`.

    Those are [window, pattern]. The last pattern is steady: it has the phase shifters, and no forecast error.
    """

    drawn: Floats
    total: Floats
    middle: Floats
    spread: Floats


class Events(NamedTuple):
    """The `start` and `end` [spell] of the spells, each in order, and their state numbers. All end with a late time.

    State number n adds `change` to `item` [entry] for the entries from `entries[n]` to the next. The items are the
    sources, the branches, and one for all breakers. No window may span one of the `breaks` [time].
    """

    start: Ints
    started: Ints
    end: Ints
    ended: Ints
    breaks: Ints
    entries: Ints
    item: Ints
    change: Floats


class Room(NamedTuple):
    """`left` [item] is positive for what is in service, and each of the `outages` has a `response` [outage, node].

    `injected` and `angles` are [node]; `flows` is [branch]; `centre` and `radius` are [limit]; and `caused` [pattern,
    branch] has the flows of the loads.
    """

    left: Floats
    plants: Records
    outages: Records
    response: Floats
    injected: Floats
    angles: Floats
    flows: Floats
    centre: Floats
    radius: Floats
    caused: Floats


@inner
def _solve(circuit: Circuit, room: Room, outages: int, flows: Floats) -> None:
    """Turns `injected` into `angles` and `flows` [branch], with the first `outages`, by one LODF step for each."""
    angles, response, out, branches = room.angles, room.response, room.outages, circuit.branches
    find_angles(circuit, room.injected, angles)
    for at in range(outages):
        amount = (angles[out[at].tail] - angles[out[at].head]) * out[at].coupling
        for node in range(len(angles)):
            angles[node] += amount * response[at, node]
    for at in range(len(flows)):
        flows[at] = branches[at].susceptance * (angles[branches[at].tail] - angles[branches[at].head])


@inner
def _take_out(circuit: Circuit, drawn: Floats, room: Room, sources: int) -> int:
    """Follows the branches that are out now, and the flows of what is `drawn` [pattern, node].

    Gives how many are out, or -1 for a topology that is left to the solver.
    """
    branches, injected, angles, caused, outages = circuit.branches, room.injected, room.angles, room.caused, 0
    for at in range(len(branches)):
        if room.left[sources + at] <= 0.0:
            one = branches[at]
            injected[one.tail] += 1.0
            injected[one.head] -= 1.0
            _solve(circuit, room, outages, room.flows)
            around = 1 - room.flows[at]
            if abs(around) < _LEAST_EFFECT or outages == len(room.outages) or one.shift != 0.0:
                return -1
            for node in range(len(angles)):
                room.response[outages, node] = angles[node]
            out = room.outages[outages]
            out.tail, out.head, out.coupling = one.tail, one.head, one.susceptance / around
            outages += 1
    for pattern in range(len(drawn)):
        for node in range(len(angles)):
            injected[node] = drawn[pattern, node]
        _solve(circuit, room, outages, caused[pattern])
    for at in range(len(branches)):
        caused[len(drawn) - 1, at] += branches[at].susceptance * branches[at].shift
    return outages if room.left[-1] > 0.0 else -1


@inner
def _redispatch(plants: Records, excess: float) -> None:
    """Moves output to take `excess` MW off a branch. Each plant's `lean` comes as its effect on that."""
    least, most = np.inf, -np.inf
    for at in range(len(plants)):
        one = plants[at]
        if one.supply - one.output > _LEAST_EFFECT:
            least = min(least, one.lean)
        if one.output > _LEAST_EFFECT:
            most = max(most, one.lean)
    if most < least + _LEAST_EFFECT:
        return
    rise, fall, gained, spared = TINY, TINY, 0.0, 0.0
    for at in range(len(plants)):
        one = plants[at]
        # Steep, so that the extremes do the work.
        lean = min(max((one.lean - (least + most) / 2) * 4 / (most - least), -1.0), 1.0)
        if lean < 0.0:
            lean *= max(one.supply - one.output, 0.0)
            rise, gained = rise - lean, gained - lean * one.lean
        else:
            lean *= max(one.output, 0.0)
            fall, spared = fall + lean, spared + lean * one.lean
        one.lean = lean
    moved = min(excess / (spared / fall - gained / rise), min(rise, fall))
    for at in range(len(plants)):
        one = plants[at]
        one.output -= one.lean * moved / (rise if one.lean < 0.0 else fall)


@inner
def _send_across(branch: Records, injected: Floats, weight: float) -> None:
    """Adds to `injected` [node] what makes the angles its PTDFs."""
    injected[branch.tail] += weight * branch.susceptance
    injected[branch.head] -= weight * branch.susceptance


@inner
def _is_safe(
    circuit: Circuit, plant: Supplies, loads: Loads, room: Room, outages: int, window: int, factor: float, repairs: int
) -> bool:
    """Whether a dispatch is found for the whole of this window. The output is left as far as it got."""
    plants, left, injected, caused, patterns = room.plants, room.left, room.injected, room.caused, len(loads.total)
    sources, least, branches, members = plant.sources, plant.least, circuit.branches, circuit.members
    middle, spread = 0.0, 0.0
    for pattern in range(patterns):
        scale = factor if pattern < patterns - 1 else 1.0
        middle += loads.total[pattern] * loads.middle[window, pattern] * scale
        spread += abs(loads.total[pattern] * loads.spread[window, pattern] * scale)
    for at in range(len(plants)):
        plants[at].supply = 0.0
    for at in range(len(sources)):
        plants[sources[at].plant].supply += sources[at].size * max(left[at], 0.0) * least[window, sources[at].shape]
    wanted, available, given = middle + spread, 0.0, 0.0
    for at in range(len(plants)):
        available, given = available + plants[at].supply, given + min(plants[at].output, plants[at].supply)
    if middle < spread or available < wanted:
        return False
    kept, raised = min(wanted / (given + TINY), 1.0), max(wanted - given, 0.0) / (available - given + TINY)
    for at in range(len(plants)):
        now = min(plants[at].output, plants[at].supply)
        plants[at].output = now * kept + (plants[at].supply - now) * raised
    flows, centre, radius = room.flows, room.centre, room.radius
    while True:
        for at in range(len(plants)):
            injected[plants[at].node] = plants[at].output / (wanted + TINY)
        _solve(circuit, room, outages, flows)
        for limit in range(len(centre)):
            centre[limit], radius[limit] = 0.0, 0.0
        for pattern in range(patterns):
            scale, total = factor if pattern < patterns - 1 else 1.0, loads.total[pattern]
            middle, spread = loads.middle[window, pattern] * scale, loads.spread[window, pattern] * scale
            for branch in range(len(flows)):
                each = flows[branch] * total - caused[pattern, branch]
                centre[branch] += each * middle
                radius[branch] += abs(each * spread)
        for at in range(len(members)):
            one = members[at]
            if left[len(sources) + one.branch] > 0.0:
                centre[one.limit] += one.weight * centre[one.branch]
                radius[one.limit] += abs(one.weight) * radius[one.branch]
        worst, excess, forward = -1, FLOW_NOISE, True
        for limit in range(len(centre)):
            rating = plant.ratings[limit]
            above = centre[limit] - rating.forward * least[window, rating.forward_column]
            below = -centre[limit] - rating.back * least[window, rating.back_column]
            beyond = max(above, below) + radius[limit]
            if not beyond <= excess and (limit >= len(flows) or left[len(sources) + limit] > 0.0):
                worst, excess, forward = limit, beyond, above > below
        if worst < 0 or repairs == 0:
            return worst < 0
        repairs -= 1
        if worst < len(flows):
            _send_across(branches[worst], injected, 1.0)
        for at in range(len(members)):
            if members[at].limit == worst and left[len(sources) + members[at].branch] > 0.0:
                _send_across(branches[members[at].branch], injected, members[at].weight)
        _solve(circuit, room, outages, flows[:0])
        for at in range(len(plants)):
            plants[at].lean = room.angles[plants[at].node] * (1.0 if forward else -1.0)
        _redispatch(plants, excess + _OVERSHOOT * abs(centre[worst]) * repairs / _REPAIRS_OF_AN_HOUR)


@kernel
def mark_doubtful(
    circuit: Circuit,
    plant: Supplies,
    loads: Loads,
    events: Events,
    room: Room,
    factors: Floats,
    steps: int,
    doubtful: Flags,
) -> None:
    """Sets `doubtful` [pass, step on the axis] wherever load may be lost. `factors` [pass] are the forecast errors."""
    started, ended, breaks, outages, top = 0, 0, 0, -1, len(plant.first) - 1
    for row in range(len(factors)):
        origin, step, level = row * doubtful.shape[1], 0, top
        while step < steps:
            changed = events.breaks[breaks] <= origin + step
            while events.breaks[breaks] <= origin + step:
                breaks += 1
            window = step >> (level * LEVEL_BITS)
            stop = min(min((window + 1) << (level * LEVEL_BITS), steps), events.breaks[breaks] - origin)
            while True:
                if events.start[started] < origin + stop:
                    state, sign, started = events.started[started], 1.0, started + 1
                elif started and events.start[started - 1] >= origin + stop:
                    state, sign, started = events.started[started - 1], -1.0, started - 1
                elif events.end[ended] <= origin + step:
                    state, sign, ended = events.ended[ended], -1.0, ended + 1
                else:
                    break
                for entry in range(events.entries[state], events.entries[state + 1]):
                    room.left[events.item[entry]] += sign * events.change[entry]
            if changed:
                outages = _take_out(circuit, loads.drawn, room, len(plant.sources))
            window, repairs = plant.first[level] + window, _REPAIRS_OF_A_WINDOW if level else _REPAIRS_OF_AN_HOUR
            if outages < 0 or not _is_safe(circuit, plant, loads, room, outages, window, factors[row], repairs):
                if level:
                    level -= 1
                    continue
                doubtful[row, step] = True
            step = stop
            while level < top and step & ((1 << ((level + 1) * LEVEL_BITS)) - 1) == 0:
                level += 1
