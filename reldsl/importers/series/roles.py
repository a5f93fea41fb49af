"""Tells which columns of a table of profiles say when each row is, by their headers and their first cells."""

import re
from itertools import pairwise

from reldsl.importers.series.timestamps import WEEKDAY, month_of, stamp_of
from reldsl.importers.series.zones import ZONE_WORDS, fixed_offset, words_of
from reldsl.importers.tables.cells import Row
from reldsl.importers.tables.headers import Header, key_of
from reldsl.importers.tables.numerals import PLAIN, numeral
from reldsl.model.dates import DAY, HOUR

SECONDS = {"s": 1, "min": 60, "h": HOUR, "d": DAY}
PERIODS_A_DAY = (24, 48, 96, 144, 288)
# Whatever numbers these hold, they are about time.
_CERTAIN = {
    **{role: role for role in ("year", "month", "week", "day", "minute")},
    **dict.fromkeys(("hour", "hours", "hr", "h", "he", "hourending", "hourbeginning"), "hour"),
    **dict.fromkeys(("hourofyear", "hourofday"), "hour"),
    **dict.fromkeys(("period", "interval", "step", "timestep", "index", "t", "unnamed0"), "count"),
    **dict.fromkeys(("time", "timestamp", "datetime", "date", "snapshot"), "time"),
}
_BEFORE = "(?:opr|oper|operating|delivery|trade|trading|settlement|market|local|utc|gmt|weather|climate|climatic|wx)?"
_AFTER = rf"(?:end|ending|begin|beginning|start|starting)?(?:number|num|no|nr|id|index)?(?:{'|'.join(ZONE_WORDS)})?"
# These are, if they hold whole numbers that count.
_LIKELY = {
    role: re.compile(f"{_BEFORE}(?:{words}){_AFTER}")
    for role, words in {
        "year": "year|yr|yyyy|jahr|année|annee|año|ano|anno",
        "month": "month|mon|mo|mm|monat|mois|mes|mês|mese|monthofyear",
        "week": "week|wk|woche|semaine|semana|weekofyear",
        "day": "day|dy|dd|doy|dayof(?:the)?(?:year|month)|tag|jour|dia|día|giorno",
        "hour": "hour|hr|he|hb|hoy|hourof(?:the)?(?:year|day)|stunde|heure|hora|ora|uur",
        "minute": "minutes?|mins?",
        "period": "period|interval|halfhour|quarterhour|quarter(?=hour)|sp|tp|isp|ptu|mtu|timeslot|periodo|période",
    }.items()
}
_FLAGS = ("dst", "dstflag", "repeatedhour", "repeatedhourflag", "isdst")
_TIME_WORDS = {
    *("time", "date", "datetime", "timestamp", "stamp", "hour", "hours", "minute", "minutes", "second", "seconds"),
    *("period", "interval", "day", "week", "month", "quarter", "year", "when", "epoch", "unix", "utc", "gmt", "mtu"),
    *("zeit", "uhrzeit", "datum", "zeitstempel", "stunde", "monat", "heure", "mois", "fecha", "hora", "mes", "tijd"),
}
_LIKE_A_TIME = re.compile(r"[0-9]:[0-9]{2}|[0-9]{1,4}([-/. ])\w{1,9}\1[0-9]{1,4}|[0-9]h[0-9]{2}|[0-9] ?[年月日時]")
# `HE01`, `02X` for the hour that is repeated, and `00 - 01`.
COUNT = re.compile(r"(?:he|hb|h|hr|hour|sp|tp|p)? ?([0-9]{1,3})(?: ?[*xab]|( ?- ?[0-9]{1,2}))?", re.I)
_LABELLED = re.compile(r"(?:he|hb|h|hr|hour) ?[0-9]{1,2}[*x]?", re.I)


def is_end(header: Header) -> bool | None:
    """Whether its times are the ends of steps; None if it does not say."""
    words, key = set(words_of(header.title)), key_of(header.title)
    if words & {"start", "starting", "begin", "beginning", "from", "hb", "von", "anfang"} or "start" in key:
        return False
    ends = words & {"end", "ending", "ends", "to", "until", "he", "bis", "ende"} or re.search("end(ing|time)|lend", key)
    return True if ends else None


def _numbers(cells: list[str]) -> list[float]:
    plain = [cell.replace(",", ".") for cell in cells]
    return list(map(float, plain)) if all(map(PLAIN.fullmatch, plain)) else []


