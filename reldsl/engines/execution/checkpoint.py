"""Saves a run's tally, so that it can go on later to the same result."""

import os
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from reldsl.base.refusal import Refusal
from reldsl.engines.execution.identity import fingerprint

FORMAT = 1
_EVERY_SECONDS = 10.0


class Checkpoint:
    """One file in `folder` for each distinct job. It holds arrays only, so opening it runs no code."""

    def __init__(self, folder: Path, identity: object, released: Path | None) -> None:
        self._path = folder / f"{fingerprint(identity)[:32]}.npz"
        if released and not self._path.exists():
            self._path = released
        self._saved_at = time.monotonic()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Refusal(f"cannot make the checkpoint folder {folder}: {error.strerror}") from None

    def load(self) -> tuple[dict[str, Any], int]:
        if not self._path.exists():
            return {}, 0
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                if stored["format"] != FORMAT:
                    raise Refusal(f"the checkpoint {self._path} is from a later version of reldsl")
                tally = {name.removeprefix("tally_"): stored[name] for name in stored if name.startswith("tally_")}
                return tally, int(stored["batches"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise Refusal(f"the checkpoint {self._path} is damaged", "delete it to start this run afresh") from None

    def save(self, tally: dict[str, Any], batches: int) -> None:
        arrays: dict[str, Any] = {f"tally_{name}": array for name, array in tally.items()}
        unfinished = self._path.with_suffix(f".{os.getpid()}.part")
        try:
            with unfinished.open("wb") as file:
                np.savez(file, format=FORMAT, batches=batches, **arrays)
            unfinished.replace(self._path)
        except OSError as error:
            raise Refusal(f"cannot write the checkpoint {self._path}: {error.strerror}") from None
        finally:
            unfinished.unlink(missing_ok=True)
        self._saved_at = time.monotonic()

    def save_now_and_then(self, tally: dict[str, Any], batches: int) -> None:
        if time.monotonic() - self._saved_at >= _EVERY_SECONDS:
            self.save(tally, batches)
