"""Names for the cases of a study, no two alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from reldsl.model.results import Cell, Result, Table
from reldsl.output.report.wording import context_of


def labels_of(results: Sequence[Result]) -> list[str]:
    """For each result: its name and scenario, and its section where those do not tell it from the others."""
    contexts = [context_of(result) for result in results]
    counts = Counter(contexts)
    return [
        f"section {at}" if not context else context if counts[context] == 1 else f"{context}, section {at}"
        for at, context in enumerate(contexts, 1)
    ]


def with_distinct_rows(result: Result, results: Sequence[Result]) -> Result:
    """A comparison names its rows by scenario, and a scenario may hold several assessments."""
    if result.kind != "comparison":
        return result
    table = result.tables["scenarios"]
    counts = Counter(table.columns["name"])
    unused = [(label, one) for label, one in zip(labels_of(results), results, strict=True) if one.kind == "assess"]
    names: list[Cell] = []
    for row in table.rows():
        position = next(
            at
            for at, (_, one) in enumerate(unused)
            if (one.scenario or one.name or "base", one.method) == (row["name"], row["method"])
            and all(row.get(name) == figure.value for name, figure in one.indices.items())
        )
        label, _ = unused.pop(position)
        names.append(row["name"] if counts[row["name"]] == 1 else label)
    # A base comes before the rows that are set against it.
    renamed: dict[tuple[Cell, Cell], Cell] = {}
    against = []
    for name, row in zip(names, table.rows(), strict=True):
        key = row["against"], row["method"]
        if row["name"] == row["against"] and not any(row[one] for one in row if one.endswith("_change")):
            renamed[key] = name
        against.append(renamed.get(key, row["against"]))
    return replace(
        result, tables={"scenarios": Table(table.columns | {"name": names, "against": against}, table.units)}
    )
