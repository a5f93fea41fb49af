"""One time base for profiles of different steps, and the period that results refer to."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.model.calendar import Calendar, LocalTimes, undated_calendar
from reldsl.model.components import HOURS_A_YEAR, Profile, Unit, whole_years
from reldsl.model.dates import HOUR, years_of
from reldsl.model.tolerances import DECIMALS, RELATIVE_NOISE

# Hours. A planned outage that starts or ends this near to the start of a step, by rounding, does so with it.
_START_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Clock:
    """Hours [step]. `step` is None for constant load and for duration curves, which have no order in time.

    Each step that the profiles need is cut into `divisions`, so that planned outages start and end between steps.
    With dates, `local` says when each step is, and `positions` has each dated profile's position [undivided step].
    `year_weights` [year] average 1, and are empty if all years count alike.
    """

    durations: Floats
    step: float | None = None
    is_curve: bool = False
    divisions: int = 1
    local: LocalTimes | None = None
    positions: dict[Profile, Ints] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    year_weights: tuple[float, ...] = ()

    @property
    def hours(self) -> float:
        return float(self.durations.sum())

    @property
    def years(self) -> int | None:
        """The number of whole years, each of 8736 to 8784 h; None for any other length."""
        return whole_years(self.hours)

    @property
    def periods(self) -> int:
        """What a sum over the whole clock is divided by."""
        return self.years or 1

    @cached_property
    def weights(self) -> Floats:
        """That of each step's year [step]."""
        return np.array(self.year_weights)[self.calendar.year] if self.year_weights else np.ones(len(self.durations))

    @cached_property
    def mean_hours(self) -> Floats:
        """The hours [step] that each step adds to a figure for one period."""
        return self.durations * self.weights / self.periods

    @property
    def has_weather_years(self) -> bool:
        return self.periods > 1 and self.step is not None and len(self.durations) >= self.periods

    @cached_property
    def year_starts(self) -> Ints:
        """The first step [year] of each."""
        return np.flatnonzero(np.diff(self.calendar.year, prepend=-1))

    @property
    def year_names(self) -> list[str]:
        """The calendar year in which each starts; or 1, 2 and so on, if there are no dates to tell them apart."""
        years = [] if self.local is None else years_of(self.local.times[self.year_starts]).tolist()
        return list(map(str, years if len(set(years)) == self.periods else range(1, self.periods + 1)))

    def weighted(self, weights: tuple[tuple[str, float], ...]) -> "Clock":
        """With these weights for its years, by their names."""
        if not self.has_weather_years:
            raise Refusal("`year_weights` needs profiles that run through two or more whole years")
        names, given = self.year_names, dict(weights)
        hint = f"give a weight to each of {some_of(names, 12)}"
        if unknown := [name for name in given if name not in names]:
            raise Refusal(f"`year_weights` names {some_of(unknown)}, but no year of the period starts then", hint)
        if absent := [name for name in names if name not in given]:
            raise Refusal(f"`year_weights` has no weight for {some_of(absent)}", hint)
        mean = sum(given.values()) / len(names)
        return replace(self, year_weights=tuple(given[name] / mean for name in names))

    @property
    def starts(self) -> Floats:
        """Hours [step] since the period began."""
        return np.cumsum(self.durations) - self.durations

    @cached_property
    def calendar(self) -> Calendar:
        """Only a clock with a `step` has one."""
        if self.local is not None:
            return self.local.calendar(self.periods)
        return undated_calendar(len(self.durations), float(self.durations[0]), self.hours, self.periods)

    @cached_property
    def _undated(self) -> "Clock":
        return replace(self, local=None, positions={})

    def dates_move_supply(self, units: Iterable[Unit]) -> bool:
        """Whether profiles or planned outages fall on other steps than they would with no dates."""
        for profile, positions in self.positions.items():
            plain = np.arange(len(positions)) * len(profile.levels) // len(positions)
            by_calendar = profile.dates and profile.dates.every
            if by_calendar or not math.isclose(profile.hours, self.hours) or not np.array_equal(positions, plain):
                return True
        plans = {unit.maintenance for unit in units if unit.maintenance} if self.local is not None else ()
        return any(not np.array_equal(self.in_service(one), self._undated.in_service(one)) for one in plans)

    @property
    def dates_move_calendar(self) -> bool:
        """Whether any step has another day, month, hour or year than it would with no dates."""
        return self.local is not None and not all(map(np.array_equal, self.calendar, self._undated.calendar))

    def levels(self, profile: Profile) -> Floats:
        """The profile's level [step] on this clock."""
        if profile in self.positions:
            return np.repeat(profile.levels[self.positions[profile]], self.divisions)
        if profile.durations is None:
            return np.repeat(profile.levels, len(self.durations) // len(profile.levels))
        found = np.searchsorted(np.cumsum(profile.durations), self.starts + self.durations / 2)
        return profile.levels[np.minimum(found, len(profile.levels) - 1)]

    @cached_property
    def _new_years(self) -> Floats:
        """Hours [year] from the start of the period to that of each year, from the year before."""
        hours, years = self.hours, self.years
        if self.local is not None and self.step:
            return self.local.new_years(self.step, years is not None)
        year = hours / years if years else HOURS_A_YEAR
        origins = year * np.arange(-1, years or math.ceil(hours / year))
        if years and self.step and (undivided := self.step * self.divisions) <= 24 + _START_NOISE:
            # Leap days make the mean year a fraction of a step longer, which is no reason to divide the steps.
            origins = np.ceil((origins - _START_NOISE) / undivided) * undivided
        return origins.astype(np.float64)

    def planned_outages(self, maintenance: tuple[tuple[float, float], ...]) -> Floats:
        """Hours [outage, start or end] within the period. They recur each year, and run over its end into its start."""
        hours, years, origins = self.hours, self.years, self._new_years
        year = hours / years if years and self.local is None else HOURS_A_YEAR
        if any(length >= year for _, length in maintenance):
            return np.array([[0.0, hours]])
        in_a_year = np.array([(start % year, start % year + length) for start, length in maintenance]).reshape(-1, 2)
        outages = origins[:, None, None] + in_a_year
        if self.local is not None and self.step:
            # A week starts at midnight by the wall clock.
            outages -= self.local.summer_time(origins, in_a_year[:, 0], self.step)[:, :, None]
        outages = np.clip(outages, 0.0, hours).reshape(-1, 2)
        inside: Floats = outages[outages[:, 1] - outages[:, 0] > _START_NOISE]
        return inside

    def in_service(self, maintenance: tuple[tuple[float, float], ...]) -> Flags:
        """False [step] during planned outages."""
        serving = np.ones(len(self.durations), dtype=bool)
        for first, last in np.rint(self.planned_outages(maintenance) / self.durations[0]).astype(np.int64).tolist():
            serving[first:last] = False
        return serving

    def divided_for(self, units: Iterable[Unit]) -> "Clock":
        """With the longest equal steps in which each unit is either on maintenance or not."""
        step, divisions = self.step, 1
        if step is None:
            return self
        most = limits.TIME_STEPS // len(self.durations)
        for maintenance, unit in {unit.maintenance: unit for unit in units if unit.maintenance}.items():
            times = self.planned_outages(maintenance).ravel()
            for time in np.unique(times[times < self.hours] % step).tolist():
                share = Fraction(time / step).limit_denominator(most)
                divisions = math.lcm(divisions, share.denominator)
                if divisions > most or abs(share * step - time) > _START_NOISE:
                    raise Refusal(
                        f"to follow the maintenance of {unit.key}, the steps of {step:g} h would have to be divided "
                        f"into more than {limits.TIME_STEPS:,} in all",
                        f"make planned outages start and last whole hours, or whole steps of {step:g} h",
                        unit.key,
                    )
        if divisions == 1:
            return self
        # Steps of whole days must still fit into days, for `lole_days`.
        if step % 24 == 0 and (by_day := math.lcm(divisions, round(step / 24))) <= most:
            divisions = by_day
        step, count = step / divisions, len(self.durations) * divisions
        local = None if self.local is None else self.local.divided(divisions, step)
        return replace(self, durations=np.full(count, step), step=step, divisions=divisions, local=local)


def common_clock(profiles: list[Profile], needs_order: bool, loads: Sequence[Profile] = ()) -> Clock:
    """`needs_order` asks for hourly steps where nothing else gives a chronology. The dates of `loads` come first."""
    if not profiles:
        return Clock(np.ones(int(HOURS_A_YEAR)), 1.0) if needs_order else Clock(np.array([HOURS_A_YEAR]))
    curves = [profile for profile in profiles if profile.durations is not None]
    series = [profile for profile in profiles if profile.durations is None]
    if curves and (series or needs_order):
        other = f"the time series {series[0].name}" if series else "planned maintenance"
        raise Refusal(
            f"profile {curves[0].name} is a duration curve: it has no order in time, so it cannot go with {other}",
            "give it as `values` or a `file`" + (", or describe the other by `states`" if series else ""),
        )
    if any(profile.dates for profile in series):
        from reldsl.model.alignment import aligned

        count, seconds, local, positions, notes = aligned(series, loads, needs_order)
        step = seconds // count / HOUR
        return Clock(np.full(count, step), step, local=local, positions=positions, notes=tuple(notes))
    first = profiles[0]
    for profile in profiles:
        if not math.isclose(profile.hours, first.hours, rel_tol=RELATIVE_NOISE):
            raise Refusal(
                f"profile {first.name} lasts {first.hours:g} h but profile {profile.name} lasts {profile.hours:g} h",
                "profiles used together must cover the same period",
            )
    if first.hours > limits.YEARS * HOURS_A_YEAR:
        raise Refusal(f"profile {first.name} lasts {first.hours:g} h; the limit is {limits.YEARS:,} years")
    if curves:
        ends = np.concatenate([np.cumsum(curve.durations) for curve in curves if curve.durations is not None])
        return Clock(np.diff(np.unique(np.append(ends.round(DECIMALS), 0.0))), is_curve=True)
    count = math.lcm(*(len(profile.levels) for profile in series))
    if count > limits.TIME_STEPS:
        reason = f"these profiles need {count:,} common time steps; the limit is {limits.TIME_STEPS:,}"
        raise Refusal(reason, "give them steps that divide one another")
    step = float(Fraction(first.step) * len(first.levels) / count)
    return Clock(np.full(count, step), step)