def _count(cell: str) -> float | None:
    number = [float(found[1])] if (found := COUNT.fullmatch(cell)) else _numbers([cell])
    return number[0] if number and number[0].is_integer() else None


def _counts(cells: list[str]) -> bool:
    """Whole numbers, but for a slip, most of which stay or go on by the same amount."""
    numbers = [number for number in map(_count, cells) if number is not None]
    moves = [abs(later - earlier) for earlier, later in pairwise(numbers) if later != earlier]
    return len(numbers) > 0.9 * len(cells) and 2 * max(map(moves.count, (1, 5, 10, 15, 30))) >= len(moves)


def _runs_evenly(cells: list[str]) -> bool:
    moves = [round(later - earlier, 3) for earlier, later in pairwise(_numbers(cells)) if later != earlier]
    return bool(moves) and 2 * max(map(moves.count, moves)) > len(moves) > 1


def _names_time(header: Header) -> bool:
    return not _TIME_WORDS.isdisjoint(words_of(header.title)) and (header.unit or "h") in SECONDS


def _likely_role(header: Header) -> str | None:
    """The last word of `Delivery Hour` is no unit."""
    keys = header.keys if (header.unit or "h") in SECONDS else header.keys[:1]
    return next((role for key in keys for role, pattern in _LIKELY.items() if pattern.fullmatch(key)), None)


def _role(header: Header, cells: list[str]) -> str | None:
    key, first = key_of(header.name), cells[0]
    role, is_number = _CERTAIN.get(key), bool(numeral(first))
    # `Jan-23` is a month if the next is `Feb-23`, and a day if it is `Jan-24`.
    is_day = stamp_of(first) and len({(month_of(cell) or (0, 0))[1] for cell in cells[:2]}) == 1
    if all(map(month_of, cells)) and not is_day and (not is_number or role in ("month", "time")):
        return "month"
    if stamp_of(first) and (not is_number or (_names_time(header) and all(map(stamp_of, cells[:30])))):
        return "stamp"
    if key in _FLAGS:
        return "flag"
    is_zone = key in ("timezone", "tz", "utcoffset") and first
    if is_zone or (first.lower() in ZONE_WORDS and all(fixed_offset(cell) is not None for cell in cells)):
        return "zone"
    if role and (header.unit or "h") in SECONDS and (role == "time" or is_number):
        return "hour" if role in ("time", "count") and header.unit == "h" else role
    likely = _likely_role(header)
    # Weather years need not follow one another.
    is_years = likely == "year" and all(re.fullmatch(r"(?:19|20)[0-9]{2}", cell) for cell in cells)
    if is_years or ((likely or all(map(_LABELLED.fullmatch, cells))) and _counts(cells)):
        # `min` and `mo` may well be a least level and a state, so a short name must also be seen to count.
        return (likely or "hour") if len(header.title) > 3 or key in ("yr", "doy") or len(set(cells)) > 2 else "part"
    if _names_time(header) and _runs_evenly(cells) and _numbers(cells)[0] > 20_000:
        return "time"
    return None


def roles_of(headers: list[Header], sample: list[Row]) -> dict[int, str]:
    """The columns that are about time, by position."""
    found = {at: _role(header, [row.cell(at) for row in sample]) for at, header in enumerate(headers)}
    if headers and not headers[0].title and sample[0].cell(0) in ("0", "1") and any(one.title for one in headers):
        # The index that a data frame writes.
        found[0] = "count"
    roles = {at: role for at, role in found.items() if role and role != "part"}
    if "year" in roles.values() and "stamp" not in roles.values():
        for at in (at for at, role in found.items() if role == "part"):
            roles[at] = _likely_role(headers[at]) or "hour"
    return roles


def is_label(cells: list[str]) -> bool:
    """Days of the week, seasons and the like repeat, but neither give a step nor tell series apart."""
    seasons = r"winter|spring|summer|autumn|fall|week ?(?:day|end)|holiday|(?:on|off)?[- ]?peak|day|night"
    return all(WEEKDAY.fullmatch(cell) or re.fullmatch(seasons, cell) for cell in map(str.lower, set(cells)))


def looks_like_time(header: Header, cells: list[str]) -> bool:
    """For a column that has no role."""
    cells = list(filter(None, cells))
    if not cells or is_label(cells):
        return len(set(cells)) == len(cells) > 1
    if numeral(cells[0]):
        return _names_time(header) and _runs_evenly(cells)
    return len(set(cells)) > 1 and (_names_time(header) or all(map(_LIKE_A_TIME.search, cells[:5])))
