"""The same seed gives the same bytes on one worker, on many, on a cluster, and after a pause."""

import json
import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest
from processes import is_gone, messages_in, posix_only, started, wait_for
from support import checked, command

from reldsl.engines.execution.runtime import Runtime
from reldsl.interpreter import Interpreter
from reldsl.output.json import as_json

STUDY = """include "rbts"
demand: profile hourly
assess composite: samples 60000
importance birnbaum on eens of lines
assess composite by enumeration: order 1
storage B at 3: power 5 MW, energy 10 MWh
assess generation by simulation: years 5000
"""
ENDLESS = 'include "rbts"\nassess composite: samples 1e10\n'


@pytest.fixture(scope="module")
def alone():
    return as_json(Interpreter().run(checked(STUDY)))


def test_workers_give_the_same_bytes(alone):
    assert as_json(Interpreter(Runtime(workers=2)).run(checked(STUDY))) == alone


def interrupting_after(reports):
    seen = []

    def progress(share, status):
        seen.append(share)
        if len(seen) == reports:
            signal.raise_signal(signal.SIGINT)

    return progress


def test_an_interrupted_run_is_partial_and_resumes_to_the_same_bytes(alone, tmp_path):
    stopped = Interpreter(Runtime(interrupting_after(3), checkpoint=tmp_path)).run(checked(STUDY))
    (result,) = stopped.results
    assert (stopped.exit_status, result.partial) == (130, True)
    assert result.notes[0].startswith("Partial") and 0 < result.details["samples"] < 60000
    shares = []
    resumed = Interpreter(Runtime(lambda share, status: shares.append(share), checkpoint=tmp_path)).run(checked(STUDY))
    assert as_json(resumed) == alone
    assert shares[0] == 3 / 7


def test_a_checkpoint_is_not_used_for_another_model_and_a_damaged_one_is_named(tmp_path):
    script = 'include "rbts"\n{}\nassess composite: samples 2000'

    def run(change, folder):
        return Interpreter(Runtime(checkpoint=folder)).run(checked(script.format(change)))

    run("", tmp_path)
    assert as_json(run("set line L9: mttr 11 h", tmp_path)) == as_json(run("set line L9: mttr 11 h", None))
    for saved in tmp_path.iterdir():
        saved.write_bytes(saved.read_bytes()[:100])
    assert "is damaged" in run("", tmp_path).failure.reason


@posix_only
def test_ctrl_c_prints_the_estimate_and_leaves_no_process(tmp_path):
    (tmp_path / "long.rel").write_text(ENDLESS)
    before = "from reldsl.engines.execution import checkpoint; checkpoint._EVERY_SECONDS = 0"
    options = "--format", "json", "--workers", 2, "--checkpoint", "saved"
    with started(tmp_path, "run", "long.rel", *options, before=before) as run:
        wait_for(lambda: list(tmp_path.glob("saved/*.npz")))
        children = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)
        output, errors = run.communicate(timeout=60)
        wait_for(lambda: all(map(is_gone, children)))
    (result,) = json.loads(output)["results"]
    assert (run.returncode, result["partial"]) == (130, True)
    assert messages_in(errors) == ["interrupted; the same command goes on from here"]
    assert result["indices"]["eens"]["value"] == pytest.approx(1051.3, rel=0.1)


def test_a_cluster_gives_the_same_bytes_although_a_worker_is_killed(alone, tmp_path):
    def dask(*arguments):
        line = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(
            [*line, "--scheduler-file", "at.json"], cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    from distributed import Client

    processes = [dask("scheduler", "--port", "0"), *(dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2))]
    try:
        with Client(scheduler_file=str(tmp_path / "at.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        runtime = Runtime(lambda share, status: processes[1].kill(), scheduler=address)
        assert as_json(Interpreter(runtime).run(checked(STUDY))) == alone
        assert (processes[1].wait(10), processes[2].poll()) == (-signal.SIGKILL, None)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    (tmp_path / "study.rel").write_text(ENDLESS)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = command("run", tmp_path / "study.rel", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert run.returncode == 2
    assert "cannot reach the Dask scheduler" in run.stderr and "Traceback" not in run.stderr
