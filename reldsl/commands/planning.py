"""Checks the script of a command."""

import argparse
import gc

from reldsl.checker.plan import Plan
from reldsl.checker.planner import plan_file
from reldsl.syntax.parser import collector_paused


def planned(arguments: argparse.Namespace) -> Plan:
    """If the command `is_process`, the plan is never freed.

    Looking through a large model for garbage, and taking it apart at exit, would take a sixth of a short run.
    """
    with collector_paused():
        plan = plan_file(arguments.file, dict(arguments.set))
        if arguments.is_process:
            ring: list[object] = [plan]
            ring.append(ring)
            gc.freeze()
    return plan
