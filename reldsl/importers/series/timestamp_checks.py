"""What the times of a profile say: its step, its dates and the order of its values, or where they go wrong."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.base.diagnostics import Mistake
from reldsl.base.names import some_of
from reldsl.importers.series import zones
from reldsl.importers.series.days import ORDERS, STATE_THE_STEP
from reldsl.importers.series.instants import Placed, placed_in_time, spread
from reldsl.importers.series.keys import refuse_several_series
from reldsl.importers.series.roles import PERIODS_A_DAY, looks_like_time
from reldsl.importers.series.table import Table
from reldsl.importers.series.time_columns import TimeColumns
from reldsl.importers.series.times import Times
from reldsl.importers.series.wide import Across
from reldsl.model.dates import DAY, HOUR, HOURS_A_MONTH, Dates, Run, length_text, offset_text, runs_of, years_of


class Chronology(NamedTuple):
    """`step` is in hours, where the table says. `cells` [step] has each step's value, or -1 in a gap to fill.

    `hours` [step] is how long each of those values lasts. Both are None where the values are simply the steps.
    """

    step: float | None = None
    dates: Dates | None = None
    cells: Ints | None = None
    hours: Floats | None = None
    notes: tuple[str, ...] = ()


class TimeChecks:
    """Reads the times of a table once, for the columns of `values` or the periods `across` it."""

    def __init__(self, table: Table, values: Collection[int], across: Across | None) -> None:
        self._table, self._values, self._across, self._options = table, values, across, table.options
        self._width = len(across.columns) if across else 1
        self._columns, self._zone = TimeColumns(table, across), self._options.get("zone")
        self._readings: list[Times] | None = None
        self._found: dict[bytes, Chronology] = {}

    def place_of(self, cell: int, column: int) -> tuple[int, int]:
        """The row and the column of a value."""
        row, within = divmod(cell, self._width)
        return row, self._across.columns[within] if self._across else column

    def _row_number(self, cell: int) -> int:
        return self._table.body.row(int(cell) // self._width).number

    def _warn(self, cell: int, column: int, reason: str, hint: str | None = None) -> None:
        self._table.diagnostics.warn(
            self._table.sheet.span(self._table.body.row(cell // self._width), column), reason, hint
        )

    def _read(self) -> list[Times]:
        if self._readings is None:
            readings = self._columns.readings() if len(self._table.body) * self._width > 1 else []
            if wanted := self._options.get("date_order"):
                if readings and not (chosen := [one for one in readings if one.order in ("", wanted)]):
                    reason = f"these dates cannot be read {wanted.replace('_', ' ')}"
                    raise self._table.mistake(0, readings[0].column, reason, "leave out `date_order`")
                readings = readings and chosen
            if (side := self._options.get("timestamps")) in ("start", "end"):
                readings = [one if one.numbers is not None else replace(one, is_end=side == "end") for one in readings]
            self._readings = readings
        return self._readings

    def _check_unread_times(self, has_step: bool) -> None:
        table = self._table
        for at, header in enumerate(table.headers):
            if at not in table.roles and at not in self._values and looks_like_time(header, table.first_cells(at)):
                reason = f"this looks like a time, but `{table.sample[0].cell(at)[:40]}` is not understood"
                if not has_step and self._options.get("timestamps") != "ignore":
                    raise table.mistake(0, at, reason, f"write it as 2024-03-01 14:00, or {STATE_THE_STEP}")
                if not has_step:
                    self._warn(0, at, f"{reason}, so a row is taken to last 1 h", STATE_THE_STEP)
                elif self._options.get("timestamps") != "ignore":
                    self._warn(0, at, f"{reason}, so the profile has no dates", "write it as 2024-03-01 14:00")

    def _check_keys(self, times: Times | None, must_be: bool) -> None:
        if times is None or len(times.written) == len(self._table.body) * self._width:
            written = (
                np.zeros(len(self._table.body), dtype=np.int64) if times is None else times.written[:: self._width]
            )
            refuse_several_series(self._table, written, self._values, must_be)

    def _chosen(self, readings: list[Times], blank: Flags) -> tuple[Times, Placed]:
        """Where a date can be read day first or month first, the reading that runs evenly. `blank` is [cell]."""
        found = [(times, placed_in_time(times, self._zone, blank)) for times in readings]
        if self._options.get("timestamps") == "any_year":
            found += [(one, placed_in_time(replace(one, has_year=False), self._zone, blank)) for one in readings]
        stated = self._options.get("step")

        def merit(pair: tuple[Times, Placed]) -> tuple[int, bool, bool]:
            placed = pair[1]
            return (
                placed.flaws(blank)[0],
                bool(stated and (placed.is_monthly or placed.step != round(stated * HOUR))),
                bool(placed.notes),
            )

        found.sort(key=merit)
        rivals = [pair for pair in found[: len(readings)] if merit(pair) == merit(found[0])]
        if len({times.order for times, _ in rivals}) < 2 or merit(found[0])[0]:
            return found[0]
        # A date with points has its day first, and one with AM or PM its month.
        cell = self._table.sample[0].cell(column := found[0][0].column).lower()
        texts = " ".join(self._table.sample[0].cell(at) for at, role in self._table.roles.items() if role == "stamp")
        if texts.split()[0].count(".") == 2:
            return rivals[0]
        hint = f"add `date_order {ORDERS[0]}` or `date_order {ORDERS[1]}`"
        if any(placed.is_monthly for _, placed in rivals) and len(self._table.body) == 12:
            raise self._table.mistake(1, column, "these dates could be twelve months or twelve days", hint)
        chosen = min(rivals[:: -1 if cell.endswith(("am", "pm")) else 1], key=lambda pair: pair[1].lengths.min())
        self._warn(
            0, column, f"these dates can be read either way, and are read {chosen[0].order.replace('_', ' ')}", hint
        )
        return chosen

    def _hint(self, placed: Placed, blank: Flags) -> str:
        """`blank` is [cell]."""
        times, gaps = placed.times, placed.gaps[placed.faults]
        if times.is_dated and self._zone and not placed_in_time(times, zones.fixed_zone(0), blank).flaws(blank)[0]:
            standard = min(zones.abbreviations(self._zone, int(years_of(times.ticks[:1])[0])).values())
            return (
                f'its clocks do not change; if it is in standard time, write `time_zone "UTC{offset_text(standard)}"`'
            )
        years_jump = times.is_dated and times.has_year and np.abs(gaps).max(initial=0) > 300 * DAY
        if years_jump and not placed_in_time(replace(times, has_year=False), self._zone, blank).flaws(blank)[0]:
            return "if this is a typical year, made of months from several, add `timestamps any_year`"
        hint, are_gaps = (
            "mend the table",
            len(gaps) and placed.step and gaps.min() > 0 and not (gaps % placed.step).any(),
        )
        if are_gaps and times.in_seconds and gaps.max() <= 7 * DAY:
            hint += f", or add `fill_gaps {length_text(int(gaps.max()))}` to draw a straight line across"
        if times.is_dated and not placed.has_zone and 0 < len(gaps) < len(placed.gaps) / 3 and abs(gaps[0]) == HOUR:
            hint += "; if the clocks changed here, name the zone with `time_zone`"
        return hint

    def _fault(self, placed: Placed, faults: Ints, blank: Flags) -> Mistake:
        """`faults` is [fault], and `blank` [cell]."""
        times, step = placed.times, placed.step
        if placed.skipped:
            cell, reason = placed.skipped[0], "the clocks skip this time, but it has a value"
        else:
            first = int(faults[0]) or 1
            cell, before = int(placed.cells[first]), self._row_number(placed.cells[first - 1])
            gap, apart = int(placed.gaps[first]), int(placed.gaps[first] + placed.lengths[first - 1])
            if apart <= 0:
                reason = f"this {'comes before' if apart else 'repeats'} the time of row {before}"
            elif gap % step and times.in_seconds:
                reason = f"this is {apart / HOUR:g} h after row {before}, but most rows are {step / HOUR:g} h apart"
            elif gap % step:
                reason = f"the count moves on unevenly from row {before}"
            else:
                lost = f"{gap / HOUR:g} h" if times.in_seconds else f"{gap // step:,} step{'s' * (gap > step)}"
                reason = f"there is a gap of {lost} after row {before}"
            if later := [str(self._row_number(at)) for at in placed.cells[faults[1:8]]]:
                listed = some_of(later + [""] * (len(faults) - 1 - len(later)))
                reason += f"; the times are uneven at {'rows' if later[1:] else 'row'} {listed} too"
        return self._table.mistake(cell // self._width, times.column, reason, self._hint(placed, blank))

    def _without_times(self, step: float | None) -> Chronology:
        """`step` is what a column of counts gives."""
        known = step or self._options.get("step")
        self._check_unread_times(bool(known))
        if blocks := self._columns.by_blocks(seconds := round((known or 1) * HOUR)):
            dates = Dates(runs_of(blocks[0], np.zeros_like(blocks[0]), seconds), has_year=blocks[1])
            return Chronology(known or 1.0, dates)
        return Chronology(step)

    def _as_they_come(self, blank: Flags) -> Chronology:
        """The step is still the usual distance between the times, where they can be read. `blank` is [cell]."""
        if "step" in self._options:
            return Chronology()
        try:
            found = [placed_in_time(times, None, blank) for times in self._read() if times.in_seconds]
        except Mistake as mistake:
            reason = f"{mistake}, so a row is taken to last 1 h"
            self._table.diagnostics.warn(mistake.diagnostic.span, reason, STATE_THE_STEP)
            return Chronology()
        if placed := min(found, key=lambda one: (len(one.faults), one.step), default=None):
            apart = placed.gaps[placed.gaps != -placed.lengths]
            if len(apart) < 3 <= len(placed.gaps) or 2 * np.count_nonzero(apart) > len(apart):
                self._warn(
                    0, placed.times.column, "these times show no step, so a row is taken to last 1 h", STATE_THE_STEP
                )
                return Chronology()
            return Chronology(HOURS_A_MONTH if placed.is_monthly else placed.step / HOUR or None)
        self._check_unread_times(False)
        return Chronology()

    def _check_step(self, times: Times, placed: Placed) -> None:
        """Counts, and rows that merely share a date, do not show how long a row lasts."""
        if "step" in self._options:
            return
        if not times.in_seconds and (placed.step != HOUR or self._table.roles.get(times.column) == "period"):
            hint = f"give its unit in the header, as in `time [min]`, or {STATE_THE_STEP}"
            raise self._table.mistake(0, times.column, "this counts time, but in no unit that is known", hint)
        if times.assumed and times.size and DAY // times.size not in PERIODS_A_DAY:
            hint = f"if they are steps in time, add `step {length_text(times.size)}`"
            raise self._table.mistake(
                1, times.column, "this date has several rows, and nothing says what each is", hint
            )

    def _chronology(self, blank: Flags) -> Chronology:
        """`blank` is [cell]."""
        if self._options.get("timestamps") == "ignore":
            return self._as_they_come(blank)
        if not (readings := self._read()):
            self._check_keys(None, False)
            if not self._table.roles and (row := self._table.body.first_after_blank()):
                reason = f"the empty row above row {row.number} is passed over; with no times, a gap cannot be seen"
                self._table.diagnostics.warn(self._table.sheet.row_span(row), reason)
            return self._without_times(None)
        if self._across:
            # Only the day on which clocks go back fills the columns beyond an ordinary day's.
            numbers = self._across.numbers
            extra = (numbers >= self._across.periods) | np.append(False, np.diff(numbers) == 0)
            unused = blank & np.tile(extra, len(self._table.body))
            readings = [times.taken(np.flatnonzero(~unused[times.cells])) for times in readings]
        times, placed = self._chosen(readings, blank)
        gaps, longest = placed.gaps[placed.faults], self._options.get("fill_gaps", 0) * HOUR
        fillable = (gaps > 0) & (gaps <= longest) & (gaps % max(placed.step, 1) == 0) & times.in_seconds
        if (gaps <= 0).any() or not times.is_dated or times.assumed or not times.has_year:
            whole = next(one for one in self._read() if one.order == times.order)
            self._check_keys(whole, must_be=bool((gaps <= 0).any()))
        if placed.skipped or not fillable.all():
            raise self._fault(placed, placed.faults[~fillable], blank)
        self._check_step(times, placed)
        if placed.lengths.sum() + gaps.sum() > limits.TIME_STEPS * placed.step:
            raise self._table.mistake(0, times.column, f"these times make more than {limits.TIME_STEPS:,} steps")
        values, starts, offsets = spread(placed)
        cells, hours = np.where(values < 0, -1, placed.cells[values]), placed.lengths[values] / HOUR
        notes = (*placed.notes, *filter(None, [times.assumed]))
        if not times.is_dated:
            found = self._without_times(placed.step / HOUR if times.in_seconds else None)
            return found._replace(cells=cells, dates=found.dates if len(cells) == len(blank) else None, notes=notes)
        if placed.after_leap_day.any() and placed.times.has_year and "leap_day" not in self._options:
            reason = "29 February is left out of this profile; the days on each side follow one another"
            self._warn(int(placed.cells[placed.after_leap_day][0]), times.column, reason, "`leap_day drop` says so")
        if placed.after_years.any() and placed.gaps.max() > 300 * DAY:
            notes += ("whole years are left out, and the others follow one another",)
        if (placed.lengths != placed.step).any() and not placed.is_monthly:
            notes += (f"longer intervals are cut into steps of {length_text(placed.step)}",)
        has_year = placed.times.has_year
        if placed.is_monthly:
            dates = Dates((Run(0, int(starts[0])),), False, has_year, "month")
            return Chronology(HOURS_A_MONTH, dates, cells, hours, notes)
        if placed.step >= DAY:
            placed.has_zone, offsets = False, np.zeros_like(offsets)
        dates = Dates(runs_of(starts, offsets, placed.step), placed.has_zone, has_year, times.every)
        return Chronology(placed.step / HOUR, dates, cells, hours, notes)

    def chronology(self, blank: Flags) -> Chronology:
        """`blank` [cell] marks the cells with no value: a change of the clocks may explain them."""
        if (key := np.packbits(blank).tobytes()) not in self._found:
            self._found[key] = self._chronology(blank)
        return self._found[key]
