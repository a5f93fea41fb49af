"""Storage and flexible load, as the arrays of records that `kernels.stores` works on."""

from typing import Any

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.jit import Records, records
from reldsl.engines.kernels.stores import EMPTY, Fleet
from reldsl.engines.sequential.capabilities import drifts
from reldsl.model.components import Storage
from reldsl.model.system import System
from reldsl.model.timeline import Timeline
from reldsl.model.tolerances import WHOLE_NOISE

# On a network, more stores than this share ranks, and those of one rank share in proportion.
MOST_RANKS = 8
# Each limit, with the fields for its size and for its column of the shapes.
_OF_STORAGE = {
    "power": ("power", "power_column"),
    "energy": ("energy", "energy_column"),
    "charge_power": ("charge_power", "charge_column"),
    "export_limit": ("exports", "export_column"),
    "import_limit": ("imports", "import_column"),
}
_OF_FLEXIBLES = {name: _OF_STORAGE[name] for name in ("power", "energy")} | {
    "payback_power": ("payback_power", "payback_column")
}


def _limits(timeline: Timeline, parts: tuple[Any, ...], fields: dict[str, tuple[str, str]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, (size, column) in fields.items():
        both = np.array([timeline.limit(part, name) for part in parts]).reshape(-1, 2)
        found |= {size: both[:, 0], column: both[:, 1].astype(np.int64)}
    return found


def _through_time(timeline: Timeline, store: Storage, name: str) -> Floats:
    """One of its limits [step]."""
    size, column = timeline.limit(store, name)
    return size * timeline.shapes[:, column]


def upkeep_of(timeline: Timeline, store: Storage) -> float:
    """The MW that keep it full in spite of self-discharge. Infinite if it cannot stay full, or its size changes.

    A step is safe only if the system can give that too.
    """
    if drifts(store) or store.outage.unavailability == 1 or not (store.self_discharge or store.follows):
        return 0.0
    hours = float(timeline.clock.durations[0])
    upkeep = store.energy * (1 - (1 - store.self_discharge) ** hours) / store.efficiencies[0] / hours
    least = min(_through_time(timeline, store, name).min() for name in ("charge_power", "import_limit"))
    return upkeep if upkeep <= least and not timeline.limit(store, "energy")[1] else np.inf


def _courses(timeline: Timeline, stores: list[Storage]) -> Floats:
    """As `Fleet` has them [store, 1 + step, MWh gained so far and most held]."""
    courses, hours = np.zeros((len(stores), len(timeline.shapes) + 1, 2)), timeline.clock.durations[0]
    for course, store in zip(courses, stores, strict=True):
        inflow = timeline.shapes[:, timeline.column_of[store.inflow]] if store.inflow else 0.0
        stored = np.minimum(inflow, _through_time(timeline, store, "charge_power"))
        course[1:, 0] = np.cumsum(stored * store.efficiencies[0] * hours)
        course[:-1, 1] = _through_time(timeline, store, "energy")
    return courses


def _storage(system: System, timeline: Timeline, node: Ints, switch: Ints, is_there: Flags, ranks: int) -> Records:
    """A store is `full` at its energy of the moment, and would hold `unfilled` more if it had not started empty.

    Of a step's inflow it would store what is `kept`, of which it could give what is `passable`; the grid may have the
    `surplus`. It could `give` so much from its charge, or at `most` if it had more, and `take` so much from the grid.
    What it did is `passed`, `given` and `taken`. It rests while it lacks no more than `rests_within`. What it could
    do was last worked out for the charge that it was `opened_with`. The arrays are [storage].
    """
    stores, count, hours = system.storages, len(system.storages), float(timeline.clock.durations[0])
    upkeep, is_drifting = (
        np.array([upkeep_of(timeline, one) for one in stores]),
        np.array(list(map(drifts, stores)), bool),
    )
    can_work = is_there & ~is_drifting & np.array([bool(one.power or one.inflow) for one in stores], bool)
    varies = np.array([bool(one.follows or one.inflow or one.self_discharge) for one in stores], bool)
    efficiencies = np.array([one.efficiencies for one in stores]).reshape(-1, 2)
    states = "charge full unfilled lasts kept passable surplus give most take passed given taken delivered saved"
    return records(
        count,
        **dict.fromkeys(states.split(), 0.0),
        **_limits(timeline, stores, _OF_STORAGE),
        charging=efficiencies[:, 0],
        discharging=efficiencies[:, 1],
        keep=np.array([1 - one.self_discharge for one in stores], float) ** hours,
        initial=np.array([one.initial for one in stores], float),
        inflow=np.array([one.inflow is not None for one in stores], float),
        upkeep=np.where(can_work & np.isfinite(upkeep), upkeep, 0.0),
        rests_within=np.where(can_work, np.where(np.isfinite(upkeep), EMPTY, -np.inf), np.inf),
        inflow_column=np.array([timeline.column_of[one.inflow] if one.inflow else 0 for one in stores], np.int64),
        node=node,
        switch=switch,
        holder=np.arange(count),
        tier=np.arange(count) * ranks // max(count, 1),
        course=np.cumsum(is_drifting) - is_drifting,
        since=0,
        opened_with=np.nan,
        varies=varies,
        drifts=is_drifting & varies,
        can_work=can_work,
        is_out=False,
        is_needed=True,
    )


def _flexibles(system: System, timeline: Timeline, node: Ints, switch: Ints) -> Records:
    """Each could `defer` and `repay` so many MW, beside those `due`; what it did is `deferred` and `repaid`.

    The arrays are [flexible load].
    """
    flexibles, hours, steps = system.flexibles, float(timeline.clock.durations[0]), len(timeline.shapes)
    # On a copper plate, a flexible load may be at no bus, and so may the load.
    nowhere, has_buses = len(timeline.size), len(timeline.size) == len(system.buses)
    at = [system.bus_position[one.bus] if one.bus is not None and has_buses else nowhere for one in flexibles]
    return records(
        len(flexibles),
        **dict.fromkeys(("borrowed", "cleared", "due", "defer", "repay", "deferred", "repaid", "delivered"), 0.0),
        **_limits(timeline, flexibles, _OF_FLEXIBLES),
        node=node,
        place=np.array(at, dtype=np.int64),
        switch=switch,
        bus_switch=switch + len(flexibles),
        window=np.array([min(int(one.payback / hours + WHOLE_NOISE), steps) for one in flexibles], np.int64),
        since=0,
        rollover=np.array([one.rollover for one in flexibles], bool),
    )


def fleet_of(
    system: System, timeline: Timeline, shapes: Floats, node: Ints, switch: Ints, is_there: Flags, with_network: bool
) -> Fleet:
    """`shapes` is [step, shape]. The `node`, the `switch` and whether each is ever in service are [store]."""
    count, clock = len(system.storages), timeline.clock
    ranks = min(count, MOST_RANKS) if with_network else count
    stores = _storage(system, timeline, node[:count], switch[:count], is_there[:count], ranks)
    flexibles = _flexibles(system, timeline, node[count:], switch[count:])
    ends = np.zeros(len(shapes), dtype=bool)
    ends[clock.year_starts - 1 if clock.has_weather_years and not system.carry_over else -1] = True
    ledger = np.zeros((len(flexibles), flexibles["window"].max(initial=0) + 1))
    watched = np.flatnonzero(stores["drifts"] | (stores["upkeep"] > 0))
    courses = _courses(timeline, list(filter(drifts, system.storages)))
    return Fleet(
        stores,
        flexibles,
        ledger,
        courses,
        watched,
        ends,
        np.ascontiguousarray(shapes),
        clock.weights,
        float(clock.durations[0]),
    )
