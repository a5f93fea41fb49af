"""What a figure can be trusted to show. Words and colours both go by these rules."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from reldsl.analyses.importance import neutral_value
from reldsl.model.results import Figure, Table, cell_figure

STANDARD_ERRORS = 2
# As a share of the figures that it stands among: a smaller difference is rounding.
ROUNDING = 1e-9
# In any unit: what is left when two equal indices are subtracted.
_RESIDUE = 1e-12


class Entry(NamedTuple):
    name: str
    figure: Figure


def ends(figure: Figure) -> tuple[float, float]:
    """Two standard errors each way, or the bounds where those reach further."""
    value, error = figure.value or 0.0, STANDARD_ERRORS * (figure.stderr or 0.0)
    low, high = (value if bound is None else bound for bound in (figure.lower, figure.upper))
    return min(low, value - error), max(high, value + error)


def is_bounded(figure: Figure) -> bool:
    """Whether it is known only to lie in a range."""
    low, high = ends(figure)
    return not figure.stderr and not math.isclose(low, high, rel_tol=ROUNDING)


def differ(one: Figure, other: Figure) -> bool:
    """By more than rounding and sampling error. Bounds play no part: the values are what was found."""
    first, second = one.value or 0.0, other.value or 0.0
    error = STANDARD_ERRORS * math.hypot(one.stderr or 0.0, other.stderr or 0.0)
    return abs(first - second) > error + ROUNDING * max(abs(first), abs(second))


def residue(figures: Iterable[Figure]) -> float:
    """The size below which one of these figures is only rounding."""
    return max([_RESIDUE, *(ROUNDING * abs(figure.value or 0.0) for figure in figures)])


def entries(table: Table, column: str) -> list[Entry]:
    unit = table.units.get(column, "")
    return [Entry(str(row["name"]), cell_figure(row, column, unit)) for row in table.rows()]


def beyond_noise(table: Table, column: str) -> list[Entry]:
    """The rows whose figure can be told from having no effect."""
    every, neutral = entries(table, column), neutral_value(column)
    floor = residue(figure for _, figure in every)
    return [
        Entry(name, figure)
        for name, figure in every
        if figure.value is not None and abs(figure.value - neutral) > floor + STANDARD_ERRORS * (figure.stderr or 0.0)
    ]


def leaders(among: Iterable[Entry], size: Callable[[float], float] = float) -> list[Entry]:
    """The largest, and then all that cannot be told from it."""
    sized = [
        (Figure(size(one.figure.value), stderr=one.figure.stderr), one) for one in among if one.figure.value is not None
    ]
    sized.sort(key=lambda pair: -(pair[0].value or 0.0))
    return [one for figure, one in sized if not differ(figure, sized[0][0])]
