"""The distribution of yearly energy lost, in memory that does not grow with the years.

Years are counted in bins 0.5% wide, so a percentile is within that of the exact one of the sample.
"""

import numpy as np

from reldsl.base.arrays import Floats, Ints, ratio, sums_by
from reldsl.engines.core.estimates import GROUPS
from reldsl.engines.execution.batches import Tally

_BINS_A_NEPER = 200
_OFFSET = 40.0
# A share of the years. Where exactly the share asked for is worse, the percentile is the next year down.
_SHARE_NOISE = 1e-12
PERCENTILES = {"ens_p50": 50.0, "ens_p90": 90.0, "ens_p95": 95.0, "ens_p99": 99.0}


def add(tally: Tally, name: str, group: Ints, energy: Floats, weights: Floats) -> None:
    """Counts years with loss, by their `group`, `energy` and `weights`, each [year].

    Only the cells that hold a year are kept, as [field, cell]: the cell's number, its count and its energy.
    """
    cells = ((np.log(energy) + _OFFSET) * _BINS_A_NEPER).astype(np.int64) * GROUPS + group
    cells, went = np.unique(cells, return_inverse=True)
    new = np.array([cells, sums_by(went, weights), sums_by(went, energy * weights)], dtype=float)
    old = tally.get(name, np.zeros((3, 0)))
    at = np.searchsorted(old[0], cells)
    known = np.append(old[0], np.inf)[at] == cells
    old[1:, at[known]] += new[1:, known]
    tally[name] = np.insert(old, at[~known], new[:, ~known], axis=1)


class Spread:
    """Each figure comes as rows of an estimate, from leaving out one group of years at a time.

    `cells` [field, cell] is what `add` has kept, and `years_by_group` [group] counts those without loss too.
    """

    def __init__(self, cells: Floats, years_by_group: Floats) -> None:
        bins, group = np.divmod(cells[0].astype(np.int64), GROUPS)
        distinct, column = np.unique(-bins, return_inverse=True)
        counts, energy = np.zeros((2, GROUPS + 1, len(distinct) + 1))
        counts[group + 1, column], energy[group + 1, column] = cells[1], cells[2]
        counts[1:, -1] = years_by_group - counts[1:].sum(axis=1)
        # Worst years first. Row 0 has every year; each other row lacks one group's.
        self._counts, self._energy = counts.sum(axis=0) - counts, energy.sum(axis=0) - energy
        self._means = ratio(energy.sum(axis=0), counts.sum(axis=0))
        self._groups = max(2, int(np.count_nonzero(years_by_group)))

    def _as_rows(self, values: Floats) -> Floats:
        """From a figure of all years and then with each group left out [1 + group], to an estimate [error row]."""
        rows: Floats = values[0] + (values[0] - values) * np.sqrt((self._groups - 1) / self._groups)
        return rows

    def percentile(self, percent: float) -> Floats:
        """MWh [error row].

        Its error is that of the share of years beyond it, times the slope of the distribution there.
        """
        worse, share = np.cumsum(self._counts, axis=1), 1 - percent / 100
        years = np.maximum(worse[:, -1], 1)
        reach = 2 * np.sqrt(share * (1 - share) / years[0])
        shares = np.array([share - reach, share, share + reach]) + _SHARE_NOISE
        high, at, low = np.searchsorted(worse[0] / years[0], shares).clip(max=len(self._means) - 1)
        beyond = worse[:, min(at, max(len(self._means) - 2, 0))] / years
        slope = (self._means[high] - self._means[low]) / (2 * reach)
        return self._as_rows(self._means[at] + (beyond - beyond[0]) * slope)

    def mean_of_worst(self, share: float) -> Floats:
        """MWh [error row] in this share of the years."""
        years = np.maximum(self._counts.sum(axis=1, keepdims=True), 1) * share
        counted = np.clip(years - np.cumsum(self._counts, axis=1) + self._counts, 0.0, self._counts)
        return self._as_rows((counted * ratio(self._energy, self._counts)).sum(axis=1) / years[:, 0])

    def totals(self, energy: Floats) -> dict[str, Floats]:
        """The `OF_YEARS` totals [error row], with a last row for one more loss as in the mean `energy` [error row]."""
        # It would fall among the worst years, and leave the percentiles as they are.
        found = {name: (self.percentile(percent), 0.0) for name, percent in PERCENTILES.items()}
        found["ens_worst5"] = self.mean_of_worst(0.05), (energy[-1] - energy[0]) / 0.05
        return {name: np.append(rows, rows[0] + more) for name, (rows, more) in found.items()}
