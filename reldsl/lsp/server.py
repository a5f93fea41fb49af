"""The protocol. pygls answers a request whose handler fails with an error, and goes on."""

import asyncio
import os
import re
from pathlib import Path
from typing import Any, BinaryIO, cast

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from reldsl import __version__
from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Source, Span
from reldsl.base.inputs import shown_name
from reldsl.lsp.hover import hover_lines
from reldsl.lsp.outline import outline
from reldsl.lsp.positions import identity, offset_of, range_of
from reldsl.lsp.problems import converted, problems_of, replacement
from reldsl.lsp.studies import Studies
from reldsl.lsp.words import meaning_of, word_at
from reldsl.repl.completion import suggestions
from reldsl.schema.kinds import KINDS
from reldsl.syntax.formatting import Unformattable, format_source

# Keystrokes that queued up during one check are taken together, and a request for completion goes first.
_SETTLE_SECONDS = 0.01
# Not every editor can watch files, and none knows which a study reads.
_POLL_SECONDS = 1.0
# A large study is checked in full once the editor has been quiet for so long.
_PAUSE_SECONDS = 0.4
_NOT_TEXT = (".xlsx", ".xlsm", ".pras")


class _Input:
    """pygls reads in a thread of its own. Unless that `is_idle`, a message has come and waits for the server."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.read, self.is_idle = stream, stream.read, False

    def readline(self) -> bytes:
        self.is_idle = True
        try:
            return self._stream.readline()
        finally:
            self.is_idle = False


class Server(LanguageServer):
    def __init__(self, stream: BinaryIO) -> None:
        # Whole texts, because pygls would patch them by lines that also end at a form feed.
        super().__init__("reldsl", __version__, types.TextDocumentSyncKind.Full)
        self._studies, self._input = Studies(), _Input(stream)
        self._keys: dict[str, str] = {}
        self._shown: dict[str, tuple[int | None, list[types.Diagnostic]]] = {}
        self._timer: asyncio.TimerHandle | None = None
        completing = types.CompletionOptions(trigger_characters=['"', "/", "."])
        fixing = types.CodeActionOptions(code_action_kinds=[types.CodeActionKind.QuickFix])
        features: list[tuple[str, Any, Any]] = [
            (types.TEXT_DOCUMENT_DID_OPEN, self._edited, None),
            (types.TEXT_DOCUMENT_DID_CHANGE, self._edited, None),
            (types.TEXT_DOCUMENT_DID_CLOSE, self._closed, None),
            (types.TEXT_DOCUMENT_COMPLETION, self._completion, completing),
            (types.TEXT_DOCUMENT_HOVER, self._hover, None),
            (types.TEXT_DOCUMENT_DEFINITION, self._definition, None),
            (types.TEXT_DOCUMENT_CODE_ACTION, self._fixes, fixing),
            (types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, self._outline, None),
            (types.TEXT_DOCUMENT_FORMATTING, self._formatting, None),
        ]
        for name, method, options in features:
            # pygls sets attributes on a handler, which a method does not allow.
            self.feature(name, options)(lambda params, method=method: method(params))

    def serve(self, output: BinaryIO) -> None:
        self.start_io(cast(BinaryIO, self._input), output)

    def _source(self, uri: str) -> Source:
        return self._studies.scripts[self._keys[uri]]

    def _range(self, span: Span) -> types.Range:
        return range_of(span, self.workspace.position_codec)

    def _offset(self, source: Source, position: types.Position) -> int:
        return offset_of(source, position, self.workspace.position_codec)

    def _locate(self, span: Span) -> types.Location | None:
        """None in a file that an editor cannot show."""
        key, path = identity(span.source), span.source.path
        if uri := next((uri for uri, other in self._keys.items() if other == key), None):
            return types.Location(uri, self._range(Span(self._source(uri), span.start, span.end)))
        if path and path.suffix.lower() not in _NOT_TEXT and (uri := from_fs_path(os.path.abspath(path))):
            return types.Location(uri, self._range(span))
        return None

    def _edited(self, params: types.DidOpenTextDocumentParams | types.DidChangeTextDocumentParams) -> None:
        uri = params.text_document.uri
        text = self.workspace.get_text_document(uri).source.replace("\r\n", "\n").replace("\r", "\n")
        path = Path(written) if (written := to_fs_path(uri)) else None
        source = Source(shown_name(path) if path else uri, re.sub("^\ufeff", " ", text), path)
        self._keys[uri] = identity(source)
        self._studies.put(source)
        self._publish_in(_SETTLE_SECONDS)

    def _closed(self, params: types.DidCloseTextDocumentParams) -> None:
        if (key := self._keys.pop(params.text_document.uri, None)) and key not in self._keys.values():
            self._studies.drop(key)
        self._publish_in(_SETTLE_SECONDS)

    def _publish_in(self, seconds: float, in_full: bool = False) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._publish, in_full)

    def _publish(self, in_full: bool) -> None:
        """Sends what is new: other messages, or those of another version of a text."""
        self._publish_in(_POLL_SECONDS)
        self._studies.refresh()
        if in_full:
            self._studies.finish(lambda: not self._input.is_idle)
        if not self._studies.is_finished:
            self._publish_in(_PAUSE_SECONDS, in_full=True)
        found: dict[str, list[types.Diagnostic]] = {uri: [] for uri in [*self._shown, *self._keys]}
        for study in self._studies.checked.values():
            for uri, problem in problems_of(study, self._locate):
                if problem not in found.setdefault(uri, []):
                    found[uri].append(problem)
        for uri, problems in found.items():
            version = self.workspace.get_text_document(uri).version if uri in self._keys else None
            if self._shown.get(uri) != (version, problems):
                self._shown[uri] = version, problems
                self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, problems, version))

    def _completion(self, params: types.CompletionParams) -> types.CompletionList:
        source = self._source(params.text_document.uri)
        offset, items = self._offset(source, params.position), list[types.CompletionItem]()
        planner, script = self._studies.place(source, offset).planner, source.path or Path("untitled")
        for text, replaces, meaning in suggestions(planner, tidy_script(source.text[:offset]), script):
            # Editors close a quote as it is opened.
            closed = text.endswith('"') and source.text[offset - replaces : offset + 1 : replaces or 1] == '""'
            edit = types.TextEdit(self._range(Span(source, offset - replaces, offset + closed)), text)
            icon = types.CompletionItemKind.Variable if meaning in KINDS else types.CompletionItemKind.Keyword
            items.append(
                types.CompletionItem(text, kind=icon, detail=meaning, sort_text=f"{len(items):04}", text_edit=edit)
            )
        # Only so many are offered, and a dot or a slash opens others.
        return types.CompletionList(is_incomplete=True, items=items)

    def _word(self, params: types.HoverParams | types.DefinitionParams) -> Span | None:
        source = self._source(params.text_document.uri)
        return word_at(source, self._offset(source, params.position))

    def _hover(self, params: types.HoverParams) -> types.Hover | None:
        if not (word := self._word(params)):
            return None
        place = self._studies.place(word.source, word.start)
        if not (text := "\n".join(hover_lines(place, meaning_of(place, word)))):
            return None
        fence = "`" * max(3, text.count("`") + 1 if "```" in text else 0)
        return types.Hover(
            types.MarkupContent(types.MarkupKind.Markdown, f"{fence}text\n{text}\n{fence}"), self._range(word)
        )

    def _definition(self, params: types.DefinitionParams) -> types.Location | None:
        if not (word := self._word(params)):
            return None
        place = self._studies.place(word.source, word.start)
        meaning = meaning_of(place, word)
        if meaning.file:
            return self._locate(Span(Source("", "", meaning.file), 0, 0))
        if not (span := meaning.defined):
            return None
        # A row of a workbook cannot be shown, but the statement that imports it can.
        named_at = getattr(place.planner.inputs, "named_at", {})
        return self._locate(span) or self._locate(named_at.get(span.source.path, word))

    def _fixes(self, params: types.CodeActionParams) -> list[types.CodeAction]:
        uri, source = params.text_document.uri, self._source(params.text_document.uri)
        start, end = self._offset(source, params.range.start), self._offset(source, params.range.end)
        self._studies.refresh()
        actions = {}
        for found in (one for study in self._studies.checked.values() for one in study.diagnostics):
            is_here = (
                found.span.start <= end and start <= found.span.end and identity(found.span.source) == self._keys[uri]
            )
            if is_here and (text := replacement(found)) is not None:
                where = self._range(Span(source, found.span.start, found.span.end))
                actions[found.span.start, text] = types.CodeAction(
                    f"Change to {text}",
                    types.CodeActionKind.QuickFix,
                    [converted(found, where)],
                    is_preferred=True,
                    edit=types.WorkspaceEdit({uri: [types.TextEdit(where, text)]}),
                )
        return list(actions.values())

    def _outline(self, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
        return outline(self._source(params.text_document.uri), self.workspace.position_codec)

    def _formatting(self, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
        """A script with a syntax error is left as it is; its diagnostics say why."""
        source = self._source(params.text_document.uri)
        try:
            text = format_source(source)
        except Unformattable:
            return []
        ending = "\r\n" if "\r\n" in self.workspace.get_text_document(params.text_document.uri).source else "\n"
        whole = self._range(Span(source, 0, len(source.text)))
        return [types.TextEdit(whole, text.replace("\n", ending))] * (text != source.text)
