"""An editor for the tests and the benchmark: pygls's client, talking to a real `reldsl lsp` process."""

import asyncio
import sys

from lsprotocol import types
from pygls.lsp.client import LanguageClient

PATIENCE = 60


class Editor:
    """`python` is how the server is started. Scripts are named by their paths."""

    def __init__(self, *python):
        self._runner, self._versions, self.shown = asyncio.Runner(), {}, {}
        self.client = LanguageClient("test", "1")
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
            lambda found: self.shown.update({found.uri: found})
        )
        self._run(self.client.start_io(sys.executable, *(python or ("-m", "reldsl", "lsp"))))
        self.pid = self.client._server.pid
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities()))
        self.client.initialized(types.InitializedParams())

    def _run(self, work):
        return self._runner.run(asyncio.wait_for(work, PATIENCE))

    def ask(self, method, params):
        async def request():
            return await self.client.protocol.send_request_async(method, params)

        return self._run(request())

    def quit(self):
        """Gives the server's exit status and what it wrote to standard error."""
        self.ask("shutdown", None)
        self.client.exit(None)
        said = self._run(self.client._server.stderr.read())
        self._run(self.client.stop())
        self._runner.close()
        return self.client._server.returncode, said.decode()

    def until(self, path, holds):
        """The diagnostics of this file, once they are published and this holds of them."""

        async def wait():
            while not ((found := self.shown.get(path.as_uri())) and holds(found)):
                await asyncio.sleep(0.001)
            return list(found.diagnostics)

        return self._run(wait())

    def send(self, path, text):
        uri = path.as_uri()
        version = self._versions[path] = self._versions.get(path, 0) + 1
        if version == 1:
            item = types.TextDocumentItem(uri, "reldsl", version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        else:
            document, change = (
                types.VersionedTextDocumentIdentifier(version, uri),
                types.TextDocumentContentChangeWholeDocument(text),
            )
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))

    def type(self, path, text):
        """Gives the diagnostics of this text."""
        self.send(path, text)
        return self.until(path, lambda found: found.version == self._versions[path])

    def close(self, *paths):
        for path in paths or list(self._versions):
            del self._versions[path]
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.document(path)))

    def document(self, path):
        return types.TextDocumentIdentifier(path.as_uri())

    def at(self, method, path, marked):
        """Types this text, and asks with the cursor at its `|`."""
        self.send(path, marked.replace("|", ""))
        lines = marked.partition("|")[0].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        params = getattr(types, f"{method.capitalize()}Params")(self.document(path), position)
        return self.ask(f"textDocument/{method}", params)
