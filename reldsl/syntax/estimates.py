"""Quantities that come from results, and how their errors and bounds pass through arithmetic."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from operator import add, mul, sub, truediv
from types import MappingProxyType
from typing import NamedTuple

from reldsl.model.results import Figure, finite
from reldsl.schema import quantities as q
from reldsl.schema.quantities import UNITS, Quantity

_OPERATIONS = {"+": add, "-": sub, "*": mul, "/": truediv}
# For a bound that is infinite, which JSON cannot hold.
_ENDLESS = 1e299
_BASE_UNITS = ("MW", "h", "$", "km", "deg", "degC", "period")


class Origin(NamedTuple):
    """One sampled figure. Those with different seeds are independent."""

    seed: Hashable
    figure: Hashable


class Estimate(Quantity):
    """`moves` is how far one standard error of each origin moves it, and `ends` its bounds, both in base units.

    `shown_in` is a unit and its size, for what is in none that a script can write.
    """

    moves: Mapping[Origin, float] = MappingProxyType({})
    ends: tuple[float, float] | None = None
    shown_in: tuple[str, float] | None = None
    # Where it is one figure of a result, with no arithmetic.
    figure: Figure | None = None


def _extended(found: Quantity) -> Estimate:
    return found if isinstance(found, Estimate) else Estimate(*found)


def is_uncertain(found: Quantity) -> bool:
    return isinstance(found, Estimate) and bool(found.moves or found.ends)


def unknown_in(unit: str) -> Quantity:
    """A figure in a unit that scripts lack is a plain number."""
    return q.quantity(math.nan, unit if unit in UNITS else "")


def estimate_of(figure: Figure, origin: Origin) -> Estimate:
    assert figure.value is not None
    found = Estimate(*unknown_in(figure.unit)._replace(number=float(figure.value)))
    size, found.figure = UNITS[found.unit or ""][1], figure
    low, high = (figure.value if end is None else end for end in (figure.lower, figure.upper))
    if figure.stderr:
        found.moves = {origin: figure.stderr * size}
    elif low != high:
        found.ends = low * size, high * size
    return found


def signed(found: Quantity, mark: str) -> Quantity:
    if not isinstance(found, Estimate):
        return found.signed(mark)
    result, sign = Estimate(*found.signed(mark)), -1 if mark == "-" else 1
    result.moves, result.shown_in = {origin: sign * move for origin, move in found.moves.items()}, found.shown_in
    if found.ends:
        result.ends = (-found.ends[1], -found.ends[0]) if mark == "-" else found.ends
    return result


def _ends(operator: str, left: Estimate, right: Estimate) -> tuple[float, float]:
    ones, others = (side.ends or (side.in_base_units,) * 2 for side in (left, right))
    if operator == "/" and min(others) <= 0 <= max(others):
        return -math.inf, math.inf
    corners = [_OPERATIONS[operator](one, other) for one in ones for other in others]
    return (min(corners), max(corners)) if all(map(math.isfinite, corners)) else (-math.inf, math.inf)


def combine(operator: str, left: Quantity, right: Quantity) -> Quantity:
    """As `quantities.combine`. Errors pass through to first order, and bounds as intervals."""
    plain = q.combine(operator, left, right)
    if not (isinstance(left, Estimate) or isinstance(right, Estimate)):
        return plain
    result, left, right = Estimate(*plain), _extended(left), _extended(right)
    one, other = left.in_base_units, right.in_base_units
    if operator == "/":
        slopes = 1 / other, -one / other / other
    else:
        slopes = (other, one) if operator == "*" else (1.0, 1.0 if operator == "+" else -1.0)
    result.moves = {
        origin: slopes[0] * left.moves.get(origin, 0.0) + slopes[1] * right.moves.get(origin, 0.0)
        for origin in (*left.moves, *right.moves)
    }
    if left.ends or right.ends:
        result.ends = _ends(operator, left, right)
    if operator == "/" and left.unit and right.unit and not _unit_for(result):
        result.shown_in = f"{left.unit} per {right.unit}", UNITS[left.unit][1] / UNITS[right.unit][1]
    elif result.exponents == left.exponents:
        result.shown_in = left.shown_in
    return result


def _error(moves: Mapping[Origin, float]) -> float:
    """Figures from one seed go together, by an unknown amount. So moves the same way add up, and none cancel."""
    sums: defaultdict[tuple[Hashable, bool], float] = defaultdict(float)
    for origin, move in moves.items():
        sums[origin.seed, move > 0] += move
    return math.hypot(*sums.values())


def _unit_for(found: Quantity) -> tuple[str, float] | None:
    unit = found.unit
    if unit is None:
        dimension = next((one for one, _ in UNITS.values() if one.exponents == found.exponents), None)
        unit = None if dimension is None else "$/yr" if dimension is q.COST_RATE else dimension.unit
    return None if unit is None else (unit, UNITS[unit][1])


def in_units_of(found: Quantity, other: Quantity) -> float:
    """As `as_figure` shows the other, which has its dimension but no unit that a script can write."""
    return found.in_base_units / (_extended(other).shown_in or ("", 1.0))[1]


def as_figure(quantity: Quantity, unit: str | None = None) -> Figure:
    """In this unit, or else in its own. What has both bounds and an error has its bounds widened by twice that."""
    found = _extended(quantity)
    if found.figure and unit is None:
        return found.figure
    powers = (
        name + f"^{power}" * (power != 1) for name, power in zip(_BASE_UNITS, found.exponents, strict=True) if power
    )
    shown = (unit, UNITS[unit][1]) if unit is not None else _unit_for(found) or found.shown_in
    unit, size = shown or (" ".join(powers), 1.0)
    value = found.to(unit) if unit in UNITS else found.in_base_units / size
    error = _error(found.moves)
    if found.ends is None:
        return Figure(finite(value), unit, error / size or None)
    ends = (found.ends[0] - 2 * error) / size, (found.ends[1] + 2 * error) / size
    return Figure(finite(value), unit, None, *(max(-_ENDLESS, min(end, _ENDLESS)) for end in ends))
