"""One step of a system with storage and flexible load, on a network of links or on a single node.

A shortage goes to storage, longest time-to-go first, then to load that can wait, and is then shed. What is spare
repays load first, and then charges storage, shortest time-to-go first.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.engines.kernels.flow import NOISE, OFFERED, WANTED, send, shed_blocks, use_in_turn
from reldsl.engines.kernels.jit import Records, inner
from reldsl.model.tolerances import DECIMALS

# MWh. Less room or debt than this is rounding, so the store is at rest. In MW it is the least divisor.
EMPTY = 1e-9


class Zones(NamedTuple):
    """The network and its load, as arrays of the records that `sequential.records` makes. A step lasts `hours`.

    `claims` is scratch, `blocks` are the claims of real load, and `places` draw that load. `ledger` [flexible load,
    step of a ring] has what each had borrowed by then. `shapes` is [step, shape].
    """

    nodes: Records
    arcs: Records
    claims: Records
    blocks: Records
    stores: Records
    flexibles: Records
    ledger: Floats
    places: Records
    shapes: Floats
    hours: float


@inner
def restart(stores: Records, flexibles: Records, is_full: bool) -> bool:
    """As at the start of a pass, or as after a rest. Gives whether it is at rest."""
    is_resting = True
    for at in range(len(stores)):
        store = stores[at]
        store.charge = store.energy if is_full and store.can_work else store.initial
        store.delivered = 0.0
        is_resting &= store.energy - store.charge <= EMPTY or not store.can_work
    for at in range(len(flexibles)):
        flexibles[at].borrowed = flexibles[at].cleared = flexibles[at].delivered = 0.0
    return is_resting


@inner
def _rank(stores: Records) -> None:
    """The `holder` of rank k is the store that would last k-th longest. The last step's order is nearly right."""
    for at in range(len(stores)):
        # Rounded, so that stores which would last equally long keep the order of their declarations.
        stores[at].lasts = np.rint(
            stores[at].charge * stores[at].each_way / max(stores[at].power, EMPTY) * 10.0**DECIMALS
        )
    for at in range(1, len(stores)):
        number, rank = stores[at].holder, at
        while rank:
            other = stores[rank - 1].holder
            if (stores[other].lasts, number) > (stores[number].lasts, other):
                break
            stores[rank].holder = other
            rank -= 1
        stores[rank].holder = number


@inner
def _use_storage(
    nodes: Records, arcs: Records, claims: Records, stores: Records, out: Flags, hours: float, sign: float
) -> None:
    """Discharges, or charges, for a step of so many `hours`. `out` is [switch]."""
    count = 0
    for turn in range(len(stores)):
        rank = stores[turn if sign == OFFERED else len(stores) - 1 - turn]
        store = stores[rank.holder]
        if sign == OFFERED:
            most = store.charge * store.each_way if nodes[store.node].marked else 0.0
        else:
            most = (store.energy - store.charge) / store.each_way if store.charge < store.energy else 0.0
        if most and not out[store.switch]:
            claim = claims[count]
            claim.node, claim.tier, claim.owner = store.node, rank.tier, rank.holder
            claim.size = min(store.power, most / hours)
            count += 1
    use_in_turn(nodes, arcs, claims, count, sign)
    for at in range(count):
        store, used = stores[claims[at].owner], claims[at].used
        if used > NOISE:
            charge = store.charge + (-used / store.each_way if sign == OFFERED else used * store.each_way) * hours
            store.charge = 0.0 if charge < EMPTY else store.energy if store.energy - charge <= EMPTY else charge
            store.delivered += used * hours * (sign == OFFERED)


@inner
def _find_loads(places: Records, shapes: Floats, step: int, factor: float) -> float:
    """Sets the MW that each draws, by `shapes` [step, shape] and the forecast `factor`, and gives their sum."""
    total = 0.0
    for at in range(len(places)):
        place = places[at]
        place.load = max(shapes[step, place.column] * factor * place.size + place.steady, 0.0)
        total += place.load
    return total


