"""The Python interface. These classes wrap the inner ones, which are then free to change."""

import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from reldsl.base.diagnostics import printable, suggest
from reldsl.base.refusal import Refusal
from reldsl.checker.plan import Plan
from reldsl.checker.planner import plan_file, plan_text
from reldsl.engines.execution.runtime import Runtime
from reldsl.importers.frames import FrameInputs
from reldsl.interpreter import Interpreter, Outcome
from reldsl.model import results
from reldsl.model.indices import BY_ANY_NAME
from reldsl.model.results import cell_figure
from reldsl.output import text
from reldsl.output.files import write_whole
from reldsl.output.frames import figures_table, table_frame
from reldsl.output.json import as_json
from reldsl.output.numbers import figure_text
from reldsl.output.report import markup

PathLike: TypeAlias = str | os.PathLike[str]
Overrides: TypeAlias = Mapping[str, str | float]
Frames: TypeAlias = Mapping[str, Any]
_VIEW = text.View(way_to_see_all="to_pandas()")
# Results whose figures are the answer, and whose tables only break them down.
_OF_FIGURES = ("assess", "credit", "find")


def _missing(what: str, name: object, known: Iterable[str]) -> KeyError:
    hint = suggest(str(name), known, "choose from")
    return KeyError(f"there is no {what} {name}" + (f"; {hint}" if hint else ""))


def _as_text(lines: Iterable[text.Line]) -> str:
    return printable("\n".join(line.text for line in lines))


def _as_png(figure: Any) -> bytes:
    figure.savefig(stream := io.BytesIO(), format="png")
    return stream.getvalue()


def _with_plots(result: results.Result, outcome: Outcome) -> str:
    from reldsl.output.report.gallery import plots_html

    return markup.result_html(result) + plots_html(result, outcome)


class Figure(float):
    """A float that carries its unit and error. It is NaN where undefined. Arithmetic on it gives plain floats.

    `stderr` is set for a sampled figure; `lower` and `upper` for a bounded one.
    """

    unit: str
    stderr: float | None
    lower: float | None
    upper: float | None

    @property
    def value(self) -> float | None:
        """As a plain float, or None where undefined."""
        return None if math.isnan(self) else float(self)

    def __repr__(self) -> str:
        shown = figure_text(results.Figure(self.value, self.unit, self.stderr, self.lower, self.upper))
        return shown if self.value is None else f"{shown} {self.unit}".strip()


def _figure(inner: results.Figure) -> Figure:
    figure = Figure(math.nan if inner.value is None else inner.value)
    figure.unit, figure.stderr, figure.lower, figure.upper = inner.unit, inner.stderr, inner.lower, inner.upper
    return figure


