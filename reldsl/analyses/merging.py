"""Results side by side: the runs of a sweep or a loop, and scenarios against the base."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reldsl.engines.core.figures import descending
from reldsl.model.indices import INDICES
from reldsl.model.results import Cell, Figure, Result, Table, cell_figure

# Too long, or too particular to one run, to be worth repeating for every swept value.
_NOT_STACKED = (
    "copt",
    "culprits",
    "contingencies",
    "cutsets",
    "contributions",
    "gsf",
    "modified_gsf",
    "convergence",
    "risk_by_time",
    "yearly_loss",
)


class Swept(NamedTuple):
    """One value of a sweep. `column` is the property's name; `text` is as a script would write it.

    For a pass of a loop, `column` is the loop's name, and `thing` the key of what it stands for.
    """

    column: str
    value: Cell
    unit: str
    text: str
    thing: str = ""


def _stacked(rows: list[dict[str, Cell]], units: dict[str, str]) -> Table:
    names = dict.fromkeys(column for row in rows for column in row) or {"name": None}
    return Table({name: [row.get(name) for row in rows] for name in names}, units)


def _cells(name: str, figure: Figure) -> dict[str, Cell]:
    qualifiers = {"": figure.value, "_stderr": figure.stderr, "_lower": figure.lower, "_upper": figure.upper}
    return {name + ending: cell for ending, cell in qualifiers.items() if cell is not None or not ending}


def merge_sweep(runs: list[tuple[tuple[Swept, ...], Result]]) -> Result:
    """One result for a statement that a sweep ran many times. Its indices become the table `sweep`."""
    first = runs[0][1]
    merged = Result("sweep", first.method, name=first.name, statement=first.statement, scenario=first.scenario)
    merged.subject, merged.place, merged.swept_kind = first.subject, first.place, first.kind
    merged.shown = first.shown
    merged.swept = tuple(swept.column for swept in runs[0][0])
    merged.partial = any(result.partial for _, result in runs)
    merged.seconds = sum(result.seconds for _, result in runs)
    merged.notes = list(dict.fromkeys(note for _, result in runs for note in result.notes))
    merged.details = {"of": first.kind, "swept": ", ".join(merged.swept)}
    for key, cell in first.details.items():
        if all(result.details.get(key) == cell for _, result in runs):
            merged.details[key] = cell
    rows: dict[str, list[dict[str, Cell]]] = {}
    units: dict[str, dict[str, str]] = {}
    for values, result in runs:
        tables = {title: table for title, table in result.tables.items() if title not in _NOT_STACKED}
        if result.indices:
            row: dict[str, Cell] = {"name": ", ".join(swept.text for swept in values)}
            for name, figure in result.indices.items():
                row |= _cells(name, figure)
            tables = {"sweep": _stacked([row], {n: f.unit for n, f in result.indices.items() if f.unit})} | tables
        for title, table in tables.items():
            named = {swept.column + "_swept" * (swept.column in table.columns): swept for swept in values}
            leading = {column: swept.value for column, swept in named.items()}
            rows.setdefault(title, []).extend({"name": row["name"]} | leading | row for row in table.rows())
            units.setdefault(title, {}).update(table.units | {column: s.unit for column, s in named.items() if s.unit})
    merged.tables = {title: _stacked(rows[title], units[title]) for title in rows}
    return merged


def _change(found: Figure, base: Figure) -> Figure:
    """The errors are added as if independent. Runs with one seed are alike, so this errs on the safe side."""
    if found.value is None or base.value is None or found.unit != base.unit:
        return Figure(None)
    return Figure(found.value - base.value, found.unit, math.hypot(found.stderr or 0, base.stderr or 0) or None)


def _ranked_by(result: Result) -> str:
    return "eens" if "eens" in result.indices else next(iter(result.indices))


def merge_loop(runs: list[tuple[tuple[Swept, ...], Result]], bases: list[Result | None]) -> Result:
    """As `merge_sweep`, but the table is `each`: with the changes from each run's base, and the largest first."""
    merged = merge_sweep(runs)
    merged.kind, first = "each", runs[0][1]
    merged.notes += [note for base in bases if base and base.partial for note in base.notes[:1]]
    if (table := merged.tables.pop("sweep", None)) is None:
        return merged
    rows: list[dict[str, Cell]] = []
    units = dict(table.units)
    for (values, result), base in zip(runs, bases, strict=True):
        rows.append({"name": ", ".join(swept.text for swept in values)})
        for name, figure in result.indices.items():
            rows[-1] |= _cells(name, figure)
            if base:
                rows[-1] |= _cells(f"{name}_change", _change(figure, base.indices.get(name, Figure(None))))
                units |= {f"{name}_change": figure.unit} if figure.unit else {}
        if len(values) == 1:
            merged.keys[values[0].text] = values[0].thing
    column = _ranked_by(first) + "_change" * all(bases)
    sizes = [cell_figure(row, column).value for row in rows]
    order = descending(np.array([np.nan if size is None else abs(size) if all(bases) else size for size in sizes]))
    merged.details["sorted by"] = column
    tables = {"each": _stacked(rows, units).reordered(order)}
    if len({id(base) for base in bases}) == 1 and (base := bases[0]):
        cells = {column: cell for name, figure in base.indices.items() for column, cell in _cells(name, figure).items()}
        tables["base"] = _stacked([{"name": "base", **cells}], table.units)
    merged.tables = tables | merged.tables
    return merged