@inner
def _find_debts(
    nodes: Records,
    flexibles: Records,
    ledger: Floats,
    places: Records,
    out: Flags,
    step: int,
    hours: float,
    total: float,
) -> None:
    """Sets the MW that each could `defer`, and adds to the load the MW that are `due`.

    `out` is [switch]. `total` is the MW that may be put off in all, which is negative in the last step: nothing can be
    put off beyond the period.
    """
    asked = 0.0
    for at in range(len(flexibles)):
        one = flexibles[at]
        owed = one.borrowed - one.cleared
        if owed <= EMPTY:
            one.borrowed = one.cleared = owed = 0.0
            one.since = step
        then = step - np.int64(one.window)
        old = ledger[at, then % ledger.shape[1]] - one.cleared if owed and then >= one.since else 0.0
        one.due = (owed if total < 0 else min(max(old, 0.0), owed)) / hours
        one.repay = max(min(one.power, owed / hours) - one.due, 0.0)
        one.defer = max(min(one.power, (one.energy - owed) / hours + one.due), 0.0)
        one.defer *= total > 0 and one.window > 0 and not out[one.switch]
        if one.place < len(places):
            one.defer = min(one.defer, places[one.place].load)
            places[one.place].load -= one.defer
        if out[one.bus_switch]:
            nodes[one.node].net = min(nodes[one.node].net, 0.0)
        asked += one.defer
    for at in range(len(flexibles)):
        one = flexibles[at]
        nodes[one.node].net -= one.due
        if asked > total > 0:
            one.defer *= total / asked
        if one.place < len(places):
            places[one.place].load += one.due


@inner
def _use_flexibles(
    nodes: Records, arcs: Records, claims: Records, flexibles: Records, hours: float, sign: float
) -> None:
    """Puts load off, or repays it, in proportion to what each could."""
    for at in range(len(flexibles)):
        claims[at].node, claims[at].tier = flexibles[at].node, 0
        claims[at].size = flexibles[at].defer if sign == OFFERED else flexibles[at].repay
    use_in_turn(nodes, arcs, claims, len(flexibles), sign)
    for at in range(len(flexibles)):
        one, used = flexibles[at], claims[at].used
        if sign == OFFERED:
            one.borrowed += used * hours
            one.delivered += used * hours
        else:
            one.cleared = min(one.cleared + (one.due + used) * hours, one.borrowed)


@inner
def balance(zones: Zones, out: Flags, step: int, factor: float) -> tuple[float, bool]:
    """From each node's `net`, leaves its `shed`. Gives the MW lost, and whether the fleet is then at rest.

    `out` is [switch], and `factor` is the forecast error.
    """
    nodes, arcs, claims, blocks, stores, flexibles, ledger, places, shapes, hours = zones
    lost, is_resting = 0.0, True
    if len(flexibles):
        total = _find_loads(places, shapes, step, factor)
        _find_debts(nodes, flexibles, ledger, places, out, step, hours, total if step < len(shapes) - 1 else -1.0)
    _rank(stores)
    if send(nodes, arcs):
        _use_storage(nodes, arcs, claims, stores, out, hours, OFFERED)
        if len(flexibles):
            _use_flexibles(nodes, arcs, claims, flexibles, hours, OFFERED)
        is_short = False
        for at in range(len(nodes)):
            is_short |= nodes[at].net < -NOISE
        if is_short:
            if len(blocks) and not len(flexibles):
                _find_loads(places, shapes, step, factor)
            for at in range(len(blocks)):
                blocks[at].size = places[blocks[at].node].load * blocks[at].share
            lost = shed_blocks(nodes, arcs, blocks)
    if len(flexibles):
        _use_flexibles(nodes, arcs, claims, flexibles, hours, WANTED)
    _use_storage(nodes, arcs, claims, stores, out, hours, WANTED)
    for at in range(len(flexibles)):
        ledger[at, step % ledger.shape[1]] = flexibles[at].borrowed
        is_resting &= flexibles[at].borrowed - flexibles[at].cleared <= EMPTY
    for at in range(len(stores)):
        is_resting &= stores[at].energy - stores[at].charge <= EMPTY or not stores[at].can_work
    return lost, is_resting
