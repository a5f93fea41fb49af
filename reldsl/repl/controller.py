"""Takes entries, acts on them and prints what came of them. It does not care whether they were typed or piped."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from reldsl.base import interruption
from reldsl.base.diagnostics import Diagnostic, Fault, Meant, Mistake, Source, Span
from reldsl.base.refusal import Refusal
from reldsl.engines.execution.runtime import Runtime
from reldsl.interpreter import Interpreter, Outcome
from reldsl.model.indices import BY_ANY_NAME
from reldsl.output.failures import report_end, report_failure
from reldsl.output.files import write_whole
from reldsl.output.progress import Progress
from reldsl.output.terminal import show, show_diagnostics, width_of
from reldsl.output.text import (
    Line,
    View,
    closing_lines,
    counted,
    note_lines,
    result_lines,
    spaced,
    table_lines,
    wrapped,
)
from reldsl.repl import showing
from reldsl.repl.entries import Command, Entry, command_in
from reldsl.repl.session import INPUT, Accepted, Attempt, Session
from reldsl.repl.topics import COMMANDS, help_lines, nearest_topic
from reldsl.schema.statements import STATEMENT_WORDS
from reldsl.schema.vocabulary import ADVICE, nearest
from reldsl.syntax.lines import without_comments

_WAYS_TO_OPEN = ("load", "open", "run", "read", "use")


@dataclass(eq=False)
class _Waiting:
    """A declaration that names what is not declared yet, as it may in a script.

    It is tried again whenever its `missing` names gain or lose `meanings`.
    """

    attempt: Attempt
    above: str
    missing: set[str]
    meanings: int
    announced: bool = False


def _with_prompt_hint(error: Diagnostic) -> Diagnostic:
    if error.fault is not Fault.NOT_A_STATEMENT:
        return error
    word = error.span.text.lower()
    if word in _WAYS_TO_OPEN and not error.span.whole_line().text.split()[-1].endswith(("W", "yes", "no")):
        return replace(error, hint='to read a script or a built-in system, write include "rts79"')
    if word in ("export", "plot"):
        return replace(error, hint="`report FILE` writes the results with their plots, and `save FILE` the script")
    match = nearest(word, [*COMMANDS, *STATEMENT_WORDS])
    if match in COMMANDS:
        return replace(error, hint=Meant(match))
    return (
        error if match or word in ADVICE or word in BY_ANY_NAME else replace(error, hint="`help` lists the statements")
    )


def _first_line(source: Source) -> str:
    first, *rest = source.text.strip().split("\n")
    return source.name if source.path else first + " ..." * bool(rest)


class Controller:
    """`status` is what a script with the same mistakes and verdicts would exit with."""

    def __init__(self, runtime: Runtime, interactive: bool) -> None:
        self._progress, self._interactive = Progress(), interactive
        self.session = Session(Interpreter(runtime, self._progress))
        self.status, self.finished = 0, False
        self._above = ""
        self._waiting: list[_Waiting] = []
        self._own_files: set[Path] = set()
        self._saved: list[Accepted] = []
        self._last_shown: Callable[[bool], list[Line]] = lambda everything: [Line("nothing has been shown yet", "dim")]

    @property
    def has_unsaved_work(self) -> bool:
        return self.session.history not in ([], self._saved)

    def _view(self, rows: int = View().rows) -> View:
        return View(width_of(sys.stdout), "`more`", rows)

    def _print(self, lines: Iterable[Line]) -> None:
        show(lines, sys.stdout)
        sys.stdout.flush()

    def _remark(self, text: str) -> None:
        self._print(wrapped("", text, "dim", width_of(sys.stdout)))

    def _present(self, lines: Callable[[bool], list[Line]]) -> None:
        self._last_shown = lines
        self._print([*lines(False), Line("")])

    def _complain(self, diagnostics: list[Diagnostic]) -> None:
        show_diagnostics([_with_prompt_hint(one) for one in diagnostics])
        if any(one.severity == "error" for one in diagnostics):
            self.status = max(self.status, 2)

    def take(self, entry: Entry) -> bool:
        """Gives False if Ctrl-C stopped it."""
        accepted = len(self.session.history)
        try:
            interruption.interruptible(lambda: self._take(entry))
        except KeyboardInterrupt:
            unchanged = len(self.session.history) == accepted
            show([Line("interrupted" + "; the model is as it was" * unchanged, "yellow")], sys.stderr)
            return False
        except BrokenPipeError:
            raise
        except Exception as error:  # Even a bug must not cost the user the session.
            self.status = max(self.status, report_failure(error))
        return True

    def _take(self, entry: Entry) -> None:
        # Leading line ends give messages the line numbers of the input.
        source = Source(INPUT, "\n" * (entry.line - 1) + entry.text)
        if command := command_in(entry.text):
            start = entry.line - 1 + command.at
            self._obey(command, Span(source, start, start + len(command.argument)))
        elif without_comments(entry.text).strip():
            above, self._above = self._above, ""
            self.state(source, above)
        elif entry.text.strip() or not self._interactive:
            self._above += entry.text + "\n"

    def state(self, source: Source, above: str = "") -> bool:
        """Gives whether the statements were accepted."""
        before = self.session.system
        with self._progress:
            attempt = self.session.attempt(source, above)
        if not source.path and (missing := attempt.missing_names):
            self._waiting.append(_Waiting(attempt, above, missing, self.session.meanings(missing)))
            return False
        if attempt.outcome and attempt.outcome.plan.steps:
            self.drop_waiting()
        self._tell(attempt)
        if attempt.accepted:
            self._admit_waiting()
            if self._interactive and self.session.system is not before:
                self._remark(showing.summary(self.session.planner.draft, self.session.system))
        return attempt.accepted

    def _tell(self, attempt: Attempt) -> None:
        self._complain(attempt.diagnostics)
        self._print(note_lines(attempt.notes, width_of(sys.stdout)))
        if (outcome := attempt.outcome) is None:
            return
        if attempt.accepted and any(result.scenario and result.kind == "assess" for result in outcome.results):
            compared = [result for result in self.session.outcome().results if result.kind == "comparison"]
            outcome = replace(outcome, results=[one for one in outcome.results if one.kind != "comparison"] + compared)
        if outcome.results or outcome.verdicts or outcome.printed:
            self._present_outcome(outcome)
        if outcome.interrupted:
            raise KeyboardInterrupt
        report_end(outcome.failure, outcome.bug)
        self.status = max(self.status, outcome.exit_status)

    def _present_outcome(self, outcome: Outcome) -> None:
        def lines(everything: bool) -> list[Line]:
            results = (result_lines(result, everything, view=self._view()) for result in outcome.results)
            return spaced([*results, *closing_lines(outcome)])

        self._present(lines)

    def _admit_waiting(self) -> None:
        while ready := next((one for one in self._waiting if self.session.meanings(one.missing) != one.meanings), None):
            ready.attempt = attempt = self.session.attempt(ready.attempt.source, ready.above)
            if missing := attempt.missing_names:
                ready.missing, ready.meanings = missing, self.session.meanings(missing)
                continue
            self._waiting.remove(ready)
            if attempt.accepted or not ready.announced:
                self._tell(attempt)
            if attempt.accepted and ready.announced:
                self._remark(f"now added: {_first_line(attempt.source)}")

    def announce_waiting(self) -> None:
        fresh = [one for one in self._waiting if not one.announced]
        for one in fresh:
            one.announced = True
            self._complain(one.attempt.diagnostics)
        if fresh and self._interactive:
            self._remark("not added; it will be if you declare what it names before the next analysis")

    def drop_waiting(self) -> None:
        for one in self._waiting:
            self._complain([] if one.announced else one.attempt.diagnostics)
        self._waiting = []

    def open(self, path: Path) -> bool:
        """Raises `Mistake` if the file cannot be read."""
        nowhere = Span(Source(str(path), ""), 0, 0)
        accepted = self.state(self.session.planner.fork().inputs.read_script(path, nowhere))
        self._saved = list(self.session.history)
        return accepted

    def _obey(self, command: Command, argument: Span) -> None:
        if command.word in ("more", "undo", "quit") and command.argument:
            raise Mistake(argument, f"nothing follows `{command.word}`")
        match command.word:
            case "help":
                if not (lines := help_lines(command.argument, width_of(sys.stdout))):
                    raise Mistake(argument, f"there is no help on {command.argument}", nearest_topic(command.argument))
                self._print([*lines, Line("")])
            case "show":
                self._show(argument)
            case "more":
                self._print([*self._last_shown(True), Line("")])
            case "undo":
                self._undo()
            case "save":
                self._save(self._target(command, argument, ".rel"))
            case "report":
                self._report(self._target(command, argument, ".html"))
            case "quit":
                self.finished = True

    def _undo(self) -> None:
        history = self.session.history
        latest = history[-1].source if history else Source("", "")
        typed_at = 0 if latest.path else latest.text.count("\n")
        if self._waiting and self._waiting[-1].attempt.source.text.count("\n") >= typed_at:
            forgotten = self._waiting.pop()
            self._complain([] if forgotten.announced else forgotten.attempt.diagnostics)
            self._remark(f"forgot {_first_line(forgotten.attempt.source)}, which was not added")
        elif history:
            self._remark(f"undone: {_first_line(history.pop().source)}")
        else:
            self._remark("there is nothing to undo")

    def _show(self, argument: Span) -> None:
        planner, system = self.session.planner, self.session.system
        heading: list[Line] = []
        rows = 50
        match argument.text.lower():
            case "script":
                return self._print(map(Line, self.session.script(Path()).split("\n")))
            case "results":
                outcome = self.session.outcome()
                return self._present_outcome(outcome) if outcome.results else self._remark("there are no results yet")
            case "values":
                tables = {"let": showing.named_values(planner.names.values)}
            case "" | "model":
                heading = wrapped("", showing.summary(planner.draft, system), "bold", width_of(sys.stdout))
                things = [entity for entity in planner.draft if entity.kind != "system"]
                tables, rows = showing.tables_of(planner.draft, system, things), 6
            case "candidates":
                tables = {"candidates": showing.candidates(planner.catalogue)}
            case _:
                so_far = [result for one in self.session.history for result in one.outcome.results]
                if results := showing.results_named(so_far, argument.text):
                    self._present_outcome(Outcome(self.session.history[-1].outcome.plan, results))
                    if not any(planner.draft.named(space, argument.text) for space in planner.draft.spaces):
                        return None
                tables = showing.tables_of(planner.draft, system, showing.entities_for(planner, argument))

        def lines(everything: bool) -> list[Line]:
            shown = (table_lines(title, table, everything, self._view(rows)) for title, table in tables.items())
            return spaced([heading, *shown])

        self._present(lines)

    def _target(self, command: Command, argument: Span, ending: str) -> Path:
        written = command.argument.strip("\"'")
        example = f"for example: {command.word} study{ending}"
        if not Path(written).name.strip("."):
            raise Mistake(argument, f"`{command.word}` needs the name of a file", example)
        try:
            path = Path(written).expanduser()
            path = path if path.suffix or path.is_dir() else path.with_suffix(ending)
            taken = path.is_file() and path.resolve() not in self._own_files
        except (OSError, ValueError, RuntimeError) as error:
            raise Mistake(argument, f"that cannot name a file: {getattr(error, 'strerror', error)}") from None
        if (path.suffix.lower() == ".rel") != (ending == ".rel") and path.suffix.lower() in (".rel", ".html"):
            raise Mistake(argument, f"`{command.word}` writes a {ending} file", example)
        if taken and not command.forced:
            raise Mistake(argument, f"{path} exists already", f"to replace it, write: {command.word}! {argument.text}")
        return path

    def _write(self, path: Path, text: str) -> None:
        write_whole(path, text, self.session.planner.inputs.hashes)
        self._own_files.add(path.resolve())

    def _save(self, path: Path) -> None:
        if not self.session.history:
            raise Refusal("there is nothing to save yet")
        script = self.session.script(path.parent)
        self._write(path, script)
        self._saved = list(self.session.history)
        self._remark(f"saved {counted(script.count(chr(10)), 'line')} to {path}")
        if not self.session.is_reproduced_by(script, path.parent):
            why = "a file has changed, or a `let` renames something above it"
            show([Line(f"warning: the script gives another model: {why}", "bold yellow")], sys.stderr)

    def _report(self, path: Path) -> None:
        from reldsl.output.report.page import as_html

        outcome = self.session.outcome()
        if not outcome.results:
            raise Refusal("there are no results to report yet", "try `assess generation` first")
        self._write(path, as_html(outcome))
        self._remark(f"wrote {path}")
