"""The dual simplex method for a few dense rows and many bounded variables, with the bound-flipping ratio test.

A variable outside the basis may rest anywhere between its bounds, so that any dispatch can be the start. It then has a
`kink`: a slight cost for moving either way. That keeps repairs small and prevents cycling, and `price` takes it away
again before an optimum is believed. Each row has a slack, so that every row reads `matrix @ value = constant`.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats, Ints
from reldsl.engines.kernels.dc_flow import record
from reldsl.engines.kernels.jit import Records, inner
from reldsl.model.tolerances import FLOW_NOISE

FAILED = -1
# MW for each MW moved, and a share of the sizes of a combination's weights. A smaller slope is rounding.
_SLOPE_NOISE, _SLOPE_GROWTH = 1e-9, 1e-12
# The same for a reduced cost, where the cheapest load costs 1. With more noise than the most, tiers would run together.
_PRICE_NOISE, _PRICE_GROWTH, _MOST_PRICE_NOISE = 1e-8, 1e-11, 1e-2
# MW of relief for a whole share more. With less, the share that a row needs is lost in rounding.
_LEAST_RATE = 1e-3
_SHARE_NOISE = 1e-9
_MOST_PIVOTS = 2000
# Broken equalities are mended first: an outage changes what every other row needs.
_URGENCY = 1e12

# `miss` is how far a row is from holding, and `basic` is its variable in the basis.
ROW = record("basic", "miss weight")
# One with a `size` has that times the common share as its `high`. `where`, `least` and `most` are for the caller.
VARIABLE = record("where", "value low high cost reduced kink stiffness size ratio relief least most", "is_basic pinned")


class Simplex(NamedTuple):
    """Room for one program. `matrix` is [row, variable], and `inverse` [row, row] is that of the basic columns.

    `slope` and `order` are [variable].
    """

    matrix: Floats
    inverse: Floats
    rows: Records
    variables: Records
    slope: Floats
    order: Ints


@inner
def move(matrix: Floats, rows: Records, height: int, one: Records, variable: int, to: float) -> None:
    """Sets the value of `one`, which is this variable, and keeps the misses true to `matrix` [row, variable]."""
    change = to - one.value
    if change != 0.0:
        one.value = to
        for row in range(height):
            rows[row].miss += matrix[row, variable] * change


@inner
def _combine(matrix: Floats, rows: Records, height: int, count: int, out: Floats) -> float:
    """Writes the rows' weights times `matrix` [row, variable] to `out` [variable]. Gives the sum of their sizes."""
    total = 0.0
    for variable in range(count):
        out[variable] = 0.0
    for row in range(height):
        factor = rows[row].weight
        if factor != 0.0:
            total += abs(factor)
            for variable in range(count):
                out[variable] += factor * matrix[row, variable]
    return total


@inner
def price(lp: Simplex, height: int, count: int, kink: float) -> int:
    """Works out the true reduced costs, and moves each variable to the bound that its own asks for.

    Gives how many moved, or `FAILED`. If none did, a feasible point is optimal.
    """
    matrix, inverse, rows, variables, slope, _ = lp
    for row in range(height):
        dual = 0.0
        for at in range(height):
            dual += variables[rows[at].basic].cost * inverse[at, row]
        rows[row].weight = dual
    noise = _PRICE_NOISE + _PRICE_GROWTH * _combine(matrix, rows, height, count, slope)
    moved = 0
    for variable in range(count):
        one = variables[variable]
        reduced = one.cost - slope[variable]
        if abs(reduced) <= noise:
            reduced = 0.0
        else:
            bound = one.low if reduced > 0.0 else one.high
            if one.is_basic or abs(bound) == np.inf:
                return FAILED
            moved += bound != one.value
            move(matrix, rows, height, one, variable, bound)
        one.reduced = reduced
        one.kink = kink * one.stiffness
    return moved if noise < _MOST_PRICE_NOISE else FAILED


@inner
def _cheapest(order: Ints, variables: Records, count: int, wanted: float) -> int:
    """Weighted quickselect: puts first in `order` [candidate] those of least `ratio` whose `relief` is just enough.

    Gives the place of the last that is needed.
    """
    first, last = 0, count - 1
    while first < last:
        middle = (first + last) // 2
        chosen, order[middle] = order[middle], order[last]
        edge, below = first, 0.0
        for at in range(first, last):
            variable = order[at]
            if variables[variable].ratio < variables[chosen].ratio:
                order[at], order[edge] = order[edge], variable
                below += variables[variable].relief
                edge += 1
        order[last] = order[edge]
        order[edge] = chosen
        if below >= wanted:
            last = edge - 1
        elif below + variables[chosen].relief >= wanted or edge == last:
            return edge
        else:
            wanted -= below + variables[chosen].relief
            first = edge + 1
    return first


