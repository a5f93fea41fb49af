"""Names for the cases of a study, no two alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from reldsl.analyses.merging import told_apart
from reldsl.model.results import Result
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
    labels = dict(zip(map(id, results), labels_of(results), strict=True))
    counts = Counter(given := result.tables["scenarios"].columns["name"])
    rows = zip(given, result.compared, strict=True)
    names = [name if counts[name] == 1 else labels[id(one)] for name, (one, _) in rows]
    return replace(result, tables={"scenarios": told_apart(result, names)})
