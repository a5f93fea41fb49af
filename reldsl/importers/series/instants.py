"""From times on a wall clock to instants in order, through the changes of the clocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Flags, Ints
from reldsl.importers.series import zones
from reldsl.importers.series.times import Times, commonest, in_any_year, ranks
from reldsl.model.dates import DAY, HOUR, WEEK, month_numbers, month_starts, on_leap_day, year_starts, years_of


@dataclass
class Placed:
    """Values in the order of time: their `cells`, the `starts` of their steps, their `offsets` and their `lengths`.

    All are [value], in seconds. `skipped` are the cells [any] that have a value at a time that the clocks skip.
    """

    times: Times
    cells: Ints
    starts: Ints
    offsets: Ints
    lengths: Ints
    step: int
    has_zone: bool = False
    is_monthly: bool = False
    skipped: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def gaps(self) -> Ints:
        """Seconds [value] from the end of the step before."""
        ends = self.starts - self.offsets + self.lengths
        return np.append(0, (self.starts - self.offsets)[1:] - ends[:-1])

    @cached_property
    def after_leap_day(self) -> Flags:
        """[value]: 29 February is left out before it."""
        found: Flags = (self.gaps == DAY) & self.times.is_dated
        found[found] = on_leap_day(self.starts[found] - DAY // 2)
        return found

    @cached_property
    def after_years(self) -> Flags:
        """[value]: it starts a year, and the step before ends another."""
        found: Flags = (self.gaps != 0) & self.times.is_dated
        ends, starts = self.starts[found] - self.gaps[found], self.starts[found]
        near = WEEK if self.times.every == "week" else 1
        ends_a_year = np.abs(ends - year_starts(years_of(ends + WEEK))) < near
        found[found] = ends_a_year & (starts == year_starts(years_of(starts))) & (self.gaps[found] > -near)
        return found

    @cached_property
    def faults(self) -> Ints:
        """The values [fault] that do not follow the one before."""
        return np.flatnonzero(((self.gaps != 0) | (self.lengths == 0)) & ~self.after_leap_day & ~self.after_years)

    def flaws(self, blank: Flags) -> tuple[int, int]:
        """`blank` is [cell]."""
        return len(self.faults) + len(self.skipped), int(blank[self.cells].sum())


def _step(ticks: Ints) -> int:
    """Of these [value]."""
    gaps = np.diff(np.sort(ticks)).astype(np.int64)
    return commonest(gaps[gaps > 0], tie=-1)


def _lengths(times: Times, step: int) -> Ints:
    """Seconds [value]. Spans give their own, where these change from hours to quarters, say."""
    if times.lengths is not None and step < DAY:
        lengths = times.lengths
        # Across a change of the clocks, a span looks longer or shorter than it is.
        same = np.diff(lengths) == 0
        trusted = np.flatnonzero(np.append(same, False) | np.append(False, same))
        least = lengths[trusted].min() if len(trusted) else 0
        if least and not (lengths[trusted] % least).any() and step % least == 0:
            return lengths[trusted[np.maximum(np.searchsorted(trusted, np.arange(len(lengths)), "right") - 1, 0)]]
    return np.full(len(times.ticks), step)


def _in_order(times: Times, starts: Ints, offsets: Ints, step: int, keep: Flags | None = None) -> Placed:
    """The arrays are [value]. Only dated rows are sorted."""
    rows = np.arange(len(starts)) if keep is None else np.flatnonzero(keep)
    order = rows[np.argsort((starts - offsets)[rows], kind="stable")] if times.is_dated else rows
    lengths = _lengths(times, step)[order]
    notes = () if np.array_equal(order, rows) else ("the rows are put in the order of their times",)
    least = int(lengths.min(initial=step))
    return Placed(times, times.cells[order], starts[order], offsets[order], lengths, least, notes=notes)


def _by_months(times: Times) -> Placed | None:
    """Rows a month or a year apart: on one day of each month, or on its last."""
    months = month_numbers(times.ticks)
    into, left = times.ticks - month_starts(months), month_starts(months + 1) - times.ticks
    apart = _step(months)
    if apart not in (1, 3, 12) or (np.ptp(into // DAY) and left.max() > DAY) or _step(times.ticks) < 28 * DAY:
        return None
    if left.max() <= DAY:
        months = months - apart + 1
    elif times.is_end and not into.any():
        months = months - apart
    placed = _in_order(times, month_starts(months), np.zeros_like(months), DAY)
    lengths = month_starts(month_numbers(placed.starts) + apart) - placed.starts
    return replace(placed, lengths=lengths, is_monthly=True)


def _written_offsets(times: Times, stated: tzinfo | None) -> Ints | None:
    """[value], if every time has a zone that is known."""
    if times.marks is None:
        return np.zeros_like(times.ticks) if times.local is not None else None
    own = zones.abbreviations(stated, int(years_of(times.ticks[:1])[0])) if stated else {}
    known = {mark: own.get(mark, zones.fixed_offset(mark)) for mark in set(times.marks)}
    return None if None in known.values() else np.array([known[mark] for mark in times.marks])


def _with_offsets(times: Times, offsets: Ints, stated: tzinfo | None) -> Placed:
    """`offsets` is [value]. A `stated` zone gives the local time."""
    instants = times.ticks - offsets
    if times.local is not None:
        offsets = times.local - instants
    step = times.size or _step(instants)
    placed = _in_order(times, instants + offsets, offsets, step)
    instants, offsets = placed.starts - placed.offsets - step * bool(times.is_end), placed.offsets
    if stated:
        offsets = zones.offsets_at(stated, instants)
    elif times.is_end:
        # A step starts by the clock on which the one before ended.
        offsets = np.append(offsets[0], offsets[:-1])
    return replace(placed, starts=instants + offsets, offsets=offsets, has_zone=True)


def _counted(times: Times, zone: tzinfo, blank: Flags) -> tuple[Ints, Ints, Flags, Flags]:
    """Starts and offsets [value] of numbered periods, which of them to keep, and which are on days that count on.

    A day may be numbered by the wall clock, with a number missing or repeated, or straight on, to 23 or 25.
    """
    assert times.numbers is not None
    midnights = times.ticks - times.numbers * times.size
    days, day = np.unique(midnights, return_inverse=True)
    first, last = (zones.offsets_of(zone, days + after)[0] for after in (0, DAY))
    is_short = (last > first) & (np.bincount(day, blank) * times.size == last - first)
    keep = ~(blank & is_short[day])
    order = np.flatnonzero(keep)[np.lexsort((times.numbers[keep], day[keep]))]
    uneven = np.bincount(day[order][1:], (np.diff(times.numbers[order]) != 1) & (np.diff(day[order]) == 0), len(days))
    instants = times.ticks - first[day]
    offsets = zones.offsets_at(zone, instants)
    return instants + offsets, offsets, keep, (uneven == 0)[day]


def _in_zone(times: Times, zone: tzinfo, step: int, blank: Flags) -> Iterator[Placed]:
    """`blank` is [value]. The end of a step may be written by the clock of its start, or by its own."""
    back = step * bool(times.is_end)
    for early in dict.fromkeys((back, 0)):
        offsets, skipped = zones.offsets_of(zone, times.ticks - early, times.is_later)
        starts, keep = times.ticks - back, ~(skipped & blank)
        if early != back:
            instants = starts - offsets
            offsets = zones.offsets_at(zone, instants)
            starts = instants + offsets
        if times.numbers is not None:
            counted, theirs, keep, counts_on = _counted(times, zone, blank)
            starts, offsets = np.where(counts_on, counted, starts), np.where(counts_on, theirs, offsets)
            skipped &= ~counts_on
        placed = _in_order(times, starts, offsets, step, keep if keep.any() else None)
        yield replace(placed, has_zone=True, skipped=tuple(times.cells[skipped & ~blank].tolist()))


def _is_taken_as_end(times: Times, step: int) -> bool:
    """Whole days that are stamped from one step after midnight up to midnight."""
    first, last = times.ticks.min() % DAY, times.ticks.max() % DAY
    return times.is_end is None and times.marks is None and times.zone is None and (first, last) == (step, 0)


def _candidates(times: Times, stated: tzinfo | None, blank: Flags) -> Iterator[Placed]:
    """The likeliest first. `blank` is [cell]."""
    step, zeros = times.size or _step(times.ticks), np.zeros_like(times.ticks)
    if not times.is_dated:
        yield _in_order(times, times.ticks, zeros, step)
        return
    if not times.size and not times.every and (monthly := _by_months(times)):
        yield monthly
    if step >= DAY:
        # The date on which a week ends is its last day.
        back = (step - DAY * (not (times.ticks % DAY).any())) * bool(times.is_end)
        yield _in_order(times, times.ticks - back, zeros, WEEK if times.every else step)
    if (offsets := _written_offsets(times, stated)) is not None:
        yield _with_offsets(times, offsets, stated)
    if offsets is not None or step >= DAY:
        return
    said: tuple[str, ...] = ()
    if _is_taken_as_end(times, step):
        said = (
            "the times are taken as the ends of steps, since they run to midnight; `timestamps start` says otherwise",
        )
        times = replace(times, is_end=True)
    marks = sorted(set(times.marks or ()) - {"", "dst"})
    named = zones.zone_named(marks[0]) if len(marks) == 1 and "/" in marks[0] else None
    if times.zone == zones.fixed_zone(0):
        yield _with_offsets(times, zeros, stated)
    zone, blank = stated or named or times.zone, blank[times.cells]
    for placed in _in_zone(times, zone, step, blank) if zone else ():
        yield replace(placed, notes=placed.notes + said)
    if stated:
        return
    plain = _in_order(times, times.ticks - step * bool(times.is_end), zeros, step)
    overflows = times.numbers is not None and times.numbers.max() == (DAY + HOUR) // times.size - 1
    if zone:
        standard = min(zones.abbreviations(zone, int(years_of(times.ticks[:1])[0])).values())
        note = "the clocks do not change, so the times are taken as standard time"
        yield replace(plain, offsets=zeros + standard, has_zone=True, notes=(*plain.notes, note))
    elif not overflows:
        unknown = [mark.upper() for mark in marks if zones.fixed_offset(mark) is None]
        said += tuple(f"the zone {mark} is not known; `time_zone` states it" for mark in unknown[:1])
        yield replace(plain, notes=plain.notes + said)
    for rule in zones.usual_rules():
        for placed in _in_zone(times, rule, step, blank):
            if np.ptp(placed.offsets):
                note = f"the clocks are taken to change as in {rule}; `time_zone` states the zone"
                offsets = placed.offsets - placed.offsets.min()
                yield replace(placed, offsets=offsets, has_zone=False, notes=(*placed.notes, *said, note))
    yield plain


def placed_in_time(times: Times, stated: tzinfo | None, blank: Flags) -> Placed:
    """The reading of the clock that leaves the fewest flaws. `blank` [cell] marks the cells that hold no value."""
    moves = np.diff(times.ticks if times.numbers is None else times.ticks - times.numbers * times.size)
    if (moves < 0).sum() > (moves > 0).sum() and times.has_year:
        rows = np.arange(len(moves) + 1)[::-1]
        if times.numbers is not None and (np.diff(times.numbers) > 0).sum() > (np.diff(times.numbers) < 0).sum():
            # The days are newest first, but each runs forwards.
            rows = np.argsort(times.ticks - times.numbers * times.size, kind="stable")
        times = times.taken(rows)
    if times.is_dated and not times.has_year and not times.every:
        times = replace(times, ticks=in_any_year(times.ticks))
    best = None
    for placed in _candidates(times, stated, blank):
        if best is None or placed.flaws(blank) < best.flaws(blank):
            best = placed
        if best.flaws(blank) == (0, 0):
            break
    assert best is not None
    return best


def spread(placed: Placed) -> tuple[Ints, Ints, Ints]:
    """For each step [step]: its value's position, or -1 in a gap; its start; and its offset."""
    if placed.is_monthly:
        months = month_numbers(placed.starts)
        own = month_numbers(placed.starts + placed.lengths) - months
        counts = np.append(np.diff(months), own[-1])
    else:
        own, lost = placed.lengths // placed.step, np.zeros_like(placed.gaps)
        lost[placed.faults] = placed.gaps[placed.faults] // placed.step
        counts = own + np.append(lost[1:], 0)
    value = np.repeat(np.arange(len(counts)), counts)
    within = ranks(value)
    starts = placed.starts[value] + within * placed.step
    return np.where(within < own[value], value, -1), starts, placed.offsets[value]
