"""`reldsl run`."""

import argparse
import sys

from reldsl.engines.runtime import Runtime
from reldsl.interpreter import Interpreter
from reldsl.language.planner import plan_file
from reldsl.output.json import as_json
from reldsl.output.terminal import ProgressBar, show, show_diagnostics
from reldsl.output.text import outcome_lines


def main(arguments: argparse.Namespace) -> int:
    plan = plan_file(arguments.file, dict(arguments.set))
    show_diagnostics(plan.diagnostics)
    if plan.errors:
        return 2
    if not plan.steps:
        print("The script asks for no analysis. Try adding `assess generation`.", file=sys.stderr)
    with ProgressBar() as bar:
        runtime = Runtime(bar.update, arguments.workers, arguments.scheduler, arguments.checkpoint)
        outcome = Interpreter(runtime, lambda step: bar.start(step.statement.text)).run(plan)
    if arguments.format == "json":
        sys.stdout.write(as_json(outcome, arguments.timing))
    else:
        show(outcome_lines(outcome, arguments.all, arguments.timing), sys.stdout)
    if outcome.failure:
        show_diagnostics([outcome.failure])
    return outcome.exit_status
