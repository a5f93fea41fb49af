"""Names in order, and in messages."""

import re
from collections.abc import Sequence

_DIGITS, _PADDED = re.compile(r"([0-9]+)"), 12

# Between the members of a set of outages, in the name of a row.
JOINER = " + "


def name_order(name: str) -> tuple[str, str]:
    """Sorts G2 before G10."""
    pieces = _DIGITS.split(name)
    for at in range(1, len(pieces), 2):
        pieces[at] = pieces[at].zfill(_PADDED)
    return "".join(pieces), name


def in_name_order(names: Sequence[str]) -> list[int]:
    """The positions of these names, sorted by `name_order`. It pads them all at once."""
    pieces = _DIGITS.split("\n".join(names))
    pieces[1::2] = [digits.zfill(_PADDED) for digits in pieces[1::2]]
    padded = "".join(pieces).split("\n")
    keys = list(zip(padded, names, strict=True) if len(padded) == len(names) else map(name_order, names))
    return sorted(range(len(names)), key=keys.__getitem__)


def some_of(names: list[str], most: int = 6) -> str:
    """A list of names for a message, cut short."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
