"""`expect` and `print`: works out which figures they mean, and puts a target into its figure's unit."""

import math
from collections.abc import Iterable
from contextlib import suppress

from reldsl.analyses.expectation import Expectation
from reldsl.base.diagnostics import Diagnostics, Flaw, Mistake
from reldsl.checker.figures import Undefined
from reldsl.checker.named_values import NamedValues
from reldsl.checker.plan import Check, Printing, Reference, Step
from reldsl.model.results import Figure
from reldsl.schema.properties import ANY, Property
from reldsl.schema.quantities import PER_PERIOD, RATIO, UNITS, Quantity
from reldsl.schema.statements import FIGURES
from reldsl.syntax import estimates, tree
from reldsl.syntax.values import ValueReader, check_range

_MAY_BE_BARE = ("MW/MW-yr", "MWh/MW-yr", "MW/MW-period", "MWh/MW-period")


def target_in(name: str, unit: str, value: tree.Value, reader: ValueReader, diagnostics: Diagnostics) -> float:
    """A figure per period can be written `3 h/period` or `3 h`. One in a unit that scripts lack takes a bare number.

    It is NaN until the result that it comes from is known.
    """
    found = reader.quantity(value)
    if found.is_by_length:
        raise Mistake(value.span, f"{name} is not a figure for each km or mile")
    if math.isnan(found.number):
        _converted(name, unit, found._replace(number=0.0 if found.is_bare else 1.0), value, Diagnostics())
        return math.nan
    return _converted(name, unit, found, value, diagnostics)


def _converted(name: str, unit: str, found: Quantity, value: tree.Value, diagnostics: Diagnostics) -> float:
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
    ValueReader.checked(Property(name, (), "", dimension=UNITS[unit][0], range=ANY, usual_unit=unit), found, value.span)
    if name == "lole" and found.unit in ("d/yr", "d/period"):
        hint = "for the criterion of one day in ten years, use lole_days"
        diagnostics.warn(value.span, f"lole counts hours, so this means {found.to(unit):g} {unit}", hint)
    elif name == "lole_days" and found.unit in ("h/yr", "h/period"):
        reason = f"lole_days counts days, so this means {found.to(unit):g} {unit}"
        diagnostics.warn(value.span, reason, "did you mean lole?")
    return found.to(unit)


def _subject(statement: tree.Expect, earlier: list[Step], names: NamedValues) -> Reference | Quantity:
    """A word means a figure if it can, and else a named value."""
    if isinstance(statement.index, tree.Operation):
        return names.reader.quantity(statement.index)
    path, span = statement.index
    if statement.result:
        path, span = statement.result.text + path, statement.result.span.to(span)
    elif path.lower() not in FIGURES and names.reader.is_named(path) and not names.figures.has(path, earlier):
        return names.reader.quantity(tree.Atom(path, span))
    return names.figures.locate(path, span, earlier, "expect")


def _margin(within: tree.Value, name: str, unit: str, target: float, names: NamedValues) -> float:
    found = names.reader.quantity(within)
    relative = (
        found.has(RATIO) and found.unit != unit and (found.unit == "%" or UNITS.get(unit, [None])[0] is not RATIO)
    )
    margin = abs(target) * found.to("") if relative else target_in(name, unit, within, names.reader, names.diagnostics)
    if margin < 0:
        raise Mistake(within.span, "a margin cannot be negative")
    return margin


def _unit_of(value: Quantity, target: Quantity) -> str:
    """In which to compare the two. Arithmetic may leave the value with no unit of its own."""
    if value.unit is None and value.exponents == target.exponents and target.unit is not None:
        return target.unit
    return estimates.as_figure(value).unit


def plan_expectation(step: Step, earlier: Iterable[Step], names: NamedValues) -> Check:
    """`earlier` is the analyses above, latest first."""
    statement, reader = step.statement, names.reader
    assert isinstance(statement, tree.Expect)
    try:
        subject = _subject(statement, list(earlier), names)
    except Undefined:
        return Check(step, Figure(None), Expectation(statement.comparison, 0.0))
    wanted = reader.quantity(statement.target)
    of: Reference | Figure
    if isinstance(subject, Reference):
        of, name, unit = subject, subject.address.column, subject.address.unit
    else:
        name, unit = statement.index.span.text, _unit_of(subject, wanted)
        of = estimates.as_figure(subject, unit if unit in UNITS else None)
    if isinstance(subject, Quantity) and unit not in UNITS and subject.unit is None:
        if wanted.exponents != subject.exponents:
            raise Mistake(statement.target.span, f"{name} is in {unit}, but this is {wanted.describe()}")
        target = estimates.in_units_of(wanted, subject)
    else:
        target = target_in(name, unit, statement.target, reader, names.diagnostics)
    margin = _margin(statement.within, name, unit, target, names) if statement.within else 0.0
    excess = None
    if estimates.is_uncertain(wanted) and unit in UNITS:
        with suppress(Undefined, ValueError):
            found = names.figures.value_of(subject, statement.span) if isinstance(subject, Reference) else subject
            excess = estimates.as_figure(estimates.combine("-", found, wanted), unit)
    return Check(step, of, Expectation(statement.comparison, target, margin, excess))


def _printed(item: tree.Value, earlier: list[Step], names: NamedValues) -> str | Figure:
    reader, figures = names.reader, names.figures
    if isinstance(item, tree.Atom) and item.quoted:
        return item.text
    if isinstance(item, tree.Atom) and reader.is_named(item.text):
        named = names.values[item.text]
        if not isinstance(named, Quantity):
            is_figure = isinstance(named, tree.Atom) and not named.quoted and figures.figure(named.text, named.span)
            return named.text if isinstance(named, tree.Atom) and not is_figure else named.span.text
    elif isinstance(item, tree.Atom) and (item.text.lower() in FIGURES or figures.has(item.text, earlier)):
        found = figures.locate(item.text, item.span, earlier, "print")
        return estimates.as_figure(figures.value_of(found, item.span))
    return estimates.as_figure(reader.quantity(item))


def plan_printing(step: Step, earlier: Iterable[Step], names: NamedValues) -> Printing:
    """`earlier` is the analyses above, latest first."""
    assert isinstance(step.statement, tree.Print)
    items: list[str | Figure] = []
    steps = list(earlier)
    for item in step.statement.items:
        try:
            items.append(_printed(item, steps, names))
        except Undefined:
            items.append(Figure(None))
        except Flaw as flaw:
            names.diagnostics.report(flaw)
    return Printing(step, tuple(items))
