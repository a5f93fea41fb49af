"""Saves a run's tally, so that it can go on later to the same result.

A file of format 2 is named `JOB-COV.npz`. It holds arrays only, so opening it runs no code:

    format, batches    2, and the number of batches folded
    identity           the whole hash of the job, and the `cov` at which it stops
    libraries          the versions that made it
    tally_NAME         the tally
    digest             the SHA-256 of all the others
"""

import hashlib
import os
import secrets
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base.refusal import Refusal
from reldsl.engines.execution.identity import fingerprint
from reldsl.engines.execution.job import Tally

FORMAT = 2
_EVERY_SECONDS = 10.0
_LIBRARIES = ("numpy", "scipy", "ortools")


def check_folder(folder: Path) -> None:
    """Makes it, and tries it: permissions do not show a full disk."""
    trial = folder / f".{secrets.token_hex(8)}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refusal(f"cannot make the checkpoint folder {folder}: {error.strerror}") from None
    try:
        trial.write_bytes(b"\n")
    except OSError as error:
        raise Refusal(f"cannot write to the checkpoint folder {folder}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            trial.unlink()


def unusable(path: Path, what: str = "is damaged") -> Refusal:
    return Refusal(f"the checkpoint {path} {what}", "delete it to start this run afresh")


def read_arrays(path: Path, wanted_format: int) -> dict[str, Any]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise Refusal(f"cannot read the checkpoint {path}: {error.strerror}") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            # A damaged directory can hide members, and numpy does not read a member far enough to meet its checksum.
            file.seek(-12, os.SEEK_END)
            if int.from_bytes(file.read(2), "little") != min(len(archive.namelist()), 0xFFFF) or archive.testzip():
                raise zipfile.BadZipFile
            file.seek(0)
            with np.load(file, allow_pickle=False) as stored:
                arrays = {name: np.asarray(stored[name]) for name in stored}
        found_format, arrays["batches"] = int(arrays["format"]), np.asarray(int(arrays["batches"]))
    except Exception:  # Damage surfaces as nearly any exception.
        raise unusable(path) from None
    if found_format > FORMAT:
        raise Refusal(f"the checkpoint {path} is from a later version of reldsl")
    if found_format != wanted_format:
        raise unusable(path, "belongs to another run")
    return arrays


def tally_in(arrays: dict[str, Any]) -> Tally:
    return {name.removeprefix("tally_"): array for name, array in arrays.items() if name.startswith("tally_")}


def _digest(arrays: dict[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


@cache
def _libraries() -> str:
    from importlib import metadata

    versions = {name: next(iter(metadata.distributions(name=name)), None) for name in _LIBRARIES}
    return ", ".join(f"{name} {found.version}" for name, found in versions.items() if found)


class Checkpoint:
    """One file in `folder` for each job and `cov`. A run with no `cov` does all its batches, and is filed under 0."""

    def __init__(self, folder: Path, identity: object, cov: float | None, warn: Callable[[str], None]) -> None:
        self._folder, self._job, self._cov, self._warn = folder, fingerprint(identity), float(cov or 0), warn
        self._saved_at, self._saved_batches = time.monotonic(), 0
        check_folder(folder)

    def _path(self, cov: float) -> Path:
        return self._folder / f"{self._job[:32]}-{cov!r}.npz"

    def _read(self, cov: float) -> dict[str, Any]:
        path = self._path(cov)
        arrays = read_arrays(path, FORMAT)
        if str(arrays.pop("digest", "")) != _digest(arrays):
            raise unusable(path)
        if str(arrays["identity"]) != f"{self._job} {cov!r}":
            raise unusable(path, "belongs to another run")
        return arrays

    def load(self) -> tuple[Tally, int]:
        """The tally and its batches. A run with a larger `cov` stops no later than this, so its file serves too."""
        covs = []
        for path in self._folder.glob(f"{self._job[:32]}-*.npz"):
            with suppress(ValueError):
                covs += [cov] if (cov := float(path.stem[33:])) >= self._cov and path == self._path(cov) else []
        if not covs:
            return {}, 0
        cov, arrays = max(((cov, self._read(cov)) for cov in sorted(covs)), key=lambda one: int(one[1]["batches"]))
        if (made_with := str(arrays["libraries"])) != _libraries():
            differences = f"was made with {made_with}, and this run has {_libraries()}"
            self._warn(f"the checkpoint {self._path(cov)} {differences}, so the result may differ from a fresh run's")
        self._saved_batches = int(arrays["batches"])
        return tally_in(arrays), self._saved_batches

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= _EVERY_SECONDS

    def save(self, tally: Tally, batches: int) -> None:
        """A failure is only a warning: the run can still give its result."""
        if batches == self._saved_batches:
            return
        arrays: dict[str, Any] = {"format": FORMAT, "batches": batches, "identity": f"{self._job} {self._cov!r}"}
        arrays |= {"libraries": _libraries()} | {f"tally_{name}": array for name, array in tally.items()}
        path = self._path(self._cov)
        unfinished = path.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with unfinished.open("wb") as file:
                np.savez(file, digest=_digest(arrays), **arrays)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
            self._saved_batches = batches
        except OSError as error:
            self._warn(f"progress is not saved, since the checkpoint {path} cannot be written: {error.strerror}")
        finally:
            with suppress(OSError):
                unfinished.unlink()
        self._saved_at = time.monotonic()
