"""`reldsl run`."""

import argparse
from importlib import import_module
from pathlib import Path

from reldsl.base import interruption
from reldsl.base.refusal import Refusal
from reldsl.commands.delivery import Delivery
from reldsl.commands.planning import planned
from reldsl.commands.rescue import rescued_by
from reldsl.engines.execution.checkpoint import check_folder
from reldsl.engines.execution.runtime import Runtime
from reldsl.interpreter import Interpreter
from reldsl.output.files import check_target
from reldsl.output.progress import Progress
from reldsl.output.terminal import show_diagnostics, tell

_BY_ENDING = {".json": "json", ".csv": "csv", ".xlsx": "xlsx"}


def _chosen_format(arguments: argparse.Namespace) -> str:
    ending = arguments.output.suffix.lower() if arguments.output else ""
    if ending in (".html", ".htm") and not arguments.format:
        raise Refusal("--output writes text, JSON, CSV or a workbook", f"for a page, use --report {arguments.output}")
    chosen: str = arguments.format or _BY_ENDING.get(ending, "text")
    if chosen == "xlsx" and not arguments.output:
        raise Refusal("a workbook cannot be printed", "name its file, as in --output results.xlsx")
    return chosen


def _check_targets(arguments: argparse.Namespace, inputs: list[Path]) -> None:
    if arguments.plot_format and not arguments.plots:
        raise Refusal("--plot-format needs a folder for the plots", "add --plots FOLDER")
    targets = [path for path in (arguments.output, arguments.report, arguments.plots) if path]
    if len({path.resolve() for path in targets}) < len(targets):
        raise Refusal("--output, --report and --plots each need a path of their own")
    for path in (arguments.output, arguments.report):
        if path and path.suffix.lower() == ".rel":
            raise Refusal(f"{path} is named like a script, so results are not written to it")
        if path:
            check_target(path, inputs)
    if folder := arguments.plots:
        if folder.exists() and not folder.is_dir():
            raise Refusal(f"{folder} is a file, but --plots takes a folder")
        check_target(folder / "plot" if folder.is_dir() else folder, inputs)
    if arguments.checkpoint:
        check_folder(arguments.checkpoint)


def main(arguments: argparse.Namespace) -> int:
    form = _chosen_format(arguments)
    plan = planned(arguments)
    show_diagnostics(plan.diagnostics)
    if plan.errors:
        return 2
    inputs = list(plan.inputs)
    _check_targets(arguments, inputs)
    if not plan.steps:
        tell("The script asks for no analysis. Try adding `assess generation`.")
    if arguments.report or arguments.plots:
        # After Ctrl-C there is no time to load Matplotlib.
        import_module("reldsl.output.report.page")
    progress = Progress()
    runtime = Runtime(workers=arguments.workers, scheduler=arguments.scheduler, checkpoint=arguments.checkpoint)
    interpreter = Interpreter(runtime, progress)

    def rescue() -> None:
        with progress:
            outcome = interpreter.abandon()
        Delivery(outcome, form, arguments, inputs).deliver()

    with interruption.held():
        with rescued_by(rescue), progress:
            outcome = interpreter.run(plan)
        return Delivery(outcome, form, arguments, inputs).deliver()