@inner
def restore(lp: Simplex, height: int, count: int, share: float, kink: float) -> float:
    """Pivots until every row and bound holds. Gives the common share, or `FAILED`.

    Where a row proves that the share is too small, it is raised just enough, and that row's variables are `pinned`.
    """
    matrix, inverse, rows, variables, slope, order = lp
    for _ in range(_MOST_PIVOTS):
        worst, merit, excess = -1, 0.0, 0.0
        for at in range(height):
            one, change, norm = variables[rows[at].basic], 0.0, 0.0
            for row in range(height):
                change += inverse[at, row] * rows[row].miss
                norm += inverse[at, row] * inverse[at, row]
            one.value -= change
            beyond = max(one.value - one.high, one.low - one.value)
            if beyond > FLOW_NOISE:
                steepness = beyond * beyond / norm * (_URGENCY if one.low == one.high else 1.0)
                if steepness > merit:
                    worst, merit, excess = at, steepness, beyond
        if worst < 0:
            for row in range(height):
                rows[row].miss = 0.0
            return share
        leaving = int(rows[worst].basic)
        sign = 1.0 if variables[leaving].value > variables[leaving].high else -1.0
        for row in range(height):
            rows[row].miss, rows[row].weight = 0.0, sign * inverse[worst, row]
        noise = _SLOPE_NOISE + _SLOPE_GROWTH * _combine(matrix, rows, height, count, slope)
        slope[leaving] -= sign
        for at in range(height):
            if not abs(slope[rows[at].basic]) <= noise:
                return FAILED
        candidates, reach = 0, 0.0
        for variable in range(count):
            one = variables[variable]
            steep = slope[variable]
            room = (one.high if steep > 0.0 else one.low) - one.value
            if abs(steep) > noise and steep * room > 0.0:
                one.ratio = one.reduced / steep + one.kink / abs(steep)
                one.relief = steep * room
                reach += steep * room
                order[candidates] = variable
                candidates += 1
        slope[leaving] = sign
        if reach < excess - FLOW_NOISE / 2:
            rate = 0.0
            for variable in range(count):
                variables[variable].pinned = abs(slope[variable]) > noise
                if slope[variable] > noise:
                    rate += slope[variable] * variables[variable].size
            share += (excess - reach) / rate
            if rate < _LEAST_RATE or share > 1 + _SHARE_NOISE:
                return FAILED
            # From here on, the cost of a move is the harm that it does to this row.
            for variable in range(count):
                one = variables[variable]
                if one.size > 0.0:
                    one.high = share * one.size
                one.reduced, one.kink = 0.0, kink * one.stiffness
                if one.pinned and variable != leaving:
                    one.reduced = -slope[variable]
                    bound = one.high if slope[variable] > 0.0 else one.low
                    move(matrix, rows, height, one, variable, bound)
            continue
        last = _cheapest(order, variables, candidates, excess - FLOW_NOISE / 2)
        entering = order[last]
        step = max(variables[entering].ratio, 0.0)
        for variable in range(count):
            variables[variable].reduced -= step * slope[variable]
        for at in range(last):
            one, rises = variables[order[at]], slope[order[at]] > 0.0
            one.reduced += one.kink if rises else -one.kink
            one.kink = 0.0
            move(matrix, rows, height, one, order[at], one.high if rises else one.low)
        one = variables[leaving]
        move(matrix, rows, height, one, leaving, one.high if sign > 0.0 else one.low)
        variables[entering].reduced, variables[entering].kink = 0.0, 0.0
        rows[worst].basic, variables[entering].is_basic, variables[leaving].is_basic = entering, True, False
        for row in range(height):
            rows[row].weight /= slope[entering]
        for at in range(height):
            column = 0.0
            for row in range(height):
                column += inverse[at, row] * matrix[row, entering]
            for row in range(height):
                inverse[at, row] = rows[row].weight if at == worst else inverse[at, row] - column * rows[row].weight
    return FAILED
