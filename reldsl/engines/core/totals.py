"""Totals with the pieces of their sampling error."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.model.indices import Basis, Index


@dataclass
class Totals:
    """Totals [error row] or [error row, place] for one period (a year, usually), by the names that `Index.total` uses.

    The first axis carries the sampling error. Row 0 is the estimate; each further row is the estimate moved by one
    independent piece of its error. The standard error of any function of totals is then the root sum of squares of how
    far that function moves (`standard_error`). An exact engine has row 0 alone. Runs with common random numbers move
    together row by row, which gives differences their small errors for free.

    `lower` and `upper` have no such axis, and are NaN where there is no bound.
    """

    rows: dict[str, Floats]
    basis: Basis
    lower: dict[str, Floats] | None = None
    upper: dict[str, Floats] | None = None

    def of(self, index: Index) -> Floats:
        """The index [error row, ...]."""
        return index.of(self.rows, self.basis)


def side_by_side(runs: Sequence[dict[str, Floats]], names: Iterable[str]) -> dict[str, Floats]:
    """These totals [error row, run], from those [error row] of each run."""
    return {name: np.stack([run[name] for run in runs], -1) for name in names}


def mean_rows(runs: Sequence[dict[str, Floats]], weights: Floats) -> dict[str, Floats]:
    """The means [...] of the totals [...] that all these runs have, with `weights` [run] that add up to 1."""
    return {name: rows @ weights for name, rows in side_by_side(runs, set.intersection(*map(set, runs))).items()}


def mean_totals(runs: Sequence[Totals], weights: Floats) -> Totals:
    """As `mean_rows`, with the bounds. `weights` is [run]. Of its basis, only the period holds."""
    lower, upper = (mean_rows([getattr(one, side) or {} for one in runs], weights) for side in ("lower", "upper"))
    return Totals(mean_rows([one.rows for one in runs], weights), runs[0].basis, lower, upper)


def standard_error(rows: Floats) -> Floats | None:
    """The error [...] of rows [error row, ...]. None if they are exact."""
    if len(rows) == 1:
        return None
    with np.errstate(all="ignore"):
        error: Floats = np.sqrt(((rows[1:] - rows[0]) ** 2).sum(axis=0))
    return error


def mean_with_error(sums: Floats, counts: Floats) -> Floats:
    """Rows [error row, ...] as `Totals` wants them, from sums [group, ...] over independent groups of draws.

    `counts` [group] is the size of each.
    """
    draws, groups = counts.sum(), max(2, int(np.count_nonzero(counts)))
    mean = sums.sum(axis=0) / draws
    expected = counts.reshape(-1, *[1] * (sums.ndim - 1)) * mean
    return np.concatenate([mean[None], mean + (sums - expected) / draws * np.sqrt(groups / (groups - 1))])
