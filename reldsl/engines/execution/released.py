"""Resumes checkpoints of format 1, which release 0.1.0 wrote. They are only read, so that release can still use them.

They record neither their job nor their `cov`, so both are checked by what the tally shows. That of an assessment by
Monte Carlo has a `history` [point, number] of its `eens`: after each of the first batches, and then now and again.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from reldsl.engines.execution.checkpoint import read_arrays, tally_in, unusable
from reldsl.engines.execution.job import Job, Tally, run_here

Status = Callable[[Tally, int], tuple[float, str]]
# The layout of format 1: groups of draws, and the positions of `eens` and of the whole system.
_GROUPS, _EENS, _SYSTEM = 64, 1, 0
_FIXED = ("sums", "draws", "sizes", "visits", "explored", "work", "sums 0", "passes 0", "squares 0")
_COUNTS = ("draws", "visits", "passes 0")
# A run this near to its end at a point that was kept may have met its `cov` between two such points.
_NEAR_THE_END = 0.7
# Until this many batches an error is too erratic to tell anything of those before.
_ERRATIC_BATCHES = 12
# A share by which a sum may differ between processors and versions of a solver.
_SAME_DRAWS, _SAME_BUT_FOR_TIES = 1e-6, 0.25


def _fits(tally: Tally, batches: int, first: Tally, noise: float) -> bool:
    """Whether the tally could have grown from `first`, that of this job's first batch."""
    if any(name not in tally or tally[name].shape != first[name].shape for name in first.keys() & _FIXED):
        return False
    if any(tally[name].dtype.kind not in "iuf" or not np.isfinite(tally[name]).all() for name in first.keys() & _FIXED):
        return False
    for name in first.keys() & _COUNTS:
        if (tally[name] < first[name]).any() or (batches == 1 and (tally[name] != first[name]).any()):
            return False
    if "history" not in first:
        return "history" not in tally
    history, start = tally.get("history", np.zeros(0)), first["history"][0, : 2 * _GROUPS]
    if history.ndim != 2 or not 1 <= len(history) <= batches or history.shape[1] <= 2 * _GROUPS:
        return False
    counts = tally["draws" if "draws" in tally else "passes 0"]
    begins_alike = np.allclose(history[0, : 2 * _GROUPS], start, noise, noise * np.abs(start).max())
    return begins_alike and np.array_equal(history[-1, :_GROUPS], counts)


def _added_up(tally: Tally) -> tuple[str, str, str]:
    """The names of the counts [group], the sums and the squares, which are all that a stopping rule reads."""
    return ("draws", "sums", "sizes") if "draws" in tally else ("passes 0", "sums 0", "squares 0")


def _at_points(tally: Tally) -> Iterator[Tally]:
    """The tally with its `eens` as that stood at each point of its history."""
    names = _added_up(tally)
    for point in tally["history"]:
        counts, sums, squares = (tally[name].copy() for name in names)
        counts[:], sums[:, _EENS, _SYSTEM], rest = np.split(point, [_GROUPS, 2 * _GROUPS])
        if "draws" in tally:
            squares[:2, :, _EENS, _SYSTEM] = rest.reshape(2, 2)
        else:
            squares[_EENS, _SYSTEM] = rest[0]
        yield tally | dict(zip(names, (counts, sums, squares), strict=True))


def _may_be_past_the_end(job: Job, tally: Tally, batches: int, status: Status) -> bool:
    if "history" not in tally:
        return batches <= _ERRATIC_BATCHES or status(tally, batches)[0] >= _NEAR_THE_END
    shares = np.array([status(earlier, batches)[0] for earlier in _at_points(tally)])
    if (shares[:-1] >= 1).any() or len(shares) == batches or shares.max() < _NEAR_THE_END:
        return bool((shares[:-1] >= 1).any())
    # The last batches are taken off again one by one, back to a point that was safely short of the end.
    safe = tally["history"][max(0, int(np.argmax(shares >= _NEAR_THE_END)) - 1), :_GROUPS].sum()
    names = _added_up(tally)
    while batches > 1 and tally[names[0]].sum() > safe:
        batches -= 1
        last = job.fold({}, run_here(job, batches))
        tally = tally | {name: tally[name] - last[name] for name in names}
        if status(tally, batches)[0] >= 1:
            return True
    return False


def resumed(path: Path, job: Job, most: int, status: Status | None, warn: Callable[[str], None]) -> tuple[Tally, int]:
    """The tally and its batches. `status` is given if it can end the run early."""
    arrays = read_arrays(path, 1)
    tally, batches = tally_in(arrays), int(arrays["batches"])
    first = job.fold({}, run_here(job, 0))
    if not 1 <= batches <= most or not _fits(
        tally, batches, first, _SAME_BUT_FOR_TIES if job.has_ties else _SAME_DRAWS
    ):
        raise unusable(path, "is damaged, or belongs to another run")
    if status and batches > 1 and (status(first, 1)[0] >= 1 or _may_be_past_the_end(job, tally, batches, status)):
        warn(
            f"the checkpoint {path} of release 0.1.0 may have gone beyond where this cov stops, "
            "so it is left as it is and this run starts afresh"
        )
        return first, 1
    return tally, batches
