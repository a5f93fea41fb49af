"""Batches in worker processes, on loky's pool.

A pool's reader waits for ever for the rest of a message whose sender has died, and loky's is no exception. So jobs and
tallies travel as files, and its pipes carry only a few bytes at a time, which are written whole or not at all.
"""

import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import count as counter
from multiprocessing import current_process, resource_tracker
from pathlib import Path
from typing import Any

import psutil
from loky import ProcessPoolExecutor
from loky.backend import get_context

from reldsl.base import interruption
from reldsl.base.refusal import Refusal
from reldsl.engines.execution.job import Job, Tally, run_here
from reldsl.engines.execution.runtime import Runtime

# Pools lost in a row over one batch. By then it is the batch that kills them.
_MOST_LOSSES = 8
_POLL_SECONDS = 0.1
# loky takes a worker that grows for one that leaks, but ours fill caches.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


def _start_worker(parent: int, folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Standard output is for results alone.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def leave_with_parent() -> None:
        if os.name == "posix":
            while os.getppid() == parent:
                time.sleep(_POLL_SECONDS)
        else:
            with suppress(psutil.Error):
                psutil.Process(parent).wait()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


@lru_cache(maxsize=1)
def _job_in(folder: Path) -> Job:
    job: Job = pickle.loads((folder / "job").read_bytes())
    return job


def _run_batch(folder: Path, number: int) -> bool:
    """Leaves the tally, or the exception, in a file. Gives whether it could: a finished job's folder is gone."""
    found: Tally | Exception
    if not folder.exists():
        return False
    try:
        found = run_here(_job_in(folder), number)
    except Exception as error:
        error.add_note("In a worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
        found = error
    try:
        (folder / str(number)).write_bytes(pickle.dumps(found))
    except Exception:
        return False
    return True


@contextmanager
def _shielded() -> Iterator[None]:
    """A process started inside never sees Ctrl-C, even before it can choose to ignore it."""
    with interruption.held():
        if not hasattr(signal, "pthread_sigmask"):
            yield
            return
        # Starting it would lift the mask.
        resource_tracker.ensure_running()
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Pool:
    """Its processes start with the first batch, and again after any of them is lost."""

    def __init__(self) -> None:
        self._folder, self._jobs = Path(tempfile.mkdtemp(prefix="reldsl-")), counter()
        self._executor: Any = None
        self._size = 0

    def _submit(self, folder: Path, number: int) -> Future[bool]:
        if self._executor is None:
            with interruption.held():
                # Its workers do not import the main program, so that needs no guard and may be a notebook.
                context, arguments = get_context("loky"), (os.getpid(), str(self._folder))
                self._executor = ProcessPoolExecutor(
                    self._size, context=context, initializer=_start_worker, initargs=arguments, env=_ENVIRONMENT
                )
        with _shielded():
            future: Future[bool] = self._executor.submit(_run_batch, folder, number)
        return future

    def _stop(self) -> None:
        with interruption.held():
            executor, self._executor = self._executor, None
            if executor:
                executor.shutdown(kill_workers=True)

    def _files(self, folder: Path, numbers: range) -> Iterator[Path | None]:
        """Each batch's file, in order; None if a worker could not write it."""
        waiting: deque[Future[bool]] = deque()
        done = losses = 0
        while done < len(numbers):
            try:
                for number in numbers[done + len(waiting) : done + 2 * self._size + 1]:
                    waiting.append(self._submit(folder, number))
                while not wait([waiting[0]], _POLL_SECONDS).done:
                    interruption.check()
                is_written = waiting.popleft().result()
            except (BrokenExecutor, BrokenPipeError):
                waiting.clear()
                self._stop()
                if (losses := losses + 1) == _MOST_LOSSES:
                    reason = f"worker processes died {losses} times over one batch, perhaps for lack of memory"
                    raise Refusal(reason, "try `--workers 1`") from None
                continue
            yield folder / str(numbers[done]) if is_written else None
            done, losses = done + 1, 0

    def results(self, job: Job, numbers: range, count: int) -> Iterator[Tally | Exception]:
        if (size := min(count, len(numbers))) > self._size:
            self._stop()
            self._size = size
        folder = self._folder / str(next(self._jobs))
        try:
            folder.mkdir()
            (folder / "job").write_bytes(pickle.dumps(job))
            for path in self._files(folder, numbers):
                if path is None:
                    raise OSError(f"they cannot write to {self._folder}")
                found = pickle.loads(path.read_bytes())
                path.unlink()
                yield found
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        self._stop()
        shutil.rmtree(self._folder, ignore_errors=True)


def _from_pool(job: Job, numbers: range, count: int, runtime: Runtime) -> Iterator[Tally | Exception]:
    """It ends early if workers cannot be had."""
    assert runtime.kept is not None
    try:
        if current_process().daemon:
            raise OSError("this process is itself a worker")
        with interruption.held():
            runtime.kept["pool"] = pool = runtime.kept.get("pool") or _Pool()
        yield from pool.results(job, numbers, count)
    except (OSError, NotImplementedError) as error:
        runtime.warn(f"the work goes on in one process, since workers cannot be used: {error}")
        runtime.workers = 1


def on_workers(job: Job, numbers: range, count: int, runtime: Runtime) -> Iterator[Tally]:
    """The batches' results, in order."""
    done = 0
    for found in _from_pool(job, numbers, count, runtime):
        if isinstance(found, Exception):
            raise found
        yield found
        done += 1
    yield from (run_here(job, number) for number in numbers[done:])
