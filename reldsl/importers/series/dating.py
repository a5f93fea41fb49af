"""A profile's dates as properties of a script: `start`, `jumps`, `every`, `time_zone`, `timestamps` and `leap_day`."""

from datetime import tzinfo
from typing import Any

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import Mistake, Span
from reldsl.importers.series import zones
from reldsl.importers.series.timestamps import month_of, stamp_of
from reldsl.model.dates import (
    COMMON_YEAR,
    DAY,
    HOUR,
    LEAP_YEAR,
    Dates,
    Run,
    month_starts,
    offset_text,
    on_leap_day,
    runs_of,
    time_text,
    year_starts,
)

_DAYS_TO_MARCH = 59


def stated_zone(text: str, span: Span) -> tzinfo:
    if (zone := zones.zone_named(text)) is None:
        raise Mistake(span, f"there is no time zone `{text}`", zones.zone_hint(text))
    return zone


def as_properties(dates: Dates) -> dict[str, Any]:
    """The reverse of `dates_from`."""
    texts = [time_text(run.time) + (offset_text(run.offset) if dates.has_zone else "") for run in dates.runs]
    jumps = tuple((str(run.position + 1), text) for run, text in zip(dates.runs[1:], texts[1:], strict=True))
    values = {"start": texts[0], "jumps": jumps, "every": dates.every, "timestamps": not dates.has_year and "any_year"}
    return {name: value for name, value in values.items() if value}


def _moment(text: str, span: Span) -> tuple[int, int | None]:
    """Its time on the wall clock, and its offset if it has one."""
    if (month := month_of(text)) and month[0]:
        return int(month_starts(np.array((month[0] - 1970) * 12 + month[1] - 1))), None
    stamp = stamp_of(text)
    if stamp and stamp.has_year and stamp.day_first is not None:
        offset = zones.fixed_offset(stamp.zone)
        if stamp.day_first == stamp.month_first and (offset is not None or not stamp.zone):
            return stamp.day_first * DAY + (stamp.seconds or 0), offset
    raise Mistake(span, f"`{text}` is not a date", 'write it as "2024-07-01", or "2024-07-01 18:00-06:00"')


def _runs(values: dict[str, Any], span: Span, count: int, step: int) -> tuple[list[Run], bool]:
    """And whether they have offsets from UTC. If not, a jump of less than a day is a change of the clocks."""
    time, offset = _moment(values["start"], span)
    runs = [Run(0, time, offset or 0)]
    for pair in values.get("jumps", ()):
        number, text = (getattr(one, "text", one) for one in pair)
        place = getattr(pair[0], "span", span)
        if not (number.isascii() and number.isdecimal() and runs[-1].position + 1 < int(number[:9]) <= count):
            raise Mistake(place, f"jumps are at rising numbers of values, from 2 to {count:,}")
        position, (time, own) = int(number) - 1, _moment(text, place)
        if (own is None) != (offset is None):
            raise Mistake(place, "either `start` and every jump have an offset from UTC, or none has")
        jump = time - runs[-1].time - (position - runs[-1].position) * step
        runs.append(Run(position, time, runs[-1].offset + (jump + DAY // 2) % DAY - DAY // 2 if own is None else own))
    least = min(run.offset for run in runs) if offset is None else 0
    return [run._replace(offset=run.offset - least) for run in runs], offset is not None


def dates_from(values: dict[str, Any], span: Span, count: int, hours: float) -> Dates:
    """For `count` steps of so many `hours`, from `start` or `every`."""
    every, step = values.get("every"), round(hours * HOUR)
    if abs(step - hours * HOUR) > 1e-6 or not 0 < count * step < 5000 * 366 * DAY:
        raise Mistake(span, "a dated profile needs a step of whole seconds, and at most 5,000 years")
    has_year = "start" in values and values.get("timestamps") != "any_year"
    if "start" not in values:
        years = year_starts(COMMON_YEAR + np.arange(max(1, count // 52) if every == "week" else 1)).tolist()
        return Dates(tuple(Run(52 * at, time) for at, time in enumerate(years)), False, False, every)
    runs, has_zone = _runs(values, span, count, step)
    if every == "month" and (len(runs) > 1 or not time_text(runs[0].time).endswith("-01 00:00")):
        raise Mistake(span, "months start on their first day, and follow one another")
    dates = Dates(tuple(runs), has_zone, has_year, every)
    if "time_zone" not in values or step >= DAY:
        return dates
    zone, (times, offsets) = stated_zone(values["time_zone"], span), dates.steps(count, step)
    instants = times - offsets - (0 if has_zone else zones.offsets_of(zone, times[:1])[0] - offsets[0])
    offsets = zones.offsets_at(zone, instants)
    return dates._replace(runs=runs_of(instants + offsets, offsets, step), has_zone=True)


def with_leap_day(
    way: str, levels: Floats, dates: Dates | None, hours: float, span: Span
) -> tuple[Floats, Dates | None]:
    """The levels [step] and the dates with every 29 February dropped, or filled with the day before."""
    step = round(hours * HOUR)
    if not step or DAY % step:
        raise Mistake(span, "leap_day needs steps that fit into a day")
    per_day, own = DAY // step, dates
    if own is None:
        if len(levels) not in (365 * per_day, 366 * per_day):
            raise Mistake(
                span, "this profile has no dates and is not one year, so it has no 29 February", "give its `start`"
            )
        new_year = int(year_starts(np.array(LEAP_YEAR)))
        march = [Run(_DAYS_TO_MARCH * per_day, new_year + (_DAYS_TO_MARCH + 1) * DAY)] * (len(levels) == 365 * per_day)
        own = Dates((Run(0, new_year), *march))
    times, offsets = own.steps(len(levels), step)
    if way == "drop":
        if not len(chosen := np.flatnonzero(~on_leap_day(times))):
            raise Mistake(span, "this profile has nothing but 29 February")
        times = times[chosen]
    else:
        # Each step of a 28 February that has no 29th after it is taken once more, a day later.
        again = np.flatnonzero(on_leap_day(times + DAY) & ~on_leap_day(times) & ~np.isin(times + DAY, times))
        again = again[np.isin((times[again] // DAY + 2), times // DAY)]
        places = again + (DAY - times[again] % DAY + step - 1) // step
        chosen, times = np.insert(np.arange(len(times)), places, again), np.insert(times, places, times[again] + DAY)
    if dates:
        dates = dates._replace(runs=runs_of(times, offsets[chosen], step), fills_leap_day=way == "fill")
    return levels[chosen], dates