class Table:
    """Rows in the order of the result. `table[row, column]` is one cell: a `Figure` if it holds a number."""

    def __init__(self, title: str, inner: results.Table) -> None:
        self._title, self._inner = title, inner
        self.columns: tuple[str, ...] = tuple(inner.columns)
        self.units: dict[str, str] = dict(inner.units)

    def records(self) -> list[dict[str, Any]]:
        """A dict of plain values for each row, as in the JSON."""
        return list(self._inner.rows())

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` indexed by `name`, with the units in `attrs["units"]`."""
        return table_frame(self._inner)

    def __getitem__(self, key: tuple[str, str]) -> Any:
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError('name a row and a column, as in table["L1", "rank"]; records() gives every row')
        name, column, names = str(key[0]), key[1], self._inner.columns["name"]
        if column not in self.columns:
            raise _missing("column", column, self.columns)
        if name not in names:
            raise _missing("row", name, map(str, names))
        if names.count(name) > 1:
            raise KeyError(f"{names.count(name)} rows are named {name}; use records() or to_pandas()")
        row = next(self._inner.reordered([names.index(name)]).rows())
        is_figure = row[column] is None or isinstance(row[column], float)
        return _figure(cell_figure(row, column, self.units.get(column, ""))) if is_figure else row[column]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self._inner.rows()

    def __len__(self) -> int:
        return len(self._inner)

    def __repr__(self) -> str:
        return _as_text(text.table_lines(self._title, self._inner, view=_VIEW))

    def _repr_html_(self) -> str:
        return markup.for_notebook(markup.table_html(self._title, self._inner))


class Result:
    """What one analysis gave. `result["eens"]` is an index, by any of its names."""

    def __init__(self, inner: results.Result, outcome: Outcome) -> None:
        self._inner, self._outcome = inner, outcome
        self.name: str | None = inner.name
        self.statement: str = inner.statement
        self.kind: str = inner.kind
        self.method: str = inner.method
        self.scenario: str | None = inner.scenario
        self.indices: dict[str, Figure] = {name: _figure(figure) for name, figure in inner.indices.items()}
        self.tables: dict[str, Table] = {title: Table(title, table) for title, table in inner.tables.items()}
        self.details: dict[str, Any] = dict(inner.details)
        self.notes: list[str] = list(inner.notes)

    def __getitem__(self, index: str) -> Figure:
        name = str(index).lower()
        name = BY_ANY_NAME[name].name if name in BY_ANY_NAME else name
        if name in self.indices:
            return self.indices[name]
        if name in self.tables:
            raise KeyError(f'{name} is a table: use .tables["{name}"]')
        raise _missing("index", index, self.indices)

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def to_pandas(self, table: str | None = None) -> Any:
        """The table of this name. By default, an assessment's or a credit's figures, or else the first table."""
        if table is None and self.tables and not (self.indices and self.kind in _OF_FIGURES):
            table = next(iter(self.tables))
        if table is not None and table not in self.tables:
            raise _missing("table", table, self.tables)
        return table_frame(figures_table(self._inner.indices) if table is None else self._inner.tables[table])

    def plot(self, number: int = 0) -> Any:
        """One of its plots in the report, as a `matplotlib.figure.Figure`. The first is the most telling."""
        from reldsl.output.report.gallery import figures_of

        figures = figures_of(self._inner, self._outcome)
        if not -len(figures) <= number < len(figures):
            raise IndexError(f"this result has {text.counted(len(figures), 'plot')}; the first is number 0")
        # Jupyter shows a figure by itself only once pyplot has been loaded.
        vars(figures[number])["_repr_png_"] = partial(_as_png, figures[number])
        return figures[number]

    def __repr__(self) -> str:
        return _as_text(text.result_lines(self._inner, view=_VIEW))

    def _repr_html_(self) -> str:
        return markup.for_notebook(_with_plots(self._inner, self._outcome))


@dataclass(frozen=True)
class Verdict:
    """The outcome of one `expect`. `context` names the scenario or the swept values that it ran under."""

    statement: str
    passed: bool
    found: Figure
    name: str | None
    context: str | None
    note: str | None


@dataclass(frozen=True)
class Printed:
    """What one `print` showed: its line of `text`, and the `values` in it."""

    text: str
    values: tuple[Figure, ...]
    context: str | None


def _printed(inner: results.Printed) -> Printed:
    values = tuple(_figure(item) for item in inner.items if isinstance(item, results.Figure))
    return Printed(text.printed_text(replace(inner, context=None)), values, inner.context)


class Study:
    """All that a script gave. `study["base"]` is the result named by `as base`; `study[-1]` is the last."""

    def __init__(self, outcome: Outcome, overrides: Mapping[str, str]) -> None:
        self._outcome, self._overrides = outcome, overrides
        self.title: str = outcome.plan.system.title
        self.results: list[Result] = [Result(result, outcome) for result in outcome.results]
        self.verdicts: list[Verdict] = [
            Verdict(one.statement, one.passed, _figure(one.found), one.name, one.context, one.note)
            for one in outcome.verdicts
        ]
        self.printed: list[Printed] = [_printed(one) for one in outcome.printed]
        self.passed: bool = outcome.exit_status == 0
        self.warnings: list[str] = [str(warning) for warning in [*outcome.plan.diagnostics, *outcome.warnings]]
        self.notes: list[str] = list(outcome.plan.notes)

    def __getitem__(self, key: str | int) -> Result:
        if not isinstance(key, str):
            return self.results[key]
        named = {result.name: result for result in self.results if result.name is not None}
        if key not in named:
            raise _missing("result named", key, named)
        return named[key]

    def __contains__(self, name: object) -> bool:
        return any(name in (result, result.name) for result in self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def to_json(self) -> str:
        """The text that `reldsl run --format json` prints."""
        return as_json(self._outcome)

    def write_report(self, path: PathLike) -> None:
        """Writes the page that `reldsl run --report` does. Raises OSError if it cannot, or if `path` is an input."""
        from reldsl.output.report.page import as_html

        try:
            write_whole(Path(path), as_html(self._outcome, self._overrides), self._outcome.plan.inputs)
        except Refusal as error:
            raise OSError(str(error)) from None

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, _as_text(text.outcome_lines(self._outcome, view=_VIEW))])

    def _repr_html_(self) -> str:
        return markup.for_notebook(markup.outcome_html(self._outcome, partial(_with_plots, outcome=self._outcome)))


class ScriptError(Exception):
    """Mistakes in a script or its data. `messages` has one for each, as the command line prints it.

    `finished` holds the results before an analysis that could not be completed; it is None if nothing ran.
    """

    def __init__(self, messages: list[str], finished: Study | None = None) -> None:
        super().__init__(messages)
        self.messages, self.finished = messages, finished

    def __str__(self) -> str:
        return "\n".join(self.messages)

    def __reduce__(self) -> tuple[Any, ...]:
        return ScriptError, (self.messages,)


def _written(overrides: Overrides | None) -> dict[str, str]:
    def written(value: str | float) -> str:
        return f"{float(value)!r} {value.unit}".strip() if isinstance(value, Figure) else str(value)

    return {name: written(value) for name, value in (overrides or {}).items()}


def _runtime(workers: int | None, scheduler: str | None, checkpoint: PathLike | None) -> Runtime:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise ValueError(f"workers must be a whole number from 1 up, or None for every core, but is {workers!r}")
    return Runtime(workers=workers, scheduler=scheduler, checkpoint=None if checkpoint is None else Path(checkpoint))


def _study(plan: Plan, overrides: Mapping[str, str], frames: FrameInputs, runtime: Runtime) -> Study:
    if plan.errors:
        raise ScriptError([str(error) for error in plan.errors])
    if unused := frames.unused(plan.inputs):
        raise ScriptError([f'tables: error: the script never reads the table "{name}"' for name in unused])
    outcome = Interpreter(runtime).run(plan)
    if outcome.interrupted:
        stop = KeyboardInterrupt()
        vars(stop)["finished"] = Study(outcome, overrides)
        raise stop
    if outcome.failure:
        raise ScriptError([str(outcome.failure)], Study(outcome, overrides)) from outcome.bug
    return Study(outcome, overrides)


def run(
    path: PathLike,
    *,
    overrides: Overrides | None = None,
    tables: Frames | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Study:
    """Runs a script file. `overrides` gives `let`s other values, as in `{"peak": "3000 MW"}`.

    `tables` gives pandas frames in place of files: `{"units": frame}` serves `import units from "units"`.

    Raises `ScriptError` for mistakes. A failed `expect` is not one: see `Study.passed`.
    """
    if "\n" in os.fspath(path):
        raise ValueError("run() takes the path of a script; for the text of one, use run_text()")
    runtime, values = _runtime(workers, scheduler, checkpoint), _written(overrides)
    frames = FrameInputs(tables or {}, Path(path).parent)
    return _study(plan_file(Path(path), values, frames), values, frames, runtime)


def run_text(
    script: str,
    *,
    folder: PathLike | None = None,
    overrides: Overrides | None = None,
    tables: Frames | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Study:
    """As `run`, for the text of a script. Its paths start from `folder`, or from the working directory."""
    if not isinstance(script, str):
        raise TypeError("run_text() takes the text of a script; for a file, use run()")
    runtime, values = _runtime(workers, scheduler, checkpoint), _written(overrides)
    home = None if folder is None else Path(folder)
    frames = FrameInputs(tables or {}, home or Path())
    return _study(plan_text(script, folder=home, overrides=values, inputs=frames), values, frames, runtime)


def from_pandapower(net: Any, switches: str = "drop") -> str:
    """A pandapower network as the text of a script. Add outage data and analyses, and pass it to `run_text`."""
    from reldsl.importers.pandapower.reader import script_from_net

    return script_from_net(net, switches)
