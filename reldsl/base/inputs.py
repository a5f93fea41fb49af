"""Opens the files that a study names, and remembers them."""

import copy
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from reldsl.base import limits
from reldsl.base.bundled import SYSTEMS
from reldsl.base.decoding import NotText, decode_marking_guess
from reldsl.base.diagnostics import Diagnostics, Mistake, Source, Span, suggest


def beside(span: Span, written: str) -> Path:
    """A path is relative to the file that names it."""
    folder = span.source.path.parent if span.source.path else Path()
    return Path(os.path.normpath(folder / written.replace("\\", "/")))


def path_from(folder: Path, target: Path) -> str:
    """The reverse of `beside`: how a script in `folder` names this file."""
    target = target.parent.resolve() / target.name
    same_drive = target.anchor == folder.resolve().anchor
    return Path(os.path.relpath(target, folder.resolve()) if same_drive else target).as_posix()


def shown_name(path: Path) -> str:
    return f"<built in>/{path.name}" if path.parent == SYSTEMS else str(path)


class GuessedSource(Source):
    """Text that was not Unicode, and was taken to be in the Western code page of Windows."""


def warn_of_guess(source: Source, text: str, hint: str, diagnostics: Diagnostics) -> None:
    """`text` is the source's, less what does not matter. Only letters differ between the code pages."""
    if isinstance(source, GuessedSource) and (letter := re.search(r"[^\W\x00-\x7f]", text)):
        reason = f"this file is not Unicode, so it is read as Windows-1252, where this is `{letter[0]}`"
        diagnostics.warn(Span(source, *letter.span()), reason, hint)


def text_of(content: bytes, path: Path, span: Span, encoding: str | None = None) -> Source:
    try:
        text, guessed = decode_marking_guess(content, encoding)
    except NotText as error:
        raise Mistake(span, f"{path} {error}") from None
    return (GuessedSource if guessed else Source)(shown_name(path), text, path)


class Inputs:
    """`hashes` maps each file that was read to its SHA-256.

    `left_out` has the components that imports passed over as out of service. `opened` keeps the tables, so that
    each is read once.
    """

    def __init__(self) -> None:
        self.hashes: dict[Path, str] = {}
        self.left_out: set[str] = set()
        self.opened: dict[object, Any] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Inputs":
        twin = copy.copy(self)
        twin.hashes, twin.left_out, twin.opened = dict(self.hashes), set(self.left_out), {}
        return twin

    def read_bytes(self, path: Path, span: Span, most: int = limits.DATA_FILE_BYTES) -> bytes:
        """`span` is where the file is named."""
        try:
            if not path.is_file():
                if path.exists():
                    raise Mistake(span, f"{path} is {'a folder' if path.is_dir() else 'not an ordinary file'}")
                neighbours = [other.name for other in path.parent.glob("*")]
                raise Mistake(span, f"there is no file {path}", suggest(path.name, neighbours))
            if path.stat().st_size > most:
                raise Mistake(span, f"{path} is larger than the limit of {most // 2**20} MB")
            content = path.read_bytes()
        except (OSError, ValueError) as error:
            raise Mistake(span, f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
        self.hashes[path] = hashlib.sha256(content).hexdigest()
        return content

    def read_text(self, path: Path, span: Span, most: int = limits.DATA_FILE_BYTES) -> Source:
        return text_of(self.read_bytes(path, span, most), path, span)

    def read_script(self, path: Path, span: Span) -> Source:
        return self.read_text(path, span, limits.SCRIPT_BYTES)
