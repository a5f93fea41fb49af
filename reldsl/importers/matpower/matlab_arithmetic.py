"""The value of plain MATLAB arithmetic, such as `50/3` or `Vbase^2 / Sbase`. Nothing is executed."""

import math
import re
from collections.abc import Callable

from reldsl.base import limits

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.?[*/^]|\S")
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
}
# Gives the value of a name with its subscripts, or None.
LookUp = Callable[[str, tuple[float, ...]], float | None]


class _Reader:
    def __init__(self, text: str, look_up: LookUp) -> None:
        self._tokens = [token.lstrip(".") if token[-1] in "*/^" else token for token in _TOKEN.findall(text)][::-1]
        self._look_up, self._depth = look_up, 0

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else None

    def whole(self, as_factor: bool) -> float:
        value = self._product(1.0) if as_factor else self._sum()
        if self._tokens:
            raise ValueError
        return value

    def _sum(self) -> float:
        value = self._product(self._power())
        while sign := self._take("+", "-"):
            value += self._product(self._power()) * (1 if sign == "+" else -1)
        return value

    def _product(self, value: float) -> float:
        while operator := self._take("*", "/"):
            value = value * self._power() if operator == "*" else value / self._power()
        return value

    def _sign(self) -> int:
        sign = 1
        while mark := self._take("+", "-"):
            sign *= 1 if mark == "+" else -1
        return sign

    def _power(self) -> float:
        sign, value = self._sign(), self._operand()
        while self._take("^"):
            value = math.pow(value, self._sign() * self._operand())
        return sign * value

    def _arguments(self) -> tuple[float, ...]:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise ValueError
        values = [self._sum()]
        while self._take(","):
            values.append(self._sum())
        if not self._take(")"):
            raise ValueError
        self._depth -= 1
        return tuple(values)

    def _operand(self) -> float:
        token = self._tokens.pop()
        if token == "(":
            (value,) = self._arguments()
            return value
        if not token[0].isalpha():
            return float(token.lower().replace("d", "e"))
        arguments = self._arguments() if self._take("(") else ()
        if (found := self._look_up(token, arguments)) is not None:
            return found
        if arguments:
            (value,) = arguments
            return _FUNCTIONS[token](value)
        return _CONSTANTS[token]


def value_of(text: str, look_up: LookUp, as_factor: bool = False) -> float | None:
    """None for anything but arithmetic on known numbers. `as_factor` reads what follows a value: `/ 1e3 * pf`."""
    try:
        return float(_Reader(text, look_up).whole(as_factor))
    except (ValueError, LookupError, ArithmeticError):
        return None
