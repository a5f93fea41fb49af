"""pandas frames that stand in for a script's files. Each is read as the CSV that it would be saved as."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reldsl.base import limits
from reldsl.base.diagnostics import Mistake, Span, suggest
from reldsl.base.inputs import Inputs


def _as_csv(name: str, given: Any) -> bytes:
    """An index is a column if it has a name, or holds times or text. Row numbers are dropped."""
    import pandas

    if not isinstance(given, pandas.DataFrame | pandas.Series):
        raise TypeError(f"tables[{name!r}] must be a pandas DataFrame or Series, but is a {type(given).__name__}")
    frame = given.to_frame(given.name or name) if isinstance(given, pandas.Series) else given
    if frame.columns.nlevels > 1:
        raise ValueError(f"tables[{name!r}] has {frame.columns.nlevels} levels of column names; give each column one")
    units = given.attrs.get("units", {})
    frame = frame.rename(columns=lambda column: f"{column} ({units[column]})" if units.get(column) else column)
    frame = frame.to_timestamp() if isinstance(frame.index, pandas.PeriodIndex) else frame
    index = frame.index
    if not any(index.names):
        if index.nlevels > 1:
            raise ValueError(f"tables[{name!r}] has an index of {index.nlevels} levels; name them, or reset it")
        is_time, is_number = isinstance(index, pandas.DatetimeIndex), pandas.api.types.is_numeric_dtype(index)
        frame = frame.rename_axis("time" if is_time else None if is_number else "name")
    has_index = any(frame.index.names)
    if not has_index and (is_empty := frame.isna().all(axis=1)).any():
        # As an empty line it would be passed over, and every later hour would move up.
        raise ValueError(f"tables[{name!r}] has no value in its row {is_empty.idxmax()}")
    text: str = frame.to_csv(index=has_index, lineterminator="\n")
    return text.encode()


class FrameInputs(Inputs):
    """A frame is known by the path that a script in `folder` would write for it, and hides a file of that name."""

    def __init__(self, frames: Mapping[str, Any], folder: Path) -> None:
        super().__init__()
        self._names = {Path(os.path.normpath(folder / name)): name for name in frames}
        self._content = {path: _as_csv(name, frames[name]) for path, name in self._names.items()}

    def read_bytes(self, path: Path, span: Span, most: int = limits.DATA_FILE_BYTES) -> bytes:
        if path in self._content:
            self.hashes[path] = hashlib.sha256(self._content[path]).hexdigest()
            return self._content[path]
        if self._names and not os.path.exists(path) and (hint := suggest(path.name, self._names.values())):
            raise Mistake(span, f"there is no file or table {path.name}", hint)
        return super().read_bytes(path, span, most)

    def unused(self, read: Mapping[Path, str]) -> list[str]:
        return [name for path, name in self._names.items() if path not in read]
