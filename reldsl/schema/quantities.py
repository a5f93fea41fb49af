"""Numbers with units: reading, converting, and arithmetic that checks dimensions."""

import math
import re
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

# Exponents of power, time, money, length, angle, temperature and the period of a study, whose length no value knows.
# The base units are MW, h, $, km, degrees and degrees Celsius.
Exponents: TypeAlias = tuple[int, ...]


class Dimension(NamedTuple):
    """`unit` is the one that the model uses and `usual` the one that people write."""

    name: str
    exponents: Exponents
    unit: str
    usual: str


RATIO = Dimension("a plain number or a share", (0, 0, 0, 0, 0, 0, 0), "", "")
POWER = Dimension("a power", (1, 0, 0, 0, 0, 0, 0), "MW", "MW")
ENERGY = Dimension("an energy", (1, 1, 0, 0, 0, 0, 0), "MWh", "MWh")
TIME = Dimension("a time", (0, 1, 0, 0, 0, 0, 0), "h", "h")
RATE = Dimension("a rate", (0, -1, 0, 0, 0, 0, 0), "/yr", "/yr")
PRICE = Dimension("a price of energy", (-1, -1, 1, 0, 0, 0, 0), "$/MWh", "$/MWh")
COST_RATE = Dimension("a cost in time", (0, -1, 1, 0, 0, 0, 0), "$/h", "$/h")
SPEED = Dimension("a speed", (0, -1, 0, 1, 0, 0, 0), "km/h", "m/s")
LENGTH = Dimension("a length", (0, 0, 0, 1, 0, 0, 0), "km", "km")
RATE_BY_LENGTH = Dimension("a rate for a length", (0, -1, 0, -1, 0, 0, 0), "/km/yr", "/km/yr")
ANGLE = Dimension("an angle", (0, 0, 0, 0, 1, 0, 0), "deg", "deg")
MONEY = Dimension("money", (0, 0, 1, 0, 0, 0, 0), "$", "$")
TEMPERATURE = Dimension("a temperature", (0, 0, 0, 0, 0, 1, 0), "degC", "degC")
# These have the exponents of a ratio and of a power, but a script that mixes them up is wrong.
TIME_SHARE = Dimension("a time a year", RATIO.exponents, "h/yr", "h/yr")
ENERGY_RATE = Dimension("an energy a year", POWER.exponents, "MWh/yr", "MWh/yr")
POWER_RATE = Dimension("a power a year", (1, -1, 0, 0, 0, 0, 0), "MW/yr", "MW/yr")

_YEAR = 8760.0
_POWERS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3}
_ENERGIES = {"kWh": 1e-3, "MWh": 1.0, "GWh": 1e3, "TWh": 1e6}
_TIMES = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "wk": 168.0, "yr": _YEAR}
_LENGTHS = {"km": 1.0, "mi": 1.609344, "m": 1e-3, "ft": 0.0003048}

UNITS: dict[str, tuple[Dimension, float]] = {
    **{unit: (RATIO, size) for unit, size in {"": 1.0, "pu": 1.0, "%": 0.01, "ppm": 1e-6}.items()},
    **{unit: (POWER, size) for unit, size in (_POWERS | {"kVA": 1e-3, "MVA": 1.0, "GVA": 1e3}).items()},
    **{unit: (ENERGY, size) for unit, size in _ENERGIES.items()},
    **{unit: (TIME, size) for unit, size in _TIMES.items()},
    **{f"/{unit}": (RATE, 1 / size) for unit, size in _TIMES.items()},
    **{f"{unit}/yr": (TIME_SHARE, _TIMES[unit] / _YEAR) for unit in ("min", "h", "d")},
    **{f"{unit}/yr": (ENERGY_RATE, size / _YEAR) for unit, size in _ENERGIES.items()},
    **{f"{unit}/yr": (POWER_RATE, size / _YEAR) for unit, size in _POWERS.items()},
    **{f"$/{unit}": (PRICE, 1 / size) for unit, size in _ENERGIES.items()},
    **{unit: (LENGTH, size) for unit, size in _LENGTHS.items()},
    **{f"/{unit}/yr": (RATE_BY_LENGTH, 1 / _LENGTHS[unit] / _YEAR) for unit in ("km", "mi")},
    "MW/MW-yr": (RATE, 1 / _YEAR),
    "MWh/MW-yr": (TIME_SHARE, 1 / _YEAR),
    "$": (MONEY, 1.0),
    "k$": (MONEY, 1e3),
    "M$": (MONEY, 1e6),
    "$/h": (COST_RATE, 1.0),
    "$/yr": (COST_RATE, 1 / _YEAR),
    "k$/yr": (COST_RATE, 1e3 / _YEAR),
    "M$/yr": (COST_RATE, 1e6 / _YEAR),
    "km/h": (SPEED, 1.0),
    "m/s": (SPEED, 3.6),
    "deg": (ANGLE, 1.0),
    "rad": (ANGLE, 180 / math.pi),
    "degC": (TEMPERATURE, 1.0),
    "degF": (TEMPERATURE, 5 / 9),
    "kelvin": (TEMPERATURE, 1.0),
}
# What these read at the zero of their base unit.
ZEROS = {"degF": 32.0, "kelvin": 273.15}


