"""The prompt on a terminal: history, colours, completion and statements of several lines."""

import os
from collections.abc import Iterator
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.styles import Style

from reldsl import __version__
from reldsl.base import interruption
from reldsl.base.diagnostics import printable
from reldsl.repl.completion import suggestions
from reldsl.repl.controller import Controller
from reldsl.repl.entries import Splitter, is_unfinished, open_blocks
from reldsl.repl.session import Session
from reldsl.syntax.highlighting import RelLexer

PROMPT = "rel> "
# The terminal's own palette reads well on both dark and light backgrounds.
_STYLE = {
    "prompt": "bold",
    "pygments.keyword": "ansimagenta",
    "pygments.keyword.type": "ansicyan",
    "pygments.keyword.pseudo": "ansigreen",
    "pygments.name.class": "bold",
    "pygments.name.label": "bold",
    "pygments.name.attribute": "ansicyan",
    "pygments.name.builtin": "ansiyellow",
    "pygments.literal.number": "ansigreen",
    "pygments.literal.string": "ansiyellow",
    "pygments.comment": "ansibrightblack",
}


class _ModelCompleter(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        for text, replaces, meaning in suggestions(self._session.planner, document.text_before_cursor):
            yield Completion(text, -replaces, printable(text), meaning)


def _history() -> History:
    try:
        home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
        path = Path(home) / "reldsl" / "history"
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.open("a+b").close()
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus("DEFAULT_BUFFER"))
    def _enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        text, blocks = buffer.text, open_blocks(buffer.document.text_before_cursor)
        above, newline, last = text.rpartition("\n")
        # An empty line ends a statement that a stray comma or bracket holds open. Only `}` ends a block.
        if is_unfinished(text) and (open_blocks(text) or last.strip()):
            buffer.insert_text("\n" + "  " * (blocks or 1))
            return
        if newline and last.strip() == "}":
            buffer.document = Document(f"{above}\n}}")
        buffer.validate_and_handle()

    @keys.add("escape", "enter")
    def _new_line(event: KeyPressEvent) -> None:
        event.current_buffer.insert_text("\n")

    return keys


def _take_all(controller: Controller, splitter: Splitter, text: str) -> None:
    """A paste may hold many entries. Ctrl-C drops those still to come."""
    for entry in list(splitter.entries(text.rstrip().split("\n"))):
        if not controller.take(entry) or controller.finished:
            break
    controller.announce_waiting()


def greeting() -> str:
    return f'reldsl {__version__}. Try `help`, or `include "rts79"`. Tab completes; Ctrl-D leaves.'


def converse(controller: Controller) -> None:
    prompt: PromptSession[str] = PromptSession(
        [("class:prompt", PROMPT)],
        history=_history(),
        lexer=PygmentsLexer(RelLexer),
        style=Style.from_dict(_STYLE),
        include_default_pygments_style=False,
        completer=_ModelCompleter(controller.session),
        complete_while_typing=False,
        auto_suggest=AutoSuggestFromHistory(),
        multiline=True,
        prompt_continuation=lambda width, number, wrapped: " " * width if wrapped else "...".ljust(width),
        key_bindings=_keys(),
    )
    splitter = Splitter()
    while not controller.finished:
        interruption.forget()
        interruption.check()
        try:
            _take_all(controller, splitter, prompt.prompt())
        except KeyboardInterrupt:
            continue
        except EOFError:
            controller.finished = True
    if controller.has_unsaved_work:
        print("The session was not saved as a script. What you typed is in the history: press Up next time.")
