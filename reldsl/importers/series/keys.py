"""Long tables, which hold several series one above another: finds the columns that tell them apart."""

from collections.abc import Collection

import numpy as np

from reldsl.base.arrays import Ints
from reldsl.base.names import some_of
from reldsl.importers.script import quoted
from reldsl.importers.series.roles import is_label
from reldsl.importers.series.table import Table
from reldsl.importers.series.zones import words_of
from reldsl.importers.tables.headers import Header
from reldsl.importers.tables.numerals import numeral

_PLACES = ("zone", "region", "area", "node", "bus", "country", "site", "plant", "station", "location", "scenario")
_KEY_WORDS = {*_PLACES, *(f"{word}id" for word in _PLACES), "id", "ptid", "duid", "code", "name", "sample", "member"}


def names_a_key(header: Header) -> bool:
    """`Zone` and `Load Zone ID` do, but neither `Zone 1` nor `Zone load`."""
    words = [word for word in words_of(header.title) if word not in ("number", "no", "nr", "num")]
    return bool(words) and words[-1] in _KEY_WORDS and not header.unit


def _repeats(times: Ints) -> int:
    """How many of these [row] have come before."""
    return len(times) - len(np.unique(times))


def _is_key(table: Table, column: int, cells: list[str], times: Ints, must_be: bool) -> bool:
    """`times` is [row]. If some column `must_be` a key, since the times cannot be read otherwise, less will show it."""
    numbering = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
    if not 1 < len(numbering) <= len(cells) / 2 or is_label(list(numbering)):
        return False
    groups, moments = np.array([numbering[cell] for cell in cells]), np.unique(times, return_inverse=True)[1]
    before, after = _repeats(moments), _repeats(moments * len(numbering) + groups)
    is_text, alike = not numeral(cells[0]), not (np.ptp(np.bincount(groups)) or np.ptp(np.bincount(groups, moments)))
    if names_a_key(table.headers[column]):
        return after < before
    if must_be:
        return (is_text and before - after >= len(cells) / 4) or (alike and after < before)
    return is_text and alike


def _warn_of_numbered_series(table: Table, times: Ints, columns: list[int]) -> None:
    """Numbers that change just where a long count [row] starts again may be those of years, or of zones."""
    restarts = np.flatnonzero(np.diff(times) < 0) + 1
    if len(restarts) and restarts[0] > len(table.sample):
        for column in (at for at in columns if len(set(table.first_cells(at))) == 1):
            cells, name = np.array(table.body.texts(column)), table.title(column)
            if np.array_equal(np.flatnonzero(cells[1:] != cells[:-1]) + 1, restarts):
                reason = f"the time starts again for each `{name}`, and those are taken to follow one another"
                hint = f"if they are separate series, pick one, as in `rows [{quoted(name)}: {quoted(str(cells[0]))}]`"
                table.diagnostics.warn(table.sheet.span(table.body.row(int(restarts[0])), column), reason, hint)


def refuse_several_series(table: Table, times: Ints, values: Collection[int], must_be: bool) -> None:
    """`times` [row] are as they are written, and `values` are the columns that are wanted."""
    rows, keys = np.arange(len(times)), dict[int, list[str]]()
    others = [at for at in range(len(table.headers)) if at not in values and at not in table.roles]
    words = [at for at in others if at not in table.value_columns]
    numbers = [at for at in others if at not in words and (must_be or names_a_key(table.headers[at]))]
    for column in words + sorted(numbers, key=lambda at: not names_a_key(table.headers[at]))[:10]:
        if not _repeats(times[rows]):
            break
        cells = list(map(table.body.texts(column).__getitem__, rows.tolist()))
        if _is_key(table, column, cells, times[rows], must_be and (column in words or not keys)):
            keys[column] = list(dict.fromkeys(cells))
            rows = rows[[cell == cells[0] for cell in cells]]
    if not keys and not must_be:
        _warn_of_numbered_series(table, times, [at for at in others if at not in words and at not in numbers])
    if keys:
        column, names = next(iter(keys.items()))
        picks = [(name.text, value.text) for name, value in table.options.get("rows", ())]
        picks += [(table.title(at), cells[0]) for at, cells in keys.items()]
        listed = ", ".join(f"{quoted(name)}: {quoted(value)}" for name, value in dict(picks).items())
        reason = f"this table holds a series for each `{table.title(column)}`: {some_of(names)}"
        raise table.mistake(
            table.body.texts(column).index(names[1]), column, reason, f"pick one, as in `rows [{listed}]`"
        )
