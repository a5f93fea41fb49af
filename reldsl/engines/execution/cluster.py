"""Batches on a Dask cluster. No wait on it is without an end."""

import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Iterator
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
# A result whose worker dies before it is fetched must be worked out again.
_FETCH_SECONDS = 600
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
        return sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())

    def _result(self, future: Any) -> Tally | Exception:
        finished, last_seen = threading.Event(), time.monotonic()
        future.add_done_callback(lambda future: finished.set())
        while not finished.wait(_POLL_SECONDS):
            interruption.check()
            last_seen = time.monotonic() if self._threads() else last_seen
            if time.monotonic() - last_seen > _WAIT_FOR_WORKERS_SECONDS:
                reason = f"the Dask scheduler at {self._address} has had no worker for {_WAIT_FOR_WORKERS_SECONDS} s"
                raise Refusal(reason, "start `dask worker`")

        async def fetch() -> Any:
            return await future

        found: Tally | Exception = self._client.sync(fetch, callback_timeout=_FETCH_SECONDS)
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

        leaving = threading.Thread(target=leave, daemon=True)
        leaving.start()
        leaving.join(_CLOSE_SECONDS)


def on_cluster(job: Job, numbers: range, runtime: Runtime) -> Iterator[Tally]:
    """The batches' results, in order."""
    assert runtime.kept is not None and runtime.scheduler
    for found in runtime.kept.setdefault("cluster", _Cluster(runtime.scheduler)).results(job, numbers):
        if isinstance(found, Exception):
            raise found
        yield found
