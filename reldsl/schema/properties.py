"""The property table. It drives checking, defaults, "did you mean", completion and the reference page."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from reldsl.base import limits
from reldsl.model.components import PROTECTIVE, SWITCHGEAR
from reldsl.schema.aspects import Aspect as A
from reldsl.schema.kinds import COMPONENT_KINDS, KINDS
from reldsl.schema.quantities import ANGLE, COST_RATE, ENERGY, LENGTH, POWER, PRICE, RATE, RATIO, SPEED, TIME, Dimension

Form = Literal[
    "number",
    "whole",
    "flag",
    "choice",
    "text",
    "name",
    "names",
    "states",
    "steps",
    "values",
    "maintenance",
    "mapping",
    "weights",
    "curve",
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


def number(
    name: str, kinds: tuple[str, ...], dimension: Dimension, range: Range, meaning: str, **more: Any
) -> Property:
    return Property(name, kinds, meaning, "number", dimension, range, **more)


def _name(name: str, kinds: tuple[str, ...], refers: str, meaning: str) -> Property:
    return Property(name, kinds, meaning, "name", refers=refers)


def _choice(name: str, kinds: tuple[str, ...], meaning: str, *choices: str) -> Property:
    """The first is the default."""
    return Property(name, kinds, meaning, "choice", default=choices[0], choices=choices)


def _of(aspect: A, *props: Property) -> list[Property]:
    return [replace(prop, aspect=aspect) for prop in props]


_FAILING = ("bus", *(kind for kind in COMPONENT_KINDS if kind != "farm"))
_AC = ("line", "transformer")
EDGE_KINDS = (*_AC, "link", *SWITCHGEAR, "device")
_NETWORK = ("bus", *EDGE_KINDS)
_BUS, _UNIT, _STORE, _RESOURCE, _PROFILE = ("bus",), ("unit",), ("storage",), ("resource",), ("profile",)
_RATED, _FLEXIBLE, _STORES = (*_AC, "link", "interface"), ("flexible",), ("storage", "flexible")
_EFFICIENCY = Range(0, 1, above_low=True)
COUNTED_KINDS = tuple(kind for kind in COMPONENT_KINDS if kind != "common")

OUTAGE_DATA = ("for", "failure_rate", "mttf", "repair_rate", "mttr")
# These may be given for each km or mile.
BY_LENGTH = ("failure_rate", "active_rate")
PLACING = ("at", "from", "to", "in")

# An aspect says which methods use a property. One with none of its own has that of its kind.
TABLE = (
    Property("title", ("system",), "shown above the results; usually written in the head", "text"),
    number("base", ("system",), POWER, POSITIVE, "base of per-unit values", default="100 MVA", usual_unit="MVA"),
    _name("slack", ("system",), "bus", "reference bus of the plain GSF matrix; no index depends on it"),
    *_of(
        A.POWER_FLOW,
        _choice(
            "shedding",
            ("system",),
            "what is made least; with `least_energy`, cost only breaks ties",
            "least_cost",
            "least_energy",
        ),
        _choice(
            "sharing",
            ("system",),
            "with `own_first`, no bus sheds more than it lacks by itself",
            "pro_rata",
            "own_first",
        ),
    ),
    *_of(
        A.YEARS,
        Property("year_weights", ("system",), "`[year: weight]` of every weather year", "weights", default="equal"),
    ),
    *_of(
        A.STORES,
        Property(
            "carry_over",
            ("system",),
            "charge and load put off go on from one weather year to the next",
            "flag",
            default="yes",
        ),
    ),
    *_of(
        A.PERSISTENCE,
        _choice(
            "outage_timing",
            ("system",),
            "whether an outage profile's level acts `during` its step, or on the way `into` it",
            "during",
            "into",
        ),
    ),
    *_of(A.NETWORK, _name("at", ("unit", "device", "storage", "farm"), "bus", "its bus; usually written in the head")),
    _name("at", ("flexible",), "bus", "the bus whose load it puts off; usually written in the head"),
    _name("from", EDGE_KINDS, "bus", "the bus where positive flow enters; usually written in the head"),
    _name("to", EDGE_KINDS, "bus", "the bus where positive flow leaves; usually written in the head"),
    _name("in", ("central", "branch"), "component", "its farm or central; usually written in the head"),
    *_of(
        A.LOAD,
        number(
            "load", _BUS, POWER, ANY, "peak load; a negative one is an injection that can be spilled", default="0 MW"
        ),
        number("iear", _BUS, PRICE, NOT_NEGATIVE, "cost of energy not served; sets shedding order", usual_unit="$/kWh"),
    ),
    *_of(
        A.NETWORK,
        Property("customers", _BUS, "the customers that it serves, for `saifi` and `saidi`", "whole", default="0"),
    ),
    *_of(
        A.PRIORITY,
        number("curtailable", _BUS, RATIO, SHARE, "share of the load that is shed before any firm load", default="0"),
    ),
    *_of(
        A.SCRIPT,
        Property("label", _BUS, "its name in words, shown beside it in results", "text"),
        number("latitude", _BUS, RATIO, Range(-90, 90), "degrees north, for output"),
        number("longitude", _BUS, RATIO, Range(-360, 360), "degrees east, for output"),
    ),
    *_of(A.SOURCES, Property("source", _BUS, "supply enters here, for cut sets and feeders", "flag", default="no")),
    *_of(
        A.LOAD,
        number("shunt", _BUS, POWER, ANY, "constant draw of shunt conductance, added to the load", default="0 MW"),
        _name("profile", ("bus", "area", "demand"), "profile", "the profile that its load follows"),
    ),
    *_of(A.WEATHER, _name("profile", ("unit", "resource"), "profile", "the profile that its output follows")),
    number("capacity", ("unit", "branch"), POWER, NOT_NEGATIVE, "full output"),
    *_of(
        A.ECONOMICS,
        number("pmin", _UNIT, POWER, NOT_NEGATIVE, "least output while running, for `dispatch`", default="0 MW"),
        number("cost", _UNIT, PRICE, ANY, "cost of its energy, for `dispatch`", default="0 $/MWh"),
        number("fixed_cost", _UNIT, COST_RATE, ANY, "cost of running at all, for `dispatch`", default="0 $/h"),
    ),
    Property("states", _UNIT, "`[output: probability]` of a unit that can be derated", "states", POWER),
    *_of(
        A.MAINTENANCE,
        Property("maintenance", _UNIT, "`[week: duration]` of planned outages; week 1 starts the year", "maintenance"),
    ),
    *_of(
        A.POWER_FLOW,
        number("x", _AC, RATIO, Range(nonzero=True), "series reactance on the system base", usual_unit="pu"),
        number("rating", _RATED, POWER, NOT_NEGATIVE, "most power that it can carry", default="unlimited"),
        number(
            "reverse_rating",
            ("link", "interface"),
            POWER,
            NOT_NEGATIVE,
            "limit from `to` to `from`",
            default="its rating",
        ),
        _name("profile", _RATED, "profile", "its rating through time"),
        _name("reverse_profile", _RATED, "profile", "the same from `to` to `from`, where that differs"),
        number("shift", _AC, ANGLE, Range(-360, 360), "phase shift; a positive one lowers the flow", default="0 deg"),
    ),
    *_of(
        A.PROTECTION,
        number("stuck", PROTECTIVE, RATIO, SHARE, "probability that it fails to open on a fault", default="0"),
        number(
            "rating", SWITCHGEAR, POWER, NOT_NEGATIVE, "most load that it picks up as an open tie", default="unlimited"
        ),
    ),
    *_of(A.SCRIPT, number("length", ("line", "link"), LENGTH, NOT_NEGATIVE, "multiplies a rate in /km/yr or /mi/yr")),
    Property(
        "open",
        EDGE_KINDS,
        "normally open: a back-up path for cut sets and feeders, otherwise absent",
        "flag",
        default="no",
    ),
    number("power", ("storage", "flexible"), POWER, NOT_NEGATIVE, "most power given or taken"),
    number("energy", ("storage", "flexible"), ENERGY, NOT_NEGATIVE, "most energy held or put off"),
    number("efficiency", _STORE, RATIO, _EFFICIENCY, "round-trip efficiency", default="100%"),
    number("duration", _STORE, TIME, POSITIVE, "its `energy`, as a time at full `power`"),
    number("charge_power", _STORE, POWER, NOT_NEGATIVE, "most power put into it", default="its power"),
    number("charge_efficiency", _STORE, RATIO, _EFFICIENCY, "of charging", default="the root of efficiency"),
    number("discharge_efficiency", _STORE, RATIO, _EFFICIENCY, "of discharging", default="the root of efficiency"),
    number(
        "self_discharge",
        _STORE,
        RATE,
        NOT_NEGATIVE,
        "share of the charge that is lost in an hour",
        default="0 /h",
        usual_unit="/h",
    ),
    _name("inflow", _STORE, "profile", "the MW that a river or the sun brings it"),
    number(
        "export_limit", _STORE, POWER, NOT_NEGATIVE, "most that inflow and discharge give together", default="its power"
    ),
    number("import_limit", _STORE, POWER, NOT_NEGATIVE, "most taken from the grid", default="its charge_power"),
    _name("profile", _STORES, "profile", "its `power` through time"),
    _name("energy_profile", _STORES, "profile", "its `energy` through time, in shares"),
    _name("charge_profile", _STORE, "profile", "its `charge_power` through time"),
    _name("export_profile", _STORE, "profile", "its `export_limit` through time"),
    _name("import_profile", _STORE, "profile", "its `import_limit` through time"),
    number("initial", _STORE, RATIO, SHARE, "charge at the start, as a share of its energy", default="0"),
    number("payback", ("flexible",), TIME, POSITIVE, "time within which load that was put off must be served"),
    number("payback_power", _FLEXIBLE, POWER, NOT_NEGATIVE, "most power repaid before it is due", default="its power"),
    _name("payback_profile", _FLEXIBLE, "profile", "its `payback_power` through time"),
    Property(
        "rollover", _FLEXIBLE, "fresh load may be put off to repay load that has fallen due", "flag", default="yes"
    ),
    Property("components", ("common",), "what it takes out", "names", refers="component"),
    Property(
        "components", ("interface",), "whose flows it adds up, each from `from` to `to`", "names", refers="component"
    ),
    Property(
        "weights",
        ("interface",),
        "`[component: weight]` in place of `components`",
        "weights",
        range=Range(-1e6, 1e6),
        refers="component",
    ),
    Property("buses", ("area",), "its buses", "names", refers="bus"),
    Property("steps", _PROFILE, "`[level: duration]` of a duration curve", "steps"),
    Property("values", _PROFILE, "levels in time order", "values"),
    _name("follows", _PROFILE, "profile", "another profile, such as a temperature, that `table` turns into this one"),
    Property("table", _PROFILE, "`[its level: this level]`, with straight lines between and flat ends", "curve"),
    number("step", _PROFILE, TIME, POSITIVE, "time that each value lasts", default="1 h"),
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
    number("fill_gaps", _PROFILE, TIME, POSITIVE, "longest gap in the table to fill with a straight line"),
    Property("start", _PROFILE, 'when values with no dates begin, such as "2024-07-01 18:00"', "text"),
    Property("jumps", _PROFILE, "`[number of a value: its time]` where the dates do not run on evenly", "mapping"),
    Property(
        "every", _PROFILE, "each value lasts a month or a week of the calendar", "choice", choices=("month", "week")
    ),
    number("peak", ("demand",), POWER, NOT_NEGATIVE, "scales the bus loads to it, or is the load if no bus has one"),
    *_of(
        A.UNCERTAINTY,
        number("uncertainty", ("demand",), RATIO, Range(0, 1 / 3), "standard deviation of the forecast", default="0"),
    ),
    Property("states", _RESOURCE, "`[share: probability]`", "states", RATIO, SHARE),
    *_of(
        A.PERSISTENCE,
        number("duration", _RESOURCE, TIME, POSITIVE, "mean time between new draws of its state, for simulation"),
    ),
    number("weibull_shape", _RESOURCE, RATIO, Range(0.1, 100), "shape of the wind speed distribution"),
    number("weibull_scale", _RESOURCE, SPEED, POSITIVE, "scale of the wind speed distribution"),
    number("cut_in", _RESOURCE, SPEED, NOT_NEGATIVE, "speed at which output starts"),
    number("rated", _RESOURCE, SPEED, POSITIVE, "speed at which output is full"),
    number("cut_out", _RESOURCE, SPEED, POSITIVE, "speed at which the turbine stops"),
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
        Property(
            "count", COUNTED_KINDS, "independent copies, named N.1, N.2, ...", "whole", range=Range(1, limits.COUNT)
        ),
    ),
    number("for", _FAILING, RATIO, SHARE, "forced outage rate: the probability of being out"),
    number(
        "failure_rate",
        _FAILING,
        RATE,
        NOT_NEGATIVE,
        "failures a year of service; with `length`, also for each km or mile",
    ),
    number("mttf", _FAILING, TIME, POSITIVE, "mean time to failure"),
    number("repair_rate", _FAILING, RATE, POSITIVE, "repairs a year of outage"),
    number("mttr", _FAILING, TIME, POSITIVE, "mean time to repair"),
    *_of(
        A.SEASONS,
        _name(
            "outage_profile",
            _FAILING,
            "profile",
            "multiplies its failure rate through time, or `for` if that is all it has",
        ),
    ),
    *_of(
        A.PROTECTION,
        number(
            "active_rate", (*_NETWORK, "unit"), RATE, NOT_NEGATIVE, "the part of the failure rate that trips breakers"
        ),
        number(
            "switching",
            (*_NETWORK, "unit"),
            TIME,
            NOT_NEGATIVE,
            "time to isolate or open it, or to close it if normally open",
        ),
    ),
)

# For each limit, the property that names its profile, and the limit that it follows if it has neither.
_RATINGS = {"rating": ("profile", ""), "reverse_rating": ("reverse_profile", "rating")}
LIMITS = {
    **dict.fromkeys(_RATED, _RATINGS),
    "storage": {
        "power": ("profile", ""),
        "energy": ("energy_profile", ""),
        "charge_power": ("charge_profile", "power"),
        "export_limit": ("export_profile", "power"),
        "import_limit": ("import_profile", "charge_power"),
    },
    "flexible": {
        "power": ("profile", ""),
        "energy": ("energy_profile", ""),
        "payback_power": ("payback_profile", "power"),
    },
}

PROPERTIES: dict[str, dict[str, Property]] = {
    kind: {prop.name: prop for prop in TABLE if kind in prop.kinds} for kind in KINDS
}
PROPERTIES["type"] = {
    name: prop for kind in ("bus", *COMPONENT_KINDS) for name, prop in PROPERTIES[kind].items() if name not in PLACING
}

_OF_ANY_COMPONENT = {name: prop for kind in COMPONENT_KINDS for name, prop in PROPERTIES[kind].items()}


def properties_for(kind: str) -> dict[str, Property]:
    """`component` has those of every kind of component."""
    return _OF_ANY_COMPONENT if kind == "component" else PROPERTIES[kind]
