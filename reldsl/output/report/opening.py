"""The first page of a report: the question, the answer, and each finding."""

from collections import Counter
from collections.abc import Iterator, Sequence

from reldsl.interpreter import FigureVerdict, Outcome
from reldsl.model.indices import INDICES
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.output.numbers import brief, brief_parts
from reldsl.output.report import markup
from reldsl.output.report.assumptions import model_words
from reldsl.output.report.cases import labels_of
from reldsl.output.report.drivers import drivers_of
from reldsl.output.report.evidence import ends, is_bounded
from reldsl.output.report.findings import finding_of
from reldsl.output.report.markup import escaped, folded, grid
from reldsl.output.report.standards import figure_name, is_standard, limit_words, standing_of
from reldsl.output.report.wording import amount, column_words, context_of, heading_of, listed
from reldsl.output.text import counted

_HEADLINE = ("saifi", "saidi", "lole", "eens", "lolf", "lole_days", "ecost", "lold", "lolp")
_MARKS = {"not met": ("bad", "✗ Not met"), "undecided": ("unsure", "? Undecided"), "met": ("good", "✓ Met")}
_MOST_STANDARDS = 6
_MOST_SYSTEMS = 6
_MOST_LEADING = 3
# The kinds of result that answer a question by themselves, with that question.
_QUESTIONS = {
    "plan": "What should be built?",
    "credit": "What is the resource worth in firm capacity?",
    "find": "What would meet the target?",
    "comparison": "How do the scenarios compare?",
    "importance": "Which components matter most?",
    "rank": "Which generators matter most to the area?",
    "sensitivity": "Which data matter most?",
}


def has_cards(result: Result) -> bool:
    return result.kind == "assess" and result.subject != "security"


def _card(name: str, figure: Figure) -> str:
    value, rest = brief_parts(figure)
    low, high = (brief(Figure(end)) for end in ends(figure))
    if is_bounded(figure) and low != high:
        # Neither end of a range is the answer, so both are as large.
        value, rest = f"{low} to {high}", "lower and upper bound,"
    meaning = "cost of energy not served" if name == "ecost" else INDICES[name].meaning
    size = ' class="long"' if len(value) > 8 else ""
    return (
        f'<div class="card"><h3>{column_words(name)}</h3><p><b{size}>{escaped(value)}</b> '
        f"<span>{escaped(f'{rest} {figure.unit}')}</span></p><small>{escaped(meaning)}</small></div>"
    )


def cards_html(result: Result) -> str:
    names = [name for name in _HEADLINE if name in result.indices][:4]
    return f'<div class="cards">{"".join(_card(name, result.indices[name]) for name in names)}</div>'


def title_of(outcome: Outcome) -> str:
    plan = outcome.plan
    titles = list(dict.fromkeys(system.title for system in [*outcome.systems, plan.system] if system.title))
    return plan.about.title or listed(titles, 3) or (plan.source.path.stem if plan.source.path else "") or "Results"


def header_html(outcome: Outcome) -> str:
    """With a line for each system: one whose title or buses are its own."""
    systems: dict[object, tuple[str, System]] = {}
    for result, system in zip(outcome.results, outcome.systems, strict=True):
        if result.kind != "comparison":
            systems.setdefault((system.title, *system.bus_position), (result.scenario or result.name or "", system))
    shown = list(systems.values()) or [("", outcome.plan.system)]
    titles, lines = Counter(system.title for _, system in shown), []
    for context, system in shown[:_MOST_SYSTEMS]:
        name = ", ".join(filter(None, [system.title, context * (titles[system.title] > 1)]))
        lines.append(f"<p>{f'<b>{escaped(name)}</b>: ' * bool(name)}{' · '.join(model_words(system))}</p>")
    lines += [f"<p>and {counted(len(shown) - len(lines), 'more system')}</p>"] * (len(shown) > len(lines))
    return (
        f'<header><p class="kicker">Reliability study</p><h1>{escaped(title_of(outcome))}</h1>{"".join(lines)}</header>'
    )


def _link(position: int, text: str) -> str:
    return f'<a href="#result-{position}">{escaped(text)}</a>'


def _headings(results: Sequence[Result]) -> list[str]:
    return [heading_of(one) + f" ({context_of(one)})" * bool(context_of(one)) for one in results]


def _question(outcome: Outcome, standards: list[FigureVerdict], leading: list[Result]) -> str:
    if outcome.plan.about.question:
        return outcome.plan.about.question
    limits = list(dict.fromkeys(f"{figure_name(one)} {limit_words(one)}" for one in standards))
    asked = [f"Is the standard met: {listed(limits, 3)}?"] * bool(limits)
    asked += [_QUESTIONS[kind] for one in leading if (kind := one.swept_kind or one.kind) in _QUESTIONS]
    return " ".join(dict.fromkeys(asked)) or "How reliable is the supply, and what drives the risk?"


