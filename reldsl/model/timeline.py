"""Load and capacity through the period: every profile applied, on one clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, cached_rows, distinct_rows, sums_by
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.model.clock import Clock, common_clock
from reldsl.model.components import Area, Bus, Component, Farm, Interface, Profile, Unit, limit_of
from reldsl.model.system import System
from reldsl.model.tolerances import RELATIVE_NOISE

# Billinton and Allan's seven-step normal distribution: standard deviations from the forecast, and probabilities.
FORECAST_STEPS = (-3, -2, -1, 0, 1, 2, 3)
FORECAST_CHANCES = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)


class Forecast(NamedTuple):
    """Factors on the load [forecast], and their probabilities [forecast]."""

    factors: Floats
    chances: Floats


class Seasons(NamedTuple):
    """The steps in which every outage profile has the same level form a season. `of_step` is [step].

    Each has a `step` [season] that shows it, and its `share` [season] of the period.
    """

    of_step: Ints
    step: Ints
    share: Floats


def _along_steps(extreme: np.ufunc, shapes: Floats) -> Floats:
    """From [step, shape] to [shape]. NumPy is slow along the first axis of a narrow array."""
    return np.array([extreme.reduce(shape) for shape in shapes.T] if shapes.shape[1] < 8 else extreme.reduce(shapes))


@dataclass(frozen=True, eq=False)
class Timeline:
    """`shapes` is [step, shape], with a shape for each profile in use; shape 0 is all ones.

    `size`, `column` and `steady` are [place].

    A place is a bus, in the order of `System.buses`. Load that is on no bus makes one more place, the last. A place's
    load is `size * shapes[:, column] * forecast error + steady`. Where that is negative the place injects power, which
    can be spilled.

    `nominal_peak` is the MW that `demand: peak` states, or would have to state to change nothing.
    `corrected_since_release` says that release 0.1.0 made other loads or planned outages of the same system.
    """

    clock: Clock
    shapes: Floats
    column_of: dict[Profile, int]
    size: Floats
    column: Ints
    steady: Floats
    uncertainty: float
    load_notes: tuple[str, ...]
    nominal_peak: float = 0.0
    maintenance_notes: tuple[str, ...] = ()
    outage_columns: tuple[int, ...] = ()
    corrected_since_release: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        """For figures that refer to the period."""
        years, notes = self.clock.years, self.load_notes + self.maintenance_notes
        if years is None:
            return *notes, f"The period is {self.clock.hours:g} h, not whole years, so figures are per period."
        mean = "weighted mean" if self.clock.year_weights else "mean"
        return notes + (f"Figures are the {mean} of {years} years.",) * (years > 1)

    @cached_property
    def forecast(self) -> Forecast:
        if not self.uncertainty:
            return Forecast(np.ones(1), np.ones(1))
        return Forecast(1 + self.uncertainty * np.array(FORECAST_STEPS), np.array(FORECAST_CHANCES))

    def loads(self, steps: Ints, factors: Floats | float = 1.0) -> Floats:
        """MW [row, place] at these time steps and forecast factors [row]."""
        varying = (self.shapes[steps] * np.reshape(factors, (-1, 1)))[:, self.column]
        loads: Floats = varying * self.size + self.steady
        return loads

    def total(self, places: Flags | Ints | None = None) -> Floats:
        """MW [step] of these places together, given as a mask [place] or by number. Default: all, net of injections."""
        return self._whole if places is None else self._total_of(places)

    @cached_property
    def _whole(self) -> Floats:
        """MW [step] of all places."""
        whole = self._total_of(np.arange(len(self.size)))
        whole.flags.writeable = False
        return whole

    def _total_of(self, chosen: Flags | Ints) -> Floats:
        """MW [step] of these places [place]."""
        sizes = sums_by(self.column[chosen], self.size[chosen], self.shapes.shape[1])
        total = np.zeros(len(self.shapes))
        for part in cached_rows(self.shapes):
            for column in np.flatnonzero(sizes).tolist():
                total[part] += self.shapes[part, column] * sizes[column]
        total += self.steady[chosen].sum()
        return total

    @cached_property
    def total_varying(self) -> Floats:
        """The MW [step] of the total load that the forecast error multiplies."""
        return self.total() - float(self.steady.sum())

    @cached_property
    def highest(self) -> Floats:
        """The peak [shape]."""
        return _along_steps(np.maximum, self.shapes)

    @cached_property
    def load_points(self) -> Flags:
        """Which places [place] ever draw load."""
        points: Flags = self.peaks + self.steady > 0
        return points

    @cached_property
    def lowest(self) -> Floats:
        """The least level [shape]."""
        return _along_steps(np.minimum, self.shapes)

    @cached_property
    def peaks(self) -> Floats:
        """MW [place] of load that follows a shape, where the shape is at its peak or, times an injection, below 0."""
        at_peak, at_least = self.size * self.highest[self.column], self.size * self.lowest[self.column]
        return np.where(self.lowest[self.column] < 0, np.maximum(at_peak, at_least), at_peak)

    @cached_property
    def exports(self) -> dict[int, Floats]:
        """MW [forecast, step] that each load point gives while its net load is negative, if its profile ever is."""
        places = np.flatnonzero(self.load_points & (self.lowest[self.column] < 0)).tolist()
        varying = {
            at: np.outer(self.forecast.factors, self.shapes[:, self.column[at]] * self.size[at]) for at in places
        }
        return {at: np.maximum(-load - self.steady[at], 0.0) for at, load in varying.items()}

    @cached_property
    def exported(self) -> Floats:
        """MWh [place] a period, at the forecast itself. It is not taken off the energy that is demanded."""
        energy = np.zeros(len(self.size))
        for place, power in self.exports.items():
            energy[place] = power[len(power) // 2] @ self.clock.mean_hours
        return energy

    @cached_property
    def peak(self) -> float:
        return float(self.total(self.load_points).max())

    def supply(self, source: Unit | Farm) -> tuple[float, int]:
        """A size and a column of `shapes`: their product is a unit's full output, or a farm's share of its own."""
        if isinstance(source, Farm):
            profile = source.resource.profile if source.resource else None
            return 1.0, self.column_of[profile] if profile else 0
        if source.profile is None:
            return source.capacity, 0
        size = source.series_factor if source.profile.measure == "power" else source.capacity
        return size, self.column_of[source.profile]

    def limit(self, part: Component | Interface, name: str) -> tuple[float, int]:
        """A size and a column of `shapes`, whose product is this limit."""
        most, profile = limit_of(part, name)
        return (most / profile.peak, self.column_of[profile]) if profile and most else (most, 0)

    @cached_property
    def seasons(self) -> Seasons:
        step, of_step = distinct_rows(self.shapes[:, [0, *self.outage_columns]])
        return Seasons(of_step, step, sums_by(of_step, self.clock.mean_hours) / self.clock.mean_hours.sum())

    def describe(self) -> str:
        clock = self.clock
        if clock.step is not None:
            text = f"{len(clock.durations):,} steps of {clock.step:g} h"
        else:
            text = f"duration curve of {len(clock.durations)} steps" if clock.is_curve else "constant"
        spread = f", uncertainty {self.uncertainty:.4g}" if self.uncertainty else ""
        return f"{text}, peak {self.peak:.6g} MW{spread}"


def _area_profiles(system: System) -> dict[str, Area]:
    """The area whose profile each bus follows. Of nested areas the smallest is the nearest."""
    nearest: dict[str, Area] = {}
    members = {area.name: set(area.buses) for area in system.areas if area.profile}
    for area in sorted((area for area in system.areas if area.profile), key=lambda area: len(area.buses)):
        for name in area.buses:
            inner = nearest.setdefault(name, area)
            bus = system.buses[system.bus_position[name]]
            undecided = inner.profile is not area.profile and bus.load and bus.profile is None
            if undecided and not members[inner.name] < members[area.name]:
                reason = f"bus {name} is in areas {inner.name} and {area.name}, which have different profiles"
                raise Refusal(reason, "give the bus a profile of its own")
    return nearest


def _in_megawatts(profile: Profile | None) -> bool:
    return profile is not None and profile.measure == "power"


def _shared_out(buses: list[Bus], owner: str) -> dict[str, float]:
    """Each bus's factor on a profile in MW. `scale` changes a bus's load without changing the others' shares."""
    weights = {bus.name: bus.load / bus.series_factor if bus.series_factor else bus.load for bus in buses}
    total = sum(weights.values())
    if total <= 0 and any(bus.series_factor for bus in buses):
        raise Refusal(f"the profile of {owner} is in MW, but none of its buses has a load to share it by")
    return {bus.name: bus.load / total if total > 0 and bus.series_factor else 0.0 for bus in buses}


