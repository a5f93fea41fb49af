"""Runs an engine's numbered batches until it has enough: here, on several cores, or on a cluster.

Batch k depends on k alone and batches are folded in order, so where they run never changes a result.
"""

import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from reldsl.engines.execution.checkpoint import Checkpoint
from reldsl.engines.execution.identity import format_1_fingerprint
from reldsl.engines.execution.runtime import Runtime

Tally: TypeAlias = dict[str, np.ndarray[Any, Any]]
# Starting worker processes takes about a second, so a job must have several left to gain from them.
_WORTH_WORKERS_SECONDS = 4.0
_TRIAL_SECONDS = 0.5


class Job(ABC):
    """It is pickled once for each worker, without its cached properties: those are made again there.

    `label` names its kind in a checkpoint's identity, so it must never change.

    Each job's docstring lists the arrays of its tally.
    """

    label: str

    def __getstate__(self) -> dict[str, Any]:
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    @abstractmethod
    def batch(self, number: int) -> Tally:
        """Draws its random numbers from (seed, number), and keeps nothing that could change a later batch."""

    def fold(self, tally: Tally, batch: Tally) -> Tally:
        """Adds a batch to the tally so far, which is empty at first and may be changed in place."""
        return {name: tally.get(name, 0) + sums for name, sums in batch.items()}

    @abstractmethod
    def identity(self) -> object:
        """Dataclasses, containers, numbers and arrays that decide every batch. A checkpoint is filed under it."""

    def released_identity(self) -> object:
        """The same, as release 0.1.0 put it."""
        return self.identity()


@dataclass
class Run:
    tally: Tally
    batches: int
    partial: bool = False


class _Interruption:
    """Lets Ctrl-C through except while a batch is being folded, so that the tally is never half updated."""

    def __init__(self) -> None:
        self._held = self._pending = False

    def _handle(self, number: int, frame: object) -> None:
        self._pending = True
        if not self._held:
            raise KeyboardInterrupt

    @contextmanager
    def watching(self) -> Iterator[None]:
        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        self._held = True
        try:
            yield
        finally:
            self._held = False
        if self._pending:
            raise KeyboardInterrupt


def _results(job: Job, runtime: Runtime, first: int, most: int, left: Callable[[], float]) -> Iterator[Tally]:
    """`left` estimates how many batches are still to come."""
    from reldsl.engines.execution import workers

    count = runtime.workers or workers.core_count()
    number, started = first, time.perf_counter()
    automatic = runtime.workers is None
    while number < most and runtime.scheduler is None and (count == 1 or automatic or most - number == 1):
        yield workers.run_here(job, number)
        number += 1
        spent = time.perf_counter() - started
        if count > 1 and spent > _TRIAL_SECONDS and left() * spent / (number - first) > _WORTH_WORKERS_SECONDS:
            break
    if number < most:
        yield from workers.run_elsewhere(job, range(number, most), count, runtime.scheduler)


def released_checkpoint(job: Job, runtime: Runtime, most: int) -> Path | None:
    """The file in which release 0.1.0 saved this run, if there is one."""
    if runtime.checkpoint is None:
        return None
    path = runtime.checkpoint / f"{format_1_fingerprint((job.label, job.released_identity(), most))[:32]}.npz"
    return path if path.exists() else None


def run_batches(
    job: Job,
    runtime: Runtime,
    most: int,
    status: Callable[[Tally, int], tuple[float, str]] | None = None,
) -> Run:
    """Up to `most` batches. `status` gives the share done and a few words; a share of 1 ends the run.

    Ctrl-C ends it too, with the tally so far marked as partial, unless there is none yet.
    """
    folder, released = runtime.checkpoint, released_checkpoint(job, runtime, most)
    checkpoint = Checkpoint(folder, (job.label, job.identity(), most), released) if folder else None
    run = Run(*checkpoint.load()) if checkpoint else Run({}, 0)

    def report() -> float:
        share, words = status(run.tally, run.batches) if status else (0.0, "")
        runtime.progress(max(share, run.batches / most), words)
        return max(share, run.batches / most)

    done = report() if run.batches else 0.0
    if done >= 1:
        return run
    interruption = _Interruption()
    results: Any = _results(job, runtime, run.batches, most, lambda: run.batches * (1 - done) / done)
    try:
        with interruption.watching(), closing(results):
            for batch in results:
                with interruption.held():
                    run.tally = job.fold(run.tally, batch)
                    run.batches += 1
                    done = report()
                    if checkpoint:
                        checkpoint.save_now_and_then(run.tally, run.batches)
                if done >= 1:
                    break
    except KeyboardInterrupt:
        if not run.batches:
            raise
        run.partial = True
    finally:
        if checkpoint and run.batches:
            checkpoint.save(run.tally, run.batches)
    return run