def _standards(outcome: Outcome, standards: list[FigureVerdict]) -> Iterator[str]:
    labels = {id(one): label for one, label in zip(outcome.results, labels_of(outcome.results), strict=True)}
    judged = sorted(((standing_of(one), one) for one in standards), key=lambda pair: list(_MARKS).index(pair[0].status))
    lines = []
    for (status, words), verdict in judged:
        case = labels.get(id(verdict.result)) or verdict.context
        case = case if len(outcome.results) > 1 or verdict.context else None
        where = "; ".join(filter(None, [verdict.name and f"standard: {verdict.name}", case and f"case: {case}"]))
        style, mark = _MARKS[status]
        lines.append(f'<p class="banner {style}"><b>{mark}.</b> {escaped(words)} <small>{escaped(where)}</small></p>')
    if len(judged) > 1:
        counts = Counter(standing.status for standing, _ in judged)
        yield f"<p>Of {len(judged):,} standards: {listed([f'{count:,} {how}' for how, count in counts.items()])}.</p>"
    yield from lines[:_MOST_STANDARDS]
    if rest := lines[_MOST_STANDARDS:]:
        yield folded(f"The other {len(rest):,}", "".join(rest), prints=True)


def _leading(outcome: Outcome) -> list[Result]:
    """The results whose findings are the answer."""
    if names := outcome.plan.about.answer:
        return [one for name in dict.fromkeys(names) for one in outcome.results if one.name == name]
    asked = [one for kind in _QUESTIONS for one in outcome.results if kind in (one.kind, one.swept_kind)]
    return (asked or ([] if any(map(has_cards, outcome.results)) else outcome.results))[:_MOST_LEADING]


def _main_case(results: Sequence[Result], standards: list[FigureVerdict], leading: list[Result]) -> int | None:
    """The position of the assessment whose risk is described: that of a failed standard before any other."""
    failed = [one.result for one in standards if not one.passed]
    for one in [
        *failed,
        *leading,
        *(one.result for one in standards),
        *sorted(results, key=lambda one: bool(one.scenario)),
    ]:
        if has_cards(one) and (found := [at for at, other in enumerate(results) if other is one]):
            return found[0]
    return None


def _answer(outcome: Outcome, standards: list[FigureVerdict], leading: list[Result]) -> Iterator[str]:
    results, headings = outcome.results, _headings(outcome.results)
    main = _main_case(results, standards, leading)
    yield from _standards(outcome, standards)
    order = [at for one in leading for at, other in enumerate(results) if other is one]
    if main is not None and main not in order:
        order.insert(0 if standards and not outcome.plan.about.answer else len(order), main)
    for at in order:
        yield f'<p class="lead">{_link(at + 1, headings[at])}. {escaped(finding_of(results[at]))}</p>'
        if at == main:
            if drivers := drivers_of(results[at]) or _ranked_drivers(outcome, at, leading):
                yield f"<p><b>What drives the risk.</b> {escaped(' '.join(drivers))}</p>"
            yield cards_html(results[at])
    yield markup.printed_html(outcome)
    remarks = ["The script sets no reliability standard, so none is judged."] * (not standards)
    if any(figure.stderr for one in results for figure in one.indices.values()):
        remarks.append("A figure after ± is one standard error of sampling.")
    yield f'<p class="facts">{" ".join(remarks)}</p>' * bool(remarks)
    if failed := sum(not one.passed and not is_standard(one) for one in outcome.verdicts):
        words = f"{counted(failed, 'check')} on the figures {'fails' if failed == 1 else 'fail'}"
        yield f'<p class="banner bad">✗ <a href="#checks">{words}</a>.</p>'


def _ranked_drivers(outcome: Outcome, main: int, leading: list[Result]) -> list[str]:
    """For a method that names no causes: an importance that borrows the assessment, unless it is given already."""
    case = outcome.results[main]
    ranked = (one for one in outcome.results[main:] if one.kind == "importance" and one.scenario == case.scenario)
    found = next((one for one in ranked if one.details.get("using") == case.statement), None)
    return [finding_of(found)] if found and all(found is not one for one in leading) else []


def _cases(results: Sequence[Result]) -> str:
    assessed = [(at, result) for at, result in enumerate(results) if has_cards(result)]
    if len(assessed) < 2:
        return ""
    labels = labels_of(results)
    names = [name for name in _HEADLINE[:4] if any(name in result.indices for _, result in assessed)]
    rows = [
        [
            _link(at + 1, labels[at]),
            escaped(result.method),
            *(escaped(amount(result.indices[name])) if name in result.indices else "-" for name in names),
        ]
        for at, result in assessed
    ]
    head = ["case", "method", *map(column_words, names)]
    return "<h2>The cases assessed</h2>" + grid(head, rows, [True, True, *[False] * len(names)])


def opening(outcome: Outcome) -> Iterator[str]:
    results, leading = outcome.results, _leading(outcome)
    standards = [one for one in outcome.verdicts if is_standard(one)]
    if not outcome.is_complete:
        why = f"{outcome.failure.span}: {outcome.failure.reason}" if outcome.failure else "it was interrupted"
        yield f'<p class="banner bad"><b>This study is incomplete: {escaped(why)}.</b></p>'
    yield f'<h2>The question</h2><p class="lead">{escaped(_question(outcome, standards, leading))}</p>'
    yield "<h2>The answer</h2>" + "<p>There are no results.</p>" * (not results)
    yield from _answer(outcome, standards, leading)
    if paragraphs := outcome.plan.about.text:
        yield "<h2>About this study</h2>" + "".join(f"<p>{escaped(one)}</p>" for one in paragraphs)
    if len(results) > 1:
        items = (
            f"<li>{_link(at, heading)}<span>{escaped(finding_of(result))}</span></li>"
            for at, (heading, result) in enumerate(zip(_headings(results), results, strict=True), 1)
        )
        yield f'<h2>Findings</h2><ol class="findings">{"".join(items)}</ol>'
    yield _cases(results)
