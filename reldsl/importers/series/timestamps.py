"""Dates and times of day in their usual spellings."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from reldsl.base.arrays import Ints
from reldsl.model.dates import DAY, HOUR, LEAP_YEAR

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS, 1) for size in (3, 4, 9)}
_EPOCH = date(1970, 1, 1).toordinal()
WEEKDAY = re.compile(r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?(?:,? +|$)")
_THEN = r"(?![0-9])(?:, *|[t_:]| +(?:at +)?|$)"
_DATES = tuple(
    map(
        re.compile,
        (
            rf"(?P<y>[0-9]{{4}}) ?[-/.年] ?(?P<m>[0-9]{{1,2}}|[a-z]{{3,9}}) ?[-/.月] ?(?P<d>[0-9]{{1,2}})日?{_THEN}",
            rf"(?P<y>(?:19|2[01])[0-9]{{2}})(?P<m>[01][0-9])(?P<d>[0-3][0-9])(?:{_THEN}|(?=(?:[0-9]{{2}}){{1,3}}$))",
            rf"(?P<a>[0-9]{{1,2}})[-/.] ?(?P<b>[0-9]{{1,2}})[-/.] ?(?P<y>[0-9]{{4}}|[0-9]{{2}}(?!:)){_THEN}",
            rf"(?P<d>[0-9]{{1,2}})(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{{3,9}})\.?,?[-/ ]?"
            rf"(?P<y>[0-9]{{4}}|[0-9]{{2}}(?!:[0-9]{{2}}(?: ?[ap]m)?$)){_THEN}",
            rf"(?P<m>[a-z]{{3,9}})\.?[- ](?P<d>[0-9]{{1,2}})(?:st|nd|rd|th)?,?[- ](?P<y>[0-9]{{4}}){_THEN}",
            rf"(?P<y>[0-9]{{4}})-?w(?P<w>[0-9]{{2}}){_THEN}",
            # With no year.
            rf"(?P<d>[0-9]{{1,2}})[- ](?P<m>[a-z]{{3,9}}){_THEN}",
            rf"(?P<m>[a-z]{{3,9}})[- ](?P<d>[0-9]{{1,2}}){_THEN}",
            rf"(?P<d>[0-9]{{1,2}})\.(?P<m>[0-9]{{1,2}})\.{_THEN}",
            r"(?P<a>[0-9]{1,2})[-/](?P<b>[0-9]{1,2}) +(?=[0-9]{1,2}:)",
        ),
    )
)
_TIME = re.compile(
    r"(?P<h>[0-9]{1,2})(?:[:.h]?(?P<m>[0-5][0-9])(?:[:.]?(?P<s>[0-5][0-9](?:[.,][0-9]+)?))?)?\*?"
    r" ?(?:(?P<half>[ap])\.?m\.?(?![a-z]))?(?: ?(?:uhr|hrs?|h)(?![a-z]))?"
    r" ?\(?(?P<zone>[a-z]{1,5}|[a-z]+/[a-z_/]+)? ?(?:(?P<sign>[-+])(?P<zh>[0-9]{1,2}):?(?P<zm>[0-9]{2})?)?\)?"
    r"(?:\[[a-z_/]+\]| [a-z]{3,5})?"
)
_RANGE = re.compile(r" +(?:-|to|bis) +|(?<=^[0-9]{2}:[0-9]{2})-|(?<=^[0-9]:[0-9]{2})-|(?<=[0-9z])/(?=[0-9]{4}-)")
_MONTH_OF_YEAR = (
    re.compile(r"(?P<y>(?:19|2[01])[0-9]{2})[-/. m]?(?P<m>[0-9]{2}|[a-z]{3,9})"),
    re.compile(r"(?P<m>[0-9]{1,2}(?=.[0-9]{4})|[a-z]{3,9})(?:[-/. ]+(?P<y>[0-9]{4}|[0-9]{2}))?"),
)
Item = TypeVar("Item")
Days = tuple[int | None, int | None]
_NO_DATE: Days = None, None


class Stamp(NamedTuple):
    """Its date as days since 1970, read day first and month first; None where that is no date, or it has none.

    `seconds` is the time of day, None for a date alone. `zone` is its letters, or its offset as in `utc+01:00`.
    """

    day_first: int | None
    month_first: int | None
    has_year: bool
    seconds: int | None
    zone: str = ""

    @property
    def has_date(self) -> bool:
        return self[:2] != _NO_DATE


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def day_number(year: int, month: int, day: int) -> int | None:
    try:
        return date(_full_year(year), month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTH_NUMBERS.get(text, _MONTH_NUMBERS.get(text[:3], 0))


def month_of(cell: str) -> tuple[int, int] | None:
    """The year, or 0, and the month of `March`, `2023-03`, `03/2023` or `Mar-23`."""
    for pattern in _MONTH_OF_YEAR:
        found = pattern.fullmatch(cell.lower())
        if found and (found["m"].isdigit() or found["m"] in _MONTH_NUMBERS) and 1 <= _month(found["m"]) <= 12:
            return _full_year(int(found["y"])) if found["y"] else 0, _month(found["m"])
    return None


@lru_cache(maxsize=4096)
def _time(text: str) -> tuple[int, str] | None:
    if (found := _TIME.fullmatch(text.lower())) is None:
        return None
    hours = int(found["h"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"] == "p") if hours <= 12 else 99
    seconds = HOUR * hours + 60 * int(found["m"] or 0) + round(float((found["s"] or "0").replace(",", ".")))
    zone = f"utc{found['sign']}{int(found['zh']):02}:{found['zm'] or '00'}" if found["sign"] else found["zone"] or ""
    # The day on which clocks go back has an hour that ends at 25:00.
    return (seconds, zone) if seconds <= DAY + HOUR else None


def _days(parts: dict[str, str]) -> Days:
    year = int(parts.get("y", LEAP_YEAR))
    if "a" in parts:
        return day_number(year, int(parts["b"]), int(parts["a"])), day_number(year, int(parts["a"]), int(parts["b"]))
    if "w" in parts:
        try:
            day: int | None = date.fromisocalendar(year, int(parts["w"]), 1).toordinal() - _EPOCH
        except ValueError:
            day = None
    else:
        day = day_number(year, _month(parts["m"]), int(parts["d"]))
    return day, day


@lru_cache(maxsize=4096)
def _one(text: str) -> Stamp | None:
    text = text.lower().lstrip("'")
    if weekday := WEEKDAY.match(text):
        text = text[weekday.end() :]
    for pattern in _DATES:
        if (found := pattern.match(text)) and (days := _days(parts := found.groupdict())) != _NO_DATE:
            if found.end() == len(text):
                return Stamp(*days, "y" in parts, None)
            time = _time(text[found.end() :])
            return Stamp(*days, "y" in parts, *time) if time else None
    time = _time(text) if ":" in text or text.endswith(("am", "pm")) else None
    return Stamp(None, None, False, *time) if time else None


def _ends(cell: str) -> list[str]:
    if " - " in cell:
        return cell.split(" - ", 1)
    may_be_span = len(cell) > 26 or " to " in cell or " bis " in cell or (len(cell) < 12 and ":" in cell)
    return _RANGE.split(cell.lower(), maxsplit=1) if may_be_span else [cell]


def stamp_of(cell: str) -> Stamp | None:
    """Of a span such as `00:00 - 01:00`, its start."""
    return _one(_ends(cell)[0]) if len(cell) <= 100 else None


def end_of(cell: str) -> str:
    """The end of a span, or nothing."""
    ends = _ends(cell)
    return ends[1] if len(ends) > 1 else ""


def _numbered(items: list[Item]) -> tuple[list[Item], Ints]:
    """The distinct ones, and each one's number [item] among those."""
    numbers = {item: at for at, item in enumerate(dict.fromkeys(items))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, items), np.int64, len(items))


def stamps_of(cells: list[str]) -> tuple[list[Stamp | None], Ints, list[tuple[int | None, str]], Ints]:
    """The dates of a column and that of each cell [cell]; and the same for its times of day, with their zones.

    A long table repeats both, so each is read once if a mark parts them in every cell.
    """
    starts = [cell.partition(" - ")[0] for cell in cells] if " - " in cells[0] else cells
    mark = "T" if starts[0][10:11] == "T" else " "
    days, date_of = _numbered([cell.partition(mark)[0] for cell in starts])
    rests, clock_of = _numbered([cell.partition(mark)[2] for cell in starts])
    dates, times = list(map(stamp_of, days)), list(map(_time, rests))
    if all(stamp and stamp.has_year and stamp.seconds is None for stamp in dates) and all(times):
        return dates, date_of, list(filter(None, times)), clock_of
    distinct, date_of = _numbered(cells)
    dates = list(map(stamp_of, distinct))
    return dates, date_of, [(stamp.seconds, stamp.zone) if stamp else (None, "") for stamp in dates], date_of
