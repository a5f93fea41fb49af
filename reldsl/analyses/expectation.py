"""`expect`: holds a figure to a target."""

from dataclasses import dataclass
from typing import NamedTuple

from reldsl.model.results import Figure, Result, cell_figure
from reldsl.model.tolerances import RELATIVE_NOISE


class Address(NamedTuple):
    """Where a figure is in a result. `cell` is (table, row) for one in a table."""

    column: str
    cell: tuple[str, str] | None
    unit: str

    def figure_in(self, result: Result) -> Figure:
        if self.cell is None:
            return result.indices.get(self.column, Figure(None, self.unit))
        table = result.tables.get(self.cell[0])
        row = next((row for row in table.rows() if row["name"] == self.cell[1]), {}) if table else {}
        return cell_figure(row, self.column, table.units.get(self.column, "") if table else "")


@dataclass(frozen=True)
class Expectation:
    """`target` and `margin` are in the figure's unit. Where the target has an error or bounds of its own, `excess` is
    the figure less the target, with those of both.
    """

    comparison: str
    target: float
    margin: float = 0.0
    excess: Figure | None = None

    def holds_for(self, value: float) -> bool:
        excess, noise = value - self.target, RELATIVE_NOISE * abs(self.target)
        if self.comparison == "=":
            return abs(excess) <= self.margin + noise
        excess = excess if self.comparison.startswith("<") else -excess
        return excess <= self.margin + noise if self.comparison.endswith("=") else excess < self.margin - noise

    def judge(self, found: Figure, nothing_fails: bool = False) -> tuple[bool, str | None]:
        """Whether it holds, and a warning if the figure is too uncertain to be sure."""
        if found.value is None:
            return False, "the figure is undefined"
        passed = self.holds_for(found.value)
        if passed and nothing_fails:
            return True, "nothing in this study can fail"
        doubt, offset = (self.excess, self.target) if self.excess else (found, 0.0)
        if doubt.stderr:
            ends, what = [found.value - 2 * doubt.stderr, found.value + 2 * doubt.stderr], "two standard errors"
        else:
            ends, what = [end + offset for end in (doubt.lower, doubt.upper) if end is not None], "the bounds"
        unsure = any(self.holds_for(end) != passed for end in ends)
        return passed, f"the opposite verdict lies within {what}" if unsure else None
