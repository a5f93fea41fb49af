"""Tables that run across: a column for each hour of the day, or for each weather year."""

import re
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Ints
from reldsl.importers.series.roles import PERIODS_A_DAY
from reldsl.importers.series.timestamps import stamp_of
from reldsl.importers.tables.headers import Header
from reldsl.model.dates import DAY, HOUR

_PERIOD = re.compile(
    r"(he|hb|h|hr|hh|hour|hour[ _]?(?:ending|beginning)|p|sp|tp|t|q|qh|period|interval|stunde|hora|)[ _.-]?"
    r"([0-9]{1,3}) ?(?:[*xab]|dst|\(dst\)|h|- ?[0-9]{1,2})?",
    re.I,
)
_YEAR = re.compile(r"(\D*)((?:19|2[01])[0-9]{2})(\D*)")


class Across(NamedTuple):
    """The `columns` that make up a day, the number of each from 0 [column], and how many an ordinary day has.

    It `is_bare` if their headers are only numbers, as those of buses might be.
    """

    columns: list[int]
    numbers: Ints
    periods: int
    is_bare: bool


def periods_across(headers: list[Header]) -> Across | None:
    """`HE1` to `HE24`, `1` to `48`, or `00:30` to `24:00`; perhaps with more for the day on which clocks go back."""
    counted = {at: found for at, header in enumerate(headers) if (found := _PERIOD.fullmatch(header.name))}
    stamps = {at: stamp for at, header in enumerate(headers) if (stamp := stamp_of(header.name)) and not stamp.has_date}
    if len(stamps) > len(counted):
        columns, seconds = list(stamps), np.array([stamp.seconds or 0 for stamp in stamps.values()])
        seconds[1:][seconds[1:] == 0] = DAY
        size = int(np.median(np.diff(seconds))) if len(seconds) > 1 else 0
        numbers = (seconds - seconds[0]) // size if 0 < size >= seconds[0] else np.zeros(1, dtype=np.int64)
    else:
        columns, numbers = list(counted), np.array([int(found[2]) for found in counted.values()] or [9])
        numbers -= min(numbers[0], 1)
    count = int(numbers.max()) + 1
    periods = next((one for one in PERIODS_A_DAY if count in (one, one + one * HOUR // DAY)), 0)
    if not periods or len(np.unique(numbers)) != count or len(numbers) > periods + periods * HOUR // DAY:
        return None
    return Across(columns, numbers, periods, all(headers[at].name.isdigit() for at in columns))


def names_a_period(header: Header) -> bool:
    found, stamp = _PERIOD.fullmatch(header.name), stamp_of(header.name)
    return bool((found and found[1].lower().startswith("h")) or (stamp and not stamp.has_date))


def years_across(headers: list[Header], columns: list[int]) -> dict[int, int]:
    """The year of each of these columns, if they are all named alike by years: `1995` or `WY1995`."""
    found = [match for at in columns if (match := _YEAR.fullmatch(headers[at].title))]
    years = [int(match[2]) for match in found]
    is_alike = len({match.group(1, 3) for match in found}) == 1 and len(set(years)) == len(columns) > 1
    return dict(sorted(zip(columns, years, strict=True), key=lambda pair: pair[1])) if is_alike else {}
