"""Files are written whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reldsl.base.refusal import Refusal


def _check_path(path: Path, inputs: Iterable[Path]) -> None:
    try:
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise Refusal(f"{path} is an input of this study, and is not written over")
        if path.exists() and not path.is_file():
            raise Refusal(f"{path} is {'a folder' if path.is_dir() else 'not an ordinary file'}")
        if not path.parent.is_dir():
            raise Refusal(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise Refusal(f"cannot write {path}: permission denied")
    except OSError as error:
        raise Refusal(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _beside(path: Path, content: bytes) -> Iterator[Path]:
    """A file with this content, ready to take the place of `path`."""
    unfinished = path.resolve().with_name(f".reldsl-{secrets.token_hex(8)}.part")
    try:
        unfinished.write_bytes(content)
        yield unfinished
    except OSError as error:
        raise Refusal(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """For before a long run, so that no result is lost to a slip in a path or to a full disk."""
    _check_path(path, inputs)
    with _beside(path, b"\n"):
        pass


def write_whole(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    _check_path(path, inputs)
    with _beside(path, content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content) as new:
        if path.exists():
            shutil.copymode(path, new)
        new.replace(path.resolve())
