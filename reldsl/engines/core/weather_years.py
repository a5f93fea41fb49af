"""The risk in each weather year."""

import numpy as np

from reldsl.base.arrays import Floats, row_sums_by
from reldsl.engines.core.figures import add_estimates
from reldsl.model.clock import Clock
from reldsl.model.results import Table


def year_weights(clock: Clock) -> Floats:
    """They average 1 [year]."""
    return np.array(clock.year_weights or np.ones(clock.periods))


def by_year(clock: Clock, hourly: Floats) -> Floats:
    """Sums [year, ...] of what an hour of each step brings [step, ...]."""
    return row_sums_by(clock.calendar.year, hourly, clock.periods) * float(clock.durations[0])


def years_table(clock: Clock, risk: Floats) -> Table:
    """From the hours and the MWh lost [error row, year, lole and eens]."""
    table = Table.named(clock.year_names)
    table.add("weight", year_weights(clock) / clock.periods)
    add_estimates(table, "lole", risk[..., 0], "h/yr")
    add_estimates(table, "eens", risk[..., 1], "MWh/yr")
    return table
