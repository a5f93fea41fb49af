"""Which plots a result gets."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure as Canvas

from reldsl.analyses.importance import neutral_value
from reldsl.base import interruption
from reldsl.base.refusal import Refusal
from reldsl.interpreter import Outcome
from reldsl.model.components import Area
from reldsl.model.indices import INDICES
from reldsl.model.results import Figure, Result, Table, cell_figure
from reldsl.model.system import System
from reldsl.output.files import write_whole
from reldsl.output.numbers import cell_text
from reldsl.output.report import charts
from reldsl.output.report.canvas import SERIES, Plot, inline_svg, rendered, standalone, with_unit
from reldsl.output.report.cases import with_distinct_rows
from reldsl.output.report.charts import Curve, Panel
from reldsl.output.report.evidence import beyond_noise, differ, ends, entries, is_bounded, residue
from reldsl.output.report.findings import strongest_columns
from reldsl.output.report.layout import is_mapped
from reldsl.output.report.markup import escaped
from reldsl.output.report.neighbourhood import buses_to_draw
from reldsl.output.report.network import Colouring, network
from reldsl.output.report.wording import (
    SWEPT_INDICES,
    Row,
    column_words,
    largest_first,
    measured_columns,
    number_in,
    property_words,
)
from reldsl.output.text import swept_columns

Plots = Iterator[Plot]
# Some of a table's rows; None for all.
Rows = list[Row] | None
_MOST_BARS = 15
_MOST_PANELS = 6
_MOST_AREAS = 4
# As a ratio to the value: a closer bound draws no whisker that can be seen.
_VISIBLE_BOUND = 1.001
# As a share of the worst bus or area: less gets no bar.
_VISIBLE_RISK = 1e-5
# A probability: the tail of the capacity outage table below it would flatten the rest.
_VISIBLE_TAIL = 1e-8


def _axis(table: Table, column: str) -> str:
    return with_unit(column_words(column), table.units.get(column, ""))


def _is_signed(column: str) -> bool:
    return column not in (*INDICES, "ens", "cumulative", "curtailed", "hours", "energy", "failing", "worst")


def _figures(table: Table, rows: list[Row], column: str) -> list[Figure]:
    """What is left of a subtraction is drawn as the zero that it stands for."""
    figures = [cell_figure(row, column) for row in rows]
    if not _is_signed(column):
        return figures
    floor = residue(figure for _, figure in entries(table, column))
    return [Figure(0.0) if one.value and max(map(abs, ends(one))) <= floor else one for one in figures]


def _panel(table: Table, rows: list[Row], column: str) -> Panel:
    return Panel(_axis(table, column), _figures(table, rows, column), neutral_value(column), _is_signed(column))


def _errors_caption(figures: Sequence[Figure], marks: str = "Whiskers") -> str:
    if any(figure.stderr for figure in figures):
        return f"{marks} span two standard errors each way."
    is_loose = any((one.upper or 0) > (one.value or 0) * _VISIBLE_BOUND for one in figures)
    return f"What is drawn is a lower bound. {marks} run towards the upper one." if is_loose else ""


def _bars(name: str, title: str, table: Table, columns: list[str], rows: Rows = None, prefix: str = "") -> Plots:
    rows = list(table.rows()) if rows is None else rows
    shown = rows[:_MOST_BARS]
    panels = [_panel(table, shown, column) for column in columns if column in table.columns][:_MOST_PANELS]
    if shown and panels:
        cut = f"The first {len(shown)} of {len(rows):,}. " if len(shown) < len(rows) else ""
        caption = cut + _errors_caption([figure for panel in panels for figure in panel.figures])
        is_pale = any(one.stderr and not differ(one, Figure(p.origin)) for p in panels for one in p.figures)
        caption += " Sampling error alone could explain a pale bar." * is_pale
        names = [f"{prefix}{row['name']} {row.get('label') or ''}".strip() for row in shown]
        yield Plot(name, title, caption.strip(), partial(charts.bars, names=names, panels=panels))


def _marked_areas(result: Result, system: System) -> Sequence[Area]:
    chosen = [area for area in system.areas if result.place == ("area", area.name)]
    return chosen or (system.areas if len(system.areas) <= _MOST_AREAS else ())


def _network(result: Result, system: System, title: str, colouring: Colouring, caption: str) -> Plots:
    values = {key: value for key, value in colouring.values.items() if key in system.by_key}
    if not (system.edges and any(values.values()) and (buses := buses_to_draw(system, values))):
        return
    colouring = replace(colouring, values=values, areas=_marked_areas(result, system), at_plant=result.kind == "rank")
    words = ["Placed by coordinates, and moved apart to be read." if is_mapped(buses) else "A schematic, not a map."]
    if len(buses) < len(system.buses):
        words.append(
            f"The {len(buses)} of {len(system.buses):,} buses around the highest values."
            " A dashed outline marks a bus with connections that are not drawn."
        )
    draw = partial(network, system=system, buses=buses, colouring=colouring)
    yield Plot("network", title, " ".join([*words, caption]).strip(), draw)


def _table_network(result: Result, system: System, title: str, table: Table, column: str) -> Plots:
    """Its rows are buses, unless the result has keys for them."""
    real = [one for one in beyond_noise(table, column) if (one.figure.value or 0) > neutral_value(column)]
    values = {result.keys.get(name, f"bus {name}"): figure.value or 0.0 for name, figure in real}
    is_sampled = f"{column}_stderr" in table.columns
    caption = "Grey and white mean no value, or one that is " + (
        "negligible or within two standard errors of no effect." if is_sampled else "negligible."
    )
    caption += " Colours show lower bounds." * any(is_bounded(figure) for _, figure in real)
    caption += " A square shows the highest of the plant at its bus." * bool(
        {"unit", "branch"} & set(table.columns.get("kind", ()))
    )
    return _network(result, system, title, Colouring(_axis(table, column), values), caption)


def _curve(name: str, title: str, caption: str, table: Table, x: str, y: str, rows: Rows = None) -> Plots:
    rows = list(table.rows()) if rows is None else rows
    if len(rows) > 1 and {x, y} <= table.columns.keys():
        places = [number_in(row, x) for row in rows]
        panels = [(_axis(table, y), [Curve("", places, _figures(table, rows, y), _is_signed(y))])]
        log_x = name == "convergence" and 0 < 30 * min(places) < max(places)
        yield Plot(name, title, caption, partial(charts.curves, x_title=_axis(table, x), panels=panels, log_x=log_x))


def _risk_by_time(table: Table) -> Plots:
    values = np.zeros((12, 24))
    for row in table.rows():
        values[int(row["month"] or 1) - 1, int(row["hour"] or 0)] += number_in(row, "lole")
    if values.any():
        draw = partial(charts.month_by_hour, values=values, title=_axis(table, "lole"))
        yield Plot(
            "month-by-hour",
            "When load is lost",
            "Grey: no loss was seen. The cells come from a sample, so read the pattern and not any one cell.",
            draw,
        )


def _security(table: Table) -> Plots:
    for column, title in (("curtailed", "The outages that shed most"), ("overload", "Overloads before redispatch")):
        sizes = np.array(table.columns[column], dtype=float)
        worst = np.argsort(-sizes, kind="stable")[: min(_MOST_BARS, np.count_nonzero(sizes))]
        yield from _bars(column, title, table, [column], list(table.reordered(worst.tolist()).rows()))


def _assessment(result: Result, system: System) -> Plots:
    tables = result.tables
    if result.subject == "security":
        yield from _security(tables["contingencies"])
        return
    for title, words in (("contributions", "The faults that matter most"), ("feeders", "Each feeder")):
        if table := tables.get(title):
            yield from _bars(title, words, table, ["saidi", "saifi", "eens"])
    if table := tables.get("culprits"):
        named = [row for row in table.rows() if row["order"] is not None]
        yield from _bars("culprits", "The outages that cause the loss", table, ["eens"], named[:10])
    for title, words, prefix in (("buses", "Risk by load point", "bus "), ("areas", "Risk by area", "area ")):
        if (table := tables.get(title)) and len(table) > 1:
            column = "eens" if "eens" in table.columns else "lolp"
            rows = largest_first(table, column)
            most = number_in(rows[0], column)
            rows = [row for row in rows if number_in(row, column) > _VISIBLE_RISK * most]
            yield from _bars(title, words, table, [column, "lole"], rows, prefix)
            if title == "buses" and (result.scenario is None or result.subject == "supply"):
                yield from _table_network(result, system, "Where load is lost", table, column)
    for title, words in (("contingencies", "The states that lose most energy"), ("cutsets", "The worst cut sets")):
        if (table := tables.get(title)) and "eens" in table.columns:
            yield from _bars(title, words, table, ["eens"], largest_first(table, "eens")[:10])
    if table := tables.get("limits"):
        yield from _bars("limits", "The limits that bind while load is lost", table, ["hours"])
    if table := tables.get("years"):
        yield from _bars("years", "Risk by weather year", table, ["eens", "lole"], largest_first(table, "eens"))
    if table := tables.get("risk_by_time"):
        yield from _risk_by_time(table)
    if table := tables.get("events"):
        yield from _bars("events", "How long losses last", table, ["lolf", "eens"])
    if (table := tables.get("yearly_loss")) and any(table.columns.get("ens", ())):
        caption = "The energy lost in a year, against the share of years that lose no more."
        yield from _curve("yearly-loss", "Good years and bad years", caption, table, "percentile", "ens")
    if (table := tables.get("convergence")) and any(table.columns.get("eens", ())):
        caption = "The estimate as the run went on. The band spans two standard errors each way."
        yield from _curve("convergence", "Convergence", caption, table, "draws", "eens")
    if (table := tables.get("copt")) and result.scenario is None:
        rows = [row for row in table.rows() if number_in(row, "cumulative") > _VISIBLE_TAIL]
        caption = "The probability that at least this much capacity is out."
        thinned = rows[:: len(rows) // 400 + 1]
        yield from _curve("capacity-outage", "Capacity on outage", caption, table, "outage", "cumulative", thinned)


def _importance(result: Result, system: System) -> Plots:
    table = result.tables["components"]
    rows, columns = list(table.rows()), measured_columns("components", table)
    yield from _bars("ranking", f"Components by {column_words(columns[0])}", table, columns, rows)
    if result.subject != "generation":
        yield from _table_network(result, system, "Importance on the network", table, columns[0])


def _ranking(result: Result, system: System) -> Plots:
    table, area = result.tables["generators"], result.place and result.place.name
    title = f"Generator buses by their effect on area {area}"
    yield from _bars("ranking", title, table, ["factor", "re"], prefix="bus ")
    yield from _table_network(result, system, f"Area {area} and the generation outside it", table, "factor")


def _sensitivity(result: Result, system: System) -> Plots:
    table, change, varied = result.tables["groups"], result.details["change"], str(result.details["property"])
    assert isinstance(change, int | float)
    columns = strongest_columns(table)[:_MOST_PANELS]
    rows = largest_first(table, columns[0], abs)[:_MOST_BARS]
    panels = [_panel(table, rows, column) for column in columns]
    names = [str(row["name"]) for row in rows]
    draw = partial(charts.tornado, names=names, panels=panels, change=change, varied=varied)
    yield Plot("tornado", f"Effect of a change in {varied}", _errors_caption(panels[0].figures), draw)


def _dispatch(result: Result, system: System) -> Plots:
    flows = {row["name"]: cell_figure(row, "flow").value for row in result.tables["lines"].rows()}
    loading = {}
    for edge in system.edges:
        flow = flows.get(edge.name)
        if flow is not None and 0 < (rating := edge.rating if flow >= 0 else edge.reverse_rating) < np.inf:
            loading[edge.key] = 100 * abs(flow) / rating
    yield from _network(result, system, "Loading of the lines", Colouring("flow (% of rating)", loading, full=100), "")


def _sweep(result: Result, system: System) -> Plots:
    """The innermost swept property runs along the axis. Outer ones, and the rows of a ranking, make the curves."""
    title = next((one for one in ("components", "groups", "generators", "sweep") if one in result.tables), None)
    if title is None:
        return
    table = result.tables[title]
    *outer, inner = swept_columns(table, result.swept)
    columns = [name for name in measured_columns(title, table) if name not in (*outer, inner)]
    if title == "sweep":
        columns = [name for name in SWEPT_INDICES if name in columns] or columns
    groups: dict[str, list[Row]] = {}
    for row in table.rows():
        words = [f"{property_words(name)} {cell_text(row, name)} {table.units.get(name, '')}".strip() for name in outer]
        groups.setdefault(", ".join([str(row["name"])] * (title != "sweep") + words), []).append(row)
    # Identical copies would hide each other, and use up the colours.
    distinct: dict[tuple[str, ...], str] = {}
    for name, rows in groups.items():
        distinct.setdefault(tuple(cell_text(row, column) for row in rows for column in columns), name)
    shown = {name: groups[name] for name in list(distinct.values())[: len(SERIES)]}

    def curve(name: str, column: str) -> Curve:
        rows = shown[name]
        numbers = [value for row in rows if (value := cell_figure(row, inner).value) is not None]
        places = numbers if len(numbers) == len(rows) else [str(row[inner]) for row in rows]
        return Curve(name, places, _figures(table, rows, column), _is_signed(column))

    if panels := [(_axis(table, column), [curve(name, column) for name in shown]) for column in columns[:4]]:
        cut = f"{len(shown)} of {len(groups):,} curves; identical ones are drawn once. " * (len(shown) < len(groups))
        caption = cut + _errors_caption(panels[0][1][0].figures, "Bands")
        swept = property_words(result.swept[-1])
        draw = partial(charts.curves, x_title=with_unit(swept, table.units.get(inner, "")), panels=panels)
        yield Plot("sweep", f"Effect of {swept}", caption.strip(), draw)


def _comparison(result: Result, system: System) -> Plots:
    table = result.tables["scenarios"]
    columns = ["saidi", "saifi"] if "saidi" in table.columns else ["lole", "eens"]
    return _bars("scenarios", "Risk by scenario", table, [*columns, "failing"])


def _each(result: Result, system: System) -> Plots:
    if table := result.tables.get("each"):
        yield from _bars("each", "Each in turn", table, [str(result.details["sorted by"])])


def _plan(result: Result, system: System) -> Plots:
    table, index = result.tables["curve"], list(result.indices)[1]
    rows = [row for row in table.rows() if row[index] is not None]
    if len(rows) > 1:
        size, unit = (1e6, "M$") if number_in(rows[-1], "cost") >= 1e6 else (1.0, "$")
        curve = Curve(
            "", [number_in(row, "cost") / size for row in rows], _figures(table, rows, index), _is_signed(index)
        )
        budget = result.details.get("budget")
        draw = partial(
            charts.frontier,
            curve=curve,
            titles=(with_unit("spending", unit), _axis(table, index)),
            chosen=next((at for at, row in enumerate(rows) if row["chosen"]), None),
            budget=budget / size if isinstance(budget, float) else None,
        )
        caption = "The best plan that was evaluated for each amount. " + _errors_caption(curve.figures)
        yield Plot("curve", "Risk against spending", caption.strip(), draw)
    yield from _bars("candidates", "Each candidate alone", result.tables["candidates"], ["benefit_per_cost", "benefit"])


_BY_KIND = {
    "each": _each,
    "plan": _plan,
    "assess": _assessment,
    "importance": _importance,
    "rank": _ranking,
    "sensitivity": _sensitivity,
    "dispatch": _dispatch,
    "sweep": _sweep,
    "comparison": _comparison,
}


def plots_of(result: Result, system: System) -> list[Plot]:
    return list(_BY_KIND[result.kind](result, system)) if result.kind in _BY_KIND else []


def _plots_in(result: Result, outcome: Outcome) -> list[Plot]:
    seen = (system for one, system in zip(outcome.results, outcome.systems, strict=True) if one is result)
    return plots_of(with_distinct_rows(result, outcome.results), next(seen, outcome.plan.system))


def figures_of(result: Result, outcome: Outcome) -> list[Canvas]:
    """The report's plots of one of the outcome's results, the most telling first. They need no pyplot."""
    return [standalone(plot) for plot in _plots_in(result, outcome)]


def plot_html(plot: Plot, prefix: str | None = None) -> str:
    caption = f"<figcaption><b>{escaped(plot.title)}</b> {escaped(plot.caption)}</figcaption>"
    svg = inline_svg(plot, prefix).replace("<svg ", '<svg role="img" style="max-width:100%;height:auto" ', 1)
    return f'<figure>{caption}<div class="scroll">{svg}</div></figure>'


def plots_html(result: Result, outcome: Outcome) -> str:
    """The same plots as HTML that needs no other file."""
    return "\n".join(map(plot_html, _plots_in(result, outcome)))


def save_plots(outcome: Outcome, folder: Path, form: str) -> list[Path]:
    """Files are named by the result's place in the study, its name and the plot: `02-base-network.png`."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise Refusal(f"cannot make the folder {folder}: {error.strerror}") from None
    saved: list[Path] = []
    mark = folder / "reldsl-incomplete.txt"
    if outcome.is_complete:
        mark.unlink(missing_ok=True)
    else:
        write_whole(mark, f"This study is incomplete: {outcome.why_incomplete}.\n", outcome.plan.inputs)
    for position, (result, system) in enumerate(zip(outcome.results, outcome.systems, strict=True), 1):
        name = re.sub(r"\W+", "_", result.name or result.kind).strip("_")[:40] or result.kind
        for plot in plots_of(with_distinct_rows(result, outcome.results), system):
            if interruption.is_overdue():
                write_whole(mark, "Plots are left out, so as to stop promptly after Ctrl-C.\n", outcome.plan.inputs)
                return saved
            saved.append(folder / f"{position:02}-{name}-{plot.name}.{form}")
            write_whole(saved[-1], rendered(plot, form), outcome.plan.inputs)
    return saved
