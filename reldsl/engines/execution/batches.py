"""Runs an engine's numbered batches until it has enough: here, on several cores, or on a cluster.

Batch k depends on k alone and batches are folded in order, so where they run never changes a result.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from reldsl.base import interruption
from reldsl.base.names import some_of
from reldsl.engines.execution.checkpoint import Checkpoint
from reldsl.engines.execution.identity import format_1_fingerprint
from reldsl.engines.execution.job import Job, Tally, run_here
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

__all__ = ["Job", "Run", "Tally", "released_checkpoint", "run_batches"]

# Starting worker processes takes about a second, so a job must have several left to gain from them.
_WORTH_STARTING_SECONDS = 4.0
_TRIAL_SECONDS = 0.5
# Windows can wait on 63 handles at once, and a pool needs two of its own.
_MOST_WORKERS_ON_WINDOWS = 61


@dataclass
class Run:
    tally: Tally
    batches: int
    partial: bool = False


def worker_count(wanted: int | None) -> int:
    count = wanted or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    return min(count, _MOST_WORKERS_ON_WINDOWS) if sys.platform == "win32" else count


def _results(job: Job, runtime: Runtime, numbers: range, left: Callable[[], float]) -> Generator[Tally, None, None]:
    """In order. `left` estimates how many batches are still to come."""
    if runtime.scheduler:
        from reldsl.engines.execution.cluster import on_cluster

        yield from on_cluster(job, numbers, runtime)
        return
    count, done, started = worker_count(runtime.workers), 0, time.perf_counter()
    worth = _TRIAL_SECONDS if runtime.kept else _WORTH_STARTING_SECONDS
    while done < len(numbers) and (count == 1 or runtime.workers is None or len(numbers) == 1):
        yield run_here(job, numbers[done])
        done += 1
        spent = time.perf_counter() - started
        if count > 1 and spent > _TRIAL_SECONDS and left() * spent / done > worth:
            break
    if done < len(numbers):
        with interruption.held():
            from reldsl.engines.execution.workers import on_workers

        yield from on_workers(job, numbers[done:], count, runtime)


def _systems_in(identity: object) -> Iterator[System]:
    if isinstance(identity, System):
        yield identity
    elif isinstance(identity, tuple | list):
        for part in identity:
            yield from _systems_in(part)


def _dates_that_matter(job: Job) -> list[object]:
    """A model's hash leaves out its dates, so that a run that they do not change keeps its checkpoint."""
    # The variants of a model share its profiles and its maintenance, or have less of them.
    for system in islice(_systems_in(job.identity()), 1):
        clock = timeline_of(system).clock
        if clock.dates_move_supply(system.units) or (job.follows_calendar and clock.dates_move_calendar):
            return [sorted((profile.name, profile.dates) for profile in clock.positions)]
    return []


def released_checkpoint(job: Job, runtime: Runtime, most: int) -> Path | None:
    """The file in which release 0.1.0 saved this run, if there is one and it is still right."""
    if runtime.checkpoint is None:
        return None
    names = sorted(path.name for path in runtime.checkpoint.glob("[0-9a-f]" * 32 + ".npz"))
    if not names:
        return None
    systems, left = list(_systems_in(job.identity())), f"are left as they are: {some_of(names)}"
    # The release's name for this run depends on the model as it read it, so any of its files may be the one.
    if _dates_that_matter(job) or any(timeline_of(system).corrected_since_release for system in systems):
        runtime.warn(
            "release 0.1.0 misread this model's load, dates or maintenance, so this run starts afresh; its "
            f"checkpoints in {runtime.checkpoint} {left}"
        )
        return None
    path = runtime.checkpoint / f"{format_1_fingerprint((job.label, job.released_identity(), most))[:32]}.npz"
    if not path.exists() and any(system.is_from_files for system in systems):
        runtime.warn(
            "release 0.1.0 did not begin this run, or read its files differently, so it starts afresh; its "
            f"checkpoints in {runtime.checkpoint} {left}"
        )
    return path if path.exists() else None


def run_batches(
    job: Job,
    runtime: Runtime,
    most: int,
    status: Callable[[Tally, int], tuple[float, str]] | None = None,
    cov: float | None = None,
) -> Run:
    """Up to `most` batches. `status` gives the share done and a few words; a share of 1 ends the run.

    `cov` is the error at which `status` ends it. A smaller one must never end it sooner.

    Ctrl-C ends it too, with the tally so far marked as partial, unless there is none yet.
    """
    run, folding = Run({}, 0), threading.RLock()
    checkpoint = None
    if runtime.checkpoint:
        identity = job.label, job.identity(), most, *_dates_that_matter(job)
        checkpoint = Checkpoint(runtime.checkpoint, identity, cov, runtime.warn)
        run = Run(*checkpoint.load())
        if not run.batches and (path := released_checkpoint(job, runtime, most)):
            from reldsl.engines.execution.released import resumed

            run = Run(*resumed(path, job, most, status if cov else None, runtime.warn))

    def report() -> float:
        share, words = status(run.tally, run.batches) if status else (0.0, "")
        runtime.progress(max(share, run.batches / most), words)
        return max(share, run.batches / most)

    def save() -> None:
        with folding:
            if checkpoint and is_whole:
                checkpoint.save(run.tally, run.batches)

    done, is_whole = report() if run.batches else 0.0, True
    results = _results(job, runtime, range(run.batches, most), lambda: run.batches * (1 - done) / done)
    with interruption.watching(), interruption.held(), runtime.keeping(), closing(results):
        runtime.save = save
        try:
            while done < 1 and run.batches < most:
                batch = interruption.interruptible(results.__next__)
                with folding:
                    is_whole = False
                    run.tally, run.batches = job.fold(run.tally, batch), run.batches + 1
                    is_whole = True
                done = report()
                if checkpoint and checkpoint.is_due:
                    save()
        except KeyboardInterrupt:
            if not run.batches or not is_whole:
                raise
            run.partial = True
        finally:
            runtime.save = None
            save()
    return run
