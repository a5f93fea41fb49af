"""What an analysis gives back. Output formats read these and nothing else."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from reldsl.model.places import Place

Cell: TypeAlias = str | float | int | bool | None
# A column with one of these endings qualifies the column of the same stem.
QUALIFIERS = ("_stderr", "_lower", "_upper")


def finite(number: float | None) -> float | None:
    """None for what is undefined or infinite."""
    return float(number) + 0.0 if number is not None and math.isfinite(number) else None


@dataclass(frozen=True, slots=True)
class Figure:
    """An exact figure has no `stderr`; a bounded one has `lower` and `upper`; an undefined one has no `value`."""

    value: float | None
    unit: str = ""
    stderr: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(slots=True)
class Table:
    """Columns of equal length; the first is `name`. `units` has an entry for each column that has a unit."""

    columns: dict[str, list[Cell]]
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def named(cls, names: Sequence[str]) -> "Table":
        return cls({"name": list(names)})

    def add(self, column: str, cells: Any, unit: str = "") -> None:
        """`cells` is a list or an array. Numbers that are not finite become None."""
        if isinstance(cells, np.ndarray) and cells.dtype == float and np.isfinite(cells).all():
            self.columns[column] = (cells + 0.0).tolist()
        else:
            plain = cells.tolist() if hasattr(cells, "tolist") else cells
            self.columns[column] = [finite(cell) if isinstance(cell, float) else cell for cell in plain]
        if unit:
            self.units[column] = unit

    def add_words(self, column: str, cells: Sequence[str | None]) -> None:
        """Unless there are none."""
        if any(cells):
            self.add(column, cells)

    def reordered(self, order: Sequence[int]) -> "Table":
        return Table({name: [cells[row] for row in order] for name, cells in self.columns.items()}, self.units)

    def rows(self) -> Iterator[dict[str, Cell]]:
        return (dict(zip(self.columns, cells, strict=True)) for cells in zip(*self.columns.values(), strict=True))

    def __len__(self) -> int:
        return len(self.columns["name"])


@dataclass(slots=True)
class Result:
    """`kind` is the statement's verb, or `sweep`, `each` or `comparison`. `details` holds the seed and the like."""

    kind: str
    method: str = ""
    indices: dict[str, Figure] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Cell] = field(default_factory=dict)
    partial: bool = False
    name: str | None = None
    statement: str = ""
    scenario: str | None = None
    seconds: float = 0.0
    # What it is about, for output that draws or words it. `details` has the same for the reader.
    subject: str = ""
    place: Place | None = None
    swept: tuple[str, ...] = ()
    swept_kind: str = ""
    nothing_fails: bool = False
    # The component that each row's name stands for.
    keys: dict[str, str] = field(default_factory=dict)
    # The indices and tables that the script chose to `show`.
    shown: tuple[str, ...] = ()
    # For each row of a comparison, its assessment and the base that it is set against.
    compared: tuple[tuple["Result", "Result"], ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True)
class Verdict:
    """The outcome of one `expect`. `context` names the scenario or the swept values that it ran under."""

    statement: str
    passed: bool
    found: Figure
    location: str
    context: str | None = None
    note: str | None = None
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Printed:
    """What one `print` shows: texts and figures."""

    statement: str
    items: tuple[str | Figure, ...]
    location: str
    context: str | None = None


def cell_figure(row: dict[str, Cell], column: str, unit: str = "") -> Figure:
    """A cell together with its error or bounds. One that holds no number has no value."""
    cells = (row.get(column + ending) for ending in ("", *QUALIFIERS))
    value, stderr, lower, upper = (
        cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None for cell in cells
    )
    return Figure(value, unit, stderr, lower, upper)
