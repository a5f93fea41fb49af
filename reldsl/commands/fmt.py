"""`reldsl fmt`. A script keeps its encoding and its line ends."""

import argparse
import sys
from pathlib import Path

from reldsl.base import limits
from reldsl.base.decoding import decode
from reldsl.base.diagnostics import Mistake, Source, Span, printable
from reldsl.base.inputs import Inputs
from reldsl.base.refusal import Refusal
from reldsl.output.escapes import inert
from reldsl.output.failures import report_failure
from reldsl.output.files import write_whole
from reldsl.output.terminal import show_diagnostics
from reldsl.syntax.formatting import Unformattable, format_source

# The mark of UTF-32 starts like that of UTF-16, so it is tried first.
_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_MARKS = {"\ufeff".encode(encoding): encoding for encoding in _ENCODINGS}


def _formatted(content: bytes, name: str) -> bytes:
    mark, encoding = next((pair for pair in _MARKS.items() if content.startswith(pair[0])), (b"", "utf-8"))
    body = content.removeprefix(mark)
    try:
        text = body.decode(encoding)
    except UnicodeDecodeError as error:
        line = body[: error.start].decode(encoding, "replace").count("\n") + 1
        reason = f"{name}:{line}: this is not {encoding.upper()} text, and a guess could damage it"
        raise Refusal(reason, "save the script as UTF-8") from None
    if "\0" in text:
        raise Refusal(f"{name} is not plain text, or is UTF-16 without its mark", "save the script as UTF-8")
    ending = "\r\n" if 2 * text.count("\r\n") > text.count("\n") else "\n"
    formatted = format_source(Source(name, text.replace("\r\n", "\n").replace("\r", "\n")))
    return mark + formatted.replace("\n", ending).encode(encoding)


def _format_one(path: Path, only_check: bool) -> bool:
    """Whether it was in need of formatting."""
    piped = str(path) == "-"
    name = "<stdin>" if piped else str(path)
    nowhere = Span(Source(name, ""), 0, 0)
    content = sys.stdin.buffer.read() if piped else Inputs().read_bytes(path, nowhere, limits.SCRIPT_BYTES)
    formatted = _formatted(content, name)
    if piped and not only_check:
        # A filter must keep every character, but a terminal is only for reading.
        shown = sys.stdout.isatty()
        sys.stdout.buffer.write(inert(decode(formatted)).encode() if shown else formatted)
    elif formatted != content:
        if not only_check:
            write_whole(path, formatted)
        print(printable(f"{'would reformat' if only_check else 'reformatted'} {name}"))
    return formatted != content


def _scripts_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = (one for one in sorted(path.rglob("*.rel")) if one.is_file())
    scripts = [one for one in found if not any(part.startswith(".") for part in one.relative_to(path).parts)]
    if not scripts:
        raise Refusal(f"there is no .rel script in {path}")
    return scripts


def main(arguments: argparse.Namespace) -> int:
    status = 0
    for path in [script for given in arguments.files for script in _scripts_in(given)]:
        try:
            status = max(status, _format_one(path, arguments.check) and arguments.check)
            continue
        except Unformattable as error:
            show_diagnostics(error.errors)
        except (Mistake, Refusal) as error:
            report_failure(error)
        status = 2
    return int(status)
