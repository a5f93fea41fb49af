"""Time zones: their names, and the offsets from UTC of instants and of wall-clock times."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from reldsl.base.arrays import Flags, Ints
from reldsl.base.diagnostics import closest
from reldsl.model.dates import DAY, HOUR, WEEK, years_of

# Hours ahead of UTC. IST and AST are left out, since each is common in two meanings.
_FIXED = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "mez": 1, "mesz": 2},
    **{"akst": -9, "akdt": -8, "hst": -10, "nst": -3.5, "ndt": -2.5, "brt": -3, "msk": 3, "sast": 2, "sgt": 8},
    **{"aest": 10, "aedt": 11, "acst": 9.5, "acdt": 10.5, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9, "kst": 9},
}
# What a header means by these: a zone whose clocks change.
_PREVAILING = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Brussels"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("wet", "bst"), "Europe/London"),
    **dict.fromkeys(("ept", "edt"), "America/New_York"),
    **dict.fromkeys(("cpt", "cdt"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mdt"), "America/Denver"),
    **dict.fromkeys(("ppt", "pdt"), "America/Los_Angeles"),
    **{"aedt": "Australia/Sydney", "nzdt": "Pacific/Auckland"},
}
ZONE_WORDS = frozenset({*_FIXED, *_PREVAILING} - {"z", "west"})
# One zone for each widespread rule of summer time, to explain the changes of a file that names none.
_RULES = (
    *("America/New_York", "Europe/Brussels", "Europe/London", "Europe/Athens", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City", "Asia/Jerusalem"),
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])([0-9]{1,2})(?::?([0-5][0-9]))?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def fixed_offset(text: str) -> int | None:
    """In seconds, of `UTC`, `EST` or `UTC+05:30`."""
    if found := _OFFSET.fullmatch(text := text.lower()):
        seconds = int(found[2]) * HOUR + int(found[3] or 0) * 60
        return None if seconds > 14 * HOUR else seconds if found[1] == "+" else -seconds
    return round(_FIXED[text] * HOUR) if text in _FIXED else None


def fixed_zone(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset))


@lru_cache(maxsize=64)
def zone_named(text: str) -> tzinfo | None:
    """`Europe/London`, or an offset or abbreviation. As in the database of zones, CET has summer time and EST none."""
    if text.lower() in ("cet", "eet", "wet", "ept", "cpt", "mpt", "ppt"):
        return ZoneInfo(_PREVAILING[text.lower()])
    if (offset := fixed_offset(text)) is not None:
        return fixed_zone(offset)
    if not re.fullmatch(r"[A-Za-z][\w+-]*(?:/[\w+-]+)*", text) or text.lower() == "localtime":
        return None
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        name = next((name for name in available_timezones() if name.lower() == text.lower()), None)
        return ZoneInfo(name) if name and name != text else None


def zone_hint(text: str) -> str:
    names = sorted(available_timezones())
    cities = {name.rpartition("/")[2]: name for name in names}
    meant = cities.get(closest(text.rpartition("/")[2].replace(" ", "_"), cities) or "")
    return f'did you mean `time_zone "{meant}"`?' if meant else 'write a name such as "Europe/London", or "UTC-06:00"'


def zone_in_header(title: str) -> tzinfo | None:
    """Of `Time (CET/CEST)`, `datetime_beginning_ept` or `GMTIntervalEnd`."""
    found = re.search(
        r"(?:utc|gmt) ?[-+][0-9:]+|(?:africa|america|asia|australia|europe|pacific|us)/[a-z_]+", title, re.I
    )
    if found and (zone := zone_named(found[0])):
        return zone
    words = [word for word in words_of(title) if word in ZONE_WORDS]
    if changing := next((word for word in words if word in _PREVAILING), None):
        return ZoneInfo(_PREVAILING[changing])
    return zone_named(words[0]) if words else None


def words_of(title: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-zà-ÿ])|[A-Z]?[a-zß-ÿ]+|[0-9]+|[^\W\d_]+", title)]


def usual_rules() -> list[tzinfo]:
    return list(map(ZoneInfo, _RULES))


def _offset(zone: tzinfo, instant: int) -> int:
    return round(((_EPOCH + timedelta(seconds=instant)).astimezone(zone).utcoffset() or timedelta()).total_seconds())


def abbreviations(zone: tzinfo, year: int) -> dict[str, int]:
    """What it calls its offsets in winter and in summer."""
    moments = (datetime(min(max(year, 2), 9998), month, 15, tzinfo=zone) for month in (1, 7))
    return {(one.tzname() or "").lower(): _offset(zone, round((one - _EPOCH).total_seconds())) for one in moments}


@lru_cache(maxsize=1024)
def _changes(zone: tzinfo, year: int) -> list[tuple[int, int]]:
    """The instant and the new offset, at the start of a year and at each change in it."""
    start, end = (round((datetime(one, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds()) for one in (year, year + 1))
    changes = [(start, _offset(zone, start))]
    for early in range(start, end, WEEK):
        late = min(early + WEEK, end - 1)
        if _offset(zone, late) != changes[-1][1]:
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if _offset(zone, middle) == changes[-1][1] else (early, middle)
            changes.append((late, _offset(zone, late)))
    return changes


def offsets_at(zone: tzinfo, instants: Ints) -> Ints:
    """Seconds ahead of UTC at an instant, elementwise."""
    if isinstance(zone, timezone):
        return np.full(len(instants), _offset(zone, 0))
    years = np.unique(np.clip(years_of(np.unique(instants // DAY) * DAY), 2, 9997)).tolist()
    starts, offsets = np.array([change for year in years for change in _changes(zone, year)]).T
    found: Ints = offsets[np.maximum(np.searchsorted(starts, instants, side="right") - 1, 0)]
    return found


def offsets_of(zone: tzinfo, times: Ints, is_later: Flags | None = None) -> tuple[Ints, Flags]:
    """The offset [time] of wall-clock times [time], and whether the clocks skip them [time].

    Of a time that comes twice, the second is the later, unless `is_later` [time] marks those.
    """
    before, after = offsets_at(zone, times - DAY), offsets_at(zone, times + DAY)
    fits_before, fits_after = (offsets_at(zone, times - offset) == offset for offset in (before, after))
    twice = np.flatnonzero(fits_before & fits_after & (before != after))
    if is_later is None or not is_later[twice].any():
        is_later = np.zeros(len(times), dtype=bool)
        is_later[twice] = True
        is_later[twice[np.unique(times[twice], return_index=True)[1]]] = False
    return np.where(fits_after & (is_later | ~fits_before), after, before), ~fits_before & ~fits_after
