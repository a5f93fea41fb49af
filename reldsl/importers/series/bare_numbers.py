"""Many lines of bare numbers at once."""

import warnings

import numpy as np

from reldsl.base.arrays import Floats

# Whole numbers and powers of ten up to these are exact as floats, so their quotient is the nearest float.
_EXACT, _POWERS = 2**53, np.array([float(10**power) for power in range(23)])


def _by_whole_numbers(text: str, delimiter: str, columns: list[int]) -> Floats | None:
    """[line, column], if all are plain decimals. NumPy reads whole numbers four times as fast as others."""
    written = f"{text}\n".encode()
    codes = np.frombuffer(written, np.uint8)
    marks = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")) | (codes == ord(".")))
    is_point = codes[marks] == ord(".")
    lines = written.translate(None, b".").decode().split("\n")[:-1]
    closing = np.flatnonzero(~is_point).reshape(len(lines), -1)[:, columns]
    has_point, ends, points = is_point[closing - 1], marks[closing], marks[closing - 1]
    decimals = (ends - points - 1) * has_point
    # A cell may have one point, with only digits after it.
    is_odd = (
        is_point.take(closing - 2, mode="wrap")
        | (codes.take(points + 1, mode="wrap") - ord("0") > 9)
        | (codes[ends - 1] - ord("0") > 9)
    )
    if (is_odd & has_point).any() or decimals.max() >= len(_POWERS):
        return None
    try:
        with warnings.catch_warnings():
            # NumPy before 2.3 would read `15e3` as a whole number, with a warning.
            warnings.simplefilter("error")
            whole = np.loadtxt(lines, np.int64, None, delimiter, usecols=columns, ndmin=2)
    except (ValueError, Warning):
        return None
    return whole / _POWERS[decimals] if -_EXACT < whole.min() <= whole.max() < _EXACT else None


def _number(cell: str) -> float:
    try:
        return np.nan if "_" in cell or not cell.isascii() else float(cell)
    except ValueError:
        return np.nan


def bare_numbers(text: str, delimiter: str, columns: list[int]) -> Floats:
    """[line, column], with NaN for a cell that holds anything else. The lines are equally wide."""
    if (numbers := _by_whole_numbers(text, delimiter, columns)) is not None:
        return numbers
    lines = text.split("\n")
    try:
        numbers = np.loadtxt(lines, np.float64, None, delimiter, usecols=columns, ndmin=2)
    except ValueError:
        numbers = np.array(
            [[_number(cells[at]) for at in columns] for cells in (one.split(delimiter) for one in lines)]
        )
    return np.where(np.isfinite(numbers), numbers + 0.0, np.nan)
