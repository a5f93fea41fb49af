"""One self-contained page: the answers first, then each analysis, then what is needed to repeat the study."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter

from reldsl import __version__
from reldsl.base import interruption
from reldsl.base.diagnostics import printable
from reldsl.base.refusal import Refusal
from reldsl.interpreter import Outcome
from reldsl.model.indices import INDICES
from reldsl.model.results import Result
from reldsl.model.system import System
from reldsl.output.json import input_hashes
from reldsl.output.numbers import brief_parts
from reldsl.output.report import markup, wording
from reldsl.output.report.canvas import inline_svg
from reldsl.output.report.gallery import plots_of
from reldsl.output.report.markup import escaped, folded, grid
from reldsl.output.text import ONLY_ON_REQUEST, counted
from reldsl.syntax.highlighting import RelLexer

_HEADLINE = ("saifi", "saidi", "lole", "eens", "lolf", "lole_days", "ecost", "lold", "lolp")
_VERDICTS_UNFOLDED = 8
_COLOURED_CHARACTERS = 50_000
_SCRIPT_CHARACTERS = 5_000_000
# The page runs no script and fetches nothing, and tells the browser so.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def _link(position: int, text: str) -> str:
    return f'<a href="#result-{position}">{escaped(text)}</a>'


def _full_heading(result: Result) -> str:
    context = wording.context_of(result)
    return wording.heading_of(result) + (f" ({context})" if context else "")


def _has_cards(result: Result) -> bool:
    return result.kind == "assess" and result.subject != "security"


def _cards(result: Result) -> str:
    cards = []
    for name in [name for name in _HEADLINE if name in result.indices][:4]:
        figure = result.indices[name]
        value, error = brief_parts(figure)
        meaning = "cost of energy not served" if name == "ecost" else INDICES[name].meaning
        size = ' class="long"' if len(value) > 9 else ""
        rest = escaped(f"{error} {figure.unit}")
        cards.append(
            f'<div class="card"><h3>{wording.column_words(name)}</h3><p><b{size}>{escaped(value)}</b> '
            f"<span>{rest}</span></p><small>{escaped(meaning)}</small></div>"
        )
    return f'<div class="cards">{"".join(cards)}</div>'


def _assessments(assessed: list[tuple[int, Result]]) -> str:
    names = [name for name in _HEADLINE[:3] if any(name in result.indices for _, result in assessed)]
    rows = [
        [
            _link(position, wording.context_of(result) or f"section {position}"),
            f"{escaped(result.method)}<small>{escaped(result.details.get('load', ''))}</small>",
            *(escaped(wording.amount(result.indices[name])) if name in result.indices else "-" for name in names),
        ]
        for position, result in assessed
    ]
    return grid(["case", "method", *map(wording.column_words, names)], rows, [True, True, *[False] * len(names)])


def _verdicts(outcome: Outcome) -> Iterator[str]:
    verdicts = sorted(outcome.verdicts, key=lambda verdict: verdict.passed)
    failed = sum(not verdict.passed for verdict in verdicts)
    if failed:
        words = f"{failed:,} of {counted(len(verdicts), 'expectation')} {'fails' if failed == 1 else 'fail'}"
        yield f'<p class="banner bad">✗ {words}.</p>'
    elif verdicts:
        words = "The expectation holds" if len(verdicts) == 1 else f"All {len(verdicts):,} expectations hold"
        yield f'<p class="banner good">✓ {words}.</p>'
    shown = len(verdicts) if len(verdicts) <= _VERDICTS_UNFOLDED else failed
    yield markup.verdicts_html(verdicts[:shown])
    if rest := verdicts[shown:]:
        yield folded(f"The {len(rest):,} that hold", markup.verdicts_html(rest))


def _summary(outcome: Outcome) -> Iterator[str]:
    if outcome.failure or outcome.interrupted:
        why = f"{outcome.failure.span}: {outcome.failure.reason}" if outcome.failure else "it was interrupted"
        yield f'<p class="banner bad">This study is incomplete: {escaped(why)}.</p>'
    numbered = list(enumerate(outcome.results, 1))
    assessed = [(position, result) for position, result in numbered if _has_cards(result)]
    if assessed:
        position, base = min(assessed, key=lambda one: one[1].scenario is not None)
        yield _cards(base)
        how = base.method + (f"; load: {base.details['load']}" if "load" in base.details else "")
        errors = " ± is one standard error." if any(figure.stderr for figure in base.indices.values()) else ""
        yield f'<p class="facts">From {_link(position, _full_heading(base))}: {escaped(how)}.{errors}</p>'
    yield markup.printed_html(outcome)
    yield from _verdicts(outcome)
    if len(assessed) > 1:
        yield "<h2>The cases assessed</h2>" + _assessments(assessed)
    items = [
        f"<li>{_link(position, _full_heading(result))}<span>{escaped(wording.finding_of(result) or '')}</span></li>"
        for position, result in numbered
    ]
    yield f'<h2>Findings</h2><ol class="findings">{"".join(items)}</ol>' if items else "<p>There are no results.</p>"


def _section(position: int, result: Result, system: System) -> Iterator[str]:
    context = wording.context_of(result)
    yield f'<section id="result-{position}"><h2>{position}. {escaped(wording.heading_of(result))}'
    yield (f' <span class="tag">{escaped(context)}</span>' if context else "") + "</h2>"
    if result.kind != "comparison":
        yield f'<p class="statement"><code>{escaped(result.statement)}</code></p>{markup.facts_html(result)}'
    if _has_cards(result) and position > 1:
        yield _cards(result)
    if words := " ".join(filter(None, [wording.finding_of(result), wording.explanation_of(result)])):
        yield f"<p>{escaped(words)}</p>"
    for number, plot in enumerate(plots_of(result, system)):
        if interruption.is_overdue():
            yield '<p class="facts">Plots are left out, so as to stop promptly after Ctrl-C.</p>'
            break
        yield f"<figure><figcaption><b>{escaped(plot.title)}</b> {escaped(plot.caption)}</figcaption>"
        yield f'<div class="scroll">{inline_svg(plot, f"p{position}-{number}-")}</div></figure>'
    if result.indices:
        table = markup.indices_html(result)
        yield folded(f"All {len(result.indices)} indices", table) if _has_cards(result) else table
    for number, (title, rows) in enumerate(result.tables.items()):
        if len(rows) and title not in ONLY_ON_REQUEST:
            is_main = number == 0 and (not _has_cards(result) or title == "culprits") and len(rows) <= 12
            table = markup.table_html(title, rows, markup.MOST_ROWS)
            yield table if is_main else folded(f"Table: {title} ({counted(len(rows), 'row')})", table)
    yield markup.notes_html(result.notes) + "</section>"


def _script(text: str) -> str:
    shown = printable(text[:_SCRIPT_CHARACTERS].replace("\t", "  "))
    if len(shown) <= _COLOURED_CHARACTERS:
        body = highlight(shown, RelLexer(), HtmlFormatter(nowrap=True))
    else:
        body = escaped(shown) + "\n(cut short here)" * (len(text) > _SCRIPT_CHARACTERS)
    block, lines = f'<pre class="script">{body}</pre>', len(text.splitlines())
    return block if lines <= 80 else folded(f"The script ({lines:,} lines)", block)


def _record(outcome: Outcome, overrides: Mapping[str, str]) -> Iterator[str]:
    plan = outcome.plan
    yield f'<section id="record"><h2>How to repeat this study</h2>{_script(plan.source.text)}'
    yield markup.notes_html([*plan.notes, *(f"{one.span}: warning: {one.reason}" for one in plan.diagnostics)])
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
    plan = outcome.plan
    system = outcome.systems[0] if outcome.systems else plan.system
    title = escaped(plan.system.title or (plan.source.path.stem if plan.source.path else "") or "Results")
    about = []
    with suppress(Refusal):
        about = wording.model_words(system)
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}: reliability study</title>\n<style>\n{style}</style></head><body><main>",
        f'<header><p class="kicker">Reliability study</p><h1>{title}</h1><p>{" · ".join(about)}</p></header>',
        *_summary(outcome),
    ]
    for position, (result, seen) in enumerate(zip(outcome.results, outcome.systems, strict=True), 1):
        parts += _section(position, result, seen)
    return "\n".join(filter(None, [*parts, *_record(outcome, overrides or {}), "</main></body></html>\n"]))
