"""A script's statements as a tree of symbols."""

from collections.abc import Sequence
from dataclasses import replace

from lsprotocol import types
from lsprotocol.types import SymbolKind
from pygls.workspace import PositionCodec

from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Diagnostics, Source, Span
from reldsl.lsp.positions import range_of
from reldsl.syntax import tree
from reldsl.syntax.lines import logical_lines
from reldsl.syntax.parser import parse

_LONGEST = 80


def _block_ends(text: str) -> dict[int, int]:
    """By their starts. One that is never closed is left out."""
    heads, ends = list[int](), {}
    for start, line in logical_lines(text):
        if line.endswith("{"):
            heads.append(start)
        elif line == "}" and heads:
            ends[heads.pop()] = start + 1
    return ends


def _entry(statement: tree.Statement) -> tuple[str, str, SymbolKind, Span]:
    """Its name, its detail, its icon and where its name is."""
    match statement:
        case tree.Declaration(name=name, kind=kind) if name.text.strip() and kind != "system":
            return name.text, kind, SymbolKind.Class if kind == "type" else SymbolKind.Object, name.span
        case tree.Let(name=name) if name.text.strip():
            return name.text, statement.value.span.text, SymbolKind.Constant, name.span
        case tree.Analysis(label=label) if label and label.text.strip():
            return label.text, statement.text, SymbolKind.Function, label.span
        case tree.Analysis():
            icon = SymbolKind.Function
        case tree.Block():
            icon = SymbolKind.Namespace
        case tree.Include() | tree.Import():
            icon = SymbolKind.File
        case _:
            icon = SymbolKind.Property
    return statement.text.removesuffix("{").strip() or "{", "", icon, statement.span


def outline(source: Source, codec: PositionCodec) -> list[types.DocumentSymbol]:
    tidy = replace(source, text=tidy_script(source.text))
    ends = _block_ends(tidy.text)

    def symbols(statements: Sequence[tree.Statement], limit: int) -> list[types.DocumentSymbol]:
        found = []
        for statement in (one for one in statements if not isinstance(one, tree.Unreadable)):
            name, detail, icon, named = _entry(statement)
            _, start, end = statement.span
            selection, children = range_of(Span(source, named.start, named.end), codec), None
            if isinstance(statement, tree.Block):
                end = ends.get(start, limit)
                children = symbols(statement.body, end)
            whole = range_of(Span(source, start, end), codec)
            found.append(
                types.DocumentSymbol(name[:_LONGEST], icon, whole, selection, detail[:_LONGEST], children=children)
            )
        return found

    return symbols(parse(tidy, Diagnostics()), len(source.text))
