"""Takes a run's results to every target that can take them, whatever becomes of the others."""

import argparse
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from reldsl.base import interruption
from reldsl.interpreter import Outcome
from reldsl.output.failures import BROKEN_PIPE_STATUS, report_end, report_failure
from reldsl.output.files import write_whole
from reldsl.output.json import as_json
from reldsl.output.terminal import show, silence, tell, width_of
from reldsl.output.text import View, as_text, counted, outcome_lines, verdict_line

# After a signal, how long a reader of standard output gets to take it all.
_READER_SECONDS = 0.5


class Delivery:
    def __init__(self, outcome: Outcome, form: str, arguments: argparse.Namespace, inputs: list[Path]) -> None:
        self._outcome, self._form, self._arguments, self._inputs = outcome, form, arguments, inputs
        self._printer: threading.Thread | None = None
        self._errors: list[Exception] = []
        self._written: list[str] = []

    def _rendered(self, form: str) -> str | bytes:
        if form == "text":
            return as_text(self._outcome, self._arguments.all, self._arguments.timing)
        if form == "json":
            return as_json(self._outcome, self._arguments.timing)
        from reldsl.output.sheets import as_csv, as_xlsx

        return as_csv(self._outcome) if form == "csv" else as_xlsx(self._outcome)

    def _tried(self, work: Callable[[], object]) -> bool:
        try:
            work()
        except Exception as error:
            self._errors.append(error)
            return False
        return True

    def _print(self, form: str, everything: bool) -> None:
        """A thread does the writing, so that a reader who has stalled holds up no file."""
        view, timing = View(width_of(sys.stdout)), self._arguments.timing
        lines = outcome_lines(self._outcome, everything, timing, view) if form == "text" else []
        data = "" if form == "text" else str(self._rendered(form))

        def write() -> None:
            try:
                show(lines, sys.stdout)
                sys.stdout.write(data)
                sys.stdout.flush()
            except OSError as error:
                silence(sys.stdout)
                error.filename = "standard output"
                self._errors.append(error)

        self._printer = threading.Thread(target=self._tried, args=[write], daemon=True)
        self._printer.start()

    def _results(self) -> None:
        path = self._arguments.output
        write_whole(path, self._rendered(self._form), self._inputs)
        self._written.append(f"wrote {path}")

    def _report(self) -> None:
        from reldsl.output.report.page import as_html

        write_whole(self._arguments.report, as_html(self._outcome, dict(self._arguments.set)), self._inputs)
        self._written.append(f"wrote {self._arguments.report}")

    def _plots(self) -> None:
        from reldsl.output.report.gallery import save_plots

        saved = save_plots(self._outcome, self._arguments.plots, self._arguments.plot_format or "png")
        self._written.append(f"wrote {counted(len(saved), 'plot')} to {self._arguments.plots}")

    def _is_printed(self) -> bool:
        """Waits for the reader, but after a signal only briefly."""
        since = time.monotonic()
        while self._printer and self._printer.is_alive():
            self._printer.join(0.05)
            if interruption.received() and time.monotonic() - since > _READER_SECONDS:
                return False
        return True

    def deliver(self) -> int:
        """Gives the exit status."""
        outcome, arguments = self._outcome, self._arguments
        # A run that stopped with nothing to show must not replace the files of an earlier one.
        has_news = bool(outcome.results or outcome.printed) or outcome.is_complete
        if not arguments.output or (has_news and not self._tried(self._results)):
            form = "text" if self._form == "xlsx" else self._form
            everything = arguments.all or self._form == "xlsx"
            if not self._tried(lambda: self._print(form, everything)):
                self._tried(lambda: self._print("json" if form == "text" else "text", True))
        for path, write in ((arguments.report, self._report), (arguments.plots, self._plots)):
            if path and has_news:
                self._tried(write)
        if not self._is_printed():
            return interruption.exit_status()
        for line in self._written:
            tell(line)
        statuses = {BROKEN_PIPE_STATUS if type(one) is BrokenPipeError else report_failure(one) for one in self._errors}
        if arguments.output:
            show([verdict_line(verdict) for verdict in outcome.verdicts if not verdict.passed], sys.stderr)
        report_end(outcome.failure, outcome.bug)
        if outcome.interrupted:
            tell("interrupted" + "; the same command goes on from here" * bool(arguments.checkpoint))
            return interruption.exit_status()
        statuses.add(outcome.exit_status)
        return next(status for status in (70, 2, BROKEN_PIPE_STATUS, 1, 0) if status in statuses)
