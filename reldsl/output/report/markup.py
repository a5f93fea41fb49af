"""Results as pieces of HTML, for the report and for notebooks. Every name passes through `escaped`."""

import html
import re
from collections.abc import Callable, Iterable, Sequence

from reldsl.base.diagnostics import printable
from reldsl.interpreter import Outcome
from reldsl.model.results import Cell, Result, Table, Verdict, cell_figure
from reldsl.output import text
from reldsl.output.numbers import brief, cell_text, is_dwarfed
from reldsl.output.text import ONLY_ON_REQUEST, ROWS_SHOWN, counted

# A page must open quickly whatever the size of the system. The data formats have every row.
MOST_ROWS = 200
_NOTEBOOK_STYLE = (
    ".reldsl td.text,.reldsl th.text{text-align:left}.reldsl .facts,.reldsl .note,.reldsl small{opacity:.75}"
    ".reldsl .pass{color:#1a7f37}.reldsl .fail{color:#cf222e;font-weight:bold}.reldsl small{display:block}"
    ".reldsl .doubt{color:#9a6700}"
)


def escaped(content: object) -> str:
    return html.escape(printable(str(content).replace("\t", " ")))


def grid(head: Sequence[str], rows: Iterable[Sequence[str]], textual: Sequence[bool]) -> str:
    """The cells are HTML already."""

    def line(tag: str, cells: Sequence[str]) -> str:
        openings = (f'<{tag} class="text">' if is_text else f"<{tag}>" for is_text in textual)
        return "<tr>" + "".join(f"{start}{cell}</{tag}>" for start, cell in zip(openings, cells, strict=True)) + "</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table><thead>{line("th", head)}</thead>\n<tbody>{body}</tbody></table></div>'


def folded(summary: str, body: str, prints: bool = False) -> str:
    """One that `prints` is open on paper."""
    opening = '<details class="prints">' if prints else "<details>"
    return f"{opening}<summary>{escaped(summary)}</summary>\n{body}</details>"


def column_head(name: str, unit: str) -> str:
    return escaped(name) + (f"<small>{escaped(unit)}</small>" if unit else "")


def _cell(row: dict[str, Cell], column: str) -> str:
    is_figure = isinstance(row[column], float) and not is_dwarfed(cell_figure(row, column))
    return escaped(brief(cell_figure(row, column)) if is_figure else cell_text(row, column))


def table_html(title: str, table: Table, most_rows: int = 2 * ROWS_SHOWN) -> str:
    columns = text.shown_columns(title, table)
    rows = text.first_rows(title, table, most_rows)
    head = [column_head(title if name == "name" else name, table.units.get(name, "")) for name in columns]
    textual = [any(isinstance(row[name], str) for row in rows) for name in columns]
    cut = text.left_out(table, len(rows), len(columns))
    body = grid(head, ([_cell(row, name) for name in columns] for row in rows), textual)
    return body + (f'<p class="facts">Not shown: {cut}.</p>' if cut else "")


def indices_html(result: Result) -> str:
    rows = [list(map(escaped, row)) for row in text.index_rows(result, brief)]
    return grid(["index", "value", "unit", ""], rows, [True, False, True, True]) if rows else ""


def notes_html(notes: Iterable[str]) -> str:
    coded = (re.sub("`([^`]+)`", r"<code>\1</code>", escaped(note)) for note in notes)
    return "".join(f'<p class="note">{note}</p>' for note in coded)


def facts_html(result: Result) -> str:
    return f'<p class="facts">{" · ".join(map(escaped, text.facts_of(result)))}</p>'


def verdicts_html(verdicts: Sequence[Verdict]) -> str:
    def row(verdict: Verdict) -> list[str]:
        mark = '<span class="pass">✓ holds</span>' if verdict.passed else '<span class="fail">✗ fails</span>'
        if verdict.note and verdict.found.value is not None:
            mark = f'<span class="doubt">? {"holds" if verdict.passed else "fails"}, in doubt</span>'
        remarks = "; ".join(filter(None, [verdict.context, verdict.note]))
        expected = f"<code>{escaped(verdict.statement[len('expect') :].strip())}</code>"
        found = escaped(f"{brief(verdict.found, 5)} {verdict.found.unit}".strip())
        return [mark, expected + (f"<small>{escaped(remarks)}</small>" if remarks else ""), found]

    return grid(["verdict", "expected", "found"], map(row, verdicts), [True, True, False]) if verdicts else ""


def printed_html(outcome: Outcome) -> str:
    return "".join(f"<p>{escaped(text.printed_text(printed, brief))}</p>" for printed in outcome.printed)


def result_html(result: Result) -> str:
    scenario = f" [{escaped(result.scenario)}]" if result.scenario else ""
    tables = [
        folded(f"{title} ({counted(len(table), 'row')})", table_html(title, table))
        if position or result.kind == "assess"
        else table_html(title, table)
        for position, (title, table) in enumerate(result.tables.items())
        if len(table) and title not in ONLY_ON_REQUEST
    ]
    heading = f"<p><strong><code>{escaped(result.statement)}</code>{scenario}</strong></p>"
    return "\n".join([heading, facts_html(result), indices_html(result), *tables, notes_html(result.notes)])


def outcome_html(outcome: Outcome, shown: Callable[[Result], str] = result_html) -> str:
    title = outcome.plan.about.title or outcome.plan.system.title
    warnings = (f"<pre>{escaped(warning)}</pre>" for warning in outcome.plan.diagnostics)
    opening = [f"<h3>{escaped(title)}</h3>" if title else "", *warnings, notes_html(outcome.plan.notes)]
    return "\n".join([*opening, printed_html(outcome), verdicts_html(outcome.verdicts), *map(shown, outcome.results)])


def for_notebook(body: str) -> str:
    # The last two classes keep MathJax from reading `$/yr ... $/yr` as a formula.
    return f'<div class="reldsl tex2jax_ignore mathjax_ignore"><style>{_NOTEBOOK_STYLE}</style>\n{body}</div>'
