"""Numbers for people: the error sets the digits."""

import math
import re

from reldsl.model.results import Cell, Figure, cell_figure

DIGITS = 6
# As a share of the value: a smaller error would not show in its digits.
_UNSEEN_ERROR = 1e-7
# As a share of the upper bound: a smaller value says nothing beside it.
_UNSEEN_VALUE = 1e-4
_LONG_WHOLE = re.compile(r"(?<![\d.])\d{4,}")


def number(value: float, digits: int = DIGITS) -> str:
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    text = f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _with_error(value: float, error: float) -> tuple[str, str]:
    """Both to the second digit of the error."""
    place = math.floor(math.log10(error)) - 1
    if max(abs(value), error) >= 1e-4:
        return f"{round(value, -place):.{max(0, -place)}f}", f" ± {round(error, -place):.{max(0, -place)}f}"
    shown = f"{value:.{max(1, math.floor(math.log10(abs(value))) - place)}e}" if value else "0"
    return shown, f" ± {error:.1e}"


def _parts(figure: Figure, digits: int) -> tuple[str, str]:
    """The value, and what follows it: its error or its bounds."""
    if figure.value is None:
        return "undefined", ""
    if figure.stderr and figure.stderr > _UNSEEN_ERROR * abs(figure.value):
        return _with_error(figure.value, figure.stderr)
    if figure.upper and 0 <= figure.value < _UNSEEN_VALUE * figure.upper:
        return "0", f" to {number(figure.upper, 3)}"
    value = number(figure.value, digits)
    lower = value if figure.lower is None else number(figure.lower, digits)
    upper = lower if figure.upper is None else number(figure.upper, digits)
    return value, "" if lower == upper else f" to {upper}" if lower == value else f" ({lower} to {upper})"


def figure_text(figure: Figure, digits: int = DIGITS) -> str:
    """Without its unit."""
    return "".join(_parts(figure, digits))


def brief_parts(figure: Figure, digits: int = 4) -> list[str]:
    """For a page or a plot: fewer digits, and thousands marked."""
    return [_LONG_WHOLE.sub(lambda found: f"{int(found[0]):,}", part) for part in _parts(figure, digits)]


def brief(figure: Figure, digits: int = 4) -> str:
    return "".join(brief_parts(figure, digits))


def is_dwarfed(figure: Figure) -> bool:
    """Whether its upper bound is so far off that it would hide the value."""
    is_bounded = figure.value is not None and not figure.stderr and (figure.lower or 0) >= 0
    return is_bounded and 0 <= (figure.value or 0) < _UNSEEN_VALUE * (figure.upper or 0)


def cell_text(row: dict[str, Cell], column: str, digits: int = DIGITS) -> str:
    """In a column, "0 to 1340" would look worse than "958", so a far bound stands behind what was found."""
    value = row[column]
    if isinstance(value, bool):
        return "yes" if value else ""
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if is_dwarfed(figure := cell_figure(row, column)):
        return f"{number(value, 3) if value else 'none found'} (at most {number(figure.upper or 0, 3)})"
    return figure_text(figure, digits)
