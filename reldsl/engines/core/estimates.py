"""Sampled sums into estimates whose errors can be trusted."""

import numpy as np

from reldsl.base.arrays import Floats, ratio
from reldsl.engines.core.figures import add_estimates
from reldsl.engines.core.totals import mean_with_error
from reldsl.model.results import Table

# Draws are dealt into this many independent groups, whose spread gives the error.
GROUPS = 64
# With no loss in n draws, its chance is below this over n, with 95% confidence.
RULE_OF_THREE = 3.0
# The first axis of the sizes of losses. The second has their sums and the sums of their squares.
WHOLE, SAMPLED, GIVEN_OUTAGE = range(3)


def size_of_one(sums_and_squares: Floats) -> Floats:
    """The typical part [...] of one loss in a sum, from sums and squares [power, ...].

    Larger losses count more. It is zero if there was none.
    """
    sums, squares = sums_and_squares
    return ratio(squares, sums)


def one_more_loss(sizes: Floats) -> Floats:
    """Its size [...], from the sums and squares [kind of loss, power, ...] of `WHOLE` losses and of what is `SAMPLED`.

    That is all of each loss, or what the network adds. The first stands in for the second while few of the second have
    been seen.
    """
    sums, squares = sizes[SAMPLED]
    sampled = ratio(squares, sums)
    seen = ratio(sums, sampled)
    return np.maximum(sampled, size_of_one(sizes[WHOLE]) / (1 + seen))


def estimate(sums: Floats, draws: Floats, exact_part: Floats | float, one_more: Floats | float) -> Floats:
    """Rows [error row, ...] as `Totals` wants them, from `sums` [group, ...] and `draws` [group].

    The last is moved by `one_more` loss, for what the draws happened to miss. Without it a run that saw few losses, or
    none that the network adds, would claim almost no error.
    """
    rows = mean_with_error(sums, draws) + exact_part
    return np.concatenate([rows, rows[:1] + one_more])


def sampled_estimate(sums: Floats, draws: Floats, exact_part: Floats | float, sizes: Floats) -> Floats:
    """An `estimate` [error row, ...] that takes one more loss from `sizes` [kind of loss, power, ...]."""
    return estimate(sums, draws, exact_part, one_more_loss(sizes) / draws.sum())


def with_point(history: Floats | None, point: Floats) -> Floats:
    """Adds to `history` [point, number] a point that starts with the draws by group.

    Points are kept only as the draws grow by a tenth.
    """
    if history is None:
        return point[None]
    grown = len(history) < 2 or history[-1, :GROUPS].sum() > 1.1 * history[-2, :GROUPS].sum()
    return np.vstack([history if grown else history[:-1], point])


def convergence_table(draws: Floats, estimates: list[Floats], unit: str) -> Table:
    """From the draws so far [point], and the estimate [error row] at each point."""
    table = Table.named([f"{count:.0f}" for count in draws])
    table.add("draws", draws.astype(np.int64))
    add_estimates(table, "eens", np.array(estimates).T, unit)
    return table