def _load_sizes(system: System) -> list[tuple[float, Profile | None]]:
    """The size and the profile of each place, before `demand: peak` is applied."""
    demand, nearest = system.demand, _area_profiles(system)
    sized: dict[str, tuple[float, Profile | None]] = {}
    by_area: dict[str | None, list[Bus]] = {}
    for bus in system.buses:
        if bus.profile:
            sized[bus.name] = (bus.series_factor if bus.profile.measure == "power" else bus.load), bus.profile
        else:
            by_area.setdefault(nearest[bus.name].name if bus.name in nearest else None, []).append(bus)
    for area_name, buses in by_area.items():
        area = None if area_name is None else system.area(area_name)
        profile = area.profile if area else demand.profile
        if _in_megawatts(profile) and (area or any(bus.load for bus in buses)):
            shares = _shared_out(buses, f"area {area.name}" if area else "the demand")
            sized |= {name: (share, profile) for name, share in shares.items()}
        else:
            sized |= {bus.name: (bus.load, profile if bus.load else None) for bus in buses}
    places = [sized[bus.name] for bus in system.buses]
    if not any(bus.load for bus in system.buses):
        has_series = any(_in_megawatts(profile) for _, profile in places)
        if _in_megawatts(demand.profile) or (demand.peak is not None and not has_series):
            places.append((1.0, demand.profile))
    return places


