"""What the times of a profile say: its step and its start, or where it has a gap or a repeat."""

from datetime import date
from typing import NamedTuple

from reldsl.base.diagnostics import Diagnostics
from reldsl.base.names import some_of
from reldsl.importers.series.time_columns import HOUR, MEND_OR_IGNORE, TimeColumns, Times
from reldsl.importers.series.timestamps import DAY, MONTHS
from reldsl.importers.tables.cells import Row, Sheet
from reldsl.importers.tables.headers import Header


class Chronology(NamedTuple):
    """`step` is in hours, where the columns say. `start` is the day of the year of the first row, if it is dated."""

    step: float | None = None
    start: str | None = None


def _day_of_year(times: Times, tick: int) -> str | None:
    if not times.is_dated or not 1 <= tick // DAY <= date.max.toordinal():
        return None
    day = date.fromordinal(tick // DAY)
    return f"{day.day} {MONTHS[day.month - 1].title()}"


def _irregularity(times: Times, gap: int, before: Row) -> str:
    step = times.step
    if gap <= 0:
        return f"this {'comes before' if gap else 'repeats'} the time of row {before.number}"
    if gap % step:
        apart = f"is {gap / HOUR:g} h after row {before.number}, but most rows are {step / HOUR:g} h apart"
        return f"this {apart}" if times.in_seconds else f"the count moves on unevenly from row {before.number}"
    missing = gap // step - 1
    lost = f"{(gap - step) / HOUR:g} h" if times.in_seconds else f"{missing:,} {'step' if missing == 1 else 'steps'}"
    return f"there is a gap of {lost} after row {before.number}"


def chronology_of(
    sheet: Sheet, headers: list[Header], body: list[Row], roles: dict[int, str], diagnostics: Diagnostics
) -> Chronology:
    """Where a date can be read day first or month first, the reading that runs evenly is taken."""
    columns = TimeColumns(sheet, headers, body, roles)
    readings = columns.readings() if len(body) > 1 else []
    if not readings:
        return Chronology()
    times = min(readings, key=lambda one: (-one.gaps.count(one.step), one.step))
    step, gaps, faults = times.step, times.gaps, []
    for at, gap in enumerate(gaps, 1):
        if gap == step + DAY and step and _day_of_year(times, times.ticks[at - 1] + step + DAY // 2) == "29 Feb":
            reason = "29 February is left out of this profile; the days on each side follow one another"
            diagnostics.warn(sheet.span(body[at], times.column), reason)
        elif gap != step or not step:
            faults.append(at)
    if faults:
        first, hint = faults[0], MEND_OR_IGNORE
        reason = _irregularity(times, gaps[first - 1], body[first - 1])
        if later := [str(body[at].number) for at in faults[1:]]:
            reason += f"; the times are uneven at {'rows' if later[1:] else 'row'} {some_of(later)} too"
        if times.is_dated and abs(gaps[first - 1] - step) == HOUR:
            hint += "; if the clocks changed here, give the times with their offset from UTC"
        raise columns.mistake(first, times.column, reason, hint)
    return Chronology(step / HOUR if times.in_seconds else None, _day_of_year(times, times.ticks[0]))
