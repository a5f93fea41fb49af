"""`reldsl run`."""

import argparse
import sys
from pathlib import Path

from reldsl.base.refusal import Refusal
from reldsl.checker.planner import plan_file
from reldsl.engines.execution.runtime import Runtime
from reldsl.interpreter import Interpreter, Outcome
from reldsl.output.failures import report_failure
from reldsl.output.files import check_target, write_whole
from reldsl.output.json import as_json
from reldsl.output.terminal import ProgressBar, show, show_diagnostics, width_of
from reldsl.output.text import View, as_text, counted, outcome_lines, verdict_line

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


def _rendered(outcome: Outcome, form: str, arguments: argparse.Namespace) -> str | bytes:
    if form == "text":
        return as_text(outcome, arguments.all, arguments.timing)
    if form == "json":
        return as_json(outcome, arguments.timing)
    from reldsl.output.sheets import as_csv, as_xlsx

    return as_csv(outcome) if form == "csv" else as_xlsx(outcome)


def _print_results(outcome: Outcome, form: str, arguments: argparse.Namespace) -> None:
    if form in ("text", "xlsx"):
        show(outcome_lines(outcome, arguments.all, arguments.timing, View(width_of(sys.stdout))), sys.stdout)
    else:
        sys.stdout.write(str(_rendered(outcome, form, arguments)))


def _write_files(outcome: Outcome, form: str, arguments: argparse.Namespace, inputs: list[Path]) -> bool:
    """Each file is tried, whatever became of the one before."""

    def results() -> str:
        try:
            write_whole(arguments.output, _rendered(outcome, form, arguments), inputs)
        except Refusal:
            _print_results(outcome, form, arguments)
            raise
        return str(arguments.output)

    def report() -> str:
        from reldsl.output.report.page import as_html

        write_whole(arguments.report, as_html(outcome, dict(arguments.set)), inputs)
        return str(arguments.report)

    def plots() -> str:
        from reldsl.output.report.gallery import save_plots

        saved = save_plots(outcome, arguments.plots, arguments.plot_format or "png")
        return f"{counted(len(saved), 'plot')} to {arguments.plots}"

    sound = True
    for path, write in ((arguments.output, results), (arguments.report, report), (arguments.plots, plots)):
        try:
            if path:
                print(f"wrote {write()}", file=sys.stderr)
        except Refusal as error:
            report_failure(error)
            sound = False
    return sound


def main(arguments: argparse.Namespace) -> int:
    form = _chosen_format(arguments)
    plan = plan_file(arguments.file, dict(arguments.set))
    show_diagnostics(plan.diagnostics)
    if plan.errors:
        return 2
    inputs = list(plan.inputs)
    _check_targets(arguments, inputs)
    if not plan.steps:
        print("The script asks for no analysis. Try adding `assess generation`.", file=sys.stderr)
    with ProgressBar() as bar:
        runtime = Runtime(bar.update, arguments.workers, arguments.scheduler, arguments.checkpoint)
        outcome = Interpreter(runtime, lambda step: bar.start(step.statement.text)).run(plan)
    if not arguments.output:
        _print_results(outcome, form, arguments)
        sys.stdout.flush()
    # A run that stopped with nothing to show must not replace the files of an earlier one.
    stopped_empty = not outcome.results and (outcome.failure or outcome.interrupted)
    written = stopped_empty or _write_files(outcome, form, arguments, inputs)
    if arguments.output:
        show([verdict_line(verdict) for verdict in outcome.verdicts if not verdict.passed], sys.stderr)
    if outcome.failure:
        show_diagnostics([outcome.failure])
    if outcome.interrupted:
        resume = "; the same command goes on from here" if arguments.checkpoint else ""
        print(f"interrupted{resume}", file=sys.stderr)
    return outcome.exit_status if written else 2