def _row_name(assessment: Result) -> str:
    return assessment.scenario or assessment.name or "base"


def compare_scenarios(results: list[Result]) -> Result | None:
    """Each scenario's assessments beside the base: the latest one by the same method outside any scenario."""
    assessed = [result for result in results if result.kind == "assess"]
    if len({result.scenario for result in assessed if result.scenario}) < 2:
        return None
    rows: list[dict[str, Cell]] = []
    units: dict[str, str] = {}
    compared: dict[int, tuple[Result, Result]] = {}
    for position, result in enumerate(assessed):
        if result.scenario is None:
            continue
        nearest_first = [*reversed(assessed[:position]), *assessed[position:]]
        alike = [other for other in nearest_first if other.method == result.method]
        first_alike = next(other for other in assessed if other.method == result.method)
        base = next((other for other in alike if other.scenario is None), first_alike)
        for one in (base, result):
            if id(one) in compared:
                continue
            compared[id(one)] = one, base
            row: dict[str, Cell] = {"name": _row_name(one), "method": one.method, "against": _row_name(base)}
            for name, figure in one.indices.items():
                change = Figure(0.0) if one is base else _change(figure, base.indices.get(name, Figure(None)))
                row |= _cells(name, figure) | _cells(f"{name}_change", change)
                units |= dict.fromkeys((name, f"{name}_change"), figure.unit) if figure.unit else {}
            rows.append(row)
    tables = {"scenarios": _stacked(rows, units)}
    chosen = tuple(dict.fromkeys(name for one in assessed if one.scenario for name in one.shown if name in INDICES))
    title = "scenarios side by side"
    return Result("comparison", tables=tables, statement=title, shown=chosen, compared=tuple(compared.values()))


def told_apart(comparison: Result, names: Sequence[Cell] = ()) -> Table:
    """Its table with these names for the rows, or else with names that differ among the rows of each method.

    A scenario may hold several assessments, and there may be several bases.
    """
    table, rows = comparison.tables["scenarios"], [one for one, _ in comparison.compared]
    name_of = dict(zip(map(id, rows), names or _distinct_names(rows), strict=True))
    against = [name_of[id(base)] for _, base in comparison.compared]
    return Table(table.columns | {"name": list(name_of.values()), "against": against}, table.units)


def _distinct_names(rows: list[Result]) -> Iterator[Cell]:
    keys = [(_row_name(one), one.method) for one in rows]
    counts, seen = Counter(keys), Counter[tuple[str, str]]()
    for one, key in zip(rows, keys, strict=True):
        seen[key] += 1
        ending = f", {one.name}" if one.name and one.scenario else f" #{seen[key]}"
        yield key[0] + ending * (counts[key] > 1)