def _profile_notes(system: System, places: list[tuple[float, Profile | None]]) -> Iterator[str]:
    """On load profiles that do not go where they seem to."""
    demand, followed = system.demand, {profile for size, profile in places if size}
    if demand.profile and len(places) > len(system.buses) and any(size for size, _ in places[:-1]):
        yield (
            f"No bus has a `load` to share the demand's profile {demand.profile.name} by, so it is load on no bus, "
            "on top of the buses' own profiles."
        )
    owners = {"the demand": demand.profile} | {f"area {area.name}": area.profile for area in system.areas}
    for owner, profile in owners.items():
        if profile and profile not in followed:
            yield f"Profile {profile.name} of {owner} is not used: no bus that has a load is left to follow it."


def _maintenance_notes(system: System, clock: Clock) -> Iterator[str]:
    if clock.step and clock.divisions > 1:
        yield f"Steps of {clock.step * clock.divisions:g} h are divided into {clock.step:g} h, to follow maintenance."
    if clock.years is None:
        planned = ((unit.name, outage) for unit in system.units for outage in unit.maintenance)
        if missed := {name: None for name, outage in planned if not len(clock.planned_outages((outage,)))}:
            yield f"Maintenance of {some_of(list(missed))} falls after the end of the period, and has no effect."


@lru_cache(maxsize=1)
def _shared_clock(profiles: tuple[Profile, ...], needs_order: bool, loads: tuple[Profile, ...]) -> Clock:
    """The variants of a model get the same one, and so share their shapes, which may be large."""
    return common_clock(list(profiles), needs_order, list(loads))


@lru_cache(maxsize=1)
def _side_by_side(clock: Clock, profiles: tuple[Profile, ...]) -> Floats:
    """Ones, and then their levels [step, shape]. A few at a time take little memory, and few passes through it."""
    shapes = np.empty((len(clock.durations), 1 + len(profiles)))
    shapes[:, 0] = 1.0
    for first in range(0, len(profiles), 8):
        some = np.array([clock.levels(profile) for profile in profiles[first : first + 8]])
        shapes[:, 1 + first : 9 + first] = some.T
    return shapes


def _with_draws(system: System, timeline: Timeline) -> Timeline:
    """Output is never negative: what a unit draws, as a solar plant does at night, becomes load where it stands."""
    shapes, count = timeline.shapes, len(system.buses)
    below = {profile for profile, column in timeline.column_of.items() if timeline.lowest[column] < 0}
    plants = [plant for plant in system.plants if timeline.supply(plant)[1] in map(timeline.column_of.get, below)]
    if not plants:
        return timeline
    units, farms = ([plant for plant in plants if isinstance(plant, kind)] for kind in (Unit, Farm))
    notes, draws = [], dict[int, Floats]()
    if units:
        names = some_of([unit.name for unit in units])
        notes.append(f"Where the output of {names} is negative, it is load, whether or not the unit is in service.")
    if farms:
        notes.append(f"Where the resource of {some_of([farm.name for farm in farms])} is negative, it is taken as 0.")
    for unit in units:
        size, column = timeline.supply(unit)
        # Where the rest of the load is on no bus, so is this.
        place = system.bus_position[unit.bus] if unit.bus and len(timeline.size) == count else count
        draws[place] = draws.get(place, 0.0) + size * np.maximum(-shapes[:, column], 0.0)
    more = (0, int(count in draws and len(timeline.size) == count))
    sizes, columns, steady = np.pad(timeline.size, more), np.pad(timeline.column, more), np.pad(timeline.steady, more)
    series, column_of = list(shapes.T), dict(timeline.column_of)
    for profile in sorted(below, key=timeline.column_of.__getitem__):
        column_of[profile] = len(series)
        series.append(np.maximum(series[timeline.column_of[profile]], 0.0))
    for place, draw in draws.items():
        series.append(sizes[place] * series[columns[place]] + draw)
        sizes[place], columns[place] = 1.0, len(series) - 1
    changed = replace(timeline, shapes=np.column_stack(series), column_of=column_of, size=sizes, column=columns)
    return replace(changed, steady=steady, load_notes=(*timeline.load_notes, *notes))


