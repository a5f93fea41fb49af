"""The values that `let` names."""

from collections.abc import Mapping

from reldsl.base import limits
from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Flaw, Mistake, Source, Span, suggest
from reldsl.checker.figures import Figures
from reldsl.schema.quantities import Quantity, known_unit, split_quantity
from reldsl.syntax import tree
from reldsl.syntax.parser import parse
from reldsl.syntax.tree import Atom, Operation, Value
from reldsl.syntax.values import ValueReader


class NamedValues:
    """One scope. A `let` that has been announced can be used before the walk reaches it."""

    def __init__(self, overrides: Mapping[str, str], diagnostics: Diagnostics, figures: Figures) -> None:
        self._overrides, self.diagnostics, self.figures = overrides, diagnostics, figures
        self._overridden: set[str] = set()
        self.values: dict[str, Value | Quantity] = {}
        self._inherited: frozenset[str] = frozenset()
        self._here: dict[str, tree.Let] = {}
        self._ahead: dict[str, tree.Let] = {}
        self._working_on: list[str] = []
        self.unreadable: set[str] = set()
        self.incomplete = False
        self.reader = ValueReader(self._look_up, lambda: [*self.values, *self._ahead], lambda: self.incomplete, figures)

    def inner(self, diagnostics: Diagnostics, shadowing: bool = True, figures: Figures | None = None) -> "NamedValues":
        """A scope that starts with these names. With `shadowing` it may give them new values."""
        scope = NamedValues(self._overrides, diagnostics, figures or self.figures)
        scope.values, scope.unreadable, scope.incomplete = dict(self.values), set(self.unreadable), self.incomplete
        scope._overridden, scope._here = self._overridden, {} if shadowing else dict(self._here)
        scope._inherited = frozenset(self.values)
        return scope

    def announce(self, let: tree.Let) -> None:
        if let.name.text not in self.values:
            self._ahead.setdefault(let.name.text, let)

    def define(self, let: tree.Let) -> None:
        name = let.name.text
        if (first := self._here.setdefault(name, let)) is not let:
            raise Mistake(let.name.span, f"duplicate name: {name} is already named on line {first.span.line}")
        if (parts := split_quantity(name)) and known_unit(parts[1]) is not None:
            raise Mistake(let.name.span, f"{name} reads as a number, so it cannot name a value")
        self._evaluate(let)

    def _evaluate(self, let: tree.Let) -> None:
        name = let.name.text
        self._working_on.append(name)
        try:
            if len(self._working_on) > limits.NESTING:
                raise Mistake(let.name.span, f"more than {limits.NESTING} values in a row depend on later ones")
            self.values[name] = self._value(self._override(name) or let.value)
        except Flaw as error:
            self.unreadable.add(name)
            self.diagnostics.report(error)
        finally:
            self._working_on.pop()
        self._ahead.pop(name, None)

    def _value(self, value: Value) -> Value | Quantity:
        if isinstance(value, Atom) and not value.quoted:
            parts = split_quantity(value.text)
            if parts and (" " in value.text or known_unit(parts[1]) is not None):
                return self.reader.quantity(value)
            if value.text in self._working_on[-1:]:
                return value
            # What only looks like a figure may be the name of a copy, or of a file.
            return self._look_up(value.text) or self.figures.figure(value.text, value.span, surely=False) or value
        if isinstance(value, Operation):
            if len(self._working_on) > 1 and self._working_on[-1] in self._working_on[:-1]:
                raise Mistake(value.span, f"{self._working_on[-1]} is defined in terms of itself")
            return self.reader.quantity(value)
        return value

    def __contains__(self, name: object) -> bool:
        """Whether some `let` gives this name, even one that is yet to come or could not be read."""
        return name in self.values or name in self._ahead or name in self.unreadable

    def _look_up(self, name: str) -> Value | Quantity | None:
        if name not in self.values and name in self._ahead and name not in self.unreadable:
            self._evaluate(self._ahead[name])
        if name in self.unreadable:
            raise AlreadyReported
        return self.values.get(name)

    def _override(self, name: str) -> Value | None:
        """A block that gives an outer name a value of its own keeps it."""
        if name not in self._overrides or name in self._inherited:
            return None
        self._overridden.add(name)
        statements = parse(Source("--set", f'let "{name}" = {self._overrides[name]}'), self.diagnostics)
        if len(statements) > 1:
            raise Mistake(statements[1].span, "--set takes one value")
        if not statements or not isinstance(statements[0], tree.Let):
            raise AlreadyReported
        return statements[0].value

    def check_overrides_used(self) -> None:
        for name in sorted(self._overrides.keys() - self._overridden) if not self.incomplete else ():
            source = Source("--set", f"{name}={self._overrides[name]}")
            self.diagnostics.error(
                Span(source, 0, len(name)), f"the script has no `let {name}`", suggest(name, self.values)
            )
