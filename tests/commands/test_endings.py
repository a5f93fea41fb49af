"""Whatever ends a run, it ends cleanly, and finished results reach every target that can take them."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from cli_support import TWO_UNITS, cli, written
from processes import is_gone, messages_in, posix_only, started, wait_for, workers_of

import reldsl
from reldsl import interpreter
from reldsl.analyses.importance import Importance
from reldsl.output import sheets
from reldsl.output.report import gallery, page

FIRST = TWO_UNITS + "assess generation as base\n"
TWO_STEPS = FIRST + "importance raw on lole\n"
ENDLESS = 'include "rbts"\nassess generation\nassess composite: samples 1e10\n'
NO_PLOTS = "from reldsl.output.report import page\npage.plots_of = lambda *arguments: []\n"


def instead_of_importance(body):
    """Code for `started`. The file `there` shows that the second analysis has begun."""
    lines = "".join(f"    {line}\n" for line in ["open('there', 'w').close()", *body.split("\n")])
    return f"import time\nfrom reldsl.analyses.importance import Importance\ndef run(*_):\n{lines}Importance.run = run"


def first_lolp(text):
    document = json.loads(text)
    return document["complete"], pytest.approx(document["results"][0]["indices"]["lolp"]["value"])


def raising(error):
    def fail(*arguments):
        raise error

    return fail


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (page, gallery):
        monkeypatch.setattr(module, "plots_of", lambda *arguments: [])
    return written(tmp_path / "study.rel", TWO_STEPS)


def test_a_late_bug_keeps_earlier_results_and_marks_every_target(study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Importance, "run", raising(ZeroDivisionError("oops")))
        status, out, err = cli("run", study, "--report", "r.html", "--plots", "plots")
        assert status == 70 and "study.rel:6:1: error: internal error: ZeroDivisionError" in err
        for text in (out, Path("r.html").read_text("utf-8"), Path("plots/reldsl-incomplete.txt").read_text("utf-8")):
            assert "This study is incomplete" in text
        assert "2452.8" in out and ",incomplete," in cli("run", study, "--format", "csv").out
        assert first_lolp(cli("run", study, "--format", "json").out) == (False, 0.28)
        with pytest.raises(reldsl.ScriptError) as raised:
            reldsl.run(study)
    assert raised.value.finished["base"]["lolp"] == pytest.approx(0.28)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    assert cli("run", study, "--plots", "plots").status == 0 and not list(Path("plots").iterdir())


def test_a_bug_in_merging_a_sweep_keeps_its_runs(study, monkeypatch):
    written(study, TWO_UNITS + "sweep peak of demand over [10 MW, 15 MW] {\n  assess generation\n}\n")
    monkeypatch.setattr(interpreter, "merged", raising(KeyError("oops")))
    status, out, _ = cli("run", study, "--format", "json")
    assert (status, first_lolp(out), len(json.loads(out)["results"])) == (70, (False, 0.02), 2)


def test_a_sweep_that_is_cut_short_says_so(study, monkeypatch):
    written(
        study, TWO_UNITS + "sweep peak of demand over [10 MW, 15 MW] {\nassess generation\nimportance raw on lole\n}"
    )
    monkeypatch.setattr(Importance, "run", raising(KeyboardInterrupt()))
    (result,) = json.loads(cli("run", study, "--format", "json").out)["results"]
    assert result["partial"] and "after 1 of its 2 runs" in result["notes"][0]


@pytest.mark.parametrize(("error", "wanted"), [(OSError(28, "No space left on device"), 2), (KeyError("oops"), 70)])
def test_a_workbook_that_fails_is_printed_and_the_report_is_written(study, monkeypatch, error, wanted):
    monkeypatch.setattr(sheets, "as_xlsx", raising(error))
    status, out, _ = cli("run", study, "--output", "r.xlsx", "--report", "r.html")
    assert status == wanted and "2452.8" in out and Path("r.html").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that not even root can write to")
@pytest.mark.parametrize("target", [("--checkpoint", "/proc"), ("--output", "/proc/r.json"), ("--plots", "/proc")])
def test_an_unwritable_target_is_found_before_any_work(study, monkeypatch, target):
    monkeypatch.setattr(interpreter.Interpreter, "run", raising(AssertionError("it ran")))
    status, out, err = cli("run", study, *target)
    assert (status, out) == (2, "") and "cannot write" in err


@posix_only
@pytest.mark.parametrize(("stream", "wanted"), [("pipe", 141), ("full", 2), ("closed", 2), ("errors", 0)])
def test_a_stream_that_fails_costs_no_file(study, stream, wanted):
    breaking = {
        "pipe": "r, w = os.pipe(); os.close(r); os.dup2(w, 1)",
        "full": "os.dup2(os.open(os.devnull, os.O_RDONLY), 1)",
        "closed": "os.close(1); sys.stdout = None",
        "errors": "r, w = os.pipe(); os.close(r); os.dup2(w, 2)",
    }
    with started(
        study.parent, "run", study, "--report", "r.html", before=f"{NO_PLOTS}import os; {breaking[stream]}"
    ) as run:
        _, errors = run.communicate(timeout=120)
    assert run.returncode == wanted and "raw on lole" in Path("r.html").read_text("utf-8")
    assert ("standard output" in errors) == (wanted == 2) and "Exception" not in errors


@posix_only
def test_a_reader_that_stalls_holds_up_neither_files_nor_ctrl_c(study):
    written(study, "unit G: capacity 1 MW, for 0.5, count 1000\ndemand: peak 9 MW\nassess generation\n")
    with started(study.parent, "run", study, "--format", "json", "--report", "r.html", before=NO_PLOTS) as run:
        wait_for(Path("r.html").exists)
        run.send_signal(signal.SIGINT)
        assert run.wait(120) == 130


@posix_only
@pytest.mark.parametrize(
    ("number", "body"),
    [
        (signal.SIGTERM, "time.sleep(1000)"),
        (signal.SIGINT, "while True:\n    try: sum(range(10**9 // 1000))\n    except KeyboardInterrupt: pass"),
        (signal.SIGINT, "import hashlib; hashlib.pbkdf2_hmac('sha512', b'a', b'b', 2 * 10**9)"),
    ],
    ids=["terminated", "swallowed", "in a long compiled call"],
)
def test_a_signal_gives_the_finished_results(study, number, body):
    before = NO_PLOTS + instead_of_importance(body)
    with started(study.parent, "run", study, "--format", "json", "--report", "r.html", before=before) as run:
        wait_for(Path("there").exists)
        run.send_signal(number)
        output, errors = run.communicate(timeout=120)
    assert (run.returncode, messages_in(errors)) == (128 + number, ["wrote r.html", "interrupted"])
    assert first_lolp(output) == (False, 0.28) and "incomplete" in Path("r.html").read_text("utf-8")


def turned_into_another_error(*arguments):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise TypeError("as np.unique does") from None


def dropped_by_a_finalizer(*arguments):
    class Finalized:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    Finalized()
    wait_for(lambda: False)


@pytest.mark.parametrize("mishap", [turned_into_another_error, dropped_by_a_finalizer])
def test_ctrl_c_stays_ctrl_c(study, monkeypatch, mishap):
    monkeypatch.setattr(Importance, "run", mishap)
    status, out, err = cli("run", study, "--format", "json")
    assert (status, first_lolp(out), err) == (130, (False, 0.28), "interrupted\n")
    with pytest.raises(KeyboardInterrupt) as raised:
        reldsl.run(study)
    assert len(raised.value.finished) == 1 and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_waits_for_a_module_to_load(study, monkeypatch):
    written(study.parent / "loading.py", "import signal\nsignal.raise_signal(signal.SIGINT)\nis_whole = True\n")
    monkeypatch.syspath_prepend(study.parent)
    monkeypatch.setattr(Importance, "run", lambda *arguments: wait_for(lambda: not __import__("loading")))
    assert cli("run", study).status == 130 and sys.modules.pop("loading").is_whole


def test_ctrl_c_while_results_are_written_loses_none(study, monkeypatch):
    as_csv = sheets.as_csv
    monkeypatch.setattr(sheets, "as_csv", lambda outcome: signal.raise_signal(signal.SIGINT) or as_csv(outcome))
    assert cli("run", study, "--output", "r.csv", "--report", "r.html").status == 130
    assert "raw_lole" in Path("r.csv").read_text("utf-8") and Path("r.html").exists()


@posix_only
def test_ctrl_c_while_workers_start(study):
    with started(study.parent, "run", written(study, ENDLESS), "--format", "json", "--workers", 2) as run:
        # With numpy loaded, a worker's Python would turn the signal into a traceback.
        wait_for(lambda: any(one.memory_info().rss > 15e6 for one in workers_of(run.pid)))
        children = psutil.Process(run.pid).children()
        os.killpg(run.pid, signal.SIGINT)
        output, errors = run.communicate(timeout=120)
        wait_for(lambda: all(map(is_gone, children)))
    assert (run.returncode, messages_in(errors), json.loads(output)["complete"]) == (130, ["interrupted"], False)


# A market split problem, which takes branch and bound hours.
HARD = """import numpy as np
from reldsl.engines.network import solver
solver.INTEGER_ATTEMPTS = (("scip", ""),)
rows = np.random.default_rng(1).integers(100, size=(6, 50)).astype(float)
half = rows.sum(axis=1) // 2
solver.solve(solver.Program(np.zeros(50), np.zeros(50), np.ones(50), rows, half, half), np.ones(50, dtype=bool))"""


@posix_only
def test_ctrl_c_during_an_integer_solve(study):
    before = "import ortools.linear_solver.python.model_builder_helper, scipy.sparse\n" + instead_of_importance(HARD)
    with started(study.parent, "run", study, "--format", "json", before=before) as run:
        wait_for(Path("there").exists)
        process = psutil.Process(run.pid)
        begun = process.cpu_times().user
        wait_for(lambda: process.cpu_times().user > begun + 0.5)
        run.send_signal(signal.SIGINT)
        output, errors = run.communicate(timeout=100)
    assert (run.returncode, messages_in(errors), first_lolp(output)) == (130, ["interrupted"], (False, 0.28))


@posix_only
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP] if os.name == "posix" else [], ids=repr)
def test_a_lost_scheduler_is_one_message(study, number):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    code = (
        "import os, time\nfrom distributed import LocalCluster\n"
        "one = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, host='127.0.0.1', protocol='tcp',"
        " dashboard_address=None, scheduler_kwargs={'dashboard_address': '127.0.0.1:0'}, local_directory='.')\n"
        "open('new', 'w').write(one.scheduler_address); os.rename('new', 'address')\n"
        "while one.scheduler.n_tasks < 6: time.sleep(0.01)\n"
        f"os.kill(os.getpid(), {int(number)})"
    )
    with started(study.parent, before=code, **quiet):
        address = wait_for(lambda: Path("address").exists() and Path("address").read_text())
        before = "from reldsl.engines.execution import cluster; cluster._ANSWER_SECONDS = 2"
        options = "--format", "json", "--scheduler", address
        with started(study.parent, "run", written(study, ENDLESS), *options, before=before) as run:
            output, errors = run.communicate(timeout=200)
    first, *rest = messages_in(errors)
    assert first.endswith(f"error: the Dask scheduler at {address} was lost") and len(rest) == 3
    assert (run.returncode, len(json.loads(output)["results"])) == (2, 1)
