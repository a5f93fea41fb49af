"""Worker processes that die, cannot start or lose their parent."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading

import psutil
import pytest
from processes import Squares, is_gone, posix_only, started, wait_for, workers_of

from reldsl.base.refusal import Refusal
from reldsl.engines.execution import batches, workers
from reldsl.engines.execution.batches import run_batches
from reldsl.engines.execution.runtime import Runtime

pytestmark = posix_only


def sum_of_squares(job, runtime=None):
    (total,) = set(run_batches(job, runtime or Runtime(workers=2), 10).tally["squares"].tolist())
    return total


@pytest.mark.parametrize("mishap", ["dies", "dies sending"])
def test_a_lost_batch_is_run_again(mishap, tmp_path):
    assert sum_of_squares(Squares(mishap, tmp_path / "mark")) == 285
    assert (tmp_path / "mark").exists() and not workers_of(os.getpid())


def test_a_worker_may_die_while_it_starts():
    killed = []

    def kill():
        killed.append(wait_for(lambda: workers_of(os.getpid()))[0].kill())

    threading.Thread(target=kill).start()
    assert sum_of_squares(Squares()) == 285 and killed


def test_a_batch_that_always_kills_its_worker_is_refused(monkeypatch):
    monkeypatch.setattr(workers, "_MOST_LOSSES", 2)
    with pytest.raises(Refusal, match="died 2 times over one batch"):
        sum_of_squares(Squares("dies"))


def test_workers_serve_job_after_job_and_only_short_messages_come_back(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    sizes, waited = [], workers.wait

    def measuring(futures, seconds):
        found = waited(futures, seconds)
        sizes.extend(len(pickle.dumps(one.result())) for one in found.done)
        return found

    monkeypatch.setattr(workers, "wait", measuring)
    runtime = Runtime(workers=2)
    with runtime.keeping():
        with pytest.raises(ZeroDivisionError, match="in batch 2"):
            sum_of_squares(Squares("raises"), runtime)
        first = workers_of(os.getpid())
        assert sum_of_squares(Squares(), runtime) == 285
        assert len(first) == 2 and set(workers_of(os.getpid())) == set(first)
    # POSIX writes at least 512 bytes to a pipe at once.
    assert max(sizes) < 100 and all(map(is_gone, first)) and not list(tmp_path.iterdir())


def test_work_goes_on_here_if_workers_cannot_be_had(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    warnings = []
    assert sum_of_squares(Squares(), Runtime(workers=2, warn=warnings.append)) == 285
    assert "goes on in one process" in warnings[0]


def test_windows_gets_at_most_61_workers(monkeypatch):
    assert batches.worker_count(100) == 100
    monkeypatch.setattr(sys, "platform", "win32")
    assert (batches.worker_count(100), batches.worker_count(8)) == (61, 8)


def test_a_program_needs_no_main_guard(tmp_path):
    (tmp_path / "program.py").write_text(
        "import reldsl\n"
        "script = 'include \"rbts\"\\nassess composite: samples 9000'\n"
        "shared = reldsl.run_text(script, workers=2)\n"
        "print(shared.to_json() == reldsl.run_text(script).to_json(), shared.warnings)\n"
    )
    ran = subprocess.run([sys.executable, "program.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "True []\n", "")


def test_workers_leave_with_a_parent_that_is_killed(tmp_path):
    (tmp_path / "long.rel").write_text('include "rbts"\nassess composite: samples 1e10\n')
    with started(tmp_path, "run", "long.rel", "--workers", 2, env=os.environ | {"TMPDIR": str(tmp_path)}) as run:
        wait_for(lambda: len(workers_of(run.pid)) == 2)
        children = psutil.Process(run.pid).children()
        run.kill()
        wait_for(lambda: all(map(is_gone, children)))
    assert not list(tmp_path.glob("reldsl-*"))
