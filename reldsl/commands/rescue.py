"""Ends the process on time when the main thread cannot heed a signal, being inside a long compiled call."""

import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reldsl.base import interruption
from reldsl.output.failures import report_failure

# After Ctrl-C, in seconds of processor time, so that a busy machine does not cut short a run that is ending by itself.
_GRACE_SECONDS = 1.0
# On the clock: after any other signal, and for a call that waits and does not compute.
_LONGEST_GRACE_SECONDS = 5.0


@contextmanager
def rescued_by(rescue: Callable[[], object]) -> Iterator[None]:
    """If this block outlasts a signal for long, another thread calls `rescue` and ends the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    ended, deciding = threading.Event(), threading.Lock()

    def watch() -> None:
        with reader:
            while (byte := reader.recv(1)) and byte[0] not in interruption.ENDING:
                pass
            work, clock = time.process_time(), time.monotonic()
            while byte and not ended.wait(0.05):
                is_late = byte[0] == signal.SIGINT and time.process_time() - work > _GRACE_SECONDS
                if is_late or time.monotonic() - clock > _LONGEST_GRACE_SECONDS:
                    deciding.acquire()
                    if ended.is_set():
                        return
                    interruption.note(byte[0])
                    try:
                        rescue()
                    except Exception as error:
                        report_failure(error)
                    finally:
                        interruption.leave(interruption.exit_status())

    before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with deciding:
            ended.set()
        signal.set_wakeup_fd(before)
        writer.close()
