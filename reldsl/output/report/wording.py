"""The report's vocabulary: figures, columns and headings in words that need no knowledge of the language."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from reldsl.analyses.importance import COLUMNS
from reldsl.model.indices import INDICES
from reldsl.model.results import Cell, Figure, Result, Table, cell_figure
from reldsl.output.numbers import brief, cell_text
from reldsl.output.report.evidence import ROUNDING, ends, is_bounded
from reldsl.output.text import figure_columns
from reldsl.schema.statements import VERBS

Row: TypeAlias = dict[str, Cell]
SWEPT_INDICES = (
    "saidi",
    "saifi",
    "lole",
    "eens",
    "lolf",
    "elcc",
    "efc",
    "peak",
    "firm",
    "failing",
    "cost",
    "curtailed",
)
_SUBJECTS = {
    "generation": "Generation adequacy",
    "composite": "Adequacy of generation and network",
    "security": "Security against outages",
    "supply": "Continuity of supply",
    "distribution": "Distribution feeders",
}
_MEASURE_WORDS = {"birnbaum": "Birnbaum importance", "raw": "RAW", "rrw": "RRW", "marginal": "marginal importance"}
_COLUMN_WORDS = {
    "factor": "ranking factor",
    "re": "change in the area's EENS",
    "draws": "samples or years",
    "ens": "energy not served",
    "cumulative": "probability",
    "outage": "capacity out",
    "elcc": "ELCC",
    "efc": "EFC",
    "benefit_per_cost": "benefit for its cost",
    "failing": "the number of outage sets that shed load",
    "worst": "the most load shed",
    "overloading": "the number of outage sets that overload",
}
_MEASURE_MEANINGS = {
    "birnbaum": "Birnbaum importance is the index with the component failed, less the index with it perfect.",
    "raw": "RAW, the risk achievement worth, is how many times the index grows if the component is out.",
    "rrw": "RRW, the risk reduction worth, is how many times the index shrinks if the component never fails.",
    "criticality": "Criticality is the share of the index that would go if the component never failed.",
    "marginal": "Marginal importance is what one more failure a year adds to the index.",
}


def column_words(column: str) -> str:
    """`birnbaum_eens` is `Birnbaum importance on EENS`."""
    if column in COLUMNS:
        measure, index = COLUMNS[column]
        return f"{_MEASURE_WORDS.get(measure, measure)} on {column_words(index)}"
    if column.endswith("_change"):
        return f"change in {column_words(column.removesuffix('_change'))}"
    if column in INDICES:
        return "LOLE in days" if column == "lole_days" else column.upper().replace("_", " ")
    return _COLUMN_WORDS.get(column, column)


def measured_columns(title: str, table: Table) -> list[str]:
    """The columns that hold its findings, the one that it is ranked by first."""
    if title == "generators":
        return [name for name in ("factor", "re") if name in table.columns]
    return [name for name in figure_columns(table) if name not in ("name", "kind", "rank", "rank_uncertain")]


def number_in(row: Row, column: str) -> float:
    """0 where there is none."""
    return cell_figure(row, column).value or 0.0


def largest_first(table: Table, column: str, size: Callable[[float], float] = float) -> list[Row]:
    return sorted(table.rows(), key=lambda row: size(number_in(row, column)), reverse=True)


def amount(figure: Figure, digits: int = 4) -> str:
    """With its unit, and its error or both its bounds."""
    words = brief(figure, digits)
    if figure.value is None:
        return words
    if is_bounded(figure):
        low, high = (brief(Figure(end), digits) for end in ends(figure))
        words = low if low == high else f"between {low} and {high}"
    return f"{words} {figure.unit}".strip()


def percent(share: float | None) -> str:
    """Rounding never makes a part look like nothing or like the whole."""
    size = 100 * (share or 0.0)
    if 99.5 <= size < 100 * (1 - ROUNDING):
        return "over 99%"
    return f"{size:,.0f}%" if size >= 9.5 else f"{brief(Figure(size), 2)}%"


def listed(names: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, or `a, b and 5 more`."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def property_words(name: str) -> str:
    """Of a swept property. The second sweep of one property has a column such as `for_2`."""
    stem, _, depth = name.removesuffix("_swept").rpartition("_")
    if depth.isdigit():
        return f"inner {property_words(stem)}"
    return {"for": "forced outage rate", "mttr": "repair time"}.get(name, name.removesuffix("_swept"))


def swept_words(table: Table, row: Row, columns: Sequence[str]) -> str:
    """Such as `peak = 170 MW`."""
    cells = (f"{property_words(name)} = {cell_text(row, name)} {table.units.get(name, '')}" for name in columns)
    return ", ".join(cell.strip() for cell in cells)


def heading_of(result: Result) -> str:
    kind = result.swept_kind or result.kind
    heading = VERBS[kind].heading if kind in VERBS else "Scenarios side by side"
    heading = _SUBJECTS.get(result.subject, heading) if kind == "assess" else heading
    if result.kind == "each":
        return f"{heading}, for each in turn"
    return heading + (
        f", as {listed(list(map(property_words, result.swept)))} {'varies' if len(result.swept) == 1 else 'vary'}"
        if result.swept
        else ""
    )


def context_of(result: Result) -> str:
    """Its name, its scenario and the place that it is about."""
    place = f"for {result.place.kind} {result.place.name}" if result.place else None
    return ", ".join(dict.fromkeys(filter(None, [result.name, result.scenario, place])))


def explanation_of(result: Result) -> str:
    if "groups" in result.tables:
        return "A group's sensitivity is the relative change of the index over that of the property."
    columns = result.tables["components"].columns if "components" in result.tables else ()
    return " ".join(dict.fromkeys(_MEASURE_MEANINGS[COLUMNS[name][0]] for name in columns if name in COLUMNS))
