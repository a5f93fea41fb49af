"""What each result shows, in a sentence or two. No claim goes beyond its errors or bounds."""

from collections.abc import Callable
from dataclasses import replace

from reldsl.analyses.importance import neutral_value
from reldsl.base.names import some_of
from reldsl.model.results import Figure, Result, Table
from reldsl.output.movement import movement
from reldsl.output.report.evidence import ROUNDING, Entry, beyond_noise, differ, entries, is_bounded, leaders
from reldsl.output.report.wording import (
    SWEPT_INDICES,
    amount,
    column_words,
    listed,
    measured_columns,
    percent,
    property_words,
    swept_words,
)
from reldsl.output.text import swept_columns

_UNDEFINED = "Its figures are undefined; the notes of its section say why."
_SOUGHT = {
    "elcc": "The extra load that the resource can carry at the same risk (ELCC)",
    "efc": "The firm capacity that equals the resource (EFC)",
    "peak": "The peak load that meets the target",
    "firm": "The firm capacity needed to meet the target",
}


def _risk(result: Result) -> str:
    indices = result.indices
    if result.subject == "security":
        return _security(result)
    if result.nothing_fails and not any(indices[name].value for name in ("lole", "eens") if name in indices):
        return "No load is lost, but nothing in this model can fail."
    if (saifi := indices.get("saifi")) and (saidi := indices.get("saidi")):
        return (
            f"The average customer has {amount(replace(saifi, unit='interruptions' + saifi.unit))} (SAIFI),"
            f" and is without supply for {amount(saidi)} (SAIDI)."
        )
    lole, eens = indices["lole"], indices["eens"]
    if eens.stderr is not None and not eens.value:
        return "No loss of load was seen in the sample, which does not show that there is none."
    words = f"Load is lost for {amount(lole)} (LOLE), and the energy not served is {amount(eens)} (EENS)."
    if is_bounded(eens) and amount(eens) != amount(Figure(eens.value, eens.unit)):
        return f"{words} These are bounds, since not every state was examined."
    return words + " A sum over cut sets is an approximation." * ("cutsets" in result.tables)


def _security(result: Result) -> str:
    failing, sets = int(result.indices["failing"].value or 0), f"{result.details['sets']:,} sets of outages"
    if not failing:
        overloading = int(result.indices["overloading"].value or 0)
        relief = f" Before redispatch, {overloading:,} of them would overload the network." * bool(overloading)
        return f"None of the {sets} sheds load.{relief}"
    top = leaders(entries(result.tables["contingencies"], "curtailed"))
    level = f", as much as {listed([one.name for one in top[1:]], 3)}" * (len(top) > 1)
    return f"Load is shed in {failing:,} of the {sets}. The worst is {top[0].name}: {amount(top[0].figure)}{level}."


def _tied(top: list[Entry]) -> str:
    """Their names, and why there are several."""
    names = [one.name for one in top]
    if len(top) > 1 and any(one.figure.stderr for one in top):
        return f"{names[0]} (with {listed(names[1:], 3)} within sampling error)"
    return listed(names, 4) + " (equally)" * (len(top) > 1)


def _extremes(table: Table, column: str, where: str) -> str:
    """`where` introduces the name of a row."""
    known = [one for one in entries(table, column) if one.figure.value is not None]
    if not known:
        return _UNDEFINED
    least, most, index = leaders(known, lambda value: -value), leaders(known), column_words(column)
    if len(known) == 1:
        return f"{index} is {amount(known[0].figure)} {where} {known[0].name}."
    low, high = least[0].figure, most[0].figure
    gap = movement(low, high, bar=2)
    if not gap:
        return f"{index} does not differ: it is {amount(low)} throughout."
    if not gap.real:
        return (
            f"{index} does not differ by more than its errors or bounds: it is {amount(low)} {where} {least[0].name}."
        )
    by_bounds = " That is the order of what was found; the bounds leave room for another." * (
        len(known) > 2 and any(is_bounded(one.figure) for one in known) and not _apart(known)
    )
    return (
        f"{index} is lowest {where} {_tied(least)}: {amount(low)}."
        f" It is highest {where} {_tied(most)}: {amount(high)}.{by_bounds}"
    )


def _apart(known: list[Entry]) -> bool:
    """Whether the bounds of the lowest and the highest are clear of all the others."""
    figures = sorted((one.figure for one in known), key=lambda figure: figure.value or 0.0)
    pairs = [*((figures[0], one) for one in figures[1:]), *((one, figures[-1]) for one in figures[:-1])]
    return all((gap := movement(low, high)) is None or gap.real for low, high in pairs)


