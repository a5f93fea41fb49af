"""Timing and memory for the benchmarks. Each module here has a `run()` that yields `Row`s."""

import json
import os
import subprocess
import sys
import time
from typing import NamedTuple


class Row(NamedTuple):
    """`met` is None where there is no target."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_of(repeats, action):
    """The shortest time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - started)
    return min(times), result


def process(*arguments):
    """Runs Python with these arguments. Gives seconds, the peak MB of its largest process, and its output."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} ended with status {status}")
    return time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024), output


def study(folder, script, *flags):
    """Runs a script as a user would. Gives seconds, peak MB and its JSON results, each with its own `seconds`."""
    path = folder / "benchmark.rel"
    path.write_text(script, encoding="utf-8")
    seconds, megabytes, output = process("-m", "reldsl", "run", path, "--format", "json", "--timing", *flags)
    return seconds, megabytes, json.loads(output)["results"]


def agree(what, ours, theirs, tolerance):
    """A speed counts only if the answers agree."""
    if not abs(ours - theirs) <= tolerance:
        raise RuntimeError(f"{what}: ours is {ours}, theirs {theirs}, more than {tolerance} apart")
