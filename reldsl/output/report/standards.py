"""Which expectations are reliability standards, and how each stands in words."""

from typing import Literal, NamedTuple, TypeGuard

from reldsl.interpreter import FigureVerdict
from reldsl.model.indices import BY_ANY_NAME
from reldsl.model.results import Figure, Verdict
from reldsl.output.report.evidence import ends, is_bounded
from reldsl.output.report.wording import amount, column_words, percent
from reldsl.schema.statements import SECURITY_FIGURES

Status = Literal["not met", "undecided", "met"]
_LIMITS = {"<=": "at most", "<": "below", ">=": "at least", ">": "above", "=": ""}


class Standing(NamedTuple):
    status: Status
    words: str


def is_standard(verdict: Verdict) -> TypeGuard[FigureVerdict]:
    """One that caps a risk at a known figure. The rest, such as a match with a published value, are checks."""
    if not isinstance(verdict, FigureVerdict) or verdict.expectation.excess:
        return False
    column, (comparison, target) = verdict.address.column, (verdict.expectation.comparison, verdict.expectation.target)
    if verdict.result.kind not in ("assess", "plan") or column not in {*BY_ANY_NAME, *SECURITY_FIGURES}:
        return False
    if column == "asai":
        return comparison.startswith(">")
    return comparison.startswith("<") or (comparison == "=" and target == 0)


def figure_name(verdict: FigureVerdict) -> str:
    name = column_words(verdict.address.column)
    if not (cell := verdict.address.cell):
        return name
    place = {"buses": "at bus", "areas": "in area", "feeders": "on feeder", "years": "in"}.get(cell[0], "for")
    return f"{name} {place} {cell[1]}"


def limit_words(verdict: FigureVerdict) -> str:
    """Such as `at most 3 h/yr`."""
    expectation, unit = verdict.expectation, verdict.found.unit
    leeway = f" (with a margin of {amount(Figure(expectation.margin, unit))})" * bool(expectation.margin)
    return f"{_LIMITS[expectation.comparison]} {amount(Figure(expectation.target, unit), 6)}{leeway}".strip()


def _doubt(verdict: FigureVerdict) -> str | None:
    found, expectation = verdict.found, verdict.expectation
    if any(expectation.holds_for(end) != verdict.passed for end in ends(found)):
        if found.stderr:
            return "The limit lies within two standard errors, so a longer run is needed to tell."
        return "The limit lies between the bounds, so more states must be examined to tell."
    is_bare = found.upper is None and found.stderr is None
    if verdict.passed and verdict.address.cell and is_bare and any(map(is_bounded, verdict.result.indices.values())):
        return "This figure counts only the states that were examined, and has no upper bound."
    if verdict.result.partial:
        return "The run was cut short."
    if verdict.passed and verdict.result.nothing_fails:
        return "Nothing in this model can fail, so the figure shows nothing."
    if verdict.passed and found.stderr == 0 and found.value == (verdict.address.column == "asai"):
        return "No loss was seen in the sample, so its error is unknown."
    return None


def _distance(verdict: FigureVerdict) -> str:
    """From the limit. For a range, that of its nearer end."""
    found, target = verdict.found, verdict.expectation.target
    (low, high), value = ends(found), found.value or 0.0
    if bounded := is_bounded(found):
        value = min(max(target, low), high)
    if value == target:
        return "It reaches the limit." if bounded or target else ""
    gap = abs(value - target)
    size = amount(Figure(gap, found.unit, found.stderr), 3)
    share = f" ({percent(gap / target)})" if target > 0 and verdict.address.column != "asai" else ""
    return f"That is {'at least ' * bounded}{size}{share} {'over' if value > target else 'under'} the limit."


def standing_of(verdict: FigureVerdict) -> Standing:
    name, found = figure_name(verdict), verdict.found
    # So many digits that a figure just beyond the limit does not read as the limit itself.
    limit = Figure(verdict.expectation.target, found.unit)
    digits = next((count for count in (4, 6, 8) if amount(found, count) != amount(limit, count)), 4)
    words = f"{name[0].upper()}{name[1:]} is {amount(found, digits)}, and must be {limit_words(verdict)}."
    if found.value is None:
        return Standing("undecided", words)
    if doubt := _doubt(verdict):
        return Standing("undecided", f"{words} {doubt}")
    approximate = " The sum over cut sets is an approximation." * ("cutsets" in verdict.result.tables)
    return Standing("met" if verdict.passed else "not met", f"{words} {_distance(verdict)}".strip() + approximate)
