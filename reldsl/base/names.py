"""Names in order, and in messages."""

import re

_DIGITS = re.compile(r"[0-9]+")

# Between the members of a set of outages, in the name of a row.
JOINER = " + "


def name_order(name: str) -> tuple[str, str]:
    """Sorts G2 before G10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(12), name), name


def some_of(names: list[str], most: int = 6) -> str:
    """A list of names for a message, cut short."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
