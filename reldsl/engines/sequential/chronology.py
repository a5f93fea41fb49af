"""What only a chronology gives: when load is lost, the events, and what the stores do."""

from itertools import pairwise

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, row_sums_by, sums_by
from reldsl.base.names import some_of
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.core.figures import add_estimates
from reldsl.engines.core.scope import Scope
from reldsl.engines.core.totals import mean_with_error
from reldsl.engines.core.weather_years import years_table
from reldsl.engines.execution.batches import Tally
from reldsl.engines.sequential.simulator import Losses, Simulator
from reldsl.engines.sequential.spread import Spread
from reldsl.model.clock import Clock
from reldsl.model.dates import MONTHS, time_text
from reldsl.model.results import Table
from reldsl.model.system import System
from reldsl.model.tolerances import WHOLE_NOISE

# Events are counted by the first of these lengths, in hours, that they do not exceed.
EVENT_HOURS = (1, 2, 4, 8, 12, 24, 48, 168, np.inf)
_CELLS = 12 * 24
_PERCENTILES = (*range(5, 100, 5), 96, 97, 98, 99, 99.5, 99.9)
_WORST_EVENTS, _BUSES_NAMED = 10, 4
# The columns of a worst event. The places of the buses that lose most follow, filled up with -1.
_ENERGY, _PASS, _START, _STEPS, _DEPTH, _BUS_COUNT, _BUSES = range(7)
# The share of the energy lost that a full start may save without a note.
_SAVED_QUIETLY = 0.02


def worst_of(*parts: Floats) -> Floats:
    """The worst [event, column] of several such arrays; of equals, the earliest."""
    whole = np.vstack(parts)
    return whole[np.lexsort((whole[:, _START], whole[:, _PASS], -whole[:, _ENERGY]))[:_WORST_EVENTS]]


def _worst(simulator: Simulator, scope: Scope, times: Ints, shed: Floats, firsts: Ints, passes: Ints) -> Floats:
    """Events [event, column], from the `times` [loss], the MW `shed` [loss, place] and their `firsts` [event]."""
    (of_pass, step), ends = np.divmod(times[firsts], simulator.stride), np.append(firsts[1:], len(times))
    energy = np.add.reduceat(shed[:, 0], firsts) * simulator.step * (simulator.timeline.clock.weights[step] > 0)
    buses = np.flatnonzero([place is not None and place.kind == "bus" for place in scope.places])
    chosen = np.argsort(-energy, kind="stable")[: min(_WORST_EVENTS, np.count_nonzero(energy))]
    found = np.full((len(chosen), _BUSES + _BUSES_NAMED), -1.0)
    for row, at in zip(found, chosen.tolist(), strict=True):
        own = shed[firsts[at] : ends[at]]
        lost = own[:, buses].sum(axis=0)
        hit = buses[np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]]
        cells = energy[at], passes[of_pass[at]], step[at], len(own), own[:, 0].max(), len(hit), *hit[:_BUSES_NAMED]
        row[: len(cells)] = cells
    return found


def chronology(simulator: Simulator, scope: Scope, losses: Losses, begins: Flags, passes: Ints) -> Tally:
    """For the first place, as sums over these passes [pass]. `begins` [loss] marks the start of each event.

    - `by time` [group, month, hour, hours and MWh], and `events` [group, length, count and MWh], for a period.
    - `by year` [group, year, hours and MWh], and the `year passes` [group] that it counts.
    - MWh `delivered` [group, store], and `saved` [store] by a full start, for a period.
    - `worst` [event, column], which is no sum.
    """
    clock, hit = simulator.timeline.clock, losses.values["lole"][:, 0] > 0
    times, shed, firsts = losses.times[hit], losses.values["eens"][hit], np.flatnonzero(begins[hit])
    of_pass, step = np.divmod(times, simulator.stride)
    group, weights = passes[of_pass] % GROUPS, clock.weights[step] / clock.periods
    risk = np.column_stack([np.ones(len(step)), shed[:, 0]]) * simulator.step
    cell = group * _CELLS + clock.calendar.month[step] * 24 + clock.calendar.hour[step]
    event = np.cumsum(begins[hit]).astype(np.int64) - 1
    lengths = np.searchsorted(EVENT_HOURS, np.bincount(event) * simulator.step - WHOLE_NOISE)
    events = np.zeros((GROUPS, len(EVENT_HOURS), 2))
    np.add.at(
        events, (group[firsts], lengths), np.column_stack([weights[firsts], sums_by(event, risk[:, 1] * weights)])
    )

    def added(labels: Ints, values: Floats, count: int) -> Floats:
        """Sums [group, label, hours and MWh] of values [loss, hours and MWh]."""
        return np.stack([sums_by(labels, part, GROUPS * count) for part in values.T], axis=1).reshape(GROUPS, -1, 2)

    return {
        "by time": added(cell, risk * weights[:, None], _CELLS).reshape(GROUPS, 12, 24, 2),
        "events": events,
        "by year": added(group * clock.periods + clock.calendar.year[step], risk, clock.periods),
        "year passes": np.bincount(passes % GROUPS, minlength=GROUPS),
        "delivered": row_sums_by(passes % GROUPS, losses.delivered, GROUPS) / clock.periods,
        "saved": losses.saved.sum(axis=0) / clock.periods,
        "worst": _worst(simulator, scope, times, shed, firsts, passes),
    }


