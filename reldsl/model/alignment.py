"""Lays dated profiles on one period. One of them leads: its steps are the period, and its clock is local time."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Flags, Ints
from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.model.calendar import LocalTimes
from reldsl.model.components import Profile, whole_years
from reldsl.model.dates import (
    COMMON_YEAR,
    DAY,
    HOUR,
    LEAP_YEAR,
    WEEK,
    Dates,
    Run,
    length_text,
    month_numbers,
    month_starts,
    moved_to,
    offset_text,
    on_leap_day,
    year_starts,
    years_of,
)

_LONGEST_YEAR = 366 * DAY


class Alignment(NamedTuple):
    """`steps` in so many `seconds`, and the position [step] in each dated profile at each of them.

    `local` is None where undated profiles set the period.
    """

    steps: int
    seconds: int
    local: LocalTimes | None
    positions: dict[Profile, Ints]
    notes: list[str]


class _Steps:
    """Those that some profiles share. `times`, `offsets` and `lengths` are seconds [step]."""

    def __init__(self, profiles: list[Profile]) -> None:
        first = profiles[0]
        assert first.dates is not None
        self.profiles, self.dates, self.step = profiles, first.dates, round(first.step * HOUR)
        self.name = f"profile{'s' * (len(profiles) > 1)} {some_of([one.name for one in profiles], 3)}"
        self.times, self.offsets = self.dates.steps(len(first.levels), self.step)
        self.lengths = np.full(len(self.times), self.step)
        if self.dates.every == "month":
            self.lengths = month_starts(month_numbers(self.times) + 1) - self.times
        elif self.dates.every == "week":
            # Week 53 is what is left of its year.
            self.lengths = np.minimum(self.lengths, year_starts(years_of(self.times) + 1) - self.times)
        self.seconds = int(self.lengths.sum())
        self.years = whole_years(self.seconds / HOUR)
        self.extent = self.dates.extent(len(self.times), self.step)

    @property
    def grain(self) -> int:
        return DAY if self.dates.every == "month" else int(np.gcd.reduce(self.lengths))

    @cached_property
    def _standard(self) -> tuple[Ints, Ints, Ints]:
        """Positions [step] in time order, with their starts [step] and ends [step] in standard time."""
        starts = self.times - self.offsets + self.offsets.min()
        ends = starts + self.lengths
        if self.dates.every == "week":
            # The last week of a year takes the day or two that are left.
            new_year = year_starts(years_of(starts) + 1)
            ends = np.where(new_year - ends < WEEK, new_year, ends)
        order = np.argsort(starts, kind="stable")
        return order, starts[order], ends[order]

    def at(self, times: Ints) -> Ints:
        """The position at a standard time, or -1 where there is none; elementwise."""
        order, starts, ends = self._standard
        found = np.searchsorted(starts, times, side="right") - 1
        return np.where((found >= 0) & (times < ends[found]), order[found], -1)

    def _in(self, times: Ints, years: Ints) -> Ints:
        """The position at that time of another year, elementwise."""
        if self.dates.every == "week":
            into = np.minimum(times - year_starts(years_of(times)), 364 * DAY + times % DAY)
            return self.at(year_starts(years) + into)
        moved = moved_to(times, years)
        return np.where(on_leap_day(times) & ~on_leap_day(moved), -1, self.at(moved))

    def by_day_of_year(self, times: Ints, wall: Ints) -> Ints:
        """Positions [step] at standard `times` [step], whose `wall` times [step] are those of the period.

        Its years are taken in turn, and whole years begin again when they run out.
        """
        theirs = years_of(wall)
        turn, spill = np.cumsum(np.diff(theirs, prepend=theirs[0]) != 0), years_of(times) - theirs
        own = np.array(list(dict.fromkeys(years_of(self.times).tolist())))
        turn += moved_to(wall[:1], own[:1])[0] < self.times[0] - DAY
        if not self.years:
            return self._in(times, own[0] + turn + spill)
        years = own[turn % min(self.years, len(own))] + spill
        found = self._in(times, years)
        for further in (self.years, -self.years):
            lacking = found < 0
            found[lacking] = self._in(times[lacking], years[lacking] + further)
        return found


class _Period:
    """The steps of the `lead`, cut to `step` seconds. `times` and `offsets` are [step]."""

    def __init__(self, lead: _Steps, step: int) -> None:
        self.lead, self.step, self.notes = lead, step, list[str]()
        parts = lead.lengths // step
        self.own = np.repeat(np.arange(len(parts)), parts)
        within = np.arange(len(self.own)) - (np.cumsum(parts) - parts)[self.own]
        self.times, self.offsets = lead.times[self.own] + within * step, lead.offsets[self.own]

    def _note(self, other: _Steps, text: str) -> None:
        self.notes.append(f"{other.name[0].upper()}{other.name[1:]}: {text}.")

    def _to_standard(self, other: _Steps) -> Ints:
        """What to add [step] to the period's wall time, to have the other's standard time."""
        lead = self.lead
        if other.step >= DAY:
            return np.zeros(len(self.times), dtype=np.int64)
        if lead.dates.has_zone and other.dates.has_zone:
            return np.asarray(other.offsets.min() - self.offsets)
        if lead.dates.has_zone != other.dates.has_zone and lead.step < DAY:
            without, zoned = (other, lead) if lead.dates.has_zone else (lead, other)
            zone = f"that of {zoned.name}, UTC{offset_text(int(zoned.offsets.min()))}"
            self._note(without, f"the times have no zone, so they are taken to be in {zone}; `time_zone` states one")
        # The two clocks agree at the start if they begin together or only the other changes, and else in winter.
        together = moved_to(other.times[:1], years_of(self.times[:1]))[0] == self.times[0]
        if together or not np.ptp(self.offsets):
            at = 0 if together else max(0, int(other.at(self.times[:1])[0]))
            return np.asarray(self.offsets[0] - self.offsets - other.offsets[at] + other.offsets.min())
        return np.asarray(self.offsets.min() - self.offsets)

    def _slip(self, other: _Steps, start: int) -> int:
        """Seconds by which the other's steps begin late, if by less than a step. `start` is the period's."""
        first = other.times[:1] - other.offsets[0] + other.offsets.min()
        late = int((first - moved_to(np.array([start]), years_of(first)))[0])
        if other.dates.every:
            return 0
        if other.seconds != self.lead.seconds or abs(late) >= max(other.step, self.lead.step):
            rest = abs(late) % self.step
            late = (rest if 2 * rest <= self.step else rest - self.step) * (1 if late > 0 else -1)
        if late:
            gap = f"{length_text(abs(late))} {'later' if late > 0 else 'earlier'}"
            self._note(other, f"the steps begin {gap} than those of {self.lead.name}, and are taken to coincide")
        return late

    def _refusal(self, other: _Steps, lacking: Flags, by_day: bool) -> Refusal:
        """`lacking` is [step]."""
        lead, first = self.lead, int(lacking.argmax())
        if on_leap_day(self.times[lacking]).all():
            hint = f"add `leap_day drop` to {lead.name}, or `leap_day fill` to {other.name} to repeat 28 February"
            return Refusal(f"there is a 29 February in {lead.name}, but none in {other.name}", hint)
        when = lead.dates.text(int(self.times[first]), int(self.offsets[first]))
        reason = (
            f"the dates of {other.name}, {other.extent}, do not cover those of {lead.name}, {lead.extent}: they "
            f"do not overlap for {lacking.sum() * self.step / HOUR:,g} h, from {when}"
        )
        hint = "profiles used together must cover the same period"
        if other.years and not by_day:
            hint += f"; or add `timestamps any_year` to {other.name}, to go by the day of the year"
        return Refusal(reason, hint)

    def positions(self, other: _Steps) -> Ints:
        """Its position [step] in the middle of each step."""
        lead, wall = self.lead, self.times + self.step // 2
        if other is lead:
            return self.own
        shift = self._to_standard(other)
        times = wall + shift + self._slip(other, int(self.times[0] + shift[0]))
        both_have_years = lead.dates.has_year and other.dates.has_year
        shared = (other.at(times) >= 0).sum() * self.step
        # A few hours at the turn of the year, which differ by zone, do not make the years the same.
        by_day = not both_have_years or (shared <= DAY and not (other.at(wall) >= 0).any())
        if by_day and other.seconds >= max(lead.seconds, 365 * DAY) + 364 * DAY:
            reason = f"{other.name} ({other.extent}) and {lead.name} ({lead.extent}) have no year in common"
            hint = f"add `timestamps any_year` to {lead.name}, to repeat it in each of those years"
            raise Refusal(reason, hint if lead.dates.has_year else "keep one year of it")

        def look_up(times: Ints) -> Ints:
            """Elementwise."""
            return other.by_day_of_year(times, wall) if by_day else other.at(times)

        found = look_up(times)
        if (found < 0).any():
            # At its ends, and beside a day that is left out, a profile in another zone is a few hours short.
            by_zone, leap_day = (found < 0) & (look_up(wall) >= 0), (found < 0) & on_leap_day(wall)
            leap_day &= bool(other.dates.fills_leap_day or other.dates.every or other.seconds == lead.seconds)
            for neighbour in (-DAY, DAY):
                found = np.where((found < 0) & (by_zone | leap_day), look_up(times + neighbour), found)
            if (found < 0).any():
                raise self._refusal(other, found < 0, by_day)
            if by_zone.any():
                hours = f"{by_zone.sum() * self.step / HOUR:g} h"
                self._note(other, f"another offset from UTC leaves {hours} uncovered, filled from the day beside")
            if leap_day.any() and not other.dates.every:
                self._note(other, "there is no 29 February, so the day before stands in for it")
        if by_day and other.dates.has_year:
            self._note(other, f"{other.extent} is aligned with {lead.name}, {lead.extent}, by day of the year")
        if other.dates.has_zone and lead.dates.has_zone and np.any(other.offsets[found] != self.offsets):
            self._note(other, f"aligned by UTC; its offset is not that of {lead.name}")
        if unused := int(other.seconds - other.lengths[np.unique(found)].sum()):
            self._note(other, f"{unused / HOUR:,g} h are outside the period of {lead.name}, and are not used")
        return found


def _undated_lead(profile: Profile) -> _Steps:
    """It starts on 1 January, as does each of its years."""
    count, years = len(profile.levels), whole_years(profile.hours) or 1
    year = LEAP_YEAR if profile.hours / years == _LONGEST_YEAR / HOUR else COMMON_YEAR
    starts = year_starts(year + 4 * np.arange(years)).tolist()
    runs = tuple(Run(-(-count * at // years), start) for at, start in enumerate(starts))
    return _Steps([Profile(profile.name, profile.levels, step=profile.step, dates=Dates(runs, has_year=False))])


def _lead(groups: list[_Steps], loads: Sequence[Profile]) -> _Steps:
    """The longest dated load, the demand's own first. A load with no year follows several years of weather."""

    def rank(group: _Steps) -> tuple[object, ...]:
        places = [at for at, load in enumerate(loads) if load in group.profiles]
        dates, is_long = group.dates, group.seconds > _LONGEST_YEAR
        first = -min(places, default=0)
        return bool(places) and dates.has_year, is_long, not dates.every, bool(places), group.seconds, first

    return max(groups, key=rank)


