"""`reldsl check`."""

import argparse

from reldsl.base.diagnostics import printable
from reldsl.checker.plan import Step
from reldsl.checker.planner import plan_file
from reldsl.output.terminal import show_diagnostics


def main(arguments: argparse.Namespace) -> int:
    plan = plan_file(arguments.file, dict(arguments.set))
    show_diagnostics(plan.diagnostics)
    if plan.errors:
        return 2
    buses = len(plan.system.buses)
    analyses = sum(isinstance(step, Step) for step in plan.steps)
    counts = f"buses {buses:,}, components {len(plan.system.components) - buses:,}, analyses {analyses:,}"
    for line in [*(f"note: {note}" for note in plan.notes), f"{arguments.file}: ok ({counts})"]:
        print(printable(line))
    return 0
