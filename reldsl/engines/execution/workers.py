"""Where a batch runs: in this process, in worker processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from reldsl import __version__
from reldsl.base.refusal import Refusal

if TYPE_CHECKING:
    from reldsl.engines.execution.batches import Job, Tally

_CONNECT_SECONDS = 4
_WAIT_FOR_WORKERS_SECONDS = 60
_own_job: "Job | None" = None


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a large block, it keeps smaller ones. Faulting them in again took a third of a run."""
    np.empty(30 * 2**20, dtype=np.uint8)


def run_here(job: "Job", number: int) -> "Tally":
    _keep_freed_memory()
    # The last digits of a matrix product depend on how many threads share it.
    with _thread_pools().limit(limits=1):
        return job.batch(number)


def _in_order(
    submit: Callable[[int], Any], numbers: range, ahead: Callable[[], int], wait: Callable[[Any], "Tally"]
) -> Iterator["Tally"]:
    waiting: deque[Any] = deque()
    for number in numbers:
        waiting.append(submit(number))
        while len(waiting) > ahead():
            yield wait(waiting.popleft())
    while waiting:
        yield wait(waiting.popleft())


def _start_worker(job: "Job") -> None:
    global _own_job
    _own_job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _worker_batch(number: int) -> "Tally":
    assert _own_job is not None
    return run_here(_own_job, number)


def _in_processes(job: "Job", numbers: range, count: int) -> Iterator["Tally"]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker, (job,))
    try:
        yield from _in_order(
            lambda number: pool.submit(_worker_batch, number), numbers, lambda: 2 * count, lambda f: f.result()
        )
    except BrokenExecutor:
        raise Refusal("a worker process died, perhaps for lack of memory", "try `--workers 1`") from None
    finally:
        # Batches under way are not needed, and may be long.
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown(cancel_futures=True)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes, thread: int) -> "Job":
    job: Job = pickle.loads(packed)
    return job


def _cluster_batch(packed: bytes, number: int, version: str) -> "Tally":
    if version != __version__:
        raise Refusal(
            f"a worker has reldsl {__version__}, but this is {version}", "install the same version everywhere"
        )
    return run_here(_unpacked(packed, threading.get_ident()), number)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise Refusal("running on a cluster needs Dask", 'install it with `pip install ".[cluster]"`') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise Refusal(
            f"cannot reach the Dask scheduler at {address}: {error}", "check that `dask scheduler` runs there"
        ) from None


def _on_cluster(job: "Job", numbers: range, address: str) -> Iterator["Tally"]:
    with _connect(address) as client:

        def wait(future: Any) -> "Tally":
            idle = 0
            while idle < _WAIT_FOR_WORKERS_SECONDS:
                try:
                    tally: Tally = future.result(timeout=1)
                    return tally
                except TimeoutError:
                    idle = 0 if client.nthreads() else idle + 1
            raise Refusal(f"the Dask scheduler at {address} has had no worker for {idle} s", "start `dask worker`")

        try:
            # As a task and not as scattered data, the job can be made again if its worker dies.
            packed = client.submit(bytes, pickle.dumps(job))
            yield from _in_order(
                lambda number: client.submit(_cluster_batch, packed, number, __version__, pure=False),
                numbers,
                lambda: 3 * max(1, sum(client.nthreads().values())),
                wait,
            )
        except Refusal:
            raise
        except Exception as error:  # A cluster fails in many ways, and none should end in a traceback.
            raise Refusal(f"the cluster at {address} failed: {type(error).__name__}: {error}") from None


def run_elsewhere(job: "Job", numbers: range, count: int, scheduler: str | None) -> Iterator["Tally"]:
    """The batches' results, in order."""
    return _on_cluster(job, numbers, scheduler) if scheduler else _in_processes(job, numbers, count)
