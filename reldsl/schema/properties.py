"""The property table. It drives checking, defaults, "did you mean", completion and the reference page."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from reldsl.base import limits
from reldsl.schema.aspects import Aspect as A
from reldsl.schema.kinds import COMPONENT_KINDS, KINDS
from reldsl.schema.quantities import ANGLE, COST_RATE, ENERGY, POWER, PRICE, RATE, RATIO, SPEED, TIME, Dimension

Form = Literal[
    "number", "whole", "flag", "choice", "text", "name", "names", "states", "steps", "values", "maintenance", "mapping"
]


@dataclass(frozen=True, slots=True)
class Range:
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    nonzero: bool = False

    def allows(self, number: float) -> bool:
        return (
            self.low <= number <= self.high
            and not (self.above_low and number == self.low)
            and not (self.nonzero and number == 0)
        )

    def __str__(self) -> str:
        if self.nonzero:
            return "other than zero" + (f" and at least {self.low:g}" if self.low > -math.inf else "")
        if self.high == math.inf:
            return f"above {self.low:g}" if self.above_low else f"at least {self.low:g}"
        if self.above_low:
            return f"above {self.low:,.10g} and at most {self.high:,.10g}"
        return f"between {self.low:,.10g} and {self.high:,.10g}"


ANY, POSITIVE, NOT_NEGATIVE, SHARE = Range(), Range(0, above_low=True), Range(0), Range(0, 1)


@dataclass(frozen=True, slots=True)
class Property:
    """`refers` is the namespace of a name. `default` is for the reader; None means there is none."""

    name: str
    kinds: tuple[str, ...]
    meaning: str
    form: Form = "number"
    dimension: Dimension = RATIO
    range: Range = NOT_NEGATIVE
    default: Any = None
    refers: str | None = None
    choices: tuple[str, ...] = ()
    usual_unit: str | None = None
    aspect: A | None = None

    @property
    def unit(self) -> str:
        """The unit to show in an example."""
        return self.usual_unit or self.dimension.usual


def _number(
    name: str, kinds: tuple[str, ...], dimension: Dimension, range: Range, meaning: str, **more: Any
) -> Property:
    return Property(name, kinds, meaning, "number", dimension, range, **more)


def _name(name: str, kinds: tuple[str, ...], refers: str, meaning: str) -> Property:
    return Property(name, kinds, meaning, "name", refers=refers)


def _of(aspect: A, *props: Property) -> list[Property]:
    return [replace(prop, aspect=aspect) for prop in props]


_FAILING = ("bus", *(kind for kind in COMPONENT_KINDS if kind != "farm"))
_AC = ("line", "transformer")
EDGE_KINDS = (*_AC, "link", "breaker", "switch", "device")
_NETWORK = ("bus", *EDGE_KINDS)
_BUS, _UNIT, _STORE, _RESOURCE, _PROFILE = ("bus",), ("unit",), ("storage",), ("resource",), ("profile",)
_COUNTED = tuple(kind for kind in COMPONENT_KINDS if kind != "common")

OUTAGE_DATA = ("for", "failure_rate", "mttf", "repair_rate", "mttr")
PLACING = ("at", "from", "to", "in")

# An aspect says which methods use a property. One with none of its own has that of its kind.
TABLE = (
    Property("title", ("system",), "shown above the results; usually written in the head", "text"),
    _number("base", ("system",), POWER, POSITIVE, "base of per-unit values", default="100 MVA", usual_unit="MVA"),
    _name("slack", ("system",), "bus", "reference bus of the plain GSF matrix; no index depends on it"),
    *_of(A.NETWORK, _name("at", ("unit", "device", "storage", "farm"), "bus", "its bus; usually written in the head")),
    _name("at", ("flexible",), "bus", "the bus whose load it puts off; usually written in the head"),
    _name("from", EDGE_KINDS, "bus", "the bus where positive flow enters; usually written in the head"),
    _name("to", EDGE_KINDS, "bus", "the bus where positive flow leaves; usually written in the head"),
    _name("in", ("central", "branch"), "component", "its farm or central; usually written in the head"),
    *_of(
        A.LOAD,
        _number(
            "load", _BUS, POWER, ANY, "peak load; a negative one is an injection that can be spilled", default="0 MW"
        ),
        _number(
            "iear", _BUS, PRICE, NOT_NEGATIVE, "cost of energy not served; sets shedding order", usual_unit="$/kWh"
        ),
    ),
    *_of(
        A.PRIORITY,
        _number("curtailable", _BUS, RATIO, SHARE, "share of the load that is shed before any firm load", default="0"),
    ),
    *_of(
        A.SCRIPT,
        Property("label", _BUS, "its name in words, shown beside it in results", "text"),
        _number("latitude", _BUS, RATIO, Range(-90, 90), "degrees north, for output"),
        _number("longitude", _BUS, RATIO, Range(-360, 360), "degrees east, for output"),
    ),
    *_of(A.SOURCES, Property("source", _BUS, "supply enters here, for cut sets", "flag", default="no")),
    *_of(
        A.LOAD,
        _number("shunt", _BUS, POWER, ANY, "constant draw of shunt conductance, added to the load", default="0 MW"),
        _name("profile", ("bus", "area", "demand"), "profile", "the profile that its load follows"),
    ),
    *_of(A.WEATHER, _name("profile", ("unit", "resource"), "profile", "the profile that its output follows")),
    _number("capacity", ("unit", "branch"), POWER, NOT_NEGATIVE, "full output"),
    *_of(
        A.ECONOMICS,
        _number("pmin", _UNIT, POWER, NOT_NEGATIVE, "least output while running, for `dispatch`", default="0 MW"),
        _number("cost", _UNIT, PRICE, ANY, "cost of its energy, for `dispatch`", default="0 $/MWh"),
        _number("fixed_cost", _UNIT, COST_RATE, ANY, "cost of running at all, for `dispatch`", default="0 $/h"),
    ),
    Property("states", _UNIT, "`[output: probability]` of a unit that can be derated", "states", POWER),
    *_of(
        A.MAINTENANCE,
        Property("maintenance", _UNIT, "`[week: duration]` of planned outages; week 1 starts the year", "maintenance"),
    ),
    *_of(
        A.POWER_FLOW,
        _number("x", _AC, RATIO, Range(nonzero=True), "series reactance on the system base", usual_unit="pu"),
        _number("rating", (*_AC, "link"), POWER, NOT_NEGATIVE, "most power that it can carry", default="unlimited"),
        _number("reverse_rating", ("link",), POWER, NOT_NEGATIVE, "limit from `to` to `from`", default="its rating"),
        _number("shift", _AC, ANGLE, Range(-360, 360), "phase shift; a positive one lowers the flow", default="0 deg"),
    ),
    *_of(
        A.PROTECTION,
        _number("stuck", ("breaker",), RATIO, SHARE, "probability that it fails to open on a fault", default="0"),
    ),
    Property("open", EDGE_KINDS, "normally open: a back-up path for cut sets, otherwise absent", "flag", default="no"),
    _number("power", ("storage", "flexible"), POWER, NOT_NEGATIVE, "most power given or taken"),
    _number("energy", ("storage", "flexible"), ENERGY, NOT_NEGATIVE, "most energy held or put off"),
    _number("efficiency", _STORE, RATIO, Range(0, 1, above_low=True), "round-trip efficiency", default="100%"),
    _number("initial", _STORE, RATIO, SHARE, "charge at the start, as a share of its energy", default="0"),
    _number("payback", ("flexible",), TIME, POSITIVE, "time within which load that was put off must be served"),
    Property("components", ("common",), "what it takes out", "names", refers="component"),
    Property("buses", ("area",), "its buses", "names", refers="bus"),
    Property("steps", _PROFILE, "`[level: duration]` of a duration curve", "steps"),
    Property("values", _PROFILE, "levels in time order", "values"),
    _number("step", _PROFILE, TIME, POSITIVE, "time that each value lasts", default="1 h"),
    Property("file", _PROFILE, "a table that holds the values", "text"),
    Property("column", _PROFILE, "its column, where the table has several", "text"),
    Property("sheet", _PROFILE, "its sheet, where a workbook has several", "text"),
    Property("measured_in", _PROFILE, "unit of values that are written without one", "text"),
    Property("decimal", _PROFILE, "the table's decimal mark, where unclear", "choice", choices=("point", "comma")),
    Property("encoding", _PROFILE, "the table's code page, where it is neither Unicode nor Windows-1252", "text"),
    Property("rows", _PROFILE, "`[column: value]` keeps only the table's rows that have these values", "mapping"),
    Property(
        "timestamps",
        _PROFILE,
        "the times mark the `start` or `end` of steps, or fit `any_year`; `ignore` takes the rows as they come",
        "choice",
        default="check",
        choices=("check", "ignore", "start", "end", "any_year"),
    ),
    Property("time_zone", _PROFILE, 'the zone of its local times, such as "Europe/London"', "text"),
    Property(
        "date_order", _PROFILE, "how to read 01/02/2024, where unclear", "choice", choices=("day_first", "month_first")
    ),
    Property(
        "leap_day",
        _PROFILE,
        "`drop` leaves 29 February out; `fill` repeats the 28th",
        "choice",
        choices=("drop", "fill"),
    ),
    _number("fill_gaps", _PROFILE, TIME, POSITIVE, "longest gap in the table to fill with a straight line"),
    Property("start", _PROFILE, 'when values with no dates begin, such as "2024-07-01 18:00"', "text"),
    Property("jumps", _PROFILE, "`[number of a value: its time]` where the dates do not run on evenly", "mapping"),
    Property(
        "every", _PROFILE, "each value lasts a month or a week of the calendar", "choice", choices=("month", "week")
    ),
    _number("peak", ("demand",), POWER, NOT_NEGATIVE, "scales the bus loads to it, or is the load if no bus has one"),
    *_of(
        A.UNCERTAINTY,
        _number("uncertainty", ("demand",), RATIO, Range(0, 1 / 3), "standard deviation of the forecast", default="0"),
    ),
    Property("states", _RESOURCE, "`[share: probability]`", "states", RATIO, SHARE),
    *_of(
        A.PERSISTENCE,
        _number("duration", _RESOURCE, TIME, POSITIVE, "mean time between new draws of its state, for simulation"),
    ),
    _number("weibull_shape", _RESOURCE, RATIO, Range(0.1, 100), "shape of the wind speed distribution"),
    _number("weibull_scale", _RESOURCE, SPEED, POSITIVE, "scale of the wind speed distribution"),
    _number("cut_in", _RESOURCE, SPEED, NOT_NEGATIVE, "speed at which output starts"),
    _number("rated", _RESOURCE, SPEED, POSITIVE, "speed at which output is full"),
    _number("cut_out", _RESOURCE, SPEED, POSITIVE, "speed at which the turbine stops"),
    Property("levels", _RESOURCE, "output levels of a Weibull model", "whole", RATIO, Range(2, limits.WIND_LEVELS), 11),
    Property(
        "curve",
        _RESOURCE,
        "output from cut-in to rated speed",
        "choice",
        default="quadratic",
        choices=("quadratic", "linear", "cubic"),
    ),
    *_of(
        A.WEATHER,
        _name("resource", ("farm",), "resource", "what its branches draw on; without one they give full output"),
    ),
    Property("series", ("branch",), "types of the parts in series that make its outage data", "names", refers="type"),
    Property("combine", ("branch",), "how `series` is combined", "choice", default="exact", choices=("exact", "sum")),
    *_of(
        A.SCRIPT,
        _name("type", ("bus", *COMPONENT_KINDS), "type", "takes its defaults from this type"),
        Property("count", _COUNTED, "independent copies, named N.1, N.2, ...", "whole", range=Range(1, limits.COUNT)),
    ),
    _number("for", _FAILING, RATIO, SHARE, "forced outage rate: the probability of being out"),
    _number("failure_rate", _FAILING, RATE, NOT_NEGATIVE, "failures a year of service"),
    _number("mttf", _FAILING, TIME, POSITIVE, "mean time to failure"),
    _number("repair_rate", _FAILING, RATE, POSITIVE, "repairs a year of outage"),
    _number("mttr", _FAILING, TIME, POSITIVE, "mean time to repair"),
    *_of(
        A.PROTECTION,
        _number(
            "active_rate", (*_NETWORK, "unit"), RATE, NOT_NEGATIVE, "the part of the failure rate that trips breakers"
        ),
        _number(
            "switching", (*_NETWORK, "unit"), TIME, NOT_NEGATIVE, "time to isolate it, or to close it if normally open"
        ),
    ),
)

PROPERTIES: dict[str, dict[str, Property]] = {
    kind: {prop.name: prop for prop in TABLE if kind in prop.kinds} for kind in KINDS
}
PROPERTIES["type"] = {
    name: prop for kind in ("bus", *COMPONENT_KINDS) for name, prop in PROPERTIES[kind].items() if name not in PLACING
}

OPTIONS = {
    option.name: option
    for option in (
        Property("order", (), "most components out at once", "whole", range=Range(0, 1000)),
        Property("samples", (), "most states to draw", "whole", range=Range(2, 1e12)),
        Property("years", (), "most years to simulate", "whole", range=Range(1, 1e10)),
        _number("cov", (), RATIO, Range(0, 1, above_low=True), "stop when `eens` has this relative standard error"),
        Property("seed", (), "fixes the random numbers", "whole", range=Range(0, 1e15), default=1),
        Property("estimator", (), "`distinct` adds up distinct states", "choice", choices=("unbiased", "distinct")),
        Property("outages", (), "components that are out", "names", refers="component"),
        _number("level", (), RATIO, NOT_NEGATIVE, "load, as a share of each bus's peak", default="100%"),
        Property("validate", (), "add equation 6 from composite runs", "flag", default="no"),
        _number("change", (), RATIO, Range(-1, 1e6, nonzero=True), "relative change of the property", default="-10%"),
    )
}

OF_ANY_TABLE = ("sheet", "decimal", "encoding", "rows")
OF_PROFILE_TABLES = ("timestamps", "measured_in", "step", "time_zone", "date_order", "leap_day", "fill_gaps")
IMPORT_OPTIONS = {
    option.name: option
    for option in (
        Property("columns", (), "`[theirs: ours]` names a table's columns; `ignore` passes one over", "mapping"),
        *(PROPERTIES["profile"][name] for name in (*OF_ANY_TABLE, *OF_PROFILE_TABLES)),
        Property("ratings", (), "which of a case's sets of ratings to use", "whole", range=Range(1, 12), default=1),
        Property(
            "offline_units",
            (),
            "`keep` imports the units that are switched off in a case",
            "choice",
            default="drop",
            choices=("drop", "keep"),
        ),
        Property("version", (), "of a RAW file that states none, or the wrong one", "whole", range=Range(29, 35)),
    )
}

ALL_PROPERTY_NAMES = frozenset(prop.name for prop in TABLE) | frozenset(OPTIONS) | frozenset(IMPORT_OPTIONS)
_OF_ANY_COMPONENT = {name: prop for kind in COMPONENT_KINDS for name, prop in PROPERTIES[kind].items()}


def properties_for(kind: str) -> dict[str, Property]:
    """`component` has those of every kind of component."""
    return _OF_ANY_COMPONENT if kind == "component" else PROPERTIES[kind]


# What other tools call them.
OTHER_NAMES = {
    **dict.fromkeys(("pmax", "size", "cap", "mw"), "capacity"),
    **dict.fromkeys(("unavailability", "forced_outage_rate", "efor", "q"), "for"),
    **dict.fromkeys(("lambda", "rate"), "failure_rate"),
    **dict.fromkeys(("repair_time", "repair"), "mttr"),
    **dict.fromkeys(("limit", "capacity"), "rating"),
    **dict.fromkeys(("demand", "peak"), "load"),
    "mu": "repair_rate",
    "reactance": "x",
    "voll": "iear",
    "bus": "at",
    "rating": "capacity",
    "load": "peak",
}
