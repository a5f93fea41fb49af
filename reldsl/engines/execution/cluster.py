"""Batches on a Dask cluster. No wait on it is without an end."""

import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import lru_cache
from typing import Any

from reldsl import __version__
from reldsl.base import interruption
from reldsl.base.refusal import Refusal
from reldsl.engines.execution.job import Job, Tally, run_here
from reldsl.engines.execution.runtime import Runtime

_CONNECT_SECONDS = 4
_ANSWER_SECONDS = 30
_WAIT_FOR_WORKERS_SECONDS = 60
_POLL_SECONDS = _CLOSE_SECONDS = 0.5
# What these log of a lost connection, the refusal says in a line.
_LOGGERS = ("distributed", "tornado", "asyncio")


@lru_cache(maxsize=2)
def _unpacked(packed: bytes, thread: int) -> Job:
    job: Job = pickle.loads(packed)
    return job


def _run_batch(packed: bytes, number: int, version: str) -> Tally | Exception:
    """An exception is given and not raised, to tell it from a failure of the cluster."""
    if version != __version__:
        reason = f"a worker has reldsl {__version__}, but this is {version}"
        return Refusal(reason, "install the same version everywhere")
    job = _unpacked(packed, threading.get_ident())
    try:
        return run_here(job, number)
    except Exception as error:
        return error


def _aside(call: Callable[[], Any]) -> Future[Any]:
    """Dask's own waits can outlast their timeouts, so each is left to a thread that can be abandoned."""
    answer: Future[Any] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer


class _Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Any = None
        self._levels: dict[str, int] = {}

    def _connect(self) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise Refusal("running on a cluster needs Dask", 'install it with `pip install ".[cluster]"`') from None
        # Dask gives some of its loggers a level of their own.
        for name in [name for name in logging.root.manager.loggerDict if name.partition(".")[0] in _LOGGERS]:
            self._levels.setdefault(name, logging.getLogger(name).level)
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            reason = f"cannot reach the Dask scheduler at {self._address}: {error}"
            raise Refusal(reason, "check that `dask scheduler` runs there") from None

    def _threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError
        return sum(_aside(self._client.nthreads).result(_ANSWER_SECONDS).values())

    def _result(self, future: Any) -> Tally | Exception:
        answer, last_seen = _aside(future.result), time.monotonic()
        while not wait([answer], _POLL_SECONDS).done:
            interruption.check()
            last_seen = time.monotonic() if self._threads() else last_seen
            if time.monotonic() - last_seen > _WAIT_FOR_WORKERS_SECONDS:
                reason = f"the Dask scheduler at {self._address} has had no worker for {_WAIT_FOR_WORKERS_SECONDS} s"
                raise Refusal(reason, "start `dask worker`")
        found: Tally | Exception = answer.result()
        return found

    def results(self, job: Job, numbers: range) -> Iterator[Tally | Exception]:
        if self._client is None:
            self._connect()
        client = self._client
        waiting: deque[Any] = deque()
        try:
            # As a task and not as scattered data, the job can be made again if its worker dies.
            packed = client.submit(bytes, pickle.dumps(job))
            for done in range(len(numbers)):
                for number in numbers[done + len(waiting) : done + 1 + 3 * max(1, self._threads())]:
                    waiting.append(client.submit(_run_batch, packed, number, __version__, pure=False))
                yield self._result(waiting.popleft())
        except Refusal:
            raise
        except Exception as error:  # A cluster fails in many ways, and none should end in a traceback.
            if isinstance(error, OSError) or client.status != "running":
                hint = "with --checkpoint, a run that is started again goes on from where it was"
                raise Refusal(f"the Dask scheduler at {self._address} was lost", hint) from None
            raise Refusal(f"the cluster at {self._address} failed: {type(error).__name__}: {error}") from None

    def close(self) -> None:
        def leave() -> None:
            with suppress(Exception):
                if self._client:
                    self._client.close(timeout=_CONNECT_SECONDS)
            for name, level in self._levels.items():
                logging.getLogger(name).setLevel(level)

        wait([_aside(leave)], _CLOSE_SECONDS)


def on_cluster(job: Job, numbers: range, runtime: Runtime) -> Iterator[Tally]:
    """The batches' results, in order."""
    assert runtime.kept is not None and runtime.scheduler
    for found in runtime.kept.setdefault("cluster", _Cluster(runtime.scheduler)).results(job, numbers):
        if isinstance(found, Exception):
            raise found
        yield found
