"""Whether a figure or a rank has moved by more than its errors."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from reldsl.model.results import Figure

STANDARD_ERRORS = 3.0
# Sums taken in another order, or on another machine, differ by about this share.
_ROUNDING = 1e-9
# In any unit. Near the smallest float a figure has too few digits to compare.
_UNDERFLOW = 1e-300


class Movement(NamedTuple):
    """`weighed` is False where there was no error or bound to judge it by."""

    real: bool
    words: str
    weighed: bool = True


EXACT = Movement(True, "exact", weighed=False)


def bar_for(count: int) -> float:
    """In standard errors. Chance takes one of `count` figures over it as rarely as it takes one over three."""
    normal = NormalDist()
    return -normal.inv_cdf(normal.cdf(-STANDARD_ERRORS) / max(count, 1))


def _ends(figure: Figure, value: float) -> tuple[float, float]:
    return value if figure.lower is None else figure.lower, value if figure.upper is None else figure.upper


def movement(old: Figure, new: Figure, bar: float = STANDARD_ERRORS) -> Movement | None:
    """None if it has not moved. The two runs are taken as independent, which errs towards "within"."""
    if old.unit != new.unit:
        return Movement(True, f"the unit was {old.unit or 'none'}")
    if old.value is None or new.value is None:
        return None if old.value == new.value else Movement(True, "undefined in one", weighed=False)
    if math.isclose(old.value, new.value, rel_tol=_ROUNDING, abs_tol=_UNDERFLOW):
        return None
    (old_low, old_high), (new_low, new_high) = _ends(old, old.value), _ends(new, new.value)
    gap, error = max(new_low - old_high, old_low - new_high), math.hypot(old.stderr or 0, new.stderr or 0)
    bounded = old_high > old_low or new_high > new_low
    if error and (gap > 0 or not bounded):
        real = gap > bar * error
        return Movement(real, f"{'beyond' if real else 'within'} errors ({gap / error:.1f} se)")
    if bounded:
        return Movement(gap > 0, "beyond bounds" if gap > 0 else "within bounds")
    return EXACT


def rank_movements(old: list[Figure], new: list[Figure], ranks: list[tuple[float, float]]) -> list[Movement | None]:
    """For the same rows in both runs. A move is real if the lead over some row that it passed really changed."""
    before, after = np.array([[one.value for one in run] for run in (old, new)], dtype=float)
    old_rank, new_rank = np.array(ranks).reshape(-1, 2).T
    variance = np.array([(a.stderr or 0) ** 2 + (b.stderr or 0) ** 2 for a, b in zip(old, new, strict=True)])
    shift, size, bar = after - before, np.abs(before) + np.abs(after), bar_for(len(ranks))
    found: list[Movement | None] = []
    for row in range(len(ranks)):
        passed = (old_rank < old_rank[row]) != (new_rank < new_rank[row])
        if old_rank[row] == new_rank[row] or not passed.any():
            found.append(None)
            continue
        allowed = bar * np.sqrt(variance[row] + variance[passed]) + _ROUNDING * (size[row] + size[passed])
        real = not (np.abs(shift[row] - shift[passed]) <= allowed).all()
        words = ("beyond errors" if real else "within errors") if variance.any() else "exact" if real else "a tie"
        found.append(Movement(real, words))
    return found
