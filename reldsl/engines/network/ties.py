"""Among equally cheap ways to shed load, the one that shares it most evenly.

The largest share cut from any block is made as small as the network allows, then the next largest, and so on.
There is only one such answer, so nothing depends on the order of declarations or on the solver's path.
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats
from reldsl.engines.network.shedding_program import Face, SheddingProgram
from reldsl.engines.network.solver import Program, Unsolved, solve
from reldsl.model.tolerances import FLOW_NOISE, ROUNDING_NOISE

# MW of miss for each MW shed. A slope below this is the solver's rounding, and counts as level.
_PRICE_NOISE = 1e-9
# MW by which rows may still be missed when no block can help any more.
_LEFT_OVER = 1e-5
_MOST_STEPS = 500
_RELEASED_AT_ONCE = 60


def _nearest(
    program: SheddingProgram, face: Face, load: Floats, low: Floats, high: Floats, guide: Floats
) -> tuple[Floats, float, Floats]:
    """The point [variable] within these bounds that misses the optimal face by least MW, that miss, and its slopes.

    `load` is [block], and the other arrays are [variable]. The solver slows with the square of the variables, and most
    end at a bound. So each is held at the bound that its slope in `guide` points to, and released only if its new slope
    points the other way.
    """
    rows = len(program.matrix)
    row_low, row_high, misses = program.row_low.copy(), program.row_high.copy(), np.zeros(2 * rows)
    row_low[face.rows] = row_high[face.rows] = face.limit
    held = np.where(guide > 0, low, high)
    moving = (low < high) & (~np.isfinite(held) | ((low < high).sum() <= _RELEASED_AT_ONCE))
    nearly_level = np.argsort(np.where(low < high, np.abs(guide), np.inf), kind="stable")[:_RELEASED_AT_ONCE]
    moving[nearly_level] = (low < high)[nearly_level]
    while True:
        offset = program.offsets(load[None])[0] + program.matrix[:, ~moving] @ held[~moving]
        count = int(moving.sum())
        cost = np.append(np.zeros(count), misses + 1)
        least, most = np.append(low[moving], misses), np.append(high[moving], misses + np.inf)
        matrix = np.hstack([program.matrix[:, moving], np.eye(rows), -np.eye(rows)])
        solution = solve(Program(cost, least, most, matrix, row_low - offset, row_high - offset))
        slopes = -solution.duals @ program.matrix
        wrongly_held = np.flatnonzero(~moving & (low < high) & (np.where(guide > 0, -slopes, slopes) > _PRICE_NOISE))
        if not len(wrongly_held):
            held[moving] = solution.values[:count]
            return held, float(solution.values[count:].sum()), slopes
        steepest = np.argsort(-np.abs(slopes[wrongly_held]), kind="stable")[: max(_RELEASED_AT_ONCE, count)]
        moving[wrongly_held[steepest]] = True


def fairest(program: SheddingProgram, face: Face, supply: Floats, load: Floats, values: Floats) -> Floats:
    """MW shed [block], for `supply` [node] and `load` [block]. `values` [variable] is any optimum.

    The miss is convex in the largest share allowed, so Newton's method finds its end.
    """
    _, low, high = program.bounds(supply, load, True)
    low, high = np.where(face.free, low, values), np.where(face.free, high, values)
    sizes = np.zeros(len(values))
    sizes[program.sheds] = load
    undecided: Flags = face.free & (sizes > ROUNDING_NOISE)
    tolerance = FLOW_NOISE
    while undecided.sum() > 1 and values[undecided].max() > ROUNDING_NOISE / 10:
        # The cost of the undecided blocks is fixed, so they cannot all stay below their mean share.
        cost = program.cost * undecided
        share, slopes = float(cost @ values / (cost @ sizes)), -cost / cost.max()
        for _ in range(_MOST_STEPS):
            high[undecided] = min(share, 1.0) * sizes[undecided]
            values, miss, new_slopes = _nearest(program, face, load, low, high, slopes)
            gain = -float(np.minimum(new_slopes, 0.0) @ (sizes * undecided))
            if miss > tolerance and gain > _PRICE_NOISE and share < 1:
                share, slopes = share + miss / gain, new_slopes
            elif miss > _LEFT_OVER:
                raise Unsolved(["IMPRECISE"])
            elif len(overloads := program.overloads(values, load)):
                program.watch(overloads)
            else:
                break
        else:
            raise Unsolved(["IMPRECISE"])
        # Whatever had a price just short of this share can be nowhere else.
        pinned = undecided & (np.abs(slopes) >= min(_PRICE_NOISE, np.abs(slopes[undecided]).max()))
        low[pinned] = high[pinned] = values[pinned]
        undecided, tolerance = undecided & ~pinned, miss + FLOW_NOISE
    return values[program.sheds]
