"""Real processes for the tests of how a run ends, and jobs that misbehave in them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest

from reldsl.engines.execution.batches import Job

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")


def wait_for(condition):
    for _ in range(12_000):
        if found := condition():
            return found
        time.sleep(0.01)
    pytest.fail("it never happened")


def workers_of(pid):
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.Error):
            found += [child] * ("--pipe" in child.cmdline())
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def messages_in(errors):
    """The lines of standard error, less those of progress, which depend on the clock."""
    return [line for line in errors.splitlines() if " left" not in line and "running for" not in line]


@contextmanager
def started(folder, *arguments, before="", **options):
    """The command line in a process group of its own, after running the Python in `before`."""
    code = f"import sys\n{before}\nfrom reldsl.cli import main\nsys.exit(main())"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"} | options
    line = [sys.executable, "-c", code, *map(str, arguments)]
    with subprocess.Popen(line, cwd=folder, start_new_session=True, **options) as run:
        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


class _DiesWhenSent:
    def __reduce__(self):
        os.kill(os.getpid(), signal.SIGKILL)


@dataclass
class Squares(Job):
    """Batch n is a megabyte of n squared. Batch 2 meets with the `mishap`: always, or until it leaves a file `mark`."""

    label = "Squares"

    mishap: str = ""
    mark: Path | None = None

    def identity(self):
        return self.mishap

    def batch(self, number):
        tally = {"squares": np.full(2**17, number**2)}
        if number != 2 or (self.mark and self.mark.exists()):
            return tally
        if self.mark:
            self.mark.touch()
        if self.mishap == "raises":
            raise ZeroDivisionError("in batch 2")
        if self.mishap == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        return tally | {"last": _DiesWhenSent()} if self.mishap == "dies sending" else tally
