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


# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen([sys.executable, *sys.argv[1:]]).pid, 0)
print(f"\\n{time.perf_counter() - started} {usage.ru_maxrss / (2**20 if sys.platform == 'darwin' else 1024)}", end="")
sys.exit(bool(status))
"""


def process(*arguments):
    """Runs Python with these arguments. Gives seconds, the peak MB of its largest process, and its output."""
    # Users run with compiled bytecode, so start-up is measured with it.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    line = [sys.executable, "-c", _LAUNCHER, *map(str, arguments)]
    run = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True, env=environment)
    output, _, figures = run.stdout.rpartition("\n")
    return *map(float, figures.split()), output


def in_process(script, workers=1):
    """Checks a script, and then runs it here. Gives its results, each with its own `seconds`."""
    from reldsl.checker.planner import plan_text
    from reldsl.engines.execution.runtime import Runtime
    from reldsl.interpreter import Interpreter

    outcome = Interpreter(Runtime(workers=workers)).run(plan_text(script))
    if outcome.failure:
        raise RuntimeError(str(outcome.failure))
    return outcome.results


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
