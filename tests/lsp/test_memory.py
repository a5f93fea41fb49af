"""A check from memory must say what a fresh one says, and the other commands must not pay for the server."""

import subprocess
import sys

import pytest
from support import ROOT

from reldsl.base.diagnostics import Source
from reldsl.checker.planner import Planner
from reldsl.engines.execution.identity import fingerprint
from reldsl.syntax.memory import Memory, Remembering

SCRIPTS = sorted((ROOT / "tests" / "cases" / "files").glob("*.rel"))


def outcome(source, inputs=None):
    plan = Planner(inputs=inputs).feed(source)
    return [str(one) for one in plan.diagnostics], plan.notes, plan.inputs, fingerprint(plan.system)


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_check_from_memory_is_a_fresh_check(path):
    memory = Memory()
    for above in ("", "# one\n", "\n\n  # two\n"):
        source = Source(str(path), above + path.read_text(encoding="utf-8"), path)
        assert outcome(source, Remembering(memory)) == outcome(source)


def test_what_is_wrong_with_a_table_outlives_an_edit_of_its_statement(tmp_path):
    (tmp_path / "p.csv").write_bytes("é,b\n0.5,1\n1,0.5\n".encode("cp1252"))
    memory = Memory()
    for column in ("é", "b"):
        source = Source("s.rel", f'profile p: file "p.csv", column "{column}"', tmp_path / "s.rel")
        (warning,) = outcome(source, Remembering(memory))[0]
        assert "p.csv:1:1: warning" in warning


def test_check_does_not_load_the_server(tmp_path):
    (script := tmp_path / "s.rel").write_text('include "rbts"')
    line = [sys.executable, "-X", "importtime", "-m", "reldsl", "check", script]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    assert "reldsl.checker.planner" in loaded and "pygls" not in loaded and "lsprotocol" not in loaded
