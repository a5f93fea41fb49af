"""The tables that only a chronology gives."""

from itertools import pairwise

import numpy as np

from reldsl.engines.core.figures import add_estimates
from reldsl.engines.core.totals import mean_with_error
from reldsl.engines.execution.batches import Tally
from reldsl.engines.sequential.spread import Spread
from reldsl.engines.sequential.years import EVENT_HOURS
from reldsl.model.dates import MONTHS
from reldsl.model.results import Table
from reldsl.model.system import System

_PERCENTILES = (*range(5, 100, 5), 96, 97, 98, 99, 99.5, 99.9)


def chronology_tables(system: System, tally: Tally, spread: Spread, period: str) -> dict[str, Table]:
    """`period` is `yr` or `period`, for the units."""
    passes, tables = tally["passes 0"], {}
    count, energy = np.moveaxis(mean_with_error(tally["events 0"], passes), -1, 0)
    shown = np.flatnonzero(count[0])
    names = [f"{low} to {high} h" if high < np.inf else f"over {low} h" for low, high in pairwise((0, *EVENT_HOURS))]
    tables["events"] = table = Table.named([names[at] for at in shown])
    add_estimates(table, "lolf", count[:, shown], f"/{period}")
    add_estimates(table, "eens", energy[:, shown], f"MWh/{period}")

    if system.stores:
        tables["stores"] = table = Table.named([part.name for part in system.stores])
        table.add("kind", [part.kind for part in system.stores])
        add_estimates(table, "delivered", mean_with_error(tally["delivered 0"], passes), f"MWh/{period}")

    hours, energy = np.moveaxis(mean_with_error(tally["by time 0"], passes), -1, 0)
    tables["months"] = table = Table.named(MONTHS)
    add_estimates(table, "lole", hours.sum(axis=2), f"h/{period}")
    add_estimates(table, "eens", energy.sum(axis=2), f"MWh/{period}")
    tables["risk_by_time"] = table = Table.named([f"{month} {hour:02}:00" for month in MONTHS for hour in range(24)])
    table.add("month", np.repeat(np.arange(1, 13), 24))
    table.add("hour", np.tile(np.arange(24), 12))
    add_estimates(table, "lole", hours.reshape(len(hours), -1), f"h/{period}")
    add_estimates(table, "eens", energy.reshape(len(energy), -1), f"MWh/{period}")

    tables["yearly_loss"] = table = Table.named([f"{percent:g}%" for percent in _PERCENTILES])
    table.add("percentile", [float(percent) for percent in _PERCENTILES], "%")
    yearly = np.column_stack([spread.percentile(percent) for percent in _PERCENTILES])
    add_estimates(table, "ens", yearly, f"MWh/{period}")
    return tables
