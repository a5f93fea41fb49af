"""`reldsl convert`."""

import argparse
import sys
from pathlib import Path

from reldsl.base.diagnostics import Mistake, Source, Span
from reldsl.checker.planner import Planner
from reldsl.importers.registry import IMPORTERS
from reldsl.importers.script import quoted
from reldsl.output.escapes import inert
from reldsl.output.files import write_whole
from reldsl.output.flattening import flattened
from reldsl.output.terminal import show_diagnostics, tell


def _source(path: Path, source_format: str | None, planner: Planner) -> Source:
    """The script itself, or one that imports the file."""
    nowhere = Span(Source(str(path), ""), 0, 0)
    ending = "/" if path.is_dir() else path.suffix.lower()
    source_format = source_format or next((name for name, one in IMPORTERS.items() if ending in one.endings), None)
    if source_format:
        path = path.resolve() if path.name in ("", "..") else path
        return Source(str(path), f"import {source_format} {quoted(path.name)}", path)
    if path.suffix.lower() != ".rel" and path.exists():
        hint = "name it with --from; to convert tables, convert a script that imports them"
        raise Mistake(nowhere, f"cannot tell the format of {path.name} from its name", hint)
    return planner.inputs.read_script(path, nowhere)


def main(arguments: argparse.Namespace) -> int:
    planner, output = Planner(), arguments.output
    planner.imports = {}
    source = _source(arguments.file, arguments.source_format, planner)
    plan = planner.feed(source)
    show_diagnostics(plan.diagnostics)
    if plan.errors:
        return 2
    exact = flattened(source, planner, output.parent if output else Path())
    if (script := inert(exact)) != exact:
        tell("note: control characters are spelled out, as in <U+001B>, which changes any name or path that has one")
    if output:
        write_whole(output, script, plan.inputs)
        for note in plan.notes:
            tell(f"note: {note}")
    elif buffer := getattr(sys.stdout, "buffer", None):
        # A script is UTF-8 whatever the terminal's code page.
        buffer.write(script.encode("utf-8", "backslashreplace"))
    else:
        sys.stdout.write(script)
    return 0
