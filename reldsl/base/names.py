"""Names in order, and in messages."""

import re
from collections.abc import Sequence

_DIGITS = re.compile(r"([0-9]+)")

# Between the members of a set of outages, in the name of a row.
JOINER = " + "


def _padded(text: str) -> str:
    pieces = _DIGITS.split(text)
    pieces[1::2] = [digits.zfill(12) for digits in pieces[1::2]]
    return "".join(pieces)


def name_order(name: str) -> tuple[str, str]:
    """Sorts G2 before G10."""
    return _padded(name), name


def in_name_order(names: Sequence[str]) -> list[int]:
    """The positions of these names, sorted by `name_order`. It pads them all at once, unless one has a line break."""
    padded = _padded("\n".join(names)).split("\n")
    keys = list(zip(padded, names, strict=True) if len(padded) == len(names) else map(name_order, names))
    return sorted(range(len(names)), key=keys.__getitem__)


def some_of(names: list[str], most: int = 6) -> str:
    """A list of names for a message, cut short."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
