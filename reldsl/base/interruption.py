"""Ctrl-C and requests to terminate. Each becomes one `KeyboardInterrupt`, raised where it can do no harm.

A library may swallow that exception or turn it into another, so the signal is remembered, and `check` raises it again.
Only the main thread gets signals. In any other, all of this does nothing.
"""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, NoReturn, TypeVar

T = TypeVar("T")
ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# A signal often comes twice at once. Only a later one means "now, whatever is lost".
_ECHO_SECONDS = 2.0
# After Ctrl-C, work that can be left out is begun only for this long.
_SPARE_SECONDS = 0.7


class _Watch:
    """`owed` is set while a signal waits to be raised."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self.since = 0.0
        self.held = self.owed = False

    def note(self, number: int) -> None:
        if self.signal is None:
            self.signal, self.since, self.owed = number, time.monotonic(), True

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.note(number)
        if time.monotonic() - self.since > _ECHO_SECONDS:
            self.check()
        if self.owed and not self.held:
            if _is_importing(frame):
                self.send_later()
            else:
                self.check()

    def check(self) -> None:
        if self.signal is not None:
            self.owed = False
            raise KeyboardInterrupt from None

    def send_later(self) -> None:
        def send() -> None:
            if self is _watch and self.owed and self.signal and not self.held:
                signal.raise_signal(self.signal)

        threading.Timer(0.02, send).start()


def _is_importing(frame: FrameType | None) -> bool:
    """A compiled module that is interrupted as it loads may print a traceback, and may never load again."""
    while frame and frame.f_code is not interruptible.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False


_watch: _Watch | None = None


def _own_watch() -> _Watch:
    return _watch if _watch and threading.current_thread() is threading.main_thread() else _Watch()


@contextmanager
def watching(signals: Iterable[int] = (signal.SIGINT,), to_the_end: bool = False) -> Iterator[None]:
    """Takes over those of these signals that nobody handles or ignores. Within another watch, it does nothing.

    With `to_the_end` the process is about to exit afterwards, so they are then ignored.
    """
    global _watch
    if _watch or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.getsignal(number) for number in signals}
    ours = [number for number in before if before[number] in (signal.default_int_handler, signal.SIG_DFL)]
    watch, usual_hook = _Watch(), sys.unraisablehook

    def on_unraisable(lost: Any) -> None:
        # Python prints and drops what is raised in a finalizer.
        if lost.exc_type is KeyboardInterrupt and watch.signal:
            watch.send_later()
            watch.owed = True
        else:
            usual_hook(lost)

    try:
        _watch, sys.unraisablehook = watch, on_unraisable
        for number in ours:
            signal.signal(number, watch.handle)
        yield
    finally:
        watch.held = True
        _watch, sys.unraisablehook = None, usual_hook
        for number in ours:
            signal.signal(number, signal.SIG_IGN if to_the_end else before[number])


@contextmanager
def held() -> Iterator[None]:
    """A signal waits until the end of this, or until something `interruptible` inside it."""
    watch = _own_watch()
    before, watch.held = watch.held, True
    try:
        yield
    finally:
        watch.held = before
    if watch.owed and not before:
        watch.check()


def interruptible(work: Callable[[], T]) -> T:
    """A signal ends `work` with `KeyboardInterrupt`, even one that came before it."""
    watch = _own_watch()
    before = watch.held
    try:
        watch.held = False
        watch.check()
        return work()
    except Exception:
        watch.check()
        raise
    finally:
        watch.held = before


def check() -> None:
    _own_watch().check()


def forget() -> None:
    """Ctrl-C has been dealt with, and work goes on. A request to terminate stands."""
    watch = _own_watch()
    if watch.signal == signal.SIGINT:
        watch.signal, watch.owed = None, False


def note(number: int) -> None:
    """For a thread that has learnt of a signal some time ago, before the main thread could."""
    if _watch and _watch.signal is None:
        _watch.note(number)
        _watch.since -= _SPARE_SECONDS


def received() -> int | None:
    return _watch.signal if _watch else None


def exit_status() -> int:
    """As a shell reports a process that the signal has ended."""
    return 128 + (received() or signal.SIGINT)


def is_overdue() -> bool:
    """Whether someone who pressed Ctrl-C has waited long enough."""
    return _watch is not None and _watch.signal == signal.SIGINT and time.monotonic() - _watch.since > _SPARE_SECONDS


def leave(status: int) -> NoReturn:
    """Without waiting for other threads, and without tearing down what they use."""
    with suppress(Exception):
        atexit._run_exitfuncs()
    os._exit(status)
