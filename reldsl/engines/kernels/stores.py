"""What storage and flexible load can do in one step, and where that leaves them. The network decides in between.

A step need not be run if the fleet is at rest and no load is short. A store is at rest when it is full. One that
`drifts` takes nothing from the grid, so it is never waited for: its inflow is added up when it is next needed.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.jit import Records, inlined, inner, kernel
from reldsl.model.tolerances import DECIMALS

# MWh. Less room or debt than this is rounding, so the store is at rest. In MW it is the least divisor.
EMPTY = 1e-9


class Fleet(NamedTuple):
    """Arrays of the records that `sequential.fleet_records` makes and describes. A step lasts `hours`.

    `ledger` [flexible load, step of a ring] has what each had borrowed by then. A store that drifts has one of the
    `courses` [course, 1 + step, MWh gained so far and most held]. The outages of the `watched` [watched] stores matter
    even at rest. Nothing is carried beyond a step that `ends` [step] a stretch. `shapes` is [step, shape], and
    `weights` [step] are those of the weather years.
    """

    stores: Records
    flexibles: Records
    ledger: Floats
    courses: Floats
    watched: Ints
    ends: Flags
    shapes: Floats
    weights: Floats
    hours: float


@inner
def are_resting(stores: Records) -> bool:
    at = 0
    while at < len(stores) and stores[at].full - stores[at].charge <= stores[at].rests_within:
        at += 1
    return at == len(stores)


@inner
def restart(fleet: Fleet, step: int) -> bool:
    """As at the start of a pass. Gives whether it is at rest."""
    stores, flexibles = fleet.stores, fleet.flexibles
    for at in range(len(stores)):
        store = stores[at]
        store.full, store.since = store.energy * fleet.shapes[step, store.energy_column], step
        store.charge = store.full * store.initial
        store.unfilled = 0.0 if store.charge else store.full
    for at in range(len(flexibles)):
        flexibles[at].borrowed = flexibles[at].cleared = 0.0
    return are_resting(stores)


@inner
def _drift(fleet: Fleet, number: int, step: int) -> None:
    """Brings a store up to the start of this step."""
    store = fleet.stores[number]
    course, charge, filled, keep = fleet.courses[store.course], store.charge, store.charge + store.unfilled, store.keep
    share = 0.0 if store.is_out else 1.0
    # One that only ever fills can take all the steps at once.
    stride = max(step - store.since, 1) if keep == 1 and not store.energy_column else 1
    for then in range(store.since, step, stride):
        gain = (course[then + stride, 0] - course[then, 0]) * share
        charge, filled = min(charge * keep + gain, course[then, 1]), min(filled * keep + gain, course[then, 1])
    store.charge, store.unfilled, store.since = charge, filled - charge, step


@inner
def drift_to(fleet: Fleet, step: int) -> None:
    """Brings every store that drifts up to the start of this step."""
    for turn in range(len(fleet.watched)):
        if fleet.stores[fleet.watched[turn]].drifts:
            _drift(fleet, fleet.watched[turn], step)


@inner
def is_owing(flexibles: Records) -> bool:
    owes = False
    for at in range(len(flexibles)):
        owes |= flexibles[at].borrowed - flexibles[at].cleared > EMPTY
    return owes


@inner
def note_outages(fleet: Fleet, out: Flags, step: int) -> bool:
    """Of the switches that are `out` [switch] from this step on. Gives whether the fleet may stay at rest."""
    may_rest = True
    for turn in range(len(fleet.watched)):
        at = fleet.watched[turn]
        store = fleet.stores[at]
        if store.drifts and store.is_out != out[store.switch]:
            _drift(fleet, at, step)
        store.is_out = out[store.switch]
        may_rest &= not (store.is_out and store.upkeep > 0)
    return may_rest


@inner
def _rank(stores: Records) -> None:
    """The `holder` of rank k is the store that would last k-th longest. The last step's order is nearly right."""
    for at in range(1, len(stores)):
        number, rank = stores[at].holder, at
        while rank:
            other = stores[rank - 1].holder
            if (stores[other].lasts, number) > (stores[number].lasts, other):
                break
            stores[rank].holder = other
            rank -= 1
        stores[rank].holder = number


