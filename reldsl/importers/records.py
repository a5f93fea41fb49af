"""What every reader gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from reldsl.base.diagnostics import Span


@dataclass(slots=True)
class Record:
    """One declaration from a data file.

    A value is what `ValueReader.read` would give: a number in the model's units, a bool, a `Series`, or a name
    (a plain `str` will do). `span` is its row.
    """

    kind: str
    name: str
    values: dict[str, Any]
    span: Span
    spans: dict[str, Span] = field(default_factory=dict)
    flawed: bool = False


@dataclass(slots=True)
class Imported:
    """`notes` say what was left out or approximated; they go into every result.

    `left_out` names the components that are out of service in the file.
    """

    records: list[Record]
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def follow(self, moved: Callable[[Span], Span]) -> None:
        """A record from a file without rows is placed at its `import`, which moves as the script is edited."""
        for record in self.records:
            record.span = moved(record.span)
