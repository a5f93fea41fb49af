"""`expect`: holds a figure to a target."""

from dataclasses import dataclass

from reldsl.model.results import Figure, Result, cell_figure
from reldsl.model.tolerances import RELATIVE_NOISE


@dataclass(frozen=True)
class Expectation:
    """`cell` is (table, row) for a figure in a table. `target` and `margin` are in the figure's unit."""

    column: str
    cell: tuple[str, str] | None
    comparison: str
    target: float
    margin: float

    def figure_in(self, result: Result) -> Figure:
        if self.cell is None:
            return result.indices[self.column]
        table = result.tables.get(self.cell[0])
        row = next((row for row in table.rows() if row["name"] == self.cell[1]), {}) if table else {}
        return cell_figure(row, self.column, table.units.get(self.column, "") if table else "")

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
        if found.stderr:
            ends, what = [found.value - 2 * found.stderr, found.value + 2 * found.stderr], "two standard errors"
        else:
            ends, what = [end for end in (found.lower, found.upper) if end is not None], "the bounds"
        unsure = any(self.holds_for(end) != passed for end in ends)
        return passed, f"the opposite verdict lies within {what}" if unsure else None