@lru_cache(maxsize=4)
def timeline_of(system: System, needs_order: bool = False) -> Timeline:
    """`needs_order` turns a constant load into a year of hourly steps."""
    places = _load_sizes(system)
    used = [profile for _, profile in places] + [unit.profile for unit in system.units]
    used += [farm.resource.profile for farm in system.farms if farm.resource]
    used += [*system.outage_profiles, *(store.inflow for store in system.storages)]
    used += [profile for part in (*system.limited, *system.stores) for _, profile in part.follows]
    profiles = sorted({profile for profile in used if profile}, key=lambda profile: profile.name)
    if needs_order and any(not (profile.dates and profile.dates.every) for profile in profiles):
        return timeline_of(system)
    maintained = any(unit.maintenance for unit in system.units)
    followed = {profile for _, profile in places}
    loads = [profile for profile in (system.demand.profile, *profiles) if profile and profile in followed]
    clock = _shared_clock(tuple(profiles), maintained or needs_order, tuple(loads)).divided_for(system.units)
    shapes = _side_by_side(clock, tuple(profiles))
    clock = clock.weighted(system.year_weights) if system.year_weights else clock
    column_of = {profile: column for column, profile in enumerate(profiles, 1)}

    size = np.array([size for size, _ in places], dtype=float) * system.demand.series_factor
    column = np.array([column_of[profile] if profile else 0 for _, profile in places], dtype=np.int64)
    notes = [*dict.fromkeys(note for profile in profiles for note in profile.notes), *clock.notes]
    notes += _profile_notes(system, places)
    has_series = any(_in_megawatts(profile) for _, profile in places)
    peak = float((shapes @ sums_by(column, size, shapes.shape[1])).max() if has_series else size.sum())
    corrected = clock.divisions > 1 or (len(places) > len(system.buses) and any(p for _, p in places[:-1]))
    if system.demand.peak is not None:
        if system.demand.peak and peak <= RELATIVE_NOISE * np.abs(size).sum():
            reason = f"the loads add up to {peak:.6g} MW, so they cannot be scaled to the demand's peak"
            raise Refusal(reason, "leave out `peak` and use `scale buses`, or declare injections as units")
        if has_series:
            notes.append(f"Load profiles in MW are scaled from a peak of {peak:.6g} MW to the demand's peak.")
        if (size < 0).any():
            notes.append("The demand's peak is net of injections (negative loads), which are scaled with the rest.")
            corrected = True
        size *= system.demand.peak / peak if peak > 0 else 0.0
        peak = system.demand.peak
    steady = np.zeros(len(places))
    steady[: len(system.buses)] = [bus.shunt for bus in system.buses]
    if system.demand.added and (peaks := np.maximum(size, 0) * shapes.max(axis=0)[column]).any():
        steady += system.demand.added * peaks / peaks.sum()
    curves = [profile.name for profile in profiles if profile.durations is not None]
    if len(curves) > 1:
        notes.append(f"The duration curves {some_of(curves)} are taken to coincide in the order written.")
    timeline = Timeline(
        clock,
        shapes,
        column_of,
        size,
        column,
        steady,
        system.demand.uncertainty,
        tuple(notes),
        nominal_peak=peak,
        maintenance_notes=tuple(_maintenance_notes(system, clock)),
        corrected_since_release=corrected,
        outage_columns=tuple(sorted(column_of[profile] for profile in system.outage_profiles)),
    )
    return _with_draws(system, timeline) if any(profile.levels.min() < 0 for profile in profiles) else timeline