class PerPeriod(NamedTuple):
    """The unit of the amount itself, and that of the same figure where the period is a year."""

    amount: str
    yearly: str


PER_PERIOD = {
    **{f"{unit}/period": PerPeriod(unit, f"{unit}/yr") for unit in ("", "min", "h", "d", *_ENERGIES, *_POWERS, "$")},
    "MW/MW-period": PerPeriod("", "MW/MW-yr"),
    "MWh/MW-period": PerPeriod("h", "MWh/MW-yr"),
}
_A_PERIOD = {
    amount: Dimension(
        f"{name} a period", (*amount.exponents[:-1], -1), f"{amount.unit}/period", f"{amount.unit}/period"
    )
    for amount, name in ((RATIO, "a number"), *((one, one.name) for one in (TIME, ENERGY, POWER, MONEY)))
}
UNITS |= {unit: (_A_PERIOD[UNITS[amount][0]], UNITS[amount][1]) for unit, (amount, _) in PER_PERIOD.items()}
_BY_LOWER_CASE = {unit.lower(): unit for unit in UNITS}
_SPELLED_OUT = {
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("y", "a", "year", "years"), "yr"),
    **dict.fromkeys(("day", "days"), "d"),
    **dict.fromkeys(("week", "weeks"), "wk"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("°c", "° c", "deg c", "celsius"), "degC"),
    **dict.fromkeys(("°f", "° f", "deg f", "fahrenheit"), "degF"),
    **dict.fromkeys(("kms", "kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    "feet": "ft",
    "percent": "%",
    "p.u.": "pu",
    "1": "",
    "f": "",
    "occ": "",
}
_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*([%$/A-Za-z][\sA-Za-z$/-]*)?")


class PerKm(float):
    """A rate a year for each km. It is written where a rate is, and keeps this mark until it meets a `length`."""

    __slots__ = ()

    def __mul__(self, factor: float) -> "PerKm":
        return PerKm(float(self) * factor)

    def __add__(self, step: float) -> "PerKm":
        return PerKm(float(self) + step)

    def __round__(self, digits: Any = None) -> Any:
        return PerKm(round(float(self), digits))


class Sign(Enum):
    """Whether a share was written with `+` or `-`, which makes it a change and not a factor in `scale`."""

    NONE = auto()
    WRITTEN = auto()
    UNCLEAR = auto()


class Quantity(NamedTuple):
    """`number` is in `unit`, as written. Arithmetic that leaves no such unit gives None and base units."""

    number: float
    unit: str | None
    exponents: Exponents
    sign: Sign = Sign.NONE

    def signed(self, mark: str) -> "Quantity":
        """With `+` or `-` put before it."""
        sign = Sign.WRITTEN if self.has(RATIO) and self.sign is Sign.NONE else self.sign
        return self._replace(number=-self.number if mark == "-" else self.number, sign=sign)

    @property
    def in_base_units(self) -> float:
        return self.number if self.unit is None else (self.number - ZEROS.get(self.unit, 0)) * UNITS[self.unit][1]

    @property
    def is_bare(self) -> bool:
        return self.unit == ""

    @property
    def is_by_length(self) -> bool:
        return self.exponents == RATE_BY_LENGTH.exponents

    def has(self, dimension: Dimension) -> bool:
        if dimension is RATE and self.is_by_length:
            return True
        return self.exponents == dimension.exponents if self.unit is None else UNITS[self.unit][0] is dimension

    def to(self, unit: str) -> float:
        if unit == self.unit:
            return self.number
        # Fifteen digits drop the noise of converting, so 40000 kW and 40 MW are one number.
        number = float(f"{self.in_base_units / UNITS[unit][1] + ZEROS.get(unit, 0):.15g}")
        return PerKm(number) if self.is_by_length and UNITS[unit][0] is RATE else number

    def describe(self) -> str:
        if self.unit is not None:
            return UNITS[self.unit][0].name
        return next((d.name for d, _ in UNITS.values() if d.exponents == self.exponents), "of no known dimension")

    def __str__(self) -> str:
        sign, gap = "+" * (self.sign is Sign.WRITTEN), "" if self.unit in ("%", "", None) else " "
        return f"{self.number:{sign}.12g}{gap}{self.unit or ''}"


def quantity(number: float, unit: str) -> Quantity:
    if isinstance(number, PerKm):
        number, unit = float(number), RATE_BY_LENGTH.unit
    return Quantity(number, unit, UNITS[unit][0].exponents)


def known_unit(text: str) -> str | None:
    """The unit as this language spells it. Case is free, except that `mW` is not `MW`."""
    if text in UNITS:
        return text
    text = "".join(text.split())
    return None if text.startswith("mW") else _BY_LOWER_CASE.get(text.lower())


def respelled_unit(text: str) -> str | None:
    """The unit meant by `hours`, `1/year` and the like."""
    return known_unit("/".join(_SPELLED_OUT.get(part.strip().lower(), part) for part in text.split("/")))


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit's text, or None if it does not look like a quantity."""
    found = _QUANTITY.fullmatch(text)
    return (float(found[1]), found[2] or "") if found else None


def _sign_of(operator: str, left: Quantity, right: Quantity) -> Sign:
    """A multiple or a sum of changes is a change, and a whole plus a change is a factor."""
    plain = [one for one in (left, right) if one.sign is Sign.NONE]
    if len(plain) == 2 or (plain and operator in "+-" and plain[0].in_base_units > 1 / 2):
        return Sign.NONE
    if Sign.UNCLEAR in (left.sign, right.sign):
        return Sign.UNCLEAR
    is_change = not plain if operator in "+-" else right.sign is Sign.NONE or (operator == "*" and bool(plain))
    return Sign.WRITTEN if is_change else Sign.UNCLEAR


def combine(operator: str, left: Quantity, right: Quantity) -> Quantity:
    """Raises ValueError, with a reason for the user, where the operation makes no sense."""
    result = _combined(operator, left, right)
    are_shares = left.has(RATIO) and right.has(RATIO)
    return result._replace(sign=_sign_of(operator, left, right) if are_shares else Sign.NONE)


def _combined(operator: str, left: Quantity, right: Quantity) -> Quantity:
    if operator in "+-":
        if left.exponents != right.exponents:
            raise ValueError(
                f"cannot {'add' if operator == '+' else 'subtract'} {left.describe()} and {right.describe()}"
            )
        other = right.in_base_units if left.unit is None else right.to(left.unit)
        return left._replace(number=left.number + (other if operator == "+" else -other))
    if operator == "/" and right.number == 0:
        raise ValueError("this divides by zero")
    if operator == "*" and left.has(RATIO) and not right.has(RATIO):
        left, right = right, left
    if right.has(RATIO) and right.unit is not None:
        factor = right.to("")
        return left._replace(number=left.number * factor if operator == "*" else left.number / factor)
    sign = 1 if operator == "*" else -1
    exponents = tuple(a + sign * b for a, b in zip(left.exponents, right.exponents, strict=True))
    one, other = left.in_base_units, right.in_base_units
    return Quantity(one * other if operator == "*" else one / other, None, exponents)
