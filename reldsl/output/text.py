"""Results as aligned text. Each line carries a style, which only a terminal shows."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, islice
from typing import NamedTuple

from reldsl.analyses.merging import told_apart
from reldsl.base.diagnostics import display_width, printable
from reldsl.interpreter import Outcome
from reldsl.model.indices import INDICES
from reldsl.model.results import QUALIFIERS, Cell, Figure, Printed, Result, Table, Verdict
from reldsl.output import summary
from reldsl.output.numbers import DIGITS, cell_text, figure_text, number

ROWS_SHOWN = 12
_WIDTH = 100
# With the study's title and the blank line below it, an assessment then fits a screen of 30 lines.
_MOST_LINES = 28
_FEWEST_ROWS, _MOST_ROWS = 2, 6
_DIGITS_COMPARED = 4
_MOST_COLUMNS = 14
# Where a table holds every index, these are the ones shown unless all are asked for.
_HEADLINE = ("saifi", "saidi", "caidi", "maifi", "lole", "lole_days", "eens", "lolf", "lold", "elc", "ecost")
_TABLES_OF_INDICES = ("buses", "areas", *summary.COMPARISONS)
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


def shown_columns(title: str, table: Table, chosen: Iterable[str] = ()) -> list[str]:
    """Those shown unless all are asked for. The script may have `chosen` the indices."""
    usual = ("saifi", "saidi", "lole", "eens", "lolf") if title in ("scenarios", "each", "base") else _HEADLINE
    headline = [name for name in chosen if name in INDICES] or usual
    hidden = INDICES.keys() - set(headline) if title in _TABLES_OF_INDICES else ()
    shown = [name for name in figure_columns(table) if name.removesuffix("_change") not in {*hidden, *_COORDINATES}]
    return sorted(shown, key=lambda name: name not in ("name", "label", "location"))[:_MOST_COLUMNS]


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


def _grid(
    head: list[list[str]], rows: list[dict[str, Cell]], columns: list[str], width: int | None, digits: int = DIGITS
) -> tuple[list[Line], int]:
    """Also gives how many of the columns fit."""
    texts = head + [[cell_text(row, name, digits) for name in columns] for row in rows]
    columns = columns[: _columns_that_fit(texts, width)]
    left = [any(isinstance(row[name], str) for row in rows) for name in columns]
    lines = aligned([row[: len(columns)] for row in texts], left)
    return list(map(Line, lines, ["bold", *["dim"] * (len(head) - 1), *[""] * len(rows)])), len(columns)


def _narrow(view: View) -> int:
    return min(view.width or _WIDTH, _WIDTH)


def table_lines(
    title: str, table: Table, everything: bool = False, view: View = _PLAIN, chosen: Iterable[str] = ()
) -> Iterator[Line]:
    columns = figure_columns(table) if everything else shown_columns(title, table, chosen)
    limit = len(table) if everything or len(table) <= 2 * view.rows else view.rows
    units = [table.units.get(name, "") for name in columns]
    head = [[title, *columns[1:]], *([units] if any(units) else [])]
    width, digits = None if everything else view.width, DIGITS
    if title in summary.COMPARISONS and not everything:
        width, digits = _narrow(view), _DIGITS_COMPARED
    lines, fitting = _grid(head, first_rows(title, table, limit), columns, width, digits)
    yield from lines
    if cut := left_out(table, limit, fitting):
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
        # A bare "using" would read as if the assessment's model, perhaps a scenario's, were borrowed too.
        facts.append(f"{'method and options from' if name == 'using' else name}: {shown}")
    return facts


def _index_lines(rows: list[list[str]], width: int | None) -> list[Line]:
    if not rows:
        return []
    kept = max(3, _columns_that_fit(rows, width))
    return [Line(""), *map(Line, aligned([row[:kept] for row in rows], [True, False, True, True]))]


def _excerpt_lines(excerpt: summary.Excerpt, most: int, view: View) -> list[Line]:
    title, table, size, columns = excerpt
    if not (rows := list(islice(table.rows(), most))):
        return []
    rows = [row | {"name": summary.shortened(str(row["name"]))} for row in rows]
    columns = columns or shown_columns(title, table)
    head = [f"{name} ({table.units[name]})" if name in table.units else name for name in columns[1:]]
    first = title + f": {len(rows)} of {size:,}" * (len(rows) < size)
    return [Line(""), *_grid([[first, *head]], rows, columns, _narrow(view), _DIGITS_COMPARED)[0]]


def _fitted(excerpts: list[summary.Excerpt], room: int, view: View) -> list[Line]:
    """As many of them as have room for a few rows each, and then as many rows as fit."""

    def laid_out(count: int, most: int) -> list[Line]:
        return [line for excerpt in excerpts[:count] for line in _excerpt_lines(excerpt, most, view)]

    # The worst places and their causes come first, even in two rows each.
    fewest = (_FEWEST_ROWS + (count > 2) for count in range(len(excerpts) + 1))
    count = max(count for count, most in enumerate(fewest) if len(laid_out(count, most)) <= max(room, 0))
    tries = (laid_out(count, most) for most in range(_MOST_ROWS, _FEWEST_ROWS - 1, -1))
    return next((lines for lines in tries if len(lines) <= room), [])


def _summary_lines(result: Result, room: int, view: View) -> list[Line]:
    """The notes have had their room already: none is ever left out. Nor is a table that the script chose."""
    names = summary.headline(result)
    rows = [[name, figure_text(one := result.indices[name]), one.unit, _title(name)] for name in names]
    lines, excerpts = _index_lines(rows, view.width), list(summary.excerpts(result))
    if chosen := summary.chosen_tables(result):
        lines += [line for excerpt in excerpts for line in _excerpt_lines(excerpt, 2 * view.rows, view)]
        absent = [Line(f"  This result has no table {name}.", "yellow") for name in chosen if name not in result.tables]
        lines += [Line(""), *absent] * bool(absent)
    else:
        lines += _fitted(excerpts, room - len(lines) - 1, view)
    others = len(result.indices) - len(names)
    more = f"{others} more {'index' if others == 1 else 'indices'} and " * (others > 0)
    return [*lines, Line(f"  {view.way_to_see_all} shows {more}every table in full", "dim")]


def _title(name: str) -> str:
    return INDICES[name].title if name in INDICES else ""


def _body_lines(result: Result, everything: bool, view: View) -> Iterator[Line]:
    yield from _index_lines(index_rows(result, figure_text), view.width)
    details = [title for title, table in result.tables.items() if len(table) and summary.is_detail(result, title)]
    for title, table in ({"scenarios": told_apart(result)} if result.compared else result.tables).items():
        if title == "scenarios" and not everything:
            for caption, part in summary.compared(table, result.shown):
                yield from [Line(""), *wrapped("", caption, "dim", view.width)]
                yield from table_lines(title, part, False, view, result.shown)
        elif len(table) and (everything or title not in [*ONLY_ON_REQUEST, *details]):
            yield Line("")
            yield from table_lines(title, table, everything, view, result.shown)
    if details and not everything:
        yield Line(f"  {view.way_to_see_all} also shows {', '.join(details)}", "dim")


def result_lines(result: Result, everything: bool = False, timing: bool = False, view: View = _PLAIN) -> list[Line]:
    facts = facts_of(result) + ([f"time: {result.seconds:.3f} s"] if timing else [])
    head = [Line(title_of(result), "bold cyan"), *wrapped("", "; ".join(facts), "dim", view.width)]
    notes = [Line(""), *note_lines(result.notes, view.width)] if result.notes else []
    if summary.is_summarised(result) and not everything:
        return [*head, *_summary_lines(result, _MOST_LINES - len(head) - len(notes), view), *notes]
    return [*head, *_body_lines(result, everything, view), *notes]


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