def _start_text(clock: Clock, step: int) -> str:
    if clock.local and any(profile.dates and profile.dates.has_year for profile in clock.positions):
        return time_text(int(clock.local.times[step]))
    year = clock.calendar.year[step]
    if clock.local:
        return time_text(int(clock.local.times[step]))[len("0000-") :]
    # A step may be longer than a year, so that some years have none.
    first = np.searchsorted(clock.calendar.year, year)
    day, minute = divmod(round((step - first) * clock.durations[0] * 60), 24 * 60)
    return f"year {year + 1}, " * (clock.periods > 1) + f"day {day + 1}, {minute // 60:02}:{minute % 60:02}"


def _worst_table(scope: Scope, worst: Floats) -> Table:
    """From events [event, column]."""
    clock, whole = scope.timeline.clock, worst.astype(np.int64)
    table = Table.named([str(rank) for rank in range(1, len(worst) + 1)])
    table.add("start", [_start_text(clock, step) for step in whole[:, _START].tolist()])
    table.add("length", worst[:, _STEPS] * clock.durations[0], "h")
    table.add("depth", worst[:, _DEPTH], "MW")
    table.add("energy", worst[:, _ENERGY], "MWh")
    table.add("pass", whole[:, _PASS] + 1)
    if len(scope.places) > 1:
        names = [place.name if place else "" for place in scope.places]
        lists = [[names[at] for at in row[_BUSES:] if at >= 0] for row in whole.tolist()]
        more = [f" and {count - _BUSES_NAMED} more" * (count > _BUSES_NAMED) for count in whole[:, _BUS_COUNT].tolist()]
        table.add("buses", [", ".join(named) + rest for named, rest in zip(lists, more, strict=True)])
    return table


def empty_start_notes(system: System, tally: Tally, energy: float) -> list[str]:
    """`energy` is the system's `eens`."""
    saved = tally["saved 0"] / tally["year passes 0"].sum() if "saved 0" in tally else np.zeros(0)
    if not saved.sum() > _SAVED_QUIETLY * energy > 0:
        return []
    names = [system.stores[at].name for at in np.argsort(-saved, kind="stable")[: np.count_nonzero(saved)]]
    return [
        f"The empty start of {some_of(names, 3)} matters: a full one would save about"
        f" {min(saved.sum() / energy, 1):.0%} of eens. Give storage the `initial` charge that it would have."
    ]


def chronology_tables(scope: Scope, tally: Tally, spread: Spread, period: str) -> dict[str, Table]:
    """`period` is `yr` or `period`, for the units."""
    passes, tables = tally["passes 0"], {}
    system, clock = scope.system, scope.timeline.clock
    count, energy = np.moveaxis(mean_with_error(tally["events 0"], passes), -1, 0)
    shown = np.flatnonzero(count[0])
    names = [f"{low} to {high} h" if high < np.inf else f"over {low} h" for low, high in pairwise((0, *EVENT_HOURS))]
    tables["events"] = table = Table.named([names[at] for at in shown])
    add_estimates(table, "lolf", count[:, shown], f"/{period}")
    add_estimates(table, "eens", energy[:, shown], f"MWh/{period}")

    # A checkpoint of release 0.1.0 lacks these for the passes that it holds.
    if "worst" in tally and np.array_equal(tally["year passes 0"], passes):
        tables["worst_events"] = _worst_table(scope, tally["worst"])
    if clock.has_weather_years and "by year 0" in tally:
        tables["years"] = years_table(clock, mean_with_error(tally["by year 0"], tally["year passes 0"]))

    if system.stores:
        tables["stores"] = table = Table.named([part.name for part in system.stores])
        table.add("kind", [part.kind for part in system.stores])
        add_estimates(table, "delivered", mean_with_error(tally["delivered 0"], passes), f"MWh/{period}")

    hours, energy = np.moveaxis(mean_with_error(tally["by time 0"], passes), -1, 0)
    tables["months"] = table = Table.named(MONTHS)
    add_estimates(table, "lole", hours.sum(axis=2), f"h/{period}")
    add_estimates(table, "eens", energy.sum(axis=2), f"MWh/{period}")
    tables["risk_by_time"] = table = Table.named([f"{month} {hour:02}:00" for month in MONTHS for hour in range(24)])
    table.add("month", np.repeat(np.arange(1, 13), 24))
    table.add("hour", np.tile(np.arange(24), 12))
    add_estimates(table, "lole", hours.reshape(len(hours), -1), f"h/{period}")
    add_estimates(table, "eens", energy.reshape(len(energy), -1), f"MWh/{period}")

    tables["yearly_loss"] = table = Table.named([f"{percent:g}%" for percent in _PERCENTILES])
    table.add("percentile", [float(percent) for percent in _PERCENTILES], "%")
    yearly = np.column_stack([spread.percentile(percent) for percent in _PERCENTILES])
    add_estimates(table, "ens", yearly, f"MWh/{period}")
    return tables
