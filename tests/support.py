"""Running scripts from tests."""

import subprocess
import sys
from pathlib import Path

from reldsl.checker.planner import plan_text
from reldsl.interpreter import Interpreter

ROOT = Path(__file__).parent.parent


def checked(script, folder=None):
    plan = plan_text(script, "test.rel", folder)
    assert not plan.errors, "\n".join(map(str, plan.errors))
    return plan


def system_of(script, folder=None):
    return checked(script, folder).system


def outcome_of(script, folder=None, runtime=None):
    outcome = Interpreter(runtime).run(checked(script, folder))
    assert outcome.failure is None, str(outcome.failure)
    return outcome


def last_result(script, folder=None):
    return outcome_of(script, folder).results[-1]


def values_of(script, folder=None):
    """The last result's indices as plain numbers."""
    return {name: figure.value for name, figure in last_result(script, folder).indices.items()}


def rows_of(result, table):
    return {row["name"]: row for row in result.tables[table].rows()}


def errors_of(script, folder=None):
    return plan_text(script, "test.rel", folder).errors


def command(*arguments, **options):
    """The command line, in a process of its own."""
    line = [sys.executable, "-m", "reldsl", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, encoding="utf-8", timeout=300, **options)
