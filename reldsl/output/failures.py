"""What the user is told when a command cannot go on."""

import os
import sys
import traceback

from reldsl.base.diagnostics import Diagnostic, Mistake
from reldsl.base.refusal import Refusal
from reldsl.interpreter import BUG_HINT, BUG_STATUS, bug_reason
from reldsl.output.terminal import show_diagnostics, silence, tell

BROKEN_PIPE_STATUS = 141


def _show_traceback(bug: Exception | None) -> None:
    if bug and os.environ.get("RELDSL_TRACEBACK"):
        tell("".join(traceback.format_exception(bug)).rstrip())


def report_end(failure: Diagnostic | None, bug: Exception | None) -> None:
    """Why a run stopped early, if it did."""
    _show_traceback(bug)
    show_diagnostics([failure] if failure else [])


def report_failure(error: Exception) -> int:
    """Prints a short message, and gives the exit status."""
    if isinstance(error, Mistake):
        show_diagnostics([error.diagnostic])
    elif isinstance(error, Refusal):
        tell(f"error: {error.reason}" + (f"\n  hint: {error.hint}" if error.hint else ""))
    elif isinstance(error, MemoryError):
        tell("error: out of memory")
    elif isinstance(error, OSError) and error.strerror:
        tell(f"error: {error.strerror}" + (f": {error.filename}" if error.filename else ""))
    else:
        _show_traceback(error)
        tell(f"{bug_reason(error)}\n  {BUG_HINT}")
        return BUG_STATUS
    return 2


def report_last_failure(error: Exception) -> int:
    """The same for one that ends the command. A reader that has left, as `head` does, needs no message."""
    try:
        sys.stdout.flush()
    except OSError:
        silence(sys.stdout)
    return BROKEN_PIPE_STATUS if isinstance(error, BrokenPipeError) else report_failure(error)
