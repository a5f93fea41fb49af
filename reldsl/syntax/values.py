"""Reads a written value as what its property needs: checked, and in the model's units."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from reldsl.base import limits
from reldsl.base.arrays import Floats
from reldsl.base.diagnostics import AlreadyReported, Fault, Meant, Mistake, Span, suggest
from reldsl.model.components import HOURS_A_YEAR, Measure
from reldsl.schema import quantities as q
from reldsl.schema.properties import ANY, POSITIVE, SHARE, Property, Range
from reldsl.schema.quantities import Dimension, Quantity
from reldsl.syntax import estimates
from reldsl.syntax.tree import Atom, ListOf, Name, NumberList, Operation, TableOf, Value

_FLAGS = {"yes": True, "true": True, "no": False, "false": False}
_TINY = limits.MAGNITUDE**-2
_MEANT = {
    q.TIME: (limits.SHORTEST_HOURS, limits.MAGNITUDE, "the shortest time is a millisecond"),
    q.RATE: (1 / limits.MAGNITUDE, HOURS_A_YEAR / limits.SHORTEST_HOURS, "a rate lies between 1e-15 /yr and 1000 /s"),
}
_DURATION = Property("duration", (), "", dimension=q.TIME, range=POSITIVE)
_PROBABILITY = Property("a probability", (), "", range=SHARE)
_WEEK = Property("the week", (), "", range=Range(1, 53))
_MAPPINGS = {"columns": '"Max output": capacity', "rows": "Zone: North", "jumps": '1417: "2024-03-01"'}
_WEIGHTS = {"weights": "L1: 0.5", "year_weights": "2012: 2"}
_MEASURES: dict[Dimension, Measure] = {
    q.RATIO: "share",
    q.POWER: "power",
    q.SPEED: "speed",
    q.TEMPERATURE: "temperature",
}


class Series(NamedTuple):
    """The levels of a profile, in the model's units. `measure` is None where they were written without a unit.

    `origin` says where they were read, if in a table.
    """

    levels: Floats
    measure: Measure | None
    durations: Floats | None = None
    origin: str = ""


def in_unit(levels: Floats, unit: str) -> Series | None:
    """Levels that are measured in `unit`, or None if a profile cannot be."""
    dimension, size = q.UNITS[unit]
    if dimension not in _MEASURES:
        return None
    if dimension is q.TEMPERATURE:
        levels = (levels - q.ZEROS.get(unit, 0)) * size
    elif size != 1:
        levels = levels * size if size > 1 else levels / round(1 / size)
    return Series(levels, _MEASURES[dimension] if unit else None)


def _check_pace(prop: Property, number: float, span: Span) -> None:
    """Beyond these, sums of times lose their small terms and products of rates overflow."""
    least, most, bounds = _MEANT[prop.dimension]
    if not least <= number * (1 + 1e-9) or number * (1 - 1e-9) > most:
        size = "small" if number < least else "large"
        raise Mistake(span, f"{prop.name} is too {size} to be meant: {number:g} {prop.dimension.unit}", bounds)


def check_range(prop: Property, number: float, span: Span) -> float:
    if not abs(number) <= limits.MAGNITUDE or 0 < abs(number) < _TINY:
        raise Mistake(span, f"{prop.name} is too {'small' if abs(number) < 1 else 'large'} to be meant")
    if prop.range.allows(number):
        if number and prop.dimension in _MEANT and prop.range is not ANY:
            _check_pace(prop, number, span)
        return number
    hint = None
    if prop.name == "x":
        hint = "a line needs a reactance; join buses with no impedance by a breaker or a switch"
    elif prop.range.high <= 1 and 1 < number <= 100 * prop.range.high and "%" not in span.text:
        hint = Meant(f"{number:g}%")
    unit = f" {prop.dimension.unit}" if prop.dimension.unit else ""
    raise Mistake(span, f"{prop.name} must be {prop.range}, but is {number:.10g}{unit}", hint)


@lru_cache(maxsize=4096)
def _written_quantity(text: str) -> Quantity | None:
    """A large script writes the same few quantities again and again."""
    parts = q.split_quantity(text)
    unit = q.known_unit(parts[1]) if parts else None
    if not parts or unit is None:
        return None
    return q.quantity(abs(parts[0]), unit).signed(text[0]) if text[0] in "+-" else q.quantity(parts[0], unit)


def _plain_series(written: NumberList) -> Series | None:
    """None where a level needs a closer look."""
    levels, dimension = written.numbers, q.UNITS[written.unit][0]
    if written.unit != dimension.unit:
        distinct, which = np.unique(levels, return_inverse=True)
        levels = np.array([q.quantity(one, written.unit).to(dimension.unit) for one in distinct.tolist()])[which]
    if levels[(levels < _TINY) | (levels > limits.MAGNITUDE)].any():
        return None
    return Series(levels, _MEASURES[dimension] if written.unit else None)


def _mended_line(span: Span, unit: str) -> str:
    line = span.whole_line()
    if span.end > line.end or len(line.text) > 160:
        return f"{span.text[-40:]} {unit}"
    cut = span.end - line.start
    addition = f" * 1 {unit})" if span.text.endswith(")") else f" {unit}"
    return (line.text[: cut - span.text.endswith(")")] + addition + line.text[cut:]).strip()


class NotYetKnown(AlreadyReported):
    """The value has the right dimension, but its size comes from an analysis that has not run."""


class Results(Protocol):
    """The results above a statement. A quantity that waits for one of them is NaN."""

    def figure(self, path: str, span: Span) -> Quantity | None:
        """None if the path does not start with the name of a result."""

    def note(self, found: Quantity) -> None:
        """It is told of each named value or figure that is read."""


class ValueReader:
    """`look_up` gives the value of a `let`, or None; `known` lists their names for hints.

    `incomplete` says whether a file that could not be read may have named more.
    """

    def __init__(
        self,
        look_up: Callable[[str], Value | Quantity | None] = lambda name: None,
        known: Callable[[], list[str]] = list,
        incomplete: Callable[[], bool] = bool,
        results: Results | None = None,
    ) -> None:
        self._look_up, self._known, self._incomplete, self._results = look_up, known, incomplete, results

    def is_named(self, name: str) -> bool:
        return self._look_up(name) is not None

    def _resolved(self, value: Value) -> Value | Quantity:
        if isinstance(value, Atom) and not value.quoted and (found := self._look_up(value.text)) is not None:
            return found
        return value

    def quantity(self, value: Value) -> Quantity:
        if isinstance(value, Operation):
            return self._arithmetic(value)
        if not isinstance(value, Atom):
            raise Mistake(value.span, "expected one number here, not a list")
        if not value.quoted and (written := _written_quantity(value.text)):
            return written
        parts = None if value.quoted else q.split_quantity(value.text)
        found = self._look_up(value.text)
        if self._results and isinstance(path := value if found is None else found, Atom):
            found = self._results.figure(path.text, path.span) or found
        if isinstance(found, Quantity):
            if self._results:
                self._results.note(found)
            return found
        if found is not None:
            raise Mistake(value.span, f"expected a number, but {value.text} names something else")
        if parts:
            meant = q.respelled_unit(parts[1])
            hint = Meant(meant, parts[1]) if meant else suggest(parts[1], q.UNITS)
            raise Mistake(value.span, f"unknown unit `{parts[1]}`", hint)
        if self._incomplete():
            raise AlreadyReported
        hint = suggest(value.text, self._known())
        if "-" in value.text.strip("-") and value.text.split("-")[0] in self._known():
            hint = "a name can hold `-`: put spaces around it to subtract"
        elif value.text.startswith("-") and value.text[1:] in self._known():
            hint = f"arithmetic stands in parentheses: ({value.text})"
        elif "." in value.text and not hint:
            hint = f"a figure needs an analysis above it that ends in `as {value.text.partition('.')[0]}`"
        raise Mistake(
            value.span,
            f"expected a number, but `{value.text}` is neither that nor a named value",
            hint,
            Fault.UNKNOWN_NAME,
        )

    def _arithmetic(self, operation: Operation) -> Quantity:
        # A long sum or a run of signs is a deep tree, so it is walked and not recursed into.
        pending: list[Operation] = []
        first: Value = operation
        while isinstance(first, Operation):
            pending.append(first)
            first = first.right if first.left is None else first.left
        result = self.quantity(first)
        for step in reversed(pending):
            if step.left is None:
                result = result if step.operator == "(" else estimates.signed(result, step.operator)
                continue
            try:
                result = estimates.combine(step.operator, result, self.quantity(step.right))
            except (ValueError, ZeroDivisionError) as error:
                raise Mistake(step.span, str(error)) from None
        return result

    def number(self, prop: Property, value: Value) -> float:
        return self.checked(prop, self.quantity(value), value.span)

    @staticmethod
    def checked(prop: Property, found: Quantity, span: Span) -> float:
        if not found.has(prop.dimension):
            if found.is_bare:
                raise Mistake(span, f"{prop.name} needs a unit", f"write: {_mended_line(span, prop.unit)}")
            units = [unit for unit, (dimension, _) in q.UNITS.items() if dimension is prop.dimension and unit]
            reason = f"{prop.name} is {prop.dimension.name}, but this is {found.describe()}"
            raise Mistake(span, reason, f"its units are {', '.join(units)}")
        if math.isnan(found.number):
            raise NotYetKnown
        number = check_range(prop, found.to(prop.dimension.unit), span)
        if prop.form == "whole" and abs(number - round(number)) > 1e-9:
            raise Mistake(span, f"{prop.name} must be a whole number, but is {number:g}")
        return round(number) if prop.form == "whole" else number

    def name(self, value: Value) -> Name:
        found = self._resolved(value)
        found = value if isinstance(found, Quantity) else found
        if not isinstance(found, Atom) or (not found.quoted and " " in found.text):
            raise Mistake(value.span, "expected a name here", "a name with spaces goes in double quotes")
        return Name(found.text, value.span)

    def items(self, prop: Property, value: Value) -> tuple[Value, ...]:
        found = self._resolved(value)
        if not isinstance(found, ListOf):
            raise Mistake(value.span, f"{prop.name} takes a list", f"write: {prop.name} [{value.span.text[:30]}]")
        return found.items

    def entries(self, name: str, value: Value, shape: str) -> tuple[tuple[Value, Value], ...]:
        found = self._resolved(value)
        if isinstance(found, ListOf) and not found.items and name == "maintenance":
            return ()
        if not isinstance(found, TableOf):
            raise Mistake(value.span, f"{name} takes a table", f"write: {name} [{shape}, ...]")
        return found.entries

    def _series(self, prop: Property, items: tuple[Value, ...], span: Span) -> Series:
        if not items:
            raise Mistake(span, f"{prop.name} is empty")
        found = [self.quantity(item) for item in items]
        levels = np.array([one.number for one in found])
        sizes = np.abs(levels)
        if np.isnan(levels).any():
            raise NotYetKnown
        if all(one.is_bare for one in found) and not sizes[(sizes < _TINY) | (sizes > limits.MAGNITUDE)].any():
            return Series(levels, None)
        first = next((one for one in found if not one.is_bare), found[0])
        dimension = next((one for one in _MEASURES if first.has(one)), None)
        if dimension is None:
            raise Mistake(
                span, f"a profile holds shares, powers, wind speeds or temperatures, but this is {first.describe()}"
            )
        level = Property("a level of this profile", (), "", dimension=dimension, range=ANY)
        levels = np.array([self.checked(level, one, item.span) for one, item in zip(found, items, strict=True)])
        return Series(levels, None if first.is_bare else _MEASURES[dimension])

    def _states(self, prop: Property, value: Value) -> tuple[tuple[float, float], ...]:
        level = Property("a state", (), "", dimension=prop.dimension, range=prop.range)
        chances: dict[float, float] = {}
        for output, chance in self.entries(prop.name, value, f"{'40 MW' if level.unit else '100%'}: 0.9"):
            if (number := self.number(level, output)) in chances:
                raise Mistake(output.span, f"the state {output.span.text} is listed twice")
            chances[number] = self.number(_PROBABILITY, chance)
        total = math.fsum(chances.values())
        if abs(total - 1) > 1e-6:
            gap = f"{abs(total - 1):.6g} is {'missing' if total < 1 else 'too much'}"
            raise Mistake(value.span, f"the probabilities of these states sum to {total:.9g}, not 1", gap)
        return tuple(sorted(((output, chance / total) for output, chance in chances.items()), reverse=True))

    def _word(self, prop: Property, value: Value, choices: tuple[str, ...]) -> str:
        found = self._resolved(value)
        word = found.text.lower() if isinstance(found, Atom) else ""
        if word not in choices:
            shown = ("yes", "no") if prop.form == "flag" else choices
            raise Mistake(value.span, f"{prop.name} is {' or '.join(shown)}", suggest(word, shown))
        return word

    def read(self, prop: Property, value: Value) -> Any:
        """A number, a bool, a str, a `Name`, a tuple of `Name`, a `Series` or two, or a tuple of pairs."""
        match prop.form:
            case "number" | "whole":
                return self.number(prop, value)
            case "name":
                return self.name(value)
            case "text":
                return self.name(value).text
            case "flag":
                return _FLAGS[self._word(prop, value, tuple(_FLAGS))]
            case "choice":
                return self._word(prop, value, prop.choices)
            case "names":
                return tuple(self.name(item) for item in self.items(prop, value))
            case "values":
                if isinstance(value, NumberList) and (series := _plain_series(value)):
                    return series
                return self._series(prop, self.items(prop, value), value.span)
            case "states":
                return self._states(prop, value)
            case "steps":
                entries = self.entries(prop.name, value, "100%: 19 h")
                durations = np.array([self.number(_DURATION, duration) for _, duration in entries])
                return self._series(prop, tuple(level for level, _ in entries), value.span)._replace(
                    durations=durations
                )
            case "mapping":
                entries = self.entries(prop.name, value, _MAPPINGS[prop.name])
                return tuple((self.name(theirs), self.name(ours)) for theirs, ours in entries)
            case "weights":
                weight, entries = (
                    Property("a weight", (), "", range=prop.range),
                    self.entries(prop.name, value, _WEIGHTS[prop.name]),
                )
                return tuple((self.name(name), self.number(weight, number)) for name, number in entries)
            case "curve":
                sides = zip(*self.entries(prop.name, value, "-20 degC: 8"), strict=True)
                return tuple(self._series(prop, side, value.span) for side in sides)
            case "maintenance":
                entries = self.entries(prop.name, value, "14: 2 wk")
                return tuple((self.number(_WEEK, week), self.number(_DURATION, length)) for week, length in entries)
