"""Many short runs on two workers, some with signals at random moments: `python benchmarks/soak.py KIND COUNT [SEED]`.

    runs          undisturbed. Each must give the bytes of a run in one process
    kills         in turn: a worker is killed, and the bytes must be the same; the run is terminated; it is killed
    interrupts    Ctrl-C, which must give status 130, clean output, and the finished results

None may hang, or leave a process or a temporary file. A killed run's checkpoint must resume to the same bytes.
Run it on a busy machine for `runs` and `kills`, and on a quiet one for the times of `interrupts`.
"""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SHORT = 'include "rbts"\nassess generation\nassess composite: cov 0.7%\n'
ENDLESS = 'include "rts79"\nassess generation\ndispatch\nassess composite: samples 1e10\n'
_HANG_SECONDS = 120
# Python cannot heed a signal until it has started.
_START_SECONDS = 0.1


def start(folder, *options):
    line = [sys.executable, "-m", "reldsl", "run", "study.rel", "--format", "json", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(line, cwd=folder, env=os.environ | {"TMPDIR": str(folder)}, start_new_session=True, **pipes)


def living(run):
    """The processes of its group."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            found += [process] * (os.getpgid(process.pid) == run.pid and process.status() != psutil.STATUS_ZOMBIE)
    return found


def workers_of(run):
    with suppress(psutil.Error):
        return [child for child in psutil.Process(run.pid).children() if "--pipe" in child.cmdline()]
    return []


def finish(run, folder):
    """Its status, output and messages other than progress."""
    try:
        output, errors = run.communicate(timeout=_HANG_SECONDS)
        deadline = time.monotonic() + _HANG_SECONDS
        while living(run):
            assert time.monotonic() < deadline, f"orphans: {living(run)}"
            time.sleep(0.02)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    assert not list(folder.glob("reldsl-*")), "a temporary folder is left"
    return run.returncode, output, [line for line in errors.splitlines() if not line.startswith("[")]


def undisturbed(folder, expected, *options):
    found = finish(start(folder, "--workers", "2", *options), folder)
    assert found == (0, expected, []), found[::2]


def killed(folder, expected, number, chooser, busy_seconds):
    """Gives whether the signal came in time."""
    saved = "--checkpoint", f"saved-{number}"
    run = start(folder, "--workers", "2", *saved)
    while run.poll() is None and not workers_of(run):
        time.sleep(0.005)
    time.sleep(chooser.uniform(0, busy_seconds))
    victims = workers_of(run)
    with suppress(psutil.Error, IndexError):
        if number % 4 < 2:
            chooser.choice(victims).kill()
        else:
            run.send_signal((signal.SIGTERM, signal.SIGKILL)[number % 2])
    status, output, messages = finish(run, folder)
    if number % 4 < 2 or status == 0:
        assert (status, output, messages) == (0, expected, []), (status, messages)
        return bool(victims)
    if number % 2 == 0:
        assert status == 143 and json.loads(output)["results"] and len(messages) <= 1, (status, messages)
    assert finish(start(folder, "--workers", "1", *saved), folder) == (0, expected, [])
    return bool(victims)


def interrupted(folder, chooser):
    """Gives the seconds from Ctrl-C to the exit."""
    run = start(folder, "--workers", chooser.choice("12"), *chooser.choice([(), ("--report", "report.html")]))
    while psutil.Process(run.pid).cpu_times().user < _START_SECONDS:
        time.sleep(0.005)
    time.sleep(chooser.uniform(0, 3))
    os.killpg(run.pid, signal.SIGINT)
    sent = time.monotonic()
    status, output, messages = finish(run, folder)
    assert status == 130 and set(messages) <= {"interrupted", "wrote report.html"}, (status, messages)
    assert not output or not json.loads(output)["complete"]
    return time.monotonic() - sent


def main(kind, count, seed="1"):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    chooser, count = random.Random(int(seed)), int(count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.rel").write_text(ENDLESS if kind == "interrupts" else SHORT, encoding="utf-8")
        if kind == "interrupts":
            times = sorted(interrupted(folder, chooser) for _ in range(count))
            return print(f"{count} clean exits; median {times[count // 2]:.2f} s, longest {times[-1]:.2f} s")
        expected, started = finish(start(folder, "--workers", "1"), folder)[1], time.monotonic()
        undisturbed(folder, expected)
        seconds, done, tried = time.monotonic() - started, 0, 0
        while done < count:
            if kind == "runs":
                undisturbed(folder, expected)
            done += kind == "runs" or killed(folder, expected, tried, chooser, 0.7 * seconds)
            tried += 1
            print(f"{done} of {count} {kind}: no hang, no orphan, the same bytes", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