@inlined
def open_stores(fleet: Fleet, out: Flags, step: int) -> None:
    """Sets what each could do in this step, and ranks them. `out` is [switch]."""
    stores, levels, hours, has_changed = fleet.stores, fleet.shapes[step], fleet.hours, False
    for at in range(len(stores)):
        store = stores[at]
        store.passed = store.given = store.taken = 0.0
        if store.drifts:
            _drift(fleet, at, step)
        store.is_out = out[store.switch]
        if store.charge == store.opened_with and not (store.varies or store.is_out):
            continue
        has_changed, store.opened_with = True, np.nan if store.is_out else store.charge
        power, charge_power, exports, imports = store.power, store.charge_power, store.exports, store.imports
        inflow = 0.0
        if store.varies:
            store.since = step + 1
            store.full = store.energy * levels[store.energy_column]
            store.charge, store.unfilled = min(store.charge * store.keep, store.full), store.unfilled * store.keep
            power, charge_power = power * levels[store.power_column], charge_power * levels[store.charge_column]
            exports, imports = exports * levels[store.export_column], imports * levels[store.import_column]
            inflow = store.inflow * levels[store.inflow_column]
        held = store.charge * store.discharging
        # Rounded, so that stores which would last equally long keep the order of their declarations.
        store.lasts = np.rint(held / max(power, EMPTY) * 10.0**DECIMALS)
        if store.is_out:
            charge_power = exports = 0.0
        room = min(charge_power, (store.full - store.charge) / (store.charging * hours))
        store.kept = min(inflow, room)
        store.surplus = min(inflow - store.kept, exports)
        store.passable = min(store.kept, exports - store.surplus)
        store.most = min(power, exports - store.surplus - store.passable)
        store.give, store.take = min(store.most, held / hours), min(imports, room - store.kept)
    if has_changed:
        _rank(stores)


@inner
def open_flexibles(fleet: Fleet, out: Flags, step: int) -> None:
    """Sets the MW that are `due`, and that each could `defer` and `repay`. `out` is [switch]."""
    flexibles, ledger, levels, hours, is_last = (
        fleet.flexibles,
        fleet.ledger,
        fleet.shapes[step],
        fleet.hours,
        fleet.ends[step],
    )
    for at in range(len(flexibles)):
        one = flexibles[at]
        owed, energy = one.borrowed - one.cleared, one.energy * levels[one.energy_column]
        if owed <= EMPTY:
            one.borrowed = one.cleared = owed = 0.0
            one.since = step
        then = step - np.int64(one.window)
        old = ledger[at, then % ledger.shape[1]] - one.cleared if owed and then >= one.since else 0.0
        one.due = (owed if is_last else min(max(max(old, owed - energy), 0.0), owed)) / hours
        one.repay = max(min(one.payback_power * levels[one.payback_column], owed / hours) - one.due, 0.0)
        one.defer = max(min(one.power * levels[one.power_column], (energy - owed) / hours + one.due), 0.0)
        one.defer *= one.window > 0 and not (is_last or out[one.switch])
        one.deferred = one.repaid = 0.0


@inlined
def close_step(fleet: Fleet, step: int, lost: float) -> bool:
    """Books what each did in a step in which so many MW were lost. Gives whether the fleet is then at rest."""
    stores, flexibles, hours, counted = fleet.stores, fleet.flexibles, fleet.hours, fleet.hours * fleet.weights[step]
    for at in range(len(stores)):
        store = stores[at]
        if store.kept or store.given or store.taken:
            gain = (store.kept - store.passed + store.taken) * store.charging - store.given / store.discharging
            charge = store.charge + gain * hours
            store.charge = 0.0 if charge < EMPTY else store.full if store.full - charge <= EMPTY else charge
            store.delivered += (store.passed + store.given) * counted
        if store.unfilled:
            more = (
                min(min(store.most - store.given, lost), store.unfilled * store.discharging / hours) * store.is_needed
            )
            store.saved, lost = store.saved + more * counted, lost - more
            store.unfilled = max(min(store.unfilled - more * hours / store.discharging, store.full - store.charge), 0.0)
    for at in range(len(flexibles)):
        one = flexibles[at]
        one.borrowed += one.deferred * hours
        one.delivered += one.deferred * counted
        one.cleared = min(one.cleared + (one.due + one.repaid) * hours, one.borrowed)
        fleet.ledger[at, step % fleet.ledger.shape[1]] = one.borrowed
    return are_resting(stores) and not is_owing(flexibles)


@kernel
def open_steps(
    fleet: Fleet, stores: Records, flexibles: Records, ledger: Floats, rows: Ints, steps: Ints, out: Flags
) -> None:
    """For the passes `rows` [pass] of `stores`, `flexibles` and `ledger`, which have a first axis for every pass.

    They are at these `steps` [pass], with these `out` [pass, switch].
    """
    for at in range(len(rows)):
        own = Fleet(stores[rows[at]], flexibles[rows[at]], ledger[rows[at]], *fleet[3:])
        if steps[at] == 0 or fleet.ends[steps[at] - 1]:
            restart(own, steps[at])
        open_stores(own, out[at], steps[at])
        open_flexibles(own, out[at], steps[at])


@kernel
def close_steps(
    fleet: Fleet, stores: Records, flexibles: Records, ledger: Floats, rows: Ints, steps: Ints, lost: Floats
) -> Flags:
    """After `open_steps`, with the MW `lost` [pass]. Gives which are at rest [pass]."""
    resting = np.empty(len(rows), np.bool_)
    for at in range(len(rows)):
        own = Fleet(stores[rows[at]], flexibles[rows[at]], ledger[rows[at]], *fleet[3:])
        resting[at] = close_step(own, steps[at], lost[at])
    return resting
