"""The table of totals: what engines add up over the states in which load is lost. Indices follow from these."""

from typing import Literal, NamedTuple, TypeAlias

# What is measured of a loss: 1 if there is any, the load points hit, the MW shed, or the MW priced by `iear`.
Gauge: TypeAlias = Literal["any", "points", "power", "cost"]
# What the gauge is summed over: hours, departures from the state, entries into loss, or days.
# `years` is a statistic of the yearly sums. `momentary` counts the interruptions that are too short for the others.
Counting: TypeAlias = Literal["hours", "departures", "entries", "days", "years", "momentary"]


class Total(NamedTuple):
    """With `weight`, a field of `Bus`, it is the mean over load points of the total with that gauge and counting.

    No engine need know of such a total: it is worked out from the figures of the buses. One that is `served`
    is the rest of the period: the hours without a loss.
    """

    gauge: Gauge
    counting: Counting
    weight: str | None = None
    served: bool = False


# Checkpoints store the totals without a `weight` in this order.
TOTALS = {
    "lole": Total("any", "hours"),
    "eens": Total("power", "hours"),
    "ecost": Total("cost", "hours"),
    "point_lole": Total("points", "hours"),
    "enlc": Total("any", "departures"),
    "elc": Total("power", "departures"),
    "point_enlc": Total("points", "departures"),
    "lolf": Total("any", "entries"),
    "lole_days": Total("any", "days"),
    **dict.fromkeys(("ens_p50", "ens_p90", "ens_p95", "ens_p99", "ens_worst5"), Total("power", "years")),
    "momentary": Total("any", "momentary"),
    "saifi": Total("any", "entries", "customers"),
    "saidi": Total("any", "hours", "customers"),
    "hours_served": Total("any", "hours", "customers", served=True),
    "maifi": Total("any", "momentary", "customers"),
}


def counted_by(*countings: Counting, located: bool = True) -> tuple[str, ...]:
    """The totals that engines add up so. A method that has not `located` a loss cannot count load points."""
    return tuple(
        name
        for name, total in TOTALS.items()
        if total.counting in countings and not total.weight and (located or total.gauge != "points")
    )


def sibling(name: str, counting: Counting) -> str:
    """The total with the same gauge that is counted so."""
    return next(other for other, total in TOTALS.items() if total == Total(TOTALS[name].gauge, counting))


HOURLY = counted_by("hours")
FREQUENCIES = counted_by("departures", "entries")
STEADY_STATE = HOURLY + FREQUENCIES
SIMULATED = STEADY_STATE + counted_by("days")
OF_CUSTOMERS = tuple(name for name, total in TOTALS.items() if total.weight == "customers")
OF_YEARS = counted_by("years")
# Each of these is its hourly total times the rate at which the state is left.
DEPARTURES_OF = {name: sibling(name, "hours") for name in counted_by("departures")}
# The same for tallies, which have an axis along `STEADY_STATE` or `SIMULATED`.
LOLE, EENS, LOLF = (STEADY_STATE.index(name) for name in ("lole", "eens", "lolf"))
DEPARTING = [HOURLY.index(name) for name in DEPARTURES_OF.values()]