def _renamed(table: Table, names: list[str]) -> Table:
    return Table(table.columns | {"name": list(names)}, table.units)


def _comparison(result: Result) -> str:
    table = result.tables["scenarios"]
    table = _renamed(table, [f"“{name}”" for name in table.columns["name"]])
    column = next(name for name in ("saidi", "eens", "failing") if name in table.columns)
    methods = table.columns["method"]
    groups = {one: table.reordered([at for at, its in enumerate(methods) if its == one]) for one in methods}
    words = []
    for method, rows in groups.items():
        own = next((name for name in (column, "eens", "failing") if any(rows.columns.get(name, ()))), None)
        own = own or ("failing" if str(method).startswith("security") else column)
        if len(rows) > 1:
            words.append(f"With {method}: " * (len(groups) > 1) + _extremes(rows, own, "in"))
    return " ".join(words) or "Each case was assessed by another method, so they are shown and not ranked."


def _leaders(result: Result) -> str:
    table = result.tables["components"]
    column = measured_columns("components", table)[0]
    measure, every = column_words(column), entries(table, column)
    if all(one.figure.value is None for one in every):
        return _UNDEFINED
    real = [Entry(result.keys[name], figure) for name, figure in beyond_noise(table, column)]
    harmful = [one for one in real if (one.figure.value or 0) > neutral_value(column)]
    endless = [result.keys[one.name] for one in every if one.figure.value is None]
    aside = f" It is infinite or undefined for {listed(endless, 3)}." * bool(endless)
    if not harmful:
        beyond = " beyond sampling error" * any(one.figure.stderr for one in every)
        return f"By {measure}, no component adds to the risk{beyond}.{aside}"
    top = leaders(harmful)
    second = leaders(one for one in harmful if one not in top)
    following = f" Next: {_tied(second)}." if second else ""
    return f"First by {measure}: {_tied(top)}, with {amount(top[0].figure)}.{following}{aside}"


def _changing_leader(result: Result, title: str) -> str:
    """For a sweep or a loop of a ranking: who is first in each run."""
    table = result.tables[title]
    swept = swept_columns(table, result.swept)
    column = next(name for name in measured_columns(title, table) if name not in swept)
    runs: dict[str, list[int]] = {}
    for at, row in enumerate(table.rows()):
        runs.setdefault(swept_words(table, row, swept), []).append(at)
    stretches: list[tuple[str, list[str]]] = []
    for run, rows in runs.items():
        top = leaders(beyond_noise(table.reordered(rows), column), abs if title == "groups" else float)
        first = _tied(top) if top else "none"
        if not stretches or stretches[-1][0] != first:
            stretches.append((first, []))
        stretches[-1][1].append(run)
    opening = f"First by {'effect on ' * (title == 'groups')}{column_words(column)}"
    if len(stretches) == 1:
        return f"{opening} in every run: {stretches[0][0]}."
    parts = [f"{who} " + (f"from {at[0]} to {at[-1]}" if len(at) > 1 else f"at {at[0]}") for who, at in stretches]
    return f"{opening}: {'; '.join(parts[:4])}" + ("; and it changes again." if len(parts) > 4 else ".")


def _main_column(result: Result, table: Table) -> str:
    swept = swept_columns(table, result.swept)
    columns = [name for name in measured_columns("sweep", table) if name not in swept]
    own = [name for name in SWEPT_INDICES if name in columns]
    if result.swept_kind == "plan":
        return columns[1] if "budget" in result.details or len(own) < 2 else "cost"
    return (own or columns)[0]


def _sweep(result: Result) -> str:
    if title := next((one for one in ("components", "groups", "generators") if one in result.tables), None):
        return _changing_leader(result, title)
    if not (table := result.tables.get(result.kind)):
        return _UNDEFINED
    if result.kind == "each":
        return _largest_effect(result, table)
    swept = swept_columns(table, result.swept)
    named = _renamed(table, [swept_words(table, row, swept) for row in table.rows()])
    return _extremes(named, _main_column(result, table), "at")


def _largest_effect(result: Result, table: Table) -> str:
    column = str(result.details["sorted by"])
    if not column.endswith("_change"):
        return _extremes(table, column, "for")
    if not (top := leaders(beyond_noise(table, column), abs)):
        beyond = " by more than sampling error" * (f"{column}_stderr" in table.columns)
        return f"No pass changes {column_words(column.removesuffix('_change'))}{beyond}."
    sign = "+" * ((top[0].figure.value or 0) > 0)
    found = " That is the change in the lower bound." * (f"{column.removesuffix('_change')}_upper" in table.columns)
    return f"The largest {column_words(column)} is for {_tied(top)}: {sign}{amount(top[0].figure)}.{found}"


