"""What the user is told when a command cannot go on."""

import os
import sys
import traceback
from pathlib import Path

from reldsl import __version__
from reldsl.base.diagnostics import Mistake, printable
from reldsl.base.refusal import Refusal
from reldsl.output.terminal import show_diagnostics


def report_failure(error: Exception) -> bool:
    """Prints a short message. Gives False if the failure is a bug, and not the input's or the machine's."""
    if isinstance(error, Mistake):
        show_diagnostics([error.diagnostic])
        return True
    foreseen = True
    if isinstance(error, Refusal):
        message = f"error: {error.reason}" + (f"\n  hint: {error.hint}" if error.hint else "")
    elif isinstance(error, MemoryError):
        message = "error: out of memory"
    elif isinstance(error, OSError) and error.strerror:
        message = f"error: {error.strerror}" + (f": {error.filename}" if error.filename else "")
    else:
        foreseen, message = False, _bug_message(error)
    print(printable(message), file=sys.stderr)
    return foreseen


def _bug_message(error: Exception) -> str:
    if os.environ.get("RELDSL_TRACEBACK"):
        return "".join(traceback.format_exception(error)).rstrip()
    frames = traceback.extract_tb(error.__traceback__)
    where = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return (
        f"internal error: {type(error).__name__}{where}: {str(error)[:300]}\n"
        f"  This is a bug in reldsl {__version__}, not a mistake of yours. Please report it with the script.\n"
        "  Set RELDSL_TRACEBACK=1 to see the details."
    )
