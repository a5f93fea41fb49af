"""One self-contained page: the answer, the assumptions, each analysis, and what is needed to repeat the study."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter

from reldsl import __version__
from reldsl.base import interruption
from reldsl.base.diagnostics import printable
from reldsl.interpreter import Outcome
from reldsl.model.results import Result
from reldsl.model.system import System
from reldsl.output.json import input_hashes
from reldsl.output.report import markup, wording
from reldsl.output.report.assumptions import assumptions_html
from reldsl.output.report.cases import with_distinct_rows
from reldsl.output.report.drivers import drivers_of
from reldsl.output.report.findings import finding_of
from reldsl.output.report.gallery import plot_html, plots_of
from reldsl.output.report.markup import escaped, folded, grid
from reldsl.output.report.opening import cards_html, has_cards, header_html, opening, title_of
from reldsl.output.text import ONLY_ON_REQUEST, counted
from reldsl.syntax.highlighting import RelLexer

_ROWS_PRINTED = 40
_LINES_PRINTED = 500
_VERDICTS_UNFOLDED = 8
_COLOURED_CHARACTERS = 50_000
_SCRIPT_CHARACTERS = 5_000_000
# The page runs no script and fetches nothing, and tells the browser so.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def _checks(outcome: Outcome) -> Iterator[str]:
    verdicts = sorted(outcome.verdicts, key=lambda verdict: (verdict.passed, not verdict.note))
    if not verdicts:
        return
    failed, doubtful = sum(not one.passed for one in verdicts), sum(one.passed and bool(one.note) for one in verdicts)
    if failed:
        words = f"{failed:,} of {counted(len(verdicts), 'expectation')} {'fails' if failed == 1 else 'fail'}"
    else:
        words = "The expectation holds" if len(verdicts) == 1 else f"All {len(verdicts):,} expectations hold"
    words += f"; {doubtful:,} that {'holds is' if doubtful == 1 else 'hold are'} in doubt" * bool(doubtful)
    yield f'<section id="checks"><h2>Checks</h2><p>The script holds its figures to these values. {words}.</p>'
    shown = len(verdicts) if len(verdicts) <= _VERDICTS_UNFOLDED else failed + doubtful
    yield markup.verdicts_html(verdicts[:shown])
    if rest := verdicts[shown:]:
        yield folded(f"The {len(rest):,} that hold", markup.verdicts_html(rest), len(rest) <= _ROWS_PRINTED)
    yield "</section>"


def _section(position: int, result: Result, system: System) -> Iterator[str]:
    context = wording.context_of(result)
    yield f'<section id="result-{position}"><div class="together"><h2>{position}. {escaped(wording.heading_of(result))}'
    yield (f' <span class="tag">{escaped(context)}</span>' if context else "") + "</h2>"
    drivers = drivers_of(result) if has_cards(result) else []
    yield f"<p>{escaped(' '.join([finding_of(result), *drivers, wording.explanation_of(result)]).strip())}</p>"
    if result.kind != "comparison":
        yield f'<p class="statement"><code>{escaped(result.statement)}</code></p>{markup.facts_html(result)}'
    yield (cards_html(result) if has_cards(result) else "") + "</div>"
    for number, plot in enumerate(plots_of(result, system)):
        if interruption.is_overdue():
            yield '<p class="facts">Plots are left out, so as to stop promptly after Ctrl-C.</p>'
            break
        yield plot_html(plot, f"p{position}-{number}-")
    if result.indices:
        table = markup.indices_html(result)
        yield folded(f"All {len(result.indices)} indices", table, prints=True) if has_cards(result) else table
    for number, (title, rows) in enumerate(result.tables.items()):
        if len(rows) and title not in ONLY_ON_REQUEST:
            is_main = number == 0 and (not has_cards(result) or title == "culprits") and len(rows) <= 12
            table = markup.table_html(title, rows, markup.MOST_ROWS)
            summary = f"Table: {title} ({counted(len(rows), 'row')})"
            yield table if is_main else folded(summary, table, len(rows) <= _ROWS_PRINTED)
    yield markup.notes_html(result.notes) + "</section>"


def _script(text: str) -> str:
    shown = printable(text[:_SCRIPT_CHARACTERS].replace("\t", "  "))
    if len(shown) <= _COLOURED_CHARACTERS:
        body = highlight(shown, RelLexer(), HtmlFormatter(nowrap=True))
    else:
        body = escaped(shown) + "\n(cut short here)" * (len(text) > _SCRIPT_CHARACTERS)
    block, lines = f'<pre class="script">{body}</pre>', len(text.splitlines())
    return block if lines <= 80 else folded(f"The script ({lines:,} lines)", block, lines <= _LINES_PRINTED)


def _record(outcome: Outcome, overrides: Mapping[str, str]) -> Iterator[str]:
    plan = outcome.plan
    yield f'<section id="record"><h2>How to repeat this study</h2>{_script(plan.source.text)}'
    yield markup.notes_html(f"{one.span}: warning: {one.reason}" for one in plan.diagnostics)
    facts = [("version", f"reldsl {__version__}"), *((f"--set {name}", value) for name, value in overrides.items())]
    for position, result in enumerate(outcome.results, 1):
        if "seed" in result.details:
            facts.append((f"seed of section {position}", str(result.details["seed"])))
    yield grid(["setting", "value"], ([escaped(name), escaped(value)] for name, value in facts), [True, True])
    if hashes := input_hashes(plan):
        rows = ([escaped(name), f'<code class="hash">{digest}</code>'] for name, digest in hashes.items())
        yield grid(["input", "SHA-256"], rows, [True, True])
    yield "</section>"


def as_html(outcome: Outcome, overrides: Mapping[str, str] | None = None) -> str:
    """`overrides` are the values given by `--set`. The page holds no date, so a study always gives the same bytes."""
    outcome = replace(outcome, results=[with_distinct_rows(one, outcome.results) for one in outcome.results])
    title = escaped(title_of(outcome))
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}: reliability study</title>\n<style>\n{style}</style></head><body><main>",
        header_html(outcome),
        *opening(outcome),
        "<h2>Assumptions</h2>" + assumptions_html(outcome),
    ]
    for position, (result, seen) in enumerate(zip(outcome.results, outcome.systems, strict=True), 1):
        parts += _section(position, result, seen)
    return "\n".join(
        filter(None, [*parts, *_checks(outcome), *_record(outcome, overrides or {}), "</main></body></html>\n"])
    )
