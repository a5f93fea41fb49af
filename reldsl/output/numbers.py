"""Numbers for people: the error sets the digits."""

import math
import re

from reldsl.model.results import QUALIFIERS, Cell, Figure

DIGITS = 6
_LONG_WHOLE = re.compile(r"(?<![\d.])\d{4,}")


def number(value: float, digits: int = DIGITS) -> str:
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    text = f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def with_error(value: float, error: float) -> str:
    """Both to the second digit of the error."""
    if error <= 1e-7 * abs(value) or error == 0:
        return number(value)
    place = math.floor(math.log10(error)) - 1
    if max(abs(value), error) >= 1e-4:
        return f"{round(value, -place):.{max(0, -place)}f} ± {round(error, -place):.{max(0, -place)}f}"
    digits = max(1, math.floor(math.log10(abs(value))) - place) if value else 1
    return f"{value:.{digits}e} ± {error:.1e}"


def figure_text(figure: Figure, digits: int = DIGITS) -> str:
    """Without its unit."""
    if figure.value is None:
        return "undefined"
    if figure.stderr and figure.stderr > 1e-7 * abs(figure.value):
        return with_error(figure.value, figure.stderr)
    if figure.upper and 0 <= figure.value < 1e-4 * figure.upper:
        return f"0 to {number(figure.upper, 3)}"
    value = number(figure.value, digits)
    lower = value if figure.lower is None else number(figure.lower, digits)
    upper = lower if figure.upper is None else number(figure.upper, digits)
    if lower == upper:
        return value
    return f"{lower} to {upper}" if lower == value else f"{value} ({lower} to {upper})"


def brief(figure: Figure, digits: int = 4) -> str:
    """For a page or a plot: fewer digits, and thousands marked."""
    return _LONG_WHOLE.sub(lambda found: f"{int(found[0]):,}", figure_text(figure, digits))


def cell_figure(row: dict[str, Cell], column: str, unit: str = "") -> Figure:
    """A cell together with its error or bounds. One that holds no number has no value."""
    cells = (row.get(column + ending) for ending in ("", *QUALIFIERS))
    value, stderr, lower, upper = (
        float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None for cell in cells
    )
    return Figure(value, unit, stderr, lower, upper)


def cell_text(row: dict[str, Cell], column: str) -> str:
    value = row[column]
    if isinstance(value, bool):
        return "yes" if value else ""
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    return figure_text(cell_figure(row, column))
