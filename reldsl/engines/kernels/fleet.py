"""One step of a system with storage and flexible load, on a network of links or on a single node.

A shortage goes to inflows, then to storage, longest time-to-go first, then to load that can wait, and is then shed.
What is spare repays load first, and then charges storage, shortest time-to-go first.
"""

from typing import NamedTuple

from reldsl.base.arrays import Flags, Floats
from reldsl.engines.kernels.flow import NOISE, OFFERED, WANTED, open_arcs, rate_arcs, send, shed_blocks, use_in_turn
from reldsl.engines.kernels.jit import Records, inlined, inner
from reldsl.engines.kernels.stores import Fleet, close_step, open_flexibles, open_stores

_PASSING, _GIVING, _TAKING = range(3)
_DROPPING, _DEFERRING, _REPAYING = range(3)


class Zones(NamedTuple):
    """The network and its load, as arrays of the records that `sequential.records` makes.

    There are `ratings` only where limits are not simply constant. `claims` is scratch, `blocks` are the claims of real
    load, and `places` draw that load.
    """

    nodes: Records
    arcs: Records
    ratings: Records
    claims: Records
    blocks: Records
    places: Records
    fleet: Fleet
    own_first: bool
    has_inflow: bool


@inlined
def open_network(zones: Zones, out: Flags, step: int) -> None:
    """Empties the network, once each node has its `net`. `out` is [switch]."""
    rate_arcs(zones.arcs, zones.ratings, out, zones.fleet.shapes[step])
    open_arcs(zones.arcs, out)
    for at in range(len(zones.nodes) if zones.own_first else 0):
        zones.nodes[at].own = zones.nodes[at].net


@inner
def _use_storage(nodes: Records, arcs: Records, claims: Records, stores: Records, how: int) -> None:
    count = 0
    for turn in range(len(stores)):
        rank = stores[len(stores) - 1 - turn if how == _TAKING else turn]
        store = stores[rank.holder]
        size = store.take
        if how != _TAKING:
            store.is_needed = nodes[store.node].marked
            size = (store.give if how == _GIVING else store.passable) * store.is_needed
        if size:
            claim = claims[count]
            claim.node, claim.tier, claim.owner, claim.size = store.node, rank.tier, rank.holder, size
            count += 1
    use_in_turn(nodes, arcs, claims, count, WANTED if how == _TAKING else OFFERED)
    for at in range(count):
        store, used = stores[claims[at].owner], claims[at].used * (claims[at].used > NOISE)
        if how == _TAKING:
            store.taken = used
        elif how == _GIVING:
            store.given = used
        else:
            store.passed = used


@inner
def _find_loads(places: Records, levels: Floats, factor: float) -> float:
    """Sets the MW that each draws, by the `levels` [shape] and the forecast `factor`, and gives their sum."""
    total = 0.0
    for at in range(len(places)):
        place = places[at]
        place.load = max(levels[place.column] * factor * place.size + place.steady, 0.0)
        total += place.load
    return total


@inner
def _place_debts(nodes: Records, flexibles: Records, places: Records, out: Flags, total: float) -> None:
    """Keeps what each could `defer` within the load, `total` MW in all, and adds what is `due`. `out` is [switch]."""
    asked = 0.0
    for at in range(len(flexibles)):
        one = flexibles[at]
        if one.place < len(places):
            one.defer = min(one.defer, places[one.place].load)
            places[one.place].load -= one.defer
        if out[one.bus_switch]:
            node = nodes[one.node]
            node.net, node.own = min(node.net, 0.0), min(node.own, 0.0)
        asked += one.defer
    for at in range(len(flexibles)):
        one = flexibles[at]
        nodes[one.node].net -= one.due
        nodes[one.node].own -= one.due
        if asked > total:
            one.defer *= total / asked
        if one.place < len(places) and one.rollover:
            places[one.place].load += one.due


@inner
def _use_flexibles(
    nodes: Records, arcs: Records, claims: Records, flexibles: Records, how: int, own_first: bool
) -> None:
    """In proportion to what each could. Load that is due and may not roll over is dropped before any is put off."""
    for at in range(len(flexibles)):
        one = flexibles[at]
        size = one.repay if how == _REPAYING else one.defer if how == _DEFERRING else one.due * (not one.rollover)
        if how == _DROPPING and own_first:
            size = min(size, max(-nodes[one.node].own, 0.0))
        claims[at].node, claims[at].tier, claims[at].size = one.node, 0, size
        nodes[one.node].own += size
    use_in_turn(nodes, arcs, claims, len(flexibles), WANTED if how == _REPAYING else OFFERED)
    for at in range(len(flexibles)):
        one, used = flexibles[at], claims[at].used
        if how == _REPAYING:
            one.repaid = used
        elif how == _DEFERRING:
            one.deferred = used
        else:
            nodes[one.node].shed += used


@inner
def balance(zones: Zones, out: Flags, step: int, factor: float) -> tuple[float, bool]:
    """After `open_network`, leaves each node's `shed`. Gives the MW lost, and whether the fleet is then at rest.

    `out` is [switch], and `factor` is the forecast error.
    """
    nodes, arcs, _, claims, blocks, places, fleet, own_first, has_inflow = zones
    stores, flexibles, levels, lost = fleet.stores, fleet.flexibles, fleet.shapes[step], 0.0
    open_stores(fleet, out, step)
    for at in range(len(stores) if has_inflow or own_first or len(fleet.watched) else 0):
        store = stores[at]
        nodes[store.node].net += store.upkeep + store.surplus
        nodes[store.node].own += store.upkeep + store.surplus + store.passable + store.give
    if len(flexibles):
        open_flexibles(fleet, out, step)
        _place_debts(nodes, flexibles, places, out, _find_loads(places, levels, factor))
    if send(nodes, arcs):
        for how in range(_PASSING if has_inflow else _GIVING, _TAKING):
            _use_storage(nodes, arcs, claims, stores, how)
        for at in range(len(nodes)):
            nodes[at].shed = 0.0
        for how in range(_REPAYING if len(flexibles) else 0):
            _use_flexibles(nodes, arcs, claims, flexibles, how, own_first)
        is_short = False
        for at in range(len(nodes)):
            is_short |= (nodes[at].net < -NOISE) | (nodes[at].shed > 0)
        if is_short:
            if len(blocks) and not len(flexibles):
                _find_loads(places, levels, factor)
            for at in range(len(nodes) if len(blocks) else 0):
                nodes[at].load = places[at].load
            lost = shed_blocks(nodes, arcs, blocks, own_first)
    if len(flexibles):
        _use_flexibles(nodes, arcs, claims, flexibles, _REPAYING, own_first)
    _use_storage(nodes, arcs, claims, stores, _TAKING)
    return lost, close_step(fleet, step, lost)
