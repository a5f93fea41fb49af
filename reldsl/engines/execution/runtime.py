"""How and where an engine's work runs. None of this changes a result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from reldsl.base import interruption

T = TypeVar("T")
_USUAL_TRIALS = 14


@dataclass
class Runtime:
    """`on_progress` is told the share done and a few words on the state of the estimate.

    `workers` is None to use every core once a job proves long enough. `checkpoint` is a folder. `warn` is told what
    the user should know of how the work ran, which has no place in a result.
    """

    on_progress: Callable[[float, str], None] = lambda share, status: None
    workers: int | None = 1
    scheduler: str | None = None
    checkpoint: Path | None = None
    warn: Callable[[str], None] = lambda text: None
    # Workers or a cluster's client, kept from one job to the next.
    kept: dict[str, Any] | None = field(default=None, init=False)
    # Saves the progress of the job under way. Another thread may call it.
    save: Callable[[], None] | None = field(default=None, init=False)
    # The runs of the present analysis's searches so far.
    trials: int = field(default=0, init=False)
    _part: tuple[float, float] = field(default=(0.0, 1.0), init=False)

    def progress(self, share: float, status: str) -> None:
        """`share` is of the present part of the analysis."""
        start, length = self._part
        self.on_progress(start + length * min(share, 1.0), status)

    @contextmanager
    def part(self, number: int, count: int) -> Iterator[None]:
        """What runs inside is one of `count` equal parts of the work, numbered from 0."""
        start, length = whole = self._part
        self._part = start + length * number / count, length / count
        try:
            yield
            self.progress(1.0, "")
        finally:
            self._part = whole

    def trial(self) -> AbstractContextManager[None]:
        """One run of a search. How many are to come is a guess."""
        self.trials += 1
        return self.part(self.trials - 1, max(_USUAL_TRIALS, self.trials + 2))

    def each(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """`work` on each item, as equal parts."""
        found = []
        for number, item in enumerate(items):
            with self.part(number, len(items)):
                found.append(work(item))
        return found

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """What is `kept` is closed at the end of the outermost of these."""
        if self.kept is not None:
            yield
            return
        self.kept = {}
        try:
            yield
        finally:
            with interruption.held():
                self.close()

    def close(self) -> None:
        kept, self.kept = self.kept or {}, None
        with ExitStack() as closing:
            for one in kept.values():
                closing.callback(one.close)
