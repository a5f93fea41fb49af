"""The model as it stands at a place in a script."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from reldsl.analyses.merging import Swept
from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Source
from reldsl.base.inputs import Inputs
from reldsl.checker.planner import Planner
from reldsl.lsp.positions import identity
from reldsl.lsp.skimming import Known, Skimmer
from reldsl.syntax import tree
from reldsl.syntax.lines import logical_lines


@dataclass
class Place:
    """`written` has where each value and loop in force was named. Sweeps and loops are in their first pass."""

    planner: Planner
    scenarios: tuple[str, ...]
    swept: tuple[Swept, ...]
    written: dict[str, tree.Name]


class _Reached(Exception):
    def __init__(self, place: Place) -> None:
        self.place = place


def _open_heads(before: str) -> list[int]:
    """Where the blocks start that are open at the end of this text."""
    heads: list[int] = []
    for start, text in logical_lines(tidy_script(before)):
        if text.endswith("{"):
            heads.append(start)
        elif text == "}" and heads:
            heads.pop()
    return heads


class _Probe(Skimmer):
    """It goes on past the place through declarations, as names may be used above them, and stops at anything else."""

    def __init__(self, inputs: Inputs, known: Known, source: Source, offset: int) -> None:
        super().__init__(inputs, known)
        self._offset, self._heads, key = offset, _open_heads(source.text[:offset]), identity(source)
        self._is_its = cache(lambda other: identity(other) == key)
        self._written: dict[str, tree.Name] = {}
        self._is_past = False
        self._enclosing: tuple[int, ...] | None = None

    def place(self) -> Place:
        return Place(self.fork(), self._scenarios, self._swept, self._written)

    def walk(self, statements: Sequence[tree.Statement], start: int = 0) -> None:
        super().walk(statements, start)
        if self._enclosing in (None, self._position) and (self._enclosing or len(self._position) == 1):
            raise _Reached(self.place())

    def _take(self, statement: tree.Statement) -> None:
        source, start, end = statement.span
        is_here = self._is_its(source)
        if isinstance(statement, tree.Let):
            self._written = self._written | {statement.name.text: statement.name}
        if isinstance(statement, tree.Block) and is_here and (start in self._heads or start <= self._offset < end):
            return self._enter(statement)
        if isinstance(statement, tree.Change | tree.Import) and is_here and start <= self._offset <= end:
            pass
        elif not (
            isinstance(statement, tree.Declaration | tree.Let | tree.Unreadable)
            or (isinstance(statement, tree.Import) and statement.form != "update")
        ) and (self._is_past or (is_here and end >= self._offset)):
            raise _Reached(self.place())
        # Types are taken ahead of their turn.
        self._is_past |= is_here and end >= self._offset and getattr(statement, "kind", "") != "type"
        written = self._written
        try:
            super()._take(statement)
        finally:
            self._written = written

    def _enter(self, block: tree.Block) -> None:
        self._enclosing = self._position
        if isinstance(block, tree.Loop):
            self._written = self._written | {block.name.text: block.name}
        super()._take(block)
        # Nothing has walked the body of a candidate, or of a loop with a mistake in its head.
        with self._inside():
            self.walk(block.body)


def place_at(inputs: Inputs, known: Known, root: Source, source: Source, offset: int) -> Place:
    """`source` is the `root`, or a script that it includes."""
    probe = _Probe(inputs, known, source, offset)
    try:
        probe.feed(root)
    except _Reached as reached:
        return reached.place
    return probe.place()