def aligned(series: list[Profile], loads: Sequence[Profile], needs_order: bool) -> Alignment:
    """Some of the `series` have dates. The others start with the period, and must be as long."""
    sharing: dict[object, list[Profile]] = {}
    for profile in (profile for profile in series if profile.dates):
        sharing.setdefault((profile.dates, len(profile.levels), profile.step), []).append(profile)
    groups, undated = [_Steps(some) for some in sharing.values()], [one for one in series if not one.dates]
    recur = all(group.dates.every and not group.dates.has_year for group in groups)
    lead = _undated_lead(undated[0]) if undated and recur else _lead(groups, loads)
    for profile in undated:
        if not math.isclose(profile.hours * HOUR, lead.seconds):
            raise Refusal(
                f"profile {lead.profiles[0].name} lasts {lead.seconds / HOUR:g} h but profile {profile.name} lasts "
                f"{profile.hours:g} h",
                "profiles used together must cover the same period",
            )
    steps = [lead.grain, *(DAY if one.dates.every and one is not lead else one.grain for one in groups)]
    # Months and weeks say nothing of the hours, which are then as under a constant load.
    is_hourly = needs_order and not undated and all(group.dates.every for group in groups)
    count = math.lcm(lead.seconds // math.gcd(*steps, HOUR * is_hourly), *(len(one.levels) for one in undated))
    if count > limits.TIME_STEPS or lead.seconds % count:
        reason = (
            f"these profiles need {count:,} common time steps; the limit is {limits.TIME_STEPS:,}, of whole seconds"
        )
        raise Refusal(reason, "give them steps that divide one another")
    period = _Period(lead, lead.seconds // count)
    found = {group: period.positions(group) for group in groups}
    positions = {profile: found[group] for group in groups for profile in group.profiles}
    if lead not in groups:
        return Alignment(count, lead.seconds, None, positions, period.notes)
    times, offsets = period.times, period.offsets
    if undated and times[0] != year_starts(years_of(times[:1]))[0]:
        names = some_of([profile.name for profile in undated], 3)
        period.notes.append(f"With no dates, {names} is taken to start with {lead.name}, {lead.extent}.")
    load = next((group for one in loads for group in groups if one in group.profiles), lead)
    if load is not lead and not load.dates.has_year and load.dates.has_zone and lead.dates.has_zone:
        times, offsets = times - offsets + load.offsets[found[load]], load.offsets[found[load]]
    return Alignment(count, lead.seconds, LocalTimes(times, offsets), positions, period.notes)
