"""The `reldsl` command. It loads next to nothing until it can heed Ctrl-C, and then only the subcommand's module."""

import gc
import io
import os
import sys
from importlib import import_module
from types import ModuleType


def _loaded(command: str) -> ModuleType:
    """Modules live as long as the process, so the collector need not look at them, now or at exit."""
    gc.disable()
    try:
        return import_module(f"reldsl.commands.{command}")
    finally:
        gc.freeze()
        # Loading SciPy and Numba makes many objects that stay, and looking through them often took a tenth of a run.
        gc.set_threshold(100_000)
        gc.enable()


def _prepare_streams() -> None:
    # Where a stream was closed, results fail to be written and messages go nowhere.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _command(argv: list[str], is_process: bool) -> int:
    from reldsl.base import interruption
    from reldsl.commands.arguments import parsed

    arguments = parsed(argv)
    arguments.is_process = is_process
    status: int = _loaded(arguments.command).main(arguments)
    interruption.check()
    sys.stdout.flush()
    return status


def _status_of(argv: list[str], is_process: bool) -> int:
    from reldsl.base import interruption

    with interruption.watching(interruption.ENDING, to_the_end=is_process):
        try:
            try:
                return interruption.interruptible(lambda: _command(argv, is_process))
            except Exception as error:
                from reldsl.output.failures import report_last_failure

                return report_last_failure(error)
        except KeyboardInterrupt:
            return interruption.exit_status()


def main(argv: list[str] | None = None) -> int:
    """Without `argv`, it is the whole process."""
    # The matrices are small: BLAS threads would cost start-up time and compete with the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _prepare_streams()
        status = _status_of(sys.argv[1:] if argv is None else argv, argv is None)
    except KeyboardInterrupt:
        return 130
    # A solver that was abandoned may still run, a write to a stalled reader may still wait, and taking a large model
    # apart would take long.
    if argv is None:
        from reldsl.base.interruption import leave

        leave(status)
    return status
