"""Dates and times of day in their usual spellings."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(MONTHS, 1)}
# Hours ahead of UTC.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_DATES = tuple(
    re.compile(rf"(?:{pattern})(?![0-9])(?:, *|[t_:]| +(?:at +)?|$)")
    for pattern in (
        r"(?P<y>[0-9]{4}) ?[-/.年] ?(?P<m>[0-9]{1,2}|[a-z]{3,9}) ?[-/.月] ?(?P<d>[0-9]{1,2})日?",
        r"(?P<y>(?:19|2[01])[0-9]{2})(?P<m>[01][0-9])(?P<d>[0-3][0-9])",
        r"(?P<a>[0-9]{1,2})[-/.] ?(?P<b>[0-9]{1,2})[-/.] ?(?P<y>[0-9]{4}|[0-9]{2})",
        r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,9})\.?,?[-/ ]?(?P<y>[0-9]{4}|[0-9]{2})",
        r"(?P<m>[a-z]{3,9})\.?[- ](?P<d>[0-9]{1,2})(?:st|nd|rd|th)?,?[- ](?P<y>[0-9]{4})",
    )
)
_TIME = re.compile(
    r"(?P<h>[0-9]{1,2})(?:[:.h]?(?P<m>[0-5][0-9])(?:[:.]?(?P<s>[0-5][0-9](?:[.,][0-9]+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?\(?(?P<zone>[a-z]{1,4})?(?:(?P<sign>[-+])(?P<zh>[0-9]{1,2}):?(?P<zm>[0-9]{2})?)?\)?"
)
_RANGE = re.compile(r" +(?:-|to) +|(?<=^[0-9]{2}:[0-9]{2})-")


class Stamp(NamedTuple):
    """`days` is its date's ordinal read day first and month first; None where that is no date, or it has none.

    `seconds` is the time of day, None for a date alone, and `zone` its offset from UTC in seconds.
    """

    days: tuple[int | None, int | None]
    seconds: int | None
    zone: int = 0

    @property
    def has_date(self) -> bool:
        return self.days != (None, None)


def ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=2048)
def _time(text: str) -> tuple[int, int] | None:
    found = _TIME.fullmatch(text)
    if found is None or (found["zone"] and found["zone"] not in _ZONES):
        return None
    hours = int(found["h"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"] == "p") if hours <= 12 else 99
    seconds = 3600 * hours + 60 * int(found["m"] or 0) + round(float((found["s"] or "0").replace(",", ".")))
    offset = (3600 * int(found["zh"] or 0) + 60 * int(found["zm"] or 0)) * (-1 if found["sign"] == "-" else 1)
    return (seconds, offset + 3600 * _ZONES[found["zone"] or "z"]) if seconds <= DAY else None


def _days(parts: dict[str, str]) -> tuple[int | None, int | None]:
    year = int(parts["y"])
    if "a" in parts:
        return ordinal(year, int(parts["b"]), int(parts["a"])), ordinal(year, int(parts["a"]), int(parts["b"]))
    day = ordinal(year, int(parts["m"]) if parts["m"].isdigit() else _MONTHS.get(parts["m"][:3], 0), int(parts["d"]))
    return day, day


def stamp_of(cell: str) -> Stamp | None:
    """Of a span such as `00:00 - 01:00`, its start."""
    if len(cell) > 100:
        return None
    text = _RANGE.split(cell.lower().lstrip("'"), maxsplit=1)[0]
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    for pattern in _DATES:
        if (found := pattern.match(text)) and (days := _days(found.groupdict())) != (None, None):
            if found.end() == len(text):
                return Stamp(days, None)
            time = _time(text[found.end() :])
            return Stamp(days, *time) if time else None
    time = _time(text) if ":" in text or text.endswith(("am", "pm")) else None
    return Stamp((None, None), *time) if time else None
