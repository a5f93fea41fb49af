"""The index catalogue. Engines add up a few totals; every index is one of them, scaled or over another."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.totals import TOTALS

_TITLES = {
    "lolp": "loss of load probability",
    "lole": "loss of load expectation",
    "lole_days": "loss of load expectation, in days",
    "eens": "expected energy not served",
    "edns": "expected demand not served",
    "neue": "normalised expected unserved energy",
    "lolf": "loss of load frequency",
    "lold": "loss of load duration",
    "enlc": "expected number of load curtailments",
    "elc": "expected load curtailed",
    "ecost": "expected cost of interruptions",
    "bpii": "bulk power interruption index",
    "bpeci": "bulk power energy curtailment index",
    "mbpeci": "modified bulk power energy curtailment index",
    "si": "severity index",
    "bpsac": "bulk power supply average curtailment",
    "saifi": "system average interruption frequency index",
    "saidi": "system average interruption duration index",
    "caidi": "customer average interruption duration index",
    "asai": "average service availability index",
    "maifi": "momentary average interruption frequency index",
}


@dataclass(frozen=True)
class Basis:
    """What totals are measured against: numbers for the system, or arrays [place] for buses or areas."""

    hours: float
    annual: bool
    peak: float | Floats
    energy: float | Floats
    load_points: float | Floats


@dataclass(frozen=True)
class Index:
    """`total / over * scale`. A `monotone` index never falls as load rises, which capacity credit needs.

    One that is `of_points` is a mean over load points, so it needs a method that knows where load is lost.

    `scale` gives a number, or an array [place].
    """

    name: str
    unit: str
    meaning: str
    total: str
    scale: Callable[[Basis], float | Floats] = lambda basis: 1.0
    over: str | None = None
    aliases: tuple[str, ...] = ()
    monotone: bool = False
    of_points: bool = False

    def __post_init__(self) -> None:
        if unknown := set(self.needs) - TOTALS.keys():
            raise KeyError(f"index {self.name} needs the unknown total {unknown.pop()}")

    @property
    def title(self) -> str:
        """Its name spelled out, as a textbook has it."""
        return _TITLES.get(self.name, self.meaning)

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.total, self.over) if self.over else (self.total,)

    def unit_for(self, annual: bool) -> str:
        return self.unit if annual else self.unit.replace("/yr", "/period").replace("-yr", "-period")

    def of(self, totals: dict[str, Floats], basis: Basis, divisors: dict[str, Floats] | None = None) -> Floats:
        """The index [..., place] with the axes of the totals. It is NaN where undefined.

        `divisors` replaces `totals` below the line, as bounds on a ratio need.
        """
        with np.errstate(all="ignore"):
            value = totals[self.total] * self.scale(basis)
            return value / (divisors or totals)[self.over] if self.over else value


def _per(size: float | Floats) -> Floats:
    """The reciprocal, elementwise."""
    return 1.0 / np.asarray(size, dtype=np.float64)


def _hourly(basis: Basis) -> float:
    return 1 / basis.hours


def _by_peak(basis: Basis) -> Floats:
    """/MW [place]."""
    return _per(basis.peak)


def _by_point(basis: Basis) -> Floats:
    """One over the number of load points [place]."""
    return _per(basis.load_points)


def _tail(name: str, meaning: str) -> Index:
    return Index(name, "MWh/yr", meaning, name, monotone=True)


_CATALOGUE = (
    Index("lolp", "", "share of the period with load lost", "lole", _hourly, aliases=("plc",), monotone=True),
    Index("lole", "h/yr", "hours with load lost", "lole", aliases=("lolh", "edlc"), monotone=True),
    Index("lole_days", "d/yr", "days with load lost", "lole_days", monotone=True),
    Index("eens", "MWh/yr", "energy not served", "eens", aliases=("loee", "eue"), monotone=True),
    Index("edns", "MW", "energy not served over the period", "eens", _hourly, monotone=True),
    Index("neue", "ppm", "energy not served over demand", "eens", lambda b: 1e6 * _per(b.energy), monotone=True),
    Index("lolf", "/yr", "entries into loss of load", "lolf"),
    Index("lold", "h", "mean duration of a loss of load", "lole", over="lolf"),
    Index("enlc", "/yr", "departures from states with load lost", "enlc", monotone=True),
    Index("elc", "MW/yr", "load curtailed, summed over those departures", "elc", monotone=True),
    Index("ecost", "$/yr", "energy not served, priced by each bus's iear", "ecost", monotone=True),
    Index("bpii", "MW/MW-yr", "load curtailed over peak load", "elc", _by_peak, aliases=("spii",), monotone=True),
    Index("bpeci", "MWh/MW-yr", "energy not served over peak load", "eens", _by_peak, monotone=True),
    Index(
        "mbpeci",
        "",
        "bpeci over the hours in a year",
        "eens",
        lambda b: _per(b.peak) / (HOURS_A_YEAR if b.annual else b.hours),
        aliases=("seci",),
        monotone=True,
    ),
    Index("si", "min/yr", "severity in system minutes", "eens", lambda b: 60 * _per(b.peak), monotone=True),
    Index("bpsac", "MW", "mean curtailment of a contingency", "elc", over="enlc"),
    Index("sapcd", "MW", "mean curtailment of a load point that is hit", "elc", over="point_enlc", of_points=True),
    Index("alc", "MW/yr", "mean elc of a load point", "elc", _by_point, monotone=True, of_points=True),
    Index("anc", "/yr", "mean enlc of a load point", "point_enlc", _by_point, monotone=True, of_points=True),
    Index("aec", "MWh/yr", "mean eens of a load point", "eens", _by_point, monotone=True, of_points=True),
    Index("adlc", "h/yr", "mean lole of a load point", "point_lole", _by_point, monotone=True, of_points=True),
    Index("saifi", "/yr", "interruptions of the average customer", "saifi", of_points=True),
    Index("saidi", "h/yr", "hours that the average customer is without supply", "saidi", monotone=True, of_points=True),
    Index("caidi", "h", "mean duration of a customer's interruption", "saidi", over="saifi", of_points=True),
    Index(
        "asai", "", "share of the period that the average customer is served", "hours_served", _hourly, of_points=True
    ),
    Index("maifi", "/yr", "interruptions of the average customer that last five minutes or less", "maifi"),
    _tail("ens_p50", "energy lost in the median year"),
    _tail("ens_p90", "energy lost that one year in ten exceeds"),
    _tail("ens_p95", "energy lost that one year in twenty exceeds"),
    _tail("ens_p99", "energy lost that one year in a hundred exceeds"),
    _tail("ens_worst5", "mean energy lost in the worst 5% of years"),
)
INDICES = {index.name: index for index in _CATALOGUE}
BY_ANY_NAME = INDICES | {alias: index for index in _CATALOGUE for alias in index.aliases}


def needs_of(indices: Iterable[Index]) -> frozenset[str]:
    return frozenset(total for index in indices for total in index.needs)


def indices_from(totals: Iterable[str]) -> list[Index]:
    """Raises KeyError for an unknown total."""
    gauges = {name: TOTALS[name].gauge for name in totals}
    located = "points" in gauges.values()
    known = (index for index in INDICES.values() if gauges.keys() >= set(index.needs))
    return [index for index in known if located or not index.of_points]
