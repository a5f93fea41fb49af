"""Names in order, and in messages."""

import re
from collections.abc import Sequence
from itertools import repeat

_DIGITS = re.compile(r"([0-9]+)")

# Between the members of a set of outages, in the name of a row.
JOINER = " + "


def _padded(text: str) -> str:
    pieces = _DIGITS.split(text)
    pieces[1::2] = map(str.zfill, pieces[1::2], repeat(12))
    return "".join(pieces)


def name_order(name: str) -> tuple[str, str]:
    """Sorts G2 before G10."""
    return _padded(name), name


def in_name_order(names: Sequence[str]) -> list[int]:
    """The positions of these names, sorted by `name_order`. It pads them all at once where that tells them apart."""
    padded = _padded("\n".join(names)).split("\n")
    if len(padded) == len(names) == len(set(padded)):
        return sorted(range(len(names)), key=padded.__getitem__)
    return sorted(range(len(names)), key=lambda at: name_order(names[at]))


def some_of(names: list[str], most: int = 6) -> str:
    """A list of names for a message, cut short."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
