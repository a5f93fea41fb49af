"""Parses a script together with all that it includes."""

from dataclasses import replace
from pathlib import Path

from reldsl.base import limits
from reldsl.base.bundled import SYSTEMS, built_in_systems
from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Diagnostics, Mistake, Source, suggest
from reldsl.base.inputs import Inputs, beside
from reldsl.syntax import tree
from reldsl.syntax.memory import recalled
from reldsl.syntax.parser import parse


def _parse(source: Source, diagnostics: Diagnostics) -> tuple[tree.Statement, ...]:
    return parse(replace(source, text=tidy_script(source.text)), diagnostics)


class Loader:
    def __init__(self, inputs: Inputs, diagnostics: Diagnostics) -> None:
        self._inputs, self._diagnostics = inputs, diagnostics
        self._open: list[Path] = []
        self._parsed: dict[Path, tuple[tree.Statement, ...]] = {}
        self._count = self._includes = 0

    def load(self, source: Source) -> tuple[tree.Statement, ...]:
        """Each `include` is replaced by the statements of its file."""
        self._open = [source.path.resolve()] if source.path else []
        return self._expanded(_parse(source, self._diagnostics), 0)

    def _expanded(self, statements: tuple[tree.Statement, ...], depth: int) -> tuple[tree.Statement, ...]:
        flat: list[tree.Statement] = []
        self._count += len(statements)
        for statement in statements:
            try:
                if not isinstance(statement, (tree.Block, tree.Include)):
                    flat.append(statement)
                elif depth >= limits.NESTING:
                    raise Mistake(statement.span, f"blocks and includes nest more than {limits.NESTING} deep here")
                elif isinstance(statement, tree.Block):
                    flat.append(replace(statement, body=self._expanded(statement.body, depth + 1)))
                else:
                    flat += self._included(statement.path, depth + 1)
            except Mistake as mistake:
                self._diagnostics.add(mistake.diagnostic)
                flat.append(tree.Unreadable(statement.span, ()))
            if self._count > limits.STATEMENTS or self._includes > limits.INCLUDES:
                if depth == 0:
                    self._diagnostics.error(
                        statement.span,
                        f"the study has more than {limits.STATEMENTS:,} statements or {limits.INCLUDES:,} includes",
                    )
                return (tree.Unreadable(statement.span, ()),)
        return tuple(flat)

    def _included(self, name: tree.Name, depth: int) -> tuple[tree.Statement, ...]:
        path = beside(name.span, name.text)
        self._includes += 1
        if name.text.lower() in built_in_systems() and not path.is_file():
            path = SYSTEMS / f"{name.text.lower()}.rel"
        elif name.text.isalnum() and len(name.text) < 100 and not path.exists():
            hint = suggest(
                name.text, [*built_in_systems(), *(other.name for other in path.parent.glob("*.rel"))], "try"
            )
            raise Mistake(name.span, f"there is no file or built-in system {name.text}", hint)
        if path not in self._parsed:

            def read(inputs: Inputs, diagnostics: Diagnostics) -> tuple[tree.Statement, ...]:
                return _parse(inputs.read_script(path, name.span), diagnostics)

            self._parsed[path] = recalled(self._inputs, ("script", path), [name.span], self._diagnostics, read)
        real = path.resolve()
        if real in self._open:
            chain = " -> ".join(one.name for one in [*self._open[self._open.index(real) :], real])
            raise Mistake(name.span, f"this include goes round in a cycle: {chain}")
        self._open.append(real)
        try:
            return self._expanded(self._parsed[path], depth)
        finally:
            self._open.pop()
