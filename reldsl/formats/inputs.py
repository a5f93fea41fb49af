"""Opens the files that a study names, and remembers them."""

import hashlib
import os
from pathlib import Path

from reldsl import limits
from reldsl.bundled import SYSTEMS
from reldsl.formats.decoding import decode
from reldsl.language.diagnostics import Mistake, Source, Span, suggest


def beside(span: Span, written: str) -> Path:
    """A path is relative to the file that names it."""
    folder = span.source.path.parent if span.source.path else Path()
    return Path(os.path.normpath(folder / written.replace("\\", "/")))


def shown_name(path: Path) -> str:
    return f"<built in>/{path.name}" if path.parent == SYSTEMS else str(path)


class Inputs:
    """`hashes` maps each file that was read to its SHA-256."""

    def __init__(self) -> None:
        self.hashes: dict[Path, str] = {}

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
        return Source(shown_name(path), decode(self.read_bytes(path, span, most)), path)

    def read_script(self, path: Path, span: Span) -> Source:
        return self.read_text(path, span, limits.SCRIPT_BYTES)
