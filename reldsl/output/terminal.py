"""Colour on a terminal, and plain text anywhere else. Nothing that is shown can steer a terminal."""

import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from reldsl.base import limits
from reldsl.base.diagnostics import Diagnostic, printable
from reldsl.output.text import Line


def width_of(stream: TextIO) -> int | None:
    return shutil.get_terminal_size().columns if stream.isatty() else None


def silence(stream: TextIO) -> None:
    """For a stream that has failed. Python would complain again on flushing it at exit."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _write(lines: list[Line], stream: TextIO) -> None:
    if not lines or not stream.isatty():
        stream.writelines(line.text + "\n" for line in lines)
        return
    from rich.console import Console
    from rich.text import Text

    # Text objects are not read as markup, so a name such as [red] stays a name.
    Console(file=stream, highlight=False).print(Text("\n").join(Text(*line) for line in lines), soft_wrap=True)


def show(lines: Iterable[Line], stream: TextIO) -> None:
    """A message that standard error cannot take is dropped: that must not cost a result."""
    try:
        _write([Line(printable(text.expandtabs(4)), style) for text, style in lines], stream)
    except OSError:
        if stream is not sys.stderr:
            raise
        silence(stream)


def tell(text: str) -> None:
    show([Line(text)], sys.stderr)


def show_diagnostics(diagnostics: list[Diagnostic]) -> None:
    lines = []
    for diagnostic in diagnostics[: limits.MESSAGES]:
        first, *rest = str(diagnostic).split("\n")
        lines += [Line(first, "bold red" if diagnostic.severity == "error" else "bold yellow"), *map(Line, rest)]
    if len(diagnostics) > limits.MESSAGES:
        lines.append(Line(f"... checking stopped after {limits.MESSAGES} messages"))
    if lines:
        show(lines, sys.stderr)
