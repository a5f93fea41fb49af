"""Tells the user why a first run is slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def told_to(listener: Callable[[str], None]) -> Iterator[None]:
    before = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(before)


def compiling(is_kept: bool) -> None:
    """It is said once in a run."""
    if listener := _listener.get():
        _listener.set(None)
        when = "once" if is_kept else "in every run while there is no cache folder that only you can write to"
        listener(f"compiling the engine for this machine, which takes up to half a minute and happens {when}")
