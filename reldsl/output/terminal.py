"""Colour and a progress bar on a terminal; plain text anywhere else. Only a terminal loads rich."""

import shutil
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

from reldsl.base import limits
from reldsl.base.diagnostics import Diagnostic, printable
from reldsl.output.text import Line

if TYPE_CHECKING:
    from rich.progress import Progress


def width_of(stream: TextIO) -> int | None:
    return shutil.get_terminal_size().columns if stream.isatty() else None


def show(lines: Iterable[Line], stream: TextIO) -> None:
    lines = list(lines)
    if not lines or not stream.isatty():
        stream.writelines(line.text + "\n" for line in lines)
        return
    from rich.console import Console
    from rich.text import Text

    # Text objects are not read as markup, so a name such as [red] stays a name.
    Console(file=stream, highlight=False).print(Text("\n").join(Text(*line) for line in lines), soft_wrap=True)


def show_diagnostics(diagnostics: list[Diagnostic]) -> None:
    lines = []
    for diagnostic in diagnostics[: limits.MESSAGES]:
        first, *rest = str(diagnostic).split("\n")
        lines += [Line(first, "bold red" if diagnostic.severity == "error" else "bold yellow"), *map(Line, rest)]
    if len(diagnostics) > limits.MESSAGES:
        lines.append(Line(f"... checking stopped after {limits.MESSAGES} messages"))
    if lines:
        show(lines, sys.stderr)


class ProgressBar:
    """Appears on standard error when an engine first reports, if that is a terminal."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._title = ""

    def start(self, title: str) -> None:
        self._title = printable(title if len(title) <= 40 else title[:37] + "...")

    def update(self, share: float, status: str) -> None:
        if not sys.stderr.isatty():
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            title = TextColumn("{task.description}", markup=False)
            state = TextColumn("{task.fields[status]}", markup=False)
            columns = title, BarColumn(20), state, TimeElapsedColumn()
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
            self._bar.add_task("", total=1.0, status="")
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=self._title, completed=min(share, 0.999), status=status)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
