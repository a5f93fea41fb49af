"""Results as aligned text. Each line carries a style, which only a terminal shows."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from reldsl.base.diagnostics import display_width, printable
from reldsl.interpreter import Outcome
from reldsl.model.indices import INDICES
from reldsl.model.results import QUALIFIERS, Cell, Figure, Printed, Result, Table, Verdict
from reldsl.output.numbers import cell_text, figure_text, number

ROWS_SHOWN = 12
_WIDTH = 110
_MOST_COLUMNS = 14
# Where a table holds every index, these are the ones shown unless all are asked for.
_HEADLINE = ("saifi", "saidi", "caidi", "maifi", "lole", "lole_days", "eens", "lolf", "lold", "elc", "ecost")
_TABLES_OF_INDICES = ("buses", "areas", "sweep", "scenarios", "each", "base")
_COORDINATES = ("latitude", "longitude")
_SIZES = {"buses": ("eens", "curtailed"), "areas": ("eens",), "lines": ("flow",), "units": ("output",)}
ONLY_ON_REQUEST = ("convergence", "risk_by_time", "yearly_loss")


class Line(NamedTuple):
    text: str
    style: str = ""


class View(NamedTuple):
    """Where the text is read. Columns beyond `width` are left out, and a table of over twice `rows` is cut."""

    width: int | None = None
    way_to_see_all: str = "--all"
    rows: int = ROWS_SHOWN


_PLAIN = View()


def figure_columns(table: Table) -> list[str]:
    """Errors and bounds are shown with their figure, not as columns."""
    qualifying = {name + ending for name in table.columns for ending in QUALIFIERS}
    return [name for name in table.columns if name not in qualifying]


def shown_columns(title: str, table: Table) -> list[str]:
    """Those shown unless all are asked for."""
    headline = ("saifi", "saidi", "lole", "eens", "lolf") if title in ("scenarios", "each") else _HEADLINE
    hidden = INDICES.keys() - set(headline) if title in _TABLES_OF_INDICES else ()
    shown = [name for name in figure_columns(table) if name.removesuffix("_change") not in {*hidden, *_COORDINATES}]
    return sorted(shown, key=lambda name: name not in ("name", "label"))[:_MOST_COLUMNS]


def left_out(table: Table, rows: int, columns: int) -> str:
    """Such as `3 more rows and 1 more column`, when this many are shown."""
    counts = [(len(table) - rows, "more row"), (len(figure_columns(table)) - columns, "more column")]
    return " and ".join(counted(count, what) for count, what in counts if count)


def swept_columns(table: Table, swept: Iterable[str]) -> list[str]:
    """A swept property that is named like a figure has a column with an ending."""
    return [f"{name}_swept" if f"{name}_swept" in table.columns else name for name in swept]


def first_rows(title: str, table: Table, most: int) -> list[dict[str, Cell]]:
    """A table in name order that has to be cut shows its largest rows."""
    order = list(range(len(table)))
    column = next((name for name in _SIZES.get(title, ()) if name in table.columns), None)
    if column and len(table) > most:
        sizes = [abs(cell) if isinstance(cell, float) else 0.0 for cell in table.columns[column]]
        order.sort(key=lambda row: -sizes[row])
    return list(table.reordered(order[:most]).rows())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def aligned(rows: list[list[str]], left: list[bool]) -> list[str]:
    """Columns side by side, each flush left or right."""
    rows = [[printable(text).replace("\n", " ") for text in row] for row in rows]
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]

    def padded(text: str, position: int) -> str:
        gap = " " * (widths[position] - display_width(text))
        return text + gap if left[position] else gap + text

    return ["  " + "  ".join(padded(text, at) for at, text in enumerate(row)).rstrip() for row in rows]


def _columns_that_fit(rows: list[list[str]], width: int | None) -> int:
    widths = accumulate(2 + max(map(display_width, column)) for column in zip(*rows, strict=True))
    return max(2, sum(width is None or used <= width for used in widths))


def table_lines(title: str, table: Table, everything: bool = False, view: View = _PLAIN) -> Iterator[Line]:
    columns = figure_columns(table) if everything else shown_columns(title, table)
    limit = len(table) if everything or len(table) <= 2 * view.rows else view.rows
    units = [table.units.get(name, "") for name in columns]
    head = [[title, *columns[1:]], *([units] if any(units) else [])]
    rows = head + [[cell_text(row, name) for name in columns] for row in first_rows(title, table, limit)]
    columns = columns if everything else columns[: _columns_that_fit(rows, view.width)]
    left = [any(isinstance(cell, str) for cell in table.columns[name][:limit]) for name in columns]
    lines = aligned([row[: len(columns)] for row in rows], left)
    yield from (Line(line, "bold" if at == 0 else "dim" if at < len(head) else "") for at, line in enumerate(lines))
    if cut := left_out(table, limit, len(columns)):
        yield Line(f"  ... {cut}; {view.way_to_see_all} shows them", "dim")


def wrapped(label: str, text: str, style: str = "", width: int | None = None) -> list[Line]:
    first, later = f"  {label}", "  " + " " * len(label)
    lines = textwrap.wrap(text, min(width or _WIDTH, _WIDTH), initial_indent=first, subsequent_indent=later)
    return [Line(line, style) for line in lines]


def note_lines(notes: Iterable[str], width: int | None) -> list[Line]:
    return [line for note in notes for line in wrapped("note: ", note, "yellow", width)]


def title_of(result: Result) -> str:
    return result.statement + (f"   [{result.scenario}]" if result.scenario else "")


def index_rows(result: Result, worded: Callable[[Figure], str]) -> list[list[str]]:
    """Name, figure, unit and meaning."""
    return [
        [name, worded(figure), figure.unit, INDICES[name].meaning if name in INDICES else ""]
        for name, figure in result.indices.items()
    ]


def facts_of(result: Result) -> list[str]:
    """The method, the seed and the like."""
    facts = [f"method: {result.method}"] if result.method else []
    for name, cell in result.details.items():
        is_count = type(cell) is int and name != "seed"
        shown = number(cell) if isinstance(cell, float) else f"{cell:,}" if is_count else cell
        facts.append(f"{name}: {shown}")
    return facts


def result_lines(result: Result, everything: bool = False, timing: bool = False, view: View = _PLAIN) -> Iterator[Line]:
    yield Line(title_of(result), "bold cyan")
    facts = facts_of(result) + ([f"time: {result.seconds:.3f} s"] if timing else [])
    yield from wrapped("", "; ".join(facts), "dim", view.width)
    if rows := index_rows(result, figure_text):
        kept = max(3, _columns_that_fit(rows, view.width))
        yield Line("")
        yield from map(Line, aligned([row[:kept] for row in rows], [True, False, True, True]))
    for title, table in result.tables.items():
        if len(table) and (everything or title not in ONLY_ON_REQUEST):
            yield Line("")
            yield from table_lines(title, table, everything, view)
    if result.notes:
        yield Line("")
        yield from note_lines(result.notes, view.width)


def verdict_line(verdict: Verdict) -> Line:
    found = f"{figure_text(verdict.found)} {verdict.found.unit}".strip()
    remarks = "; ".join(filter(None, [f"found {found}", verdict.context, verdict.note]))
    if verdict.passed:
        return Line(f"pass  {verdict.statement}   ({remarks})", "green")
    return Line(f"FAIL  {verdict.statement}   ({remarks}) at {verdict.location}", "bold red")


def printed_text(printed: Printed, worded: Callable[[Figure], str] = figure_text) -> str:
    words = (item if isinstance(item, str) else f"{worded(item)} {item.unit}".strip() for item in printed.items)
    return " ".join(words) + (f"   [{printed.context}]" if printed.context else "")


def closing_lines(outcome: Outcome) -> list[list[Line]]:
    """What was printed, and the verdicts."""
    return [[Line(printed_text(one)) for one in outcome.printed], [verdict_line(one) for one in outcome.verdicts]]


def spaced(blocks: Iterable[Iterable[Line]]) -> list[Line]:
    """With a blank line between each two that hold anything."""
    lines = [line for block in map(list, blocks) if block for line in [*block, Line("")]]
    return [Line(printable(text), style) for text, style in lines[:-1]]


def outcome_lines(outcome: Outcome, everything: bool = False, timing: bool = False, view: View = _PLAIN) -> list[Line]:
    title = outcome.plan.system.title
    heading = [Line(title, "bold underline")] if title and outcome.results else []
    results = (result_lines(result, everything, timing, view) for result in outcome.results)
    is_cut = outcome.results and not outcome.is_complete
    ending = [Line(f"This study is incomplete: {outcome.why_incomplete}.", "bold red")] if is_cut else []
    notes = note_lines(outcome.plan.notes, view.width)
    return spaced([heading, notes, *results, *closing_lines(outcome), ending])


def as_text(outcome: Outcome, everything: bool = False, timing: bool = False) -> str:
    return "".join(line.text + "\n" for line in outcome_lines(outcome, everything, timing))
