"""Opens a table, whatever it was saved as."""

from pathlib import Path
from typing import Any

from reldsl.base.diagnostics import Diagnostics, Mistake, Span
from reldsl.base.inputs import Inputs, text_of, warn_of_guess
from reldsl.importers.tables.cells import Sheet
from reldsl.importers.tables.delimited import read_delimited
from reldsl.syntax.memory import opened_once

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_text(content: bytes) -> bool:
    return not content.startswith((_ZIP, _OLD_OFFICE))


def sheet_of(
    content: bytes,
    path: Path,
    span: Span,
    options: dict[str, Any],
    diagnostics: Diagnostics,
    usual: str,
    most_lines: int | None = None,
) -> Sheet:
    """Its content decides between text and workbook, not its name. `usual` is the title of the likeliest sheet."""
    if content.startswith(_OLD_OFFICE):
        raise Mistake(span, f"{path} is an old .xls workbook, or has a password", "save it as .xlsx or CSV")
    if content.startswith(_ZIP):
        from reldsl.importers.tables.workbook import read_workbook

        sheet = read_workbook(content, options.get("sheet"), usual, path, span)
    elif "sheet" in options:
        raise Mistake(span, f"{path} is not a workbook, so it has no sheets", "leave out `sheet`")
    else:
        source = text_of(content, path, span, options.get("encoding"))
        warn_of_guess(source, source.text, 'state its code page, as in `encoding "cp1252"`', diagnostics)
        sheet = read_delimited(source, options.get("decimal") == "comma", most_lines)
    if not sheet.rows:
        raise Mistake(span, f"{sheet.source.name} is empty")
    return sheet


def open_sheet(
    path: Path, span: Span, options: dict[str, Any], inputs: Inputs, diagnostics: Diagnostics, usual: str = ""
) -> Sheet:
    key = path, usual, *(options.get(name) for name in ("sheet", "encoding", "decimal"))

    def read(inputs: Inputs, diagnostics: Diagnostics) -> Sheet:
        return sheet_of(inputs.read_bytes(path, span), path, span, options, diagnostics, usual)

    return opened_once(inputs, key, span, diagnostics, read)
