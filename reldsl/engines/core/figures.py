"""Engine totals into figures and table columns."""

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.core.totals import Totals, standard_error
from reldsl.model.indices import Index
from reldsl.model.results import Figure, Table, finite
from reldsl.model.tolerances import CANCELLATION_NOISE, RANKED_DIGITS


def bounds_of(index: Index, totals: Totals) -> tuple[Floats, Floats] | None:
    """Lower and upper [place], or 0-dimensional for one place."""
    if totals.lower is None or totals.upper is None or not totals.upper.keys() >= set(index.needs):
        return None
    if index.over and len(totals.rows[index.total]) > 1:
        return None
    return index.of(totals.lower, totals.basis, totals.upper), index.of(totals.upper, totals.basis, totals.lower)


def figure_of(index: Index, totals: Totals) -> Figure:
    rows, unit = totals.of(index), index.unit_for(totals.basis.annual)
    value, spread = finite(float(rows[0])), standard_error(rows)
    error = None if spread is None or value is None else finite(float(spread))
    bounds = bounds_of(index, totals)
    if bounds is None or np.isnan(bounds[0]) or value is None:
        return Figure(value, unit, error)
    return Figure(value, unit, error or None, finite(float(bounds[0])), finite(float(bounds[1])))


def add_estimates(table: Table, column: str, rows: Floats, unit: str = "") -> None:
    """Adds a column, and one for its error if it has any, from `rows` [error row, table row]."""
    table.add(column, rows[0], unit)
    if (error := standard_error(rows)) is not None:
        table.add(f"{column}_stderr", np.where(np.isfinite(rows[0]), error, np.nan), unit)


def add_index(table: Table, index: Index, totals: Totals) -> None:
    unit = index.unit_for(totals.basis.annual)
    rows = totals.of(index)
    if index.over and len(rows) > 1 and totals.upper:
        # A ratio of two figures that are only bounded is not known.
        rows = np.where(np.isnan(totals.upper[index.total]), rows, np.nan)
    add_estimates(table, index.name, rows, unit)
    bounds = bounds_of(index, totals)
    if bounds is None or np.isnan(bounds[1]).all():
        return
    lower, upper = bounds
    if errors := table.columns.get(f"{index.name}_stderr"):
        # No loss seen is a bound, not 0 ± 0.
        for row in np.flatnonzero(np.isfinite(upper)):
            errors[row] = errors[row] or None
    if not np.allclose(lower, totals.of(index)[0], equal_nan=True, rtol=CANCELLATION_NOISE, atol=0) and not errors:
        table.add(f"{index.name}_lower", lower, unit)
    table.add(f"{index.name}_upper", upper, unit)


def descending(values: Floats) -> list[int]:
    """The order of these values [item]: largest first, undefined last. Those equal but for rounding keep theirs."""
    texts = map(f"%.{RANKED_DIGITS}g".__mod__, np.where(np.isnan(values), -np.inf, values).tolist())
    order: list[int] = np.argsort(-np.fromiter(map(float, texts), float), kind="stable").tolist()
    return order
