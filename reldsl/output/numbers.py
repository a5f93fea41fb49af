"""Numbers for people: the error sets the digits."""

import math

from reldsl.results import Cell, Figure

DIGITS = 6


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
    if place >= -7:
        return f"{round(value, -place):.{max(0, -place)}f} ± {round(error, -place):.{max(0, -place)}f}"
    digits = max(1, math.floor(math.log10(abs(value))) - place) if value else 1
    return f"{value:.{digits}e} ± {error:.1e}"


def figure_text(figure: Figure) -> str:
    """Without its unit."""
    if figure.value is None:
        return "undefined"
    if figure.stderr:
        return with_error(figure.value, figure.stderr)
    lower = figure.value if figure.lower is None else figure.lower
    if figure.upper is None or number(lower) == number(figure.upper):
        return number(figure.value)
    if number(lower) == number(figure.value):
        return f"{number(lower)} to {number(figure.upper)}"
    return f"{number(figure.value)} ({number(lower)} to {number(figure.upper)})"


def cell_text(row: dict[str, Cell], column: str) -> str:
    """A cell together with its error or bounds."""
    value = row[column]
    if isinstance(value, bool):
        return "yes" if value else ""
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    qualifiers = (row.get(column + ending) for ending in ("_stderr", "_lower", "_upper"))
    stderr, lower, upper = (cell if isinstance(cell, float) else None for cell in qualifiers)
    return figure_text(Figure(value, "", stderr, lower, upper))
