"""Results as pandas frames."""

from collections.abc import Mapping
from typing import Any

from reldsl.model.results import Figure, Table


def table_frame(table: Table) -> Any:
    """Indexed by `name`, with the units in `attrs["units"]`."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas() needs pandas: pip install pandas") from None
    empty = {name: float for name, cells in table.columns.items() if cells and set(cells) == {None}}
    frame = pandas.DataFrame(table.columns).astype(empty).set_index("name")
    frame.attrs["units"] = dict(table.units)
    return frame


def figures_table(figures: Mapping[str, Figure]) -> Table:
    """A row for each figure."""
    table = Table.named(list(figures))
    for field in ("value", "unit", "stderr", "lower", "upper"):
        table.add(field, [getattr(figure, field) for figure in figures.values()])
    return table
