"""Columns of weather years, laid end to end."""

from collections.abc import Callable

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.importers.series.timestamp_checks import Chronology
from reldsl.model.components import whole_years
from reldsl.model.dates import (
    COMMON_YEAR,
    DAY,
    HOUR,
    LEAP_YEAR,
    Dates,
    Run,
    moved_to,
    on_leap_day,
    runs_of,
    year_starts,
    years_of,
)


def end_to_end(
    numbers: Floats,
    years: list[int],
    rows: Chronology,
    stated: float | None,
    in_order: Callable[[int, Chronology], Floats],
) -> tuple[Floats, Chronology]:
    """Levels [step] from `numbers` [row, year], whose `rows` are one year. `in_order` gives those of one column.

    Where the rows are a leap year, a common year leaves a day of them empty: 29 February, or the last.
    """
    cells = np.arange(len(numbers)) if rows.cells is None else rows.cells
    hours, dates, notes = rows.step or stated or 1.0, rows.dates, rows.notes
    step = round(hours * HOUR)
    if dates is None and len(cells) * step in (365 * DAY, 366 * DAY):
        dates = Dates(
            (Run(0, int(year_starts(np.array(COMMON_YEAR if len(cells) * step == 365 * DAY else LEAP_YEAR)))),)
        )
    if dates is None or whole_years(len(cells) * hours) != 1:
        levels = np.concatenate([in_order(at, rows) for at in range(len(years))])
        return levels, Chronology(rows.step, notes=notes)
    times, offsets = dates.steps(len(cells), step)
    leap_day, parts = on_leap_day(times) & (step <= DAY), []
    for at, year in enumerate(years):
        own, keep, used = (
            moved_to(times, year + years_of(times) - years_of(times[:1])),
            np.ones(len(cells), bool),
            cells,
        )
        if leap_day.any() and not on_leap_day(own).any():
            keep, blank = ~leap_day, np.isnan(numbers[cells, at])
            used = cells[: keep.sum()] if blank[keep.sum() :].all() else cells[keep]
            if not blank[keep.sum() :].all() and not blank[leap_day].all():
                notes = (*rows.notes, "the rows of 29 February are not used in years that have none")
        parts.append((in_order(at, rows._replace(cells=used)), own[keep], offsets[keep]))
    levels, times, offsets = map(np.concatenate, zip(*parts, strict=True))
    if dates.every == "month":
        in_turn = years == list(range(years[0], years[0] + len(years)))
        dates = Dates((Run(0, int(times[0])),), False, in_turn, "month")
        lengths = np.diff(dates.steps(len(times) + 1, step)[0]) / HOUR
        return levels, Chronology(hours, dates, None, lengths, notes)
    dates = dates._replace(runs=runs_of(times, offsets, step), has_year=True)
    return levels, Chronology(hours, dates, notes=notes)
