"""How and where an engine's work runs. None of this changes a result."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Runtime:
    """`progress` is told the share done and a few words on the state of the estimate.

    `workers` is None to use every core once a job proves long enough. `checkpoint` is a folder.
    """

    progress: Callable[[float, str], None] = lambda share, status: None
    workers: int | None = 1
    scheduler: str | None = None
    checkpoint: Path | None = None