def strongest_columns(table: Table) -> list[str]:
    """The indices of a sensitivity, the one that answers most first."""

    def size(column: str) -> float:
        return round(max((abs(one.figure.value or 0) for one in beyond_noise(table, column)), default=0.0), 9)

    return sorted(measured_columns("groups", table), key=size, reverse=True)


def _strongest_lever(result: Result) -> str:
    table, change = result.tables["groups"], result.details["change"]
    assert isinstance(change, int | float)
    columns = strongest_columns(table)
    cause = f"A change of {100 * change:+.4g}% in the {property_words(str(result.details['property']))} of"
    top = leaders(beyond_noise(table, columns[0]), abs)
    if not top or abs(top[0].figure.value or 0) < ROUNDING:
        figures = [one.figure for column in columns for one in entries(table, column)]
        beyond = " beyond sampling error" * any(figure.stderr for figure in figures)
        is_known = any(figure.value is not None for figure in figures)
        return f"{cause} those tried has no effect{beyond}." if is_known else _UNDEFINED
    ratio = top[0].figure
    effect = Figure(100 * change * (ratio.value or 0), stderr=ratio.stderr and abs(100 * change * ratio.stderr))
    most = ", the largest effect of those tried" * (len(table) * len(columns) > 1)
    sign = "+" * ((effect.value or 0) > 0)
    return f"{cause} {_tied(top)} changes {column_words(columns[0])} by {sign}{amount(effect, 3)}%{most}."


def _decision(result: Result) -> str:
    cost, (name, figure) = result.indices["cost"], list(result.indices.items())[1]
    if cost.value is None:
        return "No plan was found that meets the standard."
    if not (built := [str(one) for one in result.tables["chosen"].columns["name"]]):
        return f"Build nothing: {column_words(name)} is {amount(figure)}."
    before = result.indices[f"{name}_now"]
    effect = f"{column_words(name)} is then {amount(figure)}, against {amount(before)} now"
    effect += ", a difference within sampling error" * (bool(figure.stderr) and not differ(before, figure))
    standing = "proved best" if result.details["optimality"] == "proved best" else "the best found, not proved best"
    return f"Build {some_of(built, 12)} for {amount(cost)}. {effect}. This plan is {standing}."


def _ranking(result: Result) -> str:
    table, area = result.tables["generators"], result.details["area"]
    if not (real := beyond_noise(table, "factor")):
        return f"No generation outside area {area} has any effect on its boundary lines."
    top = leaders(real)
    second = leaders(one for one in real if one not in top)
    following = f", then at bus {_tied(second)}" if second else ""
    agreement = result.indices.get("rank_correlation")
    checked = f" Its rank correlation with full reliability runs is {amount(agreement, 2)}." if agreement else ""
    return f"The outside generation that matters most to area {area} is at bus {_tied(top)}{following}.{checked}"


def _sought(result: Result) -> str:
    name, figure = next(iter(result.indices.items()))
    size, share = result.indices.get("nameplate"), result.indices.get("share")
    of_size = f", or {percent(share.value)} of its {amount(size)}" if size and share and share.value is not None else ""
    return f"{_SOUGHT[name]} is {amount(figure)}{of_size}."


def _dispatch(result: Result) -> str:
    cost, curtailed = result.indices["cost"], result.indices["curtailed"]
    binding = [str(row["name"]) for row in result.tables["lines"].rows() if row.get("binding")]
    limits = f" At their limits: {listed(binding, 5)}." * bool(binding)
    return (
        f"This state curtails {amount(curtailed) if curtailed.value else 'no load'} and costs {amount(cost)}.{limits}"
    )


_BY_KIND: dict[str, Callable[[Result], str]] = {
    "assess": _risk,
    "each": _sweep,
    "sweep": _sweep,
    "plan": _decision,
    "comparison": _comparison,
    "importance": _leaders,
    "sensitivity": _strongest_lever,
    "rank": _ranking,
    "credit": _sought,
    "find": _sought,
    "dispatch": _dispatch,
}


def finding_of(result: Result) -> str:
    """Never empty."""
    words = _BY_KIND[result.kind](result) if result.kind in _BY_KIND else "Its figures are in its section."
    if result.kind != "assess" and result.subject == "composite" and "order" in result.details:
        words += f" States were examined only to order {result.details['order']}."
    return "This result is partial. " * result.partial + words
