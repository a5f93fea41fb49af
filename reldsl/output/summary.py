"""What text shows of a result unless all is asked for: the answer, then the worst places and the causes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from reldsl.base.names import JOINER
from reldsl.model.indices import INDICES
from reldsl.model.results import QUALIFIERS, Result, Table, cell_figure
from reldsl.schema.options import ASSESSMENT_TABLES

COMPARISONS = ("sweep", "scenarios", "each", "base")
_MOST_INDICES = 5
_DECADES = 6
_WIDEST_SET = 36
# What each subject is known for. Those that a method or the data do not give make way for the next.
_KNOWN_FOR = {
    "generation": ("lole", "lole_days", "eens", "lolf", "lolp"),
    "composite": ("lole", "lole_days", "eens", "lolf", "lold", "si", "lolp"),
    "supply": ("lolf", "lold", "lole", "eens", "lolp"),
    "distribution": ("saifi", "saidi", "caidi", "asai", "eens"),
}
_OF_CUSTOMERS = ("saifi", "saidi")
_USUAL_TABLES = ASSESSMENT_TABLES[: ASSESSMENT_TABLES.index("areas")]
_PLACES = ("feeders", "buses", "areas", "years")
_BESIDE_INDICES = ("label", "load", "customers")
_OF_PLACES = ("saifi", "saidi", "lole", "eens", "lolf", "lold")


class Excerpt(NamedTuple):
    """A table's most telling rows first, in the `columns` worth showing. The whole table has `size` rows."""

    title: str
    table: Table
    size: int
    columns: list[str] | None = None


def is_summarised(result: Result) -> bool:
    return result.kind == "assess" and result.subject in _KNOWN_FOR


def is_detail(result: Result, title: str) -> bool:
    """Whether this table only breaks down the runs of a sweep or a loop of assessments."""
    return result.swept_kind == "assess" and title not in (*COMPARISONS, *result.shown)


def chosen_tables(result: Result) -> list[str]:
    return [name for name in result.shown if name not in INDICES]


def headline(result: Result) -> list[str]:
    """The indices to show, and any figure that qualifies them."""
    chosen = [name for name in result.shown if name in INDICES]
    known = [name for name in _KNOWN_FOR[result.subject] if name in result.indices]
    customers = [name for name in _OF_CUSTOMERS if name in result.indices and name not in known]
    usual = known[: _MOST_INDICES - len(customers)] + customers
    return [*(chosen or usual), *(name for name in result.indices if name not in INDICES)]


def shortened(name: str) -> str:
    """A long set of outages must leave room for its figures."""
    members = name.split(JOINER)
    kept = max(1, sum(len(JOINER.join(members[: at + 1])) <= _WIDEST_SET for at in range(len(members))))
    return name if len(members) - kept < 2 else JOINER.join([*members[:kept], f"{len(members) - kept} more"])


def _worst_first(title: str, table: Table, chosen: Iterable[str]) -> Excerpt:
    """Places with no loss found are left out."""
    by = "saidi" if "saidi" in table.columns and title != "buses" else "eens"
    sizes = [cell or 0.0 for cell in table.columns[by]]
    hours = table.columns.get("lole", sizes)
    hit = sorted((at for at, size in enumerate(sizes) if size or hours[at]), key=lambda at: -float(sizes[at]))
    usual = [name for name in _OF_PLACES if title != "buses" or name not in _OF_CUSTOMERS]
    indices = [name for name in chosen if name in table.columns] or usual
    columns = [name for name in ("name", *_BESIDE_INDICES, *indices) if name in table.columns]
    return Excerpt(title, table.reordered(hit), len(table), columns)


def _decades(table: Table) -> Excerpt:
    """Of a capacity outage table, the least outage that is as rare as one in ten, one in a hundred, and so on."""
    rows, chance = [], 0.1
    for at, cumulative in enumerate(table.columns["cumulative"]):
        if isinstance(cumulative, float) and 0 < cumulative <= chance:
            rows.append(at)
            while cumulative <= chance:
                chance /= 10
    return Excerpt("copt", table.reordered(rows[:_DECADES]), len(table), ["name", "outage", "available", "cumulative"])


def excerpts(result: Result) -> Iterator[Excerpt]:
    """In the order in which they deserve the room."""
    chosen = chosen_tables(result)
    for title in chosen or _USUAL_TABLES:
        if not (table := result.tables.get(title)):
            continue
        if title in _PLACES and "eens" in table.columns:
            yield _worst_first(title, table, result.shown)
        else:
            yield _decades(table) if title == "copt" and not chosen else Excerpt(title, table, len(table))


def compared(table: Table, indices: Iterable[str]) -> Iterator[tuple[str, Table]]:
    """The scenarios that share a method and a base: the base, then the least risk first. Each has its caption."""
    rows = list(table.rows())
    for method, base in dict.fromkeys((row["method"], row["against"]) for row in rows):
        usual = "saidi" if str(method).startswith("distribution") else "eens"
        first = next(row for row in rows if row["method"] == method)
        by = next((name for name in (*indices, usual, "eens", "worst") if first.get(name) is not None), "name")
        group = [at for at, row in enumerate(rows) if row["method"] == method and base in (row["against"], row["name"])]
        group.sort(key=lambda at: (rows[at]["name"] != base, cell_figure(rows[at], by).value or 0.0))
        part = table.reordered(group)
        blank = [name for name, cells in part.columns.items() if set(cells) == {None} and not name.endswith(QUALIFIERS)]
        for name in ("method", "against", *blank):
            del part.columns[name]
        yield f"{method}, against {base}", part
