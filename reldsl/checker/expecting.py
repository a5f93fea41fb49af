"""Works out which figure an `expect` means, and puts its target into that figure's unit."""

from collections.abc import Iterable

from reldsl.analyses.expectation import Expectation
from reldsl.analyses.request import Promise
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake, Span, suggest
from reldsl.checker.plan import Check, Step
from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.properties import ANY, Property
from reldsl.schema.quantities import PER_PERIOD, RATIO, UNITS
from reldsl.syntax import tree
from reldsl.syntax.values import ValueReader, check_range

_OTHER_FIGURES = ("cost", "curtailed", "elcc", "efc", "peak", "firm", "unexplored", "rank_correlation")
_MAY_BE_BARE = ("MW/MW-yr", "MWh/MW-yr", "MW/MW-period", "MWh/MW-period")


def target_in(name: str, unit: str, value: tree.Value, reader: ValueReader, diagnostics: Diagnostics) -> float:
    """A figure per period can be written `3 h/period` or `3 h`. One in a unit that scripts lack takes a bare number."""
    found = reader.quantity(value)
    if found.is_by_length:
        raise Mistake(value.span, f"{name} is not a figure for each km or mile")
    if unit not in UNITS or (found.is_bare and unit in _MAY_BE_BARE):
        return found.number
    if found.is_bare and unit == "ppm":
        if found.number:
            raise Mistake(value.span, f"{name} needs a unit", f"write: {found.number:g} ppm")
        return found.number
    if unit in PER_PERIOD:
        amount, yearly = PER_PERIOD[unit]
        if found.has(UNITS[amount][0]):
            return check_range(Property(name, (), "", range=ANY), found.to(amount), value.span)
        if found.has(UNITS[yearly][0]):
            hint = f"write: {found.to(yearly):g} {unit}"
            raise Mistake(value.span, f"the period is not a year, so {name} is in {unit}", hint)
    reader.checked(Property(name, (), "", dimension=UNITS[unit][0], range=ANY, usual_unit=unit), found, value.span)
    if name == "lole" and found.unit in ("d/yr", "d/period"):
        hint = "for the criterion of one day in ten years, use lole_days"
        diagnostics.warn(value.span, f"lole counts hours, so this means {found.to(unit):g} {unit}", hint)
    elif name == "lole_days" and found.unit in ("h/yr", "h/period"):
        reason = f"lole_days counts days, so this means {found.to(unit):g} {unit}"
        diagnostics.warn(value.span, reason, "did you mean lole?")
    return found.to(unit)


def _canonical(word: str) -> str:
    word = word.lower()
    measure, _, index = word.partition("_")
    if word not in BY_ANY_NAME and index in BY_ANY_NAME:
        return f"{measure}_{BY_ANY_NAME[index].name}"
    return BY_ANY_NAME[word].name if word in BY_ANY_NAME else word


def _find_in(promise: Promise, path: str) -> tuple[str, tuple[str, str] | None, str] | None:
    """The column, the (table, row) and the unit that `INDEX` or `ROW.COLUMN` names."""
    row, _, word = path.rpartition(".")
    column = _canonical(word)
    if not row:
        return (column, None, promise.indices[column]) if column in promise.indices else None
    tables = [table for table, rows in promise.rows.items() if row in rows and column in promise.columns[table]]
    return (column, (tables[0], row), promise.columns[tables[0]][column]) if tables else None


def _not_found(step: Step, promise: Promise, path: str, span: Span) -> Mistake:
    row, _, word = path.rpartition(".")
    owner = f"result {step.name}" if step.name else f"the result on line {step.statement.span.line}"
    if reason := promise.missing.get(_canonical(word)):
        return Mistake(span, f"{owner} has no {_canonical(word)}, because {reason}")
    rows = [name for names in promise.rows.values() for name in names]
    if row and row not in rows:
        return Mistake(span, f"{owner} has no row {row}", suggest(row, rows))
    known = (
        list(dict.fromkeys(name for names in promise.columns.values() for name in names)) if row else promise.indices
    )
    hint = suggest(word, known, "it has") or (f"name a row and a column, as in {rows[0]}.{word}" if rows else None)
    return Mistake(span, f"unknown index `{word}` for {owner}", hint)


def _locate(
    path: str, span: Span, earlier: Iterable[Step], named: dict[str, Step], incomplete: bool
) -> tuple[Step, tuple[str, tuple[str, str] | None, str]]:
    owner = max((name for name in named if path.startswith(name + ".")), key=len, default=None)
    steps = list(earlier) if owner is None else [named[owner]]
    rest = path if owner is None else path[len(owner) + 1 :]
    for step in steps:
        if step.promise is None:
            break
        if found := _find_in(step.promise, rest):
            return step, found
        # An earlier assessment must not stand in for the latest one that lacks the index.
        if step.setup and _canonical(rest) in BY_ANY_NAME:
            raise _not_found(step, step.promise, rest, span)
    else:
        if not incomplete and steps and steps[0].promise and ("." not in rest or owner is not None):
            raise _not_found(steps[0], steps[0].promise, rest, span)
        if not incomplete and not steps:
            raise Mistake(
                span, "there is no result above this `expect`", "put an analysis such as `assess generation` first"
            )
    if owner is None and "." in path and not incomplete:
        first = path.rpartition(".")[0]
        if all(step.promise for step in steps) or suggest(first, named):
            raise Mistake(span, f"there is no result named {first} above", suggest(first, named))
    elif "." not in rest and _canonical(rest) not in (*BY_ANY_NAME, *_OTHER_FIGURES):
        raise Mistake(span, f"unknown index `{rest}`", suggest(rest, [*BY_ANY_NAME, *_OTHER_FIGURES]))
    raise AlreadyReported


def plan_expectation(
    step: Step,
    earlier: Iterable[Step],
    named: dict[str, Step],
    reader: ValueReader,
    diagnostics: Diagnostics,
    incomplete: bool,
) -> Check:
    """`earlier` is the analyses above, latest first."""
    statement = step.statement
    assert isinstance(statement, tree.Expect)
    path, span = statement.index
    if statement.result:
        path, span = statement.result.text + path, statement.result.span.to(span)
    on, (column, cell, unit) = _locate(path, span, earlier, named, incomplete)
    if step.swept[: len(on.swept)] != on.swept:
        raise Mistake(
            span, "this result comes from a sweep, so it has many values", "put the `expect` inside the sweep"
        )
    target, margin = target_in(column, unit, statement.target, reader, diagnostics), 0.0
    if statement.within:
        within = reader.quantity(statement.within)
        relative = (
            within.has(RATIO)
            and within.unit != unit
            and (within.unit == "%" or UNITS.get(unit, [None])[0] is not RATIO)
        )
        margin = (
            abs(target) * within.to("") if relative else target_in(column, unit, statement.within, reader, diagnostics)
        )
        if margin < 0:
            raise Mistake(statement.within.span, "a margin cannot be negative")
    return Check(step, on, Expectation(column, cell, statement.comparison, target, margin))
