"""What drives the risk of an assessment: which outages, where, which limits and when."""

from collections.abc import Iterator

from reldsl.model.results import Result, Table
from reldsl.output.report.evidence import Entry, beyond_noise, entries, is_bounded, leaders
from reldsl.output.report.wording import amount, column_words, listed, percent

_KINDS_OF_CAUSE = {"lines": "lines", "units": "generating units"}


def _top(table: Table | None, column: str, besides: str = "") -> list[Entry]:
    if not table or column not in table.columns:
        return []
    return leaders(one for one in entries(table, column) if one.figure.value and one.name != besides)


def _level_with(top: list[Entry]) -> str:
    others = [one.name for one in top[1:]]
    if not others:
        return ""
    how = "within sampling error of it" if any(one.figure.stderr for one in top) else "level with it"
    return f" {listed(others, 3)} {'is' if len(others) == 1 else 'are'} {how}."


def _causes(result: Result, whole: str) -> Iterator[str]:
    tables = result.tables
    if table := tables.get("culprits") or tables.get("cutsets"):
        if not (top := _top(table, "share", "(others)")):
            return
        name, figure = top[0]
        if name not in dict(beyond_noise(table, "share")) or len(top) > 10:
            yield f"No one set of outages stands out: the largest found causes {percent(figure.value)} of {whole}."
            kinds = _top(tables.get("causes"), "share")
            if len(kinds) == 1 and (kind := _KINDS_OF_CAUSE.get(kinds[0].name)):
                yield f"States with only {kind} out hold {percent(kinds[0].figure.value)} of it."
            return
        is_intact = not table.columns["order"][table.columns["name"].index(name)]
        cause = "a shortage with nothing out" if is_intact else f"the outage of {name}"
        yield f"The largest cause is {cause}, with {percent(figure.value)} of {whole}.{_level_with(top)}"
    elif table := tables.get("contributions"):
        index = next(name for name in table.columns if name.endswith("_share"))
        if top := _top(table, index):
            share = f"{percent(top[0].figure.value)} of {column_words(index.removesuffix('_share'))}"
            yield f"Faults of {top[0].name} matter most, with {share}.{_level_with(top)}"


def _shares(result: Result, total: float, whole: str) -> Iterator[str]:
    for title, opening in (("buses", "Bus {} bears the most"), ("months", "The worst month is {}")):
        if len(table := result.tables.get(title) or Table.named([])) > 1 and (top := _top(table, "eens")):
            name, figure = top[0]
            label = dict(zip(table.columns["name"], table.columns.get("label", ()), strict=False)).get(name)
            named = f"{name} ({label})" if label else name
            yield f"{opening.format(named)}: {percent((figure.value or 0) / total)} of {whole}.{_level_with(top)}"


def drivers_of(result: Result) -> list[str]:
    """A sentence on each that its tables can tell."""
    total, tables = result.indices.get("eens"), result.tables
    if not total or not total.value:
        return []
    whole = "the lost energy that was found" if is_bounded(total) else "the lost energy"
    words = [*_causes(result, whole), *_shares(result, total.value, whole)]
    for title, column, opening in (
        ("feeders", "saidi", "The worst feeder is that of {}, with a SAIDI of {}."),
        ("years", "eens", "The worst weather year is {}, with an EENS of {}."),
        ("limits", "hours", "The limit that binds most often while load is lost is that of {}: {}."),
    ):
        if (title == "limits" or len(tables.get(title) or ()) > 1) and (top := _top(tables.get(title), column)):
            words.append(opening.format(top[0].name, amount(top[0].figure)) + _level_with(top))
    if (table := tables.get("worst_events")) and (top := _top(table, "energy")):
        length, depth = (amount(dict(entries(table, column))[top[0].name]) for column in ("length", "depth"))
        words.append(f"The worst event simulated lost {amount(top[0].figure)} in {length}, and up to {depth}.")
    return words
