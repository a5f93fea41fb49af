"""Work that is cut into numbered batches."""

from abc import ABC, abstractmethod
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

Tally: TypeAlias = dict[str, np.ndarray[Any, Any]]


class Job(ABC):
    """It is pickled once for each worker, without its cached properties: those are made again there.

    `label` names its kind in a checkpoint's identity, so it must never change. It `follows_calendar` if its tally
    depends on the day, month, hour or year of a step.

    Each job's docstring lists the arrays of its tally.
    """

    label: str
    follows_calendar = False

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

    @property
    def has_ties(self) -> bool:
        """Whether release 0.1.0 let rounding decide something, so that its batches cannot be repeated exactly."""
        return False

    def released_identity(self) -> object:
        """The same, as release 0.1.0 put it."""
        return self.identity()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a large block, it keeps smaller ones. Faulting them in again took a third of a run."""
    np.empty(30 * 2**20, dtype=np.uint8)


def run_here(job: Job, number: int) -> Tally:
    _keep_freed_memory()
    # The last digits of a matrix product depend on how many threads share it.
    with _thread_pools().limit(limits=1):
        return job.batch(number)
