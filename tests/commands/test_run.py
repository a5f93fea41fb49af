import csv
import io
import json
import subprocess
import sys

import openpyxl
import pytest
from cli_support import TWO_UNITS, cli, written
from support import command

from reldsl.analyses.assessment import Assess
from reldsl.base.refusal import Refusal
from reldsl.commands import delivery

SAMPLED = 'include "rbts"\nassess composite by sampling: samples 12000, seed 5\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return written(tmp_path / "study.rel", TWO_UNITS + "assess generation as base\n")


def lolp_in(text):
    return json.loads(text)["results"][0]["indices"]["lolp"]["value"]


def fail_with(monkeypatch, error):
    def failing(*arguments):
        raise error

    monkeypatch.setattr(Assess, "run", failing)


def test_text_goes_to_standard_output(study):
    status, out, err = cli("run", study)
    assert (status, err) == (0, "")
    assert ["lole", "2452.8", "h/yr"] in [line.split()[:3] for line in out.splitlines()]


def test_the_ending_of_the_output_chooses_the_format(study, tmp_path):
    for name in ("r.json", "r.csv", "r.xlsx", "r.txt"):
        assert cli("run", study, "--output", name) == (0, "", f"wrote {name}\n")
    assert lolp_in((tmp_path / "r.json").read_text()) == pytest.approx(0.28)
    assert any("lolp" in row for row in csv.reader(io.StringIO((tmp_path / "r.csv").read_text(encoding="utf-8"))))
    assert any("lolp" in row for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet.values)
    assert (tmp_path / "r.txt").read_text(encoding="utf-8") == cli("run", study).out


def test_set_overrides_a_let(study):
    assert lolp_in(cli("run", study, "--format", "json", "--set", "peak=10MW").out) == pytest.approx(0.1 * 0.2)
    status, _, err = cli("run", study, "--set", "peek=10MW")
    assert status == 2 and "did you mean peak?" in err
    assert "NAME=VALUE" in cli("run", study, "--set", "peak").err


def test_all_shows_every_row(tmp_path):
    study = written(
        tmp_path / "s.rel", "unit G: capacity 1 MW, for 0.5, count 30\ndemand: peak 9 MW\nassess generation"
    )
    assert "copt: 6 of 31" in cli("run", study).out
    assert cli("run", study, "--all").out.partition("copt")[2].partition("note:")[0].strip().count("\n") == 32


def test_a_failed_expectation_is_told_even_when_results_go_to_a_file(study):
    written(study, study.read_text() + "expect lolp < 0.1\n")
    status, _, err = cli("run", study, "--output", "r.json")
    assert status == 1 and "FAIL  expect lolp < 0.1" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--format", "xlsx"], "a workbook cannot be printed"),
        (["--output", "study.rel"], "named like a script"),
        (["--report", "units.csv"], "is an input of this study"),
        (["--output", "nowhere/r.json"], "there is no folder nowhere"),
        (["--report", "."], "is a folder"),
        (["--output", "r.html"], "use --report r.html"),
        (["--output", "r.txt", "--report", "./r.txt"], "a path of their own"),
        (["--plots", "units.csv"], "takes a folder"),
        (["--plot-format", "svg"], "add --plots"),
        (["--workers", "0"], "whole number from 1"),
    ],
)
def test_a_bad_target_is_refused_before_the_run(study, tmp_path, monkeypatch, options, message):
    table = written(tmp_path / "units.csv", "name,capacity [MW]\nC,1\n")
    written(study, 'import units from "units.csv"\n' + study.read_text())
    fail_with(monkeypatch, AssertionError("it ran"))
    status, out, err = cli("run", study, *options)
    assert (status, out) == (2, "") and message in err
    assert table.read_text() == "name,capacity [MW]\nC,1\n"


def test_results_are_printed_if_their_file_cannot_be_written(study, monkeypatch):
    def full(*arguments):
        raise Refusal("cannot write r.json: No space left on device")

    monkeypatch.setattr(delivery, "write_whole", full)
    status, out, err = cli("run", study, "--output", "r.json")
    assert status == 2 and "No space left" in err
    assert lolp_in(out) == pytest.approx(0.28)


def test_a_run_interrupted_with_nothing_to_show_keeps_the_earlier_file(study, tmp_path, monkeypatch):
    earlier = written(tmp_path / "r.json", "earlier")
    fail_with(monkeypatch, KeyboardInterrupt())
    assert cli("run", study, "--output", earlier) == (130, "", "interrupted\n")
    assert earlier.read_text() == "earlier"


def test_a_bug_is_called_one(study, monkeypatch):
    fail_with(monkeypatch, ZeroDivisionError("oops"))
    monkeypatch.delenv("RELDSL_TRACEBACK", raising=False)
    status, _, err = cli("run", study)
    assert status == 70 and "This is a bug in reldsl" in err and "ZeroDivisionError" in err and "Traceback" not in err
    monkeypatch.setenv("RELDSL_TRACEBACK", "1")
    assert "Traceback" in cli("run", study).err


def test_a_script_without_a_command_gets_a_hint():
    status, _, err = cli("study.rel")
    assert status == 2 and "reldsl run study.rel" in err


def test_workers_and_checkpoints_change_no_byte(tmp_path):
    study, saved = written(tmp_path / "s.rel", SAMPLED), tmp_path / "saved"
    alone = cli("run", study, "--format", "json", "--workers", 1)
    assert alone.status == 0
    assert command("run", study, "--format", "json", "--workers", 2).stdout == alone.out
    assert cli("run", study, "--format", "json", "--workers", 1, "--checkpoint", saved).out == alone.out
    (kept,) = saved.iterdir()
    assert cli("run", study, "--format", "json", "--workers", 1, "--checkpoint", saved).out == alone.out
    kept.write_text("cut short")
    status, _, err = cli("run", study, "--checkpoint", saved)
    assert status == 2 and "is damaged" in err


def test_a_cluster_gives_the_same_bytes(tmp_path):
    from distributed import LocalCluster

    study = written(tmp_path / "s.rel", SAMPLED)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        there = command("run", study, "--format", "json", "--scheduler", cluster.scheduler_address)
    assert there.returncode == 0, there.stderr
    assert there.stdout == cli("run", study, "--format", "json", "--workers", 1).out


def test_check_loads_nothing_heavy(study):
    code = "import sys, reldsl.cli; reldsl.cli.main(sys.argv[1:]); print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", code, "check", study], capture_output=True, text=True, check=True)
    assert "ok (buses 0, components 2, analyses 1)" in ran.stdout
    assert not {"scipy", "ortools", "matplotlib", "pandas", "rich", "prompt_toolkit"} & set(ran.stdout.split())
