"""Names in order, and in messages."""

import re

_DIGITS = re.compile(r"([0-9]+)")

# Between the members of a set of outages, in the name of a row.
JOINER = " + "


def name_order(name: str) -> tuple[str, str]:
    """Sorts G2 before G10."""
    pieces = _DIGITS.split(name)
    for at in range(1, len(pieces), 2):
        pieces[at] = pieces[at].zfill(12)
    return "".join(pieces), name


def some_of(names: list[str], most: int = 6) -> str:
    """A list of names for a message, cut short."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
