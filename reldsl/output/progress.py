"""Progress and time left, on standard error: a bar on a terminal, and a line now and then anywhere else.

A thread of its own shows it, so an analysis that reports nothing is still seen to be running.
"""

import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from reldsl.base.diagnostics import Diagnostic, printable
from reldsl.checker.plan import Plan, Step
from reldsl.output.terminal import show_diagnostics, tell

_BAR_AFTER_SECONDS, _BAR_EVERY_SECONDS = 0.5, 0.2
# A log gets its first line after this long. The gaps then double, up to the longest.
_LINE_AFTER_SECONDS, _LONGEST_GAP_SECONDS = 5.0, 60.0
_TITLE_LENGTH, _BAR_LENGTH = 30, 10


def duration(seconds: float) -> str:
    for unit, length, up_to in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48)):
        if seconds < up_to * length:
            return f"{max(1, round(seconds / length))} {unit}"
    return f"{round(seconds / 86400):,} days"


class Forecast:
    """What is left of an analysis, from its pace; and of the study, from earlier runs of the same statements.

    Each `now` is in seconds, on any one clock.
    """

    def __init__(self, plan: Plan, now: float) -> None:
        self._to_come = Counter(step.position for step in plan.steps if isinstance(step, Step))
        self._count, self._number = self._to_come.total(), 0
        self._seconds: dict[tuple[int, ...], list[float]] = {}
        self._step: Step | None = None
        self._started, self._status = now, ""
        self._first: tuple[float, float] | None = None
        self._latest = now, 0.0

    @property
    def share(self) -> float:
        return self._latest[1]

    def start(self, step: Step, now: float) -> None:
        if self._step:
            self._seconds.setdefault(self._step.position, []).append(now - self._started)
        # A result may add runs that the plan did not have.
        self._count += not self._to_come[step.position]
        self._to_come[step.position] -= bool(self._to_come[step.position])
        self._step, self._number, self._started = step, self._number + 1, now
        self._first, self._latest, self._status = None, (now, 0.0), ""

    def update(self, share: float, status: str, now: float) -> None:
        # The pace is taken from the first report, since a resumed run starts with a leap; and anew after a pilot run.
        if self._first is None or share < self._first[1] or share < self.share / 2:
            self._first = now, share
        self._latest, self._status = (now, float(share)), status or self._status

    def _usual(self, position: tuple[int, ...]) -> float | None:
        seconds = self._seconds.get(position)
        return sum(seconds) / len(seconds) if seconds else None

    def _left(self, now: float) -> float | None:
        then, share = self._latest
        if self._first and self._first[1] < share < 1:
            return max(0.0, (1 - share) * (then - self._first[0]) / (share - self._first[1]) - (now - then))
        usual = self._usual(self._step.position) if self._step else None
        return usual - (now - self._started) if usual and usual > now - self._started else None

    def title(self) -> str:
        text = self._step.statement.text if self._step else ""
        text = text if len(text) <= _TITLE_LENGTH else text[: _TITLE_LENGTH - 3] + "..."
        return printable(f"[{self._number:,}/{self._count:,}] " * (self._count > 1) + text)

    def words(self, now: float) -> str:
        left = self._left(now)
        parts = [f"{self.share:.0%}"] * (0 < self.share < 1)
        parts.append(f"running for {duration(now - self._started)}" if left is None else f"{duration(left)} left")
        later = [(count, self._usual(position)) for position, count in self._to_come.items() if count]
        if seconds := sum(count * (usual or 0.0) for count, usual in later):
            bound = "at least " * any(usual is None for _, usual in later)
            parts.append(f"{bound}{duration(seconds + (left or 0.0))} left in all")
        return printable("; ".join(filter(None, [*parts, self._status])))


class Progress:
    """An `Observer` of the interpreter. Its display is gone by the end of a `with` block."""

    def __init__(self) -> None:
        self._forecast: Forecast | None = None
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._bar: Any = None

    def begin(self, plan: Plan) -> None:
        self._forecast = Forecast(plan, time.monotonic())

    def start(self, step: Step) -> None:
        assert self._forecast
        with self._lock:
            self._forecast.start(step, time.monotonic())
        if self._thread is None:
            self._ended.clear()
            self._thread = threading.Thread(target=self._show, args=[self._forecast], daemon=True)
            self._thread.start()

    def update(self, share: float, status: str) -> None:
        assert self._forecast
        with self._lock:
            self._forecast.update(share, status, time.monotonic())

    def warn(self, warning: Diagnostic) -> None:
        with self._lock:
            self._clear()
            show_diagnostics([warning])

    def tell(self, text: str) -> None:
        with self._lock:
            self._clear()
            print(f"reldsl: {text}", file=sys.stderr, flush=True)

    def _show(self, forecast: Forecast) -> None:
        on_terminal = sys.stderr.isatty()
        gap = _BAR_AFTER_SECONDS if on_terminal else _LINE_AFTER_SECONDS
        while not self._ended.wait(gap):
            with self._lock, suppress(OSError):
                title, words = forecast.title(), forecast.words(time.monotonic())
                if on_terminal:
                    self._draw(title, forecast.share, words)
            if not on_terminal:
                tell(f"{title}: {words}")
            gap = _BAR_EVERY_SECONDS if on_terminal else min(2 * gap, _LONGEST_GAP_SECONDS)

    def _draw(self, title: str, share: float, words: str) -> None:
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            name, state = (progress.TextColumn(f"{{task.fields[{key}]}}", markup=False) for key in ("title", "words"))
            self._bar = progress.Progress(
                *(name, progress.BarColumn(_BAR_LENGTH), state),
                console=Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("", total=1.0, title=title, words="")
            self._bar.start()
        # The time left comes first, and what does not fit after it is cut.
        words = words[: max(10, self._bar.console.width - len(title) - _BAR_LENGTH - 3)]
        self._bar.update(self._bar.task_ids[0], completed=min(share, 0.999), title=title, words=words, refresh=True)

    def _clear(self) -> None:
        bar, self._bar = self._bar, None
        if bar:
            with suppress(OSError):
                bar.stop()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *failure: object) -> None:
        self._ended.set()
        thread, self._thread = self._thread, None
        if thread and thread.is_alive():
            thread.join(_BAR_AFTER_SECONDS)
        with self._lock:
            self._clear()
